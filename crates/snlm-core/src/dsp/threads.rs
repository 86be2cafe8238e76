//! The threads that a denoiser works on, and how work is shared among them.

use std::sync::Arc;
use std::thread::{self, JoinHandle};

use rayon::ThreadPoolBuilder;
use rayon::prelude::*;

use crate::error::{Error, within};

/// Worker threads. Clones share them, so that any number of denoisers can work on one pool.
///
/// A pool of rayon's converts into one.
#[derive(Clone, Debug)]
pub struct ThreadPool {
    /// Dropped first, which tells the threads to end.
    pool: Arc<rayon::ThreadPool>,
    _threads: Arc<Joined>,
}

/// Rayon does not wait for its threads to end, and a host may unload a plugin while they still run its code.
#[derive(Debug, Default)]
struct Joined(Vec<JoinHandle<()>>);

impl Drop for Joined {
    fn drop(&mut self) {
        let others = self.0.drain(..).filter(|worker| worker.thread().id() != thread::current().id());
        // A task's panic has been passed on to whoever waited for it.
        others.for_each(|worker| drop(worker.join()));
    }
}

impl ThreadPool {
    /// Starts from 1 to 1024 `threads`, or with `None` one for each core. They end with the last clone.
    pub fn new(threads: Option<usize>) -> Result<Self, Error> {
        within("threads", threads, 1..=1024)?;
        let mut started = Vec::new();
        let builder = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).spawn_handler(|worker| {
            let name = format!("filter-{}", worker.index());
            thread::Builder::new().name(name).spawn(|| worker.run()).map(|thread| started.push(thread))
        });
        let pool = builder.build().map_err(|error| Error::Threads(error.to_string()))?;
        Ok(Self { pool: Arc::new(pool), _threads: Arc::new(Joined(started)) })
    }

    /// How many there are.
    pub fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// Runs `work` on the pool and waits for it. Rayon's parallel iterators in it use these threads.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.pool.install(work)
    }
}

impl From<Arc<rayon::ThreadPool>> for ThreadPool {
    fn from(pool: Arc<rayon::ThreadPool>) -> Self {
        Self { pool, _threads: Arc::default() }
    }
}

/// Runs `work` on each item, as a task that any thread may take. The results come in the items' order.
pub(crate) trait Tasks: IntoIterator<Item: Send> + Sized {
    fn map_tasks<T: Send>(self, work: impl Fn(Self::Item) -> T + Sync) -> Vec<T> {
        let slots: Vec<_> = self.into_iter().map(|item| std::sync::Mutex::new((Some(item), None))).collect();
        for_each_index(slots.len(), &|index| {
            let (item, result) = &mut *slots[index].lock().expect("each is locked once");
            *result = item.take().map(&work);
        });
        slots.into_iter().filter_map(|slot| slot.into_inner().ok()?.1).collect()
    }

    fn run_tasks(self, work: impl Fn(Self::Item) + Sync) {
        self.map_tasks(work);
    }
}

impl<T: IntoIterator<Item: Send>> Tasks for T {}

/// Not generic, so that rayon's machinery is compiled once and not for every loop.
fn for_each_index(count: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().with_max_len(1).for_each(work);
}
