//! Finds the panels in a tree, and chooses the one that the kernel would drive.

use super::tree::{Node, Tree};
use super::{allwinner, amlogic, preprocess, route};
use panel_drv::profile::LinkKind;
use panel_drv::{Error, Profile, Result};
use std::collections::HashSet;

const MOST_LISTED: usize = 20;

/// The ways in which a node describes a panel.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// A timing of the kernel's binding, under the panel's node.
    Timing,
    /// A panel's node with only a `compatible` that Linux knows.
    Name,
    Amlogic,
    Allwinner,
}

#[derive(Clone, Copy)]
pub struct Found<'a> {
    pub node: Node<'a>,
    pub form: Form,
}

impl Found<'_> {
    /// Whether the kernel would use it: it is enabled, and `native-mode` names no other.
    pub fn is_in_use(self) -> bool {
        let is_chosen = match (self.form, self.node.parent()) {
            (Form::Timing, Some(list)) if list.has("native-mode") => {
                list.follow("native-mode") == Some(self.node)
            }
            (Form::Allwinner, _) => allwinner::is_used(self.node),
            _ => true,
        };
        is_chosen && self.node.is_enabled()
    }
}

fn is_timing(node: Node<'_>) -> bool {
    node.has("hactive") || node.name() == "panel-timing"
}

pub fn all(tree: &Tree) -> Vec<Found<'_>> {
    let known: HashSet<&str> = Profile::known_to_linux().collect();
    let is_only_named = |node: Node<'_>| {
        node.compatibles()
            .iter()
            .any(|name| known.contains(name.as_str()))
            && !node
                .children()
                .flat_map(|child| child.children().chain([child]))
                .any(is_timing)
    };
    let mut found = Vec::new();
    for node in tree.nodes() {
        let form = match node {
            _ if is_timing(node) => Form::Timing,
            _ if amlogic::recognises(node) => Form::Amlogic,
            _ if allwinner::recognises(node) => Form::Allwinner,
            _ if is_only_named(node) => Form::Name,
            _ => continue,
        };
        found.push(Found { node, form });
    }
    found
}

/// Keeps only those that pass, unless none does.
fn prefer(found: &mut Vec<Found<'_>>, test: impl Fn(&Found<'_>) -> bool) {
    if found.iter().any(&test) {
        found.retain(test);
    }
}

fn paths(found: &[Found<'_>]) -> String {
    let mut paths: Vec<String> = found
        .iter()
        .take(MOST_LISTED)
        .map(|it| it.node.path())
        .collect();
    if found.len() > MOST_LISTED {
        paths.push(format!("and {} more", found.len() - MOST_LISTED));
    }
    paths.join(", ")
}

/// The one in use, or the one whose path holds `wanted`; and a note of any that are left aside. `unread` is an include
/// that was not found.
pub fn one<'a>(
    tree: &'a Tree,
    wanted: Option<&str>,
    unread: Option<&String>,
) -> Result<(Found<'a>, Option<String>)> {
    let mut others = all(tree);
    let mut found = others.clone();
    if let Some(wanted) = wanted {
        found.retain(|it| it.node.path().contains(wanted));
        if found.is_empty() && !others.is_empty() {
            return Err(Error::invalid(format!(
                "the tree has no timing whose path holds `{wanted}`; it has {}",
                paths(&others)
            )));
        }
        prefer(&mut found, |it| {
            it.node.name() == wanted || it.node.path() == wanted
        });
    }
    prefer(&mut found, |it| it.is_in_use());
    prefer(&mut found, |it| it.form != Form::Name);
    let chosen = match (&found[..], unread) {
        ([only], _) => *only,
        ([], Some(name)) => {
            return Err(Error::invalid(format!(
                "the tree has no timing, but {}",
                preprocess::not_found(name)
            )));
        }
        ([], None) => return Err(why_none(tree)),
        (several, _) => {
            let state = if several[0].is_in_use() {
                ""
            } else {
                ", and uses none of them"
            };
            return Err(Error::invalid(format!(
                "the tree has several timings ({}){state}; choose one with --node",
                paths(several)
            )));
        }
    };
    if wanted.is_some() {
        return Ok((chosen, None));
    }
    if let Some(list) = chosen.node.parent()
        && let Some(native) = list.get("native-mode")
        && list.follow("native-mode") != Some(chosen.node)
    {
        return Err(Error::invalid(format!(
            "`native-mode` names `{native}`, which is no timing here; choose one with --node"
        )));
    }
    others.retain(|it| it.node != chosen.node);
    let note = (!others.is_empty()).then(|| {
        format!(
            "{} was read; --node chooses among the others: {}",
            chosen.node.path(),
            paths(&others)
        )
    });
    Ok((chosen, note))
}

/// Says what the tree has in place of a timing.
fn why_none(tree: &Tree) -> Error {
    let is_panel = |node: &Node<'_>| {
        let says_panel = node.name().starts_with("panel")
            || node.compatibles().iter().any(|name| name.contains("panel"));
        says_panel && !node.compatibles().is_empty() && node.is_enabled()
    };
    let Some(panel) = tree.nodes().into_iter().find(is_panel) else {
        return Error::invalid("the tree has no timing, and names no panel");
    };
    let name = &panel.compatibles()[0];
    let why = if route::Route::to(panel, panel).is_dsi() {
        LinkKind::refuse_dsi("dsi")
            .err()
            .map(|error| error.to_string())
            .unwrap_or_default()
    } else if panel.is_compatible("edp-panel") {
        "such a panel has its timing in its EDID, so give that".into()
    } else {
        let near = Profile::names_like(name);
        let advice = if near.is_empty() {
            String::new()
        } else {
            format!("; they have {}", near.join(" and "))
        };
        format!("Linux 6.12's panel-simple and panel-edp have no figures for it{advice}")
    };
    Error::invalid(format!(
        "the tree has no timing: {} is `{name}`, and {why}",
        panel.path()
    ))
}
