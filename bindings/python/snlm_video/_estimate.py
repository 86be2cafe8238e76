"""Measures noise without removing it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from . import _native
from ._frames import Coding, checked_video, own_range
from ._images import ImageLike, describe, stored_voxels
from ._settings import Noise, Settings, warn


@dataclass(frozen=True)
class VolumeNoise:
    """The noise of an image; in a series, that of the volume with the median sigma."""

    sigma: float
    """The standard deviation in the tissue."""
    noise: Noise
    """Rician if there is a floor to remove."""
    coils: int | None
    """The number of coils behind that floor."""
    varies: bool
    """The level differs between voxels."""
    grows_with_signal: bool
    """The level follows the voxels' brightness."""
    correlation: tuple[float, float, float]
    """That of the noise in neighbouring voxels, along each axis."""
    sigmas: list[float]
    """Each volume's sigma."""


@dataclass(frozen=True)
class VideoNoise:
    """The noise of a video, in the units that `denoise_video` takes sigma in."""

    sigma: float
    """The standard deviation in brightness."""
    chroma_sigma: float | None
    """That in colour; None for grey video."""


@overload
def estimate(
    array: ImageLike,
    *,
    video: Literal[False] = False,
    spacing: Sequence[float] | None = None,
    mask: "ImageLike | None" = None,
    noise: Noise | None = None,
    coils: int | None = None,
    phase: "ImageLike | None" = None,
    each_volume: bool = False,
    threads: int | None = None,
) -> VolumeNoise: ...
@overload
def estimate(
    array: ArrayLike,
    *,
    video: Literal[True],
    bit_depth: int | None = None,
    value_range: tuple[float, float] | None = None,
    interlaced: bool = False,
    threads: int | None = None,
) -> VideoNoise: ...
def estimate(
    array: Any,
    *,
    video: bool = False,
    spacing: Sequence[float] | None = None,
    mask: "ImageLike | None" = None,
    noise: Noise | None = None,
    coils: int | None = None,
    phase: "ImageLike | None" = None,
    each_volume: bool = False,
    bit_depth: int | None = None,
    value_range: tuple[float, float] | None = None,
    interlaced: bool = False,
    threads: int | None = None,
) -> VolumeNoise | VideoNoise:
    """Measures the noise of a picture, a volume or a series, or with `video=True` of a video.

    The arguments, errors and warnings are those of `denoise_volume`, or of `denoise_video`.
    """
    settings = Settings(threads=threads)
    if video:
        _refuse(
            "volumes",
            spacing=spacing,
            mask=mask,
            noise=noise,
            coils=coils,
            phase=phase,
            each_volume=each_volume,
        )
        frames = checked_video(array)
        coding = Coding(bit_depth, own_range(frames) if value_range is None else value_range, interlaced)
        runs = [
            list(map(coding.store, frames[first:end])) for first, end in _native.sampled_runs(len(frames))
        ]
        sigma, chroma = _native.estimate_video(runs, settings)
        return VideoNoise(sigma * coding.level(), None if chroma is None else chroma * coding.level())
    _refuse("video=True", bit_depth=bit_depth, value_range=value_range, interlaced=interlaced)
    stored = describe(
        array,
        *stored_voxels(array),
        spacing=spacing,
        mask=mask,
        sigma_map=None,
        phase=phase,
        noise=noise,
        coils=coils,
        each_volume=each_volume,
    )
    found, warnings = _native.estimate_image(stored, settings)
    warn(warnings)
    return VolumeNoise(*found)


def _refuse(meant: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None and value is not False:
            raise ValueError(f"{name} is for {meant}")
