"""Denoises video and MRI volumes by separable non-local means."""

from ._estimate import VideoNoise, VolumeNoise, estimate
from ._native import VERSION as _VERSION
from ._settings import DenoiseWarning
from ._video import denoise_frames, denoise_video
from ._volume import denoise_volume

__version__ = _VERSION
__all__ = [
    "DenoiseWarning",
    "VideoNoise",
    "VolumeNoise",
    "denoise_frames",
    "denoise_video",
    "denoise_volume",
    "estimate",
]
