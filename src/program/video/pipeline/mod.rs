//! Reader, filter and writer, each on its own thread, joined by short queues.
//!
//! An error travels down the queues like a frame, so the writer meets the first one first. When the
//! writer stops, the closed queues stop the other two. It does not wait for them: the reader may be
//! blocked on a silent pipe.

mod filter_stage;
mod threads;

pub(crate) use filter_stage::Depths;
pub(crate) use threads::Pipeline;
