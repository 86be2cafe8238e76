//! The options that describe a volume's noise: coils, a map of sigma, a phase.

use std::f64::consts::{PI, TAU};

use crate::nifti_image::*;
use crate::support::Folder;

const DIM: [i64; 3] = [40, 36, 24];
const VOXELS: usize = 40 * 36 * 24;

fn place(index: usize) -> [f64; 3] {
    [index % 40, index / 40 % 36, index / 1440].map(|coordinate| coordinate as f64)
}

/// Air, dark tissue and bright tissue, side by side along x.
fn signal(index: usize) -> f64 {
    [0.0, 30.0, 120.0][(index % 40 / 13).min(2)]
}

/// The root of the sum of squares over `coils`, with noise of sigma 10.
fn magnitudes(coils: u64, seed: u64) -> Vec<f64> {
    let channels: Vec<_> =
        (0..2 * coils).map(|channel| noisy(VOXELS, 0.0, 10.0, 100 * seed + channel)).collect();
    let rest = |i: usize| channels[1..].iter().map(|channel| channel[i].powi(2)).sum::<f64>();
    (0..VOXELS).map(|i| ((signal(i) + channels[0][i]).powi(2) + rest(i)).sqrt()).collect()
}

/// The voxels well inside the part of this brightness.
fn part(voxels: &[f64], level: f64) -> Vec<f64> {
    let is_inside = |i: usize| signal(i) == level && (3..10).contains(&(i % 40 % 13));
    (0..VOXELS).filter(|&i| is_inside(i)).map(|i| voxels[i]).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn report(folder: &Folder) -> serde_json::Value {
    serde_json::from_slice(&folder.read("report.json")).unwrap()
}

#[test]
fn the_floor_of_several_coils_is_removed_on_request() {
    let (folder, image) = (Folder::new(), Image::new(&DIM, FLOAT32));
    folder.write("in.nii", image.file(&magnitudes(8, 1)));
    let dark_mean = |options: &str| {
        folder.run(&format!("in.nii out.nii -y --report report.json {options}")).succeeds();
        mean(&part(&image.voxels(&folder.read("out.nii")), 30.0))
    };
    assert!((dark_mean("") - 49.0).abs() < 1.0);
    assert!((dark_mean("--coils 8 --sigma 10") - 30.0).abs() < 0.5);
    assert!((dark_mean("--coils 8") - 30.0).abs() < 2.5);
    assert!(report(&folder)["coils"] == 8 && (report(&folder)["sigma"].as_f64().unwrap() - 10.0).abs() < 0.5);
    folder.run("in.nii new.nii --coils 8 --noise gaussian").fails(2, &["--coils", "Gaussian"]);
    folder.run("in.nii new.nii --coils 0").fails(2, &["--coils"]);
}

#[test]
fn a_file_has_one_noise_model() {
    let (folder, image) = (Folder::new(), Image::new(&[40, 36, 24, 4], FLOAT32));
    let mut volumes = [vec![0.0; VOXELS], magnitudes(1, 1), magnitudes(1, 2), noisy(VOXELS, 90.0, 10.0, 3)];
    volumes[2][77] = -0.01;
    folder.write("in.nii", image.file(&volumes.concat()));
    let found = folder.run("estimate in.nii --json --each-volume").succeeds().json();
    assert!((1..4).all(|volume| found["volumes"][volume]["noise"] == "rician"), "{found}");
    assert!(folder.run("preview in.nii out.png --at 3 --each-volume").succeeds().stderr.contains("Rician"));
}

#[test]
fn a_sigma_map_gives_the_level_at_each_voxel() {
    let (folder, image) = (Folder::new(), Image::new(&DIM, FLOAT32));
    let sigmas: Vec<_> = (0..VOXELS).map(|i| [0.0, 3.0, 20.0][(i % 40 / 13).min(2)]).collect();
    let voxels: Vec<_> = noisy(VOXELS, 0.0, 1.0, 4)
        .iter()
        .zip(&sigmas)
        .map(|(noise, sigma)| 200.0 + noise * f64::max(*sigma, 1.0))
        .collect();
    folder.write("in.nii", image.file(&voxels));
    folder.write("map.nii", image.file(&sigmas));
    let run = folder.run("in.nii out.nii --sigma-map map.nii --noise-map used.nii").succeeds();
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    let [before, after, used] =
        ["in.nii", "out.nii", "used.nii"].map(|name| image.voxels(&folder.read(name)));
    assert!(part(&before, 0.0) == part(&after, 0.0));
    assert!(spread(&part(&after, 30.0), 200.0) < 0.8 && spread(&part(&after, 120.0), 200.0) < 5.0);
    assert!(used.iter().zip(&sigmas).all(|(used, given)| (used - given).abs() < 0.02));

    folder.run("in.nii new.nii --sigma-map map.nii --sigma 3").fails(2, &["--sigma-map", "--sigma"]);
    folder.run("in.nii map.nii -y --sigma-map map.nii").fails(1, &["same file"]);
    folder.write("signed.nii", image.file(&noisy(VOXELS, 0.0, 1.0, 4)));
    folder.run("in.nii new.nii --sigma-map signed.nii").fails(1, &["signed.nii", "negative"]);
    folder.write("small.nii", Image::new(&[4, 4, 4], FLOAT32).file(&[1.0; 64]));
    folder.run("in.nii new.nii --sigma-map small.nii").fails(1, &["small.nii", "another grid"]);
}

#[test]
fn a_sigma_that_is_far_too_high_is_lowered_with_a_warning() {
    let (folder, image) = (Folder::new(), Image::new(&DIM, FLOAT32));
    folder.write("in.nii", image.file(&magnitudes(1, 5)));
    let run = folder.run("in.nii out.nii -q --sigma 80 --report report.json --noise-map used.nii").succeeds();
    assert!(run.stderr.starts_with("warning: in.nii") && run.stderr.contains("lowered"), "{}", run.stderr);
    let (report, used) = (report(&folder), mean(&part(&image.voxels(&folder.read("used.nii")), 120.0)));
    assert!(
        report["backed_off"].as_f64().unwrap() > 0.9 && report["sigma"].as_f64().unwrap() < 14.0,
        "{report}"
    );
    assert!((8.0..14.0).contains(&used), "{used}");
    assert!((mean(&part(&image.voxels(&folder.read("out.nii")), 120.0)) - 120.0).abs() < 1.0);
}

#[test]
fn a_varying_phase_makes_the_result_better_than_the_magnitude_alone() {
    let smooth = |[x, y, z]: [f64; 3]| 0.9 * x + 0.012 * (y - 18.0).powi(2) + 1.5 * (0.2 * z + 0.1 * x).sin();
    let by_slice = |[x, y, z]: [f64; 3]| smooth([x, y, z]) + 2.4 * z * z;
    for angle in [&smooth as &dyn Fn([f64; 3]) -> f64, &by_slice] {
        let (folder, image, complex) =
            (Folder::new(), Image::new(&DIM, FLOAT32), Image::new(&DIM, COMPLEX64));
        let noise = [6, 7].map(|seed| noisy(VOXELS, 0.0, 15.0, seed));
        let voxel = |i: usize| {
            [signal(i) * angle(place(i)).cos() + noise[0][i], signal(i) * angle(place(i)).sin() + noise[1][i]]
        };
        let each = |value: &dyn Fn([f64; 2]) -> f64| (0..VOXELS).map(|i| value(voxel(i))).collect::<Vec<_>>();
        folder.write("complex.nii", complex.file(&(0..VOXELS).flat_map(voxel).collect::<Vec<_>>()));
        folder.write("magnitude.nii", image.file(&each(&|[re, im]| re.hypot(im))));
        folder.write("radians.nii", image.file(&each(&|[re, im]| im.atan2(re))));
        folder.write(
            "steps.nii",
            Image::new(&DIM, INT16).file(&each(&|[re, im]| (im.atan2(re) + PI) / TAU * 4095.0)),
        );

        let error = |arguments: &str| {
            folder.run(&format!("{arguments} out.nii -y")).succeeds();
            let stored = image.voxels(&folder.read("out.nii"));
            let lengths = stored
                .chunks(stored.len() / VOXELS)
                .map(|parts| parts.iter().fold(0.0, |sum: f64, part| sum.hypot(*part)));
            let errors: Vec<_> = lengths
                .enumerate()
                .filter(|&(i, _)| signal(i) > 0.0)
                .map(|(i, length)| length - signal(i))
                .collect();
            spread(&errors, 0.0)
        };
        let alone = error("magnitude.nii");
        for arguments in
            ["--phase radians.nii magnitude.nii", "--phase steps.nii magnitude.nii", "complex.nii"]
        {
            assert!(error(arguments) < 0.98 * alone, "{arguments}: {} against {alone}", error(arguments));
        }
        let result = complex.voxels(&folder.read("out.nii"));
        let turned =
            |i: usize| result[2 * i + 1] * angle(place(i)).cos() - result[2 * i] * angle(place(i)).sin();
        assert!(spread(&part(&(0..VOXELS).map(turned).collect::<Vec<_>>(), 120.0), 0.0) < 8.0);

        folder.run("radians.nii new.nii").fails(1, &["radians.nii", "phase image", "--phase"]);
        folder.run("complex.nii new.nii --phase radians.nii").fails(2, &["--phase", "complex"]);
        folder.run("radians.nii new.nii --phase magnitude.nii").fails(1, &["magnitude.nii", "radians"]);
    }
}

#[test]
fn complex_voxels_that_cannot_be_filtered_stay_whole_and_real_data_stays_real() {
    let (folder, image) = (Folder::new(), Image::new(&DIM, COMPLEX64));
    for deviation in [0.0, 5.0] {
        let parts = noisy(VOXELS, 100.0, 5.0, 1).into_iter().zip(noisy(VOXELS, 0.0, deviation, 2));
        let mut stored: Vec<_> = parts.flat_map(<[f64; 2]>::from).collect();
        (stored[20_000], stored[40_000]) = (1e9, f64::INFINITY);
        folder.write("in.nii", image.file(&stored));
        folder.run("in.nii out.nii -y").succeeds();
        let [before, after] = ["in.nii", "out.nii"].map(|name| image.voxels(&folder.read(name)));
        assert!([20_000, 20_001, 40_000, 40_001].iter().all(|&i| before[i] == after[i]));
        let part = |part: usize| after[part..8000].iter().copied().step_by(2).collect::<Vec<_>>();
        assert!(spread(&part(0), 100.0) < 1.5 && spread(&part(1), 0.0) <= 0.3 * deviation);
    }
}

#[test]
fn a_segmentation_is_copied_with_a_warning() {
    let (folder, image) = (Folder::new(), Image::new(&DIM, INT16));
    folder.write(
        "in.nii",
        image.file(&(0..VOXELS).map(|i| (i % 40 / 5 + i / 7200) as f64).collect::<Vec<_>>()),
    );
    assert!(folder.run("in.nii out.nii -q").succeeds().stderr.contains("segmentation"));
    assert!(folder.read("in.nii") == folder.read("out.nii"));
}

#[test]
fn preview_takes_a_window() {
    let (folder, image) = (Folder::new(), Image::new(&DIM, FLOAT32));
    folder.write("in.nii", image.file(&noisy(VOXELS, 40.0, 0.5, 8)));
    for (window, grey) in [("0:80", 127), ("-160:80", 212)] {
        folder.run(&format!("preview in.nii out.png -y --window {window}")).succeeds();
        let mut reader = png::Decoder::new(std::io::Cursor::new(folder.read("out.png"))).read_info().unwrap();
        let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
        let width = reader.next_frame(&mut pixels).unwrap().width as usize;
        assert!(pixels[3 * (100 * width + width / 2)].abs_diff(grey) <= 2, "{window}");
    }
    folder.run("preview in.nii new.png --window 80:0").fails(2, &["--window", "lower"]);
    folder.run("preview in.y4m new.png --window 0:80").fails(2, &["--window", "NIfTI"]);
}
