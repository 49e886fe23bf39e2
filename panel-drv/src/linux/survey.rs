//! What a machine has that a panel could be wired to. Nothing is claimed, and no card is opened.

use super::gpio::Lines;
use super::kms::Connector;
use super::sysfs::Node;
use super::{backlight, hwmon, i2c, pwm, regulator, spi};
use crate::board::GpioAbi;
use crate::{Plan, Signal, Wire};
use std::path::{Path, PathBuf};

/// A machine's devices, each by the name that is least likely to change.
#[doc(hidden)]
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Survey {
    /// Each connector's device and name, connected ones first.
    pub connectors: Vec<(String, String)>,
    /// Each free, named GPIO line's chip and name.
    pub lines: Vec<(String, String)>,
    /// The name of each PWM chip.
    pub pwm: Vec<String>,
    /// Devices of the backlight class.
    pub backlights: Vec<String>,
    /// The name of each I2C adapter.
    pub i2c: Vec<String>,
    /// The name of each SPI device.
    pub spi: Vec<String>,
    /// The name of each hardware monitor, which may be a thermometer.
    pub hwmon: Vec<String>,
}

fn names(nodes: Vec<Node>) -> Vec<String> {
    let unique = |alias: &String| nodes.iter().filter(|node| node.answers_to(alias)).count() == 1;
    nodes
        .iter()
        .map(|node| {
            node.aliases()
                .into_iter()
                .find(unique)
                .unwrap_or_else(|| node.name.clone())
        })
        .collect()
}

/// Lists the devices of this machine that a panel could be wired to.
#[doc(hidden)]
pub fn survey() -> Survey {
    let mut connectors = Connector::all();
    connectors
        .sort_by_key(|connector| connector.node.read("status").as_deref() != Some("connected"));
    let free = Lines::scan(GpioAbi::Auto)
        .lines
        .into_iter()
        .filter(|line| line.consumer.is_none() && !line.name.is_empty());
    Survey {
        connectors: connectors
            .into_iter()
            .map(|it| (it.device.aliases().swap_remove(0), it.name))
            .collect(),
        lines: free.map(|line| (line.label, line.name)).collect(),
        pwm: names(pwm::chips()),
        backlights: names(backlight::devices()),
        i2c: names(i2c::adapters()),
        spi: names(spi::devices()),
        hwmon: names(hwmon::devices()),
    }
}

/// The sysfs folder of each device that a plan uses, or `None` for one that it needs and that is not there.
#[doc(hidden)]
pub fn devices_of(plan: &Plan) -> Vec<Option<PathBuf>> {
    let lines = Lines::scan(plan.file.gpio.abi);
    let folder = |node: crate::Result<Node>| node.ok().map(|node| node.path);
    let mut devices: Vec<Option<PathBuf>> = plan
        .wires()
        .filter_map(|(_, wire)| match wire {
            Wire::Gpio { line, chip, .. } => {
                let name = lines
                    .find(line, chip.as_deref())
                    .ok()
                    .and_then(|line| line.chip.file_name());
                Some(name.map(|name| Path::new("/sys/bus/gpio/devices").join(name)))
            }
            Wire::Pwm { chip, channel, .. } => Some(folder(pwm::find(chip, *channel))),
            Wire::Backlight(name) => {
                Some(folder(Node::find(backlight::devices(), "backlight", name)))
            }
            Wire::Regulator(name) => Some(folder(regulator::find(name))),
            _ => None,
        })
        .collect();
    let file = &plan.file;
    if let Some(spec) = &file.i2c {
        let adapter = folder(i2c::find(&spec.bus));
        if adapter.is_some() || i2c::is_needed(plan) {
            devices.push(adapter);
        }
    }
    if let Some(sensor) = &file.temperature {
        devices.push(folder(Node::find(
            hwmon::devices(),
            "hwmon device",
            &sensor.hwmon,
        )));
    }
    if plan.controls(Signal::Video) {
        let (card, connector) = plan.display();
        devices.push(folder(Connector::find(card, connector).map(|it| it.device)));
    }
    if let Some(spec) = &file.spi {
        match spi::find(&spec.device) {
            Ok((device, node)) => {
                devices.push(Some(device.path));
                devices.push(
                    node.file_name()
                        .map(|name| Path::new("/sys/class/spidev").join(name)),
                );
            }
            Err(_) => devices.extend([None, None]),
        }
    }
    devices
        .into_iter()
        .map(|folder| folder?.canonicalize().ok())
        .collect()
}
