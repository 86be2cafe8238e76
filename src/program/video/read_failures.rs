//! Why an input gave fewer frames than it should.

use std::path::Path;

use crate::formats::{ReadReport, input_name};

pub(super) fn unreadable_files(read_report: &ReadReport) -> String {
    const MOST_NAMED: usize = 10;
    let names: Vec<_> = read_report.unreadable.iter().take(MOST_NAMED).map(|path| input_name(path)).collect();
    let more = read_report.unreadable.len() - names.len();
    format!(
        "cannot decode {}{}",
        names.join(", "),
        if more > 0 { format!(" and {more} more") } else { String::new() }
    )
}

/// Why an input gave no frame from `first` on.
pub(super) fn nothing_read(input: &Path, first: u64, read_report: &ReadReport) -> anyhow::Error {
    let name = input_name(input);
    match &read_report.cut_off {
        Some(place) => anyhow::anyhow!("{name} is cut off: it {place}"),
        None if !read_report.unreadable.is_empty() => anyhow::anyhow!(unreadable_files(read_report)),
        None if first > 0 => anyhow::anyhow!("{name} ends before frame {first}"),
        None => anyhow::anyhow!("{name} has no frames: it is empty"),
    }
}
