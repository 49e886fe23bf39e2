//! sigrok's .sr sessions: a ZIP archive of metadata, packed logic samples, and one run of floats for each voltage.

mod archive;

use super::decoder::Decoder;
use super::{BUFFER_BYTES, Layout, MAX_CHANNELS, Options, Start, Stop, sample_rate};
use archive::{Session, Stream, damaged};
use panel_drv::{Error, Result};
use std::path::Path;

/// Samples that are compared at once, to pass over the stretches in which nothing changes.
const STRIDE: usize = 128;

pub fn read(path: &Path, options: &Options<'_>, start: Start<'_>) -> Result<Decoder, Stop> {
    let mut session = Session::open(path)?;
    let stated = sample_rate(session.setting("samplerate")).ok();
    let Some(rate) = stated.or(options.sample_rate) else {
        return Err(Error::invalid("the session states no sample rate; give --sample-rate").into());
    };
    let period = 1e9 / rate;
    let unit = session.setting("unitsize").parse().unwrap_or(1_usize);
    if !(1..=MAX_CHANNELS / 8).contains(&unit) {
        return Err(damaged(format!("its channels do not fit a sample of {unit} bytes")).into());
    }
    let mut probes = session.channels("probe");
    // A device may list probes that were switched off, and have no bit in a sample.
    probes.retain(|probe| probe.number <= unit * 8);
    let analogue = session.channels("analog");
    let listed = probes.iter().chain(&analogue);
    let mut decoder = start(Layout {
        channels: listed.map(|channel| vec![channel.name.clone()]).collect(),
        period: Some(period),
        ..Layout::default()
    })?;

    let mut voltages = Vec::new();
    for (channel, listed) in (probes.len()..).zip(&analogue) {
        if decoder.uses(channel) {
            voltages.push(Voltage {
                channel,
                stream: session.stream(&format!("analog-1-{}", listed.number))?,
                samples: vec![0.0; BUFFER_BYTES / unit],
            });
        }
    }
    let mut bits = Vec::new();
    for (channel, probe) in probes.iter().enumerate() {
        if decoder.uses(channel) {
            bits.push(Bit::new(channel, probe.number - 1));
        }
    }
    let mut logic = None;
    if !bits.is_empty() {
        let file = session.setting("capturefile").to_string();
        logic = Some(Logic::new(session.stream(&file)?, unit, bits));
    }
    Samples {
        logic,
        voltages,
        period,
        done: 0,
    }
    .replay(&mut decoder)?;
    Ok(decoder)
}

/// Where a channel is in a logic sample.
struct Bit {
    channel: usize,
    byte: usize,
    mask: u8,
}

impl Bit {
    fn new(channel: usize, place: usize) -> Self {
        Self {
            channel,
            byte: place / 8,
            mask: 1 << (place % 8),
        }
    }
}

struct Logic<'a> {
    stream: Stream<'a>,
    /// The bytes in a sample.
    unit: usize,
    bits: Vec<Bit>,
    /// The bits that are used, for a stride of samples.
    mask: Vec<u8>,
    /// It starts with the last sample of the buffer before.
    buffer: Vec<u8>,
}

impl<'a> Logic<'a> {
    fn new(stream: Stream<'a>, unit: usize, bits: Vec<Bit>) -> Self {
        let mut mask = vec![0; unit];
        for bit in &bits {
            mask[bit.byte] |= bit.mask;
        }
        Self {
            stream,
            unit,
            bits,
            mask: mask.repeat(STRIDE),
            buffer: vec![0; unit + BUFFER_BYTES / unit * unit],
        }
    }

    /// Follows the `count` samples at hand with the next, and says how many those are.
    fn refill(&mut self, count: usize) -> Result<usize> {
        let unit = self.unit;
        self.buffer.copy_within(count * unit..(count + 1) * unit, 0);
        Ok(self.stream.fill(&mut self.buffer[unit..])? / unit)
    }

    /// Whether any sample from `from` up to `to` differs from the one before it.
    #[inline]
    fn changes(&self, from: usize, to: usize) -> bool {
        let before = &self.buffer[from * self.unit..to * self.unit];
        let after = &self.buffer[(from + 1) * self.unit..];
        // With no early exit, the compiler compares many bytes at once.
        let mut changed = 0;
        for ((before, after), mask) in before.iter().zip(after).zip(&self.mask) {
            changed |= (before ^ after) & mask;
        }
        changed != 0
    }

    #[inline]
    fn feed(&self, index: usize, decoder: &mut Decoder) {
        let sample = &self.buffer[(index + 1) * self.unit..];
        for bit in &self.bits {
            decoder.bit(bit.channel, sample[bit.byte] & bit.mask != 0);
        }
    }
}

struct Voltage<'a> {
    channel: usize,
    stream: Stream<'a>,
    samples: Vec<f32>,
}

/// The channels that are used, read in step.
struct Samples<'a> {
    logic: Option<Logic<'a>>,
    voltages: Vec<Voltage<'a>>,
    period: f64,
    /// The samples before those at hand.
    done: u64,
}

impl Samples<'_> {
    fn replay(mut self, decoder: &mut Decoder) -> Result<(), Stop> {
        let mut count = self.refill(0)?;
        while count > 0 {
            for first in (0..count).step_by(STRIDE) {
                self.stride(first, count.min(first + STRIDE), decoder)?;
            }
            self.done += count as u64;
            count = self.refill(count)?;
        }
        decoder.at(self.done.saturating_sub(1) as f64 * self.period)
    }

    /// As [`Logic::refill`]. The shortest channel ends the capture.
    fn refill(&mut self, count: usize) -> Result<usize> {
        let mut counts = Vec::new();
        if let Some(logic) = &mut self.logic {
            counts.push(logic.refill(count)?);
        }
        for voltage in &mut self.voltages {
            let bytes = bytemuck::cast_slice_mut(&mut voltage.samples);
            counts.push(voltage.stream.fill(bytes)? / size_of::<f32>());
        }
        Ok(counts.into_iter().min().unwrap_or(0))
    }

    #[inline]
    fn stride(&self, first: usize, end: usize, decoder: &mut Decoder) -> Result<(), Stop> {
        let takes_all = !self.voltages.is_empty() || (self.done == 0 && first == 0);
        let is_wanted =
            |from, to| takes_all || self.logic.as_ref().is_some_and(|it| it.changes(from, to));
        if !is_wanted(first, end) {
            return Ok(());
        }
        for index in first..end {
            if !is_wanted(index, index + 1) {
                continue;
            }
            decoder.at((self.done + index as u64) as f64 * self.period)?;
            if let Some(logic) = &self.logic {
                logic.feed(index, decoder);
            }
            for voltage in &self.voltages {
                let volts = voltage.samples[index];
                if !volts.is_nan() {
                    decoder.value(voltage.channel, volts.into());
                }
            }
        }
        Ok(())
    }
}
