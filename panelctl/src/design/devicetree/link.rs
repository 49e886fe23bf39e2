//! What a tree says of a panel's link. Some of it is in the panel's node, and some in the transmitter's.

use super::format::{Format, bits_of_width};
use super::rockchip;
use super::tree::{Node, ROOT};
use super::value::{Cell, Value};
use crate::design::known::{DSI, Known};
use panel_drv::profile::LinkKind::{self, Edp, Lvds, Parallel};

const MAPPINGS: [&str; 4] = [
    "data-mapping",
    "fsl,data-mapping",
    "rockchip,data-mapping",
    "interface-pix-fmt",
];
const WIDTHS: [&str; 4] = [
    "fsl,data-width",
    "rockchip,data-width",
    "bus-width",
    "data-lines",
];
const DSI_LANES: [&str; 2] = ["dsi,lanes", "dsi-lanes"];
/// The flags that mean two LVDS ports. NXP's `dual-mode` is not among them: it sends one picture to two panels.
const DUAL_LINK: [&str; 8] = [
    "dual-lvds-odd-pixels",
    "dual-lvds-even-pixels",
    "dual-lvds-left-pixels",
    "dual-lvds-right-pixels",
    "dual-channel",
    "fsl,dual-channel",
    "rockchip,dual-channel",
    "split-mode",
];
/// The properties by which a transmitter points to its panel.
const POINTERS: [&str; 5] = [
    "remote-endpoint",
    "rockchip,panel",
    "fsl,panel",
    "panel",
    "display",
];

/// What a word in a transmitter's name or `compatible` says of its output. The first that is found holds, so a bridge
/// from DSI to LVDS is LVDS.
const OUTPUTS: [(Output, &[&str]); 4] = [
    (
        Output::Own(Lvds),
        &[
            "lvds",
            "ldb",
            "sn65dsi83",
            "sn65dsi84",
            "sn65dsi85",
            "tc358764",
            "tc358775",
        ],
    ),
    (Output::Own(Edp), &["edp", "aux", "sn65dsi86"]),
    (
        Output::Own(Parallel),
        &["rgb", "dpi", "parallel", "lcdif", "lcdc", "tilcdc"],
    ),
    (Output::Dsi, &["dsi", "dsim"]),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Output {
    Own(LinkKind),
    Dsi,
}

/// The words of a name, each as it stands and without the number of its instance.
pub fn words(name: &str) -> impl Iterator<Item = &str> {
    let words = name.split(|letter: char| !letter.is_ascii_alphanumeric());
    words.flat_map(|word| {
        [
            word,
            word.trim_end_matches(|letter: char| letter.is_ascii_digit()),
        ]
    })
}

/// Whether this is the part number of a bridge, whose node may hold the panel's timing.
pub fn is_bridge(model: &str) -> bool {
    ["sn65dsi", "tc3587"]
        .iter()
        .any(|family| model.starts_with(family))
}

pub fn is_graph(node: Node<'_>) -> bool {
    let name = node.name().split('@').next().unwrap_or_default();
    matches!(name, "port" | "ports") || name.starts_with("endpoint")
}

/// The device to which a port or an endpoint belongs.
pub fn device(node: Node<'_>) -> Node<'_> {
    node.lineage().find(|node| !is_graph(*node)).unwrap_or(node)
}

/// A device's own ports and endpoints.
pub fn graph(node: Node<'_>) -> Vec<Node<'_>> {
    node.children()
        .filter(|child| is_graph(*child))
        .flat_map(Node::subtree)
        .collect()
}

/// A node, and its ports and endpoints.
fn with_graph(node: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    std::iter::once(node).chain(graph(node))
}

/// The nodes on the way to a panel.
pub struct Path<'a> {
    timing: Node<'a>,
    panel: Node<'a>,
    /// The panel's parent, and the enabled nodes that are linked to it.
    transmitters: Vec<Node<'a>>,
    /// Whether a transmitter is linked to it, and not only its parent.
    is_linked: bool,
    /// The labels of endpoints at the far end that are in another file.
    far_labels: Vec<&'a str>,
}

impl<'a> Path<'a> {
    pub fn to(timing: Node<'a>, panel: Node<'a>) -> Self {
        let (mut linked, mut far_labels) = (Vec::new(), Vec::new());
        for endpoint in with_graph(panel) {
            match (
                endpoint.follow("remote-endpoint"),
                endpoint.get("remote-endpoint").and_then(Value::only_cell),
            ) {
                (Some(remote), _) => linked.push(device(remote)),
                (None, Some(Cell::Reference(label))) => far_labels.push(label.as_str()),
                _ => {}
            }
        }
        for node in panel.tree.nodes() {
            if POINTERS
                .iter()
                .filter_map(|name| node.follow(name))
                .any(|target| device(target) == panel)
            {
                linked.push(device(node));
            }
        }
        if linked.iter().any(|node| node.is_enabled()) {
            linked.retain(|node| node.is_enabled());
        }
        linked.sort_by_key(|node| node.id);
        linked.dedup();
        let is_linked = !linked.is_empty();
        // NXP's bridge has a node for each channel, and keeps what they share.
        let bridges: Vec<_> = linked
            .iter()
            .filter(|node| node.name().starts_with("lvds-channel"))
            .filter_map(|node| node.parent())
            .collect();
        let parent = panel.parent().filter(|parent| parent.id != ROOT);
        let transmitters = linked.into_iter().chain(bridges).chain(parent).collect();
        Self {
            timing,
            panel,
            transmitters,
            is_linked,
            far_labels,
        }
    }

    /// The first meaning that any of these properties has, from the timing outwards.
    pub fn nearest<T>(
        &self,
        names: &[&str],
        meaning: impl Fn(&'a Value) -> Option<T>,
    ) -> Option<T> {
        let own = self.timing.lineage().chain(with_graph(self.panel));
        let far = self.transmitters.iter().flat_map(|node| with_graph(*node));
        own.chain(far).find_map(|node| {
            names
                .iter()
                .find_map(|name| node.understand(name, &meaning))
        })
    }

    fn transmitter_output(&self) -> Option<Output> {
        // Its name speaks of its input.
        if self
            .transmitters
            .iter()
            .any(|node| node.is_compatible("lvds-decoder"))
        {
            return Some(Output::Own(Parallel));
        }
        let mut names = self.far_labels.clone();
        for node in &self.transmitters {
            names.push(node.name());
            names.extend(node.compatibles().iter().map(String::as_str));
        }
        output_in(&names)
    }

    /// What the name and the `compatible` of the panel's own node say. That node may be a bridge's.
    fn own_output(&self) -> Option<Output> {
        let compatibles: Vec<&str> = self
            .panel
            .compatibles()
            .iter()
            .map(String::as_str)
            .collect();
        output_in(&compatibles).or(output_in(&[self.panel.name()]))
    }

    pub fn is_dsi(&self) -> bool {
        let has_lanes = DSI_LANES.iter().any(|name| self.panel.get(name).is_some());
        match self.own_output() {
            Some(Output::Dsi) => true,
            Some(Output::Own(_)) => has_lanes,
            None => has_lanes || self.transmitter_output() == Some(Output::Dsi),
        }
    }

    fn is_dual(&self) -> bool {
        // Each flag is looked at, so that none is left as not understood.
        let flags = DUAL_LINK
            .iter()
            .filter(|flag| self.nearest(&[flag], Some).is_some());
        flags.count() > 0
    }
}

pub fn output_in(names: &[&str]) -> Option<Output> {
    let says = |known: &[&str]| {
        names
            .iter()
            .flat_map(|name| words(name))
            .any(|word| known.contains(&word))
    };
    OUTPUTS
        .iter()
        .find(|(_, known)| says(known))
        .map(|(output, _)| *output)
}

/// The kind of link, by the best evidence first.
fn kind(known: &Known, path: &Path<'_>, formats: &[Format]) -> Option<LinkKind> {
    let own = |output: Option<Output>| match output {
        Some(Output::Own(kind)) => Some(kind),
        _ => None,
    };
    let (panel, transmitter) = (own(path.own_output()), own(path.transmitter_output()));
    let linux = known
        .linux
        .as_ref()
        .map(|linux| linux.link.kind)
        .filter(|kind| *kind != LinkKind::Unknown);
    // `panel-dpi` serves on many an LVDS bridge, and a parallel output may feed an LVDS encoder that has no node.
    let serial = [transmitter, panel]
        .into_iter()
        .flatten()
        .find(|kind| *kind != Parallel);
    let is_generic_lvds = path.panel.is_compatible("panel-lvds");
    linux
        .or(is_generic_lvds.then_some(Lvds))
        .or(transmitter.filter(|_| path.is_linked))
        .or(serial)
        .or(transmitter)
        .or(formats.first().map(|format| format.kind))
        .or(panel)
}

pub fn describe(known: &mut Known, path: &Path<'_>) {
    let stated = rockchip::Stated::on(path);
    if path.is_dsi() || stated.output == Some(Output::Dsi) {
        known.foreign_link = Some(DSI);
        return;
    }
    let formats = [
        path.nearest(&MAPPINGS, Format::of_mapping),
        stated.format,
        path.nearest(&["bus-format"], Format::of_bus),
    ];
    let formats: Vec<Format> = formats.into_iter().flatten().collect();
    known.link = match stated.output {
        Some(Output::Own(kind)) => Some(kind),
        _ => kind(known, path, &formats),
    };
    let (own, left_over): (Vec<Format>, Vec<Format>) = formats
        .iter()
        .partition(|format| Some(format.kind) == known.link);
    if let Some(link) = known.link
        && left_over.iter().any(|format| format.kind == Lvds)
    {
        known.notes.push(format!(
            "the output is {link}, so the tree's LVDS mapping is a leftover, and is not used"
        ));
    }
    if known.link == Some(Lvds)
        && path.is_linked
        && path.transmitter_output() == Some(Output::Own(Parallel))
    {
        known.beyond_a_profile.push(
            "the output is parallel and the panel LVDS, so the board needs an encoder that the tree does not show".into(),
        );
    }
    let wiring = formats.iter().find_map(|format| format.unusual_wiring);
    known.beyond_a_profile.extend(wiring.map(String::from));
    let width = path.nearest(&WIDTHS, |value| bits_of_width(value.number()?));
    let bpc = path.panel.understand("bpc", |value| {
        value.number().filter(|bits| [6, 8, 10].contains(bits))
    });
    let bits_in = |formats: &[Format]| formats.iter().find_map(|format| format.bits);
    // Vendors give an LVDS or eDP panel's depth as that of a parallel format.
    let parallel: Vec<Format> = left_over
        .into_iter()
        .filter(|format| format.kind == Parallel)
        .collect();
    known.bits = match known.link {
        Some(Lvds) => own
            .first()
            .and_then(|format| format.bits)
            .or(width)
            .or(bits_in(&own)),
        // A parallel output may have more or fewer lines than the panel that is wired to it.
        Some(Parallel) => bpc.or(bits_in(&own)).or(width),
        _ => bpc.or(width),
    };
    known.bits = known.bits.or(stated.bits).or(bpc).or(bits_in(&parallel));
    known.mapping = own.iter().find_map(|format| format.mapping);
    if matches!(known.link, Some(Lvds) | None) {
        describe_ports(known, path, stated.is_dual);
    }
}

/// A node that is marked for two ports, in a tree that does not say which transmitter the panel has.
fn unlinked_dual<'a>(path: &Path<'a>) -> Option<Node<'a>> {
    let is_marked =
        |node: &Node<'_>| DUAL_LINK.iter().any(|flag| node.has(flag)) && node.is_enabled();
    let has_transmitter =
        path.is_linked || (path.far_labels.is_empty() && path.transmitter_output().is_some());
    path.panel
        .tree
        .nodes()
        .into_iter()
        .find(is_marked)
        .filter(|_| !has_transmitter)
}

fn describe_ports(known: &mut Known, path: &Path<'_>, is_stated_dual: bool) {
    let channels = path.nearest(&["ti,lvds-channels"], Value::number);
    // The driver of a panel that Linux knows needs no mark, so only its transmitter shows the ports.
    let is_all_there = !path.panel.tree.is_partial && known.linux.is_none();
    if path.is_dual() || is_stated_dual || channels == Some(2) {
        known.link = Some(Lvds);
        known.ports = Some(2);
    } else if let Some(marked) = unlinked_dual(path) {
        known.notes.push(format!(
            "{} is marked for two ports, but nothing here links it to this panel",
            marked.path()
        ));
    } else if known.link == Some(Lvds) && (path.is_linked || is_all_there) {
        // The mark of two ports would be in a node that we have seen.
        known.ports = Some(1);
    }
    if path.nearest(&["dual-lvds-left-pixels"], Some).is_some() {
        known.notes.push("each port carries half of a line, and not every other pixel; a profile cannot state that".into());
    }
}
