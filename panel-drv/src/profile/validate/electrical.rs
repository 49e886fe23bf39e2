//! The ratings, the levels of the pins, and the connectors.

use super::{MOST_PIN_VOLTS, ordered};
use crate::document::{Checked, ensure, within};
use crate::{Profile, Rail, Signal};
use std::collections::BTreeSet;

pub(super) fn ratings(profile: &Profile) -> Checked {
    if profile.max_surface_celsius != f64::INFINITY {
        within(
            profile.max_surface_celsius,
            20.0,
            150.0,
            "max_surface_celsius",
        )?;
    }
    if let Some(coldest) = profile.min_ambient_celsius {
        within(coldest, -100.0, 20.0, "min_ambient_celsius")?;
    }
    let seven_bit = profile.i2c_addresses.iter().all(|address| *address < 0x80);
    ensure(
        seven_bit,
        "i2c_addresses",
        "give 7-bit addresses: half of a datasheet's 8-bit ones",
    )?;
    for (rail, supply) in &profile.supplies {
        let key = format!("supplies.{rail}");
        ensure(
            *rail != Rail::Always,
            &key,
            "the supplies here are vlcd and vbl; others go under [pins]",
        )?;
        // An infinite figure stands for one that the profile does not give.
        for (name, figure) in [
            ("absolute_max_volts", supply.absolute_max_volts),
            ("max_amps", supply.max_amps),
            ("inrush_amps", supply.inrush_amps),
        ] {
            if figure != f64::INFINITY {
                within(figure, 1e-6, 1000.0, &format!("{key}.{name}"))?;
            }
        }
        let most = supply.absolute_max_volts.min(1000.0);
        ordered(supply.volts.into(), 0.1, most, &format!("{key}.volts"))?;
        if let Some(dip) = supply.dip {
            within(dip.min_volts, 0.0, supply.volts.typ, &format!("{key}.dip"))?;
            within(dip.max_ms, 0.0, 60_000.0, &format!("{key}.dip"))?;
        }
        if let Some(ripple) = &supply.ripple {
            within(
                ripple.max_vpp,
                0.001,
                supply.volts.typ,
                &format!("{key}.ripple"),
            )?;
        }
    }
    if let Some(care) = profile.care {
        within(care.max_hours_a_day, 0.0001, 24.0, "care.max_hours_a_day")?;
        within(care.still_s, 1.0, 86_400.0, "care.still_s")?;
        within(care.moving_s, 0.1, 3600.0, "care.moving_s")?;
    }
    Ok(())
}

pub(super) fn levels(profile: &Profile) -> Checked {
    let mut given = BTreeSet::new();
    for (index, levels) in profile.levels.iter().enumerate() {
        let key = format!("levels.{index}");
        for pin in &levels.signals {
            is_declared(profile, *pin, &key)?;
            let is_control_pin = !matches!(pin, Signal::Vlcd | Signal::Vbl | Signal::Video);
            ensure(is_control_pin, &key, format!("{pin} is no control pin"))?;
            ensure(given.insert(*pin), &key, format!("{pin} has levels twice"))?;
        }
        let [low, high, absolute] = [levels.low_volts, levels.high_volts, levels.absolute_volts]
            .map(Option::unwrap_or_default);
        ordered(
            absolute,
            -MOST_PIN_VOLTS,
            MOST_PIN_VOLTS,
            &format!("{key}.absolute_volts"),
        )?;
        let (least, most) = (
            absolute.min.unwrap_or(-MOST_PIN_VOLTS),
            absolute.max.unwrap_or(MOST_PIN_VOLTS),
        );
        ordered(low, least, most, &format!("{key}.low_volts"))?;
        ordered(
            high,
            low.max.unwrap_or(least),
            most,
            &format!("{key}.high_volts"),
        )?;
    }
    Ok(())
}

pub(super) fn wiring(profile: &Profile) -> Checked {
    for (index, connector) in profile.connectors.iter().enumerate() {
        for pin in &connector.keep_open {
            within(
                *pin as f64,
                1.0,
                connector.pins.len() as f64,
                &format!("connectors.{index}.keep_open"),
            )?;
        }
    }
    for (index, hazard) in profile.hazards.iter().enumerate() {
        if let Some(signal) = hazard.signal {
            is_declared(profile, signal, &format!("hazards.{index}.signal"))?;
        }
        if let Some(name) = &hazard.connector {
            let known = profile
                .connectors
                .iter()
                .any(|connector| connector.name == *name);
            ensure(
                known,
                &format!("hazards.{index}.connector"),
                format!("there is no connector `{name}`"),
            )?;
        }
    }
    Ok(())
}

/// Refuses a further supply or pin that this profile does not have.
fn is_declared(profile: &Profile, signal: Signal, key: &str) -> Checked {
    let is_known = !signal.is_extra() || profile.pins.contains_key(&signal);
    let message = format!("{signal} is no signal of ours, and not a name under [pins]");
    ensure(is_known, key, message)
}
