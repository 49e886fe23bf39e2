//! Whether a panel is as the operator wants it, for a health check.

use crate::drive::protocol::ServiceStatus;
use crate::drive::wish::Wish;
use chrono::Utc;
use panel_drv::{Error, State, Target};
use std::time::Duration;

/// What is wrong with a panel that has a service. With `longest_still`, a lit program must have drawn within that.
pub fn problem(status: &ServiceStatus, longest_still: Option<Duration>) -> Option<String> {
    let panel = &status.panel;
    if let Some(fault) = &panel.fault {
        return Some(Error::from(fault.clone()).to_string());
    }
    let wanted = status.wanted.unwrap_or(panel.target);
    let is_as_wanted = match (wanted, panel.state) {
        (Target::On, State::On) | (Target::Blank, State::Blank) | (Target::Off, State::Off) => true,
        (_, State::Off) => status.resting || panel.suspended,
        // The program has switched its display off, as after its idle time.
        (_, State::NoVideo) => panel.gated,
        _ => false,
    };
    if !is_as_wanted {
        return Some(format!("it should be {wanted}, and is {}", panel.state));
    }
    if status.kiosk_gone && !status.has_guest && panel.state != State::Off {
        return Some("its kiosk has ended".into());
    }
    if status.kiosk && !status.has_guest && panel.state != State::Off {
        return Some("the kiosk's program is not running".into());
    }
    let longest = longest_still.filter(|_| status.has_guest && panel.state == State::On)?;
    match status
        .last_drawn
        .map(|at| (Utc::now() - at).to_std().unwrap_or_default())
    {
        None => Some("the program has not been seen to draw".into()),
        Some(still) => (still > longest)
            .then(|| format!("the program has not drawn for {} s", still.as_secs())),
    }
}

/// What is wrong with a panel that has no service. `doubts` are the reasons why it may have power.
pub fn problem_unserved(wish: Option<Wish>, doubts: &[String]) -> Option<String> {
    match wish {
        _ if !doubts.is_empty() => Some("it has no service, and may have power".into()),
        Some(Wish::Stopped | Wish::Target(Target::Off)) => None,
        Some(Wish::Target(wanted)) => Some(format!("it should be {wanted}, and has no service")),
        None => Some("it has no service, and nobody has stopped one".into()),
    }
}
