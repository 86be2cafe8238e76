//! Footage whose noise nobody states.

use super::scene::*;
use crate::settings::{Preset, Settings};
use crate::video::NoiseReport;
use crate::video::frame::{Colour, FrameFormat};

fn clean() -> Clip {
    Clip::pan(yuv(256, 192), 8, 1.3)
}

fn estimate(clip: &Clip) -> (f64, f64) {
    let level = NoiseReport::measure(&blind(Preset::Balanced), clip.stored()).unwrap();
    (level.luma.sigma.into(), level.chroma.unwrap().sigma.into())
}

fn in_bars(s: Spot) -> bool {
    !(35.0..157.0).contains(&s.y)
}

#[test]
fn white_noise_is_measured_within_a_tenth_with_or_without_bars() {
    for sigma in [5.0, 12.0, 40.0] {
        let noisy = clean().noisy_by(|s, _| if luma(s) { sigma } else { sigma / 2.0 });
        let letterboxed = noisy.map(|s, level| {
            if !in_bars(s) {
                level
            } else if luma(s) {
                16.0
            } else {
                128.0
            }
        });
        for clip in [noisy.pick([0]), noisy, letterboxed.pick([0]), letterboxed] {
            let (found, chroma) = estimate(&clip);
            let frames = clip.frames.len();
            assert!(
                (found / sigma - 1.0).abs() < 0.1 && (2.0 * chroma / sigma - 1.0).abs() < 0.1,
                "{frames} frames, σ {sigma}: {found}, {chroma}"
            );
        }
    }
}

#[test]
fn a_blind_run_is_as_good_as_one_that_was_told() {
    let clean = clean();
    for sigma in [5.0, 20.0, 40.0] {
        let [without, with] = [blind(Preset::Balanced), told(Preset::Balanced, sigma)]
            .map(|settings| clean.noisy(sigma).denoised(&settings).psnr(&clean, luma));
        assert!(without > with - 0.2, "σ {sigma}: {without} against {with} dB");
    }
}

#[test]
fn coarse_noise_that_is_stronger_in_shadows_is_found_and_removed() {
    let clean = Clip::pan(yuv(256, 192), 8, 1.3)
        .map(|s, level| if luma(s) { 0.6 * level + if s.x < 128.0 { 0.0 } else { 100.0 } } else { level });
    let white = clean.noisy(1.0).minus(&clean);
    let sigma = |s: Spot| if s.x < 128.0 { 12.0 } else { 4.0 };
    let noisy = clean.map(|s, level| {
        let at = |right: usize, below: usize| {
            white.frames[s.t][(s.y as usize + below) % 192 * 256 + (s.x as usize + right) % 256]
        };
        level + if luma(s) { sigma(s) * (at(0, 0) + at(1, 0) + at(0, 1) + at(1, 1)) / 2.0 } else { 0.0 }
    });
    let overall = 80f64.sqrt();
    assert!((estimate(&noisy).0 / overall - 1.0).abs() < 0.15, "{:?}", estimate(&noisy));
    let [found, given] =
        [blind(Preset::Balanced), told(Preset::Balanced, overall)].map(|settings| noisy.denoised(&settings));
    for dark in [true, false] {
        let half = |s: Spot| luma(s) && (s.x < 128.0) == dark;
        assert!(found.psnr(&clean, half) > noisy.psnr(&clean, half) + 5.0);
        // The overall level is all that a told run takes from the user.
        assert!((found.psnr(&clean, half) - given.psnr(&clean, half)).abs() < 0.2, "dark: {dark}");
    }
}

#[test]
fn noise_that_a_codec_carries_over_is_not_underrated() {
    let clean = Clip::pan(yuv(256, 192), 14, 0.0);
    let noise = clean.noisy(8.0).minus(&clean).carried(0.8);
    // Adjacent frames alone show 3.6.
    let coarse = noise.map(|s, own| {
        let right = noise.frames[s.t][(s.y as usize * 256 + s.x as usize + 1) % (256 * 192)];
        let below = noise.frames[s.t][(s.y as usize * 256 + s.x as usize + 256) % (256 * 192)];
        if luma(s) { (own + right + below) / 3f64.sqrt() } else { own }
    });
    let (found, _) = estimate(&clean.minus(&coarse));
    assert!((4.8..8.8).contains(&found), "{found}");
}

#[test]
fn the_level_follows_a_cut_and_is_steady_within_a_shot() {
    let clean =
        Clip::new(yuv(256, 160), 24, |s| landscape(1 + s.t as u64 / 12, s.plane, s.x + s.t as f64, s.y));
    let sigma = |t: usize| if t < 12 { 6.0 } else { 18.0 };
    for preset in [Preset::Fast, Preset::Balanced] {
        for (t, stats) in clean.noisy_by(|s, _| sigma(s.t)).stats(&blind(preset)).iter().enumerate() {
            assert!(
                (f64::from(stats.noise.luma.sigma) / sigma(t) - 1.0).abs() < 0.08,
                "{preset:?}, frame {t}: {:?}",
                stats.noise
            );
        }
    }
}

#[test]
fn bars_and_titles_stay_as_they_are() {
    let in_title = |s: Spot| (60.0..180.0).contains(&s.x) && (100.0..124.0).contains(&s.y);
    let drawn = |s: Spot| in_bars(s) || in_title(s);
    let stroke = |s: Spot| in_title(s) && s.x > 90.0 && (s.x + s.y) % 7.0 < 2.0;
    let noisy = clean()
        .noisy(15.0)
        .map(|s, level| {
            if !drawn(s) {
                level
            } else if stroke(s) {
                70.0
            } else {
                40.0
            }
        })
        .rounded();
    for settings in [blind(Preset::Balanced), told(Preset::Balanced, 15.0), blind(Preset::Fast)] {
        let change = noisy.denoised(&settings).minus(&noisy);
        assert_eq!(change.rms(drawn), 0.0);
        assert!(change.rms(|s| !drawn(s)) > 13.0);
    }
}

#[test]
fn repeated_frames_are_not_taken_for_new_looks() {
    let clean = Clip::pan(yuv(160, 112), 10, 1.3);
    let noisy = clean.noisy(15.0);
    let twice = || (0..20).map(|t| t / 2);
    let pulldown = || (0..25).map(|t| t * 2 / 5);
    for settings in [told(Preset::Balanced, 15.0), blind(Preset::Balanced), blind(Preset::Fast)] {
        let plain = noisy.denoised(&settings).psnr(&clean, luma);
        let encoded_again = noisy.pick(twice()).noisy_by(|s, _| if s.t % 2 == 1 { 4.0 } else { 0.0 });
        for (clip, clean) in [
            (noisy.pick(twice()), clean.pick(twice())),
            (noisy.pick(pulldown()), clean.pick(pulldown())),
            (encoded_again, clean.pick(twice())),
        ] {
            let loss = plain - clip.denoised(&settings).psnr(&clean, luma);
            assert!(loss < 0.7, "{loss} dB");
        }
    }
}

#[test]
fn a_frozen_noisy_picture_is_denoised_like_a_still() {
    let clean = clean().pick([0]);
    let noisy = clean.noisy(15.0);
    let still = noisy.denoised(&blind(Preset::Balanced)).psnr(&clean, luma);
    let frozen = noisy.pick([0; 16]).denoised(&blind(Preset::Balanced)).psnr(&clean.pick([0; 16]), luma);
    assert!(still > 33.0 && (frozen - still).abs() < 0.1, "{frozen} against {still} dB");
}

#[test]
fn a_small_change_in_a_repeat_is_kept() {
    let cursor = |s: Spot| luma(s) && s.t == 3 && (70.0..76.0).contains(&s.x) && (50.0..56.0).contains(&s.y);
    let clip =
        clean().noisy(10.0).pick([0, 1, 2, 2, 3, 4]).map(|s, level| if cursor(s) { 250.0 } else { level });
    assert!(clip.stats(&blind(Preset::Balanced))[3].repeat);
    assert!(clip.denoised(&blind(Preset::Balanced)).mean(cursor) > 240.0);
}

#[test]
fn clean_footage_comes_through_nearly_untouched() {
    let cuts = Clip::new(yuv(256, 192), 6, |s| landscape(s.t as u64, s.plane, s.x, s.y));
    for (index, clip) in
        [clean(), Clip::pan(yuv(256, 192), 8, 9.4), clean().pick([0]), cuts].iter().enumerate()
    {
        let clip = clip.rounded();
        let kept = clip.denoised(&blind(Preset::Balanced)).psnr(&clip, luma);
        assert!(kept > 48.0, "clip {index}: {kept} dB");
    }
}

#[test]
fn interlaced_video_is_filtered_by_field() {
    let format = FrameFormat::new(160, 114, Colour::Yuv420, 8).unwrap();
    // Each field is half a frame later than the one before, and the two differ by a fine comb.
    let odd = |s: Spot| (s.y / if luma(s) { 1.0 } else { 2.0 }) % 2.0;
    let clean = Clip::new(format.interlaced(true), 7, |s| {
        landscape(1, s.plane, s.x + 9.0 * (s.t as f64 + odd(s) / 2.0), s.y) + 6.0 * odd(s)
    });
    let noisy = clean.noisy(12.0);
    let result = noisy.denoised(&Settings { threads: Some(2), ..told(Preset::Balanced, 12.0) });
    let as_frames = Clip { format, ..noisy }.denoised(&told(Preset::Balanced, 12.0));
    assert!(result.psnr(&clean, |_| true) > as_frames.psnr(&clean, |_| true) + 0.5);
    for parity in [0.0, 1.0] {
        assert!(result.minus(&clean).mean(|s| odd(s) == parity).abs() < 0.15);
    }
}
