//! `estimate`, `preview`, `--residual` and `--report`.

use crate::support::{Folder, noisy_frames, random_bytes, y4m};

/// A preview's pixels.
pub struct PreviewImage {
    pub width: usize,
    pub height: usize,
    bytes: Vec<u8>,
}

impl PreviewImage {
    pub fn read(png: &[u8]) -> Self {
        let mut reader = png::Decoder::new(std::io::Cursor::new(png)).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let frame = reader.next_frame(&mut bytes).unwrap();
        Self { width: frame.width as usize, height: frame.height as usize, bytes }
    }

    /// A pixel of a panel, with `across` from 0 to 1 and `up` in rows from the bottom.
    pub fn pixel(&self, panel: usize, across: f64, up: usize) -> [u8; 3] {
        let x = (self.width as f64 / 3.0 * (panel as f64 + across)) as usize;
        self.bytes.as_chunks().0[(self.height - 1 - up) * self.width + x]
    }
}

#[test]
fn estimate_samples_the_whole_length() {
    let folder = Folder::new();
    folder.write(
        "in.y4m",
        y4m("W96 H96", noisy_frames(96, 96, 400, |frame| if frame < 100 { 4.0 } else { 16.0 })),
    );
    let found = folder.run("estimate in.y4m --json").succeeds().json();
    let near = |value: &serde_json::Value, truth: f64| (value.as_f64().unwrap() / truth - 1.0).abs() < 0.2;
    assert!(near(&found["sigma"], 16.0) && near(&found["chroma_sigma"], 16.0), "{found}");
    let samples = found["samples"].as_array().unwrap();
    assert!(
        near(&samples[0]["sigma"], 4.0) && samples.last().unwrap()["time"].as_f64().unwrap() > 15.0,
        "{found}"
    );
    let plain = folder.run("estimate in.y4m").succeeds();
    assert!(plain.text().starts_with("sigma 1") && plain.text().lines().count() == 1);
    assert!(plain.stderr.contains("by brightness") && plain.stderr.contains("by scale"), "{}", plain.stderr);
    let scales = found["by_scale"].as_array().unwrap();
    assert_eq!(
        scales.iter().map(|scale| scale["size"].as_u64().unwrap()).collect::<Vec<_>>(),
        [1, 2, 4, 8, 16]
    );
    assert!(near(&scales[1]["sigma"], 16.0) && near(&scales[1]["chroma_sigma"], 16.0), "{found}");
    let ranges = found["by_brightness"].as_array().unwrap();
    assert_eq!(
        (&ranges[7]["from"], &ranges[7]["to"], &ranges[7]["sigma"]),
        (&224.into(), &255.into(), &().into())
    );
    assert!(ranges.iter().any(|range| range["sigma"].is_number() && near(&range["sigma"], 16.0)), "{found}");

    let grey =
        folder.pipe("estimate - --json --size 96x144 --pix-fmt gray", &noisy_frames(96, 96, 1, |_| 8.0)[0]);
    let grey = grey.succeeds().json();
    assert!(near(&grey["sigma"], 8.0) && grey.get("chroma_sigma").is_none(), "{grey}");
}

#[test]
fn the_residual_is_the_input_less_the_output_around_mid_grey() {
    let (folder, frames) = (Folder::new(), noisy_frames(32, 32, 6, |_| 10.0).concat());
    let deep: Vec<_> = frames.iter().flat_map(|&sample| (u16::from(sample) * 4).to_le_bytes()).collect();
    for (format, input, bytes, middle) in [("yuv420p", &frames, 1, 128), ("yuv420p10le", &deep, 2, 512)] {
        let arguments = format!("- - --size 32x32 --pix-fmt {format} --sigma 10 --residual removed.yuv -y");
        let output = folder.pipe(&arguments, input).succeeds().stdout;
        let samples = |data: &[u8]| -> Vec<i32> {
            data.chunks(bytes)
                .map(|sample| sample.iter().rev().fold(0, |sum, &byte| sum * 256 + i32::from(byte)))
                .collect()
        };
        let removed =
            samples(input).into_iter().zip(samples(&output)).map(|(before, after)| before - after + middle);
        assert!(output != *input && samples(&folder.read("removed.yuv")) == removed.collect::<Vec<_>>());
    }
}

#[test]
fn the_report_holds_the_settings_the_noise_over_time_and_the_speed() {
    let folder = Folder::new();
    folder.write("in.y4m", y4m("W64 H64 F10:1 Ib", noisy_frames(64, 64, 8, |_| 10.0)));
    let report = folder.run("in.y4m out.y4m --sigma 10 --frames 2:7 --report -").succeeds().json();
    assert_eq!(
        (&report["settings"]["preset"], &report["settings"]["sigma"]),
        (&"balanced".into(), &10.0.into())
    );
    assert_eq!(
        (&report["frames"], &report["interlaced"], &report["sigma"]),
        (&5.into(), &true.into(), &10.0.into())
    );
    assert_eq!((&report["timeline"][1]["frame"], &report["timeline"][1]["time"]), (&3.into(), &0.3.into()));
    let finest = report["by_scale"][0]["sigma"].as_f64().unwrap();
    assert!((finest - 10.0).abs() < 1.0 && report["by_brightness"][3]["from"] == 96, "{report}");
    assert!(report["fps"].as_f64().unwrap() > 0.0, "{report}");
}

#[test]
fn the_report_has_sures_shares_and_its_estimate_of_the_gain() {
    let folder = Folder::new();
    folder.write("in.y4m", y4m("W96 H96", noisy_frames(96, 96, 12, |_| 10.0)));
    for preset in ["balanced", "best"] {
        // Where less counts as noise than there is, the rest is picture that no frame shares.
        let [(all, most), (half, less)] = [10, 5].map(|sigma| {
            let report = folder
                .run(&format!("in.y4m out.y4m -y --preset {preset} --sigma {sigma} --report -"))
                .succeeds()
                .json();
            let theta: Vec<f64> =
                report["theta"].as_array().unwrap().iter().map(|share| share.as_f64().unwrap()).collect();
            assert!(theta.len() == 3 && (theta.iter().sum::<f64>() - 1.0).abs() < 1e-3, "{report}");
            (theta, report["sure_gain_db"].as_f64().unwrap())
        });
        assert!(
            all[2] < 0.02 && all[0] > half[0] && half[0] < 0.5 && most > 15.0 && less < 2.0,
            "{preset}: {all:?}, {half:?}; {most}, {less} dB"
        );
    }
}

#[test]
fn interlacing_reaches_the_filter() {
    let (folder, frames) = (Folder::new(), noisy_frames(32, 32, 4, |_| 10.0));
    let samples = |order| folder.pipe("- - --sigma 10", &y4m(order, &frames)).succeeds().stdout.split_off(21);
    assert!(samples("W32 H32 It") != samples("W32 H32 Ip"));
}

#[test]
fn preview_shows_the_frame_asked_for() {
    let folder = Folder::new();
    let frame = |index: u8| [vec![index * 2; 96 * 32], vec![128; 96 * 16]].concat();
    folder.write("in.y4m", y4m("W96 H32 F10:1 XCOLORRANGE=FULL", (0..100).map(frame)));
    for (at, grey) in [("", 100), ("--at 0", 0), ("--at 99", 198), ("--at 7.3s", 146), ("--at 0:02.05", 40)] {
        let preview =
            PreviewImage::read(&folder.run(&format!("preview in.y4m - --sigma 0 {at}")).succeeds().stdout);
        assert_eq!([0, 1, 2].map(|panel| preview.pixel(panel, 0.5, 5)[1]), [grey, grey, 128], "{at}");
    }
    let brightened =
        PreviewImage::read(&folder.run("preview in.y4m - --sigma 0 --at 20 --gain 3").succeeds().stdout);
    assert_eq!([0, 1, 2].map(|panel| brightened.pixel(panel, 0.5, 5)[1]), [120, 120, 128]);
    folder.run("preview in.y4m - --gain 0").fails(2, &["--gain", "0.1 to 1000"]);
    let size = |crop| {
        let preview = PreviewImage::read(&folder.run(&format!("preview in.y4m - {crop}")).succeeds().stdout);
        (preview.width, preview.height)
    };
    assert_eq!(size("--crop 90x10+1+2"), (size("").0 - 3 * 6, size("").1 - 22));
    folder.run("preview in.y4m out.png --at 100").fails(1, &["ends before"]);
    folder.run("preview in.y4m out.png --at 1:00").fails(1, &["ends before"]);
    folder.run("preview in.y4m out.png --crop 8x8+200+0").fails(2, &["--crop", "96x32"]);
    folder.run("preview in.y4m out.jpg").fails(2, &[".png"]);
    assert_eq!(folder.names(), ["in.y4m"]);
}

#[test]
fn detail_that_looks_like_noise_gets_one_warning_and_a_share_in_the_report() {
    let folder = Folder::new();
    // Black specks on white, too dense to leave a flat block, held for ten frames as a slide would be.
    let specks = random_bytes(96 * 96, 1)
        .into_iter()
        .map(|byte| if byte < 60 { 16 } else { 235 })
        .collect::<Vec<u8>>();
    let mut slide: Vec<u8> = (0..96 * 96).map(|at| specks[at / 96 / 2 * 96 + at % 96 / 2]).collect();
    slide.resize(96 * 144, 128);
    folder.write("slide.y4m", y4m("W96 H96", vec![slide; 10]));
    folder.write("noisy.y4m", y4m("W96 H96", noisy_frames(96, 96, 10, |_| 10.0)));

    let run = folder.run("slide.y4m out.y4m -q --report -").succeeds();
    let report = run.json();
    assert!(
        run.stderr.lines().count() == 1 && run.stderr.contains("slide.y4m") && run.stderr.contains("--sigma"),
        "{}",
        run.stderr
    );
    assert!(
        report["held_back"].as_f64() > Some(0.9) && report["timeline"][9]["held_back"].as_f64() > Some(0.9),
        "{report}"
    );
    let estimate = folder.run("estimate slide.y4m --json").succeeds();
    assert!(estimate.stderr.contains("--sigma") && estimate.json()["held_back"].as_f64() > Some(0.9));
    assert!(folder.run("preview slide.y4m look.png -q").succeeds().stderr.contains("--sigma"));

    for arguments in ["slide.y4m --sigma 5", "noisy.y4m"] {
        let run = folder.run(&format!("{arguments} out.y4m -y -q --report -")).succeeds();
        assert!(
            run.stderr.is_empty() && run.json()["held_back"].as_f64().unwrap() < 0.05,
            "{arguments}: {}",
            run.stderr
        );
    }
}
