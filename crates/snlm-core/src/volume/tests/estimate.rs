//! The noise estimate and its map.

use super::*;

#[track_caller]
fn assert_uniform(found: &VolumeNoise, sigma: f64) {
    assert_near(found.map.sigma, sigma, 0.1);
    assert!(!found.varies() && found.is_white(), "{found:?}");
}

#[test]
fn the_estimate_holds_on_a_head_a_crop_and_a_stripped_brain() {
    let (whole, crop) = (head([64, 72, 60]), folds([40, 40, 30]));
    for sigma in [2.5, 8.0, 25.0] {
        let noisy = rician(&whole, |_| sigma);
        assert_uniform(&estimate(whole.shape, &noisy), sigma);
        assert_uniform(&estimate(crop.shape, &rician(&crop, |_| sigma)), sigma);
        let stripped: Vec<_> =
            noisy.iter().zip(&whole.values).map(|(&v, &tissue)| if tissue > 0.0 { v } else { 0.0 }).collect();
        assert_uniform(&estimate(whole.shape, &stripped), sigma);
    }
}

#[test]
fn the_estimate_holds_with_little_signal_and_on_small_shapes() {
    for signal in [0.0, 10.0, 20.0] {
        let clean = Grid::from_fn([48; 3], |_| signal);
        assert_uniform(&estimate(clean.shape, &rician(&clean, |_| 10.0)), 10.0);
    }
    for shape in [[90, 80, 1], [1, 60, 70], [50, 50, 3], [2000, 1, 1], [13, 13, 40]] {
        assert_uniform(&estimate(shape, &rician(&folds(shape), |_| 15.0)), 15.0);
    }
    assert_eq!(
        estimate([40; 3], &Grid::from_fn([40; 3], |[x, y, _]| (x / 9 + y / 13) as f64).to_f32()).map.sigma,
        0.0
    );
}

#[test]
fn coarse_voxels_do_not_pass_their_anatomy_off_as_noise() {
    let (outline, fine) = (head([60, 60, 48]), folds([300, 300, 48]));
    let coarse =
        |[x, y, z]: [isize; 3]| if outline.at([x, y, z]) > 0.0 { fine.at([5 * x, 5 * y, z]) } else { 0.0 };
    let found = estimate(outline.shape, &rician(&Grid::from_fn(outline.shape, coarse), |_| 1.0));
    assert_near(found.map.sigma, 1.0, 0.1);
}

#[test]
fn the_estimate_and_the_result_scale_with_the_data() {
    let clean = head([40, 36, 30]);
    let (noisy, denoiser) = (rician(&clean, |_| 10.0), VolumeDenoiser::new(&Settings::default()).unwrap());
    let usual = denoiser.denoise(&Volume::new(clean.shape, &noisy).unwrap());
    for scale in [1e-25, 1e-6, 1e6, 1e25] {
        let voxels: Vec<_> = noisy.iter().map(|voxel| voxel * scale).collect();
        let scaled = denoiser.denoise(&Volume::new(clean.shape, &voxels).unwrap());
        assert!((scaled.sigma / f64::from(scale) / usual.sigma - 1.0).abs() < 1e-3, "{scale}");
        // Rounding may change which patches form a group.
        let squares = scaled.voxels.iter().zip(&usual.voxels).map(|(a, b)| (a / scale - b).powi(2));
        assert!(squares.sum::<f32>() / (noisy.len() as f32) < 0.5, "{scale}");
    }
}

#[test]
fn varying_noise_is_mapped_and_the_map_is_used() {
    let (clean, sigma) = (folds([96, 48, 36]), |[x, ..]: [isize; 3]| 5.0 + 0.15 * x as f64);
    let noisy = rician(&clean, sigma);
    let (map, mut row) = (estimate(clean.shape, &noisy).map, [0.0; 80]);
    map.read([8, 20, 15], &mut row);
    for (&found, x) in row.iter().zip(8..) {
        assert!((f64::from(found) / sigma([x, 0, 0]) - 1.0).abs() < 0.15, "{found} at {x}");
    }
    let volume = Volume::new(clean.shape, &noisy).unwrap();
    let mapped = clean.mse(&denoise(&Settings::default(), &volume));
    let uniform = clean.mse(&denoise(&told(Preset::Balanced, map.sigma.into()), &volume));
    assert!(mapped < 0.9 * uniform, "{mapped} {uniform}");
}

#[test]
fn air_a_crop_or_a_mask_hardly_moves_the_estimate_of_a_clean_scan() {
    // Coarse anatomy under little noise, inside a shell of bright marrow.
    let (shape, fine, mut random) = ([96; 3], folds([192; 3]), Random(5));
    let radius =
        |point: [isize; 3]| point.iter().map(|&place| (place as f64 - 48.0).powi(2)).sum::<f64>().sqrt();
    let clean = Grid::from_fn(shape, |point| match radius(point) {
        ..26.0 => fine.at(point.map(|place| 2 * place)),
        ..32.0 => 700.0 + 90.0 * random.normal(),
        _ => 0.0,
    });
    let noisy = Grid { shape, values: rician(&clean, |_| 3.0).into_iter().map(f64::from).collect() };
    for side in [96, 66, 34] {
        let crop =
            Grid::from_fn([side; 3], |point| noisy.at(point.map(|place| place + 48 - side as isize / 2)));
        assert_near(estimate(crop.shape, &crop.to_f32()).map.sigma, 3.0, 0.12);
    }
    let masked = Grid::from_fn(shape, |point| if radius(point) < 25.0 { noisy.at(point) } else { 0.0 });
    assert_near(estimate(shape, &masked.to_f32()).map.sigma, 3.0, 0.12);
}

#[test]
fn bone_does_not_speak_for_a_masked_ct() {
    let (shape, mut random) = ([48, 48, 36], Random(6));
    let rough =
        |[x, y, z]: [isize; 3]| 400.0 * (0.9 * x as f64).sin() * (0.8 * y as f64 + 0.7 * z as f64).sin();
    let bone = |point: [isize; 3]| 1000.0 + rough(point) + 40.0 * random.normal();
    let (bone, brain) = (Grid::from_fn(shape, bone), with_noise(&Grid::from_fn(shape, |_| 30.0), 4.0, 1));
    let scan = Grid::from_fn(shape, |point| if point[0] < 12 { bone.at(point) } else { brain.at(point) });
    assert_near(estimate(shape, &scan.to_f32()).map.sigma, 4.0, 0.1);
}
