//! Each wire from the header, with the parts along it. The wiring table and the diagram are both made from these.

use super::Overlay;
use super::board::Pin;
use crate::design::pinout::{Destination, connector_name};
use panel_drv::profile::{Gap, Limits, PinKind};
use panel_drv::{Profile, Rail, Signal};

// The resistors' values are ours.
pub const PULL: &str = "10 kΩ";
pub const SERIES: &str = "1 kΩ";

#[derive(Clone, Copy, PartialEq)]
pub enum Pull {
    ToGround,
    ToLogicSupply,
}

/// What lies between the pull resistor and the far end.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    LoadSwitch(Rail),
    /// The switch of a further supply, with its voltage.
    Regulator(Option<f64>),
    /// For a pin that a cable may ground.
    SeriesResistor,
    /// For an output of the panel whose high level has no stated maximum.
    Clamp,
}

pub struct Connection<'a> {
    pub signal: Signal,
    pub pin: &'a Pin,
    pub pull: Pull,
    pub part: Option<Part>,
    pub destination: Destination<'a>,
}

fn part(profile: &Profile, signal: Signal) -> Option<Part> {
    match signal {
        Signal::Vlcd => Some(Part::LoadSwitch(Rail::Vlcd)),
        Signal::Vbl => Some(Part::LoadSwitch(Rail::Vbl)),
        Signal::Agp => Some(Part::SeriesResistor),
        // Levels with no high one are those of an open drain.
        Signal::Status | Signal::StatusB
            if profile
                .levels_of(signal)
                .is_none_or(|it| it.high_volts.is_some()) =>
        {
            Some(Part::Clamp)
        }
        _ => profile
            .pins
            .get(&signal)
            .filter(|pin| pin.kind == PinKind::Supply)
            .map(|pin| Part::Regulator(pin.volts)),
    }
}

fn volts(limits: Limits) -> String {
    match (limits.min, limits.typ, limits.max) {
        (Some(min), _, Some(max)) => format!("{min} to {max} V"),
        (Some(min), _, None) => format!("{min} V or more"),
        (None, _, Some(max)) => format!("at most {max} V"),
        (None, Some(typ), None) => format!("{typ} V"),
        (None, None, None) => "not given".into(),
    }
}

impl Connection<'_> {
    /// What the far end takes or gives, by its own datasheet.
    pub fn levels(&self, profile: &Profile) -> String {
        let parts = match (self.part, &self.destination) {
            (Some(Part::LoadSwitch(rail)), _) => supply_figures(profile, rail),
            (Some(Part::Regulator(volts)), _) => {
                let rise = profile.pins.get(&self.signal).and_then(|pin| pin.rise_ms);
                let figures = [
                    volts.map(|volts| format!("{volts} V")),
                    rise.map(|ms| format!("rising in <= {ms} ms")),
                ];
                figures.into_iter().flatten().collect()
            }
            (_, Destination::BacklightDriver) => return "That driver's".into(),
            (_, Destination::Converter) => return "The converter's".into(),
            _ => pin_figures(profile, self.signal),
        };
        if parts.is_empty() {
            "Not given".into()
        } else {
            parts.join("; ")
        }
    }
}

fn supply_figures(profile: &Profile, rail: Rail) -> Vec<String> {
    let mut parts = Vec::new();
    if let Some(supply) = profile.supplies.get(&rail) {
        parts.push(format!(
            "{} V ({} to {})",
            supply.volts.typ, supply.volts.min, supply.volts.max
        ));
        if supply.absolute_max_volts.is_finite() {
            parts.push(format!("absolute maximum {} V", supply.absolute_max_volts));
        }
        match [supply.max_amps, supply.inrush_amps]
            .map(|amps| Some(amps).filter(|amps| amps.is_finite()))
        {
            [Some(running), Some(inrush)] => {
                parts.push(format!("{running} A, and {inrush} A at switch-on"));
            }
            [Some(running), None] => parts.push(format!("{running} A")),
            [None, Some(inrush)] => parts.push(format!("{inrush} A at switch-on")),
            [None, None] => {}
        }
    }
    let gap = if rail == Rail::Vlcd {
        Gap::VlcdRise
    } else {
        Gap::VblRise
    };
    if let Some(rise) = profile.sequence.get(&gap) {
        parts.push(format!("rising in {} ms", rise.limits()));
    }
    parts
}

fn pin_figures(profile: &Profile, signal: Signal) -> Vec<String> {
    let levels = profile.levels_of(signal);
    let mut high = levels.and_then(|levels| levels.high_volts);
    if high.is_none() && matches!(signal, Signal::Pwm | Signal::BlOn) {
        high = profile
            .backlight
            .control_max_volts
            .map(|max| Limits::new(None, Some(max)));
    }
    // Local dimming can be turned on at any time, so PWM is wired for its stricter figures.
    let dimming = match signal {
        Signal::Pwm => profile.backlight.with_local_dimming.as_ref(),
        _ => None,
    };
    let ranges = [
        ("low", levels.and_then(|levels| levels.low_volts)),
        (
            "high",
            dimming.and_then(|dimming| dimming.high_volts).or(high),
        ),
        (
            "absolute limits",
            levels.and_then(|levels| levels.absolute_volts),
        ),
    ];
    let mut parts: Vec<String> = ranges
        .into_iter()
        .filter_map(|(name, limits)| Some(format!("{name} {}", volts(limits?))))
        .collect();
    if let Some(us) = dimming.and_then(|dimming| dimming.max_edge_us) {
        parts.push(format!("edges of at most {us} µs"));
    }
    parts
}

impl Overlay<'_> {
    pub(super) fn connections(&self) -> Vec<Connection<'_>> {
        let mut signals = self.signals();
        if self.spi().is_some() {
            signals.extend([Signal::Sclk, Signal::Sin]);
        }
        let connection = |signal: Signal| Connection {
            signal,
            pin: self.pins[&signal],
            pull: if signal.is_input() {
                Pull::ToLogicSupply
            } else {
                Pull::ToGround
            },
            part: part(self.profile, signal),
            destination: Destination::of(self.profile, signal),
        };
        signals.into_iter().map(connection).collect()
    }

    /// What can hurt the module or the person who wires it, each with what it concerns.
    pub(super) fn hazards(&self) -> Vec<String> {
        let mut hazards = Vec::new();
        for connection in self.connections() {
            if let Destination::Unnamed(signal) = connection.destination {
                hazards.push(format!(
                    "{signal}: The profile does not say which pin this is. Find it in the datasheet, and give it that \
                     name under [[connectors]], before you wire it."
                ));
            }
        }
        for hazard in &self.profile.hazards {
            let connector = self
                .profile
                .connectors
                .iter()
                .find(|it| Some(&it.name) == hazard.connector.as_ref());
            hazards.push(match (hazard.signal, connector) {
                (Some(signal), _) => format!("{signal}: {}", hazard.text),
                (None, Some(connector)) => {
                    format!("{}: {}", connector_name(connector), hazard.text)
                }
                (None, None) => hazard.text.clone(),
            });
        }
        hazards
    }
}
