//! The rules that a profile gives rise to, and the signals that each one needs.

use super::backlight::times;
use super::id::RuleId;
use super::intervals::line;
use super::levels::supply;
use super::unjudged::NO_FIGURE;
use super::{Setup, Tally, unjudged};
use crate::Signal;
use crate::profile::{Gap, Limits, Profile};
use crate::rules::{Figure, Name, Rule, Rules};
use crate::units::short;
use crate::words::list;
use std::collections::BTreeMap;

struct Tallies<'a> {
    setup: &'a Setup,
    rules: BTreeMap<RuleId, Tally>,
}

impl Tallies<'_> {
    fn add(&mut self, rule: RuleId, needs: &[Signal], tally: Tally) {
        self.rules.insert(rule, tally.blind(self.no_signals(needs)));
    }

    fn no_signals(&self, needs: &[Signal]) -> Option<String> {
        let mut missing = needs.to_vec();
        missing.retain(|signal| !self.setup.signals.contains(signal));
        (!missing.is_empty()).then(|| format!("no {} in the trace", list(missing)))
    }

    fn no_voltage(&self, signal: Signal) -> Option<String> {
        let mut rails = self.setup.analogue.iter();
        let is_there =
            rails.any(|rail| supply(*rail) == signal) || self.setup.analogue_pins.contains(&signal);
        (!is_there).then(|| format!("needs the voltage of {signal}"))
    }
}

pub(super) fn rows(profile: &Profile, rules: &Rules, setup: &Setup) -> BTreeMap<RuleId, Tally> {
    let mut table = Tallies {
        setup,
        rules: BTreeMap::new(),
    };
    for rule in &rules.intervals {
        interval(&mut table, profile, rule);
    }
    standing(&mut table, rules);
    backlight(&mut table, profile);
    buses(&mut table, profile);
    local_dimming(&mut table, profile);
    supplies(&mut table, profile, rules);
    pins(&mut table, profile);
    for (index, tally) in unjudged::limits(profile).into_iter().enumerate() {
        table.add(RuleId::Unjudged(index), &[], tally);
    }
    table.rules
}

/// The rows for a supply's level and for its dips.
fn supply_rows(table: &mut Tallies<'_>, signal: Signal, volts: Limits, longest_dip_ms: f64) {
    let (id, blind) = (signal.name().to_lowercase(), table.no_voltage(signal));
    let level = Tally::new(
        &format!("{id}_volts"),
        signal.name(),
        &format!("{signal} level"),
        "V",
        volts,
    );
    table.add(RuleId::Volts(signal), &[], level.blind(blind.clone()));
    let longest = Limits::at_most(longest_dip_ms);
    let dip = Tally::new(
        &format!("{id}_dip"),
        "",
        &format!("{signal} dip"),
        "ms",
        longest,
    );
    table.add(RuleId::Dip(signal), &[], dip.blind(blind));
}

fn supplies(table: &mut Tallies<'_>, profile: &Profile, rules: &Rules) {
    for (signal, pin) in &rules.extras {
        if let Some(volts) = pin.volts_range {
            supply_rows(table, *signal, volts.into(), 0.0);
        }
    }
    for (rail, figures) in &profile.supplies {
        let name = supply(*rail);
        supply_rows(
            table,
            name,
            figures.volts.into(),
            figures.dip.map_or(0.0, |dip| dip.max_ms),
        );
        if let Some(ripple) = &figures.ripple {
            let blind = table.no_voltage(name);
            let most = Limits::at_most(ripple.max_vpp);
            let tally = Tally::new(
                &format!("{rail}_ripple"),
                "",
                &format!("{name} ripple"),
                "Vpp",
                most,
            );
            table.add(
                RuleId::Ripple(name),
                &[],
                tally.reading(ripple.reading.as_deref()).blind(blind),
            );
        }
    }
}

fn pins(table: &mut Tallies<'_>, profile: &Profile) {
    let mut unseen = Vec::new();
    for levels in &profile.levels {
        for pin in levels.signals.iter().copied() {
            let rules = [
                (RuleId::Low(pin), "low", "low level", levels.low_volts),
                (RuleId::High(pin), "high", "high level", levels.high_volts),
                (
                    RuleId::Peak(pin),
                    "absolute",
                    "absolute rating",
                    levels.absolute_volts,
                ),
            ];
            for (rule, id, label, limits) in rules {
                let Some(limits) = limits.filter(Limits::are_given) else {
                    continue;
                };
                if table.setup.analogue_pins.contains(&pin) {
                    let id = format!("{}_{id}", pin.name().to_lowercase());
                    table.add(
                        rule,
                        &[],
                        Tally::new(&id, "", &format!("{pin} {label}"), "V", limits),
                    );
                } else if !unseen.contains(&pin) {
                    unseen.push(pin);
                }
            }
        }
    }
    if !unseen.is_empty() {
        let tally = Tally::without_figure("pin_levels", "control pin levels");
        table.add(
            RuleId::OtherPins,
            &[],
            tally.blind(Some(format!("needs the voltage of {}", list(unseen)))),
        );
    }
}

fn local_dimming(table: &mut Tallies<'_>, profile: &Profile) {
    let Some(rules) = &profile.backlight.with_local_dimming else {
        return;
    };
    if !table.setup.may_dim_locally {
        return;
    }
    let rates = Limits::from(profile.timing.refresh_hz());
    let rate = Tally::new(
        "dimming_pwm_frequency",
        "",
        "PWM frequency, local dimming",
        "Hz",
        times(rates, rules.pwm_per_frame),
    );
    table.add(
        RuleId::DimmingRate,
        &[Signal::Pwm],
        rate.reading(rules.reading.as_deref()),
    );

    let blind = table.no_voltage(Signal::Pwm);
    if let Some(volts) = rules.high_volts {
        let tally = Tally::new(
            "dimming_pwm_high",
            "",
            "PWM high level, local dimming",
            "V",
            volts,
        );
        table.add(RuleId::DimmingHigh, &[], tally.blind(blind.clone()));
    }
    if let Some(us) = rules.max_edge_us {
        let tally = Tally::new(
            "dimming_pwm_edge",
            "",
            "PWM edge, local dimming",
            "us",
            Limits::at_most(us),
        );
        table.add(
            RuleId::DimmingEdge,
            &[],
            tally
                .reading(Some("An edge is timed from 10 to 90 %."))
                .blind(blind),
        );
    }
}

fn interval(table: &mut Tallies<'_>, profile: &Profile, rule: &Rule) {
    let setup = table.setup;
    let edges = rule.from.parts().iter().chain([&rule.to]);
    let mut needs: Vec<Signal> = edges
        .filter_map(|edge| Some(line(rule, edge, setup.light)?.0))
        .collect();
    let (mut blind, mut breaches_only) = (None, None);
    match rule.name {
        Name::Gap(Gap::VlcdRise | Gap::VblRise) => {
            blind = needs.drain(..).next().and_then(|it| table.no_voltage(it));
        }
        Name::Gap(Gap::VlcdToOptions) => {
            let has_pin = setup.signals.iter().any(|pin| pin.is_option());
            let is_stated = profile.sequence.contains_key(&Gap::VlcdToOptions);
            if !has_pin && !is_stated {
                return;
            }
            blind = (!has_pin).then(|| "no option pin in the trace".into());
            // The rule also forbids a pin to move under video, so without VIDEO in the trace it can fail but not pass.
            breaches_only = table.no_signals(&[Signal::Video]).filter(|_| is_stated);
        }
        // The rule also forbids PWM while VBL is off, so it needs VBL in the trace.
        Name::Gap(Gap::PwmToLight) => needs.push(Signal::Vbl),
        // A supply that is not in the trace can only make the panel's answer seem later than it was.
        Name::Gap(Gap::VlcdToHtpdn) => needs.retain(|signal| !signal.is_extra()),
        _ => {}
    }
    needs.sort_by_key(|signal| (*signal).min(Signal::X0));
    needs.dedup();
    let (limits, printed) = match rule.figure {
        Figure::Stated(limits) => (limits, None),
        Figure::Waived { used, printed } => (used, Some(printed)),
        // With no figure, only two edges in the wrong order can be told.
        Figure::Assumed(_) => {
            breaches_only = Some(NO_FIGURE.into());
            blind = blind.map(|_| NO_FIGURE.into());
            (Limits::default(), None)
        }
    };
    let mut tally = Tally::new(&rule.id, &rule.symbol, &rule.label, "ms", limits);
    tally.waive(printed);
    let tally = tally.reading(rule.reading.as_deref());
    table.add(
        rule.name.into(),
        &needs,
        tally.partial(breaches_only).blind(blind),
    );
}

/// The rules of the sequence that are no intervals.
fn standing(table: &mut Tallies<'_>, rules: &Rules) {
    let lit_and_powered = [Signal::Vlcd, table.setup.light];
    let tally = Tally::without_figure("light_needs_vlcd", "light only with VLCD");
    table.add(RuleId::LightNeedsVlcd, &lit_and_powered, tally);
    let tally = Tally::new("refresh", "fV", "frame rate", "Hz", Limits::default());
    table.add(RuleId::Refresh, &[Signal::Video], tally);
    if rules.extras.is_empty() {
        return;
    }
    let pins = rules.extras.iter().map(|(pin, _)| *pin);
    let needs: Vec<Signal> = pins.chain(lit_and_powered).collect();
    let tally = Tally::without_figure("pins_inside", "further pins after VLCD, before light");
    table.add(
        RuleId::PinsInside,
        &[],
        tally.partial(table.no_signals(&needs)),
    );
}

fn backlight(table: &mut Tallies<'_>, profile: &Profile) {
    let rules = &profile.backlight;
    let pwm = &[Signal::Pwm];
    let lit = &[Signal::Pwm, table.setup.light];
    let reading = rules.pwm_reading.as_deref();
    match rules.pwm_hz.filter(Limits::are_given) {
        Some(hz) => {
            let tolerated = Limits {
                max: rules.pwm_tolerated_hz.or(hz.max),
                ..hz
            };
            let tally = Tally::new("pwm_frequency", "", "PWM frequency", "Hz", tolerated);
            table.add(RuleId::PwmFrequency, pwm, tally.reading(reading));
        }
        None if !rules.follows_frames => {
            let tally = Tally::new(
                "pwm_frequency",
                "",
                "PWM frequency",
                "Hz",
                Limits::default(),
            );
            table.add(
                RuleId::PwmFrequency,
                pwm,
                tally.blind(Some(NO_FIGURE.into())),
            );
        }
        None => {
            let tally = Tally::new(
                "pwm_lock",
                "",
                "PWM off a multiple of the frame rate",
                "%",
                Limits::at_most(1.0),
            );
            table.add(
                RuleId::PwmLock,
                &[Signal::Pwm, Signal::Video],
                tally.reading(reading),
            );
        }
    }
    if rules.min_duty_percent.or(rules.gap_above_percent).is_some() {
        let limits = Limits::new(rules.min_duty_percent, rules.gap_above_percent);
        table.add(
            RuleId::PwmDuty,
            pwm,
            Tally::new("pwm_duty", "", "duty, other than 0 and 100", "%", limits),
        );
    }
    if let Some(start) = &rules.start_at_full {
        let tally = Tally::new(
            "start_at_full",
            &start.symbol,
            "full duty after lighting",
            "ms",
            start.limits(),
        );
        table.add(
            RuleId::StartAtFull,
            lit,
            tally.reading(start.reading.as_deref()),
        );
    }
    if let Some(deep) = rules.deep_dimming {
        let longest = Limits::at_most(deep.max_s);
        table.add(
            RuleId::DeepWarmUp,
            lit,
            Tally::new(
                "deep_warm_up",
                "DCR T1",
                "light to deep dimming",
                "s",
                Limits::at_least(deep.warm_up_s),
            ),
        );
        table.add(
            RuleId::DeepLength,
            lit,
            Tally::new(
                "deep_length",
                "DCR T2",
                "spell of deep dimming",
                "s",
                longest,
            ),
        );
        table.add(
            RuleId::DeepRest,
            lit,
            Tally::new(
                "deep_rest",
                "DCR T3",
                "rest over the spell before it",
                "x",
                Limits::at_least(deep.rest_ratio),
            ),
        );
    }
}

fn buses(table: &mut Tallies<'_>, profile: &Profile) {
    if let Some(dimming) = &profile.dimming {
        let clock = &[Signal::Sclk];
        let reading = dimming.reading.as_deref();
        let frame = Limits::at_most(short(1e3 / profile.timing.refresh_hz().max));
        table.add(
            RuleId::SpiPacket,
            &[Signal::Sclk, Signal::Sin],
            Tally::without_figure("spi_packet", "dimming packet and checksum").reading(reading),
        );
        table.add(
            RuleId::SpiPowered,
            &[Signal::Sclk, Signal::Vbl],
            Tally::without_figure("spi_powered", "packets only with VBL"),
        );
        table.add(
            RuleId::SpiClock,
            clock,
            Tally::new(
                "spi_clock",
                "SCLK",
                "dimming clock",
                "kHz",
                dimming.clock_khz,
            ),
        );
        let gap = Tally::new(
            "spi_word_gap",
            "SPI T4",
            "gap between words",
            "us",
            dimming.word_gap_us,
        );
        table.add(RuleId::SpiGap, clock, gap.reading(reading));
        table.add(
            RuleId::SpiLength,
            clock,
            Tally::new("spi_length", "", "packet within a frame", "ms", frame),
        );
        if let Some(us) = dimming.pulse_us {
            let tally = Tally::new("spi_pulse", "SPI T3", "clock pulse", "us", us);
            table.add(RuleId::SpiPulse, clock, tally.reading(reading));
        }
        if dimming.within_vsync {
            let tally = Tally::without_figure("spi_vsync", "packet between two Vsyncs")
                .reading(Some(
                    "The timing controller's Vsync is taken to be the video's.",
                ))
                .blind((!table.setup.vsync).then(|| "needs VSYNC from an instrument".into()));
            table.add(RuleId::SpiVsync, clock, tally);
        }
    }
    if !profile.i2c_addresses.is_empty() {
        table.add(
            RuleId::I2cAddress,
            &[],
            Tally::without_figure("i2c_address", "I2C keeps off the module's addresses"),
        );
    }
}
