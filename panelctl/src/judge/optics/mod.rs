//! Judges a luminance meter's measurements against a panel's optical table.

mod blank;
mod columns;
mod formulas;
mod measurements;
mod shown;

pub use blank::blank_sheet;
pub use measurements::Measurements;

use formulas::Worked;
use panel_drv::check::{Row, Tally, Verdict};
use panel_drv::profile::{Limits, UniformityFormula};
use panel_drv::{Profile, Time};
use shown::{CENTRE, Stimulus};

/// The datasheets say "approximately", and give no figure.
const GAMMA_TOLERANCE: f64 = 0.2;

pub fn judge(profile: &Profile, measurements: &Measurements) -> Vec<Row> {
    let mut rows = of_greys(profile, measurements);
    rows.extend(of_colours(profile, measurements));
    rows.extend(through_glasses(profile, measurements));
    for other in &profile.optics.other_limits {
        rows.push(Tally::from(other).finish());
    }
    rows
}

fn row(rule: Tally, value: Worked) -> Row {
    let mut rule = rule.blind(value.as_ref().err().map(|lacks| format!("needs {lacks}")));
    if let Ok(value) = value {
        rule.measure(Time::ZERO, value, 0.0);
    }
    let mut row = rule.finish();
    if row.measured.is_some() && row.limits.min.is_none() && row.limits.max.is_none() {
        row.verdict = Verdict::NotChecked;
        row.reason = Some("the profile gives no limit".into());
    }
    row
}

fn around(typ: f64, by: f64) -> Limits {
    Limits {
        min: Some(((typ - by) * 1e6).round() / 1e6),
        typ: Some(typ),
        max: Some(((typ + by) * 1e6).round() / 1e6),
    }
}

/// The limits, if the profile gives every key that they come from.
fn if_given(profile: &Profile, keys: &[&str], limits: Limits) -> Limits {
    if keys.iter().all(|key| profile.optics.gives(key)) {
        limits
    } else {
        Limits::default()
    }
}

fn of_greys(profile: &Profile, measurements: &Measurements) -> Vec<Row> {
    let optics = &profile.optics;
    let full = profile.link.depths[0].full();
    let label = "white at the centre";
    let white = Tally::new("luminance", "LWH", label, "cd/m2", optics.luminance);
    let contrast = Tally::new("contrast", "CR", "contrast ratio", "", optics.contrast);
    vec![
        row(
            white,
            measurements.luminance(Stimulus::Grey(full), CENTRE, None),
        ),
        row(contrast, formulas::contrast(profile, measurements)),
        row(
            uniformity_rule(profile),
            formulas::uniformity(profile, measurements),
        ),
        row(gamma_rule(profile), formulas::gamma(profile, measurements)),
    ]
}

fn uniformity_rule(profile: &Profile) -> Tally {
    let uniformity = &profile.optics.uniformity;
    let (unit, limits) = match uniformity.formula {
        UniformityFormula::MaxOverMin => ("x", Limits::new(None, Some(uniformity.limit))),
        _ => ("%", Limits::new(Some(uniformity.limit), None)),
    };
    let label = format!("uniformity over {} points", uniformity.points);
    let limits = if_given(profile, &["uniformity"], limits);
    Tally::new("uniformity", "dWHITE", &label, unit, limits).reading(uniformity.reading.as_deref())
}

fn gamma_rule(profile: &Profile) -> Tally {
    let gamma = profile.optics.gamma;
    let limits = if_given(profile, &["gamma"], around(gamma, GAMMA_TOLERANCE));
    let reading =
        format!("The datasheet says about {gamma}; we allow {GAMMA_TOLERANCE} to each side.");
    Tally::new("gamma", "", "gamma", "", limits)
        .reading(profile.optics.gives("gamma").then_some(reading.as_str()))
}

fn of_colours(profile: &Profile, measurements: &Measurements) -> Vec<Row> {
    let optics = &profile.optics;
    let full = profile.link.depths[0].full();
    let colours = [
        ("red", 'R', Stimulus::Red, optics.red),
        ("green", 'G', Stimulus::Green, optics.green),
        ("blue", 'B', Stimulus::Blue, optics.blue),
        ("white", 'W', Stimulus::Grey(full), optics.white),
    ];
    let mut rows = Vec::new();
    for (name, letter, shown, typical) in colours {
        for (index, axis) in ['x', 'y'].into_iter().enumerate() {
            let limits = around(typical[index], optics.colour_tolerance);
            let rule = Tally::new(
                &format!("{name}_{axis}"),
                &format!("{letter}{axis}"),
                &format!("{name} {axis}"),
                "",
                if_given(profile, &[name, "colour_tolerance"], limits),
            );
            rows.push(row(rule, measurements.coordinate(shown, index)));
        }
    }
    rows
}

fn through_glasses(profile: &Profile, measurements: &Measurements) -> Vec<Row> {
    let Some(limits) = profile.optics.luminance_3d else {
        return Vec::new();
    };
    let label = "white through the glasses";
    let white = Tally::new("luminance_3d", "LWH 3D", label, "cd/m2", limits)
        .reading(Some("The mean of the two eyes."));
    let limits = profile.optics.crosstalk_3d_percent.unwrap_or_default();
    let crosstalk = Tally::new("crosstalk_3d", "3D C/T", "3D crosstalk", "%", limits);
    vec![
        row(white, formulas::white_3d(measurements)),
        row(crosstalk, formulas::crosstalk_3d(measurements)),
    ]
}
