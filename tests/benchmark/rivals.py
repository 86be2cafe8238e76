"""The other video denoisers, and the search for their best strength."""

import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from material import Array, Clip


@dataclass(frozen=True)
class Rival:
    name: str
    # Takes the planes to denoise and a strength.
    denoise: Callable[[tuple[Array, ...], float], list[Array]]
    # Where the search starts, for each unit of σ.
    first_guess: float
    # Frames of 1080p that it is timed on.
    timed_frames: int
    # Set for FFmpeg's filters, which are timed from a file as snlm-video is.
    graph: Callable[[float], str] | None = None


def in_ffmpeg(name: str, graph: Callable[[float], str], first_guess: float, timed_frames: int) -> Rival:
    def denoise(planes: tuple[Array, ...], strength: float) -> list[Array]:
        results = []
        for plane in planes:
            layout = ["-f", "rawvideo", "-pix_fmt", "gray"]
            source = [*layout, "-s", f"{plane.shape[2]}x{plane.shape[1]}", "-i", "-"]
            command = ["ffmpeg", "-v", "error", *source, "-vf", graph(strength), *layout, "-"]
            data = subprocess.check_output(command, input=plane.tobytes())
            results.append(np.frombuffer(data, np.uint8).reshape(plane.shape))
        return results

    return Rival(name, denoise, first_guess, timed_frames, graph)


def in_vapoursynth(
    name: str, node: Callable[[Any, float], Any], first_guess: float, timed_frames: int
) -> Rival:
    import vapoursynth

    def denoise_plane(plane: Array, strength: float) -> Array:
        def supply(n: int, f: Any) -> Any:
            frame = f.copy()
            np.multiply(plane[n], 1 / 255, out=np.asarray(frame[0]), dtype=np.float32)
            return frame

        length, height, width = plane.shape
        empty = vapoursynth.core.std.BlankClip(None, width, height, vapoursynth.GRAYS, length)
        frames = node(empty.std.ModifyFrame(empty, supply), strength).frames()
        levels = np.stack([np.asarray(frame[0]) * 255 for frame in frames])
        # Where all its weights vanish, nlm-ispc gives NaN. That is not held against it.
        return np.where(np.isnan(levels), plane, levels).round().clip(0, 255).astype(np.uint8)

    return Rival(
        name, lambda planes, strength: [denoise_plane(p, strength) for p in planes], first_guess, timed_frames
    )


def vbm3d(clip: Any, strength: float) -> Any:
    basic = clip.bm3dcpu.BM3Dv2(sigma=strength, radius=3, block_step=4)
    return clip.bm3dcpu.BM3Dv2(ref=basic, sigma=strength, radius=3, block_step=4)


def degrain(clip: Any, strength: float) -> Any:
    """Three frames each way. It takes whole numbers, and matches blocks on a blurred copy."""
    import vapoursynth

    levels = clip.std.Expr("x 255 *", vapoursynth.GRAY8)
    searched = levels.std.Convolution([1, 2, 1], mode="hv").mv.Super()
    vectors = []
    for delta in (1, 2, 3):
        for is_backward in (True, False):
            vectors.append(
                searched.mv.Analyse(blksize=16, overlap=8, isb=is_backward, delta=delta, truemotion=False)
            )
    # The limit is on the summed difference of 8×8 samples. Noise must not count as a cut.
    limits = {"thsad": round(64 * strength), "thscd1": 64 * 255}
    result = levels.mv.Degrain3(levels.mv.Super(levels=1), *vectors, plane=0, **limits)
    return result.std.Expr("x 255 /", vapoursynth.GRAYS)


def installed() -> list[Rival]:
    rivals = [
        in_ffmpeg("hqdn3d", lambda strength: f"hqdn3d={strength}", 2.0, 120),
        in_ffmpeg("nlmeans", lambda strength: f"nlmeans={min(strength, 30)}", 0.7, 4),
    ]
    if find_spec("vapoursynth"):
        from vapoursynth import core

        if hasattr(core, "nlm_ispc"):
            rivals.append(
                in_vapoursynth("nlm-ispc", lambda c, h: c.nlm_ispc.NLMeans(d=2, a=2, s=3, h=h), 1.0, 30)
            )
        if hasattr(core, "mv"):
            rivals.append(in_vapoursynth("MVTools Degrain3", degrain, 1.5, 30))
        if hasattr(core, "bm3dcpu"):
            rivals.append(in_vapoursynth("V-BM3D", vbm3d, 1.8, 8))
    return rivals


def best_strength(score: Callable[[float], float], start: float) -> tuple[float, float]:
    """Walks in steps of a fifth to the strength with the best score, and returns both."""
    at = cache(lambda step: score(start * 1.2**step))
    step = 0
    direction = 1 if at(1) > at(0) else -1
    while at(step + direction) > at(step) + 0.01:
        step += direction
    return start * 1.2**step, at(step)


def luma_of(rival: Rival, clip: Clip, strength: float) -> Array:
    return rival.denoise(clip.planes[:1], strength)[0]
