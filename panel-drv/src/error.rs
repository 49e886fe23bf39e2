//! The one error type. Its kind decides a command's exit code.

use crate::words::words;

words! {
    /// What sort of thing went wrong.
    pub enum ErrorKind {
        /// A mode or a measurement is outside the datasheet's limits.
        OutOfSpec = "out-of-spec",
        /// A file, an argument or a request is wrong, and was refused.
        Invalid = "invalid",
        /// A device is missing, or it failed.
        Hardware = "hardware",
        /// Something else holds the device, or we may not use it.
        Busy = "busy",
    }
}

/// A failure, with a message that names the cause and, where there is one, the way out.
///
/// ```
/// use panel_drv::{ErrorKind, Profile};
/// let error = Profile::find("no-such-panel.toml").unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Invalid);
/// ```
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Makes an error of this kind, which displays as `message`.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
        }
    }

    /// Makes an [`ErrorKind::Invalid`] error, for a wrong file, argument or request.
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    /// Makes an [`ErrorKind::OutOfSpec`] error, for something outside the datasheet's limits.
    pub fn out_of_spec(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::OutOfSpec, message)
    }

    /// Makes an [`ErrorKind::Hardware`] error, for a device that is missing or has failed.
    pub fn hardware(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Hardware, message)
    }

    /// Makes an [`ErrorKind::Busy`] error, for a device that is held or not permitted.
    pub fn busy(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Busy, message)
    }

    /// What sort of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Returns the same error with `subject: ` in front of its message.
    #[must_use]
    pub fn about(self, subject: impl std::fmt::Display) -> Self {
        Self::new(self.kind, format!("{subject}: {}", self.message))
    }
}
