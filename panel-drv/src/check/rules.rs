//! The rules that a profile gives rise to, and the signals that each one needs.

use super::backlight::times;
use super::order::traced;
use super::unjudged::NO_FIGURE;
use super::{Setup, Tally, unjudged};
use crate::profile::{Gap, Limits, Profile};
use crate::units::short;
use crate::words::list;
use crate::{Rail, Signal};
use std::collections::BTreeMap;

/// In the order of a report.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rule {
    Gap(Gap),
    /// By its place in the profile.
    Order(usize),
    PinsInside,
    LightNeedsVlcd,
    Refresh,
    PwmFrequency,
    PwmLock,
    PwmDuty,
    DimmingRate,
    DimmingHigh,
    DimmingEdge,
    StartAtFull,
    DeepWarmUp,
    DeepLength,
    DeepRest,
    SpiPacket,
    SpiPowered,
    SpiClock,
    SpiGap,
    SpiPulse,
    SpiLength,
    SpiVsync,
    I2cAddress,
    Volts(Rail),
    Dip(Rail),
    Ripple(Rail),
    Low(Signal),
    High(Signal),
    Peak(Signal),
    /// The pins whose voltages are not in the trace.
    OtherPins,
    Unjudged(usize),
}

impl From<Gap> for Rule {
    fn from(gap: Gap) -> Self {
        Self::Gap(gap)
    }
}

struct Table<'a> {
    setup: &'a Setup,
    rules: BTreeMap<Rule, Tally>,
}

impl Table<'_> {
    fn add(&mut self, rule: Rule, needs: &[Signal], tally: Tally) {
        self.rules.insert(rule, tally.blind(self.no_signals(needs)));
    }

    fn no_signals(&self, needs: &[Signal]) -> Option<String> {
        let mut missing = needs.to_vec();
        missing.retain(|signal| !self.setup.signals.contains(signal));
        (!missing.is_empty()).then(|| format!("no {} in the trace", list(missing)))
    }

    fn no_voltage(&self, rail: Rail) -> Option<String> {
        (!self.setup.analogue.contains(&rail))
            .then(|| format!("needs the voltage of {}", rail.name().to_uppercase()))
    }
}

pub(super) fn table(profile: &Profile, setup: &Setup) -> BTreeMap<Rule, Tally> {
    let mut table = Table {
        setup,
        rules: BTreeMap::new(),
    };
    sequence(&mut table, profile);
    order(&mut table, profile);
    backlight(&mut table, profile);
    buses(&mut table, profile);
    local_dimming(&mut table, profile);
    supplies(&mut table, profile);
    pins(&mut table, profile);
    for (index, tally) in unjudged::limits(profile).into_iter().enumerate() {
        table.add(Rule::Unjudged(index), &[], tally);
    }
    table.rules
}

fn supplies(table: &mut Table<'_>, profile: &Profile) {
    for (rail, supply) in &profile.supplies {
        let (name, blind) = (rail.name().to_uppercase(), table.no_voltage(*rail));
        let level = Tally::new(
            &format!("{rail}_volts"),
            &name,
            &format!("{name} level"),
            "V",
            supply.volts.into(),
        );
        table.add(Rule::Volts(*rail), &[], level.blind(blind.clone()));
        let longest = Limits::at_most(supply.dip.map_or(0.0, |dip| dip.max_ms));
        let dip = Tally::new(
            &format!("{rail}_dip"),
            "",
            &format!("{name} dip"),
            "ms",
            longest,
        );
        table.add(Rule::Dip(*rail), &[], dip.blind(blind.clone()));
        if let Some(ripple) = &supply.ripple {
            let most = Limits::at_most(ripple.max_vpp);
            let tally = Tally::new(
                &format!("{rail}_ripple"),
                "",
                &format!("{name} ripple"),
                "Vpp",
                most,
            );
            table.add(
                Rule::Ripple(*rail),
                &[],
                tally.reading(ripple.reading.as_deref()).blind(blind),
            );
        }
    }
}

fn pins(table: &mut Table<'_>, profile: &Profile) {
    let mut unseen = Vec::new();
    for levels in &profile.levels {
        for pin in levels.signals.iter().copied() {
            let rules = [
                (Rule::Low(pin), "low", "low level", levels.low_volts),
                (Rule::High(pin), "high", "high level", levels.high_volts),
                (
                    Rule::Peak(pin),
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
            Rule::OtherPins,
            &[],
            tally.blind(Some(format!("needs the voltage of {}", list(unseen)))),
        );
    }
}

fn local_dimming(table: &mut Table<'_>, profile: &Profile) {
    let Some(rules) = &profile.backlight.with_local_dimming else {
        return;
    };
    if !table.setup.may_dim_locally {
        return;
    }
    let rates = Limits::from(profile.timing.refresh_hz());
    let printed = profile.waived_pwm_per_frame();
    let multiple = profile.dimming_pwm_per_frame(rules);
    let mut rate = Tally::new(
        "dimming_pwm_frequency",
        "",
        "PWM frequency, local dimming",
        "Hz",
        times(rates, multiple),
    );
    rate.waive(printed.map(|printed| times(rates, printed)));
    table.add(
        Rule::DimmingRate,
        &[Signal::Pwm],
        rate.reading(rules.reading.as_deref()),
    );

    let blind = (!table.setup.analogue_pins.contains(&Signal::Pwm))
        .then(|| "needs the voltage of PWM".to_string());
    if let Some(volts) = rules.high_volts {
        let tally = Tally::new(
            "dimming_pwm_high",
            "",
            "PWM high level, local dimming",
            "V",
            volts,
        );
        table.add(Rule::DimmingHigh, &[], tally.blind(blind.clone()));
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
            Rule::DimmingEdge,
            &[],
            tally
                .reading(Some("An edge is timed from 10 to 90 %."))
                .blind(blind),
        );
    }
}

fn sequence(table: &mut Table<'_>, profile: &Profile) {
    use Signal::{Htpdn, Lockn, Pwm, Vbl, Video, Vlcd};
    let light = table.setup.light;
    for gap in profile
        .sequence
        .keys()
        .chain(profile.assumed_waits().keys())
    {
        let (needs, blind): (&[Signal], _) = match gap {
            Gap::OffTime => (&[Vlcd], None),
            Gap::VlcdRise => (&[], table.no_voltage(Rail::Vlcd)),
            Gap::VblRise => (&[], table.no_voltage(Rail::Vbl)),
            Gap::VlcdToOptions => (
                &[Vlcd],
                (!table.setup.signals.iter().any(|pin| pin.is_option()))
                    .then(|| "no option pin in the trace".into()),
            ),
            Gap::VlcdToHtpdn => (&[Vlcd, Htpdn], None),
            Gap::VlcdToVideo | Gap::VideoOffToVlcdOff => (&[Vlcd, Video], None),
            Gap::VideoToLock => (&[Video, Lockn], None),
            Gap::VideoToLight | Gap::DarkToVideoOff => (&[Video, light], None),
            Gap::SettledToLight => (&[Vlcd, Video, light], None),
            Gap::VblToLight | Gap::DarkToVblOff => (&[Vbl, Signal::BlOn], None),
            Gap::PwmToLight => (&[Vbl, Pwm, Signal::BlOn], None),
        };
        let Some(interval) = profile.sequence.get(gap) else {
            // With no figure, only two edges in the wrong order can be told.
            let unstated = || Some(NO_FIGURE.to_string());
            let tally = Tally::new(gap.name(), "", gap.label(), "ms", Limits::default());
            table.add(
                Rule::Gap(*gap),
                needs,
                tally.partial(unstated()).blind(blind.and(unstated())),
            );
            continue;
        };
        let mut tally = Tally::new(
            gap.name(),
            &interval.symbol,
            gap.label(),
            "ms",
            interval.limits(),
        );
        tally.waive(profile.waived(*gap));
        let no_video = *gap == Gap::VlcdToOptions && !table.setup.signals.contains(&Video);
        let tally = tally.partial(no_video.then(|| "no VIDEO in the trace".into()));
        table.add(
            Rule::Gap(*gap),
            needs,
            tally.reading(interval.reading.as_deref()).blind(blind),
        );
    }
    if !profile.sequence.contains_key(&Gap::VlcdToOptions)
        && table.setup.signals.iter().any(|pin| pin.is_option())
    {
        let tally = Tally::new(
            "vlcd_to_options",
            "",
            Gap::VlcdToOptions.label(),
            "ms",
            Limits::at_least(0.0),
        );
        table.add(
            Gap::VlcdToOptions.into(),
            &[Vlcd],
            tally.reading(Some("No option pin is high while VLCD is off.")),
        );
    }
    table.add(
        Rule::LightNeedsVlcd,
        &[Vlcd, light],
        Tally::without_figure("light_needs_vlcd", "light only with VLCD"),
    );
    table.add(
        Rule::Refresh,
        &[Video],
        Tally::new("refresh", "fV", "frame rate", "Hz", Limits::default()),
    );
}

fn order(table: &mut Table<'_>, profile: &Profile) {
    for (index, order) in profile.order.iter().enumerate() {
        let needs = [order.from, order.to].map(|edge| traced(edge, table.setup.light));
        let tally = Tally::new(
            &order.id(),
            &order.symbol,
            &order.label(),
            "ms",
            order.limits(),
        );
        table.add(
            Rule::Order(index),
            &needs,
            tally.reading(order.reading.as_deref()),
        );
    }
    if profile.pins.is_empty() {
        return;
    }
    let mut needs: Vec<Signal> = profile.pins.keys().copied().collect();
    needs.extend([Signal::Vlcd, table.setup.light]);
    let tally = Tally::without_figure("pins_inside", "further pins after VLCD, before light");
    table.add(
        Rule::PinsInside,
        &[],
        tally.partial(table.no_signals(&needs)),
    );
}

fn backlight(table: &mut Table<'_>, profile: &Profile) {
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
            table.add(Rule::PwmFrequency, pwm, tally.reading(reading));
        }
        None if !rules.follows_frames => {
            let tally = Tally::new(
                "pwm_frequency",
                "",
                "PWM frequency",
                "Hz",
                Limits::default(),
            );
            table.add(Rule::PwmFrequency, pwm, tally.blind(Some(NO_FIGURE.into())));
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
                Rule::PwmLock,
                &[Signal::Pwm, Signal::Video],
                tally.reading(reading),
            );
        }
    }
    if rules.min_duty_percent.or(rules.gap_above_percent).is_some() {
        let limits = Limits::new(rules.min_duty_percent, rules.gap_above_percent);
        table.add(
            Rule::PwmDuty,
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
            Rule::StartAtFull,
            lit,
            tally.reading(start.reading.as_deref()),
        );
    }
    if let Some(deep) = rules.deep_dimming {
        let longest = Limits::at_most(deep.max_s);
        table.add(
            Rule::DeepWarmUp,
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
            Rule::DeepLength,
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
            Rule::DeepRest,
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

fn buses(table: &mut Table<'_>, profile: &Profile) {
    if let Some(dimming) = &profile.dimming {
        let clock = &[Signal::Sclk];
        let reading = dimming.reading.as_deref();
        let frame = Limits::at_most(short(1e3 / profile.timing.refresh_hz().max));
        table.add(
            Rule::SpiPacket,
            &[Signal::Sclk, Signal::Sin],
            Tally::without_figure("spi_packet", "dimming packet and checksum").reading(reading),
        );
        table.add(
            Rule::SpiPowered,
            &[Signal::Sclk, Signal::Vbl],
            Tally::without_figure("spi_powered", "packets only with VBL"),
        );
        table.add(
            Rule::SpiClock,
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
        table.add(Rule::SpiGap, clock, gap.reading(reading));
        table.add(
            Rule::SpiLength,
            clock,
            Tally::new("spi_length", "", "packet within a frame", "ms", frame),
        );
        if let Some(us) = dimming.pulse_us {
            let tally = Tally::new("spi_pulse", "SPI T3", "clock pulse", "us", us);
            table.add(Rule::SpiPulse, clock, tally.reading(reading));
        }
        if dimming.within_vsync {
            let tally = Tally::without_figure("spi_vsync", "packet between two Vsyncs")
                .reading(Some(
                    "The timing controller's Vsync is taken to be the video's.",
                ))
                .blind((!table.setup.vsync).then(|| "needs VSYNC from an instrument".into()));
            table.add(Rule::SpiVsync, clock, tally);
        }
    }
    if !profile.i2c_addresses.is_empty() {
        table.add(
            Rule::I2cAddress,
            &[],
            Tally::without_figure("i2c_address", "I2C keeps off the module's addresses"),
        );
    }
}
