//! The device-tree nodes and cells that every form needs.

use super::Export;
use super::names::dashed;
use crate::design::overlay::Specifier;
use panel_drv::Signal;

/// A signal's name in a device tree.
pub fn stem(signal: Signal) -> String {
    dashed(signal.name(), usize::MAX)
}

/// A node under the root, with a label.
pub fn root_node(label: &str, name: &str, properties: &[String]) -> String {
    let body: String = properties.iter().map(|it| format!("\t\t{it};\n")).collect();
    format!("&{{/}} {{\n\t{label}: {name} {{\n{body}\t}};\n}};\n")
}

/// A regulator that switches a line.
pub struct Regulator {
    /// How a `-supply` property refers to it.
    pub reference: String,
    /// Its node. There is none for one that the board's tree has.
    pub fragment: Option<String>,
}

impl Regulator {
    /// `further` are its delays and its own supply.
    pub fn of(signal: Signal, line: &Specifier, further: &[String]) -> Self {
        if line.is_regulator {
            return Self {
                reference: line.cells(),
                fragment: None,
            };
        }
        let name = format!("panelctl-{}", stem(signal));
        let label = format!("{}_supply", name.replace('-', "_"));
        let mut properties = vec![
            "compatible = \"regulator-fixed\"".into(),
            format!("regulator-name = \"{name}\""),
            format!("gpio = <{}>", line.cells()),
        ];
        // Linux takes a fixed regulator's polarity from this, whatever the line's flags say.
        properties.extend((!line.active_low).then(|| "enable-active-high".into()));
        properties.extend_from_slice(further);
        Self {
            fragment: Some(root_node(&label, &format!("regulator-{name}"), &properties)),
            reference: format!("&{label}"),
        }
    }
}

impl Export<'_> {
    /// The backlight's `pwms`, with the period for the first mode.
    pub(super) fn pwms(&self, line: &Specifier) -> String {
        let period = self.first_pwm_period();
        let cells = line.cells();
        format!(
            "pwms = <{}>",
            cells.replace("{period_ns}", &period.as_nanos().to_string())
        )
    }
}
