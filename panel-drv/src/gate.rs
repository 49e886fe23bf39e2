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

/// What one of another program's KMS calls would do to the panel's video.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Call {
    /// The call changes the picture at most, and video goes on.
    Flip,
    /// The call only asks whether this mode would work.
    Test(Mode),
    /// The call starts video in this mode, after ending any that runs.
    Start(Mode),
    /// The call ends video.
    End,
    /// The call removes the buffer that is on the screen, which ends video on many drivers.
    RemoveBuffer,
}

/// What the gate is to do with a KMS call that it has stopped.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// The panel is ready, so the call goes on to the kernel.
    Pass,
    /// The call returns success without going to the kernel. We have made it in the program's place, or will remove its
    /// buffer once that has left the screen.
    Done,
    /// The panel is not ready yet, so the call goes on waiting.
    Hold,
    /// The call fails, for this reason.
    Refuse(Error),
}

/// One property that a commit sets: the id of the KMS object, the id of the property, and its new value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Assignment(pub u32, pub u32, pub u64);

/// A program's request, copied out of its memory so that another process can make it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Commit {
    /// The legacy `SETCRTC`, which sets a CRTC's mode, buffer and connectors at once.
    Crtc {
        /// The object id of the CRTC.
        crtc: u32,
        /// The object id of the buffer to show.
        buffer: u32,
        /// The point of the buffer that is at the top left.
        origin: [u32; 2],
        /// The object ids of the connectors that the CRTC is to feed.
        connectors: Vec<u32>,
        /// The bytes of the kernel's mode; none switches the CRTC off.
        mode: Option<Vec<u8>>,
    },
    /// The legacy `SETPLANE`, which moves one plane or changes its buffer.
    Plane(PlaneUpdate),
    /// The legacy call that sets one property.
    Property(Assignment),
    /// An atomic commit, which sets any number of properties at once.
    Atomic {
        /// The properties that the commit sets, in the program's order.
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
    /// The device number of the card's node under /dev/dri.
    pub device: u64,
    /// The connector's object id.
    pub connector: u32,
}

/// The state of the program's video, as far as it decides whether a call may go on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stand {
    /// Video runs, and will go on.
    Running,
    /// Video runs, and is about to be stopped for a power-down.
    Ending,
    /// The program wants video, and the panel is not ready for it: it is powering up, resting or asleep.
    Interrupted,
    /// The program has switched its display off.
    Stopped,
    /// The panel has been switched off, and the program must go.
    Closed,
}

/// The verdict on a call that the sequencer has not made for the program. A start is always held, since its edge is
/// ours to make. An end is held until the panel has been dark for long enough.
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
