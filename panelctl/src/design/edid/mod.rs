//! EDIDs: the one that a converter board should offer, and the modes in anybody's.

mod describe;
mod dump;
mod read;
mod write;

pub use describe::describe;
pub use read::{read, recognises};
pub use write::{needs_hdmi_2, write};

use panel_drv::{Mode, Plan, Result};

const BLOCK: usize = 128;
pub const HEADER: [u8; 8] = [0, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0];
const DISPLAY_ID: u8 = 0x70;
/// The tags of two of DisplayID's data blocks.
const TYPE_I_TIMINGS: u8 = 0x03;
const CTA_BLOCKS: u8 = 0x81;

/// The byte that makes these sum to zero.
fn checksum(bytes: &[u8]) -> u8 {
    bytes
        .iter()
        .fold(0, |sum: u8, byte| sum.wrapping_sub(*byte))
}

/// The plan's own mode, then the typical mode of each other family.
pub fn usual_modes(plan: &Plan) -> Result<Vec<Mode>> {
    let mut modes = vec![plan.setting().mode];
    for family in plan.profile().timing.families.keys() {
        if *family != plan.setting().family {
            modes.push(Mode::typical(plan.profile(), *family)?);
        }
    }
    // An EDID holds a clock in steps of 10 kHz.
    for mode in &mut modes {
        let rounded = Mode {
            clock_khz: (mode.clock_khz + 5) / 10 * 10,
            ..*mode
        };
        if rounded.check(plan.profile()).is_ok() {
            *mode = rounded;
        }
    }
    Ok(modes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use panel_drv::{Mode, Profile};
    use proptest::prelude::*;

    fn ours(model: &str) -> (Vec<u8>, Vec<Mode>) {
        let profile = Profile::find(model).unwrap();
        let modes: Vec<Mode> = profile
            .timing
            .families
            .keys()
            .map(|family| Mode::typical(&profile, *family).unwrap())
            .collect();
        (
            write(&profile, &modes, profile.link.depths[0]).unwrap(),
            modes,
        )
    }

    #[test]
    fn what_is_written_reads_back_as_binary_and_as_hex() {
        for (bytes, modes) in Profile::built_in().map(ours) {
            let rows = || {
                bytes.chunks(16).map(|row| {
                    row.iter()
                        .map(|byte| format!("{byte:02x}"))
                        .collect::<Vec<_>>()
                })
            };
            let decoded: String = rows().map(|row| row.join(" ") + "\n").collect();
            let xxd: String = (0..)
                .zip(rows())
                .map(|(at, row)| {
                    format!(
                        "{:08x}: {}  ..dead beef..\r\n",
                        at * 16,
                        row.chunks(2)
                            .map(|it| it.concat())
                            .collect::<Vec<_>>()
                            .join(" ")
                    )
                })
                .collect();
            let hexdump: String = (0..)
                .zip(rows())
                .map(|(at, row)| format!("{:08x}  {}  |ab|\n", at * 16, row.join(" ")))
                .collect();
            let od: String = (0..)
                .zip(rows())
                .map(|(at, row)| format!("{:06x} {}\n", at * 16, row.join(" ")))
                .collect();
            let swapped = |row: Vec<String>| {
                row.chunks(2)
                    .map(|it| format!(" {}{}", it[1], it[0]))
                    .collect::<String>()
            };
            let words: String = (0..)
                .zip(rows())
                .map(|(at, row)| format!("{:07x}{}\n", at * 16, swapped(row)))
                .collect();
            let wide: String = (0..)
                .zip(bytes.chunks(32))
                .map(|(at, row)| format!("{:08x}: {}  cafe\n", at * 32, hex::encode(row)))
                .collect();
            let array = format!(
                "u8 edid[] = {{\n{} }};",
                bytes
                    .iter()
                    .map(|byte| format!("{byte:#04X},"))
                    .collect::<String>()
            );
            for text in [
                format!(
                    "edid-decode (hex):\n\n{decoded}\n----------------\nBlock 0, Base EDID:\n  02 03"
                ),
                xxd,
                wide,
                hexdump,
                od,
                words,
                array,
                hex::encode(&bytes),
            ] {
                assert_eq!(read(text.as_bytes()).unwrap().modes, modes, "{text}");
            }
            assert_eq!(read(&bytes).unwrap().modes, modes);
        }
    }

    #[test]
    fn damage_is_named() {
        let (mut bytes, _) = ours("lc650eqd");
        let says = |bytes: &[u8], cause| {
            assert!(
                read(bytes).err().unwrap().to_string().contains(cause),
                "{cause}"
            );
        };
        says(&bytes[..100], "truncated");
        says(b"hello", "no EDID");
        bytes[20] ^= 1;
        says(&bytes, "checksum of block 0");
        // This panel's only timing is in its extension.
        bytes[20] ^= 1;
        says(&bytes[..128], "truncated");
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 3000, rng_seed: prop::test_runner::RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_contents_under_a_good_checksum_give_sound_modes_or_an_error(edits in prop::collection::vec((8..256_usize, any::<u8>()), 0..40)) {
            static SEED: std::sync::LazyLock<Vec<u8>> = std::sync::LazyLock::new(|| ours("lc420euf").0);
            let mut bytes = SEED.clone();
            for (at, byte) in edits {
                bytes[at] = byte;
            }
            for block in bytes.chunks_mut(BLOCK) {
                block[127] = checksum(&block[..127]);
            }
            for mode in read(&bytes).map(|edid| edid.modes).unwrap_or_default() {
                prop_assert!(mode.h.active > 0 && mode.h.total() >= mode.h.active && mode.refresh_hz().is_finite());
            }
        }
    }
}
