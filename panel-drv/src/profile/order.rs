//! A panel's further supplies and pins, and the intervals between their edges.

use super::{Limits, Range};
use crate::words::{same, words};
use crate::{Error, Level, Result, Signal};
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// The most further supplies and pins that one profile may have.
pub(crate) const MOST_PINS: usize = 12;
/// The time that we assume a supply takes to rise or to fall, where its profile does not say.
pub(super) const ASSUMED_SLEW_MS: f64 = 10.0;

words! {
    /// Whether an [`ExtraPin`] switches a supply or is a logic input.
    pub enum PinKind {
        /// The enable of a supply, such as AVDD.
        Supply = "supply",
        /// A logic input, such as RESET.
        Logic = "logic",
    }
}

/// A further supply or pin. It is low while the panel is off, and high while it runs.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(from = "WrittenPin")]
#[non_exhaustive]
pub struct ExtraPin {
    /// Whether it is a supply, which takes time to rise and fall, or a logic input.
    pub kind: PinKind,
    /// A supply's typical voltage.
    pub volts: Option<f64>,
    /// Its operating range, where the profile gives `volts` as `{ min, typ, max }`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub volts_range: Option<Range<f64>>,
    /// The longest that it takes to rise.
    pub rise_ms: Option<f64>,
    /// The longest that it takes to fall.
    pub fall_ms: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenPin {
    kind: PinKind,
    volts: Option<Volts>,
    volts_range: Option<Range<f64>>,
    rise_ms: Option<f64>,
    fall_ms: Option<f64>,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "write one number, or { min = …, typ = …, max = … }"
)]
enum Volts {
    Typical(f64),
    Range(Range<f64>),
}

impl From<WrittenPin> for ExtraPin {
    fn from(written: WrittenPin) -> Self {
        let (volts, volts_range) = match (written.volts, written.volts_range) {
            (Some(Volts::Range(range)), _) | (None, Some(range)) => (Some(range.typ), Some(range)),
            (Some(Volts::Typical(volts)), range) => (Some(volts), range),
            (None, None) => (None, None),
        };
        Self {
            kind: written.kind,
            volts,
            volts_range,
            rise_ms: written.rise_ms,
            fall_ms: written.fall_ms,
        }
    }
}

impl ExtraPin {
    /// How long after an edge to this level it has surely arrived. An interval from that edge counts from then.
    pub fn settles_in_ms(&self, level: Level) -> f64 {
        let given = match level {
            Level::High => self.rise_ms,
            Level::Low => self.fall_ms,
        };
        given.unwrap_or(match self.kind {
            PinKind::Supply => ASSUMED_SLEW_MS,
            PinKind::Logic => 0.0,
        })
    }
}

/// A signal going on or off, written as `AVDD on`. [`Signal::BlOn`] stands for the light, whatever switches it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub struct Edge {
    /// The signal that moves.
    pub signal: Signal,
    /// The level that it moves to, where high means on.
    pub level: Level,
}

impl FromStr for Edge {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wrong = || {
            Error::invalid(format!(
                "`{text}` is no edge; write `NAME on` or `NAME off`"
            ))
        };
        let (name, way) = text.trim().rsplit_once(' ').ok_or_else(wrong)?;
        let level = match way.to_lowercase().as_str() {
            "on" | "up" | "high" => Level::High,
            "off" | "down" | "low" => Level::Low,
            _ => return Err(wrong()),
        };
        let signal = if same(name.trim(), "light") {
            Signal::BlOn
        } else {
            Signal::declare(name)?
        };
        Ok(Self { signal, level })
    }
}

impl fmt::Display for Edge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = if self.signal == Signal::BlOn {
            "LIGHT"
        } else {
            self.signal.name()
        };
        let way = if self.level == Level::High {
            "on"
        } else {
            "off"
        };
        write!(f, "{name} {way}")
    }
}

impl TryFrom<String> for Edge {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Edge> for String {
    fn from(edge: Edge) -> Self {
        edge.to_string()
    }
}

/// An interval between two edges, at least one of them VBL's, PWM's, or a further supply's or pin's.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Order {
    /// The edge that comes first.
    pub from: Edge,
    /// The edge that follows.
    pub to: Edge,
    /// The interval's symbol in the datasheet, such as `T2`.
    #[serde(default)]
    pub symbol: String,
    /// The shortest that it may be; with none, only the order is asked for.
    pub min_ms: Option<f64>,
    /// The longest that it may be.
    pub max_ms: Option<f64>,
    /// Our interpretation, where the figure needs one.
    pub reading: Option<String>,
}

impl Order {
    /// Returns the interval's limits in milliseconds. With no `min_ms`, the least is 0.
    pub fn limits(&self) -> Limits {
        Limits::new(self.min_ms.or(Some(0.0)), self.max_ms)
    }

    pub(crate) fn names(&self, signal: Signal) -> bool {
        self.from.signal == signal || self.to.signal == signal
    }

    /// The interval in words, for a table.
    pub fn label(&self) -> String {
        format!("{} to {}", self.from, self.to)
    }

    /// Its name for programs, such as `vgl_on_to_vgh_on`.
    pub fn id(&self) -> String {
        self.label().to_lowercase().replace(' ', "_")
    }
}
