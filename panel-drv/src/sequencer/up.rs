//! When each stage may come on. The table of rules gives every wait; this adds the steps that are no intervals.

use super::due::{Due, run_step, switch_off, switch_on};
use super::{Hold, Quality, Sequencer, Stage};
use crate::board::Moment;
use crate::{Level, Signal};

impl Sequencer {
    pub(super) fn up(&self) -> Vec<Due> {
        if !self.wants_power() {
            return Vec::new();
        }
        if !self.is_on(Stage::Vlcd) {
            return Vec::from_iter(self.vlcd_on());
        }
        let mut dues = Vec::from_iter(self.driver_on());
        dues.extend(self.signals_on());
        dues.extend(self.light_on());
        // A stage that follows video is not switched on under video that is about to be stopped.
        if self.wants_video() || !self.is_on(Stage::Video) {
            dues.extend(self.ordered_on());
        }
        dues
    }

    /// The first step of a power-up. An output that would not switch off is tried again before it.
    fn vlcd_on(&self) -> Option<Due> {
        let Hold::Until(released) = self.hold else {
            return None;
        };
        if let Some(stage) = self.stuck.first() {
            return Some(switch_off(*stage).at(released));
        }
        let video_in_time = self.holder.is_driven()
            || !self.rules.needs_video
            || (self.is_on(Stage::Video) && self.quality == Quality::Good);
        let at = self.turn_to_rise(Stage::Vlcd)?.max(released);
        if self.starts_video_early() && self.is_on(Stage::Video) {
            return self.wants_video().then(|| switch_on(Stage::Vlcd).at(at));
        }
        let first = if self.starts_video_early() {
            Stage::Video
        } else {
            Stage::Vlcd
        };
        (self.is_off() && video_in_time).then(|| switch_on(first).at(at))
    }

    /// A built-in driver's supply rises beside VLCD, unless the profile gives it a turn.
    pub(super) fn driver_on(&self) -> Option<Due> {
        let is_beside_vlcd = !self.rules.vbl_is_lamp && !self.rules.ordered.contains(&Stage::Vbl);
        (is_beside_vlcd && !self.is_on(Stage::Vbl)).then(|| switch_on(Stage::Vbl).at_once())
    }

    pub(super) fn ordered_on(&self) -> impl Iterator<Item = Due> {
        let off = self
            .rules
            .ordered
            .iter()
            .filter(|stage| !self.is_on(**stage));
        off.filter_map(|stage| Some(switch_on(*stage).at(self.turn_to_rise(*stage)?)))
    }

    /// The next signal for a powered panel: the I2C steps that set up a converter, then the option pins, then video,
    /// and last TX_EN.
    pub(super) fn signals_on(&self) -> Option<Due> {
        let ready = self.vlcd_up().max(self.step_at);
        if let Some(index) = self.steps_pending(Moment::AfterVlcd) {
            // The step's part may be fed by any supply that comes before video, so it waits for all of them.
            let is_ordered = |stage| self.rules.ordered.contains(&stage);
            let powered = self.turn(Stage::Video, Level::High, is_ordered)?;
            return Some(run_step(index).at(ready.max(powered)));
        }
        if self.stale || !self.is_on(Stage::Options) {
            return self.options_on();
        }
        if !self.input(Signal::Htpdn).on {
            return None;
        }
        let at = ready.max(self.turn_to_rise(Stage::Video)?);
        let ours = self.holder.is_driven();
        if !self.is_on(Stage::Video) {
            return ours.then(|| switch_on(Stage::Video).at(at));
        }
        // Another program's video is let through only once it has been judged.
        let trusted =
            self.quality == Quality::Good || (ours && self.quality == Quality::Unmeasured);
        let is_held_back =
            self.rules.board.has_transmitter_enable && !self.is_on(Stage::Transmitter);
        (is_held_back && trusted).then(|| switch_on(Stage::Transmitter).at(at))
    }

    /// The option pins move only while the panel has neither light nor video.
    fn options_on(&self) -> Option<Due> {
        let waits_behind_transmitter = self.starts_video_early() && !self.stale;
        let has_our_video =
            self.is_on(Stage::Video) && self.holder.is_driven() && !waits_behind_transmitter;
        if self.is_on(Stage::Light) || self.is_on(Stage::Transmitter) || has_our_video {
            return None;
        }
        let mut at = self.turn_to_rise(Stage::Options)?.max(self.step_at);
        if !self.feed().on {
            at = at.max(self.feed_settled());
        }
        Some(switch_on(Stage::Options).at(at))
    }

    /// The register steps, then an external driver's supply, PWM and the backlight's enable, each in its turn.
    fn light_on(&self) -> Vec<Due> {
        let lacks_driver = !self.rules.vbl_is_lamp && !self.is_on(Stage::Vbl);
        let Some(valid) = self
            .valid_since()
            .filter(|_| self.wants_video() && !lacks_driver)
        else {
            return Vec::new();
        };
        if let Some(index) = self.steps_pending(Moment::AfterVideo) {
            let vbl_up = self.settled(Stage::Vbl, Level::High);
            return vec![run_step(index).at(valid.max(vbl_up).max(self.step_at))];
        }
        // Where the profile starts PWM after BL_ON, PWM that is left from the last light must stop before BL_ON rises
        // again.
        let pwm_lingers = self.is_on(Stage::Pwm) && self.rules.up.leads(Stage::Light, Stage::Pwm);
        if !self.wants_light() || pwm_lingers {
            return Vec::new();
        }
        if let Some(vbl_up) = self.risen(Stage::Vbl)
            && let Some(index) = self.steps_pending(Moment::AfterVbl)
        {
            return vec![run_step(index).at(vbl_up.max(self.step_at))];
        }
        let lamps = [Stage::Vbl, Stage::Pwm, Stage::Light].into_iter();
        lamps
            .filter(|stage| !self.is_on(*stage))
            .filter_map(|stage| {
                Some(switch_on(stage).at(self.turn_to_rise(stage)?.max(self.step_at)))
            })
            .collect()
    }
}
