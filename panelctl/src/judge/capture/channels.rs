//! Which channel of a capture carries which signal.

use super::{Layout, Options};
use crate::judge::sheet::plain;
use crate::output::joined;
use panel_drv::{Error, Rail, Result, Signal, Wire};
use std::{fmt, str::FromStr};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Signal(Signal),
    /// Video as a toggling DE or Vsync.
    De,
    Vsync,
    Scl,
    Sda,
    /// In the kernel's trace, the I2C adapter and the SPI device that are the panel's.
    I2c,
    Spi,
}

const OTHER_NAMES: [(&str, Role); 14] = [
    ("DE", Role::De),
    ("VSYNC", Role::Vsync),
    ("SCL", Role::Scl),
    ("SDA", Role::Sda),
    ("I2C", Role::I2c),
    ("SPI", Role::Spi),
    ("VLCD_EN", Role::Signal(Signal::Vlcd)),
    ("VBL_EN", Role::Signal(Signal::Vbl)),
    ("BL_STATUS", Role::Signal(Signal::Status)),
    ("VON/OFF", Role::Signal(Signal::BlOn)),
    ("EXTVBR-B", Role::Signal(Signal::Pwm)),
    ("LVDS Select", Role::Signal(Signal::LvdsSel)),
    ("Bit Select", Role::Signal(Signal::BitSel)),
    ("L-DIM Enable", Role::Signal(Signal::LdimEn)),
];

/// The usual names first.
fn names() -> impl Iterator<Item = (&'static str, Role)> {
    Signal::ALL
        .iter()
        .map(|signal| (signal.name(), Role::Signal(*signal)))
        .chain(OTHER_NAMES)
}

impl Role {
    fn named(name: &str) -> Option<Self> {
        names()
            .find(|(known, _)| plain(known) == plain(name))
            .map(|(_, role)| role)
    }

    /// I2C and the panel's outputs are open drain. Everything else is pulled to off.
    pub fn is_pulled_up(self) -> bool {
        matches!(self, Self::Scl | Self::Sda)
            || matches!(self, Self::Signal(signal) if signal.is_input())
    }

    /// The supply whose name this is.
    pub fn supply(self) -> Option<Rail> {
        Rail::ALL
            .iter()
            .copied()
            .find(|rail| rail.enable().map(Self::Signal) == Some(self))
    }

    /// The role under which channels compete, so that no signal gets two. DE and Vsync both count as VIDEO.
    pub fn slot(self) -> Self {
        if matches!(self, Self::De | Self::Vsync) {
            Self::Signal(Signal::Video)
        } else {
            self
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Signal(signal) => f.write_str(signal.name()),
            _ => {
                let named = names().find(|(_, role)| role == self);
                f.write_str(named.map_or("", |(name, _)| name))
            }
        }
    }
}

/// `VLCD=D0`, or `BL_ON=!D3` for a channel that is inverted.
#[derive(Debug, Clone)]
pub struct Mapping {
    pub role: Role,
    pub channel: String,
    pub inverted: bool,
}

/// `own` are the names of a profile's further supplies and pins.
fn no_such_signal(own: impl Iterator<Item = &'static str>) -> Error {
    let usual = names().take(Signal::ALL.len() + 6).map(|(name, _)| name);
    let known: Vec<&str> = usual.chain(own).collect();
    Error::invalid(format!(
        "write SIGNAL=CHANNEL or SIGNAL=!CHANNEL; the signals are {}",
        known.join(", ")
    ))
}

impl FromStr for Mapping {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (left, right) = text.split_once('=').unwrap_or((text, text));
        let inverted = [left, right]
            .iter()
            .any(|side| side.trim().starts_with(['!', '~']));
        let [left, right] = [left, right].map(|side| side.trim().trim_start_matches(['!', '~']));
        let (role, channel) = if let Some(role) = Role::named(left) {
            (role, right)
        } else if let Some(role) = Role::named(right) {
            (role, left)
        } else if text.contains('=')
            && let Ok(pin) = Signal::declare(left)
        {
            // The profile has yet to be read, and may have a pin of this name. `assign` refuses it if not.
            (Role::Signal(pin), right)
        } else {
            return Err(no_such_signal(std::iter::empty()));
        };
        Ok(Self {
            role,
            channel: channel.into(),
            inverted,
        })
    }
}

/// A channel's name, whatever its letter case, spaces and punctuation. A sign at either end does count.
#[derive(PartialEq, Eq)]
struct Spelling {
    letters: String,
    signs: [Option<char>; 2],
}

impl Spelling {
    fn of(name: &str) -> Self {
        let name = name.trim().replace('−', "-");
        let sign = |letter: Option<char>| letter.filter(|letter| matches!(letter, '+' | '-'));
        Self {
            letters: plain(&name),
            signs: [sign(name.chars().next()), sign(name.chars().next_back())],
        }
    }

    /// The channels that have this name. If none has, a name with no sign stands for one with either.
    fn find_in(&self, channels: &[Vec<Self>]) -> Vec<usize> {
        let with = |fits: &dyn Fn(&Self) -> bool| -> Vec<usize> {
            (0..channels.len())
                .filter(|index| channels[*index].iter().any(fits))
                .collect()
        };
        let exact = with(&|name| name == self);
        if exact.is_empty() && self.signs == [None; 2] {
            with(&|name| name.letters == self.letters)
        } else {
            exact
        }
    }
}

/// Whether a channel of this name would be taken for a signal.
pub(super) fn is_wanted(name: &str, options: &Options<'_>) -> bool {
    Role::named(name).is_some()
        || options
            .plan
            .profile()
            .pins
            .keys()
            .any(|pin| plain(pin.name()) == plain(name))
        || options
            .mappings
            .iter()
            .any(|mapping| plain(&mapping.channel) == plain(name))
}

/// What a channel carries.
#[derive(Debug, Clone, Copy)]
pub(super) struct Use {
    pub role: Role,
    pub inverted: bool,
}

/// The use of each channel, as far as it has been worked out.
struct Assignment<'a> {
    channels: &'a [Vec<String>],
    spellings: Vec<Vec<Spelling>>,
    uses: Vec<Option<Use>>,
}

impl Assignment<'_> {
    fn called(&self, name: &str) -> Vec<usize> {
        Spelling::of(name).find_in(&self.spellings)
    }

    fn list(&self, indexes: impl IntoIterator<Item = usize>) -> String {
        let names = indexes.into_iter().map(|index| &self.channels[index][0]);
        joined(names.take(40), ", ")
    }

    fn has(&self, role: Role) -> bool {
        self.uses
            .iter()
            .flatten()
            .any(|other| other.role.slot() == role.slot())
    }

    /// The user has named this channel, so it must be there.
    fn demand(&mut self, mapping: &Mapping) -> Result<()> {
        let Mapping {
            role,
            ref channel,
            inverted,
        } = *mapping;
        let problem = match self.called(channel)[..] {
            [index] if self.uses[index].is_none() && !self.has(role) => {
                self.uses[index] = Some(Use { role, inverted });
                return Ok(());
            }
            [_] => format!("--map uses {role} or `{channel}` twice"),
            [] => format!(
                "there is no channel `{channel}`; there are: {}",
                self.list(0..self.channels.len())
            ),
            ref several => format!(
                "`{channel}` could be any of {}",
                self.list(several.iter().copied())
            ),
        };
        Err(Error::invalid(problem))
    }

    /// Takes a free channel of this name, if the role has none yet.
    fn offer(&mut self, name: &str, role: Role, inverted: bool) -> Result<()> {
        if self.has(role) {
            return Ok(());
        }
        let mut free = self.called(name);
        free.retain(|index| self.uses[*index].is_none());
        match free[..] {
            [] => {}
            [index] => self.uses[index] = Some(Use { role, inverted }),
            _ => {
                return Err(Error::invalid(format!(
                    "{role} could be any of {}; choose with --map",
                    self.list(free)
                )));
            }
        }
        Ok(())
    }
}

/// Each channel's use. `--map` comes first, then a board file's lines, then the usual names.
pub(super) fn assign(layout: &Layout, options: &Options<'_>) -> Result<Vec<Option<Use>>> {
    let plan = options.plan;
    let pins = &plan.profile().pins;
    for mapping in options.mappings {
        if let Role::Signal(signal) = mapping.role
            && signal.is_extra()
            && !pins.contains_key(&signal)
        {
            let own = pins.keys().map(|pin| pin.name());
            return Err(no_such_signal(own).about(format!("--map {signal}")));
        }
    }
    let spell = |names: &Vec<String>| names.iter().map(|name| Spelling::of(name)).collect();
    let mut assignment = Assignment {
        channels: &layout.channels,
        spellings: layout.channels.iter().map(spell).collect(),
        uses: vec![None; layout.channels.len()],
    };
    for mapping in options.mappings {
        if !matches!(mapping.role, Role::I2c | Role::Spi) {
            assignment.demand(mapping)?;
        }
    }
    if plan.has_board_file() && !layout.at_panel {
        for (signal, wire) in plan.wires() {
            if let Wire::Gpio {
                line, active_low, ..
            } = wire
                && line.parse::<u32>().is_err()
            {
                assignment.offer(line, Role::Signal(signal), *active_low)?;
            }
        }
    }
    let present = plan.profile().signals();
    let own = pins.keys().map(|pin| (pin.name(), Role::Signal(*pin)));
    for (name, role) in own.chain(names()) {
        let may_be_there = match role {
            Role::I2c | Role::Spi => false,
            Role::Signal(signal) => signal == Signal::TxEn || present.contains(&signal),
            _ => true,
        };
        if may_be_there {
            assignment.offer(name, role, false)?;
        }
    }
    Ok(assignment.uses)
}
