"""The wheel as a whole: its command, its manual, and how it shares the process."""

import linecache
import shutil
import signal
import subprocess
import sys
import threading
from importlib import metadata
from pathlib import Path

import nibabel
import numpy as np
import pytest
import snlm_video
from support import ROOT, examples, noisy, program, scene, stored

SCAN = ROOT / "samples" / "noisy.nii.gz"


def test_the_wheel_is_abi3_and_typed():
    assert "-abi3-" in metadata.distribution("snlm-video").read_text("WHEEL")
    assert {"py.typed", "_native.pyi"} <= {path.name for path in metadata.files("snlm-video")}
    assert (
        snlm_video.__version__ == metadata.version("snlm-video") == program("--version").split()[1].decode()
    )
    assert not Path(snlm_video.__file__).is_relative_to(ROOT)


def test_the_command_is_the_program_without_ffmpeg(tmp_path):
    assert Path(shutil.which("snlm-video")).parent == Path(sys.executable).parent
    subprocess.run(["snlm-video", SCAN, tmp_path / "wheel.nii"], check=True)
    program(SCAN, tmp_path / "program.nii")
    assert (tmp_path / "wheel.nii").read_bytes() == (tmp_path / "program.nii").read_bytes()
    for arguments, status, text in [
        ([SCAN, tmp_path / "out.nii", "--strength=11"], 2, b"strength is 11"),
        (["--help"], 0, b"Usage: snlm-video"),
        (["man"], 0, b".TH"),
    ]:
        result = subprocess.run(["snlm-video", *arguments], capture_output=True, check=False)
        assert result.returncode == status and text in result.stdout + result.stderr


def test_ctrl_c_ends_the_command_and_leaves_nothing(tmp_path):
    command = ["snlm-video", "-", tmp_path / "out.y4m", "--size=640x480", "--pix-fmt=gray"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        # More than a pipe holds, so the program is at work when this returns.
        process.stdin.write(stored(noisy(scene(12, 480, 640))).tobytes())
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT
        assert process.stderr.read() == b"interrupted\n"
    assert list(tmp_path.iterdir()) == []


def test_other_threads_run_meanwhile():
    """With switching put off, the watcher runs only if the GIL is released, and sees what released it."""
    volume, frames = noisy(scene(48, 96, 96)), stored(noisy(scene(6, 360, 640)))
    main, seen, done = threading.get_ident(), set(), threading.Event()

    def watch():
        while not done.wait(0.001):
            frame = sys._current_frames()[main]
            seen.add(linecache.getline(frame.f_code.co_filename, frame.f_lineno))

    interval, watcher = sys.getswitchinterval(), threading.Thread(target=watch)
    sys.setswitchinterval(1000)
    watcher.start()
    try:
        for _ in range(5):
            snlm_video.denoise_volume(volume)
            snlm_video.denoise_video(frames)
    finally:
        done.set()
        watcher.join()
        sys.setswitchinterval(interval)
    assert all(any(call in line for line in seen) for call in ["_native.denoise_image(", "stream.push("])


@pytest.mark.parametrize(
    "call",
    [
        "denoise_volume(noise((96, 96, 96, 40)), preset='paper', search_radius=32, temporal_radius=16)",
        "denoise_video(np.broadcast_to(noise((1, 512, 512)), (9000, 512, 512)), preset='paper', sigma=9)",
    ],
)
def test_ctrl_c_interrupts_work_that_would_take_minutes(call):
    script = f"""
import os, signal, threading, numpy as np
from snlm_video import *
noise = lambda shape: np.random.default_rng(0).integers(50, 150, shape, "u1")
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    {call}
except KeyboardInterrupt:
    print("interrupted", denoise_volume(noise((20, 20))).shape)
"""
    assert subprocess.check_output([sys.executable, "-c", script], timeout=60) == b"interrupted (20, 20)\n"


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SCAN, "t1.nii.gz")
    np.save("frames.npy", stored(noisy(np.stack([scene(8, 48, 64)] * 3, axis=-1))))
    exec(examples("python.md"), {})  # noqa: S102
    program(SCAN, "expected.nii")
    assert (nibabel.load("clean.nii.gz").get_fdata() == nibabel.load("expected.nii").get_fdata()).all()
