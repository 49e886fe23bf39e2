//! The two halves of one client's connection.

use crate::drive::protocol::Message;
use crate::drive::threads::lock;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use serde_json::json;
use std::io::{self, BufReader, Read, Write};
use std::net::Shutdown;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// For a client's first request, for the rest of a frame, and for it to take a reply.
pub const PATIENCE: Duration = Duration::from_secs(10);

/// The writing half, which events share with replies.
#[derive(Clone)]
pub struct Writer(Arc<Mutex<UnixStream>>);

impl Writer {
    pub fn new(socket: UnixStream) -> Self {
        Self(Arc::new(Mutex::new(socket)))
    }

    pub fn send(&self, message: &Message, payload: &[u8]) -> io::Result<()> {
        let mut socket = lock(&self.0);
        socket.write_all(format!("{}\n", json!(message)).as_bytes())?;
        socket.write_all(payload)
    }

    /// Says why the client is not served, if it is still there to hear it.
    pub fn refuse(&self, why: panel_drv::Error) {
        if let Err(error) = self.send(&Message::reply(serde_json::Value::Null, Err(why)), &[]) {
            log::debug!("a client has gone: {error}");
        }
    }

    pub fn hang_up(&self) {
        // This fails only if the client has hung up first.
        let _ = lock(&self.0).shutdown(Shutdown::Both);
    }
}

/// The reading half, with the last file that was passed over it.
pub struct Reader {
    socket: UnixStream,
    file: Option<OwnedFd>,
}

impl Read for Reader {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let (count, file) = panel_drv::linux::receive_with_file(&self.socket, bytes)?;
        if file.is_some() {
            self.file = file;
        }
        Ok(count)
    }
}

pub struct Stream {
    pub reader: BufReader<Reader>,
    pub writer: Writer,
    /// The connection must end: bytes were left unread, or the client was refused.
    pub derailed: bool,
}

impl Stream {
    pub fn new(socket: UnixStream) -> io::Result<Self> {
        socket.set_write_timeout(Some(PATIENCE))?;
        socket.set_read_timeout(Some(PATIENCE))?;
        Ok(Self {
            writer: Writer::new(socket.try_clone()?),
            reader: BufReader::new(Reader { socket, file: None }),
            derailed: false,
        })
    }

    pub fn take_file(&mut self) -> Option<OwnedFd> {
        self.reader.get_mut().file.take()
    }

    /// How long a read may wait.
    pub fn set_patience(&self, patience: Option<Duration>) {
        if let Err(error) = self.reader.get_ref().socket.set_read_timeout(patience) {
            log::debug!("a client's socket takes no time-out: {error}");
        }
    }

    /// Whether both halves are closed within this time.
    pub fn hangs_up(&self, within: PollTimeout) -> bool {
        let socket = self.reader.get_ref().socket.as_fd();
        poll(&mut [PollFd::new(socket, PollFlags::empty())], within) == Ok(1)
    }
}
