//! Where one signal is.

use crate::Level;
use crate::i2c::Field;
use crate::words::words;

words! {
    /// A GPIO input's own resistor.
    pub enum Bias {
        /// To the supply.
        PullUp = "pull-up",
        /// To ground.
        PullDown = "pull-down",
        /// None.
        Disabled = "disabled",
    }
}

/// Where a signal is.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wire {
    /// On a GPIO line.
    #[non_exhaustive]
    Gpio {
        /// The line's name, or its offset on the chip.
        line: String,
        /// The chip's label, name or path.
        chip: Option<String>,
        /// Whether the board inverts it.
        active_low: bool,
        /// An input's resistor.
        bias: Option<Bias>,
    },
    /// In an I2C register.
    #[non_exhaustive]
    Register {
        /// The bit, or for brightness the field.
        field: Field,
        /// Whether the board inverts it.
        active_low: bool,
    },
    /// On a PWM channel.
    #[non_exhaustive]
    Pwm {
        /// The chip's device name, driver or path.
        chip: String,
        /// The channel on that chip.
        channel: u32,
        /// Whether the board inverts it.
        active_low: bool,
    },
    /// Behind a device of the kernel's backlight class, by name.
    Backlight(String),
    /// Tied to a level.
    Strapped(Level),
    /// Not connected.
    Open,
    /// Driven or read by something else, such as a converter board or the kernel.
    External,
    /// A kernel regulator, by the name of its `regulator-output` device.
    Regulator(String),
}

impl Wire {
    /// Whether we drive or read it.
    pub fn is_ours(&self) -> bool {
        !matches!(self, Self::Strapped(_) | Self::Open | Self::External)
    }

    /// The register bits that it occupies.
    pub(crate) fn fields(&self) -> Vec<Field> {
        let Self::Register { field, .. } = self else {
            return Vec::new();
        };
        match field.direction() {
            Some((direction, _)) => vec![field.clone(), direction],
            None => vec![field.clone()],
        }
    }

    pub(super) fn collides(&self, other: &Self) -> bool {
        match (self, other) {
            (
                Self::Gpio { line, chip, .. },
                Self::Gpio {
                    line: other,
                    chip: its,
                    ..
                },
            ) => (line, chip) == (other, its),
            (Self::Register { field, .. }, Self::Register { field: other, .. }) => {
                field.overlaps(other)
            }
            (Self::Regulator(name), Self::Regulator(other)) => name == other,
            _ => false,
        }
    }
}
