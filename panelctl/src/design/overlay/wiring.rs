//! The wiring page, as Markdown: cautions first, then each wire, each connector, video and the boot settings.

use super::Overlay;
use super::board::Link;
use super::connections::{Connection, PULL, Part, Pull, SERIES};
use crate::design::boardfile::tightest_deadline;
use crate::design::edid;
use crate::design::escape::{markdown, one_line, without_html};
use crate::design::pinout::{connector_name, numbers, pins_named};
use crate::output::{joined, numbered};
use panel_drv::Signal;

const UNKNOWN_RELEASE: &str = "Whether they also do if every panelctl process is killed at once depends on the GPIO \
                               driver; `panelctl doctor` reports on the ones that it knows.";

fn table(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut lines = vec![
        format!("| {} |", headings.join(" | ")),
        format!("|{}", "---|".repeat(headings.len())),
    ];
    for row in rows {
        let cells: Vec<String> = row
            .iter()
            .map(|cell| markdown(cell).replace('|', "\\|"))
            .collect();
        lines.push(format!("| {} |", cells.join(" | ")));
    }
    lines.join("\n")
}

fn bullets(items: impl IntoIterator<Item = String>) -> String {
    joined(items.into_iter().map(|item| format!("- {item}")), "\n")
}

/// The parts to fit between the two pins.
fn between(connection: &Connection) -> String {
    if connection.is_on_board {
        let shift = if connection.part == Some(Part::LevelShifter) {
            "; measure it, since at 3.3 V this pin needs a level shifter"
        } else {
            ""
        };
        let polarity = if connection.pin.active_low {
            "low"
        } else {
            "high"
        };
        return format!("The board's own circuit, active {polarity}{shift}");
    }
    match (connection.part, connection.pull, connection.signal) {
        (Some(Part::LoadSwitch(_) | Part::Regulator(_)), ..) => {
            format!("A load switch, with {PULL} to ground on its enable")
        }
        (Some(Part::SeriesResistor), ..) => {
            format!("{PULL} to ground at the header, then {SERIES} in series")
        }
        (Some(Part::Clamp), ..) => format!("{PULL} to 3.3 V, and a clamp to 3.3 V"),
        (Some(Part::LevelShifter), pull, _) => {
            let end = if pull == Pull::ToGround {
                "ground"
            } else {
                "3.3 V"
            };
            format!(
                "{PULL} to {end} at the header, then a level shifter: this pin does not work at 3.3 V"
            )
        }
        (None, _, Signal::Htpdn | Signal::Lockn) => {
            format!("Open drain: {PULL} to 3.3 V, shared with the transmitter")
        }
        (None, _, Signal::TxEn) => {
            format!("{PULL} to ground; to 3.3 V instead if high powers the transmitter down")
        }
        (None, Pull::ToLogicSupply, _) => format!("{PULL} to 3.3 V"),
        (None, Pull::ToGround, _) => format!("{PULL} to ground"),
    }
}

impl Overlay<'_> {
    fn cautions(&self) -> String {
        let mut cautions = vec![
            "None of this has been tried on a physical panel. Wire it with every supply off, and measure each rail \
             before you plug the panel in."
                .into(),
            "Know a connector by its count of pins, not by its name alone. A control signal on the wrong one can land \
             on a video pair."
                .into(),
        ];
        cautions.extend(self.warnings.iter().map(|warning| without_html(warning)));
        cautions.extend(self.hazards().iter().map(|hazard| markdown(hazard)));
        bullets(cautions)
    }

    fn signal_table(&self) -> String {
        let rows = self.connections().into_iter().map(|it| {
            let (header, line) = (it.pin.header.clone(), it.pin.line.clone());
            vec![
                it.signal.to_string(),
                header,
                line,
                if it.is_on_board && it.signal == Signal::TxEn {
                    "the enable line of the tree's panel".into()
                } else {
                    it.destination.to_string()
                },
                between(&it),
                it.levels(self.profile),
            ]
        });
        table(
            &[
                "Signal",
                if self.board.is_from_tree {
                    "In the tree"
                } else {
                    "Header pin"
                },
                "Line",
                "Panel",
                "In between",
                "Levels at the panel",
            ],
            rows,
        )
    }

    fn notes(&self) -> String {
        let board = self.board;
        if board.is_from_tree {
            return "The tree does not give the pins of the board's connector. Make the cable by its schematic.".into();
        }
        let header = board
            .grounds
            .as_ref()
            .map_or(String::new(), |pins| format!(" (header pins {pins})"));
        let mut notes = vec![
            format!(
                "Join the grounds of the board{header}, the supplies and the module. Neither rail comes from the header."
            ),
            format!(
                "The resistors' values are our choice. They hold each output off from power-on until Linux drives it. {}",
                board.release.as_deref().unwrap_or(UNKNOWN_RELEASE)
            ),
        ];
        notes.extend_from_slice(&board.notes);
        if let Some(header) = board.i2c.as_ref().and_then(|i2c| i2c.header.as_ref()) {
            notes.push(format!(
                "I2C, for an expander or a bridge, is on header pins {header}."
            ));
        }
        if !self.profile.i2c_addresses.is_empty() {
            notes.push(
                "Leave the module's SDA and SCL open: its maker publishes no registers, and a bus's pull-ups would feed \
                 an unpowered module."
                    .into(),
            );
        }
        bullets(notes.iter().map(|note| without_html(note)))
    }

    fn order_section(&self) -> String {
        if self.profile.order.is_empty() {
            return String::new();
        }
        let rows = self
            .profile
            .order
            .iter()
            .map(|it| vec![it.symbol.clone(), it.label(), format!("{} ms", it.limits())]);
        format!(
            "## Order\n\npanelctl keeps these intervals, so give each supply an enable of its own.\n\n{}",
            table(&["Symbol", "Interval", "Limit"], rows)
        )
    }

    fn connector_table(&self) -> String {
        if self.profile.connectors.is_empty() {
            return "The profile lists none. Take the grounds and the pins that must stay open from the datasheet."
                .into();
        }
        let cell = |pins: &[usize]| {
            if pins.is_empty() {
                "-".into()
            } else {
                numbers(pins)
            }
        };
        let rows = self.profile.connectors.iter().map(|connector| {
            let others = |name| {
                let mut pins = pins_named(connector, name);
                pins.retain(|pin| !connector.keep_open.contains(pin));
                cell(&pins)
            };
            let (name, part) = (connector_name(connector), connector.part.clone());
            vec![
                name,
                part,
                others("GND"),
                cell(&connector.keep_open),
                others("NC"),
                others("NC or GND"),
            ]
        });
        let headings = [
            "Connector",
            "Part",
            "Ground",
            "Must stay open",
            "Unused: leave open",
            "Open or ground",
        ];
        format!(
            "{}\n\nWire every ground pin. `panelctl info {}` names every pin, the video pairs too.",
            table(&headings, rows),
            one_line(&self.panel)
        )
    }

    fn converter_text(&self) -> String {
        let mut text =
            String::from("It must leave the panel's supplies and backlight to the pins above. ");
        text += if self.signals().contains(&Signal::TxEn) {
            "TX_EN holds its transmitter off whenever the panel may not have video, whatever the firmware or another \
             program sends. If it has no such pin, take TX_EN out of the board file, and power the transmitter from the \
             switched VLCD."
        } else {
            "Power its transmitter from the switched VLCD, so that it cannot feed an unpowered panel."
        };
        if let Some(deadline) = tightest_deadline(self.profile) {
            text += &format!(
                "\n\n**{} needs valid video within {} ms of VLCD.** A converter that takes longer to lock \
                 cannot drive it. Measure yours, and put it in `latency_ms` in the board file.",
                markdown(&self.profile.model),
                deadline.ms
            );
        }
        text
    }

    fn video_text(&self) -> String {
        let link = self.profile.link.name();
        if let Some(hdmi) = self.hdmi() {
            let version = if edid::needs_hdmi_2(&hdmi.mode, hdmi.depth) {
                format!(" At {} bits that takes an HDMI 2.0 input.", hdmi.depth)
            } else {
                String::new()
            };
            return format!(
                "HDMI at {}, through a converter to {link}.{version} The converter must pass the timing through. {}",
                hdmi.mode,
                self.converter_text()
            );
        }
        if let Some((_, mode)) = self.video
            && let Some(sent) = self.data_mapping()
        {
            let mapping = sent.packing.name().to_uppercase();
            let order = self.dual_link().map_or(String::new(), |[first, second]| {
                format!(
                    " Its first port carries the {first} pixels and its second the {second} ones, where the leftmost \
                     pixel is odd. If each pair of columns is swapped, swap the ports."
                )
            });
            return format!(
                "The board's own LVDS at {mode}, with {mapping} mapping at {} bits.{order}",
                sent.bits
            );
        }
        match self.video {
            Some((video, mode)) if video.link == Link::Parallel => {
                let own = self
                    .profile
                    .link
                    .usable_bits()
                    .first()
                    .copied()
                    .unwrap_or(8);
                let depth = match video.max_bits.filter(|most| *most < own) {
                    Some(bits) => format!(
                        " It carries only {bits} bits a colour. They go to the panel's top {bits}, and the others to ground."
                    ),
                    None => String::new(),
                };
                format!("The board's own parallel RGB at {mode}.{depth}")
            }
            Some((video, mode)) if video.link == Link::Edp => {
                format!("The board's own eDP at {mode}. Link training decides the depth.")
            }
            Some((_, mode)) => format!("A virtual output at {mode}."),
            None => format!(
                "The board's HDMI cannot carry this panel's timing: {}. It needs a converter to {link} that makes the timing \
                 itself, from 60 Hz input or from a source of its own. {}",
                markdown(&self.obstacles.join("; ")),
                self.converter_text()
            ),
        }
    }

    fn boot_text(&self) -> String {
        let setup = if self.board.has_config_txt() {
            "`sudo panelctl setup` does all of this. By hand:\n\n"
        } else {
            "`sudo panelctl setup` does all but the boot loader's part. By hand:\n\n"
        };
        let steps: Vec<String> = self.steps().iter().map(|step| without_html(step)).collect();
        format!("{setup}{}", numbered(&steps))
    }

    pub fn wiring(&self) -> String {
        let parts = [
            format!(
                "# {} on {}\n\nWritten by `panelctl overlay`.",
                markdown(&self.profile.model),
                markdown(&self.board.description)
            ),
            format!("## Before you wire\n\n{}", self.cautions()),
            format!(
                "## Signals\n\n![The wiring diagram]({}.svg)\n\n{}",
                self.name(),
                self.signal_table()
            ),
            self.notes(),
            self.order_section(),
            format!("## Connectors\n\n{}", self.connector_table()),
            format!("## Video\n\n{}", self.video_text()),
            format!("## Overlay and boot settings\n\n{}", self.boot_text()),
        ];
        let filled: Vec<String> = parts.into_iter().filter(|part| !part.is_empty()).collect();
        filled.join("\n\n") + "\n"
    }
}
