import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
from snlm_video import DenoiseWarning, denoise_volume, estimate
from support import noisy, program, rms, scene

CLEAN = scene(20, 36, 44).T
SERIES = np.stack([noisy(CLEAN * (1 - index / 12), seed=index) for index in range(5)], axis=-1)
VOLUME = noisy(CLEAN)
ANGLES = np.fromfunction(lambda x, y, z: (x + y / 2 + z) / 30 - 1, CLEAN.shape)
COMPLEX = noisy(CLEAN * np.cos(ANGLES)) + 1j * noisy(CLEAN * np.sin(ANGLES), seed=2)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(array, name="in.nii", spacing=(1, 1, 1)):
    nibabel.Nifti1Image(array, np.diag([*spacing, 1]), dtype=array.dtype).to_filename(name)
    return name


def by_program(path, **options):
    program(path, "out.nii", overwrite=True, **options)
    return np.asarray(nibabel.load("out.nii", mmap=False).dataobj)


def assert_same(result, expected):
    np.testing.assert_array_equal(result, expected, strict=True)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
def test_every_real_dtype_equals_the_program(dtype):
    array = (VOLUME / 2).clip(0, 127).astype(dtype)
    result = denoise_volume(array)
    assert_same(result, by_program(save(array)))
    assert rms(result, CLEAN / 2) < 0.5 * rms(array, CLEAN / 2)


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (VOLUME[..., 3], {}),
        (VOLUME[..., :1], {"sigma": 8}),
        (VOLUME, {"preset": "fast", "strength": 0.7, "threads": 1}),
        (VOLUME, {"preset": "best", "noise": "rician"}),
        (
            VOLUME,
            {"preset": "paper", "search_radius": 3, "temporal_radius": 2, "patch_radius": 1, "kernel": "box"},
        ),
        (VOLUME, {"coils": 4}),
        (SERIES, {}),
        (SERIES.astype("i2"), {"each_volume": True}),
        (COMPLEX.astype("c8"), {}),
        (np.stack([COMPLEX, COMPLEX[::-1]], axis=-1), {}),
    ],
)
def test_shapes_and_options_equal_the_program(array, options):
    result = denoise_volume(array, **options)
    assert_same(result, by_program(save(array), **options))
    assert rms(result, array) > 3


def test_spacing_and_companions_equal_the_program():
    thick = denoise_volume(VOLUME, spacing=(1, 1, 5))
    assert_same(thick, by_program(save(VOLUME, spacing=(1, 1, 5))))
    assert rms(thick, denoise_volume(VOLUME)) > 0.5
    mask = np.where(CLEAN > 100, 0.5, np.nan)
    sigmas = np.broadcast_to(np.linspace(5, 15, CLEAN.shape[2]), CLEAN.shape)
    for array, name, values in [
        (SERIES, "mask", mask),
        (SERIES, "sigma_map", sigmas),
        (abs(COMPLEX), "phase", np.angle(COMPLEX, deg=True) * 2 % 360),
    ]:
        expected = by_program(save(array), **{name: save(values, "companion.nii")})
        assert_same(denoise_volume(array, **{name: values}), expected)
        assert_same(denoise_volume(array, **{name: nibabel.load("companion.nii")}), expected)


def test_what_is_left_alone_keeps_every_digit():
    array, mask = VOLUME.copy(), CLEAN > 100
    array[5, 5, 5:8] = np.nan, np.inf, 0
    left = ~mask | ~np.isfinite(array) | (array == 0)
    assert_same(denoise_volume(array, mask=mask)[left], array[left])
    assert_same(denoise_volume(array, sigma=0), array)


def test_memory_order_does_not_matter_and_the_input_stays():
    array = VOLUME.astype("f4")
    expected = denoise_volume(array)
    frozen = array.copy()
    frozen.flags.writeable = False
    spread = np.repeat(array, 2, axis=1)[:, ::2]
    for layout in [
        array.copy("C"),
        array.copy("F"),
        array[::-1].copy()[::-1],
        spread,
        frozen,
        array.astype(">f4"),
    ]:
        result = denoise_volume(layout)
        assert (result == expected).all() and result.dtype == layout.dtype
        assert (layout == array).all() and result.flags.writeable and not np.shares_memory(result, layout)
    assert denoise_volume(array.astype("f2")).dtype == "f2"
    assert_same(denoise_volume(VOLUME[..., 0].tolist()), denoise_volume(VOLUME[..., 0]))


def test_a_masked_array_is_its_own_mask():
    result = denoise_volume(np.ma.array(VOLUME, mask=CLEAN < 100))
    assert_same(result.mask, CLEAN < 100)
    assert_same(result.data, denoise_volume(VOLUME, mask=CLEAN >= 100))


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("stored_as", ["f8", "i2"])
def test_a_nibabel_image_comes_back_as_one(kind, stored_as):
    original = kind(VOLUME, np.diag([-1, 1, 4, 1]), dtype=stored_as)
    original.header["descrip"] = b"a scan"
    original.to_filename("in.nii")
    image = nibabel.load("in.nii")
    assert (image.dataobj.slope != 1) == (stored_as == "i2")
    result = denoise_volume(image)
    assert type(result) is kind and result.header == image.header
    assert_same(result.affine, image.affine)
    np.testing.assert_allclose(result.get_fdata(), by_program("in.nii"), rtol=1e-12)
    floats = denoise_volume(image, dtype=np.float32)
    assert floats.get_data_dtype() == "f4" and image.get_data_dtype() == stored_as
    assert_same(floats.dataobj, by_program("in.nii", datatype="float32"))


@pytest.mark.parametrize(("array", "options"), [(VOLUME, {}), (SERIES, {}), (SERIES, {"each_volume": True})])
def test_the_estimate_is_the_programs(array, options):
    found, expected = (
        estimate(array, **options),
        json.loads(program("estimate", save(array), json=True, **options)),
    )
    assert found.sigma == pytest.approx(10, rel=0.1)
    for name in ["noise", "coils", "varies", "grows_with_signal"]:
        assert getattr(found, name) == expected[name]
    assert (found.sigma, *found.correlation) == pytest.approx(
        (expected["sigma"], *expected["correlation"]), rel=1e-3
    )
    assert found.sigmas == pytest.approx([volume["sigma"] for volume in expected["volumes"]], rel=1e-3)


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        ((CLEAN // 60).astype("u1"), {}, "segmentation"),
        (VOLUME, {"mask": np.zeros(VOLUME.shape)}, "zero everywhere"),
        (VOLUME, {"sigma": 60}, "sigma"),
    ],
)
def test_the_programs_warnings_are_pythons(array, options, cause):
    with pytest.warns(DenoiseWarning, match=cause) as caught:
        denoise_volume(array, **options)
    assert [warning.filename for warning in caught] == [__file__]


def test_the_scale_factors_of_an_afni_image_count():
    stored = np.rint(8 * VOLUME).astype("<i2")
    attributes = [
        ("integer", "DATASET_RANK", "3 1"),
        ("integer", "DATASET_DIMENSIONS", " ".join(map(str, stored.shape))),
        ("integer", "BRICK_TYPES", "1"),
        ("float", "BRICK_FLOAT_FACS", "0.125"),
        ("float", "DELTA", "1 1 1"),
        ("float", "IJK_TO_DICOM_REAL", "1 0 0 0 0 1 0 0 0 0 1 0"),
        ("string", "BYTEORDER_STRING", "'LSB_FIRST~"),
    ]
    entries = (
        f"type = {kind}-attribute\nname = {name}\ncount = {len(value.split())}\n{value}\n"
        for kind, name, value in attributes
    )
    Path("in+orig.HEAD").write_text("\n".join(entries))
    Path("in+orig.BRIK").write_bytes(stored.tobytes("F"))
    image = nibabel.load("in+orig.HEAD")
    assert rms(denoise_volume(image).get_fdata()[..., 0], CLEAN) < 0.5 * rms(VOLUME, CLEAN)


def with_intent(intent):
    image = nibabel.Nifti1Image(VOLUME, np.eye(4))
    image.header.set_intent(intent)
    return image


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (np.zeros(9), {}, "2, 3 or 4 axes"),
        (np.zeros((2,) * 5), {}, "2, 3 or 4 axes"),
        (np.zeros((4, 0, 4)), {}, "empty"),
        (VOLUME > 100, {}, "bool"),
        (VOLUME.astype(object), {}, "object"),
        (np.random.default_rng(0).uniform(-np.pi, np.pi, (40, 40, 20)), {}, "phase image"),
        (with_intent("label"), {}, "label image"),
        (with_intent("vector"), {}, "warp field"),
        (VOLUME, {"sigma": -1}, "sigma is -1"),
        (VOLUME, {"sigma": np.nan}, "sigma is NaN"),
        (VOLUME, {"preset": "slow"}, "one of fast, balanced, best, paper"),
        (VOLUME, {"noise": "pink"}, "one of rician, gaussian"),
        (VOLUME, {"threads": -2}, "threads is -2"),
        (VOLUME, {"spacing": (1, 1)}, "a size for each axis"),
        (VOLUME, {"spacing": (1, 0, 1)}, "above zero"),
        (VOLUME, {"mask": CLEAN.T > 0}, "the mask .* must .* fit"),
        (VOLUME, {"sigma": 1, "sigma_map": CLEAN}, "either"),
        (VOLUME, {"sigma_map": -CLEAN}, "negative"),
        (VOLUME, {"dtype": "i2"}, "floating-point"),
        (COMPLEX, {"noise": "rician"}, "is complex"),
        (
            nibabel.Nifti1Image(VOLUME, np.eye(4)),
            {"mask": nibabel.Nifti1Image(CLEAN, np.diag([-1, 1, 1, 1]))},
            "another grid",
        ),
    ],
)
def test_bad_input_raises_its_cause(array, options, cause):
    with pytest.raises(ValueError, match=cause):
        denoise_volume(array, **options)
