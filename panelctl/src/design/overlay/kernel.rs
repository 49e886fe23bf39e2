//! What a driver in the kernel must know of the board: its lines as a tree names them, its link and its modes.

use super::Overlay;
use super::board::{Board, Enable, Link, Pin, VideoOutput};
use super::tree::enable_of;
use crate::design::solver::{self, Wish};
use panel_drv::{Error, Mode, Result, Signal};
use std::collections::BTreeMap;
use std::path::Path;

/// A GPIO, a PWM channel or a regulator.
#[derive(Clone)]
pub struct Specifier {
    cells: String,
    pub active_low: bool,
    /// It is a regulator that the board's tree has, and no line.
    pub is_regulator: bool,
}

impl Specifier {
    fn of(name: &str, pin: &Pin) -> Result<Self> {
        let cells = pin.cells.clone().ok_or_else(|| {
            Error::invalid(format!(
                "the board does not say how a device tree names {name}'s line; in a description, give the pin \
                 `cells`, such as \"&gpio 17 {{flags}}\" or \"&pwm 0 {{period_ns}} {{flags}}\""
            ))
        })?;
        if pin.active_low && !cells.contains("{flags}") {
            return Err(Error::invalid(format!(
                "{name} is inverted, and the binding of its chip has no cell to say so"
            )));
        }
        Ok(Self {
            cells,
            active_low: pin.active_low,
            is_regulator: pin.is_regulator,
        })
    }

    /// The cells of a line that is active while its signal is on. Flag 1 inverts a GPIO and a PWM alike.
    pub fn cells(&self) -> String {
        self.cells
            .replace("{flags}", if self.active_low { "1" } else { "0" })
    }

    /// The same line, active while its signal is off, as a reset or a power-down is.
    pub fn inverted(&self) -> Self {
        Self {
            active_low: !self.active_low,
            ..self.clone()
        }
    }
}

pub struct Handover {
    /// The link's `data-mapping`, or none where it is parallel.
    pub lvds_mapping: Option<String>,
    pub bits: u8,
    pub is_dual_link: bool,
    /// One for each refresh family, the board file's first.
    pub modes: Vec<Mode>,
    pub enable: Enable,
    pub lines: BTreeMap<Signal, Specifier>,
    /// A line of the board's that is on around video, and that no rule names.
    pub panel_enable: Option<Specifier>,
}

impl Board {
    /// Names each line by its chip's device and its offset, for the running board, whose tree may give it no name.
    pub fn number_lines_as_running(&mut self) {
        let chips = std::fs::read_dir("/sys/bus/gpio/devices");
        for chip in chips.into_iter().flatten().flatten() {
            let Ok(node) = chip.path().join("of_node").canonicalize() else {
                continue;
            };
            for pin in self.pins.values_mut() {
                if let Some((path, offset)) = &pin.place
                    && node == Path::new(&format!("/sys/firmware/devicetree/base{path}"))
                {
                    pin.line = offset.to_string();
                    pin.chip = Some(chip.file_name().to_string_lossy().into());
                }
            }
        }
    }
}

impl Overlay<'_> {
    /// The transmitter's own switch. An encoder whose power-down pin has no line has none.
    pub fn enable(&self) -> Enable {
        let Some((video, _)) = self.video else {
            return Enable::None;
        };
        let described = video.transmitter.as_ref();
        let described = described.and_then(|it| it.compatible.as_deref());
        match described.map_or(video.enable, enable_of) {
            Enable::Line if !self.board.pins.contains_key(&Signal::TxEn) => Enable::None,
            enable => enable,
        }
    }

    /// The cells of the transmitter's `powerdown-gpios`, where the overlay is to give it that line.
    pub(super) fn powerdown(&self) -> Option<String> {
        let pin = self.pins.get(&Signal::TxEn)?;
        Some(Specifier::of("TX_EN", pin).ok()?.inverted().cells())
    }

    /// The board file with none of our cautious delays, which a driver that we did not write knows nothing of.
    pub fn board_file_as_found(&self) -> String {
        let mut draft = self.draft(&self.panel);
        draft.transmitter = None;
        draft.text(self.profile)
    }

    /// How the compiled overlay gets into the board's boot, as Markdown.
    pub fn how_to_apply(&self) -> String {
        let apply = &self.board.apply;
        let Some(config) = &self.board.config_txt else {
            return apply.clone();
        };
        let (lines, name) = (config.lines.join("\n"), self.name());
        format!("{apply} Then add this to `config.txt`:\n\n```text\n{lines}\ndtoverlay={name}\n```")
    }

    /// The first mode, and one for each other family. The overlay sets one pixel clock, so they keep to it if they can.
    fn modes(&self, first: Mode, h_align: Option<u32>) -> Vec<Mode> {
        let mut modes = vec![first];
        let own = first.check(self.profile).ok();
        for family in self.profile.timing.families.keys() {
            if Some(*family) == own {
                continue;
            }
            let at = |clocks_khz| {
                let wish = Wish {
                    family: Some(*family),
                    clocks_khz,
                    align: [h_align, None],
                    ..Wish::default()
                };
                solver::solve(self.profile, &wish)
            };
            modes.extend(at(Some(vec![first.clock_khz])).or_else(|_| at(None)));
        }
        modes
    }

    /// Fails where Linux has no panel's node to give a driver.
    pub fn handover(&self) -> Result<Handover> {
        let (model, board) = (&self.profile.model, &self.board.description);
        let instead = "use the service, with `panelctl run` for your program";
        let obstacle = self.obstacles.first();
        let obstacle = obstacle.map_or(String::new(), |why| format!(" ({why})"));
        let is_edp = |video: &VideoOutput| {
            video.link == Link::Edp
                || video
                    .socket
                    .as_ref()
                    .is_some_and(|it| it.parent.ends_with("aux-bus"))
        };
        let (video, mode) = match self.video {
            Some((video, _)) if is_edp(video) => {
                return Err(Error::invalid(format!(
                    "the output of {board} is eDP, whose hot-plug pin and AUX channel belong to the kernel's \
                     `panel-edp`; give that driver the panel's delays, or {instead}"
                )));
            }
            Some((video, mode)) if matches!(video.link, Link::Lvds | Link::Parallel) => {
                (video, mode)
            }
            Some((video, _)) if video.link == Link::Virtual => {
                return Err(Error::invalid(format!(
                    "{board} has no output of its own for {model}{obstacle}, so the kernel has no panel to drive; {instead}"
                )));
            }
            _ => {
                return Err(Error::invalid(format!(
                    "on {board}, {model} is behind a converter{obstacle}, so the kernel has no panel to drive; {instead}"
                )));
            }
        };
        let mut lines = BTreeMap::new();
        for (signal, pin) in &self.pins {
            lines.insert(*signal, Specifier::of(signal.name(), pin)?);
        }
        let panel_enable = self.board.panel_enable.as_ref();
        let sent = self.data_mapping();
        let own_bits = self.profile.link.usable_bits()[0];
        let parallel_bits = own_bits.min(video.max_bits.unwrap_or(8)).min(8);
        Ok(Handover {
            lvds_mapping: sent.map(|sent| sent.name()),
            bits: sent.map_or(parallel_bits, |sent| sent.bits),
            is_dual_link: self.dual_link().is_some(),
            modes: self.modes(mode, video.h_align),
            enable: self.enable(),
            lines,
            panel_enable: panel_enable
                .map(|pin| Specifier::of("the panel's enable", pin))
                .transpose()?,
        })
    }
}
