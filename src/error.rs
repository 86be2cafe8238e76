//! What the library refuses, and why.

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
}

impl Error {
    pub(crate) fn setting(name: &'static str, value: impl ToString, allowed: impl ToString) -> Self {
        Self::Setting { name, value: value.to_string(), allowed: allowed.to_string() }
    }
}
