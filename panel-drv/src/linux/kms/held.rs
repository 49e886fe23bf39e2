//! Copies of other programs' cards. The kernel removes a file's buffers only at its last close, so while a copy is
//! held, the program's video outlives the program.
//!
//! The copies lie unread in a socket, as one message, which keeps them open. The guard's twin shares that socket, so
//! it too can reach a card that came after it was forked.

use super::objects::{is_in_control, is_master, own_buffers};
use crate::linux::passing::{MOST_FILES, receive, send};
use crate::lock;
use rustix::net::RecvFlags;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixDatagram;
use std::sync::Mutex;

#[derive(Default)]
pub(super) struct Cards {
    /// The card that a program drew with last.
    pub current: Option<OwnedFd>,
    /// Cards that drew before it, and may still have a buffer on the screen: a splash's, or a lessee's.
    pub earlier: Vec<OwnedFd>,
}

impl Cards {
    pub fn all(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.current.iter().chain(&self.earlier).map(AsFd::as_fd)
    }

    /// The one through which the connector can be changed.
    pub fn in_control(&self, connector: u32) -> Option<BorrowedFd<'_>> {
        self.all().find(|card| is_in_control(*card, connector))
    }

    /// Closes each earlier card that owns none of these buffers. With no current card, one that is master is closed
    /// in any case, since it would keep everybody else from the display.
    pub fn keep_owners_of(&mut self, mut buffers: Vec<u32>) {
        let mut claims_one = |card: &OwnedFd| {
            let (own, before) = (own_buffers(card.as_fd()).unwrap_or_default(), buffers.len());
            buffers.retain(|buffer| !own.contains(buffer));
            buffers.len() < before
        };
        if let Some(current) = &self.current {
            claims_one(current);
        } else {
            self.earlier.retain(|card| !is_master(card.as_fd()));
        }
        self.earlier.retain(claims_one);
    }
}

pub(super) struct HeldCards {
    sender: UnixDatagram,
    receiver: UnixDatagram,
    /// Locked while further copies are in use, so that letting go really closes a card.
    in_use: Mutex<()>,
}

impl HeldCards {
    pub fn new() -> io::Result<Self> {
        let (sender, receiver) = UnixDatagram::pair()?;
        receiver.set_nonblocking(true)?;
        let held = Self {
            sender,
            receiver,
            in_use: Mutex::new(()),
        };
        held.put(&Cards::default())?;
        Ok(held)
    }

    /// The message's one byte says whether its first file is the current card.
    fn put(&self, cards: &Cards) -> io::Result<()> {
        let files: Vec<_> = cards.all().take(MOST_FILES).collect();
        send(&self.sender, &[cards.current.is_some().into()], &files).map(drop)
    }

    fn peek(&self) -> io::Result<Cards> {
        let mut has_current = [0];
        let (_, files) = receive(&self.receiver, &mut has_current, RecvFlags::PEEK)?;
        let mut files = files.into_iter();
        Ok(Cards {
            current: if has_current == [1] {
                files.next()
            } else {
                None
            },
            earlier: files.collect(),
        })
    }

    /// The new message goes in before the old one comes out, so a crash in between closes no card.
    pub fn change(&self, change: impl FnOnce(&mut Cards)) -> io::Result<()> {
        let _alone = lock(&self.in_use);
        let mut cards = self.peek()?;
        change(&mut cards);
        self.put(&cards)?;
        receive(&self.receiver, &mut [0], RecvFlags::empty()).map(drop)
    }

    pub fn with<T>(&self, work: impl FnOnce(&Cards) -> T) -> T {
        let _in_use = lock(&self.in_use);
        work(&self.peek().unwrap_or_default())
    }
}
