"""Where a whole run's processor time goes, from perf's samples of its stacks."""

import re
import resource
import subprocess
from collections import Counter
from pathlib import Path

import camera
import material
from running import ours
from workbench import TIMED_FRAMES, Bench, Table

# A sample counts for the first stage that names any function on its stack.
STAGES = {
    "The second ordering": r"space_first",
    "Motion search": r"motion::(search|cost|subsample|smooth|field)",
    "Measuring noise and lighting": r"frame_pair|lighting|noise::video::(reading|fit|measurement|coding)|frame_noise",
    "Compensation": r"motion::compensate",
    "Time pass, with its maps of the noise": r"filter::temporal|time_stage|Drafter::draft",
    "Wiener stage": r"filter::wiener",
    "Spatial passes": r"filter::(orderings|pass)",
    "Moving between scales": r"filter::pyramid|ScaleBand::with_change",
    "The mix and the check": r"filter::(sure|guard|residual)|PlaneFilter::mix",
    "Loading, pyramids, still samples and rounding": r"video::window|fixed_frame|static_samples|intake|video::finish",
    "Starting, reading, writing and the rest": r"",
}
PIXELS = 1920 * 1080 * TIMED_FRAMES


def shares(command: list[str], scratch: Path) -> Counter[str]:
    record = str(scratch / "perf.data")
    sampling = ["perf", "record", "-q", "-o", record, "-F", "700", "--call-graph", "dwarf,65528"]
    subprocess.run([*sampling, *command], stdout=subprocess.DEVNULL, check=True)
    stacks = subprocess.check_output(
        ["perf", "script", "-i", record, "-F", "ip,sym", "--no-inline"], text=True
    )
    return Counter(
        next(stage for stage, names in STAGES.items() if re.search(names, stack))
        for stack in stacks.strip().split("\n\n")
    )


def processor_seconds(command: list[str]) -> float:
    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return used() - before


def stages(bench: Bench) -> Table:
    filmed = material.wall([camera.film(clip)[0] for clip in bench.clips], 1920, 1080, TIMED_FRAMES)
    runs = {
        "`balanced`, σ 20": (bench.full_hd_file, "balanced"),
        "`balanced`, camera": (filmed.write_y4m(bench.scratch / "filmed.y4m"), "balanced"),
        "`fast`, σ 20": (bench.full_hd_file, "fast"),
    }
    hertz = 1e6 * float(re.findall(r"cpu MHz\s*: (\S+)", Path("/proc/cpuinfo").read_text())[0])
    columns = []
    for source, preset in runs.values():
        command = ours(source, "-", "--preset", preset, "--threads", 1)
        counts = shares(command, bench.scratch)
        cycles = min(processor_seconds(command) for _ in range(3)) * hertz / PIXELS
        columns.append([*(cycles * counts[stage] / counts.total() for stage in STAGES), cycles])
    rows = [[name, *(f"{cell:.1f}" for cell in cells)] for name, *cells in zip([*STAGES, "All"], *columns)]
    return [[f"Cycles a pixel, at {hertz / 1e9:.1f} GHz", *runs], *rows]
