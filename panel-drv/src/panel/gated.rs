//! The video of a program behind the gate. We make each of its edges, by the program's own call where one is held.

use super::ledger::{Ledger, device_fault};
use super::progress::stand;
use crate::gate::{self, Address, Call, Commit, Console, Master, Verdict};
use crate::hal::Gate;
use crate::sequencer::Stage;
use crate::{Error, ErrorKind, Fault, Mode, Result, Time};
use std::os::fd::OwnedFd;

pub(super) struct GatedVideo {
    gate: Option<Box<dyn Gate>>,
    /// The mode that the program's video has, or will have again.
    mode: Option<Mode>,
    call: Option<HeldCall>,
    /// Where the card's master was at the last look.
    master: Master,
}

#[derive(Debug)]
struct HeldCall {
    call: Call,
    commit: Option<Commit>,
    /// Whether the program's video ran before it. If the call fails, that video must be there again.
    replaces_video: bool,
    /// Set once the call has been acted on.
    verdict: Option<Verdict>,
}

pub(super) fn no_gate() -> Error {
    Error::invalid("no program has the display through the gate")
}

impl GatedVideo {
    pub fn new(gate: Option<Box<dyn Gate>>) -> Self {
        Self {
            gate,
            mode: None,
            call: None,
            master: Master::Unknown,
        }
    }

    pub fn address(&self) -> Option<Address> {
        self.gate.as_ref().map(|gate| gate.address())
    }

    pub fn console(&self) -> Option<Console> {
        self.gate.as_ref()?.console()
    }

    /// Whether the calls of whoever can change the video pass the gate.
    pub fn has_the_master(&self, ledger: &Ledger) -> bool {
        ledger.sequencer.holder.is_gated() && self.master == Master::BehindTheGate
    }

    /// A program that a daemon started for ours has no gate. While it has the screen, its video is only watched.
    pub fn look_for_master(&mut self, ledger: &mut Ledger) {
        if let Some(gate) = &mut self.gate
            && ledger.sequencer.holder.is_gated()
        {
            self.master = gate.master();
            if self.master == Master::Outside && self.call.is_none() {
                disarm(ledger);
            }
        }
    }

    pub fn holds_a_call(&self) -> bool {
        self.call.is_some()
    }

    pub fn drop_call(&mut self) {
        self.call = None;
    }

    /// From now on we start and stop the program's video. If video runs already, it goes on in its mode.
    pub fn arm(&mut self, ledger: &mut Ledger) {
        let sequencer = &mut ledger.sequencer;
        if sequencer.holder.is_guest() {
            let shows = sequencer.is_on(Stage::Video) && sequencer.is_on(Stage::Vlcd);
            sequencer.holder.arm(shows);
            self.mode = ledger.watch.mode;
            ledger.write_journal();
        }
    }

    /// The program's calls can no longer be seen.
    pub fn end(&mut self, ledger: &mut Ledger) {
        if ledger.sequencer.holder.has_gate()
            && let Some(gate) = &mut self.gate
            && let Err(error) = gate.hold_card(None)
        {
            log::warn!("{error}");
        }
        self.call = None;
        disarm(ledger);
        ledger.sequencer.holder.close_gate();
    }

    pub fn hold_card(&mut self, ledger: &Ledger, card: Option<OwnedFd>) -> Result<()> {
        if !ledger.sequencer.holder.has_gate() {
            return Err(no_gate());
        }
        let gate = self.gate.as_mut().ok_or_else(no_gate)?;
        if let Some(card) = card {
            gate.switch_card(card)?;
            self.master = gate.master();
            return Ok(());
        }
        // Closing the last copy of a card removes its buffers.
        match gate.cover() {
            Err(error) if error.kind() != ErrorKind::Busy => Err(error),
            _ => gate.hold_card(None),
        }
    }

    /// Holds a call, and sends the sequencer where that call needs the panel.
    pub fn hold_call(&mut self, ledger: &mut Ledger, call: Call, commit: Option<Commit>) {
        let sequencer = &mut ledger.sequencer;
        self.call = Some(HeldCall {
            call,
            commit,
            replaces_video: !sequencer.holder.has_display_off(),
            verdict: None,
        });
        let verdict = gate::decide(call, stand(sequencer), ledger.plan.profile());
        match (call, verdict) {
            (_, Verdict::Refuse(_)) => {}
            (Call::Start(_), _) => {
                sequencer.holder.switch_display(true);
                if sequencer.is_on(Stage::Video) {
                    sequencer.abort();
                }
            }
            (Call::End, _) => sequencer.holder.switch_display(false),
            _ => {}
        }
    }

    pub fn verdict(&mut self, ledger: &Ledger) -> Verdict {
        let Some(held) = self.call.take() else {
            return Verdict::Refuse(no_gate());
        };
        let verdict = match &held.verdict {
            Some(verdict) => verdict.clone(),
            None => gate::decide(held.call, stand(&ledger.sequencer), ledger.plan.profile()),
        };
        match (&verdict, held.call, &mut self.gate) {
            (Verdict::Hold, ..) if !ledger.sequencer.holder.is_gated() => {
                return Verdict::Refuse(Error::busy("a program that has no gate has the display"));
            }
            (Verdict::Hold, ..) => self.call = Some(held),
            (Verdict::Pass, Call::RemoveBuffer, Some(gate)) => {
                // The next program may be master already. The buffer then stays until its card is closed, which
                // waits for it to have left the screen.
                if let Err(error) = gate.cover() {
                    log::debug!("a buffer that is on the screen is not removed: {error}");
                    return Verdict::Done;
                }
            }
            _ => {}
        }
        verdict
    }

    /// Starts the program's video: by its held call, or as it was before we stopped it.
    pub fn start(&mut self, ledger: &mut Ledger) -> Result<(), Fault> {
        let Some(gate) = &mut self.gate else {
            return Ok(());
        };
        ledger.announce(Stage::Video);
        if let Some(held) = &mut self.call
            && held.verdict.is_none()
            && let Call::Start(mode) = held.call
            && mode.check(ledger.plan.profile()).is_ok()
        {
            match gate.start(&mode, held.commit.as_ref()) {
                Ok(()) => {
                    held.verdict = Some(Verdict::Pass);
                    self.mode = Some(mode);
                    ledger.video_switched(Some(mode));
                }
                // The driver refused the program's commit, which is no fault of the panel. If the program had video
                // before, that is started again next.
                Err(error) => {
                    held.verdict = Some(Verdict::Refuse(error));
                    if !held.replaces_video {
                        ledger.sequencer.holder.switch_display(false);
                    }
                }
            }
            return Ok(());
        }
        let mode = self.mode.unwrap_or(ledger.setting.mode);
        gate.start(&mode, None).map_err(device_fault)?;
        ledger.video_switched(Some(mode));
        Ok(())
    }

    pub fn stop(&mut self, ledger: &mut Ledger) -> Result<(), Fault> {
        let Some(gate) = &mut self.gate else {
            return Ok(());
        };
        if let Some(held) = &mut self.call
            && held.call == Call::End
            && held.commit.is_some()
            && gate.stop(held.commit.as_ref()).is_ok()
        {
            held.verdict = Some(Verdict::Done);
        }
        match gate.stop(None) {
            Ok(()) => ledger.video_switched(None),
            Err(error) => {
                disarm(ledger);
                if error.kind() != ErrorKind::Busy {
                    return Err(device_fault(error));
                }
            }
        }
        Ok(())
    }
}

/// Something outside the gate has moved video or has the screen, so video is only watched until the program's next
/// call.
pub(super) fn disarm(ledger: &mut Ledger) {
    if ledger.sequencer.holder.is_gated() {
        ledger.sequencer.holder.disarm();
        ledger.watch.due = Time::LONG_AGO;
        ledger.write_journal();
    }
}
