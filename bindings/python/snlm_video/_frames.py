"""Frames of any dtype, as the library's planes of 8 to 16 bits."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._settings import Array

# The library's planes are green, blue and red.
PLANE_ORDER = (1, 2, 0)
WHITE = 65535


@dataclass(frozen=True)
class StoredFrame:
    width: int
    height: int
    is_rgb: bool
    depth: int
    interlaced: bool
    planes: bytes


@dataclass(frozen=True)
class Coding:
    """How a video's values become samples: as they are, or with `value_range` spread over 16 bits."""

    bit_depth: int | None
    value_range: tuple[float, float] | None
    interlaced: bool

    def __post_init__(self) -> None:
        if self.value_range is None:
            return
        if self.bit_depth is not None:
            raise ValueError("bit_depth is for uint8 and uint16 frames without a value_range")
        if np.shape(self.value_range) != (2,) or not 0 < self._step() < math.inf:
            raise ValueError(
                f"value_range is {self.value_range}, but must be two finite values, lowest first"
            )

    def _step(self) -> float:
        low, high = self.value_range or (0, WHITE)
        return (float(high) - float(low)) / WHITE

    def level(self) -> float:
        """One level of the library's 0-255 scale, in the units that the user gives sigma in."""
        return 1.0 if self.value_range is None else 256 * self._step()

    def store(self, frame: Array) -> StoredFrame:
        samples = self._samples(_planes(frame))
        most = 8 * samples.itemsize
        depth = most if self.bit_depth is None else self.bit_depth
        if depth not in (range(9, 17) if most == 16 else [8]):
            raise ValueError(f"bit_depth is {depth}, but uint8 has 8 and uint16 has 9 to 16")
        if depth < most and samples.max() >> depth:
            raise ValueError(f"a frame holds {samples.max()}, which is too much for a bit_depth of {depth}")
        count, height, width = samples.shape
        return StoredFrame(width, height, count == 3, depth, bool(self.interlaced), samples.tobytes())

    def restore(self, frame: Array, result: bytearray) -> None:
        """Overwrites a frame with its result. Alpha stays."""
        planes = _planes(frame)
        before = self._samples(planes)
        after = np.frombuffer(result, before.dtype).reshape(before.shape)
        if self.value_range is not None:
            # Only the change is scaled back, so that what the filter left alone keeps every digit.
            change = (after.astype(np.float64) - before) * self._step()
            after = planes + change if frame.dtype.kind == "f" else _saturating_sum(planes, change)
        channels = np.atleast_3d(frame)
        for channel, plane in zip(PLANE_ORDER if len(after) == 3 else [0], after, strict=True):
            channels[..., channel] = plane

    def _samples(self, planes: Array) -> Array:
        if self.value_range is None:
            if not is_stored_as_it_is(planes):
                raise ValueError(f"frames of {planes.dtype} need a value_range, such as (0, 1)")
            return planes.astype(planes.dtype.newbyteorder("<"), copy=False)
        _check_finite(planes)
        steps = (planes.astype(np.float64) - float(self.value_range[0])) / self._step()
        samples: Array = np.rint(steps).clip(0, WHITE).astype("<u2")
        return samples


def is_stored_as_it_is(frames: Array) -> bool:
    return frames.dtype.name in ("uint8", "uint16")


def checked_frame(given: ArrayLike) -> Array:
    """A copy, since the caller may fill the same array again before the frame's result is due."""
    frame = np.array(given)
    _check(frame, frame.shape, "a frame", "(height, width)")
    return frame


def checked_video(given: ArrayLike) -> Array:
    frames = np.asarray(given)
    _check(frames, frames.shape[1:], "the video", "(time, height, width)")
    return frames


def own_range(frames: Array) -> tuple[float, float] | None:
    """The range that a video is spread over if the user names none."""
    if is_stored_as_it_is(frames):
        return None
    colours = frames[..., :3] if frames.ndim == 4 else frames
    low, high = float(colours.min()), float(colours.max())
    _check_finite(np.array([low, high]))
    return low, high if high > low else low + max(1.0, abs(low))


def _check(array: Array, frame_shape: tuple[int, ...], role: str, axes: str) -> None:
    if array.size == 0 or len(frame_shape) < 2 or frame_shape[2:] not in [(), (1,), (3,), (4,)]:
        raise ValueError(
            f"{role} has the shape {array.shape}, but must have {axes}, and perhaps a last axis of RGB or RGBA"
        )
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{role} has the dtype {array.dtype}, but must hold integers or floats")


def _check_finite(values: Array) -> None:
    if not np.isfinite(values).all():
        raise ValueError("the video holds NaN or infinity")


def _planes(frame: Array) -> Array:
    channels = np.atleast_3d(frame).transpose(2, 0, 1)
    return channels if len(channels) == 1 else np.stack([channels[channel] for channel in PLANE_ORDER])


def _saturating_sum(planes: Array, change: Array) -> Array:
    limits, steps = np.iinfo(planes.dtype), np.rint(change)
    raised = np.minimum(planes, limits.max - (up := steps.clip(0, limits.max // 2).astype(planes.dtype))) + up
    down = (-steps).clip(0, limits.max // 2).astype(planes.dtype)
    result: Array = np.maximum(raised, limits.min + down) - down
    return result
