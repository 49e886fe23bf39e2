//! Whether the kernel will send ten bits a colour. Drivers fall back to eight in silence.

use crate::Mode;

const BLOCK: usize = 128;
const CTA_EXTENSION: u8 = 0x02;
const DISPLAY_ID_EXTENSION: u8 = 0x70;
/// The block of a DisplayID extension that holds CTA data blocks. Our own EDIDs have theirs there.
const CTA_IN_DISPLAY_ID: u8 = 0x81;
const VENDOR_BLOCK: u8 = 3;
/// HDMI Licensing's identifier, lowest byte first.
const HDMI: [u8; 3] = [0x03, 0x0C, 0x00];
/// DC_30bit, in the byte after the physical address.
const DEEP_COLOUR_30: u8 = 1 << 4;

/// Why the link will have only eight bits, if that can be told.
pub(super) fn shortfall(
    connector: &str,
    edid: &[u8],
    most_bits: Option<u64>,
) -> Option<&'static str> {
    let is_hdmi = connector.starts_with("HDMI");
    if (is_hdmi || connector.starts_with("DP")) && most_bits.is_none_or(|bits| bits < 10) {
        return Some("the connector has no `max bpc` of 10");
    }
    let offered = has_deep_colour(edid) || (!is_hdmi && states_ten_bits(edid));
    (!offered && (is_hdmi || !edid.is_empty())).then_some("its EDID does not offer 10 bits")
}

/// Why HDMI has only eight bits where the driver refuses [`at_deep_colour_clock`].
pub(super) const TOO_FAST: &str = "10 bits take a faster HDMI clock than the board or the EDID allows (above 340 MHz, a Pi 4 needs hdmi_enable_4kp60=1)";

/// A mode that takes the same HDMI clock at eight bits as this one does at ten. A driver that cannot make that clock
/// falls back in silence at ten bits, but has to refuse it at eight.
pub(super) fn at_deep_colour_clock(mode: &Mode) -> Mode {
    Mode {
        clock_khz: mode.clock_khz.saturating_add(mode.clock_khz / 4),
        ..*mode
    }
}

/// A digital input's depth, which EDID has from version 1.4 on.
fn states_ten_bits(edid: &[u8]) -> bool {
    matches!(edid.get(0x13..0x15), Some(&[revision, input]) if revision >= 4 && matches!(input >> 4, 0xB..=0xE))
}

/// Each run of CTA data blocks in an extension, from wherever Linux reads them.
fn cta_runs(extension: &[u8]) -> Vec<&[u8]> {
    let length = usize::from(extension[2]);
    match extension[0] {
        CTA_EXTENSION => Vec::from_iter(extension.get(4..length)),
        DISPLAY_ID_EXTENSION => {
            let mut runs = Vec::new();
            let mut blocks = extension.get(5..5 + length).unwrap_or_default();
            while let Some(([tag, _revision, length], rest)) = blocks.split_first_chunk()
                && let Some((body, rest)) = rest.split_at_checked(usize::from(*length))
            {
                if *tag == CTA_IN_DISPLAY_ID {
                    runs.push(body);
                }
                blocks = rest;
            }
            runs
        }
        _ => Vec::new(),
    }
}

fn has_deep_colour(edid: &[u8]) -> bool {
    for mut blocks in edid.chunks_exact(BLOCK).skip(1).flat_map(cta_runs) {
        while let Some((head, rest)) = blocks.split_first()
            && let Some((body, rest)) = rest.split_at_checked(usize::from(head & 0x1F))
        {
            if head >> 5 == VENDOR_BLOCK && body.starts_with(&HDMI) {
                return body.get(5).is_some_and(|flags| flags & DEEP_COLOUR_30 != 0);
            }
            blocks = rest;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edid(revision: u8, input: u8, hdmi_flags: u8) -> Vec<u8> {
        let mut bytes = vec![0; 2 * BLOCK];
        bytes[0x13..0x15].copy_from_slice(&[revision, input]);
        bytes[BLOCK..][..13].copy_from_slice(&[
            2, 3, 13, 0, 0x41, 63, 0x66, 0x03, 0x0C, 0x00, 0x10, 0x00, hdmi_flags,
        ]);
        bytes
    }

    #[test]
    fn deep_colour_is_found_inside_a_display_id_extension() {
        let with = |flags: u8, length: u8| {
            let mut bytes = vec![0; 2 * BLOCK];
            let head = [0x70, 0x13, length, 3, 0];
            let other = [0x0F, 0, 1, 0x71];
            let cta = [0x81, 0, 7, 0x66, 0x03, 0x0C, 0x00, 0x10, 0x00, flags];
            bytes[BLOCK..][..19].copy_from_slice(&[&head[..], &other, &cta].concat());
            has_deep_colour(&bytes)
        };
        assert!(with(0x10, 14));
        assert!(!with(0, 14) && !with(0x10, 13) && !with(0x10, 255));
    }

    #[test]
    fn ten_bits_need_both_the_connector_and_the_edid() {
        assert_eq!(shortfall("HDMI-A-1", &edid(3, 0x80, 0x10), Some(12)), None);
        assert_eq!(shortfall("DP-1", &edid(4, 0xB5, 0), Some(10)), None);
        assert_eq!(shortfall("LVDS-1", &[], None), None);
        assert!(
            shortfall("HDMI-A-1", &edid(3, 0x80, 0x10), Some(8))
                .unwrap()
                .contains("max bpc")
        );
        for (connector, edid) in [
            ("HDMI-A-1", edid(4, 0xB2, 0)),
            ("HDMI-A-1", vec![]),
            ("DP-1", edid(2, 0xB5, 0)),
        ] {
            assert!(
                shortfall(connector, &edid, Some(12))
                    .unwrap()
                    .contains("EDID")
            );
        }
    }
}
