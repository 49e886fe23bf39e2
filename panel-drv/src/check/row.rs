//! One rule's measurements, and the verdict on them.

use crate::Time;
use crate::profile::Limits;
use crate::units::short;
use crate::words::words;
use serde::Serialize;

const VIOLATIONS_KEPT: usize = 100;
/// Past this many values, the median is taken from an even sample of them.
const VALUES_KEPT: usize = 1 << 14;
/// A margin smaller than this counts as 0, since sums of decimal fractions land a hair to either side of a limit.
const HAIR: f64 = 1e-9;
const COARSE: &str = "the sample rate cannot resolve";
pub(super) const NO_NUMBER: &str = "a figure was not a number in";
const NOISY: &str = "noise, or too brief an excursion, leaves open";

words! {
    /// The judgement on a rule.
    pub enum Verdict {
        /// It was put to the test, and held every time.
        Pass = "pass",
        /// The rule was broken at least once.
        Fail = "fail",
        /// The trace cannot show whether the rule held. [`Row::reason`] says why.
        NotChecked = "not-checked",
        /// It held, but only to a board file's figure that is looser than the datasheet's.
        Waived = "waived",
    }
}

/// One breach of a rule.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// The time of the breach, on the trace's clock.
    #[serde(rename = "at_ns")]
    pub at: Time,
    /// What happened, as a sentence for the user.
    pub message: String,
}

/// The verdict on one rule, with the figures that it rests on.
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
    /// The limits that the rule was judged by.
    pub limits: Limits,
    /// The datasheet's limits, where a board file has waived them for the looser `limits`.
    pub waived: Option<Limits>,
    /// Whether the limit is only listed, since no evidence of this kind could show it.
    pub listed_only: bool,
    /// The interpretation that the rule rests on.
    pub reading: Option<String>,
    /// Whether the rule held, broke, or could not be checked.
    pub verdict: Verdict,
    /// Why the rule was not checked, if it was not.
    pub reason: Option<String>,
    /// How often the trace put the rule to the test.
    pub count: u64,
    /// The value that came nearest to a limit, or went furthest past.
    pub measured: Option<f64>,
    /// How far `measured` was inside its limit. It is negative if the rule was broken.
    pub margin: Option<f64>,
    /// The least value that was measured.
    pub min: Option<f64>,
    /// The median of the values. Past 16,384 of them, it is that of an even sample.
    pub median: Option<f64>,
    /// The greatest value that was measured.
    pub max: Option<f64>,
    /// How often the rule was broken.
    pub broken: u64,
    /// The first hundred breaches, in the order of their times.
    pub violations: Vec<Violation>,
}

/// Gathers the evidence for a [`Row`].
#[doc(hidden)]
#[derive(Debug, Clone)]
pub struct Tally {
    row: Row,
    values: Vec<f64>,
    stride: u64,
    unresolved: u64,
    /// Why the first of those could not be judged, in words that a count completes.
    hindrance: Option<&'static str>,
    /// Set if the rule cannot be checked at all, with the reason. All evidence is then ignored.
    blind: Option<String>,
    /// Set if the trace can show the rule broken but never show it kept, with the reason.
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
            waived: None,
            listed_only: false,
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
        Self {
            row,
            values: Vec::new(),
            stride: 1,
            unresolved: 0,
            hindrance: None,
            blind: None,
            partial: None,
        }
    }

    /// A rule that has no figure, and is either kept or broken.
    pub(super) fn without_figure(id: &str, label: &str) -> Self {
        Self::new(id, "", label, "", Limits::default())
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

    pub(super) fn blind_for(&mut self, reason: &str) {
        self.blind = Some(reason.into());
    }

    pub(super) fn listed_only(mut self) -> Self {
        self.row.listed_only = true;
        self
    }

    /// Notes the datasheet's limits, if the ones in use are a board file's.
    pub(super) fn waive(&mut self, printed: Option<Limits>) {
        self.row.waived = printed;
    }

    pub(super) fn is_blind(&self) -> bool {
        self.blind.is_some()
    }

    pub(super) fn limits(&self) -> Limits {
        self.row.limits
    }

    pub(super) fn limit(&mut self, limits: Limits) {
        self.row.limits = limits;
    }

    /// Judges a value that may be wrong by as much as `doubt`.
    pub fn measure(&mut self, at: Time, value: f64, doubt: f64) {
        self.near(at, value, doubt);
    }

    /// As [`Tally::measure`], and gives the verdict on this one value.
    pub(super) fn near(&mut self, at: Time, value: f64, doubt: f64) -> Verdict {
        let margin = self.margin(value);
        let verdict = if margin < 0.0 && margin <= -doubt {
            Verdict::Fail
        } else if margin < doubt || doubt.is_nan() {
            Verdict::NotChecked
        } else {
            Verdict::Pass
        };
        self.count(at, value, verdict, COARSE)
    }

    /// Judges a value that truly lies somewhere between two bounds.
    pub(super) fn between(&mut self, at: Time, value: f64, [least, most]: [f64; 2]) -> Verdict {
        let Limits { min, max, .. } = self.row.limits;
        let verdict = if min.is_some_and(|min| most < min - HAIR)
            || max.is_some_and(|max| least > max + HAIR)
        {
            Verdict::Fail
        } else if self.margin(least) < 0.0
            || self.margin(most) < 0.0
            || least.is_nan()
            || most.is_nan()
        {
            Verdict::NotChecked
        } else {
            Verdict::Pass
        };
        let is_voltage = self.row.unit.starts_with('V');
        self.count(at, value, verdict, if is_voltage { NOISY } else { COARSE })
    }

    fn margin(&self, value: f64) -> f64 {
        let margin = self.row.limits.margin(value);
        if margin.abs() < HAIR { 0.0 } else { margin }
    }

    fn count(
        &mut self,
        at: Time,
        value: f64,
        verdict: Verdict,
        hindrance: &'static str,
    ) -> Verdict {
        if self.is_blind() {
            return Verdict::NotChecked;
        }
        // No comparison with NaN is true, so it would be found inside every limit.
        let Limits { min, max, .. } = self.row.limits;
        let is_nonsense = !value.is_finite() || [min, max].into_iter().flatten().any(f64::is_nan);
        if is_nonsense && verdict != Verdict::Fail {
            self.unsure(NO_NUMBER);
            return Verdict::NotChecked;
        }
        self.record(value);
        match verdict {
            Verdict::Fail => {
                let figure = format!("{} {}", short(value), self.row.unit);
                self.broken(
                    at,
                    format!(
                        "{} was {}, and must be {}",
                        self.row.label,
                        figure.trim(),
                        self.row.limits
                    ),
                );
            }
            Verdict::NotChecked => self.unsure(hindrance),
            _ => self.kept(),
        }
        verdict
    }

    fn record(&mut self, value: f64) {
        let margin = self.margin(value);
        let row = &mut self.row;
        if row.margin.is_none_or(|worst| margin < worst) {
            row.measured = Some(value);
            row.margin = margin.is_finite().then_some(margin);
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
    }

    pub(super) fn kept(&mut self) {
        if !self.is_blind() {
            self.row.count += 1;
        }
    }

    pub(super) fn unresolved(&mut self) {
        self.unsure(COARSE);
    }

    /// Notes a test whose outcome the evidence hides.
    pub(super) fn unsure(&mut self, hindrance: &'static str) {
        self.hindrance.get_or_insert(hindrance);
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

    /// Returns the rule's row, with the verdict on all the evidence.
    pub fn finish(mut self) -> Row {
        let mut row = self.row;
        self.values.sort_by(f64::total_cmp);
        let count = self.values.len();
        if count > 0 {
            row.median = Some((self.values[(count - 1) / 2] + self.values[count / 2]) / 2.0);
        }
        row.reason = match (row.broken, row.count, self.unresolved) {
            (1.., _, _) => None,
            (_, 0, _) => self.blind.or(Some("nothing in the trace shows it".into())),
            (_, count, near @ 1..) => Some(format!(
                "{} {near} of {count}",
                self.hindrance.unwrap_or(COARSE)
            )),
            _ => self.partial,
        };
        row.verdict = match (row.broken, &row.reason) {
            (1.., _) => Verdict::Fail,
            (_, None) if row.waived.is_some() => Verdict::Waived,
            (_, None) => Verdict::Pass,
            _ => Verdict::NotChecked,
        };
        row
    }
}
