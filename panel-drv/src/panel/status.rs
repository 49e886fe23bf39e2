//! What a panel can tell of itself: its state, and what should outlive the process.

use crate::words::words;
use crate::{Duty, Fault, Setting, Target, Time};
use serde::{Deserialize, Serialize};
use std::time::Duration;

words! {
    /// Where a panel is in its sequence.
    pub enum State {
        /// The panel has no power.
        Off = "off",
        /// The panel is on its way to light or to blank.
        PoweringUp = "powering-up",
        /// The panel is lit.
        On = "on",
        /// The panel has power and video, but no light.
        Blank = "blank",
        /// The panel is dark until another program's video comes, and is in spec.
        NoVideo = "no-video",
        /// The panel is on its way to having no power.
        PoweringDown = "powering-down",
        /// The panel has no power, because of a fault.
        Fault = "fault",
    }
}

/// The brightness that was asked for, and what became of it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Brightness {
    /// The duty that was last asked for.
    pub requested: Duty,
    /// The duty now; on a dark panel, the duty that it will light with.
    pub actual: Duty,
    /// Why the actual duty differs from the requested one, or soon will.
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
    /// The panel's model, as its profile names it.
    pub panel: String,
    /// Where the panel is in its sequence.
    pub state: State,
    /// The state that the panel is on its way to, or has reached.
    pub target: Target,
    /// The fault that keeps the panel from its target.
    pub fault: Option<Fault>,
    /// The latest fault, even if the panel has recovered.
    pub last_fault: Option<Fault>,
    /// How many faults there have been.
    pub faults: u64,
    /// How many more power-ups will follow a fault.
    pub retries_left: u32,
    /// The backlight's duty, as asked for and as it is.
    pub brightness: Brightness,
    /// The mode and the options that are in force.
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
    /// The surface temperature, where the board file names a sensor.
    pub celsius: Option<f64>,
    /// Lines for the user about the devices, and how they were found.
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
    /// What happened, in words.
    pub rule: String,
    /// How many times it has happened since the panel was made.
    pub count: u64,
}
