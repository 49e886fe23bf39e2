//! A board's whole tree, and the panels that it has now.

use super::choose::{self, Form};
use super::route::{self, OutputKind, Route};
use super::tools::MAX_BYTES;
use super::tree::{Id, Node, ROOT, Tree};
use super::value::Value;
use super::{fragments, panel, preprocess};
use crate::design::known::Known;
use crate::output::cannot;
use panel_drv::profile::LinkKind;
use panel_drv::{Error, Result, text};
use std::path::{Path, PathBuf};

/// A panel's node, or that of a transmitter which holds a timing itself.
pub struct Present<'a> {
    pub node: Node<'a>,
    /// `None` if its figures are in a driver or an EDID.
    pub known: Option<Known>,
    pub is_dsi: bool,
}

/// A transmitter's output is MIPI DSI.
#[derive(PartialEq)]
pub struct Dsi;

/// The running tree has a folder for each node, and a file for each property.
fn read_folder(tree: &mut Tree, id: Id, folder: &Path) -> Result<()> {
    let failed = |error| cannot("read", folder, error);
    let mut entries = std::fs::read_dir(folder)
        .and_then(Iterator::collect::<std::io::Result<Vec<_>>>)
        .map_err(failed)?;
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries {
        let name = entry.file_name().to_string_lossy().into_owned();
        let kind = entry.file_type().map_err(failed)?;
        if kind.is_dir() {
            let child = tree.open(id, &name)?;
            read_folder(tree, child, &entry.path())?;
        } else if kind.is_file() && !name.starts_with("security-") {
            tree.set(
                id,
                &name,
                Value::from_bytes(&text::read_bytes(&entry.path(), MAX_BYTES)?),
            );
        }
    }
    Ok(())
}

/// Reads a blob, a source or the folder of a running tree. A part of a tree is refused, since what it lacks may use the
/// same supplies and lines.
pub fn whole(path: &Path, includes: &[PathBuf]) -> Result<Tree> {
    if path.is_dir() {
        if !path.join("compatible").is_file() {
            return Err(Error::invalid(
                "this folder is no device tree, since it has no `compatible`",
            ));
        }
        let mut tree = Tree::new();
        read_folder(&mut tree, ROOT, path)?;
        return Ok(tree);
    }
    let file = text::read_bytes(path, MAX_BYTES)?;
    let (mut tree, missing) = super::with_tools(path, includes, |tools| super::read(&file, tools))?;
    fragments::apply(&mut tree)?;
    if let Some(name) = missing.iter().find(|name| !name.ends_with(".h")) {
        return Err(Error::invalid(preprocess::not_found(name).to_string()));
    }
    if tree.is_partial {
        return Err(Error::invalid(
            "this is an overlay or a part of a tree; give the board's whole tree",
        ));
    }
    Ok(tree)
}

/// Whether a node says that it is a panel, though we have no figures for it.
fn is_other_panel(node: Node<'_>) -> bool {
    let says_panel = |name: &str| route::words(name).any(|word| ["panel", "lcd"].contains(&word));
    let ends = node
        .subtree()
        .into_iter()
        .filter(|end| end.has("remote-endpoint"));
    // A controller has an input as well, or registers and clocks.
    let is_sink = !node.has("clocks")
        && (ends.count() <= 1 || node.compatibles().iter().any(|name| name.contains("panel")));
    !node.compatibles().is_empty()
        && (says_panel(node.name())
            || node.compatibles().iter().any(|name| says_panel(name))
            || node.has("backlight"))
        && is_sink
}

pub fn panels(tree: &Tree) -> Vec<Present<'_>> {
    let mut found = choose::all(tree);
    found.sort_by_key(|it| !it.is_in_use());
    let mut panels: Vec<Present<'_>> = Vec::new();
    let with_figures = found.into_iter().filter_map(|it| match it.form {
        Form::Timing => Some((panel::owner(it.node), panel::with_timing(it.node).ok())),
        Form::Name => Some((it.node, panel::by_name(it.node).ok())),
        Form::Amlogic | Form::Allwinner => None,
    });
    let others = tree
        .nodes()
        .into_iter()
        .filter(|node| node.id != ROOT && is_other_panel(*node));
    for (node, known) in with_figures.chain(others.map(|node| (node, None))) {
        if panels.iter().all(|panel| panel.node != node) {
            let is_dsi = Route::to(node, node).is_dsi();
            panels.push(Present {
                node,
                known,
                is_dsi,
            });
        }
    }
    panels
}

/// The link that a transmitter's name or `compatible` speaks of.
pub fn output_kind(node: Node<'_>) -> Result<Option<LinkKind>, Dsi> {
    let compatibles = node.compatibles().iter().map(String::as_str);
    match route::output_in(&compatibles.chain([node.name()]).collect::<Vec<_>>()) {
        Some(OutputKind::Dsi) => Err(Dsi),
        Some(OutputKind::Own(kind)) => Ok(Some(kind)),
        None => Ok(None),
    }
}
