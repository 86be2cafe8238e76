//! How video's work is cut into tasks and handed between threads.
//!
//! A benchmark build can record each task's time and what it waited for, which tells how many cores the
//! work could use. So video forks, joins and queues only through here.

#[cfg(feature = "bench")]
mod channel;
mod fork;
#[cfg_attr(not(feature = "bench"), path = "unrecorded.rs")]
mod record;
mod workers;

#[cfg(feature = "bench")]
pub(crate) use channel::{Receiver, Sender, bounded};
#[cfg(not(feature = "bench"))]
pub(crate) use crossbeam_channel::{Receiver, Sender, bounded};
pub(crate) use fork::{Tasks, detached, join};
pub(crate) use record::write_record;
pub(crate) use workers::Workers;
