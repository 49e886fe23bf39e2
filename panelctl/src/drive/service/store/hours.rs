//! The hours lit on one day, on a board whose clock may be wrong. Many have no battery, and start in the past.

use chrono::{Local, NaiveDate};
use std::time::Duration;

pub fn today() -> NaiveDate {
    Local::now().date_naive()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Hours {
    /// The latest date that the clock has shown.
    pub day: NaiveDate,
    pub lit: Duration,
    /// The date that the clock shows, while that is earlier.
    pub clock_behind: Option<NaiveDate>,
    /// The part of `lit` that was counted meanwhile, which belongs to whatever day it really is.
    undated: Duration,
}

impl Hours {
    pub fn new(day: NaiveDate, lit: Duration, clock_behind: Option<NaiveDate>) -> Self {
        Self {
            day,
            lit,
            clock_behind,
            undated: Duration::ZERO,
        }
    }

    pub fn add(&mut self, lit: Duration) {
        self.lit += lit;
        if self.clock_behind.is_some() {
            self.undated += lit;
        }
    }

    /// Takes the clock's date. A later one starts a new day. An earlier one is probably a clock that has not been set
    /// yet, so the hours are kept until that clock has itself passed a midnight.
    pub fn turn_to(&mut self, date: NaiveDate) {
        if date > self.day {
            *self = Self::new(date, self.undated, None);
        } else if date == self.day {
            *self = Self::new(date, self.lit, None);
        } else if self.clock_behind.and_then(|behind| behind.succ_opt()) == Some(date) {
            *self = Self::new(date, Duration::ZERO, None);
        } else {
            self.clock_behind = Some(date);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    /// The hours after ten on the 20th, and then one more after the clock has shown each of these dates.
    fn after(dates: &[&str]) -> u64 {
        let mut hours = Hours::new("2026-12-20".parse().unwrap(), 10 * HOUR, None);
        for date in dates {
            hours.turn_to(date.parse().unwrap());
            hours.add(HOUR);
        }
        hours.lit.as_secs() / 3600
    }

    #[test]
    fn only_a_new_day_starts_the_hours_again() {
        assert_eq!(after(&["2026-12-21"]), 1);
        assert_eq!(after(&["1970-01-01"]), 11);
        assert_eq!(after(&["1970-01-01", "2026-12-20"]), 12);
        assert_eq!(after(&["2026-12-19", "2026-12-20"]), 12);
        assert_eq!(after(&["1970-01-01", "1970-01-01", "2026-12-21"]), 3);
        assert_eq!(after(&["1970-01-01", "1970-01-02"]), 1);
    }
}
