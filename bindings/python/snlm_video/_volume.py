"""Denoises pictures, volumes and series."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _native
from ._images import UNSCALED, ImageLike, describe, is_nibabel, stored_voxels
from ._settings import Array, Kernel, Noise, Preset, Settings, warn

if TYPE_CHECKING:
    from nibabel.spatialimages import SpatialImage
    from typing_extensions import TypedDict, Unpack

    Image = TypeVar("Image", bound=SpatialImage)

    class Options(TypedDict, total=False):
        sigma: float | None
        preset: Preset
        spacing: Sequence[float] | None
        mask: ImageLike | None
        noise: Noise | None
        coils: int | None
        phase: ImageLike | None
        sigma_map: ImageLike | None
        each_volume: bool
        dtype: DTypeLike | None
        strength: float
        kernel: Kernel | None
        patch_radius: int | None
        search_radius: int | None
        temporal_radius: int | None
        threads: int | None


@overload
def denoise_volume(array: ArrayLike, **options: "Unpack[Options]") -> Array: ...
@overload
def denoise_volume(array: "Image", **options: "Unpack[Options]") -> "Image": ...
def denoise_volume(
    array: Any,
    *,
    sigma: float | None = None,
    preset: Preset = "balanced",
    spacing: Sequence[float] | None = None,
    mask: "ImageLike | None" = None,
    noise: Noise | None = None,
    coils: int | None = None,
    phase: "ImageLike | None" = None,
    sigma_map: "ImageLike | None" = None,
    each_volume: bool = False,
    dtype: DTypeLike | None = None,
    strength: float = 1.0,
    kernel: Kernel | None = None,
    patch_radius: int | None = None,
    search_radius: int | None = None,
    temporal_radius: int | None = None,
    threads: int | None = None,
) -> Any:
    """Denoises a picture (x, y), a volume (x, y, z) or a series (x, y, z, volume).

    Args:
        array: Real or complex numbers, or a nibabel image. It is never changed.
        sigma: The noise's standard deviation in the array's units. None estimates it.
        preset: "fast", "balanced", "best" or "paper".
        spacing: A voxel's size along each axis. Default: the header's, or all alike.
        mask: One volume. Voxels where it is zero or NaN stay as they are, and have no influence.
        noise: "rician" or "gaussian". Default: Rician if the background shows its floor.
        coils: The image is the root of the sum of squares over so many coils.
        phase: The magnitude's phase, to denoise it as complex data.
        sigma_map: The level at each voxel in place of `sigma`: one volume, or one for each.
        each_volume: Filters the volumes of a series apart.
        dtype: A floating-point type for the result, so that integers are not rounded.
        strength: Filters as if the noise were so many times as strong.
        kernel: "box" or "gaussian", the weighting within a patch. Default: the preset's.
        patch_radius: Voxels on each side of a patch's centre. Default: the preset's.
        search_radius: Voxels searched along the first two axes. Default: the preset's.
        temporal_radius: Voxels searched along the third. Default: the preset's.
        threads: Default: one for each core. The result does not depend on it.

    Returns:
        A new array of the same shape and dtype, or an image of the same class, affine and header.

    Raises:
        ValueError: A setting is out of range, or the input cannot be denoised.

    Warns:
        DenoiseWarning: The input was left as it is, or the filter had to back off.
    """
    if sigma is not None and sigma_map is not None:
        raise ValueError("give either sigma or sigma_map")
    voxels, scaling = stored_voxels(array)
    if dtype is not None and voxels.dtype.kind in "iufc":
        if np.dtype(dtype).kind != ("c" if voxels.dtype.kind == "c" else "f"):
            raise ValueError(
                f"dtype is {np.dtype(dtype)}, but must be floating-point and hold {voxels.dtype}"
            )
        voxels, scaling = _scaled(voxels, scaling).astype(dtype, copy=False), UNSCALED
    stored = describe(
        array,
        voxels,
        scaling,
        spacing=spacing,
        mask=mask,
        sigma_map=sigma_map,
        phase=phase,
        noise=noise,
        coils=coils,
        each_volume=each_volume,
    )
    settings = Settings(
        preset=preset,
        sigma=sigma,
        strength=strength,
        kernel=kernel,
        patch_radius=patch_radius,
        search_radius=search_radius,
        temporal_radius=temporal_radius,
        threads=threads,
    )
    data, warnings = _native.denoise_image(stored, settings)
    warn(warnings)
    result = np.frombuffer(data, stored.datatype).reshape(voxels.shape, order="F")
    result = result.astype(voxels.dtype, copy=False)
    if not is_nibabel(array):
        return np.ma.array(result, mask=np.ma.getmask(array).copy()) if np.ma.isMaskedArray(array) else result
    image = type(array)(_scaled(result, scaling), array.affine, array.header, extra=array.extra)
    if dtype is not None:
        image.set_data_dtype(dtype)
    return image


def _scaled(voxels: Array, scaling: tuple[float, float]) -> Array:
    slope, intercept = scaling
    if scaling == UNSCALED:
        return voxels
    values: Array = voxels.astype(np.promote_types(voxels.dtype, np.float64)) * slope + intercept
    return values
