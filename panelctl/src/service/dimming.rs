//! Who sets the zones, and for `dim auto` the beat: one packet a frame, right after the vertical blank.

use super::lock;
use crate::protocol::{DimmingMode, DimmingStatus};
use panel_drv::Result;
use panel_drv::dimming::{Smoother, ZonePort};
use panel_drv::hal::Vsync;
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

/// Under the engine's.
const PRIORITY: u8 = 40;

pub struct Dimming {
    port: ZonePort,
    /// Held while a packet goes out, so that packets keep the order of the changes.
    sending: Mutex<()>,
    /// Never held across anything slow, since the engine takes it.
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    status: DimmingStatus,
    needed: Vec<f32>,
    smoother: Smoother,
    lit: bool,
    lent: bool,
    frame_time: Duration,
    quit: bool,
}

impl State {
    fn beats(&self) -> bool {
        self.lit && self.status.mode == DimmingMode::Auto
    }
}

impl Dimming {
    pub fn new(port: ZonePort) -> Self {
        let (needed, smoother) = (vec![1.0; port.plan().zones], Smoother::new(port.plan()));
        let state = State {
            status: DimmingStatus::default(),
            needed,
            smoother,
            lit: false,
            lent: false,
            frame_time: Duration::ZERO,
            quit: false,
        };
        Self { port, sending: Mutex::new(()), state: Mutex::new(state), changed: Condvar::new() }
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        change(&mut lock(&self.state));
        self.changed.notify_all();
    }

    pub fn status(&self) -> DimmingStatus {
        lock(&self.state).status.clone()
    }

    pub fn set(&self, levels: &[u16]) -> Result<()> {
        let _sending = lock(&self.sending);
        let packets = self.port.send(levels)?.into();
        self.change(|state| {
            state.status =
                DimmingStatus { mode: DimmingMode::Manual, levels: levels.into(), packets, ..DimmingStatus::default() }
        });
        Ok(())
    }

    pub fn off(&self) -> Result<()> {
        let _sending = lock(&self.sending);
        self.change(|state| state.status = DimmingStatus::default());
        self.port.disable().map(drop)
    }

    pub fn follow(&self, compensate: bool) {
        self.change(|state| {
            if state.status.mode != DimmingMode::Auto {
                state.smoother = Smoother::new(self.port.plan());
                state.needed.fill(1.0);
            }
            state.status = DimmingStatus { mode: DimmingMode::Auto, compensate, ..DimmingStatus::default() };
        });
    }

    /// Whether pixels are compensated, if the zones follow the picture at all.
    pub fn compensates(&self) -> Option<bool> {
        let state = lock(&self.state);
        (state.status.mode == DimmingMode::Auto).then_some(state.status.compensate)
    }

    /// Takes the light that a new picture needs. In a stream, `light` is raised to what is behind the screen now,
    /// which is what that frame must be compensated for; a still picture is compensated for where the zones settle.
    pub fn need(&self, light: &mut [f32], streaming: bool) {
        let mut state = lock(&self.state);
        if !state.lent {
            state.needed.copy_from_slice(light);
        }
        if streaming {
            light.iter_mut().zip(state.smoother.light()).for_each(|(light, now)| *light = light.max(*now));
        }
    }

    pub fn counted(&self, saved: f64, clipped: f64) {
        let percent = |share: f64| Some((share * 1e4).round() / 100.0);
        self.change(|state| {
            (state.status.light_saved_percent, state.status.clipped_percent) = (percent(saved), percent(clipped))
        });
    }

    pub fn scene(&self, lit: bool, lent: bool, frame_time: Duration) {
        self.change(|state| {
            (state.lit, state.lent, state.frame_time) = (lit, lent, frame_time);
            // Another program's picture is unknown to us, so it gets the full backlight.
            if lent {
                state.needed.fill(1.0);
            }
        });
    }

    pub fn quit(&self) {
        self.change(|state| state.quit = true);
    }

    pub fn beat(&self, mut vsync: Option<Box<dyn Vsync>>) {
        panel_drv::linux::realtime(PRIORITY);
        let mut last: Option<(Option<u32>, Instant)> = None;
        let mut levels = Vec::new();
        loop {
            let idle = |state: &mut State| {
                last = last.filter(|_| state.beats());
                !state.quit && !state.beats()
            };
            let Some(frame) = self
                .changed
                .wait_while(lock(&self.state), idle)
                .ok()
                .filter(|state| !state.quit)
                .map(|state| state.frame_time)
            else {
                return;
            };
            let count = vsync.as_mut().and_then(|vsync| vsync.wait());
            if count.is_none() {
                std::thread::sleep(last.map_or(Duration::ZERO, |(_, at)| frame.saturating_sub(at.elapsed())));
            }
            // One packet a frame, even if the wait ends twice in it, as it does while simulated time stands still.
            if count.is_some() && count == last.and_then(|last| last.0) {
                continue;
            }
            let woke = Instant::now();
            let skipped = count
                .zip(last.and_then(|last| last.0))
                .map_or(0, |(now, before)| now.wrapping_sub(before).clamp(1, 1000) - 1);
            last = Some((count, woke));

            let _sending = lock(&self.sending);
            let mut guard = lock(&self.state);
            let state = &mut *guard;
            if !state.beats() {
                continue;
            }
            levels.clear();
            levels.extend_from_slice(state.smoother.step(&state.needed, frame * (skipped + 1)));
            drop(guard);
            // The engine learns of a failure from the port, and makes it a fault.
            if self.port.send(&levels) == Ok(true) {
                let status = &mut lock(&self.state).status;
                status.levels.clone_from(&levels);
                status.packets += 1;
                status.late_packets += u64::from(skipped).max((woke.elapsed() > frame).into());
            }
        }
    }
}
