//! The board file as it is written.

use super::wire::{Bias, Wire};
use crate::document::Word;
use crate::i2c::PartSpec;
use crate::profile::Gap;
use crate::words::words;
use crate::{Depth, Duty, Level, Profile, Signal};
use serde::Deserialize;
use std::{collections::BTreeMap, path::PathBuf};

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BoardFile {
    pub panel: String,
    pub signals: BTreeMap<Signal, WireSpec>,
    #[serde(default)]
    pub video: VideoTable,
    #[serde(default)]
    pub options: BTreeMap<String, Word>,
    #[serde(default)]
    pub gpio: Gpio,
    #[serde(default)]
    pub power: Power,
    #[serde(default)]
    pub sequence: BTreeMap<Gap, Override>,
    #[serde(default)]
    pub backlight: Backlight,
    pub i2c: Option<I2c>,
    pub spi: Option<Spi>,
    pub temperature: Option<Temperature>,
    #[serde(default)]
    pub service: ServiceSettings,
    #[serde(default)]
    pub care: CareSettings,
    pub kernel: Option<KernelDriver>,
}

impl BoardFile {
    pub fn fully_wired(profile: &Profile) -> Self {
        Self {
            signals: profile
                .listed_signals()
                .into_iter()
                .map(|signal| (signal, WireSpec::named(signal)))
                .collect(),
            spi: profile.dimming.as_ref().map(|_| Spi::default()),
            ..Self::default()
        }
    }
}

words! {
    /// Who starts and stops video.
    pub enum VideoOwner {
        /// We do.
        Panelctl = "panelctl",
        /// Another KMS program does, and we watch the CRTC.
        Program = "program",
        /// Something that Linux cannot see does, such as a converter with a source of its own.
        Hardware = "hardware",
    }
}

words! {
    /// Which mode-setting interface to use.
    pub enum VideoApi {
        /// Atomic where the driver has it.
        Auto = "auto",
        /// Always the legacy calls.
        Legacy = "legacy",
    }
}

words! {
    /// Which GPIO interface to use.
    pub enum GpioAbi {
        /// v2 where the kernel has it.
        Auto = "auto",
        /// The interface of kernels before 5.10.
        V1 = "v1",
        /// The present one.
        V2 = "v2",
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct VideoTable {
    pub owner: VideoOwner,
    pub device: Option<String>,
    pub connector: Option<String>,
    pub api: VideoApi,
    pub refresh: Option<Word>,
    pub modeline: Option<String>,
    pub pattern: Option<String>,
    pub picture: Option<PathBuf>,
    pub console: bool,
    pub rotation: u16,
    pub latency_ms: Option<f64>,
}

impl Default for VideoTable {
    fn default() -> Self {
        Self {
            owner: VideoOwner::Panelctl,
            device: None,
            connector: None,
            api: VideoApi::Auto,
            refresh: None,
            modeline: None,
            pattern: None,
            picture: None,
            console: false,
            rotation: 0,
            latency_ms: None,
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Gpio {
    pub chip: Option<String>,
    pub abi: GpioAbi,
    pub debounce_ms: f64,
    pub read_back: bool,
}

impl Default for Gpio {
    fn default() -> Self {
        Self {
            chip: None,
            abi: GpioAbi::Auto,
            debounce_ms: 2.0,
            read_back: true,
        }
    }
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Power {
    pub vlcd_rise_ms: Option<f64>,
    pub vbl_rise_ms: Option<f64>,
    /// Zero unless it is stated.
    pub discharge_ms: f64,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Override {
    pub min_ms: Option<f64>,
    pub max_ms: Option<f64>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Backlight {
    pub brightness: Option<Duty>,
    pub perceptual: bool,
    pub pwm_per_frame: Option<u8>,
    /// These two are an external driver's.
    pub pwm_hz: Option<f64>,
    pub min_duty_percent: Option<f64>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct I2c {
    pub bus: String,
    #[serde(default)]
    pub parts: BTreeMap<String, PartSpec>,
    #[serde(default)]
    pub steps: Vec<StepSpec>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spi {
    pub device: String,
    pub word_bits: Option<Depth>,
    pub clock_khz: Option<f64>,
    pub word_delay_us: Option<u16>,
    #[serde(default)]
    pub scanning: bool,
    #[serde(default)]
    pub reverse: bool,
    #[serde(default)]
    pub auto: bool,
    pub map: Option<Vec<Vec<u8>>>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Temperature {
    pub hwmon: String,
    pub input: Option<u8>,
    pub limit_celsius: Option<f64>,
}

/// How the service that owns this panel behaves.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct ServiceSettings {
    /// The group that may connect, beside the owner.
    pub group: Option<String>,
    /// How often to power up again after a fault.
    pub retries: u32,
    /// Whether `serve` lights the panel as it starts.
    pub on_at_start: bool,
    /// Whether a panel that the service finds lit is taken over as it is; see [`Panel::keep_lit`](crate::Panel::keep_lit).
    pub keep_lit: bool,
}

impl Default for ServiceSettings {
    fn default() -> Self {
        Self {
            group: None,
            retries: 3,
            on_at_start: false,
            keep_lit: false,
        }
    }
}

/// A board file's `[kernel]` table, which says that a driver in the kernel switches the wires under `[signals]`.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct KernelDriver {
    /// Its device in /sys/class/backlight, by name or by driver.
    pub backlight: Option<String>,
    /// The kernel's two functions in which the transmitter starts and stops, where it has an enable that is no line.
    pub video_functions: Option<[String; 2]>,
    /// The rules that the driver cannot keep.
    pub not_kept: Vec<String>,
}

/// Which of the profile's public-display limits to keep.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct CareSettings {
    /// Move a picture that has stood still too long.
    pub still_relief: bool,
    /// Power down when the day's hours are used.
    pub daily_limit: bool,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(crate) enum WireSpec {
    Fixed(Wire),
    Table(WireTable),
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct WireTable {
    pub gpio: Option<Word>,
    pub chip: Option<String>,
    pub bias: Option<Bias>,
    pub register: Option<String>,
    pub pwm: Option<String>,
    pub channel: Option<u32>,
    pub backlight: Option<String>,
    pub regulator: Option<String>,
    pub active_low: bool,
}

impl TryFrom<toml::Value> for WireSpec {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        let Some(word) = value.as_str() else {
            return value
                .try_into()
                .map(Self::Table)
                .map_err(|error| error.message().into());
        };
        Ok(Self::Fixed(match word.to_lowercase().as_str() {
            "high" => Wire::Strapped(Level::High),
            "low" => Wire::Strapped(Level::Low),
            "open" => Wire::Open,
            "external" => Wire::External,
            _ => {
                return Err(format!(
                    "`{word}` is not high, low, open or external; for a line write {{ gpio = \"{word}\" }}"
                ));
            }
        }))
    }
}

impl WireSpec {
    /// On a device that bears the signal's own name.
    pub fn named(signal: Signal) -> Self {
        Self::Fixed(match signal {
            Signal::Pwm => Wire::Pwm {
                chip: signal.to_string(),
                channel: 0,
                active_low: false,
            },
            _ => Wire::Gpio {
                line: signal.to_string(),
                chip: None,
                active_low: false,
                bias: None,
            },
        })
    }
}

words! {
    /// When a step runs.
    pub(crate) enum Moment {
        AfterVlcd = "after-vlcd",
        AfterVideo = "after-video",
        AfterVbl = "after-vbl",
        WhileLit = "while-lit",
        BeforeVlcdOff = "before-vlcd-off",
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StepSpec {
    pub when: Moment,
    pub write: Option<String>,
    pub wait: Option<String>,
    pub value: Word,
    pub timeout_ms: Option<f64>,
    #[serde(default)]
    pub delay_ms: f64,
}
