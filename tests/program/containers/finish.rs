//! Dither and depth, through encoders.

use super::{CLIP, pictures, psnr};
use crate::support::*;

#[test]
fn the_default_encoder_keeps_a_ramp_free_of_steps() {
    let (folder, area) = (Folder::new(), RAMP_SIZE.0 * RAMP_SIZE.1);
    let frames = noisy_ramp().into_iter().map(|luma| [luma, vec![128; area / 2]].concat());
    folder.write("in.y4m", y4m("W384 H192 F25:1", frames));
    let error = |options: &str| {
        folder.warnings(&format!("in.y4m out.mp4 {options}"));
        worst_column(&sample_values(&folder.samples("out.mp4", "")[9 * area..], 8))
    };
    let (dithered, plain) = (error(""), error("--dither none"));
    assert!(dithered < 0.3 && plain > 0.4, "{dithered}, {plain}");
}

#[test]
fn every_kind_of_output_gets_the_depth_and_the_same_colours() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} -frames:v 1 -pix_fmt yuv420p -c:v ffv1 in.mkv"));
    folder.ffmpeg("-i in.mkv in.png -pix_fmt rgba alpha.png -pix_fmt gray grey.tif");
    folder.ffmpeg("-i in.png -pix_fmt rgb48be deep.png");
    for (input, output, depth, format) in [
        ("in.mkv", "out.mp4", 10, "yuv420p10le"),
        ("in.mkv", "out.mkv", 12, "yuv420p12le"),
        ("in.mkv", "out.mkv", 16, "yuv420p16le"),
        ("in.mkv", "out.webm", 10, "yuv420p10le"),
        ("in.mkv", "out.y4m", 14, "yuv420p14le"),
        ("in.png", "out.png", 16, "rgb48be"),
        ("in.png", "out.dpx", 10, "gbrp10le"),
        ("alpha.png", "out.png", 16, "rgba64be"),
        ("alpha.png", "out.tif", 16, "rgba64le"),
        ("grey.tif", "out.tif", 16, "gray16le"),
        ("deep.png", "out.png", 8, "rgb24"),
    ] {
        assert_eq!(
            folder.warnings(&format!("{input} {output} --sigma 0 --depth {depth}")).matches("bits").count(),
            0
        );
        assert_eq!(folder.streams(output)[0]["pix_fmt"], format, "{input} into {output}");
        let own = format!(
            "-pix_fmt {}",
            folder.streams(input)[0]["pix_fmt"].as_str().unwrap().replace("rgb48be", "rgb24")
        );
        let quality = psnr(&folder.samples(input, &own), &folder.samples(output, &own));
        assert!(quality > 40.0, "{input} into {output}: {quality}");
    }
}

#[test]
fn a_depth_that_an_output_lacks_is_widened_with_a_warning_or_refused() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} -frames:v 1 -pix_fmt yuv420p in.y4m"));
    for (output, depth, stored) in [("out.mp4", 11, 12), ("out.png", 10, 16), ("out.tif", 12, 16)] {
        let warnings = folder.warnings(&format!("in.y4m {output} --depth {depth}"));
        assert!(warnings.contains(&format!("{output} gets {stored}")), "{warnings}");
    }
    for (output, depth) in [("new.mp4", 16), ("new.mpg", 10), ("new.jpg", 10), ("new.gif", 9)] {
        let refusal = folder.run(&format!("in.y4m {output} --depth {depth}")).fails(2, &["--depth", output]);
        assert!(!refusal.stderr.contains("warning") && !folder.path(output).exists());
    }
}

#[test]
fn a_batch_takes_videos_and_images_and_names_the_file_in_each_warning() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} -pix_fmt yuv422p a.mp4 -frames:v 1 b.png", pictures("96x64", 4)));
    folder.shell("head -c 900 a.mp4 > broken.mp4; cp a.mp4 c.mp4").succeeds();
    let log = folder.run("batch a.mp4 broken.mp4 b.png c.mp4 --out-dir out").fails(1, &["1 of 4"]).stderr;
    let warnings: Vec<_> = log.lines().filter(|line| line.starts_with("warning")).collect();
    assert!(warnings.len() == 2 && warnings[1].contains("c.mp4"), "{log}");
    assert_eq!(folder.samples("out/c.mp4", ""), folder.samples("out/a.mp4", ""));
    assert_eq!(folder.streams("out/b.png")[0]["codec_name"], "png");
}
