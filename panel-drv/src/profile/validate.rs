//! What must be true of a profile before anything is driven by it.

use super::{Gap, Interval, Limits, LinkKind, MOST_PINS, Order, Profile};
use crate::document::{Checked, Flaw, at, ensure, flaw, within};
use crate::link::Packing;
use crate::rules::Rules;
use crate::{Depth, Level, Mode, Rail, Signal};
use std::collections::BTreeSet;

const MOST_PIN_VOLTS: f64 = 60.0;

/// The flaws found so far, and the tables that cannot be built on.
pub(super) struct Flaws {
    list: Vec<Flaw>,
    spoiled: Vec<String>,
}

impl Flaws {
    pub fn after(spoiled: Vec<String>) -> Self {
        Self {
            list: Vec::new(),
            spoiled,
        }
    }

    /// Applies a rule, unless one of the tables that it reads has a flaw. The first of them is the one that it checks.
    pub fn check(&mut self, reads: &[&str], rule: impl FnOnce() -> Checked) {
        if reads
            .iter()
            .any(|table| self.spoiled.iter().any(|it| it == table))
        {
            self.spoiled.push(reads[0].into());
            return;
        }
        if let Err(flaw) = rule() {
            self.spoiled.push(flaw.table().into());
            self.list.push(flaw);
        }
    }

    pub fn into_list(self) -> Vec<Flaw> {
        self.list
    }
}

/// The first flaw of a whole profile.
pub(super) fn all(profile: &Profile) -> Checked {
    size(profile)?;
    link(profile)?;
    let mut flaws = Flaws::after(Vec::new());
    the_rest(profile, &mut flaws);
    flaws.list.into_iter().next().map_or(Ok(()), Err)
}

/// Every rule but those of the size and the link.
pub(super) fn the_rest(profile: &Profile, flaws: &mut Flaws) {
    flaws.check(&["model"], || model(profile));
    flaws.check(&[], || maker(profile));
    flaws.check(&[], || ratings(profile));
    flaws.check(&["timing"], || timing(profile));
    for (gap, interval) in &profile.sequence {
        flaws.check(&[], || gap.validate(interval));
    }
    flaws.check(&["sequence", "backlight"], || driver_intervals(profile));
    flaws.check(&["pins"], || pins(profile));
    flaws.check(&["order", "pins"], || orders(profile));
    flaws.check(&["order", "sequence"], || {
        Rules::of_profile(profile).map(drop)
    });
    flaws.check(&["backlight"], || backlight(profile));
    flaws.check(&["options", "link", "backlight"], || options(profile));
    flaws.check(&["dimming"], || dimming(profile));
    flaws.check(&["optics"], || optics(profile));
    flaws.check(&["levels", "pins"], || levels(profile));
    flaws.check(&["hazards", "connectors", "pins"], || wiring(profile));
    flaws.check(&["other_limits"], || other_limits(profile));
}

/// The limits are in order, and lie between `low` and `high`.
fn ordered(limits: Limits, low: f64, high: f64, key: &str) -> Checked {
    let given: Vec<f64> = [limits.min, limits.typ, limits.max]
        .into_iter()
        .flatten()
        .collect();
    for value in &given {
        within(*value, low, high, key)?;
    }
    ensure(given.is_sorted(), key, "min, typ and max are out of order")
}

impl Interval {
    pub(crate) fn validate(&self, key: &str) -> Checked {
        ensure(
            self.min_ms.or(self.max_ms).is_some(),
            key,
            "give min_ms, max_ms or both",
        )?;
        ordered(self.limits(), 0.0, 60_000.0, key)
    }
}

fn model(profile: &Profile) -> Checked {
    let printable = !profile.model.is_empty() && !profile.model.contains(char::is_control);
    ensure(printable, "model", "give the model a name on one line")
}

fn maker(profile: &Profile) -> Checked {
    if let Some(maker) = &profile.maker {
        let is_id = maker.len() == 3 && maker.chars().all(|letter| letter.is_ascii_uppercase());
        ensure(
            is_id,
            "maker",
            "give the three capitals of the maker's PNP ID, such as \"AUO\"",
        )?;
    }
    if let Some(vendor) = &profile.vendor {
        let is_prefix = vendor.starts_with(|first: char| first.is_ascii_alphabetic())
            && vendor
                .chars()
                .all(|letter| letter.is_ascii_alphanumeric() || letter == '-');
        ensure(
            is_prefix,
            "vendor",
            "give the maker's prefix in device trees, such as \"auo\"",
        )?;
    }
    Ok(())
}

pub(super) fn size(profile: &Profile) -> Checked {
    for side in profile.size.pixels {
        within(side, 64.0, 8192.0, "size.pixels")?;
    }
    for side in profile.size.millimetres().into_iter().flatten() {
        within(side, 1.0, 10_000.0, "size.active_mm")?;
    }
    Ok(())
}

pub(super) fn link(profile: &Profile) -> Checked {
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

fn ratings(profile: &Profile) -> Checked {
    if profile.max_surface_celsius != f64::INFINITY {
        within(
            profile.max_surface_celsius,
            20.0,
            150.0,
            "max_surface_celsius",
        )?;
    }
    if let Some(coldest) = profile.min_ambient_celsius {
        within(coldest, -100.0, 20.0, "min_ambient_celsius")?;
    }
    let seven_bit = profile.i2c_addresses.iter().all(|address| *address < 0x80);
    ensure(
        seven_bit,
        "i2c_addresses",
        "give 7-bit addresses: half of a datasheet's 8-bit ones",
    )?;
    for (rail, supply) in &profile.supplies {
        let key = format!("supplies.{rail}");
        ensure(
            *rail != Rail::Always,
            &key,
            "the supplies here are vlcd and vbl; others go under [pins]",
        )?;
        // An infinite figure stands for one that the profile does not give.
        for (name, figure) in [
            ("absolute_max_volts", supply.absolute_max_volts),
            ("max_amps", supply.max_amps),
            ("inrush_amps", supply.inrush_amps),
        ] {
            if figure != f64::INFINITY {
                within(figure, 1e-6, 1000.0, &format!("{key}.{name}"))?;
            }
        }
        let most = supply.absolute_max_volts.min(1000.0);
        ordered(supply.volts.into(), 0.1, most, &format!("{key}.volts"))?;
        if let Some(dip) = supply.dip {
            within(dip.min_volts, 0.0, supply.volts.typ, &format!("{key}.dip"))?;
            within(dip.max_ms, 0.0, 60_000.0, &format!("{key}.dip"))?;
        }
        if let Some(ripple) = &supply.ripple {
            within(
                ripple.max_vpp,
                0.001,
                supply.volts.typ,
                &format!("{key}.ripple"),
            )?;
        }
    }
    if let Some(care) = profile.care {
        within(care.max_hours_a_day, 0.0001, 24.0, "care.max_hours_a_day")?;
        within(care.still_s, 1.0, 86_400.0, "care.still_s")?;
        within(care.moving_s, 0.1, 3600.0, "care.moving_s")?;
    }
    Ok(())
}

fn timing(profile: &Profile) -> Checked {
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

fn driver_intervals(profile: &Profile) -> Checked {
    let driver_only = profile
        .sequence
        .keys()
        .find(|gap| matches!(gap, Gap::VblToLight | Gap::PwmToLight | Gap::DarkToVblOff));
    match driver_only {
        Some(gap) if !profile.has_driver() => Err(flaw(
            format!("sequence.{gap}"),
            "only a led-driver backlight has it",
        )),
        _ => Ok(()),
    }
}

fn pins(profile: &Profile) -> Checked {
    let most = format!("a profile has at most {MOST_PINS}");
    ensure(profile.pins.len() <= MOST_PINS, "pins", most)?;
    for (signal, pin) in profile.extras() {
        let key = format!("pins.{signal}");
        let taken = "that name has a meaning already; choose another";
        ensure(signal.is_extra(), &key, taken)?;
        within(pin.volts.unwrap_or(0.0), -100.0, 100.0, &key)?;
        if let Some(range) = pin.volts_range {
            ordered(range.into(), -100.0, 100.0, &key)?;
            let is_one_sided = range.min > 0.0 || range.max < 0.0;
            ensure(is_one_sided, &key, "a range of volts cannot include 0")?;
        }
        for ms in [pin.rise_ms, pin.fall_ms].into_iter().flatten() {
            within(ms, 0.0, 60_000.0, &key)?;
        }
    }
    Ok(())
}

/// Refuses a further supply or pin that this profile does not have.
fn is_declared(profile: &Profile, signal: Signal, key: &str) -> Checked {
    let is_known = !signal.is_extra() || profile.pins.contains_key(&signal);
    let message = format!("{signal} is no signal of ours, and not a name under [pins]");
    ensure(is_known, key, message)
}

fn orders(profile: &Profile) -> Checked {
    let mut given = BTreeSet::new();
    for (index, order) in profile.order.iter().enumerate() {
        let key = format!("order.{index}");
        order_edges(profile, order, &key)?;
        ordered(order.limits(), 0.0, 60_000.0, &key)?;
        let twice = format!("{} is given twice", order.label());
        ensure(given.insert(order.id()), &key, twice)?;
    }
    Ok(())
}

fn order_edges(profile: &Profile, order: &Order, key: &str) -> Checked {
    let Order { from, to, .. } = *order;
    let is_basic = |signal| matches!(signal, Signal::Vlcd | Signal::Video | Signal::BlOn);
    for signal in [from.signal, to.signal] {
        let is_further =
            matches!(signal, Signal::Vbl | Signal::Pwm) || profile.pins.contains_key(&signal);
        let message =
            format!("{signal} is not VLCD, VBL, VIDEO, PWM, LIGHT or a name under [pins]");
        ensure(is_basic(signal) || is_further, key, message)?;
    }
    let message = "an interval among VLCD, video and light belongs under [sequence]";
    ensure(
        !(is_basic(from.signal) && is_basic(to.signal)),
        key,
        message,
    )?;
    if from.level == to.level {
        return Ok(());
    }
    let is_off_time = from.level == Level::Low
        && !is_basic(from.signal)
        && [from.signal, Signal::Vlcd].contains(&to.signal);
    let message = "give two edges of the power-up, two of the power-down, or an off time such as \
                   `AVDD off` to `AVDD on`";
    ensure(is_off_time, key, message)?;
    ensure(
        order.max_ms.is_none(),
        key,
        "an off time can have no max_ms",
    )
}

impl Gap {
    /// Refuses limits that the sequencer would not keep, and the lack of ones that it needs.
    pub(crate) fn validate(self, interval: &Interval) -> Checked {
        let key = format!("sequence.{self}");
        interval.validate(&key)?;
        match self {
            Self::VlcdToHtpdn | Self::VideoToLock => ensure(
                interval.min_ms.is_none(),
                &key,
                "this is a time-out, so give only max_ms",
            ),
            Self::VlcdRise => ensure(
                interval.max_ms.is_some(),
                &key,
                "give max_ms, the longest legal rise",
            ),
            Self::VblRise | Self::VlcdToVideo | Self::VideoOffToVlcdOff => Ok(()),
            _ => ensure(
                interval.max_ms.is_none(),
                &key,
                "this interval can have no max_ms",
            ),
        }
    }
}

fn backlight(profile: &Profile) -> Checked {
    let rules = &profile.backlight;
    within(rules.pwm_per_frame, 1.0, 255.0, "backlight.pwm_per_frame")?;
    within(rules.driver_boards, 0.0, 2.0, "backlight.driver_boards")?;
    if let Some(hz) = rules.pwm_hz {
        ordered(hz, 1.0, 1e6, "backlight.pwm_hz")?;
    }
    if let Some(least) = rules.min_duty_percent {
        within(least, 0.0, 50.0, "backlight.min_duty_percent")?;
    }
    if let Some(gap) = rules.gap_above_percent {
        within(gap, 50.0, 100.0, "backlight.gap_above_percent")?;
    }
    if let Some(start) = &rules.start_at_full {
        let key = "backlight.start_at_full";
        start.validate(key)?;
        ensure(
            start.max_ms.is_none(),
            key,
            "this interval can have no max_ms",
        )?;
    }
    if let Some(volts) = rules.control_max_volts {
        within(volts, 0.1, MOST_PIN_VOLTS, "backlight.control_max_volts")?;
    }
    if let Some(strings) = rules.strings {
        let key = "backlight.strings";
        within(strings.count, 1.0, 255.0, key)?;
        within(strings.typ_ma, 0.001, 100_000.0, key)?;
        within(strings.max_ma, strings.typ_ma, 100_000.0, key)?;
        within(strings.typ_volts, 0.1, 1000.0, key)?;
    }
    if let Some(tolerated) = rules.pwm_tolerated_hz {
        let usual = rules.pwm_hz.and_then(|hz| hz.max);
        let usual =
            usual.ok_or_else(|| flaw("backlight.pwm_tolerated_hz", "give pwm_hz a max first"))?;
        within(tolerated, usual, 1e6, "backlight.pwm_tolerated_hz")?;
    }
    if let Some(pwm) = &rules.with_local_dimming {
        let key = "backlight.with_local_dimming";
        within(pwm.pwm_per_frame, 1.0, 255.0, key)?;
        ordered(pwm.high_volts.unwrap_or_default(), 0.0, MOST_PIN_VOLTS, key)?;
        if let Some(us) = pwm.max_edge_us {
            within(us, 0.001, 10_000.0, key)?;
        }
    }
    if let Some(deep) = rules.deep_dimming {
        within(
            deep.below_percent,
            rules.min_duty_percent.unwrap_or(0.0),
            50.0,
            "backlight.deep_dimming.below_percent",
        )?;
        within(
            deep.warm_up_s,
            0.0,
            86_400.0,
            "backlight.deep_dimming.warm_up_s",
        )?;
        within(deep.max_s, 1.0, 86_400.0, "backlight.deep_dimming.max_s")?;
        within(
            deep.rest_ratio,
            0.01,
            1000.0,
            "backlight.deep_dimming.rest_ratio",
        )?;
    }
    Ok(())
}

fn options(profile: &Profile) -> Checked {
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

fn dimming(profile: &Profile) -> Checked {
    let Some(dimming) = &profile.dimming else {
        return Ok(());
    };
    within(dimming.zones, 1.0, 64.0, "dimming.zones")?;
    within(
        dimming.indicator_10bit,
        1.0,
        1023.0,
        "dimming.indicator_10bit",
    )?;
    ordered(dimming.clock_khz, 1.0, 100_000.0, "dimming.clock_khz")?;
    ordered(dimming.word_gap_us, 0.0, 10_000.0, "dimming.word_gap_us")?;
    ordered(
        dimming.pulse_us.unwrap_or_default(),
        0.0,
        10_000.0,
        "dimming.pulse_us",
    )?;
    dimming.validate_map(&dimming.map, "dimming.map")
}

impl super::Dimming {
    /// The map is a rectangle that names every zone and no other.
    pub(crate) fn validate_map(&self, map: &[Vec<u8>], key: &str) -> Checked {
        let columns = map.first().map_or(0, Vec::len);
        ensure(
            map.iter().all(|row| row.len() == columns),
            key,
            "the rows differ in length",
        )?;
        ensure(
            map.len() <= 32 && columns <= 32,
            key,
            "the map has at most 32 rows and 32 columns",
        )?;
        let named: BTreeSet<u8> = map.iter().flatten().copied().collect();
        ensure(
            named.into_iter().eq(1..=self.zones),
            key,
            format!("name each zone from 1 to {}", self.zones),
        )
    }
}

fn optics(profile: &Profile) -> Checked {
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

fn levels(profile: &Profile) -> Checked {
    let mut given = BTreeSet::new();
    for (index, levels) in profile.levels.iter().enumerate() {
        let key = format!("levels.{index}");
        for pin in &levels.signals {
            is_declared(profile, *pin, &key)?;
            let is_control_pin = !matches!(pin, Signal::Vlcd | Signal::Vbl | Signal::Video);
            ensure(is_control_pin, &key, format!("{pin} is no control pin"))?;
            ensure(given.insert(*pin), &key, format!("{pin} has levels twice"))?;
        }
        let [low, high, absolute] = [levels.low_volts, levels.high_volts, levels.absolute_volts]
            .map(Option::unwrap_or_default);
        ordered(
            absolute,
            -MOST_PIN_VOLTS,
            MOST_PIN_VOLTS,
            &format!("{key}.absolute_volts"),
        )?;
        let (least, most) = (
            absolute.min.unwrap_or(-MOST_PIN_VOLTS),
            absolute.max.unwrap_or(MOST_PIN_VOLTS),
        );
        ordered(low, least, most, &format!("{key}.low_volts"))?;
        ordered(
            high,
            low.max.unwrap_or(least),
            most,
            &format!("{key}.high_volts"),
        )?;
    }
    Ok(())
}

fn wiring(profile: &Profile) -> Checked {
    for (index, connector) in profile.connectors.iter().enumerate() {
        for pin in &connector.keep_open {
            within(
                *pin as f64,
                1.0,
                connector.pins.len() as f64,
                &format!("connectors.{index}.keep_open"),
            )?;
        }
    }
    for (index, hazard) in profile.hazards.iter().enumerate() {
        if let Some(signal) = hazard.signal {
            is_declared(profile, signal, &format!("hazards.{index}.signal"))?;
        }
        if let Some(name) = &hazard.connector {
            let known = profile
                .connectors
                .iter()
                .any(|connector| connector.name == *name);
            ensure(
                known,
                &format!("hazards.{index}.connector"),
                format!("there is no connector `{name}`"),
            )?;
        }
    }
    Ok(())
}

fn other_limits(profile: &Profile) -> Checked {
    for (key, list) in [
        ("other_limits", &profile.other_limits),
        ("optics.other_limits", &profile.optics.other_limits),
    ] {
        let mut ids = BTreeSet::new();
        for (index, other) in list.iter().enumerate() {
            let key = format!("{key}.{index}");
            ensure(
                ids.insert(&other.id),
                &key,
                format!("`{}` is given twice", other.id),
            )?;
            ordered(other.limits, -1e9, 1e9, &key)?;
        }
    }
    Ok(())
}
