//! Rayon's ways to fork, with the start and the end of each task marked for the record.

use std::sync::Mutex;

use rayon::prelude::*;

use super::record::{Mark, cut, is_recording, resume};

pub(super) struct Fork {
    start: Mark,
    ends: Mutex<Vec<Mark>>,
}

impl Fork {
    pub fn task<T>(&self, work: impl FnOnce() -> T) -> T {
        resume(&[self.start]);
        let result = work();
        if is_recording() {
            let end = cut();
            self.ends.lock().expect("a push does not panic").push(end);
        }
        result
    }
}

/// `work` does nothing but run tasks and wait for them.
pub(super) fn forked<T>(work: impl FnOnce(&Fork) -> T) -> T {
    let fork = Fork { start: cut(), ends: Mutex::default() };
    let result = work(&fork);
    let ends = fork.ends.into_inner().expect("a push does not panic");
    resume(if ends.is_empty() { std::slice::from_ref(&fork.start) } else { &ends });
    result
}

/// Wraps work for another thread, which this one does not wait for.
pub(crate) fn detached(work: impl FnOnce() + Send) -> impl FnOnce() + Send {
    let start = cut();
    resume(&[start]);
    move || {
        resume(&[start]);
        work();
        cut();
    }
}

pub(crate) fn join<A: Send, B: Send>(a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send) -> (A, B) {
    forked(|fork| rayon::join(|| fork.task(a), || fork.task(b)))
}

/// Makes a task of each item.
pub(crate) trait Tasks: IntoParallelIterator<Iter: IndexedParallelIterator> + Sized {
    fn map_tasks<T: Send>(self, work: impl Fn(Self::Item) -> T + Sync) -> Vec<T> {
        let items = self.into_par_iter().with_max_len(1);
        forked(|fork| items.map(|item| fork.task(|| work(item))).collect())
    }

    fn run_tasks(self, work: impl Fn(Self::Item) + Sync) {
        self.map_tasks(work);
    }
}

impl<T: IntoParallelIterator<Iter: IndexedParallelIterator>> Tasks for T {}
