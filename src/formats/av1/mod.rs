//! AV1's film grain: parameters fitted to the noise, as a table for encoders or put into a coded stream.
//!
//! Names and section numbers are those of the AV1 Bitstream & Decoding Process Specification.

mod bits;
mod frame_header;
mod inserter;
mod parameters;
mod sequence_header;
mod shots;
mod table;
#[cfg(test)]
mod tests;
mod tools;

pub(super) use inserter::GrainInserter;
pub(super) use shots::Shots;
pub(crate) use table::GrainTable;
