//! Follows a tree's graph from a panel to the transmitters that feed it.

use super::tree::{Node, ROOT};
use super::value::{Cell, Value};
use panel_drv::profile::LinkKind::{self, Edp, Lvds, Parallel};

const DSI_LANES: [&str; 2] = ["dsi,lanes", "dsi-lanes"];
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
const OUTPUTS: [(OutputKind, &[&str]); 4] = [
    (
        OutputKind::Own(Lvds),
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
    (OutputKind::Own(Edp), &["edp", "aux", "sn65dsi86"]),
    (
        OutputKind::Own(Parallel),
        &["rgb", "dpi", "parallel", "lcdif", "lcdc", "tilcdc"],
    ),
    (OutputKind::Dsi, &["dsi", "dsim"]),
];

#[derive(Clone, Copy, PartialEq)]
pub enum OutputKind {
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
pub struct Route<'a> {
    timing: Node<'a>,
    pub panel: Node<'a>,
    /// The panel's parent, and the enabled nodes that are linked to it.
    transmitters: Vec<Node<'a>>,
    /// Whether a transmitter is linked to it, and not only its parent.
    pub is_linked: bool,
    /// The labels of endpoints at the far end that are in another file.
    pub far_labels: Vec<&'a str>,
}

impl<'a> Route<'a> {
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

    pub fn transmitter_output(&self) -> Option<OutputKind> {
        // An `lvds-decoder` takes LVDS in and puts parallel RGB out, so its name would mislead.
        if self
            .transmitters
            .iter()
            .any(|node| node.is_compatible("lvds-decoder"))
        {
            return Some(OutputKind::Own(Parallel));
        }
        let mut names = self.far_labels.clone();
        for node in &self.transmitters {
            names.push(node.name());
            names.extend(node.compatibles().iter().map(String::as_str));
        }
        output_in(&names)
    }

    /// What the name and the `compatible` of the panel's own node say. That node may be a bridge's.
    pub fn own_output(&self) -> Option<OutputKind> {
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
            Some(OutputKind::Dsi) => true,
            Some(OutputKind::Own(_)) => has_lanes,
            None => has_lanes || self.transmitter_output() == Some(OutputKind::Dsi),
        }
    }
}

pub fn output_in(names: &[&str]) -> Option<OutputKind> {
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
