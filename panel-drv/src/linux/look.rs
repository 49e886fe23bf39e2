//! What can be told of a panel that we do not hold, without claiming or moving anything.

use super::gpio::Lines;
use super::kms::Connector;
use super::sysfs::{Node, holders};
use super::{Monotonic, backlight, i2c, pwm, regulator};
use crate::i2c::{RegisterPin, Registers};
use crate::trace::Recorder;
use crate::{Plan, Result, Signal, Wire};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The outputs that power or light a panel, the one that tells it best from another first.
const SWITCHES: [Signal; 4] = [Signal::Vlcd, Signal::BlOn, Signal::Vbl, Signal::Pwm];

/// The device behind a node of sysfs. Its path lasts across boots, where the node's number does not.
fn device_of(node: &Path) -> Option<PathBuf> {
    node.join("device").canonicalize().ok()
}

fn first_switch(plan: &Plan) -> Option<&Wire> {
    let mut wires = SWITCHES.iter().filter_map(|signal| plan.wire(*signal));
    wires.find(|wire| wire.is_ours())
}

fn bus_of(plan: &Plan) -> Option<Node> {
    Node::find(i2c::adapters(), "I2C bus", &plan.file.i2c.as_ref()?.bus).ok()
}

/// What tells an I2C bus from others of its name, as all of a Rockchip's have one: its controller, and its rank among
/// that controller's buses of the same name.
fn place_of(bus: &Node) -> Option<String> {
    let controller_of = |bus: &Node| Some(device_of(&bus.path)?.parent()?.to_owned());
    let controller = controller_of(bus)?;
    let is_alike = |other: &&Node| {
        controller_of(other).as_ref() == Some(&controller) && other.read("name") == bus.read("name")
    };
    let rank = i2c::adapters()
        .iter()
        .filter(is_alike)
        .position(|other| other.name == bus.name)?;
    Some(format!("{} {rank}", controller.display()))
}

/// What [`identity`] gave before it told I2C buses of one name apart, where that differs: for a panel that is
/// switched through an I2C register. Two panels can share it, so use it only to find what was stored under it.
#[doc(hidden)]
pub fn former_identity(plan: &Plan) -> Option<String> {
    let Wire::Register { field, .. } = first_switch(plan)? else {
        return None;
    };
    Some(format!(
        "{} {} {} {}",
        bus_of(plan)?.read("name")?,
        field.address,
        field.index,
        field.shift
    ))
}

/// A name for the hardware of a plan: the device and line of its first switch. It is the same for every board file
/// that means that line, however it spells it, and `None` if the device cannot be found.
#[doc(hidden)]
pub fn identity(plan: &Plan) -> Option<String> {
    let Some(wire) = first_switch(plan) else {
        let (device, name) = plan.display();
        if !plan.controls(Signal::Video) {
            return None;
        }
        let connector = Connector::find(device, name).ok()?;
        return Some(format!(
            "{} {}",
            device_of(&connector.device.path)?.display(),
            connector.name
        ));
    };
    match wire {
        Wire::Gpio { line, chip, .. } => {
            let lines = Lines::scan(plan.file.gpio.abi);
            let line = lines.find(line, chip.as_deref()).ok()?;
            let chip = Path::new("/sys/bus/gpio/devices")
                .join(line.chip.file_name()?)
                .canonicalize()
                .ok()?;
            Some(format!(
                "{} {} {}",
                chip.parent()?.display(),
                line.label,
                line.offset
            ))
        }
        Wire::Register { .. } => Some(format!(
            "{} {}",
            place_of(&bus_of(plan)?)?,
            former_identity(plan)?
        )),
        Wire::Pwm { chip, channel, .. } => Some(format!(
            "{} {channel}",
            device_of(&pwm::find(chip, *channel).ok()?.path)?.display()
        )),
        Wire::Backlight(name) => Some(
            Node::find(backlight::devices(), "backlight", name)
                .ok()?
                .name,
        ),
        Wire::Regulator(name) => Some(format!("regulator {}", regulator::find(name).ok()?.name)),
        _ => None,
    }
}

/// Each reason why the panel may have power. With none, nothing drives an output of ours on: no supply, no
/// enable, and no pin that could feed the panel.
///
/// A line's level cannot be read without claiming it, and releasing it again may move it. So a line that is an
/// output may be on.
pub fn signs_of_power(plan: &Plan) -> Vec<String> {
    let lines = Lines::scan(plan.file.gpio.abi);
    let mut signs = Vec::new();
    for (signal, wire) in plan.wires().filter(|(signal, _)| !signal.is_input()) {
        match sign_of(wire, plan, &lines) {
            Ok(Some(sign)) => signs.push(format!("{signal} {sign}")),
            Ok(None) => {}
            Err(error) => signs.push(format!("{signal} cannot be looked at: {error}")),
        }
    }
    signs
}

fn sign_of(wire: &Wire, plan: &Plan, lines: &Lines) -> Result<Option<String>> {
    let on = match wire {
        Wire::Gpio { line, chip, .. } => {
            let line = lines.find(line, chip.as_deref())?;
            return Ok(match line.holder() {
                Some(holder) => Some(format!("is held by {holder}")),
                None if line.is_output => {
                    Some("is an output, left by a boot loader or another program".into())
                }
                None => None,
            });
        }
        Wire::Register { .. } => is_set(wire, plan)?,
        Wire::Pwm {
            chip,
            channel,
            active_low,
        } => pwm::is_running(chip, *channel, *active_low)?,
        Wire::Backlight(name) => backlight::is_running(name)?,
        Wire::Regulator(name) => regulator::is_on(name)?,
        _ => false,
    };
    Ok(on.then(|| "is on".into()))
}

/// A part on one of the panel's rails is left alone. The switch of that rail speaks for it.
fn is_set(wire: &Wire, plan: &Plan) -> Result<bool> {
    let Some(spec) = &plan.file.i2c else {
        return Ok(false);
    };
    let bus = i2c::Bus::open(&spec.bus, plan)?;
    let registers = Registers::new(Box::new(bus), plan, Recorder::new(Arc::new(Monotonic)));
    match RegisterPin::of(wire, &registers) {
        Some(pin) if !pin.is_on_a_rail() => pin.is_on(),
        _ => Ok(false),
    }
}

/// The other processes that have the plan's card open, each as `name (pid N)`, as far as we may see them.
#[doc(hidden)]
pub fn card_holders(plan: &Plan) -> Vec<String> {
    let (device, name) = plan.display();
    Connector::find(device, name)
        .map(|connector| holders(&connector.card))
        .unwrap_or_default()
}
