"""Diffusion and task series made from the brain scan, and what people measure on them."""

from statistics import NormalDist

import material
import numpy as np
from material import Array

# The b-value of 1000 s/mm² is folded into the diffusivities.
FREE_WATER, TISSUE = 3.0, 0.75
UNWEIGHTED_VOLUMES = 3
BLOCK_VOLUMES, RESPONSE = 5, 0.02


def anatomy() -> Array:
    """Twenty slices at 2 mm, with white matter at about 110."""
    return material.brain()[:180, :216, 70:110].reshape(90, 2, 108, 2, 20, 2).mean((1, 3, 5))


def directions(count: int) -> Array:
    """A spiral over half the sphere, after the unweighted volumes."""
    height, angle = (np.arange(count) + 0.5) / count, 2.39996 * np.arange(count)
    radius = np.sqrt(1 - height**2)
    spiral = np.stack([radius * np.cos(angle), radius * np.sin(angle), height], -1)
    return np.concatenate([np.zeros((UNWEIGHTED_VOLUMES, 3)), spiral])


def diffusion(gradients: Array) -> tuple[Array, Array]:
    """The signal, and where the white matter is. Its fibres bend within a few voxels."""
    t1 = anatomy()
    x, y, z = np.indices(t1.shape)
    turn, tilt = 0.25 * x + 2 * np.sin(0.2 * y) + t1 / 20, np.sin(0.15 * y + 0.3 * z + np.cos(0.2 * x))
    fibres = np.stack([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)], -1)
    mean = np.interp(t1, [30, 70], [FREE_WATER, TISSUE])[..., None]
    excess = np.interp(t1, [80, 115], [0.1, 0.9])[..., None]
    lengths = (gradients**2).sum(-1)
    decay = mean * lengths + excess * ((fibres @ gradients.T) ** 2 - lengths / 3)
    unweighted = np.interp(t1, [10, 30, 80, 110], [0, 900, 450, 300])[..., None]
    return (unweighted * np.exp(-decay)).astype(np.float32), t1 > 100


def anisotropy(signal: Array, gradients: Array) -> float:
    """The mean FA of tensors fitted to the logarithm. `signal` has a row for each voxel."""
    terms = (gradients[:, :, None] * gradients[:, None, :]).reshape(-1, 9)
    fit = np.log(signal.clip(1)) @ np.linalg.pinv(np.c_[np.ones(len(terms)), -terms]).T
    values = np.linalg.eigvalsh(fit[:, 1:].reshape(-1, 3, 3))
    return float(np.sqrt(1.5 * values.var(-1) / (values**2).mean(-1)).mean())


def task(length: int) -> tuple[Array, Array, Array]:
    """The signal, the voxels that respond (cubes of 3×3×3), and the volumes in which they do."""
    rest, is_on = 10 * anatomy(), np.arange(length) // BLOCK_VOLUMES % 2 == 1
    x, y, z = np.indices(rest.shape)
    responds = (x % 15 < 3) & (y % 15 < 3) & (abs(z - 10) < 2) & (rest > 600)
    return (
        (rest[..., None] * (1 + RESPONSE * responds[..., None] * is_on)).astype(np.float32),
        responds,
        is_on,
    )


def far_from(responds: Array) -> Array:
    """The tissue that is more than two voxels from any that responds."""
    near = responds
    for axis in range(3):
        near = np.any([np.roll(near, shift, axis) for shift in range(-2, 3)], axis=0)
    return (anatomy() > 30) & ~near


def false_positives(signal: Array, is_on: Array) -> float:
    """The share of the voxels, one to a row, with p < 0.001 in a one-sided t test of on against off."""
    on, off, freedom = signal[:, is_on], signal[:, ~is_on], len(is_on) - 2
    variance = (on.var(1) * on.shape[1] + off.var(1) * off.shape[1]) / freedom
    error = np.sqrt(variance * (1 / on.shape[1] + 1 / off.shape[1]))
    # Student's quantile from the normal one, good to 0.01 from 50 degrees of freedom.
    normal = NormalDist().inv_cdf(0.999)
    limit = normal + (normal**3 + normal) / (4 * freedom)
    return float(np.mean(on.mean(1) - off.mean(1) > limit * error))


def response(signal: Array, is_on: Array) -> float:
    return float(signal[:, is_on].mean() - signal[:, ~is_on].mean())
