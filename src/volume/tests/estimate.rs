//! The noise estimate and its map.

use super::*;
use crate::noise::NoiseMap;

fn estimate(shape: [usize; 3], voxels: &[f32]) -> NoiseMap {
    Scan::new(&voxels, shape, [1.0; 3], None, None).estimate_noise()
}

#[track_caller]
fn assert_uniform(found: &NoiseMap, sigma: f64) {
    assert!(
        (f64::from(found.sigma) / sigma - 1.0).abs() < 0.1 && !found.varies(),
        "{} for {sigma}",
        found.sigma
    );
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
        estimate([40; 3], &Grid::from_fn([40; 3], |[x, y, _]| (x / 9 + y / 13) as f64).to_f32()).sigma,
        0.0
    );
}

#[test]
fn coarse_voxels_do_not_pass_their_anatomy_off_as_noise() {
    let (outline, fine) = (head([60, 60, 48]), folds([300, 300, 48]));
    let coarse =
        |[x, y, z]: [isize; 3]| if outline.at([x, y, z]) > 0.0 { fine.at([5 * x, 5 * y, z]) } else { 0.0 };
    let found = estimate(outline.shape, &rician(&Grid::from_fn(outline.shape, coarse), |_| 1.0));
    assert!((found.sigma - 1.0).abs() < 0.1, "{}", found.sigma);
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
        assert!(scaled.voxels.iter().zip(&usual.voxels).all(|(a, b)| (a / scale - b).abs() < 0.5), "{scale}");
    }
}

#[test]
fn varying_noise_is_mapped_and_the_map_is_used() {
    let (clean, sigma) = (folds([96, 48, 36]), |[x, ..]: [isize; 3]| 5.0 + 0.15 * x as f64);
    let noisy = rician(&clean, sigma);
    let (map, mut row) = (estimate(clean.shape, &noisy), [0.0; 80]);
    map.read([8, 20, 15], &mut row);
    for (&found, x) in row.iter().zip(8..) {
        assert!((f64::from(found) / sigma([x, 0, 0]) - 1.0).abs() < 0.15, "{found} at {x}");
    }
    let volume = Volume::new(clean.shape, &noisy).unwrap();
    let mapped = clean.mse(&denoise(&Settings::default(), &volume));
    let uniform = clean.mse(&denoise(&told(Preset::Balanced, map.sigma.into()), &volume));
    assert!(mapped < 0.9 * uniform, "{mapped} {uniform}");
}
