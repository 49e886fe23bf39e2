//! The wires between a board and a panel, by their names in traces and board files.

use crate::words::{list, same, words};
use crate::{Error, Result};
use std::sync::OnceLock;

/// How many different names the profiles of one process may give to their further supplies and pins.
const PLACES: usize = 4096;

/// Those names. Each keeps its place for as long as the process runs, so that a [`Signal`] stays a plain value that
/// can name itself. A place means nothing else: a profile keeps the order of its own pins.
static DECLARED: [OnceLock<Box<str>>; PLACES] = [const { OnceLock::new() }; PLACES];

macro_rules! signals {
    ($($(#[$doc:meta])* $variant:ident = $word:literal,)+) => {
        seq_macro::seq!(N in 0..4096 {
            /// A panel's supply, input or output. Beside these, a profile may [declare](Signal::declare) its own.
            #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
            #[non_exhaustive]
            pub enum Signal {
                $($(#[$doc])* $variant,)+
                #(#[doc(hidden)] X~N,)*
            }

            static EXTRAS: [Signal; PLACES] = [#(Signal::X~N,)*];
        });

        impl Signal {
            /// Every signal that needs no declaring.
            pub const ALL: &'static [Self] = &[$(Self::$variant,)+];

            /// The spelling in files, traces and JSON.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                    _ => DECLARED[self as usize - Self::ALL.len()].get().map_or("", |name| name),
                }
            }
        }

        impl std::fmt::Debug for Signal {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(match self {
                    $(Self::$variant => stringify!($variant),)+
                    _ => self.name(),
                })
            }
        }
    };
}

signals! {
    /// The enable of the panel's logic supply.
    Vlcd = "VLCD",
    /// The enable of the backlight's supply.
    Vbl = "VBL",
    /// The option pin that chooses the LVDS mapping. Datasheets call it LVDS Select or LVDS Format.
    LvdsSel = "LVDS_SEL",
    /// The option pin that chooses 8 or 10 bits a colour, called Bit Select.
    BitSel = "BIT_SEL",
    /// The low bit of Data Format, which chooses how V-by-One lanes divide the picture.
    DataFmt0 = "DATA_FMT0",
    /// The high bit of Data Format.
    DataFmt1 = "DATA_FMT1",
    /// The option pin that switches the panel's own local dimming on, called L-DIM Enable.
    LdimEn = "LDIM_EN",
    /// The option pin that the datasheets call PCID Enable.
    PcidEn = "PCID_EN",
    /// The pin that picks the no-signal picture.
    Agp = "AGP",
    /// The pin that reverses the dimming zones.
    Reverse = "REVERSE",
    /// An option pin of a user's own panel.
    Opt0 = "OPT0",
    /// An option pin of a user's own panel.
    Opt1 = "OPT1",
    /// An option pin of a user's own panel.
    Opt2 = "OPT2",
    /// An option pin of a user's own panel.
    Opt3 = "OPT3",
    /// V-by-One hot plug detect; low when the receiver is there.
    Htpdn = "HTPDN",
    /// High while the video link runs.
    Video = "VIDEO",
    /// V-by-One lock detect; low when locked.
    Lockn = "LOCKN",
    /// The backlight's brightness input, which takes a pulse-width modulated signal.
    Pwm = "PWM",
    /// The backlight's enable, VON/OFF.
    BlOn = "BL_ON",
    /// The LED driver's status; low when healthy.
    Status = "STATUS",
    /// The status of a second LED driver board.
    StatusB = "STATUS_B",
    /// The local dimming port's clock.
    Sclk = "SCLK",
    /// The local dimming port's data.
    Sin = "SIN",
    /// The enable of the board's transmitter. Where it is wired, video reaches the panel only while it is on.
    TxEn = "TX_EN",
}

impl Signal {
    /// The signal of this name, which is made if there is none. A process has room for 4096 different names.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the name is not up to 16 letters, digits and `_` that start
    /// with a letter, if it is `LIGHT`, or if there is no room for it.
    pub fn declare(name: &str) -> Result<Self> {
        if let Ok(known) = name.parse() {
            return Ok(known);
        }
        let name = name.trim().to_uppercase().replace('-', "_");
        let is_plain = name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name
                .chars()
                .all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        if !is_plain || name.len() > 16 || name == "LIGHT" {
            return Err(Error::invalid(format!(
                "`{name}` cannot name a pin: use up to 16 letters, digits and _, starting with a letter, and not LIGHT"
            )));
        }
        let place = DECLARED
            .iter()
            .position(|place| **place.get_or_init(|| name.as_str().into()) == name);
        let full = || {
            Error::invalid(format!(
                "there is no room for `{name}`: too many pins have been named"
            ))
        };
        place.map(|place| EXTRAS[place]).ok_or_else(full)
    }

    /// Whether this is a further supply or pin, which a profile has declared.
    pub fn is_extra(self) -> bool {
        self >= Self::X0
    }

    /// Whether this is an option pin: one whose level selects a setting, and may not move under video.
    pub fn is_option(self) -> bool {
        (Self::LvdsSel..=Self::Opt3).contains(&self)
    }

    /// Whether the panel drives this signal and the board reads it.
    pub fn is_input(self) -> bool {
        matches!(
            self,
            Self::Htpdn | Self::Lockn | Self::Status | Self::StatusB
        )
    }
}

impl std::fmt::Display for Signal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name())
    }
}

impl std::str::FromStr for Signal {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let declared = EXTRAS.iter().take_while(|it| !it.name().is_empty());
        let mut known = Self::ALL.iter().chain(declared);
        let found = known.find(|signal| same(signal.name(), text.trim()));
        found.copied().ok_or_else(|| {
            Error::invalid(format!(
                "`{text}` is not one of {}, or a name under the profile's [pins]",
                list(Self::ALL)
            ))
        })
    }
}

/// A signal as a profile names it. Reading one declares it, so what has been read before makes no difference.
#[derive(PartialEq, Eq, PartialOrd, Ord, serde::Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Declared(pub Signal);

impl TryFrom<String> for Declared {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        Signal::declare(&name).map(Self)
    }
}

impl serde::Serialize for Signal {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(self.name())
    }
}

impl<'de> serde::Deserialize<'de> for Signal {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        String::deserialize(from)?
            .parse()
            .map_err(serde::de::Error::custom)
    }
}

words! {
    /// The logic level of a pin.
    pub enum Level {
        /// The pin is at ground.
        Low = "low",
        /// The pin is at its logic supply's voltage.
        High = "high",
    }
}

words! {
    /// The supply that powers a pin's receiver, or a part on the I2C bus.
    pub enum Rail {
        /// A supply that is on whenever the board is.
        Always = "always",
        /// The panel's logic supply.
        Vlcd = "vlcd",
        /// The backlight's supply.
        Vbl = "vbl",
    }
}

impl Rail {
    /// Returns the signal that switches this supply, or `None` for one that is always on.
    pub fn enable(self) -> Option<Signal> {
        match self {
            Self::Always => None,
            Self::Vlcd => Some(Signal::Vlcd),
            Self::Vbl => Some(Signal::Vbl),
        }
    }
}
