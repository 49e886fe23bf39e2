//! Stops a program at each of its KMS calls, with seccomp's user notification, and works out what the call would do.
//!
//! [`Listener::install`] puts a filter on the calling thread, and on every process that the thread then starts.
//! Each call that could move video becomes a [`Notice`], and waits for [`Listener::answer`]. Reading a notice takes
//! the access that a debugger has, so the listener belongs in an ancestor of the program.
//!
//! This guards against accidents, and is no security boundary.

mod diagnosis;
mod effect;
mod filter;
mod listener;
mod memory;
mod request;

pub use diagnosis::diagnose;
pub use effect::Effect;
pub use listener::{Answer, Listener, Notice, NoticeKind, Privileges, Purpose};
pub use memory::{is_same_file, share_files};
pub use request::Request;

use crate::gate::Address;
use crate::linux::kms::{commit, objects};
use std::io;
use std::os::fd::BorrowedFd;

/// Whether a file is the panel's card.
#[doc(hidden)]
pub fn is_card(file: BorrowedFd<'_>, address: Address) -> bool {
    nix::sys::stat::fstat(file).is_ok_and(|about| about.st_rdev == address.device)
}

/// Whether a file of the card can change what the connector shows: it is master, and no lease hides the connector.
#[doc(hidden)]
pub fn is_in_control(card: BorrowedFd<'_>, address: Address) -> bool {
    objects::is_in_control(card, address.connector)
}

/// Whether a file of the card is its master, or holds a lease from that.
#[doc(hidden)]
pub fn is_master(card: BorrowedFd<'_>) -> bool {
    objects::is_master(card)
}

/// Makes a file of the card its master, or with `false` gives that up.
#[doc(hidden)]
pub fn set_master(card: BorrowedFd<'_>, master: bool) -> io::Result<()> {
    commit::set_master(card, master)
}

/// Whether the connector's running video shows a buffer that would go with the last close of this file.
#[doc(hidden)]
pub fn is_on_screen(card: BorrowedFd<'_>, address: Address) -> bool {
    let own = objects::own_buffers(card).unwrap_or_default();
    objects::buffers_on_screen(card, address.connector)
        .is_ok_and(|shown| shown.iter().any(|buffer| own.contains(buffer)))
}
