//! Where each signal is, and the refusal of wiring that cannot be right.

use super::file::{BoardFile, WireSpec};
use super::wire::Wire;
use crate::document::{Checked, at, ensure, flaw};
use crate::i2c::{Field, RegisterMap};
use crate::profile::BacklightKind;
use crate::words::list;
use crate::{Level, Profile, Rail, Signal};
use std::collections::{BTreeMap, BTreeSet};

const ONLY_ONE: &str = "give exactly one of gpio, register, pwm, backlight and regulator";

impl WireSpec {
    fn resolve(&self, file: &BoardFile, registers: &RegisterMap, key: &str) -> Checked<Wire> {
        let table = match self {
            Self::Fixed(wire) => return Ok(wire.clone()),
            Self::Table(table) => table.clone(),
        };
        let active_low = table.active_low;
        ensure(
            table.gpio.is_some() || (table.chip.is_none() && table.bias.is_none()),
            key,
            "chip and bias go with gpio",
        )?;
        ensure(
            table.pwm.is_some() || table.channel.is_none(),
            key,
            "channel goes with pwm",
        )?;
        if let Some(name) = table.regulator {
            let others = [&table.register, &table.pwm, &table.backlight];
            let is_alone = table.gpio.is_none() && others.into_iter().all(Option::is_none);
            ensure(is_alone, key, ONLY_ONE)?;
            ensure(
                !active_low,
                key,
                "a regulator keeps its own polarity; drop active_low",
            )?;
            return Ok(Wire::Regulator(name));
        }
        match (table.gpio, table.register, table.pwm, table.backlight) {
            (Some(line), None, None, None) => {
                let chip = table.chip.or(file.gpio.chip.clone());
                ensure(
                    chip.is_some() || line.0.parse::<u32>().is_err(),
                    key,
                    "a line given by number needs its `chip`",
                )?;
                Ok(Wire::Gpio {
                    line: line.0,
                    chip,
                    active_low,
                    bias: table.bias,
                })
            }
            (None, Some(name), None, None) => {
                ensure(file.i2c.is_some(), key, "a register needs the [i2c] table")?;
                let field = registers.find(&name).map_err(at(key))?;
                ensure(
                    registers.declares(&field),
                    key,
                    "a signal must be on a declared register",
                )?;
                Ok(Wire::Register { field, active_low })
            }
            (None, None, Some(chip), None) => Ok(Wire::Pwm {
                chip,
                channel: table.channel.unwrap_or(0),
                active_low,
            }),
            (None, None, None, Some(name)) if !active_low => Ok(Wire::Backlight(name)),
            (None, None, None, Some(_)) => Err(flaw(
                key,
                "a backlight device keeps its own polarity; drop active_low",
            )),
            _ => Err(flaw(key, ONLY_ONE)),
        }
    }
}

pub(super) fn resolve(
    profile: &Profile,
    file: &BoardFile,
    registers: &RegisterMap,
) -> Checked<BTreeMap<Signal, Wire>> {
    let mut missing = profile.listed_signals();
    let known: BTreeSet<Signal> = missing
        .iter()
        .copied()
        .chain([Signal::Vbl, Signal::TxEn])
        // An external driver may have a fault pin.
        .chain((!profile.has_driver()).then_some(Signal::Status))
        .collect();
    let mut wires: BTreeMap<Signal, Wire> = BTreeMap::new();
    for (signal, spec) in &file.signals {
        let key = format!("signals.{signal}");
        ensure(
            known.contains(signal),
            &key,
            format!("the signals of {} are {}", profile.model, list(&known)),
        )?;
        let wire = spec.resolve(file, registers, &key)?;
        suits(profile, *signal, &wire).map_err(|why| flaw(&key, why))?;
        if let Some((other, _)) = wires.iter().find(|(_, other)| wire.collides(other)) {
            return Err(flaw(
                key,
                format!("this line is used twice, here and for {other}; give each signal its own"),
            ));
        }
        wires.insert(*signal, wire);
    }
    missing.retain(|signal| !wires.contains_key(signal));
    let advice = "say where each is, or that it is \"high\", \"low\", \"open\" or \"external\"";
    ensure(
        missing.is_empty(),
        "signals",
        format!("{} missing; {advice}", list(&missing)),
    )?;
    Ok(wires)
}

/// Of the signals that can make light and dark, the first that is ours.
pub(super) fn light_switch(wires: &BTreeMap<Signal, Wire>) -> Option<Signal> {
    [Signal::BlOn, Signal::Pwm, Signal::Vbl]
        .into_iter()
        .find(|signal| wires.get(signal).is_some_and(Wire::is_ours))
}

fn suits(profile: &Profile, signal: Signal, wire: &Wire) -> Result<(), &'static str> {
    let must_not_float = profile
        .option_of(signal)
        .is_some_and(|option| option.open_level.is_none());
    Err(match (signal, wire) {
        (_, Wire::External) => return Ok(()),
        (_, Wire::Gpio { .. } | Wire::Open) if signal.is_input() => return Ok(()),
        _ if signal.is_input() => {
            "the panel drives this pin, so it is on a gpio, \"open\" or \"external\""
        }
        (_, Wire::Gpio { bias: Some(_), .. }) => "only an input takes a bias",
        (_, Wire::Open) if must_not_float => "this pin must not float; tie it \"low\" or \"high\"",
        (
            Signal::Vlcd | Signal::Vbl | Signal::BlOn | Signal::TxEn,
            Wire::Open | Wire::Strapped(Level::Low),
        )
        | (Signal::Pwm, Wire::Strapped(Level::Low)) => {
            "the panel could never light; write \"external\" if something else switches it"
        }
        (_, Wire::Strapped(Level::Low)) if signal.is_extra() => {
            "the panel runs with this high; write \"external\" if something else switches it"
        }
        (Signal::BlOn, Wire::Strapped(_)) if profile.backlight.kind == BacklightKind::Eefl => {
            "the lamps' rules count from the inverter's enable, so it cannot be tied high"
        }
        (Signal::Pwm, Wire::Gpio { .. } | Wire::Regulator(_)) => {
            "brightness needs a pwm, a backlight or a register"
        }
        (_, Wire::Pwm { .. } | Wire::Backlight(_)) if signal != Signal::Pwm => {
            "only PWM can be on a pwm or a backlight"
        }
        (_, Wire::Register { field, .. }) => return suits_field(signal, field),
        _ => return Ok(()),
    })
}

fn suits_field(signal: Signal, field: &Field) -> Result<(), &'static str> {
    let powered = match field.supply {
        Rail::Vlcd => !matches!(signal, Signal::Vlcd | Signal::Vbl),
        Rail::Vbl => matches!(signal, Signal::Pwm | Signal::BlOn),
        Rail::Always => true,
    };
    if field.read_only {
        Err("that register is read-only")
    } else if signal != Signal::Pwm && field.width != 1 {
        Err("a pin needs a field of one bit")
    } else if !powered {
        Err("that part has no power when this signal must move; check its `supply`")
    } else {
        Ok(())
    }
}
