//! The stopwatch, and a picture to time kernels on.

use std::time::{Duration, Instant};

use crate::dsp::block::Block;

pub(super) const SIGMA: f32 = 20.0;

/// The quickest run within this time is reported.
const PATIENCE: Duration = Duration::from_millis(150);

/// The time that a kernel takes for one sample of its result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct KernelTiming {
    /// The kernel and its settings.
    pub label: String,
    /// On one thread, with the data in cache.
    pub nanoseconds_per_sample: f64,
    /// The 512-bit arithmetic operations for 64 samples, counted in the inner loops' source.
    pub operations: Option<usize>,
}

/// Waves under noise.
pub(crate) fn picture(shape: [usize; 3]) -> Block {
    let (mut block, mut state) = (Block::default(), 1u32);
    block.reshape(shape);
    for (index, sample) in block.samples_mut().iter_mut().enumerate() {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        *sample =
            128.0 + 60.0 * (0.05 * index as f32).sin() + 3.5 * SIGMA * (state as f32 / u32::MAX as f32 - 0.5);
    }
    block
}

pub(crate) fn quickest(samples: usize, mut run: impl FnMut()) -> f64 {
    let (start, mut best) = (Instant::now(), Duration::MAX);
    while start.elapsed() < PATIENCE {
        let lap = Instant::now();
        run();
        best = best.min(lap.elapsed());
    }
    1e9 * best.as_secs_f64() / samples as f64
}
