//! What a panel can tell of itself: its state, and what should outlive the process.

use crate::words::words;
use crate::{Duty, Fault, Setting, Target, Time};
use serde::{Deserialize, Serialize};
use std::time::Duration;

words! {
    /// Where a panel is in its sequence.
    pub enum State {
        /// No power.
        Off = "off",
        /// On the way to light or to blank.
        PoweringUp = "powering-up",
        /// Lit.
        On = "on",
        /// Power and video, but no light.
        Blank = "blank",
        /// Dark until another program's video comes, and is in spec.
        NoVideo = "no-video",
        /// On the way to off.
        PoweringDown = "powering-down",
        /// No power, because of a fault.
        Fault = "fault",
    }
}

/// The brightness that was asked for, and what became of it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Brightness {
    /// What was asked for.
    pub requested: Duty,
    /// The duty now; on a dark panel, the duty that it will light with.
    pub actual: Duty,
    /// Why the two differ, or will.
    pub note: Option<String>,
    /// Whether a fade is under way.
    pub fading: bool,
    /// The PWM frequency, while we run it.
    pub pwm_hz: Option<f64>,
}

/// A panel's condition at one moment.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// The model.
    pub panel: String,
    /// Where it is.
    pub state: State,
    /// Where it is going.
    pub target: Target,
    /// What keeps it from there.
    pub fault: Option<Fault>,
    /// The latest fault, even if the panel has recovered.
    pub last_fault: Option<Fault>,
    /// How many faults there have been.
    pub faults: u64,
    /// How often it will still try again.
    pub retries_left: u32,
    /// The backlight.
    pub brightness: Brightness,
    /// The mode and options.
    #[serde(flatten)]
    pub setting: Setting,
    /// The frame rate that the vertical blanks showed.
    pub measured_hz: Option<f64>,
    /// Whether another program has the display.
    pub display_lent: bool,
    /// Whether the card's master is behind the [gate](crate::gate), so that it cannot break a rule.
    #[serde(default)]
    pub gated: bool,
    /// Whether the gate is ready for a program's calls, and no program outside it has been seen on the screen. This
    /// holds from the start of the loan, and [`gated`](Self::gated) only once a program has drawn.
    #[serde(default)]
    pub gate_ready: bool,
    /// Whether the panel is kept off because the machine is going to sleep.
    #[serde(default)]
    pub suspended: bool,
    /// The rules that something else was seen to break.
    #[serde(default)]
    pub broken_rules: Vec<BrokenRule>,
    /// The surface temperature.
    pub celsius: Option<f64>,
    /// What the user should know.
    pub notes: Vec<String>,
    /// Those of the notes that may keep the picture from the panel.
    #[serde(default)]
    pub warnings: Vec<String>,
}

/// What one run should tell the next, so that the rules hold across a restart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Memory {
    /// Since when VLCD has been off, on the hardware's clock. Without it, the whole off time is waited. Give it
    /// back only if nothing else can have driven the lines since; `panelctl` cannot know that, and never does.
    pub off_since: Option<Time>,
    /// The normal light that is owed for deep dimming. `None` stands for the most that it can be, which is what
    /// must be stored during a spell, in case the run ends without warning.
    pub deep_dimming_owed: Option<Duration>,
}

/// A rule of the datasheet that was broken, and how often.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BrokenRule {
    /// What happened.
    pub rule: String,
    /// How many times.
    pub count: u64,
}
