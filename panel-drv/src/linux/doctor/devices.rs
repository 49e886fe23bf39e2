//! The checks of GPIO, PWM, I2C, SPI and hwmon.

use super::{Findings, release, word_gap};
use crate::board::Temperature;
use crate::hal::Thermometer;
use crate::linux::gpio::Lines;
use crate::linux::sysfs::{Attribute, Node};
use crate::linux::{backlight, failure, hwmon, i2c, pwm, regulator, spi};
use crate::{Depth, Error, Plan, Result, Signal, Wire};
use nix::unistd::{AccessFlags, eaccess};
use std::path::Path;

pub(super) fn check(plan: &Plan, service_runs: bool, findings: &mut Findings) {
    gpio(plan, service_runs, findings);
    for (signal, wire) in plan.wires() {
        if let Wire::Regulator(name) = wire {
            let opened = if service_runs {
                regulator::is_on(name).map(drop)
            } else {
                regulator::Regulator::open(name).map(drop)
            };
            findings.add(signal.name(), opened.map(|()| format!("regulator {name}")));
        }
    }
    match plan.wire(Signal::Pwm) {
        Some(Wire::Pwm { chip, channel, .. }) => {
            findings.add("PWM", pwm_channel(chip, *channel, service_runs));
        }
        Some(Wire::Backlight(name)) if service_runs => findings.add(
            "PWM",
            Node::find(backlight::devices(), "backlight", name).map(|it| it.name),
        ),
        Some(Wire::Backlight(name)) => findings.add(
            "PWM",
            backlight::Backlight::open(name).map(|_| format!("backlight {name}")),
        ),
        _ => {}
    }
    if let Some(spec) = &plan.file.i2c {
        i2c_bus(plan, &spec.bus, findings);
    }
    if let Some(spec) = &plan.file.spi {
        dimming_port(plan, &spec.device, service_runs, findings);
    }
    if let Some(sensor) = &plan.file.temperature {
        temperature(plan, sensor, findings);
    }
}

fn temperature(plan: &Plan, sensor: &Temperature, findings: &mut Findings) {
    const SUBJECT: &str = "temperature";
    let celsius = match hwmon::Sensor::open(sensor).and_then(|mut sensor| sensor.celsius()) {
        Ok(celsius) => celsius,
        Err(error) => return findings.add(SUBJECT, Err(error)),
    };
    let profile = plan.profile();
    let hottest = sensor.limit_celsius.unwrap_or(profile.max_surface_celsius);
    let reading = format!("{celsius:.1} °C");
    if celsius > hottest {
        let why =
            format!("{reading} is over the limit of {hottest} °C, so the panel will not light");
        findings.add(SUBJECT, Err(Error::hardware(why)));
    } else if let Some(coldest) = profile
        .min_ambient_celsius
        .filter(|coldest| celsius < *coldest)
    {
        findings.warn(
            SUBJECT,
            format!(
                "{reading} is too cold: {} may not run below {coldest} °C; warm it first",
                profile.model
            ),
        );
    } else {
        findings.add(SUBJECT, Ok(reading));
    }
}

pub(super) fn writable(path: &Path) -> Result<()> {
    eaccess(path, AccessFlags::W_OK).map_err(|errno| failure(path.display(), errno))
}

fn gpio(plan: &Plan, service_runs: bool, findings: &mut Findings) {
    let lines = Lines::scan(plan.file.gpio.abi);
    let found = lines.of_plan(plan);
    if let Some(line) = found.iter().find_map(|(_, line)| line.as_ref().ok()) {
        let biased = plan
            .wires()
            .any(|(_, wire)| matches!(wire, Wire::Gpio { bias: Some(_), .. }));
        let abi = if biased && line.abi == crate::board::GpioAbi::V1 {
            Err(Error::invalid(
                "the v1 interface has no bias; fit resistors and drop `bias` from the board file",
            ))
        } else {
            Ok(line.abi.to_string())
        };
        findings.add("GPIO ABI", abi);
    }
    release::check(plan, &found, findings);
    // A chip that is missing fails each of its lines in the same words, and is reported once.
    let mut reported = Vec::new();
    for (signal, line) in found {
        match line {
            Ok(line) if service_runs && line.consumer.as_deref() == Some("panelctl") => {
                findings.add(signal, Ok(line.to_string()));
            }
            Ok(line) => findings.add(signal, line.free().map(ToString::to_string)),
            Err(error) if reported.contains(&error) => {}
            Err(error) => {
                reported.push(error.clone());
                findings.add(signal, Err(error));
            }
        }
    }
}

fn i2c_bus(plan: &Plan, wanted: &str, findings: &mut Findings) {
    match i2c::Bus::open_now(wanted, plan) {
        Ok(_) => findings.add(
            "I2C",
            Ok(format!(
                "{wanted}, with no kernel driver on the declared parts"
            )),
        ),
        Err(error) if i2c::is_needed(plan) => findings.add("I2C", Err(error)),
        Err(error) => findings.warn(
            "I2C",
            format!("no part is declared, so only `panelctl reg` will fail: {error}"),
        ),
    }
    for intruder in i2c::Bus::closed(wanted).intruders(plan) {
        findings.add("I2C", Err(Error::busy(intruder)));
    }
}

fn pwm_channel(chip: &str, channel: u32, service_runs: bool) -> Result<String> {
    let chip = pwm::find(chip, channel)?;
    let duty = chip.path.join(format!("pwm{channel}/duty_cycle"));
    if !duty.exists() {
        let consumer = Node::all(&chip.path.join("device").to_string_lossy(), "consumer:")
            .into_iter()
            .next();
        if let Some(consumer) = consumer
            && chip.read("npwm").as_deref() == Some("1")
        {
            let name = consumer.name.rsplit(':').next().unwrap_or_default();
            return Err(Error::busy(format!(
                "the kernel's `{name}` also claims {}; remove that node, or use {{ backlight = \"{name}\" }}",
                chip.name
            )));
        }
        writable(&chip.path.join("export"))?;
    } else if !service_runs {
        Attribute::open(duty, true)?.lock()?;
    }
    Ok(format!("channel {channel} of {}", chip.describe()))
}

fn dimming_port(plan: &Plan, wanted: &str, service_runs: bool, findings: &mut Findings) {
    let Some(zones) = plan.zones() else {
        return;
    };
    let (device, path) = match spi::find(wanted) {
        Ok(found) => found,
        Err(error) => return findings.add("SPI", Err(error)),
    };
    word_gap::check(&device, zones, findings);
    let name = &device.name;
    if !spi::SPIDEV.is_loaded() {
        findings.add("SPI", Err(spi::no_driver(&device)));
    } else if device.link("driver").is_none() {
        unbound_port(&device, zones.word, findings);
    } else if service_runs {
        findings.add("SPI", Ok(format!("{name}, held by the service")));
    } else {
        let taken = spi::takes_words(&path, zones.word);
        findings.add(
            "SPI",
            taken.map(|()| format!("{name} takes {}-bit words", zones.word)),
        );
    }
}

fn unbound_port(device: &Node, word: Depth, findings: &mut Findings) {
    if let Err(error) = writable(&device.path.join("driver_override")) {
        return findings.add("SPI", Err(error.about("spidev is not bound")));
    }
    let unchecked = match word {
        Depth::Eight => "",
        Depth::Ten => ", so 10-bit words could not be tried",
    };
    let message = format!(
        "spidev is not bound to {} yet{unchecked}; starting binds it, as the udev rules do",
        device.name
    );
    findings.warn("SPI", message);
}
