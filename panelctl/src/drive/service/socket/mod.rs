//! The service's side of the socket. `listener` takes connections, `connection` reads each one's lines on a thread
//! of its own, and `requests` carries them out.

mod connection;
mod count;
mod frames;
mod listener;
mod requests;
mod status;
mod stream;

pub use connection::Server;
pub use listener::{Claim, Listener, group_of};
pub use requests::Parts;
pub use status::Describer;
