//! A board's description: its header, its controllers and its video outputs.

use crate::output::joined;
use panel_drv::profile::LinkKind;
use panel_drv::{Error, Profile, Result, Signal};
use serde::Deserialize;
use std::{collections::BTreeMap, path::Path};

const BUILT_IN: [(&str, &str); 6] = [
    ("virtual", include_str!("../../../boards/virtual.toml")),
    ("rpi4", include_str!("../../../boards/rpi4.toml")),
    ("rpi5", include_str!("../../../boards/rpi5.toml")),
    (
        "imx8mp-evk",
        include_str!("../../../boards/imx8mp-evk.toml"),
    ),
    ("rpi4-dpi", include_str!("../../../boards/rpi4-dpi.toml")),
    (
        "cm4-sn65dsi84",
        include_str!("../../../boards/cm4-sn65dsi84.toml"),
    ),
];

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
pub struct Board {
    pub name: String,
    pub description: String,
    pub(super) compatible: String,
    pub(super) gpio_chip: Option<String>,
    #[serde(default)]
    pub(super) apply: String,
    #[serde(default)]
    pub(super) notes: Vec<String>,
    /// The header's ground pins.
    pub(super) grounds: Option<String>,
    /// What its outputs do when the process that holds them dies.
    pub(super) release: Option<String>,
    /// It has no real supplies or transmitter, whose delays a board file would have to allow for.
    #[serde(default)]
    pub(super) simulated: bool,
    /// Present where Raspberry Pi's firmware boots it.
    pub(super) config_txt: Option<ConfigTxt>,
    pub(super) pins: BTreeMap<Signal, Pin>,
    /// Free lines, for signals that have none above.
    #[serde(default)]
    pub(super) spare: Vec<Pin>,
    pub(super) pwm: Option<Controller>,
    pub(super) spi: Option<Controller>,
    pub(super) i2c: Option<Controller>,
    pub(super) video: Vec<VideoOutput>,
    /// It was read from a device tree. Its wires are already laid, and a signal that has none is not ours.
    #[serde(skip)]
    pub(super) is_from_tree: bool,
    /// What the user must check before plugging the panel in.
    #[serde(skip)]
    pub(super) cautions: Vec<String>,
    #[serde(skip)]
    pub(super) owner: Owner,
    /// For a kernel driver: the line that a tree's panel has as `enable-gpios`, where it is none of the profile's signals.
    #[serde(skip)]
    pub(super) panel_enable: Option<Pin>,
}

/// Who will switch the panel's wires.
#[derive(Clone, Copy, PartialEq, Default)]
pub enum Owner {
    #[default]
    Panelctl,
    Kernel,
}

/// What a panel needs in config.txt, beside its overlay.
#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, default)]
pub(super) struct ConfigTxt {
    pub(super) lines: Vec<String>,
    /// For a link clock above 340 MHz.
    pub(super) hdmi_2_lines: Vec<String>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
pub(super) struct Pin {
    pub(super) line: String,
    pub(super) header: String,
    /// How a device tree names it, such as `&gpio 17 {flags}` or `&pwm 0 {period_ns} {flags}`.
    pub(super) cells: Option<String>,
    /// The path of its chip's node and its offset there, where it was read from a tree.
    #[serde(skip)]
    pub(super) place: Option<(String, usize)>,
    /// The device of its chip, where `line` is an offset on that.
    #[serde(skip)]
    pub(super) chip: Option<String>,
    #[serde(skip)]
    pub(super) active_low: bool,
    /// `line` is the name of a `regulator-output` node.
    #[serde(skip)]
    pub(super) is_regulator: bool,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
pub(super) struct Controller {
    pub(super) device: String,
    #[serde(default)]
    pub(super) channel: u32,
    /// The frequency that a tree gives the board's backlight driver.
    #[serde(skip)]
    pub(super) hz: Option<f64>,
    pub(super) header: Option<String>,
    #[serde(default)]
    pub(super) kernel_arguments: Vec<String>,
    #[serde(default)]
    pub(super) dts: String,
}

#[derive(Deserialize, Clone, Copy, PartialEq, Default)]
#[serde(rename_all = "lowercase")]
pub(super) enum Link {
    Edp,
    #[default]
    Lvds,
    Parallel,
    Hdmi,
    Virtual,
}

/// Every other pixel of a line. The leftmost is number 1, and so odd.
#[derive(Deserialize, Clone, Copy, PartialEq, Default, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Pixels {
    #[default]
    Odd,
    Even,
}

impl Pixels {
    /// What the first port carries, and what the second does.
    pub(super) fn names(self) -> [&'static str; 2] {
        match self {
            Self::Odd => ["odd", "even"],
            Self::Even => ["even", "odd"],
        }
    }
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
pub(super) struct VideoOutput {
    pub(super) link: Link,
    pub(super) device: Option<String>,
    pub(super) connector: Option<String>,
    pub(super) max_ports: Option<u32>,
    pub(super) max_size: Option<[u32; 2]>,
    pub(super) min_clock_mhz: Option<f64>,
    pub(super) max_clock_mhz: Option<f64>,
    /// The fastest pixel clock over two LVDS ports, where that is another.
    pub(super) dual_max_clock_mhz: Option<f64>,
    /// The most bits a colour that its wires carry.
    pub(super) max_bits: Option<u8>,
    /// The pixels that the first of two LVDS ports carries.
    #[serde(default)]
    pub(super) first_port: Pixels,
    /// Its driver sends the odd pixels on the first port, and cannot swap them.
    #[serde(default)]
    pub(super) fixed_order: bool,
    /// The only pixel clock that it can make.
    pub(super) clock_mhz: Option<f64>,
    /// What each horizontal figure must be a multiple of.
    pub(super) h_align: Option<u32>,
    pub(super) transmitter: Option<Transmitter>,
    /// In place of `transmitter`, where `dts` has the output's own endpoints.
    #[serde(skip)]
    pub(super) socket: Option<Socket>,
    /// What holds its video back from an unpowered panel, where it was read from a tree.
    #[serde(skip)]
    pub(super) enable: Enable,
    #[serde(default)]
    pub(super) dts: String,
}

/// A transmitter's own switch. Linux starts the CRTC before a panel's driver is asked for power, and stops it after
/// the power has gone, so only this keeps video inside VLCD.
#[derive(Clone, Copy, PartialEq, Default)]
pub enum Enable {
    #[default]
    None,
    /// The `powerdown-gpios` of an `lvds-encoder`, which is TX_EN in a board file.
    Line,
    /// A register, which these two functions of the kernel set and clear.
    Functions([&'static str; 2]),
}

impl Enable {
    /// How long the transmitter's driver sleeps between the panel's `prepare` and its own start of video.
    pub fn start_ms(self) -> f64 {
        match self {
            // Its driver waits 10 ms for the supply, 3 for the PLL and 10 after a reset, each with some slack.
            Self::Functions(["sn65dsi83_atomic_pre_enable", _]) => 26.0,
            _ => 0.0,
        }
    }
}

/// Where the panel's node goes, and what links it.
#[derive(Default)]
pub(super) struct Socket {
    pub(super) parent: String,
    pub(super) name: String,
    /// For each port, the cell that refers to the output's endpoint.
    pub(super) remotes: Vec<String>,
    pub(super) properties: Vec<String>,
    /// The node is the tree's own, and becomes an `edp-panel`.
    pub(super) is_generic_edp: bool,
}

/// The transmitter's node, and which of its ports is the output if it has several.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Transmitter {
    pub(super) label: String,
    pub(super) compatible: Option<String>,
    pub(super) port: Option<u32>,
    /// The other port of a dual link. It is the next one if none is given.
    pub(super) second_port: Option<u32>,
}

impl Board {
    pub fn built_in() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(name, _)| *name)
    }

    /// The built-in board that a device tree's `compatible` strings, or else its `model`, name.
    pub fn recognise(compatible: &str, model: &str) -> Result<Option<Self>> {
        let mut boards = Self::built_in()
            .map(Self::find)
            .collect::<Result<Vec<_>>>()?
            .into_iter();
        if compatible.is_empty() {
            return Ok(boards.find(|board| model.starts_with(&format!("{} ", board.description))));
        }
        Ok(boards.find(|board| compatible.split('\0').any(|name| name == board.compatible)))
    }

    /// A line for each signal: its own, or else a spare one, or else that of an option which this panel lacks.
    pub(super) fn pins_for(&self, signals: &[Signal]) -> Result<BTreeMap<Signal, &Pin>> {
        let own = signals
            .iter()
            .filter_map(|signal| Some((*signal, self.pins.get(signal)?)));
        let mut pins: BTreeMap<Signal, &Pin> = own.collect();
        if self.is_from_tree {
            return Ok(pins);
        }
        let options = self.pins.iter().filter(|(signal, _)| signal.is_option());
        let mut free = self.spare.iter().chain(options.map(|(_, pin)| pin));
        let mut missing = Vec::new();
        for signal in signals
            .iter()
            .filter(|signal| !self.pins.contains_key(signal))
        {
            let is_plain_line = !matches!(signal, Signal::Pwm | Signal::Sclk | Signal::Sin);
            let is_unused = |pin: &&Pin| pins.values().all(|used| used.line != pin.line);
            if is_plain_line && let Some(pin) = free.find(is_unused) {
                pins.insert(*signal, pin);
            } else {
                missing.push(signal.name());
            }
        }
        if missing.is_empty() {
            return Ok(pins);
        }
        Err(Error::invalid(format!(
            "the description of {} gives no pin for {}, and has no `spare` one left",
            self.name,
            missing.join(", ")
        )))
    }

    pub fn has_config_txt(&self) -> bool {
        self.config_txt.is_some()
    }

    /// The filters of config.txt that can match this board. The first always does.
    pub fn config_filters(&self) -> &'static [&'static str] {
        match self.compatible.as_str() {
            "brcm,bcm2712" => &["pi5", "pi500", "cm5"],
            "brcm,bcm2837" => &["pi3", "pi3+", "cm3", "cm3+", "pi02"],
            _ => &["pi4", "pi400", "cm4", "cm4s"],
        }
    }

    pub fn line_of(&self, signal: Signal) -> Option<&str> {
        self.pins.get(&signal).map(|pin| pin.line.as_str())
    }

    /// Chooses the pixels that the first of two LVDS ports carries.
    pub fn set_first_port(&mut self, pixels: Pixels, profile: &Profile) -> Result<()> {
        if profile.link.kind != LinkKind::Lvds || profile.link.ports != 2 {
            return Err(Error::invalid(format!(
                "--first-port is for two LVDS ports, and {} takes {}",
                profile.model,
                profile.link.name()
            )));
        }
        if self.video.iter().all(|video| video.link != Link::Lvds) {
            return Err(Error::invalid(format!(
                "--first-port is for a board's own LVDS, and {} has none; set the order on the converter",
                self.description
            )));
        }
        for video in &mut self.video {
            video.first_port = pixels;
        }
        Ok(())
    }

    pub fn find(name: &str) -> Result<Self> {
        let plain = |name: &str| {
            name.to_lowercase()
                .replace(['-', '_', '.', ' '], "")
                .replace("raspberrypi", "rpi")
        };
        // `pi4` and `imx8mp` will do.
        let typed = plain(name);
        let meant = [format!("r{typed}"), format!("{typed}evk"), typed];
        let built_in = BUILT_IN
            .iter()
            .find(|(known, _)| meant.contains(&plain(known)));
        let board: Self = match built_in {
            Some((name, text)) => panel_drv::text::parse_toml(text, name),
            None if Path::new(name).exists() => {
                panel_drv::text::parse_toml(&panel_drv::text::read(Path::new(name))?, name)
            }
            None => Err(Error::invalid(format!(
                "`{name}` is no file, and not one of {}",
                joined(Self::built_in(), ", ")
            ))),
        }?;
        if board.video.iter().any(|video| {
            matches!(video.link, Link::Lvds | Link::Parallel | Link::Edp)
                && video.transmitter.is_none()
        }) {
            return Err(Error::invalid(format!(
                "{name}: an lvds, parallel or edp output needs its `transmitter`"
            )));
        }
        if board
            .video
            .iter()
            .any(|video| video.h_align.is_some_and(|step| !(1..=256).contains(&step)))
        {
            return Err(Error::invalid(format!("{name}: `h_align` is 1 to 256")));
        }
        Ok(board)
    }
}
