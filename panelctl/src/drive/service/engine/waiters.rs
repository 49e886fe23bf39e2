//! The callers that are waiting for something to be done, and what each is told.
//!
//! The latest request wins. A caller whose request was overruled before it was done is told by what, and by whom.

use super::jobs::Snapshot;
use crate::drive::service::reply::Reply;
use panel_drv::{Error, Result, Setting, State, Status, Target};
use std::sync::Arc;

#[derive(Debug, Clone, PartialEq)]
pub enum Awaited {
    /// Nothing but the engine's next turn.
    Turn,
    State(Target),
    Option(Box<OptionChange>),
    Fade,
    /// The power-down before the machine sleeps.
    Sleep,
    /// The end of the service.
    End,
}

#[derive(Debug, Clone, PartialEq)]
pub struct OptionChange {
    pub before: Setting,
    pub wanted: Setting,
}

impl OptionChange {
    pub fn is_undone_by(&self, later: &Setting) -> bool {
        let mut changed = self
            .wanted
            .options
            .iter()
            .filter(|(name, value)| !self.before.is(name, value));
        let mode_changed = self.before.mode != self.wanted.mode;
        changed.any(|(name, value)| !later.is(name, value))
            || (mode_changed && later.mode != self.wanted.mode)
    }
}

impl Awaited {
    /// How the wait has ended, if it has. `outcome` is that of the panel's last request.
    fn result(&self, status: &Status, outcome: Option<&Result<()>>) -> Option<Result<()>> {
        let failure = outcome.filter(|outcome| outcome.is_err()).cloned();
        match self {
            Self::Turn => Some(Ok(())),
            Self::State(_) | Self::Option(_) => outcome.cloned(),
            Self::Fade if status.brightness.fading => None,
            Self::Fade => Some(Ok(())),
            Self::Sleep if status.state == State::Off => Some(Ok(())),
            Self::Sleep if status.state == State::Fault => {
                let fault = Error::from(status.fault.clone()?);
                Some(Err(fault.about("the power-down failed")))
            }
            Self::Sleep => failure,
            // The caller learns that the power-down is held up. The service still ends once the program or the rail
            // lets it.
            Self::End if status.state == State::PoweringDown => failure,
            Self::End => None,
        }
    }
}

struct Waiter {
    awaited: Awaited,
    reply: Reply<Arc<Snapshot>>,
}

#[derive(Default)]
pub struct Waiters(Vec<Waiter>);

impl Waiters {
    pub fn add(&mut self, awaited: Awaited, reply: Reply<Arc<Snapshot>>) {
        self.0.push(Waiter { awaited, reply });
    }

    pub fn overrule(&mut self, by: &str, overruled: impl Fn(&Awaited) -> bool) {
        for waiter in self.0.extract_if(.., |waiter| overruled(&waiter.awaited)) {
            waiter
                .reply
                .give(Err(Error::busy(format!("superseded by {by}"))));
        }
    }

    /// Answers everyone whose wait is over.
    pub fn settle(&mut self, snapshot: &Arc<Snapshot>, outcome: Option<&Result<()>>) {
        self.0.retain(|waiter| {
            let Some(result) = waiter.awaited.result(&snapshot.status, outcome) else {
                return true;
            };
            waiter.reply.give(result.map(|()| snapshot.clone()));
            false
        });
    }

    /// Answers everyone, as the service ends.
    pub fn dismiss(&mut self, snapshot: &Arc<Snapshot>, outcome: Result<()>) {
        let outcome =
            outcome.map_err(|error| error.about("the service ends, but its power-down failed"));
        for waiter in self.0.drain(..) {
            waiter
                .reply
                .give(outcome.clone().map(|()| snapshot.clone()));
        }
    }
}
