//! The limits of a datasheet that no trace shows. A report lists them, so that a pass claims no more than was seen.

use super::Tally;
use crate::Profile;
use crate::profile::{Limits, OtherLimit};

/// Why a rule that the profile leaves out is not checked.
pub(super) const NO_FIGURE: &str = "the profile gives no figure";

impl Tally {
    /// A limit that is only listed, since it `needs` something other than the evidence at hand.
    fn listed(id: &str, label: &str, unit: &str, limits: Limits, needs: &str) -> Self {
        Self::new(id, "", label, unit, limits)
            .blind(Some(format!("needs {needs}")))
            .listed_only()
    }
}

impl From<&OtherLimit> for Tally {
    fn from(other: &OtherLimit) -> Self {
        Self::listed(
            &other.id,
            &other.label,
            &other.unit,
            other.limits,
            &other.needs,
        )
    }
}

pub(super) fn limits(profile: &Profile) -> Vec<Tally> {
    let at_most = |max: f64| Limits::new(None, Some(max).filter(|max| max.is_finite()));
    let mut listed = Vec::new();
    for (rail, supply) in &profile.supplies {
        for (kind, amps) in [("current", supply.max_amps), ("inrush", supply.inrush_amps)] {
            let label = format!("{} {kind}", rail.name().to_uppercase());
            listed.push(Tally::listed(
                &format!("{rail}_{kind}"),
                &label,
                "A",
                at_most(amps),
                "a current probe",
            ));
        }
    }
    let surface = at_most(profile.max_surface_celsius);
    listed.push(Tally::listed(
        "surface",
        "surface temperature",
        "°C",
        surface,
        "a thermometer",
    ));
    if let Some(care) = profile.care {
        let log = "a log of its use";
        listed.push(Tally::listed(
            "daily_hours",
            "light in a day",
            "h",
            at_most(care.max_hours_a_day),
            log,
        ));
        listed.push(Tally::listed(
            "still_picture",
            "still picture",
            "s",
            at_most(care.still_s),
            log,
        ));
    }
    for tally in &mut listed {
        if !tally.limits().are_given() {
            tally.blind_for(NO_FIGURE);
        }
    }
    let timing = Tally::listed(
        "video_timing",
        "video clock and totals",
        "",
        Limits::default(),
        "`panelctl check`",
    );
    listed.insert(0, timing);
    listed.extend(profile.other_limits.iter().map(Tally::from));
    listed
}
