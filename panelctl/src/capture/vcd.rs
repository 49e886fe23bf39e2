//! Value change dumps: ours, sigrok's and a simulator's.

use super::decoder::Decoder;
use super::{BUFFER_BYTES, Layout, MAX_LINE_BYTES, Start, Stop, open_text, sample_rate, unreadable};
use crate::report::{I2C_VARIABLE, REFRESH_VARIABLE};
use panel_drv::Error;
use panel_drv::trace::Change;
use std::io::{BufReader, Cursor, Read};
use std::path::Path;
use vcd::{Command, IdCode, Parser, Value};

pub const HEADER_END: &[u8] = b"$enddefinitions";

pub fn recognises(head: &str) -> bool {
    ["$enddefinitions", "$timescale", "$var "].iter().any(|keyword| head.contains(keyword))
}

/// Tools write a channel's name with its spaces, and a title above the header; the parser takes neither.
fn tidy(header: &str) -> String {
    let mut parts = header[header.find('$').unwrap_or(0)..].split("$var");
    let mut tidy = parts.next().unwrap_or_default().to_string();
    for part in parts {
        let (declaration, rest) = part.split_once("$end").unwrap_or((part, ""));
        let words: Vec<&str> = declaration.split_whitespace().collect();
        let (kind, name) = words.split_at(words.len().min(3));
        tidy += &format!("$var {} {} $end{rest}", kind.join(" "), name.join("_").replace(['[', ']'], ""));
    }
    tidy
}

pub fn read(path: &Path, start: Start<'_>) -> Result<Decoder, Stop> {
    let mut text = open_text(path)?;
    let head = super::lines::head(&mut text, HEADER_END)?;
    let end = memchr::memmem::find(&head, HEADER_END);
    let end = end.ok_or_else(|| {
        Error::invalid(format!("the VCD's header is truncated, or over the limit of {MAX_LINE_BYTES} bytes"))
    })?;
    let header = String::from_utf8_lossy(&head[..end]).into_owned();
    let whole = Cursor::new([tidy(&header).as_bytes(), &head[end..]].concat()).chain(text).chain(&b"\n"[..]);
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
    // A pin that nothing drives rests at its pull, which is off; an unknown one stays as it was.
    let bit = |decoder: &mut Decoder, code, value| {
        (value != Value::X).then(|| decoder.bit(channel(code), value == Value::V1))
    };
    loop {
        parser.reader().get_mut().set_limit(allowance);
        match parser.next() {
            Some(Ok(Command::Timestamp(time))) => {
                decoder.at(time as f64 * tick).map_err(|stop| stop.on_line(parser.line()))?
            }
            Some(Ok(Command::ChangeScalar(code, value))) => _ = bit(&mut decoder, code, value),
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
            Some(Err(error)) => {
                return Err(Error::invalid(format!(
                    "the VCD is damaged, or has a level other than 0, 1, x and z: {error}"
                ))
                .into());
            }
            None => return Ok(decoder),
        }
    }
}
