"""One function for each table of the manual. Each returns its rows, headings first."""

import statistics
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import camera
import encoding
import in_process
import material
import motion as hard_motion
import rivals
import scans
from compressed import compressed
from material import Array, Clip, psnr
from plot import plot
from running import RELEASE, ROOT, Argument, median_seconds, ours, peak_megabytes, seconds, thread_times
from stages import stages
from steps import steps
from workbench import PRESETS, TIMED_FRAMES, Bench, Table

SIGMAS = (10, 20, 40)
LIGHT_SIGMA = 4
# The white noise whose strength the other denoisers start from on the camera's clips.
CAMERA_SIGMA = 10


@dataclass(frozen=True)
class Case:
    """One kind of noise on all clips."""

    heading: str
    sigma: float
    noisy_and_clean: list[tuple[Clip, Clip]]

    def score(self, denoised_luma: Callable[[Clip], Array]) -> float:
        return statistics.mean(
            psnr(denoised_luma(noisy), clean.planes[0]) for noisy, clean in self.noisy_and_clean
        )


def piped(width: int, height: int, *options: Argument) -> list[str]:
    return ours("-", "-", "--size", f"{width}x{height}", "--pix-fmt", "yuv420p", *options)


def our_luma(preset: str, clip: Clip) -> Array:
    data = subprocess.check_output(
        piped(*clip.size, "--preset", preset, "--dither", "none"), input=b"".join(clip.frames())
    )
    return Clip.from_raw(data, *clip.size).planes[0]


def tuned(rival: rivals.Rival, case: Case) -> tuple[float, float]:
    """Its best strength, and its score there."""

    def score(strength: float) -> float:
        return case.score(lambda clip: rivals.luma_of(rival, clip, strength))

    return rivals.best_strength(score, rival.first_guess * case.sigma)


def video(bench: Bench) -> Table:
    cases = [Case(f"dB at σ {s}", s, [(clip.noisy(s), clip) for clip in bench.clips]) for s in SIGMAS]
    cases.append(Case("dB, camera", CAMERA_SIGMA, [camera.film(clip) for clip in bench.clips]))
    scores: dict[str, list[float]] = {}
    rates: dict[str, float] = {}
    for rival in rivals.installed():
        results = [tuned(rival, case) for case in cases]
        scores[rival.name], strength, count = [best for _, best in results], results[1][0], rival.timed_frames
        if rival.graph:
            command = ["ffmpeg", "-v", "error", "-i", str(bench.full_hd_file), "-vf", rival.graph(strength)]
            (time,) = median_seconds([*command, "-frames:v", str(count), "-f", "null", "-"], rounds=3)
        else:
            time = seconds(partial(rival.denoise, bench.full_hd.first(count).planes, strength))
        rates[rival.name] = count / time
    for preset in PRESETS:
        name = f"snlm-video {preset}"
        scores[name] = [case.score(partial(our_luma, preset)) for case in cases]
        rates[name] = TIMED_FRAMES / median_seconds(ours(bench.full_hd_file, "-", "--preset", preset))[0]

    plot({name: (rates[name], scores[name][1]) for name in scores}, ROOT / "docs/performance.png")
    rows = [["", *(case.heading for case in cases), "1080p fps"]]
    rows.append(["Noisy input", *(f"{case.score(lambda clip: clip.planes[0]):.2f}" for case in cases), ""])
    return rows + [[name, *(f"{db:.2f}" for db in scores[name]), f"{rates[name]:.3g}"] for name in scores]


def motion(bench: Bench) -> Table:
    moving = hard_motion.clips()
    cases = [
        Case(
            f"Ordinary, σ {LIGHT_SIGMA}",
            LIGHT_SIGMA,
            [(clip.noisy(LIGHT_SIGMA), clip) for clip in bench.clips],
        )
    ]
    for name, clip in zip(("Bird", "Water", "Spray"), moving):
        cases += [Case(f"{name}, σ {s}", s, [(clip.noisy(s), clip)]) for s in (LIGHT_SIGMA, 15)]
    scores = {"Noisy input": [case.score(lambda clip: clip.planes[0]) for case in cases]}
    for rival in rivals.installed():
        if rival.name in ("hqdn3d", "MVTools Degrain3", "V-BM3D"):
            scores[rival.name] = [tuned(rival, case)[1] for case in cases]
    for preset in PRESETS:
        scores[f"snlm-video {preset}"] = [case.score(partial(our_luma, preset)) for case in cases]
    rows = [[name, *(f"{db:.2f}" for db in figures)] for name, figures in scores.items()]
    return [["", *(case.heading for case in cases)], *rows]


def scaling(bench: Bench) -> Table:
    def told(path: Path, *options: Argument) -> list[str]:
        return ours(path, "-", "--sigma", 20, *options)

    source = bench.full_hd_file
    deep = bench.full_hd.in_ten_bits().write_y4m(bench.scratch / "deep.y4m")
    small = bench.wall(1280, 720, TIMED_FRAMES).write_y4m(bench.scratch / "720.y4m")
    large = bench.wall(3840, 2160, TIMED_FRAMES).write_y4m(bench.scratch / "2160.y4m")
    box = ("--kernel", "box", "--patch-radius")
    usual, single, avx2, blind, ten_bits, at_720p, at_4k, narrow, wide = median_seconds(
        told(source, "--threads", 2),
        told(source, "--threads", 1),
        ["env", "SNLM_CPU=avx2", *told(source, "--threads", 2)],
        ours(source, "-", "--threads", 2),
        *(told(path, "--threads", 2) for path in (deep, small, large)),
        *(told(source, *box, radius) for radius in (3, 15)),
    )
    threads = thread_times(ours(source, "-", "--threads", 2))
    has_avx512 = "avx512" in subprocess.check_output(ours("--version"), text=True)
    return [
        ["`balanced`", "Measured"],
        ["Speed on two threads, over one", f"{single / usual:.2f}"],
        ["Processor time outside the worker pool", f"{1 - threads.share('filter-'):.1%}"],
        ["Speed with AVX2, over AVX-512", f"{usual / avx2:.2f}" if has_avx512 else "No AVX-512 here"],
        ["Time without `--sigma`, over with it", f"{blind / usual:.2f}"],
        ["Time at 10 bits, over 8", f"{ten_bits / usual:.2f}"],
        ["Time for a pixel at 4K, over 720p", f"{at_4k / at_720p / 9:.2f}"],
        ["Time at `--patch-radius 15`, over 3, box kernel", f"{wide / narrow:.2f}"],
    ]


def bindings(bench: Bench) -> Table:
    return in_process.beside_the_pipe(bench.full_hd, bench.full_hd_file)


def memory(bench: Bench) -> Table:
    def peak(clip: Clip, length: int, preset: str) -> str:
        command = piped(*clip.size, "--preset", preset, "--threads", 2)
        return f"{peak_megabytes(command, islice(cycle(clip.frames()), length)):.0f}"

    rows = [["Raw frames over a pipe and two threads, unless stated", "Peak MB"]]
    rows += [[f"1080p, `{preset}`", peak(bench.full_hd, 60, preset)] for preset in PRESETS]
    rows.append(["4K, `balanced`", peak(bench.wall(3840, 2160, 30), 30, "balanced")])
    for threads in (2, 16):
        from_file = peak_megabytes(ours(bench.full_hd_file, "-", "--threads", threads))
        rows.append([f"1080p, `balanced`, from a file, {threads} threads", f"{from_file:.0f}"])
    small = bench.wall(640, 480, 58)
    return rows + [
        [f"640×480, `balanced`, {length} frames", peak(small, length, "balanced")] for length in (300, 3000)
    ]


def transcode(bench: Bench) -> Table:
    source, target = bench.scratch / "in.mp4", bench.scratch / "out.mp4"
    filmed = material.wall([camera.film(clip)[0] for clip in bench.clips], 1920, 1080, TIMED_FRAMES)
    ffmpeg = ["ffmpeg", "-v", "error", "-y", "-i"]
    phone = ["-b:v", "17M", "-preset", "veryfast"]
    subprocess.run([*ffmpeg, filmed.write_y4m(bench.scratch / "filmed.y4m"), *phone, source], check=True)

    def filtered(graph: str, frames: int = TIMED_FRAMES) -> list[str]:
        encoder = ["-crf", "17", "-preset", "veryfast", "-frames:v", str(frames)]
        return [*ffmpeg, str(source), "-vf", graph, *encoder, str(target)]

    commands = {
        "FFmpeg, no filter": filtered("null"),
        "FFmpeg with hqdn3d": filtered("hqdn3d=8:6:12:9"),
        "snlm-video `fast`": ours(source, target, "--crf", "17", "--preset", "fast"),
        "snlm-video `balanced`": ours(source, target, "--crf", "17"),
    }
    rates = {name: TIMED_FRAMES / time for name, time in zip(commands, median_seconds(*commands.values()))}
    rates["FFmpeg with nlmeans"] = 8 / median_seconds(filtered("nlmeans=6", 8), rounds=1)[0]
    return [["", "fps"], *([name, f"{rate:.3g}"] for name, rate in rates.items())]


def encoders(bench: Bench) -> Table:
    return encoding.encoder_costs(bench.clips, bench.scratch)


def grain(bench: Bench) -> Table:
    return encoding.grain_sizes(bench.clips, bench.scratch)


def kernels(_: Bench) -> Table:
    lines = subprocess.check_output([RELEASE / "examples/time-kernels"], text=True).splitlines()
    return [line.split("\t") for line in lines]


SECTIONS = {
    section.__name__: section
    for section in (
        video,
        motion,
        compressed,
        steps,
        *scans.SECTIONS,
        stages,
        scaling,
        memory,
        transcode,
        bindings,
        encoders,
        grain,
        kernels,
    )
}
