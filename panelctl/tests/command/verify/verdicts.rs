//! From edges and voltages to verdicts.

use super::*;

#[test]
fn video_may_toggle() {
    for name in ["VIDEO", "vsync", "DE"] {
        let pulse = |ms: f64| high(1, ms) * u8::from((ms - 150.0) % (50.0 / 3.0) < 1.0);
        let report = judge(
            sampled(&format!("time,VLCD,{name},BL_ON"), 0.25, |ms| {
                format!("{},{},{}", high(0, ms), 1 - pulse(ms), high(2, ms))
            }),
            "",
            0,
        );
        assert_eq!(
            (
                &rule(&report, "video_to_light")["measured"],
                &rule(&report, "dark_to_video_off")["count"]
            ),
            (&550.0.into(), &1.into())
        );
        assert_eq!(
            rule(&report, "refresh")["verdict"],
            if name == "DE" { "not-checked" } else { "pass" }
        );
    }
}

#[test]
fn vsync_places_video_only_within_a_frame() {
    for (first, last, expected) in [
        (150.0, 3750.0, "pass"),
        (210.0, 3795.0, "not-checked"),
        (230.0, 3830.0, "fail"),
    ] {
        let vsync =
            |ms: f64| u8::from((first..last).contains(&ms) && (ms - first) % (50.0 / 3.0) < 1.0);
        let capture = sampled("time,VLCD,VSYNC,BL_ON", 0.25, |ms| {
            format!("{},{},{}", high(0, ms), vsync(ms), high(2, ms))
        });
        let report = judge(capture, "", (expected == "fail").into());
        assert_eq!(
            ["video_to_light", "video_off_to_vlcd_off"].map(|id| &rule(&report, id)["verdict"]),
            [expected; 2]
        );
    }
}

#[test]
fn without_video_an_option_pin_can_only_be_seen_to_break_its_rule() {
    for (when, expected) in [(120.0, "not-checked"), (2000.0, "fail")] {
        let capture = sampled("time,VLCD,BL_ON,LVDS_SEL", 1.0, |ms| {
            format!(
                "{},{},{}",
                high(0, ms),
                high(2, ms),
                u8::from((when..3800.0).contains(&ms))
            )
        });
        assert_eq!(
            rule(
                &judge(capture, "", (expected == "fail").into()),
                "vlcd_to_options"
            )["verdict"],
            expected
        );
    }
}

#[test]
fn a_lone_edge_is_no_video() {
    // An active-low Vsync goes to its idle level with VLCD, and frames come only 50 ms before the light.
    let vsync = |ms: f64| {
        high(0, ms) - u8::from((650.0..3750.0).contains(&ms) && (ms - 650.0) % (50.0 / 3.0) < 1.0)
    };
    let capture = sampled("time,VLCD,VSYNC,BL_ON", 0.25, |ms| {
        format!("{},{},{}", high(0, ms), vsync(ms), high(2, ms))
    });
    let report = judge(capture, "", 1);
    assert_eq!(rule(&report, "video_to_light")["measured"], 50.0);
    assert!(
        rule(&report, "video_off_to_vlcd_off")["verdict"] == "pass"
            && report["notes"].to_string().contains("lone")
    );
    assert!(
        judge(SALEAE.replace("Video", "DE"), "", 1)
            .to_string()
            .contains("light came with no video")
    );
}

#[test]
fn uneven_pwm_is_judged_too() {
    let pwm = |ms: f64| {
        u8::from(if ms < 3000.0 {
            ms < 2750.0 || ms % 8.0 < 4.0
        } else {
            ms % 4.5 % 2.5 < 1.0
        })
    };
    let capture = sampled("time,PWM", 0.125, |ms| pwm(ms).to_string());
    assert_eq!(
        rules_with(&judge(capture, "", 1), "fail"),
        ["pwm_frequency"]
    );
}

#[test]
fn an_overshoot_and_a_last_sag_are_breaches() {
    let overshoot = judge(
        "time,VLCD\n0,0\n0.1,1.3\n0.104,11\n0.1045,18\n0.106,12\n1,12\n",
        "",
        1,
    );
    assert_eq!(rule(&overshoot, "vlcd_volts")["measured"], 18.0);
    let sag = judge(
        "time,VLCD,BL_ON\n0,0,0\n0.1,1.5,0\n0.11,12,0\n1,12,1\n2,9,1\n2.25,9,1\n",
        "",
        1,
    );
    assert_eq!(rules_with(&sag, "fail"), ["light_needs_vlcd"]);
}

#[test]
fn pwm_is_measured_from_its_edges() {
    for (from, period, duty, broken) in [
        (2750.0, 8.0, 0.5, ""),
        (2500.0, 8.0, 0.5, "start_at_full"),
        (2750.0, 4.25, 0.5, ""),
        (2750.0, 3.5, 0.5, "pwm_frequency"),
        (2750.0, 8.0, 0.1, "deep_warm_up"),
    ] {
        let pwm = |ms: f64| {
            u8::from(
                (600.0..3600.0).contains(&ms)
                    && (ms < from || (ms - from) % period < period * duty),
            )
        };
        let report = judge(
            sampled("time,VLCD,VIDEO,BL_ON,PWM", 0.125, |ms| {
                format!("{},{}", levels(ms), pwm(ms))
            }),
            "",
            (!broken.is_empty()).into(),
        );
        assert_eq!(rules_with(&report, "fail").concat(), broken);
    }
}

#[test]
fn a_pwm_that_stops_just_after_dark_is_no_deep_dimming() {
    // Its last fall is at 3498 ms, and its next rise would be at 3502. The light ends at 3500.
    for (stop, broken) in [(3501.0, ""), (3490.0, "deep_warm_up")] {
        let pwm = |ms: f64| {
            u8::from((600.0..stop).contains(&ms) && (ms < 2750.0 || (ms - 2750.0) % 8.0 < 4.0))
        };
        let capture = sampled("time,VLCD,VIDEO,BL_ON,PWM", 0.125, |ms| {
            format!("{},{}", levels(ms), pwm(ms))
        });
        assert_eq!(
            rules_with(&judge(capture, "", (!broken.is_empty()).into()), "fail").concat(),
            broken
        );
    }
}

#[test]
fn noise_on_a_discharged_rail_starts_no_rise() {
    let volts = |ms: f64| match ms {
..100.0 => 12.0,
..3000.0 => 1.05 + 10.95 * ((100.0 - ms) / 50.0).exp(),
_ => (1.05 + (ms - 3000.0) * 2.0).min(12.0),
} + (ms * 7.0).sin() * 0.04;
    let report = judge(
        sampled("time,VLCD", 0.25, |ms| volts(ms).to_string()),
        "",
        0,
    );
    assert!(rule(&report, "off_time")["measured"].as_f64().unwrap() > 2600.0);
}

#[test]
fn voltages_give_levels_rises_and_dips() {
    for (top, rise, dip, broken) in [
        (12.0, 10.0, 12.0, ""),
        (13.6, 10.0, 13.6, "vlcd_volts"),
        (12.0, 40.0, 12.0, "vlcd_rise"),
        (12.0, 10.0, 9.0, "vlcd_dip"),
    ] {
        let volts = |ms: f64| match ms {
            2000.0..2004.0 => dip,
            _ => top * ((ms - 100.0) / rise).min((3930.0 - ms) / 30.0).clamp(0.0, 1.0),
        } + (ms * 7.0).sin() * 0.05;
        let report = judge(
            sampled("time,VLCD (V),VIDEO,BL_ON", 0.25, |ms| {
                format!("{:.3},{},{}", volts(ms), high(1, ms), high(2, ms))
            }),
            "",
            (!broken.is_empty()).into(),
        );
        assert_eq!(rules_with(&report, "fail").concat(), broken);
        assert!(
            (rule(&report, "vlcd_rise")["measured"].as_f64().unwrap() - rise * 9.6 / top).abs()
                < 0.7
        );
    }
}

/// A VCD in microseconds of two wires, from each change of them.
fn two_wires(names: [&str; 2], changes: impl Iterator<Item = (u32, [u16; 2])>) -> String {
    let body: String = changes
        .map(|(us, [a, b])| format!("#{us} {a}! {b}\"\n"))
        .collect();
    format!(
        "$timescale 1 us $end $var wire 1 ! {} $end $var wire 1 \" {} $end $enddefinitions $end\n{body}#99999\n",
        names[0], names[1]
    )
}

#[test]
fn packets_and_addresses_are_decoded() {
    let shell = Shell::new("");
    for (bits, first, sum, gap, broken) in [
        (8, 0xAA, 0xAB, 10, ""),
        (10, 0x280, 0x281, 10, ""),
        (8, 0xAA, 0xAC, 10, "spi_packet"),
        (8, 0xAA, 0xAB, 0, "spi_word_gap"),
    ] {
        let words = [first, 1, 7, 7, 0, 0, 0, 0, 0, 0, 0, 0, sum];
        let edges = (0..13 * bits).flat_map(|bit| {
            let (us, data) = (
                100 + bit * 4 + bit / bits * gap,
                words[(bit / bits) as usize] >> (bits - 1 - bit % bits) & 1,
            );
            [(us, [0, data]), (us + 2, [1, data])]
        });
        shell.write("spi", two_wires(["SCLK", "SIN"], edges));
        let report = shell.json("verify lc420euf spi", (!broken.is_empty()).into());
        assert_eq!(
            (
                rules_with(&report, "fail").concat().as_str(),
                &rule(&report, "spi_packet")["count"]
            ),
            (broken, &1.into())
        );
    }
    for (address, code) in [(0x20, 0), (0x74, 1)] {
        let bits = (0..8).flat_map(|bit| {
            [0, 1].map(|clock| {
                (
                    20 + bit * 10 + u32::from(clock) * 5,
                    [clock, address << 1 >> (7 - bit) & 1],
                )
            })
        });
        let driven = two_wires(
            ["scl", "sda"],
            [(0, [1, 1]), (10, [1, 0])].into_iter().chain(bits),
        );
        for capture in [driven.replace(" 1!", " z!").replace(" 1\"", " z\""), driven] {
            shell.write("i2c", capture);
            assert_eq!(
                rule(&shell.json("verify lc650eqd i2c", code), "i2c_address")["count"],
                1
            );
        }
    }
}

#[test]
fn an_open_lockn_is_no_lock() {
    let shell = Shell::new("");
    for (lockn, code) in [('0', 0), ('1', 1), ('z', 1)] {
        let wires = "$timescale 1 ms $end $var wire 1 ! VIDEO $end $var wire 1 + LOCKN $end $var wire 1 % BL_ON $end";
        shell.write(
            "capture",
            format!("{wires} $enddefinitions $end #0 0! 1+ 0% #100 1! {lockn}+ #900 1% #999"),
        );
        let report = shell.json("verify lc650eqd capture", code);
        assert_eq!(
            report
                .to_string()
                .contains("light came while LOCKN was high"),
            code == 1,
            "{report}"
        );
    }
}

#[test]
fn what_was_not_captured_or_resolved_is_not_passed() {
    let coarse = judge(sampled("time,VLCD,VIDEO,BL_ON", 80.0, levels), "", 0);
    assert!(
        rule(&coarse, "video_to_light")["reason"]
            .as_str()
            .unwrap()
            .contains("sample rate")
    );
    assert_eq!(
        rule(&coarse, "pwm_frequency")["reason"],
        "no PWM in the trace"
    );
    let lit = "# tracer: nop\n t-1 [000] ..... 1.0: video_off: (f)\n t-1 [000] ..... 1.001: gpio_value: 7 set 0\n";
    assert!(
        judge(lit, "--map VLCD=7", 2)["notes"]
            .to_string()
            .contains("power-down at the start is not judged")
    );
    assert_eq!(judge(SALEAE, "--strict", 1)["verdict"], "fail");
    assert_eq!(judge("time,a\n0,1\n1,0\n", "", 2)["verdict"], "not-checked");
}
