//! The backlight's levels, in thousandths of the PWM's period.

use panel_drv::Plan;

pub const FULL: u32 = 1000;

/// Each limit lies strictly inside the profile's, since a PWM's driver rounds the duty to its own clock.
pub struct Levels {
    pub least: u32,
    /// The levels above this and below [`FULL`] are forbidden.
    pub gap_above: Option<u32>,
    pub at_boot: u32,
}

impl Levels {
    /// A kernel driver keeps no account of deep dimming across boots, so it stays above that limit.
    pub fn of(plan: &Plan) -> Self {
        let rules = &plan.profile().backlight;
        let deep = rules.deep_dimming.map(|deep| deep.below_percent);
        let least_percent = deep
            .into_iter()
            .chain(rules.min_duty_percent)
            .fold(0.0, f64::max);
        let least = ((least_percent * 10.0).floor() as u32 + 1).min(FULL);
        let gap_above = rules.gap_above_percent.filter(|percent| *percent < 100.0);
        let gap_above = gap_above.map(|percent| ((percent * 10.0).ceil() as u32).saturating_sub(1));
        Self {
            least: if gap_above.is_some_and(|gap| gap < least) {
                FULL
            } else {
                least
            },
            gap_above: gap_above.filter(|gap| *gap >= least),
            at_boot: (plan.brightness().percent() * 10.0).round() as u32,
        }
    }

    /// Off, and then each whole percent that is allowed, with the limits themselves.
    pub fn table(&self) -> Vec<u32> {
        let most = self.gap_above.unwrap_or(FULL);
        let mut table = vec![0, self.least];
        table.extend((self.least..most).filter(|level| level.is_multiple_of(10)));
        table.extend([most, FULL]);
        table.dedup();
        table
    }
}
