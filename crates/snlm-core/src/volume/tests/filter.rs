use super::*;
use crate::dsp::cpu::Cpu;
use crate::filter::bilateral::Bilateral;
use crate::filter::reference::method::{bilateral_filtered, chain, mix, oracle_theta, paper_orderings, sure};
use crate::settings::Kernel;
use crate::volume::job::VolumeJob;
use crate::volume::params::VolumeParams;

#[test]
fn each_preset_is_cleaner_than_the_one_before() {
    let clean = folds([40, 36, 30]);
    let noisy = with_noise(&clean, 15.0, 1).to_f32();
    let errors =
        PRESETS.map(|preset| clean.mse(&denoise(&told(preset, 15.0), &gaussian(clean.shape, &noisy))).sqrt());
    let [fast, balanced, best, paper] = errors;
    assert!(fast < 4.5 && balanced < 0.8 * fast && best < balanced && paper < 6.0, "{errors:?}");
}

#[test]
fn the_paper_preset_matches_the_reference_across_tiles() {
    for (shape, axes) in [([300, 140, 1], 2), ([40, 30, 28], 3), ([9, 1, 1], 1)] {
        let noisy = with_noise(&folds(shape), 12.0, 2);
        let (voxels, settings) = (
            noisy.to_f32(),
            Settings { search_radius: Some(4), temporal_radius: Some(3), ..told(Preset::Paper, 12.0) },
        );
        let results = paper_orderings(&noisy, &settings, axes, 12.0);
        let theta = sure(&noisy, &results, 12.0, 0..voxels.len()).theta();
        let range = Scan::new(&&voxels[..], shape, [1.0; 3], None).robust_range();
        let finish = Bilateral::for_noise(12.0, range.max(12.0), axes).unwrap();
        let expected = bilateral_filtered(&mix(&results, &theta), &finish);
        assert!(expected.mse(&denoise(&settings, &gaussian(shape, &voxels))) < 1e-5, "{shape:?}");
    }
}

#[test]
fn the_probe_finds_the_best_mix_and_sure_tracks_the_true_error() {
    // Squeezing one axis makes the orderings differ.
    let wide = folds([150, 48, 44]);
    let clean = Grid::from_fn([50, 48, 44], |[x, y, z]| wide.at([3 * x, y, z]));
    let (noisy, settings) = (with_noise(&clean, 12.0, 3), told(Preset::Balanced, 12.0));
    let (voxels, noise) = (noisy.to_f32(), VolumeNoise::white(12.0));
    let stored = &voxels[..];
    let scan = Scan::new(&stored, clean.shape, [1.0; 3], None);
    let params = VolumeParams::new(&scan, &settings, &noise, 1.0);
    let results: Vec<_> = params.orderings.iter().map(|passes| chain(&noisy, 144.0, passes)).collect();
    let least = clean.mse(&mix(&results, &oracle_theta(&clean, &results)).values);

    for cpu in Cpu::available() {
        let job = VolumeJob::new(&scan, &noise, &settings, cpu);
        assert_eq!(job.theta.len(), 2);
        let error = clean.mse(&mix(&results, &job.theta).values);
        assert!(clean.mse(&job.collect()) < 0.7 * error, "{}", cpu.name);
        assert!(10.0 * (error / least).log10() < 0.05, "{error} {least}");
        let estimated = 144.0 / 10f64.powf(f64::from(job.sure_gain_db.unwrap()) / 10.0);
        assert!((estimated / error - 1.0).abs() < 0.15, "{estimated} {error}");
    }
}

#[test]
fn the_fast_preset_is_one_ordering() {
    let noisy = with_noise(&folds([40, 30, 28]), 12.0, 3);
    let (voxels, settings) = (noisy.to_f32(), told(Preset::Fast, 12.0));
    let stored = &voxels[..];
    let params = VolumeParams::new(
        &Scan::new(&stored, noisy.shape, [1.0; 3], None),
        &settings,
        &VolumeNoise::white(12.0),
        1.0,
    );
    let expected = chain(&noisy, 144.0, &params.orderings[0]).values;
    let result = denoise(&settings, &gaussian(noisy.shape, &voxels));
    // Only where the residual shows a spot does the result depart from it.
    let departed = expected
        .values
        .iter()
        .zip(&result)
        .filter(|&(expected, &voxel)| (expected - f64::from(voxel)).abs() > 2e-3);
    assert!(departed.count() < result.len() / 100);
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let clean = head([45, 41, 38]);
    let mut noisy = rician(&clean, |[x, ..]| 5.0 + 0.2 * x as f64);
    noisy[..4000].fill(0.0);
    let volume = Volume::new(clean.shape, &noisy).unwrap();
    for preset in PRESETS {
        let run = |threads| {
            bits(&denoise(&Settings { preset, threads: Some(threads), ..Settings::default() }, &volume))
        };
        let alone = run(1);
        assert!(alone != bits(&noisy) && alone == run(2) && alone == run(7), "{preset:?}");
    }
}

#[test]
fn flat_volumes_of_any_size_come_back_unchanged() {
    for shape in [[1, 1, 1], [2, 1, 1], [1, 1, 7], [3, 2, 2], [1, 9, 5], [5, 4, 4], [17, 9, 6]] {
        let flat = vec![-37.3; shape.iter().product()];
        for preset in PRESETS {
            assert_eq!(denoise(&told(preset, 7.0), &gaussian(shape, &flat)), flat, "{shape:?} {preset:?}");
        }
        let magnitudes = vec![37.3; flat.len()];
        assert_eq!(denoise(&Settings::default(), &Volume::new(shape, &magnitudes).unwrap()), magnitudes);
    }
}

#[test]
fn a_given_sigma_comes_back_where_there_is_nothing_to_measure() {
    let denoiser = VolumeDenoiser::new(&told(Preset::Balanced, 7.1)).unwrap();
    for value in [0.0, 100.0, 37.3, f32::NAN] {
        let flat = [value; 16 * 16 * 16];
        let volume = Volume::new([16; 3], &flat).unwrap();
        for volume in [volume, volume.with_noise_model(NoiseModel::Rician)] {
            assert_eq!(denoiser.denoise(&volume).sigma, 7.1, "{value}");
            assert_eq!(denoiser.denoise_series(&[volume; 3]).unwrap().sigma, 7.1, "{value}");
        }
    }
}

#[test]
fn rician_plateaus_come_out_unbiased() {
    for preset in [Preset::Balanced, Preset::Best] {
        for (signal, tolerance) in [(0.0, 3.0), (10.0, 1.0), (20.0, 0.3), (100.0, 0.2)] {
            let clean = Grid::from_fn([28; 3], |_| signal);
            let noisy = rician(&clean, |_| 10.0);
            let volume = Volume::new(clean.shape, &noisy).unwrap().with_noise_model(NoiseModel::Rician);
            let result = denoise(&told(preset, 10.0), &volume);
            let mean = result.iter().map(|&voxel| f64::from(voxel)).sum::<f64>() / result.len() as f64;
            assert!((mean - signal).abs() < tolerance, "{preset:?}: {mean} for {signal}");
            assert!(result.iter().all(|&voxel| voxel >= 0.0));
        }
    }
}

#[test]
fn thick_slices_are_not_mixed_on_whichever_axis_they_lie() {
    for (axis, preset) in [(0, Preset::Best), (1, Preset::Paper), (2, Preset::Balanced), (2, Preset::Best)] {
        let (mut shape, mut spacing) = ([24; 3], [0.5; 3]);
        (shape[axis], spacing[axis]) = (6, 7.5);
        // The step between slices is too small for the weights to reject.
        let clean = Grid::from_fn(shape, |point| 100.0 + 6.0 * (point[axis] % 2) as f64);
        let noisy = with_noise(&clean, 10.0, 4).to_f32();
        let result = denoise(&told(preset, 10.0), &gaussian(shape, &noisy).with_spacing(spacing).unwrap());
        let signed = |(level, voxel): (&f64, &f32)| (level - 103.0).signum() * f64::from(*voxel);
        let contrast = 2.0 * clean.values.iter().zip(&result).map(signed).sum::<f64>() / result.len() as f64;
        assert!((contrast - 6.0).abs() < 1.0 && clean.mse(&result) < 25.0, "{axis} {preset:?} {contrast}");
    }
}

#[test]
fn thin_slabs_and_border_voxels_are_denoised() {
    for (depth, preset) in
        [1, 2, 3, 4, 12].into_iter().flat_map(|depth| [(depth, Preset::Balanced), (depth, Preset::Best)])
    {
        let clean = folds([36, 30, depth]);
        let noisy = with_noise(&clean, 12.0, 5).to_f32();
        let result = denoise(&told(preset, 12.0), &gaussian(clean.shape, &noisy));
        let on_edge = |i: usize| [0, 35].contains(&(i % 36)) || [0, 29].contains(&(i / 36 % 30));
        let errors = (error_where(&clean, &result, |_| true), error_where(&clean, &result, on_edge));
        assert!(errors.0 < 5.0 && errors.1 < 6.5, "{depth} {preset:?} {errors:?}");
    }
}

#[test]
fn strength_and_every_override_take_effect() {
    let clean = folds([26, 22, 20]);
    let noisy = with_noise(&clean, 12.0, 6);
    let (voxels, plain) = (noisy.to_f32(), told(Preset::Balanced, 12.0));
    let run = |settings: Settings| denoise(&settings, &gaussian(clean.shape, &voxels));
    let removed =
        [0.0, 0.5, 1.0, 2.0].map(|strength| noisy.mse(&run(Settings { strength, ..plain.clone() })));
    assert!(removed[0] == 0.0 && removed.is_sorted_by(|a, b| a < b), "{removed:?}");

    let usual = run(plain.clone());
    for settings in [
        Settings { kernel: Some(Kernel::Gaussian), ..plain.clone() },
        Settings { patch_radius: Some(0), ..plain.clone() },
        Settings { patch_radius: Some(15), ..plain.clone() },
        Settings { search_radius: Some(0), ..plain.clone() },
        Settings { search_radius: Some(32), ..plain.clone() },
        Settings { temporal_radius: Some(0), ..plain.clone() },
        Settings { temporal_radius: Some(16), ..plain.clone() },
    ] {
        let result = run(settings.clone());
        assert!(result != usual && clean.mse(&result) < 80.0, "{settings:?} {}", clean.mse(&result));
    }
}

#[test]
fn wrong_descriptions_are_refused() {
    let volume = Volume::new([2, 2, 1], &[0.0; 4]).unwrap();
    assert!(Volume::new([2, 2, 2], &[0.0; 4]).is_err() && Volume::new([0, 0, 0], &[]).is_err());
    assert!(Volume::new([usize::MAX, 2, 2], &[0.0; 4]).is_err());
    assert!(volume.with_mask(&[true; 3]).is_err() && volume.with_spacing([1.0, 0.0, 1.0]).is_err());
    assert!(VolumeDenoiser::new(&told(Preset::Best, -1.0)).is_err());
}
