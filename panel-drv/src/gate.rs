//! The gate's decision: whether another program's KMS call may go on now, must wait, or fails. It does no I/O.
//!
//! A kernel panel driver is called before video starts or stops, so it can power up or go dark first. The gate gives
//! userspace the same chance. [`linux::gate`](crate::linux::gate) stops the program at each call and works out what
//! it would do; [`Panel::submit`](crate::Panel::submit) prepares the panel, and
//! [`Panel::verdict`](crate::Panel::verdict) says when the call may go on.
//!
//! An edge of video is made by the sequencer itself, with the program's own [`Commit`]. A deadline therefore never
//! waits for the program to be scheduled.

use crate::{Error, Mode, Profile};
use serde::{Deserialize, Serialize};

/// What a program's call would do to the panel's video.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Call {
    /// It changes the picture at most.
    Flip,
    /// It only asks whether this mode would work.
    Test(Mode),
    /// It starts video in this mode, after ending any that runs.
    Start(Mode),
    /// It ends video.
    End,
    /// It removes the buffer that is on the screen, which ends video on many drivers.
    RemoveBuffer,
}

/// What becomes of a call.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// It may go to the kernel.
    Pass,
    /// It has been carried out, and succeeds without going to the kernel.
    Done,
    /// The panel is not ready for it yet.
    Hold,
    /// It fails, for this reason.
    Refuse(Error),
}

/// An object, one of its properties, and a value, by the kernel's numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Assignment(pub u32, pub u32, pub u64);

/// A program's request, copied out of its memory so that another process can make it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Commit {
    /// The legacy `SETCRTC`.
    Crtc {
        /// The CRTC.
        crtc: u32,
        /// The buffer to show.
        buffer: u32,
        /// The point of the buffer that is at the top left.
        origin: [u32; 2],
        /// The connectors to feed.
        connectors: Vec<u32>,
        /// The bytes of the kernel's mode; none switches the CRTC off.
        mode: Option<Vec<u8>>,
    },
    /// The legacy `SETPLANE`.
    Plane(PlaneUpdate),
    /// The legacy call that sets one property.
    Property(Assignment),
    /// An atomic commit.
    Atomic {
        /// What it sets.
        assignments: Vec<Assignment>,
        /// The program's mark for the event that it wants, if it wants one.
        event: Option<u64>,
    },
}

/// The arguments of the legacy `SETPLANE`, which puts a buffer on one plane.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlaneUpdate {
    /// The object id of the plane.
    pub plane: u32,
    /// The object id of the CRTC that is to show the plane.
    pub crtc: u32,
    /// The object id of the buffer. With 0 the plane is switched off.
    pub buffer: u32,
    /// Where the plane's top left corner is on the screen, in pixels.
    pub place: [i32; 2],
    /// The plane's width and height on the screen, in pixels.
    pub size: [u32; 2],
    /// The left edge, top edge, width and height of the part of the buffer that is shown, in 65536ths of a pixel.
    pub source: [u32; 4],
}

/// Where the master of a lent card is. The master is the one open file that may change what the card shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Master {
    /// A program behind the gate has drawn, and is master.
    BehindTheGate,
    /// The screen shows the picture of a program whose calls do not pass the gate.
    Outside,
    /// Neither is known to be so: nobody has drawn yet, or the connector may be leased to a program outside.
    Unknown,
}

/// The buffer that the kernel's console draws in.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Console {
    /// The buffer's object id.
    pub buffer: u32,
    /// The buffer's width and height in pixels.
    pub size: [u32; 2],
    /// The N of its /dev/fbN, on a kernel that has those.
    pub number: Option<u32>,
}

/// The panel's connector, as a program's calls name it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Address {
    /// The card's device number.
    pub device: u64,
    /// The connector's object id.
    pub connector: u32,
}

/// Where the panel's video stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stand {
    /// It runs, and will go on.
    Running,
    /// It runs, and is about to be stopped.
    Ending,
    /// The program wants video, and the panel is not ready for it: it is powering up, resting or asleep.
    Interrupted,
    /// The program has switched it off.
    Stopped,
    /// The panel has been switched off, and the program must go.
    Closed,
}

/// The verdict on a call that has not been carried out.
pub(crate) fn decide(call: Call, stand: Stand, profile: &Profile) -> Verdict {
    if let Call::Test(mode) | Call::Start(mode) = call
        && let Err(error) = mode.check(profile)
    {
        return Verdict::Refuse(error);
    }
    match (call, stand) {
        (Call::Test(_), _) => Verdict::Pass,
        (Call::Start(_), Stand::Closed) => {
            Verdict::Refuse(Error::busy("the panel has been switched off"))
        }
        (Call::Start(_), _) => Verdict::Hold,
        (Call::End, Stand::Running | Stand::Ending) => Verdict::Hold,
        (Call::End, _) => Verdict::Pass,
        // The program believes that its video runs, and a flip would fail while it does not.
        (Call::Flip | Call::RemoveBuffer, Stand::Ending | Stand::Interrupted) => Verdict::Hold,
        (Call::Flip | Call::RemoveBuffer, _) => Verdict::Pass,
    }
}
