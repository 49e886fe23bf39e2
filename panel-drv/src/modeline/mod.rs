//! Reads modes as people paste them: X modelines, the output of `cvt`, and the lines in Xorg's and the kernel's
//! logs. The forms of other tools are in [`pasted`].

mod figures;
mod pasted;
mod raspberry_pi;

use crate::profile::{ClockEdge, LinkKind};
use crate::{Axis, Error, Level, Mode, Result};

const KEYWORD: &str = "modeline ";

/// A pasted mode, with what its form says that a [`Mode`] cannot hold.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Pasted {
    /// The timing that the text gives.
    pub mode: Mode,
    /// The level of DE during the picture, if the form states one.
    pub de_active: Option<Level>,
    /// The link, if the form is for one kind.
    pub link: Option<LinkKind>,
    /// The bits a colour on that link.
    pub bits: Option<u32>,
    /// The edge of the clock at which the panel is to sample.
    pub clock_edge: Option<ClockEdge>,
    /// The width and height of the picture.
    pub size_mm: Option<[u32; 2]>,
    /// The settings that stand with the timing, and were not read.
    pub not_understood: Vec<String>,
}

impl From<Mode> for Pasted {
    fn from(mode: Mode) -> Self {
        Self {
            mode,
            de_active: None,
            link: None,
            bits: None,
            clock_edge: None,
            size_mm: None,
            not_understood: Vec::new(),
        }
    }
}

impl Pasted {
    /// Reads the forms that [`Mode::parse_all`] reads, and also takes a timing whose DE is inverted.
    ///
    /// # Errors
    ///
    /// Fails as [`Mode::parse_all`] does, but for an inverted DE.
    pub fn parse_all(text: &str) -> Result<Vec<Self>> {
        parse_all(text)
    }

    /// The mode alone. That would lose an inverted DE, so such a timing is refused.
    pub(crate) fn into_mode(self) -> Result<Mode> {
        if self.de_active == Some(Level::Low) {
            return Err(Error::out_of_spec(
                "`de-invert` inverts DE, which a mode cannot hold; leave it out, and set link.de_active in the profile",
            ));
        }
        Ok(self.mode)
    }
}

/// Every mode in the text. One mode may span lines; of several, each has its own.
fn parse_all(text: &str) -> Result<Vec<Pasted>> {
    let mut modes = pasted::parse(text)?;
    if modes.is_empty() {
        return match (modelines(text), pasted::without_timing(text)) {
            (Err(_), Some(plainer)) if !has_keyword(text) => Err(plainer),
            (result, _) => Ok(result?.into_iter().map(Pasted::from).collect()),
        };
    }
    // A modeline among the other forms is judged too.
    for line in text.lines() {
        if has_keyword(before_comment(line)) {
            modes.extend(modelines(line)?.into_iter().map(Pasted::from));
        }
    }
    Ok(modes)
}

fn has_keyword(text: &str) -> bool {
    text.to_lowercase().contains(KEYWORD)
}

fn before_comment(line: &str) -> &str {
    line.split('#').next().unwrap_or(line)
}

fn modelines(text: &str) -> Result<Vec<Mode>> {
    let unquoted = |line: &str| {
        before_comment(line)
            .split(['"', '“', '”'])
            .step_by(2)
            .collect::<Vec<_>>()
            .join(" ")
            .to_lowercase()
    };
    let lines: Vec<String> = text.lines().map(unquoted).collect();
    let figures = |text: &str| text.split_whitespace().filter_map(decimal).count();
    let mut several = Vec::new();
    for line in &lines {
        for (index, part) in line.split(KEYWORD).enumerate() {
            // A whole mode, or after the keyword at least the start of one.
            let least = if index == 0 { 9 } else { 1 };
            if figures(part) >= least {
                several.push(part);
            }
        }
    }
    if several.len() > 1 {
        return several.into_iter().map(parse).collect();
    }
    let joined = lines.join(" ");
    let after_keyword = joined.rsplit(KEYWORD).next().unwrap_or_default();
    Ok(vec![parse(after_keyword)?])
}

fn parse(mode: &str) -> Result<Mode> {
    let words: Vec<&str> = mode
        .split(['(', ')'])
        .step_by(2)
        .flat_map(str::split_whitespace)
        .collect();
    if let Some(modeline) = from_kernel(&words) {
        return parse(&modeline);
    }
    if let Some(scan) = words
        .iter()
        .find(|word| matches!(**word, "interlace" | "interlaced" | "doublescan"))
    {
        return Err(figures::not_progressive(scan));
    }
    let figures = if words.contains(&"width") {
        labelled(&words)
    } else {
        in_a_row(&words)?
    };
    let Ok([clock, edges @ ..]) = <[&str; 9]>::try_from(figures) else {
        return Err(Error::invalid(
            "a modeline has a clock in MHz, then four horizontal and four vertical figures",
        ));
    };
    let mhz = decimal(clock).filter(|mhz| (0.001..=4000.0).contains(mhz));
    let mhz = mhz.ok_or_else(|| Error::invalid(format!("`{clock}` is no pixel clock in MHz")))?;
    let axis = |edges: &[&str], negative| {
        let mut figures = [0; 4];
        for (figure, word) in figures.iter_mut().zip(edges) {
            *figure = figures::whole(word)?;
        }
        Axis::from_edges(figures, !words.contains(&negative))
    };
    Ok(Mode {
        clock_khz: (mhz * 1e3).round() as u32,
        h: axis(&edges[..4], "-hsync")?,
        v: axis(&edges[4..], "-vsync")?,
    })
}

/// The kernel prints the clock in kHz, the eight figures, and then a type and flags in hexadecimal.
fn from_kernel(words: &[&str]) -> Option<String> {
    let [khz, edges @ .., kind, flags] = words.last_chunk::<11>()?;
    if !kind.starts_with("0x") {
        return None;
    }
    let flags = u32::from_str_radix(flags.strip_prefix("0x")?, 16).ok()?;
    let names = [
        (0x02, " -hsync"),
        (0x08, " -vsync"),
        (0x10, " interlace"),
        (0x20, " doublescan"),
    ];
    let names: String = names
        .iter()
        .filter(|(bit, _)| flags & bit != 0)
        .map(|(_, name)| *name)
        .collect();
    Some(format!(
        "{} {}{names}",
        decimal(khz)? / 1e3,
        edges.join(" ")
    ))
}

fn decimal(word: &str) -> Option<f64> {
    word.trim_end_matches("mhz").replace(',', ".").parse().ok()
}

/// The figures of a modeline. A tenth in front of them is its name.
fn in_a_row<'a>(words: &[&'a str]) -> Result<Vec<&'a str>> {
    let start = words
        .iter()
        .position(|word| decimal(word).is_some())
        .unwrap_or(words.len());
    let (mut figures, flags): (Vec<&str>, Vec<&str>) = words[start..]
        .iter()
        .partition(|word| decimal(word).is_some());
    let known = |flag: &&str| {
        matches!(
            flag.trim_start_matches(['+', '-']),
            "hsync" | "vsync" | "csync"
        )
    };
    if let Some(flag) = flags.iter().find(|flag| !known(flag)) {
        return Err(Error::invalid(format!(
            "`{flag}` is neither a figure nor a flag such as +hsync"
        )));
    }
    if figures.len() == 10 {
        figures.remove(0);
    }
    Ok(figures)
}

/// The figures of a mode from `xrandr --verbose` that has lost its `h:`, each of which follows its label.
fn labelled<'a>(words: &[&'a str]) -> Vec<&'a str> {
    let clock = words.iter().copied().find(|word| word.ends_with("mhz"));
    clock
        .into_iter()
        .chain(pasted::labelled_edges(words))
        .collect()
}
