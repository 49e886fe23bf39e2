//! The names and units of a CSV capture's columns, from the rows and comments above its figures.

use super::is_comment;
use super::times::nanoseconds_in;
use crate::sheet::{self, Figures, name_and_unit, plain};
use panel_drv::{Error, Result};

pub struct Headings {
    pub names: Vec<String>,
    /// The row under the names, where there is one.
    pub units: Vec<String>,
    /// A comment says that libsigrok 0.5 wrote the file.
    pub by_old_sigrok: bool,
}

fn is_unit(cell: &str) -> bool {
    let cell = cell.trim_matches(['(', ')', '[', ']']);
    nanoseconds_in(cell).is_some()
        || ["logic", "v", "mv", "volt", "volts", "vdc", "vac", "sequence", "value", "a", "ampere", ""]
            .contains(&plain(cell).as_str())
}

/// What follows `label` in one of sigrok's comments.
pub fn comment<'a>(above: &[&'a str], label: &str) -> Option<&'a str> {
    let line = above.iter().find(|line| is_comment(line.as_bytes()) && line.to_lowercase().contains(label))?;
    Some(line.split_once(':')?.1.trim_matches(['"', ',', ';', '\t', ' ']))
}

impl Headings {
    /// There are at least `width` of them.
    pub fn read(above: &[&str], delimiter: u8, width: usize) -> Result<Self> {
        let mut rows = above
            .iter()
            .rev()
            .filter(|line| !is_comment(line.as_bytes()))
            .map(|line| sheet::fields(line, delimiter))
            // A scope's first rows may have a time and no values yet.
            .filter(|row| row.len() > 1 || row.first().is_some_and(|cell| Figures::default().read(cell).is_err()))
            .peekable();
        let units =
            rows.next_if(|row| row.len() >= width && row[..width].iter().all(|cell| is_unit(cell))).unwrap_or_default();
        let listed = comment(above, "channels").map(|names| {
            names.split([',', ';', '\t']).map(|name| name.trim_matches(['"', ' ']).to_string()).collect::<Vec<_>>()
        });
        // NumPy writes its header as a comment.
        let commented = above.last().filter(|_| listed.is_none()).and_then(|line| line.strip_prefix('#'));
        let commented =
            commented.map(|line| sheet::fields(line.trim_start(), delimiter)).filter(|row| row.len() == width);
        let names = match (rows.next().or(commented), listed) {
            (Some(row), _)
                if row.len() >= width && !row[..width].iter().all(|cell| is_unit(cell) || plain(cell) == "time") =>
            {
                row
            }
            (_, Some(names)) if (names.len()..=names.len() + 1).contains(&width) => {
                (names.len() < width).then(|| "time".into()).into_iter().chain(names).collect()
            }
            // A channel may be called as a unit is: A, say.
            (Some(row), _) if row.len() >= width => row,
            (Some(row), _) => {
                let advice = "with decimal commas, separate the fields by semicolons";
                return Err(Error::invalid(format!(
                    "line {} has {width} fields under {} headings; {advice}",
                    above.len() + 1,
                    row.len()
                )));
            }
            (None, _) => {
                return Err(Error::invalid(
                    "the columns have no names; put a row such as `time,VLCD,BL_ON` above them",
                ));
            }
        };
        Ok(Self { names, units, by_old_sigrok: above.iter().any(|line| line.contains("libsigrok 0.5.")) })
    }

    /// A column's name, and its unit: after the name, or under it.
    pub fn split(&self, column: usize) -> (&str, Option<&str>) {
        let (name, unit) = match name_and_unit(&self.names[column]) {
            // SPICE's name for a node's voltage.
            ("v" | "V", Some(node)) if !is_unit(node) => (node, None),
            named => named,
        };
        let suffixed = name.rsplit_once(['_', ' ', '/']).filter(|(_, unit)| {
            unit.len() <= 3 && (nanoseconds_in(unit).is_some() || matches!(plain(unit).as_str(), "v" | "mv"))
        });
        let below = self
            .units
            .get(column)
            .map(|unit| unit.trim_matches(['(', ')', '[', ']']))
            .filter(|unit| !matches!(*unit, "" | "-"));
        suffixed.map_or((name, unit.or(below)), |(name, unit)| (name, Some(unit)))
    }

    /// A figure that stands among the units. Rigol gives the start and the step there, and numbers its rows.
    pub fn setting(&self, name: &str) -> Option<f64> {
        Figures::default().read(self.units.get(self.names.iter().position(|heading| plain(heading) == name)?)?).ok()
    }
}
