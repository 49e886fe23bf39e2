//! The video signal: switching it, watching it, lending it to another program, and taking it back.

use super::broken::{judge_bad_video, judge_unpowered_video, judge_video_end};
use super::gated::{GatedVideo, disarm, no_gate};
use super::ledger::{Ledger, device_fault};
use super::watch::Finding;
use crate::gate::{Address, Call, Commit};
use crate::hal::Video;
use crate::sequencer::{Holder, Quality, Stage};
use crate::trace::Change;
use crate::{Error, Fault, Result, Signal, Target, Time};
use std::time::Duration;

/// Between looks at video behind the gate, which only a program with no gate can change unseen.
const GATED_PERIOD: Duration = Duration::from_millis(40);
/// Between looks for video that the kernel's console has started while ours is off.
const STRAY_PERIOD: Duration = Duration::from_millis(50);

pub(super) struct Display {
    pub video: Option<Box<dyn Video>>,
    pub gated: GatedVideo,
}

impl Display {
    /// Starts or stops our own video.
    pub fn switch(&mut self, ledger: &mut Ledger, on: bool) -> Result<(), Fault> {
        let Some(video) = &mut self.video else {
            return Ok(());
        };
        let result = if on {
            video.start(&ledger.setting.mode, ledger.setting.depth)
        } else {
            video.stop()
        };
        result.map_err(device_fault)?;
        ledger.saw(Signal::Video, on);
        Ok(())
    }

    /// Stops video that a program has left, unless a program still has the card.
    pub fn stop_left_over_video(&mut self, ledger: &mut Ledger) {
        match self.video.as_mut().map(|video| video.stop()) {
            Some(Ok(())) => ledger.video_switched(None),
            _ => ledger.sequencer.video_is_held(ledger.now()),
        }
    }

    pub fn lend(&mut self, ledger: &mut Ledger) -> Result<()> {
        let holder = ledger.sequencer.holder;
        if holder.is_lent() {
            return Err(Error::busy("another program already has the display"));
        }
        let Some(video) = &mut self.video else {
            return Err(Error::invalid("this panel's video is outside Linux"));
        };
        if holder.is_us() && !ledger.sequencer.is_ready() {
            return Err(Error::busy(
                "the display can be lent only while video stands",
            ));
        }
        ledger.sequencer.holder.lend();
        ledger.write_journal();
        let lent = video.lend();
        if lent.is_err() {
            ledger.sequencer.holder.leave();
        }
        ledger.watch.due = Time::LONG_AGO;
        lent
    }

    pub fn lend_through_gate(&mut self, ledger: &mut Ledger) -> Result<Address> {
        let Some(address) = self.gated.address() else {
            return Err(Error::invalid("this display has no gate"));
        };
        self.lend(ledger)?;
        self.watch(ledger);
        ledger.sequencer.holder.open_gate();
        self.gated.arm(ledger);
        self.gated.look_for_master(ledger);
        Ok(address)
    }

    pub fn submit(
        &mut self,
        ledger: &mut Ledger,
        call: Call,
        commit: Option<Commit>,
    ) -> Result<()> {
        let holder = ledger.sequencer.holder;
        if !holder.has_gate() || holder.is_leaving() {
            return Err(no_gate());
        }
        if self.gated.holds_a_call() {
            return Err(Error::busy("another call is being held"));
        }
        if holder.is_guest() {
            self.watch(ledger);
            self.gated.arm(ledger);
        }
        self.gated.hold_call(ledger, call, commit);
        Ok(())
    }

    pub fn reclaim(&mut self, ledger: &mut Ledger) {
        ledger.sequencer.holder.leave();
        self.gated.drop_call();
        ledger.watch.due = Time::LONG_AGO;
    }

    /// Takes a step towards the end of the loan, and says whether the display is free.
    fn try_to_reclaim(&mut self, ledger: &mut Ledger) -> bool {
        let covered =
            !ledger.sequencer.holder.has_gate() || self.gated.hold_card(ledger, None).is_ok();
        let sequencer = &mut ledger.sequencer;
        if !covered && sequencer.holder.is_gated() && sequencer.is_on(Stage::Video) {
            // Our picture cannot take over, so video must end in order before the program's buffer goes.
            sequencer.holder.switch_display(false);
            return false;
        }
        self.gated.end(ledger);
        self.video
            .as_mut()
            .is_none_or(|video| video.reclaim().unwrap_or(true))
    }

    /// The display is free again. Video that is in spec goes on as it is, in whatever mode the program left.
    fn end_loan(&mut self, ledger: &mut Ledger) {
        let sequencer = &mut ledger.sequencer;
        let video_runs = sequencer.is_on(Stage::Video);
        sequencer
            .holder
            .take_back(ledger.plan.video_owner(), video_runs);
        if sequencer.holder.is_us() {
            sequencer.stale |= ledger.watch.problem.take().is_some();
        }
    }

    pub fn needs_watching(&self, ledger: &Ledger) -> bool {
        let sequencer = &ledger.sequencer;
        let runs = sequencer.is_on(Stage::Video);
        let may_change = match sequencer.holder {
            Holder::Us if runs => sequencer.wants_power(),
            Holder::Us => self
                .video
                .as_ref()
                .is_some_and(|it| it.may_start_by_itself()),
            // Video that we are about to stop needs no verdict.
            Holder::Gated { leaving, .. } => !runs || sequencer.wants_power() || leaving,
            Holder::Guest { .. } => true,
            Holder::Program { .. } => sequencer.target != Target::Off || !sequencer.is_off(),
        };
        self.video.is_some() && may_change
    }

    /// Our video is off. Any that runs is the console's: it is counted, and the sequencer stops it.
    fn catch_stray_video(&mut self, ledger: &mut Ledger) {
        if let Some(Ok(Some(scan))) = self.video.as_mut().map(|video| video.observe()) {
            ledger.video_switched(Some(scan.mode));
            judge_unpowered_video(ledger);
            ledger.sequencer.abort();
        }
        ledger.watch.due = ledger.now() + STRAY_PERIOD;
    }

    /// Looks at the video that really runs, and tells the sequencer.
    pub fn watch(&mut self, ledger: &mut Ledger) {
        if ledger.sequencer.holder.is_us() && !ledger.sequencer.is_on(Stage::Video) {
            return self.catch_stray_video(ledger);
        }
        if !ledger.sequencer.holder.is_leaving() {
            self.gated.look_for_master(ledger);
        }
        // The guest's last video is judged as a guest's, even if the display is free by now.
        let foreign = !ledger.sequencer.holder.is_us();
        let reclaimed = ledger.sequencer.holder.is_leaving() && self.try_to_reclaim(ledger);
        let Some(video) = &mut self.video else {
            return;
        };
        ledger.sequencer.stale |= !foreign && video.awaits_restart();
        let (scan, gone) = match video.observe() {
            Ok(scan) => (scan, None),
            Err(error) => (None, Some(device_fault(error))),
        };
        let now = ledger.now();
        for finding in ledger.watch.look(scan, now, ledger.plan.profile(), foreign) {
            if let Some(fault) = take_finding(ledger, finding)
                && gone.is_none()
            {
                // A driver that has been unbound looks like a CRTC that has stopped.
                ledger.raise(video.check().err().map_or(fault, device_fault));
            }
        }
        if matches!(
            ledger.sequencer.holder,
            Holder::Gated { leaving: false, .. }
        ) && ledger.sequencer.is_ready()
        {
            ledger.watch.due = now + GATED_PERIOD;
        }
        if reclaimed {
            self.end_loan(ledger);
        }
        ledger.write_journal();
        let matters =
            ledger.sequencer.target != Target::Off && (!foreign || ledger.sequencer.wants_power());
        if matters && let Some(fault) = gone {
            ledger.raise(fault);
        }
    }

    pub fn check(&mut self, ledger: &Ledger) -> Result<(), Fault> {
        let Some(video) = &mut self.video else {
            return Ok(());
        };
        video
            .check()
            .map_err(|error| ledger.wire_fault(Signal::Video, error))
    }

    /// What may keep the picture from the panel.
    pub fn warnings(&self, ledger: &Ledger) -> Vec<String> {
        match &self.video {
            Some(video) => video.notes(ledger.setting.depth),
            None => Vec::new(),
        }
    }

    /// What else the user should know.
    pub fn notes(&self, ledger: &Ledger) -> Vec<String> {
        let mut notes = Vec::new();
        if ledger.watch.lacks_vblank {
            notes.push("the driver has no vblank, so the frame rate is not measured and a stall would go unseen".into());
        }
        let only_watched = match ledger.sequencer.holder {
            Holder::Guest { leaving, .. } => !leaving,
            Holder::Program { .. } => ledger.sequencer.target != Target::Off,
            Holder::Us | Holder::Gated { .. } => false,
        };
        if only_watched {
            notes.push("no gate holds the other program's video, so it is only watched and can break a rule".into());
        }
        notes
    }
}

/// Tells the sequencer. Gives the fault, if the finding is one in video that we drive.
fn take_finding(ledger: &mut Ledger, finding: Finding) -> Option<Fault> {
    let holder = ledger.sequencer.holder;
    match finding {
        Finding::Running(on) => {
            // Behind the gate we make every edge, so this one came from somewhere else.
            disarm(ledger);
            if !on {
                judge_video_end(ledger);
            }
            ledger.saw(Signal::Video, on);
            ledger.sequencer.switched(Stage::Video, on, ledger.now());
            judge_unpowered_video(ledger);
        }
        Finding::Good(hz) => {
            ledger.sequencer.quality = Quality::Good;
            if let Some(hz) = hz {
                ledger.recorder.record(Change::Refresh(hz));
            }
        }
        Finding::Bad(_) if holder.is_gated() && !ledger.sequencer.is_on(Stage::Video) => {}
        Finding::Bad(fault) => {
            if !holder.is_driven() {
                judge_bad_video(ledger, fault.cause);
            }
            ledger.sequencer.quality = Quality::Bad;
            ledger.sequencer.video_lost();
            return holder.is_driven().then_some(fault);
        }
    }
    None
}
