//! The sliding window of distinct frames, with the motion and the noise between them.
//!
//! Each step takes all the frames that are ready for it side by side. What it finds for a frame does not
//! depend on how many those are.

mod arrivals;
mod centre;
mod frames;

pub(super) use arrivals::{InputFrame, MAX_COPIES};
pub(super) use centre::Centre;
pub(super) use frames::FrameWindow;
