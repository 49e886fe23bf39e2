//! A board file says what is wired where. Checked against its panel's profile, it becomes a [`Plan`].

// Each of these imports only from those above it.
mod wire;

mod file;

mod limits;
mod setting;
mod wiring;

mod steps;

mod plan;

mod assumed;
mod pictures;
mod timing;

pub use file::{CareSettings, GpioAbi, KernelDriver, ServiceSettings, VideoApi, VideoOwner};
pub(crate) use file::{Gpio, Moment, Spi, Temperature};
pub use plan::Plan;
pub use setting::Setting;
pub(crate) use steps::Step;
pub use wire::{Bias, Wire};
