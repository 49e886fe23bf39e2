//! Who sets the zones. Whoever it is, the levels go out just after each vertical blank, since a packet must lie
//! within one Vsync cycle.

mod follower;
mod sender;

use crate::drive::protocol::{DimmingMode, DimmingStatus};
use crate::drive::threads::{lock, spawn};
use panel_drv::dimming::{Smoother, ZonePort};
use panel_drv::{Error, Panel, Result, Setting, Status};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// Local dimming is ended in this many frames running, so that one lost packet cannot leave it on.
const CLOSING_PACKETS: u32 = 3;
/// How long a request waits for its first packet, or for the first look at a picture.
const FIRST_RESULT: Duration = Duration::from_secs(2);

pub struct Dimming {
    port: ZonePort,
    /// Never held across anything slow, since the engine takes it.
    state: Mutex<State>,
    changed: Condvar,
}

/// Whose picture is on the screen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Picture {
    Ours,
    BehindTheGate,
    OutOfReach,
}

struct State {
    status: DimmingStatus,
    /// Counts the requests, so that a packet is credited only to the one that it was made for.
    request: u64,
    needed: Vec<f32>,
    smoother: Smoother,
    /// The packets that have yet to end local dimming.
    closing: u32,
    failure: Option<Error>,
    lit: bool,
    picture: Picture,
    setting: Setting,
    /// Counts the vertical blanks, each of which calls for a look at another program's picture.
    frame: u64,
    looked_at: Option<Instant>,
    quit: bool,
}

impl State {
    fn sends(&self) -> bool {
        self.lit && (self.status.mode != DimmingMode::Off || self.closing > 0)
    }

    fn follows_a_program(&self) -> bool {
        self.lit && self.status.mode == DimmingMode::Auto && self.picture == Picture::BehindTheGate
    }

    fn begin(&mut self, status: DimmingStatus) {
        self.status = status;
        self.request += 1;
        self.closing = 0;
        self.failure = None;
    }

    /// Gives every zone its full light, since a zone that is dimmed blindly could hide part of the picture.
    fn cannot_see(&mut self, why: impl Into<String>) {
        self.needed.fill(1.0);
        self.status.unreadable = (self.status.mode == DimmingMode::Auto).then(|| why.into());
        self.status.light_saved_percent = None;
        self.status.clipped_percent = None;
    }

    fn forget_picture(&mut self) {
        self.looked_at = None;
        match self.picture {
            Picture::Ours => self.status.unreadable = None,
            Picture::BehindTheGate => {
                self.cannot_see("the program's picture has not been read yet");
            }
            Picture::OutOfReach => {
                self.cannot_see("the program is not behind the gate of `panelctl run`");
            }
        }
    }
}

fn percent(share: f64) -> Option<f64> {
    Some((share * 1e4).round() / 100.0)
}

impl Dimming {
    /// Starts the threads, if the panel has a dimming port.
    pub fn start(
        panel: &mut Panel,
        threads: &mut Vec<JoinHandle<()>>,
    ) -> Result<Option<Arc<Self>>> {
        let Some(port) = panel.zones().cloned() else {
            return Ok(None);
        };
        let state = State {
            status: DimmingStatus::default(),
            request: 0,
            needed: vec![1.0; port.plan().zones],
            smoother: Smoother::new(port.plan()),
            closing: 0,
            failure: None,
            lit: false,
            picture: Picture::Ours,
            setting: panel.setting().clone(),
            frame: 0,
            looked_at: None,
            quit: false,
        };
        let dimming = Arc::new(Self {
            port,
            state: Mutex::new(state),
            changed: Condvar::new(),
        });
        dimming.scene(&panel.status());
        if dimming.port.plan().auto {
            dimming.follow(false);
        }
        let (shared, vsync) = (dimming.clone(), panel.take_vsync());
        threads.push(spawn("dimming", move || sender::run(&shared, vsync))?);
        if let Some(viewer) = panel.take_viewer() {
            let (shared, profile) = (dimming.clone(), panel.plan().profile().clone());
            threads.push(spawn("follower", move || {
                follower::run(&shared, viewer, &profile);
            })?);
        }
        Ok(Some(dimming))
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        change(&mut lock(&self.state));
        self.changed.notify_all();
    }

    /// Waits until `ready`, or gives `None` once the service is ending.
    fn wait_until(&self, mut ready: impl FnMut(&State) -> bool) -> Option<MutexGuard<'_, State>> {
        let state = self
            .changed
            .wait_while(lock(&self.state), |state| !state.quit && !ready(state));
        Some(state.unwrap_or_else(PoisonError::into_inner)).filter(|state| !state.quit)
    }

    /// Waits while the present request has yet to take effect on a lit panel.
    fn await_result(&self, pending: impl Fn(&State) -> bool) -> Result<()> {
        let state = lock(&self.state);
        let request = state.request;
        let waiting = |state: &mut State| {
            state.request == request && state.lit && state.failure.is_none() && pending(state)
        };
        let (state, waited) = self
            .changed
            .wait_timeout_while(state, FIRST_RESULT, waiting)
            .unwrap_or_else(PoisonError::into_inner);
        match &state.failure {
            Some(error) => Err(error.clone()),
            None if waited.timed_out() => Err(Error::busy(
                "no packet has gone out in time yet; the request stands",
            )),
            None => Ok(()),
        }
    }

    pub fn status(&self) -> DimmingStatus {
        lock(&self.state).status.clone()
    }

    /// Tells the engine that local dimming is about to be on, so that it first moves PWM to the frame rate.
    pub fn announce(&self) {
        self.port.announce(true);
    }

    /// Sends these levels in each frame from now on. The caller must have checked them against the port's plan.
    pub fn set(&self, levels: &[u16]) -> Result<()> {
        self.change(|state| {
            self.port.announce(true);
            state.begin(DimmingStatus {
                mode: DimmingMode::Manual,
                levels: levels.into(),
                ..DimmingStatus::default()
            });
        });
        self.await_result(|state| state.status.packets == 0)
    }

    pub fn off(&self) -> Result<()> {
        self.change(|state| {
            state.begin(DimmingStatus::default());
            state.closing = CLOSING_PACKETS;
        });
        self.await_result(|state| state.closing > 0)
    }

    pub fn follow(&self, compensate: bool) {
        self.change(|state| {
            self.port.announce(true);
            if state.status.mode != DimmingMode::Auto {
                state.smoother = Smoother::new(self.port.plan());
                state.needed.fill(1.0);
            }
            state.begin(DimmingStatus {
                mode: DimmingMode::Auto,
                compensate,
                ..DimmingStatus::default()
            });
            state.forget_picture();
        });
        // If the look takes too long, the status says so.
        let _ = self.await_result(|state| state.follows_a_program() && state.looked_at.is_none());
    }

    /// Whether pixels are compensated, if the zones follow the picture at all.
    pub fn compensates(&self) -> Option<bool> {
        let state = lock(&self.state);
        (state.status.mode == DimmingMode::Auto).then_some(state.status.compensate)
    }

    /// Takes the light that a new picture of ours needs. In a stream, `light` is raised to what is behind the screen
    /// now, which is what that frame must be compensated for; a still picture is compensated for where the zones settle.
    pub fn need(&self, light: &mut [f32], streaming: bool) {
        let mut state = lock(&self.state);
        if state.picture == Picture::Ours {
            state.needed.copy_from_slice(light);
        }
        if streaming {
            for (light, now) in light.iter_mut().zip(state.smoother.light()) {
                *light = light.max(*now);
            }
        }
    }

    /// Takes the figures of a picture of ours.
    pub fn counted(&self, saved: f64, clipped: f64) {
        let mut state = lock(&self.state);
        if state.picture == Picture::Ours {
            state.status.light_saved_percent = percent(saved);
            state.status.clipped_percent = percent(clipped);
        }
    }

    pub fn scene(&self, status: &Status) {
        let picture = match (status.display_lent, status.gate_ready) {
            (false, _) => Picture::Ours,
            (true, true) => Picture::BehindTheGate,
            (true, false) => Picture::OutOfReach,
        };
        self.change(|state| {
            let changed = state.picture != picture || !state.lit;
            state.lit = status.state == panel_drv::State::On;
            state.picture = picture;
            state.setting = status.setting.clone();
            if changed {
                state.forget_picture();
            }
        });
    }

    pub fn quit(&self) {
        self.change(|state| state.quit = true);
    }
}
