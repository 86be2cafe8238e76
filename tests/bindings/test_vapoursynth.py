"""The plugin in the real VapourSynth, which loads it by itself."""

import json
import os
import random
import runpy
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import vapoursynth as vs
from support import examples, noisy, program, rms, scene, stored
from vapoursynth import core


def source(form, length=12, width=72, height=48, order=None, asked=None):
    """A noisy clip. Each frame has its number as a property, and is noted in `asked` when it is made."""
    blank = core.std.BlankClip(format=form, width=width, height=height, length=length)
    sizes = [np.shape(plane) for plane in blank.get_frame(0)]
    planes = [
        stored(
            noisy(scene(length, *size, seed), np.linspace(5, 12, length)[:, None, None], seed),
            blank.format.bits_per_sample,
        )
        for seed, size in enumerate(sizes)
    ]

    def fill(n, f):
        frame = f.copy()
        for index, plane in enumerate(planes):
            np.asarray(frame[index])[:] = plane[order[n] if order else n]
        frame.props.update(Number=n, Note="kept")
        if asked is not None:
            asked.append(n)
        return frame

    return blank.std.ModifyFrame(blank, fill)


def raw(frame):
    order = [1, 2, 0] if frame.format.color_family == vs.RGB else range(len(frame))
    return b"".join(np.asarray(frame[plane]).tobytes() for plane in order)


def fetched(clip):
    """In order, a few at a time. R77's own `clip.frames()` can spin for ever after the last frame."""
    with ThreadPoolExecutor(core.num_threads) as pool:
        return list(pool.map(clip.get_frame, range(len(clip))))


def frames(clip):
    return [raw(frame) for frame in fetched(clip)]


def by_program(clip, pix_fmt, **options):
    given = frames(clip)
    output = program(
        "-", "-", stdin=b"".join(given), size=f"{clip.width}x{clip.height}", pix_fmt=pix_fmt, **options
    )
    assert output != b"".join(given)
    return [output[start : start + len(given[0])] for start in range(0, len(output), len(given[0]))]


@pytest.mark.parametrize(
    ("form", "pix_fmt", "options"),
    [
        (vs.GRAY8, "gray", {}),
        (vs.GRAY16, "gray16le", {"sigma": 9}),
        (vs.YUV420P8, "yuv420p", {"preset": "fast", "grain": 0.4}),
        (vs.YUV420P10, "yuv420p10le", {"preset": "best", "dither": "none"}),
        (vs.YUV422P12, "yuv422p12le", {"sigma": 6, "chroma_sigma": 11, "strength": 1.3}),
        (vs.YUV444P16, "yuv444p16le", {"threads": 1}),
        (vs.YUV410P8, "yuv410p", {"preset": "paper"}),
        (vs.YUV411P8, "yuv411p", {"kernel": "box", "patch_radius": 4}),
        (vs.YUV440P8, "yuv440p", {"search_radius": 3, "temporal_radius": 1}),
        (vs.RGB24, "gbrp", {"dust": 10, "deflicker": True}),
        (vs.RGB48, "gbrp16le", {}),
    ],
)
def test_formats_and_options_equal_the_program(form, pix_fmt, options):
    clip = source(form)
    assert frames(clip.snlm.Denoise(**options)) == by_program(clip, pix_fmt, **options)


@pytest.mark.parametrize(
    ("form", "pix_fmt", "preset"),
    [(vs.YUV420P8, "yuv420p", "balanced"), (vs.GRAY16, "gray16le", "fast"), (vs.GRAY8, "gray", "paper")],
)
def test_any_order_and_any_threads_equal_the_program(form, pix_fmt, preset):
    length, draw = 420, random.Random(5)
    with_repeats = sorted(draw.choices(range(length), k=length))
    clip = source(form, length, 48, 32, order=with_repeats)
    expected, denoised = by_program(clip, pix_fmt, preset=preset), clip.snlm.Denoise(preset=preset)
    core.std.SetVideoCache(denoised, mode=0)
    numbers = [
        419,
        0,
        418,
        200,
        200,
        *range(230, 220, -1),
        *range(240, 300, 7),
        *draw.sample(range(length), 12),
    ]
    assert [n for n in numbers if raw(denoised.get_frame(n)) != expected[n]] == []
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda n: raw(denoised.get_frame(n)), numbers)) == [expected[n] for n in numbers]
    assert frames(denoised[::3]) == expected[::3]


@pytest.mark.parametrize("threads", [2, 8])
def test_requests_at_once_for_one_frame_or_many(threads):
    before, draw = core.num_threads, random.Random(3)
    core.num_threads = threads
    try:
        clip = source(vs.GRAY8, 300, 48, 32)
        expected = frames(clip.snlm.Denoise(preset="fast"))
        for numbers in [
            [200, 200],
            [299] * 4 + [0] * 4,
            *(draw.choices([5, 150, 151, 290], k=8) for _ in range(4)),
        ]:
            denoised = clip.snlm.Denoise(preset="fast")
            core.std.SetVideoCache(denoised, mode=0)
            requests = [denoised.get_frame_async(n) for n in numbers]
            assert [raw(request.result(60)) for request in requests] == [expected[n] for n in numbers]
    finally:
        core.num_threads = before


@pytest.mark.parametrize("sigma", [None, 9])
@pytest.mark.parametrize(
    ("whole", "floats"),
    [(vs.GRAY16, vs.GRAYS), (vs.YUV420P16, vs.YUV420PS), (vs.RGB48, vs.RGBS), (vs.RGB48, vs.RGBH)],
)
def test_floats_come_out_as_integers_do(whole, floats, sigma):
    clip = source(whole, 12, 192, 128)
    denoised = clip.resize.Point(format=floats, range_in_s="full").snlm.Denoise(sigma=sigma)
    found, expected = (
        one.get_frame(6)
        for one in [denoised.resize.Point(format=whole, range_s="full"), clip.snlm.Denoise(sigma=sigma)]
    )
    assert denoised.format.id == floats
    assert found.props["SNLMSigma"] == pytest.approx(expected.props["SNLMSigma"], rel=0.05)
    assert all(rms(found[plane], np.asarray(expected[plane])) < 0.6 * 256 for plane in range(len(found)))


def test_floats_keep_their_precision_and_what_is_out_of_range():
    values = noisy(np.zeros((12, 48, 72)), 0.015).astype("f4")
    values[:, 0, :3] = [np.nan, np.inf, 40]
    blank = core.std.BlankClip(format=vs.GRAYS, width=72, height=48, length=12)

    def fill(n, f):
        frame = f.copy()
        np.asarray(frame[0])[:] = values[n]
        return frame

    clip = blank.std.ModifyFrame(blank, fill)
    assert frames(clip.snlm.Denoise(sigma=0)) == frames(clip)
    found = np.asarray(clip.snlm.Denoise().get_frame(6)[0])
    assert np.isnan(found[0, 0]) and found[0, 1] == np.inf and abs(found[0, 2] - 40) < 0.01
    assert abs(found[8:].mean()) < 0.001 and found[8:].std() < 0.004


@pytest.mark.parametrize("threads", [1, 2, 16])
def test_in_order_each_source_frame_is_made_once(threads):
    before, asked = core.num_threads, []
    core.num_threads = threads
    try:
        clip = source(vs.GRAY8, 300, 48, 32, asked=asked)
        core.std.SetVideoCache(clip, mode=0)
        assert len(frames(clip.snlm.Denoise(preset="fast"))) == 300
    finally:
        core.num_threads = before
    assert sorted(asked) == list(range(300))


@pytest.mark.parametrize("delay", [4, 30, 190])
def test_in_order_a_thread_that_is_held_up_costs_no_jump(delay):
    before, asked = core.num_threads, []
    core.num_threads = 2
    try:
        clip = source(vs.GRAY8, 300, 48, 32, asked=asked)
        core.std.SetVideoCache(clip, mode=0)
        denoised = clip.snlm.Denoise(preset="fast")
        core.std.SetVideoCache(denoised, mode=0)
        numbers = list(range(300))
        numbers.insert(100 + delay, numbers.pop(100))
        assert [denoised.get_frame(n).props["Number"] for n in numbers] == numbers
    finally:
        core.num_threads = before
    assert sorted(asked) == list(range(300))


def test_properties_are_kept_and_the_noise_is_attached(tmp_path):
    clip = source(vs.YUV420P8, 30, 160, 120)
    by_program(clip, "yuv420p", report=tmp_path / "report.json")
    timeline = json.loads((tmp_path / "report.json").read_text())["timeline"]
    for before, after, entry in zip(fetched(clip), fetched(clip.snlm.Denoise()), timeline, strict=True):
        properties = dict(after.props)
        found = properties.pop("SNLMSigma"), properties.pop("SNLMChromaSigma")
        assert found == pytest.approx((entry["sigma"], entry["chroma_sigma"]), rel=1e-3)
        assert properties == dict(before.props) and properties["Note"] == "kept"
    grey = clip.snlm.Denoise().std.ShufflePlanes(0, vs.GRAY).snlm.Denoise(sigma=3).get_frame(0).props
    assert grey["SNLMSigma"] == pytest.approx(3) and "SNLMChromaSigma" not in grey


def test_fields_are_filtered_apart_where_a_frame_says_so():
    clip = source(vs.YUV420P8)
    y4m = b"YUV4MPEG2 W72 H48 F25:1 It\n" + b"".join(b"FRAME\n" + frame for frame in frames(clip))
    expected = program("-", "-", stdin=y4m).split(b"FRAME\n")[1:]
    progressive = frames(clip.snlm.Denoise())
    assert expected != progressive
    for order in (1, 2):
        mixed = clip.std.SetFieldBased(order) + clip.std.SetFieldBased(0)
        assert frames(mixed.snlm.Denoise()) == expected + progressive


def test_size_and_format_may_vary_and_one_frame_is_a_clip():
    parts = [source(vs.GRAY8, 5), source(vs.YUV420P16, 1, 40, 40), source(vs.RGB24, 4, 31, 17)]
    expected = [frame for part in parts for frame in frames(part.snlm.Denoise())]
    assert frames(core.std.Splice(parts, mismatch=True).snlm.Denoise()) == expected


@pytest.mark.parametrize(
    ("form", "options", "cause"),
    [
        (vs.GRAY32, {}, "32 bits"),
        (core.query_video_format(vs.YUV, vs.INTEGER, 8, 2, 1).id, {}, "subsampling"),
        (vs.GRAY8, {"preset": "slow"}, "one of fast, balanced, best, paper"),
        (vs.GRAY8, {"sigma": 300}, "from 0 to 255"),
        (vs.GRAY8, {"temporal_radius": -1}, "temporal_radius is -1"),
    ],
)
def test_bad_arguments_are_refused_at_once(form, options, cause):
    with pytest.raises(vs.Error, match=f"snlm.Denoise: .*{cause}"):
        core.std.BlankClip(format=form).snlm.Denoise(**options)


def test_a_failed_frame_spoils_only_those_that_need_it():
    clip = source(vs.GRAY8, 300, 48, 32)
    expected = frames(clip.snlm.Denoise())

    def fail(n, f):
        raise OSError("unreadable")

    floats = core.std.BlankClip(format=vs.GRAYS, length=1)
    for last, cause in [(clip[-1].std.ModifyFrame(clip[-1], fail), "unreadable"), (floats, "float samples")]:
        denoised = core.std.Splice([clip[:-1], last], mismatch=True).snlm.Denoise()
        for _ in range(2):
            with pytest.raises(vs.Error, match=cause):
                denoised.get_frame(298)
        assert [raw(denoised.get_frame(n)) for n in (270, 10)] == [expected[270], expected[10]]


def test_the_manuals_example_runs(tmp_path):
    script = tmp_path / "script.vpy"
    script.write_text(examples("vapoursynth.md"))
    clip = runpy.run_path(script)["clean"]
    vs.clear_outputs()
    assert clip.get_frame(5).props["SNLMSigma"] == pytest.approx(8, rel=0.1)
    # vspipe finds its Python through a file in the user's settings.
    environment = {**os.environ, "HOME": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path)}
    subprocess.run(["vapoursynth", "config"], env=environment, check=True)
    subprocess.run(["vspipe", script, tmp_path / "out.yuv"], env=environment, check=True)
    assert (tmp_path / "out.yuv").read_bytes() == b"".join(frames(clip))
