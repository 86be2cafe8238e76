//! Noise as cameras leave it: coarse, uneven, striped, enlarged, and carried from frame to frame.

use super::scene::*;
use crate::settings::{Preset, Settings};
use crate::video::denoiser::VideoDenoiser;
use crate::video::frame::{Colour, Frame, FrameFormat};
use crate::video::report::{NoiseReport, PlaneNoise};

fn pan() -> Clip {
    Clip::pan(yuv(256, 192), 10, 1.3)
}

fn estimate(clip: &Clip) -> NoiseReport {
    NoiseReport::measure(&blind(Preset::Balanced), clip.stored()).unwrap()
}

fn chroma(spot: Spot) -> bool {
    !luma(spot)
}

/// By how many dB a run lowers the error in a part of the picture.
fn gain(noisy: &Clip, clean: &Clip, settings: &Settings, within: impl Fn(Spot) -> bool + Copy) -> f64 {
    noisy.denoised(settings).psnr(clean, within) - noisy.psnr(clean, within)
}

#[track_caller]
fn assert_near(found: f32, expected: f64, tolerance: f64) {
    assert!((f64::from(found) / expected - 1.0).abs() < tolerance, "{found}, expected {expected}");
}

#[test]
fn white_noise_reads_the_same_at_every_scale_and_brightness() {
    let PlaneNoise { by_scale, by_brightness, .. } = estimate(&pan().noisy(10.0)).luma;
    by_scale.into_iter().for_each(|sigma| assert_near(sigma, 10.0, 0.15));
    by_brightness[2..6].iter().for_each(|sigma| assert_near(sigma.unwrap(), 10.0, 0.1));
    assert_eq!((by_brightness[0], by_brightness[7]), (None, None));
}

#[test]
fn coarse_noise_is_measured_at_each_scale() {
    let noise = pan().grain(1, 0.8, 6.0);
    let found = estimate(&pan().plus(&noise)).luma;
    assert_near(found.sigma, 6.0, 0.1);
    // A Gaussian blur of width w leaves 1 / (4πw²) of white noise's variance, and all of its coarsest details.
    assert_near(found.by_scale[3], 6.0 * 0.8 * (4.0 * std::f64::consts::PI).sqrt(), 0.2);
    assert!(found.by_scale[0] < 0.3 * found.by_scale[3], "{found:?}");
}

#[test]
fn chroma_blotches_go_up_to_32_samples_wide() {
    let clean = Clip::pan(yuv(384, 256), 10, 1.3);
    // Blotches are about four times as wide as the blur, in samples that are two of luma's.
    for (blur, least) in [(1.0, [6.0, 8.0, 9.0]), (2.0, [6.0, 8.0, 9.0]), (4.0, [5.0, 6.0, 7.0])] {
        let noisy = clean
            .plus(&clean.grain(1, blur, 4.0).map(|s, level| if luma(s) { 0.0 } else { level }))
            .noisy_by(|s, _| if luma(s) { 4.0 } else { 0.0 });
        for (preset, least) in PRESETS.into_iter().zip(least) {
            let gain = gain(&noisy, &clean, &blind(preset), chroma);
            assert!(gain > least, "{preset:?}, blur {blur}: {gain} dB");
        }
    }
}

#[test]
fn row_noise_leaves_no_streaks() {
    let clean = Clip::new(grey(256, 192), 10, |s| 80.0 + 0.3 * s.x);
    let offsets = clean.grain(1, 0.0, 4.0);
    let noisy = clean.map(|s, level| level + offsets.frames[s.t][s.y as usize]).noisy(4.0);
    for (frames, most) in [(10, 0.7), (1, 1.6)] {
        let (noisy, clean) = (noisy.pick(0..frames), clean.pick(0..frames));
        for preset in PRESETS {
            let error = noisy.denoised(&blind(preset)).minus(&clean);
            let means = error
                .frames
                .iter()
                .flat_map(|frame| frame.chunks(256))
                .map(|row| row.iter().sum::<f64>() / 256.0);
            let streaks = (means.map(|mean| mean * mean).sum::<f64>() / (192 * frames) as f64).sqrt();
            assert!(streaks < most, "{preset:?}, {frames} frames: rows are off by {streaks}, from 4");
        }
    }
}

#[test]
fn an_enlarged_picture_is_cleaned() {
    let clean = Clip::new(yuv(384, 256), 10, |s| landscape(1, s.plane, s.x / 2.0 + s.t as f64, s.y / 2.0));
    let noisy = clean.plus(&clean.grain(1, 1.2, 7.0));
    for (preset, least) in PRESETS.into_iter().zip([6.0, 7.5, 8.0]) {
        let gain = gain(&noisy, &clean, &blind(preset), luma);
        assert!(gain > least, "{preset:?}: {gain} dB");
    }
}

#[test]
fn noisy_corners_and_a_quiet_middle_each_get_their_own_level_told_or_not() {
    let radius = |s: Spot| ((s.x / 128.0 - 1.0).powi(2) + (s.y / 96.0 - 1.0).powi(2)) / 2.0;
    let sigma = |s: Spot| 4.0 * 4f64.powf(radius(s));
    let (clean, regions) = (pan(), [0.0..0.1, 0.6..1.0]);
    let noisy = clean.noisy_by(|s, _| sigma(s));
    let overall = noisy.minus(&clean).rms(luma);
    for region in regions {
        let within = |s: Spot| luma(s) && region.contains(&radius(s));
        // The best case: the whole picture has this region's level, and the filter is told it.
        let own = noisy.minus(&clean).rms(within);
        let best = gain(&clean.noisy(own), &clean, &told(Preset::Balanced, own), within);
        for settings in [blind(Preset::Balanced), told(Preset::Balanced, overall)] {
            let gain = gain(&noisy, &clean, &settings, within);
            assert!(gain > best - 0.6, "{region:?}, sigma {:?}: {gain} dB, at best {best}", settings.sigma);
        }
    }
}

#[test]
fn a_saturated_colour_may_be_noisier_than_a_grey_of_its_brightness() {
    let patch = |s: Spot| (64.0..144.0).contains(&s.x) && (48.0..128.0).contains(&s.y);
    let format = FrameFormat::new(256, 192, Colour::Gbr, 8).unwrap();
    let clean = Clip::new(format, 9, |s| {
        if patch(s) { [200.0, 50.0, 140.0][s.plane] } else { landscape(1, 0, s.x, s.y) }
    });
    let noise =
        clean.grain(1, 0.6, 1.0).map(|s, level| level * if patch(s) && s.plane == 1 { 14.0 } else { 4.0 });
    for (preset, least) in PRESETS.into_iter().zip([7.0, 9.0, 9.0]) {
        let gain = gain(&clean.plus(&noise), &clean, &blind(preset), |s| patch(s) && s.plane == 1);
        assert!(gain > least, "{preset:?}: {gain} dB");
    }
}

#[test]
fn a_clipped_channel_does_not_hide_the_noise_of_the_others() {
    let format = FrameFormat::new(192, 128, Colour::Gbr, 8).unwrap();
    let blown = |s: Spot| s.plane == 2 && s.x < 96.0;
    let clean =
        Clip::new(format, 9, |s| landscape(1, 0, s.x + s.t as f64, s.y) + if blown(s) { 300.0 } else { 0.0 });
    let (noisy, clean) = (clean.noisy(8.0).rounded(), clean.rounded());
    let error = noisy.denoised(&blind(Preset::Balanced)).minus(&clean);
    let (left, right) = (error.rms(|s| s.plane < 2 && s.x < 90.0), error.rms(|s| s.plane < 2 && s.x > 102.0));
    assert!(left < 2.5 && right < 2.5 && error.rms(blown) < 1.0, "{left}, {right}, {}", error.rms(blown));
}

#[test]
fn noise_that_a_cameras_own_filter_carries_over_is_removed() {
    let clean = Clip::pan(yuv(256, 192), 14, 0.0);
    let noisy = clean.plus(&clean.grain(1, 0.6, 7.0).carried(0.6));
    assert_near(estimate(&noisy).luma.sigma, 7.0, 0.2);
    // A plain mean of nine such frames gains 4.6 dB.
    for (preset, least) in PRESETS.into_iter().zip([5.5, 6.5, 7.0]) {
        let gain = gain(&noisy, &clean, &blind(preset), luma);
        assert!(gain > least, "{preset:?}: {gain} dB");
    }
}

#[test]
fn still_detail_comes_close_to_the_mean_of_its_window() {
    let flat = Clip::new(grey(256, 192), 21, |_| 120.0);
    let clean = flat.plus(&flat.grain(2, 0.5, 15.0).pick([0; 21]));
    let noisy = clean.plus(&clean.grain(1, 0.8, 6.0));
    for (preset, (radius, shortfall)) in PRESETS.into_iter().zip([(2, 0.4), (4, 0.6), (10, 1.5)]) {
        let plain_mean = 10.0 * f64::from(2 * radius + 1).log10();
        let gain = gain(&noisy, &clean, &blind(preset), |s| s.t == 12);
        assert!(gain > plain_mean - shortfall, "{preset:?}: {gain} dB, and {plain_mean} by a plain mean");
    }
}

#[test]
fn water_and_rain_are_not_taken_for_noise() {
    let (scene, wet) = (pan(), |s: Spot| luma(s) && s.y >= 112.0);
    // Waves that change their shape in a few frames, and ripples and streaks that last for one.
    let waves = scene.grain(2, 1.5, 12.0).carried(0.7);
    let seeds = scene.grain(3, 0.0, 1.0);
    let streak = |s: Spot| seeds.frames[s.t][s.y as usize / 10 * 256 + s.x as usize] > 2.2;
    let rain = scene.map(|s, _| if luma(s) && streak(s) { 30.0 } else { 0.0 });
    for (name, texture) in [("waves", waves), ("ripples", scene.grain(2, 1.5, 12.0)), ("rain", rain)] {
        let texture = texture.map(|s, level| if wet(s) { level } else { 0.0 });
        let clean = scene.plus(&texture);
        let noisy = clean.noisy(4.0);
        assert_near(estimate(&noisy).luma.sigma, 4.0, 0.15);
        for preset in PRESETS {
            let result = noisy.denoised(&blind(preset));
            let kept = result.minus(&scene).times(&texture).mean(wet) / texture.rms(wet).powi(2);
            let gain = result.psnr(&clean, wet) - noisy.psnr(&clean, wet);
            assert!(kept > 0.88 && gain > 1.0, "{preset:?}, {name}: {kept} of it kept, {gain} dB");
        }
    }
}

#[test]
fn smooth_water_beside_a_busy_shore_does_not_set_the_level_of_coarse_noise() {
    let (flat, wet) = (Clip::new(grey(256, 192), 10, |_| 120.0), |s: Spot| s.y >= 112.0);
    let shore =
        flat.plus(&flat.grain(4, 0.8, 25.0).pick([0; 10]).map(|s, level| if wet(s) { 0.0 } else { level }));
    for blur in [1.5, 3.0] {
        let water = flat.grain(2, blur, 12.0).map(|s, level| if wet(s) { level } else { 0.0 });
        let noisy = shore.plus(&water).plus(&flat.grain(1, 0.7, 4.0));
        assert_near(estimate(&noisy).luma.sigma, 4.0, 0.1);
        let kept = noisy.denoised(&blind(Preset::Balanced)).minus(&shore).times(&water).mean(wet)
            / water.rms(wet).powi(2);
        assert!(kept > 0.88, "blur {blur}: {kept} of it kept");
    }
}

#[test]
fn best_gains_on_subjects_that_move_against_their_background() {
    // Discs of 44 samples, each with its own texture and direction.
    let clean = Clip::new(yuv(256, 192), 14, |s| {
        let on_disc = (0..12u64).find_map(|disc| {
            let (angle, t) = (2.4 * disc as f64, s.t as f64 - 7.0);
            let x = s.x - (32 + 64 * (disc % 4)) as f64 - 2.5 * t * angle.cos();
            let y = s.y - (32 + 64 * (disc / 4)) as f64 - 2.5 * t * angle.sin();
            (x.hypot(y) < 22.0).then(|| landscape(2 + disc, s.plane, 2.0 * x, 2.0 * y))
        });
        on_disc.unwrap_or_else(|| landscape(1, s.plane, s.x, s.y))
    });
    let noisy = clean.noisy(12.0);
    // With the same window, what is left is the better motion.
    let [balanced, best] = [Preset::Balanced, Preset::Best]
        .map(|preset| gain(&noisy, &clean, &Settings { temporal_radius: Some(4), ..blind(preset) }, luma));
    assert!(best > balanced + 0.15, "{best} against {balanced} dB");
}

#[test]
fn photon_noise_in_a_single_picture_is_followed_from_dark_to_bright() {
    let clean = Clip::new(grey(384, 256), 1, |s| 0.6 * s.x + 0.1 * landscape(1, 0, s.x, s.y));
    let noisy = clean.noisy_by(|_, level| 0.7 * level.sqrt());
    let by_brightness = estimate(&noisy).luma.by_brightness;
    for range in [1, 3, 6] {
        assert_near(by_brightness[range].unwrap(), 0.7 * (32.0 * range as f64 + 16.0).sqrt(), 0.15);
    }
    for preset in PRESETS {
        for part in [0.0..96.0, 288.0..384.0] {
            let gain = gain(&noisy, &clean, &blind(preset), |s| part.contains(&s.x));
            assert!(gain > 8.0, "{preset:?}, {part:?}: {gain} dB");
        }
    }
}

#[test]
fn a_photo_loses_its_grain_and_its_blotches() {
    let clean = Clip::pan(yuv(384, 256), 1, 0.0);
    let blotches = clean.grain(2, 1.5, 4.0);
    let noisy = clean
        .plus(&clean.grain(1, 0.7, 6.0).map(|s, level| if luma(s) { level } else { 0.0 }))
        .plus(&blotches.map(|s, level| if luma(s) { 0.0 } else { level }));
    for preset in PRESETS {
        let gains = [luma, chroma].map(|plane| gain(&noisy, &clean, &blind(preset), plane));
        assert!(gains[0] > 5.0 && gains[1] > 2.0, "{preset:?}: {gains:?} dB");
    }
}

#[test]
fn twelve_bits_in_sixteen_are_filtered_as_twelve() {
    let noisy = Clip::pan(FrameFormat::new(96, 64, Colour::Grey, 12).unwrap(), 8, 1.0).noisy(0.3).stored();
    let denoise = |depth: u32, settings: &Settings| {
        let relabelled = noisy
            .iter()
            .map(|frame| Frame { format: FrameFormat { depth, ..frame.format }, ..frame.clone() })
            .collect();
        let (frames, stats) = run(VideoDenoiser::new(settings).unwrap(), relabelled);
        assert!(frames.iter().all(|frame| frame.format.depth == depth));
        (frames.into_iter().map(Frame::into_data).collect::<Vec<_>>(), stats[4].noise.luma.sigma)
    };
    let [(twelve, sigma), (sixteen, smaller)] =
        [12, 16].map(|depth| denoise(depth, &blind(Preset::Balanced)));
    assert!(twelve == sixteen && twelve[4] != noisy[4].data && smaller == sigma / 16.0);
    assert!(denoise(12, &told(Preset::Fast, 0.5)).0 == denoise(16, &told(Preset::Fast, 0.5 / 16.0)).0);
}

#[test]
fn the_depth_in_use_may_change_in_mid_stream() {
    // Ten bits, with a flash that needs thirteen.
    let flash = |s: Spot| s.t == 40 && s.x < 8.0 && s.y < 8.0;
    let format = FrameFormat::new(64, 48, Colour::Grey, 16).unwrap();
    let clean = Clip::pan(format, 110, 0.5).map(|s, level| if flash(s) { 20.0 } else { level / 64.0 });
    let noisy = clean.noisy(0.15);
    let settings = blind(Preset::Fast);
    let (frames, denoiser) = (noisy.stored(), || VideoDenoiser::new(&settings).unwrap());
    let whole = run(denoiser(), frames.clone()).0;
    let error = Clip::from_stored(&whole).minus(&clean);
    for t in 0..110 {
        assert!(error.rms(|s| s.t == t) < 0.075, "frame {t}: {}", error.rms(|s| s.t == t));
    }
    let context = denoiser().context(format);
    assert!(run(denoiser(), frames[105 - context..].to_vec()).0[context..] == whole[105..]);
}

#[test]
fn sure_tracks_the_gain_on_a_picture_with_white_noise() {
    let clean = Clip::pan(grey(768, 512), 1, 0.0);
    let noisy = clean.noisy(12.0).rounded();
    let estimated = |noisy: &Clip, preset| {
        let denoiser = VideoDenoiser::new(&told(preset, 12.0)).unwrap().estimating_gain(true);
        run(denoiser, noisy.stored()).1[0].sure_gain_db
    };
    for preset in PRESETS {
        let (estimate, gain) =
            (estimated(&noisy, preset).unwrap(), gain(&noisy, &clean, &told(preset, 12.0), luma));
        assert!((f64::from(estimate) - gain).abs() < 0.5, "{preset:?}: {estimate} for {gain} dB");
    }
    assert_eq!(estimated(&clean.plus(&clean.grain(1, 0.8, 12.0)), Preset::Fast), None);
}
