//! All of a panel's devices. Each is read as often as it needs: inputs, video, the thermometer, and their health.

use super::backlight::Backlight;
use super::display::Display;
use super::ledger::{Ledger, device_fault};
use super::pins::Pins;
use crate::hal::Thermometer;
use crate::sequencer::{Hold, Stage};
use crate::{Cause, Fault, Time};
use std::time::Duration;

const HEALTH_PERIOD: Duration = Duration::from_millis(500);
/// For inputs whose chip has no interrupts.
const INPUT_PERIOD: Duration = Duration::from_millis(4);
/// The time slept is worked out from two clocks that cannot be read at once.
const SHORTEST_SLEEP: Duration = Duration::from_millis(100);
const IDLE_PERIOD: Duration = Duration::from_secs(10);
/// How far under its limit a panel that was too hot must cool.
const COOLING_CELSIUS: f64 = 5.0;

pub(super) struct Devices {
    pub pins: Pins,
    pub backlight: Backlight,
    pub display: Display,
    pub thermometer: Option<Box<dyn Thermometer>>,
    pub celsius: Option<f64>,
    pub health_due: Option<Time>,
    /// How long the machine had slept when we last looked.
    pub slept: Duration,
}

impl Devices {
    pub fn sense(&mut self, ledger: &mut Ledger) {
        let now = ledger.now();
        self.notice_sleep(ledger);
        if let Some(writes) = self.backlight.writes()
            && crate::linux::sleep(Duration::ZERO, &[writes])
        {
            self.backlight.read_back(ledger);
        }
        // Lock goes when another program's video does, so an edge is a reason to look at the CRTC first.
        let edge = self.pins.read_inputs(ledger);
        let suspect = edge && !ledger.sequencer.holder.is_us();
        let is_health_due = self.health_due.is_none_or(|due| now >= due);
        // Waking costs an idle service more than either check does, so the two share a wake.
        let shares_wake = is_health_due && ledger.sequencer.is_on(Stage::Light);
        let is_look_due = now >= ledger.watch.due || suspect || shares_wake;
        if self.display.needs_watching(ledger) && is_look_due {
            self.display.watch(ledger);
        }
        if health_matters(ledger) && is_health_due {
            match self.check_health(ledger) {
                Ok(()) => ledger.sequencer.hold.release(now),
                // The panel is still cooling.
                Err(_) if ledger.sequencer.hold == Hold::UntilReleased => {}
                Err(fault) => ledger.raise(fault),
            }
        } else if ledger.plan.file.temperature.is_some() && ledger.sequencer.is_off() {
            // So that `status` can warn of cold before anybody asks for light.
            self.celsius = self.thermometer.as_mut().and_then(|it| it.celsius().ok());
        }
    }

    pub fn next_sense(&self, ledger: &Ledger, now: Time) -> Time {
        let mut next = now + IDLE_PERIOD;
        if ledger.sequencer.is_on(Stage::Vlcd) && self.pins.need_polling() {
            next = next.min(now + INPUT_PERIOD);
        }
        if self.display.needs_watching(ledger) {
            next = next.min(ledger.watch.due);
        }
        if health_matters(ledger)
            && let Some(due) = self.health_due
        {
            next = next.min(due);
        }
        next
    }

    /// The panel's own outputs complain when it loses power, and so sooner than the next check of ours would.
    pub fn raise_with_its_cause(&mut self, ledger: &mut Ledger, fault: Fault) {
        let may_lack_power = matches!(
            fault.cause,
            Cause::BacklightStatus | Cause::HtpdnLost | Cause::LockLost
        );
        if may_lack_power && let Err(cause) = self.pins.check(ledger) {
            ledger.raise(cause);
        }
        ledger.raise(fault);
    }

    /// Whether every device still answers.
    pub fn check(&mut self, ledger: &mut Ledger) -> Result<(), Fault> {
        self.pins.check(ledger)?;
        self.backlight.check(ledger)?;
        self.display.check(ledger)
    }

    pub fn check_health(&mut self, ledger: &mut Ledger) -> Result<(), Fault> {
        self.health_due = Some(ledger.now() + HEALTH_PERIOD);
        self.check(ledger)?;
        self.pins.watch_registers(ledger)?;
        self.pins.dead_inputs.clear();
        // The kernel's own changes, as from a brightness key, come with no write to wake us.
        self.backlight.read_back(ledger);
        self.check_temperature(ledger)
    }

    fn check_temperature(&mut self, ledger: &mut Ledger) -> Result<(), Fault> {
        let Some(thermometer) = &mut self.thermometer else {
            return Ok(());
        };
        let celsius = thermometer.celsius().map_err(device_fault)?;
        self.celsius = Some(celsius);
        let sensor = ledger.plan.file.temperature.as_ref();
        let limit = sensor.and_then(|sensor| sensor.limit_celsius);
        let limit = limit.unwrap_or(ledger.plan.profile().max_surface_celsius);
        let must_cool_by = if ledger.faults.too_hot {
            COOLING_CELSIUS
        } else {
            0.0
        };
        ledger.faults.too_hot = celsius > limit - must_cool_by;
        if ledger.faults.too_hot {
            return Err(Fault::new(
                Cause::OverTemperature,
                format!("the panel is at {celsius:.1} °C, over its limit of {limit} °C"),
            ));
        }
        Ok(())
    }

    /// Cold is no reason to refuse: the sensor is on the surface and not in the air, and a lit panel warms itself.
    pub fn cold_warning(&self, ledger: &Ledger) -> Option<String> {
        let (celsius, coldest) = (self.celsius?, ledger.plan.profile().min_ambient_celsius?);
        (celsius < coldest).then(|| {
            format!("the panel is at {celsius:.1} °C, which is too cold: it is made to run from {coldest} °C")
        })
    }

    /// The kernel stops video when it suspends, whatever the panel is doing.
    fn notice_sleep(&mut self, ledger: &mut Ledger) {
        let slept = ledger.clock.slept();
        if slept > self.slept + SHORTEST_SLEEP && ledger.sequencer.is_on(Stage::Vlcd) {
            ledger.broke(
                Cause::VideoStopped,
                "the machine slept with the panel powered; run `panelctl system sleep` first",
            );
            ledger.sequencer.abort();
        }
        self.slept = self.slept.max(slept);
    }
}

fn health_matters(ledger: &Ledger) -> bool {
    let sequencer = &ledger.sequencer;
    sequencer.wants_power() && (sequencer.is_on(Stage::Vlcd) || ledger.faults.too_hot)
}
