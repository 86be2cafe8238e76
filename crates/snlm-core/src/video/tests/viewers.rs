//! The faults that viewers know from other temporal denoisers.

use super::scene::*;
use crate::settings::{Dither, Preset, Settings};
use crate::video::frame::{Colour, FrameFormat};

fn without_time(settings: &Settings) -> Settings {
    Settings { temporal_radius: Some(0), ..settings.clone() }
}

#[test]
fn cuts_and_flashes_leave_no_trace_and_cost_nothing() {
    let shot = |seed, s: Spot| landscape(seed, s.plane, s.x + 1.3 * s.t as f64, s.y);
    // A cut at frame 6, and a flash in frame 11.
    let clean = Clip::new(yuv(192, 128), 15, |s| {
        shot(1 + u64::from(s.t >= 6), s) + if s.t == 11 && luma(s) { 40.0 } else { 0.0 }
    });
    let towards_other = Clip::new(clean.format, 15, |s| shot(2 - u64::from(s.t >= 6), s)).minus(&clean);
    for (preset, sigma) in PRESETS.into_iter().flat_map(|preset| [(preset, 8.0), (preset, 25.0)]) {
        let (noisy, settings) = (clean.noisy(sigma), told(preset, sigma));
        let (result, alone) = (noisy.denoised(&settings), noisy.denoised(&without_time(&settings)));
        for (t, is_luma) in [0, 5, 6, 10, 11, 12, 14].into_iter().flat_map(|t| [(t, true), (t, false)]) {
            let within = |s: Spot| s.t == t && luma(s) == is_luma;
            let gain = result.psnr(&clean, within) - alone.psnr(&clean, within);
            assert!(gain > -0.05, "{preset:?}, σ {sigma}, frame {t}, luma {is_luma}: {gain} dB");
            if t == 5 || t == 6 {
                let mut ghost = towards_other.frames.iter().flatten();
                let product = result.minus(&alone).map(|_, change| change * ghost.next().unwrap());
                let trace = product.mean(within) / towards_other.rms(within).powi(2);
                assert!(trace < 0.02, "{preset:?}, σ {sigma}, frame {t}, luma {is_luma}: trace {trace}");
            }
        }
    }
}

#[test]
fn a_faint_moving_object_keeps_its_contrast_and_leaves_no_trail() {
    let behind = |s: Spot| 30.0 + 6.0 * s.t as f64 - s.x;
    let in_lane = |s: Spot| (40.0..56.0).contains(&s.y);
    let inside = |s: Spot| in_lane(s) && (1.0..=16.0).contains(&behind(s));
    let flat = Clip::new(grey(192, 96), 20, |_| 100.0);
    let textured = flat.map(|s, _| landscape(3, 0, s.x, s.y));
    for (preset, background) in PRESETS.into_iter().flat_map(|preset| [(preset, &flat), (preset, &textured)])
    {
        let clean = background.map(|s, level| level + if inside(s) { 12.0 } else { 0.0 });
        let seen = clean.noisy(11.0).denoised(&told(preset, 11.0)).minus(background);
        let contrast = seen.mean(inside);
        let trail = seen.mean(|s| in_lane(s) && (19.0..31.0).contains(&behind(s)));
        assert!(contrast > 9.0 && trail.abs() < 1.0, "{preset:?}: contrast {contrast}, trail {trail}");
    }
}

#[test]
fn a_pan_of_40_samples_a_frame_is_followed_at_1080p() {
    let format = grey(1920, 1080);
    let wide = Clip::new(grey(2080, 1080), 1, |s| landscape(1, 0, s.x, s.y));
    let pan = |speed: usize| {
        Clip::new(format, 5, |s| wide.frames[0][s.y as usize * 2080 + s.x as usize + speed * s.t])
    };
    let scores = [0, 40].map(|speed| {
        let (clean, middle) = (pan(speed), |s: Spot| (100.0..1800.0).contains(&s.x));
        let noisy = clean.noisy(15.0);
        [Preset::Fast, Preset::Balanced]
            .map(|preset| noisy.denoised(&told(preset, 15.0)).pick([2]).psnr(&clean.pick([2]), middle))
    });
    assert!(
        scores[1][0] > scores[0][0] - 0.4 && scores[1][1] > scores[0][1] - 0.4,
        "at rest, and panning: {scores:?}"
    );
}

#[test]
fn fades_do_not_lag() {
    let clean =
        Clip::pan(grey(160, 96), 16, 0.5).map(|s, level| level * (1.0 - 0.03 * s.t.saturating_sub(5) as f64));
    for preset in PRESETS {
        let noisy = clean.noisy(12.0).rounded();
        let shift = noisy.denoised(&told(preset, 12.0)).minus(&noisy);
        for t in 0..16 {
            let lag = shift.mean(|s| s.t == t);
            assert!(lag.abs() < 0.5, "{preset:?}: frame {t} is {lag} levels off, in a fade of 4 a frame");
        }
    }
}

#[test]
fn borders_are_denoised_and_do_not_leak_to_the_other_side() {
    let clean = Clip::new(yuv(130, 70), 7, |s| 70.0 + 0.45 * s.x + 0.8 * s.y);
    let edges: [fn(Spot) -> bool; 4] = [|s| s.x < 2.0, |s| s.x >= 128.0, |s| s.y < 2.0, |s| s.y >= 68.0];
    for preset in PRESETS {
        let error = clean.noisy(15.0).denoised(&told(preset, 15.0)).minus(&clean);
        for edge in edges {
            assert!(
                error.mean(edge).abs() < 2.0 && error.rms(edge) < 4.0,
                "{preset:?}: {} {}",
                error.mean(edge),
                error.rms(edge)
            );
        }
    }
}

#[test]
fn plane_means_stay() {
    let noisy = Clip::pan(yuv(160, 112), 8, 1.7).noisy(20.0).rounded();
    for preset in PRESETS {
        let shift = noisy.denoised(&told(preset, 20.0)).minus(&noisy);
        for plane in 0..3 {
            assert!(shift.mean(|s| s.plane == plane).abs() < 0.1, "{preset:?}, plane {plane}");
        }
    }
}

#[test]
fn a_chroma_sigma_of_zero_leaves_chroma_exact_at_every_depth() {
    for depth in 8..=16 {
        let noisy =
            Clip::pan(FrameFormat::new(48, 32, Colour::Yuv422, depth).unwrap(), 3, 1.0).noisy(10.0).rounded();
        let change = noisy
            .denoised(&Settings { chroma_sigma: Some(0.0), ..told(Preset::Balanced, 10.0) })
            .minus(&noisy);
        assert!(change.rms(|s| !luma(s)) == 0.0 && change.rms(luma) > 7.0, "{depth} bits");
    }
}

#[test]
fn clipped_noise_does_not_lift_blacks_or_dull_whites() {
    let clean = Clip::new(grey(192, 96), 7, |s| [4.0, 128.0, 251.0][s.x as usize / 64]);
    for settings in [told(Preset::Balanced, 20.0), blind(Preset::Balanced), told(Preset::Fast, 20.0)] {
        // Averaging the clipped samples would be 6 levels off.
        let error = clean.noisy(20.0).denoised(&settings).minus(&clean);
        let (black, white) = (error.mean(|s| s.x < 56.0), error.mean(|s| s.x > 136.0));
        assert!(black.abs() < 2.0 && white.abs() < 2.0, "black {black}, white {white}");
    }
}

#[test]
fn flat_areas_show_no_stripes_grid_or_flicker() {
    let clean = Clip::new(grey(256, 256), 14, |_| 120.0);
    for (preset, calm) in PRESETS.into_iter().zip([2.0, 1.6, 1.0]) {
        // In so clean a result, the steps would be mostly the dither's.
        let result = clean.noisy(20.0).denoised(&Settings { dither: Dither::None, ..told(preset, 20.0) });
        let step = |right: usize, below: usize| {
            result.map(|s, level| {
                result.frames[s.t][(s.y as usize + below) % 256 * 256 + (s.x as usize + right) % 256] - level
            })
        };
        let (across, down, inner) =
            (step(1, 0), step(0, 1), |s: Spot| s.x.max(s.y) < 240.0 && s.x.min(s.y) >= 16.0);
        let stripes = across.rms(inner) / down.rms(inner);
        assert!((0.85..1.18).contains(&stripes), "{preset:?}: stripes {stripes}");
        for phase in 0..16 {
            let grid = across.rms(|s| inner(s) && s.x as usize % 16 == phase) / across.rms(inner);
            assert!(grid < 1.2, "{preset:?}: steps at column {phase} of 16 are {grid} times the rest");
        }
        let flicker = result.pick(5..10).minus(&result.pick(4..9)).rms(luma);
        assert!(flicker < calm, "{preset:?}: frames differ by {flicker}, from 28 in the input");
    }
}

#[test]
fn light_noise_is_reduced_too() {
    let clean = Clip::pan(yuv(128, 96), 6, 1.3).rounded();
    for (preset, sigma) in PRESETS.into_iter().flat_map(|preset| [1.0, 2.0, 5.0].map(|sigma| (preset, sigma)))
    {
        let noisy = clean.noisy(sigma).rounded();
        let gain = noisy.denoised(&told(preset, sigma)).psnr(&clean, luma) - noisy.psnr(&clean, luma);
        assert!(gain > 1.0, "{preset:?}, σ {sigma}: {gain} dB");
    }
}
