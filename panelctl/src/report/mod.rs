//! One report for `bringup`, `verify` and `optics`, in each of its forms.

mod diagram;
mod html;
mod junit;
mod lot;
mod outputs;
mod text;
mod timeline;
mod vcd;

pub use outputs::{Judging, Outputs};
pub use timeline::Timeline;
pub use vcd::{I2C_VARIABLE, REFRESH_VARIABLE, VcdWriter};

use crate::output::figure;
use panel_drv::Error;
use panel_drv::check::{Row, Verdict};
use serde::Serialize;

const VERSION: u32 = 1;

/// A time beside the least that the datasheet allows.
#[derive(Serialize)]
pub struct Figure {
    pub id: &'static str,
    pub label: &'static str,
    pub ms: f64,
    pub floor_ms: f64,
    pub ratio: f64,
}

#[derive(Default, Serialize)]
pub struct Report {
    version: u32,
    command: &'static str,
    panel: String,
    /// What was judged.
    pub source: String,
    lot: Option<lot::Lot>,
    /// `pass`, `fail`, `error` or `not-checked`.
    verdict: &'static str,
    /// What kept the run from finishing.
    pub error: Option<Error>,
    /// Whether a rule that was not checked counts against the verdict.
    strict: bool,
    passed: usize,
    failed: usize,
    not_checked: usize,
    rules: Vec<Row>,
    pub figures: Vec<Figure>,
    pub notes: Vec<String>,
    #[serde(skip)]
    timeline: Option<Timeline>,
}

impl Report {
    /// Gives the verdict. `error` must be set by now.
    pub fn judge(&mut self, rules: Vec<Row>, timeline: Option<Timeline>) {
        let count = |verdict| rules.iter().filter(|row| row.verdict == verdict).count();
        [self.passed, self.failed, self.not_checked] = [Verdict::Pass, Verdict::Fail, Verdict::NotChecked].map(count);
        self.verdict = match () {
            () if self.failed > 0 => "fail",
            () if self.error.is_some() => "error",
            () if self.passed == 0 => "not-checked",
            () if self.strict && self.not_checked > 0 => "fail",
            () => "pass",
        };
        (self.rules, self.timeline) = (rules, timeline);
    }

    fn title(&self) -> String {
        format!("{} {}", self.panel, self.command)
    }

    fn summary(&self) -> String {
        let strict = if self.strict && self.not_checked > 0 { ", which --strict does not allow" } else { "" };
        format!(
            "{}: {} held, {} broken, {} not checked{strict}",
            self.verdict.to_uppercase(),
            self.passed,
            self.failed,
            self.not_checked
        )
    }

    /// What stands under the table: figures, readings and notes.
    fn remarks(&self) -> Vec<String> {
        let figures = self.figures.iter().map(|it| {
            format!("{}: {} ms, {:.3} times the floor of {} ms", it.label, figure(it.ms), it.ratio, figure(it.floor_ms))
        });
        let judged = self.rules.iter().filter(|row| row.verdict != Verdict::NotChecked);
        let readings =
            judged.filter_map(|row| Some(format!("* {} rests on a reading: {}", row.label, row.reading.as_ref()?)));
        figures.chain(readings).chain(self.notes.iter().map(|note| format!("note: {note}"))).collect()
    }

    /// Every breach that was kept, in the order of time, with the rule's name in front.
    fn violations(&self) -> Vec<(panel_drv::Time, String)> {
        let named = |row: &'_ Row| {
            let name = if row.symbol.is_empty() { row.id.clone() } else { row.symbol.clone() };
            row.violations.iter().map(|it| (it.at, format!("{name}: {}", it.message))).collect::<Vec<_>>()
        };
        let mut all: Vec<_> = self.rules.iter().flat_map(named).collect();
        all.sort_by_key(|(at, _)| *at);
        all
    }

    /// A breach, with its time where there is a time line.
    fn describe(&self, (at, message): &(panel_drv::Time, String)) -> String {
        if self.timeline.is_some() {
            format!("at {:.6} s, {message}", at.as_nanos() as f64 / 1e9)
        } else {
            message.clone()
        }
    }

    /// The table as text, headings first. The spread is shown where some interval came up more than once.
    fn cells(&self) -> Vec<Vec<String>> {
        let repeated =
            self.rules.iter().any(|row| matches!(row.id.as_str(), "dark_to_video_off" | "off_time") && row.count > 1);
        let row_of = |row: &Row| {
            let amount = |value: Option<f64>| {
                value.map_or("-".into(), |value| format!("{} {}", figure(value), row.unit).trim().to_string())
            };
            let limit = if row.limits.min.or(row.limits.max).is_some() {
                format!("{} {}", row.limits, row.unit)
            } else {
                "-".into()
            };
            let verdict = row
                .reason
                .as_ref()
                .map_or_else(|| row.verdict.name().to_uppercase(), |reason| format!("not checked: {reason}"));
            let spread = [row.count.to_string(), amount(row.min), amount(row.median), amount(row.max)];
            let label = format!("{}{}", row.label, if row.reading.is_some() { " *" } else { "" });
            [row.symbol.clone(), label, limit, amount(row.measured), amount(row.margin)]
                .into_iter()
                .chain(spread.into_iter().filter(|_| repeated))
                .chain([verdict])
                .collect()
        };
        let spread = ["Count", "Min", "Median", "Max"].into_iter().filter(|_| repeated);
        let headings = ["Symbol", "Rule", "Limit", "Measured", "Margin"].into_iter().chain(spread).chain(["Verdict"]);
        [headings.map(String::from).collect()].into_iter().chain(self.rules.iter().map(row_of)).collect()
    }
}

/// Text for HTML or XML, in an element or in a quoted attribute. XML cannot hold control characters at all.
fn escape(text: &str) -> String {
    let forbidden = |letter: char| (letter.is_control() && letter != '\n') || matches!(letter, '\u{FFFE}' | '\u{FFFF}');
    html_escape::encode_quoted_attribute(&text.replace(forbidden, "\u{FFFD}")).into()
}
