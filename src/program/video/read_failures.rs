//! Why an input gave fewer frames than it should.

use std::path::Path;

use anyhow::{Result, bail};
use log::warn;

use crate::formats::{ReadReport, counted, input_name};

fn unreadable_files(read_report: &ReadReport) -> String {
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
pub(crate) fn nothing_read(input: &Path, first: u64, read_report: &ReadReport) -> anyhow::Error {
    let name = input_name(input);
    match &read_report.cut_off {
        Some(place) => anyhow::anyhow!("{name} is cut off: it {place}"),
        None if !read_report.unreadable.is_empty() => anyhow::anyhow!(unreadable_files(read_report)),
        None if first > 0 => anyhow::anyhow!("{name} ends before frame {first}"),
        None => anyhow::anyhow!("{name} has no frames: it is empty"),
    }
}

/// The output was written, but frames of the input are missing from it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Incomplete(String);

/// Warns of what was passed over, and fails if frames are missing from the `frames` that were written.
pub(crate) fn report_damage(input: &Path, read_report: &ReadReport, frames: u64) -> Result<()> {
    read_report.notes.iter().for_each(|note| warn!("{}: {note}", input_name(input)));
    if read_report.damaged_packets > 0 {
        let packets = counted(read_report.damaged_packets, "damaged packet");
        warn!("{}: carried on past {packets}", input_name(input));
    }
    if !read_report.unreadable.is_empty() {
        bail!(Incomplete(format!(
            "{}; wrote the other {}",
            unreadable_files(read_report),
            counted(frames, "frame")
        )));
    }
    if let Some(place) = &read_report.cut_off {
        bail!(Incomplete(format!(
            "{} is cut off: it {place}; wrote {}",
            input_name(input),
            counted(frames, "frame")
        )));
    }
    Ok(())
}
