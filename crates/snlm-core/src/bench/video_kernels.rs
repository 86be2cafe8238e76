//! The 16-bit kernels.

use super::timer::{KernelTiming, picture, quickest};
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::dsp::threads::ThreadPool;
use crate::dsp::view::Rect;
use crate::error::Error;
use crate::filter::orderings::SpatialOrderings;
use crate::filter::temporal::{Figure, QuadNoise, RefPlanes, TimeOutput, TimePass};
use crate::filter::wiener::BlockWiener;
use crate::motion::{Compensation, Interpolation, Lighting, MotionSearch, Pyramid, aligned_length};
use crate::noise::video::{BlockSpectrum, ChromaCoding, GainGrid, GainMap, NoiseProfile, Thumbnail};
use crate::settings::Settings;
use crate::video::VideoParams;

/// Two whole tiles, which stay in the cache.
const WIDTH: usize = 240;
const HEIGHT: usize = 192;
const SIGMA: f32 = 20.0;

/// Times the luma kernels of `balanced`.
pub fn time_video_kernels() -> Result<Vec<KernelTiming>, Error> {
    let pool = ThreadPool::new(Some(1))?;
    let cpu = Cpu::select()?;
    Ok(pool.install(|| timings(cpu)))
}

fn timings(cpu: Cpu) -> Vec<KernelTiming> {
    let mut timings = Vec::new();
    let mut note = |label: &str, operations: usize, uses: usize, run: &mut dyn FnMut()| {
        timings.push(KernelTiming {
            label: label.into(),
            operations: Some(operations),
            nanoseconds_per_sample: quickest(WIDTH * HEIGHT * uses, run),
        });
    };
    let (stages, blank) =
        (VideoParams::new(&Settings::default()).last.luma, || Plane::new(WIDTH, HEIGHT, 32));
    let levels = picture([WIDTH, HEIGHT, 2]);
    let [centre, other] = [0, 1].map(|frame| {
        let mut plane = blank();
        plane.fill(|y, row| {
            row.iter_mut()
                .zip(levels.row(y, frame))
                .for_each(|(sample, level)| *sample = (level * UNITS_PER_LEVEL) as i16)
        });
        plane
    });
    let [from, to] = [&centre, &other].map(|plane| {
        let mut pyramid = Pyramid::new(WIDTH, HEIGHT);
        pyramid.build(cpu, plane);
        pyramid
    });

    let search = MotionSearch {
        cpu,
        steps: 1,
        lighting: Lighting::SAME,
        skips_rows: false,
        is_blurred: true,
        from: &from.scales,
        to: &to.scales,
    };
    let field = search.full();
    note("motion search, one frame", 26, 1, &mut || drop(search.refine(&field)));

    let tile = Rect { x: 0, y: 0, width: WIDTH, height: HEIGHT };
    let (source, mut aligned) = (
        Compensation { plane: &other, field: &field, steps: 1, subsampling: (0, 0) },
        vec![0; aligned_length(tile)],
    );
    for (label, operations, how) in [
        ("compensation, linear", 12, Interpolation::Linear),
        ("compensation, cubic", 39, Interpolation::Cubic),
    ] {
        note(label, operations, 1, &mut || _ = source.align(cpu, how, tile, &mut aligned));
    }

    let references = [-1, 1, -2, 2, -3, 3, -4, 4].map(|offset| RefPlanes {
        planes: [&other],
        motion: &field,
        lighting: [Lighting::SAME],
        offset,
    });
    let (noise, mut gains) = (&NoiseProfile::white(SIGMA), GainMap::new(GainGrid::Fine, (WIDTH, HEIGHT)));
    let thumbnail = &Thumbnail::new(GainGrid::Fine, (WIDTH, HEIGHT), 1, ChromaCoding::Yuv);
    gains.build(cpu, &noise.gain, thumbnail);
    let pass = TimePass {
        cpu,
        interpolation: Interpolation::Cubic,
        skips_rows: false,
        centre: [&centre],
        has_guide: false,
        references: &references,
        earlier: None,
        wanted: None,
        persistent: 0.0,
        subsampling: (0, 0),
        gains: &gains,
        thumbnail,
        noise,
        variances: [1.0],
        fresh_variance: SIGMA * SIGMA,
        may_be_frozen: false,
    };
    let mut left = QuadNoise::new((WIDTH, HEIGHT), [Figure::Assumed]);
    let (mut output, mut variance) = ([blank()], Plane::new(WIDTH / 4, HEIGHT / 4, 8));
    note("time pass with cubic compensation, one neighbour", 39 + 24, references.len(), &mut || {
        pass.run(&mut [TimeOutput {
            params: stages.time,
            planes: output.iter_mut().collect(),
            noise: &mut left,
            variance: Some(&mut variance),
        }])
    });

    let finest = &stages.scales[0];
    let passes = SpatialOrderings {
        cpu,
        params: &finest.space,
        channels: [centre.view()],
        variance: variance.view(),
        variances: [1.0],
        coarseness: 1.0,
        wanted: None,
    };
    note("spatial pass, one neighbour", 19, 2 * 2 * finest.space.offsets.len(), &mut || {
        passes.run(&mut output, None)
    });

    if let Some(params) = finest.wiener {
        let spectrum = BlockSpectrum::new(&noise.spectrum.scaled(1.0 / (SIGMA * SIGMA)), 0);
        let wiener = BlockWiener {
            cpu,
            params,
            noisy: centre.view(),
            pilot: other.view(),
            variance: variance.view(),
            spectrum,
            keeps_mean: true,
        };
        note("Wiener stage, one grid", 56, params.grids.len(), &mut || wiener.run(&mut output[0], None));
    }
    timings
}
