//! Noise against ripple, dips and overshoot; and the levels and edges of control pins.

use super::*;
use serde_json::Value;

/// The same normal deviates on every run.
fn deviates() -> impl FnMut() -> f64 {
    let mut state = 1_u64;
    let mut uniform = move || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1_u64 << 53) as f64
    };
    move || (0..12).map(|_| uniform()).sum::<f64>() - 6.0
}

fn verdicts<const N: usize>(report: &Value, ids: [&str; N]) -> [String; N] {
    ids.map(|id| rule(report, id)["verdict"].as_str().unwrap().into())
}

/// The report, whatever its verdict.
fn report(panel: &str, capture: String) -> Value {
    let shell = Shell::new("");
    shell.write("capture", capture);
    serde_json::from_str(&shell.run(&format!("--json verify {panel} capture")).out).unwrap()
}

/// LM250WQ1's 10 V at 5 kHz, with `extra` volts while it is up. It rises at 100 ms and falls at 500 ms.
fn supply(from_ms: u32, sigma: f64, extra: fn(f64) -> f64) -> Value {
    let mut noise = deviates();
    let row = |index: u32| {
        let ms = f64::from(index) / 5.0;
        let share = ((ms - 100.0) / 5.0)
            .min((520.0 - ms) / 20.0)
            .clamp(0.0, 1.0);
        let volts = 10.0 * share + if share == 1.0 { extra(ms) } else { 0.0 } + sigma * noise();
        format!("{},{volts:.2}\n", ms / 1e3)
    };
    let end = if from_ms == 0 { 3000 } else { 2400 };
    report(
        "lm250wq1",
        ["time,VLCD\n".to_string()]
            .into_iter()
            .chain((from_ms * 5..end).map(row))
            .collect(),
    )
}

fn within(ms: f64, from: f64, length: f64) -> f64 {
    (from..from + length).contains(&ms).into()
}

#[test]
fn noise_is_told_from_ripple_dips_and_overshoot() {
    const UNSEEN: &str = "not-checked";
    type Case = (f64, fn(f64) -> f64, [&'static str; 3]);
    let cases: [Case; 14] = [
        (0.0, |_| 0.0, ["pass", UNSEEN, "pass"]),
        (0.02, |ms| 0.1 * (ms * 2.0).sin(), ["pass", UNSEEN, "pass"]),
        (0.2, |_| 0.0, ["pass", UNSEEN, UNSEEN]),
        (0.2, |_| 0.8, ["fail", UNSEEN, UNSEEN]),
        (0.0, |ms| 0.45 * (ms * 2.0).sin(), ["pass", UNSEEN, "fail"]),
        (0.0, |ms| 0.3 * (ms * 0.314).sin(), ["pass", UNSEEN, "fail"]),
        (0.15, |ms| 0.45 * (ms * 2.0).sin(), ["pass", UNSEEN, "fail"]),
        (
            0.2,
            |ms| 1.2 * within(ms, 106.0, 3.0),
            ["fail", UNSEEN, UNSEEN],
        ),
        (
            0.2,
            |ms| -1.2 * within(ms, 300.0, 10.0),
            ["pass", "pass", UNSEEN],
        ),
        (
            0.2,
            |ms| -1.2 * within(ms, 300.0, 30.0),
            ["pass", "fail", UNSEEN],
        ),
        (
            0.2,
            |ms| -2.6 * within(ms, 300.0, 5.0),
            ["pass", "fail", UNSEEN],
        ),
        (
            0.0,
            |ms| -1.2 * within(ms, 300.0, 10.0),
            ["pass", "pass", "pass"],
        ),
        // One sample alone: a little over the range, and over the absolute maximum.
        (
            0.0,
            |ms| 0.7 * within(ms, 300.0, 0.1),
            [UNSEEN, UNSEEN, "pass"],
        ),
        (
            0.0,
            |ms| 2.0 * within(ms, 300.0, 0.1),
            ["fail", UNSEEN, "pass"],
        ),
    ];
    for (case, (sigma, extra, expected)) in cases.into_iter().enumerate() {
        let report = supply(0, sigma, extra);
        assert_eq!(
            verdicts(&report, ["vlcd_volts", "vlcd_dip", "vlcd_ripple"]),
            expected,
            "case {case}"
        );
        assert!(
            (rule(&report, "vlcd_rise")["measured"].as_f64().unwrap() - 4.0).abs() < 0.5,
            "case {case}"
        );
    }
}

#[test]
fn a_supply_that_is_never_off_still_shows_slow_ripple() {
    let noisy = supply(200, 0.2, |_| 0.0);
    assert_eq!(
        verdicts(&noisy, ["vlcd_volts", "vlcd_ripple"]),
        ["pass", "not-checked"]
    );
    assert!(noisy["notes"].to_string().contains("may be fast ripple"));
    assert_eq!(
        verdicts(&supply(200, 0.02, |ms| 0.45 * ms.sin()), ["vlcd_ripple"]),
        ["fail"]
    );
}

#[test]
fn noise_that_is_cut_off_at_ground_is_still_noise() {
    let mut noise = deviates();
    let row = |index: u32| {
        let volts = (f64::from(index) - 500.0).clamp(0.0, 20.0) / 2.0 + 0.35 * noise();
        format!("{},{:.2}\n", f64::from(index) / 5e3, volts.max(0.0))
    };
    let report = report(
        "lm250wq1",
        ["time,VLCD\n".to_string()]
            .into_iter()
            .chain((0..3000).map(row))
            .collect(),
    );
    assert_eq!(
        verdicts(&report, ["vlcd_rise", "vlcd_ripple"]),
        ["pass", "not-checked"]
    );
}

#[test]
fn a_clipped_supply_has_no_known_level() {
    let capture = "time,VLCD\n0,0\n0.1,1.3\n0.104,11\n0.2,12\n0.3,∞\n0.301,12\n1,12\n";
    assert!(
        rule(&judge(capture, "", 0), "vlcd_volts")["reason"]
            .as_str()
            .unwrap()
            .contains("clipped")
    );
}

#[test]
fn each_pin_has_its_own_levels() {
    for (panel, pin, [low, high], broken) in [
        ("lc650eqd", "BL_ON", [0.0, 3.3], ""),
        ("lc650eqd", "BL_ON", [0.0, 5.0], "bl_on_high bl_on_absolute"),
        ("lc650eqd", "BL_ON", [0.0, 1.8], "bl_on_high"),
        ("lc650eqd", "BL_ON", [1.0, 3.3], "bl_on_low"),
        ("lc650eqd", "BL_ON", [-0.8, 3.3], "bl_on_low bl_on_absolute"),
        ("lc650eqd", "PWM", [-0.04, 3.3], ""),
        ("lc650eqd", "BIT_SEL", [0.0, 2.6], "bit_sel_high"),
        ("ld840eqd", "BL_ON", [0.0, 4.9], ""),
        ("ld840eqd", "PWM", [0.0, 4.9], "pwm_high"),
        ("lc320wxe", "LVDS_SEL", [0.0, 5.0], "lvds_sel_absolute"),
    ] {
        let mut noise = deviates();
        let row = |ms: u32| {
            let volts = if (200..500).contains(&ms) { high } else { low } + 0.05 * noise();
            format!("{},{volts:.2}\n", f64::from(ms) / 1e3)
        };
        let report = report(
            panel,
            [format!("time,{pin}\n")]
                .into_iter()
                .chain((0..700).map(row))
                .collect(),
        );
        assert_eq!(
            rules_with(&report, "fail").join(" "),
            broken,
            "{panel} {pin} {low} {high}"
        );
        let own = ["low", "high"].map(|level| format!("{}_{level}", pin.to_lowercase()));
        assert!(
            !broken.is_empty() || own.iter().all(|id| rule(&report, id)["verdict"] == "pass"),
            "{report}"
        );
    }
    assert!(
        rule(&judge(SALEAE, "", 0), "pin_levels")["reason"]
            .as_str()
            .unwrap()
            .contains("LVDS_SEL, AGP")
    );
}

/// A VCD of LD840EQD's PWM as a voltage, with straight edges in steps of 1 us, and L-DIM Enable at this level.
fn pwm(enable: char, period_us: u32, edge_us: u32) -> String {
    let mut vcd = format!(
        "$timescale 1 us $end $var real 64 ! PWM $end $var wire 1 + LDIM_EN $end $enddefinitions $end #0 r0 ! {enable}+\n"
    );
    for half in 1..10 {
        for step in 0..=edge_us {
            let share =
                f64::from(if half % 2 == 1 { step } else { edge_us - step }) / f64::from(edge_us);
            vcd += &format!("#{} r{} !\n", half * period_us / 2 + step, 3.3 * share);
        }
    }
    vcd
}

#[test]
fn local_dimming_asks_more_of_the_pwm() {
    for (enable, period_us, edge_us, expected) in [
        ('1', 8334, 5, ["pass", "pass"]),
        ('1', 10_000, 20, ["pass", "fail"]),
        ('1', 4166, 5, ["fail", "pass"]),
        ('0', 4166, 20, ["not-checked"; 2]),
        ('x', 4166, 20, ["not-checked"; 2]),
    ] {
        let report = report("ld840eqd", pwm(enable, period_us, edge_us));
        assert_eq!(
            verdicts(&report, ["dimming_pwm_frequency", "dimming_pwm_edge"]),
            expected,
            "{enable} {period_us}"
        );
    }
}

/// A VCD of one dimming packet, which starts at this time, among pulses of Vsync every 8 ms. The pulses are at `active`.
fn packet(start_us: u32, pulse_ns: u32, active: u8) -> String {
    let words = [0xAA, 1, 7, 7, 0, 0, 0, 0, 0, 0, 0, 0, 0xAB];
    let mut changes = vec![(0, format!("0c 0d {}v", 1 - active))];
    for frame in 1..6 {
        changes.extend([
            (frame * 8_000_000, format!("{active}v")),
            (frame * 8_000_000 + 30_000, format!("{}v", 1 - active)),
        ]);
    }
    for bit in 0..104 {
        let rise = (start_us + bit * 4 + bit / 8 * 10) * 1000;
        let data = words[bit as usize / 8] >> (7 - bit % 8) & 1;
        changes.extend([
            (rise - 500, format!("{data}d")),
            (rise, "1c".into()),
            (rise + pulse_ns, "0c".into()),
        ]);
    }
    changes.sort();
    let wires = "$var wire 1 c SCLK $end $var wire 1 d SIN $end $var wire 1 v VSYNC $end";
    let body: String = changes
        .iter()
        .map(|(ns, change)| format!("#{ns} {change}\n"))
        .collect();
    format!("$timescale 1 ns $end {wires} $enddefinitions $end\n{body}")
}

#[test]
fn a_packet_has_its_pulses_and_its_place() {
    for (start_us, pulse_ns, active, expected) in [
        (17_000, 2000, 1, ["pass", "pass"]),
        (17_000, 400, 1, ["fail", "pass"]),
        (15_800, 2000, 1, ["pass", "fail"]),
        (15_800, 2000, 0, ["pass", "fail"]),
        // A frame starts with the pulse, whatever its polarity.
        (16_020, 2000, 0, ["pass", "pass"]),
    ] {
        let report = report("lc420euf", packet(start_us, pulse_ns, active));
        assert_eq!(
            verdicts(&report, ["spi_pulse", "spi_vsync"]),
            expected,
            "{start_us} {pulse_ns} {active}"
        );
    }
    let blind = report(
        "lc420euf",
        packet(15_800, 2000, 1).replace("VSYNC", "other"),
    );
    assert_eq!(verdicts(&blind, ["spi_vsync"]), ["not-checked"]);
}
