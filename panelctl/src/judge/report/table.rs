//! The rules as a table for people, in a terminal or on the web page.

use crate::output::figure;
use panel_drv::check::{Row, Verdict};

/// The rules in the table's order: those that were judged come first.
pub fn in_order(rules: &[Row]) -> Vec<&Row> {
    let mut rows: Vec<&Row> = rules.iter().collect();
    rows.sort_by_key(|row| row.verdict == Verdict::NotChecked);
    rows
}

/// The table as text, headings first. The spread is shown where some interval came up more than once.
pub fn cells(rules: &[Row]) -> Vec<Vec<String>> {
    let repeated = rules
        .iter()
        .any(|row| matches!(row.id.as_str(), "dark_to_video_off" | "off_time") && row.count > 1);
    let mut headings = vec!["Symbol", "Rule", "Limit", "Measured", "Margin"];
    if repeated {
        headings.extend(["Count", "Min", "Median", "Max"]);
    }
    headings.push("Verdict");
    let mut table = vec![headings.into_iter().map(String::from).collect()];
    for row in in_order(rules) {
        let mut cells = vec![
            row.symbol.clone(),
            label(row),
            limit(row),
            amount(row, row.measured),
            amount(row, margin(row)),
        ];
        if repeated {
            cells.push(row.count.to_string());
            cells.extend([row.min, row.median, row.max].map(|value| amount(row, value)));
        }
        cells.push(verdict(row));
        table.push(cells);
    }
    table
}

fn label(row: &Row) -> String {
    match row.reading {
        Some(_) => format!("{} *", row.label),
        None => row.label.clone(),
    }
}

fn amount(row: &Row, value: Option<f64>) -> String {
    match value {
        Some(value) => format!("{} {}", figure(value), row.unit).trim().into(),
        None => "-".into(),
    }
}

/// The datasheet's figure stands in the table, whatever a board file has made of it.
fn limit(row: &Row) -> String {
    let limits = row.waived.unwrap_or(row.limits);
    if limits.min.is_none() && limits.max.is_none() {
        return "-".into();
    }
    format!("{limits} {}", row.unit)
}

fn margin(row: &Row) -> Option<f64> {
    match (row.waived, row.min, row.max) {
        (Some(printed), Some(min), Some(max)) => Some(printed.margin(min).min(printed.margin(max))),
        _ => row.margin,
    }
}

/// A rule's verdict in words.
fn verdict(row: &Row) -> String {
    let plain = match &row.reason {
        Some(reason) => format!("not checked: {reason}"),
        None => row.verdict.name().to_uppercase(),
    };
    match row.verdict {
        _ if row.waived.is_none() => plain,
        Verdict::Waived => format!("{plain} to {} {}", row.limits, row.unit),
        _ => format!("{plain}; waived to {} {}", row.limits, row.unit),
    }
}
