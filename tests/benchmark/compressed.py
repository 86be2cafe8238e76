"""Heavily compressed footage, beside FFmpeg's deblocking filter."""

import statistics
import subprocess
from pathlib import Path

import camera
from encoding import decoded, encoded
from material import Clip, psnr
from workbench import PRESETS, Bench, Table

# For each column: whether the camera's noise comes first, and the encoder.
CODINGS = {
    "Camera, x264 CRF 30": (True, ("-c:v", "libx264", "-crf", "30")),
    "Clean, x264 CRF 30": (False, ("-c:v", "libx264", "-crf", "30")),
    "Clean, MPEG-2 q 10": (False, ("-c:v", "mpeg2video", "-q:v", "10")),
}
SPP_QUANTISERS = (1, 2, 3, 4, 6, 8, 11, 15, 20)


def through_ffmpeg(source: Path, name: str, *options: str) -> Path:
    target = source.with_name(name)
    subprocess.run(
        ["ffmpeg", "-v", "error", "-y", "-i", source, *options, "-threads", "1", target], check=True
    )
    return target


def scores(coded: Path, clean: Clip) -> dict[str, float]:
    def of(path: Path) -> float:
        return psnr(decoded(path, clean.size).planes[0], clean.planes[0])

    found = {"Coded input": of(coded)}
    for quantiser in SPP_QUANTISERS:
        found[f"spp {quantiser}"] = of(through_ffmpeg(coded, "spp.y4m", "-vf", f"spp=6:{quantiser}"))
    for preset in PRESETS:
        found[f"snlm-video {preset}"] = of(encoded(coded, "ours.y4m", "--preset", preset, "--dither", "none"))
    piped = through_ffmpeg(coded, "piped.y4m")
    found["snlm-video balanced, from Y4M"] = of(encoded(piped, "ours.y4m", "--dither", "none"))
    return found


def compressed(bench: Bench) -> Table:
    rows: dict[str, list[str]] = {}
    for is_filmed, encoder in CODINGS.values():
        each = []
        for source, clean in (camera.film(clip) if is_filmed else (clip, clip) for clip in bench.clips):
            stored = source.write_y4m(bench.scratch / "source.y4m")
            each.append(scores(through_ffmpeg(stored, "coded.mkv", *encoder), clean))
        means = {name: statistics.mean(found[name] for found in each) for name in each[0]}
        spp = max(means.pop(f"spp {quantiser}") for quantiser in SPP_QUANTISERS)
        for name, mean in {"Coded input": means["Coded input"], "spp": spp, **means}.items():
            rows.setdefault(name, []).append(f"{mean:.2f}")
    return [["", *CODINGS], *([name, *cells] for name, cells in rows.items())]
