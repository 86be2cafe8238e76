"""Arrays and nibabel's images, as the library takes them."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._settings import Array, Noise

if TYPE_CHECKING:
    from nibabel.spatialimages import SpatialImage

ImageLike: TypeAlias = "ArrayLike | SpatialImage"

UNSCALED = (1.0, 0.0)
# Two grids are one if no corner moves by more than this share of a voxel.
GRID_TOLERANCE = 0.1
REFUSED_INTENTS = {
    **dict.fromkeys([1002, 1003], "it is a label image, which averaging would ruin"),
    **dict.fromkeys([2003, 2004], "it holds RGB colours"),
    **dict.fromkeys(
        [*range(1004, 1011), *range(2006, 2010), *range(2016, 2019)],
        "its intent code marks a warp field, vectors or tensors",
    ),
}


@dataclass(frozen=True)
class StoredImage:
    """In all its bytes the first axis runs fastest."""

    shape: tuple[int, ...]
    datatype: str
    voxels: bytes
    scaling: tuple[float, float]
    spacing: list[float]
    mask: bytes | None
    sigma_map: bytes | None
    phase: bytes | None
    noise: Noise | None
    coils: int | None
    each_volume: bool


def is_nibabel(value: object) -> bool:
    # Whoever has such an image has imported nibabel, so the package need not depend on it.
    module = sys.modules.get("nibabel.spatialimages")
    return module is not None and isinstance(value, module.SpatialImage)


def stored_voxels(image: Any) -> tuple[Array, tuple[float, float]]:
    """The numbers that are stored, and the slope and the intercept that make values of them."""
    if not is_nibabel(image):
        voxels = np.asarray(image)
        if not 2 <= voxels.ndim <= 4:
            raise ValueError(f"the array has the shape {voxels.shape}, but must have 2, 3 or 4 axes")
        return voxels, UNSCALED
    if hasattr(image.header, "get_intent") and (
        cause := REFUSED_INTENTS.get(int(image.header["intent_code"]))
    ):
        raise ValueError(f"cannot denoise the image: {cause}")
    proxy = image.dataobj
    # Other proxies, also subclasses such as AFNI's, scale in ways that a slope and an intercept do not tell.
    if type(proxy) is sys.modules["nibabel.arrayproxy"].ArrayProxy:
        return proxy.get_unscaled(), (float(proxy.slope), float(proxy.inter))
    return np.asarray(proxy), UNSCALED


def describe(
    image: Any,
    voxels: Array,
    scaling: tuple[float, float],
    *,
    spacing: Sequence[float] | None,
    mask: "ImageLike | None",
    sigma_map: "ImageLike | None",
    phase: "ImageLike | None",
    noise: Noise | None,
    coils: int | None,
    each_volume: bool,
) -> StoredImage:
    """`image` is what the user gave, and `voxels` what is to be read of it."""
    if voxels.size == 0:
        raise ValueError(f"the array is empty: it has the shape {voxels.shape}")
    datatype = np.dtype(np.float32) if voxels.dtype.name == "float16" else voxels.dtype.newbyteorder("=")
    shape = _four_axes(voxels.shape)
    one_volume = (*shape[:3], 1)

    def companion(role: str, given: Any, shapes: set[tuple[int, ...]]) -> Array:
        values = np.asarray(given.dataobj if is_nibabel(given) else given)
        if _four_axes(values.shape) not in shapes or values.dtype.kind not in "biuf":
            raise ValueError(
                f"{role} is {values.dtype} of the shape {values.shape}, "
                f"but must be real and fit the image's {voxels.shape}"
            )
        if is_nibabel(given) and is_nibabel(image) and not _share_a_grid(image, given, shape):
            raise ValueError(f"{role} is on another grid: its affine is not the image's")
        return values

    def floats(role: str, given: Any, shapes: set[tuple[int, ...]]) -> bytes | None:
        return None if given is None else companion(role, given, shapes).astype(np.float32).tobytes("F")

    inside = None
    if mask is not None:
        values = companion("the mask", mask, {one_volume}).reshape(one_volume)
        inside = (values > 0) | (values < 0)
    if np.ma.is_masked(image):
        unmasked = ~image.mask.reshape(shape).any(axis=3, keepdims=True)
        inside = unmasked if inside is None else inside & unmasked
    return StoredImage(
        shape=shape,
        datatype=datatype.name,
        voxels=voxels.astype(datatype, copy=False).tobytes("F"),
        scaling=scaling,
        spacing=_spacing(image, spacing, voxels.shape),
        mask=None if inside is None else inside.tobytes("F"),
        sigma_map=floats("the sigma map", sigma_map, {one_volume, shape}),
        phase=floats("the phase", phase, {shape}),
        noise=noise,
        coils=coils,
        each_volume=bool(each_volume),
    )


def _four_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (*(*shape, 1, 1, 1)[:3], math.prod(shape[3:]))


def _spacing(image: Any, given: Sequence[float] | None, shape: tuple[int, ...]) -> list[float]:
    if given is not None:
        # A series' zooms end with its repetition time.
        if np.ndim(given) != 1 or len(given) not in (min(len(shape), 3), len(shape)):
            raise ValueError(f"the spacing is {given}, but must have a size for each axis of space")
        return [*map(float, given), 1.0][:3]
    sizes = [abs(float(size)) for size in image.header.get_zooms()] if is_nibabel(image) else []
    sizes = [size if 0 < size < math.inf else 0.0 for size in [*sizes, 0.0, 0.0, 0.0][:3]]
    # If the header lacks a size that matters, all are taken to be alike.
    is_known = all(size or length == 1 for size, length in zip(sizes, shape, strict=False))
    return [size if size and is_known else 1.0 for size in sizes]


def _share_a_grid(image: Any, other: Any, shape: tuple[int, ...]) -> bool:
    if image.affine is None or other.affine is None:
        return True
    drift = np.abs(image.affine - other.affine)[:3] @ [*(length - 1 for length in shape[:3]), 1]
    return bool(drift.max() <= GRID_TOLERANCE * min(_spacing(image, None, shape)))
