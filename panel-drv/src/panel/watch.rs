//! Follows the video that really runs. Drivers substitute clocks in silence, so the frame rate is measured.

use crate::hal::Scan;
use crate::{Cause, Fault, Mode, Profile, Time};
use std::time::Duration;

/// Between looks at video that only we can change, once it has been measured.
const OWN_PERIOD: Duration = Duration::from_millis(250);
/// The longest between looks at another program's video.
const FOREIGN_PERIOD: Duration = Duration::from_millis(10);
/// The span over which the frame rate is measured. It is shorter than any panel's wait for light.
const WINDOW: Duration = Duration::from_millis(120);
/// Vertical blanks have stopped when there has been none for this long.
const STALL: Duration = Duration::from_millis(200);
/// A measured rate this near the mode's is taken to be the mode's.
const TOLERANCE: f64 = 0.0005;

#[derive(Debug)]
pub(super) enum Finding {
    Running(bool),
    /// In spec, at this measured rate if there are vertical blanks to measure.
    Good(Option<f64>),
    Bad(Fault),
}

#[derive(Debug, Default)]
pub(super) struct Watch {
    pub due: Time,
    pub mode: Option<Mode>,
    pub refresh_hz: Option<f64>,
    /// What is wrong with the video.
    pub problem: Option<Fault>,
    pub lacks_vblank: bool,
    judged: bool,
    /// A measurement was out of spec once; a second confirms it.
    doubted: bool,
    stalled: bool,
    /// The last count that we saw, and when we first saw it.
    latest: Option<Vblank>,
    /// The vertical blank from which the frame rate is being measured.
    first: Option<Vblank>,
}

#[derive(Debug, Clone, Copy)]
struct Vblank {
    count: u32,
    at: Time,
}

impl Watch {
    /// Video has just started in this mode, or ended.
    pub fn begin(&mut self, mode: Option<Mode>, now: Time) {
        let due = now + mode.map_or(Duration::ZERO, |mode| mode.frame_time());
        *self = Self {
            due,
            mode,
            lacks_vblank: self.lacks_vblank,
            ..Self::default()
        };
    }

    pub fn look(
        &mut self,
        scan: Option<Scan>,
        now: Time,
        profile: &Profile,
        foreign: bool,
    ) -> Vec<Finding> {
        let mut findings = Vec::new();
        if self.has_ended(scan, foreign) {
            self.begin(None, now);
            findings.push(Finding::Running(false));
        }
        if let (None, Some(scan)) = (self.mode, scan) {
            self.begin(Some(scan.mode), now);
            findings.push(Finding::Running(true));
        }
        if self.problem.is_none()
            && let Some(verdict) = self.judge(scan, now, profile)
        {
            self.judged = true;
            if let Finding::Bad(fault) = &verdict {
                self.problem = Some(fault.clone());
            }
            findings.push(verdict);
        }
        let frame = self.mode.map_or(FOREIGN_PERIOD, |mode| mode.frame_time());
        let period = if foreign {
            frame.min(FOREIGN_PERIOD)
        } else if self.judged {
            OWN_PERIOD
        } else {
            frame * 2
        };
        self.due = now + period;
        findings
    }

    /// Whether the video that we knew has ended, though other video may run by now.
    fn has_ended(&self, scan: Option<Scan>, foreign: bool) -> bool {
        let Some(known) = self.mode else {
            return false;
        };
        let Some(scan) = scan else {
            return true;
        };
        let counts_on = match (scan.vblank, self.latest) {
            (Some((count, _)), Some(latest)) => count != latest.count,
            _ => false,
        };
        (self.stalled && counts_on) || (foreign && scan.mode != known)
    }

    /// Gives nothing while there is no news.
    fn judge(&mut self, scan: Option<Scan>, now: Time, profile: &Profile) -> Option<Finding> {
        let Some(scan) = scan else {
            return bad(Cause::VideoStopped, "the CRTC is off");
        };
        if !self.judged
            && let Err(error) = scan.mode.check(profile)
        {
            let message = match self.mode {
                Some(asked) if asked != scan.mode => format!("asked for {asked}, but {error}"),
                _ => error.to_string(),
            };
            return bad(Cause::VideoOutOfSpec, message);
        }
        match (scan.vblank, self.latest) {
            (None, None) => {
                self.lacks_vblank = true;
                return (!self.judged).then_some(Finding::Good(None));
            }
            (Some((count, _)), None) => self.latest = Some(Vblank { count, at: now }),
            (Some((count, at)), Some(latest)) if count != latest.count => {
                self.latest = Some(Vblank { count, at: now });
                self.first.get_or_insert(Vblank { count, at });
            }
            (_, Some(latest)) if now >= latest.at + STALL => {
                self.stalled = true;
                let silence_ms = now.ms_after(latest.at);
                return bad(
                    Cause::VideoStopped,
                    format!("no vblank for {silence_ms:.0} ms"),
                );
            }
            _ => {}
        }
        let (count, at) = scan.vblank?;
        self.judge_rate(scan.mode, Vblank { count, at }, profile)
    }

    fn judge_rate(&mut self, mode: Mode, last: Vblank, profile: &Profile) -> Option<Finding> {
        let first = self.first?;
        if self.judged || last.at < first.at + WINDOW {
            return None;
        }
        let asked = mode.refresh_hz();
        let frames = f64::from(last.count.wrapping_sub(first.count));
        let measured = frames / last.at.since(first.at).as_secs_f64();
        let real = Mode {
            clock_khz: (f64::from(mode.clock_khz) * measured / asked).round() as u32,
            ..mode
        };
        self.refresh_hz = Some(measured);
        match real.check(profile) {
            Ok(_) => Some(Finding::Good(Some(measured))),
            Err(_) if (measured / asked - 1.0).abs() < TOLERANCE => {
                Some(Finding::Good(Some(asked)))
            }
            Err(error) if self.doubted => bad(
                Cause::VideoOutOfSpec,
                format!("the driver was given {mode}, but vblank shows that {error}"),
            ),
            Err(_) => {
                self.doubted = true;
                self.first = Some(last);
                None
            }
        }
    }
}

fn bad(cause: Cause, message: impl ToString) -> Option<Finding> {
    Some(Finding::Bad(Fault::new(cause, message)))
}
