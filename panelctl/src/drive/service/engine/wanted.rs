//! What the operator wants of the panel. The panel's target may differ: the daily limit and a lasting fault put it
//! off, and change nothing here.

use super::jobs::ClientId;
use panel_drv::Target;

/// What a service does with the panel before anybody has asked it for anything.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// It lights it, whatever the last service was asked.
    Lit,
    /// It does what the last service was asked, and lights it if that was nothing.
    AsWantedOrLit,
    /// It does what the last service was asked, if anything.
    AsWanted,
}

#[derive(Default)]
pub struct Wanted {
    pub target: Option<Target>,
    /// Whether this service has acted on it. It does so once, or a lasting fault would be tried for ever.
    acted_on: bool,
    /// Who or what gave the panel its present target.
    pub set_by: Option<String>,
    /// The clients that keep a program running.
    pub kiosks: Vec<ClientId>,
    /// A kiosk that has ended is missed until the operator shows a picture in its place.
    pub has_had_kiosk: bool,
}

impl Wanted {
    pub fn inherited(target: Option<Target>) -> Self {
        Self {
            target,
            ..Self::default()
        }
    }

    pub fn set(&mut self, target: Target) {
        self.target = Some(target);
        self.acted_on = true;
    }

    /// The target to start with, unless this service has had one already.
    pub fn first_target(&self, start: Start) -> Option<Target> {
        match start {
            _ if self.acted_on => None,
            Start::Lit => Some(Target::On),
            Start::AsWantedOrLit => self.target.or(Some(Target::On)),
            Start::AsWanted => self.target,
        }
    }
}
