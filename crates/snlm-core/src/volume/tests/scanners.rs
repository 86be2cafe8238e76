//! The kinds of noise that scanners leave.

use std::f64::consts::PI;

use super::*;

/// Filters along x and y with a windowed sinc that passes up to `cutoff` cycles a voxel.
fn band_limited(grid: &Grid, cutoff: f64) -> Grid {
    let tap = |k: isize| {
        let (phase, window) = (2.0 * PI * cutoff * k as f64, (PI * k as f64 / 26.0).cos().powi(2));
        2.0 * cutoff * window * if k == 0 { 1.0 } else { phase.sin() / phase }
    };
    let taps: Vec<_> = (-12..=12).map(|k| (k, tap(k))).collect();
    let across =
        Grid::from_fn(grid.shape, |[x, y, z]| taps.iter().map(|(k, tap)| tap * grid.at([x + k, y, z])).sum());
    Grid::from_fn(grid.shape, |[x, y, z]| taps.iter().map(|(k, tap)| tap * across.at([x, y + k, z])).sum())
}

/// Noise of deviation `sigma` with nothing above `cutoff` in the plane.
fn coarse_noise(shape: [usize; 3], cutoff: f64, sigma: f64, seed: u64) -> Grid {
    let nothing = Grid::from_fn(shape, |_| 0.0);
    let noise = band_limited(&with_noise(&nothing, 1.0, seed), cutoff);
    let factor = sigma / nothing.mse(&noise.values).sqrt();
    Grid::from_fn(shape, |point| factor * noise.at(point))
}

#[test]
fn zero_filled_noise_is_measured_along_each_axis_and_removed() {
    for (cutoff, neighbours, least_gains) in [(0.25, 0.64, [4.5, 6.5]), (0.125, 0.9, [2.5, 3.5])] {
        let clean = band_limited(&head([112, 112, 24]), cutoff);
        let [real, imaginary] = [1, 2].map(|seed| coarse_noise(clean.shape, cutoff, 12.0, seed));
        let noisy =
            Grid::from_fn(clean.shape, |at| (clean.at(at) + real.at(at)).hypot(imaginary.at(at))).to_f32();
        let found = estimate(clean.shape, &noisy);
        assert_near(found.map.sigma, 12.0, 0.2);
        assert_near(found.correlation[0].at(1), neighbours, 0.1);
        assert_near(found.correlation[1].at(1), neighbours, 0.1);
        assert!(found.correlation[2].at(1) == 0.0 && found.floor.is_some(), "{found:?}");

        // A told run measures the correlation too.
        let runs = [Settings::default(), told(Preset::Best, 12.0)];
        for (settings, least) in runs.iter().zip(least_gains) {
            let result = denoise(settings, &Volume::new(clean.shape, &noisy).unwrap());
            let gain = gain_where(&clean, &noisy, &result, |i| clean.values[i] > 40.0);
            assert!(gain > least, "{cutoff} {:?} {gain}", settings.preset);
        }
    }
}

#[test]
fn air_a_crop_or_a_mask_hardly_moves_the_estimate_of_an_interpolated_scan() {
    // Folded tissue around a small flat core, in air that the scanner has filtered to a faint, even glow.
    let (shape, fine) = ([128, 128, 16], folds([256, 256, 32]));
    let radius = |[x, y, _]: [isize; 3]| (x as f64 - 64.0).hypot(y as f64 - 64.0);
    let anatomy = Grid::from_fn(shape, |point| match radius(point) {
        ..18.0 => 400.0,
        ..50.0 => 200.0 + fine.at(point.map(|place| 2 * place)),
        _ => 8.0,
    });
    let (clean, noise, mut random) =
        (band_limited(&anatomy, 0.25), coarse_noise(shape, 0.25, 9.0, 1), Random(2));
    let scan = Grid::from_fn(shape, |point| match radius(point) {
        ..54.0 => clean.at(point) + noise.at(point),
        _ => 8.0 + 0.7 * random.normal(),
    });
    let crop = |start: [isize; 2], side: usize| {
        Grid::from_fn([side, side, 16], |[x, y, z]| scan.at([x + start[0], y + start[1], z]))
    };
    let masked = Grid::from_fn(shape, |point| if radius(point) < 46.0 { scan.at(point) } else { 0.0 });
    for part in [crop([0, 0], 128), crop([32, 32], 64), crop([0, 0], 80), masked] {
        let found = estimate(part.shape, &part.to_f32());
        assert_near(found.map.sigma, 9.0, 0.2);
        assert_near(found.correlation[0].at(1), 0.64, 0.15);
    }
}

#[test]
fn thick_ct_slices_lose_their_coarse_noise_and_keep_their_level() {
    let outline = head([160, 160, 6]);
    let hounsfield = |point| if outline.at(point) > 0.0 { 10.0 + outline.at(point) / 8.0 } else { -1000.0 };
    let (clean, noise) =
        (Grid::from_fn(outline.shape, hounsfield), coarse_noise(outline.shape, 0.27, 6.0, 3));
    let noisy = Grid::from_fn(clean.shape, |point| (clean.at(point) + noise.at(point)).round()).to_f32();
    let volume = Volume::new(clean.shape, &noisy).unwrap().with_spacing([0.5, 0.5, 4.0]).unwrap();
    let (result, is_soft) = (denoise(&Settings::default(), &volume), |i: usize| clean.values[i] > 0.0);
    let gain = gain_where(&clean, &noisy, &result, is_soft);
    assert!(gain > 4.5, "{gain}");
    assert_near(mean_where(&result, is_soft), mean_where(&noisy, is_soft), 0.01);
}

fn poisson(mean: f64, random: &mut Random) -> f64 {
    let arrivals = (0..).scan(0.0, |time, _| {
        *time -= random.uniform().ln();
        (*time < mean).then_some(())
    });
    arrivals.count() as f64
}

#[test]
fn counts_get_no_floor_correction_and_a_level_for_each_brightness() {
    for (dim, bright, scale) in [(3.0, 50.0, 1.0), (3.5, 9.0, 1.0), (1.0, 30.0, 1.0), (3.0, 50.0, 0.37)] {
        let (tissue, mut random) = (head([64, 60, 40]), Random(4));
        let means =
            Grid::from_fn(tissue.shape, |point| dim + (bright - dim) * (tissue.at(point) / 190.0).powi(2));
        let clean = Grid::from_fn(means.shape, |point| scale * means.at(point));
        let noisy =
            Grid::from_fn(means.shape, |point| scale * poisson(means.at(point), &mut random)).to_f32();
        let (found, result) = (estimate(clean.shape, &noisy), blind(clean.shape, &noisy).voxels);
        assert!(found.growth.is_some() && found.floor.is_none(), "{dim} to {bright}: {found:?}");
        let is_dim = |i: usize| tissue.values[i] == 0.0;
        assert_near(mean_where(&result, |i| i % 64 < 4), mean_where(&noisy, |i| i % 64 < 4), 0.02);
        let gains = [true, false].map(|dim| gain_where(&clean, &noisy, &result, |i| is_dim(i) == dim));
        assert!(gains[0] > 6.0 && gains[1] > 5.0, "{dim} to {bright}, times {scale}: {gains:?}");
    }
}

#[test]
fn the_loud_air_of_a_ratio_image_does_not_set_the_level() {
    let (tissue, mut random) = (head([40, 40, 36]), Random(8));
    let at = |point: [isize; 3]| {
        let inner = point.map(|place| place - 20);
        if (0..3).all(|axis| (0..tissue.shape[axis] as isize).contains(&inner[axis])) {
            15.0 * tissue.at(inner)
        } else {
            0.0
        }
    };
    let clean = Grid::from_fn([80, 80, 76], at);
    let voxel =
        |point| if at(point) > 0.0 { at(point) + 100.0 * random.normal() } else { 4095.0 * random.uniform() };
    let noisy = Grid::from_fn(clean.shape, voxel).to_f32();
    let result = blind(clean.shape, &noisy);
    assert_near(result.sigma, 100.0, 0.1);
    let gain = gain_where(&clean, &noisy, &result.voxels, |i| clean.values[i] > 0.0);
    assert!(gain > 3.0 && result.warnings.is_empty(), "{gain} {:?}", result.warnings);
}

#[test]
fn a_floor_is_corrected_only_where_the_background_shows_one() {
    let clean = head([48, 44, 40]);
    let mut magnitudes = rician(&clean, |_| 12.0);
    magnitudes[5] = -0.01;
    assert!(estimate(clean.shape, &magnitudes).floor.is_some());

    // A perfusion map: positive, dim and masked.
    let noise = with_noise(&Grid::from_fn(clean.shape, |_| 0.0), 20.0, 9);
    let voxel =
        |point| if clean.at(point) > 0.0 { (clean.at(point) / 2.0 + noise.at(point)).max(0.0) } else { 0.0 };
    let map = Grid::from_fn(clean.shape, voxel).to_f32();
    let result = blind(clean.shape, &map).voxels;
    assert_near(mean_where(&result, |i| map[i] > 0.0), mean_where(&map, |i| map[i] > 0.0), 0.01);
}
