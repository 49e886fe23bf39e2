//! The ways in which trees spell a link's kind, depth and mapping.

use super::value::{Cell, Value};
use panel_drv::link::Packing::{self, Jeida, Vesa};
use panel_drv::profile::LinkKind::{self, Lvds, Parallel};

/// The kernel's `MEDIA_BUS_FMT_` names. Rockchip's headers give other meanings to the numbers from 0x101B to 0x1025, so
/// those are read only by name.
const BUS_FORMATS: [(u32, &str); 12] = [
    (0x1009, "RGB666_1X18"),
    (0x100A, "RGB888_1X24"),
    (0x100E, "RBG888_1X24"),
    (0x1010, "RGB666_1X7X3_SPWG"),
    (0x1011, "RGB888_1X7X4_SPWG"),
    (0x1012, "RGB888_1X7X4_JEIDA"),
    (0x1013, "BGR888_1X24"),
    (0x1014, "GBR888_1X24"),
    (0x1015, "RGB666_1X24_CPADHI"),
    (0x1017, "RGB565_1X16"),
    (0x1026, "RGB101010_1X7X5_SPWG"),
    (0x1027, "RGB101010_1X7X5_JEIDA"),
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct BusFormat {
    pub kind: LinkKind,
    /// The bits of each colour.
    pub bits: Option<u32>,
    pub mapping: Option<Packing>,
    /// How a parallel bus differs from red, green and blue of equal width.
    pub unusual_wiring: Option<&'static str>,
}

impl BusFormat {
    pub fn lvds(mapping: Packing, bits: Option<u32>) -> Self {
        Self {
            kind: Lvds,
            bits,
            mapping: Some(mapping),
            unusual_wiring: None,
        }
    }

    /// `colours` is as in `RGB565` or `bgr24`.
    fn parallel(colours: &str, bits: u32) -> Self {
        let unusual_wiring = if !colours.to_lowercase().starts_with("rgb") {
            Some("the bus has its colours in another order than red, green, blue")
        } else if colours.ends_with("565") {
            Some("the bus is RGB565, so red and blue have only five of the six bits")
        } else {
            None
        };
        Self {
            kind: Parallel,
            bits: Some(bits),
            mapping: None,
            unusual_wiring,
        }
    }

    /// A `bus-format`, by its number or its macro. A format that takes several clocks for a pixel has none.
    pub fn of_bus(value: &Value) -> Option<Self> {
        let name = match value.only_cell()? {
            Cell::Number(number) => BUS_FORMATS.iter().find(|(known, _)| known == number)?.1,
            Cell::Unknown(name) => name.strip_prefix("MEDIA_BUS_FMT_")?,
            Cell::Reference(_) => return None,
        };
        let (colours, wires) = name.split_once('_')?;
        let bits = match colours.trim_start_matches(['R', 'G', 'B']) {
            "565" | "666" => 6,
            "888" => 8,
            "101010" => 10,
            _ => return None,
        };
        match wires.strip_prefix("1X")? {
            lvds if lvds.ends_with("_SPWG") => Some(Self::lvds(Vesa, Some(bits))),
            lvds if lvds.ends_with("_JEIDA") => Some(Self::lvds(Jeida, Some(bits))),
            _ => Some(Self::parallel(colours, bits)),
        }
    }

    /// A `data-mapping` or an `interface-pix-fmt`. The kernel's binding has `jeida-18`; NXP's and Rockchip's give the
    /// width apart.
    pub fn of_mapping(value: &Value) -> Option<Self> {
        let text = value.text()?;
        let (order, width) = text.split_once('-').unwrap_or((text, ""));
        let bits = width.parse().ok().and_then(bits_of_width);
        match order {
            "vesa" | "spwg" => Some(Self::lvds(Vesa, bits)),
            "jeida" => Some(Self::lvds(Jeida, bits)),
            "lvds666" => Some(Self::lvds(Jeida, Some(6))),
            "rgb24" | "bgr24" | "rgb888" => Some(Self::parallel(order, 8)),
            "rgb666" | "bgr666" | "rgb565" => Some(Self::parallel(order, 6)),
            _ => None,
        }
    }
}

/// The bits a colour on a bus of this many data lines.
pub fn bits_of_width(width: u32) -> Option<u32> {
    match width {
        16 | 18 => Some(6),
        24 => Some(8),
        30 => Some(10),
        _ => None,
    }
}
