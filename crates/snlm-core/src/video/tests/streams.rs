//! What holds for any stream: its formats, its delay, and what its bytes depend on.

use super::scene::*;
use crate::dsp::cpu::Cpu;
use crate::settings::{Kernel, Preset, Settings};
use crate::video::denoiser::VideoDenoiser;
use crate::video::frame::{Colour, FrameFormat};

const COLOURS: [Colour; 8] = [
    Colour::Grey,
    Colour::Yuv410,
    Colour::Yuv411,
    Colour::Yuv420,
    Colour::Yuv422,
    Colour::Yuv440,
    Colour::Yuv444,
    Colour::Gbr,
];
const ALL_PRESETS: [Preset; 4] = [Preset::Fast, Preset::Balanced, Preset::Best, Preset::Paper];

#[test]
fn the_bytes_are_the_same_for_any_number_of_threads() {
    let frames = Clip::pan(yuv(500, 150), 6, 2.3).noisy(15.0).stored();
    for preset in ALL_PRESETS {
        let [one, two, seven] = [1, 2, 7].map(|threads| {
            run(
                VideoDenoiser::new(&Settings { threads: Some(threads), ..blind(preset) }).unwrap(),
                frames.clone(),
            )
            .0
        });
        assert!(one == two && one == seven, "{preset:?}");
    }
}

#[test]
fn frames_in_flight_change_neither_the_bytes_nor_their_order() {
    for format in
        [yuv(200, 90), yuv(120, 64).interlaced(true), FrameFormat::new(64, 48, Colour::Grey, 16).unwrap()]
    {
        let clip = Clip::pan(format, 14, 2.3).noisy(15.0);
        let frames = clip.pick((0..14).chain([13, 13, 5, 4, 4, 3])).stored();
        let radii = [(Preset::Fast, Some(0)), (Preset::Fast, Some(1))];
        for (preset, temporal_radius) in PRESETS.map(|preset| (preset, None)).into_iter().chain(radii) {
            let [in_turn, one, several] = [(2, false), (2, true), (12, true)].map(|(threads, may_lag)| {
                let settings = Settings { threads: Some(threads), temporal_radius, ..blind(preset) };
                run(VideoDenoiser::new(&settings).unwrap().overlapping(may_lag), frames.clone())
            });
            assert!(in_turn.0.len() == 20 && in_turn == one && in_turn == several, "{format:?} {preset:?}");
        }
    }
}

// ARM has only one.
#[cfg(target_arch = "x86_64")]
#[test]
fn instruction_sets_agree() {
    let available = Cpu::available();
    assert!(available.len() > 1, "this machine has only {available:?}, so there is nothing to compare");
    let clean = Clip::pan(yuv(300, 70), 6, 2.3);
    let frames = clean.noisy(15.0).stored();
    for preset in PRESETS {
        let on = |cpu| {
            Clip::from_stored(&run(VideoDenoiser::new(&blind(preset)).unwrap().on(cpu), frames.clone()).0)
        };
        let widest = on(available[0]);
        assert!(widest.minus(&Clip::from_stored(&frames)).rms(|_| true) > 10.0);
        for &cpu in &available[1..] {
            // Without fused multiply-add, a few samples round the other way. `best` searches on
            // such results, so some of its vectors differ too.
            let of_rounding = if preset == Preset::Best { 0.3 } else { 0.15 };
            let allowed = if cpu.name.starts_with("avx") { 0.0 } else { of_rounding };
            let result = on(cpu);
            let difference = result.minus(&widest).rms(|_| true);
            let loss = widest.psnr(&clean, luma) - result.psnr(&clean, luma);
            assert!(loss.abs() < 0.1, "{preset:?} on {}: {loss} dB", cpu.name);
            assert!(difference <= allowed, "{preset:?} on {}: {difference}", cpu.name);
        }
    }
}

#[test]
fn flat_input_comes_back_unchanged() {
    let sizes = [(1, 1), (2, 5), (37, 19)].into_iter().cycle();
    let depths = [8, 10, 16, 15, 12].into_iter().cycle();
    for ((colour, (width, height)), depth) in COLOURS.repeat(3).into_iter().zip(sizes).zip(depths) {
        let format = FrameFormat::new(width, height, colour, depth).unwrap().interlaced(depth == 10);
        for (preset, level) in ALL_PRESETS.into_iter().zip([0.0, 16.0, 255.999, 77.31]) {
            let flat = Clip::new(format, 3, |s| (level + 41.7 * s.plane as f64) % 256.0).stored();
            for settings in [told(preset, 20.0), blind(preset)] {
                assert!(
                    run(VideoDenoiser::new(&settings).unwrap(), flat.clone()).0 == flat,
                    "{preset:?}, {format:?}"
                );
            }
        }
    }
}

#[test]
fn every_layout_and_depth_is_denoised() {
    for (colour, depth) in COLOURS.into_iter().zip([16, 8, 9, 10, 12, 14, 15, 8]).chain([(Colour::Gbr, 16)]) {
        let format = FrameFormat::new(131, 97, colour, depth).unwrap();
        let clean = Clip::new(format, 5, |s| {
            landscape(1, if colour == Colour::Gbr { 0 } else { s.plane }, s.x + s.t as f64, s.y)
                + 9.0 * s.plane as f64
        });
        for settings in [told(Preset::Balanced, 12.0), blind(Preset::Fast)] {
            let error = clean.noisy(12.0).denoised(&settings).minus(&clean);
            for plane in 0..format.plane_count() {
                assert!(
                    error.rms(|s| s.plane == plane) < 4.0,
                    "{format:?}, plane {plane}: {}",
                    error.rms(|s| s.plane == plane)
                );
            }
        }
    }
}

#[test]
fn extreme_settings_and_samples_are_survived() {
    let radii = [(0, 0, 0), (15, 32, 16), (15, 0, 1), (0, 32, 1), (4, 7, 3)];
    for (index, (patch, search, time)) in radii.into_iter().enumerate() {
        for (width, height) in [(1, 1), (3, 70), (270, 9)] {
            let format = FrameFormat::new(width, height, COLOURS[7 - index], [8, 16, 10][index % 3]).unwrap();
            let mut frames = Clip::new(format, 4, |_| 128.0).noisy(400.0).stored();
            // Also values that the depth does not allow.
            frames[2].data.fill(255);
            let settings = Settings {
                patch_radius: Some(patch),
                search_radius: Some(search),
                temporal_radius: Some(time),
                kernel: Some(Kernel::Box),
                sigma: [None, Some(255.0), Some(1e-9)][index % 3],
                strength: 10.0,
                ..blind(PRESETS[index % 3])
            };
            assert_eq!(run(VideoDenoiser::new(&settings).unwrap(), frames).0.len(), 4);
        }
    }
}

#[test]
fn strength_and_radii_change_how_much_is_removed() {
    let noisy = Clip::pan(grey(96, 64), 5, 1.0).noisy(15.0).rounded();
    let removed = |settings: Settings| noisy.denoised(&settings).minus(&noisy).rms(luma);
    let usual = told(Preset::Fast, 15.0);
    let by_strength = [0.0, 0.4, 1.0, 3.0].map(|strength| removed(Settings { strength, ..usual.clone() }));
    assert!(by_strength[0] == 0.0 && by_strength.is_sorted_by(|a, b| a < b), "{by_strength:?}");
    let by_radius = [0, 1, 4].map(|radius| {
        removed(Settings { search_radius: Some(radius), temporal_radius: Some(0), ..usual.clone() })
    });
    assert!(by_radius[0] < 0.1 && by_radius.is_sorted_by(|a, b| a < b), "{by_radius:?}");
}

#[test]
fn a_frame_leaves_as_soon_as_its_window_is_full() {
    for (preset, delay) in PRESETS.into_iter().zip([2, 4, 10]) {
        let mut denoiser = VideoDenoiser::new(&told(preset, 10.0)).unwrap();
        for (index, frame) in Clip::pan(grey(48, 48), 12, 1.0).noisy(10.0).stored().into_iter().enumerate() {
            denoiser.push(frame);
            assert_eq!(denoiser.pull().is_some(), index >= delay, "{preset:?}, frame {index}");
        }
    }
}

#[test]
fn a_frame_depends_on_its_context_alone() {
    let distinct = Clip::pan(grey(64, 48), 120, 0.7).noisy_by(|s, _| 8.0 + s.t as f64 / 10.0);
    let with_freezes = (0..120).flat_map(|t| vec![t; [1, 5, 2, 9, 1, 1, 4][t % 7]]);
    for clip in [distinct.pick(with_freezes), distinct.pick((0..410).map(|t| t / 5))] {
        for preset in ALL_PRESETS {
            let denoiser = || VideoDenoiser::new(&blind(preset)).unwrap();
            let (frames, context) = (clip.stored(), denoiser().context(clip.format));
            let whole = run(denoiser(), frames.clone()).0;
            for first in [0, 7, 13].map(|later| context.max(111) + later) {
                let part = run(denoiser(), frames[first - context..first + 3 + context].to_vec()).0;
                assert!(part[context..][..3] == whole[first..][..3], "{preset:?}, from frame {first}");
            }
        }
    }
}

#[test]
fn frames_pushed_as_context_are_not_pulled_and_change_no_other() {
    let sixteen_bits = FrameFormat::new(64, 48, Colour::Grey, 16).unwrap();
    for format in [yuv(96, 64), yuv(64, 64).interlaced(true), sixteen_bits] {
        let brightening =
            Clip::new(format, 22, |s| landscape(1, 0, s.x + 1.3 * s.t as f64, s.y) * (s.t + 2) as f64 / 24.0);
        let frames = brightening.noisy(4.0).pick((0..12).chain([11, 11]).chain(12..22)).stored();
        let is_wanted = |index: usize| [6, 12, 17, 18].contains(&index);
        for preset in ALL_PRESETS {
            let denoiser = || VideoDenoiser::new(&blind(preset)).unwrap();
            let (all, stats) = run(denoiser(), frames.clone());
            let expected: Vec<_> = (0..all.len())
                .filter(|&index| is_wanted(index))
                .map(|index| (all[index].clone(), stats[index].noise.into()))
                .collect();
            let (mut denoiser, mut pulled) = (denoiser().overlapping(true), Vec::new());
            for (index, frame) in frames.iter().cloned().enumerate() {
                if is_wanted(index) {
                    denoiser.push(frame)
                } else {
                    denoiser.push_context(frame)
                }
                pulled.extend(denoiser.pull_with_noise());
            }
            denoiser.finish();
            pulled.extend(std::iter::from_fn(|| denoiser.pull_with_noise()));
            assert!(pulled == expected, "{format:?} {preset:?}");
        }
    }
}

#[test]
fn a_change_of_format_starts_a_new_stream() {
    let [small, large] =
        [grey(40, 30), yuv(64, 48)].map(|format| Clip::pan(format, 3, 1.0).noisy(10.0).stored());
    let denoise = |frames| run(VideoDenoiser::new(&blind(Preset::Balanced)).unwrap(), frames).0;
    assert!(denoise([small.clone(), large.clone()].concat()) == [denoise(small), denoise(large)].concat());
}
