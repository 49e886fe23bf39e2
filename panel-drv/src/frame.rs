//! Pixels: what a picture is drawn on, and a picture held in memory.

use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// The bits of each colour in a frame. A pixel is a `u32` with blue lowest: XRGB8888 or XRGB2101010.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "u8", into = "u8")]
pub enum Depth {
    /// Eight bits a colour, for levels from 0 to 255.
    Eight,
    /// Ten bits a colour, for levels from 0 to 1023.
    Ten,
}

impl Depth {
    /// Returns the bits of each colour: 8 or 10.
    pub const fn bits(self) -> u32 {
        match self {
            Self::Eight => 8,
            Self::Ten => 10,
        }
    }

    /// Returns the highest level of a colour: 255 or 1023.
    pub const fn full(self) -> u16 {
        (1 << self.bits()) - 1
    }

    /// Makes a pixel from its red, green and blue levels. Bits above the depth are dropped.
    #[inline]
    pub fn pack(self, rgb: [u16; 3]) -> u32 {
        rgb.iter().fold(0, |pixel, level| {
            pixel << self.bits() | u32::from(level & self.full())
        })
    }

    /// Returns a pixel's red, green and blue levels.
    #[inline]
    pub fn unpack(self, pixel: u32) -> [u16; 3] {
        [2, 1, 0].map(|place| (pixel >> (place * self.bits())) as u16 & self.full())
    }

    /// A level of this depth at another. Widening repeats the top bits, so full scale stays full scale.
    #[inline]
    pub fn convert(self, level: u16, to: Self) -> u16 {
        match (self, to) {
            (Self::Eight, Self::Ten) => level << 2 | level >> 6,
            (Self::Ten, Self::Eight) => level >> 2,
            _ => level,
        }
    }
}

impl TryFrom<u8> for Depth {
    type Error = Error;

    fn try_from(bits: u8) -> Result<Self> {
        bits.to_string().parse()
    }
}

impl FromStr for Depth {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "8" => Ok(Self::Eight),
            "10" => Ok(Self::Ten),
            _ => Err(Error::invalid(format!(
                "the choice is 8 or 10 bits, not {text}"
            ))),
        }
    }
}

impl From<Depth> for u8 {
    fn from(depth: Depth) -> Self {
        depth.bits() as Self
    }
}

impl fmt::Display for Depth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.bits().fmt(f)
    }
}

/// A buffer to draw on. It cannot be read, since a scan-out buffer is often uncached.
pub struct Canvas<'a> {
    bytes: &'a mut [u8],
    pitch: usize,
    size: [u32; 2],
    depth: Depth,
}

impl fmt::Debug for Canvas<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Canvas")
            .field("size", &self.size)
            .field("pitch", &self.pitch)
            .field("depth", &self.depth)
            .finish_non_exhaustive()
    }
}

impl<'a> Canvas<'a> {
    /// Wraps a buffer of 32-bit pixels whose rows start `pitch` bytes apart.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if a row does not fit in `pitch`, or the rows do not fit in
    /// `bytes`.
    pub fn new(bytes: &'a mut [u8], pitch: usize, size: [u32; 2], depth: Depth) -> Result<Self> {
        let [width, height] = size.map(|side| side as usize);
        if pitch / 4 < width
            || pitch
                .checked_mul(height)
                .is_none_or(|needed| bytes.len() < needed)
        {
            return Err(Error::invalid(format!(
                "{} bytes at pitch {pitch} cannot hold {width}x{height}",
                bytes.len()
            )));
        }
        Ok(Self {
            bytes,
            pitch,
            size,
            depth,
        })
    }

    /// Returns the canvas's width and height, in pixels.
    pub fn size(&self) -> [u32; 2] {
        self.size
    }

    /// Returns the depth in which the canvas's pixels must be packed.
    pub fn depth(&self) -> Depth {
        self.depth
    }

    /// Writes row `y` from its left end. What falls outside the canvas is dropped.
    pub fn put_row(&mut self, y: u32, pixels: &[u32]) {
        if y < self.size[1] {
            let row: &[u8] =
                bytemuck::cast_slice(&pixels[..pixels.len().min(self.size[0] as usize)]);
            self.bytes[y as usize * self.pitch..][..row.len()].copy_from_slice(row);
        }
    }
}

/// Anything that a panel can show. It draws itself straight into the buffer that is scanned out.
pub trait Picture {
    /// Draws every row of the canvas.
    fn draw(&self, canvas: &mut Canvas<'_>);
}

/// A picture in ordinary memory, whose pixels can be read as well as written.
///
/// ```
/// use panel_drv::{Depth, Frame};
/// let mut frame = Frame::new([64, 48], Depth::Ten);
/// frame.pixels_mut()[0] = Depth::Ten.pack([1023, 512, 0]);
/// assert_eq!(frame.rgb(0, 0), Some([1023, 512, 0]));
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Frame {
    size: [u32; 2],
    depth: Depth,
    pixels: Vec<u32>,
}

impl Frame {
    /// Makes a black frame of this width and height.
    pub fn new(size: [u32; 2], depth: Depth) -> Self {
        Self {
            size,
            depth,
            pixels: vec![0; size[0] as usize * size[1] as usize],
        }
    }

    /// A frame with `picture` drawn on it.
    pub fn of(picture: &dyn Picture, size: [u32; 2], depth: Depth) -> Self {
        let mut frame = Self::new(size, depth);
        picture.draw(&mut frame.canvas());
        frame
    }

    /// Lends the frame as a canvas, for a [`Picture`] to draw on.
    pub fn canvas(&mut self) -> Canvas<'_> {
        let pitch = self.size[0] as usize * 4;
        Canvas {
            bytes: bytemuck::cast_slice_mut(&mut self.pixels),
            pitch,
            size: self.size,
            depth: self.depth,
        }
    }

    /// Returns the frame's width and height, in pixels.
    pub fn size(&self) -> [u32; 2] {
        self.size
    }

    /// Returns the depth in which the frame's pixels are packed.
    pub fn depth(&self) -> Depth {
        self.depth
    }

    /// All pixels, in rows from the top left.
    pub fn pixels(&self) -> &[u32] {
        &self.pixels
    }

    /// Lends all pixels for changing, in rows from the top left.
    pub fn pixels_mut(&mut self) -> &mut [u32] {
        &mut self.pixels
    }

    /// Returns each row of pixels, from the top.
    pub fn rows(&self) -> std::slice::ChunksExact<'_, u32> {
        self.pixels.chunks_exact(self.size[0].max(1) as usize)
    }

    /// Red, green and blue at a point, if it is inside.
    pub fn rgb(&self, x: u32, y: u32) -> Option<[u16; 3]> {
        let pixel = self.rows().nth(y as usize)?.get(x as usize)?;
        Some(self.depth.unpack(*pixel))
    }
}

impl Picture for Frame {
    fn draw(&self, canvas: &mut Canvas<'_>) {
        let (from, to) = (self.depth, canvas.depth());
        let mut converted = Vec::new();
        for (y, row) in (0..).zip(self.rows()) {
            if from == to {
                canvas.put_row(y, row);
            } else {
                converted.clear();
                converted.extend(row.iter().map(|pixel| {
                    to.pack(from.unpack(*pixel).map(|level| from.convert(level, to)))
                }));
                canvas.put_row(y, &converted);
            }
        }
    }
}
