//! Works out whether a regulator can become ours, and how it is then switched.

use super::lines::Line;
use crate::design::devicetree::Node;
use crate::output::joined;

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
    regulator
        .tree
        .nodes()
        .into_iter()
        .filter(|node| uses(node) && node.is_enabled())
        .collect()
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

/// The voltage, if the tree fixes it.
pub fn volts(regulator: Node<'_>) -> Option<f64> {
    let stated = chain(regulator).find(|it| it.has("regulator-min-microvolt"))?;
    let least = stated.number("regulator-min-microvolt")?;
    (stated.number("regulator-max-microvolt") == Some(least)).then_some(f64::from(least) / 1e6)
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
