//! One report for `bringup`, `verify` and `optics`, in each of its forms.

mod diagram;
mod html;
mod junit;
mod lot;
mod outputs;
mod pictures;
mod scene;
mod table;
mod text;
mod timeline;
mod unchecked;
mod vcd;

pub use outputs::{Judging, Outputs, TRACE};
pub use timeline::Timeline;
pub use vcd::{I2C_VARIABLE, REFRESH_VARIABLE, VcdWriter};

use crate::output::figure;
use panel_drv::check::{Row, Verdict, Violation};
use panel_drv::{Error, Plan, Time};
use serde::Serialize;
use std::path::PathBuf;

const VERSION: u32 = 1;

/// A time beside the least that the datasheet allows.
#[derive(Serialize)]
pub struct SpeedFigure {
    pub id: &'static str,
    pub label: &'static str,
    pub ms: f64,
    pub floor_ms: f64,
    pub ratio: f64,
}

/// The verdict on a whole run.
#[derive(Clone, Copy, Default, PartialEq, Serialize)]
#[serde(into = "&str")]
enum RunVerdict {
    Pass,
    Fail,
    Error,
    #[default]
    NotChecked,
}

impl From<RunVerdict> for &str {
    fn from(outcome: RunVerdict) -> Self {
        match outcome {
            RunVerdict::Pass => "pass",
            RunVerdict::Fail => "fail",
            RunVerdict::Error => "error",
            RunVerdict::NotChecked => "not-checked",
        }
    }
}

#[derive(Default, Serialize)]
pub struct Report {
    version: u32,
    command: &'static str,
    panel: String,
    /// What was judged.
    pub source: String,
    lot: Option<lot::Lot>,
    verdict: RunVerdict,
    /// What kept the run from finishing.
    pub error: Option<Error>,
    /// Whether a rule that was waived or not checked counts against the verdict.
    strict: bool,
    passed: usize,
    failed: usize,
    not_checked: usize,
    /// The rules that held only to a board file's looser figure.
    waived: usize,
    /// Each figure that the board file loosened, beside the datasheet's.
    waivers: Vec<String>,
    /// What the verdicts take for granted, because the board file is silent.
    assumed: Vec<String>,
    /// Whether the profile's figures are a kernel's or a tree's, and no datasheet's.
    #[serde(skip)]
    has_no_datasheet: bool,
    rules: Vec<Row>,
    pub figures: Vec<SpeedFigure>,
    pub notes: Vec<String>,
    #[serde(skip)]
    timeline: Option<Timeline>,
    /// The PNG files that the web page shows.
    #[serde(skip)]
    pub pictures: Vec<PathBuf>,
}

impl Report {
    /// Notes what the board file waives, and what it leaves to be assumed.
    pub fn rests_on(&mut self, plan: &Plan) {
        self.waivers = plan.waivers();
        self.assumed = plan.assumed();
        self.has_no_datasheet = plan.profile().figures_from.is_some();
    }

    /// Gives the verdict. `error` must be set by now.
    pub fn judge(&mut self, rules: Vec<Row>, timeline: Option<Timeline>) {
        let count = |verdict| rules.iter().filter(|row| row.verdict == verdict).count();
        self.passed = count(Verdict::Pass);
        self.failed = count(Verdict::Fail);
        self.not_checked = count(Verdict::NotChecked);
        self.waived = count(Verdict::Waived);
        self.rules = rules;
        self.timeline = timeline;
        self.verdict = if self.failed > 0 {
            RunVerdict::Fail
        } else if self.error.is_some() {
            RunVerdict::Error
        } else if self.passed + self.waived == 0 {
            RunVerdict::NotChecked
        } else if self.strict_failures() > 0 {
            RunVerdict::Fail
        } else {
            RunVerdict::Pass
        };
    }

    fn passes_with_waivers(&self) -> bool {
        self.verdict == RunVerdict::Pass && !self.waivers.is_empty()
    }

    fn strict_failures(&self) -> usize {
        let failures = self.rules.iter().filter(|row| self.fails_strictly(row));
        failures.count()
    }

    /// Whether --strict turns this rule into a failure. It asks for no limit that the command could never judge.
    fn fails_strictly(&self, row: &Row) -> bool {
        self.strict
            && matches!(row.verdict, Verdict::NotChecked | Verdict::Waived)
            && !row.listed_only
    }

    fn diagram(&self) -> Option<String> {
        Some(diagram::render(
            self.timeline.as_ref()?,
            &self.rules,
            &self.violations(),
        ))
    }

    fn title(&self) -> String {
        format!("{} {}", self.panel, self.command)
    }

    fn summary(&self) -> String {
        let mut summary = <&str>::from(self.verdict).to_uppercase();
        if self.passes_with_waivers() {
            summary += " WITH WAIVERS";
        }
        summary += &format!(": {} held, {} broken, ", self.passed, self.failed);
        if self.waived > 0 {
            summary += &format!("{} waived, ", self.waived);
        }
        summary += &format!("{} not checked", self.not_checked);
        if self.strict_failures() > 0 {
            summary += ", which --strict does not allow";
        }
        summary
    }

    /// The text of each reading that a verdict rests on.
    fn readings(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for row in &self.rules {
            if let Some(reading) = &row.reading
                && row.verdict != Verdict::NotChecked
            {
                lines.push(format!("* {} rests on a reading: {reading}", row.label));
            }
        }
        lines
    }

    /// What stands under the table: figures, `readings`, waivers, assumptions and notes.
    fn remarks(&self, readings: Vec<String>) -> Vec<String> {
        let figures = self.figures.iter().map(|it| {
            format!(
                "{}: {} ms, {:.3} times the floor of {} ms",
                it.label,
                figure(it.ms),
                it.ratio,
                figure(it.floor_ms)
            )
        });
        let mut remarks: Vec<String> = figures.chain(readings).collect();
        for (kind, lines) in [
            ("waived", &self.waivers),
            ("assumed", &self.assumed),
            ("note", &self.notes),
        ] {
            remarks.extend(lines.iter().map(|line| format!("{kind}: {line}")));
        }
        remarks
    }

    /// Every breach that was kept, in the order of time, with the rule's name in front.
    fn violations(&self) -> Vec<(Time, String)> {
        let mut all = Vec::new();
        for row in &self.rules {
            for Violation { at, message, .. } in &row.violations {
                let text = match row.symbol.as_str() {
                    "" if message.starts_with(&row.label) => message.clone(),
                    "" => format!("{}: {message}", row.label),
                    symbol => format!("{symbol}: {message}"),
                };
                all.push((*at, text));
            }
        }
        all.sort_by_key(|(at, _)| *at);
        all
    }

    /// A breach, with its time where there is a time line.
    fn describe(&self, at: Time, message: &str) -> String {
        if self.timeline.is_some() {
            format!("at {:.6} s, {message}", at.as_nanos() as f64 / 1e9)
        } else {
            message.into()
        }
    }
}

/// Text for HTML or XML, in an element or in a quoted attribute. XML cannot hold control characters at all.
fn escape(text: &str) -> String {
    let forbidden = |letter: char| {
        (letter.is_control() && letter != '\n') || matches!(letter, '\u{FFFE}' | '\u{FFFF}')
    };
    html_escape::encode_quoted_attribute(&text.replace(forbidden, "\u{FFFD}")).into()
}
