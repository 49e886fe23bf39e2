//! A property's value, from a blob's bytes or from source.

use super::expression;
use super::preprocess::string_length;
use crate::output::joined;
use std::fmt;

#[derive(Debug, Clone, PartialEq)]
pub enum Cell {
    Number(u32),
    /// A node's label or path.
    Reference(String),
    /// Source that gives no number, such as a macro whose header is missing.
    Unknown(String),
}

/// A blob does not say whether its bytes are cells or strings, so a value may have both readings.
#[derive(Debug, Clone, Default)]
pub struct Value {
    pub cells: Vec<Cell>,
    pub strings: Vec<String>,
    /// A blob's strings where some are empty. Most such bytes are cells, so they are not given as `strings`.
    pub with_gaps: Vec<String>,
}

impl Cell {
    pub fn number(&self) -> Option<u32> {
        match self {
            Self::Number(number) => Some(*number),
            _ => None,
        }
    }

    /// Its number, where it may also be written as one of these macros.
    pub fn number_or(&self, macros: &[(&str, u32)]) -> Option<u32> {
        match self {
            Self::Unknown(name) => macros
                .iter()
                .find(|(known, _)| known == name)
                .map(|(_, number)| *number),
            _ => self.number(),
        }
    }

    fn from_source(word: &str) -> Self {
        if let Some(reference) = word.strip_prefix('&') {
            return Self::Reference(reference.into());
        }
        match expression::evaluate(word) {
            Some(number) => Self::Number(number),
            None => Self::Unknown(word.trim_matches(['(', ')', ' ']).into()),
        }
    }
}

impl Value {
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let text = bytes
            .strip_suffix(&[0])
            .and_then(|text| std::str::from_utf8(text).ok());
        let is_text = |text: &&str| {
            text.split('\0')
                .all(|part| !part.is_empty() && !part.contains(char::is_control))
        };
        let cells = match bytes.as_chunks() {
            (cells, []) => cells,
            _ => &[],
        };
        Self {
            cells: cells
                .iter()
                .map(|cell| Cell::Number(u32::from_be_bytes(*cell)))
                .collect(),
            with_gaps: text
                .filter(|text| !is_text(text))
                .into_iter()
                .flat_map(|text| text.split('\0'))
                .map(String::from)
                .collect(),
            strings: text
                .filter(is_text)
                .into_iter()
                .flat_map(|text| text.split('\0'))
                .map(String::from)
                .collect(),
        }
    }

    /// What stands after a property's `=`.
    pub fn from_source(mut source: &str) -> Self {
        let mut value = Self::default();
        loop {
            source = source.trim_start_matches(|letter: char| {
                letter.is_whitespace() || "<>,".contains(letter)
            });
            if source.is_empty() {
                return value;
            }
            if let Some(rest) = source.strip_prefix('"') {
                let (string, after) = rest.split_at(string_length(rest));
                // dtc writes a list of strings as one, with `\0` between them.
                value
                    .strings
                    .extend(string.trim_end_matches('"').split("\\0").map(String::from));
                source = after;
            } else if let Some(rest) = source.strip_prefix('[') {
                let (digits, after) = rest.split_once(']').unwrap_or((rest, ""));
                let bytes =
                    hex::decode(digits.replace(char::is_whitespace, "")).unwrap_or_default();
                value.cells.extend(Self::from_bytes(&bytes).cells);
                source = after;
            } else if let Some(rest) = source.strip_prefix("/bits/") {
                source = rest
                    .trim_start()
                    .trim_start_matches(|letter: char| letter.is_ascii_digit());
            } else {
                let (word, after) = source.split_at(word_length(source));
                if !word.ends_with(':') {
                    value.cells.push(Cell::from_source(word));
                }
                source = after;
            }
        }
    }

    /// The value as a number, if it is exactly one cell.
    pub fn number(&self) -> Option<u32> {
        self.only_cell()?.number()
    }

    pub fn only_cell(&self) -> Option<&Cell> {
        self.cells.first().filter(|_| self.cells.len() == 1)
    }

    /// Its cells, if it has any and each is a number.
    pub fn numbers(&self) -> Option<Vec<u32>> {
        self.cells.first()?;
        self.cells.iter().map(Cell::number).collect()
    }

    /// The strings of a property that is known to be a list of them, the empty ones too.
    pub fn string_list(&self) -> &[String] {
        if self.strings.is_empty() {
            &self.with_gaps
        } else {
            &self.strings
        }
    }

    pub fn text(&self) -> Option<&str> {
        self.strings.first().map(String::as_str)
    }
}

/// A cell runs to the next space, comma or angle bracket that is outside any parentheses.
fn word_length(source: &str) -> usize {
    let mut depth = 0_usize;
    for (at, letter) in source.char_indices() {
        match letter {
            '(' => depth += 1,
            ')' if depth == 1 => return at + 1,
            ')' => depth = depth.saturating_sub(1),
            _ if depth == 0 && (letter.is_whitespace() || "<>,".contains(letter)) => return at,
            _ => {}
        }
    }
    source.len()
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.strings.is_empty() {
            return f.write_str(&self.strings.join(", "));
        }
        let words = self.cells.iter().map(|cell| match cell {
            Cell::Number(number) => number.to_string(),
            Cell::Reference(reference) => format!("&{reference}"),
            Cell::Unknown(source) => source.clone(),
        });
        f.write_str(&joined(words, " "))
    }
}
