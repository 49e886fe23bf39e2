//! A device-tree overlay for one panel on one board, with its board file, boot settings and wiring. Boards are data.

mod board;
mod boot;
mod choice;
mod connections;
mod diagram;
mod kernel;
mod limits;
mod source;
mod tree;
mod wiring;

pub use board::{Board, Enable, Owner};
pub use boot::Hdmi;
pub use choice::Choice;
pub use kernel::{Handover, Specifier};
pub use source::{PanelNode, linux_compatible, timing_node};

use crate::design::boardfile::{Draft, Transmitter, quoted};
use crate::output::joined;
use board::{Controller, Link, Pin, VideoOutput};
use limits::{DataMapping, bits_within};
use panel_drv::{Depth, Error, Mode, Plan, Profile, Result, Signal};
use std::collections::BTreeMap;

pub struct Overlay<'a> {
    pub profile: &'a Profile,
    /// What the board file gives as `panel`.
    panel: String,
    pub board: &'a Board,
    /// None where the board's HDMI is too slow, so that the converter must make the panel's timing itself.
    video: Option<(&'a VideoOutput, Mode)>,
    /// Why each better output was passed over.
    obstacles: Vec<String>,
    pins: BTreeMap<Signal, &'a Pin>,
    /// What the user must know of a board that was read from its tree, and the rules that its wiring costs.
    pub warnings: Vec<String>,
    /// The frequency of the board's own backlight driver, where the profile allows it.
    pwm_hz: Option<f64>,
}

impl<'a> Overlay<'a> {
    pub fn new(profile: &'a Profile, panel: &str, board: &'a Board) -> Result<Self> {
        let mut video = None;
        let mut obstacles = Vec::new();
        for output in &board.video {
            match output.mode_for(profile, board.simulated) {
                Ok(mode) => {
                    video = Some((output, mode));
                    break;
                }
                Err(obstacle) => obstacles.push(obstacle),
            }
        }
        if video.is_none() && board.video.iter().all(|video| video.link != Link::Hdmi) {
            return Err(Error::invalid(format!(
                "{} has no video link for {}: {}",
                board.description,
                profile.model,
                obstacles.join("; ")
            )));
        }
        let mut overlay = Self {
            profile,
            panel: panel.into(),
            board,
            video,
            obstacles,
            pins: BTreeMap::new(),
            warnings: board.cautions.clone(),
            pwm_hz: board
                .pwm
                .as_ref()
                .and_then(|pwm| pwm.hz)
                .filter(|_| !profile.has_driver()),
        };
        let mut needed = overlay.signals();
        if profile.dimming.is_some() && board.owner == Owner::Panelctl {
            needed.extend([Signal::Sclk, Signal::Sin]);
        }
        overlay.pins = board.pins_for(&needed)?;
        if let Some(hz) = overlay.pwm_hz
            && Plan::parse(&overlay.board_file(), "the new board file").is_err()
        {
            overlay.pwm_hz = None;
            overlay.warnings.push(format!(
                "The board's backlight had PWM at {hz:.0} Hz, and gets the profile's own frequency. Make sure that its driver takes that."
            ));
        }
        overlay.warnings.extend(overlay.costs(panel)?);
        Ok(overlay)
    }

    /// The model in lower case, fit for a file's name and a compatible string.
    pub fn name(&self) -> String {
        let name = self.profile.model.to_lowercase();
        let name = name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "-");
        // A name that starts with a dash would be taken for a command's option.
        match name.trim_start_matches('-') {
            "" => "panel".into(),
            name => name.into(),
        }
    }

    /// Makes the board file name a copy of the profile that lies beside it, and gives that copy's name.
    pub fn use_profile_copy(&mut self) -> String {
        self.panel = self.profile_copy();
        self.panel.clone()
    }

    /// The name of the copy of a user's own profile, beside the board file.
    pub fn profile_copy(&self) -> String {
        format!("{}.profile.toml", self.name())
    }

    fn link(&self) -> Option<Link> {
        self.video.map(|(video, _)| video.link)
    }

    fn has_converter(&self) -> bool {
        matches!(self.link(), Some(Link::Hdmi) | None)
    }

    /// What the generated board file sends over HDMI, if Linux makes the panel's timing there.
    pub fn hdmi(&self) -> Option<Hdmi> {
        let (video, mode) = self.video.filter(|(video, _)| video.link == Link::Hdmi)?;
        let by_option = self
            .profile
            .options
            .get("depth")
            .and_then(|option| option.default.parse().ok());
        let depth = by_option
            .or(self.profile.link.depths.first().copied())
            .unwrap_or(Depth::Eight);
        Some(Hdmi {
            connector: video.connector.clone().unwrap_or_else(|| "HDMI-A-1".into()),
            mode,
            depth: self.hdmi_depth(&mode, depth),
        })
    }

    /// The depth that was asked for, or 8 bits where HDMI's clock, a quarter faster at 10, would be too fast.
    pub fn hdmi_depth(&self, mode: &Mode, asked: Depth) -> Depth {
        let is_too_deep = |video: &VideoOutput| {
            let mhz = f64::from(mode.clock_khz) / 1e3 * 1.25;
            video.max_clock_mhz.is_some_and(|most| mhz > most)
                || video.max_bits.is_some_and(|most| most < 10)
        };
        match self.video {
            Some((video, _)) if video.link == Link::Hdmi && is_too_deep(video) => Depth::Eight,
            _ => asked,
        }
    }

    /// The pixels of the first port and of the second, if the link is the board's own dual LVDS.
    fn dual_link(&self) -> Option<[&'static str; 2]> {
        let (video, _) = self.video?;
        (video.link == Link::Lvds && self.profile.link.ports == 2).then(|| video.first_port.names())
    }

    /// The signals that get a line: the panel's, and a converter's enable where the board has a pin for it.
    fn signals(&self) -> Vec<Signal> {
        let mut signals = self.profile.listed_signals();
        if self.board.is_from_tree {
            signals.retain(|signal| self.board.pins.contains_key(signal));
            let optional = self
                .board
                .pins
                .keys()
                .filter(|signal| !signals.contains(signal));
            return [signals.clone(), optional.copied().collect()].concat();
        }
        signals.retain(|signal| *signal != Signal::Pwm || self.board.pwm.is_some());
        let has_enable = match self.board.owner {
            Owner::Panelctl => self.has_converter(),
            Owner::Kernel => self.enable() == Enable::Line,
        };
        if has_enable && self.board.pins.contains_key(&Signal::TxEn) {
            signals.push(Signal::TxEn);
        }
        signals
    }

    /// The panel's signals for which a board's tree has no wire.
    fn unwired(&self) -> Vec<Signal> {
        let mut signals = self.profile.listed_signals();
        signals.retain(|signal| self.board.is_from_tree && !self.pins.contains_key(signal));
        signals
    }

    /// The rules that cannot be kept for want of those wires. `source` is where this machine finds the profile.
    fn costs(&self, source: &str) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        if !self.unwired().is_empty() {
            warnings.push(format!(
                "No wire of ours is known for {}, so the board file says \"external\". Put in any that you have.",
                joined(self.unwired(), ", ")
            ));
        }
        // An export lists the rules by itself.
        if !self.unwired().is_empty() && self.board.owner == Owner::Panelctl {
            let plan = Plan::parse(&self.board_file_for(source), "the new board file")?;
            warnings.extend(
                plan.unenforced()
                    .iter()
                    .map(|rule| format!("Not enforced: {rule}.")),
            );
        }
        Ok(warnings)
    }

    fn transmitter(&self) -> Option<Transmitter> {
        if self.board.simulated {
            None
        } else if self.has_converter() {
            Some(Transmitter::Converter)
        } else {
            Some(Transmitter::Native)
        }
    }

    fn spi(&self) -> Option<&Controller> {
        if self.profile.dimming.is_some() && self.board.owner == Owner::Panelctl {
            self.board.spi.as_ref()
        } else {
            None
        }
    }

    /// What the board's own LVDS sends, if that is the link.
    fn data_mapping(&self) -> Option<DataMapping> {
        let (video, _) = self.video?;
        match video.link {
            Link::Lvds => DataMapping::for_panel(self.profile, video).ok(),
            _ => None,
        }
    }

    /// The options that the video link fixes.
    fn options(&self) -> Vec<(&'static str, String)> {
        if let Some(sent) = self.data_mapping() {
            return vec![
                ("depth", sent.bits.to_string()),
                ("mapping", sent.packing.to_string()),
            ];
        }
        let most = match self.video {
            Some((video, _)) if video.link == Link::Parallel => video.max_bits,
            Some((_, mode)) if self.hdmi_depth(&mode, Depth::Ten) == Depth::Eight => Some(8),
            _ => None,
        };
        let bits = most.and_then(|most| bits_within(self.profile, most));
        Vec::from_iter(bits.map(|bits| ("depth", bits.to_string())))
    }

    pub fn board_file(&self) -> String {
        self.board_file_for(&self.panel)
    }

    /// The board file, with this as its `panel`.
    pub fn board_file_for(&self, panel: &str) -> String {
        self.draft(panel).text(self.profile)
    }

    /// The command that the files say they were written by.
    fn command(&self) -> &'static str {
        match self.board.owner {
            Owner::Panelctl => "panelctl overlay",
            Owner::Kernel => "panelctl export",
        }
    }

    pub fn draft(&self, panel: &str) -> Draft {
        let board = self.board;
        let mut video = Vec::new();
        match self.video {
            Some((output, mode)) => {
                for (key, name) in [("device", &output.device), ("connector", &output.connector)] {
                    if let Some(name) = name {
                        video.push(format!("{key} = {}", quoted(name)));
                    }
                }
                let family = self.profile.timing.families.keys().next();
                let is_typical =
                    family.is_some_and(|family| Mode::typical(self.profile, *family) == Ok(mode));
                if output.clock_mhz.is_some() || !is_typical {
                    video.push(format!("modeline = '{}'", mode.modeline()));
                }
            }
            None => {
                video.push("owner = \"hardware\" # the converter makes the panel's timing".into());
            }
        }
        let wire = |signal: Signal| {
            let pin = self.pins[&signal];
            let place = match (signal, &board.pwm) {
                (Signal::Pwm, Some(pwm)) => {
                    format!("pwm = {}, channel = {}", quoted(&pwm.device), pwm.channel)
                }
                _ if pin.is_regulator => format!("regulator = {}", quoted(&pin.line)),
                _ => format!("gpio = {}", quoted(&pin.line)),
            };
            let polarity = if pin.active_low {
                ", active_low = true"
            } else {
                ""
            };
            let chip = pin.chip.as_deref().map(quoted);
            let chip = chip.map_or(String::new(), |chip| format!(", chip = {chip}"));
            format!("{{ {place}{chip}{polarity} }}")
        };
        let mut signals: Vec<_> = self
            .signals()
            .into_iter()
            .map(|signal| (signal, Some(wire(signal))))
            .collect();
        signals.extend(
            self.unwired()
                .into_iter()
                .map(|signal| (signal, Some(quoted("external")))),
        );
        if board.pwm.is_none() && !board.is_from_tree {
            signals.push((Signal::Pwm, Some(quoted("high"))));
        }
        Draft {
            heading: vec![format!(
                "{} on {}. Written by `{}`.",
                self.profile.model,
                board.description,
                self.command()
            )],
            panel: panel.into(),
            video,
            transmitter: self.transmitter(),
            options: self.options(),
            gpio_chip: board.gpio_chip.clone(),
            signals,
            pwm_hz: self.pwm_hz,
            spi: self.spi().map(|spi| spi.device.clone()),
            i2c: board.i2c.as_ref().map(|i2c| i2c.device.clone()),
        }
    }

    /// The four files, each with its name.
    pub fn files(&self) -> [(String, String); 4] {
        [
            ("dtso", self.source()),
            ("toml", self.board_file()),
            ("md", self.wiring()),
            ("svg", self.diagram()),
        ]
        .map(|(ending, text)| (format!("{}.{ending}", self.name()), text))
    }
}
