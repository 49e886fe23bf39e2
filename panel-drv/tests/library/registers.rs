//! I2C addresses, registers, and pins and steps that live in them.

use crate::common::*;
use panel_drv::i2c::Address;
use panel_drv::sim::Failure;
use panel_drv::trace::Change;
use panel_drv::{Cause, Duty, Plan, Signal, Target};

const PARTS: &str = r#"
[i2c]
bus = "b"
[i2c.parts.io]
type = "pca9554"
address = 0x20
[i2c.parts.bridge]
address = 0x2c
index_bits = 16
supply = "vlcd"
registers.id = { index = 0x0100, width = 16, read_only = true, reset = 0x1234 }
registers.control = { index = 0x0102, reset = 0x81, fields.swing = { bit = 2, width = 2, values = { low = 1, high = 3 } } }
registers.state = { index = 0x0104, fields.ready = { bit = 0 } }
[i2c.parts.led]
address = 0x2d
registers.current = { index = 1 }
"#;

fn read(rig: &Rig, name: &str) -> u32 {
    let registers = rig.panel.registers().unwrap();
    registers
        .read(&registers.map().find(name).unwrap())
        .unwrap()
}

#[test]
fn no_spelling_reaches_the_modules_addresses() {
    for text in [
        "0x50", "0x74", "0x75", "0xA0", "0xA1", "0xE8", "0xe9", "0xEA", "0xEB", "A0", "e8h", "80",
        "160", "74",
    ] {
        assert_says(
            text.parse::<Address>().unwrap_err(),
            &["7-bit", "8-bit", "never"],
        );
    }
    assert_says(
        "0xE9".parse::<Address>().unwrap_err(),
        &["0x74", "0xE8", "0xE9"],
    );
    let allowed: Vec<u8> = (0..70_000)
        .filter_map(|number| Address::new(number).ok())
        .map(Address::get)
        .collect();
    assert_eq!(
        allowed,
        (0x08..=0x77)
            .filter(|it| ![0x50, 0x74, 0x75].contains(it))
            .collect::<Vec<u8>>()
    );
}

#[test]
fn wrong_declarations_are_refused() {
    let step = |text: &str| format!("{PARTS}[[i2c.steps]]\nwhen = \"after-vlcd\"\n{text}");
    for (model, signals, tables, cause) in [
        ("lc650eqd", "", PARTS.replace("0x20", "0x74"), "reserved"),
        ("lc650eqd", "", PARTS.replace("0x20", "\"A0\""), "reserved"),
        ("lc650eqd", "", PARTS.replace("0x20", "0x2d"), "two parts"),
        (
            "lc650eqd",
            "",
            PARTS.replace("bit = 2,", "bit = 7,"),
            "does not fit",
        ),
        (
            "lc650eqd",
            "",
            PARTS.replace("index_bits = 16", ""),
            "index_bits = 16",
        ),
        (
            "lc650eqd",
            "AGP = { register = \"io.input.p0\" }",
            PARTS.into(),
            "read-only",
        ),
        (
            "lc650eqd",
            "AGP = { register = \"io.output\" }",
            PARTS.into(),
            "one bit",
        ),
        (
            "lc650eqd",
            "VLCD = { register = \"bridge.state.ready\" }",
            PARTS.into(),
            "no power",
        ),
        (
            "lc650eqd",
            "AGP = { register = \"io.output.p0\" }",
            step("write = \"io.config\"\nvalue = 0"),
            "overwrite AGP",
        ),
        (
            "lm250wq1",
            "",
            step("wait = \"bridge.state.ready\"\nvalue = 1\ntimeout_ms = 45"),
            "50 ms",
        ),
        (
            "lm250wq1",
            "",
            step(
                "write = \"led.current\"\nvalue = 1\ndelay_ms = 10\n[sequence]\nvlcd_to_video.min_ms = 30",
            ),
            "have 5.5 of",
        ),
    ] {
        assert_says(
            Plan::parse(&board(model, signals, &tables), "b").unwrap_err(),
            &[cause],
        );
    }
}

#[test]
fn fields_are_read_modified_and_written() {
    let mut rig = Rig::new(plan(
        "lc420euf",
        "BIT_SEL = { register = \"io.output.p1\" }",
        PARTS,
    ));
    rig.panel.on().unwrap();
    let registers = rig.panel.registers().unwrap().clone();
    let find = |name| registers.map().find(name).unwrap();
    assert_eq!(registers.read(&find("bridge.id")), Ok(0x1234));
    let swing = find("Bridge.Control.Swing");
    registers
        .write(&swing, swing.parse_value("high").unwrap())
        .unwrap();
    assert_eq!(registers.read(&find("0x2c.0x102")), Ok(0x8D));
    assert_says(
        registers.write(&find("bridge.id"), 1).unwrap_err(),
        &["read-only"],
    );
    assert_says(registers.write(&swing, 4).unwrap_err(), &["0 to 0x3"]);
    for (name, value) in [("io.output", 0), ("io.config.p1", 1), ("0x20.9", 0)] {
        assert_says(
            registers.write(&find(name), value).unwrap_err(),
            &["BIT_SEL"],
        );
    }
    registers.write(&find("io.output"), 0x82).unwrap();
    let before = rig.events().len();
    assert_says(
        registers.read(&find("0x33.0")).unwrap_err(),
        &["NACK", "3 tries"],
    );
    assert_eq!(
        rig.events()[before..]
            .iter()
            .filter(|event| event.change == Change::I2c(0x33))
            .count(),
        3
    );
    rig.assert_clean();
}

#[test]
fn enables_options_and_brightness_work_from_registers() {
    let signals = "VLCD = { register = \"io.output.p0\", active_low = true }\nLVDS_SEL = { register = \"io.output.p1\" }\nPWM = { register = \"led.current\" }";
    let mut rig = Rig::new(plan("lm250wq1", signals, PARTS));
    assert!(
        rig.edges(Signal::LvdsSel, true).is_empty(),
        "the latch must be written before the direction"
    );
    rig.panel.set_option("mapping", "mstar").unwrap();
    rig.panel.set_brightness(Duty::clamped(40.0));
    rig.panel.on().unwrap();
    assert_eq!(read(&rig, "led.current"), 102);
    assert!(rig.sim.is_high(Signal::LvdsSel) && rig.sim.is_high(Signal::Vlcd));
    rig.panel.off().unwrap();
    rig.assert_clean();
}

#[test]
fn rounding_on_a_coarse_register_never_lands_in_the_gap() {
    let mut rig = Rig::new(plan(
        "lc420euf",
        "PWM = { register = \"led.current\" }",
        PARTS,
    ));
    rig.panel.on().unwrap();
    for tenth in (0..30).chain(970..=1000) {
        rig.panel
            .set_brightness(Duty::clamped(f64::from(tenth) / 10.0));
    }
    assert!(rig.duties().contains(&(252.0 * 100.0 / 255.0)));
    rig.assert_clean();
}

const STEPS: &str = r#"
[[i2c.steps]]
when = "after-vlcd"
write = "bridge.control.swing"
value = "low"
delay_ms = 7
[[i2c.steps]]
when = "after-video"
wait = "io.polarity.p7"
value = 1
timeout_ms = 50
[[i2c.steps]]
when = "before-vlcd-off"
write = "led.current"
value = 9
"#;

#[test]
fn steps_are_replayed_and_a_poll_times_out() {
    let mut rig = Rig::new(plan("lc320wxe", "", &format!("{PARTS}{STEPS}")));
    let registers = rig.panel.registers().unwrap().clone();
    let find = |name| registers.map().find(name).unwrap();
    assert_says(
        rig.panel.on().unwrap_err(),
        &["i2c", "io.polarity.p7 did not become 0x1 within 50ms"],
    );
    assert_eq!(registers.read(&find("led.current")), Ok(9));
    registers.write(&find("io.polarity.p7"), 1).unwrap();
    for _ in 0..2 {
        rig.panel.on().unwrap();
        assert_eq!(registers.read(&find("bridge.control")), Ok(0x85));
        assert_near(
            rig.last(Signal::Video, true) - rig.last(Signal::Vlcd, true),
            27.0,
        );
        rig.panel.off().unwrap();
    }
    rig.assert_clean();
}

#[test]
fn a_reversed_power_down_lights_with_every_step_in_force() {
    let steps = r#"[i2c.parts.driver]
address = 0x2e
supply = "vbl"
registers.limit = { index = 1 }
[[i2c.steps]]
when = "after-vlcd"
write = "led.current"
value = 1
[[i2c.steps]]
when = "after-video"
write = "driver.limit"
value = 77
[[i2c.steps]]
when = "before-vlcd-off"
write = "led.current"
value = 0"#;
    let mut rig = Rig::new(plan("lc420euf", "", &format!("{PARTS}{steps}")));
    for pause in (0..400).step_by(25) {
        rig.panel.request(Target::Off);
        rig.run(ms(pause));
        rig.panel.on().unwrap();
        assert_eq!(
            ["led.current", "driver.limit"].map(|name| read(&rig, name)),
            [1, 77],
            "after {pause} ms"
        );
    }
    rig.assert_clean();
    let only_vbl = board(
        "lc420euf",
        "BL_ON = \"external\"\nPWM = \"open\"",
        &format!("{PARTS}{steps}"),
    );
    assert_says(Plan::parse(&only_vbl, "b").unwrap_err(), &["after-vbl"]);
}

#[test]
fn a_poll_that_follows_an_interrupted_one_gets_its_whole_time() {
    let poll = |when| {
        format!(
            "[[i2c.steps]]\nwhen = \"{when}\"\nwait = \"io.polarity.p7\"\nvalue = 1\ntimeout_ms = 500\n"
        )
    };
    let mut rig = Rig::new(plan(
        "lc320wxe",
        "",
        &format!("{PARTS}{}{}", poll("after-vlcd"), poll("before-vlcd-off")),
    ));
    rig.panel.request(Target::On);
    rig.run(ms(1400));
    assert!(rig.sim.is_high(Signal::Vlcd));
    let asked = rig.panel.now().as_nanos() as f64 / 1e6;
    assert_says(rig.panel.off().unwrap_err(), &["within 500ms"]);
    assert!(rig.last(Signal::Vlcd, false) - asked >= 500.0);
}

#[test]
fn a_nack_in_mid_sequence_is_a_named_fault_and_an_ordered_power_down() {
    let mut rig = Rig::new(plan(
        "lc420euf",
        "BIT_SEL = { register = \"io.output.p1\" }",
        PARTS,
    ));
    rig.panel.request(Target::On);
    rig.run(ms(1010));
    rig.sim.fail(Failure::I2cNack, true);
    assert_says(
        rig.panel.settle().unwrap_err(),
        &["BIT_SEL", "NACK", "0x20"],
    );
    assert_eq!(rig.panel.status().fault.unwrap().cause, Cause::I2c);
    assert!(!rig.sim.is_high(Signal::Vlcd));
    rig.assert_clean();
}

#[test]
fn off_fails_for_as_long_as_an_output_stays_on() {
    let signals = "VLCD = { register = \"io.output.p0\" }\nBL_ON = { register = \"io.output.p1\" }";
    for pause in [50, 1000] {
        let mut rig = Rig::new(plan("lc420euf", signals, PARTS));
        rig.panel.on().unwrap();
        rig.sim.fail(Failure::I2cNack, true);
        rig.panel.request(Target::Off);
        rig.run(ms(pause));
        for _ in 0..2 {
            assert_says(rig.panel.off().unwrap_err(), &["NACK"]);
        }
        rig.sim.fail(Failure::I2cNack, false);
        rig.panel.off().unwrap();
        assert!(rig.last(Signal::BlOn, false) <= rig.last(Signal::Vlcd, false));
    }
}

/// LC420EUF with an option pin, the enable and the brightness in parts on this rail.
fn on_a_rail(rail: &str) -> Rig {
    let parts = PARTS
        .replace("0x20", "0x20\nsupply = \"vlcd\"")
        .replace("0x2d", &format!("0x2d\nsupply = \"{rail}\""));
    let signals = "BIT_SEL = { register = \"io.output.p0\" }\nBL_ON = { register = \"led.run.on\" }\nPWM = { register = \"led.current\" }";
    let mut rig = Rig::new(plan(
        "lc420euf",
        signals,
        &(parts + "registers.run = { index = 2, fields.on = { bit = 0 } }"),
    ));
    rig.panel.on().unwrap();
    rig
}

#[test]
fn a_pin_that_lost_its_supply_is_no_longer_stuck() {
    for (rail, by_request) in [
        ("vlcd", true),
        ("vbl", true),
        ("vlcd", false),
        ("vbl", false),
    ] {
        let mut rig = on_a_rail(rail);
        rig.panel.set_retries(1);
        rig.panel.request(Target::On);
        rig.sim.fail(Failure::I2cNack, true);
        rig.panel.set_brightness(Duty::clamped(50.0));
        rig.run(ms(500));
        assert_eq!(rig.panel.status().fault.unwrap().cause, Cause::I2c);
        rig.sim.fail(Failure::I2cNack, false);
        if by_request {
            rig.panel.on()
        } else {
            rig.panel.settle()
        }
        .unwrap();
        assert_eq!(
            [Signal::Vlcd, Signal::BitSel, Signal::BlOn]
                .map(|signal| rig.edges(signal, true).len()),
            [2; 3]
        );
    }
}

#[test]
fn leftovers_in_a_part_on_a_rail_go_off_before_it() {
    for rail in ["vlcd", "vbl"] {
        let mut rig = on_a_rail(rail);
        rig.restart();
        rig.panel.off().unwrap();
        assert_says(
            rig.panel.status().notes.join(""),
            &["BL_ON", "PWM", "BIT_SEL"],
        );
        rig.assert_clean();
    }
}
