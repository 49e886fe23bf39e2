//! The `pwm-backlight` node to which a panel points.

use super::tree::Node;
use super::unread::not_understood;
use super::value::Value;
use crate::design::known::Known;
use panel_drv::profile::Gap;

const PWM_FLAGS: [(&str, u32); 2] = [("PWM_POLARITY_NORMAL", 0), ("PWM_POLARITY_INVERTED", 1)];

/// The older bindings, with `display-timings`, point to no backlight. There the tree's only one is taken.
fn find<'a>(known: &mut Known, panel: Node<'a>) -> Option<Node<'a>> {
    if let Some(reference) = panel.get("backlight") {
        let light = panel.follow("backlight");
        if light.is_none() {
            known
                .notes
                .push(format!("the backlight, `{reference}`, is not in this file"));
        }
        return light;
    }
    if panel.child("display-timings").is_none() && !panel.has("screen-type") {
        return None;
    }
    let mut lights = panel.tree.nodes();
    lights.retain(|node| node.is_compatible("pwm-backlight") && node.is_enabled());
    let [light] = lights[..] else { return None };
    known.notes.push(format!(
        "the panel names no backlight, so the tree's only one, {}, is taken as its own",
        light.path()
    ));
    Some(light)
}

pub fn describe(known: &mut Known, panel: Node<'_>) {
    let Some(light) = find(known, panel) else {
        return;
    };
    if let Some((hz, is_inverted)) = light.understand("pwms", pwm) {
        known.light.pwm_hz = Some(hz);
        known.light.is_inverted = is_inverted;
    }
    if let Some(mut levels) = light.numbers("brightness-levels") {
        let full = levels.iter().copied().max().unwrap_or(0);
        // Levels that fall from first to last invert the PWM, as the flag in `pwms` does.
        if levels.first() > levels.last() {
            known.light.is_inverted = !known.light.is_inverted;
            levels = levels.iter().map(|level| full - level).collect();
        }
        let steps = light.number("num-interpolated-steps").unwrap_or(1);
        known.light.duties = duties(&levels, steps, full);
    }
    // PWM runs this long before the enable rises, and after it falls. Without an enable, PWM is the light.
    for (name, gap) in [
        ("post-pwm-on-delay-ms", Gap::VideoToLight),
        ("pwm-off-delay-ms", Gap::DarkToVideoOff),
    ] {
        if light.has("enable-gpios")
            && known.linux.is_none()
            && let Some(ms) = light.number(name)
        {
            known.add_wait(gap, ms, name);
        }
    }
    let unread = not_understood(
        light
            .unread()
            .filter(|name| *name != "default-brightness-level"),
    );
    if !unread.is_empty() {
        known.notes.push(format!(
            "not understood in the backlight's node: {}",
            unread.join(", ")
        ));
    }
}

/// The frequency, and whether it is inverted. The cells are a controller, a channel if it has several, the period in
/// nanoseconds, and perhaps flags.
fn pwm(value: &Value) -> Option<(f64, bool)> {
    let (period, flags) = match &value.cells[..] {
        [_, period] | [_, _, period] => (period, 0),
        [_, _, period, flags] => (period, flags.number_or(&PWM_FLAGS)?),
        _ => return None,
    };
    let ns = period.number().filter(|ns| *ns > 0)?;
    Some((1e9 / f64::from(ns), flags & 1 == 1))
}

/// The duties of the levels, and of the first and last step between each two, which are the ones nearest to a limit.
fn duties(levels: &[u32], steps: u32, full: u32) -> Vec<f64> {
    let mut offered = levels.to_vec();
    for pair in levels
        .windows(2)
        .filter(|pair| steps > 1 && pair[0] < pair[1])
    {
        let step = ((pair[1] - pair[0]) / steps).max(1);
        offered.extend([pair[0] + step, pair[1] - step]);
    }
    offered.retain(|level| *level > 0);
    offered.sort_unstable();
    offered
        .iter()
        .map(|level| 100.0 * f64::from(*level) / f64::from(full))
        .collect()
}
