//! What must be true of a profile before anything is driven by it.

mod electrical;
mod light;
mod picture;
mod sequence;

pub(super) use picture::{link, size};

use super::{Limits, Profile};
use crate::document::{Checked, Flaw, ensure, within};
use crate::rules::Rules;
use std::collections::BTreeSet;

const MOST_PIN_VOLTS: f64 = 60.0;

/// The flaws found so far. A table with a flaw is spoiled: rules that read it are skipped, so that one mistake gives
/// one message.
pub(super) struct Flaws {
    list: Vec<Flaw>,
    spoiled: Vec<String>,
}

impl Flaws {
    pub fn after(spoiled: Vec<String>) -> Self {
        Self {
            list: Vec::new(),
            spoiled,
        }
    }

    /// Applies a rule, unless one of the tables that it reads has a flaw. The first of them is the one that it checks.
    pub fn check(&mut self, reads: &[&str], rule: impl FnOnce() -> Checked) {
        if reads
            .iter()
            .any(|table| self.spoiled.iter().any(|it| it == table))
        {
            self.spoiled.push(reads[0].into());
            return;
        }
        if let Err(flaw) = rule() {
            self.spoiled.push(flaw.table().into());
            self.list.push(flaw);
        }
    }

    pub fn into_list(self) -> Vec<Flaw> {
        self.list
    }
}

/// The first flaw of a whole profile.
pub(super) fn all(profile: &Profile) -> Checked {
    size(profile)?;
    link(profile)?;
    let mut flaws = Flaws::after(Vec::new());
    the_rest(profile, &mut flaws);
    flaws.list.into_iter().next().map_or(Ok(()), Err)
}

/// Every rule but those of the size and the link.
pub(super) fn the_rest(profile: &Profile, flaws: &mut Flaws) {
    flaws.check(&["model"], || model(profile));
    flaws.check(&[], || maker(profile));
    flaws.check(&[], || electrical::ratings(profile));
    flaws.check(&["timing"], || picture::timing(profile));
    for (gap, interval) in &profile.sequence {
        flaws.check(&[], || gap.validate(interval));
    }
    flaws.check(&["sequence", "backlight"], || {
        sequence::driver_intervals(profile)
    });
    flaws.check(&["pins"], || sequence::pins(profile));
    flaws.check(&["order", "pins"], || sequence::orders(profile));
    flaws.check(&["order", "sequence"], || {
        Rules::of_profile(profile).map(drop)
    });
    flaws.check(&["backlight"], || light::backlight(profile));
    flaws.check(&["options", "link", "backlight"], || {
        picture::options(profile)
    });
    flaws.check(&["dimming"], || light::dimming(profile));
    flaws.check(&["optics"], || picture::optics(profile));
    flaws.check(&["levels", "pins"], || electrical::levels(profile));
    flaws.check(&["hazards", "connectors", "pins"], || {
        electrical::wiring(profile)
    });
    flaws.check(&["other_limits"], || other_limits(profile));
}

/// The limits are in order, and lie between `low` and `high`.
fn ordered(limits: Limits, low: f64, high: f64, key: &str) -> Checked {
    let given: Vec<f64> = [limits.min, limits.typ, limits.max]
        .into_iter()
        .flatten()
        .collect();
    for value in &given {
        within(*value, low, high, key)?;
    }
    ensure(given.is_sorted(), key, "min, typ and max are out of order")
}

fn model(profile: &Profile) -> Checked {
    let printable = !profile.model.is_empty() && !profile.model.contains(char::is_control);
    ensure(printable, "model", "give the model a name on one line")
}

fn maker(profile: &Profile) -> Checked {
    if let Some(maker) = &profile.maker {
        let is_id = maker.len() == 3 && maker.chars().all(|letter| letter.is_ascii_uppercase());
        ensure(
            is_id,
            "maker",
            "give the three capitals of the maker's PNP ID, such as \"AUO\"",
        )?;
    }
    if let Some(vendor) = &profile.vendor {
        let is_prefix = vendor.starts_with(|first: char| first.is_ascii_alphabetic())
            && vendor
                .chars()
                .all(|letter| letter.is_ascii_alphanumeric() || letter == '-');
        ensure(
            is_prefix,
            "vendor",
            "give the maker's prefix in device trees, such as \"auo\"",
        )?;
    }
    Ok(())
}

fn other_limits(profile: &Profile) -> Checked {
    for (key, list) in [
        ("other_limits", &profile.other_limits),
        ("optics.other_limits", &profile.optics.other_limits),
    ] {
        let mut ids = BTreeSet::new();
        for (index, other) in list.iter().enumerate() {
            let key = format!("{key}.{index}");
            ensure(
                ids.insert(&other.id),
                &key,
                format!("`{}` is given twice", other.id),
            )?;
            ordered(other.limits, -1e9, 1e9, &key)?;
        }
    }
    Ok(())
}
