//! One client, on a thread of its own: lines in, lines out, and the limits on both.

use super::count::Count;
use super::requests::{Parts, Session};
use super::stream::Stream;
use crate::drive::protocol::{MAX_CLIENTS, MAX_REQUEST_BYTES, Message, Request, VERSION};
use crate::drive::service::engine::{Caller, ClientId, Job};
use crate::drive::threads::spawn;
use nix::poll::PollTimeout;
use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};
use panel_drv::{Error, Result};
use serde_json::{Map, Value};
use std::io::{self, BufRead, Read};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

/// How long the service stays, once it has ended, for its last replies to be written.
const FAREWELL: Duration = Duration::from_secs(1);

/// Over the limit, this many more may connect, so that a crowd keeps nobody from switching off.
const MAX_EXTRA_CLIENTS: usize = 128;

/// What a client may ask for.
#[derive(Clone, Copy)]
enum Access {
    Full,
    /// It came over the limit. It is dropped at any other request, and whenever it falls silent.
    PowerDown,
}

fn is_about_power_down(request: &Request) -> bool {
    matches!(
        request,
        Request::Off {}
            | Request::Stop {}
            | Request::Sleep {}
            | Request::Wake {}
            | Request::Shutdown {}
    )
}

fn too_many_clients() -> Error {
    Error::busy(format!(
        "the service already has its limit of {MAX_CLIENTS} clients, and takes only `off`, `stop`, `sleep` and `wake` from more"
    ))
}

/// Clones share the limit on clients.
#[derive(Clone)]
pub struct Server {
    parts: Parts,
    clients: Count,
    /// Those that came when the limit had been reached.
    extra_clients: Count,
    /// Requests whose replies have yet to be written.
    unanswered: Count,
}

impl Server {
    pub fn new(parts: Parts) -> Self {
        Self {
            parts,
            clients: Count::default(),
            extra_clients: Count::default(),
            unanswered: Count::default(),
        }
    }

    pub fn admit(&self, socket: UnixStream) {
        let server = self.clone();
        let serve = move || {
            if let Err(error) = server.serve(socket) {
                log::debug!("a client cannot be served: {error}");
            }
        };
        if let Err(error) = spawn("client", serve) {
            log::warn!("{error}");
        }
    }

    pub fn finish_replies(&self) {
        let began = Instant::now();
        while !self.unanswered.is_zero() && began.elapsed() < FAREWELL {
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    fn serve(&self, socket: UnixStream) -> io::Result<()> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let id = ClientId(NEXT_ID.fetch_add(1, SeqCst));
        let name = format!("pid {}", getsockopt(&socket, PeerCredentials)?.pid());
        let stream = Stream::new(socket)?;
        let seat = self.clients.add_within(MAX_CLIENTS);
        let access = if seat.is_some() {
            Access::Full
        } else {
            Access::PowerDown
        };
        let Some(_counted) = seat.or_else(|| self.extra_clients.add_within(MAX_EXTRA_CLIENTS))
        else {
            stream.writer.refuse(too_many_clients());
            return Ok(());
        };
        let mut session = Session::new(self.parts.clone(), Caller { id, name }, stream);
        while !session.stream.derailed && self.serve_one(&mut session, access).is_ok() {}
        // A watcher may close its own half and go on listening.
        if !session.watching || session.stream.derailed {
            session.stream.writer.hang_up();
        }
        session.stream.hangs_up(PollTimeout::NONE);
        self.parts.engine.submit(Job::Gone(id));
        Ok(())
    }

    fn serve_one(&self, session: &mut Session, access: Access) -> io::Result<()> {
        let mut line = Vec::new();
        let mut limited = session
            .stream
            .reader
            .by_ref()
            .take(MAX_REQUEST_BYTES as u64 + 1);
        if limited.read_until(b'\n', &mut line)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        session.stream.derailed = line.len() > MAX_REQUEST_BYTES;
        if !session.stream.derailed && line.trim_ascii().is_empty() {
            return Ok(());
        }
        let _unanswered = self.unanswered.add();
        let mut id = Value::Null;
        let result = parse(&line, &mut id).and_then(|request| {
            match access {
                Access::Full => session.stream.set_patience(None),
                Access::PowerDown if is_about_power_down(&request) => {}
                Access::PowerDown => {
                    session.stream.derailed = true;
                    return Err(too_many_clients());
                }
            }
            session.handle(request)
        });
        // A card that nobody asked for must not stay open.
        session.stream.take_file();
        let reply = Message {
            warning: self.parts.describer.warning(),
            ..Message::reply(id, result)
        };
        let payload = session.payload.take();
        let bytes = payload
            .as_ref()
            .map(|frame| bytemuck::cast_slice(frame.pixels()));
        session
            .stream
            .writer
            .send(&reply, bytes.unwrap_or_default())
    }
}

/// The request's `id` is given even if the rest is wrong.
fn parse(line: &[u8], id: &mut Value) -> Result<Request> {
    let bad = |why: String| Error::invalid(format!("bad request: {why}"));
    if line.len() > MAX_REQUEST_BYTES {
        return Err(bad(format!(
            "it is over the limit of {MAX_REQUEST_BYTES} bytes"
        )));
    }
    let mut object: Map<String, Value> =
        serde_json::from_slice(line).map_err(|error| bad(error.to_string()))?;
    *id = object.remove("id").unwrap_or_default();
    if let Some(version) = object
        .remove("version")
        .filter(|version| *version != VERSION)
    {
        return Err(bad(format!(
            "this service speaks version {VERSION}, not {version}"
        )));
    }
    serde_json::from_value(object.into()).map_err(|error| bad(error.to_string()))
}
