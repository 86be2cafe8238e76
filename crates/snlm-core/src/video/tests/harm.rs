//! Pictures that look like noise: print, fur, water, test cards and cartoons.

use super::scene::*;
use crate::dsp::phantom::Random;
use crate::settings::{Preset, Settings};
use crate::video::NoiseReport;
use crate::video::frame::FrameFormat;

/// A picture's level in a plane, at a place in luma samples.
type Picture = fn(usize, f64, f64) -> f64;

const PICTURES: [(&str, Picture); 5] =
    [("print", print), ("fur", fur), ("chart", chart), ("test card", test_card), ("cartoon", cartoon)];

fn hash(seed: u64, x: f64, y: f64) -> f64 {
    Random((seed << 40) + (((y + 4096.0) as u64) << 20) + (x + 4096.0) as u64).uniform()
}

/// Lines of letters that leave no block of 16×16 empty, on paper that a codec has left slightly uneven.
fn print(plane: usize, x: f64, y: f64) -> f64 {
    let (column, row) = (x as usize % 9, y as usize % 12);
    let letter = font8x8::legacy::BASIC_LEGACY[97 + (26.0 * hash(1, x / 9.0, y / 12.0)) as usize];
    let is_ink = column < 8 && row < 8 && letter[row] >> column & 1 == 1;
    if plane > 0 {
        128.0
    } else if is_ink {
        16.0
    } else {
        234.0 + (2.0 * hash(10, x, y)).floor()
    }
}

/// Fine hairs everywhere, in tufts that each have a direction.
fn fur(plane: usize, x: f64, y: f64) -> f64 {
    let (sin, cos) = (3.2 * hash(2, x / 37.0, y / 29.0)).sin_cos();
    let hairs = clouds(3, 1.8, x * cos + y * sin + 500.0, (y * cos - x * sin) / 6.0);
    if plane > 0 {
        128.0 + 8.0 * clouds(4, 40.0, x, y)
    } else {
        120.0 + 30.0 * clouds(5, 9.0, x, y) + 40.0 * hairs
    }
}

/// A grid, curves and scattered points on white.
fn chart(plane: usize, x: f64, y: f64) -> f64 {
    let on_curve =
        (1..6).any(|curve| (y - 32.0 * curve as f64 - 30.0 * clouds(curve, 8.0, x, 0.0)).abs() < 1.0);
    let is_marked = on_curve || hash(6, x / 2.0, y / 2.0) < 0.06;
    match (plane, is_marked) {
        (0, false) => {
            if x % 20.0 < 1.0 || y % 20.0 < 1.0 {
                170.0
            } else {
                235.0
            }
        }
        (_, false) => 128.0,
        _ => [80.0, 190.0, 90.0][plane],
    }
}

/// Rows of coloured bars, whose few corners are the only blocks that are not constant along a line.
fn test_card(plane: usize, x: f64, y: f64) -> f64 {
    let row = (y / 30.0).floor();
    (30.0 + 190.0 * hash(7 + plane as u64, x / (22.0 + 6.0 * (row % 4.0)), row)).round()
}

/// Flat colours within dark outlines.
fn cartoon(plane: usize, x: f64, y: f64) -> f64 {
    let height = 4.0 * clouds(8, 22.0, x, y) + 8.0;
    if plane == 0 && height.fract() < 0.2 { 25.0 } else { 70.0 + 130.0 * hash(9 + plane as u64, height, 0.0) }
}

fn format() -> FrameFormat {
    yuv(256, 192)
}

fn moving(picture: Picture, frames: usize, speed: f64) -> Clip {
    Clip::new(format(), frames, |s| picture(s.plane, s.x + speed * s.t as f64, s.y)).rounded()
}

#[test]
fn clean_pictures_are_left_alone_as_stills_slides_and_pans() {
    for (name, picture) in PICTURES {
        for (frames, speed) in [(1, 0.0), (8, 0.0), (6, 4.0), (6, 131.0)] {
            let clean = moving(picture, frames, speed);
            for preset in [Preset::Fast, Preset::Balanced] {
                let change = clean.denoised(&blind(preset)).minus(&clean);
                let changes = [change.rms(luma), change.rms(|s| !luma(s))];
                assert!(
                    changes[0].max(changes[1]) < 1.0,
                    "{name}, {frames} frames at {speed}, {preset:?}: {changes:?}"
                );
            }
        }
    }
}

#[test]
fn noisy_pictures_get_no_worse_as_stills_or_in_a_pan_that_outruns_the_search() {
    for (name, picture) in PICTURES {
        for (frames, sigma) in [(1, 12.0), (6, 5.0)] {
            let clean = moving(picture, frames, 131.0);
            let noisy = clean.noisy(sigma).rounded();
            for preset in PRESETS {
                let gain = noisy.denoised(&blind(preset)).psnr(&clean, luma) - noisy.psnr(&clean, luma);
                // Print and fur leave no place calm enough to tell the noise.
                let least = match name {
                    "test card" => 8.0,
                    "chart" | "cartoon" => 0.5,
                    _ => -0.05,
                };
                assert!(gain > least, "{name}, {frames} frames, {preset:?}: {gain} dB");
            }
        }
    }
}

#[test]
fn print_whose_words_match_others_in_a_quick_pan_is_not_noise() {
    // Few letters, blurred as by a lens, so that the search always finds something alike.
    let page = |x: f64, y: f64| {
        let ink = |x: f64, y: f64| {
            print(0, x % 27.0 + 9.0 * (3.0 * hash(11, x / 27.0, y / 12.0)).floor(), y % 12.0)
        };
        if y < 30.0 {
            234.0
        } else {
            (ink(x, y) + ink(x + 1.0, y) + ink(x, y + 1.0) + ink(x + 1.0, y + 1.0)) / 4.0
        }
    };
    let clean = Clip::new(grey(256, 192), 6, |s| page(s.x + 131.0 * s.t as f64, s.y));
    let noisy = clean.noisy(5.0).rounded();
    for preset in PRESETS {
        let gain = noisy.denoised(&blind(preset)).psnr(&clean, luma) - noisy.psnr(&clean, luma);
        assert!(gain > 0.0, "{preset:?}: {gain} dB");
    }
}

#[test]
fn ruled_lines_are_not_row_noise() {
    let on_line = |s: Spot| s.y % 11.0 < 1.0;
    let clean = Clip::new(grey(256, 192), 1, |s| if on_line(s) { 165.0 } else { 200.0 });
    for preset in PRESETS {
        let result = clean.noisy(10.0).denoised(&blind(preset));
        let contrast = result.mean(|s| !on_line(s)) - result.mean(on_line);
        assert!(contrast > 0.85 * 35.0, "{preset:?}: {contrast}");
    }
}

#[test]
fn another_picture_in_each_frame_is_not_noise() {
    let clean =
        Clip::new(format(), 10, |s| PICTURES[s.t % 2].1(s.plane, s.x + 300.0 * s.t as f64, s.y)).rounded();
    let change = clean.denoised(&blind(Preset::Balanced)).minus(&clean).rms(luma);
    assert!(change < 1.0, "{change}");
}

#[test]
fn print_stays_sharp_when_it_stops_scrolling_and_is_reported_as_held_back() {
    let clean = Clip::new(format(), 30, |s| print(s.plane, s.x, s.y + 4.0 * s.t.min(5) as f64));
    assert!(clean.denoised(&blind(Preset::Balanced)).minus(&clean).rms(|s| s.t == 29) < 0.5);
    let last = clean.stats(&blind(Preset::Balanced))[29].noise;
    assert!(last.held_back > 0.9 && last.luma.sigma < 4.0, "{last:?}");
}

#[test]
fn nothing_is_held_back_of_plain_noise() {
    let clean = Clip::pan(format(), 8, 1.3);
    for noisy in [clean.noisy(10.0), clean.plus(&clean.grain(1, 0.8, 6.0)), clean.pick([0]).noisy(10.0)] {
        for stats in noisy.stats(&blind(Preset::Balanced)) {
            assert!(stats.noise.held_back < 0.01, "{:?}", stats.noise);
        }
    }
}

#[test]
fn waves_that_fill_the_frame_are_not_carried_noise() {
    // Long crests that drift, and change their shape over several frames.
    let clean = Clip::new(format(), 12, |s| {
        let crests = |seed, drift: f64| clouds(seed, 2.2, s.x / 5.0, s.y + drift * s.t as f64);
        if luma(s) { 130.0 + 22.0 * (crests(1, 0.3) + crests(2, -0.2)) } else { 128.0 }
    });
    let noisy = clean.plus(&clean.grain(1, 0.5, 3.0)).rounded();
    for preset in PRESETS {
        let gain = noisy.denoised(&blind(preset)).psnr(&clean, luma) - noisy.psnr(&clean, luma);
        assert!(gain > 0.0, "{preset:?}: {gain} dB");
    }
}

#[test]
fn bright_spray_is_not_noise_that_grows_with_brightness() {
    let (dark, wet) = (Clip::new(grey(256, 192), 10, |_| 50.0), |s: Spot| (64.0..192.0).contains(&s.x));
    let drops = dark.grain(2, 0.5, 1.0);
    // It thins out and thickens from place to place, which a sensor's noise does not.
    let density = |s: Spot| (0.5 + clouds(1, 30.0, s.x, s.y)).clamp(0.0, 1.0);
    let spray =
        |s: Spot, drop: f64| density(s) * (110.0 + 10.0 * 4f64.powf(clouds(2, 24.0, s.x, s.y)) * drop);
    let clean = drops.map(|s, drop| 50.0 + if wet(s) { spray(s, drop) } else { 0.0 }).rounded();
    let noisy = clean.plus(&dark.grain(1, 0.5, 4.0)).rounded();
    for preset in PRESETS {
        let result = noisy.denoised(&blind(preset));
        let gain = |within: &dyn Fn(Spot) -> bool| result.psnr(&clean, within) - noisy.psnr(&clean, within);
        let gains = [gain(&|_| true), gain(&|s| !wet(s))];
        assert!(gains[0] > 0.0 && gains[1] > 6.0, "{preset:?}: {gains:?} dB");
    }
}

#[test]
fn print_that_scrolls_beside_a_noisy_inset_is_spared() {
    let inset = |s: Spot| s.x >= 144.0 && s.y >= 96.0;
    let clean = Clip::new(format(), 12, |s| {
        if inset(s) { landscape(1, s.plane, s.x, s.y) } else { print(s.plane, s.x, s.y + 4.0 * s.t as f64) }
    });
    let noisy = clean.noisy_by(|s, _| if inset(s) { 10.0 } else { 0.0 }).rounded();
    for preset in PRESETS {
        let error = noisy.denoised(&blind(preset)).minus(&clean);
        // Lines that come in at the edge, or that the search confuses, are filtered all the same.
        let (changed, left_in) = (error.rms(|s| !inset(s)), error.rms(inset));
        let most = if preset == Preset::Fast { 0.8 } else { 0.4 };
        assert!(changed < most && left_in < 4.0, "{preset:?}: {changed}, {left_in}");
    }
}

#[test]
fn a_small_quick_dot_keeps_most_of_its_peak() {
    // One lies across the borders of quads, and one within them in every fourth frame.
    let on_dot = |s: Spot| {
        [(21.0, 31.0), (20.0, 80.0)].iter().any(|(x, y)| {
            (0.0..2.0).contains(&(s.x - x - 9.0 * s.t as f64)) && (0.0..2.0).contains(&(s.y - y))
        })
    };
    let noisy = Clip::new(grey(240, 120), 20, |s| if on_dot(s) { 140.0 } else { 100.0 }).noisy(8.0);
    for settings in PRESETS.into_iter().flat_map(|preset| [blind(preset), told(preset, 8.0)]) {
        let kept = (noisy.denoised(&settings).mean(on_dot) - 100.0) / 40.0;
        assert!(kept > 0.65, "{:?}, sigma {:?}: {kept}", settings.preset, settings.sigma);
    }
}

#[test]
fn a_given_sigma_bounds_what_any_region_loses() {
    // A bright patch with ten times the noise of the rest, which a blind run removes.
    let patch = |s: Spot| s.x < 64.0 && s.y < 64.0;
    let clean = Clip::new(grey(256, 192), 8, |s| if patch(s) { 160.0 } else { 30.0 });
    let noisy = clean.noisy_by(|s, _| if patch(s) { 20.0 } else { 2.0 }).rounded();
    let removed = |settings: &Settings| noisy.denoised(settings).minus(&noisy).rms(patch);
    let (bounded, free) = (removed(&told(Preset::Balanced, 2.0)), removed(&blind(Preset::Balanced)));
    assert!(bounded < 5.0 && free > 15.0, "{bounded} under sigma 2, and {free} without");
}

#[test]
fn a_given_sigma_brings_back_the_shape_of_noise_that_was_in_doubt() {
    // Smeared along the rows, as by tape. In a single picture that could be wood.
    let clean = Clip::new(grey(256, 192), 1, |s| 90.0 + 0.3 * s.x);
    let white = clean.grain(1, 0.5, 6.0);
    let noise = white
        .map(|s, _| (0..3).map(|at| white.frames[0][s.y as usize * 256 + (s.x as usize + at) % 256]).sum());
    let noisy = clean.plus(&noise);
    assert!(NoiseReport::measure(&blind(Preset::Balanced), noisy.stored()).unwrap().held_back > 0.5);
    let result = noisy.denoised(&told(Preset::Balanced, noise.rms(luma)));
    let gain = result.psnr(&clean, luma) - noisy.psnr(&clean, luma);
    assert!(gain > 10.0, "{gain} dB");
}

#[test]
fn the_level_is_steady_where_single_frames_read_very_differently() {
    // As in a film whose frames were printed and coded unevenly.
    let sigmas = [9.0, 8.0, 2.0, 2.0, 9.0, 7.0, 3.0, 2.0, 3.0, 10.0, 11.0, 4.0];
    let noisy = Clip::pan(format(), 30, 1.3).noisy_by(|s, _| sigmas[s.t % sigmas.len()]);
    for preset in PRESETS {
        let levels: Vec<f32> =
            noisy.stats(&blind(preset)).iter().map(|stats| stats.noise.luma.sigma).collect();
        assert!(levels.windows(2).all(|two| (two[0] / two[1]).ln().abs() < 0.2), "{preset:?}: {levels:?}");
    }
}

#[test]
fn the_level_follows_a_change_of_gain_that_is_no_cut() {
    for sigmas in [[5.0, 15.0], [15.0, 5.0]] {
        let noisy = Clip::pan(format(), 24, 1.3).noisy_by(|s, _| sigmas[s.t / 12]);
        for (t, stats) in noisy.stats(&blind(Preset::Balanced)).iter().enumerate() {
            let error = f64::from(stats.noise.luma.sigma) / sigmas[t / 12] - 1.0;
            // One pair of frames holds both levels.
            assert!(error.abs() < 0.1 || (11..=12).contains(&t), "{sigmas:?}, frame {t}: off by {error}");
        }
    }
}

#[test]
fn print_in_one_channel_of_chroma_is_not_judged_by_the_noise_in_the_other() {
    let clean =
        Clip::new(yuv(512, 384), 1, |s| if s.plane == 2 { print(0, s.x / 2.0, s.y / 2.0) } else { 128.0 });
    let noisy = clean.noisy_by(|s, _| if s.plane == 1 { 2.0 } else { 0.0 }).rounded();
    let change = noisy.denoised(&blind(Preset::Balanced)).minus(&noisy).rms(|s| s.plane == 2);
    assert!(change < 1.0, "{change}");
}
