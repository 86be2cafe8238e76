//! Ctrl-C and its kin: remove what is unfinished, then leave.

use std::sync::atomic::Ordering;
use std::{io, thread};

use super::temporary::{INTERRUPTED, abandon_all};
use super::{messages, os};

const INTERRUPTED_STATUS: i32 = 130;

fn clean_up() {
    abandon_all();
    messages::say("interrupted");
}

#[cfg(windows)]
pub(crate) fn clean_up_when_interrupted() -> io::Result<()> {
    extern "system" fn leave(_event: u32) -> i32 {
        INTERRUPTED.store(true, Ordering::SeqCst);
        clean_up();
        std::process::exit(INTERRUPTED_STATUS)
    }
    os::on_console_event(leave)
}

#[cfg(unix)]
pub(crate) fn clean_up_when_interrupted() -> io::Result<()> {
    use signal_hook::consts::{SIGABRT, SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    use signal_hook::iterator::Signals;

    // Under `nohup` a hang-up must go on being ignored.
    let fatal = if os::is_ignored(SIGHUP) { &[SIGINT, SIGTERM][..] } else { &[SIGINT, SIGTERM, SIGHUP] };
    for &signal in fatal {
        // Set in the handler itself: Ctrl-C also ends whatever feeds stdin, and that early end
        // must not be taken for a whole input.
        signal_hook::flag::register(signal, INTERRUPTED.clone())?;
    }
    let mut signals = Signals::new(fatal)?;
    // Caught, so that a file size limit becomes an ordinary write error.
    signals.add_signal(SIGXFSZ)?;
    // That is how Rust and the codecs answer a failed allocation.
    signals.add_signal(SIGABRT)?;
    os::hold_aborts()?;
    thread::Builder::new().name("signals".into()).spawn(move || {
        if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
            if signal == SIGABRT {
                abandon_all();
                messages::say_out_of_memory();
                signal_hook::low_level::exit(1);
            }
            clean_up();
            if signal == SIGINT {
                // A shell stops its own loop only if the command died of the signal.
                let _ = signal_hook::low_level::emulate_default_handler(SIGINT);
            }
            // Codec threads are still at work, so libraries' exit handlers must not run.
            signal_hook::low_level::exit(INTERRUPTED_STATUS);
        }
    })?;
    Ok(())
}

/// Never returns after a signal, so that the errors it caused are not reported in its place.
pub(crate) fn yield_to_interruption() {
    while INTERRUPTED.load(Ordering::SeqCst) {
        thread::park();
    }
}
