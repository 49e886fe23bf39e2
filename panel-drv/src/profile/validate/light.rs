//! The backlight and its local dimming.

use super::{MOST_PIN_VOLTS, ordered};
use crate::Profile;
use crate::document::{Checked, ensure, flaw, within};
use crate::profile::Dimming;
use std::collections::BTreeSet;

pub(super) fn backlight(profile: &Profile) -> Checked {
    let rules = &profile.backlight;
    within(rules.pwm_per_frame, 1.0, 255.0, "backlight.pwm_per_frame")?;
    within(rules.driver_boards, 0.0, 2.0, "backlight.driver_boards")?;
    if let Some(hz) = rules.pwm_hz {
        ordered(hz, 1.0, 1e6, "backlight.pwm_hz")?;
    }
    if let Some(least) = rules.min_duty_percent {
        within(least, 0.0, 50.0, "backlight.min_duty_percent")?;
    }
    if let Some(gap) = rules.gap_above_percent {
        within(gap, 50.0, 100.0, "backlight.gap_above_percent")?;
    }
    if let Some(start) = &rules.start_at_full {
        let key = "backlight.start_at_full";
        start.validate(key)?;
        ensure(
            start.max_ms.is_none(),
            key,
            "this interval can have no max_ms",
        )?;
    }
    if let Some(volts) = rules.control_max_volts {
        within(volts, 0.1, MOST_PIN_VOLTS, "backlight.control_max_volts")?;
    }
    if let Some(strings) = rules.strings {
        let key = "backlight.strings";
        within(strings.count, 1.0, 255.0, key)?;
        within(strings.typ_ma, 0.001, 100_000.0, key)?;
        within(strings.max_ma, strings.typ_ma, 100_000.0, key)?;
        within(strings.typ_volts, 0.1, 1000.0, key)?;
    }
    if let Some(tolerated) = rules.pwm_tolerated_hz {
        let usual = rules.pwm_hz.and_then(|hz| hz.max);
        let usual =
            usual.ok_or_else(|| flaw("backlight.pwm_tolerated_hz", "give pwm_hz a max first"))?;
        within(tolerated, usual, 1e6, "backlight.pwm_tolerated_hz")?;
    }
    if let Some(pwm) = &rules.with_local_dimming {
        let key = "backlight.with_local_dimming";
        within(pwm.pwm_per_frame, 1.0, 255.0, key)?;
        ordered(pwm.high_volts.unwrap_or_default(), 0.0, MOST_PIN_VOLTS, key)?;
        if let Some(us) = pwm.max_edge_us {
            within(us, 0.001, 10_000.0, key)?;
        }
    }
    if let Some(deep) = rules.deep_dimming {
        within(
            deep.below_percent,
            rules.min_duty_percent.unwrap_or(0.0),
            50.0,
            "backlight.deep_dimming.below_percent",
        )?;
        within(
            deep.warm_up_s,
            0.0,
            86_400.0,
            "backlight.deep_dimming.warm_up_s",
        )?;
        within(deep.max_s, 1.0, 86_400.0, "backlight.deep_dimming.max_s")?;
        within(
            deep.rest_ratio,
            0.01,
            1000.0,
            "backlight.deep_dimming.rest_ratio",
        )?;
    }
    Ok(())
}

pub(super) fn dimming(profile: &Profile) -> Checked {
    let Some(dimming) = &profile.dimming else {
        return Ok(());
    };
    within(dimming.zones, 1.0, 64.0, "dimming.zones")?;
    within(
        dimming.indicator_10bit,
        1.0,
        1023.0,
        "dimming.indicator_10bit",
    )?;
    ordered(dimming.clock_khz, 1.0, 100_000.0, "dimming.clock_khz")?;
    ordered(dimming.word_gap_us, 0.0, 10_000.0, "dimming.word_gap_us")?;
    ordered(
        dimming.pulse_us.unwrap_or_default(),
        0.0,
        10_000.0,
        "dimming.pulse_us",
    )?;
    dimming.validate_map(&dimming.map, "dimming.map")
}

impl Dimming {
    /// The map is a rectangle that names every zone and no other.
    pub(crate) fn validate_map(&self, map: &[Vec<u8>], key: &str) -> Checked {
        let columns = map.first().map_or(0, Vec::len);
        ensure(
            map.iter().all(|row| row.len() == columns),
            key,
            "the rows differ in length",
        )?;
        ensure(
            map.len() <= 32 && columns <= 32,
            key,
            "the map has at most 32 rows and 32 columns",
        )?;
        let named: BTreeSet<u8> = map.iter().flatten().copied().collect();
        ensure(
            named.into_iter().eq(1..=self.zones),
            key,
            format!("name each zone from 1 to {}", self.zones),
        )
    }
}
