//! The timings in a Raspberry Pi's `config.txt`: the firmware's, and those of the overlay for a DPI panel.

use super::Pasted;
use super::figures::{axis, figures, kilohertz, not_progressive, starts, whole};
use crate::profile::{ClockEdge, LinkKind};
use crate::{Axis, Error, Level, Mode, Result};
use std::collections::BTreeMap;

/// The overlay's parameters that choose a bus format, and their bits a colour. Without one it sends 6.
const FORMATS: [(&str, u32); 7] = [
    ("rgb565", 6),
    ("rgb565-padhi", 6),
    ("rgb666-padhi", 6),
    ("bgr666", 6),
    ("bgr666-padhi", 6),
    ("rgb888", 8),
    ("bgr888", 8),
];

/// A number in decimal, or in hexadecimal after `0x`.
fn number(word: &str) -> Result<u32> {
    match word
        .strip_prefix("0x")
        .map(|hex| u32::from_str_radix(hex, 16))
    {
        Some(Ok(number)) => Ok(number),
        _ => whole(word),
    }
}

/// Both forms drive the data at the clock's rising edge, unless they invert the clock.
fn sampling_edge(is_inverted: bool) -> ClockEdge {
    if is_inverted {
        ClockEdge::Rising
    } else {
        ClockEdge::Falling
    }
}

/// The value of the last line that sets `key`.
fn setting<'a>(words: &[&'a str], key: &str) -> Option<&'a str> {
    let line = words.windows(3).rfind(|line| line[..2] == [key, "="])?;
    Some(line[2])
}

/// What the firmware's other lines say of its DPI output.
fn firmware_dpi(mode: Mode, words: &[&str]) -> Result<Pasted> {
    const INVERT_CLOCK: u32 = 1 << 9;
    const POLARITIES: u32 = 7 << 16;
    let mut pasted = Pasted {
        link: Some(LinkKind::Parallel),
        ..mode.into()
    };
    let Some(format) = setting(words, "dpi_output_format")
        .map(number)
        .transpose()?
    else {
        return Ok(pasted);
    };
    pasted.bits = match format & 15 {
        2..=6 => Some(6),
        7 => Some(8),
        _ => None,
    };
    pasted.clock_edge = Some(sampling_edge(format & INVERT_CLOCK != 0));
    // The manual says that these invert the syncs and DE from a default that it does not give. The usual value, 0x70015,
    // has all three set, so they are not taken to mean a low DE.
    if format & POLARITIES != 0 {
        pasted
            .not_understood
            .push("the polarities of the syncs and DE in dpi_output_format".into());
    }
    Ok(pasted)
}

/// `hdmi_timings=` and `dpi_timings=`, also with a port's number after a colon.
pub(super) fn firmware(words: &[&str]) -> Result<Vec<Pasted>> {
    // Before it had `dpi_timings`, the firmware took a DPI panel's from `hdmi_timings`.
    let has_dpi = setting(words, "enable_dpi_lcd") == Some("1");
    let has_own = words.iter().any(|word| word.starts_with("dpi_timings"));
    let mut modes = Vec::new();
    for at in starts(words, |word| {
        matches!(word.split(':').next(), Some("hdmi_timings" | "dpi_timings"))
    }) {
        let rest = &words[at + 1..];
        let [
            width,
            h_sign,
            h_front,
            h_sync,
            h_back,
            height,
            v_sign,
            v_front,
            v_sync,
            v_back,
            rest @ ..,
        ] = figures::<17>(rest.strip_prefix(&["="]).unwrap_or(rest), words[at])?;
        let [_, _, repeats, _, interlaced, hz, _] = rest;
        if interlaced != 0 {
            return Err(not_progressive("interlaced"));
        }
        if repeats > 1 {
            return Err(Error::out_of_spec(
                "the mode repeats its pixels, and these panels take each once",
            ));
        }
        let h = axis([width, h_front, h_sync, h_back], h_sign != 0)?;
        let v = axis([height, v_front, v_sync, v_back], v_sign != 0)?;
        let mode = Mode {
            clock_khz: kilohertz(hz.into())?,
            h,
            v,
        };
        let is_dpi = words[at].starts_with("dpi") || (has_dpi && !has_own);
        modes.push(if is_dpi {
            firmware_dpi(mode, words)?
        } else {
            mode.into()
        });
    }
    Ok(modes)
}

/// The parameters of one overlay. Each is taken out as it is read.
struct Parameters<'a>(BTreeMap<&'a str, &'a str>);

impl Parameters<'_> {
    fn is_on(&mut self, name: &str) -> bool {
        self.0
            .remove(name)
            .is_some_and(|value| !["0", "off", "false", "no", "n"].contains(&value))
    }

    fn optional(&mut self, name: &str) -> Result<Option<u32>> {
        self.0.remove(name).map(number).transpose()
    }

    fn needed(&mut self, name: &str) -> Result<u32> {
        self.optional(name)?.ok_or_else(|| {
            Error::invalid(format!(
                "the overlay's `{name}` is missing; paste its dtparam lines too"
            ))
        })
    }

    fn axis(&mut self, letter: char) -> Result<Axis> {
        let mut parts = [0; 4];
        for (part, name) in parts.iter_mut().zip(["active", "fp", "sync", "bp"]) {
            *part = self.needed(&format!("{letter}{name}"))?;
        }
        axis(parts, !self.is_on(&format!("{letter}sync-invert")))
    }

    fn bits(&mut self) -> Option<u32> {
        let named = FORMATS
            .iter()
            .filter(|(name, _)| self.is_on(name))
            .map(|(_, bits)| *bits)
            .max();
        let bits = match self.0.get("bus-format").map(|format| number(format)) {
            None => return named.or(Some(6)),
            Some(Ok(0x1009 | 0x1015 | 0x1017)) => 6,
            Some(Ok(0x100A | 0x1013)) => 8,
            Some(_) => return None,
        };
        self.0.remove("bus-format");
        Some(bits)
    }

    /// A format that is not red, green and blue of equal width. [`Pasted`] has only its depth.
    fn unusual_wiring(&self) -> Option<String> {
        let by_name = |name: &&str| name.starts_with("bgr") || name.starts_with("rgb565");
        let name = match self.0.get("bus-format").map(|format| number(format)) {
            Some(Ok(0x1013)) => "bgr888",
            Some(Ok(0x1017)) => "rgb565",
            _ => self.0.keys().copied().find(by_name)?,
        };
        Some(format!("the wiring of {name}"))
    }

    fn read(mut self) -> Result<Pasted> {
        let wiring = self.unusual_wiring();
        if self.is_on("interlaced") {
            return Err(not_progressive("interlaced"));
        }
        let (h, v) = (self.axis('h')?, self.axis('v')?);
        let clock_khz = kilohertz(self.needed("clock-frequency")?.into())?;
        let size = self.optional("width-mm")?.zip(self.optional("height-mm")?);
        Ok(Pasted {
            mode: Mode { clock_khz, h, v },
            de_active: Some(if self.is_on("de-invert") {
                Level::Low
            } else {
                Level::High
            }),
            link: Some(LinkKind::Parallel),
            bits: self.bits(),
            clock_edge: Some(sampling_edge(self.is_on("pixclk-invert"))),
            size_mm: size.map(<[u32; 2]>::from).filter(|mm| !mm.contains(&0)),
            not_understood: self
                .0
                .into_keys()
                .filter(|name| !name.is_empty())
                .map(String::from)
                .chain(wiring)
                .collect(),
        })
    }
}

/// The overlay `vc4-kms-dpi-generic`. Its parameters go on in `dtparam` lines, until the next overlay.
pub(super) fn dpi_overlay(words: &[&str]) -> Result<Vec<Pasted>> {
    let joined = words.join(" ").replace(" = ", "=").replace(", ", ",");
    let mut modes = Vec::new();
    for overlay in joined.split("dtoverlay=") {
        let mut lines = overlay.split(' ');
        let own = lines
            .next()
            .and_then(|first| first.strip_prefix("vc4-kms-dpi-generic"));
        let lists = own.into_iter().chain(
            overlay
                .split(' ')
                .filter_map(|line| line.strip_prefix("dtparam=")),
        );
        let parameters: BTreeMap<&str, &str> = lists
            .flat_map(|list| list.split([',', ':']))
            .map(|it| it.split_once('=').unwrap_or((it, "on")))
            .collect();
        if own.is_none() && !parameters.contains_key("hactive") {
            continue;
        }
        modes.push(Parameters(parameters).read()?);
    }
    Ok(modes)
}
