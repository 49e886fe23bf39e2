//! The sheet of measurements: a row for each pattern and point.

use super::columns::{Column, Columns};
use super::shown::{CENTRE, Eye, Stimulus};
use crate::judge::sheet::{self, DELIMITERS, Figures, plain};
use panel_drv::{Error, Profile, Result};
use std::collections::BTreeMap;

/// What was shown, where it was measured, and through which glass.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Subject {
    shown: Stimulus,
    point: u8,
    eye: Option<Eye>,
}

#[derive(Default, PartialEq)]
struct Measurement {
    luminance: Option<f64>,
    /// CIE x and y.
    colour: [Option<f64>; 2],
}

pub struct Measurements {
    values: BTreeMap<Subject, Measurement>,
    full: u16,
}

impl Measurements {
    pub fn parse(text: &str, profile: &Profile) -> Result<Self> {
        let mut lines = (1..).zip(text.lines());
        let columns = find_headings(&mut lines)?;
        let rows: Vec<(usize, Vec<String>)> = lines
            .map(|(number, line)| (number, sheet::fields(line, columns.delimiter)))
            .collect();
        let mut cells = rows.iter().flat_map(|(_, row)| columns.figures(row));
        let decimal_commas = columns.delimiter == b';'
            || cells.any(|cell| cell.contains(',') && !might_be_grouped(cell));

        let mut measurements = Self {
            values: BTreeMap::new(),
            full: profile.link.depths[0].full(),
        };
        let mut figures = Figures::default();
        for (number, row) in &rows {
            if !decimal_commas {
                refuse_grouping(columns.figures(row)).map_err(on_line(*number))?;
            }
            measurements
                .add(row, &columns, &mut figures, profile)
                .map_err(on_line(*number))?;
        }
        Ok(measurements)
    }

    fn add(
        &mut self,
        row: &[String],
        columns: &Columns,
        figures: &mut Figures,
        profile: &Profile,
    ) -> Result<()> {
        if row.len() > columns.columns.len() {
            return Err(Error::invalid(format!(
                "there are {} fields under {} headings; with decimal commas, separate them by semicolons",
                row.len(),
                columns.columns.len()
            )));
        }
        let [light, x, y] = columns.figures(row);
        let light = figure(figures, light, 1e6, "the luminance")?;
        let measurement = Measurement {
            luminance: light.map(|light| light * columns.scale),
            colour: [figure(figures, x, 1.0, "x")?, figure(figures, y, 1.0, "y")?],
        };
        if measurement == Measurement::default() {
            return Ok(());
        }
        let pattern = columns.cell(row, Column::Pattern);
        let Some(shown) = Stimulus::of(pattern.parse()?, self.full) else {
            return Err(Error::invalid(format!(
                "the optical table has no use for `{pattern}`"
            )));
        };
        let point = point(columns.cell(row, Column::Point), profile)?;
        let eye = eye(columns.cell(row, Column::Eye), shown)?;
        match self
            .values
            .insert(Subject { shown, point, eye }, measurement)
        {
            Some(_) => Err(Error::invalid(format!(
                "{pattern} at point {point} is given twice; keep one row"
            ))),
            None => Ok(()),
        }
    }

    pub fn luminance(&self, shown: Stimulus, point: u8, eye: Option<Eye>) -> Result<f64, String> {
        let measurement = self.values.get(&Subject { shown, point, eye });
        if let Some(luminance) = measurement.and_then(|it| it.luminance) {
            return Ok(luminance);
        }
        let pattern = shown.pattern(self.full);
        Err(match eye {
            Some(eye) => format!("{pattern} through the {eye} glass"),
            None => format!("{pattern} at point {point}"),
        })
    }

    /// x for 0, and y for 1.
    pub fn coordinate(&self, shown: Stimulus, index: usize) -> Result<f64, String> {
        let subject = Subject {
            shown,
            point: CENTRE,
            eye: None,
        };
        let coordinate = self.values.get(&subject).and_then(|it| it.colour[index]);
        coordinate.ok_or_else(|| format!("x and y of {}", shown.pattern(self.full)))
    }
}

fn on_line(number: usize) -> impl Fn(Error) -> Error {
    move |error| error.about(format!("line {number}"))
}

fn find_headings<'a>(lines: impl Iterator<Item = (usize, &'a str)>) -> Result<Columns> {
    for (number, line) in lines {
        for delimiter in DELIMITERS {
            if let Some(columns) = Columns::find(line, delimiter).map_err(on_line(number))? {
                return Ok(columns);
            }
        }
    }
    Err(Error::invalid(
        "no row has the headings `pattern` and `luminance`; start from the sheet of `optics PANEL --blank`",
    ))
}

/// Whether a comma in a figure could as well stand between thousands.
fn might_be_grouped(cell: &str) -> bool {
    cell.split_once(',').is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3
    })
}

fn refuse_grouping(cells: [&str; 3]) -> Result<()> {
    match cells.into_iter().find(|cell| might_be_grouped(cell)) {
        Some(cell) => Err(Error::invalid(format!(
            "`{cell}` is ambiguous; write it with a point, and no mark between thousands"
        ))),
        None => Ok(()),
    }
}

fn figure(figures: &mut Figures, cell: &str, most: f64, what: &str) -> Result<Option<f64>> {
    if cell.is_empty() {
        return Ok(None);
    }
    let value = figures.read(cell).map_err(Error::invalid)?;
    if !(0.0..=most).contains(&value) {
        return Err(Error::invalid(format!(
            "{what} is {cell}, outside 0 to {most}"
        )));
    }
    Ok(Some(value))
}

fn point(cell: &str, profile: &Profile) -> Result<u8> {
    let points = profile.optics.uniformity.points;
    let number = match plain(cell).as_str() {
        "" | "centre" | "center" => Ok(CENTRE.into()),
        _ => Figures::default().read(cell.trim_start_matches(['P', 'p'])),
    };
    let point = (1..=points).find(|point| number == Ok(f64::from(*point)));
    point.ok_or_else(|| Error::invalid(format!("the points are 1 to {points}, not `{cell}`")))
}

fn eye(cell: &str, shown: Stimulus) -> Result<Option<Eye>> {
    match (plain(cell).as_str(), shown) {
        ("left" | "l" | "le", Stimulus::Lines(_)) => Ok(Some(Eye::Left)),
        ("right" | "r" | "re", Stimulus::Lines(_)) => Ok(Some(Eye::Right)),
        (_, Stimulus::Lines(_)) => Err(Error::invalid("a 3D pattern needs its eye: left or right")),
        ("", _) => Ok(None),
        _ => Err(Error::invalid(format!(
            "the eye is `{cell}`, but only the 3D patterns are read through a glass"
        ))),
    }
}
