//! Everything that an EDID's base block says of the panel, for `import`.

use crate::design::known::Known;
use panel_drv::Mode;
use panel_drv::profile::{LinkKind, Range};

const NAME: u8 = 0xFC;
const RANGE_LIMITS: u8 = 0xFD;
/// Notebook panels have their maker in one of these, and then their model in another.
const TEXT: u8 = 0xFE;
const DISPLAY_PORT: u8 = 5;

/// `mode` is the EDID's preferred one, and `block` its first 128 bytes.
pub fn describe(mode: Mode, block: &[u8]) -> Known {
    let mut known = Known::from(mode);
    let id = u16::from_be_bytes([block[8], block[9]]);
    let maker: String = [10, 5, 0]
        .map(|shift| char::from(b'@' + (id >> shift & 31) as u8))
        .iter()
        .collect();
    known.maker =
        Some(maker).filter(|maker| maker.chars().all(|letter| letter.is_ascii_uppercase()));

    let descriptors = || block[54..126].chunks(18);
    let tagged = |tag| descriptors().rfind(|it| it[..4] == [0, 0, 0, tag]);
    known.model = tagged(NAME)
        .or(tagged(TEXT))
        .map(|it| {
            let letters = it[5..]
                .iter()
                .take_while(|byte| **byte == b' ' || byte.is_ascii_graphic());
            letters
                .map(|byte| char::from(*byte))
                .collect::<String>()
                .trim()
                .to_string()
        })
        .filter(|name| !name.is_empty());
    if let Some(limits) = tagged(RANGE_LIMITS) {
        let (min, max) = (f64::from(limits[5]), f64::from(limits[6]));
        let typ = (mode.refresh_hz() * 1e3).round() / 1e3;
        if 1.0 <= min && min < typ && typ < max {
            known.refresh_hz = Some(Range { min, typ, max });
        } else {
            known.notes.push(format!(
                "the EDID's range of {min} to {max} Hz does not lie around its own {typ} Hz, so it is not used"
            ));
        }
    }

    let in_timing = descriptors().find(|it| it[..2] != [0, 0]).map(|it| {
        [
            u32::from(it[12]) | u32::from(it[14] >> 4) << 8,
            u32::from(it[13]) | u32::from(it[14] & 15) << 8,
        ]
    });
    let in_centimetres = [block[21], block[22]].map(|cm| 10 * u32::from(cm));
    known.size_mm = in_timing
        .into_iter()
        .chain([in_centimetres])
        .find(|mm| !mm.contains(&0));

    let (revision, input) = (block[19], block[20]);
    if revision >= 4 && input & 0x80 != 0 {
        known.bits = Some(4 + 2 * u32::from(input >> 4 & 7)).filter(|bits| (6..=10).contains(bits));
        known.link = (input & 15 == DISPLAY_PORT).then_some(LinkKind::Edp);
    }
    known
}
