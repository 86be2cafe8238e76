//! `snlm-video batch`: many files into one folder.

mod run;
mod tasks;

pub(crate) use run::denoise_batch;
