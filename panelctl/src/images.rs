//! PNG and JPEG files in, and PNG files out.

use crate::output::cannot;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::metadata::Orientation;
use image::{DynamicImage, ExtendedColorType, ImageDecoder, ImageEncoder, ImageReader, imageops};
use panel_drv::{Depth, Error, Frame, Result};
use std::{fs::File, io::BufWriter, io::Cursor, path::Path};

const MAX_FILE_BYTES: u64 = 256 << 20;
const MAX_PIXELS: u64 = 64 << 20;

/// Whether this is a JPEG of a rare layout that `zune-jpeg` 0.5 turns into garbage without an error: one with less luma
/// than chroma, or a subsampled one that is not progressive and has its components in separate scans.
fn is_misread(file: &[u8]) -> bool {
    let Some(mut rest) = file.strip_prefix(&[0xFF, 0xD8]) else {
        return false;
    };
    let mut sampling: Vec<[u8; 2]> = Vec::new();
    while let [0xFF, marker, high, low, body @ ..] = rest {
        let length = usize::from(u16::from_be_bytes([*high, *low]));
        match (marker, body) {
            // The start of a sequential frame, and of the first scan.
            (0xC0 | 0xC1, [_, _, _, _, _, count, components @ ..]) => {
                sampling = components
                    .chunks_exact(3)
                    .take((*count).into())
                    .map(|it| [it[1] >> 4, it[1] & 0xF])
                    .collect();
            }
            (0xDA, [in_scan, ..]) => {
                let apart = usize::from(*in_scan) < sampling.len();
                return sampling.iter().any(|it| {
                    (apart && *it != [1, 1]) || it[0] > sampling[0][0] || it[1] > sampling[0][1]
                });
            }
            _ => {}
        }
        rest = rest
            .get(if *marker == 0xFF { 1 } else { 2 + length }..)
            .unwrap_or_default();
    }
    false
}

fn decode(path: &Path) -> Result<DynamicImage> {
    let bad = |error: &dyn std::fmt::Display| {
        Error::invalid(format!(
            "{} is no readable PNG or JPEG: {error}",
            path.display()
        ))
    };
    if path
        .metadata()
        .is_ok_and(|about| about.len() > MAX_FILE_BYTES)
    {
        return Err(Error::invalid(format!(
            "{} is over the limit of {} MiB",
            path.display(),
            MAX_FILE_BYTES >> 20
        )));
    }
    let bytes = panel_drv::text::read_bytes(path, MAX_FILE_BYTES)?;
    if is_misread(&bytes) {
        return Err(bad(
            &"its components have a rare layout; save it again, or as a PNG",
        ));
    }
    let reader = ImageReader::new(Cursor::new(bytes))
        .with_guessed_format()
        .map_err(|error| bad(&error))?;
    let mut decoder = reader.into_decoder().map_err(|error| bad(&error))?;
    let (width, height) = decoder.dimensions();
    if u64::from(width) * u64::from(height) > MAX_PIXELS {
        return Err(Error::invalid(format!(
            "{} is {width}x{height}, over the limit of {} megapixels",
            path.display(),
            MAX_PIXELS >> 20
        )));
    }
    let orientation = decoder.orientation().map_err(|error| bad(&error))?;
    let mut image = DynamicImage::from_decoder(decoder).map_err(|error| bad(&error))?;
    image.apply_orientation(orientation);
    Ok(image)
}

/// The image, turned clockwise by `degrees`, scaled to fit and centred on black. One of the panel's own size keeps every level.
pub fn load(path: &Path, size: [u32; 2], depth: Depth, degrees: u16) -> Result<Frame> {
    let mut image = decode(path)?;
    image.apply_orientation(match degrees {
        90 => Orientation::Rotate90,
        180 => Orientation::Rotate180,
        270 => Orientation::Rotate270,
        _ => Orientation::NoTransforms,
    });
    if [image.width(), image.height()] != size {
        image = image.resize(size[0], size[1], imageops::FilterType::Triangle);
    }
    let image = image.into_rgba16();
    let (left, top) = (
        size[0].saturating_sub(image.width()) / 2,
        size[1].saturating_sub(image.height()) / 2,
    );
    let mut frame = Frame::new(size, depth);
    let mut canvas = frame.canvas();
    let mut row = Vec::new();
    for (y, pixels) in (top..).zip(image.rows()) {
        row.clear();
        row.resize(left as usize, 0);
        row.extend(pixels.map(|&image::Rgba([red, green, blue, alpha])| {
            depth.pack([red, green, blue].map(|level| {
                ((u32::from(level) * u32::from(alpha) / 65_535) >> (16 - depth.bits())) as u16
            }))
        }));
        canvas.put_row(y, &row);
    }
    Ok(frame)
}

/// Ten-bit frames are written with 16 bits, so that no level is lost.
pub fn save(frame: &Frame, path: &Path) -> Result<()> {
    let depth = frame.depth();
    let (colour, bytes_a_pixel) = if depth == Depth::Ten {
        (ExtendedColorType::Rgb16, 6)
    } else {
        (ExtendedColorType::Rgb8, 3)
    };
    let mut bytes: Vec<u8> = Vec::with_capacity(frame.pixels().len() * bytes_a_pixel);
    let mut above: &[u32] = &[];
    for row in frame.rows() {
        if row == above {
            bytes.extend_from_within(bytes.len() - row.len() * bytes_a_pixel..);
            continue;
        }
        above = row;
        for level in row.iter().flat_map(|pixel| depth.unpack(*pixel)) {
            if depth == Depth::Ten {
                bytes.extend((level << 6 | level >> 4).to_ne_bytes());
            } else {
                bytes.push(level as u8);
            }
        }
    }
    let file = BufWriter::new(File::create(path).map_err(|error| cannot("write", path, error))?);
    let [width, height] = frame.size();
    let encoder = PngEncoder::new_with_quality(file, CompressionType::Fast, FilterType::Up);
    encoder
        .write_image(&bytes, width, height, colour)
        .map_err(|error| cannot("write", path, error))
}
