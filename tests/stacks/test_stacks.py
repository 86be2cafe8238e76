"""Microscope stacks, written and read back by tifffile. SNLM_PROGRAM names the program."""

import json
import logging
import os
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile

PROGRAM = os.environ["SNLM_PROGRAM"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    yield
    assert [
        record.message for record in caplog.get_records("call") if record.levelno >= logging.WARNING
    ] == []


def run(arguments, status=0):
    result = subprocess.run([PROGRAM, *arguments.split(), "-y"], capture_output=True, text=True, check=False)
    assert result.returncode == status, result.stderr
    return result.stderr


def denoise(options=""):
    run(f"in.tif out.tif {options}")
    return tifffile.imread("out.tif")


def cells(count, seed=0, side=64):
    """Soft spots that drift, with a mean of one."""
    rng = np.random.default_rng(seed)
    step, y, x = np.ogrid[:count, :side, :side]
    spots = rng.uniform([0, 0, 3], [side, side, 7], (side * side // 300, 3))
    light = 0.2 + sum(np.exp(-((x - a - 0.2 * step) ** 2 + (y - b) ** 2) / size**2) for a, b, size in spots)
    return light / light.mean()


def counted(light, dtype="u2"):
    return np.random.default_rng(1).poisson(light).astype(dtype)


def gain(clean, noisy, result):
    return 10 * np.log10(np.mean((noisy - clean) ** 2) / np.mean((result - clean) ** 2))


def facts(name):
    with tifffile.TiffFile(name) as file:
        series = [(each.kind, each.axes, each.shape) for each in file.series]
        return series, file.pages[0].resolution, file.imagej_metadata


def hyperstack(moments, slices, channels):
    """TZCYX, in which only successive moments are alike."""
    tracks = [40 * cells(moments, seed) for seed in range(slices * channels)]
    return np.stack(tracks, 1).reshape(moments, slices, channels, 64, 64)


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
@pytest.mark.parametrize("photons", [0.05, 0.3, 1, 10])
def test_counted_light_is_kept(axes, photons):
    clean = photons * cells(12)
    noisy = counted(clean, "u1" if photons == 1 else "u2")
    tifffile.imwrite("in.tif", noisy, imagej=True, metadata={"axes": axes})
    whole, fine = denoise(), denoise("--datatype float32")
    assert whole.dtype == noisy.dtype and fine.dtype == "f4"
    dark = clean < np.median(clean)
    for result in [whole, fine]:
        assert result.mean() == pytest.approx(noisy.mean(), rel=0.02)
        assert result[dark].mean() == pytest.approx(noisy[dark].mean(), rel=0.16, abs=0.012)
    assert gain(clean, noisy, fine) > (10 if photons >= 0.3 else -0.01)


@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ("TZCYX", {"imagej": True}),
        ("TZCYX", {"imagej": True, "truncate": True, "byteorder": ">"}),
        ("TZCYX", {"ome": True}),
        ("CZTYX", {"ome": True, "compression": "zlib", "tile": (32, 32)}),
        ("ZTCYX", {"ome": True, "bigtiff": True, "byteorder": ">"}),
        ("CTZYX", {"truncate": True}),
        ("ZTCYX", {"planarconfig": "separate", "compression": "zlib", "predictor": True}),
        ("TZYXC", {"planarconfig": "contig"}),
        ("ZCYXT", {}),
        ("TXZYC", {}),
    ],
)
@pytest.mark.parametrize("more", ["", "--datatype float32"])
def test_each_track_is_filtered_as_if_it_were_alone(axes, options, more):
    noisy = counted(hyperstack(6, 2, 2))
    tifffile.imwrite("in.tif", noisy[:, 1, 1], metadata={"axes": "TYX"})
    alone = denoise("--datatype float32")
    order = ["TZCYX".index(letter) for letter in axes]
    metadata = {"axes": axes, "spacing": 2.5, "unit": "um", "Labels": ["a label"] * 24}
    stored = noisy.transpose(order)
    tifffile.imwrite(
        "in.tif", stored, photometric="minisblack", resolution=(4, 4), metadata=metadata, **options
    )
    result = denoise(more).transpose(np.argsort(order))
    assert np.abs(result[:, 1, 1] - alone).max() < (1e-6 if more else 1)
    assert facts("out.tif") == facts("in.tif")
    assert os.path.getsize("out.tif") < (
        2.1 if more and "compression" not in options else 6
    ) * os.path.getsize("in.tif")
    assert np.array_equal(denoise(f"--sigma 0 {more}"), stored)


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_a_scanners_strong_noise_along_its_lines_is_removed(axes):
    clean = 1.5 * cells(12, side=96)
    noisy, gains = counted(clean), np.random.default_rng(4).gamma(3, 1 / 3, clean.shape)
    noisy = 400 * noisy * gains
    noisy = (0.8 * noisy + 0.2 * np.roll(noisy, 1, 2)).astype("u2")
    tifffile.imwrite("in.tif", noisy, metadata={"axes": axes})
    assert gain(400 * clean, noisy, denoise()) > 8.5


def test_depth_is_filtered_with_its_spacing():
    clean = 40 * cells(12)
    noisy, gains = counted(clean), []
    for depth in [500, 9000]:
        sizes = {
            "PhysicalSizeX": 0.2,
            "PhysicalSizeY": 0.2,
            "PhysicalSizeZ": depth,
            "PhysicalSizeZUnit": "nm",
        }
        tifffile.imwrite("in.tif", noisy, ome=True, metadata={"axes": "ZYX", **sizes})
        result = denoise()
        tifffile.imwrite(
            "in.tif", noisy, imagej=True, resolution=(5, 5), metadata={"axes": "ZYX", "spacing": depth / 1e3}
        )
        assert np.array_equal(denoise(), result)
        assert np.array_equal(denoise("--frames 3:5"), result[3:5])
        gains.append(gain(clean, noisy, result))
    assert gains[0] > gains[1] + 1.5 > 9


def test_axes_can_be_given():
    noisy = counted(hyperstack(6, 1, 2))[:, 0]
    tifffile.imwrite("in.tif", noisy, photometric="minisblack", metadata={"axes": "TCYX"})
    expected = denoise()
    tifffile.imwrite("in.tif", noisy, photometric="minisblack")
    assert "--axes" in run("in.tif out.tif")
    assert np.array_equal(denoise("--axes TCYX"), expected)
    tifffile.imwrite("in.tif", noisy.reshape(12, 64, 64), metadata=None)
    assert np.array_equal(denoise("--axes TC2YX").reshape(noisy.shape), expected)
    for wrong in ["TCYX", "TC5", "TYZ"]:
        assert "--axes" in run(f"in.tif out.tif --axes {wrong}", 2)


def test_the_positions_of_one_file_are_kept_apart():
    stacks = [counted(40 * cells(6, seed, side)) for seed, side in enumerate([64, 64, 48])]
    tifffile.imwrite("in.tif", stacks[1])
    alone = denoise("--datatype float32")
    for is_ome in [False, True]:
        with tifffile.TiffWriter("in.tif", ome=is_ome) as file:
            for stack in stacks:
                file.write(stack, metadata={"axes": "TYX"})
        run("in.tif out.tif --datatype float32")
        assert facts("out.tif") == facts("in.tif")
        assert np.array_equal(tifffile.imread("out.tif", series=1), alone)


def test_every_plane_of_an_stk_file_is_there():
    clean = 40 * cells(8)
    noisy = counted(clean)
    # tifffile counts fractions, of which MetaMorph has three for each plane.
    planes = [value for plane in range(8) for value in (1, 2, 2459000, plane, 2459000, plane)]
    tags = [(33628, 5, 1, (0, 1), True), (33629, 5, 24, planes, True), (33630, 5, 8, (500, 1) * 8, True)]
    tifffile.imwrite("in.tif", noisy[0], metadata=None, extratags=tags)
    file = (
        Path("in.tif")
        .read_bytes()
        .replace(struct.pack("<HHI", 33629, 5, 24), struct.pack("<HHI", 33629, 5, 8))
    )
    Path("in.tif").write_bytes(file + noisy[1:].tobytes())
    assert gain(clean, noisy, denoise()) > 10
    assert facts("out.tif") == facts("in.tif") and facts("in.tif")[0] == [("stk", "ZYX", (8, 64, 64))]
    assert "MetaMorph's calibration" in run("in.tif out.tif --datatype float32")
    assert gain(clean, noisy, tifffile.imread("out.tif")) > 10


def ome_text(names):
    planes = "".join(
        f'<TiffData FirstC="{channel}" IFD="0" PlaneCount="6"><UUID FileName="{name}">urn:uuid:{channel}</UUID></TiffData>'
        for channel, name in enumerate(names)
    )
    return (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:0">'
        f'<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYTZC" Type="uint16" SizeX="64" SizeY="64" '
        f'SizeZ="1" SizeC="{len(names)}" SizeT="6">{planes}</Pixels></Image></OME>'
    )


@pytest.mark.parametrize("options", ["", "--datatype float32"])
def test_micro_managers_tags_stay_and_ome_names_the_new_file(options, caplog):
    noisy = counted(40 * cells(6))
    second = "ImageJ=1.51s\nimages=6\nframes=6\n"
    tags = [(271, "s", 0, second, True), (51123, "s", 0, '{"Exposure-ms": 20}', False)]
    tifffile.imwrite("in.tif", noisy, description=ome_text(["in.tif"]), metadata=None, extratags=tags)
    Path("in.tif").write_bytes(Path("in.tif").read_bytes().replace(b"\x0f\x01\x02\0", b"\x0e\x01\x02\0", 1))
    run(f"in.tif a&b.tif {options}")
    with tifffile.TiffFile("a&b.tif") as file:
        assert 'FileName="a&amp;b.tif"' in file.ome_metadata and file.pages[0].description1 == second.strip()
        assert all(page.tags[51123].value == {"Exposure-ms": 20} for page in file.pages)
        assert file.series[0].shape == noisy.shape and not np.array_equal(file.asarray(), noisy)
    # tifffile misses the index that Micro-Manager itself would have written.
    caplog.clear()
    assert b"in.tif" not in Path("a&b.tif").read_bytes()

    tifffile.imwrite("in.tif", noisy, description=ome_text(["in.tif", "green.tif"]), metadata=None)
    assert "green.tif, which is not denoised" in run(f"in.tif out.tif {options}")


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
@pytest.mark.parametrize(
    ("dtype", "scale", "offset"), [("f4", 1e-6, -4e-5), ("f8", 1e9, 0), ("i2", 3, -200), ("u4", 1, 4e9)]
)
def test_any_type_gains_alike_and_strays_stay(axes, dtype, scale, offset):
    clean = 40 * cells(8)
    noisy = (counted(clean, "f8") * scale + offset).astype(dtype)
    strays = [np.nan, np.inf, -1e30] if dtype[0] == "f" else [np.iinfo(dtype).max, np.iinfo(dtype).min]
    usual = np.ones(noisy.shape, bool)
    for index, stray in enumerate(strays):
        noisy[:, 9, 9 * index], usual[:, 9, 9 * index] = stray, False
    tifffile.imwrite("in.tif", noisy, metadata={"axes": axes})
    result = denoise()
    assert result.dtype == dtype and gain((clean * scale + offset)[usual], noisy[usual], result[usual]) > 11
    assert np.allclose(result[~usual], noisy[~usual], rtol=0.02, atol=100, equal_nan=True)


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_labels_and_padding_stay(axes):
    labels = np.floor(3 * cells(8)).astype("u2") * 7
    for still in [labels, np.zeros_like(labels), labels.astype("f4") / 3]:
        tifffile.imwrite("in.tif", still, metadata={"axes": axes})
        assert np.array_equal(denoise(), still)
    clean = 40 * cells(8)
    noisy = counted(clean) + 1000
    noisy[:, :12] = 0
    tifffile.imwrite("in.tif", noisy, metadata={"axes": axes})
    result = denoise()
    assert not result[:, :12].any() and gain(clean[:, 12:] + 1000, noisy[:, 12:], result[:, 12:]) > 11


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_sigma_is_stated_in_both_units_and_a_mask_confines_the_work(axes):
    clean = 500 + 40 * cells(8)
    noisy = np.round(clean + np.random.default_rng(2).normal(0, 8, clean.shape)).astype("u2")
    tifffile.imwrite("in.tif", noisy, imagej=True, metadata={"axes": axes})
    summary = run("in.tif out.tif --report run.json --noise-map map.tif --residual removed.tif")
    report, result = json.loads(Path("run.json").read_text()), tifffile.imread("out.tif")
    assert "in stored units" in summary and "next to no noise" not in summary
    assert report["stored_sigma"] == pytest.approx(8, rel=0.1) == 256 * report["sigma"]
    assert (report["axes"], report["frames"]) == (axes, 8)
    assert tifffile.imread("map.tif").mean() == pytest.approx(8, rel=0.1)
    assert np.array_equal(tifffile.imread("removed.tif"), noisy - result + 32768)
    assert gain(clean, noisy, denoise(f"--sigma {8 / 256}")) > gain(clean, noisy, result) - 0.5 > 10
    estimate = json.loads(subprocess.check_output([PROGRAM, "estimate", "in.tif", "--json"]))
    assert estimate["stored_sigma"] == pytest.approx(8, rel=0.1)

    mask = np.zeros((64, 64), "u1")
    mask[:, 16:] = 255
    tifffile.imwrite("mask.tif", mask)
    result = denoise("--mask mask.tif")
    assert np.array_equal(result[..., :16], noisy[..., :16])
    assert gain(clean[..., 16:], noisy[..., 16:], result[..., 16:]) > 9
    tifffile.imwrite("mask.tif", mask[1:])
    assert "mask.tif" in run("in.tif out.tif --mask mask.tif", 1)


def test_an_indexed_picture_keeps_its_colours_and_a_tint_its_table():
    rng = np.random.default_rng(3)
    table, noisy = rng.integers(0, 256, (3, 256), "u2") * 257, counted(40 * cells(5), "u1")
    description = "ImageJ=1.54f\nimages=5\nframes=5\n"
    tifffile.imwrite("in.tif", noisy, colormap=table, description=description, metadata=None)
    assert gain(40 * cells(5), noisy, denoise()) > 9
    with tifffile.TiffFile("out.tif") as file:
        assert np.array_equal(file.pages[0].colormap, table)
    indices = np.floor(3 * cells(5)).astype("u1")
    tifffile.imwrite(
        "in.tif", indices, colormap=table, description=description + "8bitcolor=true\n", metadata=None
    )
    assert np.abs(denoise() - (table.T[indices] / 257)).mean() < 1


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"ome": True}])
def test_numbered_files_become_one_stack_and_back(options):
    noisy = counted(40 * cells(6))
    for number, plane in enumerate(noisy):
        tifffile.imwrite(f"in{number}.tif", plane, **options)
    run("in%d.tif out.tif --sigma 0")
    assert np.array_equal(tifffile.imread("out.tif"), noisy)
    run("out.tif again%d.tif --sigma 0")
    assert all(
        np.array_equal(tifffile.imread(f"again{number + 1}.tif"), plane) for number, plane in enumerate(noisy)
    )


def test_a_stack_of_floats_has_previews():
    tifffile.imwrite("in.tif", counted(40 * cells(6), "f4") / 1000, metadata={"axes": "ZYX"})
    assert "sigma 0.006" in run("preview in.tif look.png")
    run("preview in.tif look.html --window 0:0.1")
    assert '"numbers":[0,1,2,3,4,5]' in Path("look.html").read_text()
    assert "floating-point" in run("in.tif out.mkv", 1)
