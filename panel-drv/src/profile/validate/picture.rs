//! The picture: its size, link, timing, options and optics.

use super::ordered;
use crate::document::{Checked, at, ensure, flaw, within};
use crate::packing::Packing;
use crate::profile::LinkKind;
use crate::{Depth, Mode, Profile, Rail};
use std::collections::BTreeSet;

pub(in crate::profile) fn size(profile: &Profile) -> Checked {
    for side in profile.size.pixels {
        within(side, 64.0, 8192.0, "size.pixels")?;
    }
    for side in profile.size.millimetres().into_iter().flatten() {
        within(side, 1.0, 10_000.0, "size.active_mm")?;
    }
    Ok(())
}

pub(in crate::profile) fn link(profile: &Profile) -> Checked {
    let link = &profile.link;
    within(link.ports, 1.0, 64.0, "link.ports")?;
    ensure(
        profile.size.pixels[0].is_multiple_of(link.ports),
        "link.ports",
        "the ports must divide the width",
    )?;
    ensure(
        !link.depths.is_empty(),
        "link.depths",
        "list one or more of 6, 8 and 10",
    )?;
    let has_six = link.bits.contains(&6);
    ensure(
        !has_six || link.kind != LinkKind::VByOne,
        "link.depths",
        "V-by-One carries 8 or 10 bits",
    )?;
    if let Some(mapping) = link.mapping {
        let key = "link.mapping";
        ensure(link.kind == LinkKind::Lvds, key, "only LVDS has a mapping")?;
        ensure(
            matches!(mapping, Packing::Vesa | Packing::Jeida),
            key,
            "the choice is vesa or jeida",
        )?;
        ensure(
            !profile.options.contains_key("mapping"),
            key,
            "give this or [options.mapping], not both",
        )?;
    }
    let has_clock = matches!(link.kind, LinkKind::Parallel | LinkKind::Unknown);
    ensure(
        has_clock || link.clock_edge.is_none(),
        "link.clock_edge",
        "only a parallel link has one",
    )
}

pub(super) fn timing(profile: &Profile) -> Checked {
    let timing = &profile.timing;
    let ports = f64::from(profile.link.ports);
    ordered(
        timing.clock_mhz.into(),
        1.0,
        10_000.0 / ports,
        "timing.clock_mhz",
    )?;
    ordered(
        timing.h_total.into(),
        1.0,
        65_535.0 / ports,
        "timing.h_total",
    )?;
    if let Some(line) = timing.line_khz {
        ordered(line.into(), 1.0, 2000.0, "timing.line_khz")?;
    }
    if let Some(step) = timing.h_multiple_clocks {
        within(step, 1.0, 64.0, "timing.h_multiple_clocks")?;
    }
    let porches = [
        ("h_front", timing.h_front),
        ("h_sync", timing.h_sync),
        ("v_front", timing.v_front),
        ("v_sync", timing.v_sync),
    ];
    for (name, value) in porches {
        within(value, 0.0, 8192.0, &format!("timing.{name}"))?;
    }
    ensure(
        !timing.families.is_empty(),
        "timing.families",
        "give ntsc, pal or both",
    )?;
    for (family, rows) in &timing.families {
        let key = format!("timing.families.{family}");
        ordered(
            rows.v_total.into(),
            1.0,
            65_535.0,
            &format!("{key}.v_total"),
        )?;
        ordered(
            rows.refresh_hz.into(),
            1.0,
            1000.0,
            &format!("{key}.refresh_hz"),
        )?;
        let typical = Mode::typical(profile, *family).and_then(|mode| mode.check(profile));
        within(
            rows.refresh_hz.typ,
            10.0,
            1000.0,
            &format!("{key}.refresh_hz"),
        )?;
        typical.map_err(|error| flaw(key, format!("the typical figures make no mode: {error}")))?;
    }
    Ok(())
}

pub(super) fn options(profile: &Profile) -> Checked {
    let mut used = BTreeSet::new();
    for (name, option) in &profile.options {
        let key = format!("options.{name}");
        ensure(
            name != "refresh",
            &key,
            "`refresh` names the frame rate; choose another name",
        )?;
        within(option.pins.len() as f64, 0.0, 7.0, &format!("{key}.pins"))?;
        ensure(
            !option.pins.is_empty() || option.values.len() == 1,
            &key,
            "with no pins the setting is fixed, so give it one value",
        )?;
        for pin in &option.pins {
            ensure(
                pin.is_option(),
                &key,
                format!("{pin} is no option pin; use OPT0 to OPT3 for one of your own"),
            )?;
            ensure(used.insert(*pin), &key, format!("{pin} is used twice"))?;
        }
        ensure(
            option.values.contains_key(&option.default),
            &key,
            "the default is not among the values",
        )?;
        for (value, bits) in &option.values {
            ensure(
                bits >> option.pins.len() == 0,
                &key,
                format!("`{value}` needs more pins than there are"),
            )?;
            match name.as_str() {
                "depth" => {
                    let bits = match value.as_str() {
                        "6" => 6,
                        _ => value.parse::<Depth>().map_err(at(&key))?.bits() as u8,
                    };
                    ensure(
                        profile.link.usable_bits().contains(&bits),
                        &key,
                        format!("link.depths lacks {value}"),
                    )?;
                }
                "division" => {
                    let divides = value
                        .parse()
                        .is_ok_and(|n: u32| n > 0 && profile.link.ports.is_multiple_of(n));
                    ensure(
                        divides,
                        &key,
                        format!("`{value}` does not divide the lanes"),
                    )?;
                }
                _ => {}
            }
        }
        let on_vbl = option.supply == Some(Rail::Vbl);
        ensure(
            !on_vbl || profile.has_driver(),
            &key,
            "only a led-driver backlight has pins on VBL",
        )?;
    }
    Ok(())
}

pub(super) fn optics(profile: &Profile) -> Checked {
    let optics = &profile.optics;
    ensure(
        matches!(optics.uniformity.points, 5 | 9),
        "optics.uniformity",
        "points is 5 or 9",
    )?;
    within(optics.uniformity.limit, 1.0, 100.0, "optics.uniformity")?;
    within(optics.gamma, 1.0, 3.5, "optics.gamma")?;
    within(optics.colour_tolerance, 0.0, 1.0, "optics.colour_tolerance")?;
    ordered(optics.contrast, 1.0, 1e9, "optics.contrast")?;
    ordered(optics.luminance, 0.0, 1e6, "optics.luminance")?;
    let luminance_3d = optics.luminance_3d.unwrap_or_default();
    ordered(luminance_3d, 0.0, 1e6, "optics.luminance_3d")?;
    let crosstalk = optics.crosstalk_3d_percent.unwrap_or_default();
    ordered(crosstalk, 0.0, 100.0, "optics.crosstalk_3d_percent")?;
    for (name, colour) in [
        ("red", optics.red),
        ("green", optics.green),
        ("blue", optics.blue),
        ("white", optics.white),
    ] {
        for part in colour {
            within(part, 0.0, 0.999, &format!("optics.{name}"))?;
        }
    }
    let rises = optics
        .grey_scale
        .windows(2)
        .all(|pair| pair[0].0 < pair[1].0 && pair[0].1 < pair[1].1);
    let spans = matches!(optics.grey_scale[..], [(0, 0.0..), .., (_, 100.0)]);
    ensure(
        rises && spans,
        "optics.grey_scale",
        "the table must rise from level 0 to 100 %",
    )
}
