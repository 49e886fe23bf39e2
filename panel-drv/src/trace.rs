//! Timestamped edges: what a driver did, what a simulated panel saw, or what an instrument captured.

use crate::hal::Clock;
use crate::{Rail, Signal, Time, lock};
use serde::{Deserialize, Serialize};
use std::sync::{Arc, Mutex};

/// One entry of a trace: a change, and the time at which it came.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// The time of the change, on the trace's own clock.
    pub at: Time,
    /// What changed or was measured.
    pub change: Change,
}

/// An edge, a bus transfer or a measurement, as the [`Checker`](crate::check::Checker) takes it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Change {
    /// A signal is high or low. Its first level in a trace is where it starts, and no edge.
    Level(Signal, bool),
    /// The brightness input runs like this from now on.
    Pwm {
        /// The PWM's frequency, where that is known.
        hz: Option<f64>,
        /// The PWM's duty, from 0 to 100.
        percent: f64,
    },
    /// The frame rate was measured, in Hz.
    Refresh(f64),
    /// A local dimming packet began on the SPI port.
    Packet(Packet),
    /// This 7-bit I2C address was on the bus.
    I2c(u8),
    /// A supply took this many milliseconds to rise.
    #[deprecated = "use `Change::measured` with `Quantity::Rise`, which also says how sure the figure is"]
    Rise(Rail, f64),
    /// VLCD stood discharged for this many milliseconds, and now rises again.
    Rest(f64),
    /// A supply that is up stood at this voltage.
    #[deprecated = "use `Change::measured` with `Quantity::Supply`, which also says how sure the figure is"]
    Volts(Rail, f64),
    /// A supply fell below its range and came back.
    Dip {
        /// The supply that dipped.
        rail: Rail,
        /// How long the supply was below its range, in milliseconds.
        ms: f64,
        /// The lowest voltage that the supply reached.
        volts: f64,
    },
    /// An instrument measured something, within bounds.
    Measured(Measurement),
    /// A voltage went beyond the instrument's range.
    Clipped(Signal),
    /// A pulse of Vsync began.
    Vsync,
    /// A supply's voltage starts to rise or to fall. Its [`Change::Level`] is high only once it is up, and low at once.
    Ramps(Signal),
    /// A supply's voltage has finished falling.
    Discharged(Signal),
}

/// What a [`Measurement`] is of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Quantity {
    /// A supply's rise, in milliseconds.
    Rise(Rail),
    /// The level of a supply that is up, in volts.
    Supply(Rail),
    /// A supply's ripple, in volts from peak to peak.
    Ripple(Rail),
    /// A lone sample under a supply's range, in volts.
    Glitch(Rail),
    /// A control pin's low level, in volts.
    Low(Signal),
    /// A control pin's high level, in volts.
    High(Signal),
    /// The highest or the lowest voltage that a control pin reached.
    Peak(Signal),
    /// A rise or fall of the PWM pin, in microseconds.
    PwmEdge,
    /// How long SCLK was high in a bit, in microseconds.
    ClockPulse,
    /// The level of a further supply that is up, in volts.
    PinSupply(Signal),
    /// A lone sample outside a further supply's range, in volts.
    PinGlitch(Signal),
    /// How near to 0 V a further supply came, when it left its range and came back.
    PinDip(Signal),
}

/// A figure that noise or the sample rate may have moved.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Measurement {
    /// What was measured, which also gives the unit.
    pub quantity: Quantity,
    /// The best estimate of the figure.
    pub value: f64,
    /// The least and the most that the truth may be.
    pub bounds: [f64; 2],
}

impl Change {
    /// Makes a [`Change::Measured`] of a figure whose true value lies within `bounds`.
    pub fn measured(quantity: Quantity, value: f64, bounds: [f64; 2]) -> Self {
        Self::Measured(Measurement {
            quantity,
            value,
            bounds,
        })
    }
}

/// The words of a local dimming packet, with their timing where it was seen.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Packet {
    /// The size of each word: 8 or 10 bits.
    pub bits: u8,
    /// Every word, from the indicator to the checksum.
    pub words: Vec<u16>,
    /// The timing of the clock's edges, or `None` if only the words were recorded.
    pub timing: Option<PacketTiming>,
}

/// A packet's timing, between rising edges of the clock, in microseconds.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct PacketTiming {
    /// The shortest and the longest time from one bit of a word to the next.
    pub bit_us: [f64; 2],
    /// The shortest and longest step from one word to the next.
    pub gap_us: [f64; 2],
    /// The time from the packet's first edge to its last.
    pub length_us: f64,
}

/// Collects events from any thread, in the order of their times. It keeps nothing until it is started.
#[derive(Clone)]
pub(crate) struct Recorder {
    clock: Arc<dyn Clock>,
    events: Arc<Mutex<Option<Vec<Event>>>>,
}

impl Recorder {
    pub fn new(clock: Arc<dyn Clock>) -> Self {
        Self {
            clock,
            events: Arc::default(),
        }
    }

    pub fn start(&self, first: Vec<Event>) {
        *lock(&self.events) = Some(first);
    }

    pub fn stop(&self) {
        *lock(&self.events) = None;
    }

    /// Notes that `change` has just happened, and gives the time.
    pub fn record(&self, change: Change) -> Time {
        let mut events = lock(&self.events);
        let at = self.clock.now();
        if let Some(events) = events.as_mut() {
            events.push(Event { at, change });
        }
        at
    }

    pub fn take(&self) -> Vec<Event> {
        lock(&self.events)
            .as_mut()
            .map(std::mem::take)
            .unwrap_or_default()
    }
}
