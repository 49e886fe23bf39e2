//! Frees the lines, supplies and PWM of the present panel and its backlight, and gives each to a signal.

use super::lines::{Line, Pwm};
use super::outputs::Output;
use super::patch::{Patch, listed};
use super::supply::{self, Switch, paths};
use crate::design::devicetree::Node;
use crate::design::escape::tree_string;
use crate::design::overlay::board::{Controller, Owner, Pin};
use crate::output::joined;
use panel_drv::profile::{ExtraPin, Gap, PinKind};
use panel_drv::{Profile, Rail, Result, Signal};
use std::collections::BTreeMap;

pub struct Wires<'a, 'p> {
    profile: &'p Profile,
    owner: Owner,
    patch: &'p mut Patch<'a>,
    cautions: &'p mut Vec<String>,
    /// The nodes that give way to us.
    freed: Vec<Node<'a>>,
    taken: Vec<(Signal, Line<'a>)>,
    /// The `gpio-line-names` that we write, by the chip's path.
    names: BTreeMap<String, Vec<String>>,
    pins: BTreeMap<Signal, Pin>,
    pwm: Option<Controller>,
}

pub struct Wired<'a> {
    pub pins: BTreeMap<Signal, Pin>,
    pub panel_enable: Option<Pin>,
    pub pwm: Option<Controller>,
    /// The pin settings of the nodes that were freed. Our panel's node applies them, or the pads would not be GPIOs.
    pub pin_states: Vec<Node<'a>>,
}

fn line_names(chip: Node<'_>) -> Vec<String> {
    chip.get("gpio-line-names")
        .map_or(Vec::new(), |value| value.string_list().to_vec())
}

fn default_pin_state(node: Node<'_>) -> Vec<Node<'_>> {
    let names = node
        .get("pinctrl-names")
        .map_or(&[][..], |value| &value.strings);
    let index = names.iter().position(|name| name == "default");
    index.map_or(Vec::new(), |index| {
        listed(node, &format!("pinctrl-{index}"))
    })
}

impl<'a, 'p> Wires<'a, 'p> {
    pub fn new(
        profile: &'p Profile,
        owner: Owner,
        patch: &'p mut Patch<'a>,
        cautions: &'p mut Vec<String>,
    ) -> Self {
        Self {
            profile,
            owner,
            patch,
            cautions,
            freed: Vec::new(),
            taken: Vec::new(),
            names: BTreeMap::new(),
            pins: BTreeMap::new(),
            pwm: None,
        }
    }

    /// `kernel_keeps_power` leaves the panel's own supply and lines with its node.
    pub fn take(mut self, output: &Output<'a>, kernel_keeps_power: bool) -> Result<Wired<'a>> {
        let panel = output.panel_node();
        let light = self.backlight(output);
        self.freed.extend(
            panel
                .filter(|_| !kernel_keeps_power)
                .into_iter()
                .chain(light),
        );
        let rail = panel.and_then(supply::of_panel);
        // The older binding of NXP's LCDIF has the panel's supply in the controller's node, where no driver takes it.
        let rail = rail.or(output.transmitter.follow("lcd-supply"));
        self.compare_volts(Rail::Vlcd, rail)?;
        if kernel_keeps_power {
            self.cautions.push(
                "Linux has no timing for this eDP panel, so its driver keeps the supply, to read the panel's EDID.".into(),
            );
        } else {
            if let Some(rail) = rail {
                let mut owners = self.freed.clone();
                if supply::only_passes_on(output.transmitter, rail) {
                    owners.push(output.transmitter);
                }
                self.supply(Signal::Vlcd, rail, &owners);
            }
            if let Some(panel) = panel {
                self.panel_lines(panel, rail);
            }
        }
        if let Some(light) = light {
            self.light(light, rail)?;
            self.dimmer(light);
        }
        let panel_enable = match self.owner {
            Owner::Panelctl => None,
            Owner::Kernel => self.give_tx_en_to(output.transmitter),
        };
        for (chip, names) in &self.names {
            self.patch.set(
                chip,
                "gpio-line-names",
                joined(names.iter().map(|name| tree_string(name)), ", "),
            );
        }
        let kept = panel.filter(|_| kernel_keeps_power);
        let mut pin_states = Vec::new();
        for state in kept
            .into_iter()
            .chain(self.freed)
            .flat_map(default_pin_state)
        {
            if !pin_states.contains(&state) {
                pin_states.push(state);
            }
        }
        Ok(Wired {
            pins: self.pins,
            panel_enable,
            pwm: self.pwm,
            pin_states,
        })
    }

    /// Under a kernel driver only the transmitter's own line is known to stop video, so that is TX_EN. Gives the
    /// panel's enable, which had that name.
    fn give_tx_en_to(&mut self, transmitter: Node<'a>) -> Option<Pin> {
        let panel_enable = self.pins.remove(&Signal::TxEn);
        if let Some(line) = Line::named(transmitter, "powerdown").first()
            && let Some(offset) = line.offset()
        {
            // The transmitter runs while its power-down is not active.
            let name = self.name("TX_POWER", line.chip, offset);
            let pin = self.pin(name, line, offset, !line.is_active_low());
            self.pins.insert(Signal::TxEn, pin);
        }
        panel_enable
    }

    fn pin(&self, name: String, line: &Line<'a>, offset: usize, active_low: bool) -> Pin {
        let chip = self.patch.refer_to_chip(line.chip);
        Pin {
            line: name,
            header: line.describe(),
            cells: chip.map(|chip| format!("{chip} {}", line.cells())),
            place: Some((line.chip.path(), offset)),
            active_low,
            ..Pin::default()
        }
    }

    /// The backlight's node, if it is one that we can take apart.
    fn backlight(&mut self, output: &Output<'a>) -> Option<Node<'a>> {
        let panel = output.panel.as_ref()?.node;
        let is_plain = |node: &Node<'_>| {
            node.is_compatible("pwm-backlight") || node.is_compatible("gpio-backlight")
        };
        let Some(light) = panel.follow("backlight") else {
            let lights = panel.tree.enabled(is_plain);
            if !lights.is_empty() {
                self.cautions.push(format!(
                    "The tree links no backlight to this panel, so {} is left to the kernel. If it is this panel's, name it with `backlight` in the panel's node.",
                    paths(&lights)
                ));
            }
            return None;
        };
        let shares = |node: &Node<'_>| *node != panel && node.follow("backlight") == Some(light);
        let others = panel.tree.enabled(shares);
        let why = match others[..] {
            [] if is_plain(&light) => return Some(light),
            [] => "has a driver of its own".into(),
            _ => format!("also lights {}", paths(&others)),
        };
        self.cautions.push(format!(
            "The backlight {} {why}, and is left to the kernel. To drive it, give PWM as `{{ backlight = \"NAME\" }}` in the board file.",
            light.path()
        ));
        None
    }

    fn compare_volts(&mut self, rail: Rail, regulator: Option<Node<'_>>) -> Result<()> {
        let caution = supply::compare_volts(self.profile, rail, regulator)?;
        self.cautions.push(caution);
        Ok(())
    }

    /// Keeps a regulator on that would otherwise lose its last user, by giving it one that is always on.
    fn hold_on(&mut self, regulator: Node<'a>, signal: Signal) {
        if !supply::can_go_off(regulator) {
            return;
        }
        let name = format!("panelctl-{}-hold", signal.name().to_lowercase());
        let (path, cell) = (format!("/regulator-{name}"), self.patch.refer(regulator));
        self.patch.set(&path, "compatible", "\"regulator-fixed\"");
        self.patch.set(&path, "regulator-name", tree_string(&name));
        self.patch.set(&path, "regulator-always-on", "");
        self.patch.set(&path, "vin-supply", format!("<{cell}>"));
        self.cautions.push(format!(
            "The overlay keeps {} on from boot, since {signal} needs it.",
            regulator.path()
        ));
    }

    fn supply(&mut self, signal: Signal, rail: Node<'a>, owners: &[Node<'a>]) {
        let regulator = match supply::switch(rail, owners) {
            Switch::NotOurs(why) => {
                self.cautions
                    .push(format!("The regulator of {signal} is left alone: {why}."));
                return self.hold_on(rail, signal);
            }
            Switch::Line { regulator, line } => {
                // A plain rail below the switch would wait for it for ever.
                let below = std::iter::successors(Some(rail), |it| it.follow("vin-supply"));
                for node in below
                    .take_while(|node| *node != regulator)
                    .chain([regulator])
                {
                    self.patch.disable(node);
                    self.freed.push(node);
                }
                // Linux takes a fixed regulator's polarity from this property, whatever the line's flags say.
                self.line(signal, &line, !regulator.has("enable-active-high"));
                self.cautions.extend(supply::lost_delays(regulator, signal));
                if let Some(source) = regulator.follow("vin-supply") {
                    self.hold_on(source, signal);
                }
                regulator
            }
            Switch::Kernel(regulator) => {
                let name = format!("panelctl-{}", signal.name().to_lowercase());
                let (path, cell) = (format!("/{name}"), self.patch.refer(regulator));
                self.patch.enable(regulator);
                if self.owner == Owner::Panelctl {
                    self.patch.set(&path, "compatible", "\"regulator-output\"");
                    self.patch.set(&path, "vout-supply", format!("<{cell}>"));
                    self.cautions.push(format!("{signal} is a kernel regulator, which needs CONFIG_REGULATOR_USERSPACE_CONSUMER."));
                }
                self.pins.insert(
                    signal,
                    Pin {
                        line: name,
                        header: regulator.path(),
                        cells: Some(cell),
                        is_regulator: true,
                        ..Pin::default()
                    },
                );
                regulator
            }
        };
        if regulator.has("regulator-boot-on") {
            let taker = match self.owner {
                Owner::Panelctl => "panelctl",
                Owner::Kernel => "its driver",
            };
            self.cautions.push(format!(
                "{} is `regulator-boot-on`, so {signal} may be on from boot until {taker} starts.",
                regulator.path()
            ));
        }
    }

    /// Gives a line to a signal, unless something else needs it.
    fn line(&mut self, signal: Signal, line: &Line<'a>, active_low: bool) {
        let mut others = line.claimants();
        others.retain(|node| !self.freed.contains(node));
        if let Some((first, _)) = self.taken.iter().find(|(_, taken)| taken.is(line)) {
            return self.cautions.push(format!(
                "{first} has {}, so {signal} moves with it, and not in its own turn.",
                line.describe()
            ));
        }
        let why = match line.offset() {
            _ if !others.is_empty() => format!("{} also has it", paths(&others)),
            _ if line.is_single_ended() => {
                "it is an open drain or source, which panelctl cannot drive".into()
            }
            None => {
                "panelctl does not know how that chip numbers its lines; give it in the board file"
                    .into()
            }
            Some(offset) => {
                let name = self.name(signal.name(), line.chip, offset);
                self.patch.enable(line.chip);
                self.taken.push((signal, line.clone()));
                let pin = self.pin(name, line, offset, active_low);
                self.pins.insert(signal, pin);
                return;
            }
        };
        self.cautions
            .push(format!("{signal} does not get {}: {why}.", line.describe()));
    }

    /// Each driver labels its chips in its own way, so a line is found by name: the tree's if no other has it, or ours.
    fn name(&mut self, signal: &str, chip: Node<'_>, offset: usize) -> String {
        let is_unique = |name: &String| {
            let all = chip.tree.nodes().into_iter().flat_map(line_names);
            name.starts_with(|first: char| first.is_ascii_alphabetic())
                && all.filter(|other| other.eq_ignore_ascii_case(name)).count() == 1
        };
        if let Some(name) = line_names(chip).into_iter().nth(offset).filter(is_unique) {
            return name;
        }
        let names = self
            .names
            .entry(chip.path())
            .or_insert_with(|| line_names(chip));
        names.resize(names.len().max(offset + 1), String::new());
        names[offset] = format!("PANELCTL_{signal}");
        names[offset].clone()
    }

    /// The profile's own logic pin with one of these names.
    fn own_pin(&self, names: &[&str]) -> Option<Signal> {
        let is_meant = |(signal, pin): &(&Signal, &ExtraPin)| {
            pin.kind != PinKind::Supply && names.contains(&signal.name())
        };
        self.profile
            .pins
            .iter()
            .find(is_meant)
            .map(|(signal, _)| *signal)
    }

    /// The signal that gets the panel's `enable-gpios`. The binding does not say what that line switches.
    fn meaning_of_enable(&mut self, rail: Option<Node<'a>>) -> Option<Signal> {
        let has_switch =
            self.pins.contains_key(&Signal::Vlcd) || rail.is_some_and(supply::can_go_off);
        let to_video = self.profile.sequence.get(&Gap::VlcdToVideo);
        let has_deadline = to_video.is_some_and(|interval| interval.max_ms.is_some());
        let (signal, reading) = match self.own_pin(&["ENABLE", "EN", "DISP"]) {
            Some(pin) => (pin, "the panel's pin of that name"),
            // Behind TX_EN such a panel's video starts before VLCD, which is safe only if the line does stop video.
            None if has_switch && has_deadline && self.owner == Owner::Panelctl => {
                self.cautions.push(
                    "`enable-gpios` gets no signal. If it goes to the panel, add ENABLE under [pins] in the profile; if \
                     it enables the transmitter, give it to TX_EN in the board file."
                        .into(),
                );
                return None;
            }
            None if has_switch => (
                Signal::TxEn,
                "an enable that may follow the supply, with video. If it does not stop video, nothing holds back \
                 another program's",
            ),
            None => (
                Signal::Vlcd,
                "the switch of the panel's supply, since the tree shows no other. If it is none, the panel always has \
                 power, and neither the off time nor the order of VLCD against video is kept",
            ),
        };
        self.cautions.push(format!(
            "We read `enable-gpios` as {signal}, {reading}. Look in the schematic."
        ));
        Some(signal)
    }

    fn panel_lines(&mut self, panel: Node<'a>, rail: Option<Node<'a>>) {
        let mut used = Vec::new();
        if let Some(line) = Line::named(panel, "enable").first()
            && let Some(signal) = self.meaning_of_enable(rail)
        {
            self.line(signal, line, line.is_active_low());
            used.push(line.clone());
        }
        if let Some(line) = Line::named(panel, "reset").first()
            && let Some(signal) = self.own_pin(&["RESET"])
        {
            // The signal is on while the panel runs, which is when the reset is not active.
            self.line(signal, line, !line.is_active_low());
            used.push(line.clone());
        }
        let mut supplies = vec![rail];
        let is_for_kernel = self.owner == Owner::Kernel;
        for signal in self.profile.pins.keys().filter(|_| is_for_kernel) {
            // A driver's binding names each further supply and pin as the datasheet does.
            let name = signal.name().to_lowercase().replace('_', "-");
            if let Some(supply) = panel.follow(&format!("{name}-supply")) {
                self.supply(*signal, supply, &self.freed.clone());
                supplies.push(Some(supply));
            } else if let Some(line) = Line::named(panel, &name).first()
                && !self.pins.contains_key(signal)
            {
                self.line(*signal, line, line.is_active_low());
                used.push(line.clone());
            }
        }
        for property in panel
            .names()
            .filter(|name| name.contains("gpio") && *name != "hpd-gpios")
        {
            for line in Line::all(panel, property)
                .iter()
                .filter(|line| !used.iter().any(|it| it.is(line)))
            {
                self.cautions.push(format!(
                    "Nothing will drive {}, which is in the present panel's `{property}`.",
                    line.describe()
                ));
            }
        }
        for property in panel
            .names()
            .filter(|name| name.ends_with("-supply") && !supplies.contains(&panel.follow(name)))
        {
            self.cautions.push(format!(
                "Nothing will switch the present panel's `{property}`."
            ));
        }
    }

    fn light(&mut self, light: Node<'a>, panel_rail: Option<Node<'a>>) -> Result<()> {
        self.patch.disable(light);
        let rail = light.follow("power-supply");
        self.compare_volts(Rail::Vbl, rail)?;
        if let Some(rail) = rail.filter(|rail| Some(*rail) != panel_rail) {
            self.supply(Signal::Vbl, rail, &[light]);
        }
        let name = if light.is_compatible("gpio-backlight") {
            ""
        } else {
            "enable"
        };
        if let Some(line) = Line::named(light, name).first() {
            self.line(Signal::BlOn, line, line.is_active_low());
        }
        Ok(())
    }

    fn dimmer(&mut self, light: Node<'a>) {
        let Some(pwm) = Pwm::all(light).into_iter().next() else {
            return;
        };
        let mut others = pwm.claimants();
        others.retain(|node| *node != light);
        if !others.is_empty() {
            return self.cautions.push(format!(
                "PWM is left alone: {} also has its channel.",
                paths(&others)
            ));
        }
        // A table of levels that falls is another way to invert.
        let levels = light.numbers("brightness-levels").unwrap_or_default();
        let active_low = pwm.is_inverted != (levels.first() > levels.last());
        self.patch.enable(pwm.chip);
        let header = format!("channel {} of {}", pwm.channel, pwm.chip.path());
        self.pins.insert(
            Signal::Pwm,
            Pin {
                line: pwm.device(),
                header,
                cells: (self.patch.refer_to_chip(pwm.chip))
                    .map(|chip| format!("{chip} {}", pwm.cells())),
                active_low,
                ..Pin::default()
            },
        );
        self.pwm = Some(Controller {
            device: pwm.device(),
            channel: pwm.channel,
            hz: pwm.period_ns.map(|ns| 1e9 / f64::from(ns)),
            ..Controller::default()
        });
    }
}
