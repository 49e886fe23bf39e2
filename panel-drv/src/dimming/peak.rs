//! The brightest colour among many pixels, found at the speed of reading them.
//!
//! Pixels are taken 64 bytes at a time, and each lane keeps the highest value that has passed through it. The lanes
//! stay in registers along a row, and are compared with each other only once, at the end. The compiler does not
//! vectorise masked lanes by itself, so `pulp` gives the instructions: AVX-512, AVX2 or NEON, and plain ones
//! elsewhere.

use super::LayerFormat;
use bytemuck::{Pod, bytes_of, bytes_of_mut, cast};
use pulp::Simd;

type Chunk = [u8; 64];

/// Of a 10-bit pixel, the outer two colours lie in different halves, so one comparison of halves serves both.
const OUTER_10: u32 = 0x3FF0_03FF;
const MIDDLE_10: u32 = 0x000F_FC00;
const FIELDS_565: [u32; 3] = [0xF800, 0x07E0, 0x001F];

#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
pub(super) struct Peak([Chunk; 3]);

impl Peak {
    pub const BLACK: Self = Self([[0; 64]; 3]);
    pub const WHITE: Self = Self([[0xFF; 64]; 3]);

    /// A read that spans two cache lines costs as much as two, so the chunks start at a line. One more chunk at each end
    /// covers the rest, since a pixel that is seen twice does not change the peak.
    #[inline(always)]
    pub fn take<S: Simd>(&mut self, simd: S, pixels: &[u8], format: LayerFormat) {
        let (Some(first), Some(last)) = (pixels.first_chunk(), pixels.last_chunk()) else {
            let mut padded = [0; 64];
            padded[..pixels.len()].copy_from_slice(pixels);
            return self.take_chunks(simd, &[padded], format);
        };
        let to_line = pixels.as_ptr().addr().wrapping_neg() % size_of::<Chunk>();
        // A lane must always get the same part of a word, wherever the buffer starts.
        let start = to_line - to_line % size_of::<u32>();
        self.take_chunks(simd, &[*first, *last], format);
        self.take_chunks(simd, pixels[start..].as_chunks().0, format);
    }

    /// Raises each lane to the highest value that the chunks have there.
    #[inline(always)]
    fn take_chunks<S: Simd>(&mut self, simd: S, chunks: &[Chunk], format: LayerFormat) {
        // The loops work on local copies, which the compiler can keep in vector registers.
        let [mut first, mut second, mut third] = self.0;
        match format {
            LayerFormat::Rgb8 | LayerFormat::Luma => {
                for chunk in chunks {
                    raise_bytes(simd, &mut first, chunk);
                }
                self.0[0] = first;
            }
            LayerFormat::Rgb10 => {
                for chunk in chunks {
                    raise_halves(simd, &mut first, chunk, OUTER_10);
                    raise_words(simd, &mut second, chunk, MIDDLE_10);
                }
                self.0[0] = first;
                self.0[1] = second;
            }
            LayerFormat::Rgb565 => {
                let [red, green, blue] = FIELDS_565.map(|field| field << 16 | field);
                for chunk in chunks {
                    raise_halves(simd, &mut first, chunk, red);
                    raise_halves(simd, &mut second, chunk, green);
                    raise_halves(simd, &mut third, chunk, blue);
                }
                self.0 = [first, second, third];
            }
        }
    }

    /// The brightest colour, from 0 to 1.
    pub fn grey(&self, format: LayerFormat) -> f64 {
        let [first, second, third] = self.0;
        match format {
            LayerFormat::Rgb8 => highest_of(first, &[0xFF, 0xFF00, 0xFF_0000]),
            LayerFormat::Rgb10 => {
                highest_of(first, &[0x3FF0_0000, 0x3FF]).max(highest_of(second, &[0xF_FC00]))
            }
            LayerFormat::Rgb565 => {
                let lanes = [first, second, third].into_iter().zip(FIELDS_565);
                lanes
                    .map(|(lanes, field)| highest_of(lanes, &[field, field << 16]))
                    .fold(0.0, f64::max)
            }
            // Whether its range is 0 to 255 or 16 to 235, it is no brighter than this.
            LayerFormat::Luma => {
                let luma = f64::from(first.into_iter().max().unwrap_or(0));
                (luma / 255.0).max((luma - 16.0) / 219.0).min(1.0)
            }
        }
    }
}

/// The highest that any of these fields is in any word, as a share of its full scale.
fn highest_of(lanes: Chunk, fields: &[u32]) -> f64 {
    let words: [u32; 16] = cast(lanes);
    let share = |field: &u32| {
        f64::from(words.iter().map(|word| word & field).max().unwrap_or(0)) / f64::from(*field)
    };
    fields.iter().map(share).fold(0.0, f64::max)
}

#[inline(always)]
fn raise_bytes<S: Simd>(simd: S, lanes: &mut Chunk, chunk: &Chunk) {
    for index in 0..size_of::<Chunk>() / size_of::<S::u8s>() {
        put(
            lanes,
            index,
            simd.max_u8s(get(lanes, index), get(chunk, index)),
        );
    }
}

/// Of each word of the chunk, only the bits of `mask` count.
#[inline(always)]
fn raise_halves<S: Simd>(simd: S, lanes: &mut Chunk, chunk: &Chunk, mask: u32) {
    let mask: Chunk = cast([mask; 16]);
    for index in 0..size_of::<Chunk>() / size_of::<S::u16s>() {
        let value = simd.and_u16s(get(chunk, index), get(&mask, index));
        put(lanes, index, simd.max_u16s(get(lanes, index), value));
    }
}

#[inline(always)]
fn raise_words<S: Simd>(simd: S, lanes: &mut Chunk, chunk: &Chunk, mask: u32) {
    for index in 0..size_of::<Chunk>() / size_of::<S::u32s>() {
        let value = simd.and_u32s(get(chunk, index), simd.splat_u32s(mask));
        put(lanes, index, simd.max_u32s(get(lanes, index), value));
    }
}

/// One of the vectors that a chunk divides into. With `pod_read_unaligned`, some builds assemble it byte by byte, and
/// take twelve times as long.
#[inline(always)]
fn get<V: Pod>(chunk: &Chunk, index: usize) -> V {
    let mut vector = V::zeroed();
    bytes_of_mut(&mut vector).copy_from_slice(&chunk[index * size_of::<V>()..][..size_of::<V>()]);
    vector
}

#[inline(always)]
fn put<V: Pod>(chunk: &mut Chunk, index: usize, vector: V) {
    chunk[index * size_of::<V>()..][..size_of::<V>()].copy_from_slice(bytes_of(&vector));
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Puts one bright pixel at each place of rows of many lengths, at every offset from a cache line, between white
    /// neighbours that must not be seen.
    fn finds_each_pixel<S: Simd>(simd: S) {
        let pixels: [(LayerFormat, &[u8], f64); 4] = [
            (LayerFormat::Rgb8, &[0, 0, 51, 0xFF], 0.2),
            (LayerFormat::Rgb10, &[0, 0x54, 0x05, 0xC0], 341.0 / 1023.0),
            (LayerFormat::Rgb565, &[0xA0, 0x02], 21.0 / 63.0),
            (LayerFormat::Luma, &[51], 0.2),
        ];
        for (format, pixel, grey) in pixels {
            for offset in 0..64 {
                for length in [1, 15, 16, 17, 33, 65].map(|count| count * pixel.len()) {
                    for place in (0..length).step_by(pixel.len()) {
                        let mut memory = [0xFF; 400];
                        let row = &mut memory[offset..][..length];
                        row.fill(0);
                        row[place..][..pixel.len()].copy_from_slice(pixel);
                        let mut peak = Peak::BLACK;
                        peak.take(simd, row, format);
                        let error = (peak.grey(format) - grey).abs();
                        assert!(error < 1e-9, "{format:?} at {offset} + {place} of {length}");
                    }
                }
            }
        }
    }

    /// The analysis picks the widest vectors that this processor has, so only this test runs the narrower ones.
    #[test]
    fn every_kind_of_vector_finds_each_pixel() {
        finds_each_pixel(pulp::Scalar::new());
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = pulp::x86::V3::try_new() {
            finds_each_pixel(avx2);
        }
        struct Widest;
        impl pulp::WithSimd for Widest {
            type Output = ();

            fn with_simd<S: Simd>(self, simd: S) {
                finds_each_pixel(simd);
            }
        }
        pulp::Arch::new().dispatch(Widest);
    }
}
