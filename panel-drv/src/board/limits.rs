//! The board's part in the panel's timing: its rise times and its converter, and the readings that it changes.

use super::file::{BoardFile, Override};
use super::wire::Wire;
use super::wiring::light_switch;
use crate::document::{Checked, ensure, flaw, within};
use crate::profile::{Gap, Interval, Limits};
use crate::rules::{Board, Slew};
use crate::{Profile, Signal};
use std::collections::BTreeMap;

/// A wait that we assumed is nobody's figure, so it may be changed freely.
fn change_assumed(gap: Gap, limits: &mut Limits, change: &Override) -> Checked {
    *limits = Limits::new(change.min_ms.or(limits.min), change.max_ms.or(limits.max));
    gap.validate(&Interval {
        symbol: String::new(),
        min_ms: limits.min,
        max_ms: limits.max,
        reading: None,
    })
}

/// A reading may be changed freely. A datasheet's own figure may only be made stricter.
pub(super) fn apply_overrides(profile: &mut Profile, file: &BoardFile) -> Checked {
    for (gap, change) in &file.sequence {
        if let Some(limits) = profile.assumed_waits.get_mut(gap) {
            change_assumed(*gap, limits, change)?;
            continue;
        }
        let key = format!("sequence.{gap}");
        let model = &profile.model;
        let interval = profile
            .sequence
            .get_mut(gap)
            .ok_or_else(|| flaw(&key, format!("{model} has no such interval")))?;
        let changed = Limits::new(
            change.min_ms.or(interval.min_ms),
            change.max_ms.or(interval.max_ms),
        );
        let looser = changed.are_looser_than(&interval.limits());
        let figure = format!(
            "{} is {} ms in {}",
            interval.symbol,
            interval.limits(),
            profile.figures_from.as_deref().unwrap_or("the datasheet")
        );
        ensure(
            !looser || interval.reading.is_some(),
            &key,
            format!("{figure}, and can only be made stricter"),
        )?;
        interval.min_ms = changed.min;
        interval.max_ms = changed.max;
        gap.validate(interval)?;
    }
    if let Some(multiple) = file.backlight.pwm_per_frame {
        let highest = profile.timing.refresh_hz().typ;
        let most = profile
            .backlight
            .pwm_hz
            .and_then(|hz| hz.max)
            .map_or(255.0, |max| (max / highest).floor());
        within(multiple, 1.0, most, "backlight.pwm_per_frame")?;
        profile.backlight.pwm_per_frame = multiple;
        profile.backlight.frequency_is_assumed = false;
    }
    apply_external_driver(profile, file)
}

/// An external driver's figures hold beside the profile's, and never in their place.
fn apply_external_driver(profile: &mut Profile, file: &BoardFile) -> Checked {
    let (hz, least) = (file.backlight.pwm_hz, file.backlight.min_duty_percent);
    let is_external = !profile.has_driver() || hz.or(least).is_none();
    let message =
        "pwm_hz and min_duty_percent are an external driver's, and this panel has one built in";
    ensure(is_external, "backlight", message)?;
    let rules = &mut profile.backlight;
    if let Some(hz) = hz {
        let key = "backlight.pwm_hz";
        let is_free = !rules.follows_frames && file.backlight.pwm_per_frame.is_none();
        ensure(
            is_free,
            key,
            "this PWM is tied to the frame rate, so give only pwm_per_frame",
        )?;
        let allowed = rules.pwm_hz.unwrap_or_default();
        within(
            hz,
            allowed.min.unwrap_or(1.0),
            allowed.max.unwrap_or(1e6),
            key,
        )?;
        rules.pwm_hz = Some(Limits::new(Some(hz), Some(hz)));
        rules.frequency_is_assumed = false;
    }
    if let Some(least) = least {
        let most = rules.deep_dimming.map_or(50.0, |deep| deep.below_percent);
        within(least, 0.0, most, "backlight.min_duty_percent")?;
        rules.min_duty_percent = Some(least.max(rules.min_duty_percent.unwrap_or(0.0)));
    }
    Ok(())
}

/// What the board adds to the table of rules.
pub(super) fn board(
    profile: &Profile,
    file: &BoardFile,
    wires: &BTreeMap<Signal, Wire>,
) -> Checked<Board> {
    let latency_ms = file.video.latency_ms.unwrap_or(0.0);
    within(latency_ms, 0.0, 10_000.0, "video.latency_ms")?;
    within(file.power.discharge_ms, 0.0, 60_000.0, "power.discharge_ms")?;
    let is_ours = |signal| wires.get(&signal).is_some_and(Wire::is_ours);
    Ok(Board {
        vlcd_rise: rise(profile, Gap::VlcdRise, file.power.vlcd_rise_ms)?,
        vbl_rise_ms: rise(profile, Gap::VblRise, file.power.vbl_rise_ms)?.slowest_ms,
        discharge_ms: file.power.discharge_ms,
        latency_ms,
        other_light_switch: light_switch(wires).filter(|switch| *switch != Signal::BlOn),
        switches_vbl: is_ours(Signal::Vbl),
        has_transmitter_enable: is_ours(Signal::TxEn),
    })
}

/// A supply's rise: the one that the board file gives, or else any that is legal.
fn rise(profile: &Profile, gap: Gap, given: Option<f64>) -> Checked<Slew> {
    let Some(given) = given else {
        let legal = profile.limits_of(gap);
        return Ok(Slew {
            fastest_ms: legal.min.unwrap_or(0.0),
            slowest_ms: legal.max.or(legal.min).unwrap_or(0.0),
        });
    };
    let key = format!("power.{gap}_ms");
    within(given, 0.0, 60_000.0, &key)?;
    if let Some(rise) = profile.sequence.get(&gap) {
        let advice = format!(
            "{} must be {} ms; change the load switch's slew rate",
            rise.symbol,
            rise.limits()
        );
        ensure(rise.limits().margin(given) >= 0.0, &key, advice)?;
    }
    Ok(Slew::exactly(given))
}
