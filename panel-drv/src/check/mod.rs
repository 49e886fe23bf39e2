//! The judge of a trace. It takes its figures from the table of rules, and shares no logic with the sequencer, so the same
//! checker serves for the simulator, the kernel's trace and a logic analyser's capture.
//!
//! It streams: its memory does not grow with the trace.
//!
//! ```
//! use panel_drv::check::{Checker, Setup, Verdict};
//! use panel_drv::trace::{Change, Event};
//! use panel_drv::{Profile, Signal, Time};
//!
//! let setup = Setup::new([Signal::Vlcd]);
//! let mut checker = Checker::new(&Profile::find("lc420euf")?, setup);
//! for (ms, high) in [(0, true), (100, false), (600, true)] {
//!     checker.feed(&Event { at: Time::from_nanos(ms * 1_000_000), change: Change::Level(Signal::Vlcd, high) });
//! }
//! let rows = checker.finish(Time::from_nanos(700_000_000));
//! assert_eq!((rows[0].id.as_str(), rows[0].measured, rows[0].verdict), ("off_time", Some(500.0), Verdict::Fail));
//! # Ok::<(), panel_drv::Error>(())
//! ```

mod backlight;
mod buses;
mod id;
mod intervals;
mod levels;
mod power;
mod row;
mod rules;
mod unjudged;

pub use row::{Row, Tally, Verdict, Violation};

use crate::profile::Gap;
use crate::rules::{Board, Rules};
use crate::trace::{Change, Event};
use crate::{Plan, Profile, Rail, Signal, Time};
use id::RuleId;
use intervals::Ramp;
use levels::{rise_of, supply};
use std::collections::{BTreeMap, BTreeSet};
use std::{sync::Arc, time::Duration};

/// What a trace holds, and how far it can be trusted.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Setup {
    /// The signals that the trace holds. A rule that needs any other is not checked.
    pub signals: BTreeSet<Signal>,
    /// The supplies whose voltage the trace holds.
    pub analogue: BTreeSet<Rail>,
    /// The control pins and further supplies whose voltage the trace holds.
    pub analogue_pins: BTreeSet<Signal>,
    /// Whether a further supply's line is its enable, so that its rise or fall comes after the edge. If not, the line
    /// is the rail itself.
    pub pins_are_enables: bool,
    /// Whether the pulses of Vsync are in it, on the same clock as SCLK's edges.
    pub vsync: bool,
    /// Whether the wiring lets local dimming be on.
    pub may_dim_locally: bool,
    /// The signal whose edges are light and dark.
    pub light: Signal,
    /// The least and most time from VLCD's edge in the trace until the rail is up.
    pub vlcd_rise_ms: [f64; 2],
    /// The time from VBL's edge in the trace until the rail is up.
    pub vbl_rise_ms: f64,
    /// The time that VLCD takes to discharge.
    pub discharge_ms: f64,
    /// The sample period. An interval this near its limit is not checked.
    pub resolution_ms: f64,
    /// The step of the timestamps from which PWM and SPI timing were worked out.
    pub tick_ms: f64,
    /// How long video may have run before its start in the trace, and after its end: a frame, if only Vsync shows it.
    pub video_doubt_ms: f64,
    /// How long after its edge in the trace video may start or end at the panel. Each rule counts the worse case.
    pub video_latency_ms: f64,
}

impl Setup {
    /// An exact trace of these signals, in which VLCD and VBL are up at their edges.
    pub fn new(signals: impl IntoIterator<Item = Signal>) -> Self {
        Self {
            signals: signals.into_iter().collect(),
            analogue: BTreeSet::new(),
            analogue_pins: BTreeSet::new(),
            pins_are_enables: true,
            vsync: false,
            may_dim_locally: true,
            light: Signal::BlOn,
            vlcd_rise_ms: [0.0; 2],
            vbl_rise_ms: 0.0,
            discharge_ms: 0.0,
            resolution_ms: 0.0,
            tick_ms: 0.0,
            video_doubt_ms: 0.0,
            video_latency_ms: 0.0,
        }
    }

    /// An exact trace of a board's lines, in which VLCD and VBL are the enables.
    pub fn of(plan: &Plan) -> Self {
        let board = &plan.rules.board;
        Self {
            light: board.other_light_switch.unwrap_or(Signal::BlOn),
            vlcd_rise_ms: [board.vlcd_rise.fastest_ms, board.vlcd_rise.slowest_ms],
            vbl_rise_ms: board.vbl_rise_ms,
            discharge_ms: board.discharge_ms,
            video_latency_ms: board.latency_ms,
            may_dim_locally: plan.may_dim_locally(),
            ..Self::new(
                Signal::ALL
                    .iter()
                    .chain(plan.profile().pins.keys())
                    .copied()
                    .filter(|signal| plan.controls(*signal)),
            )
        }
    }
}

/// One interval of the power sequence, as it came up in a trace.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Span {
    /// Which interval it is. For one under the profile's `order`, this is a stand-in from the same part of the
    /// sequence.
    pub gap: Gap,
    /// Present for an interval under the profile's `order`.
    #[deprecated = "use `row` and `ends`, which every span has"]
    pub order: Option<OrderSpan>,
    /// The place of its rule among the rows that [`Checker::finish`] gives.
    pub row: usize,
    /// The signals at whose edges it starts and ends.
    pub ends: [Signal; 2],
    /// The time of the interval's first edge.
    pub from: Time,
    /// The time of the interval's second edge.
    pub to: Time,
    /// Its length; none if its two events came in the wrong order.
    pub ms: Option<f64>,
    /// The judgement on this occurrence.
    pub verdict: Verdict,
}

/// Which interval under a profile's `order` a [`Span`] is.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct OrderSpan {
    /// Its place in [`Profile::order`].
    pub index: usize,
    /// The signals at whose edges it starts and ends.
    pub ends: [Signal; 2],
}

/// A level, and when it was first seen.
#[derive(Debug, Clone, Copy)]
struct Seen {
    high: bool,
    since: Time,
    /// Whether `since` is an edge, rather than the start of the trace.
    edge: bool,
}

/// Judges a trace against a panel's rules, one event at a time. The events must come in the order of their times.
///
/// ```
/// use panel_drv::check::{Checker, Setup, Verdict};
/// use panel_drv::{Panel, Plan, sim::Sim};
/// let plan = Plan::find("lc420euf")?;
/// let mut panel = Panel::new(plan.clone(), Sim::new(&plan).hardware())?;
/// panel.start_trace();
/// panel.on()?;
/// panel.off()?;
/// let rows = Checker::judge(plan.profile(), Setup::of(&plan), &panel.take_trace());
/// assert!(rows.iter().all(|row| row.verdict != Verdict::Fail));
/// # Ok::<(), panel_drv::Error>(())
/// ```
pub struct Checker {
    profile: Profile,
    table: Arc<Rules>,
    setup: Setup,
    rules: BTreeMap<RuleId, Tally>,
    levels: BTreeMap<Signal, Seen>,
    ramps: BTreeMap<Signal, Ramp>,
    lamps: backlight::Lamps,
    frames: buses::Frames,
    /// Whether the host sends video, and whether TX_EN is on. The panel's video is the two together.
    host_video: Option<bool>,
    transmitter: Option<bool>,
    /// Whether local dimming is on, where the trace shows it.
    local_dimming: Option<bool>,
    spans: Vec<Span>,
    refresh_hz: Option<f64>,
    reported_at_start: Vec<RuleId>,
}

impl std::fmt::Debug for Checker {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Checker")
            .field("panel", &self.profile.model)
            .field("setup", &self.setup)
            .field("levels", &self.levels)
            .finish_non_exhaustive()
    }
}

impl Checker {
    /// Makes a checker for this panel's rules, and for a trace that holds what `setup` says.
    pub fn new(profile: &Profile, setup: Setup) -> Self {
        // Only a packet switches an SPI port's dimming on.
        let starts_off = !setup.may_dim_locally
            || (profile.dimming.is_some() && setup.signals.contains(&Signal::Sin));
        // A profile that has been edited into one with no possible order still has figures to judge by.
        let table = Rules::of_profile(profile)
            .unwrap_or_else(|_| Rules::unarranged(profile, Board::default()));
        Self {
            local_dimming: starts_off.then_some(false),
            frames: buses::Frames::default(),
            host_video: None,
            transmitter: (!setup.signals.contains(&Signal::TxEn)).then_some(true),
            spans: Vec::new(),
            rules: rules::rows(profile, &table, &setup),
            table: Arc::new(table),
            profile: profile.clone(),
            setup,
            levels: BTreeMap::new(),
            ramps: BTreeMap::new(),
            lamps: backlight::Lamps::default(),
            refresh_hz: None,
            reported_at_start: Vec::new(),
        }
    }

    /// Judges a whole trace, which ends with its last event.
    pub fn judge(profile: &Profile, setup: Setup, events: &[Event]) -> Vec<Row> {
        let mut checker = Self::new(profile, setup);
        for event in events {
            checker.feed(event);
        }
        checker.finish(events.last().map_or(Time::ZERO, |event| event.at))
    }

    /// Judges the next event of the trace against those before it.
    pub fn feed(&mut self, event: &Event) {
        let at = event.at;
        self.spans.clear();
        match &event.change {
            Change::Level(signal @ (Signal::Video | Signal::TxEn), high) => {
                self.video_source(at, *signal, *high);
            }
            Change::Level(Signal::Pwm, high) => self.pwm(at, None, if *high { 100.0 } else { 0.0 }),
            Change::Level(signal, high) => self.level(at, *signal, *high),
            Change::Pwm { hz, percent } => self.pwm(at, *hz, *percent),
            Change::Refresh(hz) => self.refresh(at, *hz),
            Change::Packet(packet) => self.packet(at, packet),
            Change::I2c(address) => self.i2c(at, *address),
            #[expect(deprecated, reason = "an older caller may still send it")]
            Change::Rise(rail, ms) => self.interval(rise_of(*rail), at, *ms),
            Change::Rest(ms) => self.interval(Gap::OffTime, at, *ms),
            #[expect(deprecated, reason = "an older caller may still send it")]
            Change::Volts(rail, volts) => {
                self.measure(RuleId::Volts(supply(*rail)), at, *volts, 0.0);
            }
            Change::Dip { rail, ms, volts } => self.dip(at, *rail, *ms, *volts),
            Change::Measured(found) => self.measured(at, found),
            Change::Clipped(signal) => self.clipped(*signal),
            Change::Vsync => self.vsync(at),
            Change::Ramps(supply) => self.ramps.extend([(*supply, Ramp::Began(at))]),
            Change::Discharged(supply) => self.ramps.extend([(*supply, Ramp::Ended(at))]),
        }
    }

    /// The intervals that the last event ended, for a timing diagram.
    #[doc(hidden)]
    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// How long a supply is given to rise or fall after its edge in this trace, for a timing diagram.
    #[doc(hidden)]
    pub fn ramp(&self, supply: Signal, high: bool) -> Duration {
        match supply {
            Signal::Video => Duration::ZERO,
            _ => self.slew(supply, high).slowest(),
        }
    }

    /// Every edge that the panel has, in the order that its rules ask for: the power-down, then the power-up. An
    /// instrument cannot tell which of two edges in one sample came first, so feed those in this order.
    #[doc(hidden)]
    pub fn order_of_edges(&self) -> Vec<(Signal, bool)> {
        self.table.order_of_edges()
    }

    /// The panel has video while the host sends it and the transmitter, if it has an enable, is on.
    fn video_source(&mut self, at: Time, signal: Signal, high: bool) {
        if !self.setup.signals.contains(&Signal::Video) {
            return;
        }
        if signal == Signal::Video {
            self.host_video = Some(high);
        } else if self.setup.signals.contains(&Signal::TxEn) {
            self.transmitter = Some(high);
        }
        match (self.host_video, self.transmitter) {
            (Some(false), _) | (_, Some(false)) => self.level(at, Signal::Video, false),
            (Some(true), Some(true)) => self.level(at, Signal::Video, true),
            _ => {}
        }
    }

    /// The verdict on each rule, for a trace that ended at `end`.
    pub fn finish(mut self, end: Time) -> Vec<Row> {
        self.abandon_intervals(end);
        self.lamps_out(end);
        self.packet_stayed_in_its_frame();
        self.rules.into_values().map(Tally::finish).collect()
    }

    fn level(&mut self, at: Time, signal: Signal, high: bool) {
        let before = self.seen(signal);
        if before.is_some_and(|before| before.high == high) {
            return;
        }
        if let Some(before) = before {
            self.edge(at, signal, high, before);
            self.close_intervals(at, signal, high);
        }
        self.levels.insert(
            signal,
            Seen {
                high,
                since: at,
                edge: before.is_some(),
            },
        );
        if before.is_none() {
            self.found(at);
        }
        self.pins_stand(at, signal);
        if signal == Signal::LdimEn {
            self.dimming_switched(at, high);
        }
        if signal == self.setup.light {
            if high {
                self.lamps_on(at, before.is_some());
            } else {
                self.lamps_out(at);
            }
        }
    }

    /// The signal's state, if the trace has shown it.
    fn seen(&self, signal: Signal) -> Option<Seen> {
        self.levels.get(&signal).copied()
    }

    fn is_high(&self, signal: Signal) -> bool {
        self.is(signal, true).is_some()
    }

    /// A signal that the trace has not shown is neither high nor low.
    fn is_low(&self, signal: Signal) -> bool {
        self.is(signal, false).is_some()
    }

    /// The signal's state, if it is known to be at this level.
    fn is(&self, signal: Signal, high: bool) -> Option<Seen> {
        self.seen(signal).filter(|seen| seen.high == high)
    }

    fn measure(&mut self, rule: impl Into<RuleId>, at: Time, value: f64, doubt: f64) {
        if let Some(tally) = self.rules.get_mut(&rule.into()) {
            tally.measure(at, value, doubt);
        }
    }

    /// Judges a figure that was worked out from rounded times. In a trace that was not sampled, a figure inside its
    /// limits passes however near it is, since the rounding is only that of the timestamps.
    fn derived(&mut self, rule: RuleId, at: Time, value: f64, doubt: f64) {
        let inside = self.setup.resolution_ms == 0.0 && self.limits(rule).margin(value) > -1e-9;
        self.measure(rule, at, value, if inside { 0.0 } else { doubt });
    }

    /// Notes that a rule with no figure was kept, or how it was broken.
    fn require(
        &mut self,
        rule: impl Into<RuleId>,
        at: Time,
        kept: bool,
        otherwise: impl FnOnce() -> String,
    ) {
        let rule = rule.into();
        let Some(tally) = self.rules.get_mut(&rule) else {
            return;
        };
        if kept {
            return tally.kept();
        }
        tally.broken(at, otherwise());
        self.span(rule, at, None, Verdict::Fail);
    }

    /// Notes a test whose outcome the evidence hides, in words that a count completes.
    fn unsure(&mut self, rule: impl Into<RuleId>, hindrance: &'static str) {
        if let Some(tally) = self.rules.get_mut(&rule.into()) {
            tally.unsure(hindrance);
        }
    }

    fn kept(&mut self, rule: RuleId) {
        if let Some(tally) = self.rules.get_mut(&rule) {
            tally.kept();
        }
    }

    fn broken(&mut self, rule: impl Into<RuleId>, at: Time, how: &str) {
        self.require(rule, at, false, || how.into());
    }

    fn limits(&self, rule: impl Into<RuleId>) -> crate::profile::Limits {
        self.rules
            .get(&rule.into())
            .map(Tally::limits)
            .unwrap_or_default()
    }
}
