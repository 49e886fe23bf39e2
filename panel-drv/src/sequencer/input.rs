//! A pin that the panel drives, such as STATUS or LOCKN, and its record of glitches. A debounce alone would overlook a
//! pin that is bad nearly all of the time, as long as no single spell is long enough.

use super::Held;
use crate::Time;
use std::time::Duration;

/// Bad time is forgiven this many times more slowly than it adds up.
const FORGIVENESS: u32 = 10;
/// This many glitches, with no calm between them, are a fault however short they are.
const MOST_GLITCHES: u32 = 8;

#[derive(Debug, Clone, Copy)]
pub(super) struct Input {
    health: Held,
    /// The bad time before the last edge that has not been forgiven.
    bad_time: Duration,
    glitches: u32,
    /// Whether the present spell began while the input was expected to be healthy.
    spell_counts: bool,
}

impl Input {
    pub fn new(health: Held) -> Self {
        Self {
            health,
            bad_time: Duration::ZERO,
            glitches: 0,
            spell_counts: false,
        }
    }

    pub fn health(&self) -> Held {
        self.health
    }

    pub fn forget_glitches(&mut self) {
        *self = Self::new(self.health);
    }

    /// The pin has gone back to its healthy level. The spell that ends here is added to its bad time.
    pub fn recovers(&mut self, at: Time) {
        if self.spell_counts {
            self.bad_time += at.since(self.health.since);
        }
        self.health = Held {
            on: true,
            since: at,
        };
    }

    /// The pin has gone to its fault level. `counts` is false while that is expected, as before a link has locked. If
    /// it was healthy for as long as `calm`, its earlier glitches are forgotten.
    pub fn fails(&mut self, at: Time, counts: bool, calm: Duration) {
        let healthy_for = at.since(self.health.since);
        if healthy_for >= calm || !counts {
            self.forget_glitches();
        }
        self.bad_time = self.bad_time.saturating_sub(healthy_for / FORGIVENESS);
        self.glitches += u32::from(counts);
        self.spell_counts = counts;
        self.health = Held {
            on: false,
            since: at,
        };
    }

    /// How long the present spell may last before it is a fault.
    pub fn patience(&self, debounce: Duration) -> Duration {
        if self.glitches >= MOST_GLITCHES {
            Duration::ZERO
        } else {
            debounce.saturating_sub(self.bad_time)
        }
    }

    /// Whether earlier glitches count towards the present spell.
    pub fn chatters(&self) -> bool {
        self.glitches > 1
    }
}
