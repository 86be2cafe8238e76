//! Records a run as strands: stretches of one thread's work, in which it waits for nothing.
//!
//! If `SNLM_TASKS` names a file, that gets a line for each strand: its mark, its nanoseconds of processor
//! time, and the marks of the strands that had to end before it began.

use std::cell::RefCell;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use cpu_time::ThreadTime;

/// The number of a strand.
pub(super) type Mark = u64;

#[derive(Default)]
struct Open {
    start: Duration,
    after: Vec<Mark>,
}

struct Strand {
    mark: Mark,
    time: Duration,
    after: Vec<Mark>,
}

static FILE: LazyLock<Option<OsString>> = LazyLock::new(|| std::env::var_os("SNLM_TASKS"));
static STRANDS: Mutex<Vec<Strand>> = Mutex::new(Vec::new());

// The main thread's first strand starts with the process.
thread_local!(static OPEN: RefCell<Open> = RefCell::default());

pub(super) fn is_recording() -> bool {
    FILE.is_some()
}

/// The first of `count` marks that no other strand has.
pub(super) fn new_marks(count: u64) -> Mark {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(count, Ordering::Relaxed)
}

/// Ends this thread's strand.
pub(super) fn cut() -> Mark {
    if is_recording() { cut_as(new_marks(1)) } else { 0 }
}

pub(super) fn cut_as(mark: Mark) -> Mark {
    if is_recording() {
        let Open { start, after } = OPEN.take();
        let strand = Strand { mark, time: ThreadTime::now().as_duration() - start, after };
        STRANDS.lock().expect("a push does not panic").push(strand);
    }
    mark
}

/// Begins this thread's next strand.
pub(super) fn resume(after: &[Mark]) {
    if is_recording() {
        OPEN.set(Open { after: after.into(), start: ThreadTime::now().as_duration() });
    }
}

pub(crate) fn write_record() -> io::Result<()> {
    let Some(path) = &*FILE else { return Ok(()) };
    cut();
    let mut file = BufWriter::new(File::create(path)?);
    for Strand { mark, time, after } in &*STRANDS.lock().expect("a push does not panic") {
        write!(file, "{mark} {}", time.as_nanos())?;
        after.iter().try_for_each(|mark| write!(file, " {mark}"))?;
        writeln!(file)?;
    }
    file.flush()
}
