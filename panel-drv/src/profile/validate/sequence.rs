//! The intervals, and the further pins that they order.

use super::ordered;
use crate::document::{Checked, ensure, flaw, within};
use crate::profile::{Gap, Interval, MOST_PINS, Order};
use crate::{Level, Profile, Signal};
use std::collections::BTreeSet;

impl Interval {
    pub(crate) fn validate(&self, key: &str) -> Checked {
        ensure(
            self.min_ms.or(self.max_ms).is_some(),
            key,
            "give min_ms, max_ms or both",
        )?;
        ordered(self.limits(), 0.0, 60_000.0, key)
    }
}

impl Gap {
    /// Refuses limits that the sequencer would not keep, and the lack of ones that it needs.
    pub(crate) fn validate(self, interval: &Interval) -> Checked {
        let key = format!("sequence.{self}");
        interval.validate(&key)?;
        match self {
            Self::VlcdToHtpdn | Self::VideoToLock => ensure(
                interval.min_ms.is_none(),
                &key,
                "this is a time-out, so give only max_ms",
            ),
            Self::VlcdRise => ensure(
                interval.max_ms.is_some(),
                &key,
                "give max_ms, the longest legal rise",
            ),
            Self::VblRise | Self::VlcdToVideo | Self::VideoOffToVlcdOff => Ok(()),
            _ => ensure(
                interval.max_ms.is_none(),
                &key,
                "this interval can have no max_ms",
            ),
        }
    }
}

pub(super) fn driver_intervals(profile: &Profile) -> Checked {
    let driver_only = profile
        .sequence
        .keys()
        .find(|gap| matches!(gap, Gap::VblToLight | Gap::PwmToLight | Gap::DarkToVblOff));
    match driver_only {
        Some(gap) if !profile.has_driver() => Err(flaw(
            format!("sequence.{gap}"),
            "only a led-driver backlight has it",
        )),
        _ => Ok(()),
    }
}

pub(super) fn pins(profile: &Profile) -> Checked {
    let most = format!("a profile has at most {MOST_PINS}");
    ensure(profile.pins.len() <= MOST_PINS, "pins", most)?;
    for (signal, pin) in profile.extras() {
        let key = format!("pins.{signal}");
        let taken = "that name has a meaning already; choose another";
        ensure(signal.is_extra(), &key, taken)?;
        within(pin.volts.unwrap_or(0.0), -100.0, 100.0, &key)?;
        if let Some(range) = pin.volts_range {
            ordered(range.into(), -100.0, 100.0, &key)?;
            let is_one_sided = range.min > 0.0 || range.max < 0.0;
            ensure(is_one_sided, &key, "a range of volts cannot include 0")?;
        }
        for ms in [pin.rise_ms, pin.fall_ms].into_iter().flatten() {
            within(ms, 0.0, 60_000.0, &key)?;
        }
    }
    Ok(())
}

pub(super) fn orders(profile: &Profile) -> Checked {
    let mut given = BTreeSet::new();
    for (index, order) in profile.order.iter().enumerate() {
        let key = format!("order.{index}");
        order_edges(profile, order, &key)?;
        ordered(order.limits(), 0.0, 60_000.0, &key)?;
        let twice = format!("{} is given twice", order.label());
        ensure(given.insert(order.id()), &key, twice)?;
    }
    Ok(())
}

fn order_edges(profile: &Profile, order: &Order, key: &str) -> Checked {
    let Order { from, to, .. } = *order;
    let is_basic = |signal| matches!(signal, Signal::Vlcd | Signal::Video | Signal::BlOn);
    for signal in [from.signal, to.signal] {
        let is_further =
            matches!(signal, Signal::Vbl | Signal::Pwm) || profile.pins.contains_key(&signal);
        let message =
            format!("{signal} is not VLCD, VBL, VIDEO, PWM, LIGHT or a name under [pins]");
        ensure(is_basic(signal) || is_further, key, message)?;
    }
    let message = "an interval among VLCD, video and light belongs under [sequence]";
    ensure(
        !(is_basic(from.signal) && is_basic(to.signal)),
        key,
        message,
    )?;
    if from.level == to.level {
        return Ok(());
    }
    let is_off_time = from.level == Level::Low
        && !is_basic(from.signal)
        && [from.signal, Signal::Vlcd].contains(&to.signal);
    let message = "give two edges of the power-up, two of the power-down, or an off time such as \
                   `AVDD off` to `AVDD on`";
    ensure(is_off_time, key, message)?;
    ensure(
        order.max_ms.is_none(),
        key,
        "an off time can have no max_ms",
    )
}
