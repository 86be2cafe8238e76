"""Fits a preset's numbers, and prints those that changed, for crates/snlm-core/src/video/presets.rs.

    tests/benchmark/run tune PRESET PATTERN [NAME=VALUE ...]

It fits the numbers whose names match the regular expression, from the values given or else the preset's.
A build with the feature `bench` takes them from SNLM_TUNE; see crates/snlm-core/src/video/tuning.rs.
"""

import os
import re
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import camera
import material
import motion
import numpy as np
from material import COCKATOO, OPENCV, PICTURES, Array, Clip
from running import ours

Numbers = dict[str, float]

SIZE, LENGTH = (256, 160), 24
BLOCK = 16
# Where a block comes out worse than it went in, the excess counts so many times more.
HARM = 3
# A number moves by this share of itself, or by its step here. A move must gain so many dB.
SHARE = 0.3
STEPS = {"root": 0.035, "root_by_speckle": 0.04, "still_bonus": 0.08, "speckle_exponent": 0.2, "prior": 0.2}
STEPS |= {"pilot_share": 0.1, "drafted_share": 0.2, "camera_strength": 0.3}
LEAST_GAIN = 0.002
# These lie between 0 and 1.
SHARES = ("guide", "prior", "persistence", "drafted_share", "still_bonus", "spread")


@dataclass(frozen=True)
class Trial:
    noisy: Clip
    clean: Clip

    def denoised(self, preset: str, numbers: Numbers) -> Clip:
        width, height = self.noisy.size
        options = ("--size", f"{width}x{height}", "--preset", preset, "--dither", "none", "--threads", 1)
        words = " ".join(f"{name}={value}" for name, value in numbers.items())
        run = subprocess.run(
            ours("-", "-", *options),
            input=b"".join(self.noisy.frames()),
            env=os.environ | {"SNLM_TUNE": words},
            capture_output=True,
            check=True,
        )
        return Clip.from_raw(run.stdout, width, height)

    def score(self, preset: str, numbers: Numbers) -> Array:
        """Minus the error in dB, of luma and of chroma."""
        errors = []
        for planes in zip(self.denoised(preset, numbers).planes, self.noisy.planes, self.clean.planes):
            after, before = (block_errors(plane, planes[2]) for plane in planes[:2])
            errors.append(np.mean(after + HARM * np.maximum(after - before, 0)))
        return -10 * np.log10([errors[0], np.mean(errors[1:])])


def block_errors(plane: Array, clean: Array) -> Array:
    length, height, width = plane.shape
    rows, columns = height // BLOCK, width // BLOCK
    squares = np.square(plane - clean.astype(np.float32))[:, : rows * BLOCK, : columns * BLOCK]
    return squares.reshape(length, rows, BLOCK, columns, BLOCK).mean((2, 4))


def trials(scenes: list[Clip]) -> list[Trial]:
    """Each scene through the camera, and with white noise that is light or heavy in turn."""
    white = [Trial(scene.noisy((4, 20, 10)[index % 3]), scene) for index, scene in enumerate(scenes)]
    return white + [Trial(*camera.film(scene)) for scene in scenes]


def training_scenes() -> list[Clip]:
    """No frame of these is in the benchmark's clips."""
    excerpts = [(PICTURES / "vtest.avi", 400), (PICTURES / "Megamind.avi", 110), (COCKATOO, 30)]
    excerpts += [(OPENCV / "opencv4/html/box.mp4.gz", 300), (COCKATOO.with_name("realshort.mp4"), 0)]
    excerpts += [(PICTURES / "leuvenA.jpg", 0), (PICTURES / "vtest.avi", 600)]
    *plain, bank, lawn = (material.excerpt(path, first, SIZE, LENGTH) for path, first in excerpts)
    return [*plain, motion.under_water(bank, 10), motion.behind_spray(lawn, 20)]


def mean_score(cases: list[Trial], preset: str, numbers: Numbers) -> Array:
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return np.mean(list(pool.map(lambda trial: trial.score(preset, numbers), cases)), 0)


def numbers_of(preset: str) -> Numbers:
    command = ours("-", "-", "--size", "2x2", "--preset", preset)
    run = subprocess.run(
        command, input=bytes(6), env=os.environ | {"SNLM_TUNE": "list"}, capture_output=True, check=True
    )
    return {
        name: float(value) for name, value in re.findall(r"^(\S+)=(\S+)$", run.stderr.decode(), re.MULTILINE)
    }


def moved(name: str, value: float, direction: int) -> float:
    kind = name.rpartition(".")[2]
    value = value + direction * STEPS[kind] if kind in STEPS else value * (1 + SHARE) ** direction
    if kind in SHARES:
        value = min(max(value, 0), 1)
    return float(f"{value:.3g}")


def fit(score: Callable[[Numbers], Array], numbers: Numbers, names: list[str]) -> Numbers:
    """Walks each number in turn as long as that gains. One of luma's and one of chroma's go at once."""
    queues = [[name for name in names if (".chroma." in name) == is_chroma] for is_chroma in (False, True)]
    best, directions, has_gained = score(numbers), [1, 1], [False, False]
    while any(queues):
        moves = {group: queue[0] for group, queue in enumerate(queues) if queue}
        tried = numbers | {
            name: moved(name, numbers[name], directions[group]) for group, name in moves.items()
        }
        scores = score(tried) if tried != numbers else best
        for group, name in moves.items():
            if scores[group] > best[group] + LEAST_GAIN:
                print(f"{name}={tried[name]} gains {scores[group] - best[group]:.3f} dB", flush=True)
                numbers, best[group], has_gained[group] = numbers | {name: tried[name]}, scores[group], True
            elif directions[group] == 1 and not has_gained[group]:
                directions[group] = -1
            else:
                queues[group].pop(0)
                directions[group], has_gained[group] = 1, False
    return numbers


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    preset, pattern, *words = sys.argv[1:]
    built = numbers_of(preset)
    start = built | {name: float(value) for name, value in (word.split("=") for word in words)}
    cases = trials(training_scenes())
    names = [name for name in built if re.search(pattern, name)]
    fitted = fit(lambda numbers: mean_score(cases, preset, numbers), start, names)
    print(*(f"{name}={value}" for name, value in fitted.items() if value != built.get(name)))
    others = trials(material.footage() + motion.clips())
    luma, chroma = mean_score(others, preset, fitted) - mean_score(others, preset, {})
    print(f"On the benchmark's clips, luma gains {luma:.3f} dB and chroma {chroma:.3f}.")


if __name__ == "__main__":
    main()
