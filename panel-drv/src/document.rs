//! A versioned TOML file, whose errors name the file and the line.

use crate::{Error, ErrorKind, Result, words::same};
use serde::de::DeserializeOwned;
use std::collections::HashSet;
use std::ops::Range;
use toml::Spanned;
use toml::de::{DeArray, DeTable, DeValue, Deserializer};

/// The version of the board file, profile and part formats.
const VERSION: i64 = 1;

/// The most errors that are given for one document.
const MOST_ERRORS: usize = 30;
/// Each error takes one more reading of the document. A document so large that those would go over this gets fewer.
const MOST_BYTES_REREAD: usize = 1 << 20;

/// Something wrong at a dotted key of a document.
#[derive(Debug)]
pub(crate) struct Flaw {
    key: String,
    error: Error,
}

impl Flaw {
    /// The table at the top of the document in which it lies.
    pub fn table(&self) -> &str {
        top_of(&self.key)
    }
}

impl From<Flaw> for Error {
    fn from(flaw: Flaw) -> Self {
        flaw.error.about(flaw.key)
    }
}

fn top_of(key: &str) -> &str {
    key.split('.').next().unwrap_or(key)
}

/// A document's top table, for a look at some keys before it is read.
pub(crate) struct Root<'a>(Spanned<DeTable<'a>>);

impl Root<'_> {
    pub fn has(&self, key: &str) -> bool {
        self.0.get_ref().contains_key(key)
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.0.get_ref().get(key)?.get_ref().as_str()
    }

    pub fn text_in(&self, table: &str, key: &str) -> Option<&str> {
        self.table(table)?.get(key)?.get_ref().as_str()
    }

    /// The keys of a table, in the order in which they are written.
    pub fn keys_of(&self, table: &str) -> Vec<String> {
        let mut keys: Vec<_> = self
            .table(table)
            .into_iter()
            .flat_map(DeTable::keys)
            .collect();
        keys.sort_by_key(|key| key.span().start);
        keys.iter().map(|key| key.get_ref().to_string()).collect()
    }

    fn table(&self, name: &str) -> Option<&DeTable<'_>> {
        self.0.get_ref().get(name)?.get_ref().as_table()
    }
}

/// A document less the entries that do not fit.
pub(crate) struct Partial<T> {
    /// None if what is left makes no whole.
    pub value: Option<T>,
    pub errors: Vec<Error>,
    /// The dotted keys that were left out.
    refused: Vec<String>,
}

impl<T> Partial<T> {
    pub fn refused_tables(&self) -> Vec<String> {
        self.refused.iter().map(|key| top_of(key).into()).collect()
    }

    /// Fails with a line for each error, if there is any.
    pub fn all_errors(&self) -> Result<()> {
        let Some(first) = self.errors.first() else {
            return Ok(());
        };
        let lines: Vec<String> = self.errors.iter().map(Error::to_string).collect();
        Err(Error::new(first.kind(), lines.join("\n")))
    }
}

/// Takes out the innermost entry that holds `span`, and gives its dotted key.
fn remove_at(table: &mut DeTable<'_>, span: &Range<usize>) -> Option<String> {
    let holds = |outer: Range<usize>| outer.start <= span.start && span.end <= outer.end;
    let mut found = None;
    for (key, value) in table.iter_mut() {
        let is_here = holds(key.span()) || holds(value.span());
        let inner = match value.get_mut() {
            DeValue::Table(inner) => remove_at(inner, span),
            DeValue::Array(items) => remove_item_at(items, span),
            _ => None,
        };
        if let Some(inner) = inner {
            return Some(format!("{}.{inner}", key.get_ref()));
        }
        if is_here {
            found = Some(key.get_ref().to_string());
        }
    }
    let key = found?;
    table.remove(key.as_str());
    Some(key)
}

/// The same within a list of tables. A table that is at fault as a whole goes as a whole.
fn remove_item_at(items: &mut DeArray<'_>, span: &Range<usize>) -> Option<String> {
    for (index, item) in items.iter_mut().enumerate() {
        let is_item = item.span() == *span;
        let DeValue::Table(table) = item.get_mut() else {
            continue;
        };
        if is_item {
            let others = std::mem::replace(items, DeArray::new())
                .into_iter()
                .enumerate();
            for (_, item) in others.filter(|(place, _)| *place != index) {
                items.push(item);
            }
            return Some(index.to_string());
        }
        if let Some(inner) = remove_at(table, span) {
            return Some(format!("{index}.{inner}"));
        }
    }
    None
}

/// A complaint of the deserialiser, with Rust's types put into a file's words.
fn in_plain_words(message: &str) -> String {
    let Some((found, expected)) = message.rsplit_once(", expected ") else {
        return message.into();
    };
    let expected = match expected {
        "f64" => "a number",
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" | "usize" => "a whole number, 0 or more",
        "a sequence" => "a list in [ ]",
        "a boolean" => "true or false",
        "a string" => "text in quotes",
        "struct Range" | "struct Limits" => "{ min = …, typ = …, max = … }",
        "struct Interval" | "struct Override" => "{ min_ms = … }",
        _ if expected == "a map" || expected.starts_with("struct ") => "a table of keys",
        _ => expected,
    };
    let found = found
        .replace("invalid type: ", "found ")
        .replace("invalid value: ", "found ")
        .replace("found map", "found a table")
        .replace("found sequence", "found a list")
        .replace("floating point", "number");
    format!("{found}, expected {expected}")
}

pub(crate) type Checked<T = ()> = Result<T, Flaw>;

pub(crate) fn flaw(key: impl Into<String>, message: impl Into<String>) -> Flaw {
    Flaw {
        key: key.into(),
        error: Error::invalid(message),
    }
}

/// Turns an error into a flaw at `key`.
pub(crate) fn at(key: impl Into<String>) -> impl FnOnce(Error) -> Flaw {
    move |error| Flaw {
        key: key.into(),
        error,
    }
}

pub(crate) fn ensure(holds: bool, key: &str, message: impl Into<String>) -> Checked {
    if holds {
        Ok(())
    } else {
        Err(flaw(key, message))
    }
}

/// Refuses a figure outside `low..=high`, and one that is not a number.
pub(crate) fn within(value: impl Into<f64>, low: f64, high: f64, key: &str) -> Checked {
    let value = value.into();
    ensure(
        (low..=high).contains(&value),
        key,
        format!("{value} is outside {low} to {high}"),
    )
}

#[derive(Debug, Clone)]
pub(crate) struct Document {
    pub origin: String,
    pub text: String,
}

impl Document {
    pub fn new(origin: impl ToString, text: impl Into<String>) -> Self {
        Self {
            origin: origin.to_string(),
            text: text.into(),
        }
    }

    pub fn has_key(&self, key: &str) -> bool {
        DeTable::parse_recoverable(&self.text)
            .0
            .get_ref()
            .keys()
            .any(|name| same(name.get_ref(), key))
    }

    /// Whether a table of the document holds this key.
    pub fn states(&self, table: &str, key: &str) -> bool {
        self.root()
            .is_ok_and(|root| root.keys_of(table).iter().any(|name| same(name, key)))
    }

    /// Reads the document, or names every entry that does not fit. Keys may be in any letter case.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        let partial = self.parse_what_fits(self.root()?);
        partial.all_errors()?;
        partial
            .value
            .ok_or_else(|| self.error_at(ErrorKind::Invalid, None, "this cannot be read"))
    }

    /// Leaves out each entry that does not fit, and reads on.
    pub fn parse_what_fits<T: DeserializeOwned>(&self, Root(mut root): Root<'_>) -> Partial<T> {
        let mut partial = Partial {
            value: None,
            errors: Vec::new(),
            refused: Vec::new(),
        };
        let most_errors = (MOST_BYTES_REREAD / self.text.len().max(1)).clamp(2, MOST_ERRORS);
        while partial.errors.len() < most_errors {
            let error = match T::deserialize(Deserializer::from(root.clone())) {
                Ok(value) => {
                    partial.value = Some(value);
                    break;
                }
                Err(error) => error,
            };
            let is_whole = |span: &Range<usize>| span.is_empty() || *span == root.span();
            let span = error.span().filter(|span| !is_whole(span));
            let key = span.and_then(|span| remove_at(root.get_mut(), &span));
            let inside = key.as_ref().map_or(String::new(), |key| format!("{key}."));
            // What was taken out a moment ago is bound to be missing now.
            let follows = error.message().starts_with("missing field")
                && partial
                    .refused
                    .iter()
                    .any(|refused| refused.starts_with(&inside));
            if !follows {
                let place = key.as_ref().map_or(String::new(), |key| format!("{key}: "));
                let message = place + &in_plain_words(error.message());
                partial
                    .errors
                    .push(self.error_at(ErrorKind::Invalid, error.span(), &message));
            }
            let Some(key) = key else { break };
            partial.refused.push(key);
        }
        partial
    }

    /// The top table, with its keys in lower case and its version checked.
    pub fn root(&self) -> Result<Root<'_>> {
        let mut root = DeTable::parse(&self.text).map_err(|error| {
            let culprit = error
                .span()
                .and_then(|span| self.text.get(span))
                .unwrap_or_default();
            let message = if culprit.contains('\u{a0}') {
                "this line has a no-break space; type it again"
            } else {
                error.message()
            };
            self.error_at(ErrorKind::Invalid, error.span(), message)
        })?;
        self.lower_keys(root.get_mut())?;
        let version = root.get_mut().remove("version");
        let number = version
            .as_ref()
            .and_then(|value| value.get_ref().as_integer());
        match number.map(|number| i64::from_str_radix(number.as_str(), number.radix())) {
            Some(Ok(VERSION)) => Ok(Root(root)),
            Some(Ok(newer @ 2..)) => {
                let message = format!(
                    "this is format {newer}, and this release reads {VERSION}; upgrade panelctl"
                );
                Err(self.locate(flaw("version", message)))
            }
            _ => Err(self.locate(flaw(
                "version",
                format!("start the file with `version = {VERSION}`"),
            ))),
        }
    }

    fn lower_keys(&self, table: &mut DeTable<'_>) -> Result<()> {
        let mut seen = HashSet::new();
        for (mut key, mut value) in std::mem::take(table) {
            self.lower_value(value.get_mut())?;
            *key.get_mut() = key.get_ref().to_lowercase().into();
            if !seen.insert(key.get_ref().replace('_', "-")) {
                let message = format!("`{}` is given twice, in different spellings", key.get_ref());
                return Err(self.error_at(ErrorKind::Invalid, Some(key.span()), &message));
            }
            table.insert(key, value);
        }
        Ok(())
    }

    fn lower_value(&self, value: &mut DeValue<'_>) -> Result<()> {
        match value {
            DeValue::Table(table) => self.lower_keys(table),
            DeValue::Array(items) => items
                .iter_mut()
                .try_for_each(|item| self.lower_value(item.get_mut())),
            _ => Ok(()),
        }
    }

    /// The flaw as an error at the line of its key, or of the nearest table around it.
    pub fn locate(&self, flaw: Flaw) -> Error {
        let root = DeValue::Table(DeTable::parse_recoverable(&self.text).0.into_inner());
        let mut here = &root;
        let mut span = None;
        for step in flaw.key.split('.') {
            let next = match here {
                DeValue::Table(table) => table
                    .iter()
                    .find(|(key, _)| same(key.get_ref(), step))
                    .map(|(_, value)| value),
                DeValue::Array(items) => {
                    step.parse().ok().and_then(|index: usize| items.get(index))
                }
                _ => None,
            };
            let Some(next) = next else { break };
            here = next.get_ref();
            span = Some(next.span());
        }
        self.error_at(
            flaw.error.kind(),
            span,
            &format!("{}: {}", flaw.key, flaw.error),
        )
    }

    fn error_at(&self, kind: ErrorKind, span: Option<Range<usize>>, message: &str) -> Error {
        let before = self
            .text
            .as_bytes()
            .get(..span.map_or(0, |span| span.start))
            .unwrap_or_default();
        let line = 1 + before.iter().filter(|byte| **byte == b'\n').count();
        Error::new(kind, format!("{}:{line}: {message}", self.origin))
    }
}

/// A value that may be written as a word, a number or a boolean.
#[derive(Debug, Clone, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "toml::Value")]
pub(crate) struct Word(pub String);

impl TryFrom<toml::Value> for Word {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        Ok(Self(match value {
            toml::Value::String(word) => word,
            toml::Value::Integer(number) => number.to_string(),
            toml::Value::Float(number) => number.to_string(),
            toml::Value::Boolean(on) => if on { "on" } else { "off" }.into(),
            other => {
                return Err(format!(
                    "expected a word or a number, found {}",
                    other.type_str()
                ));
            }
        }))
    }
}
