//! A panel under Amlogic's `lcd` node. Its boot loader chooses among them, so a tree does not say which is in use.

use super::timing::axis_in_total;
use super::tree::Node;
use super::unread::not_understood;
use super::value::Value;
use crate::design::known::{DSI, Known};
use panel_drv::link::Packing;
use panel_drv::profile::{Gap, LinkKind, Range};
use panel_drv::{Mode, Result};

/// The driver takes a clock under this as a frame rate, and a clock of 0 as 60 Hz.
const LEAST_CLOCK_HZ: u32 = 200;
/// TV panels have their aspect ratio, 16 and 9, in place of a size. We take a width under this as one.
const LEAST_WIDTH_MM: u32 = 30;

/// The kinds of power step.
const VIDEO: u32 = 2;
const EXTERNAL_CHIP: u32 = 3;
const END: u32 = 0xFF;

pub fn recognises(node: Node<'_>) -> bool {
    node.has("basic_setting") && node.has("lcd_timing")
}

pub fn read(node: Node<'_>) -> Result<Known> {
    let [width, height, h_total, v_total, bits, width_mm, height_mm] =
        node.needed("basic_setting")?;
    let [h_sync, h_back, h_level, v_sync, v_back, v_level] = node.needed("lcd_timing")?;
    let h = axis_in_total([width, h_total, h_sync, h_back], h_level != 0)?;
    let v = axis_in_total([height, v_total, v_sync, v_back], v_level != 0)?;
    let [_, _, _, clock] = if node.has("clk_attr") {
        node.needed("clk_attr")?
    } else {
        [0; 4]
    };
    let frame = f64::from(h_total) * f64::from(v_total);
    let hz = match clock {
        0 => 60.0 * frame,
        1..LEAST_CLOCK_HZ => f64::from(clock) * frame,
        _ => f64::from(clock),
    };
    let mut known = Known::from(Mode {
        clock_khz: (hz / 1e3).round() as u32,
        h,
        v,
    });
    known.model = node
        .text("model_name")
        .filter(|name| !name.is_empty())
        .map(String::from);
    known.bits = Some(bits);
    known.size_mm = (width_mm >= LEAST_WIDTH_MM && height_mm > 0).then_some([width_mm, height_mm]);
    ranges(&mut known, node);
    link(&mut known, node)?;
    power_steps(&mut known, node);
    backlight(&mut known, node);
    known.not_understood = not_understood(node.unread());
    Ok(known)
}

fn ranges(known: &mut Known, node: Node<'_>) {
    let Some([h_min, h_max, v_min, v_max, hz_min, hz_max]) = first(node, "range_setting") else {
        return;
    };
    let mode = known.mode;
    let mut around = |what: &str, min: u32, typ: u32, max: u32| {
        let holds = 0 < min && min <= typ && typ <= max;
        if !holds && max > 0 {
            known.notes.push(format!("`range_setting` gives the {what} {min} to {max}, which leaves out its own {typ}; that range is not used"));
        }
        holds.then_some(Range { min, typ, max })
    };
    let h = around("line", h_min, mode.h.total(), h_max);
    let v = around("frame", v_min, mode.v.total(), v_max);
    let clock = around(
        "clock, in kHz,",
        hz_min / 1000,
        mode.clock_khz,
        hz_max / 1000,
    );
    (known.h.total, known.v.total) = (h, v);
    known.clock_khz = clock.unwrap_or(known.clock_khz);
}

/// The first `N` numbers of a property that may be left out.
fn first<const N: usize>(node: Node<'_>, name: &str) -> Option<[u32; N]> {
    node.understand(name, |value| value.numbers()?.first_chunk().copied())
}

fn link(known: &mut Known, node: Node<'_>) -> Result<()> {
    match node.text("interface").unwrap_or_default() {
        "lvds" => {
            let [repack, dual_port] = node.needed("lvds_attr")?;
            known.link = Some(LinkKind::Lvds);
            known.mapping = Some(if repack == 0 {
                Packing::Jeida
            } else {
                Packing::Vesa
            });
            known.ports = Some(if dual_port == 0 { 1 } else { 2 });
            if node.needed_numbers("lvds_attr")?[2..]
                .iter()
                .any(|swap| *swap != 0)
            {
                known.notes.push(
                    "`lvds_attr` swaps pairs, ports or lanes, which is this board's wiring".into(),
                );
            }
        }
        "vbyone" => {
            let [lanes, regions] = node.needed("vbyone_attr")?;
            known.link = Some(LinkKind::VByOne);
            known.ports = Some(lanes);
            known.divisions = Some(regions).filter(|regions| *regions > 1);
            if let Some(bytes) = node.needed_numbers("vbyone_attr")?.get(2) {
                known.beyond_a_profile.push(format!(
                    "`vbyone_attr` sends {bytes} bytes a pixel; 8 bits a colour need 3, and 10 need 4"
                ));
            }
        }
        "ttl" | "rgb" => known.link = Some(LinkKind::Parallel),
        "edp" => known.link = Some(LinkKind::Edp),
        "mipi" => known.foreign_link = Some(DSI),
        "minilvds" | "mlvds" => known.foreign_link = Some("mini-LVDS"),
        "p2p" => known.foreign_link = Some("a point-to-point link to the source drivers"),
        other => known
            .notes
            .push(format!("the interface `{other}` was not understood")),
    }
    Ok(())
}

/// Each step has a kind, an index, a level, and the milliseconds to wait after it. This gives the kinds and the waits.
fn steps(value: &Value) -> Option<Vec<(u32, u32)>> {
    let numbers = value.numbers()?;
    let steps = numbers
        .as_chunks()
        .0
        .iter()
        .map(|[kind, _, _, ms]| (*kind, *ms));
    let steps: Vec<_> = steps.take_while(|(kind, _)| *kind != END).collect();
    steps
        .iter()
        .any(|(kind, _)| *kind == VIDEO)
        .then_some(steps)
}

/// The first step on, and the last step off, are taken as the panel's supply.
fn power_steps(known: &mut Known, node: Node<'_>) {
    let total = |steps: &[(u32, u32)]| {
        steps
            .iter()
            .fold(0, |sum: u32, (_, ms)| sum.saturating_add(*ms))
    };
    let video_in = |steps: &[(u32, u32)]| {
        steps
            .iter()
            .position(|(kind, _)| *kind == VIDEO)
            .unwrap_or(0)
    };
    if let Some(on) = node.understand("power_on_step", steps) {
        let (before, after) = on.split_at(video_in(&on));
        known.add_wait(Gap::VlcdToVideo, total(before), "power_on_step");
        known.add_wait(Gap::VideoToLight, total(after), "power_on_step");
        if on.iter().any(|(kind, _)| *kind == EXTERNAL_CHIP) {
            known.commands = Some("power_on_step sets up an external chip".into());
        }
        if on.len() > 2 {
            known.notes.push("`power_on_step` has steps beside one supply and video; only their waits are kept, so add the pins under [pins]".into());
        }
    }
    if let Some(off) = node.understand("power_off_step", steps)
        && let [between @ .., (_, off_ms)] = &off[video_in(&off)..]
        && !between.is_empty()
    {
        known.add_wait(Gap::VideoOffToVlcdOff, total(between), "power_off_step");
        known.add_wait(Gap::OffTime, *off_ms, "power_off_step");
    }
}

fn backlight(known: &mut Known, node: Node<'_>) {
    let Some(index) = node.number("backlight_index").filter(|index| *index != END) else {
        return;
    };
    let is_chosen =
        |light: &Node<'_>| light.has("bl_ctrl_method") && light.number("index") == Some(index);
    let Some(light) = node.tree.nodes().into_iter().find(is_chosen) else {
        known.notes.push(format!(
            "the backlight with index {index} is not in this file"
        ));
        // The rest of the wait before the light is in that node.
        known.waits.retain(|wait| wait.gap != Gap::VideoToLight);
        return;
    };
    if let Some([_, on_level, _, on_ms, off_ms]) = first(light, "bl_power_attr") {
        if on_level == 0 {
            known.notes.push(
                "the backlight's enable is active low, so give BL_ON `active_low = true` in the board file".into(),
            );
        }
        known.add_wait(Gap::VideoToLight, on_ms, "bl_power_attr");
        known.add_wait(Gap::DarkToVideoOff, off_ms, "bl_power_attr");
    }
    // Of two PWMs, the first one dims.
    let port = light
        .text("bl_pwm_port")
        .or(light.text("bl_pwm_combo_port"));
    let Some([is_positive, frequency, most, least]) =
        first(light, "bl_pwm_attr").or(first(light, "bl_pwm_combo_attr"))
    else {
        known.notes.push(format!(
            "the backlight {} has no PWM that was understood",
            light.path()
        ));
        return;
    };
    let unit_hz = if port == Some("PWM_VS") {
        known.mode.refresh_hz()
    } else {
        1.0
    };
    known.light.pwm_hz = Some(f64::from(frequency) * unit_hz);
    known.light.is_inverted = is_positive == 0;
    if most < 100 {
        known.notes.push(format!(
            "this board holds the backlight's duty to {most} %, and a profile has no such limit"
        ));
    }
    known.light.duties = (least.max(1)..=most.min(100)).map(f64::from).collect();
}
