"""The program for another system, and this machine's own to compare it with. `run` beside this names both."""

import os
import subprocess
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[2] / "samples"


class Program:
    def __init__(self, variable, folder):
        self.command, self.folder = os.environ[variable].split(), folder

    def start(self, *arguments, **streams):
        return subprocess.Popen([*self.command, *arguments], cwd=self.folder, **streams)

    def attempt(self, *arguments, **options):
        command = [*self.command, *arguments]
        return subprocess.run(
            command, cwd=self.folder, capture_output=True, timeout=900, check=False, **options
        )

    def __call__(self, *arguments, **options):
        result = self.attempt(*arguments, **options)
        assert result.returncode == 0, result.stderr
        return result.stdout


@pytest.fixture
def foreign(tmp_path):
    return Program("SNLM_FOREIGN", tmp_path)


@pytest.fixture
def native(tmp_path):
    return Program("SNLM_NATIVE", tmp_path)


@pytest.fixture(scope="session")
def video():
    """The sample's first frames, as Y4M."""
    command = [
        "ffmpeg",
        "-v",
        "error",
        "-i",
        SAMPLES / "noisy.mp4",
        "-frames:v",
        "12",
        "-f",
        "yuv4mpegpipe",
        "-",
    ]
    return subprocess.check_output(command)


@pytest.fixture(scope="session")
def volume():
    return (SAMPLES / "noisy.nii.gz").read_bytes()
