//! The blank sheet: a row for each measurement that the panel's optical table needs.

use super::shown::{CENTRE, Eye, Lit, Stimulus, contrast_points};
use crate::judge::sheet;
use panel_drv::Profile;

pub fn blank_sheet(profile: &Profile) -> String {
    let optics = &profile.optics;
    let full = profile.link.depths[0].full();
    let headings = [
        "pattern",
        "point",
        "eye",
        "luminance (cd/m2)",
        "x",
        "y",
        "measure",
    ];
    let mut rows = vec![headings.map(String::from).to_vec()];
    let mut add = |shown: Stimulus, point: u8, eye: Option<Eye>, what: &str| {
        let pattern = shown.pattern(full).to_string();
        let eye = eye.map(|eye| eye.to_string()).unwrap_or_default();
        let cells = [&pattern, &point.to_string(), &eye, "", "", "", what];
        rows.push(cells.map(String::from).to_vec());
    };
    let points = optics.uniformity.points;
    add(Stimulus::Grey(full), CENTRE, None, "luminance x y");
    for point in 2..=points {
        let what = format!("luminance at P{point} of pattern points{points}");
        add(Stimulus::Grey(full), point, None, &what);
    }
    for point in contrast_points(profile) {
        add(Stimulus::Grey(0), point, None, "luminance");
    }
    // The datasheet's grey scale may be of another depth than the panel's usual one.
    let top = optics.grey_scale.last().map_or(1, |last| u32::from(last.0));
    for (level, _) in &optics.grey_scale {
        let level = u32::from(*level);
        if (1..top).contains(&level) {
            let scaled = (level * u32::from(full) + top / 2) / top;
            add(Stimulus::Grey(scaled as u16), CENTRE, None, "luminance");
        }
    }
    for colour in [Stimulus::Red, Stimulus::Green, Stimulus::Blue] {
        add(colour, CENTRE, None, "x y");
    }
    if optics.luminance_3d.is_some() {
        for eye in [Eye::Left, Eye::Right] {
            for lit in [
                Lit::Both,
                Lit::Only(Eye::Left),
                Lit::Only(Eye::Right),
                Lit::Neither,
            ] {
                let what = "luminance through that glass";
                add(Stimulus::Lines(lit), CENTRE, Some(eye), what);
            }
        }
    }
    sheet::write(rows)
}
