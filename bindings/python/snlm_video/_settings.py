"""The filter's settings, and its warnings."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

Array = NDArray[Any]
Preset = Literal["fast", "balanced", "best", "paper"]
Kernel = Literal["box", "gaussian"]
Dither = Literal["ordered", "none"]
Noise = Literal["rician", "gaussian"]


class DenoiseWarning(UserWarning):
    """The input was left as it is, or the filter had to back off."""


@dataclass(frozen=True)
class Settings:
    preset: Preset = "balanced"
    sigma: float | None = None
    chroma_sigma: float | None = None
    strength: float = 1.0
    kernel: Kernel | None = None
    patch_radius: int | None = None
    search_radius: int | None = None
    temporal_radius: int | None = None
    dither: Dither = "ordered"
    grain: float = 0.0
    threads: int | None = None
    dust: float = 0.0
    deflicker: bool = False


def warn(messages: list[str]) -> None:
    """Blames the caller of the public function that calls this."""
    for message in messages:
        warnings.warn(message, DenoiseWarning, stacklevel=3)
