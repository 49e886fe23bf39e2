//! What a VCD's header declares.

use crate::judge::capture::decoder::Decoder;
use crate::judge::capture::{Layout, sample_rate, unreadable};
use crate::judge::report::{I2C_VARIABLE, REFRESH_VARIABLE};
use panel_drv::{Error, Result};
use std::io::BufRead;
use vcd::{Command, IdCode, Parser, VarType};

/// The innermost scopes, which go into a variable's whole name.
const SCOPES_NAMED: usize = 16;

/// The codes by which the value changes name their variables.
#[derive(Default)]
pub struct Variables {
    channels: Vec<(IdCode, usize)>,
    pub refresh: Option<IdCode>,
    pub i2c: Option<IdCode>,
}

impl Variables {
    #[inline]
    pub fn channel(&self, code: IdCode) -> Option<usize> {
        let (_, channel) = self.channels.iter().find(|(known, _)| *known == code)?;
        Some(*channel)
    }

    /// Forgets the others, since the list is searched at every change.
    pub fn keep_used(&mut self, decoder: &Decoder) {
        self.channels.retain(|(_, channel)| decoder.uses(*channel));
    }
}

pub fn read(parser: &mut Parser<impl BufRead>) -> Result<(Layout, Variables)> {
    let mut layout = Layout::default();
    let mut variables = Variables::default();
    let mut scopes = Vec::new();
    for command in parser {
        match command.map_err(unreadable)? {
            Command::Timescale(count, unit) => {
                layout.tick = f64::from(count) * 1e9 / unit.divisor() as f64;
            }
            Command::Version(writer) => layout.at_panel = writer.starts_with("panelctl "),
            Command::ScopeDef(_, name) => scopes.push(name),
            Command::Upscope => {
                scopes.pop();
            }
            Command::VarDef(_, _, code, name, _) if name == REFRESH_VARIABLE => {
                variables.refresh = Some(code);
            }
            Command::VarDef(_, _, code, name, _) if name == I2C_VARIABLE => {
                variables.i2c = Some(code);
            }
            Command::VarDef(kind, size, code, name, _) if size == 1 || kind == VarType::Real => {
                let names = names(&scopes, name);
                if let Some(same) = variables.channel(code) {
                    layout.channels[same].extend(names);
                } else {
                    variables.channels.push((code, layout.channels.len()));
                    layout.channels.push(names);
                }
            }
            Command::Enddefinitions => break,
            _ => {}
        }
    }
    if layout.tick <= 0.0 {
        return Err(Error::invalid(
            "the VCD has no $timescale, so its times have no unit",
        ));
    }
    Ok((layout, variables))
}

/// The whole name tells two of one name apart, and is the one shown where there is more than one scope.
fn names(scopes: &[String], name: String) -> Vec<String> {
    let innermost = &scopes[scopes.len().saturating_sub(SCOPES_NAMED)..];
    let whole = format!("{}.{name}", innermost.join("."));
    if scopes.len() > 1 {
        vec![whole, name]
    } else {
        vec![name, whole]
    }
}

/// The sample period that sigrok gives in a comment, in nanoseconds.
pub fn stated_period(header: &str) -> Option<f64> {
    let (_, rest) = header
        .split_once("channels at ")
        .or(header.split_once("samplerate: "))?;
    let rate = rest.split(['\n', '$']).next()?;
    Some(1e9 / sample_rate(rate).ok()?)
}
