//! A scale's stages band by band, against the same stages on whole planes.

use crate::dsp::cpu::Cpu;
use crate::dsp::phantom::Random;
use crate::dsp::plane::Plane;
use crate::filter::orderings::SpatialOrderings;
use crate::filter::pyramid;
use crate::filter::wiener::BlockWiener;
use crate::noise::video::{BlockSpectrum, Spectrum};
use crate::settings::{Preset, Settings};
use crate::video::params::VideoParams;
use crate::video::scales::{REMOVED, Scale, ScaleFilter};

#[test]
fn bands_leave_no_seams() {
    let sizes = [(261, 333), (30, 150), (1, 1), (3, 2), (9, 7)];
    for (preset, search_radius) in [(Preset::Fast, None), (Preset::Balanced, None), (Preset::Best, Some(15))]
    {
        let params = VideoParams::new(&Settings { preset, search_radius, ..Settings::default() });
        let (stages, border, cpu) = (&params.last.luma.scales, params.border(), Cpu::select().unwrap());
        for (width, height) in sizes {
            let (mut scales, spectrum) =
                (Scale::pyramid(stages, (width, height), 1, (border, None)), Spectrum::white(1.0));
            scales[0].noisy[0].fill(|y, row| {
                for (x, sample) in row.iter_mut().enumerate() {
                    let picture = 3000.0 * (0.002 * (x * y) as f64).sin();
                    *sample = (8000.0 + picture + 500.0 * Random((y << 20 | x) as u64).normal()) as i16;
                }
            });
            scales[0].variance.fill(|y, row| row.fill(2e5 + 1e5 * (y % 3) as f32));
            let (inputs, variances) = (&[], [1.0; 2]);
            ScaleFilter {
                cpu,
                inputs,
                guide: None,
                spectrum,
                variances,
                guide_variance: 0.0,
                has_references: false,
            }
            .run(&mut scales, 0);

            let ([fine, coarse, ..], blank) = (&scales[..], || Plane::new(width, height, border)) else {
                panic!()
            };
            let (mut noisy, mut expected, variance) = (blank(), [blank()], fine.variance.view());
            noisy.fill(|y, row| {
                pyramid::add_change(cpu, [&coarse.noisy[0], &coarse.results[0]], &fine.noisy[0], y, row)
            });
            let noise = BlockSpectrum::new(&spectrum, 0).after_coarser_scale(REMOVED);
            let passes = SpatialOrderings {
                cpu,
                params: &stages[0].space,
                channels: [noisy.view()],
                variance,
                variances: [noise.variance()],
                coarseness: stages[0].coarseness(&noise),
                wanted: None,
            };
            passes.run(&mut expected, None);
            if let Some(params) = stages[0].wiener {
                let [pilot] = std::mem::replace(&mut expected, [blank()]);
                BlockWiener {
                    cpu,
                    params,
                    noisy: noisy.view(),
                    pilot: pilot.view(),
                    variance,
                    spectrum: noise,
                    keeps_mean: true,
                }
                .run(&mut expected[0], None);
            }
            // Beyond the edge, a band filters the mirrored rows, and a whole plane mirrors the filtered ones.
            let edge = stages[0].wiener.map_or(0, |_| BlockWiener::SIDE);
            for y in edge..height.saturating_sub(edge) {
                assert_eq!(
                    fine.results[0].row(y),
                    expected[0].row(y),
                    "{preset:?}, {width}x{height}, row {y}"
                );
            }
        }
    }
}
