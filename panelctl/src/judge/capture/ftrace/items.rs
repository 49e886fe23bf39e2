//! The lines of the kernel's trace, and the events among them that concern a panel.

use crate::judge::capture::{Stop, for_lines};
use panel_drv::{Error, Result};
use std::path::Path;

/// The virtual board's probe on a released line gives its offset, and its chip starts here.
const FIRST_GPIO: u32 = 512;

pub fn recognises(head: &str) -> bool {
    let mut records = head.lines().take(200).filter_map(Record::parse);
    head.starts_with("# tracer:") || records.any(|record| record.event.contains('_'))
}

/// One line of the trace.
struct Record<'a> {
    stamp: Stamp,
    event: &'a str,
    text: &'a str,
}

/// The kernel prints a decimal point only for a clock that runs in nanoseconds.
enum Stamp {
    Seconds(f64),
    Ticks,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Set,
    Read,
}

#[derive(Clone, Copy)]
pub struct Gpio {
    pub line: u32,
    pub high: bool,
    pub access: Access,
}

pub enum Item<'a> {
    Gpio(Gpio),
    Released {
        line: u32,
    },
    Named {
        line: u32,
        name: &'a str,
    },
    Video {
        on: bool,
    },
    /// A disabled channel has no duty.
    Pwm {
        channel: &'a str,
        hz: f64,
        percent: Option<f64>,
    },
    Spi {
        device: &'a str,
        bytes: &'a str,
    },
    I2c {
        bus: &'a str,
        address: u8,
    },
}

impl<'a> Record<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let (_, after_cpu) = line.split_once("] ")?;
        let (before, rest) = after_cpu.split_once(": ")?;
        let (event, text) = rest.split_once(':')?;
        let time = before.rsplit(' ').next()?;
        let figure = time.parse().ok()?;
        let stamp = if time.contains('.') {
            Stamp::Seconds(figure)
        } else {
            Stamp::Ticks
        };
        Some(Self {
            stamp,
            event: event.trim(),
            text: text.trim(),
        })
    }

    /// The value in a word such as `key=value`.
    fn field(&self, key: &str) -> Option<&'a str> {
        let mut words = self.text.split_whitespace();
        words.find_map(|word| word.strip_prefix(key)?.strip_prefix('='))
    }

    fn number(&self, key: &str) -> Option<f64> {
        self.field(key)?.parse().ok()
    }

    fn item(&self) -> Option<Item<'a>> {
        let mut words = self.text.split_whitespace();
        let item = match self.event {
            "gpio_value" => {
                let line = words.next()?.parse().ok()?;
                let access = match words.next()? {
                    "set" => Access::Set,
                    _ => Access::Read,
                };
                let high = words.next()?.parse::<u32>().ok()? != 0;
                Item::Gpio(Gpio { line, high, access })
            }
            "gpio_release" => {
                let offset = self.field("line")?.parse().ok()?;
                let line = FIRST_GPIO.checked_add(offset)?;
                Item::Released { line }
            }
            "tracing_mark_write" if words.next()? == "gpio_name:" => Item::Named {
                line: words.next()?.parse().ok()?,
                name: words.next()?,
            },
            "video_on" => Item::Video { on: true },
            "video_off" => Item::Video { on: false },
            "pwm_apply" if self.number("err").unwrap_or(0.0) == 0.0 => {
                self.pwm(words.next()?.trim_end_matches(':'))?
            }
            "spi_transfer_stop" => Item::Spi {
                device: words.next()?,
                bytes: self.field("tx")?.trim_matches(['[', ']']),
            },
            "i2c_write" | "i2c_read" | "smbus_write" | "smbus_read" => Item::I2c {
                bus: words.next()?,
                address: u8::from_str_radix(self.field("a")?, 16).ok()?,
            },
            _ => return None,
        };
        Some(item)
    }

    fn pwm(&self, channel: &'a str) -> Option<Item<'a>> {
        let period = self.number("period")?.max(1.0);
        let duty = self.number("duty_cycle")?;
        let is_inverted = self.number("polarity") == Some(1.0);
        let high_time = if is_inverted { period - duty } else { duty };
        let percent = (high_time * 100.0 / period).clamp(0.0, 100.0);
        let is_enabled = self.number("enabled")? != 0.0;
        Some(Item::Pwm {
            channel,
            hz: 1e9 / period,
            percent: is_enabled.then_some(percent),
        })
    }
}

fn refuse_gaps(line: &str) -> Result<()> {
    if line.contains("[LOST ") || line.contains(" EVENTS DROPPED]") {
        return Err(Error::invalid(
            "the kernel lost events here; raise buffer_size_kb, and capture again",
        ));
    }
    if line.starts_with("##### CPU") {
        let advice = "raise buffer_size_kb, or cut the trace at the last such line";
        return Err(Error::invalid(format!(
            "the kernel overwrote this CPU's earlier events; {advice}"
        )));
    }
    Ok(())
}

/// Calls `each` with the time of every event, in nanoseconds, and with the event if it is one of ours.
pub fn for_items(
    path: &Path,
    mut each: impl FnMut(f64, Option<Item<'_>>) -> Result<(), Stop>,
) -> Result<(), Stop> {
    for_lines(path, |line| {
        let line = String::from_utf8_lossy(line);
        refuse_gaps(&line)?;
        if line.starts_with('#') {
            return Ok(());
        }
        let Some(record) = Record::parse(&line) else {
            return Ok(());
        };
        let Stamp::Seconds(seconds) = record.stamp else {
            let cause = "the times are ticks of a trace_clock such as uptime, counter or x86-tsc, and not seconds";
            let advice = "write mono to trace_clock, and capture again";
            return Err(Error::invalid(format!("{cause}; {advice}")).into());
        };
        each(seconds * 1e9, record.item())
    })
}
