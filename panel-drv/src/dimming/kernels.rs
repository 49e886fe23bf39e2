//! The loops that touch every pixel. They are plain, branch-free loops over lanes, which the compiler turns into
//! SSE2 or NEON; on x86-64 an AVX2 or AVX-512 copy is chosen at run time.

use crate::Depth;
use pulp::Arch;

#[inline(always)]
fn brightest<const BITS: u32>(pixel: u32) -> u32 {
    let full = (1 << BITS) - 1;
    (pixel & full)
        .max(pixel >> BITS & full)
        .max(pixel >> (2 * BITS) & full)
}

/// How many pixels have a colour above their column's limit.
pub(super) fn count_above(row: &[u32], limits: &[f32], depth: Depth) -> u32 {
    Arch::new().dispatch(
        #[inline(always)]
        || match depth {
            Depth::Eight => count_bits::<8>(row, limits),
            Depth::Ten => count_bits::<10>(row, limits),
        },
    )
}

#[inline(always)]
fn count_bits<const BITS: u32>(row: &[u32], limits: &[f32]) -> u32 {
    let full = ((1 << BITS) - 1) as f32;
    let mut count = 0;
    for (pixel, limit) in row.iter().zip(limits) {
        let level = brightest::<BITS>(*pixel) as i32 as f32;
        count += u32::from(level > limit * full + 0.5);
    }
    count
}

/// Multiplies each pixel by its column's gain, which is in 256ths.
pub(super) fn scale(row: &mut [u32], gains: &[u16], depth: Depth) {
    Arch::new().dispatch(
        #[inline(always)]
        || match depth {
            Depth::Eight => scale_bits::<8>(row, gains),
            Depth::Ten => scale_bits::<10>(row, gains),
        },
    );
}

#[inline(always)]
fn scale_bits<const BITS: u32>(row: &mut [u32], gains: &[u16]) {
    let full = (1 << BITS) - 1;
    for (pixel, gain) in row.iter_mut().zip(gains) {
        let colour = |shift: u32| {
            (((*pixel >> shift & full) * u32::from(*gain) + 128) >> 8).min(full) << shift
        };
        *pixel = colour(0) | colour(BITS) | colour(2 * BITS);
    }
}
