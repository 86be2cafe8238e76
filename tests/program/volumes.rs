//! The commands and options on volumes.

use crate::nifti_image::*;
use crate::support::Folder;

const DIM: [i64; 3] = [24, 20, 16];
const VOXELS: usize = 7680;

/// A folder with `in.nii`: three volumes, each at its own level and with its own noise.
fn series() -> (Folder, Image, Vec<Vec<f64>>) {
    let (folder, image) = (Folder::new(), Image::new(&[24, 20, 16, 1, 3], FLOAT32));
    let volumes: Vec<_> = (1..=3).map(|n| noisy(VOXELS, 200.0 + 3.0 * n as f64, 4.0 * n as f64, n)).collect();
    folder.write("in.nii", image.file(&volumes.concat()));
    (folder, image, volumes)
}

fn near(value: &serde_json::Value, expected: f64) -> bool {
    (value.as_f64().unwrap() / expected - 1.0).abs() < 0.1
}

#[test]
fn each_volume_of_a_series_is_denoised_by_itself_on_request() {
    let ((folder, image, volumes), single) = (series(), Image::new(&DIM, FLOAT32));
    folder.run("in.nii out.nii --each-volume").succeeds();
    for (volume, result) in volumes.iter().zip(image.voxels(&folder.read("out.nii")).chunks(VOXELS)) {
        folder.write("one.nii", single.file(volume));
        folder.run("one.nii alone.nii -y").succeeds();
        assert!(single.voxels(&folder.read("alone.nii")) == result);
    }
}

#[test]
fn the_residual_the_noise_map_and_the_report_describe_the_run() {
    let (folder, image, _) = series();
    let run = folder
        .run("in.nii out.nii --each-volume --residual lost.nii --noise-map map.nii.gz --report report.json")
        .succeeds();
    assert!(
        run.stderr.contains("3 volumes of 24x20x16") && run.stderr.contains("Gaussian"),
        "{}",
        run.stderr
    );
    let [before, after, lost] =
        ["in.nii", "out.nii", "lost.nii"].map(|name| image.voxels(&folder.read(name)));
    assert!((0..3 * VOXELS).all(|i| (before[i] - after[i] - lost[i]).abs() < 1e-4));

    let map = image.voxels(&gunzip(&folder.read("map.nii.gz")));
    let report: serde_json::Value = serde_json::from_slice(&folder.read("report.json")).unwrap();
    assert!(near(&report["sigma"], 8.0) && report["settings"]["preset"] == "balanced");
    for (index, sigma) in [4.0, 8.0, 12.0].into_iter().enumerate() {
        let entry = &report["volumes"][index];
        assert!(spread(&map[index * VOXELS..][..VOXELS], sigma) < 0.1 * sigma);
        assert!(near(&entry["sigma"], sigma) && entry["theta"].as_array().unwrap().len() == 2, "{entry}");
    }
}

#[test]
fn estimate_prints_the_noise_of_each_volume() {
    let (folder, ..) = series();
    let found = folder.run("estimate in.nii --json --each-volume").succeeds().json();
    assert!(near(&found["sigma"], 8.0) && near(&found["volumes"][2]["sigma"], 12.0), "{found}");
    assert_eq!(found["noise"], "gaussian");
    let text = folder.run("estimate in.nii --noise rician").succeeds().text();
    assert!(text.starts_with("sigma ") && text.contains("Rician"), "{text}");
}

#[test]
fn preview_draws_three_slices_before_and_after() {
    let (folder, ..) = series();
    let run = folder.run("preview in.nii out.png --at 4s --each-volume").succeeds();
    assert!(run.stderr.starts_with("volume 2,"), "{}", run.stderr);
    let mut reader = png::Decoder::new(std::io::Cursor::new(folder.read("out.png"))).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut pixels).unwrap();
    let (width, height) = (frame.width as usize, frame.height as usize);
    // Each voxel is 14 pixels wide, and the slices are 20, 16 and 16 voxels high.
    assert!(width > 3 * 14 * 24 && (14 * 52..14 * 55).contains(&height), "{width}x{height}");
    let roughness = |panel: usize| {
        let line = &pixels[3 * (100 * width + panel * width / 3 + 10)..][..900];
        line.iter().zip(&line[42..]).map(|(a, b)| u32::from(a.abs_diff(*b))).sum::<u32>()
    };
    assert!(2 * roughness(1) < roughness(0));
    folder.run("preview in.nii other.png --at 3").fails(1, &["in.nii", "3 volumes"]);
}

#[test]
fn a_mask_confines_the_work_and_must_share_the_grid() {
    let ((folder, image, _), mask) = (series(), Image { intent: 1002, ..Image::new(&DIM, 2) });
    let inside: Vec<_> = (0..VOXELS).map(|i| if i % 24 < 13 { 3.0 } else { 0.0 }).collect();
    folder.write("mask.nii.gz", gzip(&mask.file(&inside)));
    folder.run("in.nii out.nii --each-volume --mask mask.nii.gz").succeeds();
    let [before, after] = ["in.nii", "out.nii"].map(|name| image.voxels(&folder.read(name)));
    assert!((0..3 * VOXELS).all(|i| i % 24 < 13 || before[i] == after[i]));
    assert!(spread(&(0..VOXELS).filter(|i| i % 24 < 13).map(|i| after[i]).collect::<Vec<_>>(), 203.0) < 1.2);
    folder.run("in.nii mask.nii.gz -y --mask mask.nii.gz").fails(1, &["same file"]);

    for other in [
        Image { dim: vec![20, 24, 16], ..mask.clone() },
        Image { origin: -19.0, ..mask.clone() },
        Image { spacing: [1.0, 1.0, 1.1], ..mask.clone() },
    ] {
        folder.write("other.nii", other.file(&inside));
        folder.run("in.nii new.nii --mask other.nii").fails(1, &["other.nii", "another grid"]);
    }
}

#[test]
fn wrong_outputs_are_refused_before_the_work() {
    let (folder, ..) = series();
    folder.write("old.nii", "precious");
    folder.run("in.nii old.nii").fails(1, &["old.nii", "--overwrite"]);
    folder.run("in.nii out.mp4").fails(2, &["out.mp4", ".nii"]);
    folder.run("in.nii out.nii -y --noise-map in.nii").fails(1, &["same file"]);
    folder.run("missing.nii out.nii").fails(1, &["missing.nii"]);
    assert_eq!(folder.names(), ["in.nii", "old.nii"]);
}

/// The most memory that a run has held when its output is nearly whole, in KiB.
#[cfg(target_os = "linux")]
fn peak_memory(dim: &[i64]) -> u64 {
    use std::io::{Read, copy, sink};

    let (folder, image) = (Folder::new(), Image::new(dim, INT16));
    let bytes = 2 * dim.iter().product::<i64>() as usize;
    folder.write(
        "in.nii",
        [image.header(false), image.encode(&noisy(1 << 16, 200.0, 9.0, 1)).repeat(bytes >> 17)].concat(),
    );
    let mut command = folder.command(crate::support::PROGRAM);
    command.args("in.nii /dev/stdout -q --each-volume --threads 1 --preset fast --sigma 9".split(' '));
    let mut child = command.stdout(std::process::Stdio::piped()).spawn().unwrap();
    let mut output = child.stdout.take().unwrap();
    // More is left unread than a pipe holds, so the process is still there.
    copy(&mut output.by_ref().take(bytes as u64 - (3 << 19)), &mut sink()).unwrap();
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    copy(&mut output, &mut sink()).unwrap();
    assert!(child.wait().unwrap().success());
    status.split_whitespace().skip_while(|&word| word != "VmHWM:").nth(1).unwrap().parse().unwrap()
}

#[test]
#[cfg(target_os = "linux")]
fn memory_holds_one_stored_volume_however_many_there_are() {
    assert!(peak_memory(&[64, 32, 32, 80]) < peak_memory(&[64, 32, 32, 16]) + 3000);
    // The larger volume is 8 MiB more as stored, and would be 16 MiB more as floats.
    assert!(peak_memory(&[128, 64, 768]) < peak_memory(&[128, 64, 256]) + 12_000);
}

#[test]
fn the_summary_says_when_the_noise_is_below_one_stored_step() {
    let (folder, image) = (Folder::new(), Image::new(&DIM, INT16));
    for (sigma, is_faint) in [(0.5, true), (4.0, false)] {
        let voxels: Vec<_> = noisy(VOXELS, 200.0, sigma, 1).into_iter().map(f64::round).collect();
        folder.write("in.nii", image.file(&voxels));
        let summary = folder.run("in.nii out.nii -y").succeeds().stderr;
        assert_eq!(summary.contains("next to no noise"), is_faint, "{summary}");
    }
}
