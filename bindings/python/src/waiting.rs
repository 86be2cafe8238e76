//! Waits for long work without the GIL, and still lets Python handle its signals.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;
use std::{panic, thread};

use pyo3::prelude::*;

const SIGNAL_CHECK: Duration = Duration::from_millis(50);

/// Runs `work` on another thread. If a signal's handler raises, as Ctrl-C's does, the flag tells
/// `work` to end early, and the exception takes the place of its result.
pub fn interruptibly<T: Send>(
    py: Python,
    work: impl FnOnce(&AtomicBool) -> PyResult<T> + Send,
) -> PyResult<T> {
    py.detach(|| {
        let (flag, (working, done)) = (&AtomicBool::new(false), channel::<()>());
        thread::scope(|scope| {
            let worker = thread::Builder::new().spawn_scoped(scope, move || {
                let _dropped_at_the_end = working;
                work(flag)
            })?;
            let mut signals = Ok(());
            while signals.is_ok() && done.recv_timeout(SIGNAL_CHECK) == Err(RecvTimeoutError::Timeout) {
                // An interpreter that is shutting down handles no more signals.
                signals = Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()));
            }
            flag.store(signals.is_err(), Ordering::Relaxed);
            signals.and(worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause)))
        })
    })
}
