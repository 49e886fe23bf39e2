//! The copy of another program's card. The kernel removes a file's buffers only at its last close, so while a copy
//! is held, the program's video outlives the program.
//!
//! The copy lies unread in a socket, which keeps it open. The guard's twin shares that socket, so it too can reach
//! a card that came after it was forked.

use crate::linux::passing::{receive, send_with_file};
use crate::lock;
use rustix::net::RecvFlags;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixDatagram;
use std::sync::Mutex;

pub(super) struct HeldCard {
    sender: UnixDatagram,
    receiver: UnixDatagram,
    /// Locked while a further copy is in use, so that letting go really closes the card.
    in_use: Mutex<()>,
}

impl HeldCard {
    pub fn new() -> io::Result<Self> {
        let (sender, receiver) = UnixDatagram::pair()?;
        receiver.set_nonblocking(true)?;
        Ok(Self {
            sender,
            receiver,
            in_use: Mutex::new(()),
        })
    }

    pub fn replace(&self, card: Option<OwnedFd>) -> io::Result<()> {
        let _alone = lock(&self.in_use);
        while receive(&self.receiver, &mut [0], RecvFlags::empty()).is_ok() {}
        if let Some(card) = card {
            send_with_file(&self.sender, &[0], card.as_fd())?;
        }
        Ok(())
    }

    /// Does `work` with the card, if one is held.
    pub fn with<T>(&self, work: impl FnOnce(BorrowedFd<'_>) -> T) -> Option<T> {
        let _in_use = lock(&self.in_use);
        let (_, card) = receive(&self.receiver, &mut [0], RecvFlags::PEEK).ok()?;
        Some(work(card?.as_fd()))
    }
}
