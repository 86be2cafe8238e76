"""Runs a program and notes what it cost."""

import os
import statistics
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RELEASE = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release"
PROGRAM = RELEASE / "snlm-video"

Argument = str | float | Path


def ours(*arguments: Argument) -> list[str]:
    return [str(argument) for argument in (PROGRAM, *arguments, "--quiet", "--overwrite")]


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def median_seconds(*commands: list[str], rounds: int = 5) -> list[float]:
    """Takes the commands in turn, so that a slow spell of the machine hits them alike."""

    def once(command: list[str]) -> float:
        return seconds(lambda: subprocess.run(command, stdout=subprocess.DEVNULL, check=True))

    laps = [[once(command) for command in commands] for _ in range(rounds)]
    return [statistics.median(times) for times in zip(*laps)]


def peak_megabytes(command: list[str], feed: Iterable[bytes] = ()) -> float:
    """GNU time is the parent, because a child of this process would be charged with its memory."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(["/usr/bin/time", "-f", "%M", *command], **pipes) as process:
        process.stdin.writelines(feed)
        messages = process.communicate()[1]
    if process.returncode:
        raise RuntimeError(messages.decode())
    return int(messages.split()[-1]) * 1024 / 1e6


@dataclass(frozen=True)
class ThreadTimes:
    wall: float
    # Seconds of processor time, by the name of the thread less any number.
    by_name: Counter[str]

    def share(self, *names: str) -> float:
        return sum(self.by_name[name] for name in names) / self.by_name.total()


def thread_times(command: list[str]) -> ThreadTimes:
    start, latest = time.perf_counter(), {}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            # A thread may end between the listing and the reading.
            with suppress(OSError, IndexError):
                for task in Path(f"/proc/{process.pid}/task").iterdir():
                    name = (task / "comm").read_text().strip().rstrip("0123456789")
                    latest[task.name] = name, int((task / "schedstat").read_text().split()[0]) / 1e9
            time.sleep(0.03)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    by_name: Counter[str] = Counter()
    for name, used in latest.values():
        by_name[name] += used
    return ThreadTimes(time.perf_counter() - start, by_name)
