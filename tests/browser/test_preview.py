"""The preview page, in Chromium. SNLM_PROGRAM names the program."""

import base64
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

PROGRAM = os.environ["SNLM_PROGRAM"]
SAMPLES = Path(__file__).parents[2] / "samples"
PIXELS = """
const canvas = document.querySelector("canvas");
const bytes = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
return [canvas.height, btoa(Array.from(bytes, byte => String.fromCharCode(byte)).join(""))];
"""


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    # The page must need no network, and the browser gets none.
    for option in [
        "--headless",
        "--no-sandbox",
        "--window-size=1100,800",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]:
        options.add_argument(option)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


class Page:
    def __init__(self, browser, folder, *arguments):
        subprocess.run(
            [PROGRAM, "preview", arguments[0], "look.html", *arguments[1:]], cwd=folder, check=True
        )
        self.browser = browser
        browser.get((folder / "look.html").as_uri())
        self.wait(lambda: browser.execute_script("return document.body.dataset.ready"))

    def wait(self, happened):
        WebDriverWait(self.browser, 60, 0.02).until(lambda _: happened())

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def element(self, name):
        return self.browser.find_element("id", name)

    def text(self, name):
        return self.element(name).get_property("textContent")

    def picture(self):
        height, text = self.browser.execute_script(PIXELS)
        return np.frombuffer(base64.b64decode(text), np.uint8).reshape(height, -1, 4)[..., :3].astype(float)

    def assert_self_contained(self):
        assert self.browser.get_log("browser") == []
        assert self.browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def roughness(picture):
    return np.abs(np.diff(picture, axis=1)).mean()


def make_clip(path):
    graph = "color=gray:s=96x64:d=3,noise=alls=20:allf=t"
    subprocess.run(
        ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", graph, "-c:v", "ffv1", f"file:{path}"], check=True
    )


def test_a_clip_is_compared_by_keyboard(browser, tmp_path):
    make_clip(tmp_path / "in.mkv")
    page = Page(browser, tmp_path, "in.mkv", "--at", "10", "--strength", "0,1")
    both = page.picture()
    assert roughness(both[:, :47]) > 5 * roughness(both[:, 50:])
    page.press("]" * 10)
    before = page.picture()
    page.press("[" * 20)
    assert roughness(before) > 5 * roughness(after := page.picture())
    page.press("r")
    assert np.array_equal(page.picture(), np.clip(128 + 4 * (before - after), 0, 255))
    page.press("r1")
    assert np.array_equal(page.picture(), before)

    assert page.text("number") == "10"
    page.press(Keys.RIGHT)
    assert page.text("number") == "11" and not np.array_equal(page.picture(), before)
    page.press(Keys.LEFT, Keys.LEFT)
    assert page.text("number") == "59"
    page.press(" ")
    page.wait(lambda: page.text("number") != "59")
    page.press(" ")
    assert page.element("play").get_attribute("aria-pressed") == "false"

    page.element("actual").send_keys(Keys.ENTER)
    page.press("++")
    assert page.text("zoom") == "400%" and browser.find_element("tag name", "canvas").size["width"] == 4 * 96
    assert all(word in page.text("facts") for word in ["sigma", "takes about", "comes to about"])
    page.assert_self_contained()


def test_a_name_stays_text_and_the_command_runs(browser, tmp_path):
    name = "<!--<script><img src=x onerror=alert(1)> it's $HOME & DATA.mkv"
    make_clip(tmp_path / name)
    page = Page(browser, tmp_path, name, "--preset", "fast")
    assert page.text("name") == name and browser.find_elements("tag name", "img") == []
    page.press("3")
    output = name.replace(".mkv", "-clean.mkv")
    assert shlex.split(page.text("command")) == [
        "snlm-video",
        name,
        output,
        "--preset=fast",
        "--strength=1.6",
    ]
    path = f"{Path(PROGRAM).parent}:{os.environ['PATH']}"
    subprocess.run(
        ["bash", "-c", page.text("command")], cwd=tmp_path, env={**os.environ, "PATH": path}, check=True
    )
    assert (tmp_path / output).exists()
    page.assert_self_contained()


def test_a_volume_has_sliders_for_slice_and_window(browser, tmp_path):
    page = Page(browser, tmp_path, SAMPLES / "noisy.nii.gz")
    page.press("]" * 10)
    before = page.picture()
    page.press("[" * 20)
    after = page.picture()
    assert roughness(before[:4]) > 2 * roughness(after[:4])
    page.element("white").send_keys(Keys.PAGE_DOWN * 2)
    assert page.picture().mean() > after.mean() + 3
    middle, brighter = int(page.text("number")), page.picture()
    page.element("frame").send_keys(Keys.RIGHT)
    assert int(page.text("number")) == middle + 1 and not np.array_equal(page.picture(), brighter)
    page.assert_self_contained()
