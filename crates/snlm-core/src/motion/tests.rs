//! Compensation against a plain f64 version, and the search against known motion.

use super::compensate::{Compensation, Interpolation, aligned_length, aligned_view};
use super::field;
use super::field::{MotionField, MotionVector};
use super::lighting::Lighting;
use super::pyramid::Pyramid;
use super::search::MotionSearch;
use crate::dsp::cpu::Cpu;
use crate::dsp::mirror::mirror;
use crate::dsp::phantom::Random;
use crate::dsp::plane::Plane;
use crate::dsp::view::Rect;

fn plane(width: usize, height: usize, value: impl Fn(f64, f64) -> f64 + Sync) -> Plane<i16> {
    let mut plane = Plane::new(width, height, 32);
    plane.fill(|y, row| {
        row.iter_mut().enumerate().for_each(|(x, sample)| *sample = value(x as f64, y as f64) as i16)
    });
    plane
}

/// The cubic that has the outer lobes of Keys's with a = -0.75 and keeps straight lines, or the triangle.
fn tap(cubic: bool, distance: f64) -> f64 {
    match distance.abs() {
        d if !cubic => (1.0 - d).max(0.0),
        d if d < 1.0 => (1.0 - d) * (1.0 + 0.75 * d * (2.0 - 3.0 * d)),
        d => -0.75 * (d - 1.0) * (d - 2.0).powi(2),
    }
}

fn predicted(source: &Compensation, interpolation: Interpolation, x: isize, y: isize) -> f64 {
    let (Compensation { plane, field, .. }, (across, down)) = (source, field::stagger(source.steps));
    let centre = |at: isize, shift: usize| at + 8 - (at + 4 + 8 * shift as isize).rem_euclid(16);
    let whole = field.at(centre(x, across), centre(y, down));
    let quarter = field.at(x + 4 - 8 * across as isize, y + 4 - 8 * down as isize);
    let apart = quarter.x.abs_diff(whole.x).max(quarter.y.abs_diff(whole.y)) >= 4;
    let vector = if field.is_split && apart { quarter } else { whole };
    let taps = |at: isize, by: i16, length: usize| {
        let whole = (f64::from(by) / 16.0).round();
        let position = at as f64
            + if (f64::from(by) - 16.0 * whole).abs() <= 1.0 { whole } else { f64::from(by) / 16.0 };
        let weighted = move |at: f64| {
            (mirror(at as isize, length), tap(interpolation == Interpolation::Cubic, at - position))
        };
        (-1..3).map(move |k| weighted(position.floor() + f64::from(k)))
    };
    let along = |row: usize| {
        taps(x, vector.x, plane.width).map(|(x, tap)| tap * f64::from(plane.row(row)[x])).sum::<f64>()
    };
    taps(y, vector.y, plane.height).map(|(row, tap)| tap * along(row)).sum()
}

#[test]
fn compensation_matches_the_reference() {
    let mut random = Random(5);
    for ((width, height), is_split) in
        [(1, 1), (7, 18), (240, 11), (41, 64)].into_iter().flat_map(|size| [(size, false), (size, true)])
    {
        let source = plane(width, height, |x, y| 16320.0 * Random((x * 977.0 + y) as u64).uniform());
        let (columns, rows) = (width.div_ceil(8), height.div_ceil(8));
        // Half are whole numbers of samples.
        let mut component =
            || ((200.0 * random.uniform()) as i16 - 100) & if random.uniform() < 0.5 { !15 } else { !0 };
        let vectors = (0..columns * rows).map(|_| MotionVector { x: component(), y: component() }).collect();
        let field = MotionField { block_bits: 3, columns, rows, vectors, is_split };
        for (steps, how) in
            (1..=4).flat_map(|steps| [(steps, Interpolation::Linear), (steps, Interpolation::Cubic)])
        {
            for cpu in Cpu::available() {
                let tile = Rect { x: 0, y: 0, width, height };
                let (source, mut aligned) = (
                    Compensation { plane: &source, field: &field, steps, subsampling: (0, 0) },
                    vec![0; aligned_length(tile)],
                );
                let view = aligned_view(source.align(cpu, how, tile, &mut aligned));
                for (x, y) in
                    (-4..height as isize + 4).flat_map(|y| (-4..width as isize + 4).map(move |x| (x, y)))
                {
                    let error = f64::from(view.data[view.index(x, y)]) - predicted(&source, how, x, y);
                    assert!(
                        error.abs() < 5.0,
                        "{} {how:?} {width}x{height}: off by {error} at {x}, {y}",
                        cpu.name
                    );
                }
            }
        }
    }
}

#[test]
fn a_slope_moves_by_just_its_vector() {
    let (source, tile) = (plane(32, 32, |x, y| 160.0 * (x + y)), Rect { x: 0, y: 0, width: 32, height: 32 });
    for (cpu, sixteenths) in Cpu::available().into_iter().flat_map(|cpu| (2..15).map(move |by| (cpu, by))) {
        let field = MotionField {
            vectors: vec![MotionVector { x: sixteenths, y: sixteenths }],
            ..MotionField::still()
        };
        let (source, mut aligned) = (
            Compensation { plane: &source, field: &field, steps: 1, subsampling: (0, 0) },
            vec![0; aligned_length(tile)],
        );
        let found = aligned_view(source.align(cpu, Interpolation::Cubic, tile, &mut aligned)).row(10, 32)[10];
        assert!((found - (3200 + 20 * sixteenths)).abs() <= 2, "{}: {found} at {sixteenths}", cpu.name);
    }
}

fn scene(x: f64, y: f64) -> f64 {
    let wave = |k: f64| (0.02 * 1.4f64.powf(k) * (x * (2.4 * k).cos() + y * (2.4 * k).sin()) + k).sin();
    8000.0 + 700.0 * (0..11).map(|k| wave(k.into())).sum::<f64>()
}

fn pyramid(value: impl Fn(f64, f64) -> f64 + Sync) -> Pyramid {
    let mut pyramid = Pyramid::new(320, 200);
    pyramid.build(Cpu::select().unwrap(), &plane(320, 200, value));
    pyramid
}

#[test]
fn the_search_finds_a_fractional_shift_alike_on_every_instruction_set() {
    for (steps, skips_rows) in (1..=4).flat_map(|steps| [(steps, false), (steps, true)]) {
        let fields = Cpu::available().into_iter().map(|cpu| {
            let [from, to] = [(0.0, 0.0), (13.25, -6.5)].map(|(dx, dy)| {
                let mut pyramid = Pyramid::new(320, 200);
                pyramid.build(cpu, &plane(320, 200, |x, y| scene(x - dx, y - dy)));
                pyramid
            });
            MotionSearch {
                cpu,
                steps,
                lighting: Lighting::SAME,
                skips_rows,
                is_blurred: true,
                from: &from.scales,
                to: &to.scales,
            }
            .full()
        });
        let fields: Vec<MotionField> = fields.collect();
        assert!(fields.iter().all(|field| field.vectors == fields[0].vectors));
        let inner = (32..168).step_by(8).flat_map(|y| (32..288).step_by(8).map(move |x| (x, y)));
        let errors: Vec<_> = inner
            .map(|(x, y)| fields[0].at(x, y))
            .map(|v| (v.x - 212).abs().max((v.y + 104).abs()))
            .collect();
        let close = errors.iter().filter(|&&sixteenths| sixteenths <= 4).count();
        assert!(
            close * 10 > errors.len() * 9,
            "{steps} steps: {close} of {} within a quarter sample",
            errors.len()
        );
    }
}

#[test]
fn a_still_picture_has_no_motion_even_where_there_is_only_noise() {
    let [from, to] = [1, 2].map(|seed: u64| {
        let noise = move |x: f64, y: f64| 500.0 * Random((seed << 32) + (x + 977.0 * y) as u64).normal();
        pyramid(move |x, y| if x < 160.0 { scene(x, y) } else { 8000.0 } + noise(x, y))
    });
    let field = MotionSearch {
        cpu: Cpu::select().unwrap(),
        steps: 1,
        lighting: Lighting::SAME,
        skips_rows: false,
        is_blurred: true,
        from: &from.scales,
        to: &to.scales,
    }
    .full();
    let still = field.vectors.iter().filter(|&&vector| vector == MotionVector::default()).count();
    assert!(still * 10 > field.vectors.len() * 8, "{still} of {}", field.vectors.len());
}

#[test]
fn mending_searches_where_the_prediction_jumps_and_nowhere_else() {
    let [from, to] = [0.0, 3.0].map(|by| [plane(320, 200, |x, y| scene(x - by, y))]);
    // It is a little off everywhere, and far off in one window.
    let (rough, odd_one) = (MotionVector { x: 42, y: 0 }, 6 * 20 + 10);
    let vectors =
        (0..20 * 13).map(|at| if at == odd_one { MotionVector { x: -90, y: 70 } } else { rough }).collect();
    let prediction = MotionField { block_bits: 4, columns: 20, rows: 13, vectors, is_split: false };
    for cpu in Cpu::available() {
        let search = MotionSearch {
            cpu,
            steps: 1,
            lighting: Lighting::SAME,
            skips_rows: false,
            is_blurred: false,
            from: &from,
            to: &to,
        };
        let mended = search.mend(&prediction);
        assert_eq!(mended.vectors[odd_one].rounded((0, 0)), (3, 0), "{}", cpu.name);
        assert_eq!(mended.at(40, 40), rough);
        assert_eq!(search.refine(&prediction).at(40, 40), MotionVector { x: 48, y: 0 });
    }
}

#[test]
fn a_window_takes_the_prediction_of_the_one_on_its_right_or_below() {
    let [from, to] = [0.0, 20.0].map(|by| [plane(320, 200, |x, y| scene(x - by, y))]);
    let (right, known) = (MotionVector { x: 320, y: 0 }, 6 * 20 + 10);
    let vectors = (0..20 * 13).map(|at| if at == known { right } else { MotionVector::default() }).collect();
    let prediction = MotionField { block_bits: 4, columns: 20, rows: 13, vectors, is_split: false };
    let (cpu, lighting) = (Cpu::select().unwrap(), Lighting::SAME);
    let search =
        MotionSearch { cpu, steps: 1, lighting, skips_rows: false, is_blurred: false, from: &from, to: &to };
    let found = search.refine(&prediction).vectors;
    assert_eq!([found[known - 1], found[known - 20]], [right; 2]);
}

#[test]
fn a_window_across_two_motions_is_split_between_them() {
    // The border runs through the middle of a column of windows.
    let from = pyramid(scene);
    let to = pyramid(|x, y| if x < 164.0 { scene(x, y - 3.0) } else { scene(x, y + 3.0) });
    for cpu in Cpu::available() {
        let search = MotionSearch {
            cpu,
            steps: 1,
            lighting: Lighting::SAME,
            skips_rows: false,
            is_blurred: true,
            from: &from.scales,
            to: &to.scales,
        };
        let split = search.split(&search.full());
        // Where the picture is nearly a straight edge, a vector may slip along it.
        let is_right = |y| [160, 168].map(|x| split.at(x, y).rounded((0, 0))) == [(0, 3), (0, -3)];
        let right = (32..168).step_by(8).filter(|&y| is_right(y)).count();
        assert!(right >= 15, "{}: {right} of 17 rows", cpu.name);
    }
}
