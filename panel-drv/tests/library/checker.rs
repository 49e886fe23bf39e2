//! The checker catches each rule when it is broken, on traces written by hand.

use crate::common::*;
use panel_drv::check::{Checker, Row, Setup, Verdict};
use panel_drv::trace::{Change, Event, Packet, PacketTiming};
use panel_drv::{Plan, Rail, Signal, Time};

/// Reads `ms:NAME=value` words. Every signal of the panel starts low.
fn events(model: &str, script: &str) -> Vec<Event> {
    let start = profile(model)
        .signals()
        .into_iter()
        .map(|signal| (-5000.0, Change::Level(signal, false)));
    let scripted = script.split_whitespace().map(|word| {
        let (ms, rest) = word.split_once(':').unwrap();
        let (name, value) = rest.split_once('=').unwrap();
        let (value, hz) = value.split_once('@').unwrap_or((value, "120"));
        let change = match name {
            "PWM" => Change::Pwm {
                hz: hz.parse().ok(),
                percent: value.parse().unwrap(),
            },
            "HZ" => Change::Refresh(value.parse().unwrap()),
            _ => Change::Level(name.parse().unwrap(), value == "1"),
        };
        (ms.parse().unwrap(), change)
    });
    let mut events: Vec<_> = start
        .chain(scripted)
        .map(|(ms, change): (f64, _)| Event {
            at: Time::from_nanos((ms * 1e6) as i64),
            change,
        })
        .collect();
    events.sort_by_key(|event| event.at);
    events
}

fn judge(model: &str, events: &[Event], adjust: impl FnOnce(&mut Setup)) -> Vec<Row> {
    let mut setup = Setup::new(profile(model).signals());
    adjust(&mut setup);
    Checker::judge(&profile(model), setup, events)
}

fn with(verdict: Verdict, rows: &[Row]) -> Vec<&str> {
    rows.iter()
        .filter(|row| row.verdict == verdict)
        .map(|row| row.id.as_str())
        .collect()
}

/// The good script passes, and each edit of it breaks exactly the rules named.
fn assert_catches(model: &str, good: &str, cases: &[(&str, &str, &[&str])]) {
    assert_eq!(
        with(Verdict::Fail, &judge(model, &events(model, good), |_| ())),
        [""; 0]
    );
    for (from, to, rules) in cases {
        assert!(good.contains(from), "{from}");
        let rows = judge(model, &events(model, &good.replacen(from, to, 1)), |_| ());
        assert_eq!(with(Verdict::Fail, &rows), *rules, "{from} -> {to}");
    }
}

const LC420: &str = "0:VLCD=1 0:VBL=1 25:BIT_SEL=1 30:VIDEO=1 200:HZ=120 300:PWM=50 530:BL_ON=1 \
    1000:BL_ON=0 1001:PWM=0 1010:VBL=0 1200:VIDEO=0 1201:BIT_SEL=0 1300:VLCD=0 2300:VLCD=1";

#[test]
fn each_rule_of_the_sequence() {
    assert_catches(
        "lc420euf",
        LC420,
        &[
            ("2300:", "2299.9:", &["off_time"]),
            ("25:BIT", "-1:BIT", &["vlcd_to_options"]),
            (
                "25:BIT_SEL=1 30:VIDEO=1",
                "25:VIDEO=1 30:BIT_SEL=1",
                &["vlcd_to_options"],
            ),
            ("1201:BIT", "1301:BIT", &["vlcd_to_options"]),
            (
                "1010:VBL=0",
                "25:REVERSE=1 1201:REVERSE=0 1010:VBL=0",
                &["vlcd_to_options"],
            ),
            ("1010:VBL=0", "25:REVERSE=1 1201:REVERSE=0 1202:VBL=0", &[]),
            ("25:BIT_SEL=1 30:VIDEO", "-1:VIDEO", &["vlcd_to_video"]),
            ("30:VIDEO", "31:VIDEO", &["settled_to_light"]),
            (
                "30:VIDEO",
                "331:VIDEO",
                &["video_to_light", "settled_to_light"],
            ),
            ("30:VIDEO", "600:VIDEO", &["video_to_light"]),
            ("0:VBL=1", "31:VBL=1", &["vbl_to_light"]),
            ("300:PWM", "-1:PWM", &["pwm_to_light"]),
            ("1001:PWM", "1011:PWM", &["pwm_to_light"]),
            ("1010:VBL", "1009:VBL", &["dark_to_vbl_off"]),
            ("1200:VIDEO", "1199:VIDEO", &["dark_to_video_off"]),
            ("1200:VIDEO", "900:VIDEO", &["dark_to_video_off"]),
            ("1300:VLCD", "1299:VLCD", &["video_off_to_vlcd_off"]),
            (
                "1300:VLCD",
                "900:VLCD",
                &[
                    "vlcd_to_options",
                    "video_off_to_vlcd_off",
                    "light_needs_vlcd",
                ],
            ),
            ("HZ=120", "HZ=105", &["refresh"]),
            ("PWM=50", "PWM=99.5", &["pwm_duty"]),
            ("PWM=50", "PWM=0.5", &["pwm_duty"]),
            ("PWM=50", "PWM=99", &[]),
            ("PWM=50", "PWM=50@253", &["pwm_frequency"]),
            ("PWM=50", "PWM=50@60", &["pwm_frequency"]),
        ],
    );
}

#[test]
fn a_pin_that_is_high_from_the_start_needs_its_rail() {
    for (pin, rule) in [
        (Signal::Pwm, "pwm_to_light"),
        (Signal::Reverse, "vlcd_to_options"),
    ] {
        for vbl in [false, true] {
            let start = [(pin, true), (Signal::Vlcd, true), (Signal::Vbl, vbl)];
            let events = start.map(|(signal, high)| Event {
                at: Time::ZERO,
                change: Change::Level(signal, high),
            });
            assert_eq!(
                with(Verdict::Fail, &judge("lc420euf", &events, |_| ())),
                [rule][..usize::from(!vbl)]
            );
        }
    }
}

#[test]
fn deadlines_count_even_when_nothing_comes() {
    let good = "0:VLCD=1 50:VIDEO=1 200:HZ=60 300:PWM=50@300 550:BL_ON=1 1000:BL_ON=0 1200:VIDEO=0 1250:VLCD=0";
    assert_catches(
        "lm250wq1",
        good,
        &[
            (
                "50:VIDEO=1",
                "50.1:VIDEO=1 551:BL_ON=1",
                &["vlcd_to_video", "video_to_light"],
            ),
            ("50:VIDEO=1", "0.005:VIDEO=1", &["vlcd_to_video"]),
            ("1250:VLCD=0", "1251:VLCD=0", &["video_off_to_vlcd_off"]),
            ("1250:VLCD=0", "2000:PWM=0", &["video_off_to_vlcd_off"]),
            ("1250:VLCD=0", "1210:VIDEO=1", &["video_off_to_vlcd_off"]),
            (
                "1250:VLCD=0",
                "1250:VLCD=0 3000:VLCD=1 3060:VLCD=0",
                &["vlcd_to_video"],
            ),
            ("1250:VLCD=0", "1250:VLCD=0 3000:VLCD=1 3020:VLCD=0", &[]),
            ("@300", "@200", &["pwm_lock"]),
        ],
    );
}

#[test]
fn v_by_one_counts_from_lock() {
    let good =
        "-9:LOCKN=1 -9:HTPDN=1 0:VLCD=1 0:VBL=1 25:HTPDN=0 30:VIDEO=1 130:LOCKN=0 530:BL_ON=1";
    assert_catches(
        "lc650eqd",
        good,
        &[
            ("130:", "131:", &["video_to_light"]),
            ("130:", "600:", &["video_to_lock", "video_to_light"]),
            ("25:HTPDN", "501:HTPDN", &["vlcd_to_htpdn"]),
        ],
    );
}

#[test]
fn each_rule_of_the_lamps() {
    let good = "0:VLCD=1 1:VIDEO=1 2:PWM=100 1000:BL_ON=1 3000:PWM=20 181000:PWM=5 781000:PWM=50 3781000:PWM=0 3782000:BL_ON=0";
    assert_catches(
        "lc320wxe",
        good,
        &[
            ("3000:", "2999:", &["start_at_full"]),
            ("2:PWM=100", "2:PWM=90", &["start_at_full"]),
            ("3000:PWM=20", "3000:PWM=19 4000:PWM=20", &["deep_warm_up"]),
            (
                "781000:PWM=50 3781000:PWM=0",
                "781001:PWM=50",
                &["deep_length"],
            ),
            ("3781000:", "3780000:", &["deep_rest"]),
            ("PWM=50", "PWM=50@252", &[]),
            ("PWM=50", "PWM=50@253", &["pwm_frequency"]),
        ],
    );
}

#[test]
#[expect(deprecated, reason = "the released events must still be judged")]
fn each_rule_of_the_buses_and_rails() {
    let packet = |edit: fn(&mut Packet)| {
        let timing = Some(PacketTiming {
            bit_us: [4.0; 2],
            gap_us: [14.0; 2],
            length_us: 540.0,
        });
        let mut packet = Packet {
            bits: 8,
            words: vec![0xAA, 1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0xA0],
            timing,
        };
        edit(&mut packet);
        Change::Packet(packet)
    };
    let cases: [(i64, Change, &[&str]); 15] = [
        (600, packet(|_| ()), &[]),
        (1100, packet(|_| ()), &["spi_powered"]),
        (600, packet(|it| it.words[12] = 0), &["spi_packet"]),
        (
            600,
            packet(|it| (it.words[0], it.words[12]) = (0xAB, 0xA1)),
            &["spi_packet"],
        ),
        (
            600,
            packet(|it| (it.words[1], it.words[12]) = (5, 0xA4)),
            &["spi_packet"],
        ),
        (600, packet(|it| it.words.push(0)), &["spi_packet"]),
        (
            600,
            packet(|it| it.timing.as_mut().unwrap().bit_us[0] = 1.9),
            &["spi_clock"],
        ),
        (
            600,
            packet(|it| it.timing.as_mut().unwrap().gap_us[0] = 2.0),
            &["spi_word_gap"],
        ),
        (
            600,
            packet(|it| it.timing.as_mut().unwrap().length_us = 9000.0),
            &["spi_length"],
        ),
        (600, Change::Rest(999.0), &["off_time"]),
        (600, Change::Rise(Rail::Vlcd, 21.0), &["vlcd_rise"]),
        (600, Change::Rise(Rail::Vbl, 19.0), &["vbl_rise"]),
        (600, Change::Volts(Rail::Vlcd, 13.3), &["vlcd_volts"]),
        (
            600,
            Change::Dip {
                rail: Rail::Vbl,
                ms: 11.0,
                volts: 20.0,
            },
            &["vbl_dip"],
        ),
        (
            600,
            Change::Dip {
                rail: Rail::Vbl,
                ms: 5.0,
                volts: 19.0,
            },
            &["vbl_dip"],
        ),
    ];
    for (ms, change, rules) in cases {
        let mut events = events("lc420euf", LC420);
        events.push(Event {
            at: Time::from_nanos(ms * 1_000_000),
            change: change.clone(),
        });
        events.sort_by_key(|event| event.at);
        let rows = judge("lc420euf", &events, |setup| {
            setup.analogue.extend([Rail::Vlcd, Rail::Vbl]);
        });
        assert_eq!(with(Verdict::Fail, &rows), rules, "{change:?}");
    }
}

#[test]
fn the_modules_addresses_are_caught_on_the_bus() {
    for (address, broken) in [(0x20, 0), (0x50, 1), (0x74, 1), (0x75, 1)] {
        let rows = judge(
            "ld840eqd",
            &[Event {
                at: Time::ZERO,
                change: Change::I2c(address),
            }],
            |_| (),
        );
        assert_eq!(with(Verdict::Fail, &rows), ["i2c_address"][..broken]);
    }
}

#[test]
fn what_cannot_be_seen_is_never_passed() {
    let events = events("lc420euf", LC420);
    let exact = judge("lc420euf", &events, |_| ());
    assert!(with(Verdict::Pass, &exact).contains(&"dark_to_video_off"));
    let coarse = judge("lc420euf", &events, |setup| setup.resolution_ms = 1.0);
    assert!(
        with(Verdict::NotChecked, &coarse).contains(&"dark_to_video_off")
            && with(Verdict::Pass, &coarse).contains(&"video_to_light")
    );
    let blind = judge("lc420euf", &events, |setup| {
        setup.signals.retain(|signal| *signal != Signal::Video);
    });
    assert!(with(Verdict::NotChecked, &blind).contains(&"video_to_light"));
}

#[test]
fn an_enable_edge_is_not_yet_a_rail() {
    let rows = judge(
        "lc420euf",
        &events("lc420euf", &LC420.replace("25:BIT", "19:BIT")),
        |setup| setup.vlcd_rise_ms = [0.5, 20.0],
    );
    assert_eq!(with(Verdict::Fail, &rows), ["vlcd_to_options"]);
}

#[test]
fn the_panels_video_needs_the_transmitter_too() {
    let gated = |script: &str| {
        let script = format!(
            "-4000:TX_EN=0 -3000:VIDEO=1 {}",
            script.replace("VIDEO", "TX_EN")
        );
        judge("lc420euf", &events("lc420euf", &script), |setup| {
            setup.signals.extend([Signal::TxEn]);
        })
    };
    assert_eq!(with(Verdict::Fail, &gated(LC420)), [""; 0]);
    assert_eq!(
        with(Verdict::Fail, &gated(&LC420.replace("1200:", "1199:"))),
        ["dark_to_video_off"]
    );
}

#[test]
fn latency_counts_on_the_cautious_side() {
    let late = |model, script| {
        let rows = judge(model, &events(model, script), |setup| {
            setup.video_latency_ms = 10.0;
        });
        with(Verdict::Fail, &rows).join(" ")
    };
    assert_eq!(
        late("lc420euf", LC420),
        "vlcd_to_options settled_to_light video_off_to_vlcd_off"
    );
    assert_eq!(
        late(
            "lm250wq1",
            "0:VLCD=1 40:VIDEO=1 550:BL_ON=1 1000:BL_ON=0 1200:VIDEO=0 1250:VLCD=0"
        ),
        ""
    );
    assert_eq!(
        late("lm250wq1", "0:VLCD=1 41:VIDEO=1 550:BL_ON=1"),
        "vlcd_to_video video_to_light"
    );
}

#[test]
fn a_board_file_can_waive_a_figure_but_not_hide_it() {
    let wiring = "VLCD = { gpio = 1 }\nVBL = { gpio = 2 }\nBL_ON = { gpio = 3 }\nSTATUS = \"open\"\nLVDS_SEL = \"low\"\n\
        BIT_SEL = { gpio = 4 }\nAGP = \"low\"\nREVERSE = \"low\"\nPWM = { pwm = \"any\" }";
    let plan = |rest: &str| {
        let text = format!(
            "version = 1\npanel = \"lc420euf\"\n[gpio]\nchip = \"any\"\n[signals]\n{wiring}\n{rest}"
        );
        Plan::parse(&text, "board.toml").unwrap()
    };
    let loose =
        plan("[sequence]\nvbl_to_light = { min_ms = 0 }\ndark_to_vbl_off = { min_ms = 10 }");
    let line =
        "LED T2 (VBL up to light) is >= 500 ms in the datasheet, and >= 0 ms in the board file";
    assert_eq!(loose.profile().waivers(), [line]);
    let events = events("lc420euf", LC420);
    let rows = Checker::judge(
        loose.profile(),
        Setup::new(loose.profile().signals()),
        &events,
    );
    assert_eq!(with(Verdict::Waived, &rows), ["vbl_to_light"]);
}

/// The driver runs at the frame rate under local dimming whatever the board file says, so nothing is waived.
#[test]
fn local_dimming_keeps_its_own_pwm_rate() {
    let fast = plan(
        "lc420euf",
        "",
        "[backlight]\npwm_per_frame = 2\n[spi]\ndevice = \"spi0.0\"",
    );
    assert_eq!(fast.waivers(), [""; 0]);
    let packet = Packet {
        bits: 8,
        words: vec![0xAA, 1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0xA0],
        timing: None,
    };
    for (pwm, expected) in [("PWM=50@120", Verdict::Pass), ("PWM=50@240", Verdict::Fail)] {
        let mut events = events("lc420euf", &LC420.replace("PWM=50", pwm));
        events.push(Event {
            at: Time::from_nanos(600_000_000),
            change: Change::Packet(packet.clone()),
        });
        events.sort_by_key(|event| event.at);
        let rows = Checker::judge(
            fast.profile(),
            Setup::new(fast.profile().signals()),
            &events,
        );
        assert!(
            with(expected, &rows).contains(&"dimming_pwm_frequency"),
            "{pwm}"
        );
    }
}
