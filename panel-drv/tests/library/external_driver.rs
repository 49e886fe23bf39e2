//! Backlight drivers and supplies that are the board's own.

use crate::common::*;
use panel_drv::Signal::{BlOn, Vbl, Vlcd};
use panel_drv::sim::Failure;
use panel_drv::{Cause, Duty, Plan, State};

const OWN: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/examples/panels/four-rails.toml"
);
const BY_NAME: &str = "auo,g101evn010";

#[test]
fn a_board_gives_its_drivers_frequency_least_duty_and_fault_pin() {
    let signals = "STATUS = { gpio = \"FAULT\" }\nVLCD = { regulator = \"lcd\" }";
    let mut rig = Rig::new(plan(
        BY_NAME,
        signals,
        "[backlight]\npwm_hz = 25000\nmin_duty_percent = 8",
    ));
    rig.panel.set_brightness(Duty::clamped(3.0));
    rig.panel.on().unwrap();
    let brightness = rig.panel.brightness();
    assert_eq!(
        (brightness.actual, brightness.pwm_hz.map(f64::round)),
        (Duty::clamped(8.0), Some(25_000.0))
    );
    rig.sim.fail(Failure::Status, true);
    rig.run(ms(2000));
    assert_eq!(
        rig.panel.status().fault.unwrap().cause,
        Cause::BacklightStatus
    );
    assert!(!rig.sim.is_high(Vlcd));
    rig.assert_clean();
}

#[test]
fn a_boards_figures_never_replace_the_profiles() {
    for (panel, signals, tables, why) in [
        (
            OWN,
            "",
            "[backlight]\npwm_hz = 1000",
            "outside 20000 to 20000",
        ),
        (
            "lm250wq1",
            "",
            "[backlight]\npwm_hz = 1000",
            "tied to the frame rate",
        ),
        (
            "lc420euf",
            "",
            "[backlight]\nmin_duty_percent = 5",
            "built in",
        ),
        (
            BY_NAME,
            "",
            "[backlight]\nmin_duty_percent = nan",
            "min_duty_percent",
        ),
        (
            BY_NAME,
            "VLCD = { regulator = \"a\", active_low = true }",
            "",
            "polarity",
        ),
        (
            BY_NAME,
            "PWM = { regulator = \"a\" }",
            "",
            "brightness needs",
        ),
    ] {
        assert_says(
            Plan::parse(&board(panel, signals, tables), "b.toml").unwrap_err(),
            &[why],
        );
    }
}

#[test]
fn a_driver_on_vbl_is_set_up_before_each_light_and_watched_under_it() {
    let parts = r#"[power]
vbl_rise_ms = 5
[i2c]
bus = "b"
steps = [
    { when = "after-vbl", write = "led.mode", value = 7 },
    { when = "while-lit", wait = "led.mode", value = 7 },
]
parts.led = { address = 0x2c, supply = "vbl", registers = { level.index = 0, mode.index = 1 } }"#;
    let signals = "VBL = { gpio = \"LED\" }\nPWM = { register = \"led.level\" }";
    let mut rig = Rig::new(plan(BY_NAME, signals, parts));
    let registers = rig.panel.registers().unwrap().clone();
    let mode = registers.map().find("led.mode").unwrap();
    for _ in 0..2 {
        rig.panel.blank().unwrap();
        assert!(!rig.sim.is_high(Vbl));
        rig.panel.on().unwrap();
        rig.run(ms(2000));
        assert_eq!(
            (registers.read(&mode), rig.duties().last()),
            (Ok(7), Some(&100.0))
        );
        assert_near(rig.last(BlOn, true) - rig.last(Vbl, true), 5.0);
    }
    registers.write(&mode, 6).unwrap();
    rig.run(ms(2000));
    assert_eq!(rig.panel.state(), State::Fault);
    assert_says(
        rig.panel.status().fault.unwrap().message,
        &["led.mode is 0x6"],
    );
    rig.assert_clean();
}

#[test]
fn light_at_a_duty_that_is_not_ours_leaves_the_lamps_debt_as_it_was() {
    let mut rig = Rig::new(plan("lc320wxe", "PWM = \"external\"", ""));
    let owed = Some(ms(2_000_000));
    let mut memory = rig.panel.memory();
    memory.deep_dimming_owed = owed;
    rig.panel.recall(memory);
    rig.panel.on().unwrap();
    rig.run(ms(1000));
    rig.panel.off().unwrap();
    assert_eq!(rig.panel.memory().deep_dimming_owed, owed);
}
