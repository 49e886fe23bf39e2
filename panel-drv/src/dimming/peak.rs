//! The brightest colour among many pixels, found at the speed of reading them.
//!
//! Pixels are taken 64 bytes at a time, and each lane keeps the highest value that has passed through it. The lanes
//! stay in registers along a row, and are compared with each other only once, at the end. The compiler does not
//! vectorise masked lanes by itself, so `pulp` gives the instructions: AVX2 or NEON, and plain ones elsewhere.

use super::LayerFormat;
use bytemuck::{Pod, bytes_of, cast, pod_read_unaligned};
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

    #[inline(always)]
    pub fn take<S: Simd>(&mut self, simd: S, pixels: &[u8], format: LayerFormat) {
        let (chunks, rest) = pixels.as_chunks();
        self.take_chunks(simd, chunks, format);
        if !rest.is_empty() {
            let mut last = [0; 64];
            last[..rest.len()].copy_from_slice(rest);
            self.take_chunks(simd, &[last], format);
        }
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

/// One of the vectors that a chunk divides into.
#[inline(always)]
fn get<V: Pod>(chunk: &Chunk, index: usize) -> V {
    pod_read_unaligned(&chunk[index * size_of::<V>()..][..size_of::<V>()])
}

#[inline(always)]
fn put<V: Pod>(chunk: &mut Chunk, index: usize, vector: V) {
    chunk[index * size_of::<V>()..][..size_of::<V>()].copy_from_slice(bytes_of(&vector));
}
