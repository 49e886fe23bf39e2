//! Diagnoses a machine against a plan. It requests no line, exports no PWM, sends nothing and sets no mode.

mod devices;
mod display;
mod release;
mod word_gap;

pub use display::live_mode;

use crate::words::words;
use crate::{Error, Plan};

words! {
    /// How much a [`Finding`] matters to lighting the panel.
    pub enum Severity {
        /// What was checked is as it should be.
        Ok = "ok",
        /// The panel will light, but a rule is at risk or something could not be checked.
        Warning = "warning",
        /// The panel will not light, or not rightly.
        Problem = "problem",
    }
}

/// The result of one of [`diagnose`]'s checks.
#[derive(Debug, Clone, serde::Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The signal or device that was checked.
    pub subject: String,
    /// Whether all is well, a rule is at risk, or the panel will not light.
    pub severity: Severity,
    /// What was found, and for anything but [`Severity::Ok`], the fix.
    pub message: String,
    /// For a problem, the kind of error that it leads to.
    pub kind: Option<crate::ErrorKind>,
}

#[derive(Default)]
struct Findings(Vec<Finding>);

impl Findings {
    fn add(&mut self, subject: impl ToString, result: Result<String, Error>) {
        let severity = if result.is_ok() {
            Severity::Ok
        } else {
            Severity::Problem
        };
        let kind = result.as_ref().err().map(Error::kind);
        self.0.push(Finding {
            subject: subject.to_string(),
            severity,
            message: result.unwrap_or_else(|error| error.to_string()),
            kind,
        });
    }

    fn warn(&mut self, subject: &str, message: impl Into<String>) {
        self.0.push(Finding {
            subject: subject.into(),
            severity: Severity::Warning,
            message: message.into(),
            kind: None,
        });
    }
}

/// Checks everything that the plan needs of this machine. `service_runs` says that this plan's own service is up,
/// so that its hold on the devices is no problem.
pub fn diagnose(plan: &Plan, service_runs: bool) -> Vec<Finding> {
    let mut findings = Findings::default();
    devices::check(plan, service_runs, &mut findings);
    if plan.controls(crate::Signal::Video) {
        display::check(plan, service_runs, &mut findings);
    }
    findings.0
}
