//! Writes an EDID that offers a panel's own modes and no other.
//!
//! Two rules of the standards stand in the way of that. A CTA extension must list 640x480, so the CTA data blocks
//! that HDMI needs above 165 MHz travel inside a DisplayID extension, where Linux also looks for them. And from 1.3
//! on a base block must hold a detailed timing, which ends at 655.35 MHz. So a faster panel gets a base block of 1.2
//! at 8 bits. Linux reads no depth from that version, so at 10 bits it gets one of 1.4 that lacks the timing.

use super::{BLOCK, CTA_BLOCKS, DISPLAY_ID, HEADER, TYPE_I_TIMINGS, checksum};
use panel_drv::{Axis, Depth, Error, Mode, Profile, Result};

const SINGLE_LINK_KHZ: u32 = 165_000;
const HDMI_1_KHZ: u32 = 340_000;
const HDMI_2_KHZ: u32 = 600_000;
/// For a profile that names no maker: the ID that Linux's own stand-in EDIDs have had.
const NO_MAKER: &str = "LNX";
const NO_GAMMA: u8 = 0xFF;
const FIRST_YEAR: u16 = 1990;

/// The modes are in the order of preference.
pub fn write(profile: &Profile, modes: &[Mode], depth: Depth) -> Result<Vec<u8>> {
    if let Some(mode) = modes.iter().find(|mode| !mode.clock_khz.is_multiple_of(10)) {
        return Err(Error::invalid(format!(
            "an EDID holds a clock in steps of 10 kHz, and {mode} is between two"
        )));
    }
    let detailed: Option<Vec<[u8; 18]>> = modes
        .iter()
        .map(|mode| detailed_timing(profile, mode))
        .collect();
    let fastest = modes.iter().map(|mode| mode.clock_khz).max().unwrap_or(0);
    // DVI's single link has neither a faster clock nor deep colour.
    let hdmi = (fastest > SINGLE_LINK_KHZ || depth == Depth::Ten) && fastest <= HDMI_2_KHZ;
    let revision = match (&detailed, depth) {
        (None, Depth::Eight) => 2,
        // HDMI asks for a base block of 1.3.
        (Some(_), _) if hdmi => 3,
        _ => 4,
    };
    let extended = hdmi || detailed.is_none();
    let mut descriptors: Vec<Vec<u8>> = detailed
        .into_iter()
        .flatten()
        .take(2)
        .map(Vec::from)
        .collect();
    if revision == 3 {
        descriptors.push(range_limits(modes, link_khz(fastest, depth)));
    }
    let mut edid = base(profile, revision, descriptors, depth, extended);
    if extended {
        let timings: Vec<u8> = (0..)
            .zip(modes)
            .flat_map(|(index, mode)| display_id_timing(mode, index == 0))
            .collect();
        let mut blocks = data_block(TYPE_I_TIMINGS, &timings);
        if hdmi {
            blocks.extend(data_block(CTA_BLOCKS, &hdmi_blocks(fastest, depth)));
        }
        edid.extend(display_id(profile, depth, hdmi, blocks));
    }
    Ok(edid)
}

/// Whether this mode takes HDMI 2.0 at this depth.
pub fn needs_hdmi_2(mode: &Mode, depth: Depth) -> bool {
    link_khz(mode.clock_khz, depth) > HDMI_1_KHZ
}

/// Required in a base block of 1.3. It spans the listed modes and no more.
fn range_limits(modes: &[Mode], link_khz: u32) -> Vec<u8> {
    let span = |figure: fn(&Mode) -> f64| {
        let all = || modes.iter().map(figure);
        [
            all().fold(f64::MAX, f64::min).floor() as u8,
            all().fold(0.0, f64::max).ceil() as u8,
        ]
    };
    let clock = [link_khz.div_ceil(10_000) as u8, 0];
    [
        &[0, 0, 0, 0xFD, 0][..],
        &span(Mode::refresh_hz),
        &span(Mode::line_khz),
        &clock,
        b"\n      ",
    ]
    .concat()
}

fn finish(mut block: Vec<u8>) -> Vec<u8> {
    block.resize(BLOCK - 1, 0);
    block.push(checksum(&block));
    block
}

/// The same for a model every time, and different between models.
fn product_code(profile: &Profile) -> [u8; 2] {
    profile
        .model
        .bytes()
        .fold(0_u16, |code, byte| {
            code.wrapping_mul(31).wrapping_add(byte.into())
        })
        .to_le_bytes()
}

fn year(profile: &Profile) -> u16 {
    profile.lot_year_a.unwrap_or(2011).clamp(2006, 2020)
}

fn name(profile: &Profile) -> Vec<u8> {
    profile
        .model
        .bytes()
        .filter(u8::is_ascii_graphic)
        .take(12)
        .collect()
}

fn maker(profile: &Profile) -> &[u8] {
    profile.maker.as_deref().unwrap_or(NO_MAKER).as_bytes()
}

/// The bits a colour that reach the panel.
fn bits(profile: &Profile, depth: Depth) -> u8 {
    if profile.link.bits == [6] {
        6
    } else {
        depth.bits() as u8
    }
}

fn gamma(profile: &Profile) -> u8 {
    if !profile.optics.gives("gamma") {
        return NO_GAMMA;
    }
    (profile.optics.gamma * 100.0 - 100.0).round() as u8
}

fn base(
    profile: &Profile,
    revision: u8,
    descriptors: Vec<Vec<u8>>,
    depth: Depth,
    extended: bool,
) -> Vec<u8> {
    let optics = &profile.optics;
    // Before 1.4 the depth has no field here, and stands in the extension.
    let (input, features) = match (revision, depth) {
        (4, _) if bits(profile, depth) == 6 => (0x90, 0x02),
        (4, Depth::Eight) => (0xA0, 0x02),
        (4, Depth::Ten) => (0xB0, 0x02),
        (3, _) => (0x80, 0x0A),
        _ => (0x80, 0x08),
    };
    let [width_cm, height_cm] = profile.size.active_mm.map(|mm| (mm / 10.0).round() as u8);
    let colours = [
        ("red", optics.red),
        ("green", optics.green),
        ("blue", optics.blue),
        ("white", optics.white),
    ]
    .map(|(key, colour)| if optics.gives(key) { colour } else { [0.0; 2] })
    .concat()
    .into_iter()
    .map(|part| (part * 1024.0).round().min(1023.0) as u16)
    .collect::<Vec<_>>();
    // Three letters, in fields of five bits.
    let id = maker(profile)
        .iter()
        .fold(0_u16, |id, letter| id << 5 | u16::from(letter & 31));
    let mut block = [
        &HEADER[..],
        &id.to_be_bytes(),
        &product_code(profile),
        &[0; 5],
    ]
    .concat();
    block.extend([
        (year(profile) - FIRST_YEAR) as u8,
        1,
        revision,
        input,
        width_cm,
        height_cm,
        gamma(profile),
        features,
    ]);
    block.extend(colours.chunks(4).map(|four| {
        four.iter()
            .fold(0, |low_bits, part| low_bits << 2 | (part & 3) as u8)
    }));
    block.extend(colours.iter().map(|part| (part >> 2) as u8));
    // No established timings, and eight unused standard ones.
    block.extend([0; 3].into_iter().chain([1; 16]));
    let mut text = [&[0, 0, 0, 0xFC, 0][..], &name(profile), b"\n"].concat();
    text.resize(18, b' ');
    let unused = [&[0, 0, 0, 0x10][..], &[0; 14]].concat();
    let descriptors = descriptors
        .into_iter()
        .chain([text])
        .chain(std::iter::repeat(unused));
    block.extend(descriptors.take(4).flatten());
    block.push(extended.into());
    finish(block)
}

/// `None` if a figure is too large for its field.
fn detailed_timing(profile: &Profile, mode: &Mode) -> Option<[u8; 18]> {
    let Mode { h, v, .. } = *mode;
    let [clock_low, clock_high] = u16::try_from(mode.clock_khz / 10).ok()?.to_le_bytes();
    let [width, height] = profile
        .size
        .active_mm
        .map(|mm| (mm.round() as u32).min(4095));
    let (h_blank, v_blank) = (h.total() - h.active, v.total() - v.active);
    let fits = [h.active, h_blank, v.active, v_blank]
        .iter()
        .all(|it| *it < 4096)
        && h.front.max(h.sync) < 1024
        && v.front.max(v.sync) < 64;
    let pair = |a: u32, b: u32| [a, b, a >> 8 << 4 | b >> 8];
    let porches = [
        h.front,
        h.sync,
        (v.front & 15) << 4 | v.sync & 15,
        h.front >> 8 << 6 | h.sync >> 8 << 4 | v.front >> 4 << 2 | v.sync >> 4,
    ];
    let flags = 0x18 | u32::from(v.sync_positive) << 2 | u32::from(h.sync_positive) << 1;
    let fields = [
        &[clock_low.into(), clock_high.into()][..],
        &pair(h.active, h_blank),
        &pair(v.active, v_blank),
        &porches,
        &pair(width, height),
        &[0, 0, flags],
    ];
    if !fits {
        return None;
    }
    let bytes: Vec<u8> = fields.concat().iter().map(|field| *field as u8).collect();
    bytes.try_into().ok()
}

fn data_block(tag: u8, payload: &[u8]) -> Vec<u8> {
    [&[tag, 0, payload.len() as u8], payload].concat()
}

/// DisplayID's type I timing. Each figure is stored less one.
fn display_id_timing(mode: &Mode, preferred: bool) -> Vec<u8> {
    const SIXTEEN_BY_NINE: u8 = 4;
    const OTHER_ASPECT: u8 = 8;
    let axis = |it: Axis| {
        [
            it.active - 1,
            it.total() - it.active - 1,
            (it.front.max(1) - 1) | u32::from(it.sync_positive) << 15,
            it.sync.max(1) - 1,
        ]
    };
    let mut bytes = (mode.clock_khz / 10 - 1).to_le_bytes().to_vec();
    let aspect = if mode.h.active * 9 == mode.v.active * 16 {
        SIXTEEN_BY_NINE
    } else {
        OTHER_ASPECT
    };
    bytes[3] = u8::from(preferred) << 7 | aspect;
    bytes.extend(
        [axis(mode.h), axis(mode.v)]
            .concat()
            .iter()
            .flat_map(|field| (*field as u16).to_le_bytes()),
    );
    bytes
}

/// HDMI's clock: with deep colour where that fits.
fn link_khz(pixel_khz: u32, depth: Depth) -> u32 {
    let deep_khz = pixel_khz * depth.bits() / 8;
    if deep_khz <= HDMI_2_KHZ {
        deep_khz
    } else {
        pixel_khz
    }
}

/// CTA's HDMI block, with the fastest link clock and any deep colour; the HDMI Forum's, for a clock above 340 MHz;
/// and the video capabilities, which let the source say that it sends the full range of levels.
fn hdmi_blocks(pixel_khz: u32, depth: Depth) -> Vec<u8> {
    /// A vendor's block of seven bytes, its identifier, and the physical address 1.0.0.0.
    const HDMI: [u8; 6] = [0x67, 0x03, 0x0C, 0x00, 0x10, 0x00];
    /// The same with the Forum's identifier, and version 1.
    const HDMI_FORUM: [u8; 5] = [0x67, 0xD8, 0x5D, 0xC4, 0x01];
    const VIDEO_CAPABILITIES: [u8; 3] = [0xE2, 0x00, 0x4F];
    const DEEP_COLOUR_30: u8 = 0x10;
    /// The channel through which a source turns on scrambling, which those clocks need.
    const SCDC_PRESENT: u8 = 0x80;
    let link_khz = link_khz(pixel_khz, depth);
    let in_5_mhz = |khz: u32| khz.div_ceil(5000) as u8;
    let deep_colour = if link_khz > pixel_khz {
        DEEP_COLOUR_30
    } else {
        0
    };
    let mut blocks = HDMI.to_vec();
    blocks.extend([deep_colour, in_5_mhz(link_khz.min(HDMI_1_KHZ))]);
    if link_khz > HDMI_1_KHZ {
        blocks.extend(HDMI_FORUM);
        blocks.extend([in_5_mhz(link_khz), SCDC_PRESENT, 0x00]);
    }
    blocks.extend(VIDEO_CAPABILITIES);
    blocks
}

fn display_id(profile: &Profile, depth: Depth, hdmi: bool, blocks: Vec<u8>) -> Vec<u8> {
    const STANDALONE_DISPLAY: u8 = 3;
    let name = name(profile);
    let product = [
        maker(profile),
        &product_code(profile),
        &[0; 5],
        &[(year(profile) - 2000) as u8, name.len() as u8],
        &name,
    ]
    .concat();
    let [width, height] = profile.size.pixels;
    let bits = bits(profile, depth) - 1;
    let sizes = profile
        .size
        .active_mm
        .map(|mm| (mm * 10.0).round() as u16)
        .into_iter()
        .chain([width as u16, height as u16]);
    let aspect = (f64::from(width) / f64::from(height) * 100.0 - 100.0).round() as u8;
    let parameters: Vec<u8> = sizes
        .flat_map(u16::to_le_bytes)
        .chain([0, gamma(profile), aspect, bits << 4 | bits])
        .collect();
    // One link of HDMI 1.4 or DisplayPort 1.4, with RGB at 8 bits and perhaps 10.
    let kind = if hdmi { 0x71 } else { 0xA1 };
    let depths = if depth == Depth::Ten { 0x06 } else { 0x02 };
    let interface = [kind, 0x14, depths, 0, 0, 0, 0, 0, 0, 0];
    let payload = [
        data_block(0x00, &product),
        data_block(0x01, &parameters),
        data_block(0x0F, &interface),
        blocks,
    ]
    .concat();
    let mut section = [
        &[0x13, payload.len() as u8, STANDALONE_DISPLAY, 0],
        &payload[..],
    ]
    .concat();
    section.push(checksum(&section));
    finish([&[DISPLAY_ID], &section[..]].concat())
}
