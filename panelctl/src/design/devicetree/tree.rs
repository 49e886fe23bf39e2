//! A device tree in memory, whichever form it came in. Each step in building or searching it takes constant time.

use super::value::{Cell, Value};
use panel_drv::{Error, Result};
use std::collections::{BTreeMap, HashMap};

pub const MAX_DEPTH: usize = 64;
const LONGEST_NAME: usize = 128;

/// A node's place in [`Tree::entries`].
pub type Id = usize;
pub const ROOT: Id = 0;

struct Property {
    value: Value,
    /// Whether a reader has asked for it, so that the others can be named.
    is_read: std::cell::Cell<bool>,
}

#[derive(Default)]
struct Entry {
    name: String,
    parent: Option<Id>,
    depth: usize,
    children: Vec<Id>,
    properties: BTreeMap<String, Property>,
    is_deleted: bool,
    /// The node that has taken over its contents, and to which references to it now lead.
    merged_into: Option<Id>,
}

pub struct Tree {
    entries: Vec<Entry>,
    by_name: HashMap<(Id, String), Id>,
    labels: HashMap<String, Id>,
    phandles: HashMap<u32, Id>,
    /// Whether this is only a part of a board's tree, so that what it lacks may be elsewhere.
    pub is_partial: bool,
}

pub fn too_deep() -> Error {
    Error::invalid(format!("the nodes are nested more than {MAX_DEPTH} deep"))
}

impl Tree {
    pub(super) fn new() -> Self {
        Self {
            entries: vec![Entry::default()],
            by_name: HashMap::new(),
            labels: HashMap::new(),
            phandles: HashMap::new(),
            is_partial: false,
        }
    }

    pub fn root(&self) -> Node<'_> {
        self.node(ROOT)
    }

    pub fn node(&self, id: Id) -> Node<'_> {
        Node { tree: self, id }
    }

    /// The child of that name, which is added if there is none.
    pub fn open(&mut self, parent: Id, name: &str) -> Result<Id> {
        let name: String = name.chars().take(LONGEST_NAME).collect();
        if let Some(child) = self.node(parent).child(&name) {
            return Ok(child.id);
        }
        let (id, depth) = (self.entries.len(), self.entries[parent].depth + 1);
        if depth > MAX_DEPTH {
            return Err(too_deep());
        }
        self.by_name.insert((parent, name.clone()), id);
        self.entries[parent].children.push(id);
        self.entries.push(Entry {
            name,
            parent: Some(parent),
            depth,
            ..Entry::default()
        });
        Ok(id)
    }

    /// The node with this label or path. One that is in another file gets a stand-in, named `&label`.
    pub fn open_reference(&mut self, reference: &str) -> Result<Id> {
        if reference.starts_with('/') {
            return steps(reference).try_fold(ROOT, |parent, name| self.open(parent, name));
        }
        if let Some(node) = self.find(reference) {
            return Ok(node.id);
        }
        self.is_partial = true;
        let id = self.open(ROOT, &format!("&{reference}"))?;
        self.label(id, reference);
        Ok(id)
    }

    pub fn label(&mut self, id: Id, label: &str) {
        self.labels.insert(label.into(), id);
    }

    pub fn set(&mut self, id: Id, name: &str, value: Value) {
        if let ("phandle" | "linux,phandle", [Cell::Number(phandle)]) = (name, &value.cells[..]) {
            self.phandles.insert(*phandle, id);
        }
        self.entries[id].properties.insert(
            name.into(),
            Property {
                value,
                is_read: false.into(),
            },
        );
    }

    pub fn value_mut(&mut self, id: Id, name: &str) -> Option<&mut Value> {
        Some(&mut self.entries[id].properties.get_mut(name)?.value)
    }

    pub fn delete_property(&mut self, id: Id, name: &str) {
        self.entries[id].properties.remove(name);
    }

    pub fn delete(&mut self, id: Id) {
        self.entries[id].is_deleted = true;
    }

    /// Moves the contents of `from` into `into`, which must not lie inside it.
    pub fn merge(&mut self, from: Id, into: Id) -> Result<()> {
        let properties = std::mem::take(&mut self.entries[from].properties);
        self.entries[into].properties.extend(properties);
        self.entries[from].merged_into = Some(into);
        self.delete(from);
        for child in std::mem::take(&mut self.entries[from].children) {
            if !self.entries[child].is_deleted {
                let name = self.entries[child].name.clone();
                let twin = self.open(into, &name)?;
                self.merge(child, twin)?;
            }
        }
        Ok(())
    }

    /// The node with this label or path.
    pub fn find(&self, reference: &str) -> Option<Node<'_>> {
        if reference.starts_with('/') {
            return steps(reference).try_fold(self.node(ROOT), Node::child);
        }
        self.surviving(*self.labels.get(reference)?)
    }

    /// The node to which a cell refers.
    pub fn target(&self, cell: &Cell) -> Option<Node<'_>> {
        match cell {
            Cell::Number(phandle) => self.surviving(*self.phandles.get(phandle)?),
            Cell::Reference(reference) => self.find(reference),
            Cell::Unknown(_) => None,
        }
    }

    fn surviving(&self, id: Id) -> Option<Node<'_>> {
        let id = std::iter::successors(Some(id), |id| self.entries[*id].merged_into).last()?;
        (!self.entries[id].is_deleted).then(|| self.node(id))
    }

    /// Every node that describes hardware. `__overrides__`, `__symbols__` and their like describe the tree itself.
    pub fn nodes(&self) -> Vec<Node<'_>> {
        self.node(ROOT).subtree()
    }

    /// The enabled nodes that pass a test.
    pub fn enabled<'a>(&'a self, test: impl Fn(&Node<'a>) -> bool) -> Vec<Node<'a>> {
        let mut nodes = self.nodes();
        nodes.retain(|node| test(node) && node.is_enabled());
        nodes
    }
}

fn steps(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|name| !name.is_empty())
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    pub tree: &'a Tree,
    pub id: Id,
}

impl PartialEq for Node<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl<'a> Node<'a> {
    fn entry(self) -> &'a Entry {
        &self.tree.entries[self.id]
    }

    pub fn name(self) -> &'a str {
        &self.entry().name
    }

    /// A label that the source gives it.
    pub fn label(self) -> Option<&'a str> {
        let labels = self.tree.labels.keys().map(String::as_str);
        labels
            .filter(|label| self.tree.find(label) == Some(self))
            .min()
    }

    pub fn parent(self) -> Option<Self> {
        Some(self.tree.node(self.entry().parent?))
    }

    /// This node, its parent, and so on to the root.
    pub fn lineage(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |node| node.parent())
    }

    pub fn child(self, name: &str) -> Option<Self> {
        let child = self
            .tree
            .node(*self.tree.by_name.get(&(self.id, name.into()))?);
        (!child.entry().is_deleted).then_some(child)
    }

    pub fn children(self) -> impl DoubleEndedIterator<Item = Self> {
        let children = self
            .entry()
            .children
            .iter()
            .map(move |id| self.tree.node(*id));
        children.filter(|child| !child.entry().is_deleted)
    }

    /// This node and all below it, in the order of the source.
    pub fn subtree(self) -> Vec<Self> {
        const BOOKKEEPING: [&str; 5] = [
            "__overrides__",
            "__symbols__",
            "__fixups__",
            "__local_fixups__",
            "aliases",
        ];
        let (mut all, mut waiting) = (Vec::new(), vec![self]);
        while let Some(node) = waiting.pop() {
            all.push(node);
            waiting.extend(
                node.children()
                    .rev()
                    .filter(|child| !BOOKKEEPING.contains(&child.name())),
            );
        }
        all
    }

    pub fn path(self) -> String {
        let mut names: Vec<&str> = self.lineage().map(Self::name).collect();
        names.reverse();
        match &names[..] {
            [_] => "/".into(),
            [_, stand_in, ..] if stand_in.starts_with('&') => names[1..].join("/"),
            _ => names.join("/"),
        }
    }

    pub fn names(self) -> impl Iterator<Item = &'a str> {
        self.entry().properties.keys().map(String::as_str)
    }

    /// The properties that nobody has asked for with [`Node::get`].
    pub fn unread(self) -> impl Iterator<Item = &'a str> {
        self.names()
            .filter(move |name| !self.entry().properties[*name].is_read.get())
    }

    pub fn has(self, name: &str) -> bool {
        self.entry().properties.contains_key(name)
    }

    /// A property's value, which from now on counts as understood.
    pub fn get(self, name: &str) -> Option<&'a Value> {
        self.understand(name, Some)
    }

    /// What a property means. It counts as understood only if `meaning` finds one.
    pub fn understand<T>(
        self,
        name: &str,
        meaning: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Option<T> {
        let property = self.entry().properties.get(name)?;
        let found = meaning(&property.value)?;
        property.is_read.set(true);
        Some(found)
    }

    pub fn number(self, name: &str) -> Option<u32> {
        self.understand(name, Value::number)
    }

    pub fn numbers(self, name: &str) -> Option<Vec<u32>> {
        self.understand(name, Value::numbers)
    }

    pub fn text(self, name: &str) -> Option<&'a str> {
        self.understand(name, Value::text)
    }

    /// The node to which a property's first cell refers.
    pub fn follow(self, name: &str) -> Option<Self> {
        self.understand(name, |value| self.tree.target(value.cells.first()?))
    }

    pub fn compatibles(self) -> &'a [String] {
        self.get("compatible").map_or(&[], |value| &value.strings)
    }

    pub fn is_compatible(self, name: &str) -> bool {
        self.compatibles().iter().any(|own| own == name)
    }

    /// Whether neither it nor a node above it is disabled, or waits for a parameter of a Raspberry Pi's overlay.
    pub fn is_enabled(self) -> bool {
        self.lineage().all(|node| {
            node.name() != "__dormant__"
                && node
                    .text("status")
                    .is_none_or(|status| status.starts_with("ok"))
        })
    }

    /// The first `N` numbers of a property that must be there.
    pub fn needed<const N: usize>(self, name: &str) -> Result<[u32; N]> {
        let numbers = self.needed_numbers(name)?;
        numbers.first_chunk().copied().ok_or_else(|| {
            Error::invalid(format!(
                "`{name}` has {} cells, and should have {N}",
                numbers.len()
            ))
        })
    }

    pub fn needed_numbers(self, name: &str) -> Result<Vec<u32>> {
        let value = self
            .get(name)
            .ok_or_else(|| Error::invalid(format!("`{name}` is missing")))?;
        value.numbers().ok_or_else(|| {
            Error::invalid(format!("`{name}` holds `{value}`, which is no plain number; give its header with --include, or use the compiled blob"))
        })
    }
}
