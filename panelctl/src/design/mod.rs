//! What is worked out and written before a panel is lit: modes, EDIDs, overlays, wiring and a board's set-up.

pub mod access;
pub mod backup;
pub mod boardfile;
pub mod devicetree;
pub mod edid;
pub mod escape;
pub mod export;
pub mod fit;
pub mod import;
pub mod known;
pub mod overlay;
pub mod pinout;
pub mod setup;
pub mod solver;
