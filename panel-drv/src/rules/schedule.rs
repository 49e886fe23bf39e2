//! The table of rules as one fixed list of steps each way, for a driver that cannot turn back half-way.

use super::{Edge, Figure, Rule, Rules, Stage, Waits};
use crate::governor::Governor;
use crate::{Duty, Level, Plan, Signal};
use std::collections::BTreeMap;
use std::time::Duration;

/// Every output that a board switches, in an order that keeps the rules. Each step comes as early as they allow.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Schedule {
    /// The power-up. It has [`Signal::Video`], whoever starts that.
    pub up: Vec<Step>,
    /// The power-down.
    pub down: Vec<Step>,
    /// The output whose edges make light and dark, if the board has one.
    pub light: Option<Signal>,
}

/// One edge, and what must have passed before it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Step {
    /// The output that moves.
    pub signal: Signal,
    /// Whether the step is also taken when only the light is switched, on a panel that keeps its power and video.
    pub goes_with_light: bool,
    /// All of these must be over.
    pub waits: Vec<Wait>,
}

/// A time that counts from another output's last edge.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Wait {
    /// That output.
    pub after: Signal,
    /// The level that its edge went to.
    pub level: Level,
    /// How long the edge takes to arrive at the panel.
    pub settle_ms: f64,
    /// The rule that asks for more time after that.
    pub rule: Option<Minimum>,
}

/// The least time that a rule asks for.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Minimum {
    /// The rule's name in a report's JSON.
    pub id: String,
    /// Its symbol in the datasheet, or nothing.
    pub symbol: String,
    /// Its two events, in words.
    pub label: String,
    /// Our interpretation of the datasheet, where the figure needs one.
    pub reading: Option<String>,
    /// Whether the figure is ours, since the profile has none.
    pub is_assumed: bool,
    /// The figure.
    pub ms: f64,
}

impl Wait {
    /// The whole time from the other output's edge.
    pub fn ms(&self) -> f64 {
        self.settle_ms + self.rule.as_ref().map_or(0.0, |rule| rule.ms)
    }
}

impl Minimum {
    fn of(rule: &Rule) -> Self {
        Self {
            id: rule.id.clone(),
            symbol: rule.symbol.clone(),
            label: rule.label.clone(),
            reading: rule.reading.clone(),
            is_assumed: matches!(rule.figure, Figure::Assumed(_)),
            ms: rule.least_ms(),
        }
    }
}

/// One direction of the sequence, with only the stages that this board has wires for.
struct Course<'a> {
    rules: &'a Rules,
    way: Level,
    order: Waits,
    /// Each stage's outputs. Only the option pins are several.
    outputs: BTreeMap<Stage, Vec<Signal>>,
}

impl<'a> Course<'a> {
    fn new(plan: &'a Plan, way: Level) -> Self {
        let rules = &plan.rules;
        let levels = plan.setting().pins(plan.profile());
        let mut order = match way {
            Level::High => rules.up.clone(),
            Level::Low => rules.down.clone(),
        };
        let mut outputs = BTreeMap::from([(Stage::Video, vec![Signal::Video])]);
        for (signal, wire) in plan.wires() {
            // A pin that stays low has no step on the way up. It has one on the way down, in case it was found high.
            let stays_low = way == Level::High && levels.contains(&(signal, false));
            if wire.is_ours() && !signal.is_input() && signal != Signal::TxEn && !stays_low {
                let stage = rules.stage_in_rule(signal);
                outputs.entry(stage).or_default().push(signal);
            }
            // A high pin would feed the LED driver through its protection diode once VBL has gone.
            let feeds_driver = levels.contains(&(signal, true)) && plan.profile().is_on_vbl(signal);
            if way == Level::Low && feeds_driver && !rules.vbl_is_lamp {
                order.add(Stage::Options, Stage::Vbl, 0.0, 0.0);
            }
        }
        Self {
            rules,
            way,
            order,
            outputs,
        }
    }

    fn leaders(&self, stage: Stage) -> impl Iterator<Item = Stage> {
        let all = self.order.before(stage).map(|(first, _)| first);
        all.filter(|first| self.outputs.contains_key(first))
    }

    fn wait(&self, first: Stage, level: Level, rule: Option<&Rule>) -> Option<Wait> {
        Some(Wait {
            after: *self.outputs.get(&first)?.last()?,
            level,
            settle_ms: self.rules.slew(first, level).slowest_ms,
            rule: rule.map(Minimum::of),
        })
    }

    /// The rules that put a least time between two stages. An external driver's supply also keeps those of the light.
    fn rules_between(&self, first: Stage, then: Stage) -> Vec<&'a Rule> {
        let is = |edge: &Edge, stage: Stage, is_dark_side: bool| {
            let is_lamp = is_dark_side && stage == Stage::Vbl && self.rules.vbl_is_lamp;
            let node = self.rules.node(edge);
            node == Some((stage, self.way)) || (is_lamp && node == Some((Stage::Light, self.way)))
        };
        let lies_between = |rule: &&Rule| {
            let mut starts = rule.from.parts().iter();
            rule.least_ms() > 0.0
                && starts.any(|from| is(from, first, self.way == Level::Low))
                && is(&rule.to, then, self.way == Level::High)
        };
        self.rules.intervals.iter().filter(lies_between).collect()
    }

    /// Off times are waited out before VLCD, so that none falls inside a deadline. What is also switched with the
    /// light waits for its own again.
    fn off_times(&self, stage: Stage) -> Vec<Wait> {
        let waits_by_itself =
            self.goes_with_light(stage) || !self.outputs.contains_key(&Stage::Vlcd);
        let mut waits = Vec::new();
        for rule in &self.rules.intervals {
            if let (Edge::Off(resting), Edge::On(next)) = (&rule.from, &rule.to) {
                let is_own = self.rules.stage_in_rule(*next) == stage;
                if stage == Stage::Vlcd || (is_own && waits_by_itself) {
                    let resting = self.rules.stage_in_rule(*resting);
                    waits.extend(self.wait(resting, Level::Low, Some(rule)));
                }
            }
        }
        waits
    }

    fn waits(&self, stage: Stage) -> Vec<Wait> {
        let mut waits = match self.way {
            Level::High => self.off_times(stage),
            Level::Low => Vec::new(),
        };
        for first in self.leaders(stage) {
            let rules = self.rules_between(first, stage);
            // A stage in between has waited for the first one's rise or fall already.
            let is_direct = !self
                .leaders(stage)
                .any(|other| self.order.leads(first, other));
            if rules.is_empty() && is_direct {
                waits.extend(self.wait(first, self.way, None));
            }
            for rule in rules {
                waits.extend(self.wait(first, self.way, Some(rule)));
            }
        }
        waits.retain(|wait| wait.ms() > 0.0);
        waits
    }

    /// The stages by the earliest time of each, so that none waits behind a later one and misses a deadline.
    fn stages_in_order(&self) -> Vec<Stage> {
        let mut stages: Vec<Stage> = self.outputs.keys().copied().collect();
        stages.sort_by_key(|stage| self.leaders(*stage).count());
        let mut earliest_ms: BTreeMap<Stage, f64> = BTreeMap::new();
        for stage in &stages {
            let waits = self.waits(*stage);
            let after = |first: Stage| {
                let is_its = |wait: &&Wait| {
                    wait.level == self.way && self.outputs[&first].contains(&wait.after)
                };
                let longest = waits.iter().filter(is_its).map(Wait::ms);
                earliest_ms[&first] + longest.fold(0.0, f64::max)
            };
            let ms = self.leaders(*stage).map(after).fold(0.0, f64::max);
            earliest_ms.insert(*stage, ms);
        }
        stages.sort_by(|a, b| earliest_ms[a].total_cmp(&earliest_ms[b]));
        stages
    }

    /// A stage that comes with the light takes along all that waits for it. On the way down it goes with the light
    /// only if it waits for nothing that stays.
    fn goes_with_light(&self, stage: Stage) -> bool {
        let is_lamp = |stage| stage != Stage::Video && self.rules.on_request().contains(&stage);
        match self.way {
            Level::High => is_lamp(stage) || self.leaders(stage).any(is_lamp),
            Level::Low => is_lamp(stage) && self.leaders(stage).all(is_lamp),
        }
    }

    fn steps(&self) -> Vec<Step> {
        let mut steps = Vec::new();
        for stage in self.stages_in_order() {
            let mut waits = self.waits(stage);
            for signal in &self.outputs[&stage] {
                steps.push(Step {
                    signal: *signal,
                    goes_with_light: self.goes_with_light(stage),
                    waits: std::mem::take(&mut waits),
                });
            }
        }
        // The light is the last on and the first off.
        steps.sort_by_key(|step| step.goes_with_light == (self.way == Level::High));
        steps
    }
}

impl Plan {
    /// The power sequence of this wiring, for a driver in the kernel.
    #[doc(hidden)]
    pub fn schedule(&self) -> Schedule {
        Schedule {
            up: Course::new(self, Level::High).steps(),
            down: Course::new(self, Level::Low).steps(),
            light: self.light_switch(),
        }
    }

    /// The period of the backlight's PWM at a frame rate, without local dimming.
    #[doc(hidden)]
    pub fn pwm_period(&self, refresh_hz: f64) -> Duration {
        Governor::new(&self.rules, Duty::FULL).period(refresh_hz, false)
    }
}
