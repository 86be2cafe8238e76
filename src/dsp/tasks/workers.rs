//! The pool of threads that a denoiser works on.

use std::thread::{self, JoinHandle};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::fork::{detached, forked};
use crate::error::Error;

/// Unlike rayon's own pool, it waits for its threads when it is dropped. A host may unload a plugin
/// straight after that.
#[derive(Debug)]
pub(crate) struct Workers {
    /// Dropped first, which tells the threads to end.
    pool: ThreadPool,
    _threads: Joined,
}

#[derive(Debug)]
struct Joined(Vec<JoinHandle<()>>);

impl Drop for Joined {
    fn drop(&mut self) {
        // A task's panic has been passed on to whoever waited for it.
        self.0.drain(..).for_each(|thread| drop(thread.join()));
    }
}

impl Workers {
    /// `None` takes a thread for each core.
    pub fn new(count: Option<usize>) -> Result<Self, Error> {
        let mut threads = Vec::new();
        let builder = ThreadPoolBuilder::new().num_threads(count.unwrap_or(0)).spawn_handler(|worker| {
            let name = format!("filter-{}", worker.index());
            thread::Builder::new().name(name).spawn(|| worker.run()).map(|thread| threads.push(thread))
        });
        let pool = builder.build().map_err(|error| Error::Threads(error.to_string()))?;
        Ok(Self { pool, _threads: Joined(threads) })
    }

    pub fn count(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// Runs `work` on the pool, and waits for it.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        forked(|fork| self.pool.install(|| fork.task(work)))
    }

    pub fn spawn(&self, work: impl FnOnce() + Send + 'static) {
        self.pool.spawn(detached(work));
    }
}
