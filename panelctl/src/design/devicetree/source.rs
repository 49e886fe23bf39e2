//! Reads just enough of preprocessed source to find timings: nodes, labels and cells. It takes a fragment, or a file
//! that refers to nodes which it lacks, both of which `dtc` would refuse.

use super::preprocess::string_length;
use super::{Nodes, UNREAD, Value, blob, enter, holds_text, joined, tools};
use panel_drv::{Error, Result};
use std::collections::BTreeMap;
use std::path::Path;

/// The most expressions that `dtc` is run for.
const MAX_EXPRESSIONS: usize = 64;
/// On one node.
const MAX_LABELS: usize = 8;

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
            plain += path;
            after
        } else {
            plain.push('&');
            &rest[1..]
        };
    }
    plain + text
}

fn cells(value: &str) -> Option<Vec<u32>> {
    let number = |word: &str| {
        let digits = word
            .trim_matches(['(', ')'])
            .trim_end_matches(['U', 'L', 'u', 'l'])
            .to_lowercase();
        let (digits, radix) = match digits.strip_prefix("0x") {
            Some(hex) => (hex, 16),
            None if digits.starts_with('0') => (digits.as_str(), 8),
            None => (digits.as_str(), 10),
        };
        u32::from_str_radix(digits, radix).ok()
    };
    value
        .split(|letter: char| letter.is_whitespace() || "<>,".contains(letter))
        .filter(|word| !word.is_empty())
        .map(number)
        .collect()
}

fn value(name: &str, text: &str) -> Value {
    match cells(text) {
        Some(cells) if !holds_text(name) => Value::Cells(cells),
        _ => Value::Text(text.trim().trim_matches(['"', '<', '>', ' ']).into()),
    }
}

/// Has `dtc` work out the cells that hold arithmetic, and turns each `native-mode` into a path.
fn resolve(nodes: &mut Nodes, labels: &BTreeMap<String, String>, dtc: Option<&Path>) {
    let mut expressions = 0;
    for (name, value) in nodes.0.values_mut().flatten() {
        let Value::Text(text) = value else { continue };
        if name == "native-mode" {
            if let Some(path) = text.strip_prefix('&').and_then(|label| labels.get(label)) {
                *text = joined(std::slice::from_ref(path));
            }
        } else if let Some(dtc) = dtc
            && text.contains('(')
            && name != UNREAD
            && expressions < MAX_EXPRESSIONS
        {
            expressions += 1;
            let compiled = tools::compile(dtc, &format!("/dts-v1/; / {{ hactive = <{text}>; }};"));
            if let Some(cells) =
                compiled.and_then(|it| blob::read(&it).ok()?.get("", "hactive").cloned())
            {
                *value = cells;
            }
        }
    }
}

#[derive(Default)]
struct Reader {
    nodes: Nodes,
    /// The nodes that are open, the innermost last.
    path: Vec<String>,
    /// The path of each label's node.
    labels: BTreeMap<String, String>,
}

impl Reader {
    /// Takes `label: name` or `&label`.
    fn open(&mut self, heading: &str) -> Result<()> {
        let mut words: Vec<&str> = heading
            .split(|letter: char| letter.is_whitespace() || letter == ':')
            .filter(|word| !word.is_empty())
            .collect();
        let name = words.pop().unwrap_or_default();
        let amended = name
            .strip_prefix('&')
            .and_then(|label| self.labels.get(label));
        enter(&mut self.path, amended.map_or(name, String::as_str))?;
        for label in words.into_iter().take(MAX_LABELS) {
            self.labels.insert(label.into(), self.path.join("/"));
        }
        Ok(())
    }

    /// `left_over` stands before the brace, with no semicolon.
    fn close(&mut self, left_over: &str) -> Result<()> {
        if !left_over.is_empty() {
            self.nodes
                .set(&self.path, UNREAD, || Value::Text(left_over.into()));
        }
        match self.path.pop() {
            Some(_) => Ok(()),
            None => Err(Error::invalid("the source has a `}` that closes nothing")),
        }
    }

    fn statement(&mut self, statement: &str) {
        if let Some(name) = statement.strip_prefix("/delete-node/") {
            self.delete_node(name.trim());
        } else if let Some(name) = statement.strip_prefix("/delete-property/") {
            if let Some(properties) = self.nodes.0.get_mut(&joined(&self.path)) {
                properties.remove(name.trim());
            }
        } else {
            self.property(statement);
        }
    }

    fn property(&mut self, statement: &str) {
        let (name, text) = statement.split_once('=').unwrap_or((statement, ""));
        let name = name.rsplit(':').next().unwrap_or_default().trim();
        let is_macro = name.contains(|letter: char| letter.is_whitespace() || letter == '(')
            || name.starts_with(char::is_uppercase);
        if is_macro {
            self.nodes
                .set(&self.path, UNREAD, || Value::Text(name.into()));
        } else if !name.is_empty() {
            self.nodes.set(&self.path, name, || value(name, text));
        }
    }

    fn delete_node(&mut self, name: &str) {
        let gone = match name.strip_prefix('&') {
            Some(label) => joined(&[self.labels.get(label).map_or(name, String::as_str).into()]),
            None => joined(&[&self.path[..], &[name.into()]].concat()),
        };
        // `0` follows `/`, so this is every path under it.
        let under = self.nodes.0.range(format!("{gone}/")..format!("{gone}0"));
        let under: Vec<String> = under.map(|(path, _)| path.clone()).collect();
        for path in under {
            self.nodes.0.remove(&path);
        }
        self.nodes.0.remove(&gone);
    }
}

pub fn read(text: &str, dtc: Option<&Path>) -> Result<Nodes> {
    let mut reader = Reader::default();
    for piece in tamed(text).split_inclusive(['{', '}', ';']) {
        if let Some(heading) = piece.strip_suffix('{') {
            reader.open(heading)?;
        } else if let Some(left_over) = piece.strip_suffix('}') {
            reader.close(left_over.trim())?;
        } else {
            reader.statement(piece.trim_end_matches(';').trim());
        }
    }
    if let Some(open) = reader.path.last() {
        return Err(Error::invalid(format!(
            "the source is truncated: `{open}` is never closed"
        )));
    }
    resolve(&mut reader.nodes, &reader.labels, dtc);
    Ok(reader.nodes)
}
