import itertools
import json

import numpy as np
import pytest
from snlm_video import denoise_frames, denoise_video, estimate
from support import noisy, program, rms, scene, stored

CLEAN = np.stack([scene(20, 50, 70, seed) for seed in range(4)], axis=-1)
RGBA = noisy(CLEAN)
RGB, GREY = RGBA[..., :3], RGBA[..., 0]


def by_program(frames, pix_fmt, **options):
    size = f"{frames.shape[2]}x{frames.shape[1]}"
    output = program("-", "-", stdin=frames.tobytes(), size=size, pix_fmt=pix_fmt, **options)
    return np.frombuffer(output, frames.dtype).reshape(frames.shape)


@pytest.mark.parametrize(
    ("frames", "pix_fmt", "bit_depth", "options"),
    [
        (stored(GREY), "gray", None, {}),
        (stored(GREY[..., None]), "gray", None, {"preset": "paper"}),
        (stored(GREY, 16), "gray16le", None, {"sigma": 9, "dither": "none"}),
        (stored(GREY, 12), "gray16le", None, {}),
        (stored(GREY, 10), "gray10le", 10, {"preset": "best", "temporal_radius": 3}),
        (stored(RGB), "rgb24", None, {"sigma": 8, "chroma_sigma": 12, "strength": 1.2}),
        (stored(RGBA), "rgba", None, {"preset": "fast", "grain": 0.3, "dust": 10, "deflicker": True}),
        (stored(RGB, 16), "rgb48le", None, {"kernel": "box", "patch_radius": 4, "search_radius": 3}),
    ],
)
def test_arrays_and_streams_equal_the_program(frames, pix_fmt, bit_depth, options):
    expected = by_program(frames, pix_fmt, **options)
    assert (expected != frames).mean() > 0.5
    np.testing.assert_array_equal(
        denoise_video(frames, bit_depth=bit_depth, **options), expected, strict=True
    )
    streamed = np.array(list(denoise_frames(iter(frames), bit_depth=bit_depth, **options)))
    np.testing.assert_array_equal(streamed, expected, strict=True)


def test_fields_are_filtered_apart():
    frames = stored(GREY)
    result = denoise_video(frames, interlaced=True)
    assert all((result[:, field::2] == denoise_video(frames[:, field::2])).all() for field in (0, 1))


def test_memory_order_does_not_matter_and_the_input_stays():
    frames = stored(RGB, 16)
    expected = denoise_video(frames)
    for layout in [frames.copy("F"), frames[..., ::-1].copy()[..., ::-1], frames.astype(">u2"), list(frames)]:
        assert (denoise_video(layout) == expected).all()
        assert (np.asarray(layout) == frames).all()


@pytest.mark.parametrize(
    ("dtype", "unit", "black"),
    [("f4", 1 / 255, 0), ("f8", 1e-9, -1e-6), ("f2", 1, 0), ("i2", 10, -1000), ("i8", 1, 0), ("u4", 1e6, 0)],
)
def test_other_dtypes_are_denoised_in_their_own_units(dtype, unit, black):
    frames, clean = (RGB.clip(0) * unit + black).astype(dtype), CLEAN[..., :3] * unit + black
    for sigma in [None, 10 * unit]:
        result = denoise_video(frames, sigma=sigma)
        assert result.dtype == dtype and rms(result, clean) < 3 * unit
    assert (denoise_video(frames, sigma=0) == frames).all()
    assert estimate(frames[..., 0], video=True).sigma == pytest.approx(10 * unit, rel=0.1)
    streamed = denoise_frames(frames, sigma=10 * unit, value_range=(frames.min(), frames.max()))
    assert (np.array(list(streamed)) == result).all()


def test_integers_saturate():
    frames = (2 * GREY - 260).clip(-128, 127).astype("i1")
    assert np.abs(denoise_video(frames, grain=1).astype(int) - frames).max() < 150


def test_a_stream_is_lazy_and_survives_a_reused_buffer():
    frames, taken = stored(GREY), []

    def camera():
        buffer = np.empty_like(frames[0])
        for frame in itertools.cycle(frames):
            buffer[:] = frame
            taken.append(None)
            yield buffer

    stream = denoise_frames(camera(), preset="fast")
    first = [next(stream) for _ in range(5)]
    assert len(taken) == 5 + 2
    assert (np.array(first) == denoise_video(frames, preset="fast")[:5]).all()


def test_a_change_of_shape_starts_a_new_video():
    grey, colour = stored(GREY[:4, :30]), stored(RGB[:3], 16)
    expected = [*denoise_video(grey), *denoise_video(colour)]
    assert all(map(np.array_equal, denoise_frames([*grey, *colour]), expected))
    assert len(list(denoise_frames([*grey, *colour]))) == 7 and list(denoise_frames([])) == []


@pytest.mark.parametrize("count", [1, 8, 20])
def test_the_estimate_is_the_programs(tmp_path, count):
    frames = stored(RGB[:count])
    frames.tofile(tmp_path / "in.rgb")
    expected = json.loads(program("estimate", tmp_path / "in.rgb", size="70x50", pix_fmt="rgb24", json=True))
    found = estimate(frames, video=True)
    assert (found.sigma, found.chroma_sigma) == pytest.approx(
        (expected["sigma"], expected["chroma_sigma"]), rel=1e-3
    )
    assert estimate(frames[..., 0], video=True).chroma_sigma is None


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: denoise_video(GREY[0]), r"\(time, height, width\)"),
        (lambda: denoise_video(RGBA[..., :2]), "RGB or RGBA"),
        (lambda: denoise_video(GREY[:0]), "shape"),
        (lambda: denoise_video(GREY + 1j), "complex128"),
        (lambda: denoise_video(iter(GREY)), "denoise_frames"),
        (lambda: denoise_video(np.where(GREY > 200, np.nan, GREY)), "NaN"),
        (lambda: denoise_video(GREY / 255, sigma=15), "sigma is 15"),
        (lambda: denoise_video(stored(GREY), sigma=256), "from 0 to 255"),
        (lambda: denoise_video(stored(GREY), bit_depth=10), "uint8 has 8"),
        (lambda: denoise_video(stored(GREY, 12), bit_depth=10), "too much"),
        (lambda: denoise_video(GREY, value_range=(1, 1)), "lowest first"),
        (lambda: denoise_video(np.zeros((1, 1, 20000), "u1")), "16384"),
        (lambda: denoise_frames([], dither="blue"), "one of ordered, none"),
        (lambda: list(denoise_frames(GREY)), "value_range"),
        (lambda: estimate(GREY, video=True, mask=GREY), "mask is for volumes"),
        (lambda: estimate(GREY, bit_depth=10), "bit_depth is for video"),
    ],
)
def test_bad_input_raises_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
