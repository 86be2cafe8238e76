//! The reference against the paper's claims, and the streamed method against the reference.

use crate::dsp::cpu::Cpu;
use crate::dsp::phantom::{Grid, along, folds, points, with_noise};
use crate::dsp::threads::ThreadPool;
use crate::filter::bilateral::Bilateral;
use crate::filter::paper::{PaperStream, paper_pass};
use crate::filter::reference::method::{
    Lifted, bilateral_filtered, chain, direct_distance, mix, oracle_theta, paper_orderings, sure,
};
use crate::settings::{Kernel, Settings};

fn settings(kernel: Kernel, search_radius: usize) -> Settings {
    let radius = Some(search_radius);
    Settings { kernel: Some(kernel), search_radius: radius, temporal_radius: radius, ..Settings::default() }
}

#[test]
fn lifted_distances_equal_direct_ones() {
    let f = with_noise(&folds([13, 13, 13]), 20.0, 1);
    for (kernel, axis) in [Kernel::Box, Kernel::Gaussian].into_iter().flat_map(|k| [(k, 0), (k, 1), (k, 2)]) {
        let pass = paper_pass(&settings(kernel, 10), axis, 13, 20.0);
        let start = along([4; 3], axis, -4);
        let lifted = Lifted::new(&f, &pass, start);
        for (i, offset) in (0..13).flat_map(|i| (-10..=10).map(move |offset| (i, offset))) {
            let direct = direct_distance(&f, &pass, along(start, axis, i), offset);
            assert!((lifted.distance(i, i + offset) - direct).abs() < 1e-8, "{kernel:?} {axis} {i} {offset}");
        }
    }
}

#[test]
fn the_derivative_equals_finite_differences_through_three_axes() {
    let noisy = with_noise(&folds([17, 17, 17]), 20.0, 2);
    for (kernel, order) in [(Kernel::Box, [0, 1, 2]), (Kernel::Gaussian, [2, 0, 1])] {
        let passes = order.map(|axis| paper_pass(&settings(kernel, 4), axis, 17, 30.0));
        let derivatives = chain(&noisy, 1.0, &passes).carried;
        for point in [[8, 8, 8], [7, 9, 8], [9, 7, 7]] {
            let nudged = |by: f64| {
                let mut moved = noisy.clone();
                moved.values[noisy.index(point)] += by;
                chain(&moved, 1.0, &passes).values.at(point)
            };
            let measured = (nudged(1e-3) - nudged(-1e-3)) / 2e-3;
            assert!((derivatives.at(point) - measured).abs() < 1e-6, "{} {measured}", derivatives.at(point));
        }
    }
}

#[test]
fn sure_tracks_the_true_error_and_finds_the_best_mix() {
    for (shape, axes) in [([200, 200, 1], 2), ([40, 40, 30], 3)] {
        let clean = folds(shape);
        let noisy = with_noise(&clean, 20.0, 3);
        let results = paper_orderings(&noisy, &settings(Kernel::Box, 5), axes, 20.0);
        let theta = sure(&noisy, &results, 20.0, 0..noisy.values.len()).theta();
        let error = |theta: &[f32]| clean.mse(&mix(&results, theta).values);
        let best = error(&oracle_theta(&clean, &results));

        // The derivative leaves out a sample's mirror images, so it is exact only away from borders.
        let border = shape.map(|n| if n > 1 { 4 } else { 0 });
        let last = std::array::from_fn(|axis| shape[axis] as isize - 1 - border[axis]);
        let inside: Vec<_> = points(border, last).map(|point| noisy.index(point)).collect();
        let error_inside = |grid: &Grid| {
            inside.iter().map(|&i| (grid.values[i] - clean.values[i]).powi(2)).sum::<f64>()
                / inside.len() as f64
        };
        // The noise that was drawn is not exactly as strong as the noise that was asked for.
        let estimate =
            sure(&noisy, &results, 20.0, inside.iter().copied()).mse(&theta) + 400.0 - error_inside(&noisy);
        let actual = error_inside(&mix(&results, &theta));
        assert!((estimate / actual - 1.0).abs() < 0.05, "{estimate} {actual}");
        assert!(10.0 * (error(&theta) / best).log10() < 0.05, "{} {best}", error(&theta));
    }
}

#[test]
fn the_finish_is_guarded_at_both_ends_of_its_fit() {
    assert!(Bilateral::for_noise(3.0, 255.0, 2).is_none());
    let (last, beyond) = (Bilateral::for_noise(80.0, 255.0, 2), Bilateral::for_noise(250.0, 255.0, 2));
    assert_eq!(last.unwrap().reach(), beyond.unwrap().reach());
}

fn denoise(clip: &[f32], [width, height]: [usize; 2], sigma: f32, threads: usize) -> Vec<Vec<f32>> {
    let settings = Settings { threads: Some(threads), ..Settings::default() };
    let mut stream = PaperStream::new(&settings, Cpu::available()[0], width, height);
    ThreadPool::new(settings.threads).unwrap().install(|| {
        for plane in clip.chunks(width * height) {
            stream.push(plane.to_vec(), sigma);
            assert!(stream.held_frames() <= 2 * stream.context());
        }
        stream.finish();
    });
    std::iter::from_fn(|| stream.pull()).map(|(plane, ..)| plane).collect()
}

#[test]
fn frames_match_the_reference() {
    for shape in [[1, 1, 1], [260, 66, 1], [9, 7, 2], [20, 12, 4], [18, 11, 30]] {
        let (noisy, area) = (with_noise(&folds(shape), 20.0, 7), shape[0] * shape[1]);
        let axes = if shape[2] > 1 { 3 } else { 2 };
        let results = paper_orderings(&noisy, &Settings::default(), axes, 20.0);
        let frames = denoise(&noisy.to_f32(), [shape[0], shape[1]], 20.0, 2);
        assert_eq!(frames.len(), shape[2]);
        for (t, frame) in frames.iter().enumerate() {
            let samples = t * area..(t + 1) * area;
            let theta = sure(&noisy, &results, 20.0, samples.clone()).theta();
            let values = mix(&results, &theta).values[samples].to_vec();
            let mixed = Grid { shape: [shape[0], shape[1], 1], values };
            let expected = bilateral_filtered(&mixed, &Bilateral::for_noise(20.0, 255.0, 2).unwrap());
            assert!(expected.mse(frame) < 1e-5, "{shape:?} {t}: {}", expected.mse(frame));
        }
    }
}

#[test]
fn a_frame_depends_only_on_its_window() {
    let clip = with_noise(&folds([20, 70, 33]), 15.0, 8).to_f32();
    let whole = denoise(&clip, [20, 70], 15.0, 1);
    for threads in [2, 7] {
        assert_eq!(denoise(&clip[3 * 1400..31 * 1400], [20, 70], 15.0, threads)[13..15], whole[16..18]);
    }
}

#[test]
fn flat_frames_and_sigma_zero_pass_unchanged() {
    let noisy = with_noise(&folds([9, 5, 3]), 15.0, 9).to_f32();
    assert_eq!(denoise(&noisy, [9, 5], 0.0, 1).concat(), noisy);
    assert_eq!(denoise(&[3.5; 135], [9, 5], 25.0, 1).concat(), [3.5; 135]);
}
