//! Rewrites what tools put in a VCD beyond IEEE 1364, which is all that the parser takes.

use std::io::{self, Read};

/// Drops a title above the header, joins up names with spaces, and leaves two kinds of variable and one of scope.
pub fn plain_header(header: &str) -> String {
    // An error names a line, so the lines keep their numbers.
    let line_ends = |text: &str| "\n".repeat(text.matches('\n').count());
    let (title, body) = header.split_at(header.find('$').unwrap_or(0));
    let mut commands = Vec::new();
    for command in body.split("$end") {
        commands.push(match rewritten(command) {
            Some(plain) => plain + &line_ends(command),
            None => command.to_string(),
        });
    }
    line_ends(title) + &commands.join("$end ")
}

/// A command on one line, if it is of a kind that needs rewriting.
fn rewritten(command: &str) -> Option<String> {
    let words: Vec<&str> = command.split_whitespace().collect();
    let joined = |name: &[&str]| name.join("_").replace(['[', ']'], "");
    match words[..] {
        ["$var", kind, size, code, ref name @ ..] => {
            let kind = if kind.contains("real") {
                "real"
            } else {
                "wire"
            };
            Some(format!("$var {kind} {size} {code} {} ", joined(name)))
        }
        ["$scope", _] => Some("$scope module _ ".into()),
        ["$scope", _, ref name @ ..] => Some(format!("$scope module {} ", joined(name))),
        // GTKWave's attributes.
        ["$attrbegin" | "$attrend", ..] => Some("$comment ".into()),
        _ => None,
    }
}

/// Where a byte stands in a value change.
#[derive(Clone, Copy)]
enum Position {
    Between,
    InVector,
    InOtherValue,
    BeforeCode,
    InLastWord,
}

/// The value changes, with VHDL's nine levels as Verilog's four. The same letters in a variable's code stay.
pub struct FourLevels<R> {
    changes: R,
    place: Position,
}

impl<R> FourLevels<R> {
    pub fn new(changes: R) -> Self {
        Self {
            changes,
            place: Position::Between,
        }
    }
}

impl<R: Read> Read for FourLevels<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.changes.read(buffer)?;
        for byte in &mut buffer[..count] {
            let letter = byte.to_ascii_uppercase();
            if matches!(self.place, Position::Between | Position::InVector) {
                *byte = match letter {
                    b'U' | b'W' | b'-' => b'x',
                    b'L' => b'0',
                    b'H' => b'1',
                    _ => *byte,
                };
            }
            self.place = match (self.place, letter.is_ascii_whitespace()) {
                (Position::Between | Position::InLastWord, true) => Position::Between,
                (_, true) => Position::BeforeCode,
                (Position::Between, false) if letter == b'B' => Position::InVector,
                (Position::Between, false) if matches!(letter, b'R' | b'S') => {
                    Position::InOtherValue
                }
                (Position::Between | Position::BeforeCode, false) => Position::InLastWord,
                (within, false) => within,
            };
        }
        Ok(count)
    }
}
