//! Names of files, and the handles that formats write through.

mod names;
mod output;
mod pipes;
mod sequence;

pub(crate) use names::{
    STDOUT, counted, descriptor_of, extension_of, folder_of, input_name, is_standard_stream, is_stream,
    read_failure,
};
pub(crate) use output::{OutputFile, OutputStore};
pub(crate) use pipes::{unbuffered, widen_pipe};
pub(crate) use sequence::Sequence;
