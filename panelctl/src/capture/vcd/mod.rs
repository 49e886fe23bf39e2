//! Value change dumps: ours, sigrok's and a simulator's.

mod dialect;

use super::decoder::Decoder;
use super::{BUFFER_BYTES, Layout, MAX_LINE_BYTES, Start, Stop, open_text, sample_rate, unreadable};
use crate::report::{I2C_VARIABLE, REFRESH_VARIABLE};
use dialect::{FourLevels, plain_header};
use panel_drv::Error;
use panel_drv::trace::Change;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;
use vcd::{Command, IdCode, Parser, Value};

pub const HEADER_END: &[u8] = b"$enddefinitions";

pub fn recognises(head: &str) -> bool {
    ["$enddefinitions", "$timescale", "$var "].iter().any(|keyword| head.contains(keyword))
}

/// Rewriting the levels costs time on every byte, so it is done only for a file that fails without it.
pub fn read(path: &Path, start: Start<'_>) -> Result<Decoder, Stop> {
    if let Ok(decoder) = pass(path, start, |changes| changes)? {
        return Ok(decoder);
    }
    pass(path, start, |changes| Box::new(FourLevels::new(changes)))?
        .map_err(|error| Error::invalid(format!("the VCD is damaged: {error}")).into())
}

type Changes = Box<dyn Read>;

/// The inner error is the parser's, on a value change.
fn pass(path: &Path, start: Start<'_>, rewrite: fn(Changes) -> Changes) -> Result<io::Result<Decoder>, Stop> {
    let mut text = open_text(path)?;
    let mut head = super::lines::head(&mut text, HEADER_END)?;
    let end = memchr::memmem::find(&head, HEADER_END);
    let end = end.ok_or_else(|| {
        Error::invalid(format!("the VCD's header is truncated, or over the limit of {MAX_LINE_BYTES} bytes"))
    })?;
    let header = String::from_utf8_lossy(&head[..end]).into_owned();
    let changes = Cursor::new(head.split_off(end)).chain(text).chain(&b"\n"[..]);
    let whole = Cursor::new(plain_header(&header)).chain(rewrite(Box::new(changes)));
    // The limit is renewed after each command, so that an endless comment cannot fill the memory.
    let allowance = (MAX_LINE_BYTES + BUFFER_BYTES) as u64;
    let mut parser = Parser::new(BufReader::with_capacity(BUFFER_BYTES, whole.take(allowance)));

    let (mut layout, mut codes, mut scopes) = (Layout::default(), Vec::<IdCode>::new(), Vec::new());
    let (mut refresh, mut i2c) = (None, None);
    while let Some(command) = parser.next().transpose().map_err(unreadable)? {
        match command {
            Command::Timescale(count, unit) => layout.tick = f64::from(count) * 1e9 / unit.divisor() as f64,
            Command::Version(writer) => layout.at_panel = writer.starts_with("panelctl "),
            Command::ScopeDef(_, name) => scopes.push(name),
            Command::Upscope => drop(scopes.pop()),
            Command::VarDef(_, _, code, name, _) if name == REFRESH_VARIABLE => refresh = Some(code),
            Command::VarDef(_, _, code, name, _) if name == I2C_VARIABLE => i2c = Some(code),
            Command::VarDef(kind, size, code, name, _) if size == 1 || kind == vcd::VarType::Real => {
                // The whole path tells two of one name apart, and is shown where there is more than one scope.
                let mut names = vec![format!("{}.{name}", scopes[scopes.len().saturating_sub(16)..].join(".")), name];
                names.rotate_left(usize::from(scopes.len() < 2));
                match codes.iter().position(|known| *known == code) {
                    Some(same) => layout.channels[same].extend(names),
                    None => {
                        codes.push(code);
                        layout.channels.push(names);
                    }
                }
            }
            Command::Enddefinitions => break,
            _ => {}
        }
    }
    if layout.tick <= 0.0 {
        return Err(Error::invalid("the VCD has no $timescale, so its times have no unit").into());
    }
    let stated = header
        .split_once("channels at ")
        .or(header.split_once("samplerate: "))
        .and_then(|(_, rest)| rest.split(['\n', '$']).next());
    layout.period = stated.and_then(|rate| sample_rate(rate).ok()).map(|rate| 1e9 / rate);
    let (tick, mut decoder) = (layout.tick, start(layout)?);
    let used: Vec<(IdCode, usize)> = codes.into_iter().zip(0..).filter(|(_, channel)| decoder.uses(*channel)).collect();
    let channel = |code: IdCode| used.iter().find(|used| used.0 == code).map_or(usize::MAX, |used| used.1);
    let bit = |decoder: &mut Decoder, code, value| match value {
        Value::V0 | Value::V1 => decoder.bit(channel(code), value == Value::V1),
        Value::Z => decoder.release(channel(code)),
        // The last known level stands.
        Value::X => {}
    };
    loop {
        parser.reader().get_mut().set_limit(allowance);
        match parser.next() {
            Some(Ok(Command::Timestamp(time))) => {
                decoder.at(time as f64 * tick).map_err(|stop| stop.on_line(parser.line()))?
            }
            Some(Ok(Command::ChangeScalar(code, value))) => bit(&mut decoder, code, value),
            Some(Ok(Command::ChangeVector(code, values))) => {
                _ = values.iter().last().map(|value| bit(&mut decoder, code, value))
            }
            Some(Ok(Command::ChangeReal(code, value))) if value.is_finite() => match Some(code) {
                code if code == refresh && value > 0.0 => decoder.event(Change::Refresh(value)),
                code if code == i2c => decoder.event(Change::I2c(value as _)),
                _ => decoder.value(channel(code), value),
            },
            Some(Ok(_)) => {}
            _ if parser.reader().get_ref().limit() == 0 => {
                return Err(Error::invalid(format!("a command is over the limit of {MAX_LINE_BYTES} bytes")).into());
            }
            Some(Err(error)) => return Ok(Err(error)),
            None => return Ok(Ok(decoder)),
        }
    }
}
