//! The report for a terminal, and for a spreadsheet.

use super::{Report, table};
use crate::judge::sheet::{self, inert};
use crate::output;
use panel_drv::check::Row;
use std::path::Path;

const VIOLATIONS_SHOWN: usize = 20;

pub fn render(report: &Report, folder: Option<&Path>) -> String {
    let mut lines = vec![format!("{}, judged from {}", report.title(), report.source)];
    lines.extend(report.lot.as_ref().map(ToString::to_string));
    let table = output::table(table::cells(&report.rules));
    lines.extend([String::new(), table, String::new()]);
    for (at, message) in report.violations().iter().take(VIOLATIONS_SHOWN) {
        lines.push(format!("broken {}", report.describe(*at, message)));
    }
    let broken: u64 = report.rules.iter().map(|row| row.broken).sum();
    let hidden = broken.saturating_sub(VIOLATIONS_SHOWN as u64);
    if hidden > 0 {
        lines.push(format!("and {hidden} more"));
    }
    lines.extend(report.remarks(report.readings_in_short()));
    if let Some(folder) = folder {
        let page = folder.join("report.html");
        lines.push(format!("wrote {} and the files beside it", page.display()));
    }
    lines.push(report.summary());
    lines.join("\n").replace(
        |letter: char| letter.is_control() && letter != '\n',
        "\u{FFFD}",
    )
}

pub fn csv(report: &Report) -> String {
    let headings = [
        "panel",
        "lot",
        "source",
        "rule",
        "symbol",
        "label",
        "unit",
        "min",
        "max",
        "measured",
        "margin",
        "count",
        "verdict",
        "reason",
        "reading",
        "datasheet_min",
        "datasheet_max",
        "assumed",
    ];
    let mut rows = vec![headings.map(String::from).to_vec()];
    rows.extend(report.rules.iter().map(|row| csv_row(report, row)));
    sheet::write(rows)
}

fn csv_row(report: &Report, row: &Row) -> Vec<String> {
    let figure = |value: Option<f64>| value.map(|value| value.to_string()).unwrap_or_default();
    let printed = Some(row.waived.unwrap_or(row.limits)).filter(|_| !report.has_no_datasheet);
    vec![
        inert(&report.panel),
        inert(report.lot.as_ref().map_or("", |lot| &lot.mark)),
        inert(&report.source),
        inert(&row.id),
        inert(&row.symbol),
        inert(&row.label),
        inert(&row.unit),
        figure(row.limits.min),
        figure(row.limits.max),
        figure(row.measured),
        figure(row.margin),
        row.count.to_string(),
        row.verdict.name().into(),
        inert(row.reason.as_deref().unwrap_or_default()),
        inert(row.reading.as_deref().unwrap_or_default()),
        figure(printed.and_then(|limits| limits.min)),
        figure(printed.and_then(|limits| limits.max)),
        inert(&report.assumed.join(". ")),
    ]
}
