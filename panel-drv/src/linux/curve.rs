//! The duty that each level of a kernel backlight has. Sysfs does not say, but `pwm-backlight`'s node in the tree does.

use super::sysfs::Node;
use crate::{Error, Result};

/// The duty of each level in percent, from level 0 to `most`.
pub(super) fn of(device: &Node, most: u32) -> Result<Vec<f64>> {
    let property = |name| std::fs::read(device.path.join("device/of_node").join(name)).ok();
    let cells = |name| {
        let bytes = property(name)?;
        let (cells, _) = bytes.as_chunks();
        Some(Vec::from_iter(
            cells.iter().copied().map(u32::from_be_bytes),
        ))
    };
    let is_pwm = device.link("device/driver").as_deref() == Some("pwm-backlight");
    let is_curved = device.read("scale").as_deref() == Some("non-linear");
    let widths = match cells("brightness-levels").filter(|levels| is_pwm && !levels.is_empty()) {
        Some(levels) => {
            let steps = cells("num-interpolated-steps").and_then(|cells| cells.first().copied());
            interpolated(&levels, steps.unwrap_or(1).max(1))
        }
        None if is_pwm && is_curved => by_lightness(most + 1),
        None if is_curved => Vec::new(),
        None => (0..=most).map(u64::from).collect(),
    };
    // After its controller's phandle, `pwms` has a channel, the period and flags, of which the period is the largest.
    let period_ns = cells("pwms").and_then(|cells| cells.into_iter().skip(1).max());
    let period_ns = period_ns.filter(|ns| is_pwm && *ns > 0);
    duties(&widths, most, period_ns).map_err(|why| Error::invalid(format!("{} {why}", device.name)))
}

/// The kernel puts so many steps from each level to the next, and rounds each towards the earlier level.
fn interpolated(levels: &[u32], steps: u32) -> Vec<u64> {
    let mut widths = Vec::new();
    for pair in levels.windows(2) {
        let (from, rise) = (i64::from(pair[0]), i64::from(pair[1]) - i64::from(pair[0]));
        let width = |step| (from + rise * i64::from(step) / i64::from(steps)).unsigned_abs();
        widths.extend((0..steps).map(width));
    }
    widths.extend(levels.last().copied().map(u64::from));
    widths
}

/// With no levels in the tree, they are even steps of CIE lightness. The kernel works in 65536ths, and so must we, or a
/// level at the edge of a forbidden band could be put on the wrong side of it.
fn by_lightness(count: u32) -> Vec<u64> {
    const ONE: u64 = 1 << 16;
    let width = |level| {
        let lightness = 100 * (u64::from(level) * ONE / u64::from(count));
        if lightness <= 8 * ONE {
            return (lightness as f64 / 903.3).round() as u64;
        }
        let root = (lightness + 16 * ONE) / 116;
        (root.pow(3) + ONE * ONE / 2) / (ONE * ONE)
    };
    (0..count).map(width).collect()
}

/// The widest pulse is the whole period, and level 0 is always off. The kernel rounds each pulse down to a whole
/// nanosecond, which can take a level that is nominally at the least allowed duty below it.
fn duties(widths: &[u64], most: u32, period_ns: Option<u32>) -> Result<Vec<f64>, &'static str> {
    let widest = widths.iter().copied().max().unwrap_or(0);
    if widths.len() as u64 != u64::from(most) + 1 || widest == 0 {
        return Err("applies a curve that the device tree does not give, so its duty is unknown");
    }
    if widths.last() < widths.get(1) {
        return Err(
            "has falling `brightness-levels`, so level 0 would be full light; make them rise, and invert the PWM in `pwms`",
        );
    }
    let period = period_ns.map_or(widest, u64::from);
    let lit = widths[1..]
        .iter()
        .map(|width| (width * period / widest) as f64 * 100.0 / period as f64);
    Ok([0.0].into_iter().chain(lit).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_are_interpolated_and_level_0_is_off_whatever_its_width() {
        let widths = interpolated(&[20, 30, 100], 3);
        assert_eq!(widths, [20, 23, 26, 30, 53, 76, 100]);
        assert_eq!(
            duties(&widths, 6, None),
            Ok(vec![0.0, 23.0, 26.0, 30.0, 53.0, 76.0, 100.0])
        );
        assert!(duties(&widths, 7, None).is_err() && duties(&[255, 128, 0], 2, None).is_err());
    }

    #[test]
    fn a_pulse_is_rounded_down_to_a_whole_nanosecond() {
        let found = duties(&[0, 1, 100], 2, Some(250));
        assert_eq!(found, Ok(vec![0.0, 0.8, 100.0]));
    }
}
