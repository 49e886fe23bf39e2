//! One plane of another program's picture, as it lies in memory and on the screen.

use std::ops::Range;

/// How a layer's pixels are stored. The order of the colours does not matter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum LayerFormat {
    /// Three colours of 8 bits, in the low three bytes of four.
    Rgb8,
    /// Three colours of 10 bits, in the low 30 bits of 32.
    Rgb10,
    /// Colours of 5, 6 and 5 bits.
    Rgb565,
    /// One byte of luma, as in the first plane of NV12.
    Luma,
}

impl LayerFormat {
    fn bytes(self) -> usize {
        match self {
            Self::Rgb8 | Self::Rgb10 => 4,
            Self::Rgb565 => 2,
            Self::Luma => 1,
        }
    }
}

/// A rectangle of pixels.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Area {
    /// The x and y of the rectangle's top left corner.
    pub origin: [i32; 2],
    /// The rectangle's width and height.
    pub size: [u32; 2],
}

impl Area {
    /// Its extent across (0) or down (1).
    pub(super) fn along(self, axis: usize) -> Range<i64> {
        i64::from(self.origin[axis])..i64::from(self.origin[axis]) + i64::from(self.size[axis])
    }
}

/// One plane of the screen: a buffer, and where it is shown.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Layer<'a> {
    /// The buffer that holds the plane's pixels.
    pub bytes: &'a [u8],
    /// The bytes from one row to the next.
    pub pitch: usize,
    /// How the pixels are stored.
    pub format: LayerFormat,
    /// The part of the buffer that is shown.
    pub source: Area,
    /// Where it is on the screen, scaled if the sizes differ.
    pub target: Area,
    /// Whether what lies below may show through.
    pub translucent: bool,
    /// Whether it is rotated or mirrored. Its brightest pixel is then taken to be everywhere in it.
    pub turned: bool,
}

impl<'a> Layer<'a> {
    /// An opaque layer of this size, at the top left.
    pub fn new(bytes: &'a [u8], pitch: usize, format: LayerFormat, size: [u32; 2]) -> Self {
        let area = Area {
            origin: [0; 2],
            size,
        };
        Self {
            bytes,
            pitch,
            format,
            source: area,
            target: area,
            translucent: false,
            turned: false,
        }
    }

    /// The buffer's columns (axis 0) or rows (1) that are seen in this stretch of the screen.
    pub(super) fn seen_in(&self, axis: usize, screen: &Range<i64>) -> Range<usize> {
        let (source, target) = (self.source.along(axis), self.target.along(axis));
        let (start, end) = (screen.start.max(target.start), screen.end.min(target.end));
        if start >= end {
            return 0..0;
        }
        let (from, to) = (
            u64::from(self.source.size[axis]),
            u64::from(self.target.size[axis]),
        );
        let first = start.abs_diff(target.start) * from / to;
        let last = (end.abs_diff(target.start) * from).div_ceil(to);
        let origin = source.start.max(0).unsigned_abs();
        (origin + first) as usize..(origin + last) as usize
    }

    /// Whether nothing below shows in this cell of the screen.
    pub(super) fn hides(&self, cell: [&Range<i64>; 2]) -> bool {
        let spans = |axis: usize| {
            let target = self.target.along(axis);
            target.start <= cell[axis].start && cell[axis].end <= target.end
        };
        !self.translucent && spans(0) && spans(1)
    }

    /// Some pixels of a row, unless the buffer is too short for them.
    pub(super) fn pixels(&self, row: usize, columns: &Range<usize>) -> Option<&'a [u8]> {
        let row = self.bytes.get(row.checked_mul(self.pitch)?..)?;
        row.get(
            columns.start.checked_mul(self.format.bytes())?
                ..columns.end.checked_mul(self.format.bytes())?,
        )
    }
}
