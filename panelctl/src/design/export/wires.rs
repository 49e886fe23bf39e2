//! How the exported driver's binding names each signal, and the panel's node by that binding.

use super::Export;
use super::nodes::{Regulator, stem};
use crate::design::overlay::{PanelNode, Specifier};
use panel_drv::Signal;
use panel_drv::profile::PinKind;

#[derive(PartialEq)]
pub enum Resource {
    Supply,
    Gpio,
    /// A GPIO that is asserted while its signal is off.
    Reset,
}

/// A supply or a pin that the driver switches.
pub struct Switched<'a> {
    pub signal: Signal,
    pub kind: Resource,
    /// What the driver asks the kernel for.
    pub name: String,
    line: &'a Specifier,
}

impl Switched<'_> {
    pub fn property(&self) -> String {
        let ending = if self.kind == Resource::Supply {
            "supply"
        } else {
            "gpios"
        };
        format!("{}-{ending}", self.name)
    }
}

/// The names that the fixed signals have taken, and that a further pin therefore cannot.
const TAKEN: [&str; 4] = ["power", "backlight", "backlight-enable", "fault"];

impl Export<'_> {
    pub(super) fn switches(&self) -> Vec<Switched<'_>> {
        let mut switches = Vec::new();
        for (&signal, line) in &self.board.lines {
            let own = self.profile().pins.get(&signal);
            let (kind, name) = match signal {
                Signal::Pwm | Signal::TxEn => continue,
                _ if signal.is_input() => continue,
                Signal::Vlcd => (Resource::Supply, "power".into()),
                Signal::Vbl => (Resource::Supply, "backlight".into()),
                Signal::BlOn => (Resource::Gpio, "backlight-enable".into()),
                _ if own.is_some_and(|pin| pin.kind == PinKind::Supply) || line.is_regulator => {
                    (Resource::Supply, stem(signal))
                }
                _ if signal.name() == "RESET" => (Resource::Reset, stem(signal)),
                _ => (Resource::Gpio, stem(signal)),
            };
            let is_taken = own.is_some() && TAKEN.contains(&name.as_str());
            switches.push(Switched {
                name: if is_taken {
                    format!("panel-{name}")
                } else {
                    name
                },
                signal,
                kind,
                line,
            });
        }
        switches.extend(self.board.panel_enable.as_ref().map(|line| Switched {
            signal: Signal::TxEn,
            kind: Resource::Gpio,
            name: "enable".into(),
            line,
        }));
        switches
    }

    /// The Status pins. They count only where the driver can answer a fault by going dark.
    pub(super) fn fault_lines(&self) -> Vec<&Specifier> {
        let pins = [Signal::Status, Signal::StatusB].into_iter();
        let pins = pins.filter(|_| self.schedule.light.is_some());
        pins.filter_map(|pin| self.board.lines.get(&pin)).collect()
    }

    pub(super) fn driver_node(&self) -> PanelNode {
        let mut node = PanelNode {
            compatible: Some(self.compatible()),
            needs_no_dummy_supply: true,
            ..PanelNode::default()
        };
        for switch in self.switches() {
            let cells = match switch.kind {
                Resource::Gpio => switch.line.cells(),
                Resource::Reset => switch.line.inverted().cells(),
                Resource::Supply => {
                    let regulator = Regulator::of(switch.signal, switch.line, &[]);
                    node.fragments.extend(regulator.fragment);
                    regulator.reference
                }
            };
            node.properties
                .push(format!("{} = <{cells}>", switch.property()));
        }
        let pwm = self.board.lines.get(&Signal::Pwm);
        node.properties.extend(pwm.map(|line| self.pwms(line)));
        let faults = self.fault_lines();
        if !faults.is_empty() {
            let cells: Vec<String> = faults.iter().map(|line| line.cells()).collect();
            node.properties
                .push(format!("fault-gpios = <{}>", cells.join(">, <")));
        }
        node
    }
}
