//! When each stage may go off. The table of rules gives every wait; this adds the steps that are no intervals.

use super::due::{Due, run_step, switch_off};
use super::{Holder, Quality, Recycle, Sequencer, Stage};
use crate::board::Moment;
use crate::{Level, Time};
use std::time::Duration;

/// Between telling the gate that video will stop and stopping it. The gate passes flips without asking, and a commit
/// that it had just passed would start video again.
const GATE_WARNING: Duration = Duration::from_millis(100);

impl Sequencer {
    pub(super) fn down(&self) -> Vec<Due> {
        if let Some(stage) = self.dropped.last() {
            return vec![switch_off(*stage).at_once()];
        }
        let with_light = [Stage::Light, Stage::Pwm].into_iter();
        let mut dues: Vec<Due> = with_light
            .filter_map(|stage| self.off_in_turn(stage))
            .collect();
        // Light behind a panel that is losing its video or its supply shows garbage, so the rest waits for dark.
        if self.is_on(Stage::Light) {
            return dues;
        }
        dues.extend(self.off_in_turn(Stage::Vbl));
        dues.extend(self.transmitter_off());
        dues.extend(self.video_off());
        dues.extend(self.vlcd_off());
        let extras = (0..self.rules.extras.len()).map(Stage::Extra);
        dues.extend(extras.filter_map(|stage| self.off_in_turn(stage)));
        dues
    }

    fn off_in_turn(&self, stage: Stage) -> Option<Due> {
        if !self.is_on(stage) || self.is_wanted(stage) {
            return None;
        }
        // A supply that would not switch off is tried again later. The other ordered supplies stay as they are until
        // then.
        let retry_at = match self.blocked {
            Some((blocked, at)) if blocked == stage => at,
            Some(_) if self.rules.ordered.contains(&stage) => return None,
            _ => Time::LONG_AGO,
        };
        Some(switch_off(stage).at(self.turn_to_fall(stage)?.max(retry_at)))
    }

    /// Whether a stage that is on should stay on.
    fn is_wanted(&self, stage: Stage) -> bool {
        match stage {
            // A stage that the profile switches off before video ends must also go when video ends for a change of
            // mode. The panel then takes a whole power cycle.
            _ if self.rules.ordered.contains(&stage) => {
                let blocks_video =
                    self.rules.down.leads(stage, Stage::Video) && self.is_ending_video();
                self.wants_power() && !blocks_video
            }
            Stage::Vbl if !self.rules.vbl_is_lamp => {
                let feeds_a_pin = self.vbl_pin_high && self.is_on(Stage::Options);
                feeds_a_pin || (self.wants_power() && self.is_on(Stage::Vlcd))
            }
            Stage::Pwm if self.rules.up.leads(Stage::Light, Stage::Pwm) => {
                self.wants_light() && self.is_on(Stage::Light)
            }
            _ => self.wants_light(),
        }
    }

    /// Whether the panel has video that we can end, and mean to.
    fn is_ending_video(&self) -> bool {
        let cuts_bad_video = self.is_on(Stage::Transmitter) && self.quality == Quality::Bad;
        let can_end_video = self.holder.is_driven() || self.rules.board.has_transmitter_enable;
        self.feed().on && can_end_video && (!self.wants_video() || cuts_bad_video)
    }

    /// TX_EN's fall is what ends video at the panel, so it waits as video's end would. If video has already stopped, it
    /// falls at once.
    fn transmitter_off(&self) -> Option<Due> {
        if !self.is_on(Stage::Transmitter) {
            return None;
        }
        if !self.is_on(Stage::Video) || self.abandons_video() {
            return Some(switch_off(Stage::Transmitter).at_once());
        }
        if self.wants_video() && self.is_on(Stage::Vlcd) && self.quality != Quality::Bad {
            return None;
        }
        Some(switch_off(Stage::Transmitter).at(self.turn_to_fall(Stage::Video)?))
    }

    /// Whether VLCD must go off under another program's video, since the panel may not stand powered on bad video. That
    /// holds only while we cannot stop the video ourselves.
    pub(super) fn abandons_video(&self) -> bool {
        self.recycle == Recycle::AbandoningVideo && !self.holder.is_driven()
    }

    fn video_off(&self) -> Option<Due> {
        let unwanted = match self.holder {
            Holder::Us | Holder::Gated { .. } => {
                !(self.wants_video() && (self.is_on(Stage::Vlcd) || self.starts_video_early()))
            }
            // Video outlives many a program, and can be stopped once nobody has the card.
            Holder::Program { left_over } => {
                (left_over && !self.wants_power()) || self.awaits_program()
            }
            Holder::Guest { .. } => false,
        };
        if !unwanted || !self.is_on(Stage::Video) || self.is_on(Stage::Transmitter) {
            return None;
        }
        let mut at = self.video_may_end()?;
        if !self.holder.is_driven() {
            at = at.max(self.stop_video_at);
        }
        if self.is_on(Stage::Vlcd) && self.feed().on {
            at = at.max(self.turn_to_fall(Stage::Video)?);
        }
        if let Holder::Gated {
            warned: Some(warned),
            ..
        } = self.holder
            && self.is_on(Stage::Vlcd)
        {
            at = at.max(warned + GATE_WARNING);
        }
        Some(switch_off(Stage::Video).at(at))
    }

    /// When the panel will have been dark long enough for video to end. Video into an unpowered panel ends at once.
    pub fn video_may_end(&self) -> Option<Time> {
        let shines =
            |stage| stage == Stage::Light || (stage == Stage::Vbl && self.rules.vbl_is_lamp);
        let dark_enough = self.turn(Stage::Video, Level::Low, shines)?;
        Some(if self.is_on(Stage::Vlcd) {
            dark_enough
        } else {
            Time::LONG_AGO
        })
    }

    /// When video ended at the panel, which the waits before the option pins and VLCD count from. `None` while it has
    /// yet to end.
    pub(super) fn video_end(&self) -> Option<Time> {
        if self.is_on(Stage::Transmitter) {
            return None;
        }
        if !self.feed().on {
            return Some(self.feed_settled());
        }
        if self.abandons_video() || !self.is_on(Stage::Vlcd) {
            return Some(Time::LONG_AGO);
        }
        match self.holder {
            // This is a power cycle under a program whose video we cannot stop. Give the panel the same time in the
            // dark as if video had ended.
            Holder::Program { .. } if !self.awaits_program() => self.video_may_end(),
            _ => None,
        }
    }

    /// The last steps of a power-down. The option pins go low first, since a high pin would feed the unpowered panel.
    /// The register steps follow while their parts have power, and then VLCD goes.
    fn vlcd_off(&self) -> Option<Due> {
        if self.wants_power() && self.is_on(Stage::Vlcd) {
            return None;
        }
        let video_end = self.video_end()?;
        if self.is_on(Stage::Options) {
            return Some(switch_off(Stage::Options).at(video_end));
        }
        if let Some(index) = self.steps_pending(Moment::BeforeVlcdOff) {
            return Some(run_step(index).at(video_end.max(self.vlcd_up()).max(self.step_at)));
        }
        let at = self.turn_to_fall(Stage::Vlcd)?;
        self.is_on(Stage::Vlcd)
            .then(|| switch_off(Stage::Vlcd).at(at))
    }
}
