//! Stands in for `record.rs` outside the benchmark.

#[derive(Clone, Copy)]
pub(super) struct Mark;

pub(super) fn is_recording() -> bool {
    false
}

pub(super) fn cut() -> Mark {
    Mark
}

pub(super) fn resume(_after: &[Mark]) {}

pub(crate) fn write_record() -> std::io::Result<()> {
    Ok(())
}
