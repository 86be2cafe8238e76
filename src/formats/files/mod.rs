//! Names of files, and the handles that formats write through.

mod names;
mod output;
mod sequence;
#[cfg_attr(windows, path = "system_windows.rs")]
mod system;
mod write_behind;

pub(crate) use names::{
    STDOUT, counted, descriptor_of, extension_of, folder_of, input_name, is_standard_stream, is_stream,
    read_failure,
};
pub(crate) use output::{OutputFile, OutputStore};
pub(crate) use sequence::Sequence;
pub(crate) use system::{
    Identity, is_special, length_of, name_key, open_folder, path_from_bytes, unbuffered, widen_pipe,
};
pub(crate) use write_behind::WriteBehind;
