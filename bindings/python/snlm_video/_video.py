"""Denoises video, whole or frame by frame."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._frames import Coding, checked_frame, checked_video, own_range
from ._settings import Array, Dither, Kernel, Preset, Settings

MOST_SIGMA = 255


def denoise_video(
    frames: ArrayLike,
    *,
    sigma: float | None = None,
    preset: Preset = "balanced",
    chroma_sigma: float | None = None,
    strength: float = 1.0,
    grain: float = 0.0,
    dust: float = 0.0,
    deflicker: bool = False,
    dither: Dither = "ordered",
    bit_depth: int | None = None,
    value_range: tuple[float, float] | None = None,
    interlaced: bool = False,
    kernel: Kernel | None = None,
    patch_radius: int | None = None,
    search_radius: int | None = None,
    temporal_radius: int | None = None,
    threads: int | None = None,
) -> Array:
    """Denoises a video: (time, height, width) for grey, with a last axis for RGB or RGBA.

    Args:
        frames: Integers or floats. They are never changed.
        sigma: The noise's standard deviation; None estimates it. It is on the 0-255 scale for uint8 and
            uint16, and in the array's own units for other dtypes and with a `value_range`.
        preset: "fast", "balanced", "best" or "paper".
        chroma_sigma: The same for colour. Default: `sigma`, or its own estimate.
        strength: Filters as if the noise were so many times as strong.
        grain: The share of the noise, from 0 to 1, that comes back as fine grain.
        dust: How readily specks that last one frame are taken out: 0 is never, and 1 suits ordinary film.
        deflicker: Evens out the brightness from frame to frame.
        dither: "ordered" keeps gradients free of steps; "none" rounds to the nearest value.
        bit_depth: The bits that uint16 frames use, from 9 to 16.
        value_range: The lowest and the highest value, which are spread over 16 bits. Default for dtypes
            other than uint8 and uint16: the video's own.
        interlaced: Even and odd rows are separate fields.
        kernel: "box" or "gaussian", the weighting within a patch. Default: the preset's.
        patch_radius: Samples on each side of a patch's centre. Default: the preset's.
        search_radius: Samples searched on each side in space. Default: the preset's.
        temporal_radius: Frames searched on each side. Default: the preset's.
        threads: Default: one for each core. The result does not depend on it.

    Returns:
        A new array of the same shape and dtype. Alpha is kept.

    Raises:
        ValueError: A setting is out of range, or the frames cannot be denoised.
    """
    if isinstance(frames, Iterator):
        raise ValueError("the video is an iterator; denoise_frames takes those")  # noqa: TRY004
    video = checked_video(frames)
    coding = Coding(bit_depth, own_range(video) if value_range is None else value_range, interlaced)
    settings = Settings(
        preset,
        sigma,
        chroma_sigma,
        strength,
        kernel,
        patch_radius,
        search_radius,
        temporal_radius,
        dither,
        grain,
        threads,
        dust,
        deflicker,
    )
    result = np.empty(video.shape, video.dtype)
    for index, frame in enumerate(_run(_start(settings, coding, may_lag=True), video, coding)):
        result[index] = frame
    return result


def denoise_frames(
    frames: Iterable[ArrayLike],
    *,
    sigma: float | None = None,
    preset: Preset = "balanced",
    chroma_sigma: float | None = None,
    strength: float = 1.0,
    grain: float = 0.0,
    dust: float = 0.0,
    deflicker: bool = False,
    dither: Dither = "ordered",
    bit_depth: int | None = None,
    value_range: tuple[float, float] | None = None,
    interlaced: bool = False,
    kernel: Kernel | None = None,
    patch_radius: int | None = None,
    search_radius: int | None = None,
    temporal_radius: int | None = None,
    threads: int | None = None,
) -> Iterator[Array]:
    """Denoises frames as they come, in bounded memory. Each is yielded a few frames after it was taken.

    The arguments and the result are those of `denoise_video`, but dtypes other than uint8 and uint16
    need a `value_range`. A change of shape or depth starts a new video.
    """
    coding = Coding(bit_depth, value_range, interlaced)
    settings = Settings(
        preset,
        sigma,
        chroma_sigma,
        strength,
        kernel,
        patch_radius,
        search_radius,
        temporal_radius,
        dither,
        grain,
        threads,
        dust,
        deflicker,
    )
    return _run(_start(settings, coding, may_lag=False), frames, coding)


def _start(settings: Settings, coding: Coding, *, may_lag: bool) -> _native.VideoStream:
    def in_levels(name: str, sigma: float | None) -> float | None:
        if sigma is not None and not 0 <= sigma <= MOST_SIGMA * coding.level():
            raise ValueError(f"{name} is {sigma}, but must be from 0 to {MOST_SIGMA * coding.level():.3g}")
        return None if sigma is None else min(sigma / coding.level(), MOST_SIGMA)

    sigma, chroma_sigma = in_levels("sigma", settings.sigma), in_levels("chroma sigma", settings.chroma_sigma)
    return _native.VideoStream(replace(settings, sigma=sigma, chroma_sigma=chroma_sigma), may_lag)


def _run(stream: _native.VideoStream, frames: Iterable[ArrayLike], coding: Coding) -> Iterator[Array]:
    waiting: deque[Array] = deque()

    def restored(results: list[bytearray]) -> Iterator[Array]:
        for result in results:
            coding.restore(waiting[0], result)
            yield waiting.popleft()

    for frame in frames:
        waiting.append(checked_frame(frame))
        yield from restored(stream.push(coding.store(waiting[-1])))
    yield from restored(stream.push(None))
