//! What a supply should be, whether it is VLCD, VBL or a further one. The meters see every supply as a positive one.

use panel_drv::profile::{PinKind, Range};
use panel_drv::trace::{Change, Quantity};
use panel_drv::{Profile, Rail, Signal};

/// The range that we follow a supply by, where its profile gives only the typical voltage. No verdict rests on it.
const LOOSE_RANGE: Range<f64> = Range {
    min: 0.8,
    typ: 1.0,
    max: 1.2,
};
/// A typical voltage under this cannot be told from off.
const LEAST_VOLTS: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Rating {
    pub signal: Signal,
    /// Which of VLCD and VBL this is, or `None` for a further supply.
    pub rail: Option<Rail>,
    /// -1 for a negative supply. The figures below are multiplied by it already.
    pub sign: f64,
    pub volts: Range<f64>,
    pub absolute_max_volts: f64,
    pub longest_dip_ms: Option<f64>,
}

impl Rating {
    /// None unless the signal is a supply whose voltage the profile gives.
    pub fn of(signal: Signal, profile: &Profile) -> Option<Self> {
        let mut supplies = profile.supplies.iter();
        if let Some((rail, supply)) = supplies.find(|(rail, _)| rail.enable() == Some(signal)) {
            return Some(Self {
                signal,
                rail: Some(*rail),
                sign: 1.0,
                volts: supply.volts,
                absolute_max_volts: supply.absolute_max_volts,
                longest_dip_ms: supply.dip.map(|dip| dip.max_ms),
            });
        }
        let pin = profile
            .pins
            .get(&signal)
            .filter(|pin| pin.kind == PinKind::Supply)?;
        let typical = pin.volts.filter(|volts| volts.abs() >= LEAST_VOLTS)?;
        let range = pin
            .volts_range
            .unwrap_or(LOOSE_RANGE.map(|share| share * typical));
        let Range { min, typ, max } = range.map(f64::abs);
        Some(Self {
            signal,
            rail: None,
            sign: typical.signum(),
            volts: Range {
                min: min.min(max),
                typ,
                max: min.max(max),
            },
            absolute_max_volts: f64::INFINITY,
            longest_dip_ms: None,
        })
    }

    /// The supply stood at this level.
    pub fn level(&self, volts: f64, bounds: [f64; 2]) -> Change {
        let quantity = self
            .rail
            .map_or(Quantity::PinSupply(self.signal), Quantity::Supply);
        self.measured(quantity, volts, bounds)
    }

    /// One sample lay under its range.
    pub fn glitch(&self, volts: f64) -> Change {
        let quantity = self
            .rail
            .map_or(Quantity::PinGlitch(self.signal), Quantity::Glitch);
        self.measured(quantity, volts, [volts, self.volts.typ])
    }

    /// It left its range, and came back.
    pub fn dip(&self, ms: f64, volts: f64) -> Change {
        match self.rail {
            Some(rail) => Change::Dip { rail, ms, volts },
            None => self.measured(Quantity::PinDip(self.signal), volts, [volts; 2]),
        }
    }

    fn measured(&self, quantity: Quantity, volts: f64, bounds: [f64; 2]) -> Change {
        let mut bounds = bounds.map(|bound| bound * self.sign);
        bounds.sort_by(f64::total_cmp);
        Change::measured(quantity, volts * self.sign, bounds)
    }
}
