//! Applies an overlay's fragments to their targets, so that an overlay reads as the tree that it would make.

use super::tree::{Id, ROOT, Tree};
use super::value::Cell;
use panel_drv::Result;

pub fn apply(tree: &mut Tree) -> Result<()> {
    restore_labels(tree);
    let fragments: Vec<Id> = tree.node(ROOT).children().map(|node| node.id).collect();
    for fragment in fragments {
        let Some(contents) = tree.node(fragment).child("__overlay__").map(|node| node.id) else {
            continue;
        };
        tree.is_partial = true;
        if let Some(target) = target_of(tree, fragment)?
            && tree.node(target).lineage().all(|node| node.id != fragment)
        {
            tree.merge(contents, target)?;
        }
    }
    Ok(())
}

fn target_of(tree: &mut Tree, fragment: Id) -> Result<Option<Id>> {
    let node = tree.node(fragment);
    if let Some(target) = node.follow("target") {
        return Ok(Some(target.id));
    }
    let reference = match node.get("target").and_then(|value| value.only_cell()) {
        Some(Cell::Reference(label)) => Some(label.clone()),
        _ => node.text("target-path").map(String::from),
    };
    reference
        .map(|reference| tree.open_reference(&reference))
        .transpose()
}

/// A compiled overlay lists, under each label of the base tree, the cells that refer to it: `path:property:offset`.
fn restore_labels(tree: &mut Tree) {
    let Some(fixups) = tree.node(ROOT).child("__fixups__") else {
        return;
    };
    let mut cells = Vec::new();
    for label in fixups.names() {
        for place in fixups
            .get(label)
            .into_iter()
            .flat_map(|value| &value.strings)
        {
            if let [path, property, offset] = place.split(':').collect::<Vec<_>>()[..]
                && let (Some(node), Ok(offset)) = (tree.find(path), offset.parse::<usize>())
            {
                cells.push((node.id, property.to_string(), offset / 4, label.to_string()));
            }
        }
    }
    for (id, property, index, label) in cells {
        if let Some(cell) = tree
            .value_mut(id, &property)
            .and_then(|value| value.cells.get_mut(index))
        {
            *cell = Cell::Reference(label);
        }
    }
}
