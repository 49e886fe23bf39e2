//! Reads just enough of device-tree source to find timings: nodes, labels and cells. It takes a fragment or a file
//! with `#include` lines, both of which `dtc` would refuse.

use super::{Nodes, enter, joined};
use panel_drv::{Error, Result};
use std::collections::BTreeMap;

/// The text with no comments, strings or preprocessor lines.
fn stripped(mut text: &str) -> String {
    let mut plain = String::new();
    while let Some(at) = text.find(['/', '"', '#', '&']) {
        let (before, rest) = text.split_at(at);
        plain += before;
        let directive =
            ["#include", "#define", "#if", "#else", "#endif", "#undef"].iter().any(|word| rest.starts_with(word));
        let after = |end: &str, skip: usize| rest[skip..].split_once(end).map_or("", |(_, after)| after);
        text = match () {
            () if rest.starts_with("/*") => after("*/", 2),
            () if rest.starts_with("//") || directive => after("\n", 1),
            () if rest.starts_with('"') => after_string(&rest[1..]),
            // A path in braces names a node, and opens none.
            () if rest.starts_with("&{") => {
                plain += rest[2..].split('}').next().unwrap_or_default();
                after("}", 2)
            }
            () => {
                plain += &rest[..1];
                &rest[1..]
            }
        };
    }
    plain + text
}

fn after_string(text: &str) -> &str {
    let mut escaped = false;
    let closes = |letter: char| {
        !std::mem::replace(&mut escaped, false) && {
            escaped = letter == '\\';
            letter == '"'
        }
    };
    text.split_once(closes).map_or("", |(_, after)| after)
}

fn cells(value: &str) -> Result<Vec<u32>, String> {
    let number = |word: &str| {
        let digits = word.trim_matches(['(', ')']).trim_end_matches(['U', 'L', 'u', 'l']).to_lowercase();
        let (digits, radix) = digits
            .strip_prefix("0x")
            .map_or((&digits[..], if digits.starts_with('0') { 8 } else { 10 }), |hex| (hex, 16));
        u32::from_str_radix(digits, radix).map_err(|_| word.to_string())
    };
    value
        .split(|letter: char| letter.is_whitespace() || "<>,".contains(letter))
        .filter(|word| !word.is_empty())
        .map(number)
        .collect()
}

pub fn read(text: &str) -> Result<Nodes> {
    let (mut nodes, mut path, mut labels) = (Nodes::default(), Vec::new(), BTreeMap::<String, String>::new());
    for statement in stripped(text).split_inclusive(['{', '}', ';']) {
        if let Some(heading) = statement.strip_suffix('{') {
            let words: Vec<&str> = heading
                .split(|letter: char| letter.is_whitespace() || letter == ':')
                .filter(|word| !word.is_empty())
                .collect();
            let (name, own_labels) = words.split_last().map_or(("", &[][..]), |(name, rest)| (*name, rest));
            let known = name.strip_prefix('&').and_then(|label| labels.get(label)).cloned();
            enter(&mut path, known.as_deref().unwrap_or(name))?;
            labels.extend(own_labels.iter().take(8).map(|label| (label.to_string(), path.join("/"))));
        } else if statement.ends_with('}') {
            path.pop().ok_or_else(|| Error::invalid("the source has a `}` that closes nothing"))?;
        } else {
            let statement = statement.trim_end_matches(';').trim();
            if let Some(name) = statement.strip_prefix("/delete-node/").map(str::trim) {
                let gone = match name.strip_prefix('&') {
                    Some(label) => joined(&[labels.get(label).map_or(name, String::as_str).into()]),
                    None => joined(&[&path[..], &[name.into()]].concat()),
                };
                let within: Vec<String> =
                    nodes.0.range(format!("{gone}/")..format!("{gone}0")).map(|node| node.0.clone()).collect();
                within.iter().chain([&gone]).for_each(|node| drop(nodes.0.remove(node)));
            } else if let Some(name) = statement.strip_prefix("/delete-property/") {
                nodes.0.get_mut(&joined(&path)).map(|properties| properties.remove(name.trim()));
            } else {
                let (name, value) = statement.split_once('=').unwrap_or((statement, ""));
                nodes.set(&path, name.rsplit(':').next().unwrap_or_default().trim(), || cells(value));
            }
        }
    }
    match path.last() {
        Some(open) => Err(Error::invalid(format!("the source is truncated: `{open}` is never closed"))),
        None => Ok(nodes),
    }
}
