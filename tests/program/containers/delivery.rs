//! The manual's recipes: targets, sizes, FFmpeg's filters, fields and times.

use super::{CLIP, TONE, assert_same_times, pictures, psnr};
use crate::support::Folder;

/// Fields of a fast pan at twice the rate, woven with the top one first.
const COMBED: &str =
    "-f lavfi -i 'testsrc2=s=320x240:r=50:d=0.8,scroll=h=0.02,tinterlace=interleave_top,setfield=prog'";

impl Folder {
    /// The `keys` of a stream, as texts.
    #[track_caller]
    fn facts<const N: usize>(&self, name: &str, stream: usize, keys: [&str; N]) -> [String; N] {
        let stream = &self.streams(name)[stream];
        keys.map(|key| stream[key].as_str().map_or(stream[key].to_string(), String::from))
    }

    fn size_over(&self, name: &str, source: &str) -> f64 {
        self.read(name).len() as f64 / self.read(source).len() as f64
    }

    /// Five interlaced frames of DV, with sound.
    fn make_tape(&self, name: &str) {
        self.ffmpeg(&format!(
            "-f lavfi -i testsrc2=s=720x480:r=30000/1001,setfield=bff {TONE} -t 0.2 -target ntsc-dv {name}"
        ));
    }
}

#[test]
fn a_tape_to_share_plays_on_a_phone() {
    let folder = Folder::new();
    folder.make_tape("tape.dv");
    folder.run("tape.dv out.mp4 --target share --preset fast").succeeds();
    assert_eq!(
        folder.facts("out.mp4", 0, ["codec_name", "pix_fmt", "field_order", "r_frame_rate", "nb_frames"]),
        ["h264", "yuv420p", "progressive", "60000/1001", "10"]
    );
    assert_eq!(
        folder.facts("out.mp4", 0, ["sample_aspect_ratio"]),
        folder.facts("tape.dv", 0, ["sample_aspect_ratio"])
    );
    assert_eq!(folder.facts("out.mp4", 1, ["codec_name"]), ["aac"]);
    let file = folder.read("out.mp4");
    let place = |name: &[u8]| file.windows(4).position(|four| four == name).unwrap();
    assert!(place(b"moov") < place(b"mdat"));
    assert!(
        psnr(&folder.samples("out.mp4", ""), &folder.samples("tape.dv", "-vf bwdif -pix_fmt yuv420p")) > 33.0
    );

    for (output, target, codecs) in
        [("a.mov", "edit", ["prores", "pcm_s16le"]), ("a.mkv", "archive", ["ffv1", "flac"])]
    {
        folder.run(&format!("tape.dv {output} --target {target} --sigma 0")).succeeds();
        assert_eq!([0, 1].map(|stream| folder.facts(output, stream, ["codec_name"])[0].clone()), codecs);
    }
    assert!(folder.samples("a.mkv", "") == folder.samples("tape.dv", ""));
}

#[test]
fn anything_can_be_shared_and_other_options_override_a_target() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} -pix_fmt gbrp10le -c:v ffv1 odd.mkv", pictures("95x63", 4)));
    folder.run("odd.mkv out.mp4 --target share").succeeds();
    assert_eq!(
        folder.facts("out.mp4", 0, ["profile", "pix_fmt", "width", "height"]),
        ["High", "yuv420p", "94", "62"]
    );
    folder.run("odd.mkv out.mp4 -y --target share --codec x265 --depth 10").succeeds();
    assert_eq!(folder.facts("out.mp4", 0, ["codec_name", "pix_fmt"]), ["hevc", "yuv420p10le"]);
    folder.run("odd.mkv out.y4m --target share").fails(2, &["--target", "out.mp4"]);
}

#[test]
fn a_night_clip_does_not_grow() {
    let folder = Folder::new();
    let scene =
        "-f lavfi -i 'mandelbrot=s=320x240,trim=end_frame=40,eq=brightness=-0.2,noise=alls=12:allf=t'";
    for (crf, most) in [(18, 0.8), (32, 1.5)] {
        folder.ffmpeg(&format!("{scene} -pix_fmt yuv420p -crf {crf} night.mp4"));
        folder.run("night.mp4 out.mp4 -y --preset fast --report run.json").succeeds();
        let ratio = folder.size_over("out.mp4", "night.mp4");
        assert!(ratio < most, "{ratio} from CRF {crf}");
        folder.run("night.mp4 exact.yuv -y --preset fast").succeeds();
        assert!(psnr(&folder.samples("out.mp4", ""), &folder.read("exact.yuv")) > 32.0);
        let report: serde_json::Value = serde_json::from_slice(&folder.read("run.json")).unwrap();
        assert!((17.0..=30.0).contains(&report["crf"].as_f64().unwrap()));
    }
    folder.run("night.mp4 fine.mp4 --preset fast --crf 10").succeeds();
    assert!(folder.size_over("fine.mp4", "out.mp4") > 1.5);
}

#[test]
fn a_film_scan_is_archived_without_loss() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} -pix_fmt gbrp10le %04d.dpx", pictures("96x64", 8)));
    let options = "--fps 24 --dust 1 --deflicker --grain 0.3";
    folder.run(&format!("%04d.dpx film.mkv --target archive {options}")).succeeds();
    folder.run(&format!("%04d.dpx film.raw {options}")).succeeds();
    assert_eq!(
        folder.facts("film.mkv", 0, ["codec_name", "pix_fmt", "r_frame_rate"]),
        ["ffv1", "gbrp10le", "24/1"]
    );
    assert!(folder.samples("film.mkv", "") == folder.read("film.raw"));
}

#[test]
fn a_file_for_an_editor_has_the_filters_precision() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {TONE} -pix_fmt yuv420p in.mp4", pictures("256x128", 6)));
    for (output, options) in [("auto.mov", ""), ("given.mov", "--depth 10")] {
        folder.run(&format!("in.mp4 {output} --target edit --sigma 8 {options}")).succeeds();
    }
    assert_eq!(folder.facts("auto.mov", 0, ["codec_name", "pix_fmt"]), ["prores", "yuv422p10le"]);
    assert_eq!(folder.facts("auto.mov", 1, ["codec_name"]), ["pcm_s24le"]);
    assert!(folder.samples("auto.mov", "") == folder.samples("given.mov", ""));

    for encoder in ["prores_ks -profile:v lt", "dnxhd -profile:v dnxhr_sq -pix_fmt yuv422p"] {
        folder.ffmpeg(&format!("-i in.mp4 -c:v {encoder} master.mov"));
        folder.run("master.mov out.mov -y").succeeds();
        let kind = |name| folder.facts(name, 0, ["codec_name", "profile", "pix_fmt"]);
        assert_eq!(kind("out.mov"), kind("master.mov"));
    }
}

#[test]
fn ffmpegs_filters_run_after_ours() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {TONE} -pix_fmt yuv420p -c:v ffv1 in.mkv", pictures("96x64", 12)));
    folder.run("in.mkv plain.mkv --codec ffv1 --sigma 8").succeeds();
    for graph in ["crop=48:32:8:8,hflip", "fps=10", "transpose", "bwdif=send_field"] {
        for output in ["out.mkv --codec ffv1", "out.y4m"] {
            folder.run(&format!("in.mkv {output} -y --sigma 8 --vf {graph}")).succeeds();
            let expected = folder.samples("plain.mkv", &format!("-vf {graph}"));
            assert!(folder.samples(&output[..7], "") == expected, "{graph} into {output}");
        }
        assert_eq!(folder.packets("out.mkv", "a"), folder.packets("in.mkv", "a"));
    }
    let halves: Vec<_> =
        (0..24).map(|field| folder.times("in.mkv", "v")[0] + f64::from(field) / 50.0).collect();
    assert_same_times(&folder.times("out.mkv", "v"), &halves);

    for graph in ["nonesuch", "crop=900:900", "split"] {
        folder.run(&format!("in.mkv bad.mkv --vf {graph}")).fails(2, &["--vf", graph]);
    }
    assert!(!folder.path("bad.mkv").exists());
}

#[test]
fn combed_frames_get_a_warning_and_a_field_order_mends_it() {
    let folder = Folder::new();
    for (weave, order) in [("top", "tff"), ("bottom", "bff")] {
        folder.ffmpeg(&format!("{} -pix_fmt yuv420p in.y4m", COMBED.replace("top", weave)));
        let warning = folder.warnings("in.y4m out.y4m --sigma 3");
        assert!(
            warning.contains("in.y4m") && warning.contains(&format!("--field-order {order}")),
            "{warning}"
        );
        assert_eq!(folder.warnings(&format!("in.y4m given.y4m --sigma 3 --field-order {order}")), "");
        folder.ffmpeg(&format!("-i in.y4m -vf setfield={order} -field_order {0}{0} tagged.y4m", &weave[..1]));
        assert_eq!(folder.warnings("tagged.y4m expected.y4m --sigma 3"), "");
        assert!(folder.samples("given.y4m", "") == folder.samples("expected.y4m", ""));
        assert_eq!(folder.facts("given.y4m", 0, ["field_order"]), [weave[..1].repeat(2)]);
        assert_eq!(folder.warnings("tagged.y4m undone.y4m --sigma 3 --field-order progressive"), "");
        assert!(folder.samples("undone.y4m", "") == folder.samples("out.y4m", ""));
    }
    folder.ffmpeg("-f lavfi -i testsrc2=s=320x240:d=0.8,scroll=h=0.04:v=0.01 -pix_fmt yuv420p whole.y4m");
    assert_eq!(folder.warnings("whole.y4m out.y4m --sigma 3"), "");
}

#[test]
fn a_range_of_times_is_the_frames_that_start_in_it() {
    let folder = Folder::new();
    let uneven = "-vf 'settb=1/1000,setpts=N*40+gte(N\\,4)*1000' -fps_mode passthrough -enc_time_base 1/1000";
    folder.ffmpeg(&format!("{CLIP} -pix_fmt yuv420p even.y4m {uneven} -c:v ffv1 uneven.mkv"));
    for (input, times, frames) in [
        ("even.y4m", "0.08s:0.2s", "2:5"),
        ("even.y4m", "0:00.4-", "10:"),
        ("even.y4m", "3:0.3s", "3:8"),
        ("uneven.mkv", "0.1s:1.22s", "3:6"),
    ] {
        let run = |range| folder.run(&format!("{input} - --sigma 4 --frames {range}")).succeeds().stdout;
        assert!(run(times) == run(frames), "{times}");
    }
    folder.run("even.y4m out.y4m --frames 3s:2s").fails(2, &["greater"]);
}

#[test]
fn a_folder_of_tapes_never_loses_its_sound_or_its_end_in_silence() {
    let folder = Folder::new();
    folder.shell("mkdir -p tapes/1998").succeeds();
    folder.make_tape("48k.dv");
    // Cameras record sound at 32 kHz, which FFmpeg cannot put into DV.
    folder.ffmpeg("-i 48k.dv -r 30000/1001 -c:v dvvideo -c:a pcm_s16le -ar 32000 -f mov tapes/1998/a.dv");
    let log = folder.run("batch tapes --out-dir same --sigma 0").fails(1, &["1 of 1"]).stderr;
    assert!(log.contains("--ending") && !folder.path("same/1998/a.dv").exists(), "{log}");

    folder.ffmpeg(&format!("{} -pix_fmt yuv420p -c:v ffv1 whole.mkv", pictures("96x64", 12)));
    let whole = folder.read("whole.mkv");
    folder.write("tapes/cut.mkv", &whole[..whole.len() * 2 / 3]);
    let call = "batch tapes --out-dir clean --ending mp4 --sigma 0";
    for _ in 0..2 {
        let log = folder.run(call).fails(1, &["1 of 2 files failed"]).stderr;
        assert!(log.contains("cut.mkv is cut off"), "{log}");
    }
    assert_eq!(folder.facts("clean/1998/a.mp4", 1, ["codec_type"]), ["audio"]);
    folder.write("tapes/cut.mkv", whole);
    assert!(folder.run(call).succeeds().stderr.contains("1 denoised, 1 skipped"));
    assert_eq!(folder.shell("ls -A clean").text(), "1998\ncut.mp4\n");
}
