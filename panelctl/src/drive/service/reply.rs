//! The answer to a question that one of the service's threads puts to another.

use panel_drv::{Error, Result};
use std::sync::mpsc::{self, Receiver, SyncSender};

pub struct Reply<T>(SyncSender<Result<T>>);

impl<T> Reply<T> {
    pub fn channel() -> (Self, Receiver<Result<T>>) {
        let (sender, answer) = mpsc::sync_channel(1);
        (Self(sender), answer)
    }

    /// Sends the answer, without waiting for the asker to take it.
    pub fn give(&self, answer: Result<T>) {
        // An asker that has gone wants no answer.
        let _ = self.0.try_send(answer);
    }
}

/// What is said when the thread that should answer has gone.
pub fn ending() -> Error {
    Error::busy("the service is ending")
}
