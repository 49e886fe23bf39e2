//! A panel as data: every figure of its datasheet that a driver needs.
//!
//! A profile needs a model, a size, a link and a timing. What it leaves out is either not checked or
//! [assumed](Profile::assumed). A `reading` field marks an interpretation of a figure whose
//! drawing is lost.
//!
//! ```
//! use panel_drv::Profile;
//! let profile = Profile::find("lc420euf-sdpx")?;
//! assert_eq!(profile.size.pixels, [1920, 1080]);
//! # Ok::<(), panel_drv::Error>(())
//! ```

mod assumed;
mod backlight;
mod find;
mod limits;
mod link;
mod optics;
mod order;
mod pins;
mod sequence;
mod timing;
mod validate;
mod waivers;
mod written;
mod written_timing;

pub use backlight::{Backlight, BacklightKind, Care, DeepDimming, Dimming, DimmingPwm, Strings};
pub use limits::{Limits, OtherLimit, Range};
pub use link::{ClockEdge, Link, LinkKind};
pub use optics::{Optics, Uniformity, UniformityFormula};
pub(crate) use order::MOST_PINS;
pub use order::{Edge, ExtraPin, Order, PinKind};
pub use pins::{Hazard, PinLevels};
pub use sequence::{Gap, Interval};
pub use timing::{Family, Porches, Timing, Vertical};

use crate::document::{Checked, Document};
use crate::i2c::PartSpec;
use crate::{Level, Rail, Result, Signal};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Everything that a driver must know of one panel model: its timing, power sequence, backlight and pins.
///
/// ```
/// use panel_drv::{Profile, profile::Gap};
/// let profile = Profile::find("lc420euf")?;
/// assert_eq!(profile.limits_of(Gap::OffTime).min, Some(1000.0));
/// # Ok::<(), panel_drv::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "written::WrittenProfile")]
#[non_exhaustive]
pub struct Profile {
    /// The model name, without a suffix.
    pub model: String,
    /// A description of the panel in one line.
    pub description: String,
    /// Whose figures these are, where they are no datasheet's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub figures_from: Option<String>,
    /// The maker's three letters in an EDID, such as `LGD`.
    pub maker: Option<String>,
    /// The maker's prefix in a device tree, such as `lg`.
    pub vendor: Option<String>,
    /// The hottest that the front surface may be; infinite if the profile does not say.
    pub max_surface_celsius: f64,
    /// The coldest air in which the module may run, if the profile says.
    pub min_ambient_celsius: Option<f64>,
    /// The year that the letter A stands for in a lot mark.
    pub lot_year_a: Option<u16>,
    /// Whether any change of mode or option takes a whole off and on sequence.
    pub power_cycle_on_change: bool,
    /// The module's own 7-bit I2C addresses.
    pub i2c_addresses: Vec<u8>,
    /// The size of the picture, in pixels and in millimetres.
    pub size: Size,
    /// The interface over which the panel takes video.
    pub link: Link,
    /// The limits that a video mode must keep.
    pub timing: Timing,
    /// The intervals of the power sequence.
    pub sequence: BTreeMap<Gap, Interval>,
    /// The supplies and pins that the panel has beside the usual signals, such as AVDD or RESET.
    pub pins: BTreeMap<Signal, ExtraPin>,
    /// The intervals that involve those further supplies and pins, VBL or PWM.
    pub order: Vec<Order>,
    /// The rules of the backlight.
    pub backlight: Backlight,
    /// The settings that pins select, by name.
    pub options: BTreeMap<String, PinOption>,
    /// The SPI local dimming port, if the panel has one.
    pub dimming: Option<Dimming>,
    /// Limits for use as a public display.
    pub care: Option<Care>,
    /// The electrical limits of VLCD and VBL, where the profile gives them.
    pub supplies: BTreeMap<Rail, Supply>,
    /// The optical table. [`Optics::gives`] says which of its figures are the profile's.
    pub optics: Optics,
    /// The module's connectors, each with its pinout.
    pub connectors: Vec<Connector>,
    /// The voltages of the control pins.
    pub levels: Vec<PinLevels>,
    /// What can hurt the module or the person who wires it.
    pub hazards: Vec<Hazard>,
    /// The electrical limits that no capture of the control pins shows. Reports list them as not checked.
    pub other_limits: Vec<OtherLimit>,
    #[serde(skip)]
    pub(crate) assumed_waits: BTreeMap<Gap, Limits>,
    /// The intervals as the profile gave them, before a board file changed any.
    #[serde(skip)]
    as_printed: BTreeMap<Gap, Limits>,
    /// The names under `pins`, in the order in which they are written.
    #[serde(skip)]
    pin_order: Vec<Signal>,
    #[serde(skip_serializing)]
    pub(crate) parts: BTreeMap<String, PartSpec>,
}

/// The size of a panel's active area.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Size {
    /// The width and height, in pixels.
    pub pixels: [u32; 2],
    /// The width and height in millimetres, or zeros if the profile does not say.
    #[serde(default)]
    pub active_mm: [f64; 2],
}

impl Size {
    /// The width and height in millimetres, if the profile gives them.
    pub fn millimetres(&self) -> Option<[f64; 2]> {
        (self.active_mm != [0.0; 2]).then_some(self.active_mm)
    }
}

fn no_limit() -> f64 {
    f64::INFINITY
}

/// A setting that one or more pins select.
///
/// The library gives meaning to the names `mapping`, `depth`, `division`, `reverse` and `local-dimming`.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PinOption {
    /// The pins, lowest bit first. A setting that is fixed has none, and one value.
    #[serde(default)]
    pub pins: Vec<Signal>,
    /// Each value's name and the bits that it puts on the pins.
    pub values: BTreeMap<String, u8>,
    /// The value when nobody asks for one.
    pub default: String,
    /// What an unconnected pin reads as; `None` if it must not float.
    pub open_level: Option<Level>,
    /// The supply of the pins' receiver, where that is not VLCD.
    pub supply: Option<Rail>,
}

/// The electrical limits of one of a panel's supplies.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Supply {
    /// The range of voltage in which the module works.
    pub volts: Range<f64>,
    /// Above this the module is damaged. Like the currents, it is infinite if the profile does not say.
    #[serde(default = "no_limit")]
    pub absolute_max_volts: f64,
    /// The most current that the module draws while it runs.
    #[serde(default = "no_limit")]
    pub max_amps: f64,
    /// The most current that the module draws at switch-on.
    #[serde(default = "no_limit")]
    pub inrush_amps: f64,
    /// The dip below `volts` that the module tolerates. With `None`, it tolerates none.
    pub dip: Option<Dip>,
    /// The ripple that the module tolerates, if the datasheet limits it.
    pub ripple: Option<Ripple>,
}

/// A tolerated dip of a supply.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Dip {
    /// The lowest voltage that the dip may reach.
    pub min_volts: f64,
    /// The longest that the dip may last.
    pub max_ms: f64,
}

/// The tolerated ripple of a supply.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Ripple {
    /// The most ripple, in volts from peak to peak.
    pub max_vpp: f64,
    /// How we interpret the datasheet's figure, where it is unclear.
    pub reading: Option<String>,
}

/// A connector and its pinout.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Connector {
    /// The connector's name in the datasheet, such as `CN1`.
    pub name: String,
    /// The maker's part number.
    #[serde(default)]
    pub part: String,
    /// The name of each pin, from pin 1 on. A pin that carries a [`Signal`] has that signal's name.
    pub pins: Vec<String>,
    /// The pins, from 1, that the maker uses and that must be left unconnected.
    #[serde(default)]
    pub keep_open: Vec<usize>,
}

impl Profile {
    /// Reads and checks a profile's text. `origin` names the text in errors.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if a key is unknown, missing or out of range, or if the
    /// figures contradict each other. The message has a line for each flaw.
    pub fn parse(text: &str, origin: &str) -> Result<Self> {
        written::read(&Document::new(origin, text))
    }

    /// Checks a profile again, since a program may have edited it. A wait that it has lost is assumed.
    pub(crate) fn revalidate(&mut self) -> Checked {
        self.assume_waits();
        validate::all(self)
    }

    /// The hottest that the front surface may be, if the profile says.
    pub fn surface_limit(&self) -> Option<f64> {
        Some(self.max_surface_celsius).filter(|celsius| celsius.is_finite())
    }

    /// Whether the backlight's driver is part of the module, with VBL and its sequence.
    pub fn has_driver(&self) -> bool {
        self.backlight.kind == BacklightKind::LedDriver
    }

    /// The signals between a board and this panel. VBL stands for an external driver's supply where there is no
    /// built-in one. TX_EN goes to a part of the board, and is not among them.
    pub fn signals(&self) -> Vec<Signal> {
        let has_status = self.has_driver() && self.backlight.status_pin;
        let has = |signal: &Signal| match signal {
            Signal::Htpdn | Signal::Lockn => self.link.kind == LinkKind::VByOne,
            Signal::Status => has_status,
            Signal::StatusB => has_status && self.backlight.driver_boards > 1,
            Signal::Sclk | Signal::Sin => self.dimming.is_some(),
            Signal::TxEn => false,
            pin if pin.is_option() => self.option_of(*pin).is_some(),
            _ => true,
        };
        let extras = self.extras().into_iter().map(|(signal, _)| signal);
        let all = Signal::ALL.iter().copied().chain(extras);
        all.filter(has).collect()
    }

    /// The further supplies and pins as they are written, and then any that a program has added, by name.
    pub(crate) fn extras(&self) -> Vec<(Signal, ExtraPin)> {
        let place = |signal: Signal| self.pin_order.iter().position(|pin| *pin == signal);
        let mut extras = Vec::from_iter(self.pins.clone());
        extras.sort_by_key(|(signal, _)| (place(*signal).unwrap_or(usize::MAX), signal.name()));
        extras
    }

    /// The voltages that a control pin allows, if the datasheet gives any.
    pub fn levels_of(&self, pin: Signal) -> Option<&PinLevels> {
        self.levels
            .iter()
            .find(|levels| levels.signals.contains(&pin))
    }

    /// Whether this is an option pin that the LED driver receives.
    pub(crate) fn is_on_vbl(&self, pin: Signal) -> bool {
        self.option_of(pin)
            .is_some_and(|option| option.supply == Some(Rail::Vbl))
    }

    /// The signals that a board file must list. Video and the dimming port have tables of their own, and VBL is
    /// optional where the driver is external and no rule names it.
    pub fn listed_signals(&self) -> Vec<Signal> {
        let mut listed = self.signals();
        listed.retain(|signal| match signal {
            Signal::Video | Signal::Sclk | Signal::Sin => false,
            Signal::Vbl => self.has_driver() || self.order.iter().any(|order| order.names(*signal)),
            _ => true,
        });
        listed
    }

    /// The option that `pin` helps to select.
    pub(crate) fn option_of(&self, pin: Signal) -> Option<&PinOption> {
        self.options
            .values()
            .find(|option| option.pins.contains(&pin))
    }

    /// Every interpretation in this profile: what it concerns, and what we take it to mean.
    pub fn readings(&self) -> Vec<(String, &str)> {
        let mut all = Vec::new();
        for (gap, interval) in &self.sequence {
            all.push((
                format!("{} ({})", interval.symbol, gap.label()),
                &interval.reading,
            ));
        }
        for order in &self.order {
            all.push((order.label(), &order.reading));
        }
        if let Some(start) = &self.backlight.start_at_full {
            all.push((format!("{} (full duty)", start.symbol), &start.reading));
        }
        for (rail, supply) in &self.supplies {
            if let Some(ripple) = &supply.ripple {
                all.push((
                    format!("{} ripple", rail.name().to_uppercase()),
                    &ripple.reading,
                ));
            }
        }
        if let Some(pwm) = &self.backlight.with_local_dimming {
            all.push(("PWM with local dimming".into(), &pwm.reading));
        }
        all.push(("PWM frequency".into(), &self.backlight.pwm_reading));
        if let Some(dimming) = &self.dimming {
            all.push(("Local dimming".into(), &dimming.reading));
        }
        all.push(("Uniformity".into(), &self.optics.uniformity.reading));
        all.into_iter()
            .filter_map(|(subject, reading)| Some((subject, reading.as_deref()?)))
            .collect()
    }
}
