//! How pixels travel: LVDS slots, V-by-One bytes and lanes, and what arrives when the two ends disagree.
//!
//! ```
//! use panel_drv::{Plan, link::Format};
//! let plan = Plan::find("lc320wxe")?;
//! let format = Format::of(plan.profile(), plan.setting());
//! assert_eq!(format.slots()[0], ["G0", "R5", "R4", "R3", "R2", "R1", "R0"]);
//! # Ok::<(), panel_drv::Error>(())
//! ```

use crate::pattern::Layout;
use crate::profile::LinkKind;
use crate::{Depth, Frame, Mode, Profile, Setting};

pub use crate::packing::Packing;

/// What one end of a link takes the signal to be. A sender and a receiver that differ give a wrong picture.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Format {
    /// The order of a pixel's bits on the wire.
    pub packing: Packing,
    /// The picture's size and depth, and how its columns are shared among ports.
    pub layout: Layout,
    /// Whether each odd port has changed places with the next.
    pub ports_swapped: bool,
}

/// A colour and the place of one of its bits on the wire, or else the name of a control bit.
type Slot = (&'static str, Option<u32>);

const fn bit(colour: &'static str, place: u32) -> Slot {
    (colour, Some(place))
}

/// Where V-by-One carries the two low bits of 10-bit colours.
#[rustfmt::skip]
const FOURTH_BYTE: [Slot; 8] =
    [("-", None), ("-", None), bit("B", 8), bit("B", 9), bit("G", 8), bit("G", 9), bit("R", 8), bit("R", 9)];

/// Each LVDS pair's slots, first sent first.
#[rustfmt::skip]
const PAIRS: [[Slot; 7]; 5] = [
    [bit("G", 0), bit("R", 5), bit("R", 4), bit("R", 3), bit("R", 2), bit("R", 1), bit("R", 0)],
    [bit("B", 1), bit("B", 0), bit("G", 5), bit("G", 4), bit("G", 3), bit("G", 2), bit("G", 1)],
    [("DE", None), ("VS", None), ("HS", None), bit("B", 5), bit("B", 4), bit("B", 3), bit("B", 2)],
    [("-", None), bit("B", 7), bit("B", 6), bit("G", 7), bit("G", 6), bit("R", 7), bit("R", 6)],
    [("-", None), bit("B", 9), bit("B", 8), bit("G", 9), bit("G", 8), bit("R", 9), bit("R", 8)],
];

impl Format {
    /// The format that a setting asks for. An undocumented mapping is taken as VESA.
    pub fn of(profile: &Profile, setting: &Setting) -> Self {
        let packing = match profile.link.kind {
            LinkKind::VByOne => Packing::VByOne,
            // Three pairs carry the top six bits, as they do in JEIDA's order.
            LinkKind::Lvds if setting.bits(profile) == 6 => Packing::Jeida,
            LinkKind::Lvds if setting.is("mapping", "jeida") => Packing::Jeida,
            LinkKind::Lvds => profile.link.mapping.unwrap_or(Packing::Vesa),
            _ => Packing::Plain,
        };
        Self {
            packing,
            layout: setting.layout(profile),
            ports_swapped: false,
        }
    }

    /// The bit of a colour that travels at this place on the wire.
    fn bit_at(&self, place: u32) -> u32 {
        let bits = self.layout.depth.bits();
        match (self.packing, place) {
            (Packing::Vesa, _) => place,
            (Packing::Jeida, 0..6) => place + bits - 6,
            (Packing::Jeida, 6..8) => place + bits - 14,
            (Packing::Plain, _) => bits - 1 - place,
            (Packing::VByOne, 0..8) => place + bits - 8,
            _ => place - 8,
        }
    }

    /// For LVDS, the seven slots of each pair from A on, first sent first. For V-by-One, the eight bits of each
    /// byte, lowest first. For a plain link, the bits of each colour, highest first.
    pub fn slots(&self) -> Vec<Vec<String>> {
        let bits = self.layout.bits();
        let whole = |colour, bits: u32| {
            (0..bits)
                .map(|place| self.name_of((colour, Some(place))))
                .collect()
        };
        match self.packing {
            Packing::Plain => vec![whole("R", bits), whole("G", bits), whole("B", bits)],
            Packing::VByOne => {
                let mut bytes = vec![whole("R", 8), whole("G", 8), whole("B", 8)];
                if self.layout.depth == Depth::Ten {
                    bytes.push(FOURTH_BYTE.map(|slot| self.name_of(slot)).into());
                }
                bytes
            }
            Packing::Vesa | Packing::Jeida => PAIRS[..bits as usize / 2]
                .iter()
                .map(|pair| pair.map(|slot| self.name_of(slot)).into())
                .collect(),
        }
    }

    fn name_of(&self, (name, place): Slot) -> String {
        let dropped = self.layout.depth.bits() - self.layout.bits();
        match place {
            Some(place) => format!("{name}{}", self.bit_at(place).saturating_sub(dropped)),
            None => name.into(),
        }
    }

    /// The column, from 0, that a port or lane carries at one clock of the line.
    pub fn column(&self, port: u32, clock: u32) -> u32 {
        let Layout {
            size: [width, _],
            ports,
            divisions,
            ..
        } = self.layout;
        let port = if self.ports_swapped && port ^ 1 < ports {
            port ^ 1
        } else {
            port
        };
        let lanes = (ports / divisions.max(1)).max(1);
        port / lanes * (width / divisions.max(1)) + clock * lanes + port % lanes
    }

    /// Returns the bits a second on one LVDS pair, V-by-One lane or parallel wire.
    pub fn bit_rate(&self, mode: &Mode) -> f64 {
        let bits_a_clock = match self.packing {
            Packing::VByOne => self.slots().len() * 10,
            Packing::Plain => 1,
            _ => 7,
        };
        f64::from(mode.clock_khz) * 1e3 / f64::from(self.layout.ports) * bits_a_clock as f64
    }

    /// The picture that a receiver in this format makes of a frame sent in another. A wire that the sender does not
    /// drive reads as 0.
    pub fn receive(&self, frame: &Frame, sender: &Self) -> Frame {
        let (sent, seen) = (sender.layout.depth, self.layout.depth);
        let carry = |level: u16| {
            let level = frame.depth().convert(level, sent);
            let mut got = 0;
            for place in 0..sender.layout.bits().min(self.layout.bits()) {
                let bit = level >> sender.bit_at(place) & 1;
                got |= bit << self.bit_at(place);
            }
            got
        };
        let levels: Vec<u16> = (0..=frame.depth().full()).map(carry).collect();
        let [width, _] = frame.size();
        // For each column that is seen, the column that was sent.
        let mut sources = vec![0; width as usize];
        for port in 0..self.layout.ports {
            for clock in 0..width / self.layout.ports {
                if let Some(source) = sources.get_mut(self.column(port, clock) as usize) {
                    *source = sender.column(port, clock) as usize;
                }
            }
        }
        let mut received = Frame::new(frame.size(), seen);
        for (to, from) in received
            .pixels_mut()
            .chunks_exact_mut(width.max(1) as usize)
            .zip(frame.rows())
        {
            for (pixel, source) in to.iter_mut().zip(&sources) {
                let rgb = frame
                    .depth()
                    .unpack(from.get(*source).copied().unwrap_or(0));
                *pixel = seen.pack(rgb.map(|level| levels[usize::from(level)]));
            }
        }
        received
    }
}
