//! Compensation against a plain f64 version, and the search against known motion.

use super::*;
use crate::cpu::Cpu;
use crate::filter::method::mirror;
use crate::filter::reference::phantom::Random;
use crate::plane::{Plane, Rect};

const ALL_LAYERS: [Layers; 3] = [Layers::One, Layers::Two, Layers::Four];

fn plane(width: usize, height: usize, value: impl Fn(f64, f64) -> f64 + Sync) -> Plane<i16> {
    let mut plane = Plane::new(width, height, 32);
    plane.fill(|y, row| {
        row.iter_mut().enumerate().for_each(|(x, sample)| *sample = value(x as f64, y as f64) as i16)
    });
    plane
}

/// Keys's cubic with a = -0.65, or the triangle.
fn tap(cubic: bool, distance: f64) -> f64 {
    match distance.abs() {
        d if !cubic => (1.0 - d).max(0.0),
        d if d < 1.0 => 1.35 * d.powi(3) - 2.35 * d * d + 1.0,
        d => -0.65 * (d - 1.0) * (d - 2.0).powi(2),
    }
}

fn predicted(source: &Plane<i16>, field: &Field, how: Compensation, x: isize, y: isize) -> f64 {
    let (mut total, mut mass) = (0.0, 0.0);
    for &(across, down) in how.layers.shifts() {
        let within = |at: isize, shift: usize| (at + 4 + 8 * shift as isize).rem_euclid(16);
        let (u, v) = (within(x, across), within(y, down));
        let weight = (8.0 - (u as f64 - 7.5).abs()) * (8.0 - (v as f64 - 7.5).abs());
        let vector = field.at(x - u + 8, y - v + 8);
        let taps = |at: isize, by: i16, length: usize| {
            let position = at as f64 + f64::from(by) / 16.0;
            (-1..3)
                .map(move |k| position.floor() + k as f64)
                .map(move |at| (mirror(at as isize, length), tap(how.cubic, at - position)))
        };
        for (row, down) in taps(y, vector.y, source.height) {
            total += weight
                * down
                * taps(x, vector.x, source.width)
                    .map(|(x, tap)| tap * f64::from(source.row(row)[x]))
                    .sum::<f64>();
        }
        mass += weight;
    }
    total / mass
}

#[test]
fn compensation_matches_the_reference() {
    let mut random = Random(5);
    for (width, height) in [(1, 1), (7, 18), (240, 9), (41, 64)] {
        let source = plane(width, height, |x, y| 16320.0 * Random((x * 977.0 + y) as u64).uniform());
        let (columns, rows) = (width.div_ceil(8), height.div_ceil(8));
        let mut component = || (200.0 * random.uniform()) as i16 - 100;
        let vectors = (0..columns * rows).map(|_| Vector { x: component(), y: component() }).collect();
        let field = Field { block_bits: 3, columns, rows, vectors };
        for (layers, cubic) in ALL_LAYERS.into_iter().flat_map(|layers| [(layers, false), (layers, true)]) {
            for cpu in Cpu::available() {
                let (how, tile) = (Compensation { layers, cubic }, Rect { x: 0, y: 0, width, height });
                let mut aligned = vec![0; aligned_length(tile)];
                Source { plane: &source, field: &field, subsampling: (0, 0) }.align(
                    cpu,
                    how,
                    tile,
                    &mut aligned,
                );
                let view = aligned_view(&aligned);
                for (x, y) in
                    (-4..height as isize + 4).flat_map(|y| (-4..width as isize + 4).map(move |x| (x, y)))
                {
                    let error =
                        f64::from(view.data[view.index(x, y)]) - predicted(&source, &field, how, x, y);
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
fn the_search_finds_a_fractional_shift_alike_on_every_instruction_set() {
    let scene = |x: f64, y: f64| {
        let wave = |k: f64| (0.02 * 1.4f64.powf(k) * (x * (2.4 * k).cos() + y * (2.4 * k).sin()) + k).sin();
        8000.0 + 700.0 * (0..11).map(|k| wave(k.into())).sum::<f64>()
    };
    for layers in ALL_LAYERS {
        let fields = Cpu::available().into_iter().map(|cpu| {
            let [from, to] = [(0.0, 0.0), (13.25, -6.5)].map(|(dx, dy)| {
                let mut pyramid = Pyramid::new(320, 200);
                pyramid.build(cpu, &plane(320, 200, |x, y| scene(x - dx, y - dy)));
                pyramid
            });
            Search { cpu, layers, lighting: Lighting::SAME, from: &from, to: &to }.afresh()
        });
        let fields: Vec<Field> = fields.collect();
        assert!(fields.iter().all(|field| field.vectors == fields[0].vectors));
        let inner = (32..168).step_by(8).flat_map(|y| (32..288).step_by(8).map(move |x| (x, y)));
        let errors: Vec<_> = inner
            .map(|(x, y)| fields[0].at(x, y))
            .map(|v| (v.x - 212).abs().max((v.y + 104).abs()))
            .collect();
        let close = errors.iter().filter(|&&sixteenths| sixteenths <= 4).count();
        assert!(
            close * 10 > errors.len() * 9,
            "{layers:?}: {close} of {} within a quarter sample",
            errors.len()
        );
    }
}
