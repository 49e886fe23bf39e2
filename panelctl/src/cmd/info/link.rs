//! What `info` says of the video link: each format's slots, and the pixels that each lane carries.

use crate::output::{figure, joined, table};
use panel_drv::link::{Format, Packing};
use panel_drv::profile::LinkKind;
use panel_drv::{Depth, Mode, Plan, Profile};
use serde_json::{Value, json};

pub fn summary(profile: &Profile) -> String {
    let link = &profile.link;
    let plural = if link.ports == 1 { "" } else { "s" };
    let mut text = match link.kind {
        LinkKind::Lvds => format!("LVDS, {} port{plural}", link.ports),
        LinkKind::VByOne => format!("V-by-One, {} lane{plural}", link.ports),
        _ => link.name(),
    };
    if !link.bits.is_empty() {
        text += &format!(", {} bits", joined(&link.bits, " or "));
    }
    if let Some(mapping) = link.mapping {
        text += &format!(", {mapping} mapping");
    }
    if let Some(edge) = link.clock_edge {
        text += &format!(", sampled at the clock's {edge} edge");
    }
    if let Some(level) = link.de_active {
        text += &format!(", DE active {level}");
    }
    text
}

pub fn kernels_part(profile: &Profile) -> String {
    if profile.link.kind != LinkKind::Edp {
        return String::new();
    }
    "Hot-plug detection, the AUX channel, link training, the count of lanes, and any brightness that goes over AUX.\n\
     It reads the panel only while VLCD is on. If its node has a power-supply, write VLCD = \"external\" in the board\n\
     file: the kernel then keeps the order of power and video, and panelctl that of video and light.".into()
}

/// Every documented way to send a pixel.
fn formats(plan: &Plan) -> Vec<Format> {
    let profile = plan.profile();
    if matches!(profile.link.kind, LinkKind::Edp | LinkKind::Unknown) {
        return Vec::new();
    }
    let usual = Format::of(profile, plan.setting());
    let jeida = profile
        .options
        .get("mapping")
        .is_some_and(|mapping| mapping.values.contains_key("jeida"));
    let packings = if jeida {
        vec![Packing::Vesa, Packing::Jeida]
    } else if profile.link.kind == LinkKind::Lvds && usual.layout.six_bit {
        vec![profile.link.mapping.unwrap_or(Packing::Vesa)]
    } else {
        vec![usual.packing]
    };
    let mut formats = Vec::new();
    for packing in packings {
        for bits in profile.link.usable_bits() {
            let mut format = usual.clone();
            format.layout.depth = if *bits == 10 {
                Depth::Ten
            } else {
                Depth::Eight
            };
            format.layout.six_bit = *bits == 6;
            let is_three_pairs = *bits == 6 && profile.link.kind == LinkKind::Lvds;
            format.packing = if is_three_pairs {
                Packing::Jeida
            } else {
                packing
            };
            if !formats.contains(&format) {
                formats.push(format);
            }
        }
    }
    formats
}

fn slot_table(format: &Format, mode: &Mode) -> String {
    let (unit, order) = match format.packing {
        Packing::VByOne => ("lane", "lowest bit first"),
        Packing::Plain => ("wire", "highest bit first"),
        _ => ("pair", "first slot first"),
    };
    let name = |index: u8| match format.packing {
        Packing::VByOne => format!("  byte {index}"),
        Packing::Plain => " ".into(),
        _ => format!("  pair {}", char::from(b'A' + index)),
    };
    let rows = (0..)
        .zip(format.slots())
        .map(|(index, slots)| [name(index)].into_iter().chain(slots));
    format!(
        "{}, {} bits: {} Mbit/s a {unit}, {order}\n{}",
        format.packing,
        format.layout.bits(),
        figure(format.bit_rate(mode) / 1e6),
        table(rows)
    )
}

pub fn slots(plan: &Plan) -> String {
    let mode = &plan.setting().mode;
    joined(
        formats(plan).iter().map(|format| slot_table(format, mode)),
        "\n",
    )
}

pub fn formats_as_json(plan: &Plan) -> Value {
    let describe = |format: &Format| {
        json!({
            "packing": format.packing,
            "depth": format.layout.depth,
            "bits": format.layout.bits(),
            "bits_a_second": format.bit_rate(&plan.setting().mode),
            "slots": format.slots(),
        })
    };
    formats(plan).iter().map(describe).collect()
}

#[derive(serde::Serialize)]
pub struct LaneOrder {
    divisions: u32,
    /// For each lane, three of the pixels that it carries, counted from 1.
    first_second_last: Vec<[u32; 3]>,
}

pub fn lane_orders(plan: &Plan) -> Vec<LaneOrder> {
    let choices: Vec<u32> = match plan.profile().options.get("division") {
        Some(option) => option
            .values
            .keys()
            .filter_map(|value| value.parse().ok())
            .collect(),
        None => vec![1],
    };
    let mut format = Format::of(plan.profile(), plan.setting());
    let ports = format.layout.ports;
    let last_clock = format.layout.size[0] / ports - 1;
    let mut orders = Vec::new();
    for divisions in choices {
        format.layout.divisions = divisions;
        let pixels = |port| [0, 1, last_clock].map(|clock| format.column(port, clock) + 1);
        orders.push(LaneOrder {
            divisions,
            first_second_last: (0..ports).map(pixels).collect(),
        });
    }
    orders
}

pub fn pixel_order(plan: &Plan) -> String {
    let orders = lane_orders(plan);
    let mut heading = vec![String::new()];
    for order in &orders {
        heading.push(format!("{} division(s)", order.divisions));
    }
    let mut rows = vec![heading];
    let ports = plan.profile().link.ports as usize;
    for port in 0..ports {
        // V-by-One lanes count from 0 in the datasheets, and LVDS ports from 1.
        let name = if ports > 4 {
            format!("lane {port}")
        } else {
            format!("port {}", port + 1)
        };
        let mut row = vec![name];
        for order in &orders {
            row.push(joined(order.first_second_last[port], ", "));
        }
        rows.push(row);
    }
    table(rows)
}
