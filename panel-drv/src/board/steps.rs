//! Register writes and polls that are part of the power sequence.

use super::file::{BoardFile, Moment, StepSpec};
use super::wire::Wire;
use super::wiring::light_switch;
use crate::document::{Checked, at, ensure, flaw, within};
use crate::i2c::{Field, RegisterMap};
use crate::profile::Gap;
use crate::rules::Rules;
use crate::units::{as_ms, millis};
use crate::{Rail, Signal};
use std::{collections::BTreeMap, time::Duration};

#[derive(Debug, Clone)]
pub(crate) struct Step {
    pub when: Moment,
    pub field: Field,
    pub value: u32,
    /// How long to poll for the value; `None` writes it.
    pub timeout: Option<Duration>,
    /// The pause after it.
    pub delay: Duration,
}

pub(super) fn resolve(
    rules: &Rules,
    file: &BoardFile,
    map: &RegisterMap,
    wires: &BTreeMap<Signal, Wire>,
) -> Checked<Vec<Step>> {
    let mut steps: Vec<Step> = Vec::new();
    for (index, spec) in file.i2c.iter().flat_map(|i2c| &i2c.steps).enumerate() {
        let key = format!("i2c.steps.{index}");
        let step = resolve_step(spec, map, &key)?;
        let moves = |wire: &Wire| {
            step.timeout.is_none()
                && wire
                    .fields()
                    .iter()
                    .any(|field| field.overlaps(&step.field))
        };
        if let Some((signal, _)) = wires.iter().find(|(_, wire)| moves(wire)) {
            return Err(flaw(
                key,
                format!("this would overwrite {signal}; write only the other fields"),
            ));
        }
        // An external driver's supply is on only around the light.
        let has_vbl = match step.when {
            Moment::AfterVbl | Moment::WhileLit => true,
            Moment::AfterVideo => !rules.vbl_is_lamp,
            Moment::AfterVlcd | Moment::BeforeVlcdOff => false,
        };
        ensure(
            step.field.supply != Rail::Vbl || has_vbl,
            &key,
            "a part on VBL can be reached only after-vbl and while-lit, and after-video beside a built-in driver",
        )?;
        let with_light = light_switch(wires) == Some(Signal::Vbl);
        let message = "VBL is the only switch of the light here, so a part on it has no power when the steps run";
        ensure(step.field.supply != Rail::Vbl || !with_light, &key, message)?;
        steps.push(step);
        fit_deadline(rules, &steps, spec.when, &key)?;
    }
    Ok(steps)
}

fn resolve_step(spec: &StepSpec, map: &RegisterMap, key: &str) -> Checked<Step> {
    let (name, timeout_ms) = match (&spec.write, &spec.wait, spec.timeout_ms) {
        (None, Some(name), None) if spec.when == Moment::WhileLit => (name, Some(0.0)),
        _ if spec.when == Moment::WhileLit => {
            return Err(flaw(
                key,
                "a step while-lit only watches, so give `wait` and `value` alone",
            ));
        }
        (Some(name), None, None) => (name, None),
        (None, Some(name), Some(timeout)) => (name, Some(timeout)),
        _ => {
            return Err(flaw(
                key,
                "a step has either `write`, or `wait` and `timeout_ms`",
            ));
        }
    };
    within(spec.delay_ms, 0.0, 10_000.0, key)?;
    within(timeout_ms.unwrap_or(0.0), 0.0, 10_000.0, key)?;
    let field = map.find(name).map_err(at(key))?;
    ensure(
        map.declares(&field),
        key,
        "a step needs a declared register",
    )?;
    ensure(
        timeout_ms.is_some() || !field.read_only,
        key,
        format!("{} is read-only", field.name),
    )?;
    let value = field.parse_value(&spec.value.0).map_err(at(key))?;
    Ok(Step {
        when: spec.when,
        field,
        value,
        timeout: timeout_ms.map(millis),
        delay: millis(spec.delay_ms),
    })
}

/// Steps inside an interval with a deadline may use half of it at most, leaving the rest to the rise and the mode set.
fn fit_deadline(rules: &Rules, steps: &[Step], when: Moment, key: &str) -> Checked {
    let gap = match when {
        Moment::AfterVlcd => Gap::VlcdToVideo,
        Moment::BeforeVlcdOff => Gap::VideoOffToVlcdOff,
        Moment::AfterVideo | Moment::AfterVbl | Moment::WhileLit => return Ok(()),
    };
    let rule = rules.of_gap(gap);
    let deadline = rule.and_then(|rule| rule.figure.used().max);
    let (Some(deadline), Some(slack)) = (deadline, rule.and_then(|rule| rules.slack_ms(rule)))
    else {
        return Ok(());
    };
    let longest = |step: &Step| as_ms(step.delay + step.timeout.unwrap_or_default()) + 1.0;
    let total: f64 = steps
        .iter()
        .filter(|step| step.when == when)
        .map(longest)
        .sum();
    let allowed = slack.min(deadline / 2.0);
    let message = format!(
        "these steps may take {total} ms, and have {allowed:.1} of the {deadline} ms from {}",
        gap.label()
    );
    ensure(total <= allowed, key, message)
}
