//! The names and units of a CSV capture's columns, from the rows and comments above its figures.

use super::cells::is_comment;
use super::settings::comment;
use super::units::{BRACKETS, is_unit, nanoseconds_in, volts_in};
use crate::judge::sheet::{self, Figures, name_and_unit, plain};
use panel_drv::{Error, Result};

pub struct Headings {
    pub names: Vec<String>,
    /// The row under the names, where there is one.
    pub units: Vec<String>,
    /// A comment says that libsigrok 0.5 wrote the file.
    pub by_old_sigrok: bool,
}

/// What to do about a row with too many fields. Decimal commas leave no point in it.
pub fn surplus_advice(row: &[u8], delimiter: u8) -> &'static str {
    if delimiter == b',' && !row.contains(&b'.') {
        "if it has decimal commas, separate the fields by semicolons, and otherwise give each column a heading"
    } else {
        "give each column a heading"
    }
}

/// The names in sigrok's comment `; Channels (2/8): D0, D1`.
fn listed(above: &[&str]) -> Option<Vec<String>> {
    let (_, names) = above
        .iter()
        .filter_map(|line| comment(line))
        .find(|(key, _)| key.contains("channels"))?;
    Some(
        names
            .split([',', ';', '\t'])
            .map(|name| name.trim_matches(['"', ' ']).to_string())
            .collect(),
    )
}

fn is_row_of_units(row: &[String], width: usize) -> bool {
    let Some(cells) = row.get(..width) else {
        return false;
    };
    let under_time = cells
        .first()
        .is_some_and(|cell| cell.starts_with('(') && is_unit(cell));
    cells
        .iter()
        .all(|cell| is_unit(cell) || (under_time && cell.starts_with('(')))
}

impl Headings {
    /// There are at least `width` of them. `first` is the row of figures under the lines `above`.
    pub fn read(above: &[&str], first: &str, delimiter: u8, width: usize) -> Result<Self> {
        let mut rows = above
            .iter()
            .rev()
            .filter(|line| !is_comment(line.as_bytes()))
            .map(|line| sheet::fields(line, delimiter))
            // A scope's first rows may have a time and no values yet.
            .filter(|row| {
                row.len() > 1
                    || row
                        .first()
                        .is_some_and(|cell| Figures::default().read(cell).is_err())
            })
            .peekable();
        let units = rows
            .next_if(|row| is_row_of_units(row, width))
            .unwrap_or_default();
        let listed = listed(above);
        // NumPy writes its header as a comment.
        let commented = match above.last().and_then(|line| line.strip_prefix('#')) {
            Some(line) if listed.is_none() => Some(sheet::fields(line.trim_start(), delimiter)),
            _ => None,
        };
        let commented = commented.filter(|row| row.len() == width);
        let names = match (rows.next().or(commented), listed) {
            (Some(row), _)
                if row.len() >= width
                    && !row[..width]
                        .iter()
                        .all(|cell| is_unit(cell) || plain(cell) == "time") =>
            {
                row
            }
            (_, Some(names)) if names.len() == width => names,
            (_, Some(names)) if names.len() + 1 == width => [vec!["time".into()], names].concat(),
            // A channel may be called as a unit is: A, say.
            (Some(row), _) if row.len() >= width => row,
            (Some(row), _) => {
                return Err(Error::invalid(format!(
                    "line {} has {width} fields under {} headings; {}",
                    above.len() + 1,
                    row.len(),
                    surplus_advice(first.as_bytes(), delimiter)
                )));
            }
            (None, _) => {
                return Err(Error::invalid(
                    "the columns have no names; put a row such as `time,VLCD,BL_ON` above them",
                ));
            }
        };
        Ok(Self {
            names,
            units,
            by_old_sigrok: above.iter().any(|line| line.contains("libsigrok 0.5.")),
        })
    }

    /// A column's name, and its unit: after the name, or under it.
    pub fn split(&self, column: usize) -> (&str, Option<&str>) {
        let below = self
            .units
            .get(column)
            .map(|unit| unit.trim_matches(BRACKETS));
        let (name, unit) = split(&self.names[column]);
        (
            name,
            unit.or(below.filter(|unit| !matches!(*unit, "" | "-"))),
        )
    }
}

/// Takes `CH1 (mV)`, `0 (Unit: mV)`, `C1 in V`, `in s`, `[s]`, `time_ms` and `v(node)` apart.
fn split(heading: &str) -> (&str, Option<&str>) {
    let (name, unit) = match name_and_unit(heading) {
        ("v" | "V" | "X", Some(node)) if !is_unit(node) => (node, None),
        (name, Some(unit)) => (name, unit.rsplit(':').next().map(str::trim)),
        (bare, None) if bare.starts_with(BRACKETS) && is_unit(bare) => {
            return ("", Some(bare.trim_matches(BRACKETS)));
        }
        named => named,
    };
    let Some((before, last)) = name.rsplit_once(['_', ' ', '/']) else {
        return (name, unit);
    };
    let (stem, word) = before.rsplit_once(' ').unwrap_or(("", before));
    if word.eq_ignore_ascii_case("in") && !last.is_empty() && is_unit(last) {
        return (stem, Some(last));
    }
    let is_suffix = last.len() <= 3 && nanoseconds_in(last).or(volts_in(last)).is_some();
    if is_suffix {
        (before, Some(last))
    } else {
        (name, unit)
    }
}
