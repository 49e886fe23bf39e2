//! Video, from a level or from a toggling DE or Vsync.

use super::queue::Queue;
use panel_drv::Signal;
use panel_drv::trace::Change;

/// Video has ended after this long with no edge, which is longer than any frame.
const SILENCE: i64 = 50_000_000;
const SHORTEST_FRAME: i64 = 2_000_000;
/// After this many edges in a row, each within a frame of the last, the channel is taken for DE or Vsync and not for a
/// level.
const TOGGLES: u32 = 8;
/// Fewer edges than this are no video: a line goes to its idle level as its driver gets power.
const PULSES: u32 = 4;
/// The least span over which the frame rate is measured.
const WINDOW: i64 = 200_000_000;

pub struct VideoDecoder {
    toggling: bool,
    /// Whether its rises may be frames.
    frames: bool,
    /// Whether the checker needs each pulse of Vsync.
    reports_pulses: bool,
    /// How long the level before the last edge lasted.
    before: Option<i64>,
    /// The start of the capture, until it is known whether video ran then.
    unknown_since: Option<i64>,
    last_edge: Option<i64>,
    /// The edges in a row so far, and when the first came.
    run: u32,
    began: i64,
    /// Whether edges were passed over as too few.
    strays: bool,
    window: Option<RateWindow>,
    /// The time between its rises, once they have shown themselves to be frames.
    pub frame: Option<f64>,
}

/// The rises from which one frame rate is measured.
struct RateWindow {
    first: i64,
    last: i64,
    steps: u32,
    longest_step: i64,
}

/// The error for a channel that was read as a level and turns out to pulse, so that the capture must be read again.
pub struct Toggles;

/// What the channel of video carries, and what is wanted of it. Each is as the field of [`VideoDecoder`].
pub struct VideoChannel {
    pub toggling: bool,
    pub frames: bool,
    pub reports_pulses: bool,
}

/// Whether a level is the one at which a capture starts.
#[derive(Clone, Copy, PartialEq)]
pub enum Arrival {
    AtStart,
    ByEdge,
}

impl VideoDecoder {
    pub fn new(
        VideoChannel {
            toggling,
            frames,
            reports_pulses,
        }: VideoChannel,
    ) -> Self {
        Self {
            toggling,
            frames,
            reports_pulses,
            before: None,
            unknown_since: None,
            last_edge: None,
            run: 0,
            began: 0,
            strays: false,
            window: None,
            frame: None,
        }
    }

    pub fn level(
        &mut self,
        now: i64,
        high: bool,
        arrival: Arrival,
        queue: &mut Queue,
    ) -> Result<(), Toggles> {
        if !self.toggling {
            self.run = match self.last_edge.replace(now) {
                Some(last) if now - last < SILENCE / 2 => self.run + 1,
                _ => 0,
            };
            queue.level(now, Signal::Video, high);
            return if self.run >= TOGGLES {
                Err(Toggles)
            } else {
                Ok(())
            };
        }
        if arrival == Arrival::AtStart {
            self.unknown_since = Some(now);
            return Ok(());
        }
        match self.last_edge.replace(now) {
            Some(last) if self.reports_pulses => self.pulse(last, now, !high, queue),
            Some(_) => {}
            None => {
                self.began = now;
                self.before = None;
            }
        }
        self.run = self.run.saturating_add(1);
        if self.run == PULSES {
            // With an edge this soon after the capture's start, video may have been running already. Its first
            // level is then this one, which is no edge.
            let soon = if self.frames {
                SILENCE / 2
            } else {
                SILENCE / 10
            };
            if let Some(start) = self.unknown_since.take()
                && self.began - start >= soon
            {
                queue.level(start, Signal::Video, false);
            }
            queue.level(self.began, Signal::Video, true);
        }
        // The first rise is no frame, since it may only be the line going to its idle level.
        if high && self.frames && self.run > 1 {
            self.measure(now, queue);
        }
        Ok(())
    }

    /// A pulse of Vsync is the shorter of its two levels, whatever its polarity; of a square wave, it is the high one.
    fn pulse(&mut self, start: i64, end: i64, high: bool, queue: &mut Queue) {
        let length = end - start;
        let is_pulse = match self.before.replace(length) {
            Some(before) if (length - before).abs() < before / 10 => high,
            Some(before) => length < before,
            None => length < SHORTEST_FRAME,
        };
        if is_pulse {
            queue.push(start, Change::Vsync);
        }
    }

    /// Even rises at 20 to 500 Hz are frames; anything else is a DE, or one that was sampled too slowly.
    fn measure(&mut self, now: i64, queue: &mut Queue) {
        let Some(window) = &mut self.window else {
            self.window = Some(RateWindow {
                first: now,
                last: now,
                steps: 0,
                longest_step: 0,
            });
            return;
        };
        window.longest_step = window.longest_step.max(now - window.last);
        window.last = now;
        window.steps += 1;
        if now - window.first < WINDOW {
            return;
        }
        let frame = (now - window.first) as f64 / f64::from(window.steps);
        if frame > SHORTEST_FRAME as f64 && (window.longest_step as f64) < frame * 1.3 {
            self.frame = Some(frame);
            queue.push(now, Change::Refresh(1e9 / frame));
        }
        self.window = None;
    }

    pub fn tick(&mut self, now: i64, queue: &mut Queue) {
        if !self.toggling {
            return;
        }
        if let Some(last) = self.last_edge.take_if(|last| now - *last >= SILENCE) {
            match std::mem::take(&mut self.run) {
                PULSES.. => queue.level(last, Signal::Video, false),
                _ => self.strays = true,
            }
            self.window = None;
        }
        if let Some(start) = self
            .unknown_since
            .take_if(|start| self.run == 0 && now - *start >= SILENCE)
        {
            queue.level(start, Signal::Video, false);
        }
    }

    pub fn note(&self) -> Option<String> {
        if !self.toggling {
            return None;
        }
        let mut note = String::from("video is taken to run while its channel toggles");
        if self.frame.is_some() {
            note += ", which places its start and end only within a frame";
        }
        if self.strays {
            note += "; lone edges were passed over, so if it is a level, map it to VIDEO";
        }
        Some(note)
    }

    pub fn finish(&mut self, end: i64, queue: &mut Queue) {
        self.tick(end + SILENCE / 2, queue);
    }
}
