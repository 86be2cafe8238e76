//! From pictures to a finished container.

pub(super) mod container;
mod cues;
pub(super) mod encoder;
pub(super) mod encoder_choice;
mod encoder_options;
mod film_grain;
mod interleaver;
mod muxer_options;
pub(super) mod tags;
pub(super) mod target;
pub(super) mod tracks;
mod transcode;
