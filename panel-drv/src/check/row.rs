//! One rule's measurements, and the verdict on them.

use crate::Time;
use crate::profile::Limits;
use crate::units::short;
use crate::words::words;
use serde::Serialize;

const VIOLATIONS_KEPT: usize = 100;
/// Past this many values, the median is taken from an even sample of them.
const VALUES_KEPT: usize = 1 << 14;

words! {
    /// The judgement on a rule.
    pub enum Verdict {
        /// It was put to the test, and held every time.
        Pass = "pass",
        /// It was broken.
        Fail = "fail",
        /// The evidence cannot say.
        NotChecked = "not-checked",
    }
}

/// One breach of a rule.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// When.
    #[serde(rename = "at_ns")]
    pub at: Time,
    /// What happened.
    pub message: String,
}

/// A line of a report.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// The rule's name for programs.
    pub id: String,
    /// The datasheet's symbol, if it has one.
    pub symbol: String,
    /// The rule in words.
    pub label: String,
    /// The unit of the figures.
    pub unit: String,
    /// The limits.
    pub limits: Limits,
    /// The interpretation that the rule rests on.
    pub reading: Option<String>,
    /// The judgement.
    pub verdict: Verdict,
    /// Why it was not checked.
    pub reason: Option<String>,
    /// How often it was put to the test.
    pub count: u64,
    /// The value that came nearest to a limit, or went furthest past.
    pub measured: Option<f64>,
    /// How far that was inside the limit.
    pub margin: Option<f64>,
    /// The least value.
    pub min: Option<f64>,
    /// The middle value.
    pub median: Option<f64>,
    /// The greatest value.
    pub max: Option<f64>,
    /// How often it was broken.
    pub broken: u64,
    /// The first hundred breaches.
    pub violations: Vec<Violation>,
}

/// Gathers the evidence for a [`Row`].
#[derive(Debug, Clone)]
pub struct Tally {
    row: Row,
    values: Vec<f64>,
    stride: u64,
    unresolved: u64,
    /// Why no evidence counts.
    blind: Option<String>,
    /// Why only a breach counts.
    partial: Option<String>,
}

impl Tally {
    /// A rule with no evidence yet.
    pub fn new(id: &str, symbol: &str, label: &str, unit: &str, limits: Limits) -> Self {
        let row = Row {
            id: id.into(),
            symbol: symbol.into(),
            label: label.into(),
            unit: unit.into(),
            limits,
            reading: None,
            verdict: Verdict::NotChecked,
            reason: None,
            count: 0,
            measured: None,
            margin: None,
            min: None,
            median: None,
            max: None,
            broken: 0,
            violations: Vec::new(),
        };
        Self { row, values: Vec::new(), stride: 1, unresolved: 0, blind: None, partial: None }
    }

    /// Marks the rule as resting on an interpretation.
    #[must_use]
    pub fn reading(mut self, reading: Option<&str>) -> Self {
        self.row.reading = reading.map(Into::into);
        self
    }

    /// Says why the rule cannot be checked; evidence is then ignored.
    #[must_use]
    pub fn blind(mut self, reason: Option<String>) -> Self {
        self.blind = self.blind.or(reason);
        self
    }

    /// Says why the rule can be seen to break, but not to hold.
    pub(super) fn partial(mut self, reason: Option<String>) -> Self {
        self.partial = reason;
        self
    }

    pub(super) fn limits(&self) -> Limits {
        self.row.limits
    }

    pub(super) fn limit(&mut self, limits: Limits) {
        self.row.limits = limits;
    }

    /// Judges a value that may be wrong by as much as `doubt`.
    pub fn measure(&mut self, at: Time, value: f64, doubt: f64) {
        let margin = self.row.limits.margin(value);
        // Sums of decimal fractions land a hair to either side of a limit.
        let margin = if margin.abs() < 1e-9 { 0.0 } else { margin };
        let row = &mut self.row;
        if self.blind.is_some() {
            return;
        }
        if row.margin.is_none_or(|worst| margin < worst) {
            (row.measured, row.margin) = (Some(value), Some(margin).filter(|margin| margin.is_finite()));
        }
        row.min = Some(row.min.map_or(value, |min| min.min(value)));
        row.max = Some(row.max.map_or(value, |max| max.max(value)));
        if row.count.is_multiple_of(self.stride) {
            self.values.push(value);
        }
        if self.values.len() >= VALUES_KEPT {
            self.values = self.values.iter().copied().step_by(2).collect();
            self.stride *= 2;
        }
        if margin < 0.0 && margin <= -doubt {
            let figure = format!("{} {}", short(value), row.unit);
            let message = format!("{} was {}, and must be {}", row.label, figure.trim(), row.limits);
            self.broken(at, message);
        } else {
            self.unresolved += u64::from(margin < doubt);
            self.kept();
        }
    }

    pub(super) fn kept(&mut self) {
        self.row.count += u64::from(self.blind.is_none());
    }

    pub(super) fn unresolved(&mut self) {
        self.unresolved += 1;
        self.kept();
    }

    pub(super) fn broken(&mut self, at: Time, message: String) {
        self.kept();
        if self.blind.is_none() {
            self.row.broken += 1;
            if self.row.violations.len() < VIOLATIONS_KEPT {
                self.row.violations.push(Violation { at, message });
            }
        }
    }

    /// The verdict.
    pub fn finish(mut self) -> Row {
        let mut row = self.row;
        self.values.sort_by(f64::total_cmp);
        let middle = |offset| self.values.get(self.values.len().saturating_sub(offset) / 2);
        row.median = middle(0).zip(middle(1)).map(|(upper, lower)| (upper + lower) / 2.0);
        row.reason = match (row.broken, row.count, self.unresolved) {
            (1.., _, _) => None,
            (_, 0, _) => self.blind.or(Some("nothing in the trace shows it".into())),
            (_, count, near @ 1..) => Some(format!("the sample rate cannot resolve {near} of {count}")),
            _ => self.partial,
        };
        row.verdict = match (row.broken, &row.reason) {
            (1.., _) => Verdict::Fail,
            (_, None) => Verdict::Pass,
            _ => Verdict::NotChecked,
        };
        row
    }
}
