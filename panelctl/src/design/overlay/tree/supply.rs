//! Works out whether a regulator can become ours, and how it is then switched.

use super::lines::Line;
use crate::design::devicetree::Node;
use crate::output::joined;
use panel_drv::{Error, Profile, Rail, Result, Signal};

/// A chain of regulators is followed this far, since a damaged tree's may go round.
const LONGEST_CHAIN: usize = 8;

pub enum Switch<'a> {
    /// The regulator is only a line, which we take in its place.
    Line { regulator: Node<'a>, line: Line<'a> },
    /// The kernel's driver switches it for us, through a `regulator-output` node.
    Kernel(Node<'a>),
    /// It is left alone, for this reason.
    NotOurs(String),
}

pub fn paths(nodes: &[Node<'_>]) -> String {
    joined(nodes.iter().map(|node| node.path()), ", ")
}

fn users(regulator: Node<'_>) -> Vec<Node<'_>> {
    let uses = |node: &Node<'_>| {
        node.names()
            .any(|name| name.ends_with("-supply") && node.follow(name) == Some(regulator))
    };
    regulator.tree.enabled(uses)
}

fn is_plain_rail(regulator: Node<'_>) -> bool {
    regulator.is_compatible("regulator-fixed") && !regulator.has("gpio") && !regulator.has("gpios")
}

fn chain(regulator: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    std::iter::successors(Some(regulator), |it| it.follow("vin-supply")).take(LONGEST_CHAIN)
}

/// Whether Linux may switch it off once it has no user.
pub fn can_go_off(regulator: Node<'_>) -> bool {
    chain(regulator)
        .take_while(|it| !it.has("regulator-always-on"))
        .any(|it| !is_plain_rail(it))
}

/// The least and the most volts that the tree lets it give.
fn volts(regulator: Node<'_>) -> Option<[f64; 2]> {
    let stated = chain(regulator).find(|it| it.has("regulator-min-microvolt"))?;
    let volts = |name| Some(f64::from(stated.number(name)?) / 1e6);
    Some([
        volts("regulator-min-microvolt")?,
        volts("regulator-max-microvolt")?,
    ])
}

/// What to tell the user of a rail's voltage. One that would destroy the new panel is refused.
pub fn compare_volts(profile: &Profile, rail: Rail, regulator: Option<Node<'_>>) -> Result<String> {
    let name = if rail == Rail::Vlcd {
        "panel"
    } else {
        "backlight"
    };
    let must_match = format!("The new {name}'s voltage must be the board's, which the tree");
    let Some([least, most]) = regulator.and_then(volts) else {
        return Ok(format!("{must_match} does not give. Measure it first."));
    };
    let given = if least < most {
        format!("{least} to {most} V")
    } else {
        format!("{least} V")
    };
    match profile.supplies.get(&rail) {
        Some(own) if least > own.absolute_max_volts => Err(Error::invalid(format!(
            "the board gives the {name} {given}, and more than {} V destroys the new one; change the board's supply, \
             and its voltage in the tree",
            own.absolute_max_volts
        ))),
        Some(own) if least > own.volts.max || most < own.volts.min => Ok(format!(
            "WRONG VOLTAGE: the board gives the {name} {given}, and the new one takes {} to {} V. Do not plug it in to this supply.",
            own.volts.min, own.volts.max
        )),
        _ => Ok(format!("{must_match} gives as {given}. Measure it first.")),
    }
}

/// The supplies that a node names, each with its property.
fn supplies(node: Node<'_>) -> Vec<(&str, Node<'_>)> {
    let names = node.names().filter(|name| name.ends_with("-supply"));
    names
        .filter_map(|name| Some((name, node.follow(name)?)))
        .collect()
}

/// A panel's main supply: the one with a usual name, or else its only one.
pub fn of_panel(panel: Node<'_>) -> Option<Node<'_>> {
    let usual = ["power-supply", "vcc-supply", "vdd-supply"];
    match supplies(panel)[..] {
        [(_, only)] => Some(only),
        _ => usual.iter().find_map(|name| panel.follow(name)),
    }
}

/// Whether a controller names a supply only for its panel's sake, as the older binding of NXP's LCDIF does.
pub fn only_passes_on(controller: Node<'_>, rail: Node<'_>) -> bool {
    let mut own = supplies(controller);
    own.retain(|(_, supply)| *supply == rail);
    matches!(own[..], [("lcd-supply", _)])
}

/// The waits that a regulator's driver would have made, each with the key of the board file that takes its place.
pub fn lost_delays(regulator: Node<'_>, signal: Signal) -> Vec<String> {
    let rise = format!("power.{}_rise_ms", signal.name().to_lowercase());
    let mut delays = vec![("startup-delay-us", rise)];
    if signal == Signal::Vlcd {
        delays.push(("off-on-delay-us", "power.discharge_ms".into()));
    }
    let caution = |(property, key)| {
        let ms = f64::from(regulator.number(property).filter(|us| *us > 0)?) / 1e3;
        Some(format!(
            "{} has {ms} ms of `{property}`, which goes with its driver. Measure the rail, and set {key}.",
            regulator.path()
        ))
    };
    delays.into_iter().filter_map(caution).collect()
}

/// `owners` are the nodes that give way to us.
pub fn switch<'a>(first: Node<'a>, owners: &[Node<'a>]) -> Switch<'a> {
    let mut owners = owners.to_vec();
    for regulator in chain(first) {
        let path = regulator.path();
        let mut others = users(regulator);
        others.retain(|user| !owners.contains(user));
        if !others.is_empty() {
            let more = others.split_off(others.len().min(3)).len();
            let more = if more > 0 {
                format!(" and {more} more")
            } else {
                String::new()
            };
            return Switch::NotOurs(format!("{path} also supplies {}{more}", paths(&others)));
        }
        if regulator.has("regulator-always-on") {
            return Switch::NotOurs(format!(
                "{path} is `regulator-always-on`, so parts that have no node may need it"
            ));
        }
        owners.push(regulator);
        if is_plain_rail(regulator) {
            continue;
        }
        let lines = Line::named(regulator, "");
        let Some(line) = lines
            .first()
            .filter(|_| regulator.is_compatible("regulator-fixed"))
        else {
            return Switch::Kernel(first);
        };
        let mut others = line.claimants();
        others.retain(|user| !owners.contains(user));
        if !others.is_empty() {
            return Switch::NotOurs(format!("{path} shares its line with {}", paths(&others)));
        }
        let needs_driver =
            line.offset().is_none() || line.is_single_ended() || regulator.has("gpio-open-drain");
        return if needs_driver {
            Switch::Kernel(first)
        } else {
            Switch::Line {
                regulator,
                line: line.clone(),
            }
        };
    }
    Switch::NotOurs(format!("{} has no switch", first.path()))
}
