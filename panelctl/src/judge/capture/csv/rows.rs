//! Reads the rows of one CSV file.

use super::cells::{Cells, is_comment};
use super::columns::Coding;
use super::header::{Header, tabbed};
use super::headings::surplus_advice;
use super::times::Times;
use crate::judge::capture::lines::Lines;
use crate::judge::sheet::{self, Figures};
use panel_drv::{Error, Result};

/// DOS's mark, which some instruments still write.
const END_OF_FILE: u8 = 0x1A;

/// The values that one row brings, each with its channel.
#[derive(Clone, Default)]
pub struct SampleRow {
    pub time: f64,
    pub values: Vec<(usize, f64)>,
    /// In peak detect, each channel's other extreme.
    pub partners: Vec<(usize, f64)>,
}

#[derive(Clone)]
enum ColumnUse {
    Unused,
    Time,
    /// The times again, for a later channel.
    SameTime,
    /// A channel, with the volts in a unit.
    Channel(usize, f64),
    Partner(usize, f64),
    /// Channels, each with its bit.
    Pod(Vec<(usize, u32)>),
}

/// What a line held.
enum Told {
    Nothing,
    /// The samples before it again, and no time.
    Repeat,
    Row,
}

pub struct Rows {
    pub lines: Lines,
    parser: RowParser,
}

struct RowParser {
    header: Header,
    columns: Vec<ColumnUse>,
    cells: Cells,
    count: u64,
    /// The count up to which rows have been handed on.
    given: u64,
    /// The last row's values, which most rows of a sampled capture repeat.
    previous: Vec<u8>,
    skips_repeats: bool,
}

impl Rows {
    /// `used` has the decoder's number for each of the header's channels that it needs.
    pub fn new(
        lines: Lines,
        header: Header,
        used: &[Option<usize>],
        origin: Option<i64>,
    ) -> Result<Self> {
        let mut columns = vec![ColumnUse::Unused; header.headed];
        for (place, column) in header.time_columns.iter().enumerate() {
            columns[*column] = if place == 0 {
                ColumnUse::Time
            } else {
                ColumnUse::SameTime
            };
        }
        for (channel, number) in header.channels.iter().zip(used) {
            let Some(number) = *number else { continue };
            match (&channel.coding, &mut columns[channel.column]) {
                (Coding::Bit(bit), ColumnUse::Pod(bits)) => bits.push((number, *bit)),
                (Coding::Bit(bit), column) => *column = ColumnUse::Pod(vec![(number, *bit)]),
                (Coding::Volts(scale), column) => {
                    *column = ColumnUse::Channel(number, *scale);
                    if let Some(partner) = channel.partner {
                        columns[partner] = ColumnUse::Partner(number, *scale);
                    }
                }
                (Coding::Foreign(unit), _) => {
                    return Err(Error::invalid(format!(
                        "`{}` is in {unit}, and is no voltage",
                        channel.names[0]
                    )));
                }
            }
        }
        let skips_repeats = !header.is_envelope();
        let cells = Cells::counting_from(origin);
        let parser = RowParser {
            header,
            columns,
            cells,
            count: 0,
            given: 0,
            previous: Vec::new(),
            skips_repeats,
        };
        Ok(Self { lines, parser })
    }

    /// The Unix second that the file's dates count from.
    pub fn origin(&self) -> Option<i64> {
        self.parser.cells.origin
    }

    /// Reads on to the next row that has something to tell, and says whether there was one.
    #[inline]
    pub fn next(&mut self, row: &mut SampleRow) -> Result<bool> {
        let parser = &mut self.parser;
        row.values.clear();
        row.partners.clear();
        while let Some((number, line)) = self.lines.next()? {
            let told = if number < parser.header.first_line {
                Ok(Told::Nothing)
            } else if parser.header.spaced {
                parser.line(tabbed(&String::from_utf8_lossy(line)).as_bytes(), row)
            } else {
                parser.line(line, row)
            };
            match told.map_err(|error| error.about(format!("line {number}")))? {
                Told::Nothing => {}
                Told::Repeat => parser.count += 1 + self.lines.skip_repeats(),
                Told::Row => {
                    parser.given = parser.count;
                    return Ok(true);
                }
            }
        }
        // Rows that were passed over at the end still show how long the capture is.
        let passed_over = parser.given < parser.count;
        parser.given = parser.count;
        row.time = parser.time_of_row();
        Ok(passed_over)
    }
}

impl RowParser {
    /// The time of the row that was last counted, where the rows have none of their own.
    fn time_of_row(&self) -> f64 {
        match self.header.times {
            Times::Rows { period, start } => start + self.count.saturating_sub(1) as f64 * period,
            _ => 0.0,
        }
    }

    #[inline]
    fn time(cells: &mut Cells, times: Times, cell: &[u8]) -> Result<f64> {
        match times {
            Times::Column { unit, zero, .. } => Ok(zero + cells.figure(cell)? * unit),
            _ => cells.stamp(cell),
        }
    }

    #[inline]
    fn line(&mut self, line: &[u8], row: &mut SampleRow) -> Result<Told> {
        let delimiter = self.header.delimiter;
        let (time, values) = match self.columns[0] {
            ColumnUse::Time if !line.starts_with(b"\"") => {
                line.split_at(line.iter().position(|byte| *byte == delimiter).unwrap_or(0))
            }
            _ => (&line[..0], line),
        };
        if values == self.previous && self.count > 0 && self.skips_repeats && !is_comment(time) {
            if matches!(self.header.times, Times::Rows { .. }) {
                return Ok(Told::Repeat);
            }
            if !time.is_empty() {
                row.time = Self::time(&mut self.cells, self.header.times, time)?;
                return Ok(Told::Row);
            }
        }
        let is_filler =
            |byte: &u8| *byte == delimiter || matches!(*byte, b' ' | b'"' | END_OF_FILE);
        if is_comment(line) || line.iter().all(is_filler) {
            return Ok(Told::Nothing);
        }
        self.previous.clear();
        self.previous.extend_from_slice(values);
        self.count += 1;
        if line.contains(&b'"') {
            let fields = sheet::fields(&String::from_utf8_lossy(line), delimiter);
            self.fill(row, line, fields.iter().map(String::as_bytes))?;
        } else {
            self.fill(row, line, line.split(|byte| *byte == delimiter))?;
        }
        Ok(Told::Row)
    }

    fn fill<'a>(
        &mut self,
        row: &mut SampleRow,
        line: &[u8],
        mut fields: impl Iterator<Item = &'a [u8]>,
    ) -> Result<()> {
        let Header {
            width,
            delimiter,
            times,
            ..
        } = self.header;
        let surplus = || {
            Err(Error::invalid(format!(
                "there are more than {width} fields; {}",
                surplus_advice(line, delimiter)
            )))
        };
        row.time = self.time_of_row();
        let cells = &mut self.cells;
        for (index, column) in self.columns.iter().enumerate() {
            match (column, fields.next()) {
                (ColumnUse::Unused, cell) if index >= width => {
                    let text = String::from_utf8_lossy(cell.unwrap_or_default());
                    if Figures::default().read(&text).is_ok() {
                        return surplus();
                    }
                }
                (_, None) => {
                    let wanted = width.max(index + 1);
                    return Err(Error::invalid(format!(
                        "there are {index} fields, and should be {wanted}"
                    )));
                }
                (ColumnUse::Unused, _) => {}
                (ColumnUse::Time, Some(cell)) => row.time = Self::time(cells, times, cell)?,
                (ColumnUse::SameTime, Some(cell)) => {
                    if !cell.trim_ascii().is_empty() && Self::time(cells, times, cell)? != row.time
                    {
                        let advice =
                            "export the channels with one column for all, or each to its own file";
                        return Err(Error::invalid(format!(
                            "the columns of times disagree; {advice}"
                        )));
                    }
                }
                // With no sample, the last value stands.
                (ColumnUse::Channel(channel, scale), Some(cell)) => {
                    if let Some(value) = cells.sample(cell)? {
                        row.values.push((*channel, value * scale));
                    }
                }
                (ColumnUse::Partner(channel, scale), Some(cell)) => {
                    if let Some(value) = cells.sample(cell)? {
                        row.partners.push((*channel, value * scale));
                    }
                }
                (ColumnUse::Pod(bits), Some(cell)) => {
                    let Some(word) = cells.sample(cell)? else {
                        continue;
                    };
                    if word.fract() != 0.0 || !(0.0..=u32::MAX.into()).contains(&word) {
                        return Err(Error::invalid(format!(
                            "`{word}` is not the bits of a logic pod"
                        )));
                    }
                    for (channel, bit) in bits {
                        let level = word as u32 >> bit & 1;
                        row.values.push((*channel, level.into()));
                    }
                }
            }
        }
        if fields.any(|cell| !cell.trim_ascii().is_empty()) {
            surplus()
        } else {
            Ok(())
        }
    }
}
