//! The passes along x and y.

use super::strips::{
    FALLOFF, SIGMA, SIZES, TOLERANCE, VARIANCE, assert_close, blank, each, image, noisy, quads,
};
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::Plane;
use crate::filter::Blocks;
use crate::filter::orderings::{SpatialOrderings, SpatialParams};
use crate::filter::reference::cells::{self, Image};
use crate::settings::Kernel;

fn params(kernel: Kernel, patch_radius: usize) -> SpatialParams {
    SpatialParams {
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
    params: &'a SpatialParams,
    channels: [&'a Plane<i16>; C],
    variance: &'a Plane<f32>,
) -> SpatialOrderings<'a, C> {
    let (channels, variance) = (channels.map(Plane::view), variance.view());
    SpatialOrderings { cpu, params, channels, variance, variances: [1.0; C], coarseness: 1.0, wanted: None }
}

fn check_space<const C: usize>(
    size: (usize, usize),
    level: f64,
    params: &SpatialParams,
    [along, beside]: [&[f64]; 2],
    shares: [f64; C],
) {
    let channels: [_; C] = std::array::from_fn(|channel| noisy(size, level, SIGMA, channel as u64));
    let variance = quads(size, |x, y| VARIANCE * (0.5 + ((x + 2 * y) % 5) as f32 / 4.0));
    let pass = |centre: Vec<Image>, variance: Image, (right, below): (isize, isize), margin| {
        let shifted = |by: isize| -> Vec<_> {
            centre.iter().map(|image| move |x, y| image(x + by * right, y + by * below)).collect()
        };
        let others: Vec<_> = params.offsets.iter().map(|&by| (shifted(by as isize), by)).collect();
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
        let halfway = &pass(
            each(&inputs),
            &|x: isize, y: isize| image(&variance)(x >> 1, y >> 1),
            first,
            6 + along.len().max(3) as isize - 1,
        );
        let inputs = &inputs;
        let images: [_; C] = std::array::from_fn(|channel| {
            move |x, y| if channel < 2 { halfway.samples[&(channel, x, y)] } else { inputs[channel](x, y) }
        });
        pass(each(&images), &|x, y| halfway.variance[&(x, y)], second, 0)
    });
    for (cpu, theta) in Cpu::available().into_iter().flat_map(|cpu| [(cpu, 0.5), (cpu, 1.0)]) {
        let (mut planes, mut left) =
            (blank(size, C.min(2)), Plane::new(size.0.div_ceil(2), size.1.div_ceil(2), 0));
        let params = SpatialParams { has_both_orders: theta < 1.0, ..params.clone() };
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
        // Two and three distances have code of their own. The presets use both.
        for offsets in [vec![1, 2], vec![1, 2, 4], vec![3], vec![1, 2, 3, 5]] {
            let params = SpatialParams { offsets, ..params(Kernel::Gaussian, 2) };
            check_space(size, mean, &params, [bell, bell], [1.0]);
            check_space(size, mean, &params, [bell, bell], [0.5, 0.5]);
        }
    }
}

#[test]
fn tiles_that_are_not_wanted_are_only_copied() {
    let (size, params) = ((530, 200), params(Kernel::Gaussian, 2));
    let (input, variance) = (noisy(size, 125.0, SIGMA, 1), quads(size, |_, _| VARIANCE));
    let wanted = Blocks { columns: 34, values: (0..34 * 13).map(|block| block == 34 * 12 + 33).collect() };
    let all = passes(Cpu::select().unwrap(), &params, [&input], &variance);
    let [mut whole, mut part] = [1; 2].map(|count| blank(size, count));
    all.run(&mut whole, None);
    SpatialOrderings { wanted: Some(&wanted), ..all }.run(&mut part, None);
    assert!(part[0].row(199)[528..] == whole[0].row(199)[528..] && part[0].row(199) != input.row(199));
    assert!(part[0].row(0) == input.row(0));
}
