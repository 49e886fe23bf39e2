//! The board's part in the panel's timing: rise times, changed readings, and the deadlines that they must leave room for.

use super::file::{BoardFile, Override};
use crate::document::{Checked, ensure, flaw, within};
use crate::profile::{Gap, HEADROOM_MS, Interval, Limits, Schedule};
use crate::{Profile, Signal};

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
            "{} is {} ms in the datasheet",
            interval.symbol,
            interval.limits()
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
    Ok(())
}

pub(super) fn check_power(profile: &Profile, file: &BoardFile) -> Checked {
    for (gap, given) in [
        (Gap::VlcdRise, file.power.vlcd_rise_ms),
        (Gap::VblRise, file.power.vbl_rise_ms),
    ] {
        let Some(given) = given else { continue };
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
    }
    let latency = latency_ms(file);
    within(latency, 0.0, 10_000.0, "video.latency_ms")?;
    for gap in [Gap::VlcdToVideo, Gap::VideoOffToVlcdOff] {
        let Some(slack) = slack_ms(profile, file, gap) else {
            continue;
        };
        if slack < 0.0 && slack + latency >= 0.0 {
            let message = format!(
                "a latency of {latency} ms makes {}'s deadline from {} impossible, which leaves {:.1} ms for it. \
                 Use a quicker converter, or wire TX_EN and give the latency from that pin",
                profile.model,
                gap.label(),
                slack + latency
            );
            return Err(flaw("video.latency_ms", message));
        }
        let rise = if gap == Gap::VlcdToVideo && file.power.vlcd_rise_ms.is_none() {
            ", or give power.vlcd_rise_ms"
        } else {
            ""
        };
        let message = format!(
            "the deadline from {} is {:.1} ms too short to be kept safely; shorten the waits inside it{rise}",
            gap.label(),
            -slack
        );
        ensure(slack >= 0.0, &format!("sequence.{gap}"), message)?;
    }
    let [fastest, slowest] = rise_ms(profile, file, Gap::VlcdRise);
    let schedule = Schedule::of(profile)?;
    for order in profile
        .order
        .iter()
        .filter(|order| order.from.signal == Signal::Vlcd)
    {
        let message = format!(
            "the deadline from {} leaves no room for every legal rise; give the board's own",
            order.label()
        );
        ensure(
            schedule.slack_ms(order) >= slowest - fastest,
            "power.vlcd_rise_ms",
            message,
        )?;
    }
    within(file.power.discharge_ms, 0.0, 60_000.0, "power.discharge_ms")?;
    within(file.gpio.debounce_ms, 0.0, 1000.0, "gpio.debounce_ms")
}

pub(super) fn rise_ms(profile: &Profile, file: &BoardFile, gap: Gap) -> [f64; 2] {
    let given = if gap == Gap::VlcdRise {
        file.power.vlcd_rise_ms
    } else {
        file.power.vbl_rise_ms
    };
    let limits = profile.limits_of(gap);
    [given.or(limits.min), given.or(limits.max).or(limits.min)].map(|ms| ms.unwrap_or(0.0))
}

pub(super) fn latency_ms(file: &BoardFile) -> f64 {
    file.video.latency_ms.unwrap_or(0.0)
}

pub(super) fn least_ms(profile: &Profile, gap: Gap) -> f64 {
    profile.limits_of(gap).min.unwrap_or(0.0)
}

/// The time to spare in an interval that has a deadline.
pub(super) fn slack_ms(profile: &Profile, file: &BoardFile, gap: Gap) -> Option<f64> {
    let deadline = profile.limits_of(gap).max?;
    let schedule = Schedule::of(profile).ok()?;
    let [fastest, slowest] = rise_ms(profile, file, Gap::VlcdRise);
    let waits = match gap {
        Gap::VlcdToVideo => {
            let before_video = schedule.up.between(Signal::Vlcd, Signal::Video)?;
            slowest - fastest + before_video.max(least_ms(profile, Gap::VlcdToOptions))
        }
        _ => schedule.down.longest(Signal::Video, Signal::Vlcd),
    };
    Some(deadline - waits - latency_ms(file) - HEADROOM_MS)
}
