//! Finds the lines of config.txt that drive or claim a panel's pins. The firmware acts on them before Linux starts.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

/// The GPIOs that Raspberry Pi's overlays take when no parameter moves them, by the start of the overlay's name. The
/// first that matches holds.
const USUAL_PINS: [(&str, RangeInclusive<u32>); 33] = [
    ("audremap", 12..=13),
    ("dpi18", 0..=21),
    ("dpi24", 0..=27),
    ("vc4-kms-dpi", 0..=27),
    ("vc4-kms-vga666", 2..=21),
    ("vga666", 2..=21),
    ("gpio-fan", 12..=12),
    ("gpio-hog", 26..=26),
    ("gpio-ir", 18..=18),
    ("gpio-led", 19..=19),
    ("gpio-poweroff", 26..=26),
    ("gpio-shutdown", 3..=3),
    ("hifiberry", 18..=21),
    ("iqaudio", 18..=21),
    ("googlevoicehat", 18..=21),
    ("i2s-", 18..=21),
    ("i2c-gpio", 23..=24),
    ("i2c4", 8..=9),
    ("i2c5", 12..=13),
    ("i2c6", 22..=23),
    ("pps-gpio", 18..=18),
    ("pwm-2chan", 18..=19),
    ("pwm-gpio", 4..=4),
    ("pwm", 18..=18),
    ("sdio", 22..=27),
    ("spi1-1cs", 18..=21),
    ("spi1-2cs", 17..=21),
    ("spi1-3cs", 16..=21),
    ("spi5", 12..=15),
    ("uart3", 4..=5),
    ("uart4", 8..=9),
    ("uart5", 12..=13),
    ("w1-gpio", 4..=4),
];
const LAST_GPIO: u32 = 57;

/// One line of config.txt, or of a file that it includes.
pub struct Setting {
    pub file: String,
    pub line: String,
}

/// The settings that a board may get. `models` are the filters that can match it, such as `pi4`.
pub fn in_force<'a>(settings: &'a [Setting], models: &[&str]) -> Vec<&'a Setting> {
    let (mut is_for_model, mut is_for_none) = (true, false);
    let mut kept = Vec::new();
    for setting in settings {
        let Some(filter) = setting.line.strip_prefix('[') else {
            if is_for_model && !is_for_none {
                kept.push(setting);
            }
            continue;
        };
        match filter
            .split(']')
            .next()
            .unwrap_or_default()
            .to_lowercase()
            .as_str()
        {
            "all" => (is_for_model, is_for_none) = (true, false),
            "none" => is_for_none = true,
            model if model.starts_with("pi") || model.starts_with("cm") => {
                is_for_model = models.contains(&model);
            }
            // Any other filter depends on what is plugged in, so it may match.
            _ => {}
        }
    }
    kept
}

/// Such as `17,22-27`.
fn listed(pins: &str) -> Vec<u32> {
    let range = |part: &str| {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        Some(first.trim().parse().ok()?..=last.trim().parse::<u32>().ok()?.min(LAST_GPIO))
    };
    pins.split(',').filter_map(range).flatten().collect()
}

/// The pins that a parameter names, as `gpiopin=17` and `pins_12_13` do.
fn of_parameter(parameter: &str) -> Vec<u32> {
    let (name, value) = parameter.split_once('=').unwrap_or((parameter, "on"));
    let (name, value) = (name.trim(), value.trim());
    let is_no_pin = ["func", "pull", "active", "delay", "trigger"]
        .iter()
        .any(|word| name.contains(word));
    if let Some(pins) = name.strip_prefix("pins_") {
        listed(&pins.replace('_', ","))
    } else if name == "i2s" && value != "off" {
        listed("18-21")
    } else if !is_no_pin && (name.contains("pin") || name.contains("gpio") || name == "interrupt") {
        listed(value)
    } else {
        Vec::new()
    }
}

/// The pins that a line drives, pulls up, or gives to something else.
fn pins_of(line: &str) -> Vec<u32> {
    let line = line.split('#').next().unwrap_or_default().to_lowercase();
    let Some((key, value)) = line.split_once('=') else {
        return Vec::new();
    };
    match key.trim() {
        "gpio" => {
            let (pins, modes) = value.split_once('=').unwrap_or((value, ""));
            let stays_low = modes
                .split(',')
                .all(|mode| ["ip", "op", "dl", "pd", "pn", "np"].contains(&mode.trim()));
            if stays_low { Vec::new() } else { listed(pins) }
        }
        "enable_jtag_gpio" if value.trim() != "0" => listed("22-27"),
        "dtparam" => value.split(',').flat_map(of_parameter).collect(),
        "dtoverlay" => {
            let (name, parameters) = value.split_once([',', ':']).unwrap_or((value, ""));
            let mut pins: Vec<u32> = parameters.split(',').flat_map(of_parameter).collect();
            let usual = USUAL_PINS
                .iter()
                .find(|(start, _)| name.trim().starts_with(start));
            // A parameter moves an overlay's only pin. Of several, the others may stay where they were.
            if let Some((_, usual)) = usual
                && (pins.len() < usual.clone().count())
            {
                pins.extend(usual.clone());
            }
            pins
        }
        _ => Vec::new(),
    }
}

/// What to do about each line that touches one of `ours`, which are each a GPIO's number and its signal.
pub fn find(settings: &[&Setting], ours: &[(u32, String)]) -> Vec<String> {
    let conflict = |setting: &&Setting| {
        let pins: BTreeSet<u32> = pins_of(&setting.line).into_iter().collect();
        let touched = ours.iter().filter(|(pin, _)| pins.contains(pin));
        let names: Vec<String> = touched
            .map(|(pin, signal)| format!("GPIO{pin} ({signal})"))
            .collect();
        (!names.is_empty()).then(|| {
            format!(
                "{} has `{}`, which drives or claims {} from boot. Take it out before you wire the panel.",
                setting.file,
                setting.line,
                names.join(", ")
            )
        })
    };
    settings.iter().filter_map(conflict).collect()
}
