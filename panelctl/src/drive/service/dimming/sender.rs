//! The thread that sends one packet a frame, right after the vertical blank.

use super::{Dimming, State};
use crate::drive::protocol::DimmingMode;
use crate::drive::threads::lock;
use panel_drv::hal::Vsync;
use std::time::{Duration, Instant};

/// This thread's real-time priority. It is under the engine's, so that no packet delays a power step.
const PRIORITY: u8 = 40;
/// Another program's picture counts as unseen when the last look at it is this old.
const STALE: Duration = Duration::from_millis(500);

/// The start of a frame.
#[derive(Debug, Clone, Copy)]
struct Vblank {
    /// None where the driver has no vblank, and a timer stands in.
    number: Option<u32>,
    at: Instant,
}

impl Vblank {
    fn wait(vsync: &mut Option<Box<dyn Vsync>>, last: Option<Self>, frame: Duration) -> Self {
        if let Some(vsync) = vsync
            && let Some(number) = vsync.wait()
        {
            let now = Instant::now();
            return Self {
                number: Some(number),
                at: vsync
                    .age()
                    .and_then(|age| now.checked_sub(age))
                    .unwrap_or(now),
            };
        }
        std::thread::sleep(last.map_or(Duration::ZERO, |last| {
            frame.saturating_sub(last.at.elapsed())
        }));
        Self {
            number: None,
            at: Instant::now(),
        }
    }

    fn frames_since(self, last: Option<Self>) -> u32 {
        match (self.number, last.and_then(|last| last.number)) {
            (Some(now), Some(before)) => now.wrapping_sub(before).min(1000),
            _ => 1,
        }
    }
}

pub(super) fn run(dimming: &Dimming, mut vsync: Option<Box<dyn Vsync>>) {
    panel_drv::linux::realtime(PRIORITY);
    let mut last = None;
    loop {
        let sends = |state: &State| {
            if !state.sends() {
                last = None;
            }
            state.sends()
        };
        let Some(frame) = dimming
            .wait_until(sends)
            .map(|state| state.setting.mode.frame_time())
        else {
            return;
        };
        let vblank = Vblank::wait(&mut vsync, last, frame);
        // The wait ends twice in one frame while simulated time stands still.
        let frames = vblank.frames_since(last);
        if frames > 0 {
            last = Some(vblank);
            send(dimming, vblank, frames, frame);
            dimming.changed.notify_all();
        }
    }
}

/// The levels for a frame that is `elapsed` after the last, or `None` to end local dimming.
fn levels(state: &mut State, elapsed: Duration) -> Option<Vec<u16>> {
    if state.follows_a_program() && state.looked_at.is_some_and(|at| at.elapsed() > STALE) {
        state.cannot_see("reading the program's picture has fallen behind");
    }
    match state.status.mode {
        DimmingMode::Off => None,
        DimmingMode::Manual => Some(state.status.levels.clone()),
        DimmingMode::Auto => Some(state.smoother.step(&state.needed, elapsed).into()),
    }
}

fn send(dimming: &Dimming, vblank: Vblank, frames: u32, frame: Duration) {
    let mut state = lock(&dimming.state);
    if !state.sends() {
        return;
    }
    state.frame += 1;
    let (request, levels) = (state.request, levels(&mut state, frame * frames));
    drop(state);
    // A packet that would run into the next Vsync is better left out.
    let fits = vblank.at.elapsed() + dimming.port.plan().packet_time() < frame;
    let sent = if fits {
        dimming.port.send_in_frame(levels.as_deref())
    } else {
        Ok(false)
    };
    let in_time = fits && vblank.at.elapsed() < frame;

    let mut state = lock(&dimming.state);
    match (sent, levels) {
        _ if state.request != request => {}
        // The engine learns of it from the port, and makes it a fault.
        (Err(error), _) => state.failure = Some(error),
        (Ok(sent), Some(levels)) => {
            state.status.packets += u64::from(sent);
            state.status.late_packets += u64::from(frames - 1) + u64::from(!in_time);
            state.status.levels = levels;
        }
        (Ok(true), None) if in_time => {
            state.closing -= 1;
            dimming.port.announce(state.closing > 0);
        }
        (Ok(_), None) => {}
    }
}
