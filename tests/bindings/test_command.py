"""The wheel's command on video files, which it reads and writes through the ffmpeg program."""

import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, rms

CLIP = "-f lavfi -i testsrc2=s=96x64:d=0.48"
TONE = "-f lavfi -i sine=d=0.48:r=48000"
UNEVEN = "-vf settb=1/1000,setpts=2000+N*40+trunc(N/5)*93 -fps_mode passthrough -enc_time_base:v 1/1000"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ffmpeg(arguments):
    return subprocess.check_output(["ffmpeg", "-nostdin", "-v", "error", "-y", *arguments.split()])


def probe(name, what="-show_streams -show_format -show_chapters"):
    return json.loads(subprocess.check_output(["ffprobe", "-v", "error", "-of", "json", *what.split(), name]))


def times(name, stream):
    frames = probe(name, f"-select_streams {stream} -show_entries frame=best_effort_timestamp_time")["frames"]
    return np.array([float(frame["best_effort_timestamp_time"]) for frame in frames])


def samples(name, options=""):
    return ffmpeg(f"-noautorotate -i {name} -map 0:v:0 -fps_mode passthrough {options} -f rawvideo -")


def run(arguments, status=0, **options):
    """Returns the warnings and the errors."""
    words = arguments.split() if isinstance(arguments, str) else arguments
    command = [shutil.which("snlm-video"), "-q", *words]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False, **options)
    assert result.returncode == status, result.stderr
    return result.stderr


def test_the_sample_comes_out_clean_with_its_sound():
    shutil.copy(ROOT / "samples" / "noisy.mp4", "in.mp4")
    assert run("in.mp4 out.mp4 --preset fast") == ""
    assert sorted(os.listdir()) == ["in.mp4", "out.mp4"]
    assert ffmpeg("-i in.mp4 -map 0:a -c copy -f md5 -") == ffmpeg("-i out.mp4 -map 0:a -c copy -f md5 -")
    assert np.allclose(times("in.mp4", "v"), times("out.mp4", "v"))
    before, after = (np.frombuffer(samples(name), "u1") for name in ["in.mp4", "out.mp4"])
    assert rms(after[1:], after[:-1]) < 0.6 * rms(before[1:], before[:-1])


@pytest.mark.parametrize(
    "pixels",
    ["yuv420p", "yuv411p", "yuv410p", "yuv440p", "yuv444p", "yuv422p10le", "gray16le", "gbrp12le", "bgr0"],
)
def test_no_filtering_into_a_lossless_codec_keeps_every_sample(pixels):
    ffmpeg(f"{CLIP} -pix_fmt {pixels} -c:v ffv1 in.mkv")
    assert run("in.mkv out.mkv --sigma 0 --codec ffv1") == ""
    alike = "-pix_fmt rgb24" if pixels == "bgr0" else ""
    assert samples("out.mkv", alike) == samples("in.mkv", alike)


@pytest.mark.parametrize("source", ["in.mkv", "in.mp4", "in.ts"])
@pytest.mark.parametrize("output", ["out.mkv", "out.mp4"])
def test_uneven_times_and_a_late_start_stay_in_step_with_the_sound(source, output):
    ffmpeg(f"{CLIP} -itsoffset 1.5 -f lavfi -i sine=d=1.2:r=48000 {UNEVEN} -c:v libx264 -c:a ac3 {source}")
    assert run(f"{source} {output} --sigma 0") == ""
    before, after = (times(name, "v") - times(name, "a")[-1] for name in [source, output])
    assert len(after) == len(before) > 10 and np.allclose(before, after, atol=0.002)
    expected = 0 if source == "in.ts" else times(source, "a")[0]
    assert abs(times(output, "a")[0] - expected) < 0.04


@pytest.mark.parametrize(
    "options",
    [
        "-flags +ildct -vf setsar=16/11,setfield=bff,setparams=color_trc=smpte170m:colorspace=bt470bg",
        "-pix_fmt yuvj420p -vf setparams=colorspace=bt709",
        "-pix_fmt yuv420p10le -vf setparams=color_primaries=bt2020:color_trc=arib-std-b67:colorspace=bt2020nc",
    ],
)
def test_colour_tags_aspect_and_fields_are_kept(options):
    ffmpeg(f"{CLIP} {options} in.mp4")
    assert run("in.mp4 out.mp4 --sigma 0 --crf 13") == ""
    keys = "color_space color_primaries color_transfer sample_aspect_ratio field_order pix_fmt r_frame_rate"
    before, after = (probe(name)["streams"][0] for name in ["in.mp4", "out.mp4"])
    assert [after.get(key) for key in keys.split() if key in before] == [
        before[key] for key in keys.split() if key in before
    ]
    assert rms(*(np.frombuffer(samples(name, "-pix_fmt rgb24"), "u1") for name in ["in.mp4", "out.mp4"])) < 4


def test_frames_follow_on_where_the_clock_jumps_back():
    Path("in.ts").write_bytes(2 * ffmpeg(f"{CLIP} {TONE} -f mpegts -"))
    assert "clock jumps" in run("in.ts out.mkv --sigma 0")
    assert np.allclose(np.diff(times("out.mkv", "v")), [0.04] * 23, atol=0.002)


def test_rotation_is_kept_or_its_loss_is_named():
    ffmpeg(f"{CLIP} in.mp4")
    file = bytearray(Path("in.mp4").read_bytes())
    matrix = file.index(b"tkhd") + 44
    file[matrix : matrix + 20] = np.array([0, 1 << 16, 0, -1 << 16, 0], ">i4").tobytes()
    Path("in.mp4").write_bytes(file)
    assert run("in.mp4 out.mp4 --sigma 0") == ""
    stream = probe("out.mp4")["streams"][0]
    assert (stream["width"], stream["side_data_list"][0]["rotation"]) == (96, -90)
    assert "rotation" in run("in.mp4 out.ts --sigma 0")


def test_other_streams_are_copied_converted_or_named():
    Path("text.srt").write_text("1\n00:00:00,080 --> 00:00:00,200\nHello\n")
    Path("tags.txt").write_text(
        ";FFMETADATA1\ntitle=Film\n[CHAPTER]\nTIMEBASE=1/100\nSTART=0\nEND=40\ntitle=One\n"
    )
    attachment = "-attach tags.txt -metadata:s:t mimetype=text/plain"
    ffmpeg(
        f"{CLIP} {TONE} -i text.srt -i tags.txt -map_metadata 3 -c:a tta -metadata:s:a language=deu {attachment} in.mkv"
    )
    assert run("in.mkv out.mkv --sigma 0") == ""
    assert [stream["codec_type"] for stream in probe("out.mkv")["streams"]] == [
        "video",
        "audio",
        "subtitle",
        "attachment",
    ]
    warnings = run("in.mkv out.mp4 --sigma 0")
    assert all(words in warnings for words in ["converted to alac", "converted to mov_text", "left out"]), (
        warnings
    )
    found = probe("out.mp4")
    assert (found["format"]["tags"]["title"], found["chapters"][0]["tags"]["title"]) == ("Film", "One")
    assert found["streams"][1]["tags"]["language"] == "deu"
    assert ffmpeg("-i in.mkv -f s16le -") == ffmpeg("-i out.mp4 -f s16le -")
    assert "chapters" in run("in.mkv out.avi --sigma 0")
    assert "stream 1 (audio, tta): it is left out" in run("in.mkv out.y4m --sigma 0")


def test_hdr_levels_and_alpha_are_named_as_lost():
    ffmpeg(f"{CLIP} -pix_fmt yuv420p10le -c:v libx265 -x265-params log-level=none:max-cll=1000,400 in.mp4")
    assert "light levels" in run("in.mp4 out.mp4 --sigma 0")
    ffmpeg(f"{CLIP} -vf format=yuva420p,lut=a=100 -c:v ffv1 in.mkv")
    assert "transparency" in run("in.mkv out.mkv --sigma 0")


@pytest.mark.parametrize("name", ["-i", "concat:a|b", "http:x", "50%d", "it's a, b"])
def test_a_name_is_only_a_name(name):
    ffmpeg(f"{CLIP} {TONE} in.mkv")
    os.rename("in.mkv", f"{name}.mkv")
    assert run(["--sigma", "0", "--", f"{name}.mkv", f"{name}.mp4"]).count("\n") <= 1
    assert len(probe(f"file:{name}.mp4")["streams"]) == 2 and len(os.listdir()) == 2


def test_a_range_and_a_preview_show_the_frames_asked_for():
    ffmpeg("-f lavfi -i testsrc2=s=96x64:d=12 -g 20 in.mp4")
    run("in.mp4 out.mkv --sigma 0 --codec ffv1 --frames 200:203")
    assert samples("out.mkv") == samples("in.mp4")[200 * 96 * 96 : 203 * 96 * 96]
    run("in.mp4 in.y4m --sigma 0")
    for name in ["in.mp4", "in.y4m"]:
        subprocess.run(
            ["snlm-video", "preview", name, f"{name}.png", "--at", "0:11", "--sigma", "5"], check=True
        )
    assert samples("in.mp4.png") == samples("in.y4m.png")


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv"])
def test_a_cut_off_input_gives_its_frames_and_status_1(name):
    ffmpeg(f"{CLIP} -vf noise=alls=30:allf=t -bf 0 -movflags faststart {name}")
    file = Path(name).read_bytes()
    Path(name).write_bytes(file[: len(file) * 3 // 4])
    assert "cut off" in run(f"{name} out.mkv --sigma 0", 1)
    assert 3 < len(times("out.mkv", "v")) < 12


def test_a_failure_names_its_cause_and_leaves_the_old_output():
    ffmpeg(f"{CLIP} in.mp4")
    Path("out.mp4").write_text("old")
    Path("junk.mp4").write_text("no video")
    for arguments, status, words in [
        ("junk.mp4 out.mp4 -y", 1, "cannot read junk.mp4: Invalid data"),
        ("in.mp4 out.mp4", 1, "out.mp4 exists"),
        ("in.mp4 in.mp4 -y", 1, "same file"),
        ("in.mp4 out.mp4 -y --codec nothing", 2, "no video encoder nothing"),
        ("in.mp4 out.mp4 -y --encoder-option preset=nothing", 1, "cannot write out.mp4: ffmpeg failed"),
        ("in.mp4 out.mp4 -y --depth 16", 2, "--depth 16"),
        ("in.mp4 out.gif", 1, ".mkv"),
    ]:
        assert words in run(arguments, status)
    assert "apt install ffmpeg" in run("in.mp4 out.mp4 -y", 1, env=os.environ | {"PATH": os.getcwd()})
    full = subprocess.run(
        "ulimit -f 4; snlm-video in.mp4 out.mp4 -y", shell=True, capture_output=True, check=False
    )
    assert full.returncode == 1 and b"cannot write out.mp4" in full.stderr
    assert sorted(os.listdir()) == ["in.mp4", "junk.mp4", "out.mp4"] and Path("out.mp4").read_text() == "old"


def test_an_interrupted_run_leaves_nothing():
    with subprocess.Popen(["snlm-video", "-", "out.mkv", "--size=96x64"], stdin=subprocess.PIPE) as process:
        while not list(Path().glob(".*/out.mkv")):
            process.stdin.write(bytes(96 * 96))
            time.sleep(0.005)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 130
    assert os.listdir() == []


def test_a_tape_is_made_fit_to_share_to_edit_or_to_keep():
    ffmpeg(f"{CLIP} {TONE} -vf setfield=bff -field_order bb -pix_fmt yuv422p -c:v ffv1 -c:a pcm_s16le in.mkv")
    for output, target, expected in [
        ("out.mp4", "share", ("h264", "yuv420p", "aac", 24)),
        ("out.mov", "edit", ("prores", "yuv422p10le", "pcm_s16le", 12)),
        ("out.mkv", "archive", ("ffv1", "yuv422p", "flac", 12)),
    ]:
        assert run(f"in.mkv {output} --target {target} --sigma 3") == ""
        video, sound = probe(output)["streams"]
        assert (
            video["codec_name"],
            video["pix_fmt"],
            sound["codec_name"],
            len(times(output, "v")),
        ) == expected
    shared = Path("out.mp4").read_bytes()
    assert shared.index(b"moov") < shared.index(b"mdat")
    assert probe("out.mp4")["streams"][0]["field_order"] == "progressive"


def test_ffmpegs_filters_run_after_ours():
    ffmpeg(f"{CLIP} -pix_fmt yuv420p -c:v ffv1 in.mkv")
    assert run("in.mkv out.mkv --sigma 0 --codec ffv1 --vf crop=48:32,hflip") == ""
    assert samples("out.mkv") == samples("in.mkv", "-vf crop=48:32,hflip")
    assert "nonesuch" in run("in.mkv bad.mkv --vf nonesuch", status=1)
    assert sorted(os.listdir()) == ["in.mkv", "out.mkv"]
