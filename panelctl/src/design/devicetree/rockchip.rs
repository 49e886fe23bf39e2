//! What Rockchip's kernels read in a panel's node, and what they leave unread.

use super::format::BusFormat;
use super::route::{OutputKind, Route};
use super::tree::Node;
use super::value::Value;
use crate::design::known::Known;
use panel_drv::Level;
use panel_drv::link::Packing::{Jeida, Vesa};
use panel_drv::profile::LinkKind::{Edp, Lvds, Parallel};

/// The macros of the frame-buffer driver's `screen-type`, `lvds-format` and `out-face`.
const SCREENS: [(&str, u32); 8] = [
    ("SCREEN_RGB", 1),
    ("SCREEN_LVDS", 2),
    ("SCREEN_DUAL_LVDS", 3),
    ("SCREEN_MIPI", 7),
    ("SCREEN_DUAL_MIPI", 8),
    ("SCREEN_EDP", 9),
    ("SCREEN_LVDS_10BIT", 11),
    ("SCREEN_DUAL_LVDS_10BIT", 12),
];
const LVDS_FORMATS: [(&str, u32); 6] = [
    ("LVDS_8BIT_1", 0),
    ("LVDS_8BIT_2", 1),
    ("LVDS_8BIT_3", 2),
    ("LVDS_6BIT", 3),
    ("LVDS_10BIT_1", 4),
    ("LVDS_10BIT_2", 5),
];
const FACES: [(&str, u32); 6] = [
    ("OUT_P888", 0),
    ("OUT_P666", 1),
    ("OUT_P565", 2),
    ("OUT_P101010", 15),
    ("OUT_D888_P666", 0x21),
    ("OUT_D888_P565", 0x22),
];

/// The link, where a tree states it outright.
pub struct Stated {
    pub output: Option<OutputKind>,
    pub is_dual: bool,
    pub format: Option<BusFormat>,
    pub bits: Option<u32>,
}

impl Stated {
    pub fn on(path: &Route<'_>) -> Self {
        let output = path
            .nearest(&["rockchip,output"], output)
            .or(path.nearest(&["screen-type"], screen));
        Self {
            output: output.map(|(output, _)| output),
            is_dual: output.is_some_and(|(_, ports)| ports == 2),
            format: path.nearest(&["lvds-format"], lvds_format),
            bits: path.nearest(&["out-face"], face_bits),
        }
    }
}

/// The link that `rockchip,output` names, and its count of ports.
fn output(value: &Value) -> Option<(OutputKind, u32)> {
    match value.text()? {
        "rgb" => Some((OutputKind::Own(Parallel), 1)),
        "lvds" => Some((OutputKind::Own(Lvds), 1)),
        "duallvds" => Some((OutputKind::Own(Lvds), 2)),
        _ => None,
    }
}

fn screen(value: &Value) -> Option<(OutputKind, u32)> {
    match value.only_cell()?.number_or(&SCREENS)? {
        1 => Some((OutputKind::Own(Parallel), 1)),
        2 | 11 => Some((OutputKind::Own(Lvds), 1)),
        3 | 12 => Some((OutputKind::Own(Lvds), 2)),
        7 | 8 => Some((OutputKind::Dsi, 1)),
        9 => Some((OutputKind::Own(Edp), 1)),
        _ => None,
    }
}

fn lvds_format(value: &Value) -> Option<BusFormat> {
    let (mapping, bits) = match value.only_cell()?.number_or(&LVDS_FORMATS)? {
        0 => (Vesa, 8),
        1 => (Jeida, 8),
        2 | 3 => (Jeida, 6),
        4 => (Vesa, 10),
        5 => (Jeida, 10),
        _ => return None,
    };
    Some(BusFormat::lvds(mapping, Some(bits)))
}

fn face_bits(value: &Value) -> Option<u32> {
    match value.only_cell()?.number_or(&FACES)? {
        0 => Some(8),
        1 | 2 | 0x21 | 0x22 => Some(6),
        15 => Some(10),
        _ => None,
    }
}

/// Whether the tree is for one of Rockchip's kernels. A fragment may name no SoC; but Linux's own `panel-simple` reads
/// no `display-timings`, so a `simple-panel` with them is taken as Rockchip's, unless the tree names another's parts.
fn is_rockchips(timing: Node<'_>, panel: Node<'_>) -> bool {
    let nodes = panel.tree.nodes();
    let names_vendor = |prefix: &str| {
        nodes.iter().any(|node| {
            node.names()
                .chain(node.compatibles().iter().map(String::as_str))
                .any(|name| name.starts_with(prefix))
        })
    };
    let is_vendors_form = panel.is_compatible("simple-panel")
        && timing
            .parent()
            .is_some_and(|list| list.name() == "display-timings");
    timing.has("screen-type")
        || names_vendor("rockchip,")
        || (is_vendors_form
            && !["fsl,", "ti,", "allwinner,", "amlogic,", "brcm,"]
                .into_iter()
                .any(names_vendor))
}

/// Nearly all of Rockchip's trees have `de-active = <0>`, over panels that take DE high. Its DRM drivers set the
/// polarities of the syncs and the clock, and never that of DE. Its older frame-buffer driver, whose trees have
/// `screen-type`, copies the cell into a bit that inverts DE.
pub fn correct_de(known: &mut Known, timing: Node<'_>, panel: Node<'_>) {
    match known.de_active {
        Some(Level::Low) if is_rockchips(timing, panel) => {
            known.de_active = Some(Level::High);
            known.notes.push(
                "this reads as a tree for Rockchip, whose drivers send DE active high in spite of `de-active = <0>`; so DE is taken as high".into(),
            );
        }
        Some(Level::High) if timing.has("screen-type") => {
            known.de_active = Some(Level::Low);
            known.notes.push("as we read Rockchip's frame-buffer driver, `de-active = <1>` inverts DE; so DE is taken as low".into());
        }
        _ => {}
    }
}
