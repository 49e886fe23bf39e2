//! The one table of rules. A profile and a board's figures compile into it, and the sequencer, the governor and the
//! checker take every figure from it.
//!
//! `rule` turns `[sequence]` and `[[order]]` alike into rules. `arrange` works out the whole order of a power-up and
//! of a power-down from them, and `deadlines` refuses one that cannot be met. `schedule` lays that order out as
//! the fixed steps of a kernel driver.

mod arrange;
mod deadlines;
mod rule;
pub mod schedule;
mod stage;
mod waits;

pub(crate) use rule::{Edge, Figure, Name, Rule};
pub(crate) use stage::Stage;
pub(crate) use waits::Waits;

use crate::document::Checked;
use crate::profile::{Backlight, ExtraPin, Gap};
use crate::units::millis;
use crate::{Level, Profile, Signal};
use std::time::Duration;

/// How long after an edge at the board its effect reaches the panel.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Slew {
    pub fastest_ms: f64,
    pub slowest_ms: f64,
}

impl Slew {
    pub fn exactly(ms: f64) -> Self {
        Self {
            fastest_ms: ms,
            slowest_ms: ms,
        }
    }

    pub fn up_to(ms: f64) -> Self {
        Self {
            fastest_ms: 0.0,
            slowest_ms: ms,
        }
    }

    pub fn fastest(self) -> Duration {
        millis(self.fastest_ms)
    }

    pub fn slowest(self) -> Duration {
        millis(self.slowest_ms)
    }
}

/// What a board adds to its panel's rules. The default is an ideal board, whose edges take no time.
#[derive(Debug, Clone, Default)]
pub(crate) struct Board {
    pub vlcd_rise: Slew,
    pub vbl_rise_ms: f64,
    pub discharge_ms: f64,
    /// How late a converter may follow the start or the end of video.
    pub latency_ms: f64,
    /// The signal whose edges make light and dark, where BL_ON is not ours.
    pub other_light_switch: Option<Signal>,
    pub switches_vbl: bool,
    pub has_transmitter_enable: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Rules {
    /// In the order of a report.
    pub intervals: Vec<Rule>,
    pub up: Waits,
    pub down: Waits,
    pub board: Board,
    pub backlight: Backlight,
    /// The further supplies and pins, as the profile lists them. [`Stage::Extra`] holds a place among them.
    pub extras: Vec<(Signal, ExtraPin)>,
    /// The stages that are on for as long as the panel has power, and whose order the profile gives: the extras, and
    /// VBL or PWM where an `[[order]]` needs them so. Once one has gone off, the way back is a whole power-up.
    pub ordered: Vec<Stage>,
    /// VBL feeds an external driver, or is the only switch there is. It is then on only around the light.
    pub vbl_is_lamp: bool,
    /// Whether a duty of 0 is allowed. It is not where an `[[order]]` names PWM, since it would be an edge.
    pub pwm_may_rest: bool,
    /// The panel may not stand powered without video.
    pub needs_video: bool,
}

impl Rules {
    /// The table for an ideal board. Deadlines under `[sequence]` are left to [`Rules::compile`], since a board file
    /// may shorten the waits inside them.
    pub fn of_profile(profile: &Profile) -> Checked<Self> {
        let rules = Self::unarranged(profile, Board::default()).arranged(profile)?;
        rules.check_deadlines(|name| matches!(name, Name::Order(_)))?;
        Ok(rules)
    }

    /// Refuses an order that is circular, and a deadline that this board cannot meet.
    pub fn compile(profile: &Profile, board: Board) -> Checked<Self> {
        let rules = Self::unarranged(profile, board).arranged(profile)?;
        rules.check_deadlines(|_| true)?;
        Ok(rules)
    }

    /// The figures, with no order worked out from them. Any profile gives that much.
    pub fn unarranged(profile: &Profile, board: Board) -> Self {
        let intervals = Rule::all_of(profile);
        let is_ordered = |signal| profile.order.iter().any(|order| order.names(signal));
        let is_switch = |signal| board.other_light_switch == Some(signal);
        let vbl_is_ordered = is_ordered(Signal::Vbl) && !is_switch(Signal::Vbl);
        // PWM comes and goes with the light, unless it has a deadline or something else waits for it.
        let pwm_leads = profile.order.iter().any(|order| {
            let is_awaited = order.from.signal == Signal::Pwm
                && order.from.level == Level::High
                && order.to.signal != Signal::BlOn;
            is_awaited || (order.names(Signal::Pwm) && order.max_ms.is_some())
        });
        let extras = profile.extras();
        let mut ordered: Vec<Stage> = (0..extras.len()).map(Stage::Extra).collect();
        ordered.extend(vbl_is_ordered.then_some(Stage::Vbl));
        ordered.extend((pwm_leads && !is_switch(Signal::Pwm)).then_some(Stage::Pwm));
        let has_deadline = |gap| profile.limits_of(gap).max.is_some();
        Self {
            up: Waits::default(),
            down: Waits::default(),
            backlight: profile.backlight.clone(),
            vbl_is_lamp: is_switch(Signal::Vbl) || !(profile.has_driver() || vbl_is_ordered),
            pwm_may_rest: !is_ordered(Signal::Pwm),
            needs_video: profile.power_cycle_on_change
                || has_deadline(Gap::VlcdToVideo)
                || has_deadline(Gap::VideoOffToVlcdOff),
            intervals,
            extras,
            ordered,
            board,
        }
    }

    pub fn of_gap(&self, gap: Gap) -> Option<&Rule> {
        self.intervals
            .iter()
            .find(|rule| rule.name == Name::Gap(gap))
    }

    /// The stage that moves a signal.
    pub fn stage(&self, signal: Signal) -> Stage {
        match signal {
            Signal::Vlcd => Stage::Vlcd,
            Signal::Vbl => Stage::Vbl,
            Signal::Video => Stage::Video,
            Signal::TxEn => Stage::Transmitter,
            Signal::Pwm => Stage::Pwm,
            Signal::BlOn => Stage::Light,
            _ => {
                let place = self.extras.iter().position(|(pin, _)| *pin == signal);
                place.map_or(Stage::Options, Stage::Extra)
            }
        }
    }

    /// The same, for a rule: an edge of the signal that switches the light on this board is an edge of the light.
    fn stage_in_rule(&self, signal: Signal) -> Stage {
        if self.board.other_light_switch == Some(signal) {
            Stage::Light
        } else {
            self.stage(signal)
        }
    }

    /// How long a stage takes to arrive at a level. An interval from that edge counts from the arrival.
    pub fn slew(&self, stage: Stage, level: Level) -> Slew {
        match (stage, level) {
            (Stage::Vlcd, Level::High) => self.board.vlcd_rise,
            (Stage::Vlcd, Level::Low) => Slew::exactly(self.board.discharge_ms),
            (Stage::Vbl, Level::High) => Slew::up_to(self.board.vbl_rise_ms),
            (Stage::Video, _) => Slew::up_to(self.board.latency_ms),
            (Stage::Extra(place), _) => {
                let pin = self.extras.get(place);
                Slew::up_to(pin.map_or(0.0, |(_, pin)| pin.settles_in_ms(level)))
            }
            _ => Slew::default(),
        }
    }

    /// How long a stage must stay off, from its edge. VLCD goes off last, so its wait also covers the off time of
    /// everything else, of which a new driver knows nothing.
    pub fn off_time(&self, stage: Stage) -> Duration {
        let mut longest_ms: f64 = 0.0;
        for rule in &self.intervals {
            if let (Edge::Off(signal), Edge::On(_)) = (&rule.from, &rule.to) {
                let resting = self.stage(*signal);
                if stage == resting || stage == Stage::Vlcd {
                    let fall_ms = self.slew(resting, Level::Low).slowest_ms;
                    longest_ms = longest_ms.max(fall_ms + rule.least_ms());
                }
            }
        }
        millis(longest_ms)
    }

    /// The least time from the first enable edge to light, and from dark to the end of VLCD.
    pub fn floors(&self) -> [Duration; 2] {
        // An LED driver's supply rises beside VLCD, so the longest chain may start at either.
        let to_light = [Stage::Vlcd, Stage::Vbl].map(|first| self.up.total_ms(first, Stage::Light));
        let to_light = to_light.into_iter().flatten().fold(0.0, f64::max);
        let to_off = self.down.total_ms(Stage::Light, Stage::Vlcd);
        [to_light, to_off.unwrap_or(0.0)].map(millis)
    }

    /// Each line's edge of the power-down and then of the power-up, in an order that breaks no rule.
    pub fn order_of_edges(&self) -> Vec<(Signal, bool)> {
        // The fixed signals are listed as they come on, but for TX_EN, which goes with video.
        let mut signals = Signal::ALL.to_vec();
        signals.sort_by_key(|signal| match signal {
            Signal::TxEn => Signal::Video,
            _ => *signal,
        });
        signals.extend(self.extras.iter().map(|(signal, _)| *signal));
        let stage = |signal| match signal {
            Signal::Htpdn | Signal::Lockn | Signal::TxEn => Stage::Video,
            Signal::Status | Signal::StatusB | Signal::Sclk | Signal::Sin => Stage::Light,
            _ => self.stage(signal),
        };
        let falling = self
            .down
            .sorted(signals.iter().rev().copied().collect(), stage);
        let rising = self.up.sorted(signals, stage);
        // The panel's own outputs are low when it is on.
        let falling = falling
            .into_iter()
            .map(|signal| (signal, signal.is_input()));
        let rising = rising
            .into_iter()
            .map(|signal| (signal, !signal.is_input()));
        falling.chain(rising).collect()
    }

    /// The PWM periods in a frame while local dimming is on. With no figure, it is the frame rate itself.
    pub fn dimming_pwm_per_frame(&self) -> u8 {
        let stated = self.backlight.with_local_dimming.as_ref();
        stated.map_or(1, |pwm| pwm.pwm_per_frame)
    }
}
