//! The report for a terminal, and for a spreadsheet.

use super::{Report, table, unchecked};
use crate::judge::sheet::{self, inert};
use crate::output;
use panel_drv::check::Row;
use std::path::Path;

const VIOLATIONS_SHOWN: usize = 20;
const READING: &str =
    "* rests on our reading of the datasheet; `panelctl info` and the HTML report have the text";

/// Which rules get a row of the terminal's table.
#[derive(Clone, Copy, PartialEq)]
pub enum Selection {
    All,
    /// Those that the evidence bears on, and those that fail the run. Two lines sum up the rest.
    Judged,
}

pub fn render(report: &Report, folder: Option<&Path>, selection: Selection) -> String {
    let mut lines = vec![format!("{}, judged from {}", report.title(), report.source)];
    lines.extend(report.lot.as_ref().map(ToString::to_string));
    let (shown, left_out): (Vec<Row>, Vec<Row>) = report.rules.iter().cloned().partition(|row| {
        selection == Selection::All || unchecked::has_evidence(row) || report.fails_strictly(row)
    });
    lines.push(String::new());
    if !shown.is_empty() {
        lines.extend([output::table(table::cells(&shown)), String::new()]);
    }
    for (at, message) in report.violations().iter().take(VIOLATIONS_SHOWN) {
        lines.push(format!("broken {}", report.describe(*at, message)));
    }
    let broken: u64 = report.rules.iter().map(|row| row.broken).sum();
    let hidden = broken.saturating_sub(VIOLATIONS_SHOWN as u64);
    if hidden > 0 {
        lines.push(format!("and {hidden} more"));
    }
    lines.extend(unchecked::summary(&left_out));
    let has_reading = shown.iter().any(|row| row.reading.is_some());
    lines.extend(report.remarks(Vec::from_iter(has_reading.then(|| READING.into()))));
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
