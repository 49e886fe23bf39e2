//! A device-tree overlay for one panel on one board, with its board file and wiring table. Boards are data.

mod source;
mod wiring;

pub use source::timing_node;

use crate::boardfile::{Draft, quoted};
use crate::solver::{self, Wish};
use panel_drv::profile::LinkKind;
use panel_drv::{Error, Mode, Profile, Result, Signal};
use serde::Deserialize;
use std::{collections::BTreeMap, path::Path};

const BUILT_IN: [(&str, &str); 4] = [
    ("virtual", include_str!("../../boards/virtual.toml")),
    ("rpi4", include_str!("../../boards/rpi4.toml")),
    ("rpi5", include_str!("../../boards/rpi5.toml")),
    ("imx8mp-evk", include_str!("../../boards/imx8mp-evk.toml")),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Board {
    pub name: String,
    description: String,
    compatible: String,
    gpio_chip: Option<String>,
    #[serde(default)]
    apply: String,
    #[serde(default)]
    notes: Vec<String>,
    pins: BTreeMap<Signal, Pin>,
    pwm: Controller,
    spi: Option<Controller>,
    i2c: Option<Controller>,
    video: Vec<Video>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Pin {
    line: String,
    header: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Controller {
    device: String,
    #[serde(default)]
    channel: u32,
    header: Option<String>,
    #[serde(default)]
    dts: String,
}

#[derive(Deserialize, Clone, Copy, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Link {
    Lvds,
    Hdmi,
    Virtual,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Video {
    link: Link,
    device: Option<String>,
    connector: Option<String>,
    max_ports: Option<u32>,
    max_size: Option<[u32; 2]>,
    max_clock_mhz: Option<f64>,
    /// The only pixel clock that it can make.
    clock_mhz: Option<f64>,
    transmitter: Option<Transmitter>,
    #[serde(default)]
    dts: String,
}

/// The LVDS transmitter's node, and which of its ports is the output.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Transmitter {
    label: String,
    port: u32,
}

impl Board {
    pub fn built_in() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|board| board.0)
    }

    pub fn find(name: &str) -> Result<Self> {
        let plain = |name: &str| name.to_lowercase().replace(['-', '_', '.', ' '], "").replace("raspberrypi", "rpi");
        let board: Self = match BUILT_IN.iter().find(|board| {
            [plain(name), format!("r{}", plain(name)), format!("{}evk", plain(name))].contains(&plain(board.0))
        }) {
            Some((name, text)) => panel_drv::text::parse_toml(text, name),
            None if Path::new(name).exists() => {
                panel_drv::text::parse_toml(&panel_drv::text::read(Path::new(name))?, name)
            }
            None => Err(Error::invalid(format!(
                "`{name}` is no file, and not one of {}",
                Self::built_in().collect::<Vec<_>>().join(", ")
            ))),
        }?;
        if board.video.iter().any(|video| video.link == Link::Lvds && video.transmitter.is_none()) {
            return Err(Error::invalid(format!("{name}: an lvds output needs its `transmitter`")));
        }
        Ok(board)
    }
}

impl Video {
    /// The mode in which this output can drive the panel.
    fn mode_for(&self, profile: &Profile) -> Option<Mode> {
        let wish = Wish { clocks_khz: self.clock_mhz.map(|mhz| vec![(mhz * 1e3).round() as u32]), ..Wish::default() };
        let mode = solver::solve(profile, &wish).ok()?;
        let direct = profile.link.kind == LinkKind::Lvds && profile.link.ports <= self.max_ports.unwrap_or(1);
        let fits = self.max_size.is_none_or(|[width, height]| mode.h.active <= width && mode.v.active <= height)
            && self.max_clock_mhz.is_none_or(|mhz| f64::from(mode.clock_khz) <= mhz * 1e3);
        (fits && (direct || self.link != Link::Lvds)).then_some(mode)
    }
}

pub struct Overlay<'a> {
    profile: &'a Profile,
    /// What the board file gives as `panel`.
    panel: &'a str,
    board: &'a Board,
    /// None where the board's HDMI is too slow, so that the converter must make the panel's timing itself.
    video: Option<(&'a Video, Mode)>,
}

impl<'a> Overlay<'a> {
    pub fn new(profile: &'a Profile, panel: &'a str, board: &'a Board) -> Result<Self> {
        let video = board.video.iter().find_map(|video| Some((video, video.mode_for(profile)?)));
        if video.is_none() && board.video.iter().all(|video| video.link != Link::Hdmi) {
            let (kind, ports) = (profile.link.kind, profile.link.ports);
            return Err(Error::invalid(format!(
                "{} has no video link for {}, which needs {kind} with {ports} ports or lanes",
                board.description, profile.model
            )));
        }
        let needed = profile
            .listed_signals()
            .into_iter()
            .chain(profile.dimming.iter().flat_map(|_| [Signal::Sclk, Signal::Sin]));
        let missing: Vec<&str> = needed.filter(|signal| !board.pins.contains_key(signal)).map(Signal::name).collect();
        if !missing.is_empty() {
            return Err(Error::invalid(format!(
                "the description of {} gives no pin for {}",
                board.name,
                missing.join(", ")
            )));
        }
        Ok(Self { profile, panel, board, video })
    }

    /// The model in lower case, fit for a file's name and a compatible string.
    pub fn name(&self) -> String {
        self.profile.model.to_lowercase().replace(|letter: char| !letter.is_ascii_alphanumeric(), "-")
    }

    fn spi(&self) -> Option<&Controller> {
        self.board.spi.as_ref().filter(|_| self.profile.dimming.is_some())
    }

    /// The options that the video link fixes. Linux 6.12 describes no 10-bit LVDS.
    fn options(&self) -> Vec<(&'static str, String)> {
        let lvds = self.video.is_some_and(|(video, _)| video.link == Link::Lvds);
        if lvds { vec![("depth", "8".into()), ("mapping", "vesa".into())] } else { Vec::new() }
    }

    pub fn board_file(&self) -> String {
        let (board, mut video) = (self.board, Vec::new());
        match self.video {
            Some((output, mode)) => {
                let names = [("device", &output.device), ("connector", &output.connector)];
                video.extend(
                    names.into_iter().filter_map(|(key, name)| Some(format!("{key} = {}", quoted(name.as_ref()?)))),
                );
                video.extend(output.clock_mhz.map(|_| format!("modeline = '{}'", mode.modeline())));
            }
            None => video.push("owner = \"hardware\" # the converter makes the panel's timing".into()),
        }
        let wire = |signal: Signal| match signal {
            Signal::Pwm => format!("{{ pwm = {}, channel = {} }}", quoted(&board.pwm.device), board.pwm.channel),
            _ => format!("{{ gpio = {} }}", quoted(&board.pins[&signal].line)),
        };
        let draft = Draft {
            heading: vec![format!("{} on {}. Written by `panelctl overlay`.", self.profile.model, board.description)],
            panel: self.panel.into(),
            video,
            options: self.options(),
            gpio_chip: board.gpio_chip.clone(),
            signals: self.profile.listed_signals().into_iter().map(|signal| (signal, Some(wire(signal)))).collect(),
            spi: self.spi().map(|spi| spi.device.clone()),
            i2c: board.i2c.as_ref().map(|i2c| i2c.device.clone()),
        };
        draft.text(self.profile)
    }

    /// The three files, each with its name.
    pub fn files(&self) -> [(String, String); 3] {
        [("dtso", self.source()), ("toml", self.board_file()), ("md", self.wiring())]
            .map(|(ending, text)| (format!("{}.{ending}", self.name()), text))
    }
}
