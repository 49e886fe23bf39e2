//! What the outputs do if every process that holds them dies at once.
//!
//! A pull resistor switches an output off only if its driver makes the released line an input. Raspberry Pi's kernels
//! do not unless they are told to, and an expander keeps its latch.

use super::Findings;
use crate::linux::gpio::Line;
use crate::linux::sysfs::{is_expander, module_parameter};
use crate::words::list;
use crate::{Plan, Result, Signal, Wire};
use std::collections::BTreeMap;

const SUBJECT: &str = "GPIO release";
const STRICT: &str =
    "add `dtparam=strict_gpiod` to config.txt and reboot, as `panelctl setup` does";

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Release {
    BecomesInput,
    Persists,
    /// A Raspberry Pi's kernel from before the parameter: the vendor's persists, and mainline's does not.
    Unknown,
    Latched,
}

fn of_line(line: &Line) -> Option<Release> {
    let module = match line.label.as_str() {
        "pinctrl-bcm2835" | "pinctrl-bcm2711" => "pinctrl_bcm2835",
        "pinctrl-rp1" => "pinctrl_rp1",
        _ => return is_expander(&line.chip).then_some(Release::Latched),
    };
    Some(
        match module_parameter(module, "persist_gpio_outputs").as_deref() {
            Some("N") => Release::BecomesInput,
            Some(_) => Release::Persists,
            None => Release::Unknown,
        },
    )
}

pub(super) fn check(plan: &Plan, lines: &[(Signal, Result<&Line>)], findings: &mut Findings) {
    let mut outputs: BTreeMap<Release, Vec<Signal>> = BTreeMap::new();
    for (signal, line) in lines.iter().filter(|(signal, _)| !signal.is_input()) {
        if let Some(release) = line.as_ref().ok().and_then(|line| of_line(line)) {
            outputs.entry(release).or_default().push(*signal);
        }
    }
    for (signal, wire) in plan.wires() {
        if matches!(wire, Wire::Register { .. } | Wire::Regulator(_)) {
            outputs.entry(Release::Latched).or_default().push(signal);
        }
    }
    for (release, signals) in outputs {
        let signals = list(signals);
        let stay =
            format!("if every panelctl process is killed at once, nothing switches off {signals}");
        match release {
            Release::BecomesInput => findings.add(SUBJECT, Ok(format!("{signals} fall to their pull resistors"))),
            Release::Persists => findings.warn(SUBJECT, format!("{stay}, whatever the pull resistors; {STRICT}")),
            Release::Unknown => {
                findings.warn(
                    SUBJECT,
                    format!("this kernel does not say whether {signals} are let go; update it, then {STRICT}"),
                );
            }
            Release::Latched => findings.warn(
                SUBJECT,
                format!(
                    "{stay}, since an expander keeps its levels; the next start, or `panelctl off`, powers down in order"
                ),
            ),
        }
    }
}
