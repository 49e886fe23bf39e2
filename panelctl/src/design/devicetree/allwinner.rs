//! Allwinner's `lcd0` node, and the section of a .fex file that has the same keys.

use super::timing::axis_in_total;
use super::tree::Node;
use super::unread::not_understood;
use crate::design::known::{DSI, Known, level};
use panel_drv::link::Packing;
use panel_drv::profile::{ClockEdge, LinkKind};
use panel_drv::{Axis, Error, Mode, Result};

/// The bits of `lcd_io_cfg0`, which the A10, A13 and A20 write to the controller as it stands.
const VSYNC_HIGH: u32 = 1 << 24;
const HSYNC_HIGH: u32 = 1 << 25;
const DRIVE_AT_FALLING_EDGE: u32 = 1 << 26;
const DE_LOW: u32 = 1 << 27;
const CLOCK_PHASE: u32 = 3 << 28;

/// The keys that start so give the board's pins and supplies.
const WIRING: [&str; 10] = [
    "lcdd",
    "lcdclk",
    "lcdhsync",
    "lcdvsync",
    "lcd_power",
    "lcd_pin_power",
    "lcd_bl_en",
    "lcd_pwm_ch",
    "lcd_backlight",
    "lcd_gamma_tbl",
];

pub fn recognises(node: Node<'_>) -> bool {
    node.has("lcd_x") && node.has("lcd_ht")
}

pub fn is_used(node: Node<'_>) -> bool {
    node.number("lcd_used") != Some(0)
}

/// The first of these keys that is present. The older chips and the newer ones have different names for one thing.
fn either(node: Node<'_>, names: [&str; 2]) -> Option<u32> {
    let [older, newer] = names.map(|name| node.number(name));
    older.filter(|number| *number != 0).or(newer).or(older)
}

fn direction(node: Node<'_>, size: &str, letter: char, sync_positive: bool) -> Result<Axis> {
    let [active] = node.needed(size)?;
    let [mut total] = node.needed(&format!("lcd_{letter}t"))?;
    let [sync_and_back] = node.needed(&format!("lcd_{letter}bp"))?;
    // The older chips count a frame in half lines. No panel has more blanking than picture, so the size tells them apart.
    if letter == 'v' && total / 2 >= active {
        total /= 2;
    }
    // The controller's shortest sync is 1.
    let sync = either(
        node,
        [&format!("lcd_hv_{letter}spw"), &format!("lcd_{letter}spw")],
    )
    .unwrap_or(0)
    .max(1);
    let back = sync_and_back.checked_sub(sync).ok_or_else(|| {
        Error::invalid(format!(
            "`lcd_{letter}bp` includes the sync, and {sync_and_back} is less than a sync of {sync}"
        ))
    })?;
    axis_in_total([active, total, sync, back], sync_positive)
}

pub fn read(node: Node<'_>) -> Result<Known> {
    let register = node.number("lcd_io_cfg0");
    // The newer key has the same two bits, at its low end.
    let polarities = register
        .or(node
            .number("lcd_hv_sync_polarity")
            .map(|bits| (bits & 3) << 24))
        .unwrap_or(0);
    let h = direction(node, "lcd_x", 'h', polarities & HSYNC_HIGH != 0)?;
    let v = direction(node, "lcd_y", 'v', polarities & VSYNC_HIGH != 0)?;
    let [mhz] = node.needed("lcd_dclk_freq")?;
    let clock_khz = mhz.checked_mul(1000).ok_or_else(|| {
        Error::invalid(format!(
            "`lcd_dclk_freq` is in MHz, and {mhz} is no such clock"
        ))
    })?;
    let mut known = Known::from(Mode { clock_khz, h, v });
    let size = node.number("lcd_width").zip(node.number("lcd_height"));
    known.size_mm = size.map(<[u32; 2]>::from).filter(|mm| !mm.contains(&0));
    known.model = node
        .text("lcd_model_name")
        .filter(|name| !name.is_empty())
        .map(String::from);
    link(&mut known, node);
    if let Some(register) = register {
        known.de_active = Some(level(register & DE_LOW == 0));
        if register & CLOCK_PHASE == 0 {
            let is_falling = register & DRIVE_AT_FALLING_EDGE != 0;
            known.clock_edge = Some(if is_falling {
                ClockEdge::Rising
            } else {
                ClockEdge::Falling
            });
        } else if known.link == Some(LinkKind::Parallel) {
            known.notes.push("`lcd_io_cfg0` shifts the clock's phase, so it does not show at which edge the panel samples".into());
        }
    }
    if let Some(driver) = node
        .text("lcd_driver_name")
        .filter(|name| !["", "default_lcd"].contains(name))
    {
        known.commands = Some(format!(
            "we take `{driver}`, a driver of its own, to send some"
        ));
    }
    backlight(&mut known, node);
    // These files list every key that there is, and leave the unused ones at 0.
    let is_set = |name: &&str| {
        node.get(name)
            .is_some_and(|value| value.number() != Some(0) && !value.to_string().is_empty())
    };
    let is_wiring =
        |name: &&str| *name == "lcd_pwm" || WIRING.iter().any(|start| name.starts_with(start));
    known.not_understood =
        not_understood(node.unread().filter(|name| !is_wiring(name)).filter(is_set));
    Ok(known)
}

fn link(known: &mut Known, node: Node<'_>) {
    // Dithering to 666 or 565 shows a panel of six bits.
    let dithered_bits = node
        .number("lcd_frm")
        .map(|dither| if dither == 0 { 8 } else { 6 });
    match node.number("lcd_if") {
        Some(0) if node.number("lcd_hv_if").is_some_and(|serial| serial != 0) => {
            known.foreign_link = Some("serial RGB or YUV");
        }
        Some(0) => (known.link, known.bits) = (Some(LinkKind::Parallel), dithered_bits),
        Some(1) => known.foreign_link = Some("commands and pixels on a processor's bus"),
        Some(3) => {
            known.link = Some(LinkKind::Lvds);
            known.bits = either(node, ["lcd_lvds_bitwidth", "lcd_lvds_colordepth"])
                .map(|is_six| if is_six == 0 { 8 } else { 6 });
            known.mapping = node.number("lcd_lvds_mode").map(|mode| {
                if mode == 0 {
                    Packing::Vesa
                } else {
                    Packing::Jeida
                }
            });
            let channels = either(node, ["lcd_lvds_ch", "lcd_lvds_if"]);
            known.ports = Some(if channels == Some(1) { 2 } else { 1 });
            if let Some(other @ 2..) = channels {
                known.notes.push(format!(
                    "`lcd_lvds_if = {other}` is read as one port: 2 sends one picture to two panels"
                ));
            }
        }
        Some(4 | 6) => known.foreign_link = Some(DSI),
        Some(5) => (known.link, known.bits) = (Some(LinkKind::Edp), dithered_bits),
        Some(other) => known.notes.push(format!(
            "the interface `lcd_if = {other}` was not understood"
        )),
        None => {}
    }
}

fn backlight(known: &mut Known, node: Node<'_>) {
    let (used, not_used) = (node.number("lcd_pwm_used"), node.number("lcd_pwm_not_used"));
    let (hz, polarity) = (node.number("lcd_pwm_freq"), node.number("lcd_pwm_pol"));
    if used != Some(0) && not_used != Some(1) {
        known.light.pwm_hz = hz.filter(|hz| *hz > 0).map(f64::from);
        known.light.is_inverted = polarity == Some(1);
    }
}
