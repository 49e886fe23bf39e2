//! The report as one web page that loads nothing and runs nothing.

use super::{Report, escape, pictures, table};

pub fn render(report: &Report) -> String {
    let remarks = report.remarks(report.readings());
    let pictures: String = report
        .pictures
        .iter()
        .map(|it| pictures::figure(it))
        .collect();
    let body = [
        about(report),
        verdict(report),
        section(
            "Timing diagram",
            "div",
            &report.diagram().unwrap_or_default(),
        ),
        violations(report),
        section("Rules", "div", &rules(report)),
        section("Notes", "div", &each_in("p", &remarks)),
        section("Pictures", "section", &pictures),
    ];
    let title = escape(&report.title());
    let style = include_str!("report.css");
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
         <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{}</body>\n</html>\n",
        body.concat()
    )
}

fn each_in(tag: &str, texts: &[String]) -> String {
    texts
        .iter()
        .map(|text| format!("<{tag}>{}</{tag}>", escape(text)))
        .collect()
}

/// Nothing, if there is no body.
fn section(title: &str, tag: &str, body: &str) -> String {
    if body.is_empty() {
        return String::new();
    }
    format!("<h2>{title}</h2>\n<{tag} class=\"wide\">{body}</{tag}>\n")
}

fn about(report: &Report) -> String {
    let mut lines = vec![format!("Judged from {}", report.source)];
    if let Some(lot) = &report.lot {
        lines.push(lot.to_string());
    }
    if let Some(error) = &report.error {
        lines.push(format!("The run did not finish: {error}"));
    }
    each_in("p", &lines)
}

fn verdict(report: &Report) -> String {
    let class = if report.passes_with_waivers() {
        "waived"
    } else {
        report.verdict.into()
    };
    let summary = escape(&report.summary());
    format!("<p id=\"verdict\" class=\"{class}\">{summary}</p>\n")
}

fn violations(report: &Report) -> String {
    let mut items = String::new();
    for (number, (at, message)) in (1..).zip(report.violations()) {
        let text = escape(&report.describe(at, &message));
        items += &format!("<li id=\"violation-{number}\">{text}</li>\n");
    }
    if items.is_empty() {
        return items;
    }
    format!("<h2>Violations</h2>\n<ol>{items}</ol>\n")
}

fn rules(report: &Report) -> String {
    let cells = table::cells(&report.rules);
    let mut rows = format!("<tr>{}</tr>\n", each_in("th", &cells[0]));
    for (row, cells) in table::in_order(&report.rules).iter().zip(&cells[1..]) {
        let cells = each_in("td", cells);
        rows += &format!("<tr class=\"{}\">{cells}</tr>\n", row.verdict);
    }
    format!("<table>\n{rows}</table>")
}
