//! The least, typical and most of a row in a datasheet's table.

use serde::{Deserialize, Serialize};
use std::fmt;

/// A row of a datasheet table that has all three columns.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Range<T> {
    /// The least value that is allowed.
    pub min: T,
    /// The value that the datasheet gives as typical.
    pub typ: T,
    /// The greatest value that is allowed.
    pub max: T,
}

impl<T> Range<T> {
    /// The greatest value that is allowed, if there is an upper limit.
    pub fn map<U>(self, change: impl Fn(T) -> U) -> Range<U> {
        Range {
            min: change(self.min),
            typ: change(self.typ),
            max: change(self.max),
        }
    }
}

/// Reads limits, or one number that is both the least and the most.
pub(super) fn fixed_or_limits<'de, D: serde::Deserializer<'de>>(
    from: D,
) -> Result<Option<Limits>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "write one number, or { min = …, max = … }")]
    enum FixedOrLimits {
        Fixed(f64),
        Limits(Limits),
    }
    Ok(Option::deserialize(from)?.map(|written| match written {
        FixedOrLimits::Fixed(figure) => Limits::new(Some(figure), Some(figure)),
        FixedOrLimits::Limits(limits) => limits,
    }))
}

/// A row of a datasheet table in which any column may be empty.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limits {
    /// The least allowed.
    pub min: Option<f64>,
    /// The typical value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub typ: Option<f64>,
    /// The most allowed.
    pub max: Option<f64>,
}

/// A limit of the datasheet that takes another instrument than the ones whose files we judge.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct OtherLimit {
    /// The limit's name for programs, as a report's `id`.
    pub id: String,
    /// The limit's name in words, for a table.
    pub label: String,
    /// The unit of the limit's figures.
    #[serde(default)]
    pub unit: String,
    /// Its figures; none for a limit that is a drawing or a formula.
    #[serde(default, serialize_with = "given_columns")]
    pub limits: Limits,
    /// The instrument that it takes to measure, such as `a current probe`.
    pub needs: String,
}

/// Writes limits without their empty columns, so that a list of them can be turned back into TOML.
pub(super) fn given_columns<L, S>(limits: &L, to: S) -> Result<S::Ok, S::Error>
where
    L: Copy + Into<Option<Limits>>,
    S: serde::Serializer,
{
    let Limits { min, typ, max } = (*limits).into().unwrap_or_default();
    let columns = [("min", min), ("typ", typ), ("max", max)];
    to.collect_map(columns.into_iter().filter(|(_, figure)| figure.is_some()))
}

impl Limits {
    /// Limits with no typical value.
    pub fn new(min: Option<f64>, max: Option<f64>) -> Self {
        Self {
            min,
            typ: None,
            max,
        }
    }

    pub(crate) fn at_least(min: f64) -> Self {
        Self::new(Some(min), None)
    }

    pub(crate) fn at_most(max: f64) -> Self {
        Self::new(None, Some(max))
    }

    /// Whether there is a least or a most.
    pub(crate) fn are_given(&self) -> bool {
        self.min.is_some() || self.max.is_some()
    }

    /// Whether these allow something that `other` does not.
    pub(crate) fn are_looser_than(&self, other: &Self) -> bool {
        let lower = other
            .min
            .is_some_and(|least| self.min.is_none_or(|min| min < least));
        let higher = other
            .max
            .is_some_and(|most| self.max.is_none_or(|max| max > most));
        lower || higher
    }

    /// Of two values, the one that is nearer to a limit, or further past it.
    pub(crate) fn worse_of(&self, [shortest, longest]: [f64; 2]) -> f64 {
        if self.margin(longest) < self.margin(shortest) {
            longest
        } else {
            shortest
        }
    }

    /// How far `value` is inside the nearer limit; negative outside, and infinite with no limit.
    pub fn margin(&self, value: f64) -> f64 {
        let above = self.min.map_or(f64::INFINITY, |min| value - min);
        above.min(self.max.map_or(f64::INFINITY, |max| max - value))
    }
}

impl<T: Into<f64>> From<Range<T>> for Limits {
    fn from(range: Range<T>) -> Self {
        Self {
            min: Some(range.min.into()),
            typ: Some(range.typ.into()),
            max: Some(range.max.into()),
        }
    }
}

impl fmt::Display for Limits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.min, self.max) {
            (Some(min), Some(max)) if min == max => write!(f, "{min}"),
            (Some(min), Some(max)) => write!(f, "{min} to {max}"),
            (Some(min), None) => write!(f, ">= {min}"),
            (None, Some(max)) => write!(f, "<= {max}"),
            (None, None) => write!(f, "-"),
        }
    }
}
