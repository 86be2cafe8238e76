"""A simulated camera in dim light: photons on a colour mosaic, a lens that darkens the corners, a codec."""

import subprocess

import numpy as np
from material import Array, Clip

# Electrons that white frees in the middle of the sensor, and the noise of reading them out.
FULL_WELL, READ_NOISE, ROW_NOISE = 300, 2.0, 0.5
# The share of the light that reaches the corners.
CORNER_LIGHT = 0.45
# Of red, green and blue light. The camera makes up for it with gain.
SENSITIVITY = np.array([0.55, 1.0, 0.65])
GAMMA = 2.2
# Added to the light before the power, which limits the tone curve's slope at black.
TOE = 0.01
LOW, HIGH = TOE ** (1 / GAMMA), (1 + TOE) ** (1 / GAMMA)
# BT.601 at studio range, from red, green and blue of 0 to 1.
TO_YUV = np.array([[65.481, 128.553, 24.966], [-37.797, -74.203, 112.0], [112.0, -93.786, -18.214]])
BLACK = np.array([16, 128, 128])
CRF = 20


def blurred(image: Array) -> Array:
    """Filtered by [1 2 1] / 4 along its rows and columns, which are axes 1 and 2."""
    for _ in range(2):
        padded = np.pad(image, [(0, 0), (1, 1)] + [(0, 0)] * (image.ndim - 2), "reflect")
        image = ((padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]) / 4).swapaxes(1, 2)
    return image


def light_of(clip: Clip) -> Array:
    luma, *chroma = clip.planes
    yuv = np.stack([luma, *(plane.repeat(2, 1).repeat(2, 2) for plane in chroma)], -1)
    signal = ((yuv - BLACK) @ np.linalg.inv(TO_YUV).T).clip(0, 1)
    return (LOW + signal * (HIGH - LOW)) ** GAMMA - TOE


def developed(mosaic: Array, filters: Array) -> Clip:
    """Green is interpolated first, and red and blue as their differences from it."""

    def spread(samples: Array, colour: int) -> Array:
        present = np.broadcast_to(filters == colour, samples.shape)
        return np.where(present, samples, blurred(samples * present) / blurred(present * 1.0))

    green = spread(mosaic, 1)
    light = np.stack([green + spread(mosaic - green, 0), green, green + spread(mosaic - green, 2)], -1)
    signal = ((light.clip(0, 1) + TOE) ** (1 / GAMMA) - LOW) / (HIGH - LOW)
    yuv = signal @ TO_YUV.T + BLACK
    chroma = blurred(blurred(yuv[..., 1:])[:, ::2, ::2])
    planes = (yuv[..., 0], chroma[..., 0], chroma[..., 1])
    return Clip(tuple(plane.round().astype(np.uint8) for plane in planes))


def encoded(clip: Clip) -> Clip:
    raw = ["-f", "rawvideo", "-pix_fmt", "yuv420p"]
    encode = ["ffmpeg", "-v", "error", *raw, "-s", "{}x{}".format(*clip.size), "-i", "-"]
    encode += ["-crf", str(CRF), "-threads", "1", "-f", "h264", "-"]
    stream = subprocess.check_output(encode, input=b"".join(clip.frames()))
    decode = ["ffmpeg", "-v", "error", "-f", "h264", "-i", "-", *raw, "-"]
    return Clip.from_raw(subprocess.check_output(decode, input=stream), *clip.size)


def film(scene: Clip) -> tuple[Clip, Clip]:
    """The scene as the camera stores it, and as it would without noise and codec."""
    light, random = light_of(scene), np.random.default_rng(0)
    length, height, width, _ = light.shape
    y, x = np.ogrid[:height, :width]
    filters = y % 2 + x % 2
    mosaic = np.choose(filters, np.moveaxis(light, -1, 0))
    from_middle = ((2 * x / width - 1) ** 2 + (2 * y / height - 1) ** 2) / 2
    per_light = FULL_WELL * SENSITIVITY[filters] * CORNER_LIGHT**from_middle
    electrons = random.poisson(mosaic.clip(0) * per_light) + random.normal(0, READ_NOISE, mosaic.shape)
    electrons += random.normal(0, ROW_NOISE, (length, height, 1))
    return encoded(developed(electrons / per_light, filters)), developed(mosaic, filters)
