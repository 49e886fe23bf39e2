//! Running a panel.
//!
//! `service` owns the panel, and `client` talks to it. Neither imports the other: both rest on `protocol`,
//! `instance`, `offers` and `threads`. `gate` is the client that holds another program's calls.

pub mod client;
pub mod gate;
pub mod instance;
pub mod offers;
pub mod protocol;
pub mod service;
pub mod take_over;
pub mod threads;
