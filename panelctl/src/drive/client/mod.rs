//! A connection to a service. It never waits for ever on one that has hung.

mod find;
mod unit;

pub use unit::Unit;

use crate::drive::protocol::{Message, Request, ServiceStatus};
use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};
use panel_drv::linux::{Stat, send_with_file};
use panel_drv::{Error, ErrorKind, Result};
use serde::de::DeserializeOwned;
use serde_json::json;
use std::collections::BTreeSet;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::BorrowedFd;
use std::os::unix::net::{SocketAddr, UnixStream};
use std::time::{Duration, Instant};

/// A request may rightly take an hour. So after this much silence, the service is asked whether it is still there.
const SILENCE: Duration = Duration::from_secs(2);
const PING_TIMEOUT: Duration = Duration::from_secs(5);
/// For a service that cannot be asked since its socket has gone, and for the bytes of a frame.
const PATIENCE: Duration = Duration::from_secs(30);
/// Half of the time after which the service drops a connection on which nothing has been asked.
const STALE: Duration = Duration::from_secs(5);

pub struct Client {
    stream: BufReader<UnixStream>,
    /// Where to ask whether the service is still there. With none, a wait has no limit.
    address: Option<SocketAddr>,
    /// When it was connected, until its first request.
    unused_since: Option<Instant>,
    /// Whether only events are awaited, which may rightly never come.
    watching: bool,
    hung: bool,
    warned: BTreeSet<String>,
}

fn lost(error: impl std::fmt::Display) -> Error {
    Error::hardware(format!(
        "the service has gone ({error}); the panel is being powered down"
    ))
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut
    )
}

impl Client {
    /// A client of a service in this process.
    pub fn new(stream: UnixStream) -> Self {
        Self {
            stream: BufReader::new(stream),
            address: None,
            unused_since: None,
            watching: false,
            hung: false,
            warned: BTreeSet::new(),
        }
    }

    fn connect(address: &SocketAddr) -> io::Result<Self> {
        let stream = UnixStream::connect_addr(address)?;
        stream.set_read_timeout(Some(SILENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        Ok(Self {
            address: Some(address.clone()),
            unused_since: Some(Instant::now()),
            ..Self::new(stream)
        })
    }

    /// For a client that must stay with this very service, however slow. If it hangs, its twin ends it.
    /// It must have asked something by now, since it will not connect again.
    pub fn never_give_up(&mut self) {
        self.address = None;
    }

    /// The service drops a connection that asks nothing for ten seconds. So one that has been idle since it was made is
    /// made again before its first request.
    fn renew_if_stale(&mut self) -> Result<()> {
        if let Some(since) = self.unused_since.take()
            && since.elapsed() > STALE
            && let Some(address) = &self.address
        {
            self.stream = Self::connect(address).map_err(lost)?.stream;
        }
        Ok(())
    }

    pub fn service_pid(&self) -> Option<i32> {
        getsockopt(self.stream.get_ref(), PeerCredentials)
            .ok()
            .map(|peer| peer.pid())
    }

    fn service_is_stopped(&self) -> bool {
        self.service_pid()
            .and_then(Stat::of)
            .is_some_and(|stat| stat.is_stopped())
    }

    pub fn has_hung(&self) -> bool {
        self.hung
    }

    fn no_answer(&mut self) -> Error {
        self.hung = true;
        let pid = self
            .service_pid()
            .map_or(String::new(), |pid| format!(" (pid {pid})"));
        let why = if self.service_is_stopped() {
            "it is stopped, and SIGCONT continues it"
        } else {
            "it has hung"
        };
        Error::busy(format!(
            "the service{pid} does not answer, so the panel's state is not known; {why}"
        ))
    }

    fn transfer_failure(&mut self, error: io::Error) -> Error {
        if is_timeout(&error) {
            self.no_answer()
        } else {
            lost(error)
        }
    }

    /// Fails if the service, which has been silent since `since`, has hung.
    fn check_alive(&mut self, since: Instant) -> Result<()> {
        let Some(address) = &self.address else {
            return Ok(());
        };
        let answered = match Self::connect(address) {
            Ok(other) => other.shows_life(),
            Err(_) => !self.service_is_stopped() && (self.watching || since.elapsed() < PATIENCE),
        };
        if answered {
            Ok(())
        } else {
            Err(self.no_answer())
        }
    }

    /// A refusal, or the end of the connection, is a sign of life too.
    fn shows_life(mut self) -> bool {
        let is_limited = self
            .stream
            .get_ref()
            .set_read_timeout(Some(PING_TIMEOUT))
            .is_ok();
        if !is_limited || self.send(&Request::Ping {}, &[]).is_err() {
            return true;
        }
        match self.stream.fill_buf() {
            Ok(_) => true,
            Err(error) => !is_timeout(&error),
        }
    }

    /// Logs each warning once.
    pub fn warn(&mut self, warning: &str) {
        if self.warned.insert(warning.into()) {
            log::warn!("{warning}");
        }
    }

    pub fn send(&mut self, request: &Request, payload: &[u8]) -> Result<()> {
        self.renew_if_stale()?;
        self.watching |= matches!(request, Request::Watch {});
        self.write(format!("{}\n", json!(request)).as_bytes())?;
        self.write(payload)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.stream
            .get_mut()
            .write_all(bytes)
            .map_err(|error| self.transfer_failure(error))
    }

    pub fn receive(&mut self) -> Result<Message> {
        let mut line = Vec::new();
        let since = Instant::now();
        loop {
            match self.stream.read_until(b'\n', &mut line) {
                Ok(0) => return Err(lost("it closed the socket")),
                Ok(_) => break,
                Err(error) if is_timeout(&error) => self.check_alive(since)?,
                Err(error) => return Err(lost(error)),
            }
        }
        let message: Message = serde_json::from_slice(&line).map_err(lost)?;
        if let Some(warning) = &message.warning {
            self.warn(warning);
        }
        Ok(message)
    }

    /// The reply to the request that was sent last.
    pub fn reply<T: DeserializeOwned>(&mut self) -> Result<T> {
        loop {
            match self.receive()? {
                Message { event: Some(_), .. } => {}
                Message {
                    error: Some(error), ..
                } => return Err(error),
                Message { result, .. } => {
                    let unknown = |error| {
                        Error::invalid(format!(
                            "the service is of another release ({error}); restart it"
                        ))
                    };
                    return serde_json::from_value(result).map_err(unknown);
                }
            }
        }
    }

    pub fn call_with<T: DeserializeOwned>(
        &mut self,
        request: &Request,
        payload: &[u8],
    ) -> Result<T> {
        match self.send(request, payload) {
            Err(error) if self.hung => Err(error),
            // A service that refuses us closes the socket, and says why first.
            _ => self.reply(),
        }
    }

    pub fn call<T: DeserializeOwned>(&mut self, request: &Request) -> Result<T> {
        self.call_with(request, &[])
    }

    /// A request that is answered with the status.
    pub fn ask(&mut self, request: &Request) -> Result<ServiceStatus> {
        self.call(request)
    }

    /// A service of an earlier release refuses a request that it does not know, and is then asked the `older` one.
    pub fn ask_or_older(&mut self, request: &Request, older: &Request) -> Result<ServiceStatus> {
        match self.ask(request) {
            Err(error) if error.kind() == ErrorKind::Invalid => self.ask(older),
            answer => answer,
        }
    }

    pub fn ask_with_file(
        &mut self,
        request: &Request,
        file: BorrowedFd<'_>,
    ) -> Result<ServiceStatus> {
        self.renew_if_stale()?;
        let line = format!("{}\n", json!(request));
        let sent = send_with_file(self.stream.get_ref(), line.as_bytes(), file).map_err(lost)?;
        self.write(&line.as_bytes()[sent..])?;
        self.reply()
    }

    pub fn status(&mut self) -> Result<ServiceStatus> {
        self.ask(&Request::Status {})
    }

    pub fn read_payload(&mut self, mut bytes: &mut [u8]) -> Result<()> {
        let since = Instant::now();
        while !bytes.is_empty() {
            match self.stream.read(bytes) {
                Ok(0) => return Err(lost("it closed the socket")),
                Ok(count) => bytes = &mut bytes[count..],
                Err(error) if is_timeout(&error) => self.check_alive(since)?,
                Err(error) => return Err(lost(error)),
            }
        }
        Ok(())
    }

    /// Returns once the service has closed the socket, or has hung.
    pub fn wait_for_end(mut self) {
        while self.receive().is_ok() {}
    }

    pub fn duplicate(&self) -> Result<Self> {
        self.stream
            .get_ref()
            .try_clone()
            .map(Self::new)
            .map_err(lost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::unix::net::UnixListener;

    #[test]
    fn a_late_first_request_is_answered() {
        let folder = tempfile::tempdir().unwrap();
        let service = UnixListener::bind(folder.path().join("socket")).unwrap();
        let mut client = Client::connect(&service.local_addr().unwrap()).unwrap();
        drop(service.accept().unwrap());
        client.unused_since = Some(Instant::now() - STALE * 2);
        std::thread::spawn(move || {
            let (mut socket, _) = service.accept().unwrap();
            BufReader::new(&socket)
                .read_line(&mut String::new())
                .unwrap();
            socket.write_all(b"{\"result\":7}\n").unwrap();
        });
        assert_eq!(client.call(&Request::Ping {}), Ok(7));
    }
}
