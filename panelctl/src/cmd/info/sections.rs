//! The sections of `info`'s page. One that has nothing to say is empty.

use super::link;
use crate::output::{figure, headed, joined, table};
use panel_drv::profile::{Limits, Supply};
use panel_drv::{Mode, Plan, Profile};

fn supply(supply: &Supply) -> String {
    let mut text = format!("{} V ({})", supply.volts.typ, Limits::from(supply.volts));
    if supply.max_amps.is_finite() {
        text += &format!(", up to {} A", supply.max_amps);
    }
    if supply.inrush_amps.is_finite() {
        text += &format!(", {} A at switch-on", supply.inrush_amps);
    }
    if let Some(ripple) = &supply.ripple {
        text += &format!(", {} Vpp of ripple", ripple.max_vpp);
    }
    text
}

pub fn overview(profile: &Profile) -> String {
    let [width, height] = profile.size.pixels;
    let mut size = format!("{width}x{height}");
    if let Some([across, down]) = profile.size.millimetres() {
        size += &format!(", {across} x {down} mm");
    }
    let mut rows = vec![
        ["size".into(), size],
        ["link".into(), link::summary(profile)],
    ];
    if let Some(celsius) = profile.surface_limit() {
        rows.push(["surface".into(), format!("{celsius} °C at most")]);
    }
    let optics = &profile.optics;
    let mut colours = Vec::new();
    for (key, colour) in [
        ("red", optics.red),
        ("green", optics.green),
        ("blue", optics.blue),
        ("white", optics.white),
    ] {
        if optics.gives(key) {
            colours.push(format!("{key} {colour:?}"));
        }
    }
    if !colours.is_empty() {
        rows.push(["colour (x, y)".into(), colours.join(", ")]);
    }
    for (rail, figures) in &profile.supplies {
        rows.push([rail.name().to_uppercase(), supply(figures)]);
    }
    for (signal, pin) in &profile.pins {
        let about = match (pin.volts, pin.volts_range) {
            (_, Some(range)) => format!("{}, {} V ({})", pin.kind, range.typ, Limits::from(range)),
            (Some(volts), None) => format!("{}, {volts} V", pin.kind),
            (None, None) => pin.kind.to_string(),
        };
        rows.push([signal.to_string(), about]);
    }
    if !profile.i2c_addresses.is_empty() {
        let spelt = |address: &u8| format!("{address:#04X} ({:02X} in 8 bits)", address << 1);
        rows.push([
            "own I2C addresses".into(),
            joined(profile.i2c_addresses.iter().map(spelt), ", "),
        ]);
    }
    table(rows)
}

pub fn timing(profile: &Profile, modes: &[Mode]) -> String {
    let timing = &profile.timing;
    let clock = match timing.assumed_tolerance_percent {
        Some(_) => "clock, MHz (range assumed)",
        None => "clock, MHz",
    };
    let mut rows: Vec<(String, Limits)> = vec![
        (clock.into(), timing.clock_mhz.into()),
        ("H total, clocks".into(), timing.h_total.into()),
    ];
    if let Some(line) = timing.line_khz {
        rows.push(("line rate, kHz".into(), line.into()));
    }
    for (family, it) in &timing.families {
        rows.extend([
            (format!("V total, {family}"), it.v_total.into()),
            (format!("refresh, {family}, Hz"), it.refresh_hz.into()),
        ]);
    }
    for (letter, unit, porches) in [
        ("H", "pixels", timing.h_porches),
        ("V", "lines", timing.v_porches),
    ] {
        let Some(it) = porches else { continue };
        for (part, range) in [
            ("front porch", it.front),
            ("sync", it.sync),
            ("back porch", it.back),
        ] {
            rows.push((format!("{letter} {part}, {unit}"), range.into()));
        }
    }
    let cell = |value: Option<f64>| value.map(figure).unwrap_or_default();
    let table = headed(
        ["", "MIN", "TYP", "MAX"],
        rows.into_iter()
            .map(|(name, it)| [name, cell(it.min), cell(it.typ), cell(it.max)]),
    );
    let mut lines = vec![table];
    if let Some(clocks) = timing.h_sync_clocks {
        lines.push(format!("The H sync is {clocks} clocks."));
    }
    if let Some(clocks) = timing.h_multiple_clocks {
        lines.push(format!(
            "The H total, sync and back porch are multiples of {clocks} clocks."
        ));
    }
    lines.extend(modes.iter().map(Mode::modeline));
    lines.join("\n")
}

pub fn sequence(plan: &Plan) -> String {
    let profile = plan.profile();
    let row = |symbol: &str, label: &str, limits: Limits, mark: &str| {
        [
            symbol.into(),
            label.into(),
            format!("{limits} ms"),
            mark.into(),
        ]
    };
    let mark = |reading: &Option<String>| if reading.is_some() { "reading" } else { "" };
    let mut rows = Vec::new();
    for (gap, interval) in &profile.sequence {
        rows.push(row(
            &interval.symbol,
            gap.label(),
            interval.limits(),
            mark(&interval.reading),
        ));
    }
    for (gap, limits) in profile.assumed_waits() {
        rows.push(row("", gap.label(), *limits, "assumed"));
    }
    for order in &profile.order {
        rows.push(row(
            &order.symbol,
            &order.label(),
            order.limits(),
            mark(&order.reading),
        ));
    }
    let [up, down] = plan.floors();
    format!(
        "{}\nAt the least, {up:?} from the first enable to light, and {down:?} from dark to off.",
        table(rows)
    )
}

pub fn backlight(profile: &Profile) -> String {
    let rules = &profile.backlight;
    let multiple = format!("PWM at {} times the frame rate", rules.pwm_per_frame);
    let frequency = match rules.pwm_hz {
        Some(hz) if rules.follows_frames => format!("{multiple}, {hz} Hz"),
        None if rules.follows_frames => multiple,
        Some(hz) => format!("PWM at {hz} Hz"),
        None => "the PWM frequency is not given".into(),
    };
    let mut lines = vec![format!("{}; {frequency}", rules.kind)];
    if let Some(hz) = rules.pwm_tolerated_hz {
        lines.push(format!("up to {hz} Hz is tolerated"));
    }
    if let Some(pwm) = &rules.with_local_dimming {
        let mut line = format!(
            "with local dimming: PWM at {} times the frame rate",
            pwm.pwm_per_frame
        );
        if let Some(volts) = pwm.high_volts {
            line += &format!(", high at {volts} V");
        }
        if let Some(us) = pwm.max_edge_us {
            line += &format!(", edges within {us} us");
        }
        lines.push(line);
    }
    let duties = Limits::new(rules.min_duty_percent, rules.gap_above_percent);
    if duties != Limits::default() {
        lines.push(format!("duty 0, 100, or {duties} %"));
    }
    if let Some(start) = &rules.start_at_full {
        lines.push(format!("100 % after lighting for {} ms", start.limits()));
    }
    if let Some(deep) = rules.deep_dimming {
        lines.push(format!(
            "below {} % only after {} s, for {} s at most, then {} times as long above",
            deep.below_percent, deep.warm_up_s, deep.max_s, deep.rest_ratio
        ));
    }
    if let Some(strings) = rules.strings {
        lines.push(format!(
            "{} strings of {} mA ({} at most) at {} V",
            strings.count, strings.typ_ma, strings.max_ma, strings.typ_volts
        ));
    }
    if let Some(port) = &profile.dimming {
        lines.push(format!(
            "{} zones over SPI at {} kHz, {} us between words",
            port.zones, port.clock_khz, port.word_gap_us
        ));
    }
    if let Some(care) = profile.care {
        lines.push(format!(
            "under {} hours a day; {} s of movement after {} s of still picture",
            care.max_hours_a_day, care.moving_s, care.still_s
        ));
    }
    lines.join("\n")
}

pub fn options(profile: &Profile) -> String {
    if profile.options.is_empty() {
        return String::new();
    }
    let mut rows = Vec::new();
    for (name, option) in &profile.options {
        let values = option
            .values
            .iter()
            .map(|(value, bits)| format!("{value} = {bits}"));
        let if_open = match option.open_level {
            _ if option.pins.is_empty() => "fixed, with no pin",
            Some(level) => level.name(),
            None => "must not float",
        };
        rows.push([
            name.clone(),
            joined(&option.pins, " "),
            joined(values, ", "),
            option.default.clone(),
            if_open.into(),
        ]);
    }
    headed(["NAME", "PINS", "VALUES", "DEFAULT", "IF OPEN"], rows)
}

pub fn pinout(profile: &Profile) -> String {
    let connectors = profile.connectors.iter().map(|connector| {
        let pins: Vec<String> = (1..)
            .zip(&connector.pins)
            .map(|(number, name)| format!("{number:>3} {name}"))
            .collect();
        let mut text = format!(
            "{} ({})\n{}",
            connector.name,
            connector.part,
            table(pins.chunks(6))
        );
        if !connector.keep_open.is_empty() {
            text += &format!(
                "\nLeave unconnected: {}",
                joined(&connector.keep_open, ", ")
            );
        }
        text
    });
    connectors.collect::<Vec<_>>().join("\n")
}

pub fn levels(profile: &Profile) -> String {
    if profile.levels.is_empty() {
        return String::new();
    }
    let cell = |volts: Option<Limits>| match volts.unwrap_or_default() {
        Limits {
            min: None,
            typ: Some(typical),
            max: None,
        } => format!("about {typical}"),
        limits => limits.to_string(),
    };
    let rows = profile.levels.iter().map(|it| {
        [
            joined(&it.signals, " "),
            cell(it.low_volts),
            cell(it.high_volts),
            cell(it.absolute_volts),
        ]
    });
    headed(["PINS", "LOW", "HIGH", "ABSOLUTE"], rows)
}

pub fn hazards(profile: &Profile) -> String {
    let lines = profile.hazards.iter().map(|hazard| {
        match hazard
            .signal
            .map(|signal| signal.name())
            .or(hazard.connector.as_deref())
        {
            Some(place) => format!("{place}: {}", hazard.text),
            None => hazard.text.clone(),
        }
    });
    lines.collect::<Vec<_>>().join("\n")
}

pub fn readings(profile: &Profile) -> String {
    let readings = profile.readings();
    joined(
        readings
            .iter()
            .map(|(subject, text)| format!("{subject}: {text}")),
        "\n",
    )
}
