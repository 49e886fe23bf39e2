//! The program's parent. It borrows the display, starts the program behind the gate, and ends it when it must go.

use super::asker::Asker;
use super::calls::{Gate, Stance};
use super::tree::{Tree, await_return, darken};
use super::{Program, Role};
use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::protocol::{Gated, Request, ServiceStatus};
use crate::drive::threads::{Origin, block, ending_signals, on_signals, spawn, stopping_signals};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::{SigSet, Signal};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{Pid, dup2_stderr, dup2_stdin, dup2_stdout, getppid};
use panel_drv::board::VideoOwner;
use panel_drv::linux::gate::{Listener, Privileges};
use panel_drv::profile::Gap;
use panel_drv::{Error, Plan, Result, State, Target};
use std::io::Write;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;
use std::{fs::File, thread};

/// Between looks at whether a program's children still have the display, once it has ended itself.
const LINGER_PERIOD: Duration = Duration::from_millis(200);
/// What a service's twin may take to go dark, beyond the datasheet's wait.
const TWIN_MARGIN: Duration = Duration::from_millis(500);

/// What the keeper tells `run`.
#[derive(serde::Serialize, serde::Deserialize)]
pub enum Report {
    Gated,
    /// The program has ended with this exit code, or was ended for this reason.
    Ended(Result<u8>),
}

impl Report {
    fn send(&self, mut to: &UnixStream) {
        // If `run` has been killed, nobody is left to tell.
        let _ = to.write_all(format!("{}\n", serde_json::json!(self)).as_bytes());
    }
}

enum Event {
    Signal(Signal, Origin),
    /// The program stands in the way of a power-down, for this reason.
    Leave(Error),
}

/// The thread that starts the program. A filter belongs to one thread and its children, so the rest stay free.
struct Launcher {
    go: Sender<()>,
    started: Receiver<std::io::Result<u32>>,
}

impl Launcher {
    /// Installs the filter on a new thread, which then waits to start the program. Also gives the filter's listener, or
    /// why there is none.
    fn new(program: &Program, privileges: Option<Privileges>) -> Result<(Self, Result<Listener>)> {
        let mut command = program.command();
        let ((go, may_go), (start, started), (give, listener)) =
            (mpsc::channel(), mpsc::channel(), mpsc::channel());
        spawn("launcher", move || {
            let installed = match privileges {
                Some(privileges) => Listener::install_without_opens(privileges),
                None => Err(Error::invalid("`--no-gate` was given")),
            };
            if give.send(installed).is_ok() && may_go.recv().is_ok() {
                // Nothing listens if the keeper has given up meanwhile.
                let _ = start.send(command.spawn().map(|child| child.id()));
            }
        })?;
        Ok((
            Self { go, started },
            listener.recv().map_err(|error| program.cannot_run(error))?,
        ))
    }

    fn launch(self, program: &Program) -> Result<Pid> {
        self.go
            .send(())
            .map_err(|error| program.cannot_run(error))?;
        let started = self
            .started
            .recv()
            .map_err(|error| program.cannot_run(error))?;
        started
            .map(|pid| Pid::from_raw(pid.cast_signed()))
            .map_err(|error| program.cannot_run(error))
    }
}

pub struct Keeper<'a> {
    program: &'a Program,
    instance: Instance,
    tree: Tree,
    gate: Option<Arc<Gate>>,
    /// The connection that has borrowed the display, until it is given back.
    lender: Option<Client>,
    events: Receiver<Event>,
    pid: Pid,
    ended: Option<WaitStatus>,
    /// Why we ended the program, if it was in the way.
    evicted: Option<Error>,
    /// Whether we put the panel dark to end the program.
    darkened: bool,
    rules_broken_before: u64,
}

impl<'a> Keeper<'a> {
    /// Writes how the program ended to `report`, and returns once all of its processes have.
    pub fn run(
        program: &'a Program,
        instance: Instance,
        plan: &Plan,
        lender: Client,
        parent: Pid,
        report: UnixStream,
    ) {
        let mut keeper = Self::start(program, instance, plan, lender, parent, &report);
        let outcome = keeper
            .as_mut()
            .map_err(|error| error.clone())
            .and_then(Self::await_end);
        // `run` exits once it has our report, and that must not end the program's children. Having worked once, this
        // call cannot fail.
        let _ = set_pdeathsig(None);
        Report::Ended(outcome).send(&report);
        if let Ok(keeper) = &mut keeper {
            keeper.linger();
        }
    }

    fn start(
        program: &'a Program,
        instance: Instance,
        plan: &Plan,
        mut lender: Client,
        parent: Pid,
        report: &UnixStream,
    ) -> Result<Self> {
        let child_ended = SigSet::from(Signal::SIGCHLD);
        block(child_ended | stopping_signals())?;
        if set_pdeathsig(Signal::SIGTERM).is_err() || getppid() != parent {
            return Err(program.cannot_run("`run` has ended"));
        }
        let tree = Tree::adopt(Vec::new());
        // A simulated panel has no card to guard.
        let privileges = match instance.sim {
            Some(_) => None,
            None => program.privileges,
        };
        let (launcher, listener) = Launcher::new(program, privileges)?;
        lender.ask(&Request::Watch {})?;
        let (gate, status) = borrow(listener, &instance, plan, &mut lender, &tree, program.role)?;

        if gate.is_some() {
            Report::Gated.send(report);
        }
        let (sender, events) = mpsc::channel();
        let signals = sender.clone();
        on_signals(ending_signals() | child_ended, move |signal, origin| {
            // Nothing listens once the program has ended.
            let _ = signals.send(Event::Signal(signal, origin));
        })?;
        let (writer, watched_gate) = (lender.duplicate()?, gate.clone());
        let dark_ms = plan
            .profile()
            .sequence
            .get(&Gap::DarkToVideoOff)
            .and_then(|gap| gap.min_ms)
            .unwrap_or(0.0);
        let watcher = Watcher {
            client: lender,
            gate: watched_gate,
            dark_time: Duration::from_secs_f64(dark_ms / 1e3),
        };
        watcher.follow(&status);
        let rules_broken_before = status.rules_broken();
        spawn("watcher", move || watcher.run(&sender, rules_broken_before))?;
        let pid = launcher.launch(program)?;
        Ok(Self {
            program,
            instance,
            tree,
            gate,
            lender: Some(writer),
            events,
            pid,
            ended: None,
            evicted: None,
            darkened: false,
            rules_broken_before,
        })
    }

    /// Collects the children that have ended, and says whether any are left.
    fn reap(&mut self) -> bool {
        loop {
            match waitpid(None, Some(WaitPidFlag::WNOHANG)) {
                Ok(WaitStatus::StillAlive) => return true,
                Ok(status) if status.pid() == Some(self.pid) => self.ended = Some(status),
                Ok(_) => {}
                Err(_) => return false,
            }
        }
    }

    /// Acts on a signal or on the service's demand. Says whether that has ended every process of the program.
    fn take(&mut self, event: Event) -> bool {
        match event {
            Event::Signal(Signal::SIGCHLD, _) | Event::Signal(_, Origin::Keyboard) => return false,
            Event::Signal(signal, Origin::Process) => {
                self.darkened |= darken(&self.instance);
                self.tree.end(signal);
            }
            Event::Leave(reason) => {
                self.evicted = Some(reason);
                self.tree.end(Signal::SIGTERM);
            }
        }
        true
    }

    /// Waits for the program to end, gives the display back, and gives the program's exit code.
    fn await_end(&mut self) -> Result<u8> {
        let mut interrupted = false;
        let mut all_ended = false;
        while self.ended.is_none() && !all_ended {
            let Ok(event) = self.events.recv() else { break };
            interrupted |= matches!(event, Event::Signal(_, Origin::Keyboard));
            all_ended = self.take(event);
            self.reap();
        }
        // A wrapper that was cut short leaves nobody to end what it started, and a kiosk's next start needs the card.
        let was_cut_short = interrupted || matches!(self.ended, Some(WaitStatus::Signaled(..)));
        if !all_ended && (was_cut_short || self.program.role == Role::Kiosk) && self.reap() {
            self.take(Event::Signal(Signal::SIGTERM, Origin::Process));
        }
        let status = if self.tree.open_cards().is_empty() {
            self.give_back()
        } else {
            None
        };
        let code = match self.ended {
            Some(WaitStatus::Exited(_, code)) => code as u8,
            Some(WaitStatus::Signaled(_, signal, _)) => 128 + signal as u8,
            _ => 128 + Signal::SIGKILL as u8,
        };
        let program = self.program.path().display();
        let broken = status.map_or(0, |status| {
            status
                .rules_broken()
                .saturating_sub(self.rules_broken_before)
        });
        match self.evicted.take() {
            Some(reason) => Err(reason.about(format!("{program} was ended"))),
            None if code == 0 && broken > 0 => Err(Error::out_of_spec(format!(
                "{broken} rule(s) were broken while {program} ran; `panelctl status` lists them"
            ))),
            None => Ok(code),
        }
    }

    fn give_back(&mut self) -> Option<ServiceStatus> {
        if let Some(gate) = &self.gate {
            gate.take_stance(Stance::Lifted);
        }
        self.lender.take()?.send(&Request::Reclaim {}, &[]).ok()?;
        let status = await_return(&self.instance, self.darkened)?;
        if status.has_guest {
            log::warn!(
                "the display is not ours again yet: {}",
                self.instance.card_holders(&status.pids)
            );
        }
        Some(status)
    }

    /// The program's children keep the filter, so we stay for as long as they do, and gate one that has the display.
    fn linger(&mut self) {
        panel_drv::linux::close_inherited_files();
        if let Ok(null) = File::options().read(true).write(true).open("/dev/null") {
            // At worst, whoever reads our output waits for the children as well.
            let _ = dup2_stdin(&null)
                .and(dup2_stdout(&null))
                .and(dup2_stderr(&null));
        }
        while self.lender.is_some() && self.reap() && !self.tree.open_cards().is_empty() {
            if self
                .events
                .recv_timeout(LINGER_PERIOD)
                .is_ok_and(|event| self.take(event))
            {
                break;
            }
        }
        self.give_back();
        while self.gate.is_some() && self.reap() && self.events.recv().is_ok() {}
    }
}

/// Borrows the display: through the gate if there can be one, and otherwise as safely as watching allows.
fn borrow(
    listener: Result<Listener>,
    instance: &Instance,
    plan: &Plan,
    lender: &mut Client,
    tree: &Tree,
    role: Role,
) -> Result<(Option<Arc<Gate>>, ServiceStatus)> {
    let mut client =
        Client::find(instance)?.ok_or_else(|| Error::hardware("the service has gone"))?;
    let why = match listener {
        Ok(listener) => {
            if listener.dropped_privileges() {
                log::warn!(
                    "the gate is on, so setuid programs and file capabilities have no effect under it"
                );
            }
            let old = |error: Error| {
                if !error.to_string().contains("unknown variant") {
                    return error;
                }
                Error::busy(
                    "the service is of an earlier release, which has no gate; restart it, or give `--no-gate`",
                )
            };
            let keep_target = role == Role::Kiosk;
            let lent: Gated = lender.call(&Request::Gate { keep_target }).map_err(old)?;
            client.status()?;
            client.never_give_up();
            let gate = Arc::new(Gate::new(
                listener,
                lent.address,
                lent.console,
                plan.profile(),
            ));
            let mut asker = Asker::new(gate.clone(), client, tree.clone(), plan.setting().mode);
            let (receiver, (queue, calls)) = (gate.clone(), mpsc::channel());
            spawn("gate-asker", move || asker.run(&calls))?;
            spawn("gate", move || receiver.receive(&queue))?;
            return Ok((Some(gate), lent.status));
        }
        Err(why) => why,
    };
    if instance.sim.is_none() {
        log::warn!(
            "there is no gate, as {why}. The program's video is only watched, and can break a rule unseen"
        );
    }
    if plan.video_owner() != VideoOwner::Program || role == Role::Kiosk {
        return Ok((None, lender.ask(&Request::Lend {})?));
    }
    // Power must come before the program's video, and light can come only after it.
    if client.status()?.panel.target != Target::On {
        client.ask(&Request::Blank {})?;
    }
    let status = lender.ask(&Request::Lend {})?;
    client.send(&Request::On { retries: None }, &[])?;
    Ok((None, status))
}

/// Why a program must go, where no fault is the cause.
fn why_off(status: &ServiceStatus) -> Error {
    Error::busy(match (&status.target_set_by, status.panel.target) {
        (Some(by), Target::Off) => format!("the panel was switched off by {by}"),
        (None, Target::Off) => "the panel was switched off".into(),
        _ => "the panel must lose power for a while, and no gate holds the program's video".into(),
    })
}

/// Follows the service's events.
struct Watcher {
    client: Client,
    gate: Option<Arc<Gate>>,
    dark_time: Duration,
}

impl Watcher {
    fn follow(&self, status: &ServiceStatus) {
        let clear =
            status.is_gate_ready() && matches!(status.panel.state, State::On | State::Blank);
        if let Some(gate) = &self.gate {
            gate.take_stance(if clear {
                Stance::Clear
            } else {
                Stance::Careful
            });
        }
    }

    fn run(mut self, events: &Sender<Event>, mut rules_broken: u64) {
        let leave = |why: Error| {
            // Nothing listens once the program has ended.
            let _ = events.send(Event::Leave(why));
        };
        self.client.never_give_up();
        let lost = loop {
            let message = match self.client.receive() {
                Ok(message) => message,
                Err(error) => break error,
            };
            let Ok(status) = serde_json::from_value::<ServiceStatus>(message.result) else {
                continue;
            };
            self.follow(&status);
            let fault = status.panel.fault.clone().map(Error::from);
            if message.event.as_deref() == Some("leave") {
                leave(fault.unwrap_or_else(|| why_off(&status)));
            } else if let Some(fault) = fault
                && status.panel.state == State::NoVideo
                && !status.is_gate_ready()
            {
                self.client.warn(&format!(
                    "the panel is dark until the program's video is in spec: {fault}"
                ));
            }
            if let Some(last) = &status.panel.last_fault
                && status.rules_broken() > rules_broken
            {
                log::warn!("a rule was broken: {}", last.message);
            }
            rules_broken = status.rules_broken();
        };
        // The service has died, and its twin is putting the panel dark. Behind the gate the twin holds the card, so the
        // program may end at once. With no gate its end stops video, so it must first run on for the wait after dark.
        match self.gate.filter(|gate| gate.stance() != Stance::Lifted) {
            Some(gate) => gate.take_stance(Stance::Shut),
            None => thread::sleep(self.dark_time + TWIN_MARGIN),
        }
        leave(lost);
    }
}
