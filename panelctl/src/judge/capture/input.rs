//! One channel that carries a signal: from its values to its logic level, and to the meters that watch its voltage.

use super::channels::{Role, Use};
use super::lessons::Lessons;
use super::noise::{Noise, NoiseSurvey};
use super::pin::PinMeter;
use super::queue::Queue;
use super::rail::SupplyMeter;
use super::rating::Rating;
use panel_drv::profile::PinKind;
use panel_drv::{Profile, Signal};

/// The thresholds of a logic signal that was captured as a voltage.
const FALLS_AT_VOLTS: f64 = 1.2;
const RISES_AT_VOLTS: f64 = 1.6;

pub enum InputKind {
    /// A logic channel, which has so far shown only 0 and 1.
    Digital,
    /// A logic signal as a voltage, with a meter if the datasheet has limits for it.
    Analogue(Option<Box<PinMeter>>),
    /// A further supply of unknown voltage, which is on when it is far from 0 V to either side.
    Unrated,
    /// A supply, with a survey until its noise is known.
    Supply(Box<SupplyMeter>, Option<Box<NoiseSurvey>>),
}

/// What a value showed.
pub enum Observation {
    Nothing,
    Level(bool),
    /// The channel is not digital after all.
    Voltage,
    Noise(Noise),
}

pub struct UsedChannel {
    pub role: Role,
    pub inverted: bool,
    pub kind: InputKind,
    pub level: Option<bool>,
    /// Its level at the present time, until time moves on.
    pub next: Option<bool>,
}

impl UsedChannel {
    /// `period` is the sample period in nanoseconds, or 0 where the times are exact.
    pub fn new(
        channel: usize,
        Use { role, inverted }: Use,
        profile: &Profile,
        period: f64,
        lessons: &Lessons,
    ) -> Self {
        let rating = match role {
            Role::Signal(signal) => Rating::of(signal, profile),
            _ => None,
        };
        let is_supply = |pin| {
            profile
                .pins
                .get(&pin)
                .is_some_and(|pin| pin.kind == PinKind::Supply)
        };
        let has_limits = |pin: Signal| {
            profile.levels_of(pin).is_some()
                || (pin == Signal::Pwm && profile.backlight.with_local_dimming.is_some())
        };
        // An inverted channel is probed before the board's inverter, so the panel's voltage limits do not apply to it.
        let kind = match (rating, role) {
            _ if !lessons.analogue.contains(&channel) => InputKind::Digital,
            _ if inverted || lessons.enables.contains(&channel) => InputKind::Analogue(None),
            (Some(rating), _) => {
                let noise = lessons.noise.get(&channel).copied();
                let survey = noise
                    .is_none()
                    .then(|| Box::new(NoiseSurvey::new(rating.volts.typ, period)));
                InputKind::Supply(
                    Box::new(SupplyMeter::new(rating, period, noise.unwrap_or_default())),
                    survey,
                )
            }
            (None, Role::Signal(pin)) if has_limits(pin) => {
                InputKind::Analogue(Some(Box::new(PinMeter::new(pin, period))))
            }
            (None, Role::Signal(pin)) if is_supply(pin) => InputKind::Unrated,
            _ => InputKind::Analogue(None),
        };
        Self {
            role,
            inverted,
            kind,
            level: None,
            next: None,
        }
    }

    pub fn rail(&self) -> Option<&SupplyMeter> {
        if let InputKind::Supply(rail, _) = &self.kind {
            Some(rail)
        } else {
            None
        }
    }

    #[inline]
    pub fn value(&mut self, now: i64, value: f64, queue: &mut Queue) -> Observation {
        let was_high = self.next.or(self.level) == Some(!self.inverted);
        let threshold = if was_high {
            FALLS_AT_VOLTS
        } else {
            RISES_AT_VOLTS
        };
        match &mut self.kind {
            InputKind::Digital if value == 0.0 || value == 1.0 => {
                Observation::Level((value == 1.0) != self.inverted)
            }
            InputKind::Digital if value.is_infinite() => {
                Observation::Level((value > 0.0) != self.inverted)
            }
            InputKind::Digital => Observation::Voltage,
            InputKind::Analogue(pin) => {
                let high = value > threshold;
                if let Some(pin) = pin {
                    pin.sample(now, value, high, queue);
                }
                Observation::Level(high != self.inverted)
            }
            InputKind::Unrated => Observation::Level(value.abs() > threshold),
            InputKind::Supply(rail, survey) => {
                rail.sample(now, value, queue);
                let value = value * rail.rating().sign;
                let done = survey.take_if(|survey| value.is_finite() && survey.sample(now, value));
                match done.and_then(|survey| survey.finish(now)) {
                    Some(noise) => Observation::Noise(noise),
                    None => Observation::Nothing,
                }
            }
        }
    }

    pub fn tick(&mut self, now: i64, queue: &mut Queue) {
        match &mut self.kind {
            InputKind::Analogue(Some(pin)) => pin.tick(now, queue),
            InputKind::Supply(rail, _) => rail.tick(now, queue),
            _ => {}
        }
    }

    /// The noise that the whole capture has shown, if it was not known before.
    pub fn late_noise(&mut self, end: i64) -> Option<Noise> {
        if let InputKind::Supply(_, survey) = &mut self.kind {
            survey.take()?.finish(end)
        } else {
            None
        }
    }

    pub fn finish(&mut self, end: i64, queue: &mut Queue) {
        match &mut self.kind {
            InputKind::Analogue(Some(pin)) => pin.finish(end, queue),
            InputKind::Supply(rail, _) => rail.finish(end, queue),
            _ => {}
        }
    }
}
