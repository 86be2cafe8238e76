//! Runs frames' tasks on the pool, several at a time, and gives their results back in order.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

use super::task::{Finished, FrameTask, TaskParams, TaskRunner};
use crate::dsp::tasks::{Receiver, Workers, bounded};

pub(super) struct TaskQueue {
    constants: TaskParams,
    /// How many may run at once. With zero, each runs as it is pushed.
    limit: usize,
    waiting: VecDeque<FrameTask>,
    running: VecDeque<Receiver<thread::Result<(Finished, TaskRunner)>>>,
    idle: Vec<TaskRunner>,
}

impl TaskQueue {
    pub fn new(constants: TaskParams, limit: usize) -> Self {
        Self { constants, limit, waiting: VecDeque::new(), running: VecDeque::new(), idle: Vec::new() }
    }

    /// Called inside the pool. Gives the task's result if it ran at once.
    pub fn push(&mut self, task: FrameTask) -> Finished {
        if self.limit > 0 {
            self.waiting.push_back(task);
            return Finished::new();
        }
        let mut runner = self.runner();
        let finished = runner.run(task);
        self.idle.push(runner);
        finished
    }

    /// Starts every task that was pushed, waiting for older ones to make room, or with `to_the_end` for all.
    /// Called outside the pool, where waiting holds up no worker.
    pub fn advance(&mut self, pool: &Workers, to_the_end: bool) -> Finished {
        let mut finished = Finished::new();
        while let Some(task) = self.waiting.pop_front() {
            if self.running.len() == self.limit {
                finished.extend(self.await_oldest());
            }
            let ((sender, receiver), mut runner) = (bounded(1), self.runner());
            // Left to the pool, a panic would abort the process before the outputs are cleaned up.
            let run = AssertUnwindSafe(move || (runner.run(task), runner));
            pool.spawn(move || drop(sender.send(catch_unwind(run))));
            self.running.push_back(receiver);
        }
        while to_the_end && !self.running.is_empty() {
            finished.extend(self.await_oldest());
        }
        finished
    }

    fn runner(&mut self) -> TaskRunner {
        self.idle.pop().unwrap_or_else(|| TaskRunner::new(&self.constants))
    }

    fn await_oldest(&mut self) -> Finished {
        let oldest = self.running.pop_front().expect("a task is running");
        let outcome = oldest.recv().expect("every task reports its outcome");
        let (finished, runner) = outcome.unwrap_or_else(|panic| resume_unwind(panic));
        self.idle.push(runner);
        finished
    }
}
