"""Motion that a search cannot follow, generated over a clean clip."""

import numpy as np
from material import COCKATOO, PICTURES, Array, Clip, excerpt


def drifting(shape: tuple[int, ...], sizes: tuple[float, float, float], seed: int) -> Array:
    """A random field of unit deviation, whose features last so many frames, and are so high and so wide."""
    frequencies = np.meshgrid(*(np.fft.fftfreq(length) for length in shape), indexing="ij", sparse=True)
    response = np.exp(-sum((np.pi * size * along) ** 2 for size, along in zip(sizes, frequencies)) / 2)
    field = np.fft.ifftn(np.fft.fftn(np.random.default_rng(seed).standard_normal(shape)) * response).real
    return field / field.std()


def displaced(plane: Array, down: Array, across: Array) -> Array:
    length, height, width = plane.shape
    t, y, x = np.ogrid[:length, :height, :width]
    y, x = (y + down).clip(0, height - 1.001), (x + across).clip(0, width - 1.001)
    top, left, below, right = y.astype(int), x.astype(int), y % 1, x % 1
    upper, lower = (
        plane[t, row, left] * (1 - right) + plane[t, row, left + 1] * right for row in (top, top + 1)
    )
    return upper * (1 - below) + lower * below


def stored(planes: list[Array]) -> Clip:
    return Clip(tuple(plane.round().clip(16, 235).astype(np.uint8) for plane in planes))


def under_water(scene: Clip, seed: int) -> Clip:
    """The lower two thirds, bent and lit by ripples."""
    shape = scene.planes[0].shape
    depth = np.clip(6 * np.linspace(0, 1, shape[1]) - 2, 0, 1)[:, None]
    down, across = (2 * depth * drifting(shape, (3, 5, 16), seed + axis) for axis in (0, 1))
    luma = displaced(scene.planes[0], down, across) * (1 + 0.03 * np.gradient(down, axis=1))
    chroma = [displaced(plane, down[:, ::2, ::2] / 2, across[:, ::2, ::2] / 2) for plane in scene.planes[1:]]
    return stored([luma, *chroma])


def behind_spray(scene: Clip, seed: int) -> Clip:
    """Clouds of fine drops that are new in nearly every frame."""
    shape = scene.planes[0].shape
    cover = 0.5 * (drifting(shape, (20, 80, 40), seed) + 0.3).clip(0, 1)
    drops = 190 + 20 * drifting(shape, (0.8, 2, 1), seed + 1) + 10 * drifting(shape, (2, 8, 4), seed + 2)
    chroma = [plane + cover[:, ::2, ::2] * (128.0 - plane) for plane in scene.planes[1:]]
    return stored([scene.planes[0] + cover * (drops - scene.planes[0]), *chroma])


def clips() -> list[Clip]:
    """The benchmark's: a restless bird, water and spray."""
    water, spray = (excerpt(PICTURES / name, 0) for name in ("building.jpg", "home.jpg"))
    return [excerpt(COCKATOO, 150), under_water(water, 0), behind_spray(spray, 2)]
