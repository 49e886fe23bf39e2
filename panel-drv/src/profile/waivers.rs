//! The figures that a board file has loosened. The edges of a reading are ours to move, but its figure is the maker's.

use super::{DimmingPwm, Gap, Limits, Profile};
use crate::{Level, Plan, Signal, Wire};
use std::collections::BTreeMap;

/// The figures that a board file can change, as the profile gave them.
#[derive(Debug, Clone, Default)]
pub(super) struct AsPrinted {
    sequence: BTreeMap<Gap, Limits>,
    pwm_per_frame: u8,
}

impl AsPrinted {
    pub fn of(profile: &Profile) -> Self {
        // The link's time-outs are no figures of a datasheet.
        let printed = profile
            .sequence
            .iter()
            .filter(|(gap, _)| !matches!(gap, Gap::VlcdToHtpdn | Gap::VideoToLock));
        Self {
            sequence: printed
                .map(|(gap, interval)| (*gap, interval.limits()))
                .collect(),
            pwm_per_frame: profile.backlight.pwm_per_frame,
        }
    }
}

impl Profile {
    /// The datasheet's limits on an interval, if a board file has made them looser.
    pub fn waived(&self, gap: Gap) -> Option<Limits> {
        let printed = *self.as_printed.sequence.get(&gap)?;
        let used = self.sequence.get(&gap)?.limits();
        used.are_looser_than(&printed).then_some(printed)
    }

    /// The PWM periods in a frame that local dimming needs, if a board file has set another number.
    pub(crate) fn waived_pwm_per_frame(&self) -> Option<u8> {
        let needed = self.backlight.with_local_dimming.as_ref()?.pwm_per_frame;
        let used = self.backlight.pwm_per_frame;
        (used != needed && used != self.as_printed.pwm_per_frame).then_some(needed)
    }

    /// The PWM periods in a frame to which local dimming is held: the datasheet's, unless they are waived.
    pub(crate) fn dimming_pwm_per_frame(&self, rules: &DimmingPwm) -> u8 {
        match self.waived_pwm_per_frame() {
            Some(_) => self.backlight.pwm_per_frame,
            None => rules.pwm_per_frame,
        }
    }

    /// A line for each rule that a board file has waived, with the datasheet's figure.
    pub fn waivers(&self) -> Vec<String> {
        self.waivers_with(true)
    }

    fn waivers_with(&self, local_dimming: bool) -> Vec<String> {
        let mut lines = Vec::new();
        for (gap, interval) in &self.sequence {
            if let Some(printed) = self.waived(*gap) {
                lines.push(format!(
                    "{} ({}) is {printed} ms in the datasheet, and {} ms in the board file",
                    interval.symbol,
                    gap.label(),
                    interval.limits()
                ));
            }
        }
        if let Some(needed) = self.waived_pwm_per_frame()
            && local_dimming
        {
            lines.push(format!(
                "PWM with local dimming is {needed} x the frame rate in the datasheet, and {} x in the board file",
                self.backlight.pwm_per_frame
            ));
        }
        lines
    }
}

impl Plan {
    /// Whether this wiring lets local dimming be on.
    pub(crate) fn may_dim_locally(&self) -> bool {
        let enable = self.wire(Signal::LdimEn);
        self.zones().is_some()
            || !matches!(enable, None | Some(Wire::Open | Wire::Strapped(Level::Low)))
    }

    /// [`Profile::waivers`], less any about local dimming on a board that has none.
    pub fn waivers(&self) -> Vec<String> {
        self.profile().waivers_with(self.may_dim_locally())
    }
}
