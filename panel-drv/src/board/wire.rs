//! Where one signal is.

use crate::Level;
use crate::i2c::Field;
use crate::words::words;

words! {
    /// The resistor inside a GPIO chip that holds an input while nothing drives it.
    pub enum Bias {
        /// The line is pulled to the supply.
        PullUp = "pull-up",
        /// The line is pulled to ground.
        PullDown = "pull-down",
        /// The chip's resistors are off, and the line floats unless the board has its own.
        Disabled = "disabled",
    }
}

/// What one of the panel's signals is connected to, as a board file's `[signals]` table says.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wire {
    /// The signal is on a GPIO line.
    #[non_exhaustive]
    Gpio {
        /// The line's name, or its offset on the chip.
        line: String,
        /// The chip's label, name or path.
        chip: Option<String>,
        /// Whether the line is low when the signal is on.
        active_low: bool,
        /// The chip's own resistor, for an input.
        bias: Option<Bias>,
    },
    /// The signal is in a register of a part on the I2C bus.
    #[non_exhaustive]
    Register {
        /// The bit, or for brightness the field.
        field: Field,
        /// Whether the bit is 0 when the signal is on.
        active_low: bool,
    },
    /// The signal is on a PWM channel of sysfs.
    #[non_exhaustive]
    Pwm {
        /// The chip's device name, driver or path.
        chip: String,
        /// The channel on that chip.
        channel: u32,
        /// Whether the backlight is on while the channel is low.
        active_low: bool,
    },
    /// Behind a device of the kernel's backlight class, by name.
    Backlight(String),
    /// The board ties the pin to this level.
    Strapped(Level),
    /// The pin is not connected.
    Open,
    /// Driven or read by something else, such as a converter board or the kernel.
    External,
    /// A kernel regulator, by the name of its `regulator-output` device.
    Regulator(String),
}

impl Wire {
    /// Whether this library drives or reads the signal, and can therefore keep the rules about it.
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
