//! Judges what a device tree sends against what a panel takes: the link, the waits and the backlight.

use super::known::Known;
use crate::output::{figure, joined};
use panel_drv::profile::{Gap, Limits, LinkKind};
use panel_drv::{Level, Profile, Signal};

/// A period in whole nanoseconds gives a frequency only nearly.
const PWM_ROUNDING: f64 = 1e-3;

#[derive(Default)]
pub struct Findings {
    pub link_faults: Vec<String>,
    /// The faults in the tree's waits and in its backlight.
    pub power_faults: Vec<String>,
    pub not_judged: Vec<String>,
}

impl Findings {
    pub fn faults(&self) -> impl Iterator<Item = &String> {
        self.link_faults.iter().chain(&self.power_faults)
    }

    /// Judges everything that a tree says of a panel, apart from its timing.
    pub fn of_tree(sent: &Known, profile: &Profile) -> Self {
        let mut findings = Self::default();
        // A controller sends DE high unless its tree says otherwise.
        findings.polarities(sent.de_active.or(Some(Level::High)), sent, profile);
        findings.link(sent, profile);
        findings.waits(sent, profile);
        findings.orders(sent, profile);
        findings.frequency(sent, profile);
        findings.duties(sent, profile);
        findings.not_judged.extend(sent.commands_warning());
        findings.not_judged.extend(sent.beyond_a_profile.clone());
        findings.not_understood(sent);
        findings
    }

    /// A pasted timing may feed a converter, so its link is not the panel's. Its polarities pass through.
    pub fn add_pasted(&mut self, sent: &Known, profile: &Profile) {
        self.polarities(sent.de_active, sent, profile);
        self.not_understood(sent);
    }

    fn not_understood(&mut self, sent: &Known) {
        if !sent.not_understood.is_empty() {
            self.not_judged.push(format!(
                "what was not understood: {}",
                sent.not_understood.join(", ")
            ));
        }
    }

    fn polarities(&mut self, de_active: Option<Level>, sent: &Known, profile: &Profile) {
        let model = &profile.model;
        match (de_active, profile.link.de_active.unwrap_or(Level::High)) {
            (Some(Level::Low), Level::High) => self.link_faults.push(format!(
                "the timing inverts DE, and {model} takes it active high"
            )),
            (Some(Level::High), Level::Low) => self.link_faults.push(format!(
                "{model} takes DE active low, and the timing does not invert it"
            )),
            (None, Level::Low) => self.not_judged.push(format!(
                "DE: {model} takes it active low, and this form does not state DE"
            )),
            _ => {}
        }
        match (sent.clock_edge, profile.link.clock_edge) {
            (Some(sent), Some(wanted)) if sent != wanted => self.link_faults.push(format!(
                "the clock is for a panel that samples at the {sent} edge, and {model} samples at the {wanted} one"
            )),
            (None, Some(_)) => self.not_judged.push("the clock's edge, which the source does not state".into()),
            _ => {}
        }
    }

    /// The tree's figure, if both it and the profile have one. If not, `what` is listed as not judged.
    fn both<T, U>(&mut self, what: &str, sent: Option<T>, wanted: Option<U>) -> Option<(T, U)> {
        let silent = match (sent, wanted) {
            (Some(sent), Some(wanted)) => return Some((sent, wanted)),
            (None, _) => "tree",
            (_, None) => "profile",
        };
        self.not_judged
            .push(format!("{what}, which the {silent} does not state"));
        None
    }

    fn link(&mut self, sent: &Known, profile: &Profile) {
        let (model, link) = (&profile.model, &profile.link);
        if let Some(foreign) = sent.foreign_link {
            self.link_faults.push(format!(
                "the tree sends {foreign}, and {model} takes {}",
                link.name()
            ));
            return;
        }
        let wanted = Some(link.kind).filter(|kind| *kind != LinkKind::Unknown);
        if let Some((kind, wanted)) = self.both("the kind of link", sent.link, wanted)
            && kind != wanted
        {
            self.link_faults.push(format!(
                "the tree's link is {kind}, and {model} takes {}",
                link.name()
            ));
            return;
        }
        // A tree marks two LVDS ports or leaves the mark out, so it has no way to say four.
        let ports = sent.ports.filter(|ports| *ports > 1 || link.ports <= 2);
        if matches!(link.kind, LinkKind::Lvds | LinkKind::VByOne)
            && let Some((ports, wanted)) = self.both("the count of ports", ports, Some(link.ports))
            && ports != wanted
        {
            self.link_faults.push(format!(
                "the tree's count of ports is {ports}, and {model} takes {}",
                link.name()
            ));
        }
        let widths: Vec<u32> = link.bits.iter().map(|bits| 3 * u32::from(*bits)).collect();
        let widths = Some(widths).filter(|widths| !widths.is_empty());
        if let Some((bits, widths)) = self.both(
            "the bits a pixel",
            sent.bits.map(|bits| bits.saturating_mul(3)),
            widths,
        ) && !widths.contains(&bits)
        {
            self.link_faults.push(format!(
                "the link has {bits} bits a pixel, and {model} takes {}",
                joined(widths, " or ")
            ));
        }
        // At six bits VESA and JEIDA are the same on the wire, so the mapping cannot be wrong.
        if link.kind == LinkKind::Lvds && sent.bits != Some(6) {
            self.mapping(sent, profile);
        }
    }

    fn mapping(&mut self, sent: &Known, profile: &Profile) {
        let taken: Option<Vec<&str>> = match profile.options.get("mapping") {
            Some(option) => Some(option.values.keys().map(String::as_str).collect()),
            None => profile.link.mapping.map(|fixed| vec![fixed.name()]),
        };
        if let Some((mapping, taken)) = self.both("the data mapping", sent.mapping, taken)
            && !taken.contains(&mapping.name())
        {
            self.link_faults.push(format!(
                "the data mapping is `{mapping}`, which {} does not take",
                profile.model
            ));
        }
        if let (Some(mapping), Some(option)) = (sent.mapping, profile.options.get("mapping"))
            && option.default != mapping.name()
        {
            self.not_judged.push(format!(
                "the strap that the board must set to `{mapping}`: {} takes `{}` by default",
                profile.model, option.default
            ));
        }
    }

    fn waits(&mut self, sent: &Known, profile: &Profile) {
        let mut unstated = Vec::new();
        for (gap, interval) in &profile.sequence {
            // Video is the last to settle before the light.
            let own = if *gap == Gap::SettledToLight {
                Gap::VideoToLight
            } else {
                *gap
            };
            match wait_of(sent, own) {
                Some((ms, name)) => self.wait(gap.label(), ms, &name, interval.limits(), profile),
                None => unstated.push(gap.label()),
            }
        }
        if !unstated.is_empty() {
            self.not_judged.push(format!(
                "the waits that the tree does not state: {}",
                unstated.join("; ")
            ));
        }
        for wait in sent
            .waits
            .iter()
            .filter(|wait| !profile.sequence.contains_key(&wait.gap))
        {
            self.not_judged.push(format!(
                "{} ({}), which the profile does not state",
                wait.gap.label(),
                wait.name
            ));
        }
    }

    fn wait(&mut self, label: &str, ms: f64, name: &str, limits: Limits, profile: &Profile) {
        if limits.margin(ms) < 0.0 {
            self.power_faults.push(format!(
                "{label} is {ms} ms ({name}), and {} needs {limits} ms",
                profile.model
            ));
        }
    }

    /// The intervals among further pins. A tree times only those of a reset line.
    fn orders(&mut self, sent: &Known, profile: &Profile) {
        let is_reset =
            |signal: Signal| signal.name().contains("RESET") || signal.name().contains("RST");
        for order in &profile.order {
            let (from, to) = (order.from.signal, order.to.signal);
            let ms = match (from, to) {
                _ if [order.from.level, order.to.level].contains(&Level::Low) => None,
                (Signal::Vlcd, _) if is_reset(to) => {
                    sent.reset.map(|reset| reset.after_power_ms.into())
                }
                (_, Signal::Video) if is_reset(from) => {
                    sent.reset.map(|reset| reset.before_video_ms.into())
                }
                _ => None,
            };
            let label = format!("{} to {}", order.from, order.to);
            if let Some((ms, limits)) =
                self.both(&label, ms, Some(Limits::new(order.min_ms, order.max_ms)))
            {
                self.wait(&label, ms, "by the tree's delays", limits, profile);
            }
        }
    }

    fn frequency(&mut self, sent: &Known, profile: &Profile) {
        let rules = &profile.backlight;
        let Some((hz, limits)) = self.both("the PWM frequency", sent.light.pwm_hz, rules.pwm_hz)
        else {
            return;
        };
        let tolerated = Limits::new(limits.min, rules.pwm_tolerated_hz.or(limits.max));
        if tolerated.margin(hz) < -hz * PWM_ROUNDING {
            self.power_faults.push(format!(
                "PWM is at {} Hz, and {} takes {limits} Hz",
                figure(hz),
                profile.model
            ));
        }
    }

    fn duties(&mut self, sent: &Known, profile: &Profile) {
        let (model, rules, duties) = (&profile.model, &profile.backlight, &sent.light.duties);
        if rules.start_at_full.is_some() {
            self.not_judged
                .push("the start at full duty, which no tree states".into());
        }
        let has_rules = rules.min_duty_percent.or(rules.gap_above_percent).is_some()
            || rules.deep_dimming.is_some();
        let Some((least, ())) = self.both(
            "the backlight's duties",
            duties.first().copied(),
            has_rules.then_some(()),
        ) else {
            return;
        };
        let offer = format!("the backlight goes down to {} %", figure(least));
        if let Some(floor) = rules.min_duty_percent.filter(|floor| least < floor - 1e-3) {
            self.power_faults
                .push(format!("{offer}, and {model} takes no less than {floor} %"));
        } else if let Some(deep) = rules.deep_dimming.filter(|deep| least < deep.below_percent) {
            self.power_faults.push(format!(
                "{offer} with no limit in time, and {model} may be under {} % only for {} s",
                deep.below_percent, deep.max_s
            ));
        }
        if let Some(gap) = rules.gap_above_percent
            && let Some(duty) = duties.iter().find(|duty| gap < **duty && **duty < 100.0)
        {
            self.power_faults.push(format!(
                "the backlight offers {} %, and {model} takes nothing between {gap} and 100 %",
                figure(*duty)
            ));
        }
    }
}

/// How long the tree's driver waits, and by what: the tree's own delays, or else those of the panel that it names.
fn wait_of(sent: &Known, gap: Gap) -> Option<(f64, String)> {
    if let Some(wait) = sent.wait(gap) {
        return Some((wait.ms.into(), wait.name.clone()));
    }
    let interval = sent.linux.as_ref()?.sequence.get(&gap)?;
    Some((
        interval.min_ms?,
        format!("the kernel's {}", interval.symbol),
    ))
}
