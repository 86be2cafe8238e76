//! The time pass, and its survey of the noise.

use super::strips::{
    FALLOFF, SIGMA, SIZES, TOLERANCE, VARIANCE, assert_close, blank, each, image, noisy, quads,
};
use crate::dsp::cpu::Cpu;
use crate::dsp::phantom::Random;
use crate::dsp::plane::Plane;
use crate::filter::patchlift::Falloff;
use crate::filter::reference::quads::QuadPass;
use crate::filter::temporal::{Figure, QuadNoise, RefPlanes, TimeOutput, TimePass, local_noise, pass};
use crate::motion::{Interpolation, Lighting, MotionField};
use crate::noise::video::{
    BlockSpectrum, ChromaCoding, GainGrid, GainMap, NoiseProfile, Response, Spectrum, Thumbnail,
};

/// `others` are the frames that are averaged with frame 0. An earlier pass has `kept` so much of their noise.
/// Returns the stillness of each quad.
fn check_time<const C: usize>(
    size: (usize, usize),
    level: f64,
    others: &[usize],
    shares: [f64; C],
    kept: f32,
    spectrum: Spectrum,
) -> Vec<f64> {
    // With less noise than the model has, no place has its variance raised.
    let mut frames: Vec<[Plane<i16>; C]> = (0..5)
        .map(|frame| {
            std::array::from_fn(|channel| {
                noisy(
                    size,
                    level + 2.0 * frame as f64,
                    0.7 * SIGMA * kept.sqrt(),
                    (frame * C + channel) as u64,
                )
            })
        })
        .collect();
    // The last frame is only surveyed. Where it is far enough to be read for that, its right half has moved.
    for plane in frames[4].iter_mut().filter(|_| others.len() > 2) {
        plane.fill(|_, row| row[size.0 / 2..].iter_mut().for_each(|sample| *sample -= 2000));
    }
    let images: Vec<_> = frames.iter().map(|frame| frame.each_ref().map(image)).collect();
    const PERSISTENT: f32 = 0.08;
    let is_piloted = C == 2 && shares[0] != shares[1];
    let params = pass::TimeParams {
        root: 0.95,
        root_by_speckle: -0.3,
        softness: FALLOFF.softness,
        per_step: FALLOFF.per_step,
        coarse: 0.25,
        still_bonus: 0.2,
        guide: 0.2,
        most_steps: others.len(),
    };
    let area = BlockSpectrum::new(&spectrum, 0).speckle_area();
    let (softness, coarse) = (FALLOFF.softness * area.sqrt(), 0.25 / area.sqrt());
    // For white noise, the mean of n samples has 1 / n of their variance.
    let over_that_of_mean = |side: usize| {
        let mean = Response::new(&vec![1.0 / side as f32; side], 0);
        f64::from(spectrum.variance() / spectrum.through(&mean, &mean))
    };
    let reference = |stillness: &Plane<f32>| {
        QuadPass {
            centre: each(&images[0]),
            others: others.iter().zip(1..).map(|(&frame, steps)| (each(&images[frame]), steps)).collect(),
            variance: (VARIANCE * (PERSISTENT + (1.0 - PERSISTENT) * kept)).into(),
            shares: &shares,
            falloff: Falloff {
                tolerance: 1.0 + coarse - 4.0 * softness * (0.05 + 0.3 * area.ln()),
                softness,
                per_step: (0.8 + area.ln()) * FALLOFF.per_step,
            },
            of_means: [(0.6, 4), (0.4, 8)]
                .map(|(share, side)| share * f64::from(coarse) * over_that_of_mean(side)),
            same_noise: if is_piloted { 0.25 * shares[0] } else { 0.25 },
            cutoff: (4.0 + area).into(),
            bonus: &|x, y| if area > 1.2 { 0.2 * image(stillness)(x, y) } else { 0.0 },
        }
        .run(size)
    };
    let (mut expected, mut stillness) = (None, Vec::new());

    let still = MotionField::still();
    let references: Vec<_> = (others.iter().chain(&[4]).zip(1..))
        .map(|(&frame, offset)| RefPlanes {
            planes: frames[frame].each_ref(),
            motion: &still,
            lighting: [Lighting::SAME; C],
            offset,
        })
        .collect();
    let (mut noise, mut gains) = (NoiseProfile::white(SIGMA), GainMap::new(GainGrid::Fine, size));
    (noise.spectrum, noise.carried) = (spectrum, 0.4);
    let mut earlier = QuadNoise::untouched(size);
    earlier[Figure::Kept].fill(|_, row| row.fill(kept));
    earlier[Figure::Divergence].fill(|_, row| row.fill(kept.sqrt()));
    for cpu in Cpu::available() {
        let thumbnail = &Thumbnail::new(GainGrid::Fine, size, 1, ChromaCoding::Yuv);
        gains.build(cpu, &noise.gain, thumbnail);
        let (mut planes, mut variance) = (blank(size, C.min(2)), quads(size, |_, _| 0.0));
        let pass = TimePass {
            cpu,
            interpolation: Interpolation::Cubic,
            skips_rows: false,
            centre: frames[0].each_ref(),
            has_guide: C == 3 || is_piloted,
            references: &references,
            earlier: (kept < 1.0).then_some(&earlier),
            wanted: None,
            persistent: PERSISTENT,
            subsampling: (0, 0),
            noise: &noise,
            gains: &gains,
            thumbnail,
            variances: [1.0; C],
            fresh_variance: SIGMA * SIGMA,
            may_be_frozen: true,
        };
        // Another output, with other weights and one frame more, changes nothing in this one.
        let (mut more_planes, mut more_left) =
            (blank(size, C.min(2)), QuadNoise::new(size, [Figure::Assumed]));
        let mut left = QuadNoise::new(size, [Figure::Kept, Figure::Divergence, Figure::Stillness]);
        let other = pass::TimeParams { root: 0.5, most_steps: usize::MAX, ..params };
        pass.run(&mut [
            TimeOutput {
                params: other,
                planes: more_planes.iter_mut().collect(),
                noise: &mut more_left,
                variance: None,
            },
            TimeOutput {
                params,
                planes: planes.iter_mut().collect(),
                noise: &mut left,
                variance: Some(&mut variance),
            },
        ]);
        let expected = expected.get_or_insert_with(|| reference(&left[Figure::Stillness]));
        stillness = expected.shares.keys().map(|&(x, y)| image(&left[Figure::Stillness])(x, y)).collect();
        for (channel, plane) in planes.iter().enumerate() {
            assert_close(plane, &|x, y| expected.samples[&(channel, x, y)], TOLERANCE, cpu.name);
        }
        for (&(x, y), &[now_kept, own]) in &expected.shares {
            let all_kept = f64::from(kept) * now_kept;
            let figures = [
                (image(&left[Figure::Kept])(x, y), all_kept),
                (image(&left[Figure::Divergence])(x, y), f64::from(kept).sqrt() * own),
                (image(&variance)(x, y), f64::from(VARIANCE) * (0.08 + 0.92 * all_kept)),
            ];
            assert!(
                figures.iter().all(|(found, due)| (found / due - 1.0).abs() < 1e-3),
                "{}: {figures:?} at {x}, {y}",
                cpu.name
            );
        }
    }
    stillness
}

#[test]
fn the_time_pass_matches_the_reference() {
    let white = Spectrum::white(SIGMA * SIGMA);
    for (size, level) in SIZES.into_iter().zip([125.0, 0.0, 255.0].into_iter().cycle()) {
        // Frames go in pairs, so their number matters. Frame 0 is the centre itself: an echo.
        for others in [&[][..], &[1], &[1, 2, 3, 0], &[3, 1, 0, 2, 1]] {
            check_time(size, level, others, [1.0], 1.0, white);
            check_time(size, level, others, [1.0], 0.4, white);
            check_time(size, level, others, [0.8, 0.2], 1.0, white);
            check_time(size, level, others, [0.5, 0.5], 1.0, white);
            check_time(size, level, others, [0.4, 0.4, 0.2], 0.4, white);
        }
    }
}

#[test]
fn in_a_cameras_noise_it_is_softer_and_gives_still_places_a_bonus() {
    let coarse = Spectrum::from_fn(|across, down| if across.max(down) < 4 { 5.0 } else { 1.0 });
    let coarse = coarse.scaled(SIGMA * SIGMA / coarse.variance());
    for (size, kept) in [((96, 40), 1.0), ((251, 19), 0.4)] {
        let stillness = check_time(size, 125.0, &[1, 2, 3, 0], [1.0], kept, coarse);
        assert!(stillness.contains(&0.0) && stillness.contains(&1.0));
        check_time(size, 125.0, &[3, 1, 2], [0.4, 0.4, 0.2], kept, coarse);
    }
}

#[test]
fn the_survey_raises_the_variance_of_noise_but_not_of_change() {
    // Three columns: noise as modelled, noise of four times its variance, and a steady brightening.
    let frames = [-4, -1, 0, 1, 4].map(|offset: i64| {
        let mut plane = Plane::new(240, 48, 32);
        plane.fill(|y, row| {
            let mut random = Random(((offset + 5) << 32) as u64 + 1000 * y as u64);
            for (x, sample) in row.iter_mut().enumerate() {
                let (sigma, change) = [(1.0, 0.0), (2.0, 0.0), (1.0, 0.7)][x / 80];
                *sample = (8000.0
                    + f64::from(VARIANCE).sqrt() * (sigma * random.normal() + change * offset as f64))
                    as i16;
            }
        });
        plane
    });
    let [earliest, before, centre, after, latest] = frames.each_ref().map(Plane::view);
    let channels = [local_noise::MeasuredFrames {
        near: [before, centre, after],
        centre,
        far: [earliest, latest],
        share: 1.0,
    }];
    for (cpu, skips_rows) in Cpu::available().into_iter().flat_map(|cpu| [(cpu, false), (cpu, true)]) {
        // The least of three readings is lower when each has half the samples.
        let least = if skips_rows { 2.4 } else { 2.8 };
        let [mut raises, mut stillness] = [[[0.0; 128]; 6]; 2];
        fearless_simd::dispatch!(cpu.level, simd => local_noise::measure(simd, &channels, 240, local_noise::Survey { skips_rows, may_be_frozen: false, is_later_pass: false }, |_, _| [1.0; _], &[[VARIANCE; 128]; 12], [&mut raises, &mut stillness]));
        let mean = |rows: &[[f32; 128]], column: usize| {
            rows.iter().flat_map(|row| &row[40 * column + 8..][..24]).sum::<f32>() / (24 * rows.len()) as f32
        };
        let (raised, still) =
            ([0, 1, 2].map(|column| mean(&raises, column)), [0, 1, 2].map(|column| mean(&stillness, column)));
        assert!(
            raised[0] < 1.05 && (least..4.2).contains(&raised[1]) && raised[2] < 1.05,
            "{}: {raised:?}",
            cpu.name
        );
        assert!(still[0] > 0.8 && still[1] > 0.8 && still[2] == 0.0, "{}: {still:?}", cpu.name);
    }
}
