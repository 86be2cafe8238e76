//! Grain that travels as AV1's parameters, decoded by dav1d with and without it.

use crate::support::*;

const SIZE: (usize, usize) = (192, 128);
const AREA: usize = SIZE.0 * SIZE.1;
const SHOT: usize = 21;

/// Two shots with a black bar on top. The second has more noise, and in both the dark half has twice
/// as much as the bright one.
fn two_shots() -> Folder {
    let frame = |index: usize| {
        let is_second = index >= SHOT;
        let level = move |x: usize, y: usize| match y {
            ..16 => 16.0,
            _ => {
                (if (y < 72) == is_second { 176.0 } else { 80.0 })
                    + 6.0 * ((x + 2 * index) as f64 / 9.0).sin()
            }
        };
        let sigma = move |level: f64| if level == 16.0 { 0.0 } else { noise(index, level) };
        let chroma = noisy_plane((SIZE.0, SIZE.1 / 2), 100 + index, |_, _| 128.0, |_| 4.0);
        [noisy_plane(SIZE, index, level, sigma), chroma].concat()
    };
    let folder = Folder::new();
    folder.write("in.y4m", y4m("W192 H128 F25:1 C420jpeg", (0..2 * SHOT).map(frame)));
    folder
}

fn noise(frame: usize, level: f64) -> f64 {
    (if frame < SHOT { 3.0 } else { 6.0 }) * if level < 128.0 { 2.0 } else { 1.0 }
}

impl Folder {
    fn dav1d(&self, name: &str, with_grain: bool) -> Vec<u8> {
        self.ffmpeg(&format!("-i {name} -c copy stream.ivf"));
        self.shell(&format!("dav1d -q -i stream.ivf --muxer yuv -o - --filmgrain {}", u8::from(with_grain)))
            .succeeds()
            .stdout
    }

    /// What the decoder adds, in levels of the 0-255 scale.
    fn decoded_grain(&self, name: &str, depth: u32) -> Vec<f64> {
        let grain = differences(&self.dav1d(name, true), &self.dav1d(name, false), depth);
        grain.into_iter().map(|value| value / f64::from(1 << (depth - 8))).collect()
    }
}

#[track_caller]
fn assert_follows_the_shots(grain: &[f64], share: f64) {
    assert_eq!(grain.len(), 2 * SHOT * AREA * 3 / 2);
    let frames: Vec<_> = grain.chunks(AREA * 3 / 2).collect();
    for (index, frame) in frames.iter().enumerate() {
        let rows = |first: usize, end: usize| rms(&frame[first * SIZE.0..end * SIZE.0]);
        assert!(rows(0, 12) < 0.2, "the bar of frame {index} has grain");
        let levels = if index < SHOT { [80.0, 176.0] } else { [176.0, 80.0] };
        let wanted = [noise(index, levels[0]), noise(index, levels[1]), 4.0];
        for (found, wanted) in [rows(20, 68), rows(76, 128), rms(&frame[AREA + 8 * SIZE.0 / 2..][..AREA / 5])]
            .into_iter()
            .zip(wanted)
        {
            assert!((found / (share * wanted) - 1.0).abs() < 0.2, "frame {index}: {found} for {wanted}");
        }
    }
    assert!(frames.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn av1_gets_a_clean_picture_and_each_shots_grain_as_parameters() {
    let folder = two_shots();
    for (name, depth, share) in [("out.mkv", 8, 0.5), ("out.mp4", 10, 1.0), ("out.webm", 8, 0.25)] {
        let call = format!("in.y4m --codec svt-av1 --depth {depth}");
        folder.warnings(&format!("{call} {name} --grain {share}"));
        assert_follows_the_shots(&folder.decoded_grain(name, depth), share);
        folder.warnings(&format!("{call} clean.mkv"));
        assert!(folder.dav1d(name, false) == folder.dav1d("clean.mkv", true), "{name}");
        // A player that seeks takes the sequence header from the container.
        let traced = folder
            .shell(&format!("ffmpeg -i {name} -c copy -bsf:v trace_headers -f null - 2>&1"))
            .succeeds()
            .text();
        let flags: Vec<_> =
            traced.lines().filter(|line| line.contains("film_grain_params_present")).collect();
        assert!(flags.len() >= 2 && flags.iter().all(|line| line.ends_with("= 1")), "{flags:?}");
    }
}

#[test]
fn headers_are_understood_whatever_tools_the_encoder_uses() {
    let folder = Folder::new();
    let scene = "-f lavfi -i 'testsrc2=s=256x192:d=0.8,rotate=t/9,noise=alls=12:allf=t'";
    folder.ffmpeg(&format!("{scene} -pix_fmt yuv420p in.y4m -pix_fmt yuv444p full.y4m -pix_fmt gray grey.y4m -frames:v 1 -pix_fmt yuv420p one.y4m"));
    let aom = |options: &str| {
        format!("--codec libaom-av1 --crf 40 --encoder-option cpu-used=6 --encoder-option {options}")
    };
    for (input, output, options) in [
        (
            "in",
            "mkv",
            "--codec svt-av1 --encoder-option svtav1-params=tile-columns=1:tile-rows=1:scm=1:keyint=8".into(),
        ),
        ("in", "mkv", "--codec svt-av1 --crf 50 --encoder-option preset=4".into()),
        ("in", "mp4", aom("tiles=3x3 --encoder-option aq-mode=1 --encoder-option error-resilience=default")),
        (
            "in",
            "mkv",
            aom("aom-params=enable-qm=1:deltaq-mode=1:delta-lf-mode=1:num-tile-groups=2:tile-columns=1"),
        ),
        ("full", "mkv", aom("aom-params=lossless=1 --encoder-option usage=realtime")),
        ("grey", "mkv", aom("aom-params=tune-content=screen:sb-size=128")),
        ("one", "avif", aom("still-picture=1")),
    ] {
        let call = format!("{input}.y4m --sigma 6 --preset fast {options}");
        folder.warnings(&format!("{call} grain.{output} --grain 0.5"));
        folder.warnings(&format!("{call} clean.{output}"));
        let [with, without] =
            [true, false].map(|with_grain| folder.dav1d(&format!("grain.{output}"), with_grain));
        assert!(without == folder.dav1d(&format!("clean.{output}"), true), "{options}");
        let found = rms(&differences(&with, &without, 8));
        assert!((found / 3.0 - 1.0).abs() < 0.2, "{options}: {found}");
    }
    let own = "in.y4m own.mkv --grain 1 --codec svt-av1 --encoder-option svtav1-params=film-grain=8";
    folder.run(own).fails(1, &["own.mkv", "film grain of its own"]);
}

#[test]
fn aomenc_takes_the_table() {
    let folder = two_shots();
    for (option, share) in [("--grain 0.5", 0.5), ("", 1.0)] {
        folder.warnings(&format!("in.y4m clean.y4m --grain-table grain.tbl {option}"));
        assert!(folder.read("clean.y4m") == folder.run("in.y4m -").succeeds().stdout);
        let table = av1_grain::parse_grain_table(str::from_utf8(&folder.read("grain.tbl")).unwrap()).unwrap();
        assert!(table.len() < 6 && table.iter().any(|shot| shot.start_time == 8_200_000), "{table:?}");
        let encode =
            "aomenc -q --passes=1 --cpu-used=6 --end-usage=q --cq-level=20 --film-grain-table=grain.tbl";
        folder.shell(&format!("{encode} -o aom.ivf clean.y4m")).succeeds();
        assert_follows_the_shots(&folder.decoded_grain("aom.ivf", 8), share);
    }
}

#[test]
fn parts_with_grain_join() {
    let folder = two_shots();
    for (name, frames) in [("a", ":30"), ("b", "30:")] {
        folder.warnings(&format!("in.y4m {name}.mkv --codec svt-av1 --grain 0.5 --frames {frames}"));
    }
    folder.run("join in.y4m out.mkv a.mkv b.mkv").succeeds();
    assert_follows_the_shots(&folder.decoded_grain("out.mkv", 8), 0.5);
    folder.warnings("in.y4m b.mkv --codec svt-av1 --grain 1 --frames 30:");
    folder.run("join in.y4m out.mkv a.mkv b.mkv -y").fails(1, &["other settings"]);
}
