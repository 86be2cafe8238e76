"""What differs on Windows: pipes, paths, replacing a file, and Ctrl-C."""

import os
import shutil
import signal
import subprocess
import time

import pytest
from conftest import SAMPLES

FAST = ["--preset", "fast"]


@pytest.fixture
def clip(tmp_path, video):
    (tmp_path / "in.y4m").write_bytes(video)
    return tmp_path / "in.y4m"


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def refusal(result):
    assert result.returncode in (1, 2), result.stderr
    return result.stderr.decode()


def test_pipes_carry_every_byte_value(foreign):
    frames = (bytes(range(256)) + b"\r\n\x1a\n" * 64) * 64
    assert foreign("-", "-", "--size", "64x64", "--pix-fmt", "gray", "--sigma", "0", input=frames) == frames


def test_a_file_and_a_pipe_give_the_same(foreign, clip, video):
    foreign("in.y4m", "out.y4m", *FAST)
    with clip.open("rb") as file:
        redirected = foreign("-", "-", *FAST, stdin=file)
    assert (
        clip.with_name("out.y4m").read_bytes() == redirected == foreign("-", "-", *FAST, input=video) != video
    )


def test_a_closed_pipe_ends_the_run_quietly(foreign, clip):
    with foreign.start("in.y4m", "-", "--quiet", stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.read(9) == b"YUV4MPEG2"
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == (b"", 0)


def test_a_pipe_that_ends_in_mid_frame_is_an_error(foreign, video):
    assert "cut off" in refusal(foreign.attempt("-", "out.y4m", *FAST, input=video[:-100]))


def test_paths_with_drives_backslashes_spaces_and_any_letters(foreign, tmp_path, volume):
    folder = tmp_path / "früh 日本"
    folder.mkdir()
    (folder / "скан.nii.gz").write_bytes(volume)
    on_drive = "Z:" + str(folder).replace("/", "\\")
    foreign("früh 日本\\скан.nii.gz", on_drive + "\\пара.hdr", *FAST)
    foreign("\\\\?\\" + on_drive + "\\пара.img", "früh 日本/😀.nii", "--sigma", "0")
    assert names(folder) == ["пара.hdr", "пара.img", "скан.nii.gz", "😀.nii"]


def test_the_null_device_is_an_output(foreign, clip):
    foreign("in.y4m", "NUL", *FAST, "--report", "report.json")
    assert names(clip.parent) == ["in.y4m", "report.json"]


def test_numbered_images_are_written_and_read(foreign, tmp_path):
    frames = bytes(range(256)) * 48
    (tmp_path / "frames").mkdir()
    foreign("-", "frames\\%02d.tif", "--size", "64x64", "--pix-fmt", "gray", "--sigma", "0", input=frames)
    assert len(names(tmp_path / "frames")) == 3
    foreign("frames\\%02d.tif", "back.gray", "--sigma", "0")
    assert (tmp_path / "back.gray").read_bytes() == frames


def test_a_batch_expands_its_own_wildcards(foreign, clip):
    clip.with_name("other.y4m").write_bytes(clip.read_bytes())
    foreign("batch", "*.y4m", "--out-dir", "clean", *FAST)
    assert names(clip.parent / "clean") == ["in.y4m", "other.y4m"]


def test_an_output_is_replaced_only_when_asked(foreign, clip, video):
    output = clip.with_name("out.y4m")
    output.write_bytes(b"old")
    assert "--overwrite" in refusal(foreign.attempt("in.y4m", "out.y4m"))
    assert output.read_bytes() == b"old"
    foreign("in.y4m", "out.y4m", "--overwrite", "--sigma", "0")
    assert output.read_bytes() == video
    output.chmod(0o444)
    assert "read-only" in refusal(foreign.attempt("in.y4m", "out.y4m", "--overwrite"))
    assert names(clip.parent) == ["in.y4m", "out.y4m"]


def test_the_input_is_not_replaced_under_any_name(foreign, clip, video):
    os.link(clip, clip.with_name("link.y4m"))
    for name in ["IN.Y4M", ".\\in.y4m", "link.y4m"]:
        assert "same file as the input" in refusal(foreign.attempt("in.y4m", name, "--overwrite"))
    # Redirected by Windows' own shell: a file that Wine inherits from this system lies on no volume.
    wine, program = foreign.command
    line = "Z:" + program.replace("/", "\\") + " - in.y4m --overwrite < in.y4m"
    redirected = subprocess.run([wine, "cmd", "/c", line], cwd=clip.parent, capture_output=True, check=False)
    assert "same file as the input" in refusal(redirected)
    assert "another output" in refusal(foreign.attempt("in.y4m", "out.y4m", "--residual", "OUT.y4m"))
    assert clip.read_bytes() == video


def test_ctrl_c_keeps_the_old_output_and_leaves_nothing_else(foreign, tmp_path, video):
    (tmp_path / "out.y4m").write_bytes(b"old")
    with foreign.start(
        "-", "out.y4m", "--overwrite", *FAST, stdin=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdin.write(video)
        process.stdin.flush()
        deadline = time.monotonic() + 60
        while not any(path.stat().st_size for path in tmp_path.glob(".snlm-video-*")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        # Wine hands this to the program as the console's Ctrl-C.
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert b"interrupted" in process.stderr.read()
    assert names(tmp_path) == ["out.y4m"]
    assert (tmp_path / "out.y4m").read_bytes() == b"old"


def test_a_video_file_goes_through_the_ffmpeg_program(foreign, tmp_path):
    def packets(name, stream, form):
        command = ["ffmpeg", "-v", "error", "-i", name, "-map", stream, "-c", "copy", "-f", form, "-"]
        return subprocess.check_output(command, cwd=tmp_path)

    shutil.copy(SAMPLES / "noisy.mp4", tmp_path / "très bruité.mp4")
    foreign("très bruité.mp4", "out.mp4", *FAST)
    assert packets("out.mp4", "a", "md5") == packets("très bruité.mp4", "a", "md5")
    counts = [packets(name, "v", "framecrc").count(b"\n0,") for name in ["out.mp4", "très bruité.mp4"]]
    assert counts[0] == counts[1] > 1
    assert "ffmpeg failed" in refusal(foreign.attempt("out.mp4", "no.mp4", "--encoder-option", "bf=no"))
    assert names(tmp_path) == ["out.mp4", "très bruité.mp4"]
