//! Sums up the rules that nothing in the evidence bears on, by what it would take to check them.

use panel_drv::check::{Row, Verdict};

/// Whether the evidence says anything of this rule, even if too little for a verdict.
pub fn has_evidence(row: &Row) -> bool {
    row.verdict != Verdict::NotChecked || row.count > 0
}

/// Two lines on these rules, or none if there are no rules.
pub fn summary(rows: &[Row]) -> Vec<String> {
    if rows.is_empty() {
        return Vec::new();
    }
    let mut needs: Vec<(&str, usize)> = Vec::new();
    for need in rows.iter().map(need_of) {
        match needs.iter_mut().find(|(known, _)| *known == need) {
            Some((_, count)) => *count += 1,
            None => needs.push((need, 1)),
        }
    }
    needs.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    let needs: Vec<String> = needs
        .iter()
        .map(|(need, count)| format!("{need} ({count})"))
        .collect();
    vec![
        format!(
            "{} other rule(s) not checked; --all-rules lists them",
            rows.len()
        ),
        format!("to check them takes {}", needs.join(", ")),
    ]
}

/// The instrument, or whatever else a rule's reason says is lacking.
fn need_of(row: &Row) -> &str {
    let reason = row.reason.as_deref().unwrap_or_default();
    match reason.strip_prefix("needs ") {
        Some(need) if need.starts_with("the voltage of") => "an oscilloscope",
        Some(instrument) if row.listed_only => instrument,
        Some(need) if need.starts_with("VSYNC") => "a logic analyser",
        Some(_) => "more measurements",
        None if reason.starts_with("the profile gives no") => "a figure in the profile",
        None if reason.starts_with("no ") => "more signals in the trace",
        // The driver and the kernel record a packet's words, and never its clock's edges.
        None if row.id.starts_with("spi_") => "a logic analyser",
        None => "a run in which they come up",
    }
}
