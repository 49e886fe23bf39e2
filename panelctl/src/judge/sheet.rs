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
    let record = reader
        .records()
        .next()
        .and_then(Result::ok)
        .unwrap_or_default();
    let mut fields: Vec<String> = record
        .iter()
        .map(|field| field.trim().trim_matches('"').to_string())
        .collect();
    while fields.last().is_some_and(String::is_empty) {
        fields.pop();
    }
    fields
}

/// A name with its case, spaces and punctuation taken away.
pub fn plain(name: &str) -> String {
    name.chars()
        .filter(|letter| letter.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// A heading's name, and the unit in brackets after it.
pub fn name_and_unit(heading: &str) -> (&str, Option<&str>) {
    match heading.split_once(['(', '[', '（', '［']) {
        Some((name, unit)) if !name.trim().is_empty() => (
            name.trim(),
            Some(unit.trim_end_matches([')', ']', '）', '］', ' ']).trim()),
        ),
        _ => (heading.trim(), None),
    }
}

/// Reads a file's figures, and holds it to one decimal mark: with two, one of them must be grouping thousands.
#[derive(Default)]
pub struct Figures {
    mark: Option<char>,
}

/// The value of a figure such as `-1.25e-03`, if one division or product of exact floats gives it.
#[inline]
fn short_decimal(text: &[u8]) -> Option<f64> {
    const POWERS: [f64; 16] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
    ];
    let (sign, mut rest) = if let [b'-', rest @ ..] = text {
        (-1.0, rest)
    } else {
        (1.0, text)
    };
    let mut whole = 0_u64;
    let mut digits = 0;
    let mut point = None;
    while let [byte, after @ ..] = rest {
        match byte {
            b'0'..=b'9' if digits < 15 => {
                whole = whole * 10 + u64::from(byte - b'0');
                digits += 1;
            }
            b'.' if point.is_none() => point = Some(digits),
            _ => break,
        }
        rest = after;
    }
    let exponent = match rest {
        [] => 0,
        [
            b'e' | b'E',
            sign @ (b'+' | b'-'),
            tens @ b'0'..=b'9',
            ones @ b'0'..=b'9',
        ] => {
            let size = i32::from(tens - b'0') * 10 + i32::from(ones - b'0');
            if *sign == b'-' { -size } else { size }
        }
        _ => return None,
    };
    let exponent = exponent - (digits - point.unwrap_or(digits));
    if digits == 0 {
        return None;
    }
    let power = POWERS.get(exponent.unsigned_abs() as usize)?;
    let size = if exponent < 0 {
        whole as f64 / power
    } else {
        whole as f64 * power
    };
    Some(sign * size)
}

impl Figures {
    /// As [`Figures::read`], and quicker for the figures that fill a capture.
    #[inline]
    pub fn read_bytes(&mut self, cell: &[u8]) -> Result<f64, String> {
        if self.mark == Some('.')
            && let Some(value) = short_decimal(cell)
        {
            return Ok(value);
        }
        self.read(&String::from_utf8_lossy(cell))
    }

    pub fn read(&mut self, text: &str) -> Result<f64, String> {
        let text = text.trim();
        let mark = text
            .bytes()
            .find(|byte| matches!(byte, b'.' | b','))
            .map(char::from);
        let parsed = if text.is_ascii() && mark != Some(',') {
            text.parse()
        } else {
            text.replacen(',', ".", 1).replace('−', "-").parse()
        };
        let Some(value) = parsed.ok().filter(|value: &f64| value.is_finite()) else {
            let grouped = text.contains(['.', ',', ' ', '\'', '\u{a0}', '\u{202f}'])
                && text.starts_with(|letter: char| letter.is_ascii_digit());
            let advice = if grouped {
                "; write it with no unit and no mark between thousands"
            } else {
                ""
            };
            return Err(format!("`{text}` is not a number{advice}"));
        };
        match (mark, self.mark) {
            (_, None) => self.mark = mark,
            (Some(own), Some(usual)) if own != usual => {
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
    let live =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if live {
        format!("'{text}")
    } else {
        text.into()
    }
}

pub fn write(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut writer = csv::WriterBuilder::new()
        .flexible(true)
        .from_writer(Vec::new());
    // Writing to memory cannot fail.
    for row in rows {
        let _ = writer.write_record(row);
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: prop::test_runner::RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_short_decimal_is_read_exactly(whole: i32, fraction in 0..1_000_000_000_u32, exponent in -30..30, form in 0..4_usize) {
            let small = whole % 10;
            let forms = [format!("{whole}"), format!("{whole}.{fraction}"), format!("{small}.{fraction}e{exponent:+03}"), format!("{small}.{small}")];
            if let Some(value) = super::short_decimal(forms[form].as_bytes()) {
                prop_assert_eq!(Ok(value), forms[form].parse());
            }
        }
    }

    #[test]
    fn a_short_decimal_needs_a_digit() {
        let read = ["-1.25e-03", "", "-", ".", "e+01", "1.2.3"]
            .map(|text| super::short_decimal(text.as_bytes()));
        assert_eq!(read, [Some(-0.00125), None, None, None, None, None]);
    }
}
