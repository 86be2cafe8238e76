//! Voxels that must stay as they are.

use super::*;

#[test]
fn voxels_outside_the_mask_stay_and_have_no_influence() {
    let (clean, inside) = (folds([34, 30, 26]), head([34, 30, 26]));
    let mask: Vec<_> = inside.values.iter().map(|&value| value > 0.0).collect();
    let noisy = rician(&clean, |_| 10.0);
    let other: Vec<_> =
        noisy.iter().zip(&mask).map(|(&voxel, &inside)| if inside { voxel } else { -1e6 }).collect();
    for preset in PRESETS {
        let settings = Settings { preset, ..Settings::default() };
        let run =
            |voxels| denoise(&settings, &Volume::new(clean.shape, voxels).unwrap().with_mask(&mask).unwrap());
        let (result, other_result) = (run(&noisy), run(&other));
        assert!(
            (0..mask.len()).all(|i| result[i] == if mask[i] { other_result[i] } else { noisy[i] }),
            "{preset:?}"
        );
        let on_rim = |i: usize| mask[i] && !(mask[i - 1] && mask[i + 1]);
        let errors = [&result, &noisy].map(|voxels| error_where(&clean, voxels, on_rim));
        assert!(errors[0] < 0.9 * errors[1], "{preset:?} {errors:?}");
    }
}

#[test]
fn a_zero_background_stays_zero_and_does_not_darken_the_tissue() {
    let outline = head([34, 30, 26]);
    // Faint enough for the weights to accept the zeros, were they let in.
    let clean = Grid::from_fn(outline.shape, |point| if outline.at(point) > 0.0 { 40.0 } else { 0.0 });
    let stripped = |(&voxel, &tissue): (&f32, &f64)| if tissue > 0.0 { voxel.round() } else { 0.0 };
    let noisy: Vec<_> = rician(&clean, |_| 10.0).iter().zip(&clean.values).map(stripped).collect();
    for (preset, model) in
        PRESETS.into_iter().zip([NoiseModel::Gaussian, NoiseModel::Rician].into_iter().cycle())
    {
        let result =
            denoise(&told(preset, 10.0), &Volume::new(clean.shape, &noisy).unwrap().with_noise_model(model));
        assert_eq!(error_where(&clean, &result, |i| noisy[i] == 0.0), 0.0, "{preset:?}");
        let rim = || (0..noisy.len()).filter(|&i| noisy[i] > 0.0 && noisy[i - 1] == 0.0);
        let bias = rim().map(|i| f64::from(result[i]) - 40.0).sum::<f64>() / rim().count() as f64;
        assert!(bias.abs() < 2.0, "{preset:?} {bias}");
    }
}

#[test]
fn whole_numbers_that_are_zero_by_chance_are_denoised() {
    let clean = Grid::from_fn([24; 3], |_| 3.0);
    let noisy: Vec<_> = with_noise(&clean, 4.0, 1).to_f32().iter().map(|voxel| voxel.round()).collect();
    let result = denoise(&told(Preset::Balanced, 4.0), &Volume::new(clean.shape, &noisy).unwrap());
    assert!(error_where(&clean, &result, |i| noisy[i] == 0.0) < 1.0);
}

#[test]
fn a_volume_full_of_the_largest_floats_stays_finite() {
    let voxels: Vec<_> = (0..231).map(|i| if i % 3 == 0 { 1.0 } else { 3e38 }).collect();
    let result = VolumeDenoiser::new(&Settings::default())
        .unwrap()
        .denoise(&Volume::new([1, 7, 33], &voxels).unwrap());
    assert!(result.sigma.is_finite() && result.voxels.iter().all(|voxel| voxel.is_finite()));
}

#[test]
fn nan_infinite_and_huge_voxels_stay_and_do_not_spread() {
    let clean = folds([26, 24, 20]);
    let mut noisy = with_noise(&clean, 10.0, 2).to_f32();
    let odd =
        [(0, f32::NAN), (3000, f32::INFINITY), (5011, f32::NEG_INFINITY), (7000, f32::MAX), (9100, 1e6)];
    odd.iter().for_each(|&(index, value)| noisy[index] = value);
    noisy[11000..11100].fill(f32::NAN);
    for (preset, sigma) in PRESETS.into_iter().flat_map(|preset| [(preset, Some(10.0)), (preset, None)]) {
        let result =
            denoise(&Settings { preset, sigma, ..Settings::default() }, &gaussian(clean.shape, &noisy));
        let usual = |i: usize| noisy[i].abs() < 1e3;
        for i in 0..noisy.len() {
            let kept = result[i].to_bits() == noisy[i].to_bits() || (result[i] / noisy[i] - 1.0).abs() < 1e-5;
            let near = (f64::from(result[i]) - clean.values[i]).abs() < 45.0;
            assert!(if usual(i) { near } else { kept }, "{preset:?} {sigma:?} {i}: {}", result[i]);
        }
        assert!(error_where(&clean, &result, usual) < 5.0, "{preset:?} {sigma:?}");
    }
}
