"""What the benchmark's sections share."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import material
from material import Clip

Table = list[list[str]]

PRESETS = ("fast", "balanced", "best")
TIMED_FRAMES = 120


@dataclass
class Bench:
    scratch: Path

    @cached_property
    def clips(self) -> list[Clip]:
        return material.footage()

    @cached_property
    def full_hd(self) -> Clip:
        return self.wall(1920, 1080, TIMED_FRAMES)

    @cached_property
    def full_hd_file(self) -> Path:
        return self.full_hd.write_y4m(self.scratch / "1080.y4m")

    def wall(self, width: int, height: int, length: int) -> Clip:
        return material.wall(self.clips, width, height, length).noisy(20)
