"""The sections on volumes and series."""

import statistics
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import material
import nibabel
import numpy as np
import rivals
import series as phantoms
from material import Array, psnr
from running import median_seconds, ours, peak_megabytes, seconds
from workbench import PRESETS, Bench, Table


def mri(bench: Bench) -> Table:
    clean, source, target = material.brain(), bench.scratch / "in.nii", bench.scratch / "out.nii"
    head = clean > 10
    scores: dict[str, list[str]] = {}
    times: dict[str, str] = {}

    def note(name: str, result: Array) -> None:
        scores.setdefault(name, []).append(f"{psnr(result[head], clean[head]):.2f}")

    for sigma in (0.03 * 255, 0.09 * 255):
        noisy = material.with_rician_noise(clean, sigma)
        note("Noisy input", noisy)
        if find_spec("dipy"):
            from dipy.denoise.nlmeans import nlmeans

            def dipy_score(strength: float, noisy: Array = noisy) -> float:
                return psnr(nlmeans(noisy, strength, rician=True)[head], clean[head])

            strength, best = rivals.best_strength(dipy_score, sigma)
            scores.setdefault("DIPY nlmeans", []).append(f"{best:.2f}")
            times["DIPY nlmeans"] = f"{seconds(partial(nlmeans, noisy, strength, rician=True)):.2f}"
        nibabel.save(nibabel.Nifti1Image(noisy, np.eye(4)), source)
        for preset in PRESETS:
            name = f"snlm-video {preset}"
            times[name] = f"{median_seconds(ours(source, target, '--preset', preset), rounds=3)[0]:.2f}"
            note(name, nibabel.load(target, mmap=False).get_fdata())
    rows = [[name, *scores[name], times.get(name, "")] for name in scores]
    return [["", "dB at 3%", "dB at 9%", "Seconds"], *rows]


def save_series(bench: Bench, clean: Array, sigma: float) -> tuple[Path, Array]:
    noisy, path = material.with_rician_noise(clean, sigma), bench.scratch / "series.nii"
    nibabel.save(nibabel.Nifti1Image(noisy, np.diag([2, 2, 2, 1])), path)
    return path, noisy


def series(bench: Bench) -> Table:
    target, gradients = bench.scratch / "out.nii", phantoms.directions(60)
    rows: dict[str, list[str]] = {}

    def measure(clean: Array, sigma: float, figures: Callable[[Array], list[str]], is_timed: bool) -> None:
        (source, noisy), head = save_series(bench, clean, sigma), phantoms.anatomy() > 30
        commands = {
            "dwidenoise": ["dwidenoise", "-quiet", "-force", str(source), str(target)],
            "snlm-video `--each-volume`": ours(source, target, "--each-volume"),
            **{f"snlm-video `{preset}`": ours(source, target, "--preset", preset) for preset in PRESETS},
        }
        rows.setdefault("Noisy input", []).extend(["", *figures(noisy), *[""] * is_timed])
        for name, command in commands.items():
            (time,) = median_seconds(command, rounds=3 if is_timed and name != "dwidenoise" else 1)
            result = nibabel.load(target, mmap=False).get_fdata()
            gain = psnr(result[head], clean[head]) - psnr(noisy[head], clean[head])
            rows.setdefault(name, []).extend([f"{gain:.1f}", *figures(result), *[f"{time:.2f}"] * is_timed])

    signal, white = phantoms.diffusion(gradients)
    true_fa = phantoms.anisotropy(signal[white], gradients)

    def fa_bias(result: Array) -> list[str]:
        return [f"{phantoms.anisotropy(result[white], gradients) / true_fa - 1:+.1%}"]

    measure(signal, 20, fa_bias, True)
    signal, responds, is_on = phantoms.task(60)
    true_response, far = phantoms.response(signal[responds], is_on), phantoms.far_from(responds)

    def task_errors(result: Array) -> list[str]:
        bias = phantoms.response(result[responds], is_on) / true_response - 1
        return [f"{bias:+.1%}", f"{phantoms.false_positives(result[far], is_on):.2%}"]

    measure(signal, 20, task_errors, False)
    headings = ["", "Diffusion, dB gained", "FA bias", "Seconds"]
    headings += ["Task, dB gained", "Response bias", "False positives"]
    return [headings, *([name, *cells] for name, cells in rows.items())]


def long_series(bench: Bench) -> Table:
    target = bench.scratch / "out.nii"

    def row(shape: tuple[int, ...], source: Path, rounds: int) -> list[str]:
        command, peaks = ours(source, target, "--threads", 2), []
        time = statistics.median(
            seconds(lambda: peaks.append(peak_megabytes(command))) for _ in range(rounds)
        )
        return [
            "×".join(map(str, shape)),
            f"{time:.2f}",
            f"{1000 * time / shape[3]:.1f}",
            f"{max(peaks):.0f}",
        ]

    rows = [["`balanced`, float32, two threads", "Seconds", "ms a volume", "Peak MB"]]
    for length in (60, 600):
        signal, _ = phantoms.diffusion(phantoms.directions(length - phantoms.UNWEIGHTED_VOLUMES))
        rows.append(row(signal.shape, save_series(bench, signal, 20)[0], 5))

    shape, source = (104, 104, 72, 1200), bench.scratch / "long.nii"
    rest, header = (
        10 * material.brain()[:156:3, :208:4, :144:2].repeat(2, 0).repeat(2, 1),
        nibabel.Nifti1Header(),
    )
    header.set_data_shape(shape)
    with source.open("wb") as file:
        header.write_to(file)
        for seed in range(shape[3]):
            file.write(material.with_rician_noise(rest, 20, seed).tobytes("F"))
    return [*rows, row(shape, source, 1)]


SECTIONS = (mri, series, long_series)
