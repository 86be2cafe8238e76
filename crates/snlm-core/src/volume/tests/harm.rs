//! What must survive: texture, lesions, labels, phase, and anatomy under a wrong σ.

use std::f64::consts::{PI, TAU};

use super::*;

#[test]
fn a_patch_of_bright_texture_does_not_raise_the_level_elsewhere() {
    let (fine, mut random) = (folds([192, 144, 32]), Random(3));
    let voxel = |[x, y, z]: [isize; 3]| {
        if x < 16 { 400.0 + 60.0 * random.normal() } else { fine.at([2 * x, 2 * y, z]) }
    };
    let clean = Grid::from_fn([64, 48, 32], voxel);
    let noisy = rician(&clean, |_| 1.5);
    let result = blind(clean.shape, &noisy);
    assert!((1.0..2.0).contains(&result.sigma), "{}", result.sigma);
    assert!(gain_where(&clean, &noisy, &result.voxels, |i| i % 64 >= 16) > 0.0);
    assert!(gain_where(&clean, &noisy, &result.voxels, |i| i % 64 < 16) > -0.1);
}

#[test]
fn coarse_voxels_whose_texture_outweighs_the_noise_come_to_no_harm() {
    let (shape, mut random) = ([48, 48, 30], Random(9));
    let white = Grid::from_fn(shape, |_| random.normal());
    let neighbours = |[x, y, z]: [isize; 3]| {
        [-1, 1]
            .iter()
            .map(|step| white.at([x + step, y, z]) + white.at([x, y + step, z]) + white.at([x, y, z + step]))
            .sum::<f64>()
    };
    let strength = |[x, y, z]: [isize; 3]| {
        30.0 * (0.6 * (0.7 * x as f64).sin() * (0.5 * y as f64 + 0.4 * z as f64).sin()).exp()
    };
    let clean =
        Grid::from_fn(shape, |point| 900.0 + strength(point) * (white.at(point) + 0.2 * neighbours(point)));
    let noisy = with_noise(&clean, 10.0, 2).to_f32();
    let volume = Volume::new(shape, &noisy).unwrap().with_spacing([3.0; 3]).unwrap();
    let gain = gain_where(&clean, &noisy, &denoise(&Settings::default(), &volume), |_| true);
    assert!(gain > -0.2, "{gain}");
}

#[test]
fn small_spots_keep_their_contrast() {
    for (side, sigmas, least_kept) in
        [(1, 8.0, 0.7), (2, 5.0, 0.9), (2, -5.0, 0.9), (2, 3.0, 0.85), (3, 3.0, 0.65), (4, 2.0, 0.6)]
    {
        let is_spot = |point: [isize; 3]| point.iter().all(|place| (5..5 + side).contains(&(place % 12)));
        let clean =
            Grid::from_fn([48; 3], |point| if is_spot(point) { 200.0 + 10.0 * sigmas } else { 200.0 });
        let noisy = rician(&clean, |_| 10.0);
        for preset in [Preset::Fast, Preset::Balanced, Preset::Best] {
            let result = denoise(
                &Settings { preset, ..Settings::default() },
                &Volume::new(clean.shape, &noisy).unwrap(),
            );
            let kept = (mean_where(&result, |i| clean.values[i] != 200.0) - 200.0) / (10.0 * sigmas);
            assert!(kept > least_kept, "{side} voxels, {sigmas} sigma, {preset:?}: {kept}");
        }
    }
}

#[test]
fn the_guard_backs_off_from_a_wrong_sigma_and_warns() {
    let clean = head([56, 52, 44]);
    let (noisy, is_tissue) = (rician(&clean, |_| 4.0), |i: usize| clean.values[i] > 0.0);
    let volume = Volume::new(clean.shape, &noisy).unwrap();
    for preset in [Preset::Fast, Preset::Balanced, Preset::Best] {
        let run = |sigma| VolumeDenoiser::new(&told(preset, sigma)).unwrap().denoise(&volume);
        for sigma in [2.0, 4.0, 5.0] {
            let result = run(sigma);
            assert!(
                result.sigma == sigma && result.warnings.is_empty(),
                "{preset:?} {sigma}: {:?}",
                result.warnings
            );
        }
        for sigma in [16.0, 85.0, 2000.0] {
            let result = run(sigma);
            let gain = gain_where(&clean, &noisy, &result.voxels, is_tissue);
            assert!(
                gain > 1.0 && (3.0..7.0).contains(&result.sigma),
                "{preset:?} {sigma}: {gain} {}",
                result.sigma
            );
            assert_near(mean_where(&result.voxels, is_tissue), mean_where(&clean.values, is_tissue), 0.005);
            assert!(result.warnings[0].contains("sigma was lowered"));
        }
    }
}

#[test]
fn a_segmentation_is_left_as_it_is() {
    let tissue = head([40, 36, 30]);
    let labels = Grid::from_fn(tissue.shape, |point| (tissue.at(point) / 60.0).round()).to_f32();
    for sigma in [None, Some(1.0)] {
        let denoiser = VolumeDenoiser::new(&Settings { sigma, ..Settings::default() }).unwrap();
        let result = denoiser.denoise(&Volume::new(tissue.shape, &labels).unwrap());
        assert!(result.voxels == labels && result.warnings[0].contains("segmentation"));
    }
    let quiet: Vec<_> = with_noise(&tissue, 0.7, 1).to_f32().iter().map(|voxel| voxel.round()).collect();
    assert!(blind(tissue.shape, &quiet).warnings.is_empty());
}

#[test]
fn phase_is_recognised_in_any_unit_with_or_without_air() {
    let (tissue, mut random) = (head([48, 44, 30]), Random(2));
    for (turn, lowest, slope, has_air) in [
        (TAU, -PI, 0.02, true),
        (8192.0, -4096.0, 0.3, false),
        (4096.0, 0.0, 0.3, true),
        (217.0, -108.5, 0.3, false),
    ] {
        let voxel = |point: [isize; 3]| {
            let turns = (slope * point[0] as f64 + 0.05 * point[1] as f64 + 0.04 * random.normal()) / TAU;
            match (tissue.at(point) > 0.0, has_air) {
                (true, _) => lowest + turn * turns.rem_euclid(1.0),
                (false, true) => lowest + turn * random.uniform(),
                (false, false) => 0.0,
            }
        };
        let phase = Grid::from_fn(tissue.shape, voxel).to_f32();
        let result = blind(tissue.shape, &phase);
        assert!(result.voxels == phase && result.warnings[0].contains("phase"), "{turn}");
    }
}

#[test]
fn best_keeps_thin_lines_whichever_way_they_run() {
    for along in 0..3 {
        // Thirteen voxels apart, the lines fall on every place in a patch.
        let is_line = |point: [isize; 3]| (0..3).all(|axis| axis == along || point[axis] % 13 == 5);
        let clean = Grid::from_fn([52; 3], |point| if is_line(point) { 140.0 } else { 100.0 });
        let noisy = with_noise(&clean, 10.0, 4).to_f32();
        let result = denoise(&told(Preset::Best, 10.0), &gaussian(clean.shape, &noisy));
        let kept = (mean_where(&result, |i| clean.values[i] > 100.0) - 100.0) / 40.0;
        assert!(kept > 0.68, "along {along}: {kept}");
    }
}
