"""The program that the bindings must equal, and material for both."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]


def program(*arguments, stdin=None, **options):
    """Each keyword becomes the option of the same name. Returns stdout."""
    flags = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in options.items()
    ]
    command = [os.environ["SNLM_PROGRAM"], *arguments, *flags]
    result = subprocess.run(command, input=stdin, capture_output=True, timeout=120, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


def scene(frames, height, width, seed=0):
    """A drifting pattern from 40 to 220."""
    t, y, x = np.ogrid[:frames, :height, :width]
    x = x + 0.8 * t + 17 * seed
    return 130 + 50 * np.tanh(3 * np.sin(x / 9 + np.sin(y / 7))) + 40 * np.sin(y / 11 + x / 23)


def noisy(clean, sigma=10, seed=1):
    return clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)


def stored(values, bits=8):
    """Levels of 0 to 255 as samples."""
    return np.rint(values * 2 ** (bits - 8)).clip(0, 2**bits - 1).astype(np.uint8 if bits == 8 else "<u2")


def rms(a, b):
    return float(np.sqrt(np.mean(np.abs(np.asarray(a, complex) - b) ** 2)))


def examples(page):
    """The Python of a page of the manual, as one script."""
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert blocks
    return "\n".join(blocks)
