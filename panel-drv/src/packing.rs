//! The orders in which a link may carry a pixel's bits.

use crate::words::words;

words! {
    /// The order in which a link carries a pixel's bits. Both ends must use the same one.
    pub enum Packing {
        /// LVDS, with the low bits on the first pairs.
        Vesa = "vesa",
        /// LVDS, with the high bits on the first pairs.
        Jeida = "jeida",
        /// V-by-One, with the top eight bits of each colour in a byte.
        VByOne = "v-by-one",
        /// Each colour whole, with its top bits lined up: parallel RGB and eDP.
        Plain = "plain",
    }
}
