//! The figures that a board file has loosened. The edges of a reading are ours to move, but its figure is the maker's.

use super::{Gap, Limits, Profile};

impl Profile {
    /// The datasheet's limits on an interval, if a board file has made them looser.
    pub fn waived(&self, gap: Gap) -> Option<Limits> {
        // The link's time-outs are no figures of a datasheet.
        if matches!(gap, Gap::VlcdToHtpdn | Gap::VideoToLock) {
            return None;
        }
        let printed = *self.as_printed.get(&gap)?;
        let used = self.sequence.get(&gap)?.limits();
        used.are_looser_than(&printed).then_some(printed)
    }

    /// A line for each rule that a board file has waived, with the datasheet's figure.
    pub fn waivers(&self) -> Vec<String> {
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
        lines
    }
}
