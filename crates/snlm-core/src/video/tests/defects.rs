//! Dust and flicker go, and what only looks like them stays.

use super::scene::*;
use crate::settings::{Preset, Settings};
use crate::video::{Colour, FrameFormat, VideoDefects, VideoDenoiser};

/// Without denoising, so that every change is the option's own.
fn only(dust: f64, deflicker: bool) -> Settings {
    Settings { dust, deflicker, strength: 0.0, ..blind(Preset::Fast) }
}

fn is_in_disc(spot: Spot, (x, y): (f64, f64), radius: f64) -> bool {
    (spot.x - x).hypot(spot.y - y) < radius
}

/// Two specks in each frame, and a hair in the fourth. None lies near one of the next frame, or the search would
/// follow it there as something that moves.
fn is_dusty(spot: Spot) -> bool {
    let place =
        |seed: usize| ((12 + seed * seed * 37 % 136) as f64, (12 + seed * seed * seed * 29 % 72) as f64);
    let is_on_hair =
        spot.t == 3 && (20.0..70.0).contains(&spot.x) && (spot.y - 60.0 - spot.x / 4.0).abs() < 1.0;
    is_on_hair || is_in_disc(spot, place(spot.t + 18), 3.0) || is_in_disc(spot, place(spot.t + 52), 2.0)
}

fn dusty(clip: &Clip) -> Clip {
    let is_rgb = clip.format.colour == Colour::Gbr;
    clip.map(|spot, level| if is_dusty(spot) && (is_rgb || luma(spot)) { 250.0 } else { level })
}

fn flickering(clip: &Clip) -> Clip {
    clip.map(|spot, level| {
        let [gain, tilt] = [2.4, 1.7].map(|pace| (pace * spot.t as f64).sin());
        let gain = 1.0 + 0.06 * gain + 0.04 * tilt * (spot.x / 80.0 - 1.0);
        if luma(spot) { 16.0 + (level - 16.0) * gain } else { level }
    })
}

#[test]
fn specks_and_hairs_go_in_every_format_and_nothing_else_changes() {
    let rgb = FrameFormat::new(160, 96, Colour::Gbr, 10).unwrap();
    for format in [yuv(160, 96), grey(160, 96), rgb, yuv(160, 96).interlaced(true)] {
        for (speed, sigma) in [(1.0, 3.0), (0.0, 0.0)] {
            let clip = Clip::pan(format, 9, speed).noisy(sigma).rounded();
            let (before, after) = (dusty(&clip), dusty(&clip).denoised(&only(1.0, false)));
            let left = after.minus(&clip).rms(luma) / before.minus(&clip).rms(luma);
            assert!(left < 0.35, "{format:?} at {speed}: {left}");
            assert_eq!(
                clip.denoised(&only(1.0, false)).minus(&clip).rms(|_| true),
                0.0,
                "{format:?} at {speed}"
            );
        }
    }
}

#[test]
fn dust_goes_from_every_copy_of_a_film_frame() {
    let clip = Clip::pan(yuv(160, 96), 8, 1.0).noisy(3.0).rounded();
    let copies = || (0..20).map(|frame| frame * 2 / 5);
    let (before, clip) = (dusty(&clip).pick(copies()), clip.pick(copies()));
    let left = before.denoised(&only(1.0, false)).minus(&clip).rms(luma) / before.minus(&clip).rms(luma);
    assert!(left < 0.35, "{left}");
}

#[test]
fn a_ball_a_blink_a_flash_and_a_lamp_are_no_dust() {
    let ball = |spot: Spot| {
        let t = spot.t as f64;
        is_in_disc(spot, (8.0 + 16.0 * t, 70.0 - 9.0 * t + 0.6 * t * t), 3.0).then_some(245.0)
    };
    let blink = |spot: Spot| {
        let eye = if is_in_disc(spot, (80.0, 48.0), 4.0) && spot.t != 4 { 30.0 } else { 170.0 };
        is_in_disc(spot, (80.0, 48.0), 24.0).then_some(eye)
    };
    let flash = |spot: Spot| (spot.t == 4 && is_in_disc(spot, (80.0, 48.0), 16.0)).then_some(250.0);
    let lamp =
        |spot: Spot| ((4..6).contains(&spot.t) && is_in_disc(spot, (80.0, 48.0), 3.0)).then_some(250.0);
    let events: [&dyn Fn(Spot) -> Option<f64>; 4] = [&ball, &blink, &flash, &lamp];
    for (index, event) in events.into_iter().enumerate() {
        for sigma in [0.0, 3.0] {
            let scene = Clip::pan(grey(160, 96), 9, 0.0).map(|spot, level| event(spot).unwrap_or(level));
            let clip = scene.noisy(sigma).rounded();
            assert_eq!(
                clip.denoised(&only(1.0, false)).minus(&clip).rms(luma),
                0.0,
                "event {index}, σ {sigma}"
            );
        }
    }
}

#[test]
fn uneven_flicker_goes_and_bars_stay() {
    let is_bar = |spot: Spot| spot.y < 16.0;
    let with_bar = |clip: Clip| clip.map(|spot, level| if is_bar(spot) { 24.0 } else { level });
    for (speed, sigma) in [(1.3, 3.0), (0.0, 0.0)] {
        let clip = Clip::pan(yuv(160, 112), 24, speed).noisy(sigma);
        let (before, clip) = (with_bar(flickering(&clip)), with_bar(clip));
        let error = before.denoised(&only(0.0, true)).minus(&clip);
        let left = error.rms(luma) / before.minus(&clip).rms(luma);
        assert!(left < 0.3 && error.rms(is_bar) == 0.0, "{left} and {} at {speed}", error.rms(is_bar));
    }
}

#[test]
fn fades_cuts_flashes_and_switches_are_no_flicker() {
    let gains: [fn(f64) -> f64; 5] = [
        |_| 1.0,
        |t| 1.0 - 0.06 * (t - 10.0).max(0.0),
        |t| 0.65 + 0.35 * (t / 7.0).cos(),
        |t| if t == 11.0 { 1.15 } else { 1.0 },
        |t| if t < 11.0 { 0.7 } else { 1.0 },
    ];
    let pan = Clip::pan(grey(160, 96), 22, 1.0);
    let lit = gains.map(|gain| pan.map(|spot, level| 16.0 + (level - 16.0) * gain(spot.t as f64)));
    let cut = pan.map(|spot, level| if spot.t < 11 { level } else { 0.6 * landscape(9, 0, spot.x, spot.y) });
    for (index, clip) in lit.into_iter().chain([cut]).enumerate() {
        let clip = clip.noisy(3.0).rounded();
        let change = clip.denoised(&only(0.0, true)).minus(&clip);
        let worst = (0..22).map(|t| change.rms(|spot| spot.t == t)).fold(0.0, f64::max);
        assert!(worst < 1.0, "case {index}: {worst}");
    }
}

#[test]
fn a_part_with_its_context_has_the_bytes_of_the_whole() {
    let settings = Settings { dust: 1.0, deflicker: true, ..blind(Preset::Fast) };
    let format = yuv(48, 32);
    let context = VideoDenoiser::new(&settings).unwrap().context(format);
    let frames = flickering(&dusty(&Clip::pan(format, context + 30, 0.4).noisy(4.0))).stored();
    let whole = run(VideoDenoiser::new(&settings).unwrap(), frames.clone()).0;
    let mut part = VideoDenoiser::new(&Settings { threads: Some(3), ..settings }).unwrap().overlapping(true);
    frames[10..10 + context].iter().for_each(|frame| part.push_context(frame.clone()));
    assert!(run(part, frames[10 + context..].to_vec()).0 == whole[10 + context..]);
}

#[test]
fn frames_of_any_size_pass() {
    for (width, height) in [(1, 1), (3, 40), (40, 2), (17, 17)] {
        let clip = flickering(&Clip::pan(yuv(width, height), 6, 1.0).noisy(25.0));
        for length in [1, 2, 6] {
            assert_eq!(clip.pick(0..length).denoised(&only(10.0, true)).frames.len(), length);
        }
    }
}

#[test]
fn each_defect_is_measured_apart() {
    let clip = Clip::pan(yuv(160, 96), 6, 1.0).noisy(3.0);
    let [clean, dusty, flickering] = [clip.clone(), dusty(&clip), flickering(&clip)]
        .map(|clip| VideoDefects::measure(&Settings::default(), &clip.stored()).unwrap());
    assert!(clean.specks == 0.0 && clean.flicker < 0.2, "{clean:?}");
    assert!(dusty.specks == 2.0 && dusty.flicker < 0.3, "{dusty:?}");
    assert!(flickering.specks == 0.0 && flickering.flicker > 2.0, "{flickering:?}");
}
