//! Describes a board from its own device tree, for one panel.
//!
//! `outputs` finds the output and its present panel. `video` puts ours in that one's place, and `wires` takes over its
//! lines, supplies and PWM. Both write to one `patch`, which becomes the overlay.

mod lines;
mod outputs;
mod patch;
mod supply;
mod transmitters;
mod video;
mod wires;

pub(super) use transmitters::enable_of;

use super::{Board, Owner};
use crate::design::devicetree::{self, Tree};
use panel_drv::{Error, Profile, Result};
use patch::Patch;
use std::path::{Path, PathBuf};
use wires::Wires;

/// The overlay puts this in the root node.
const MARK: &str = "panelctl,overlay";
const APPLY: &str = "Apply the .dtbo to the tree that it was made from, with `fdtoverlay` or with `fdt apply` in U-Boot.";

impl Board {
    /// `path` is a blob, a source or a folder such as /proc/device-tree. `output` chooses among several.
    pub fn from_tree(
        path: &Path,
        includes: &[PathBuf],
        output: Option<&str>,
        profile: &Profile,
        owner: Owner,
    ) -> Result<Self> {
        let tree = devicetree::whole(path, includes);
        let board = tree.and_then(|tree| describe(&tree, output, profile, owner));
        board.map_err(|error| error.about(path.display()))
    }
}

fn describe(tree: &Tree, wanted: Option<&str>, profile: &Profile, owner: Owner) -> Result<Board> {
    let root = tree.root();
    if root.has(MARK) {
        return Err(Error::invalid(
            "this tree has panelctl's overlay already, which hides the first panel's wires; give the board's own .dtb with --board",
        ));
    }
    tree.nodes()
        .into_iter()
        .try_for_each(lines::check_readable)?;
    let output = outputs::choose(tree, wanted)?;
    let (mut patch, mut cautions) = (Patch::new(tree), Vec::new());
    patch.set("/", MARK, "");
    if output.panel.is_none() {
        cautions.push("This output has no panel's node, so the tree names no wires. Give each signal its line in the board file.".into());
    } else if !output.is_in_use() {
        cautions.push(
            "The tree's panel is not in use, so its wires may be those of another board.".into(),
        );
    }
    let mut video = video::connect(&output, profile, &mut patch, &mut cautions)?;
    let kernel_keeps_power = video::kernel_keeps_power(&output, profile);
    let wired =
        Wires::new(profile, owner, &mut patch, &mut cautions).take(&output, kernel_keeps_power)?;
    if let Some(socket) = video
        .socket
        .as_mut()
        .filter(|_| !wired.pin_states.is_empty())
    {
        let cells: Vec<String> = wired
            .pin_states
            .iter()
            .map(|state| patch.refer(*state))
            .collect();
        socket.properties.push("pinctrl-names = \"default\"".into());
        socket
            .properties
            .push(format!("pinctrl-0 = <{}>", cells.join(" ")));
    }
    video.dts = patch.source()?;
    let cells = || {
        wired
            .pins
            .values()
            .filter(|pin| !pin.is_regulator)
            .flat_map(|pin| &pin.cells)
    };
    if owner == Owner::Kernel && cells().any(|cells| cells.starts_with("0x")) {
        cautions.push("The tree has no symbols, so the overlay names its GPIO and PWM chips by number, and dtc warns of that. Apply it only to this very tree, and export again after the tree is built anew.".into());
    } else if owner == Owner::Kernel && cells().next().is_some() {
        cautions.push("The overlay names GPIO and PWM chips by their labels, so the tree must be built with `dtc -@`.".into());
    }
    let compatible = root
        .compatibles()
        .first()
        .cloned()
        .unwrap_or_else(|| "unknown".into());
    Ok(Board {
        name: compatible.clone(),
        description: root.text("model").unwrap_or(&compatible).into(),
        compatible,
        apply: match owner {
            Owner::Panelctl => format!("{APPLY} The tree needs no symbols."),
            Owner::Kernel => APPLY.into(),
        },
        is_from_tree: true,
        cautions,
        owner,
        pins: wired.pins,
        panel_enable: wired.panel_enable,
        pwm: wired.pwm,
        video: vec![video],
        ..Board::default()
    })
}
