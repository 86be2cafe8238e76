//! Prints each kernel's cycles for a sample, beside the fewest that its arithmetic would allow.

use std::hint::black_box;
use std::time::Instant;

use snlm_core::{Error, time_float_kernels, time_video_kernels};

/// Zen 4 and recent Intel servers finish two 512-bit operations in a cycle.
const OPERATIONS_PER_CYCLE: f64 = 2.0;

/// From a chain of multiplications, each of which takes three cycles.
fn gigahertz() -> f64 {
    const LENGTH: u32 = 20_000_000;
    let lap = |_| {
        let start = Instant::now();
        black_box((0..LENGTH).fold(black_box(3u64), |value, _| value.wrapping_mul(value)));
        3.0 * f64::from(LENGTH) / start.elapsed().as_nanos() as f64
    };
    (0..5).map(lap).fold(0.0, f64::max)
}

fn main() -> Result<(), Error> {
    let clock = gigahertz();
    println!("Kernel, at {clock:.1} GHz\tCycles a sample\tAt best");
    for kernel in time_video_kernels()?.into_iter().chain(time_float_kernels()?) {
        let least =
            kernel.operations.map(|count| format!("{:.2}", count as f64 / 64.0 / OPERATIONS_PER_CYCLE));
        println!(
            "{}\t{:.2}\t{}",
            kernel.label,
            kernel.nanoseconds_per_sample * clock,
            least.unwrap_or_default()
        );
    }
    Ok(())
}
