//! `doctor`.

use crate::cli::Global;
use crate::client::Client;
use crate::instance::Instance;
use crate::output;
use panel_drv::linux::diagnose;
use panel_drv::{Error, Result};
use std::process::ExitCode;

pub fn run(global: &Global) -> Result<ExitCode> {
    if global.sim.is_some() {
        return Err(Error::invalid("doctor looks at a real machine, so it takes a board file and not --sim"));
    }
    let instance = Instance::of(global)?;
    let plan = instance.plan()?;
    let findings = diagnose(&plan, !matches!(Client::find(&instance), Ok(None)));
    let problems: Vec<_> = findings.iter().filter_map(|finding| finding.kind).collect();
    let value = serde_json::json!({ "panel": plan.profile().model, "problems": problems.len(), "findings": findings, "unenforced": plan.unenforced() });
    output::either(global.json, &value, || {
        let found = findings.iter().map(|it| format!("{:<8} {}: {}", it.severity, it.subject, it.message));
        let rules = plan.unenforced().into_iter().map(|rule| format!("note     not enforced: {rule}"));
        found.chain(rules).chain([format!("{} problem(s)", problems.len())]).collect::<Vec<_>>().join("\n")
    })?;
    Ok(problems.first().map_or(ExitCode::SUCCESS, |kind| output::exit_code(*kind)))
}
