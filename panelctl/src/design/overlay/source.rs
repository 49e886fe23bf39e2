//! The overlay's source. `panel-lvds` has no delays, so under the service its node names no supply, enable or backlight.

use super::Overlay;
use super::board::{Link, Owner, Socket, Transmitter};
use crate::design::escape::{comment, tree_string};
use crate::design::known::Known;
use panel_drv::profile::ClockEdge;
use panel_drv::{Level, Mode, Profile};

/// The labels of the endpoints of the first port and of the second, at the panel and at the output.
pub(super) const PANEL_ENDS: [&str; 2] = ["panelctl_panel_in", "panelctl_panel_in2"];
const OUTPUT_ENDS: [&str; 2] = ["panelctl_lvds_out", "panelctl_lvds_out2"];

pub(super) const PANEL_LABEL: &str = "panelctl_panel";

/// The bindings of `panel-dpi` and `panel-edp` ask for a supply.
const NO_SUPPLY: &str = "\t/* It switches nothing. */
\tpanelctl_no_supply: regulator-panelctl {
\t\tcompatible = \"regulator-fixed\";
\t\tregulator-name = \"panelctl\";
\t\tregulator-always-on;
\t};

";

/// What the panel's node has beside its link and its timing. The default is the service's, which switches nothing.
#[derive(Default)]
pub struct PanelNode {
    /// That of a driver which knows the panel, so that the node needs no timing.
    pub compatible: Option<String>,
    /// Whether the binding does without `power-supply`, or `properties` has it.
    pub needs_no_dummy_supply: bool,
    pub properties: Vec<String>,
    /// The fragments of the regulators and the backlight that the properties refer to.
    pub fragments: Vec<String>,
}

/// The `compatible` by which Linux's own drivers know this panel.
pub fn linux_compatible(profile: &Profile) -> Option<&'static str> {
    let name = format!("{},{}", profile.vendor.as_ref()?, profile.model);
    Profile::known_to_linux().find(|known| known.eq_ignore_ascii_case(&name))
}

/// Whether Linux's driver has this very mode for the panel, and so needs no timing in its node.
fn is_linux_mode(compatible: &str, mode: &Mode) -> bool {
    let own = Profile::find(compatible).and_then(|linux| Known::timing_of(&linux));
    own.is_ok_and(|own| own.mode == *mode)
}

/// A `panel-timing` node, at this depth of tabs.
pub fn timing_node(mode: &Mode, profile: &Profile, tabs: usize) -> String {
    let mut cells = vec![
        ("clock-frequency", u64::from(mode.clock_khz) * 1000),
        ("hactive", mode.h.active.into()),
        ("hfront-porch", mode.h.front.into()),
        ("hsync-len", mode.h.sync.into()),
        ("hback-porch", mode.h.back.into()),
        ("vactive", mode.v.active.into()),
        ("vfront-porch", mode.v.front.into()),
        ("vsync-len", mode.v.sync.into()),
        ("vback-porch", mode.v.back.into()),
        ("hsync-active", mode.h.sync_positive.into()),
        ("vsync-active", mode.v.sync_positive.into()),
        (
            "de-active",
            (profile.link.de_active != Some(Level::Low)).into(),
        ),
    ];
    // The tree names the edge at which the controller drives, which is the one at which the panel does not sample.
    if profile.link.kind == panel_drv::profile::LinkKind::Parallel {
        cells.push((
            "pixelclk-active",
            (profile.link.clock_edge != Some(ClockEdge::Rising)).into(),
        ));
    }
    let indent = "\t".repeat(tabs);
    let body: String = cells
        .iter()
        .map(|(name, value)| format!("{indent}\t{name} = <{value}>;\n"))
        .collect();
    format!("{indent}panel-timing {{\n{body}{indent}}};\n")
}

impl Overlay<'_> {
    pub fn source(&self) -> String {
        self.source_with(&PanelNode::default())
    }

    pub fn source_with(&self, panel: &PanelNode) -> String {
        let (board, name) = (self.board, self.name());
        let video = match self.video {
            Some((video, _)) if video.link == Link::Lvds => "Video is native LVDS.".into(),
            Some((video, _)) if video.link == Link::Parallel => {
                "Video is native parallel RGB.".into()
            }
            Some((video, _)) if video.link == Link::Edp => "Video is native eDP.".into(),
            Some((video, _)) if video.link == Link::Hdmi => {
                format!(
                    "Video goes over HDMI to a converter; load the EDID of `panelctl edid {name}`."
                )
            }
            Some(_) => "Video is vkms's, and needs no node.".into(),
            None => "The board's HDMI cannot carry this panel's timing, so no video is described."
                .into(),
        };
        let owner = match self.video.and_then(|(video, _)| video.socket.as_ref()) {
            _ if board.owner == Owner::Kernel => {
                "The kernel sequences the supplies and the backlight."
            }
            Some(_) => {
                "The nodes whose wires panelctl takes are disabled. The wiring page says what is left to the kernel."
            }
            None => {
                "panelctl sequences the supplies and the backlight, so no node here claims them."
            }
        };
        let heading = comment(&format!("{} on {}", self.profile.model, board.description));
        let mut parts = vec![format!(
            "// SPDX-License-Identifier: GPL-2.0-only OR MIT OR Apache-2.0\n/*\n * {heading}. Written by `{}`.\n * {video}\n \
             * {owner}\n */\n\n/dts-v1/;\n/plugin/;\n\n\
             / {{\n\tcompatible = {};\n}};\n",
            self.command(),
            tree_string(&board.compatible)
        )];
        let spi_hz = self
            .profile
            .dimming
            .as_ref()
            .and_then(|dimming| dimming.clock_khz.max)
            .unwrap_or(500.0)
            * 1e3;
        let controllers = [board.pwm.as_ref(), self.spi(), board.i2c.as_ref()];
        parts.extend(
            controllers
                .into_iter()
                .flatten()
                .map(|it| it.dts.replace("{spi_hz}", &format!("{spi_hz:.0}"))),
        );
        if let Some((video, mode)) = self.video {
            let hz = u64::from(mode.clock_khz) * 1000;
            let lvds_hz = 7 * hz / u64::from(self.profile.link.ports);
            parts.push(
                video
                    .dts
                    .replace("{clock_hz}", &hz.to_string())
                    .replace("{serial_hz}", &(7 * hz).to_string())
                    .replace("{lvds_hz}", &lvds_hz.to_string()),
            );
            parts.extend(
                video
                    .socket
                    .as_ref()
                    .map(|socket| self.panel_node(&mode, socket, panel)),
            );
            if let Some(transmitter) = &video.transmitter {
                let ports = if self.dual_link().is_some() { 2 } else { 1 };
                let socket = Socket {
                    parent: "/".into(),
                    name: "panel".into(),
                    remotes: OUTPUT_ENDS[..ports]
                        .iter()
                        .map(|label| format!("&{label}"))
                        .collect(),
                    ..Socket::default()
                };
                parts.push(self.panel_node(&mode, &socket, panel));
                parts.push(transmitter.node(self.dual_link().is_some(), self.powerdown()));
            }
        }
        parts.extend_from_slice(&panel.fragments);
        parts.retain(|part| !part.is_empty());
        parts.join("\n")
    }

    /// The panel's `compatible`, and whether its driver takes the timing from the node.
    fn compatible(&self, mode: &Mode, socket: &Socket) -> (String, bool) {
        let vendor = self.profile.vendor.as_deref().unwrap_or("panelctl");
        // Under a name that it knows, `panel-simple` would take the node with its own timing, and warn of ours.
        let goes_to_panel_simple = linux_compatible(self.profile).is_some()
            && (self.link() == Some(Link::Parallel) || self.board.owner == Owner::Kernel);
        let vendor = if goes_to_panel_simple {
            "panelctl"
        } else {
            vendor
        };
        let own = tree_string(&format!("{vendor},{}", self.name()));
        match (self.link(), linux_compatible(self.profile)) {
            (Some(Link::Lvds), _) => (format!("{own}, \"panel-lvds\""), true),
            (Some(Link::Edp), _) if socket.is_generic_edp => ("\"edp-panel\"".into(), true),
            (Some(Link::Edp), Some(known)) => (tree_string(known), !is_linux_mode(known, mode)),
            // `panel-edp` takes only a panel that it knows, and a bridge takes any panel. The middle name tells the link.
            (Some(Link::Edp), None) => (format!("{own}, \"panelctl,edp\", \"panel-dpi\""), true),
            _ => (format!("{own}, \"panel-dpi\""), true),
        }
    }

    fn panel_node(&self, mode: &Mode, socket: &Socket, panel: &PanelNode) -> String {
        let (compatible, has_timing) = match &panel.compatible {
            Some(own) => (tree_string(own), false),
            None => self.compatible(mode, socket),
        };
        let mut properties = vec![format!("compatible = {compatible}")];
        let sent = self.data_mapping().filter(|_| panel.compatible.is_none());
        if panel.compatible.is_none() {
            // `panel-lvds` does not probe without a size, and takes 0 for an unknown one.
            let [width, height] = self.profile.size.active_mm.map(f64::round);
            properties.push(format!("width-mm = <{width}>"));
            properties.push(format!("height-mm = <{height}>"));
        }
        let mut supply = "";
        if let Some(sent) = sent {
            properties.push(format!("data-mapping = \"{}\"", sent.name()));
        } else if !socket.is_generic_edp && !panel.needs_no_dummy_supply {
            properties.push("power-supply = <&panelctl_no_supply>".into());
            supply = NO_SUPPLY;
        }
        properties.extend_from_slice(&panel.properties);
        properties.extend_from_slice(&socket.properties);
        let mut parts = vec![
            properties
                .iter()
                .map(|line| format!("\t\t{line};\n"))
                .collect(),
        ];
        parts.extend(has_timing.then(|| timing_node(mode, self.profile, 2)));
        parts.extend(self.panel_ports(&socket.remotes));
        let label = if self.board.is_from_tree && !socket.is_generic_edp {
            format!("{PANEL_LABEL}: ")
        } else {
            String::new()
        };
        let node = format!("\t{label}{} {{\n{}\t}};\n", socket.name, parts.join("\n"));
        match socket.parent.as_str() {
            "/" => format!("&{{/}} {{\n{supply}{node}}};\n"),
            parent if supply.is_empty() => format!("&{{{parent}}} {{\n{node}}};\n"),
            parent => format!(
                "&{{/}} {{\n{}\n}};\n\n&{{{parent}}} {{\n{node}}};\n",
                supply.trim_end()
            ),
        }
    }

    /// A transmitter's driver learns the order of two ports from the marks on the panel's.
    fn panel_ports(&self, remotes: &[String]) -> Option<String> {
        let (Some(pixels), [_, _]) = (self.dual_link(), remotes) else {
            return Some(format!(
                "\t\tport {{\n{}\t\t}};\n",
                endpoint(PANEL_ENDS[0], remotes.first()?, 3)
            ));
        };
        let port = |index: usize| {
            format!(
                "\n\t\t\tport@{index} {{\n\t\t\t\treg = <{index}>;\n\t\t\t\tdual-lvds-{}-pixels;\n\n{}\t\t\t}};\n",
                pixels[index],
                endpoint(PANEL_ENDS[index], &remotes[index], 4)
            )
        };
        Some(format!(
            "\t\tports {{\n\t\t\t#address-cells = <1>;\n\t\t\t#size-cells = <0>;\n{}{}\t\t}};\n",
            port(0),
            port(1)
        ))
    }
}

fn endpoint(label: &str, remote: &str, tabs: usize) -> String {
    let indent = "\t".repeat(tabs);
    format!("{indent}{label}: endpoint {{\n{indent}\tremote-endpoint = <{remote}>;\n{indent}}};\n")
}

impl Transmitter {
    /// The whole path to the endpoint is spelt out, since dtc warns of a graph that it sees only one end of.
    fn node(&self, is_dual: bool, powerdown: Option<String>) -> String {
        let label = &self.label;
        let powerdown = powerdown.map_or(String::new(), |cells| {
            format!("\tpowerdown-gpios = <{cells}>;\n")
        });
        let Some(first) = self.port else {
            let end = endpoint(OUTPUT_ENDS[0], &format!("&{}", PANEL_ENDS[0]), 2);
            return format!(
                "&{label} {{\n{powerdown}\tstatus = \"okay\";\n\n\tport {{\n{end}\t}};\n}};\n"
            );
        };
        let port = |index: usize, number: u32| {
            let end = endpoint(OUTPUT_ENDS[index], &format!("&{}", PANEL_ENDS[index]), 3);
            format!("\n\t\tport@{number:x} {{\n\t\t\treg = <{number}>;\n\n{end}\t\t}};\n")
        };
        let mut ports = port(0, first);
        if is_dual {
            ports += &port(1, self.second_port.unwrap_or(first.saturating_add(1)));
        }
        format!(
            "&{label} {{\n{powerdown}\tstatus = \"okay\";\n\n\tports {{\n\t\t#address-cells = <1>;\n\t\t#size-cells = <0>;\n{ports}\t}};\n}};\n"
        )
    }
}
