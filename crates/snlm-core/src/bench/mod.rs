//! Timings of single kernels on one thread, for the project's benchmark.

mod timer;
mod video_kernels;
mod volume_kernels;

pub use timer::KernelTiming;
pub use video_kernels::time_video_kernels;
pub use volume_kernels::time_float_kernels;
