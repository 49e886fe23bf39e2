//! Talks to a service, and starts one where none runs.

use crate::cli::Global;
use crate::instance::Instance;
use crate::output::cannot;
use crate::protocol::{Message, Request, ServiceStatus};
use crate::service;
use panel_drv::{Error, Result};
use serde::de::DeserializeOwned;
use serde_json::json;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};

pub struct Client {
    stream: BufReader<UnixStream>,
    warned: bool,
}

fn lost(error: impl std::fmt::Display) -> Error {
    Error::hardware(format!("the service has gone ({error}); the panel is being powered down"))
}

impl Client {
    pub fn new(stream: UnixStream) -> Self {
        Self { stream: BufReader::new(stream), warned: false }
    }

    /// The running service, if there is one.
    pub fn find(instance: &Instance) -> Result<Option<Self>> {
        for socket in instance.sockets() {
            match UnixStream::connect(&socket) {
                Ok(stream) => return Ok(Some(Self::new(stream))),
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                    return Err(Error::busy(format!(
                        "{}: permission denied; join the service's group",
                        socket.display()
                    )));
                }
                Err(_) => {}
            }
        }
        Ok(None)
    }

    /// The running service, or a new one that outlives this command.
    pub fn start(global: &Global) -> Result<Self> {
        Self::start_if(global, |_| Ok(()))
    }

    /// Like [`Client::start`]. Where no service runs, `check` first refuses a bad request, so that it starts nothing.
    pub fn start_if(global: &Global, check: impl FnOnce(&panel_drv::Plan) -> Result<()>) -> Result<Self> {
        let instance = Instance::of(global)?;
        if let Some(mut client) = Self::find(&instance)? {
            for failure in &global.sim_fault {
                client.ask(&Request::Inject { failure: *failure, failing: None })?;
            }
            return Ok(client);
        }
        check(&instance.plan()?)?;
        let log = instance.file_in(&instance.runtime_folder()?, "log");
        let stderr = service::open_shared(&log).map_err(|error| cannot("write", &log, error))?;
        let spawn = |program| {
            Command::new(program)
                .args(instance.arguments(global))
                .args(["serve", "--detached"])
                .stdin(Stdio::null())
                .stdout(Stdio::piped())
                .stderr(stderr)
                .spawn()
        };
        let mut child = std::env::current_exe()
            .and_then(spawn)
            .map_err(|error| Error::hardware(format!("cannot start the service: {error}")))?;
        let mut line = String::new();
        child.stdout.take().map(|out| BufReader::new(out).read_line(&mut line));
        let first: Message = serde_json::from_str(&line).unwrap_or_default();
        // Another command may have started one in the same moment, and that one serves as well.
        match (Self::find(&instance)?, first.error) {
            (Some(client), _) => {
                first.warning.iter().flat_map(|notes| notes.lines()).for_each(|note| log::warn!("{note}"));
                Ok(client)
            }
            (None, Some(error)) => Err(error),
            (None, None) => Err(Error::hardware(format!("the service ended as it started; see {}", log.display()))),
        }
    }

    pub fn send(&mut self, request: &Request, payload: &[u8]) -> Result<()> {
        let stream = self.stream.get_mut();
        stream
            .write_all(format!("{}\n", json!(request)).as_bytes())
            .and_then(|()| stream.write_all(payload))
            .map_err(lost)
    }

    pub fn receive(&mut self) -> Result<Message> {
        let mut line = String::new();
        if self.stream.read_line(&mut line).map_err(lost)? == 0 {
            return Err(lost("it closed the socket"));
        }
        let message: Message = serde_json::from_str(&line).map_err(lost)?;
        if let Some(warning) = message.warning.as_ref().filter(|_| !std::mem::replace(&mut self.warned, true)) {
            log::warn!("{warning}");
        }
        Ok(message)
    }

    pub fn call_with<T: DeserializeOwned>(&mut self, request: &Request, payload: &[u8]) -> Result<T> {
        // A service that refuses us closes the socket, and says why first.
        let sent = self.send(request, payload);
        loop {
            match self.receive().map_err(|error| sent.clone().err().unwrap_or(error))? {
                Message { event: Some(_), .. } => {}
                Message { error: Some(error), .. } => return Err(error),
                Message { result, .. } => {
                    let unknown =
                        |error| Error::invalid(format!("the service is of another release ({error}); restart it"));
                    return serde_json::from_value(result).map_err(unknown);
                }
            }
        }
    }

    pub fn call<T: DeserializeOwned>(&mut self, request: &Request) -> Result<T> {
        self.call_with(request, &[])
    }

    /// A request that is answered with the status.
    pub fn ask(&mut self, request: &Request) -> Result<ServiceStatus> {
        self.call(request)
    }

    pub fn status(&mut self) -> Result<ServiceStatus> {
        self.ask(&Request::Status {})
    }

    pub fn read_payload(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.stream.read_exact(bytes).map_err(lost)
    }

    /// Returns once the service has closed the socket.
    pub fn wait_for_end(mut self) {
        io::copy(&mut self.stream, &mut io::sink()).ok();
    }

    pub fn duplicate(&self) -> Result<Self> {
        self.stream.get_ref().try_clone().map(Self::new).map_err(lost)
    }
}
