//! Changes to a tree, written as an overlay that needs no symbols.
//!
//! Each node is found by its path. To refer to one, the overlay labels it, which gives it a new phandle; so every
//! property that held the old one is written again. No number of the present tree is relied on, and so a tree that is
//! built anew cannot turn a reference into one to another regulator.

use crate::design::devicetree::{Node, Tree};
use panel_drv::{Error, Result};
use std::collections::BTreeMap;

/// The properties by which a transmitter names its panel, where there is no graph.
pub const PANEL_POINTERS: [&str; 3] = ["nvidia,panel", "fsl,panel", "rockchip,panel"];

#[derive(Default)]
struct Edit {
    label: Option<String>,
    /// An empty value is a flag.
    properties: BTreeMap<String, String>,
}

pub struct Patch<'a> {
    tree: &'a Tree,
    edits: BTreeMap<String, Edit>,
    labels: usize,
}

/// Whether each cell of a property is a phandle, of a kind of node that we refer to.
fn is_list_of_nodes(property: &str) -> bool {
    let is_state = property
        .strip_prefix("pinctrl-")
        .is_some_and(|index| index.parse::<u32>().is_ok());
    is_state
        || property.ends_with("-supply")
        || ["remote-endpoint", "regulator-coupled-with"].contains(&property)
}

/// The nodes that a property lists.
pub fn listed<'a>(node: Node<'a>, property: &str) -> Vec<Node<'a>> {
    let cells = node
        .get(property)
        .into_iter()
        .flat_map(|value| &value.cells);
    cells.filter_map(|cell| node.tree.target(cell)).collect()
}

impl<'a> Patch<'a> {
    pub fn new(tree: &'a Tree) -> Self {
        Self {
            tree,
            edits: BTreeMap::new(),
            labels: 0,
        }
    }

    /// The node is made if the tree has none at that path.
    pub fn set(&mut self, path: &str, property: &str, value: impl Into<String>) {
        let edit = self.edits.entry(path.into()).or_default();
        edit.properties.insert(property.into(), value.into());
    }

    pub fn disable(&mut self, node: Node<'_>) {
        self.set(&node.path(), "status", "\"disabled\"");
    }

    /// Enables a node and those above it.
    pub fn enable(&mut self, node: Node<'_>) {
        for node in node.lineage() {
            if node
                .text("status")
                .is_some_and(|status| !status.starts_with("ok"))
            {
                self.set(&node.path(), "status", "\"okay\"");
            }
        }
    }

    /// Gives the cell that refers to a node.
    pub fn refer(&mut self, node: Node<'a>) -> String {
        self.labels += 1;
        self.refer_as(&node.path(), &format!("panelctl_{}", self.labels))
    }

    /// The same for a node that may be new, with the label that it gets unless it has one of ours.
    pub fn refer_as(&mut self, path: &str, label: &str) -> String {
        let node = self.tree.find(path);
        // An old tree has each phandle twice, and an overlay cannot renumber both.
        if let Some(number) = node.and_then(|node| node.number("linux,phandle")) {
            return format!("{number:#x}");
        }
        let edit = self.edits.entry(path.into()).or_default();
        if let Some(label) = &edit.label {
            return format!("&{label}");
        }
        edit.label = Some(label.into());
        if let Some(node) = node {
            self.renew_references(node);
        }
        format!("&{label}")
    }

    /// The cell that refers to a GPIO or PWM chip. Its other users cannot be written again, so it gets no new label:
    /// it goes by one that the tree has, or else by its present number.
    pub fn refer_to_chip(&self, chip: Node<'_>) -> Option<String> {
        let symbol = self.tree.find("/__symbols__").and_then(|symbols| {
            let path = chip.path();
            symbols
                .names()
                .find(|label| symbols.text(label) == Some(&path))
        });
        match (symbol, chip.number("phandle")) {
            (Some(label), _) => Some(format!("&{label}")),
            (None, Some(number)) => Some(format!("{number:#x}")),
            (None, None) => Some(format!("&{}", chip.label()?)),
        }
    }

    fn renew_references(&mut self, target: Node<'a>) {
        for node in self.tree.nodes() {
            for property in node.names().filter(|name| is_list_of_nodes(name)) {
                let nodes = listed(node, property);
                if nodes.contains(&target) {
                    let cells: Vec<String> = nodes.into_iter().map(|it| self.refer(it)).collect();
                    let edit = self.edits.entry(node.path()).or_default();
                    edit.properties
                        .entry(property.into())
                        .or_insert(format!("<{}>", cells.join(" ")));
                }
            }
        }
    }

    pub fn source(&self) -> Result<String> {
        let mut fragments = Vec::new();
        for (path, edit) in &self.edits {
            for name in edit.properties.keys().chain([path]) {
                check_name(name)?;
            }
            fragments.push(self.fragment(path, edit));
        }
        Ok(fragments.join("\n"))
    }

    /// Its target is the nearest node that the tree has. A label cannot stand on the target itself.
    fn fragment(&self, path: &str, edit: &Edit) -> String {
        let (mut target, mut inside) = (path, Vec::new());
        while self.tree.find(target).is_none() || (inside.is_empty() && edit.label.is_some()) {
            let (parent, name) = target.rsplit_once('/').unwrap_or(("", target));
            target = if parent.is_empty() { "/" } else { parent };
            inside.insert(0, name);
        }
        let tabs = |depth: usize| "\t".repeat(depth);
        let mut lines = vec![format!("&{{{target}}} {{")];
        for (depth, name) in (1..).zip(&inside) {
            let label = edit.label.as_ref().filter(|_| depth == inside.len());
            let label = label.map_or(String::new(), |label| format!("{label}: "));
            lines.push(format!("{}{label}{name} {{", tabs(depth)));
        }
        for (name, value) in &edit.properties {
            let equals = if value.is_empty() { "" } else { " = " };
            lines.push(format!("{}{name}{equals}{value};", tabs(inside.len() + 1)));
        }
        lines.extend(
            (0..=inside.len())
                .rev()
                .map(|depth| format!("{}}};", tabs(depth))),
        );
        lines.join("\n") + "\n"
    }
}

/// A blob may hold a name that source cannot.
pub fn check_name(name: &str) -> Result<()> {
    if name
        .chars()
        .all(|letter| letter.is_ascii_alphanumeric() || ",._+#?@-/".contains(letter))
    {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "the tree has the name {name:?}, which an overlay cannot spell"
    )))
}
