//! What the library refuses, and why.

use std::fmt::Display;
use std::ops::RangeInclusive;

/// An error of the caller's own, on its way through the library.
pub type CallerError = Box<dyn std::error::Error + Send + Sync>;

/// A setting or an input that the library cannot work with.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is outside its range.
    #[error("{name} is {value}, but must be {allowed}")]
    #[non_exhaustive]
    Setting {
        /// The setting's name.
        name: &'static str,
        /// What was given.
        value: String,
        /// What may be given.
        allowed: String,
    },
    /// Dimensions, depth and data do not describe a frame or a volume.
    #[error("{0}")]
    Shape(String),
    /// An image holds values that cannot be denoised, or what is stated of it does not go together.
    #[error("{0}")]
    Content(String),
    /// The caller ended the work early.
    #[error("interrupted")]
    Interrupted,
    /// The worker threads could not be started.
    #[error("cannot start the worker threads: {0}")]
    Threads(String),
    /// The caller's reader or sink failed.
    #[error(transparent)]
    Caller(#[from] CallerError),
}

// Callers may hold an error across `catch_unwind`, and nothing changes one once it is made.
impl std::panic::UnwindSafe for Error {}
impl std::panic::RefUnwindSafe for Error {}

impl Error {
    pub(crate) fn setting(name: &'static str, value: impl ToString, allowed: impl ToString) -> Self {
        Self::Setting { name, value: value.to_string(), allowed: allowed.to_string() }
    }
}

/// Refuses a value outside `range`, NaN included.
pub(crate) fn within<T: PartialOrd + Display>(
    name: &'static str,
    value: Option<T>,
    range: RangeInclusive<T>,
) -> Result<(), Error> {
    match value {
        Some(value) if !range.contains(&value) => {
            Err(Error::setting(name, value, format!("from {} to {}", range.start(), range.end())))
        }
        _ => Ok(()),
    }
}
