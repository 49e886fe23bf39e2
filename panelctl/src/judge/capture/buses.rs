//! Dimming packets from SCLK and SIN, and addresses from SCL and SDA.

use super::queue::Queue;
use panel_drv::Profile;
use panel_drv::trace::{Change, Packet, PacketTiming, Quantity};

/// The port has no chip select, so a packet that stops short is ended by this much silence. Words that the kernel
/// reports come with software's timing, and get longer.
const CLOCK_SILENCE: i64 = 1_500_000;
const WORD_SILENCE: i64 = 200_000_000;

pub struct SpiDecoder {
    pub data: bool,
    has_data: bool,
    indicator_10bit: u16,
    words_a_packet: usize,
    /// The rising edges of the packet so far.
    bits: Vec<ClockedBit>,
    /// How long the clock stayed high after each of them.
    pulses: Vec<i64>,
    /// Where the capture gives whole words and no edges: the words so far, their size, and the times of the first and
    /// the last.
    words: Vec<u16>,
    word_bits: u8,
    first_word_at: i64,
    last_word_at: i64,
}

struct ClockedBit {
    at: i64,
    high: bool,
}

fn word(bits: &[ClockedBit]) -> u16 {
    bits.iter()
        .fold(0, |word, bit| word << 1 | u16::from(bit.high))
}

impl SpiDecoder {
    pub fn new(profile: &Profile, has_data: bool) -> Self {
        let (indicator_10bit, zones) = profile
            .dimming
            .as_ref()
            .map_or((0, 0), |it| (it.indicator_10bit, usize::from(it.zones)));
        Self {
            data: false,
            has_data,
            indicator_10bit,
            words_a_packet: zones + 3,
            bits: Vec::new(),
            pulses: Vec::new(),
            words: Vec::new(),
            word_bits: 8,
            first_word_at: 0,
            last_word_at: 0,
        }
    }

    /// Works out whether the words have 8 or 10 bits: from the packet's first word, or else from where its first pause
    /// falls.
    fn word_size(&self) -> usize {
        let step = |index: usize| {
            self.bits
                .get(index)
                .map_or(0, |bit| bit.at - self.bits[index - 1].at)
        };
        let indicated = self.has_data
            && self
                .bits
                .get(..10)
                .is_some_and(|bits| word(bits) == self.indicator_10bit);
        if indicated || step(10) > 2 * step(8) {
            10
        } else {
            8
        }
    }

    pub fn rise(&mut self, now: i64, queue: &mut Queue) {
        self.tick(now, queue);
        self.bits.push(ClockedBit {
            at: now,
            high: self.data,
        });
        if self.bits.len() >= 8 * self.words_a_packet
            && self.bits.len() >= self.word_size() * self.words_a_packet
        {
            self.end_bits(queue);
        }
    }

    pub fn fall(&mut self, now: i64) {
        if let Some(bit) = self.bits.get(self.pulses.len()) {
            self.pulses.push(now - bit.at);
        }
    }

    fn end_bits(&mut self, queue: &mut Queue) {
        self.report_bits(queue);
        self.bits.clear();
        self.pulses.clear();
    }

    fn report_bits(&self, queue: &mut Queue) {
        let [first, .., last] = &self.bits[..] else {
            return;
        };
        let size = self.word_size();
        let mut timing = PacketTiming {
            bit_us: [f64::INFINITY, 0.0],
            gap_us: [f64::INFINITY, 0.0],
            length_us: (last.at - first.at) as f64 / 1e3,
        };
        for index in 1..self.bits.len() {
            let us = (self.bits[index].at - self.bits[index - 1].at) as f64 / 1e3;
            let [shortest, longest] = if index % size == 0 {
                &mut timing.gap_us
            } else {
                &mut timing.bit_us
            };
            *shortest = shortest.min(us);
            *longest = longest.max(us);
        }
        let packet = Packet {
            bits: size as u8,
            words: self.bits.chunks(size).map(word).collect(),
            timing: Some(timing),
        };
        queue.push(first.at, Change::Packet(packet));
        // A clock that idles high stretches each word's last pulse.
        let within_words = || {
            self.pulses
                .chunks(size)
                .flat_map(|word| word.iter().take(size - 1))
        };
        for nanoseconds in [within_words().min(), within_words().max()]
            .into_iter()
            .flatten()
        {
            let us = *nanoseconds as f64 / 1e3;
            queue.push(
                first.at,
                Change::measured(Quantity::ClockPulse, us, [us; 2]),
            );
        }
    }

    pub fn word(&mut self, now: i64, bits: u8, word: u16, queue: &mut Queue) {
        if self.words.is_empty() {
            self.first_word_at = now;
        }
        self.last_word_at = now;
        self.word_bits = bits;
        self.words.push(word);
        if self.words.len() == self.words_a_packet {
            self.end_words(queue);
        }
    }

    fn end_words(&mut self, queue: &mut Queue) {
        queue.push(
            self.first_word_at,
            Change::Packet(Packet {
                bits: self.word_bits,
                words: std::mem::take(&mut self.words),
                timing: None,
            }),
        );
    }

    pub fn tick(&mut self, now: i64, queue: &mut Queue) {
        if self
            .bits
            .last()
            .is_some_and(|last| now - last.at > CLOCK_SILENCE)
        {
            self.end_bits(queue);
        }
        if !self.words.is_empty() && now - self.last_word_at > WORD_SILENCE {
            self.end_words(queue);
        }
    }
}

#[derive(Default)]
pub struct I2cDecoder {
    before: I2cLines,
    pub present: I2cLines,
    /// The address bits since a start condition, under a leading 1.
    address: Option<u8>,
}

#[derive(Clone, Copy, Default)]
pub struct I2cLines {
    pub scl: Option<bool>,
    pub sda: Option<bool>,
}

impl I2cDecoder {
    pub fn moved(&mut self, now: i64, queue: &mut Queue) {
        let (before, present) = (self.before, self.present);
        match ([before.scl, before.sda], [present.scl, present.sda]) {
            // SDA moves while SCL is high: down for a start, and up for a stop.
            ([Some(true), Some(true)], [Some(true), Some(false)]) => self.address = Some(1),
            ([Some(true), Some(false)], [Some(true), Some(true)]) => self.address = None,
            // SCL rises.
            ([Some(false), _], [Some(true), Some(data)]) => {
                self.address = self.address.map(|bits| bits << 1 | u8::from(data));
            }
            _ => {}
        }
        self.before = present;
        if let Some(bits) = self.address.take_if(|bits| *bits >= 0x80) {
            queue.push(now, Change::I2c(bits & 0x7F));
        }
    }
}
