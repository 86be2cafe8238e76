"""What the default encoders cost, and what grain costs as samples and as AV1's parameters."""

import statistics
import subprocess
from pathlib import Path

import camera
from material import Clip, psnr
from running import Argument, ours

CODECS = ("x264", "x265", "svt-av1", "vp9")


def encoded(source: Path, name: str, *options: Argument) -> Path:
    target = source.with_name(name)
    subprocess.run(ours(source, target, *options), check=True)
    return target


def decoded(path: Path, size: tuple[int, int]) -> Clip:
    command = ["ffmpeg", "-v", "error", "-i", str(path), "-fps_mode", "passthrough", "-f", "rawvideo", "-"]
    return Clip.from_raw(subprocess.check_output(command), *size)


def encoder_costs(clips: list[Clip], scratch: Path) -> list[list[str]]:
    scores: dict[str, list[float]] = {codec: [] for codec in ("ffv1", *CODECS)}
    sizes = dict.fromkeys(scores, 0)
    for noisy, clean in map(camera.film, clips):
        source = noisy.write_y4m(scratch / "camera.y4m")
        for codec, found in scores.items():
            result = encoded(source, "camera.mkv", "--codec", codec)
            found.append(psnr(decoded(result, clean.size).planes[0], clean.planes[0]))
            sizes[codec] += result.stat().st_size
    lossless = statistics.mean(scores["ffv1"])
    rows = [
        [f"`{c}`", f"{lossless - statistics.mean(scores[c]):.2f}", f"{sizes[c] / 1e3:.0f}"] for c in CODECS
    ]
    return [["Encoder", "dB lost", "kB"], *rows]


def grain_sizes(clips: list[Clip], scratch: Path) -> list[list[str]]:
    av1 = ("--codec", "svt-av1", "--crf", 25)
    sizes: dict[str, int] = {}
    for clip in clips:
        source = clip.noisy(6).write_y4m(scratch / "grainy.y4m")
        regrained = encoded(source, "regrained.y4m", "--grain", 1)
        ways: dict[str, tuple[Path, tuple[Argument, ...]]] = {
            "Not denoised": (source, ("--sigma", 0)),
            "`--grain 1` in the picture": (regrained, ("--sigma", 0)),
            "`--grain 1` as parameters": (source, ("--grain", 1)),
            "No grain": (source, ()),
        }
        for name, (path, options) in ways.items():
            sizes[name] = sizes.get(name, 0) + encoded(path, "grain.mkv", *av1, *options).stat().st_size
    rows = [
        [name, f"{size / 1e3:.0f}", f"{size / sizes['Not denoised']:.0%}"] for name, size in sizes.items()
    ]
    return [["", "kB", "Share"], *rows]
