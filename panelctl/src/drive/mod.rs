//! Running a panel.
//!
//! `service` owns the panel, and `client` talks to it. Neither imports the other: both rest on the small
//! modules beside them. `gate` is the client that holds another program's calls, and `kiosk` runs that again and again.

pub mod client;
mod files;
pub mod gate;
pub mod health;
pub mod history;
pub mod instance;
pub mod kiosk;
pub mod offers;
pub mod protocol;
pub mod service;
pub mod take_over;
pub mod threads;
pub mod wish;
