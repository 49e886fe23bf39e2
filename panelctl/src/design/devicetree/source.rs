//! Reads preprocessed source. Unlike dtc it takes a fragment, or a file that refers to nodes which it lacks; and its
//! time grows no faster than the file.

use super::preprocess::string_length;
use super::tree::{Id, MAX_DEPTH, ROOT, Tree, too_deep};
use super::value::Value;
use panel_drv::{Error, Result};

/// The text with no brace or semicolon left but those that shape the tree.
fn tamed(mut text: &str) -> String {
    let mut plain = String::new();
    while let Some(at) = text.find(['"', '&']) {
        let (before, rest) = text.split_at(at);
        plain += before;
        text = if let Some(string) = rest.strip_prefix('"') {
            let (string, after) = string.split_at(string_length(string));
            plain.push('"');
            plain += &string.replace(['{', '}', ';'], " ");
            after
        } else if let Some(reference) = rest.strip_prefix("&{") {
            // A path in braces names a node, and opens none.
            let (path, after) = reference.split_once('}').unwrap_or((reference, ""));
            plain.push('&');
            plain += path;
            after
        } else {
            plain.push('&');
            &rest[1..]
        };
    }
    plain + text
}

/// Whether a property's name is really a statement that could not be read, such as a macro that was never defined.
pub fn is_unread_statement(name: &str) -> bool {
    name.starts_with(char::is_uppercase)
        || name.contains(|letter: char| letter.is_whitespace() || "(=".contains(letter))
}

struct Reader {
    tree: Tree,
    /// The nodes that are open, the innermost last.
    open: Vec<Id>,
}

impl Reader {
    fn current(&self) -> Id {
        self.open.last().copied().unwrap_or(ROOT)
    }

    /// Takes `label: name`, `&label` or `/`.
    fn open(&mut self, heading: &str) -> Result<()> {
        let mut words = heading
            .split(|letter: char| letter.is_whitespace() || letter == ':')
            .filter(|word| !word.is_empty());
        let name = words.next_back().unwrap_or_default();
        let id = match name.strip_prefix('&') {
            Some(reference) => self.tree.open_reference(reference)?,
            None if name == "/" => ROOT,
            None => self.tree.open(self.current(), name)?,
        };
        for label in words {
            self.tree.label(id, label);
        }
        self.open.push(id);
        if self.open.len() > MAX_DEPTH {
            Err(too_deep())
        } else {
            Ok(())
        }
    }

    /// `left_over` stands before the brace, with no semicolon.
    fn close(&mut self, left_over: &str) -> Result<()> {
        if !left_over.is_empty() {
            self.tree.set(self.current(), left_over, Value::default());
        }
        match self.open.pop() {
            Some(_) => Ok(()),
            None => Err(Error::invalid("the source has a `}` that closes nothing")),
        }
    }

    fn statement(&mut self, statement: &str) {
        if let Some(name) = statement.strip_prefix("/delete-node/").map(str::trim) {
            let node = match name.strip_prefix('&') {
                Some(reference) => self.tree.find(reference),
                None => self.tree.node(self.current()).child(name),
            };
            if let Some(id) = node.map(|node| node.id) {
                self.tree.delete(id);
            }
        } else if let Some(name) = statement.strip_prefix("/delete-property/") {
            self.tree.delete_property(self.current(), name.trim());
        } else if !statement.is_empty() && !statement.starts_with('/') {
            let (name, value) = statement.split_once('=').unwrap_or((statement, ""));
            let name = name.rsplit(':').next().unwrap_or_default().trim();
            self.tree
                .set(self.current(), name, Value::from_source(value));
        }
    }
}

pub fn read(text: &str) -> Result<Tree> {
    let mut reader = Reader {
        tree: Tree::new(),
        open: Vec::new(),
    };
    reader.tree.is_partial = !text.contains("/dts-v1/") || text.contains("/plugin/");
    for piece in tamed(text).split_inclusive(['{', '}', ';']) {
        if let Some(heading) = piece.strip_suffix('{') {
            reader.open(heading)?;
        } else if let Some(left_over) = piece.strip_suffix('}') {
            reader.close(left_over.trim())?;
        } else {
            reader.statement(piece.trim_end_matches(';').trim());
        }
    }
    if let Some(open) = reader.open.last() {
        let path = reader.tree.node(*open).path();
        return Err(Error::invalid(format!(
            "the source is truncated: `{path}` is never closed"
        )));
    }
    Ok(reader.tree)
}
