//! The native half of the Python package. Samples cross as bytes; the Python half knows arrays.

mod image;
mod settings;
mod video;
mod waiting;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::image::{denoise_image, estimate_image};
    #[pymodule_export]
    use crate::video::{VideoStream, estimate_video, sampled_runs};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the program, and returns its exit status.
    #[pyfunction]
    fn run_program(py: Python, arguments: Vec<OsString>) -> u8 {
        py.detach(|| snlm_video::run_with_arguments(arguments))
    }
}
