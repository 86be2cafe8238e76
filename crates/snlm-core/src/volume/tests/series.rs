//! Series of volumes, filtered across their fourth axis.

use std::f64::consts::PI;

use super::*;

const SHAPE: [usize; 3] = [32, 30, 18];

/// Clean volumes, and the same with noise.
struct Series {
    clean: Vec<Grid>,
    noisy: Vec<Vec<f32>>,
}

impl Series {
    /// The magnitudes of `signal(volume, point)` under complex noise.
    fn new(shape: [usize; 3], length: usize, sigma: f64, signal: impl Fn(usize, [isize; 3]) -> f64) -> Self {
        let clean: Vec<_> =
            (0..length).map(|volume| Grid::from_fn(shape, |point| signal(volume, point))).collect();
        let mut random = Random(21);
        let mut magnitude =
            |signal: &f64| (signal + sigma * random.normal()).hypot(sigma * random.normal()) as f32;
        let noisy = clean.iter().map(|volume| volume.values.iter().map(&mut magnitude).collect()).collect();
        Self { clean, noisy }
    }

    /// Anatomy with a fine texture that one volume alone would take for noise, times `factor`.
    fn textured(shape: [usize; 3], length: usize, factor: impl Fn(usize, [isize; 3]) -> f64) -> Self {
        let anatomy = with_noise(
            &Grid::from_fn(shape, {
                let folds = folds(shape);
                move |at| 800.0 + folds.at(at)
            }),
            60.0,
            7,
        );
        Self::new(shape, length, 10.0, |volume, point| anatomy.at(point) * factor(volume, point))
    }

    fn volumes(&self) -> Vec<Volume<'_>> {
        self.noisy.iter().map(|voxels| Volume::new(self.clean[0].shape, voxels).unwrap()).collect()
    }

    fn denoised(&self) -> DenoisedSeries {
        run(&Settings::default(), &self.volumes())
    }

    /// In dB, over these volumes.
    fn gain(&self, result: &DenoisedSeries, volumes: impl Iterator<Item = usize> + Clone) -> f64 {
        let error =
            |all: &[Vec<f32>]| volumes.clone().map(|index| self.clean[index].mse(&all[index])).sum::<f64>();
        10.0 * (error(&self.noisy) / error(&result.volumes)).log10()
    }
}

fn run(settings: &Settings, volumes: &[Volume]) -> DenoisedSeries {
    VolumeDenoiser::new(settings).unwrap().denoise_series(volumes).unwrap()
}

/// The mean of the `chosen` volumes less that of the others, over the voxels that `counts` picks.
fn contrast(volumes: &[Vec<f32>], chosen: impl Fn(usize) -> bool, counts: impl Fn(usize) -> bool) -> f64 {
    let means: Vec<_> = volumes.iter().map(|volume| mean_where(volume, &counts)).collect();
    mean_where(&means, &chosen) - mean_where(&means, |volume| !chosen(volume))
}

#[test]
fn texture_does_not_fool_the_level_at_any_length_or_depth() {
    for (shape, length, least_gain) in
        [(SHAPE, 2, 2.5), (SHAPE, 5, 6.0), ([40, 36, 1], 30, 10.5), ([12, 12, 8], 300, 11.5)]
    {
        let series = Series::textured(shape, length, |_, _| 1.0);
        let result = series.denoised();
        assert_near(result.sigma, 10.0, 0.06);
        let gain = series.gain(&result, 0..length);
        assert!(gain > least_gain && result.warnings.is_empty(), "{length}: {gain} {:?}", result.warnings);
    }
}

/// The share of the voxels that `counts` picks whose t value for the `chosen` volumes is beyond ±3.3.
fn significant_share(
    volumes: &[Vec<f32>],
    chosen: impl Fn(usize) -> bool,
    counts: impl Fn(usize) -> bool,
) -> f64 {
    let is_significant = |voxel: usize| {
        let course: Vec<_> = volumes.iter().map(|volume| f64::from(volume[voxel])).collect();
        let means = [false, true].map(|side| mean_where(&course, |volume| chosen(volume) == side));
        let errors =
            (0..course.len()).map(|volume| (course[volume] - means[usize::from(chosen(volume))]).powi(2));
        let variance = errors.sum::<f64>() / (course.len() - 2) as f64;
        (means[1] - means[0]).abs() > 3.3 * (4.0 * variance / course.len() as f64).sqrt()
    };
    mean_where(
        &(0..volumes[0].len()).map(|voxel| f64::from(is_significant(voxel))).collect::<Vec<_>>(),
        counts,
    )
}

#[test]
fn a_series_at_rest_has_no_seam_between_its_groups() {
    let series = Series::textured([20, 20, 9], 300, |_, _| 1.0);
    let result = series.denoised();
    for block in [10, 50, 75, 150] {
        let share = significant_share(&result.volumes, |volume| volume / block % 2 == 1, |_| true);
        assert!(share < 0.004, "blocks of {block}: {share}");
    }
}

#[test]
fn a_strong_response_does_not_show_far_from_its_voxels() {
    let is_on = |volume: usize| volume / 10 % 2 == 1;
    for (length, response) in [(80, 0.005), (80, 0.02), (120, 0.01), (160, 0.01)] {
        let series = Series::textured([36, 18, 9], length, |volume, [x, ..]| {
            1.0 + response * f64::from(is_on(volume) && x < 5)
        });
        let result = series.denoised();
        let share = significant_share(&result.volumes, is_on, |i| i % 36 > 10);
        assert!(share < 0.007, "{length} volumes, {response}: {share}");
        let [before, after] =
            [&series.noisy, &result.volumes].map(|all| contrast(all, is_on, |i| i % 36 < 5));
        assert_near(after, before, 0.1);
    }
}

#[test]
fn spots_with_time_courses_of_their_own_are_kept() {
    let spot = |point: [isize; 3]| {
        point.iter().all(|place| (4..7).contains(&(place % 11))).then(|| point[0] / 11 + 3 * (point[1] / 11))
    };
    let is_on = |volume: usize, spot: isize| volume / (2 + spot as usize) % 2 == 1;
    let series = Series::textured([33, 33, 11], 60, |volume, point| {
        1.0 + 0.013 * f64::from(spot(point).is_some_and(|spot| is_on(volume, spot)))
    });
    let (result, spots) =
        (series.denoised(), Grid::from_fn([33, 33, 11], |point| spot(point).unwrap_or(-1) as f64));
    for spot in 0..9 {
        let [before, after] = [&series.noisy, &result.volumes]
            .map(|all| contrast(all, |volume| is_on(volume, spot), |i| spots.values[i] == spot as f64));
        assert_near(after, before, 0.25);
    }
}

#[test]
fn a_volume_without_noise_of_its_own_does_not_stop_the_others() {
    let mut series = Series::textured(SHAPE, 8, |_, _| 1.0);
    let (usual, others) = (series.gain(&series.denoised(), 1..8), series.noisy[1..].to_vec());
    let mean = |i: usize| others.iter().map(|volume| volume[i]).sum::<f32>() / 7.0;
    let own = series.noisy[0].clone();
    let kinds: [(&str, &dyn Fn(usize) -> f32); 6] = [
        ("copy", &|i| others[3][i]),
        ("rounded mean", &|i| mean(i).round()),
        ("trace", &|i| (others.iter().map(|volume| volume[i].ln()).sum::<f32>() / 7.0).exp()),
        ("NaN", &|_| f32::NAN),
        ("mostly NaN", &|i| if i < 12_000 { f32::NAN } else { own[i] }),
        ("flat", &|_| 5.0),
    ];
    for (kind, voxel) in kinds {
        series.noisy[0] = (0..own.len()).map(voxel).collect();
        let result = series.denoised();
        assert!(series.gain(&result, 1..8) > usual - 1.0, "{kind}: {}", series.gain(&result, 1..8));
        assert!(kind != "copy" || series.gain(&result, 0..1) > usual - 1.0);
        assert!(!["NaN", "flat"].contains(&kind) || bits(&result.volumes[0]) == bits(&series.noisy[0]));
    }
}

#[test]
fn noise_may_differ_between_volumes_and_grow_with_the_signal() {
    let mut series = Series::textured(SHAPE, 16, |_, _| 1.0);
    series.noisy[0].iter_mut().for_each(|voxel| *voxel *= 12.0);
    series.clean[0].values.iter_mut().for_each(|voxel| *voxel *= 12.0);
    let result = series.denoised();
    assert_near(result.sigma, 10.0, 0.06);
    let gains = [0..1, 1..16].map(|volumes| series.gain(&result, volumes));
    assert!(gains.iter().all(|&gain| gain > 8.5), "{gains:?}");

    let (clean, mut random) =
        (Grid::from_fn(SHAPE, |[x, ..]| if x % 4 < 2 { 400.0 } else { 2500.0 }), Random(3));
    let mut counted = |mean: &f64| (mean + mean.sqrt() * random.normal()) as f32;
    let noisy = (0..24).map(|_| clean.values.iter().map(&mut counted).collect()).collect();
    let series = Series { clean: vec![clean; 24], noisy };
    let result = series.denoised();
    for is_dim in [true, false] {
        let gain =
            gain_where(&series.clean[5], &series.noisy[5], &result.volumes[5], |i| (i % 4 < 2) == is_dim);
        assert!(gain > 8.0, "{is_dim}: {gain}");
    }
}

#[test]
fn anisotropy_is_kept_and_the_floor_removed() {
    const LENGTH: usize = 24;
    let outline = head(SHAPE);
    let angle = |volume: usize, [x, y, _]: [isize; 3]| {
        PI * volume as f64 / LENGTH as f64 + 0.2 * x as f64 + (0.3 * y as f64).sin()
    };
    let signal = |volume, point| {
        if outline.at(point) > 0.0 { 45.0 + 25.0 * (2.0 * angle(volume, point)).cos() } else { 0.0 }
    };
    let series = Series::new(SHAPE, LENGTH, 12.0, signal);
    let result = series.denoised();
    assert_near(result.sigma, 12.0, 0.06);

    let pairs =
        series.clean.iter().zip(&result.volumes).flat_map(|(clean, result)| clean.values.iter().zip(result));
    let pairs: Vec<_> = pairs
        .filter(|(clean, _)| **clean > 0.0)
        .map(|(clean, &voxel)| (clean - 45.0, f64::from(voxel)))
        .collect();
    let sum = |term: fn(&(f64, f64)) -> f64| pairs.iter().map(term).sum::<f64>();
    assert_near(sum(|pair| pair.1) / pairs.len() as f64, 45.0, 0.02);
    assert_near(sum(|pair| pair.0 * pair.1) / sum(|pair| pair.0 * pair.0), 1.0, 0.04);
}

#[test]
fn a_response_in_small_spots_and_a_perfusion_difference_are_kept() {
    let is_spot = |point: [isize; 3]| point.iter().all(|place| (6..9).contains(&(place % 16)));
    let spots = Grid::from_fn(SHAPE, |point| f64::from(is_spot(point)));
    let is_on = |volume: usize| volume / 5 % 2 == 1;
    let task =
        Series::textured(SHAPE, 60, |volume, point| 1.0 + 0.012 * f64::from(is_on(volume) && is_spot(point)));
    let [before, after] =
        [&task.noisy, &task.denoised().volumes].map(|all| contrast(all, is_on, |i| spots.values[i] > 0.0));
    assert_near(after, before, 0.15);

    // Grey matter in sheets three voxels thick, with a difference of half the noise.
    let is_control = |volume: usize| volume.is_multiple_of(2);
    let perfusion = Series::textured(SHAPE, 40, |volume, [x, ..]| {
        1.0 + 0.005 * f64::from(is_control(volume) && x % 8 < 3)
    });
    let [before, after] =
        [&perfusion.noisy, &perfusion.denoised().volumes].map(|all| contrast(all, is_control, |i| i % 8 < 3));
    assert_near(after, before, 0.2);
}

#[test]
fn a_dropped_slice_and_a_moved_head_stay_in_their_volumes() {
    let anatomy = head(SHAPE);
    let signal = |volume, [x, y, z]: [isize; 3]| match volume {
        3 if z == 9 => 0.2 * anatomy.at([x, y, z]),
        7 => anatomy.at([x + 2, y + 1, z]),
        _ => anatomy.at([x, y, z]),
    };
    let series = Series::new(SHAPE, 16, 6.0, signal);
    let result = series.denoised();
    let (is_faulty, mut shifts) = (|volume: usize| [3, 7].contains(&volume), Vec::new());
    for (volume, (clean, voxels)) in series.clean.iter().zip(&result.volumes).enumerate() {
        let in_slice = |i: usize| i / (32 * 30) == 9 && clean.values[i] > 0.0;
        shifts.push(mean_where(voxels, in_slice) - mean_where(&clean.values, in_slice));
        let error = error_where(clean, voxels, |i| clean.values[i] > 0.0);
        assert!(error < if is_faulty(volume) { 4.5 } else { 2.0 }, "{volume}: {error}");
    }
    // The slice dropped by about 100. Noise alone moves one volume's mean there by 0.3.
    assert!(mean_where(&shifts, |volume| !is_faulty(volume)).abs() < 0.6, "{shifts:?}");
    assert!(shifts.iter().all(|shift| shift.abs() < 2.0), "{shifts:?}");
}

#[test]
fn blanks_stay_and_the_bytes_do_not_depend_on_the_threads() {
    let mut series = Series::textured(SHAPE, 9, |_, _| 1.0);
    let mask: Vec<_> = (0..series.noisy[0].len()).map(|i| i % 32 > 5).collect();
    let odd = [(2, 500, f32::NAN), (3, 4010, f32::INFINITY), (4, 9010, 3e38), (5, 12010, 0.0)];
    odd.iter().for_each(|&(volume, index, value)| series.noisy[volume][index] = value);
    series.noisy[8].fill(0.0);
    let volumes: Vec<_> =
        series.volumes().into_iter().map(|volume| volume.with_mask(&mask).unwrap()).collect();
    let on = |threads| run(&Settings { threads: Some(threads), ..Settings::default() }, &volumes);
    let result = on(1);
    assert_eq!(bits(&result.volumes.concat()), bits(&on(5).volumes.concat()));
    for (after, before) in result.volumes.iter().zip(&series.noisy) {
        let is_kept = |i: usize| !mask[i] || !(1.0..1e6).contains(&before[i]);
        assert!((0..mask.len()).all(|i| if is_kept(i) {
            after[i].to_bits() == before[i].to_bits()
        } else {
            after[i].is_finite()
        }));
    }
    assert!(error_where(&series.clean[2], &result.volumes[2], |i| mask[i] && i != 500) < 5.0);
}

#[test]
fn degenerate_series_come_back_unchanged_or_are_refused() {
    let denoiser = VolumeDenoiser::new(&Settings::default()).unwrap();
    for (shape, value) in [([1, 1, 1], 2.5), ([3, 1, 2], 0.0), ([9, 8, 7], 2.5), ([9, 8, 7], f32::NAN)] {
        let flat = vec![value; shape.iter().product()];
        let result = denoiser.denoise_series(&[Volume::new(shape, &flat).unwrap(); 3]).unwrap();
        assert!(result.volumes.iter().all(|volume| bits(volume) == bits(&flat)), "{shape:?}");
    }
    let series = Series::textured([12, 10, 8], 3, |_, _| 1.0);
    for settings in [told(Preset::Balanced, 0.0), Settings { strength: 0.0, ..Settings::default() }] {
        assert!(run(&settings, &series.volumes()).volumes == series.noisy);
    }
    let other = Volume::new([8, 10, 12], &series.noisy[0]).unwrap();
    assert!(
        denoiser.denoise_series(&[]).is_err()
            && denoiser.denoise_series(&[series.volumes()[0], other]).is_err()
    );
}
