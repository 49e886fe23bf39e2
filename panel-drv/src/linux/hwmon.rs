//! A temperature from hwmon. Some sensors take most of a second to answer, so a thread of its own reads them.

use super::failure;
use super::sysfs::{Attribute, Node};
use crate::board::Temperature;
use crate::hal::Thermometer;
use crate::{Result, lock};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

const PERIOD: Duration = Duration::from_millis(500);

pub(super) struct Sensor {
    /// Handed to the thread at the first reading, which is after any guard has forked.
    input: Option<Attribute>,
    latest: Arc<Mutex<Result<f64>>>,
}

pub(super) fn devices() -> Vec<Node> {
    Node::all("/sys/class/hwmon", "hwmon")
}

fn read(input: &Attribute) -> Result<f64> {
    input.number().map(|millidegrees| millidegrees as f64 / 1e3)
}

/// Ends once the sensor has been dropped.
fn keep_reading(input: &Attribute, latest: &Weak<Mutex<Result<f64>>>) {
    loop {
        let celsius = read(input);
        match latest.upgrade() {
            Some(latest) => *lock(&latest) = celsius,
            None => return,
        }
        std::thread::sleep(PERIOD);
    }
}

impl Sensor {
    pub fn open(sensor: &Temperature) -> Result<Self> {
        let device = Node::find(devices(), "hwmon device", &sensor.hwmon)?;
        let name = format!("temp{}_input", sensor.input.unwrap_or(1));
        let input = Attribute::open(device.path.join(name), false)?;
        Ok(Self {
            latest: Arc::new(Mutex::new(Ok(read(&input)?))),
            input: Some(input),
        })
    }
}

impl Thermometer for Sensor {
    fn celsius(&mut self) -> Result<f64> {
        if let Some(input) = self.input.take() {
            *lock(&self.latest) = read(&input);
            let latest = Arc::downgrade(&self.latest);
            let thread = std::thread::Builder::new().name("hwmon".into());
            if let Err(error) = thread.spawn(move || keep_reading(&input, &latest)) {
                *lock(&self.latest) = Err(failure("starting the thermometer's thread", error));
            }
        }
        lock(&self.latest).clone()
    }
}
