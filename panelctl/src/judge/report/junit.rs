//! The report as JUnit XML: one test case for each rule.

use super::{Report, RunVerdict, escape};
use crate::output::figure;
use panel_drv::check::{Row, Verdict};

pub fn render(report: &Report) -> String {
    let title = escape(&report.title());
    let mut cases: Vec<String> = report.rules.iter().map(|row| case(report, row)).collect();
    let problem = match &report.error {
        Some(error) => Some(error.to_string()),
        None if report.verdict == RunVerdict::NotChecked => Some("no rule could be checked".into()),
        None => None,
    };
    if let Some(problem) = &problem {
        cases.push(format!(
            "    <testcase classname=\"{title}\" name=\"run\"><error message=\"{}\"/></testcase>\n",
            escape(problem)
        ));
    }
    let tests = cases.len();
    let errors = usize::from(problem.is_some());
    let failures = report.failed + report.strict_failures();
    let skipped = report.not_checked + report.waived - report.strict_failures();
    let counts = format!(
        "tests=\"{tests}\" failures=\"{failures}\" errors=\"{errors}\" skipped=\"{skipped}\""
    );
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n  <testsuite name=\"{title}\" {counts}>\n    \
         <properties>{}</properties>\n{}  </testsuite>\n</testsuites>\n",
        properties(report),
        cases.concat()
    )
}

fn properties(report: &Report) -> String {
    let property = |name: &str, value: &str| {
        format!("<property name=\"{name}\" value=\"{}\"/>", escape(value))
    };
    let mut properties = property("source", &report.source);
    if let Some(lot) = &report.lot {
        properties += &property("lot", &lot.to_string());
    }
    for line in &report.assumed {
        properties += &property("assumed", line);
    }
    properties
}

fn case(report: &Report, row: &Row) -> String {
    let result = match row.verdict {
        Verdict::Pass => String::new(),
        Verdict::Fail => failure(report, row),
        _ if report.fails_strictly(row) => format!("<failure message=\"{}\"/>", excuse(row)),
        _ => format!("<skipped message=\"{}\"/>", excuse(row)),
    };
    let class = escape(&format!("{}.{}", report.panel, report.command));
    format!(
        "    <testcase classname=\"{class}\" name=\"{}\">{result}<system-out>{}</system-out></testcase>\n",
        escape(&row.id),
        details(row)
    )
}

fn failure(report: &Report, row: &Row) -> String {
    let violations = row.violations.iter();
    let breaches: Vec<String> = violations
        .map(|it| report.describe(it.at, &it.message))
        .collect();
    format!(
        "<failure message=\"{}\">{}</failure>",
        escape(breaches.first().map_or("", String::as_str)),
        escape(&breaches.join("\n"))
    )
}

fn waiver(row: &Row) -> Option<String> {
    let printed = row.waived?;
    Some(format!("waived: the datasheet has {printed} {}", row.unit))
}

/// Why a rule neither held nor broke.
fn excuse(row: &Row) -> String {
    let mut parts = Vec::new();
    if let Some(reason) = &row.reason {
        parts.push(format!("not checked: {reason}"));
    }
    parts.extend(waiver(row));
    escape(&parts.join("; "))
}

fn details(row: &Row) -> String {
    let mut parts = vec![format!("{} {}", row.symbol, row.label)];
    if let Some(value) = row.measured {
        parts.push(format!(
            "measured {} {}, limit {}",
            figure(value),
            row.unit,
            row.limits
        ));
    }
    parts.extend(waiver(row));
    if let Some(reading) = &row.reading {
        parts.push(format!("reading: {reading}"));
    }
    escape(parts.join("; ").trim())
}
