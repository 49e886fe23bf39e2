//! `list` and `info`.

use crate::args::Global;
use crate::output::{self, figure, headed, table};
use panel_drv::link::{Format, Packing};
use panel_drv::profile::{Limits, LinkKind, Optics, Supply};
use panel_drv::{Depth, Mode, Plan, Profile, Result};
use serde_json::{Value, json};
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Args {
    /// A model, or a profile's path [default: the panel of --sim or the board file]
    panel: Option<String>,
    /// Print its profile, to copy and change
    #[arg(long, requires = "panel")]
    profile: bool,
}

fn link(profile: &Profile) -> String {
    let link = &profile.link;
    let plural = if link.ports == 1 { "" } else { "s" };
    let mut parts = vec![match link.kind {
        LinkKind::Lvds => format!("LVDS, {} port{plural}", link.ports),
        LinkKind::VByOne => format!("V-by-One, {} lane{plural}", link.ports),
        _ => link.name(),
    }];
    if !link.bits.is_empty() {
        let bits: Vec<String> = link.bits.iter().map(u8::to_string).collect();
        parts.push(format!("{} bits", bits.join(" or ")));
    }
    parts.extend(link.mapping.map(|mapping| format!("{mapping} mapping")));
    parts.extend(
        link.clock_edge
            .map(|edge| format!("sampled at the clock's {edge} edge")),
    );
    parts.extend(link.de_active.map(|level| format!("DE active {level}")));
    parts.join(", ")
}

pub fn list(global: &Global) -> Result<ExitCode> {
    let profiles = Profile::built_in()
        .map(Profile::find)
        .collect::<Result<Vec<_>>>()?;
    let values: Vec<Value> = profiles
        .iter()
        .map(|it| json!({ "model": it.model, "description": it.description, "size": it.size, "link": it.link }))
        .collect();
    let row = |it: &Profile| {
        [
            it.model.clone(),
            format!("{}x{}", it.size.pixels[0], it.size.pixels[1]),
            link(it),
            it.description.clone(),
        ]
    };
    output::either(global.json, &values, || {
        headed(
            ["MODEL", "PIXELS", "LINK", "DESCRIPTION"],
            profiles.iter().map(row),
        )
    })
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    if let Some(name) = args.panel.as_deref()
        && args.profile
    {
        Profile::find(name)?;
        let text = Profile::source(name)?;
        return output::either(global.json, &json!({ "profile": text }), || text.clone());
    }
    let plan = args.panel.as_deref().map_or_else(
        || crate::drive::instance::Instance::of(global)?.plan(),
        Plan::find,
    )?;
    let profile = plan.profile();
    let modes = profile
        .timing
        .families
        .keys()
        .map(|family| Mode::typical(profile, *family))
        .collect::<Result<Vec<_>>>()?;
    let (formats, lanes) = (formats(&plan), lane_orders(&plan));
    let mode = plan.setting().mode;
    let mut value = json!(profile);
    let assumed = plan.assumed();
    if !assumed.is_empty() {
        value["assumed"] = json!(assumed);
    }
    for key in Optics::KEYS
        .into_iter()
        .filter(|key| !profile.optics.gives(key))
    {
        value["optics"][key] = Value::Null;
    }
    if !profile.backlight.follows_frames {
        value["backlight"]["pwm_per_frame"] = Value::Null;
    }
    if profile.link.bits.is_empty() {
        value["link"]["depths"] = Value::Null;
    }
    value["modelines"] = modes.iter().map(Mode::modeline).collect();
    value["formats"] = formats.iter().map(|it| json!({ "packing": it.packing, "depth": it.layout.depth, "bits": it.layout.bits(), "bits_a_second": it.bit_rate(&mode), "slots": it.slots() })).collect();
    value["pixel_order"] = lanes
        .iter()
        .map(|(divisions, lanes)| json!({ "divisions": divisions, "first_second_last": lanes }))
        .collect();
    value["readings"] = profile
        .readings()
        .into_iter()
        .map(|(subject, text)| json!({ "subject": subject, "reading": text }))
        .collect();
    output::either(global.json, &value, || {
        let readings = profile
            .readings()
            .into_iter()
            .map(|(subject, text)| format!("{subject}: {text}"));
        let sections: [(String, String); 13] = [
            (
                format!("{}: {}", profile.model, profile.description)
                    .trim_end_matches([':', ' '])
                    .into(),
                overview(profile),
            ),
            ("Timing, per port or lane".into(), timing(profile, &modes)),
            ("Power sequence".into(), sequence(&plan)),
            ("Backlight".into(), backlight(profile)),
            ("Options".into(), options(profile)),
            (
                "Link".into(),
                formats
                    .iter()
                    .map(|format| slots(format, &mode))
                    .collect::<Vec<_>>()
                    .join("\n"),
            ),
            (
                "Pixel order: each port's or lane's first, second and last pixel".into(),
                pixel_order(&lanes),
            ),
            (
                "What the kernel's driver owns".into(),
                kernels_part(profile),
            ),
            ("Pinout".into(), pinout(profile)),
            ("Control pins, in volts".into(), levels(profile)),
            ("Hazards".into(), hazards(profile)),
            (
                "Assumed, since the profile or the board file does not say".into(),
                assumed.join("\n"),
            ),
            (
                "Readings: our interpretations, where the datasheet's drawing is lost".into(),
                readings.collect::<Vec<_>>().join("\n"),
            ),
        ];
        let filled = sections.iter().filter(|(_, body)| !body.is_empty());
        filled
            .map(|(title, body)| format!("{title}\n  {}\n", body.replace('\n', "\n  ")))
            .collect::<Vec<_>>()
            .join("\n")
    })
}

fn kernels_part(profile: &Profile) -> String {
    if profile.link.kind != LinkKind::Edp {
        return String::new();
    }
    "Hot-plug detection, the AUX channel, link training, the count of lanes, and any brightness that goes over AUX.\n\
     It reads the panel only while VLCD is on. If its node has a power-supply, write VLCD = \"external\" in the board\n\
     file: the kernel then keeps the order of power and video, and panelctl that of video and light.".into()
}

fn supply(it: &Supply) -> String {
    let mut parts = vec![format!("{} V ({})", it.volts.typ, Limits::from(it.volts))];
    parts.extend(
        it.max_amps
            .is_finite()
            .then(|| format!("up to {} A", it.max_amps)),
    );
    parts.extend(
        it.inrush_amps
            .is_finite()
            .then(|| format!("{} A at switch-on", it.inrush_amps)),
    );
    parts.extend(
        it.ripple
            .as_ref()
            .map(|ripple| format!("{} Vpp of ripple", ripple.max_vpp)),
    );
    parts.join(", ")
}

fn overview(profile: &Profile) -> String {
    let ([width, height], optics) = (profile.size.pixels, &profile.optics);
    let mm = profile
        .size
        .millimetres()
        .map_or(String::new(), |[across, down]| {
            format!(", {across} x {down} mm")
        });
    let mut rows = vec![
        ["size".into(), format!("{width}x{height}{mm}")],
        ["link".into(), link(profile)],
    ];
    rows.extend(
        profile
            .surface_limit()
            .map(|celsius| ["surface".into(), format!("{celsius} °C at most")]),
    );
    let colours = [
        ("red", optics.red),
        ("green", optics.green),
        ("blue", optics.blue),
        ("white", optics.white),
    ];
    let given = colours.iter().filter(|(key, _)| optics.gives(key));
    let given: Vec<String> = given
        .map(|(key, colour)| format!("{key} {colour:?}"))
        .collect();
    rows.extend((!given.is_empty()).then(|| ["colour (x, y)".into(), given.join(", ")]));
    rows.extend(
        profile
            .supplies
            .iter()
            .map(|(rail, it)| [rail.name().to_uppercase(), supply(it)]),
    );
    for (signal, pin) in &profile.pins {
        let volts = pin
            .volts
            .map_or(String::new(), |volts| format!(", {volts} V"));
        rows.push([signal.to_string(), format!("{}{volts}", pin.kind)]);
    }
    let own: Vec<String> = profile
        .i2c_addresses
        .iter()
        .map(|address| format!("{address:#04X} ({:02X} in 8 bits)", address << 1))
        .collect();
    rows.extend((!own.is_empty()).then(|| ["own I2C addresses".into(), own.join(", ")]));
    table(rows)
}

fn timing(profile: &Profile, modes: &[Mode]) -> String {
    let timing = &profile.timing;
    let mut rows: Vec<(String, Limits)> = vec![
        (
            if timing.assumed_tolerance_percent.is_some() {
                "clock, MHz (range assumed)"
            } else {
                "clock, MHz"
            }
            .into(),
            timing.clock_mhz.into(),
        ),
        ("H total, clocks".into(), timing.h_total.into()),
    ];
    rows.extend(
        timing
            .line_khz
            .map(|line| ("line rate, kHz".into(), line.into())),
    );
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
    let sync = timing
        .h_sync_clocks
        .map(|clocks| format!("The H sync is {clocks} clocks."));
    let multiple = timing.h_multiple_clocks.map(|clocks| {
        format!("The H total, sync and back porch are multiples of {clocks} clocks.")
    });
    [table]
        .into_iter()
        .chain(sync)
        .chain(multiple)
        .chain(modes.iter().map(Mode::modeline))
        .collect::<Vec<_>>()
        .join("\n")
}

fn sequence(plan: &Plan) -> String {
    let rows = plan.profile().sequence.iter().map(|(gap, it)| {
        [
            it.symbol.clone(),
            gap.label().into(),
            format!("{} ms", it.limits()),
            it.reading.as_ref().map_or("", |_| "reading").into(),
        ]
    });
    let profile = plan.profile();
    let assumed = profile.assumed_waits().iter().map(|(gap, limits)| {
        [
            String::new(),
            gap.label().into(),
            format!("{limits} ms"),
            "assumed".into(),
        ]
    });
    let order = profile.order.iter().map(|it| {
        [
            it.symbol.clone(),
            it.label(),
            format!("{} ms", it.limits()),
            it.reading.as_ref().map_or("", |_| "reading").into(),
        ]
    });
    let rows = rows.chain(assumed).chain(order);
    let [up, down] = plan.floors();
    format!(
        "{}\nAt the least, {up:?} from the first enable to light, and {down:?} from dark to off.",
        table(rows)
    )
}

fn backlight(profile: &Profile) -> String {
    let rules = &profile.backlight;
    let lines = [
        Some(match (rules.follows_frames, rules.pwm_hz) {
            (true, hz) => format!(
                "{}; PWM at {} times the frame rate{}",
                rules.kind,
                rules.pwm_per_frame,
                hz.map_or(String::new(), |hz| format!(", {hz} Hz"))
            ),
            (false, Some(hz)) => format!("{}; PWM at {hz} Hz", rules.kind),
            (false, None) => format!("{}; the PWM frequency is not given", rules.kind),
        }),
        rules
            .pwm_tolerated_hz
            .map(|hz| format!("up to {hz} Hz is tolerated")),
        rules.with_local_dimming.as_ref().map(|it| {
            let high = it
                .high_volts
                .map_or(String::new(), |volts| format!(", high at {volts} V"));
            let edges = it
                .max_edge_us
                .map_or(String::new(), |us| format!(", edges within {us} us"));
            format!(
                "with local dimming: PWM at {} times the frame rate{high}{edges}",
                it.pwm_per_frame
            )
        }),
        rules.min_duty_percent.or(rules.gap_above_percent).map(|_| {
            format!(
                "duty 0, 100, or {} %",
                Limits::new(rules.min_duty_percent, rules.gap_above_percent)
            )
        }),
        rules
            .start_at_full
            .as_ref()
            .map(|start| format!("100 % after lighting for {} ms", start.limits())),
        rules.deep_dimming.map(|it| {
            format!(
                "below {} % only after {} s, for {} s at most, then {} times as long above",
                it.below_percent, it.warm_up_s, it.max_s, it.rest_ratio
            )
        }),
        rules.strings.map(|it| {
            format!(
                "{} strings of {} mA ({} at most) at {} V",
                it.count, it.typ_ma, it.max_ma, it.typ_volts
            )
        }),
        profile.dimming.as_ref().map(|it| {
            format!(
                "{} zones over SPI at {} kHz, {} us between words",
                it.zones, it.clock_khz, it.word_gap_us
            )
        }),
        profile.care.map(|it| {
            format!(
                "under {} hours a day; {} s of movement after {} s of still picture",
                it.max_hours_a_day, it.moving_s, it.still_s
            )
        }),
    ];
    lines.into_iter().flatten().collect::<Vec<_>>().join("\n")
}

fn options(profile: &Profile) -> String {
    if profile.options.is_empty() {
        return String::new();
    }
    headed(
        ["NAME", "PINS", "VALUES", "DEFAULT", "IF OPEN"],
        profile.options.iter().map(|(name, option)| {
            let pins: Vec<&str> = option.pins.iter().map(|pin| pin.name()).collect();
            let values: Vec<String> = option
                .values
                .iter()
                .map(|(value, bits)| format!("{value} = {bits}"))
                .collect();
            [
                name.clone(),
                pins.join(" "),
                values.join(", "),
                option.default.clone(),
                option
                    .open_level
                    .map_or("must not float", |level| level.name())
                    .into(),
            ]
        }),
    )
}

/// Every documented way to send a pixel.
fn formats(plan: &Plan) -> Vec<Format> {
    let (profile, usual) = (plan.profile(), Format::of(plan.profile(), plan.setting()));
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
    for packing in packings
        .into_iter()
        .filter(|_| !matches!(profile.link.kind, LinkKind::Edp | LinkKind::Unknown))
    {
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

fn slots(format: &Format, mode: &Mode) -> String {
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

type LaneOrder = (u32, Vec<[u32; 3]>);

fn lane_orders(plan: &Plan) -> Vec<LaneOrder> {
    let option = plan.profile().options.get("division");
    let divisions: Vec<u32> = option.map_or(vec![1], |option| {
        option
            .values
            .keys()
            .filter_map(|value| value.parse().ok())
            .collect()
    });
    let mut format = Format::of(plan.profile(), plan.setting());
    let (ports, last) = (
        format.layout.ports,
        format.layout.size[0] / format.layout.ports - 1,
    );
    let order = |divisions| {
        format.layout.divisions = divisions;
        (
            divisions,
            (0..ports)
                .map(|port| [0, 1, last].map(|clock| format.column(port, clock) + 1))
                .collect(),
        )
    };
    divisions.into_iter().map(order).collect()
}

fn pixel_order(orders: &[LaneOrder]) -> String {
    let ports = orders.first().map_or(0, |order| order.1.len());
    let heading = [String::new()]
        .into_iter()
        .chain(
            orders
                .iter()
                .map(|(divisions, _)| format!("{divisions} division(s)")),
        )
        .collect::<Vec<_>>();
    let row = |port: usize| {
        let name = if ports > 4 {
            format!("lane {port}")
        } else {
            format!("port {}", port + 1)
        };
        [name]
            .into_iter()
            .chain(
                orders
                    .iter()
                    .map(|(_, lanes)| lanes[port].map(|pixel| pixel.to_string()).join(", ")),
            )
            .collect()
    };
    table([heading].into_iter().chain((0..ports).map(row)))
}

fn pinout(profile: &Profile) -> String {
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
            let numbers: Vec<String> = connector.keep_open.iter().map(usize::to_string).collect();
            text += &format!("\nLeave unconnected: {}", numbers.join(", "));
        }
        text
    });
    connectors.collect::<Vec<_>>().join("\n")
}

fn levels(profile: &Profile) -> String {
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
        let pins: Vec<&str> = it.signals.iter().map(|pin| pin.name()).collect();
        [
            pins.join(" "),
            cell(it.low_volts),
            cell(it.high_volts),
            cell(it.absolute_volts),
        ]
    });
    headed(["PINS", "LOW", "HIGH", "ABSOLUTE"], rows)
}

fn hazards(profile: &Profile) -> String {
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
