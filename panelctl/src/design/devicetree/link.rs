//! What a tree says of the link around a timing, against what the panel takes.

use super::{Nodes, Value, parent};
use crate::output::joined;
use panel_drv::profile::{ClockEdge, LinkKind};
use panel_drv::{Level, Profile};

/// The kernel's binding has `jeida-18`. NXP's and Rockchip's give the order and the width apart.
pub const MAPPINGS: [&str; 3] = ["data-mapping", "fsl,data-mapping", "rockchip,data-mapping"];
pub const WIDTHS: [&str; 2] = ["fsl,data-width", "rockchip,data-width"];

#[derive(Debug, Default, PartialEq)]
pub struct Link {
    /// `vesa` or `jeida`.
    pub(super) order: Option<String>,
    pub(super) bits_a_pixel: Option<u32>,
    pub(super) clock_edge: Option<ClockEdge>,
    de_inverted: bool,
}

impl Link {
    /// From the timing's node and the nodes above it.
    pub(super) fn around(
        timing: &str,
        nodes: &Nodes,
        de_inverted: bool,
        clock_edge: Option<ClockEdge>,
    ) -> Self {
        let nearest = |names: &[&str]| {
            let mut paths = std::iter::successors(Some(timing), |path| parent(path));
            paths.find_map(|path| names.iter().find_map(|name| nodes.get(path, name)))
        };
        let mapping = if let Some(Value::Text(text)) = nearest(&MAPPINGS) {
            text.as_str()
        } else {
            ""
        };
        let (order, bits) = mapping.split_once('-').unwrap_or((mapping, ""));
        let width = if let Some(Value::Cells(cells)) = nearest(&WIDTHS) {
            cells.first().copied()
        } else {
            None
        };
        Self {
            order: (!order.is_empty()).then(|| order.replace("spwg", "vesa")),
            bits_a_pixel: bits.parse().ok().or(width),
            clock_edge,
            de_inverted,
        }
    }

    /// Each way in which the panel cannot take this link.
    pub fn faults(&self, profile: &Profile) -> Vec<String> {
        let model = &profile.model;
        let mut faults = Vec::new();
        let wants_low = profile.link.de_active == Some(Level::Low);
        if wants_low && !self.de_inverted {
            faults.push(format!(
                "{model} takes DE active low, which needs `de-active = <0>`"
            ));
        }
        if let (Some(sent), Some(wanted)) = (self.clock_edge, profile.link.clock_edge)
            && sent != wanted
        {
            faults.push(format!("`pixelclk-active` is for a panel that samples at the {sent} edge, and {model} samples at the {wanted} one"));
        }
        if self.de_inverted && !wants_low {
            faults.push(format!(
                "`de-active = <0>` inverts DE, and {model} takes it active high"
            ));
        }
        if profile.link.kind != LinkKind::Lvds {
            return faults;
        }
        let widths: Vec<u32> = profile
            .link
            .usable_bits()
            .iter()
            .map(|bits| 3 * u32::from(*bits))
            .collect();
        if let Some(bits) = self.bits_a_pixel.filter(|bits| !widths.contains(bits)) {
            faults.push(format!(
                "the data mapping has {bits} bits a pixel, and {model} takes {}",
                joined(widths, " or ")
            ));
        }
        let takes = |order: &String| match (profile.options.get("mapping"), profile.link.mapping) {
            (Some(option), _) => option.values.contains_key(order),
            (None, fixed) => fixed.is_none_or(|fixed| fixed.name() == order),
        };
        // At six bits the two mappings are one.
        if let Some(order) = self
            .order
            .as_ref()
            .filter(|order| self.bits_a_pixel != Some(18) && !takes(order))
        {
            faults.push(format!(
                "the data mapping is `{order}`, which {model} does not take"
            ));
        }
        faults
    }
}
