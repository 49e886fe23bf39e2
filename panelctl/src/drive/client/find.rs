//! Finds a panel's service, by its name or by its hardware, and starts one where none runs.

use super::{Client, Unit, unit};
use crate::args::Global;
use crate::drive::instance::{HardwareName, Instance, SYSTEM_RUNTIME, open_shared};
use crate::drive::protocol::{Message, Request};
use crate::output::cannot;
use panel_drv::{Error, Plan, Result};
use std::io::{self, BufRead, BufReader};
use std::os::fd::OwnedFd;
use std::os::unix::net::{SocketAddr, UnixStream};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

/// For a service to come up: it may wait for an earlier one to power down, and for udev.
const STARTING: Duration = Duration::from_secs(90);
const RETRY: Duration = Duration::from_millis(100);
/// A unit that systemd restarts this often while we wait is not coming up.
const FAILED_STARTS: u32 = 2;

impl Client {
    fn at_path(socket: &Path) -> Result<Option<Self>> {
        match SocketAddr::from_pathname(socket).and_then(|address| Self::connect(&address)) {
            Ok(client) => Ok(Some(client)),
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                Err(Error::busy(format!(
                    "{}: permission denied; join the service's group",
                    socket.display()
                )))
            }
            Err(_) => Ok(None),
        }
    }

    fn at_hardware(name: &HardwareName) -> Option<Self> {
        Self::connect(&name.socket()?).ok()
    }

    /// The service that goes by this instance's name.
    pub fn find_by_name(instance: &Instance) -> Result<Option<Self>> {
        for socket in instance.sockets() {
            if let Some(client) = Self::at_path(&socket)? {
                return Ok(Some(client));
            }
        }
        Ok(None)
    }

    /// The service that holds this panel, whoever started it and from whichever board file.
    pub fn find(instance: &Instance) -> Result<Option<Self>> {
        Ok(Self::find_by_name(instance)?.or_else(|| Self::at_hardware(&instance.hardware()?)))
    }

    /// Like [`Client::find`], but waits while systemd is starting the panel's unit. A service of our own would take
    /// the unit's place, and end with the session or the job that started it.
    pub fn find_or_await_unit(instance: &Instance) -> Result<Option<Self>> {
        let began = Instant::now();
        let mut restarts_before = None;
        loop {
            if let Some(client) = Self::find(instance)? {
                return Ok(Some(client));
            }
            let Some((unit, restarts)) = Unit::under_way(instance) else {
                return Ok(None);
            };
            if restarts >= *restarts_before.get_or_insert(restarts) + FAILED_STARTS {
                log::warn!("{unit} keeps failing; see `systemctl status {unit}`");
                return Ok(None);
            }
            if began.elapsed() > unit::RESTARTING {
                return Err(Error::busy(format!(
                    "{unit} is starting, and does not come up; see `systemctl status {unit}`"
                )));
            }
            thread::sleep(RETRY);
        }
    }

    /// Every service of a real panel on this machine.
    pub fn all() -> Vec<Self> {
        let sockets = fs::read("/proc/net/unix").unwrap_or_default();
        let sockets = String::from_utf8_lossy(&sockets);
        let names = sockets
            .lines()
            .filter_map(|line| line.rsplit_once(" @")?.1.strip_prefix(HardwareName::PREFIX));
        let mut clients: Vec<Self> = names
            .filter_map(|name| Self::at_hardware(&HardwareName(name.into())))
            .collect();
        for file in fs::read_dir(SYSTEM_RUNTIME).into_iter().flatten().flatten() {
            clients.extend(Self::at_path(&file.path()).ok().flatten());
        }
        clients.sort_by_key(Self::service_pid);
        clients.dedup_by_key(|client| client.service_pid());
        clients
    }

    /// The running service, or a new one that outlives this command.
    pub fn start(global: &Global) -> Result<Self> {
        Self::start_if(global, |_| Ok(()))
    }

    /// Like [`Client::start`]. Where no service runs, `check` first refuses a bad request, so that it starts nothing.
    pub fn start_if(global: &Global, check: impl FnOnce(&Plan) -> Result<()>) -> Result<Self> {
        let instance = Instance::of(global)?;
        let Some(mut client) = Self::find_or_await_unit(&instance)? else {
            check(&instance.plan()?)?;
            return Self::start_anew(global, &instance);
        };
        client.check_board_file(&instance)?;
        for failure in &global.sim_fault {
            client.ask(&Request::Inject {
                failure: *failure,
                failing: None,
            })?;
        }
        Ok(client)
    }

    /// A service that was found by its hardware may have been told of other wiring, or of another panel.
    fn check_board_file(&mut self, instance: &Instance) -> Result<()> {
        if self
            .address
            .as_ref()
            .is_none_or(|address| address.as_pathname().is_some())
        {
            return Ok(());
        }
        let status = self.status()?;
        let (Some(theirs), Some(ours)) = (status.board_file, instance.file()) else {
            return Ok(());
        };
        if theirs == ours || status.fingerprint == instance.fingerprint() {
            return Ok(());
        }
        Err(Error::busy(format!(
            "the panel is busy: the service {} (pids {:?}) holds it, by the different board file {}. `panelctl stop` ends it",
            status.instance,
            status.pids,
            theirs.display()
        )))
    }

    /// Starts the panel's unit where it has one. Otherwise, or if that fails, the service is a child of ours.
    fn start_anew(global: &Global, instance: &Instance) -> Result<Self> {
        let Some(unit) = Unit::installed_for(instance) else {
            return Self::spawn(global, instance);
        };
        if Unit::under_way(instance).is_none()
            && unit.start()
            && let Some(client) = Self::find_or_await_unit(instance)?
        {
            return Ok(client);
        }
        let client = Self::spawn(global, instance)?;
        unit.stop();
        log::warn!(
            "{unit} could not be started, so the service runs outside it, and ends with this session or job"
        );
        Ok(client)
    }

    fn spawn(global: &Global, instance: &Instance) -> Result<Self> {
        let log = instance.file_in(&instance.runtime_folder()?, "log");
        let stderr = open_shared(&log).map_err(|error| cannot("write", &log, error))?;
        let start = || {
            let (ours, theirs) = UnixStream::pair()?;
            ours.set_read_timeout(Some(STARTING))?;
            let mut command = Command::new(std::env::current_exe()?);
            command
                .args(instance.arguments(global))
                .args(["serve", "--detached"]);
            let child = command
                .stdin(Stdio::null())
                .stdout(OwnedFd::from(theirs))
                .stderr(stderr)
                .spawn()?;
            io::Result::Ok((ours, child.id()))
        };
        let (output, pid) = start()
            .map_err(|error| Error::hardware(format!("cannot start the service: {error}")))?;
        let mut line = String::new();
        if BufReader::new(output).read_line(&mut line).is_err() {
            return Err(Error::busy(format!(
                "the service (pid {pid}) does not come up; see {}",
                log.display()
            )));
        }
        let first: Message = serde_json::from_str(&line).unwrap_or_default();
        // Another command may have started one in the same moment, and that one serves as well.
        match (Self::find(instance)?, first.error) {
            (Some(mut client), _) => {
                client.check_board_file(instance)?;
                for note in first.warning.iter().flat_map(|notes| notes.lines()) {
                    client.warn(note);
                }
                Ok(client)
            }
            (None, Some(error)) => Err(error),
            (None, None) => Err(Error::hardware(format!(
                "the service ended as it started; see {}",
                log.display()
            ))),
        }
    }
}
