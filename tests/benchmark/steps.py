"""What each step of a preset is worth: the PSNR that is lost without it."""

import camera
import motion
import numpy as np
from material import Array, psnr
from tune import Numbers, Trial
from workbench import Bench, Table

# Each with what takes it away, by the names in crates/snlm-core/src/video/tuning.rs.
STEPS: dict[str, dict[str, Numbers]] = {
    "balanced": {
        "the time pass": {"first.earlier": 0, "first.later": 0, "last.earlier": 0, "last.later": 0},
        "its second round": {"last.earlier": 0, "last.later": 0},
        "the mean 9 frames before": {"last.earlier": 2},
        "searching backward vectors again": {"last.refined": 0},
        "cubic interpolation": {"first.cubic": 0, "last.cubic": 0},
        "local means in time's distance": {
            f"{which}.{group}.coarse": 0 for which in ("first", "last") for group in ("luma", "chroma")
        },
        "the spatial passes": {"last.luma.passes": 0, "last.chroma.passes": 0},
        "the coarser scales": {"last.luma.scales": 1, "last.chroma.scales": 1},
        "the Wiener stage and the mix": {"last.luma.wiener": 0},
        "the second ordering": {"last.luma.mix.second": 0},
        "the mix, with that ordering": {"last.luma.mix": 0},
        "luma as chroma's guide": {"last.chroma.guide": 0, "last.chroma.0.guide": 0},
    },
    "best": {
        "vectors for 8×8 samples": {"last.split": 0},
        "the pilots in time's distance": {"last.luma.guide": 0, "last.chroma.guide": 0},
        "the Wiener filter along the path": {"last.luma.mix.second": 0},
    },
}


def steps(bench: Bench) -> Table:
    kinds = [
        [Trial(clip.noisy(20), clip) for clip in bench.clips],
        [Trial(*camera.film(clip)) for clip in bench.clips],
        [Trial(clip.noisy(10), clip) for clip in motion.clips()],
    ]

    def score(trial: Trial, preset: str, numbers: Numbers) -> list[float]:
        luma, u, v = map(psnr, trial.denoised(preset, numbers).planes, trial.clean.planes)
        return [luma, (u + v) / 2]

    def scores(preset: str, numbers: Numbers) -> Array:
        return np.ravel([np.mean([score(trial, preset, numbers) for trial in kind], 0) for kind in kinds])

    rows = [["Without", "σ 20: luma", "Chroma", "Camera: luma", "Chroma", "Motion, σ 10: luma", "Chroma"]]
    for preset, each in STEPS.items():
        whole = scores(preset, {})
        for name, numbers in each.items():
            losses = whole - scores(preset, numbers)
            rows.append([f"`{preset}`: {name}", *(f"{round(loss, 2) + 0:.2f}" for loss in losses)])
    return rows
