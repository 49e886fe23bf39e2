//! What is asked of the video link. The option pins are derived from it, so the two cannot disagree.

use super::file::BoardFile;
use super::wire::Wire;
use crate::document::{Checked, at, ensure};
use crate::packing::Packing;
use crate::pattern::Layout;
use crate::profile::{Family, LinkKind, PinOption};
use crate::words::{list, same};
use crate::{Depth, Error, Level, Mode, Profile, Result, Signal};
use std::collections::BTreeMap;

/// A video mode, and a value for each of the panel's options. The option pins' levels follow from it.
///
/// ```
/// use panel_drv::{Plan, Signal};
/// let plan = Plan::find("lc420euf")?;
/// let jeida = plan.change(plan.setting(), "mapping", "jeida")?;
/// assert!(jeida.pins(plan.profile()).contains(&(Signal::LvdsSel, true)));
/// # Ok::<(), panel_drv::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Setting {
    /// The video mode, which is in spec.
    pub mode: Mode,
    /// The family of frame rates that the mode belongs to.
    pub family: Family,
    /// The depth of the frames that the link carries.
    pub depth: Depth,
    /// The value of each option, by the option's name in the profile.
    pub options: BTreeMap<String, String>,
}

type Wires = BTreeMap<Signal, Wire>;

impl Setting {
    pub(super) fn from_file(profile: &Profile, file: &BoardFile, wires: &Wires) -> Checked<Self> {
        let family = profile
            .timing
            .families
            .keys()
            .next()
            .copied()
            .unwrap_or(Family::Ntsc);
        let mut setting = Self {
            mode: Mode::typical(profile, family).map_err(at("panel"))?,
            family,
            depth: profile.link.depths.first().copied().unwrap_or(Depth::Eight),
            options: BTreeMap::new(),
        };
        for (name, option) in &profile.options {
            let mut values = [&option.default].into_iter().chain(option.values.keys());
            let value =
                values.find(|value| strap_against(option, option.values[*value], wires).is_none());
            setting
                .set(profile, wires, name, value.unwrap_or(&option.default))
                .map_err(at("signals"))?;
        }
        if let Some(refresh) = &file.video.refresh {
            ensure(
                file.video.modeline.is_none(),
                "video.refresh",
                "give refresh or modeline, not both",
            )?;
            setting
                .set(profile, wires, "refresh", &refresh.0)
                .map_err(at("video.refresh"))?;
        }
        for (name, value) in &file.options {
            ensure(
                name != "refresh",
                "options.refresh",
                "refresh belongs under [video]",
            )?;
            setting
                .set(profile, wires, name, &value.0)
                .map_err(at(format!("options.{name}")))?;
        }
        if let Some(modeline) = &file.video.modeline {
            setting.mode = modeline.parse().map_err(at("video.modeline"))?;
            let advise = |error| {
                Error::invalid(format!(
                    "{error}. `panelctl mode {}` gives one that fits",
                    profile.model
                ))
            };
            setting.family = setting
                .mode
                .check(profile)
                .map_err(advise)
                .map_err(at("video.modeline"))?;
        }
        Ok(setting)
    }

    pub(super) fn set(
        &mut self,
        profile: &Profile,
        wires: &Wires,
        name: &str,
        value: &str,
    ) -> Result<()> {
        if same(name, "refresh") {
            self.family = family_of(profile, value)?;
            self.mode = Mode::typical(profile, self.family)?;
            return Ok(());
        }
        let by_pin =
            |option: &PinOption| matches!(option.pins[..], [pin] if same(pin.name(), name));
        let Some((name, option)) = profile
            .options
            .iter()
            .find(|(known, option)| same(known, name) || by_pin(option))
        else {
            if self.is_fixed_at(profile, name, value) {
                return Ok(());
            }
            let known = list(
                profile
                    .options
                    .keys()
                    .map(String::as_str)
                    .chain(["refresh"]),
            );
            return Err(Error::invalid(format!(
                "{} has no option `{name}`; it has {known}",
                profile.model
            )));
        };
        let (value, bits) = find_value(option, value).ok_or_else(|| {
            Error::invalid(format!(
                "{name} is one of {}, not `{value}`",
                list(option.values.keys())
            ))
        })?;
        if let Some((pin, level)) = strap_against(option, *bits, wires) {
            return Err(Error::invalid(format!(
                "{name} cannot be {value}, since the board holds {pin} {level}"
            )));
        }
        if name == "depth" {
            self.depth = if value == "6" {
                Depth::Eight
            } else {
                value.parse()?
            };
        }
        self.options.insert(name.clone(), value.clone());
        Ok(())
    }

    /// Whether the panel is fixed at this depth or mapping. It has no pin for that, but a board file may still state
    /// it.
    fn is_fixed_at(&self, profile: &Profile, name: &str, value: &str) -> bool {
        if same(name, "depth") {
            return value == self.bits(profile).to_string();
        }
        let mapping = profile.link.mapping;
        same(name, "mapping") && mapping.is_some_and(|fixed| same(fixed.name(), value))
    }

    /// Whether the option has this value.
    pub fn is(&self, option: &str, value: &str) -> bool {
        self.options.get(option).is_some_and(|set| set == value)
    }

    /// The bits a colour on the link: the depth's, or 6 where the link drops two of them.
    pub fn bits(&self, profile: &Profile) -> u32 {
        let is_six = match self.options.get("depth") {
            Some(bits) => bits == "6",
            None => profile.link.bits.first() == Some(&6),
        };
        if is_six { 6 } else { self.depth.bits() }
    }

    /// Returns each option pin, and whether it is high under this setting.
    pub fn pins(&self, profile: &Profile) -> Vec<(Signal, bool)> {
        let mut levels = Vec::new();
        for (name, option) in &profile.options {
            let value = self.options.get(name);
            let bits = value
                .and_then(|value| option.values.get(value))
                .unwrap_or(&0);
            for (place, pin) in option.pins.iter().enumerate() {
                levels.push((*pin, bits >> place & 1 == 1));
            }
        }
        levels
    }

    /// Returns the size, depth and port order for which a [`Pattern`](crate::Pattern) is laid out.
    pub fn layout(&self, profile: &Profile) -> Layout {
        let divisions = self
            .options
            .get("division")
            .and_then(|value| value.parse().ok());
        let link = match (self.options.get("mapping"), profile.link.kind) {
            (Some(mapping), _) => mapping.to_uppercase(),
            (None, kind) if kind == LinkKind::VByOne || divisions.is_some() => {
                format!("DIVISION {}", divisions.unwrap_or(1))
            }
            (None, kind) => profile
                .link
                .mapping
                .map_or(kind.name(), Packing::name)
                .to_uppercase(),
        };
        let [width, height] = profile.size.pixels;
        Layout {
            divisions: divisions.unwrap_or(1),
            title: format!(
                "{} {width}x{height} {:.0} HZ {}-BIT {link}",
                profile.model,
                self.mode.refresh_hz(),
                self.bits(profile)
            ),
            six_bit: self.bits(profile) == 6,
            ..Layout::new(profile.size.pixels, self.depth, profile.link.ports)
        }
    }
}

/// An option's value and its bits, by its name or, if the option has one pin, by that pin's level.
fn find_value<'a>(option: &'a PinOption, word: &str) -> Option<(&'a String, &'a u8)> {
    if let Some(named) = option.values.iter().find(|(name, _)| same(name, word)) {
        return Some(named);
    }
    if option.pins.len() != 1 {
        return None;
    }
    let wanted = u8::from(word.parse::<Level>().ok()? == Level::High);
    option.values.iter().find(|(_, bits)| **bits == wanted)
}

/// A pin that the board holds at another level than `bits` needs.
fn strap_against(option: &PinOption, bits: u8, wires: &Wires) -> Option<(Signal, Level)> {
    option.pins.iter().zip(0..).find_map(|(pin, place)| {
        let level = match wires.get(pin)? {
            Wire::Strapped(level) => *level,
            Wire::Open => option.open_level?,
            _ => return None,
        };
        ((level == Level::High) != (bits >> place & 1 == 1)).then_some((*pin, level))
    })
}

fn family_of(profile: &Profile, value: &str) -> Result<Family> {
    let hz = value
        .to_lowercase()
        .trim_end_matches("hz")
        .trim()
        .parse::<f64>()
        .ok();
    let families = &profile.timing.families;
    let found = families.iter().find(|(family, rows)| {
        same(family.name(), value) || hz.is_some_and(|hz| (hz - rows.refresh_hz.typ).abs() < 0.5)
    });
    found.map(|(family, _)| *family).ok_or_else(|| {
        let known = list(
            families
                .iter()
                .map(|(family, rows)| format!("{family} ({} Hz)", rows.refresh_hz.typ)),
        );
        Error::invalid(format!(
            "the refresh of {} is one of {known}, not `{value}`; another needs a modeline",
            profile.model
        ))
    })
}
