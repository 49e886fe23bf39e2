//! A crate of its own, as every file here is, that brings its own panel and its own `embedded-hal` parts.

use embedded_hal::{digital, pwm};
use panel_drv::hal::{Embedded, Hardware};
use panel_drv::linux::Monotonic;
use panel_drv::{Duty, Panel, Plan, Signal};
use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const PROFILE: &str = r#"
version = 1
model = "ACME7"
max_surface_celsius = 60
size = { pixels = [800, 480], active_mm = [154, 86] }
link = { kind = "lvds", ports = 1, depths = [8] }
backlight = { kind = "led-strings", pwm_per_frame = 4, min_duty_percent = 10 }
options.scan = { pins = ["OPT0"], values = { normal = 0, mirrored = 1 }, default = "mirrored" }

[timing]
clock_mhz = { min = 26, typ = 33.3, max = 40 }
h_total = { min = 900, typ = 1056, max = 1200 }
h_front = 40
h_sync = 48
v_front = 13
v_sync = 3
families.ntsc = { v_total = { min = 500, typ = 525, max = 650 }, refresh_hz = { min = 55, typ = 60, max = 65 } }

[sequence]
vlcd_rise = { symbol = "t1", max_ms = 5 }
vlcd_to_video = { symbol = "t2", min_ms = 0 }
video_to_light = { symbol = "t3", min_ms = 30 }
dark_to_video_off = { symbol = "t4", min_ms = 20 }
video_off_to_vlcd_off = { symbol = "t5", min_ms = 0 }
off_time = { symbol = "t6", min_ms = 40 }

[optics]
contrast = { min = 400 }
luminance = { min = 200 }
uniformity = { points = 9, formula = "min-over-max-percent", limit = 70 }
gamma = 2.2
colour_tolerance = 0.05
red = [0.6, 0.35]
green = [0.33, 0.58]
blue = [0.15, 0.1]
white = [0.31, 0.33]
grey_scale = [[0, 0.2], [127, 22], [255, 100]]
"#;

const BOARD: &str = r#"
version = 1
panel = "acme7.toml"
video.owner = "hardware"
signals = { VLCD = { gpio = "a" }, OPT0 = { gpio = "b" }, BL_ON = { gpio = "c" }, PWM = { pwm = "d" } }
"#;

#[derive(Clone)]
struct Part(Signal, Arc<Mutex<Vec<(String, Instant)>>>);

impl Part {
    fn note(&self, value: u16) -> Result<(), Infallible> {
        self.1
            .lock()
            .unwrap()
            .push((format!("{}={value}", self.0), Instant::now()));
        Ok(())
    }
}

impl digital::ErrorType for Part {
    type Error = Infallible;
}

impl digital::OutputPin for Part {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.note(0)
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.note(1)
    }
}

impl pwm::ErrorType for Part {
    type Error = Infallible;
}

impl pwm::SetDutyCycle for Part {
    fn max_duty_cycle(&self) -> u16 {
        1000
    }

    fn set_duty_cycle(&mut self, duty: u16) -> Result<(), Infallible> {
        self.note(duty)
    }
}

#[test]
fn own_pins_drive_an_own_panel_and_dropping_it_powers_down() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("acme7.toml"), PROFILE).unwrap();
    let plan = Plan::parse(BOARD, folder.path().join("board.toml")).unwrap();
    let missing = Panel::new(plan.clone(), Hardware::new(Arc::new(Monotonic)))
        .err()
        .unwrap();
    assert!(missing.to_string().contains("VLCD, OPT0, PWM, BL_ON"));

    let (log, mut hardware) = (Arc::default(), Hardware::new(Arc::new(Monotonic)));
    for signal in [Signal::Vlcd, Signal::Opt0, Signal::BlOn] {
        hardware
            .outputs
            .insert(signal, Box::new(Embedded(Part(signal, Arc::clone(&log)))));
    }
    hardware.dimmer = Some(Box::new(Embedded(Part(Signal::Pwm, Arc::clone(&log)))));
    let mut panel = Panel::new(plan, hardware).unwrap();
    log.lock().unwrap().clear();
    panel.set_brightness(Duty::from_percent(3.0).unwrap());
    panel.on().unwrap();
    drop(panel);

    let (names, times): (Vec<_>, Vec<_>) = log.lock().unwrap().iter().cloned().unzip();
    assert_eq!(
        names.join(" "),
        "VLCD=1 OPT0=1 PWM=100 BL_ON=1 BL_ON=0 PWM=0 OPT0=0 VLCD=0"
    );
    assert!(
        times[3] - times[0] >= Duration::from_millis(35)
            && times[7] - times[4] >= Duration::from_millis(20)
    );
}
