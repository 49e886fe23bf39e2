//! CSV from sigrok, Saleae Logic and oscilloscopes.

mod header;
mod headings;
mod times;

use super::decoder::Decoder;
use super::{Layout, Options, Start, Stop, for_lines, open_text};
use crate::sheet::{self, Figures};
use header::{Header, tabbed};
use panel_drv::{Error, Result};
use std::path::Path;
use times::Times;

#[derive(Clone, Copy)]
enum Column {
    Unused,
    /// With the nanoseconds in a unit, and at its zero.
    Time(f64, f64),
    /// The times again, for a later channel.
    SameTime(f64, f64),
    /// With the volts in a unit.
    Channel(usize, f64),
}

struct Reader {
    decoder: Decoder,
    header: Header,
    columns: Vec<Column>,
    figures: Figures,
    rows: u64,
    /// The last row's values, which most rows of a sampled capture repeat.
    previous: Vec<u8>,
    values: Vec<(usize, f64)>,
}

/// A row that starts with a spreadsheet's error is damaged data, and no comment.
fn is_comment(line: &[u8]) -> bool {
    const ERRORS: [&str; 7] = ["#N/A", "#VALUE!", "#REF!", "#DIV/0!", "#NUM!", "#NAME?", "#NULL!"];
    let line = line.strip_prefix(b"\"").unwrap_or(line);
    matches!(line, [b';' | b'#', ..]) && !ERRORS.iter().any(|error| line.starts_with(error.as_bytes()))
}

/// A figure, or a level as pandas and spreadsheets write it.
fn sample(figures: &mut Figures, cell: &[u8]) -> Result<f64> {
    match cell {
        b"0" | b"False" | b"FALSE" | b"false" => Ok(0.0),
        b"1" | b"True" | b"TRUE" | b"true" => Ok(1.0),
        _ => figures.read(&String::from_utf8_lossy(cell)).map_err(Error::invalid),
    }
}

pub fn read(path: &Path, head: &str, options: &Options<'_>, start: Start<'_>) -> Result<Decoder, Stop> {
    let header = Header::read(head, options)?;
    let channels = header.channels.iter().map(|(names, ..)| names.clone()).collect();
    let decoder = start(Layout { channels, period: header.period, tick: header.tick, ..Layout::default() })?;
    let mut columns = vec![Column::Unused; header.headed];
    for (channel, (_, column, scale)) in
        header.channels.iter().enumerate().filter(|(channel, _)| decoder.uses(*channel))
    {
        columns[*column] = Column::Channel(channel, *scale);
    }
    if let Times::Column(column, unit, zero) = header.times {
        header.time_columns.iter().for_each(|column| columns[*column] = Column::SameTime(unit, zero));
        columns[column] = Column::Time(unit, zero);
    }
    let mut reader = Reader {
        decoder,
        header,
        columns,
        figures: Figures::default(),
        rows: 0,
        previous: Vec::new(),
        values: Vec::new(),
    };
    for_lines(open_text(path)?, |number, line| match line {
        _ if number < reader.header.first_line => Ok(()),
        _ if reader.header.spaced => reader.line(tabbed(&String::from_utf8_lossy(line)).as_bytes()),
        _ => reader.line(line),
    })?;
    if let Times::Rows(period) = reader.header.times {
        reader.decoder.at(reader.rows.saturating_sub(1) as f64 * period)?;
    }
    Ok(reader.decoder)
}

impl Reader {
    fn figure(&mut self, cell: &[u8]) -> Result<f64> {
        sample(&mut self.figures, cell)
    }

    #[inline]
    fn line(&mut self, line: &[u8]) -> Result<(), Stop> {
        let delimiter = self.header.delimiter;
        let (time, values) = match self.columns[0] {
            Column::Time(..) if !line.starts_with(b"\"") => {
                line.split_at(line.iter().position(|byte| *byte == delimiter).unwrap_or(0))
            }
            _ => (&line[..0], line),
        };
        if values == self.previous && self.rows > 0 {
            self.rows += 1;
            return match self.columns[0] {
                Column::Time(unit, zero) if !time.is_empty() => {
                    self.figure(time).map_err(Stop::from).and_then(|time| self.decoder.at(zero + time * unit))
                }
                _ => Ok(()),
            };
        }
        if is_comment(line) || line.iter().all(|byte| *byte == delimiter || matches!(byte, b' ' | b'"' | 0x1A)) {
            return Ok(());
        }
        self.previous.clear();
        self.previous.extend_from_slice(values);
        if line.contains(&b'"') {
            return self.row(sheet::fields(&String::from_utf8_lossy(line), delimiter).iter().map(String::as_bytes));
        }
        self.row(line.split(|byte| *byte == delimiter))
    }

    fn row<'a>(&mut self, mut cells: impl Iterator<Item = &'a [u8]>) -> Result<(), Stop> {
        let mut time = if let Times::Rows(period) = self.header.times { self.rows as f64 * period } else { 0.0 };
        let width = self.header.width;
        let surplus = || {
            let advice = "with decimal commas, separate them by semicolons";
            Err(Error::invalid(format!("there are more than {width} fields; {advice}")).into())
        };
        self.values.clear();
        for index in 0..self.columns.len() {
            match (self.columns[index], cells.next()) {
                (Column::Unused, cell) if index >= width => {
                    if cell.is_some_and(|cell| Figures::default().read(&String::from_utf8_lossy(cell)).is_ok()) {
                        return surplus();
                    }
                }
                (_, None) => {
                    let wanted = width.max(index + 1);
                    return Err(Error::invalid(format!("there are {index} fields, and should be {wanted}")).into());
                }
                (Column::Unused, _) => {}
                // No sample: the last value stands.
                (Column::Channel(..) | Column::SameTime(..), Some(cell)) if cell.trim_ascii().is_empty() => {}
                (Column::Time(unit, zero), Some(cell)) => time = zero + self.figure(cell)? * unit,
                (Column::SameTime(unit, zero), Some(cell)) => {
                    if zero + self.figure(cell)? * unit != time {
                        return Err(Error::invalid(
                            "the columns of times disagree; export the channels with one column for all",
                        )
                        .into());
                    }
                }
                (Column::Channel(channel, scale), Some(cell)) => {
                    let value = self.figure(cell)? * scale;
                    self.values.push((channel, value));
                }
            }
        }
        if cells.any(|cell| !cell.trim_ascii().is_empty()) {
            return surplus();
        }
        self.rows += 1;
        self.decoder.at(time)?;
        self.values.iter().for_each(|(channel, value)| self.decoder.value(*channel, *value));
        Ok(())
    }
}
