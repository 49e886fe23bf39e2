//! What a tree says of a panel's link. Some of it is in the panel's node, and some in the transmitter's.

use super::format::{BusFormat, bits_of_width};
use super::rockchip;
use super::route::{OutputKind, Route};
use super::tree::Node;
use super::value::Value;
use crate::design::known::{DSI, Known};
use panel_drv::profile::LinkKind::{self, Lvds, Parallel};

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
/// The kind of link, by the best evidence first.
fn kind(known: &Known, path: &Route<'_>, formats: &[BusFormat]) -> Option<LinkKind> {
    let own = |output: Option<OutputKind>| match output {
        Some(OutputKind::Own(kind)) => Some(kind),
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

pub fn describe(known: &mut Known, path: &Route<'_>) {
    let stated = rockchip::Stated::on(path);
    if path.is_dsi() || stated.output == Some(OutputKind::Dsi) {
        known.foreign_link = Some(DSI);
        return;
    }
    let formats = [
        path.nearest(&MAPPINGS, BusFormat::of_mapping),
        stated.format,
        path.nearest(&["bus-format"], BusFormat::of_bus),
    ];
    let formats: Vec<BusFormat> = formats.into_iter().flatten().collect();
    known.link = match stated.output {
        Some(OutputKind::Own(kind)) => Some(kind),
        _ => kind(known, path, &formats),
    };
    let (own, left_over): (Vec<BusFormat>, Vec<BusFormat>) = formats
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
        && path.transmitter_output() == Some(OutputKind::Own(Parallel))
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
    let bits_in = |formats: &[BusFormat]| formats.iter().find_map(|format| format.bits);
    // Vendors give an LVDS or eDP panel's depth as that of a parallel format.
    let parallel: Vec<BusFormat> = left_over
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

fn is_marked_dual(path: &Route<'_>) -> bool {
    // Reading a flag marks it as understood, so the search must not stop at the first.
    let flags = DUAL_LINK
        .iter()
        .filter(|flag| path.nearest(&[flag], Some).is_some());
    flags.count() > 0
}

/// A node that is marked for two ports, in a tree that does not say which transmitter the panel has.
fn unlinked_dual<'a>(path: &Route<'a>) -> Option<Node<'a>> {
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

fn describe_ports(known: &mut Known, path: &Route<'_>, is_stated_dual: bool) {
    let channels = path.nearest(&["ti,lvds-channels"], Value::number);
    // The driver of a panel that Linux knows needs no mark, so only its transmitter shows the ports.
    let is_all_there = !path.panel.tree.is_partial && known.linux.is_none();
    if is_marked_dual(path) || is_stated_dual || channels == Some(2) {
        known.link = Some(Lvds);
        known.ports = Some(2);
    } else if let Some(marked) = unlinked_dual(path) {
        known.notes.push(format!(
            "{} is marked for two ports, but nothing here links it to this panel",
            marked.path()
        ));
    } else if known.link == Some(Lvds) && (path.is_linked || is_all_there) {
        // Any mark of two ports would be in a node that we have read, so there is one port.
        known.ports = Some(1);
    }
    if path.nearest(&["dual-lvds-left-pixels"], Some).is_some() {
        known.notes.push("each port carries half of a line, and not every other pixel; a profile cannot state that".into());
    }
}
