//! Tests of the whole program, run as its users run it.

mod batch;
mod command_line;
#[cfg(feature = "ffmpeg")]
mod containers;
// Another system's logarithms round differently.
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod digests;
mod finish;
mod inspection;
mod nifti_files;
mod nifti_image;
mod pipes;
mod safe_output;
mod series;
mod support;
mod volume_noise;
mod volumes;
mod y4m;
