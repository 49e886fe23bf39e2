//! The lot mark on a module's label: three characters of size, a year, a month, and a serial number.

use panel_drv::{Error, Profile, Result};
use std::fmt;

/// The letters that stand for years in a lot mark, in order. I is not used.
const YEARS: &str = "ABCDEFGHJK";
const MONTHS: &str = "123456789ABC";

#[derive(serde::Serialize)]
pub struct Lot {
    pub mark: String,
    inches: f64,
    year: u32,
    month: usize,
    serial: String,
}

pub fn decode(typed: &str, profile: &Profile) -> Result<Lot> {
    let mark: String = typed
        .chars()
        .filter(|letter| !matches!(letter, ' ' | '-'))
        .collect::<String>()
        .to_uppercase();
    let bad = |why: String| Error::invalid(format!("lot mark `{typed}`: {why}"));
    if mark.len() != 13 || !mark.chars().all(|letter| letter.is_ascii_alphanumeric()) {
        return Err(bad(
            "it has 13 letters and digits: size (3), year, month and serial number (8)".into(),
        ));
    }
    let first = profile
        .lot_year_a
        .ok_or_else(|| bad("the profile has no `lot_year_a`".into()))?;
    let inches = mark[..3]
        .parse::<u16>()
        .map(|tenths| f64::from(tenths) / 10.0)
        .map_err(|_| bad(format!("`{}` is no size", &mark[..3])))?;
    let year = YEARS
        .find(&mark[3..4])
        .ok_or_else(|| bad(format!("the year is one of {YEARS}")))?;
    let month = MONTHS
        .find(&mark[4..5])
        .ok_or_else(|| bad(format!("the month is one of {MONTHS}")))?;
    let diagonal = profile.size.active_mm[0].hypot(profile.size.active_mm[1]) / 25.4;
    if diagonal > 0.0 && (inches - diagonal).abs() > 1.5 {
        log::warn!(
            "the lot mark says {inches} inches, and {} has {diagonal:.0}",
            profile.model
        );
    }
    Ok(Lot {
        inches,
        year: u32::from(first) + year as u32,
        month: month + 1,
        serial: mark[5..].into(),
        mark,
    })
}

impl fmt::Display for Lot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Lot {}: {} inches, made {}-{:02}, serial number {}",
            self.mark, self.inches, self.year, self.month, self.serial
        )
    }
}
