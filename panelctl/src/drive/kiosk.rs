//! Keeps a program running for as long as the panel is meant to have power.
//!
//! What the operator wants of the panel is the service's to know. A kiosk only says that it is there, which lights a
//! panel that nobody has asked anything of. After that it never switches the panel, so it overrules neither `off`,
//! `blank`, the daily limit nor a fault.

use crate::args::Global;
use crate::drive::client::{Client, Unit};
use crate::drive::gate::{self, Ended, Program};
use crate::drive::instance::Instance;
use crate::drive::protocol::{Request, ServiceStatus};
use crate::drive::threads::{ending_signals, unblock};
use crate::drive::wish::{self, Wish};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use panel_drv::{Error, ErrorKind, Plan, Result, State, Target};
use std::thread::sleep;
use std::time::{Duration, Instant};

/// Between looks at a panel that is not ready for the program, and at a service that is not there.
const PANEL_PERIOD: Duration = Duration::from_millis(250);
const SERVICE_PERIOD: Duration = Duration::from_millis(500);
/// The pause after the program's end doubles from the first of these to the second.
const SHORTEST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);
/// A program that has run for this long has worked, so its next pause is the shortest again.
const STEADY: Duration = Duration::from_secs(60);

struct Kiosk<'a> {
    global: &'a Global,
    program: &'a Program,
    instance: &'a Instance,
    /// The systemd unit that runs the panel's service. A service of our own would be killed along with us.
    unit: Option<Unit>,
    has_met_service: bool,
    /// What we last said that we are waiting for, so that it is said once.
    awaited: String,
}

/// Returns only after a signal to end, and in each keeper once its program has gone.
pub fn run(global: &Global, program: &Program, instance: &Instance) {
    let mut kiosk = Kiosk {
        global,
        program,
        instance,
        unit: Unit::installed_for(instance),
        has_met_service: false,
        awaited: String::new(),
    };
    if let Some(unit) = &kiosk.unit {
        unit.start();
    }
    while let Err(error) = kiosk.connect().and_then(|client| kiosk.attend(client)) {
        kiosk.wait(log::Level::Warn, error.to_string(), SERVICE_PERIOD);
    }
}

impl Kiosk<'_> {
    fn wait(&mut self, level: log::Level, why: String, time: Duration) {
        if why != self.awaited {
            log::log!(level, "{} waits: {why}", self.program.path().display());
            self.awaited = why;
        }
        rest(time);
    }

    /// Finds the service. Where no unit does so, it starts one again, unless that was ended by `stop`.
    fn connect(&mut self) -> Result<Client> {
        let was_stopped = self.has_met_service && wish::read(self.instance) == Some(Wish::Stopped);
        let client = match (Client::find(self.instance)?, &self.unit) {
            (None, _) if was_stopped => {
                return Err(Error::busy(
                    "the service was stopped, and `panelctl on` starts it",
                ));
            }
            (None, Some(unit)) => {
                return Err(Error::busy(format!(
                    "{unit} is not running; see `systemctl status {unit}`"
                )));
            }
            _ => Client::start(self.global)?,
        };
        self.has_met_service = true;
        Ok(client)
    }

    /// Runs the program again and again. It fails when this service has gone.
    fn attend(&mut self, mut client: Client) -> Result<()> {
        let plan = self.instance.plan()?;
        let status = client.status()?;
        if !status.has_guest {
            hide_default_picture(&mut client, &status, &plan)?;
        }
        let attended = client.ask(&Request::Attend { ended: None });
        for warning in attended?.panel.warnings {
            client.warn(&warning);
        }
        let mut pause = SHORTEST_PAUSE;
        loop {
            while let Some((level, why)) = obstacle(&client.status()?) {
                self.wait(level, why, PANEL_PERIOD);
            }
            self.awaited.clear();
            let lender =
                Client::find(self.instance)?.ok_or_else(|| Error::busy("the service has gone"))?;
            let began = Instant::now();
            let Ended::Program(outcome) = gate::run(self.program, self.instance, &plan, lender)?
            else {
                return Ok(());
            };
            // With no gate, a `cycle` or a sleep ends the program too, and that is no failure of it.
            let was_in_the_way = outcome
                .as_ref()
                .is_err_and(|it| it.kind() == ErrorKind::Busy);
            let ended = match outcome {
                Ok(code) => format!("{} ended with code {code}", self.program.path().display()),
                Err(error) => error.to_string(),
            };
            let was_switched_off = client.status()?.panel.target == Target::Off;
            if was_switched_off || began.elapsed() >= STEADY {
                pause = SHORTEST_PAUSE;
            }
            if was_switched_off || was_in_the_way {
                log::info!("{ended}");
                rest(SHORTEST_PAUSE);
                continue;
            }
            log::warn!("{ended}; it starts again in {pause:?}");
            client.ask(&Request::Attend { ended: Some(ended) })?;
            rest(pause);
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }
}

/// The default picture would only flash up before the program's, so black takes its place. One that was chosen stays.
pub fn hide_default_picture(
    client: &mut Client,
    status: &ServiceStatus,
    plan: &Plan,
) -> Result<()> {
    if status.picture == Some(plan.pattern().to_string()) {
        client.ask(&Request::Pattern {
            name: "black".into(),
        })?;
    }
    Ok(())
}

/// Why the program cannot start now, and whether that is worth a warning.
fn obstacle(status: &ServiceStatus) -> Option<(log::Level, String)> {
    let panel = &status.panel;
    let why = match (panel.state, &panel.fault) {
        (State::Fault, Some(fault)) => {
            return Some((log::Level::Warn, Error::from(fault.clone()).to_string()));
        }
        _ if status.resting => "the panel has had its hours for today".into(),
        _ if panel.target == Target::Off => "the panel is off, and `panelctl on` lights it".into(),
        _ if panel.suspended => "the machine is going to sleep".into(),
        _ if status.has_guest => "another program has the display".into(),
        (State::On | State::Blank | State::NoVideo, _) => return None,
        (state, _) => format!("the panel is {state}"),
    };
    Some((log::Level::Info, why))
}

/// Sleeps while no program runs. A signal may then end us as it would any process, since nothing is left to put in
/// order.
fn rest(time: Duration) {
    unblock(ending_signals());
    while waitpid(None, Some(WaitPidFlag::WNOHANG)).is_ok_and(|it| it != WaitStatus::StillAlive) {}
    sleep(time);
}
