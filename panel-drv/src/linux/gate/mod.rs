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
pub use listener::{Answer, Listener, Notice, NoticeKind, Privileges, is_same_file};
pub use request::Request;

use crate::gate::Address;
use crate::linux::kms::objects;
use std::os::fd::BorrowedFd;

/// Whether a file is the panel's card.
pub fn is_card(file: BorrowedFd<'_>, address: Address) -> bool {
    nix::sys::stat::fstat(file).is_ok_and(|about| about.st_rdev == address.device)
}

/// Whether a file of the card can change what the connector shows: it is master, and no lease hides the connector.
pub fn is_in_control(card: BorrowedFd<'_>, address: Address) -> bool {
    objects::is_master(card) && objects::crtc_of(card, address.connector).is_ok()
}
