//! The rules that a form cannot keep on a board.

use super::{Export, Form};
use crate::design::overlay::Enable;
use crate::output::figure;
use panel_drv::check::{Checker, Row, Setup, Verdict};
use panel_drv::{Signal, Time, Wire};
use serde::Serialize;
use std::collections::BTreeMap;
use std::fmt;

#[derive(Serialize, Clone, PartialEq)]
pub struct Shortfall {
    /// The rule's `id` in a report of `verify`, where it has one.
    pub id: Option<String>,
    pub symbol: String,
    pub rule: String,
    pub why: String,
    /// Whether it is a rule of the power sequence.
    pub sequence: bool,
    /// Whether the figure is ours, and not the profile's.
    pub assumed: bool,
}

impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let gap = if self.symbol.is_empty() { "" } else { " " };
        write!(f, "{}{gap}{}: {}", self.symbol, self.rule, self.why)
    }
}

impl Shortfall {
    fn other(rule: impl Into<String>, why: impl Into<String>) -> Self {
        Self {
            id: None,
            symbol: String::new(),
            rule: rule.into(),
            why: why.into(),
            sequence: false,
            assumed: false,
        }
    }

    fn of_sequence(rule: impl Into<String>, why: impl Into<String>) -> Self {
        Self {
            sequence: true,
            ..Self::other(rule, why)
        }
    }

    fn of_row(row: Row) -> Self {
        let is_of_duty = row.id.starts_with("pwm_") && row.unit != "ms";
        let why = match (row.measured, row.margin) {
            (Some(value), Some(margin)) if margin < 0.0 => {
                format!(
                    "it can be {} {}, and must be {}",
                    figure((value * 10.0).round() / 10.0),
                    row.unit,
                    row.limits
                )
            }
            _ => row
                .violations
                .first()
                .map_or(String::new(), |it| it.message.clone()),
        };
        Self {
            id: Some(row.id),
            symbol: row.symbol,
            sequence: !is_of_duty,
            ..Self::other(row.label, why)
        }
    }
}

impl Export<'_> {
    /// What the checker finds in the rehearsal. It never fails a wait that is only assumed, so those are compared here.
    fn broken_in_rehearsal(&self) -> Vec<Shortfall> {
        let mut setup = Setup::of(&self.plan);
        setup.signals.remove(&Signal::TxEn);
        let mut checker = Checker::new(self.profile(), setup);
        let mut shortest_ms: BTreeMap<usize, f64> = BTreeMap::new();
        let events = self.rehearse();
        for event in &events {
            checker.feed(event);
            for span in checker.spans() {
                let shortest = shortest_ms.entry(span.row).or_insert(f64::MAX);
                *shortest = shortest.min(span.ms.unwrap_or(f64::MAX));
            }
        }
        let rows = checker.finish(events.last().map_or(Time::ZERO, |event| event.at));
        let failed = rows.iter().filter(|row| row.verdict == Verdict::Fail);
        let mut broken: Vec<Shortfall> = failed.cloned().map(Shortfall::of_row).collect();
        for (gap, limits) in self.profile().assumed_waits() {
            let row = rows.iter().position(|row| row.id == gap.name());
            if let (Some(least), Some(ms)) = (limits.min, row.and_then(|row| shortest_ms.get(&row)))
                && *ms < least
            {
                let why = format!(
                    "it can be {} ms; the profile has no figure, and the service waits {least}",
                    ms.round() + 0.0
                );
                // Two edges in the wrong order break a rule, whatever the figure.
                let is_out_of_order = *ms < 0.0 && broken.iter().all(|it| it.rule != gap.label());
                broken.push(Shortfall {
                    id: is_out_of_order.then(|| gap.name().into()),
                    sequence: is_out_of_order,
                    assumed: !is_out_of_order,
                    ..Shortfall::other(gap.label(), why)
                });
            }
        }
        broken
    }

    /// The rules that the board has no wire for.
    fn unwired(&self) -> Vec<Shortfall> {
        let mut of_sequence = Vec::new();
        for (signal, wire) in self.plan.wires() {
            let has_order = match signal {
                Signal::Pwm => self
                    .profile()
                    .order
                    .iter()
                    .any(|it| [it.from.signal, it.to.signal].contains(&signal)),
                Signal::BlOn => self.schedule.light.is_none() || self.profile().has_driver(),
                _ => !signal.is_input(),
            };
            if has_order && !Wire::is_ours(wire) {
                of_sequence.push(signal.name());
            }
        }
        let describe = |line: String| {
            let (rule, why) = line.rsplit_once(": ").unwrap_or((&line, ""));
            let signal = why.strip_suffix(" is not ours");
            let rule = rule.replace("VON/OFF", "the backlight's enable");
            let rule = match (rule.strip_prefix("its "), signal) {
                (Some(rest), Some(signal)) => format!("{signal}'s {rest}"),
                _ => rule,
            };
            let why = signal.map_or(why.into(), |signal| {
                format!("the board has no line for {signal}")
            });
            Shortfall {
                sequence: signal.is_some_and(|signal| of_sequence.contains(&signal)),
                ..Shortfall::other(rule, why)
            }
        };
        self.plan.unenforced().into_iter().map(describe).collect()
    }

    /// What no trace of a power cycle shows.
    fn beyond_rehearsal(&self) -> Vec<Shortfall> {
        let mut all = Vec::new();
        if self.form != Form::Driver {
            for signal in self.stock().left_out {
                all.push(Shortfall::of_sequence(
                    format!("the supply {signal}"),
                    "no stock driver can switch it",
                ));
            }
            if !self.fault_lines().is_empty() {
                all.push(Shortfall::other(
                    "dark on a backlight fault",
                    "no stock driver reads the Status pin",
                ));
            }
        }
        if self.has_register_steps {
            all.push(Shortfall::of_sequence(
                "the board file's I2C steps",
                "only the service takes them",
            ));
        }
        if self.profile().care.is_some() {
            all.push(Shortfall::other(
                "the limits for a public display",
                "only the service keeps them",
            ));
        }
        all.push(Shortfall::other(
            "the timing table",
            "the modes that are offered keep it, but the kernel lets a program set one of its own",
        ));
        all
    }

    pub fn shortfalls(&self) -> Vec<Shortfall> {
        let mut all = [
            self.broken_in_rehearsal(),
            self.unwired(),
            self.beyond_rehearsal(),
        ]
        .concat();
        all.sort_by_key(|it| !it.sequence);
        all
    }

    /// What to do about the one cause that no form can mend.
    pub fn advice(&self) -> Option<&'static str> {
        (self.board.enable == Enable::None).then_some(
            "Linux starts the display controller before it powers a panel, and stops it afterwards. This board's \
             transmitter has no enable that panelctl knows, so video reaches the unpowered panel in any form. Give the \
             transmitter a power-down line, or use the service.",
        )
    }
}
