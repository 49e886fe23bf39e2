//! CSV as instruments and spreadsheets save it: any of three delimiters, decimal commas, and units in the heading.

/// In the order in which they are tried, since a comma may also be a decimal mark.
pub const DELIMITERS: [u8; 3] = [b';', b'\t', b','];

/// One line's fields, unquoted and trimmed, with empty ones at the end dropped.
pub fn fields(line: &str, delimiter: u8) -> Vec<String> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(delimiter)
        .buffer_capacity(line.len() + 1)
        .from_reader(line.as_bytes());
    let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
    let mut fields: Vec<String> = record.iter().map(|field| field.trim().trim_matches('"').to_string()).collect();
    fields.truncate(fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1));
    fields
}

/// A name with its case, spaces and punctuation taken away.
pub fn plain(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A heading's name, and the unit in brackets after it.
pub fn name_and_unit(heading: &str) -> (&str, Option<&str>) {
    match heading.split_once(['(', '[', '（', '［']) {
        Some((name, unit)) if !name.trim().is_empty() => {
            (name.trim(), Some(unit.trim_end_matches([')', ']', '）', '］', ' ']).trim()))
        }
        _ => (heading.trim(), None),
    }
}

/// Reads a file's figures, and holds it to one decimal mark: with two, one of them must be grouping thousands.
#[derive(Default)]
pub struct Figures {
    mark: Option<char>,
}

impl Figures {
    pub fn read(&mut self, text: &str) -> Result<f64, String> {
        let text = text.trim();
        let mark = text.bytes().find(|byte| matches!(byte, b'.' | b',')).map(char::from);
        let parsed = if text.is_ascii() && mark != Some(',') {
            text.parse()
        } else {
            text.replacen(',', ".", 1).replace('−', "-").parse()
        };
        let Some(value) = parsed.ok().filter(|value: &f64| value.is_finite()) else {
            let grouped = text.contains(['.', ',', ' ', '\'', '\u{a0}', '\u{202f}'])
                && text.starts_with(|letter: char| letter.is_ascii_digit());
            return Err(format!(
                "`{text}` is not a number{}",
                if grouped { "; write it with no unit and no mark between thousands" } else { "" }
            ));
        };
        match (mark, *self.mark.get_or_insert(mark.unwrap_or(' '))) {
            (None, ' ') => self.mark = None,
            (Some(own), usual) if own != usual => {
                return Err(format!(
                    "`{text}` is ambiguous, since the figures before it have the decimal mark `{usual}`; use one mark, and none between thousands"
                ));
            }
            _ => {}
        }
        Ok(value)
    }
}

/// Text that a spreadsheet will not take for a formula.
pub fn inert(text: &str) -> String {
    let live = text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    format!("{}{text}", if live { "'" } else { "" })
}

pub fn write(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
    // Writing to memory cannot fail.
    rows.into_iter().for_each(|row| drop(writer.write_record(row)));
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into()
}
