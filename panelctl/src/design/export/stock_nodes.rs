//! The nodes for the stock drivers, which the forms `tree` and `entry` share.

use super::levels::Levels;
use super::nodes::{Regulator, root_node, stem};
use super::stock::{ChainLink, Stock};
use super::{Export, Form};
use crate::design::overlay::PanelNode;
use crate::output::joined;
use panel_drv::Signal;

pub const BACKLIGHT: &str = "backlight-panelctl";

fn microseconds(property: &str, ms: f64) -> Option<String> {
    (ms > 0.0).then(|| format!("{property} = <{}>", (ms * 1e3).ceil()))
}

impl Export<'_> {
    /// Adds the chain's regulators to the overlay, and gives the `power-supply` that names the last.
    fn chain(&self, links: &[ChainLink], off_on_ms: f64, node: &mut PanelNode) -> Option<String> {
        let mut supply: Option<String> = None;
        for link in links {
            let first = match supply {
                Some(above) => Some(format!("vin-supply = <{above}>")),
                None => microseconds("off-on-delay-us", off_on_ms),
            };
            let further = [first, microseconds("startup-delay-us", link.startup_ms)];
            let further: Vec<String> = further.into_iter().flatten().collect();
            let regulator = Regulator::of(link.signal, &self.board.lines[&link.signal], &further);
            node.fragments.extend(regulator.fragment);
            supply = Some(regulator.reference);
        }
        supply.map(|last| format!("power-supply = <{last}>"))
    }

    fn backlight(&self, stock: &Stock, node: &mut PanelNode) -> Option<Vec<String>> {
        let lines = &self.board.lines;
        let Some(pwm) = lines.get(&Signal::Pwm) else {
            let line = lines
                .get(&self.schedule.light?)
                .filter(|line| !line.is_regulator)?;
            return Some(vec![
                "compatible = \"gpio-backlight\"".into(),
                format!("gpios = <{}>", line.cells()),
            ]);
        };
        let levels = Levels::of(&self.plan);
        let table = levels.table();
        let rows = table.chunks(16).map(|row| joined(row, " "));
        let at_boot = table.iter().position(|level| *level >= levels.at_boot);
        let mut properties = vec![
            "compatible = \"pwm-backlight\"".into(),
            self.pwms(pwm),
            format!("brightness-levels = <{}>", joined(rows, "\n\t\t\t\t     ")),
            format!("default-brightness-level = <{}>", at_boot.unwrap_or(0)),
        ];
        properties.extend(self.chain(&stock.light_chain, 0.0, node));
        properties.extend(
            lines
                .get(&Signal::BlOn)
                .map(|line| format!("enable-gpios = <{}>", line.cells())),
        );
        for (property, ms) in [
            ("post-pwm-on-delay-ms", stock.post_pwm_on_ms),
            ("pwm-off-delay-ms", stock.pwm_off_ms),
        ] {
            properties.extend((ms > 0.0).then(|| format!("{property} = <{ms}>")));
        }
        Some(properties)
    }

    /// Holds each option pin that stays low.
    fn hogs(&self) -> Vec<String> {
        let mut hogs = Vec::new();
        for (pin, is_high) in self.plan.setting().pins(self.profile()) {
            if let Some(line) = self.board.lines.get(&pin).filter(|_| !is_high)
                && let Some((chip, cells)) = line.cells().split_once(' ')
            {
                let name = stem(pin);
                hogs.push(format!(
                    "{chip} {{\n\tpanelctl-{name}-hog {{\n\t\tgpio-hog;\n\t\tgpios = <{cells}>;\n\t\toutput-low;\n\t}};\n}};\n"
                ));
            }
        }
        hogs
    }

    pub(super) fn stock_node(&self) -> PanelNode {
        let stock = self.stock();
        let mut node = PanelNode {
            compatible: (self.form == Form::Entry).then(|| self.compatible()),
            ..PanelNode::default()
        };
        let supply = self.chain(&stock.panel_chain, stock.off_on_ms, &mut node);
        node.needs_no_dummy_supply = supply.is_some();
        node.properties.extend(supply);
        let enable = self.board.panel_enable.as_ref();
        node.properties
            .extend(enable.map(|line| format!("enable-gpios = <{}>", line.cells())));
        if let Some(properties) = self.backlight(&stock, &mut node) {
            node.fragments
                .push(root_node("panelctl_backlight", BACKLIGHT, &properties));
            node.properties
                .push("backlight = <&panelctl_backlight>".into());
        }
        node.fragments.extend(self.hogs());
        node
    }
}
