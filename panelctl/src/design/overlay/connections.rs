//! Each wire from the header, with the parts along it. The wiring table and the diagram are both made from these.

use super::Overlay;
use super::board::Pin;
use crate::design::pinout::{Destination, connector_name};
use panel_drv::profile::{Gap, Limits, PinKind};
use panel_drv::{Profile, Rail, Signal};

// The resistors' values are ours.
pub const PULL: &str = "10 kΩ";
pub const SERIES: &str = "1 kΩ";
const HEADER_VOLTS: f64 = 3.3;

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
    /// For a pin whose high level is not the header's.
    LevelShifter,
}

pub struct Connection<'a> {
    pub signal: Signal,
    pub pin: &'a Pin,
    /// The board has the wire and its parts already.
    pub is_on_board: bool,
    pub pull: Pull,
    pub part: Option<Part>,
    pub destination: Destination<'a>,
}

/// Whether the header's high level is within every limit that the profile gives a pin.
fn takes_header_level(profile: &Profile, signal: Signal) -> bool {
    if profile
        .pins
        .get(&signal)
        .is_some_and(|pin| pin.kind == PinKind::Supply)
    {
        return true;
    }
    let [_, high, absolute] = ranges(profile, signal).map(|(_, limits)| limits.unwrap_or_default());
    // A high level that has only a typical figure is taken to allow a tenth either way.
    let (least, most) = match (high.min, high.typ, high.max) {
        (None, Some(typ), None) => (Some(typ * 0.9), Some(typ * 1.1)),
        (min, _, max) => (min, max),
    };
    let is_too_high = [most, absolute.max]
        .into_iter()
        .flatten()
        .any(|volts| volts < HEADER_VOLTS);
    // An output of the panel that goes above the header's level gets a clamp.
    let is_too_low = !signal.is_input() && least.is_some_and(|volts| volts > HEADER_VOLTS);
    !is_too_high && !is_too_low
}

fn part(profile: &Profile, signal: Signal) -> Option<Part> {
    match signal {
        Signal::Vlcd => Some(Part::LoadSwitch(Rail::Vlcd)),
        Signal::Vbl => Some(Part::LoadSwitch(Rail::Vbl)),
        _ if !takes_header_level(profile, signal) => Some(Part::LevelShifter),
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
            (_, Destination::Converter) if self.is_on_board => Vec::new(),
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

/// Local dimming can be turned on at any time, so PWM is wired for its stricter figures.
fn ranges(profile: &Profile, signal: Signal) -> [(&'static str, Option<Limits>); 3] {
    let levels = profile.levels_of(signal);
    let mut high = levels.and_then(|levels| levels.high_volts);
    if high.is_none() && matches!(signal, Signal::Pwm | Signal::BlOn) {
        high = profile
            .backlight
            .control_max_volts
            .map(|max| Limits::new(None, Some(max)));
    }
    let dimming = match signal {
        Signal::Pwm => profile.backlight.with_local_dimming.as_ref(),
        _ => None,
    };
    [
        ("low", levels.and_then(|levels| levels.low_volts)),
        (
            "high",
            dimming.and_then(|dimming| dimming.high_volts).or(high),
        ),
        (
            "absolute limits",
            levels.and_then(|levels| levels.absolute_volts),
        ),
    ]
}

fn pin_figures(profile: &Profile, signal: Signal) -> Vec<String> {
    let dimming = profile
        .backlight
        .with_local_dimming
        .as_ref()
        .filter(|_| signal == Signal::Pwm);
    let mut parts: Vec<String> = ranges(profile, signal)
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
            is_on_board: self.board.is_from_tree,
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
