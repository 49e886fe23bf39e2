//! Finds the columns of a sheet of measurements by their headings.

use crate::judge::sheet::{self, name_and_unit, plain};
use panel_drv::{Error, Result};

const FOOT_LAMBERT: f64 = 3.426_259;

#[derive(Clone, Copy, PartialEq)]
pub enum Column {
    Pattern,
    Point,
    Eye,
    Luminance,
    X,
    Y,
}

/// The headings that each column may have, the usual one first.
const NAMES: [(Column, &[&str]); 6] = [
    (Column::Pattern, &["pattern"]),
    (Column::Point, &["point", "position"]),
    (Column::Eye, &["eye", "glass"]),
    (Column::Luminance, &["luminance", "lv", "l"]),
    (Column::X, &["x", "ciex"]),
    (Column::Y, &["y", "ciey"]),
];

pub struct Columns {
    pub delimiter: u8,
    /// What stands under each heading.
    pub columns: Vec<Option<Column>>,
    /// From the luminance column's unit to cd/m².
    pub scale: f64,
}

impl Columns {
    /// The columns, if this line is the row of headings.
    pub fn find(line: &str, delimiter: u8) -> Result<Option<Self>> {
        let mut columns = Vec::new();
        let mut luminance_unit = None;
        let headings = sheet::fields(line, delimiter);
        for heading in &headings {
            let (name, unit) = split(heading);
            let column = column_called(name, unit);
            if column == Some(Column::Luminance) {
                luminance_unit = unit;
            }
            columns.push(column);
        }
        let count = |column| columns.iter().filter(|it| **it == Some(column)).count();
        if count(Column::Pattern) == 0 || count(Column::Luminance) + count(Column::X) == 0 {
            return Ok(None);
        }
        for (column, names) in NAMES {
            if count(column) > 1 {
                return Err(Error::invalid(format!(
                    "two columns are called `{}`; call the luminance `luminance`, and keep one of each",
                    names[0]
                )));
            }
        }
        let unit = luminance_unit.unwrap_or("cd/m2");
        let Some(scale) = candelas_in(unit) else {
            return Err(Error::invalid(format!(
                "luminance is in cd/m2, nits or fL, not `{unit}`"
            )));
        };
        Ok(Some(Self {
            delimiter,
            columns,
            scale,
        }))
    }

    /// A row's cell, which is empty if it has none in that column.
    pub fn cell<'a>(&self, row: &'a [String], column: Column) -> &'a str {
        let place = self.columns.iter().position(|it| *it == Some(column));
        match place.and_then(|place| row.get(place)) {
            Some(cell) if !is_missing(cell) => cell,
            _ => "",
        }
    }

    /// A row's luminance, x and y.
    pub fn figures<'a>(&self, row: &'a [String]) -> [&'a str; 3] {
        [Column::Luminance, Column::X, Column::Y].map(|column| self.cell(row, column))
    }
}

/// A heading's name and unit. The unit needs no brackets where it, or the name, is one of luminance.
fn split(heading: &str) -> (&str, Option<&str>) {
    let (name, unit) = name_and_unit(heading);
    if unit.is_none()
        && let Some((word, unit)) = name.split_once([' ', '_'])
        && (plain(word) == "luminance" || candelas_in(unit).is_some())
    {
        return (word, Some(unit));
    }
    (name, unit)
}

/// A heading with a unit of luminance is that column, whatever it is called.
fn column_called(name: &str, unit: Option<&str>) -> Option<Column> {
    if unit.and_then(candelas_in).is_some() {
        return Some(Column::Luminance);
    }
    let name = plain(name);
    let (column, _) = NAMES.iter().find(|(_, names)| names.contains(&&*name))?;
    Some(*column)
}

/// The cd/m² in a unit of luminance.
fn candelas_in(unit: &str) -> Option<f64> {
    match plain(&unit.replace('²', "2")).as_str() {
        "cdm2" | "nit" | "nits" | "nt" => Some(1.0),
        "fl" | "ftl" => Some(FOOT_LAMBERT),
        _ => None,
    }
}

/// The ways in which people, pandas and R say that a cell is empty.
fn is_missing(cell: &str) -> bool {
    ["-", "na", "n/a", "nan", "<na>"]
        .iter()
        .any(|word| cell.eq_ignore_ascii_case(word))
}
