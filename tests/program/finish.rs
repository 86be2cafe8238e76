//! Dither, depth and grain, on raw frames and Y4M.

use crate::support::*;

fn raw(options: &str, input: &[u8]) -> Vec<u8> {
    Folder::new().pipe(&format!("- - -q {options}"), input).succeeds().stdout
}

fn words(values: &[u16]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

const RAMP: &str = "--size 384x192 --pix-fmt gray";
const RAMP_AREA: usize = RAMP_SIZE.0 * RAMP_SIZE.1;

#[test]
fn a_dim_ramp_comes_out_without_steps() {
    let input = noisy_ramp().concat();
    let error = |options: &str| {
        worst_column(&sample_values(&raw(&format!("{RAMP} {options}"), &input)[6 * RAMP_AREA..], 8))
    };
    for preset in ["fast", "balanced", "best"] {
        let error = error(&format!("--preset {preset}"));
        assert!(error < 0.2, "{preset}: {error}");
    }
    assert!(error("--dither none") > 0.3);
}

#[test]
fn a_greater_depth_holds_the_ramp_without_dither() {
    let frames = noisy_ramp().into_iter().map(|luma| [luma, vec![128; RAMP_AREA / 2]].concat());
    let input = frames.collect::<Vec<_>>().concat();
    for depth in [10, 11, 16] {
        let result =
            sample_values(&raw(&format!("--size 384x192 --dither none --depth {depth}"), &input), depth);
        let levels: Vec<_> =
            result[9 * RAMP_AREA..].iter().map(|value| value / f64::from(1 << (depth - 8))).collect();
        assert!(worst_column(&levels) < 0.17, "{depth}: {}", worst_column(&levels));
        assert!(levels[RAMP_AREA..][..RAMP_AREA / 2].iter().all(|&chroma| chroma == 128.0));
    }
}

#[test]
fn dither_and_grain_depend_on_neither_the_threads_nor_a_frames_number() {
    let folder = Folder::new();
    folder.write("in.yuv", noisy_frames(96, 80, 14, |_| 6.0).concat());
    for options in ["", "--grain 0.5", "--grain 1 --depth 10 --preset fast"] {
        let run =
            |more: &str| folder.run(&format!("in.yuv - --size 96x80 {options} {more}")).succeeds().stdout;
        let whole = run("--threads 1");
        assert!(whole == run("--threads 3"), "{options}");
        assert!(whole[whole.len() / 2..] == run("--frames 7:"), "{options}");
    }
}

#[test]
fn eight_bits_are_the_deep_result_rounded() {
    let noisy = noisy_frames(550, 70, 5, |_| 9.0).concat();
    let deep = raw("--size 550x70 --depth 16 --dither none", &noisy);
    for (dither, most) in [("none", 128), ("ordered", 240)] {
        let shallow = raw(&format!("--size 550x70 --dither {dither}"), &noisy);
        let error = |(&byte, &word)| 256 * i32::from(byte) - i32::from(u16::from_le_bytes(word));
        let errors: Vec<i32> = shallow.iter().zip(deep.as_chunks().0).map(error).collect();
        assert_eq!(errors.iter().map(|error| error.abs()).max(), Some(most), "{dither}");
        assert!(errors.iter().sum::<i32>().unsigned_abs() as usize <= 3 * noisy.len(), "{dither}");
    }
}

#[test]
fn flat_input_and_bars_stay_exact() {
    let flat = [77; 64 * 64 * 3 * 6];
    for options in ["", "--sigma 10", "--sigma 10 --pix-fmt rgb24", "--sigma 10 --preset paper", "--grain 1"]
    {
        assert!(raw(&format!("--size 64x64 {options}"), &flat) == flat, "{options}");
    }
    let deep = raw("--size 64x64 --sigma 10 --pix-fmt gray --depth 10", &flat);
    assert!(sample_values(&deep, 10).iter().all(|&value| value == 309.0));

    let level = |_, y| if y < 21 { 30.0 } else { 120.0 };
    let barred = (0..9)
        .map(|frame| noisy_plane((100, 90), frame, level, |level| if level > 30.0 { 8.0 } else { 0.0 }));
    let result = raw("--size 100x90 --pix-fmt gray --grain 1", &barred.collect::<Vec<_>>().concat());
    assert!(result.chunks(9000).all(|frame| frame[..2100] == [30; 2100]));
}

#[test]
fn black_white_and_grey_keep_their_meaning_at_any_depth() {
    let cases = [
        ("yuv444p", 10, vec![16, 235, 128, 240, 128, 16], words(&[64, 940, 512, 960, 512, 64])),
        ("yuvj444p", 10, vec![0, 255, 128, 255, 128, 1], words(&[0, 1023, 512, 1021, 512, 3])),
        ("rgb24", 16, vec![0, 128, 255, 1, 2, 3], words(&[0, 32896, 65535, 257, 514, 771])),
        ("rgb48", 8, words(&[0, 32896, 65535, 257, 514, 771]), vec![0, 128, 255, 1, 2, 3]),
        ("yuv444p10", 8, words(&[64, 940, 512, 1023, 512, 0]), vec![16, 235, 128, 255, 128, 0]),
        // Alpha has the full range, and padding is no alpha.
        (
            "yuva444p",
            10,
            vec![16, 235, 128, 128, 128, 128, 0, 255],
            words(&[64, 940, 512, 512, 512, 512, 0, 1023]),
        ),
        ("rgb0", 12, vec![255, 0, 0, 9, 0, 255, 0, 9], words(&[0, 4095, 0, 0, 4095, 0])),
        ("nv24", 10, vec![16, 235, 1, 2, 3, 4], words(&[16 << 8, 235 << 8, 1 << 8, 2 << 8, 3 << 8, 4 << 8])),
    ];
    for (format, depth, input, expected) in cases {
        assert_eq!(
            raw(&format!("--size 2x1 --sigma 0 --pix-fmt {format} --depth {depth}"), &input),
            expected,
            "{format}"
        );
    }
}

#[test]
fn a_lower_depth_is_dithered() {
    let ramp: Vec<_> = (0..RAMP_AREA).map(|at| (257.0 * ramp_level(at % RAMP_SIZE.0)) as u16).collect();
    let result = raw("--size 384x192 --pix-fmt gray16le --sigma 0 --depth 8", &words(&ramp));
    assert!(worst_column(&sample_values(&result, 8)) < 0.07);
}

#[test]
fn a_new_depth_reaches_the_header_fields_repeats_and_the_residual() {
    let (folder, mut frames) = (Folder::new(), noisy_frames(64, 48, 8, |_| 6.0));
    frames[5] = frames[4].clone();
    for (scan, preset) in [("Ip", "balanced"), ("It", "fast"), ("Ip", "paper")] {
        folder.write(
            "in.y4m",
            y4m(&format!("W64 H48 F25:1 {scan} C420mpeg2 XYSCSS=420MPEG2 XMINE=1"), &frames),
        );
        let common = format!("-y --preset {preset} --dither none");
        folder
            .run(&format!("in.y4m deep.y4m --depth 12 --residual removed.yuv --report run.json {common}"))
            .succeeds();
        let header = format!("YUV4MPEG2 W64 H48 F25:1 {scan} C420p12 XMINE=1\n");
        assert!(folder.read("deep.y4m").starts_with(header.as_bytes()));
        assert_eq!(folder.shell("cat run.json").json()["depth"], 12);

        let read = |arguments: &str, depth| {
            folder.run(&format!("{arguments} out.yuv {common}")).succeeds();
            sample_values(&folder.read("out.yuv"), depth)
        };
        let (deep, plain) = (read("--sigma 0 deep.y4m", 12), read("in.y4m", 8));
        assert!(
            deep.len() == plain.len()
                && deep.iter().zip(&plain).all(|(deep, plain)| (deep - 16.0 * plain).abs() <= 8.0)
        );
        let restored = deep
            .iter()
            .zip(sample_values(&folder.read("removed.yuv"), 12))
            .map(|(deep, removed)| (deep + removed - 2048.0) / 16.0);
        assert!(restored.eq(sample_values(&frames.concat(), 8)), "{scan} {preset}");
    }
}

#[test]
fn twelve_bits_in_words_keep_their_scale_at_a_new_depth() {
    let levels = noisy_frames(64, 48, 8, |_| 6.0).concat();
    let input = words(&levels.iter().map(|&level| 16 * u16::from(level)).collect::<Vec<_>>());
    let run = |depth| {
        sample_values(&raw(&format!("--size 64x48 --pix-fmt yuv420p16 --depth {depth}"), &input), depth)
    };
    let whole = run(16);
    for depth in [8, 14] {
        let (narrow, step) = (run(depth), f64::from(1 << (16 - depth)));
        assert!(
            narrow.len() == whole.len()
                && narrow.iter().zip(&whole).all(|(narrow, whole)| (narrow - whole / step).abs() < 1.3)
        );
    }
}

#[test]
fn grain_is_white_new_in_each_frame_and_follows_brightness() {
    const AREA: usize = 192 * 160;
    let (level, sigma) =
        (|_, y| if y < 80 { 48.0 } else { 176.0 }, |level| if level < 100.0 { 10.0 } else { 4.0 });
    for format in ["yuv444p", "gbrp"] {
        let plane = |index: usize| {
            let is_chroma = format == "yuv444p" && !index.is_multiple_of(3);
            let offset = |at: usize| if is_chroma { 128.0 - level(0, at / 192) } else { 0.0 };
            let samples = noisy_plane((192, 160), index, level, sigma).into_iter().enumerate();
            samples.map(|(at, sample)| (f64::from(sample) + offset(at)) as u8).collect::<Vec<_>>()
        };
        let input: Vec<_> = (0..30).flat_map(plane).collect();
        let run = |options: &str| raw(&format!("--size 192x160 --pix-fmt {format} {options}"), &input);
        let grain = differences(&run("--grain 0.5"), &run(""), 8);
        for plane in grain[15 * AREA..].chunks(AREA).take(3) {
            let (dark, bright) = (rms(&plane[..AREA / 2]), rms(&plane[AREA / 2..]));
            assert!(
                (dark / 5.0 - 1.0).abs() < 0.15 && (bright / 2.0 - 1.0).abs() < 0.15,
                "{format}: {dark}, {bright}"
            );
        }
        for lag in [1, 2, 192, AREA, 3 * AREA] {
            let covariance =
                grain.iter().zip(&grain[lag..]).map(|(a, b)| a * b).sum::<f64>() / grain.len() as f64;
            assert!(covariance.abs() < 0.05 * rms(&grain).powi(2), "{format}: {covariance} at {lag}");
        }
    }
}

#[test]
fn these_options_are_checked_and_are_for_video() {
    let folder = Folder::new();
    for (option, word) in [
        ("--grain 1.5", "grain"),
        ("--grain nan", "grain"),
        ("--depth 7", "--depth"),
        ("--depth 17", "--depth"),
        ("--dither blue", "--dither"),
    ] {
        folder.run(&format!("in.y4m out.y4m {option}")).fails(2, &[word]);
    }
    for (option, value) in
        [("--grain", "0.5"), ("--depth", "16"), ("--grain-table", "t"), ("--dither", "ordered")]
    {
        folder.run(&format!("in.nii out.nii {option} {value}")).fails(2, &[option, "video"]);
    }
}

#[test]
fn the_summary_gives_the_sizes_and_says_when_there_was_no_noise() {
    let folder = Folder::new();
    folder.write("noisy.y4m", y4m("W100 H100", noisy_frames(100, 100, 10, |_| 3.0)));
    folder.write("clean.y4m", y4m("W100 H100", noisy_frames(100, 100, 10, |_| 0.0)));
    let summary = folder.run("noisy.y4m out.y4m --depth 10").succeeds().stderr;
    assert!(summary.ends_with("150.08 kB in, 300.09 kB out\n"), "{summary}");
    assert!(folder.run("noisy.y4m -").succeeds().stderr.ends_with("150.08 kB in\n"));
    assert!(folder.run("clean.y4m -").succeeds().stderr.contains("next to no noise"));
    assert!(!folder.run("noisy.y4m - --sigma 0").succeeds().stderr.contains("no noise"));
}
