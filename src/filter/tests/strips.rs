//! The 16-bit kernels, at every border and across tiles.

use crate::dsp::cpu::Cpu;
use crate::dsp::mirror::mirror;
use crate::dsp::phantom::{Random, folds};
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::filter::Blocks;
use crate::filter::destripe::destripe;
use crate::filter::guard::Guard;
use crate::filter::orderings::{SpatialOrderings, spatial};
use crate::filter::patchlift::Falloff;
use crate::filter::pyramid;
use crate::filter::reference::cells::{self, Image};
use crate::filter::reference::guard;
use crate::filter::reference::quads::QuadPass;
use crate::filter::temporal::{QuadNoise, RefPlanes, TimeOutput, TimePass, local_noise, pass};
use crate::filter::wiener::{BlockWiener, blocks};
use crate::motion::{Interpolation, Lighting, MotionField};
use crate::noise::video::{
    BlockSpectrum, ChromaCoding, GainGrid, GainMap, NoiseProfile, Spectrum, Thumbnail,
};
use crate::settings::Kernel;

pub(super) const SIZES: [(usize, usize); 7] = [(1, 1), (2, 1), (1, 3), (5, 4), (33, 17), (251, 3), (3, 151)];
pub(super) const SIGMA: f32 = 12.0;
pub(super) const VARIANCE: f32 = SIGMA * SIGMA * UNITS_PER_LEVEL * UNITS_PER_LEVEL;
const FALLOFF: Falloff = Falloff { floor: 0.8, softness: 0.9, per_step: 0.03 };
/// In 64ths of a level: one rounding for each neighbour.
const TOLERANCE: f64 = 6.0;

/// The phantom around `level`, with noise. Levels near 0 and 255 reach the ends of the range.
pub(super) fn noisy((width, height): (usize, usize), level: f64, sigma: f32, seed: u64) -> Plane<i16> {
    let (clean, mut plane) = (folds([width, height, 1]), Plane::new(width, height, 96));
    plane.fill(|y, row| {
        let mut random = Random(seed * 1000 + y as u64);
        for (x, sample) in row.iter_mut().enumerate() {
            let value =
                clean.at([x as isize, y as isize, 0]) - 125.0 + level + f64::from(sigma) * random.normal();
            *sample = (value.clamp(-10.0, 265.0) * f64::from(UNITS_PER_LEVEL)) as i16;
        }
    });
    plane
}

fn cells((width, height): (usize, usize), variance: impl Fn(usize, usize) -> f32 + Sync) -> Plane<f32> {
    let mut plane = Plane::new(width.div_ceil(2), height.div_ceil(2), 48);
    plane.fill(|y, row| row.iter_mut().enumerate().for_each(|(x, cell)| *cell = variance(x, y)));
    plane
}

fn blank(size: (usize, usize), count: usize) -> Vec<Plane<i16>> {
    (0..count).map(|_| Plane::new(size.0, size.1, 32)).collect()
}

pub(super) fn image<T: bytemuck::Pod + Send + Sync + Into<f64>>(
    plane: &Plane<T>,
) -> impl Fn(isize, isize) -> f64 {
    |x, y| plane.row(mirror(y, plane.height))[mirror(x, plane.width)].into()
}

fn each<F: Fn(isize, isize) -> f64>(images: &[F]) -> Vec<Image<'_>> {
    images.iter().map(|image| image as Image).collect()
}

#[track_caller]
pub(super) fn assert_close(plane: &Plane<i16>, expected: Image, tolerance: f64, context: &str) {
    for y in 0..plane.height {
        for (x, &sample) in plane.row(y).iter().enumerate() {
            let error = f64::from(sample) - expected(x as isize, y as isize);
            assert!(
                error.abs() <= tolerance,
                "{context}, {}x{}: off by {error} at {x}, {y}",
                plane.width,
                plane.height
            );
        }
    }
}

/// `others` are the frames that are averaged with frame 0. An earlier pass has `kept` so much of their noise.
fn check_time<const C: usize>(
    size: (usize, usize),
    level: f64,
    others: &[usize],
    shares: [f64; C],
    kept: f32,
) {
    // With less noise than the model has, no place has its variance raised.
    let frames: Vec<[Plane<i16>; C]> = (0..4)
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
    let images: Vec<_> = frames.iter().map(|frame| frame.each_ref().map(image)).collect();
    const PERSISTENT: f32 = 0.08;
    let (coarse, is_piloted) = (0.25, C == 2 && shares[0] != shares[1]);
    let expected = QuadPass {
        centre: each(&images[0]),
        others: others.iter().zip(1..).map(|(&frame, steps)| (each(&images[frame]), steps)).collect(),
        variance: (VARIANCE * (PERSISTENT + (1.0 - PERSISTENT) * kept)).into(),
        shares: &shares,
        falloff: Falloff { floor: FALLOFF.floor + coarse, per_step: 0.8 * FALLOFF.per_step, ..FALLOFF },
        // The mean of n samples has 1 / n of their variance.
        of_means: [0.6 * 16.0, 0.4 * 64.0].map(|share| share * f64::from(coarse)),
        same_noise: if is_piloted { 0.25 * shares[0] } else { 0.25 },
        cutoff: 5.0,
    }
    .run(size);

    let still = MotionField::still();
    let references: Vec<_> = (others.iter().chain(&[1]).zip(1..))
        .map(|(&frame, offset)| RefPlanes {
            planes: frames[frame].each_ref(),
            motion: &still,
            lighting: [Lighting::SAME; C],
            offset,
        })
        .collect();
    let (mut noise, mut gains) = (NoiseProfile::white(SIGMA), GainMap::new(GainGrid::Fine, size));
    noise.carried = 0.4;
    let mut earlier = QuadNoise::new(size);
    earlier.reset();
    earlier.kept.fill(|_, row| row.fill(kept));
    earlier.divergence.fill(|_, row| row.fill(kept.sqrt()));
    for cpu in Cpu::available() {
        let thumbnail = &Thumbnail::new(GainGrid::Fine, size, 1, ChromaCoding::Yuv);
        gains.build(cpu, &noise.gain, thumbnail);
        let (mut planes, mut variance) = (blank(size, C.min(2)), cells(size, |_, _| 0.0));
        let params = pass::TimeParams {
            root: 1.0 + (FALLOFF.floor - 1.0) / (4.0 * FALLOFF.softness),
            root_by_grain: 0.1,
            softness: FALLOFF.softness,
            per_step: FALLOFF.per_step,
            coarse,
            still_bonus: 0.2,
            guide: 0.2,
            most_steps: others.len(),
        };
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
        let (mut more_planes, [mut left, mut more_left]) =
            (blank(size, C.min(2)), [size; 2].map(QuadNoise::new));
        let other = pass::TimeParams { root: 0.5, most_steps: usize::MAX, ..params };
        pass.run(&mut [
            TimeOutput {
                params: other,
                planes: more_planes.iter_mut().collect(),
                noise: &mut more_left,
                figures: QuadNoise::ASSUMED,
                variance: None,
            },
            TimeOutput {
                params,
                planes: planes.iter_mut().collect(),
                noise: &mut left,
                figures: QuadNoise::HANDED_ON,
                variance: Some(&mut variance),
            },
        ]);
        for (channel, plane) in planes.iter().enumerate() {
            assert_close(plane, &|x, y| expected.samples[&(channel, x, y)], TOLERANCE, cpu.name);
        }
        for (&(x, y), &[now_kept, own]) in &expected.shares {
            let all_kept = f64::from(kept) * now_kept;
            let figures = [
                (image(&left.kept)(x, y), all_kept),
                (image(&left.divergence)(x, y), f64::from(kept).sqrt() * own),
                (image(&variance)(2 * x, 2 * y), f64::from(VARIANCE) * (0.08 + 0.92 * all_kept)),
            ];
            assert!(
                figures.iter().all(|(found, due)| (found / due - 1.0).abs() < 1e-3),
                "{}: {figures:?} at {x}, {y}",
                cpu.name
            );
        }
    }
}

#[test]
fn the_time_pass_matches_the_reference() {
    for (size, level) in SIZES.into_iter().zip([125.0, 0.0, 255.0].into_iter().cycle()) {
        // Frames go in pairs, so their number matters. Frame 0 is the centre itself: an echo.
        for others in [&[][..], &[1], &[1, 2, 3, 0], &[3, 1, 0, 2, 1]] {
            check_time(size, level, others, [1.0], 1.0);
            check_time(size, level, others, [1.0], 0.4);
            check_time(size, level, others, [0.8, 0.2], 1.0);
            check_time(size, level, others, [0.5, 0.5], 1.0);
            check_time(size, level, others, [0.4, 0.4, 0.2], 0.4);
        }
    }
}

fn params(kernel: Kernel, patch_radius: usize) -> spatial::SpatialParams {
    spatial::SpatialParams {
        offsets: vec![1, 2, 5],
        falloffs: [FALLOFF; 2],
        kernel,
        patch_radius,
        guide: 0.1,
        has_both_orders: false,
    }
}

fn passes<'a, const C: usize>(
    cpu: Cpu,
    params: &'a spatial::SpatialParams,
    channels: [&'a Plane<i16>; C],
    variance: &'a Plane<f32>,
) -> SpatialOrderings<'a, C> {
    SpatialOrderings { cpu, params, channels, variance, variances: [1.0; C], coarseness: 1.0, wanted: None }
}

fn check_space<const C: usize>(
    size: (usize, usize),
    level: f64,
    params: &spatial::SpatialParams,
    [along, beside]: [&[f64]; 2],
    shares: [f64; C],
) {
    let channels: [_; C] = std::array::from_fn(|channel| noisy(size, level, SIGMA, channel as u64));
    let variance = cells(size, |x, y| VARIANCE * (0.5 + ((x + 2 * y) % 5) as f32 / 4.0));
    let pass = |centre: Vec<Image>, variance: Image, (right, below): (isize, isize), margin| {
        let shifted = |by: isize| -> Vec<_> {
            centre.iter().map(|image| move |x, y| image(x + by * right, y + by * below)).collect()
        };
        let others = [1isize, 2, 5].map(|by| (shifted(by), by.unsigned_abs()));
        let neighbours = others.iter().map(|(images, steps)| (each(images), *steps)).collect();
        let taps = if right == 1 { [along, beside] } else { [beside, along] };
        cells::CellPass {
            centre: centre.clone(),
            neighbours,
            axis: (right, below),
            variance,
            shares: &shares,
            taps,
            falloff: FALLOFF,
        }
        .run(size, margin)
    };
    let inputs = channels.each_ref().map(image);
    let [xy, yx] = [((1, 0), (0, 1)), ((0, 1), (1, 0))].map(|(first, second)| {
        let halfway = &pass(each(&inputs), &image(&variance), first, 6 + along.len().max(3) as isize - 1);
        let inputs = &inputs;
        let images: [_; C] = std::array::from_fn(|channel| {
            move |x, y| if channel < 2 { halfway.samples[&(channel, x, y)] } else { inputs[channel](x, y) }
        });
        pass(each(&images), &|x, y| halfway.variance[&(x, y)], second, 0)
    });
    for (cpu, theta) in Cpu::available().into_iter().flat_map(|cpu| [(cpu, 0.5), (cpu, 1.0)]) {
        let (mut planes, mut left) = (blank(size, C.min(2)), cells(size, |_, _| 0.0));
        let params = spatial::SpatialParams { has_both_orders: theta < 1.0, ..params.clone() };
        passes(cpu, &params, channels.each_ref(), &variance).run(&mut planes, Some(&mut left));
        for (x, y) in (0..left.height as isize).flat_map(|y| (0..left.width as isize).map(move |x| (x, y))) {
            assert!(
                (image(&left)(x, y) / xy.variance[&(x, y)] - 1.0).abs() < 0.02,
                "{}: variance at {x}, {y}",
                cpu.name
            );
        }
        for (channel, plane) in planes.iter().enumerate() {
            assert_close(
                plane,
                &|x, y| theta * xy.samples[&(channel, x, y)] + (1.0 - theta) * yx.samples[&(channel, x, y)],
                TOLERANCE,
                cpu.name,
            );
        }
    }
}

#[test]
fn the_spatial_orderings_match_the_reference() {
    let (bell, level): (&[f64], &[f64]) = (&[1.0, 2.0, 1.0], &[1.0; 3]);
    for (size, mean) in SIZES.into_iter().zip([125.0, 0.0, 255.0].into_iter().cycle()) {
        check_space(size, mean, &params(Kernel::Gaussian, 2), [bell, bell], [1.0]);
        check_space(size, mean, &params(Kernel::Box, 3), [level, level], [0.5, 0.5, 0.1]);
        check_space(size, mean, &params(Kernel::Box, 7), [&[1.0; 7], level], [1.0]);
        check_space(size, mean, &params(Kernel::Gaussian, 0), [&[1.0], bell], [1.0]);
    }
}

#[test]
fn the_wiener_stage_matches_the_reference() {
    let grids = &[(7, 0), (2, 7), (0, 3)];
    for size in SIZES {
        let (input, pilot, variance) =
            (noisy(size, 125.0, SIGMA, 1), noisy(size, 125.0, 2.0, 2), cells(size, |_, _| VARIANCE));
        let expected: Vec<f64> = (0..size.0 * size.1)
            .map(|at| {
                cells::wiener(
                    &image(&input),
                    &image(&pilot),
                    VARIANCE.into(),
                    grids,
                    (at % size.0) as isize,
                    (at / size.0) as isize,
                )
            })
            .collect();
        for cpu in Cpu::available() {
            let mut output = Plane::new(size.0, size.1, 32);
            BlockWiener {
                cpu,
                noisy: &input,
                pilot: &pilot,
                variance: &variance,
                params: blocks::WienerParams {
                    grids,
                    strength: 2.0,
                    camera_strength: 0.0,
                    pilot_share: 0.25,
                },
                spectrum: BlockSpectrum::new(&Spectrum::white(0.5), 0),
                keeps_mean: true,
            }
            .run(&mut output, Some(&mut BlockWiener::divergence_plane(size)));
            let mixed = |x, y| 0.75 * expected[y as usize * size.0 + x as usize] + 0.25 * image(&pilot)(x, y);
            assert_close(&output, &mixed, 0.6, cpu.name);
        }
    }
}

#[test]
fn the_wiener_stage_gives_each_blocks_divergence() {
    // A flat pilot lets only the mean through, and one that is all detail everything.
    let (size, is_busy) = ((530, 170), |x: usize, y: usize| (x / 40 + y / 24).is_multiple_of(2));
    let (input, variance) = (noisy(size, 125.0, SIGMA, 1), cells(size, |_, _| 1.0));
    let mut pilot = noisy(size, 125.0, SIGMA, 2);
    pilot.fill(|y, row| {
        row.iter_mut().enumerate().filter(|&(x, _)| !is_busy(x, y)).for_each(|(_, sample)| *sample = 0)
    });
    for (cpu, keeps_mean) in Cpu::available().into_iter().flat_map(|cpu| [(cpu, false), (cpu, true)]) {
        let params = blocks::WienerParams {
            grids: &[(0, 0), (3, 5)],
            strength: 1.0,
            camera_strength: 0.0,
            pilot_share: 0.0,
        };
        let (spectrum, mut found) =
            (BlockSpectrum::new(&Spectrum::white(3.0), 0), BlockWiener::divergence_plane(size));
        let wiener = BlockWiener {
            cpu,
            params,
            noisy: &input,
            pilot: &pilot,
            variance: &variance,
            spectrum,
            keeps_mean,
        };
        wiener.run(&mut blank(size, 1)[0], Some(&mut found));
        for (x, y) in (0..size.1 / 8).flat_map(|y| (0..size.0 / 8).map(move |x| (x, y))) {
            let due = if is_busy(8 * x, 8 * y) { 1.0 } else { 0.4 * f32::from(keeps_mean) / 64.0 };
            assert!(
                (found.row(y)[x] - due).abs() < 0.04 * due + 1e-6,
                "{}: {} at {x}, {y}",
                cpu.name,
                found.row(y)[x]
            );
        }
    }
}

#[test]
fn tiles_that_are_not_wanted_are_only_copied() {
    let (size, params) = ((530, 200), params(Kernel::Gaussian, 2));
    let (input, variance) = (noisy(size, 125.0, SIGMA, 1), cells(size, |_, _| VARIANCE));
    let wanted = Blocks { columns: 34, values: (0..34 * 13).map(|block| block == 34 * 12 + 33).collect() };
    let all = passes(Cpu::select().unwrap(), &params, [&input], &variance);
    let [mut whole, mut part] = [1; 2].map(|count| blank(size, count));
    all.run(&mut whole, None);
    SpatialOrderings { wanted: Some(&wanted), ..all }.run(&mut part, None);
    assert!(part[0].row(199)[528..] == whole[0].row(199)[528..] && part[0].row(199) != input.row(199));
    assert!(part[0].row(0) == input.row(0));
}

#[test]
fn reducing_and_expanding_match_their_filters() {
    for (size, level) in SIZES.into_iter().chain([(130, 9)]).zip([125.0, 0.0, 255.0].into_iter().cycle()) {
        let (fine, half) = (noisy(size, level, SIGMA, 1), (size.0.div_ceil(2), size.1.div_ceil(2)));
        let filtered = |source: Image, across: &[(isize, f64)], down: &[(isize, f64)]| -> f64 {
            down.iter().flat_map(|&(y, a)| across.iter().map(move |&(x, b)| a * b * source(x, y))).sum()
        };
        let reducing =
            |at: isize| [(2 * at - 1, 0.125), (2 * at, 0.375), (2 * at + 1, 0.375), (2 * at + 2, 0.125)];
        let expanding = |at: isize| [(at / 2, 0.75), (at / 2 + 2 * (at % 2) - 1, 0.25)];
        let change = noisy(half, 0.0, SIGMA, 2);
        for cpu in Cpu::available() {
            let mut coarse = Plane::new(half.0, half.1, 32);
            pyramid::reduce(cpu, &fine, &mut coarse);
            assert_close(&coarse, &|x, y| filtered(&image(&fine), &reducing(x), &reducing(y)), 1.5, cpu.name);
            let mut sum = noisy(size, level, SIGMA, 1);
            pyramid::add_expanded(cpu, &change, &mut sum);
            let expected =
                |x, y| image(&fine)(x, y) + filtered(&image(&change), &expanding(x), &expanding(y));
            assert_close(&sum, &expected, 1.0, cpu.name);
        }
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

#[test]
fn offsets_of_whole_rows_go_and_an_edge_across_the_frame_stays() {
    let clean = |y: usize| if y < 40 { 60.0 } else { 160.0 } + 0.2 * y as f64;
    for cpu in Cpu::available() {
        let mut plane = Plane::new(300, 96, 32);
        plane.fill(|y, row| {
            let mut random = Random(1000 * y as u64 + 1);
            let level = clean(y) + 3.0 * random.normal();
            row.fill_with(|| ((level + random.normal()) * f64::from(UNITS_PER_LEVEL)) as i16);
        });
        destripe(cpu, &mut plane, 3.0);
        let error = |y: usize| {
            plane.row(y).iter().map(|&sample| f64::from(sample)).sum::<f64>()
                / (300.0 * f64::from(UNITS_PER_LEVEL))
                - clean(y)
        };
        let rms = ((0..96).map(|y| error(y).powi(2)).sum::<f64>() / 96.0).sqrt();
        assert!(rms < 1.0 && (error(40) - error(39)).abs() < 3.0, "{}: rows are off by {rms}", cpu.name);
    }
}

#[test]
fn the_guard_matches_its_reference() {
    for size in SIZES.into_iter().chain([(530, 70)]) {
        let input = noisy(size, 128.0, SIGMA, 1);
        // Noise as assumed, a stretch with far more, and single spots.
        let removed = |x: isize, y: isize| {
            let noise = Random((1000 * y + x) as u64).normal() * if x % 90 < 20 { 2.5 } else { 1.0 };
            (f64::from(VARIANCE).sqrt() * (noise + if x % 37 < 2 && y % 13 < 2 { 4.5 } else { 0.0 })).round()
        };
        let share = |x, y| guard::share(&removed, size, VARIANCE.into(), x, y);
        let shares: Vec<f64> =
            (0..size.0 * size.1).map(|at| share((at % size.0) as isize, (at / size.0) as isize)).collect();
        for cpu in Cpu::available() {
            let quads = || Plane::new(size.0.div_ceil(4), size.1.div_ceil(4), 1);
            let (mut result, mut assumed) = (blank(size, 1).remove(0), quads());
            result.fill(|y, row| {
                for (x, sample) in row.iter_mut().enumerate() {
                    *sample = input.row(y)[x] - removed(x as isize, y as isize) as i16;
                }
            });
            assumed.fill(|_, row| row.fill(VARIANCE / 2.0));
            let guard = Guard {
                cpu,
                input: &input,
                assumed: &assumed,
                variance: 2.0,
                spectrum: &Spectrum::white(3.0),
            };
            let given = guard.run(&mut result, &mut quads());
            let expected =
                |x, y| image(&input)(x, y) - (1.0 - shares[y as usize * size.0 + x as usize]) * removed(x, y);
            assert_close(&result, &expected, 1.0, cpu.name);
            assert!((f64::from(given) - shares.iter().sum::<f64>() / shares.len() as f64).abs() < 1e-3);
        }
        assert!(size.0 < 500 || (shares.contains(&0.0) && shares.contains(&1.0)));
    }
}
