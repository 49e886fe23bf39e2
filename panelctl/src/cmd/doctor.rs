//! `doctor`.

use crate::args::Global;
use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::output;
use panel_drv::linux::{diagnose, gate};
use panel_drv::{Error, Result, Signal};
use std::process::ExitCode;

pub fn run(global: &Global) -> Result<ExitCode> {
    if global.sim.is_some() {
        return Err(Error::invalid(
            "doctor looks at a real machine, so it takes a board file and not --sim",
        ));
    }
    let instance = Instance::of(global)?;
    let plan = instance.plan()?;
    let service_runs = !matches!(Client::find(&instance), Ok(None));
    let mut findings = diagnose(&plan, service_runs);
    if plan.controls(Signal::Video) {
        findings.push(gate::diagnose());
    }
    let problems: Vec<_> = findings.iter().filter_map(|finding| finding.kind).collect();
    let (unenforced, assumed) = (plan.unenforced(), plan.assumed());
    let value = serde_json::json!({
        "panel": plan.profile().model, "problems": problems.len(), "findings": findings,
        "unenforced": unenforced, "assumed": assumed,
    });
    output::either(global.json, &value, || {
        let mut lines: Vec<String> = findings
            .iter()
            .map(|it| format!("{:<8} {}: {}", it.severity, it.subject, it.message))
            .collect();
        for rule in &unenforced {
            lines.push(format!("note     not enforced: {rule}"));
        }
        for what in &assumed {
            lines.push(format!("note     assumed: {what}"));
        }
        lines.push(format!("{} problem(s)", problems.len()));
        lines.join("\n")
    })?;
    Ok(problems
        .first()
        .map_or(ExitCode::SUCCESS, |kind| output::exit_code(*kind)))
}
