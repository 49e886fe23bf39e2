//! Timings in the forms of other tools: `fbset`, `modetest` and `xrandr --verbose`. A Raspberry Pi's are in
//! [`raspberry_pi`].
//!
//! Each reader takes the words of the whole text, so lines that a shell has joined read the same.

use super::figures::{axis, figures, kilohertz, not_progressive, starts};
use super::{Pasted, raspberry_pi};
use crate::{Axis, Error, Mode, Result};

type Reader = fn(&[&str]) -> Result<Vec<Mode>>;

/// The modes in the text; none if it is in no form that is read here.
pub(super) fn parse(text: &str) -> Result<Vec<Pasted>> {
    let text = text.to_lowercase();
    // modetest numbers its rows `#0`, which is no comment.
    let lines = text.lines().map(|line| {
        if line.contains("flags:") {
            line
        } else {
            super::before_comment(line)
        }
    });
    let code = lines.collect::<Vec<_>>().join(" ").replace('=', " = ");
    let words: Vec<&str> = code.split_whitespace().collect();
    let mut found = raspberry_pi::firmware(&words)?;
    found.extend(raspberry_pi::dpi_overlay(&words)?);
    for reader in [fbset as Reader, modetest, xrandr] {
        found.extend(reader(&words)?.into_iter().map(Pasted::from));
    }
    let mut modes = Vec::new();
    for mode in found {
        if !modes.contains(&mode) {
            modes.push(mode);
        }
    }
    Ok(modes)
}

/// Says what a text holds in place of a timing, if it is one of the usual things.
pub(super) fn without_timing(text: &str) -> Option<Error> {
    let text = text.to_lowercase();
    let known = [
        "video=",
        "hdmi_cvt",
        "hdmi_mode",
        "dpi_mode",
        "vc4-kms-dpi-panel",
        " connected ",
    ];
    let found = known.into_iter().find(|sign| text.contains(sign))?;
    let what = if found == " connected " {
        "`xrandr` with no --verbose".into()
    } else {
        format!("`{found}`")
    };
    Some(Error::invalid(format!(
        "{what} only names a mode, and holds no timing; judge what runs with `check --live`, or paste `xrandr --verbose`"
    )))
}

/// `fbset`, and `fb.modes`. The left and upper margins are the back porches.
fn fbset(words: &[&str]) -> Result<Vec<Mode>> {
    let mut modes = Vec::new();
    for block in words.split(|word| *word == "geometry").skip(1) {
        let Some(timings) = block.iter().position(|word| *word == "timings") else {
            continue;
        };
        let [width, height] = figures(block, "the size after `geometry`")?;
        let [picoseconds, left, right, upper, lower, h_sync, v_sync] =
            figures(&block[timings + 1..], "`timings`")?;
        if picoseconds == 0 {
            let advice = "a KMS driver leaves them empty, so use `check --live`";
            return Err(Error::invalid(format!(
                "fbset's `timings` hold no timing; {advice}"
            )));
        }
        let says = |pair: [&str; 2]| block.windows(2).any(|words| words == pair);
        if let Some(flag) = ["laced", "double"]
            .into_iter()
            .find(|flag| says([flag, "true"]))
        {
            return Err(not_progressive(flag));
        }
        let h = axis([width, right, h_sync, left], says(["hsync", "high"]))?;
        let v = axis([height, lower, v_sync, upper], says(["vsync", "high"]))?;
        modes.push(Mode {
            clock_khz: kilohertz(1e12 / f64::from(picoseconds))?,
            h,
            v,
        });
    }
    Ok(modes)
}

/// modetest's rows end in eight edges, the clock in kHz, `flags:` and `type:`.
fn modetest(words: &[&str]) -> Result<Vec<Mode>> {
    let mut modes = Vec::new();
    for at in starts(words, |word| word == "flags:") {
        // A property has flags too, and no type.
        let Some(count) = words[at..]
            .iter()
            .take(12)
            .position(|word| *word == "type:")
        else {
            continue;
        };
        if !words[at + count - 1].ends_with(';') || words[at + 1..at + count].contains(&"flags:") {
            continue;
        }
        let [h0, h1, h2, h3, v0, v1, v2, v3, khz] = figures(
            &words[at.saturating_sub(9)..at],
            "the end of modetest's row",
        )?;
        // A CRTC that is off has a row of zeros.
        if h0 == 0 {
            continue;
        }
        let has = |flag: &str| {
            words[at..at + count]
                .iter()
                .any(|word| word.trim_end_matches([',', ';']) == flag)
        };
        if let Some(flag) = ["interlace", "dblscan"].into_iter().find(|flag| has(flag)) {
            return Err(not_progressive(flag));
        }
        let h = Axis::from_edges([h0, h1, h2, h3], !has("nhsync"))
            .map_err(|error| error.about("modetest's row"))?;
        let v = Axis::from_edges([v0, v1, v2, v3], !has("nvsync"))?;
        modes.push(Mode {
            clock_khz: kilohertz(f64::from(khz) * 1e3)?,
            h,
            v,
        });
    }
    Ok(modes)
}

/// `xrandr --verbose` has a line with the clock and the flags, and then one that starts `h:` and one `v:`.
fn xrandr(words: &[&str]) -> Result<Vec<Mode>> {
    let mut modes = Vec::new();
    for at in starts(words, |word| word == "h:").filter(|at| words.get(at + 1) == Some(&"width")) {
        let heading = &words[at.saturating_sub(10)..at];
        let clock = heading.iter().rposition(|word| word.ends_with("mhz"));
        let clock = clock
            .ok_or_else(|| Error::invalid("xrandr's line with the clock in MHz is missing"))?;
        let heading = &heading[clock..];
        let mhz = heading[0]
            .trim_end_matches("mhz")
            .replace(',', ".")
            .parse::<f64>();
        let mhz =
            mhz.map_err(|_| Error::invalid(format!("`{}` is no pixel clock in MHz", heading[0])))?;
        if let Some(flag) = heading
            .iter()
            .find(|word| matches!(**word, "interlace" | "doublescan"))
        {
            return Err(not_progressive(flag));
        }
        let own = words[at + 1..].split(|word| *word == "h:").next();
        let edges = labelled_edges(own.unwrap_or_default());
        let [h0, h1, h2, h3, v0, v1, v2, v3] = figures(&edges, "a mode of xrandr's")?;
        let h = Axis::from_edges([h0, h1, h2, h3], !heading.contains(&"-hsync"))?;
        let v = Axis::from_edges([v0, v1, v2, v3], !heading.contains(&"-vsync"))?;
        modes.push(Mode {
            clock_khz: kilohertz(mhz * 1e6)?,
            h,
            v,
        });
    }
    Ok(modes)
}

/// The words that follow xrandr's labels of the eight edges.
pub(super) fn labelled_edges<'a>(words: &[&'a str]) -> Vec<&'a str> {
    let is_label = |word| matches!(word, "width" | "height" | "start" | "end" | "total");
    words
        .windows(2)
        .filter(|pair| is_label(pair[0]))
        .map(|pair| pair[1])
        .collect()
}
