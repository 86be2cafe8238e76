//! Time, from an input's packets to an output's. No other module changes a timestamp.
//!
//! 1. [`PacketClock`] joins the pieces of a broadcast whose clock starts anew, and puts stray packets
//!    back in line.
//! 2. [`FrameClock`] gives each decoded frame a time later than the one before.
//! 3. `output_zero` chooses the time at which an output begins.
//! 4. [`EncoderClock`], [`SampleClock`] and [`TrackClock`] convert times to the units of a video
//!    encoder, a sound encoder and a muxer.

mod frames;
mod output;
mod packets;
mod samples;
mod start;

pub(crate) use frames::{FRAMES_AHEAD, FrameClock, first_timestamp};
pub(crate) use output::{EncoderClock, Pace, TrackClock, counted_zero};
pub(crate) use packets::PacketClock;
pub(crate) use samples::SampleClock;
pub(crate) use start::{SHORTEST_GAP_SECONDS, output_zero};
