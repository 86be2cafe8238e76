//! A bounded channel that tells the record who waits for whom: the receiver for each message, and the
//! sender for room.

use std::cell::Cell;
use std::time::Duration;

use crossbeam_channel::{RecvError, RecvTimeoutError, SendError};

use super::record::{Mark, cut, cut_as, new_marks, resume};

const MOST_MESSAGES: u64 = 1 << 24;

/// Both ends count the messages, and so agree on the marks of each one's sending and taking.
struct Marks {
    first: Mark,
    passed: Cell<u64>,
}

impl Marks {
    fn next_message(&self) -> u64 {
        self.passed.replace(self.passed.get() + 1)
    }

    fn sent(&self, message: u64) -> Mark {
        self.first + 2 * message
    }

    fn taken(&self, message: u64) -> Mark {
        self.sent(message) + 1
    }
}

pub(crate) struct Sender<T>(crossbeam_channel::Sender<T>, Marks);
pub(crate) struct Receiver<T>(crossbeam_channel::Receiver<T>, Marks);

pub(crate) fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let ((sender, receiver), first) = (crossbeam_channel::bounded(capacity), new_marks(2 * MOST_MESSAGES));
    let marks = || Marks { first, passed: Cell::new(0) };
    (Sender(sender, marks()), Receiver(receiver, marks()))
}

impl<T> Sender<T> {
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        let Self(sender, marks) = self;
        let message = marks.next_message();
        let sent = cut_as(marks.sent(message));
        let outcome = sender.send(value);
        let in_its_place =
            message.checked_sub(sender.capacity().unwrap_or(0) as u64).filter(|_| outcome.is_ok());
        resume(&[sent, in_its_place.map_or(sent, |earlier| marks.taken(earlier))]);
        outcome
    }
}

impl<T> Receiver<T> {
    pub fn recv(&self) -> Result<T, RecvError> {
        self.recorded(|| self.0.recv())
    }

    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.recorded(|| self.0.recv_timeout(timeout))
    }

    fn recorded<E>(&self, receive: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        let mut last = cut();
        let outcome = receive();
        if outcome.is_ok() {
            let message = self.1.next_message();
            resume(&[last, self.1.sent(message)]);
            last = cut_as(self.1.taken(message));
        }
        resume(&[last]);
        outcome
    }
}
