//! Verdicts: instruments' captures and a meter's readings in, and reports out.

pub mod capture;
pub mod optics;
pub mod recorder;
pub mod report;
pub mod sheet;
