//! Finds a tree's video outputs, each with its present panel, and chooses one.

use super::patch::PANEL_POINTERS;
use super::transmitters;
use crate::design::devicetree::{self, Node, Present, Tree, device, graph, is_graph};
use crate::output::joined;
use panel_drv::{Error, Result};

pub struct Output<'a> {
    pub transmitter: Node<'a>,
    pub panel: Option<Present<'a>>,
    /// The transmitter's endpoints that lead to the panel, or the port or endpoint that the user has named.
    pub ends: Vec<Node<'a>>,
}

/// The endpoints at the far end of a device's links.
pub fn remotes(node: Node<'_>) -> Vec<Node<'_>> {
    graph(node)
        .into_iter()
        .filter_map(|end| end.follow("remote-endpoint"))
        .collect()
}

/// The older bindings have no graph: a property names the panel, or its node lies under the transmitter's.
fn transmitter_without_graph(panel: Node<'_>) -> Option<Node<'_>> {
    let nodes = panel.tree.nodes();
    let points_here = |node: &&Node<'_>| {
        PANEL_POINTERS
            .iter()
            .chain(&["display"])
            .any(|name| node.follow(name) == Some(panel))
    };
    let is_tilcdc = |node: &&Node<'_>| {
        panel.is_compatible("ti,tilcdc,panel")
            && node
                .compatibles()
                .iter()
                .any(|name| name.ends_with("-tilcdc"))
    };
    let found = nodes
        .iter()
        .find(points_here)
        .or(nodes.iter().find(is_tilcdc));
    let parent = panel.parent()?;
    let above = match parent.name() {
        "aux-bus" => parent.parent(),
        _ => transmitters::facts(parent).map(|_| parent),
    };
    found.copied().or(above)
}

impl<'a> Output<'a> {
    fn to(panel: Present<'a>) -> Option<Self> {
        let node = panel.node;
        // Some transmitters hold the timing themselves, and their graph leads only upstream.
        if transmitters::facts(node).is_some() {
            return Some(Self {
                transmitter: node,
                panel: Some(panel),
                ends: Vec::new(),
            });
        }
        let mut ends = remotes(node);
        ends.retain(|end| {
            end.follow("remote-endpoint")
                .is_none_or(|back| device(back) == node)
        });
        if ends.iter().any(|end| end.is_enabled()) {
            ends.retain(|end| end.is_enabled());
        }
        ends.sort_by_key(|end| end.path());
        let transmitter = match ends.first() {
            Some(end) => device(*end),
            None => transmitter_without_graph(node)?,
        };
        Some(Self {
            transmitter,
            panel: Some(panel),
            ends,
        })
    }

    /// The present panel's node, if it has one of its own.
    pub fn panel_node(&self) -> Option<Node<'a>> {
        self.panel
            .as_ref()
            .map(|panel| panel.node)
            .filter(|node| *node != self.transmitter)
    }

    pub fn is_in_use(&self) -> bool {
        self.panel
            .as_ref()
            .is_some_and(|panel| panel.node.is_enabled())
            && self.transmitter.is_enabled()
    }

    fn describe(&self) -> String {
        let what = match (self.panel_node(), &self.panel) {
            (Some(panel), _) => format!("leads to {}", panel.path()),
            (None, Some(_)) => "holds a panel's timing".into(),
            (None, None) => "has no panel".into(),
        };
        let state = if self.panel.is_none() || self.is_in_use() {
            ""
        } else {
            ", which is not in use"
        };
        format!("  {} {what}{state}", self.transmitter.path())
    }
}

fn ask(why: &str, outputs: &[Output<'_>]) -> Error {
    if outputs.is_empty() {
        return Error::invalid(format!(
            "{why}, and no LVDS, parallel or eDP output that panelctl knows; give the path of the output's port with --output"
        ));
    }
    Error::invalid(format!(
        "{why}; choose one with --output:\n{}",
        joined(outputs.iter().map(Output::describe), "\n")
    ))
}

fn all(tree: &Tree) -> Vec<Output<'_>> {
    let mut outputs: Vec<Output<'_>> = devicetree::panels(tree)
        .into_iter()
        .filter_map(Output::to)
        .collect();
    for transmitter in tree.nodes() {
        if transmitters::facts(transmitter).is_some()
            && outputs.iter().all(|it| it.transmitter != transmitter)
        {
            outputs.push(Output {
                transmitter,
                panel: None,
                ends: Vec::new(),
            });
        }
    }
    outputs
}

/// The node with this path or label.
fn named<'a>(tree: &'a Tree, name: &str) -> Option<Node<'a>> {
    let label = name.trim_start_matches('&');
    tree.find(label)
        .or_else(|| tree.find(tree.find("/__symbols__")?.text(label)?))
}

/// The one output that has a panel, or the one that `wanted` names by its own node, its port or its panel.
pub fn choose<'a>(tree: &'a Tree, wanted: Option<&str>) -> Result<Output<'a>> {
    let mut outputs = all(tree);
    if let Some(wanted) = wanted {
        let Some(node) = named(tree, wanted) else {
            return Err(ask(&format!("the tree has no node `{wanted}`"), &outputs));
        };
        let is_meant = |it: &Output<'_>| {
            let has_port = it
                .ends
                .iter()
                .any(|end| end.lineage().any(|above| above == node));
            it.transmitter == node || it.panel_node() == Some(node) || (is_graph(node) && has_port)
        };
        outputs.retain(is_meant);
        if outputs.is_empty() {
            let ends = Vec::from_iter(is_graph(node).then_some(node));
            return Ok(Output {
                transmitter: device(node),
                panel: None,
                ends,
            });
        }
    } else if outputs.iter().all(|it| it.panel.is_none()) {
        return Err(ask(
            "the tree has no panel that is linked to an output",
            &outputs,
        ));
    } else {
        outputs.retain(|it| it.panel.is_some());
    }
    if outputs.iter().any(Output::is_in_use) {
        outputs.retain(Output::is_in_use);
    }
    if outputs.len() > 1 {
        return Err(ask("the tree has several outputs with a panel", &outputs));
    }
    Ok(outputs.remove(0))
}
