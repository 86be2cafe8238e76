//! The two rounds, and SURE's mix of their results.

use super::scene::*;
use crate::settings::{Preset, Settings};
use crate::video::denoiser::VideoDenoiser;
use crate::video::report::FrameReport;

const MIXING: [Preset; 2] = [Preset::Balanced, Preset::Best];
const SIGMA: f64 = 10.0;

fn still() -> Clip {
    Clip::pan(grey(256, 128), 17, 0.0)
}

/// With a texture in the right half that is as strong as the noise, and new in every frame.
fn boiling() -> Clip {
    still().plus(&still().grain(5, 0.9, SIGMA).map(|s, level| if s.x < 128.0 { 0.0 } else { level }))
}

fn denoise(noisy: &Clip, preset: Preset) -> (Clip, Vec<FrameReport>) {
    let (frames, stats) =
        run(VideoDenoiser::new(&told(preset, SIGMA)).unwrap().estimating_gain(true), noisy.stored());
    (Clip::from_stored(&frames), stats)
}

fn mean(stats: &[FrameReport], figure: impl Fn(&FrameReport) -> f32) -> f64 {
    stats.iter().map(|frame| f64::from(figure(frame))).sum::<f64>() / stats.len() as f64
}

#[test]
fn sure_follows_the_true_error_in_white_and_in_coarse_noise() {
    let textured = Clip::pan(grey(256, 128), 17, 1.3).plus(&still().grain(4, 0.7, 12.0).pick([0; 17]));
    for (name, clean) in [("still", still()), ("boiling", boiling()), ("textured", textured)] {
        for (blur, preset) in [0.0, 0.8].into_iter().flat_map(|blur| MIXING.map(|preset| (blur, preset))) {
            let noisy = clean.plus(&clean.grain(1, blur, SIGMA)).rounded();
            let (result, stats) = denoise(&noisy, preset);
            let estimated = mean(&stats, |frame| 10f32.powf(-0.1 * frame.sure_gain_db.unwrap()));
            let true_share = (result.minus(&clean).rms(luma) / SIGMA).powi(2);
            assert!(
                (estimated - true_share).abs() < 0.03 + 0.25 * true_share,
                "{name}, blur {blur}, {preset:?}: {estimated} of the variance, for {true_share}"
            );
        }
    }
}

#[test]
fn theta_leaves_the_first_ordering_where_the_picture_boils_and_is_steady() {
    for preset in MIXING {
        let [(_, calm), (result, stats)] =
            [still(), boiling()].map(|clean| denoise(&clean.noisy(SIGMA), preset));
        let [calm, moving] =
            [&calm, &stats].map(|stats| [0, 1, 2].map(|which| mean(stats, |frame| frame.theta[which])));
        let step =
            stats[9..14].windows(2).map(|two| (two[0].theta[0] - two[1].theta[0]).abs()).fold(0.0, f32::max);
        let error = result.minus(&boiling());
        let errors = [error.rms(|s| s.x < 96.0), error.rms(|s| s.x > 160.0)];
        let has_second_where_it_pays = match preset {
            // The Wiener filter along the path suits both scenes.
            Preset::Best => calm[1] > 0.5 && moving[1] > 0.5,
            _ => moving[0] < calm[0] - 0.08 && moving[1] > calm[1] + 0.05,
        };
        assert!(has_second_where_it_pays, "{preset:?}: {calm:?} and {moving:?}");
        assert!(step < 0.05, "{preset:?}: θ steps by {step}");
        // Keeping the noise, or losing the texture, costs σ. An even blend of the two costs 0.71σ.
        assert!(errors[0] < 0.25 * SIGMA && errors[1] < 0.7 * SIGMA, "{preset:?}: {errors:?}");
    }
}

#[test]
fn two_rounds_reach_further_than_their_alignments() {
    // Texture that no spatial filter can tell from the noise.
    let flat = Clip::new(grey(160, 128), 20, |_| 120.0);
    let clean = flat.plus(&flat.grain(2, 0.0, 25.0).pick([0; 20]));
    let error = clean
        .noisy(SIGMA)
        .denoised(&told(Preset::Balanced, SIGMA))
        .minus(&clean)
        .rms(|s| (10..16).contains(&s.t));
    let frames = (SIGMA / error).powi(2);
    assert!(frames > 12.0, "as clean as a mean of {frames} frames");
}

#[test]
fn every_temporal_radius_gains_on_the_one_below_and_keeps_its_delay() {
    let clean = Clip::pan(grey(96, 64), 16, 0.0);
    let noisy = clean.noisy(SIGMA);
    for preset in MIXING {
        let scores = [0, 1, 2, 3, 4, 7].map(|radius| {
            let settings = Settings { temporal_radius: Some(radius), ..told(preset, SIGMA) };
            let mut denoiser = VideoDenoiser::new(&settings).unwrap();
            noisy.stored().into_iter().take(radius.max(1) + 1).for_each(|frame| denoiser.push(frame));
            assert!(denoiser.pull().is_some(), "{preset:?}, radius {radius}");
            noisy.denoised(&settings).psnr(&clean, luma)
        });
        assert!(scores.is_sorted_by(|a, b| a < b), "{preset:?}: {scores:?}");
    }
}

#[test]
fn a_repeat_with_noise_of_its_own_is_as_clean_as_its_neighbours() {
    // Texture that changes far more than the noise makes a frame that does not change look like a repeat.
    let scene = Clip::new(grey(192, 128), 9, |s| 120.0 + 50.0 * clouds(1, 1.2, s.x + 3.0 * s.t as f64, s.y));
    let clean = scene.pick([0, 1, 2, 3, 4, 4, 5, 6, 7, 8]);
    for preset in MIXING {
        let (frames, stats) = run(VideoDenoiser::new(&told(preset, 4.0)).unwrap(), clean.noisy(4.0).stored());
        let error = Clip::from_stored(&frames).minus(&clean);
        let [original, repeat] = [4, 5].map(|t| error.rms(|s| s.t == t));
        assert!(stats[5].repeat && repeat < 1.1 * original, "{preset:?}: {repeat} beside {original}");
    }
}
