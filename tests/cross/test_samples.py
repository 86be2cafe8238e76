"""The samples come out as they do on this machine."""

import platform

import nibabel
import numpy as np
import pytest

PRESETS = ["fast", "balanced", "best", "paper"]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def test_vector_instructions_are_used(foreign):
    assert platform.machine() == "x86_64"
    expected = [b"neon"] if "aarch64" in foreign.command[0] else [b"avx512", b"avx2", b"sse4.2", b"sse2"]
    assert foreign("--version").split()[-1] in expected


@pytest.mark.parametrize("preset", PRESETS)
def test_video(foreign, native, video, preset):
    results = [program("-", "-", "--preset", preset, input=video) for program in (foreign, native)]
    noisy, theirs, ours = (np.frombuffer(data, np.uint8).astype(float) for data in [video, *results])
    print(f"{np.mean(theirs != ours):.4%} of the samples differ, by at most {np.abs(theirs - ours).max()}")
    assert rms(ours - noisy) > 3
    assert rms(theirs - ours) < 0.1


@pytest.mark.parametrize("preset", PRESETS)
def test_volume(foreign, native, volume, tmp_path, preset):
    (tmp_path / "in.nii.gz").write_bytes(volume)
    for program, name in [(foreign, "theirs.nii.gz"), (native, "ours.nii.gz")]:
        program("in.nii.gz", name, "--preset", preset, "--datatype", "float32")
    noisy, theirs, ours = (
        nibabel.load(tmp_path / f"{name}.nii.gz").get_fdata() for name in ["in", "theirs", "ours"]
    )
    print(f"the results differ by {rms(theirs - ours) / rms(ours - noisy):.2e} of what was removed")
    assert rms(theirs - ours) < 0.01 * rms(ours - noisy)
