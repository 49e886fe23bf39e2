//! Everything that a tree says of the panel around a timing, for `import`.

use super::link::Link;
use super::{Nodes, Value, parent};
use crate::design::import::Known;
use panel_drv::link::Packing;
use panel_drv::profile::{ClockEdge, Gap, LinkKind, Range};
use panel_drv::{Level, Mode};

pub const COMPATIBLE: &str = "compatible";
const DUAL_LINK: &str = "dual-lvds-odd-pixels";
const DSI_LANES: [&str; 2] = ["dsi,lanes", "dsi-lanes"];

/// Vendors' trees give `panel-simple`'s delays under these names.
const DELAYS: [(&str, Gap); 4] = [
    ("prepare-delay-ms", Gap::VlcdToVideo),
    ("enable-delay-ms", Gap::VideoToLight),
    ("disable-delay-ms", Gap::DarkToVideoOff),
    ("unprepare-delay-ms", Gap::OffTime),
];

pub fn is_wanted(name: &str) -> bool {
    let others = [
        "width-mm",
        "height-mm",
        "bpc",
        "bus-format",
        "pixelclk-active",
        DUAL_LINK,
    ];
    others.contains(&name)
        || DSI_LANES.contains(&name)
        || DELAYS.iter().any(|(delay, _)| *delay == name)
}

/// A timing's node, and the panel's.
pub(super) struct Place<'a> {
    nodes: &'a Nodes,
    timing: &'a str,
    panel: &'a str,
}

impl<'a> Place<'a> {
    pub fn of(timing: &'a str, nodes: &'a Nodes) -> Self {
        let mut panel = parent(timing).unwrap_or(timing);
        if panel.ends_with("display-timings") {
            panel = parent(panel).unwrap_or(panel);
        }
        Self {
            nodes,
            timing,
            panel,
        }
    }

    fn cells(&self, name: &str) -> &[u32] {
        match self
            .nodes
            .get(self.timing, name)
            .or(self.nodes.get(self.panel, name))
        {
            Some(Value::Cells(cells)) => cells,
            _ => &[],
        }
    }

    fn cell(&self, name: &str) -> Option<u32> {
        self.cells(name).first().copied()
    }

    fn level(&self, name: &str) -> Option<Level> {
        self.cell(name)
            .map(|cell| if cell == 0 { Level::Low } else { Level::High })
    }

    /// Some panels give a porch's cells from the most to the least, as it shrinks while the sync grows.
    fn range(&self, name: &str) -> Option<Range<u32>> {
        let &[first, typ, last] = self.cells(name) else {
            return None;
        };
        Some(Range {
            min: first.min(typ).min(last),
            typ,
            max: first.max(typ).max(last),
        })
    }

    fn compatibles(&self) -> Vec<&str> {
        match self.nodes.get(self.panel, COMPATIBLE) {
            Some(Value::Text(text)) => text
                .split(['\0', '"'])
                .filter(|it| it.contains(char::is_alphanumeric))
                .collect(),
            _ => Vec::new(),
        }
    }

    pub fn is_dsi(&self) -> bool {
        let host = parent(self.panel)
            .and_then(|path| path.rsplit('/').next())
            .unwrap_or_default();
        host.contains("dsi")
            || self
                .compatibles()
                .iter()
                .any(|name| name.contains("panel-dsi") || name.contains("panel-mipi-dsi"))
            || DSI_LANES.iter().any(|name| self.cell(name).is_some())
    }

    /// `mode` is the timing's typical one.
    pub fn describe(&self, mode: Mode, link: &Link) -> Known {
        let mut known = Known::from(mode);
        if let Some(hz) = self.range("clock-frequency") {
            known.clock_khz = hz.map(|hz| hz / 1000);
        }
        for (letter, direction) in [('h', &mut known.h), ('v', &mut known.v)] {
            for (part, porch) in ["front-porch", "sync-len", "back-porch"]
                .iter()
                .zip(&mut direction.porches)
            {
                *porch = self.range(&format!("{letter}{part}")).unwrap_or(*porch);
            }
            direction.sync_active = self.level(&format!("{letter}sync-active"));
        }
        if let Some((vendor, model)) = self
            .compatibles()
            .first()
            .and_then(|name| name.split_once(','))
        {
            known.vendor = Some(vendor.into());
            known.model = Some(model.to_uppercase());
        }
        let size = self.cell("width-mm").zip(self.cell("height-mm"));
        known.size_mm = size.map(<[u32; 2]>::from).filter(|mm| !mm.contains(&0));
        known.de_active = self.level("de-active");
        known.clock_edge = link.clock_edge;
        known.delays_ms = DELAYS
            .iter()
            .filter_map(|(name, gap)| Some((*gap, self.cell(name)?)))
            .collect();
        self.describe_link(&mut known, link);
        known
    }

    fn describe_link(&self, known: &mut Known, link: &Link) {
        use LinkKind::{Edp, Lvds, Parallel};
        // The numbers are the kernel's `MEDIA_BUS_FMT_` ones.
        let (kind, bits, mapping) = match (link.order.as_deref(), self.cell("bus-format")) {
            (Some("vesa"), _) => (Some(Lvds), None, Some(Packing::Vesa)),
            (Some("jeida"), _) => (Some(Lvds), None, Some(Packing::Jeida)),
            (Some("lvds666"), _) | (_, Some(0x1010)) => (Some(Lvds), Some(6), Some(Packing::Jeida)),
            (_, Some(0x1011)) => (Some(Lvds), Some(8), Some(Packing::Vesa)),
            (_, Some(0x1012)) => (Some(Lvds), Some(8), Some(Packing::Jeida)),
            (Some("rgb24"), _) | (_, Some(0x100A)) => (Some(Parallel), Some(8), None),
            (Some("bgr666" | "rgb666"), _) | (_, Some(0x1009 | 0x1015)) => {
                (Some(Parallel), Some(6), None)
            }
            _ => (None, None, None),
        };
        let names = [
            ("panel-lvds", Lvds),
            ("panel-dpi", Parallel),
            ("edp-panel", Edp),
        ];
        let named = names
            .iter()
            .find(|(name, _)| self.compatibles().contains(name))
            .map(|(_, kind)| *kind);
        known.link = kind
            .or(named)
            .or(self.panel.contains("aux-bus").then_some(Edp));
        known.bits = link
            .bits_a_pixel
            .map(|bits| bits / 3)
            .or(bits)
            .or(self.cell("bpc"));
        known.mapping = mapping;
        let inside = format!("{}/", self.panel);
        let mut nodes = self.nodes.0.iter();
        known.ports = nodes
            .any(|(path, it)| path.starts_with(&inside) && it.contains_key(DUAL_LINK))
            .then_some(2);
    }
}

/// `pixelclk-active` names the edge at which the controller drives, and the panel samples at the other.
pub(super) fn sampling_edge(timing: &str, nodes: &Nodes) -> Option<ClockEdge> {
    let drives = Place::of(timing, nodes).level("pixelclk-active")?;
    Some(if drives == Level::High {
        ClockEdge::Falling
    } else {
        ClockEdge::Rising
    })
}
