//! Value change dumps: ours, sigrok's and a simulator's.

mod definitions;
mod dialect;

use super::decoder::Decoder;
use super::{BUFFER_BYTES, MAX_LINE_BYTES, Start, Stop, open_text};
use definitions::Variables;
use dialect::{FourLevels, plain_header};
use panel_drv::Error;
use panel_drv::trace::Change;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;
use vcd::{Command, Parser, Value};

pub const HEADER_END: &[u8] = b"$enddefinitions";

pub fn recognises(head: &str) -> bool {
    ["$enddefinitions", "$timescale", "$var "]
        .iter()
        .any(|keyword| head.contains(keyword))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pass {
    /// Reads times and levels without the parser, which is faster but leaves an error with no line number.
    Quick,
    /// Reads everything through the parser, after the quick way has failed. It takes VHDL's levels, and an error names
    /// its line.
    Careful,
}

pub fn read(path: &Path, start: Start<'_>) -> Result<Decoder, Stop> {
    match read_by(Pass::Quick, path, start) {
        Err(Stop::Failed(_)) => read_by(Pass::Careful, path, start),
        read => read,
    }
}

/// A time or a level that lies whole in the buffer. The parser reads byte by byte, and doubles the time for a busy file.
fn buffered<R: Read>(reader: &mut BufReader<R>) -> Option<Command> {
    let text = reader.buffer().trim_ascii_start();
    let length = text.iter().position(u8::is_ascii_whitespace)?;
    let rest = std::str::from_utf8(&text[1..length]).ok()?;
    let command = match text[0] {
        b'#' => Command::Timestamp(rest.parse().ok()?),
        b'0' => Command::ChangeScalar(rest.parse().ok()?, Value::V0),
        b'1' => Command::ChangeScalar(rest.parse().ok()?, Value::V1),
        _ => return None,
    };
    reader.consume(reader.buffer().len() - text.len() + length);
    Some(command)
}

/// What the parser may take for one command. It is renewed after each, so that an endless comment cannot fill the memory.
const ALLOWANCE: u64 = (MAX_LINE_BYTES + BUFFER_BYTES) as u64;

fn read_by(pass: Pass, path: &Path, start: Start<'_>) -> Result<Decoder, Stop> {
    let mut text = open_text(path)?;
    let mut head = super::lines::head(&mut text, HEADER_END)?;
    let Some(end) = memchr::memmem::find(&head, HEADER_END) else {
        return Err(Error::invalid(format!(
            "the VCD's header is truncated, or over the limit of {MAX_LINE_BYTES} bytes"
        ))
        .into());
    };
    let header = String::from_utf8_lossy(&head[..end]).into_owned();
    let changes = Cursor::new(head.split_off(end))
        .chain(text)
        .chain(&b"\n"[..]);
    let changes: Box<dyn Read> = match pass {
        Pass::Quick => Box::new(changes),
        Pass::Careful => Box::new(FourLevels::new(changes)),
    };
    let whole = Cursor::new(plain_header(&header)).chain(changes);
    let mut parser = Parser::new(BufReader::with_capacity(
        BUFFER_BYTES,
        whole.take(ALLOWANCE),
    ));

    let (mut layout, mut variables) = definitions::read(&mut parser)?;
    layout.period = definitions::stated_period(&header);
    let tick = layout.tick;
    let mut decoder = start(layout)?;
    variables.keep_used(&decoder);
    loop {
        parser.reader().get_mut().set_limit(ALLOWANCE);
        let next = if pass == Pass::Quick
            && let Some(command) = buffered(parser.reader())
        {
            Some(Ok(command))
        } else {
            parser.next()
        };
        match next {
            Some(Ok(Command::Timestamp(time))) => decoder
                .at(time as f64 * tick)
                .map_err(|stop| stop.on_line(parser.line()))?,
            Some(Ok(command)) => change(command, &variables, &mut decoder),
            _ if parser.reader().get_ref().limit() == 0 => {
                return Err(Error::invalid(format!(
                    "a command is over the limit of {MAX_LINE_BYTES} bytes"
                ))
                .into());
            }
            Some(Err(error)) => {
                return Err(Error::invalid(format!("the VCD is damaged: {error}")).into());
            }
            None => return Ok(decoder),
        }
    }
}

#[inline]
fn change(command: Command, variables: &Variables, decoder: &mut Decoder) {
    match command {
        Command::ChangeScalar(code, value) => level(variables.channel(code), value, decoder),
        Command::ChangeVector(code, values) => {
            if let Some(value) = values.iter().last() {
                level(variables.channel(code), value, decoder);
            }
        }
        Command::ChangeReal(code, value) if value.is_finite() => {
            if variables.refresh == Some(code) && value > 0.0 {
                decoder.event(Change::Refresh(value));
            } else if variables.i2c == Some(code) {
                decoder.event(Change::I2c(value as u8));
            } else if let Some(channel) = variables.channel(code) {
                decoder.value(channel, value);
            }
        }
        _ => {}
    }
}

#[inline]
fn level(channel: Option<usize>, value: Value, decoder: &mut Decoder) {
    let Some(channel) = channel else { return };
    match value {
        Value::V0 | Value::V1 => decoder.bit(channel, value == Value::V1),
        Value::Z => decoder.release(channel),
        // An unknown level leaves the channel at its last known one.
        Value::X => {}
    }
}
