//! Reads the modes in an EDID, binary or as a hex dump.

use super::{BLOCK, CTA_BLOCKS, DISPLAY_ID, HEADER, TYPE_I_TIMINGS, checksum, dump};
use panel_drv::{Axis, Error, Mode, Result};

const CTA: u8 = 0x02;
/// DisplayID 2's timings, whose clock is in kHz.
const TYPE_VII_TIMINGS: u8 = 0x22;

/// The CTA codes that have the size of a built-in panel: code, clock, and the edges of each axis.
#[rustfmt::skip]
const CODES: [(u8, u32, [u32; 4], [u32; 4]); 8] = [
    (16, 148_500, [1920, 2008, 2052, 2200], [1080, 1084, 1089, 1125]),
    (31, 148_500, [1920, 2448, 2492, 2640], [1080, 1084, 1089, 1125]),
    (63, 297_000, [1920, 2008, 2052, 2200], [1080, 1084, 1089, 1125]),
    (64, 297_000, [1920, 2448, 2492, 2640], [1080, 1084, 1089, 1125]),
    (96, 594_000, [3840, 4896, 4984, 5280], [2160, 2168, 2178, 2250]),
    (97, 594_000, [3840, 4016, 4104, 4400], [2160, 2168, 2178, 2250]),
    (117, 1_188_000, [3840, 4896, 4984, 5280], [2160, 2168, 2178, 2250]),
    (118, 1_188_000, [3840, 4016, 4104, 4400], [2160, 2168, 2178, 2250]),
];

#[derive(Default)]
pub struct Edid {
    /// The modes whose timing is known, the preferred one first. There is at least one.
    pub modes: Vec<Mode>,
    /// How many more it offers only by a code.
    pub others: usize,
    /// Those of the modes that are interlaced. Each is that of one field.
    pub interlaced: Vec<Mode>,
    /// What is wrong outside the first timing. Whatever it spoils is left out.
    pub flaws: Vec<String>,
    /// Says so if extension blocks are missing, as they are from a tool that reads only 128 bytes.
    pub truncation: Option<String>,
    pub base_block: Vec<u8>,
}

/// Whether this starts as an EDID does, in binary or in a hex dump.
pub fn recognises(file: &[u8]) -> bool {
    file.starts_with(&HEADER) || dump::bytes_in(file).is_ok()
}

/// Fails only if the first timing cannot be trusted.
pub fn read(file: &[u8]) -> Result<Edid> {
    let bytes = if file.starts_with(&HEADER) {
        file.to_vec()
    } else {
        dump::bytes_in(file)?
    };
    let wanted = BLOCK * (1 + usize::from(extensions(&bytes)));
    let truncation = format!(
        "the EDID is truncated: it has {} bytes, and should have {wanted}",
        bytes.len()
    );
    let mut blocks = bytes.chunks_exact(BLOCK).take(wanted / BLOCK);
    let base = blocks.next().ok_or_else(|| Error::invalid(&truncation))?;
    if let Some(flaw) = wrong_checksum(0, base) {
        return Err(Error::invalid(flaw));
    }
    let mut edid = Edid {
        base_block: base.to_vec(),
        truncation: (bytes.len() < wanted).then_some(truncation),
        ..Edid::default()
    };
    edid.base(base)?;
    for (number, block) in (1..).zip(blocks) {
        if let Some(flaw) = wrong_checksum(number, block) {
            edid.flaws
                .push(format!("{flaw}, so that block is left out"));
            continue;
        }
        let outcome = match block[0] {
            CTA => edid.cta(block),
            DISPLAY_ID => edid.display_id(block),
            _ => Ok(()),
        };
        if let Err(error) = outcome {
            edid.flaws.push(format!(
                "{error}, so the rest of block {number} is left out"
            ));
        }
    }
    if edid.modes.is_empty() {
        let cause = edid.truncation.or(edid.flaws.into_iter().next());
        return Err(Error::invalid(
            cause.unwrap_or("the EDID holds no detailed timing".into()),
        ));
    }
    Ok(edid)
}

fn wrong_checksum(number: usize, block: &[u8]) -> Option<String> {
    let (stated, right) = (block[127], checksum(&block[..127]));
    (stated != right).then(|| {
        format!("the checksum of block {number} is {stated:#04X}, and should be {right:#04X}")
    })
}

/// The count of extension blocks. HDMI 2.1 leaves 1 in the base block for old sources, and gives the true count in a
/// data block that must come first in the first extension.
fn extensions(bytes: &[u8]) -> u8 {
    const EXTENDED: u8 = 7;
    const OVERRIDE: u8 = 0x78;
    let stated = bytes.get(126).copied().unwrap_or(0);
    match bytes.get(BLOCK..) {
        Some(
            [
                CTA,
                3..=255,
                7..=127,
                _,
                head,
                OVERRIDE,
                count @ 1..=255,
                ..,
            ],
        ) if stated > 0 && head >> 5 == EXTENDED && head & 31 >= 2 => *count,
        _ => stated,
    }
}

fn axis([active, blank, front, sync]: [u32; 4], positive: bool) -> Result<Axis> {
    Axis::from_edges(
        [
            active,
            active + front,
            active + front + sync,
            active + blank,
        ],
        positive,
    )
    .map_err(|error| error.about("a timing in the EDID"))
}

/// The 18 bytes of a detailed timing.
fn detailed_timing(bytes: &[u8]) -> Result<Mode> {
    let at = |index: usize| u32::from(bytes[index]);
    let pair = |index: usize| {
        [
            at(index) | at(index + 2) >> 4 << 8,
            at(index + 1) | (at(index + 2) & 15) << 8,
        ]
    };
    let high = |shift: u32| at(11) >> shift & 3;
    let ([width, h_blank], [height, v_blank]) = (pair(2), pair(5));
    let (h_front, h_sync) = (at(8) | high(6) << 8, at(9) | high(4) << 8);
    let (v_front, v_sync) = (at(10) >> 4 | high(2) << 4, at(10) & 15 | high(0) << 4);
    Ok(Mode {
        clock_khz: (at(0) | at(1) << 8) * 10,
        h: axis([width, h_blank, h_front, h_sync], at(17) & 2 != 0)?,
        v: axis([height, v_blank, v_front, v_sync], at(17) & 4 != 0)?,
    })
}

impl Edid {
    fn add(&mut self, mode: Mode) {
        if !self.modes.contains(&mode) {
            self.modes.push(mode);
        }
    }

    fn base(&mut self, block: &[u8]) -> Result<()> {
        self.others += block[35..38]
            .iter()
            .map(|bits| bits.count_ones() as usize)
            .sum::<usize>();
        self.others += block[38..54].chunks(2).filter(|code| code[0] > 1).count();
        self.descriptors(&block[54..126])
    }

    /// Adds a timing, or notes its flaw. Only a flaw in the first timing is an error.
    fn add_timing(&mut self, timing: Result<Mode>, is_interlaced: bool) -> Result<()> {
        match timing {
            Ok(mode) => {
                self.add(mode);
                self.interlaced.extend(is_interlaced.then_some(mode));
            }
            Err(error) if self.modes.is_empty() => return Err(error),
            Err(error) => self
                .flaws
                .push(format!("{error}, so that timing is left out")),
        }
        Ok(())
    }

    fn descriptors(&mut self, bytes: &[u8]) -> Result<()> {
        for bytes in bytes.chunks_exact(18).filter(|bytes| bytes[..2] != [0, 0]) {
            self.add_timing(detailed_timing(bytes), bytes[17] & 0x80 != 0)?;
        }
        Ok(())
    }

    fn cta(&mut self, block: &[u8]) -> Result<()> {
        let start = usize::from(block[2]);
        if (4..BLOCK).contains(&start) {
            self.descriptors(&block[start..BLOCK - 1])?;
            self.cta_blocks(&block[4..start])?;
        }
        Ok(())
    }

    fn cta_blocks(&mut self, mut bytes: &[u8]) -> Result<()> {
        const VIDEO: u8 = 2;
        while let [head, rest @ ..] = bytes {
            let (payload, rest) = rest
                .split_at_checked(usize::from(head & 31))
                .ok_or_else(|| Error::invalid("a CTA data block runs past its end"))?;
            let codes = if head >> 5 == VIDEO { payload } else { &[] };
            for &byte in codes {
                // In the first 64 codes, the top bit marks a native mode.
                let code = if (129..=192).contains(&byte) {
                    byte & 127
                } else {
                    byte
                };
                match CODES.iter().find(|(known, ..)| *known == code) {
                    Some((_, clock_khz, h, v)) => self.add(Mode {
                        clock_khz: *clock_khz,
                        h: Axis::from_edges(*h, true)?,
                        v: Axis::from_edges(*v, true)?,
                    }),
                    None => self.others += 1,
                }
            }
            bytes = rest;
        }
        Ok(())
    }

    fn display_id(&mut self, block: &[u8]) -> Result<()> {
        let overrun = || Error::invalid("a DisplayID block runs past its end");
        let mut bytes = block
            .get(5..5 + usize::from(block[2]))
            .ok_or_else(overrun)?;
        while let [tag, _, length, rest @ ..] = bytes {
            let (payload, rest) = rest
                .split_at_checked(usize::from(*length))
                .ok_or_else(overrun)?;
            match *tag {
                TYPE_I_TIMINGS => self.display_id_timings(payload, 10)?,
                TYPE_VII_TIMINGS => self.display_id_timings(payload, 1)?,
                CTA_BLOCKS => self.cta_blocks(payload)?,
                _ => {}
            }
            bytes = rest;
        }
        Ok(())
    }

    fn display_id_timings(&mut self, payload: &[u8], unit_khz: u32) -> Result<()> {
        for timing in payload.chunks_exact(20) {
            self.display_id_timing(timing, unit_khz)?;
        }
        Ok(())
    }

    fn display_id_timing(&mut self, bytes: &[u8], unit_khz: u32) -> Result<()> {
        let read = |start: usize| {
            let field = |index: usize| {
                u32::from(u16::from_le_bytes([
                    bytes[start + 2 * index],
                    bytes[start + 2 * index + 1],
                ]))
            };
            axis(
                [field(0), field(1), field(2) & 0x7FFF, field(3)].map(|less_one| less_one + 1),
                field(2) >> 15 == 1,
            )
        };
        let clock_khz = (u32::from_le_bytes([bytes[0], bytes[1], bytes[2], 0]) + 1) * unit_khz;
        let timing = read(4).and_then(|h| {
            Ok(Mode {
                clock_khz,
                h,
                v: read(12)?,
            })
        });
        let is_preferred = bytes[3] & 0x80 != 0;
        if let Ok(mode) = &timing
            && is_preferred
            && !self.modes.contains(mode)
        {
            self.modes.insert(0, *mode);
        }
        self.add_timing(timing, bytes[3] & 0x10 != 0)
    }
}
