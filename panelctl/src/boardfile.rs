//! Writes a commented board file, for `init` and `overlay`.

use panel_drv::{Profile, Signal};

/// A string as TOML.
pub fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

#[derive(Default)]
pub struct Draft {
    pub heading: Vec<String>,
    /// What to give as `panel`.
    pub panel: String,
    /// The lines under `[video]`.
    pub video: Vec<String>,
    pub options: Vec<(&'static str, String)>,
    pub gpio_chip: Option<String>,
    /// Each signal's value, or `None` where the user must fill it in.
    pub signals: Vec<(Signal, Option<String>)>,
    pub spi: Option<String>,
    pub i2c: Option<String>,
}

/// Where a signal is on the module, such as `CN1 48, 49`.
pub fn panel_pins(profile: &Profile, name: &str) -> String {
    let on = |connector: &panel_drv::profile::Connector| {
        let pins: Vec<String> = (1..)
            .zip(&connector.pins)
            .filter(|(_, pin)| *pin == name)
            .map(|(number, _): (u32, _)| number.to_string())
            .collect();
        (!pins.is_empty()).then(|| format!("{} pin {}", connector.name, pins.join(", ")))
    };
    let places: Vec<String> = profile.connectors.iter().filter_map(on).collect();
    if places.is_empty() { "the external backlight driver".into() } else { places.join("; ") }
}

impl Draft {
    pub fn text(&self, profile: &Profile) -> String {
        let mut lines: Vec<String> = self.heading.iter().map(|line| format!("# {line}")).collect();
        lines.extend(["version = 1".into(), format!("panel = {}", quoted(&self.panel)), "\n[video]".into()]);
        lines.extend(self.video.iter().cloned());
        lines.push(
            "\n# The pins follow from these, and they must agree with what the transmitter sends.\n[options]".into(),
        );
        for (name, option) in &profile.options {
            let value = self.options.iter().find(|chosen| chosen.0 == name).map_or(&option.default, |chosen| &chosen.1);
            lines.push(format!(
                "{name} = {} # {}",
                quoted(value),
                option.values.keys().cloned().collect::<Vec<_>>().join(", ")
            ));
        }
        lines.extend(self.gpio_chip.iter().map(|chip| format!("\n[gpio]\nchip = {}", quoted(chip))));
        lines.push(
            "\n# A signal that is not on a line is \"high\", \"low\", \"open\" or \"external\".\n[signals]".into(),
        );
        for (signal, value) in &self.signals {
            let place = format!(
                "{} {}",
                if matches!(signal, Signal::Vlcd | Signal::Vbl) { "the load switch of" } else { "to" },
                panel_pins(profile, signal.name())
            );
            let unknown =
                if *signal == Signal::Pwm { "{ pwm = \"CHIP\", channel = 0 }" } else { "{ gpio = \"LINE\" }" };
            lines.push(
                value.as_ref().map_or(format!("# {signal} = {unknown} # {place}"), |value| {
                    format!("{signal} = {value} # {place}")
                }),
            );
        }
        lines.push(
            "\n# With the rails' measured rise times, the waits are shorter.\n# [power]\n# vlcd_rise_ms = 5".into(),
        );
        lines.extend(self.spi.iter().map(|device| format!("\n[spi]\ndevice = {}\nword_bits = 8", quoted(device))));
        lines.extend(
            self.i2c.iter().map(|bus| format!("\n# For the parts around the panel.\n[i2c]\nbus = {}", quoted(bus))),
        );
        lines.join("\n") + "\n"
    }
}
