"""The VapourSynth plugin's speed beside the pipe's."""

import statistics
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from material import Clip
from running import RELEASE, ours, seconds


def beside_the_pipe(clip: Clip, y4m: Path) -> list[list[str]]:
    import vapoursynth

    core = vapoursynth.core
    if hasattr(core, "snlm"):
        raise RuntimeError("uninstall vapoursynth-snlm, so that this checkout's plugin can be loaded")
    core.std.LoadPlugin(str(RELEASE / "libsnlm.so"))

    def supply(n: int, f: Any) -> Any:
        frame = f.copy()
        for index, plane in enumerate(clip.planes):
            np.copyto(np.asarray(frame[index]), plane[n])
        return frame

    def through_the_plugin(preset: str) -> None:
        blank = core.std.BlankClip(None, *clip.size, vapoursynth.YUV420P8, len(clip))
        for _ in blank.std.ModifyFrame(blank, supply).snlm.Denoise(preset=preset).frames(close=True):
            pass

    def through_the_pipe(preset: str) -> None:
        with subprocess.Popen(["cat", y4m], stdout=subprocess.PIPE) as feeder:
            command = ours("-", "-", "--preset", preset)
            subprocess.run(command, stdin=feeder.stdout, stdout=subprocess.DEVNULL, check=True)

    def row(preset: str) -> list[str]:
        laps = [
            [seconds(lambda run=run: run(preset)) for run in (through_the_pipe, through_the_plugin)]
            for _ in range(5)
        ]
        pipe, plugin = map(statistics.median, zip(*laps))
        return [f"`{preset}`", f"{len(clip) / pipe:.3g}", f"{len(clip) / plugin:.3g}", f"{pipe / plugin:.2f}"]

    return [["", "Pipe, fps", "VapourSynth, fps", "Ratio"], row("fast"), row("balanced")]
