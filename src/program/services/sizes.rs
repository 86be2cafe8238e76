//! The sizes of input and output, for a run's summary.

use std::path::Path;

use indicatif::DecimalBytes;

use crate::formats::{files_named, is_standard_stream, is_stream};

/// Such as ", 4.20 MB in, 2.75 MB out". What went through a pipe is left out.
pub(crate) fn sizes_text(input_bytes: Option<u64>, output: &Path) -> String {
    let sizes = [(input_bytes, "in"), (bytes_of(output), "out")].into_iter();
    sizes.filter_map(|(bytes, way)| Some(format!(", {} {way}", DecimalBytes(bytes?)))).collect()
}

/// Of all the files that a name stands for.
pub(crate) fn bytes_of(path: &Path) -> Option<u64> {
    let files = if is_standard_stream(path) || is_stream(path) { Vec::new() } else { files_named(path) };
    let total = files.iter().map(|file| Some(file.metadata().ok()?.len())).sum::<Option<u64>>();
    total.filter(|_| !files.is_empty())
}
