//! The resident owner of one panel.
//!
//! ```text
//! socket → engine → painter → dimming
//!                 → store
//! ```
//!
//! Each of those has threads of its own, owns what it works on, and is reached through a handle. The engine runs
//! the power sequence and nothing that can block. A forked twin holds the same descriptors, and powers down if this
//! process dies or hangs; if the twin dies, this process does.

mod dimming;
mod engine;
mod painter;
mod reply;
mod socket;
mod store;

pub use engine::Start;

use crate::drive::history::{self, History};
use crate::drive::instance::{HardwareName, Instance};
use crate::drive::offers::can_fail;
use crate::drive::take_over;
use crate::drive::threads::{block, ending_signals, join, spawn, stopping_signals};
use crate::drive::wish::{self, Wish};
use dimming::Dimming;
use engine::{Caller, ClientId, Engine, Job, Order, Remote};
use painter::{Content, Painter};
use panel_drv::linux::{self, Guard, TakeOver};
use panel_drv::sim::Sim;
use panel_drv::{Error, Panel, Plan, Result, Target};
use reply::{Reply, ending};
use socket::{Claim, Describer, Listener, Parts, Server, group_of};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::mpsc::RecvTimeoutError;
use std::thread::JoinHandle;
use std::time::{Duration, SystemTime};
use store::{Places, Store};

/// How long a panel that was found lit may go unwatched while the state is read and the first picture drawn.
const LONGEST_START: Duration = Duration::from_secs(20);
/// An engine that takes no turn in this many seconds has hung.
const SILENT_SECONDS: u32 = 30;

/// Who can reach a service.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// It has a socket, and keeps its state.
    Public,
    /// Only this process. It stores nothing.
    Private,
}

/// A handle by which another thread of the process stops or questions a service.
#[derive(Clone)]
pub struct Handle {
    engine: Remote,
    server: Server,
}

impl Handle {
    /// Powers down in order and ends the service.
    pub fn stop(&self, why: &str) {
        self.engine.submit(Job::Stop(why.into()));
    }

    /// Waits for the engine to take a turn, and says whether it did.
    pub fn ping(&self) -> bool {
        let (reply, answer) = Reply::channel();
        self.engine.submit(Job::Ping(reply));
        answer.recv().is_ok()
    }

    /// Whether the engine takes no turn for half a minute. The seconds are counted one by one, so that a time in
    /// which the whole process was frozen counts as one.
    pub fn has_hung(&self) -> bool {
        let (reply, answer) = Reply::channel();
        self.engine.submit(Job::Ping(reply));
        let second = Duration::from_secs(1);
        (0..SILENT_SECONDS).all(|_| answer.recv_timeout(second) == Err(RecvTimeoutError::Timeout))
    }

    /// Gives the panel its first target, and returns when it is there.
    pub fn start(&self, start: Start) -> Result<()> {
        let caller = Caller {
            id: ClientId(u64::MAX),
            name: "the service's start".into(),
        };
        let (reply, answer) = Reply::channel();
        self.engine
            .submit(Job::Order(Order::Start(start), caller, reply));
        answer.recv().map_err(|_| ending())?.map(drop)
    }

    /// The socket for a client inside this process.
    pub fn connect(&self) -> Result<UnixStream> {
        let (ours, theirs) = UnixStream::pair()
            .map_err(|error| Error::busy(format!("cannot make a socket: {error}")))?;
        self.server.admit(theirs);
        Ok(ours)
    }
}

pub struct Service {
    handle: Handle,
    engine: Engine,
    painter: Option<Painter>,
    dimming: Option<Arc<Dimming>>,
    threads: Vec<JoinHandle<()>>,
    listener: Option<Listener>,
    // Last, so that the next service cannot start before the devices are closed.
    _claim: Option<Claim>,
}

impl Service {
    /// Opens the panel. The process must have no other thread yet, and [`ending_signals`] are blocked from here on.
    pub fn open(instance: &Instance, plan: Plan, reach: Reach) -> Result<Self> {
        let sim = simulate(instance, &plan)?;
        let content = Content::first(&plan)?;
        block(ending_signals() | stopping_signals())?;
        let (group, claim) = match reach {
            Reach::Public => (
                group_of(&plan)?,
                Some(Claim::take(instance, instance.runtime_folder()?)?),
            ),
            Reach::Private => (None, None),
        };
        let wanted = claim.as_ref().and_then(|_| wish::read(instance)?.target());
        let keeps_lit =
            plan.service().keep_lit && claim.is_some() && wanted.is_none_or(|it| it == Target::On);
        // Before the devices are opened, so that all the code that has touched them stays mapped.
        linux::unmap_used_pages();
        let mut panel = take_panel(&plan, sim.as_ref(), keeps_lit, |done| {
            if let Some(claim) = &claim {
                take_over::write(instance, &claim.folder, done);
            }
        })?;
        spawn("job-control", refuse_to_stop)?;

        let hardware = if sim.is_none() {
            HardwareName::of(&plan)
        } else {
            None
        };
        let store = match &claim {
            Some(claim) => open_store(instance, hardware.as_ref(), claim, &mut panel)?,
            None => Store::open(None, History::default(), &mut panel)?,
        };
        let mut threads = Vec::new();
        let dimming = Dimming::start(&mut panel, &mut threads)?;
        let painter = match panel.take_screen() {
            Some(screen) => Some(Painter::start(
                screen,
                &plan,
                content,
                dimming.clone(),
                &mut threads,
            )?),
            None => None,
        };
        let mut listener = claim
            .as_ref()
            .map(|claim| claim.listen(hardware.as_ref(), group))
            .transpose()?;
        let describer = Describer::new(
            instance,
            &plan,
            panel.pid(),
            listener.as_ref().map(Listener::path),
        );
        let registers = panel.registers().cloned();
        let twin = panel
            .lost()
            .try_clone_to_owned()
            .map_err(|error| Error::busy(error.to_string()))?;
        let (engine, remote) = Engine::new(panel, store, wanted, painter.clone(), dimming.clone())?;
        watch_twin(twin, remote.clone())?;

        let server = Server::new(Parts {
            plan: Arc::new(plan),
            describer: Arc::new(describer),
            engine: remote.clone(),
            painter: painter.clone(),
            dimming: dimming.clone(),
            registers,
            sim,
            uploads: Default::default(),
        });
        if let Some(listener) = &mut listener {
            let server = server.clone();
            listener.accept(move |client| server.admit(client))?;
        }
        Ok(Self {
            handle: Handle {
                engine: remote,
                server,
            },
            engine,
            painter,
            dimming,
            threads,
            listener,
            _claim: claim,
        })
    }

    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    pub fn notes(&self) -> Vec<String> {
        self.handle.engine.snapshot().status.notes.clone()
    }

    /// Runs until it is stopped, and returns with the panel off and its devices closed.
    pub fn run(mut self) -> Result<()> {
        let ended = self.engine.run();
        drop(self.listener);
        if let Some(painter) = &self.painter {
            painter.tell(painter::Job::Quit);
        }
        if let Some(dimming) = &self.dimming {
            dimming.quit();
        }
        for thread in self.threads {
            join(thread);
        }
        drop(self.engine);
        self.handle.server.finish_replies();
        log::logger().flush();
        ended
    }

    /// Runs the service only for as long as `work` takes on another thread.
    pub fn run_for<T: Send + 'static>(
        self,
        work: impl FnOnce(Handle) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (handle, (reply, result)) = (self.handle(), Reply::channel());
        spawn("command", move || {
            reply.give(work(handle.clone()));
            handle.stop("the end of the command");
        })?;
        let ended = self.run();
        let result = result.recv().unwrap_or_else(|_| Err(ending()));
        ended.and(result)
    }
}

/// The stored state, with the news of a last service that did not end in order.
fn open_store(
    instance: &Instance,
    hardware: Option<&HardwareName>,
    claim: &Claim,
    panel: &mut Panel,
) -> Result<Store> {
    let places = Places::of(instance, hardware, &claim.folder, panel);
    let mut store = Store::open(Some(places), History::read(instance), panel)?;
    let at = take_over::time(instance)
        .unwrap_or_else(SystemTime::now)
        .into();
    if let Some(done) = take_over::take(instance) {
        store.notes.push(format!("before this service, {done}"));
        store.add_fault(at, history::SERVICE, done.to_string(), panel.now());
    } else if instance.was_killed() {
        let message = "the last service and its guard were both killed, at some time before this";
        store.add_fault(at, history::SERVICE, message.into(), panel.now());
    }
    Ok(store)
}

/// Takes down, in order, whatever a crash or a boot loader left on, where no service runs. It starts none, since a
/// service needs much that a power-down does not.
pub fn switch_off_unserved(instance: &Instance, plan: &Plan, wish: Wish) -> Result<()> {
    wish::leave(instance, wish);
    // The claim waits for a twin that is still at work. With no folder for it, the devices' own locks must do.
    let claim = match instance.runtime_folder() {
        Ok(folder) => Some(Claim::take(instance, folder)?),
        Err(_) => None,
    };
    if instance.sim.is_none() {
        linux::switch_off(plan)?;
    }
    if let Some(done) = take_over::take(instance) {
        log::warn!("earlier, {done}");
    }
    if let Some(claim) = claim {
        claim.clear();
    }
    Ok(())
}

fn simulate(instance: &Instance, plan: &Plan) -> Result<Option<Sim>> {
    let Some(settings) = &instance.sim else {
        return Ok(None);
    };
    let sim = Sim::paced(plan, settings.speed);
    for failure in &settings.failures {
        can_fail(plan, *failure)?;
        sim.fail(*failure, true);
    }
    Ok(Some(sim))
}

/// Whatever was left on goes off here, and does not wait for the state file. With `keeps_lit`, a panel that stands
/// as it should stays lit.
fn take_panel(
    plan: &Plan,
    sim: Option<&Sim>,
    keeps_lit: bool,
    report: impl FnOnce(&TakeOver),
) -> Result<Guard> {
    let hardware = match sim {
        Some(sim) => sim.hardware(),
        None => linux::open(plan)?,
    };
    let mut panel = Panel::new(plan.clone(), hardware)?;
    let has_power = panel.state() != panel_drv::State::Off;
    let kept = (keeps_lit && has_power).then(|| panel.keep_lit());
    let mut panel = Guard::with_report(panel, report)?;
    abort_on_panic();
    crate::logging::never_block();
    match kept {
        Some(Ok(())) => {
            log::info!("the panel was found lit, and stays so");
            panel.expect_pause(LONGEST_START);
            return Ok(panel);
        }
        Some(Err(doubt)) => {
            log::warn!("the panel cannot be kept lit, and goes down in order: {doubt}");
        }
        None => {}
    }
    if let Err(error) = panel.off() {
        log::warn!("{error}");
    }
    Ok(panel)
}

/// A thread that panics may hold anything. Ending at once leaves the power-down to the twin, which holds nothing.
fn abort_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
}

fn refuse_to_stop() {
    while stopping_signals().wait().is_ok() {
        log::warn!(
            "Ctrl-Z is refused, since it would leave the panel unwatched; Ctrl-C powers down and ends"
        );
    }
}

/// `twin` reads as closed once the twin has gone.
fn watch_twin(twin: OwnedFd, engine: Remote) -> Result<()> {
    spawn("twin", move || {
        while nix::unistd::read(&twin, &mut [0]) == Err(nix::errno::Errno::EINTR) {}
        engine.submit(Job::TwinDied);
    })?;
    Ok(())
}
