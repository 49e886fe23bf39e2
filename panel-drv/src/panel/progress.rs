//! How far a panel has come towards what was asked of it.

use super::ledger::Ledger;
use super::status::State;
use crate::gate::Stand;
use crate::sequencer::{Holder, Sequencer, Stage};
use crate::{Cause, Error, Fault, Result, Signal, Target};
use std::time::Duration;

/// How long a request waits on another program before its caller is told so. The request itself stands.
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) fn has_arrived(ledger: &Ledger) -> bool {
    let sequencer = &ledger.sequencer;
    match sequencer.target {
        Target::Off => sequencer.is_off() && !sequencer.holder.is_lent(),
        Target::Blank => {
            ledger.video_may_end() && (sequencer.is_ready() || sequencer.awaits_video())
        }
        Target::On => {
            let is_lit = sequencer.is_on(Stage::Light) && sequencer.is_on(Stage::Pwm);
            sequencer.is_ready() && is_lit && sequencer.is_healthy()
        }
    }
}

/// Whether a fault is over. One that left an output on is not, though the panel may look as if it only awaits video.
pub(super) fn has_recovered(ledger: &Ledger) -> bool {
    let sequencer = &ledger.sequencer;
    has_arrived(ledger) && sequencer.target != Target::Off && !sequencer.has_stuck_output()
}

pub(super) fn state(ledger: &Ledger) -> State {
    let sequencer = &ledger.sequencer;
    let lit = sequencer.is_on(Stage::Light);
    let target = if sequencer.suspended {
        Target::Off
    } else {
        sequencer.target
    };
    match target {
        _ if sequencer.is_off() && ledger.faults.current.is_some() => State::Fault,
        Target::Off if sequencer.is_off() => State::Off,
        Target::Off => State::PoweringDown,
        _ if sequencer.lacks_video() => State::NoVideo,
        _ if !sequencer.wants_power() => State::PoweringDown,
        Target::On if lit => State::On,
        Target::Blank if sequencer.is_ready() && !lit => State::Blank,
        _ => State::PoweringUp,
    }
}

pub(super) fn outcome(ledger: &Ledger) -> Option<Result<()>> {
    let state = state(ledger);
    let wants_off = ledger.sequencer.target == Target::Off;
    if let (State::Fault, Some(fault)) = (state, &ledger.faults.current)
        && (wants_off || ledger.faults.too_hot)
    {
        return Some(Err(fault.clone().into()));
    }
    if has_arrived(ledger) {
        return Some(Ok(()));
    }
    let sequencer = &ledger.sequencer;
    let waits_for_program = sequencer.awaits_program() && ledger.video_may_end();
    if let Some(fault) = &ledger.faults.current {
        if let Some(stage) = sequencer.blocked_at() {
            let mut signals = ledger.plan.wires().map(|(signal, _)| signal);
            let stuck = signals.find(|signal| ledger.plan.rules.stage(*signal) == stage);
            let stand = format!(
                "the panel keeps its other supplies until {} will switch off",
                stuck.map_or("one of them", Signal::name)
            );
            return Some(Err(Error::from(fault.clone()).about(stand)));
        } else if waits_for_program {
            return Some(Err(fault.clone().into()));
        }
    }
    if ledger.now() < ledger.requested_at + PATIENCE {
        return None;
    }
    let busy = |why| Some(Err(Error::busy(why)));
    match (state, ledger.sequencer.holder) {
        (State::NoVideo, _) => {
            let switched_off =
                || Fault::new(Cause::VideoStopped, "it has switched the display off");
            let problem = ledger.watch.problem.clone();
            let problem = problem.filter(|_| !ledger.sequencer.holder.has_display_off());
            let problem = Error::from(problem.unwrap_or_else(switched_off));
            Some(Err(problem.about(
                "the panel stays dark until the other program's video is in spec",
            )))
        }
        // The program is slow to go, but it can no longer start video.
        (State::Off, Holder::Gated { .. }) if wants_off => Some(Ok(())),
        (State::Off, Holder::Guest { .. }) if wants_off => {
            busy("the panel has no power, and the program on the display has not ended")
        }
        (State::Off, _) => {
            busy("the panel stays off until `panelctl system wake`, as the machine is to sleep")
        }
        _ if guest_must_leave(ledger) || waits_for_program => {
            busy("the panel is dark, and powers down when the program on the display ends")
        }
        _ => None,
    }
}

/// Where the video of a program behind the gate stands.
pub(super) fn stand(sequencer: &Sequencer) -> Stand {
    let runs = sequencer.is_on(Stage::Video);
    if runs && sequencer.wants_video() {
        Stand::Running
    } else if runs {
        Stand::Ending
    } else if sequencer.target == Target::Off {
        Stand::Closed
    } else if sequencer.holder.has_display_off() {
        Stand::Stopped
    } else {
        Stand::Interrupted
    }
}

pub(super) fn guest_must_leave(ledger: &Ledger) -> bool {
    let sequencer = &ledger.sequencer;
    match sequencer.holder {
        Holder::Gated { .. } => stand(sequencer) == Stand::Closed,
        Holder::Guest { .. } => {
            let switched_off = sequencer.target == Target::Off;
            let in_the_way =
                sequencer.awaits_video_end() || (sequencer.suspended && sequencer.feed().on);
            (switched_off || in_the_way) && ledger.video_may_end()
        }
        Holder::Us | Holder::Program { .. } => false,
    }
}
