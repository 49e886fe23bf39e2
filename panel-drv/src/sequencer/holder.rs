//! Who has the display, and each way in which that changes.
//!
//! ```text
//!                lend              open_gate, arm
//! Us, Program ─────────▶ Guest ◀──────────────────▶ Gated
//!             ◀─────────        disarm, close_gate
//!              take_back
//! ```

use crate::Time;
use crate::board::VideoOwner;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Holder {
    /// We draw the picture, and start and stop video.
    Us,
    /// Other programs own video, as the board file says, and we watch it.
    Program {
        /// What runs was left by a program of `run`, and is ours to stop.
        left_over: bool,
    },
    /// A program has borrowed the display, and its video is only watched.
    Guest {
        /// Its calls come through the gate, but a third program has moved video behind the gate's back.
        has_gate: bool,
        /// It has gone, so the display is to be taken back.
        leaving: bool,
    },
    /// A program has borrowed the display and asks through the gate, so we make the edges of its video.
    Gated {
        /// It has switched the display on.
        wants_video: bool,
        leaving: bool,
        /// Since when the gate has known that video is to be stopped, and so has been holding flips.
        warned: Option<Time>,
    },
}

impl Holder {
    pub fn of(owner: VideoOwner) -> Self {
        match owner {
            VideoOwner::Program => Self::Program { left_over: false },
            _ => Self::Us,
        }
    }

    pub fn is_us(self) -> bool {
        self == Self::Us
    }

    pub fn is_gated(self) -> bool {
        matches!(self, Self::Gated { .. })
    }

    pub fn is_guest(self) -> bool {
        matches!(self, Self::Guest { .. })
    }

    /// Whether the sequencer makes the edges of video.
    pub fn is_driven(self) -> bool {
        self.is_us() || self.is_gated()
    }

    pub fn is_lent(self) -> bool {
        self.is_guest() || self.is_gated()
    }

    /// Whether the borrower's calls come through the gate.
    pub fn has_gate(self) -> bool {
        matches!(
            self,
            Self::Gated { .. } | Self::Guest { has_gate: true, .. }
        )
    }

    pub fn is_leaving(self) -> bool {
        matches!(
            self,
            Self::Gated { leaving: true, .. } | Self::Guest { leaving: true, .. }
        )
    }

    /// Whether the program behind the gate has switched the display off, or has yet to switch it on.
    pub fn has_display_off(self) -> bool {
        matches!(
            self,
            Self::Gated {
                wants_video: false,
                ..
            }
        )
    }

    pub fn lend(&mut self) {
        *self = Self::Guest {
            has_gate: false,
            leaving: false,
        };
    }

    /// The guest's calls will come through the gate.
    pub fn open_gate(&mut self) {
        if let Self::Guest { has_gate, .. } = self {
            *has_gate = true;
        }
    }

    /// From now on we start and stop the guest's video, at the times that the panel needs.
    pub fn arm(&mut self, wants_video: bool) {
        if let Self::Guest { leaving, .. } = *self {
            *self = Self::Gated {
                wants_video,
                leaving,
                warned: None,
            };
        }
    }

    /// Something outside the gate has moved video or has the screen. So video is only watched, until the program's next
    /// call comes through the gate.
    pub fn disarm(&mut self) {
        if let Self::Gated { leaving, .. } = *self {
            *self = Self::Guest {
                has_gate: true,
                leaving,
            };
        }
    }

    /// The borrower's calls can no longer be seen.
    pub fn close_gate(&mut self) {
        if self.is_lent() {
            *self = Self::Guest {
                has_gate: false,
                leaving: self.is_leaving(),
            };
        }
    }

    /// The program behind the gate switches its display on or off.
    pub fn switch_display(&mut self, on: bool) {
        if let Self::Gated { wants_video, .. } = self {
            *wants_video = on;
        }
    }

    /// The borrower has ended or has been told to, so the display is taken back as soon as it is free.
    pub fn leave(&mut self) {
        if let Self::Guest { leaving, .. } | Self::Gated { leaving, .. } = self {
            *leaving = true;
        }
    }

    /// The loan is over, and the display goes back to its owner.
    pub fn take_back(&mut self, owner: VideoOwner, video_runs: bool) {
        *self = match owner {
            VideoOwner::Program => Self::Program {
                left_over: video_runs,
            },
            _ => Self::Us,
        };
    }

    /// The video that `run` left has ended, or another program has taken it over.
    pub fn forget_left_over(&mut self) {
        if let Self::Program { left_over } = self {
            *left_over = false;
        }
    }

    /// Notes since when video behind the gate has been due to end, if it is.
    pub(super) fn warn_gate(&mut self, is_ending: bool, now: Time) {
        if let Self::Gated { warned, .. } = self {
            *warned = is_ending.then(|| warned.unwrap_or(now));
        }
    }
}
