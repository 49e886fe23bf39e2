//! The layouts that instruments export, each holding the same good cycle.

use super::*;

/// A sample every 5 ms, as rows under these headings.
fn rows(headings: &str, row: impl Fn(u32, f64) -> String) -> String {
    let rows = (0..800).map(|index| row(index, f64::from(index) * 5.0) + "\n");
    [format!("{headings}\n")].into_iter().chain(rows).collect()
}

/// The three signals as 3.3 V logic.
fn volts(ms: f64) -> String {
    levels(ms).replace('1', "3.3")
}

fn pod(ms: f64) -> u8 {
    high(0, ms) | high(1, ms) << 1 | high(2, ms) << 7
}

const CHANNELS: &str = "--map VLCD=CH1,VIDEO=CH2,BL_ON=CH3";

#[test]
fn oscilloscopes() {
    let timed = |headings| {
        rows(headings, |_, ms| {
            format!("{:e},{}, ", ms / 1e3 - 2.0, volts(ms))
        })
    };
    let untimed = |headings| rows(headings, |_, ms| format!("{},,", volts(ms)));
    let pico = |headings| rows(headings, |_, ms| format!("{ms},{},1.5", volts(ms)));
    for (capture, words) in [
        (
            timed("in s,C1 in V,C2 in V,C3 in V"),
            "--map VLCD=C1,VIDEO=C2,BL_ON=C3",
        ),
        (timed("[s],CH1[V],CH2[V],CH3[V]"), CHANNELS),
        (timed(",CH1,CH2,CH3\nSecond,Volt,Volt,Volt"), CHANNELS),
        (
            timed("Time,X(CH1),X(CH2),X(CH3),\nSecond,Volt,Volt,Volt,"),
            CHANNELS,
        ),
        (
            timed("Channel Data,CH 1,CH 2,CH 3\nTime (s),Voltage (V),Voltage (V),Voltage (V)"),
            CHANNELS,
        ),
        (
            untimed("CH1,CH2,CH3,Start,Increment,\nVolt,Volt,Volt,-2.0e+00,5.0e-03"),
            CHANNELS,
        ),
        (
            untimed("CH1V,CH2V,CH3V,t0 =-2.0e+00, tInc = 5.0e-03,"),
            CHANNELS,
        ),
        (
            rows(
                "X,CH1,D7-D0,D15-D8,Start,Increment,\nCounter,Volt,,,-2.0e+00,5.0e-03",
                |index, ms| format!("{index},0.04,0x{:02X},0x{:02x},", pod(ms) & 3, pod(ms)),
            ),
            "--map VLCD=D0,VIDEO=D9,BL_ON=D15",
        ),
        (
            rows("Time(s),D7-D0,t0 = -2s, tInc = 5e-03,", |_, ms| {
                format!("{:E},{:E},,", ms / 1e3, f64::from(pod(ms)))
            }),
            "--map VLCD=D0,VIDEO=D1,BL_ON=D7",
        ),
        (
            pico("Aeg,Kanal A,Kanal B,Kanal C,Kanal D\n(ms),(V),(V),(V),(mA)\n")
                .replace(',', ";")
                .replace('.', ","),
            "--map VLCD=Kanal~A,VIDEO=Kanal~B,BL_ON=Kanal~C",
        ),
        (
            pico("Time,CH1,CH2,CH3,D\n(ms),(V),(V),(V),(°C)\n")
                .replace("\n700,3.3,3.3,3.3", "\n700,3.3,3.3,∞")
                .replace("\n3500,3.3,3.3,0", "\n3500,3.3,Infinity,-∞"),
            CHANNELS,
        ),
        (
            rows(
                "; Channels (3/3)\n; Sample rate: 200 Hz\n 0 (Unit: V), 1 (Unit: mV), 2 (Unit: mV)",
                |_, ms| {
                    format!(
                        "{},{},{}",
                        high(0, ms),
                        20 + 3280 * u32::from(high(1, ms)),
                        20 + 3280 * u32::from(high(2, ms))
                    )
                },
            ),
            "--map VLCD=0,VIDEO=1,BL_ON=2",
        ),
    ] {
        assert_good(&judge(capture, words, 0));
    }
}

#[test]
fn logic_analysers() {
    let timed = |time: fn(f64) -> String| {
        let changes = [0.0, 100.0, 150.0, 700.0, 3500.0, 3750.0, 3900.0];
        format!(
            "Time [s],VLCD,VIDEO,BL_ON\n{}",
            changes
                .map(|ms| format!("{},{}\n", time(ms), levels(ms)))
                .concat()
        )
    };
    // This one runs over the turn of a year.
    let dated = |ms: f64| match ms / 1e3 {
        seconds @ ..2.0 => format!("2025-12-31T23:59:{:012.9}+01:00", 58.0 + seconds),
        seconds => format!("2026-01-01T00:00:{:012.9}+01:00", seconds - 2.0),
    };
    let with_unit = |ms: f64| {
        if ms < 1e3 {
            format!("{ms:.3} 000 ms")
        } else {
            format!("{:.3} 000 s", ms / 1e3)
        }
    };
    for capture in [
        timed(dated),
        timed(dated).replace("+01:00", ""),
        timed(dated).replace("+01:00", "+0100"),
        SALEAE.replace("0.700,1,1,1", "0.700,1,1,inf"),
        timed(with_unit).replace(',', ";"),
        SALEAE
            .replace("0.000,", "-0.001,X,X,X\n0.000,")
            .replace("0.700,1,1", "0.700,1,X"),
        format!(
            "; Channels (3/16)\n; Sample rate: 1 MHz\n{}",
            SALEAE.replace(" [s]", "(s)").replace(',', ", ")
        ),
    ] {
        assert_good(&judge(capture, "", 0));
    }
}

fn tektronix(signal: usize, format: &str) -> String {
    let source = format!("Source,CH{}", signal + 1);
    let settings = [
        "Record Length,8e2",
        "Sample Interval,5.0e-3",
        &source,
        "Vertical Units,V",
        format,
    ];
    let file = rows("", |index, ms| {
        let setting = settings.get(index as usize).unwrap_or(&",");
        format!(
            "{setting},,{:.6},{:.2},",
            ms / 1e3 - 2.0,
            3.3 * f64::from(high(signal, ms))
        )
    });
    file.trim_start().into()
}

fn lecroy(signal: usize) -> String {
    let headings = "LECROYHDO4034,1,Waveform\nSegments,1,SegmentSize,800\nSegment,TrigTime,TimeSinceSegment1\n#1,01-Jan-2026 09:00:00,0\nTime,Ampl";
    rows(headings, |_, ms| {
        format!("{},{}", ms / 1e3 - 2.0, 3.3 * f64::from(high(signal, ms)))
    })
}

/// In its fast mode it writes no times, and 25 counts to a division.
fn instek(signal: usize, fast: bool) -> String {
    let settings = format!(
        "Memory Length,800,\nSource,CH{},\nVertical Units,V,\nVertical Scale,2.0E+00,\nHorizontal Position,5.0E-01,\nSampling Period,5.0E-03,\nWaveform Data,",
        signal + 1
    );
    rows(&settings, |_, ms| {
        if fast {
            format!("{},", 1 + 40 * high(signal, ms))
        } else {
            format!(
                "{:e},{},",
                ms / 1e3 - 1.5,
                3.3 * f64::from(high(signal, ms))
            )
        }
    })
}

fn side_by_side(files: [String; 3], between: &str) -> String {
    let lines = files[0].lines().zip(files[1].lines()).zip(files[2].lines());
    lines
        .map(|((first, second), third)| [first, second, third].join(between) + "\n")
        .collect()
}

#[test]
fn one_channel_a_file() {
    let shell = Shell::new("");
    let signals = [0, 1, 2];
    let (lecroy_names, numbered) = (
        ["C1Trace0.csv", "C2Trace0.csv", "C3Trace0.csv"],
        ["a.csv", "b.csv", "c.csv"],
    );
    for (names, files, words) in [
        (
            numbered,
            signals.map(|signal| tektronix(signal, "Pt Fmt,Y")),
            CHANNELS,
        ),
        (
            numbered,
            signals.map(|signal| instek(signal, signal == 1)),
            CHANNELS,
        ),
        (
            lecroy_names,
            signals.map(lecroy),
            "--map VLCD=C1,VIDEO=C2,BL_ON=C3",
        ),
        (
            numbered,
            signals.map(lecroy),
            "--map VLCD=a,VIDEO=b.csv,BL_ON=c:Ampl",
        ),
        (
            ["vlcd.csv", "video.csv", "bl_on.csv"],
            signals.map(lecroy),
            "",
        ),
    ] {
        for (name, file) in names.iter().zip(files) {
            shell.write(name, file);
        }
        assert_good(&shell.json(&format!("verify lc320wxe {} {words}", names.join(" ")), 0));
    }
    assert_good(&judge(
        side_by_side(signals.map(|signal| tektronix(signal, "Pt Fmt,Y")), ","),
        CHANNELS,
        0,
    ));
    assert_good(&judge(
        side_by_side(signals.map(|signal| instek(signal, false)), ""),
        CHANNELS,
        0,
    ));

    shell.write(
        "short.csv",
        lecroy(2).lines().take(400).collect::<Vec<_>>().join("\n"),
    );
    let cut = shell.json(
        "verify lc320wxe vlcd.csv video.csv short.csv --map BL_ON=short",
        0,
    );
    assert_eq!(
        ["video_to_light", "dark_to_video_off"].map(|id| &rule(&cut, id)["verdict"]),
        ["pass", "not-checked"]
    );
    shell.write("late.csv", "time,BL_ON\n9,0\n10,1\n");
    shell.expect(
        "verify lc320wxe vlcd.csv late.csv",
        2,
        &["vlcd.csv: it ends before another file starts"],
    );
    shell.write("bad.csv", lecroy(2).replace("\n0,", "\nnil,"));
    shell.expect(
        "verify lc320wxe vlcd.csv bad.csv --map BL_ON=bad",
        2,
        &["bad.csv: line 406: `nil`"],
    );
    shell.write("dump", "$timescale 1 ms $end $enddefinitions $end");
    shell.expect(
        "verify lc320wxe vlcd.csv dump",
        2,
        &["only CSV files can be joined"],
    );
}

#[test]
fn peak_detect_gives_one_edge_for_each() {
    // The supply rises in 0.8 ms and falls at once, each within one stretch of 5 ms.
    let rail = |ms: f64| {
        if (101.0..3901.0).contains(&ms) {
            12.0
        } else {
            0.0_f64
        }
    };
    let extremes = |ms: f64| {
        [
            rail(ms).min(rail(ms + 5.0)),
            rail(ms).max(rail(ms + 5.0)) + 0.04,
        ]
    };
    let twice = rows("in s,VLCD in V", |_, ms| {
        extremes(ms)
            .map(|volts| format!("{},{volts}", ms / 1e3))
            .join("\n")
    });
    let beside = rows("in s,VLCD Min in V,VLCD Max in V", |_, ms| {
        format!("{},{},{}", ms / 1e3, extremes(ms)[0], extremes(ms)[1])
    });
    let in_turn = rows("", |index, ms| {
        let setting =
            ["Sample Interval,2.5e-3", "Source,VLCD", "Pt Fmt,ENV", ","][index.min(3) as usize];
        format!(
            "{setting},,{},{},\n,,,{},{},",
            ms / 1e3,
            extremes(ms)[0],
            (ms + 2.5) / 1e3,
            extremes(ms)[1]
        )
    });
    for capture in [twice, beside, in_turn] {
        let report = judge(capture, "", 0);
        assert_eq!(
            rule(&report, "vlcd_rise")["reason"],
            "the sample rate cannot resolve 1 of 1"
        );
        assert_eq!(rule(&report, "off_time")["count"], 0);
    }
}

#[test]
fn rounded_times_are_not_trusted_past_their_step() {
    // Light comes 493 ms after video.
    let capture = |time: &dyn Fn(f64) -> String| {
        let row = |ms: f64| {
            format!(
                "{},{},{}\n",
                time(ms),
                u8::from(ms >= 1504.0),
                u8::from(ms >= 1997.0)
            )
        };
        ["time,VIDEO,BL_ON\n".to_string()]
            .into_iter()
            .chain((0..2500).map(f64::from).map(row))
            .collect::<String>()
    };
    assert_eq!(
        rules_with(
            &judge(capture(&|ms| format!("{:.3}", ms / 1e3)), "", 1),
            "fail"
        ),
        ["video_to_light"]
    );
    // Three digits are exact for the first second, and coarse after it.
    for rounded in [
        capture(&|ms| format!("{:.2}", ms / 1e3)),
        capture(&|ms| format!("{:.2e}", ms / 1e3)),
    ] {
        let report = judge(rounded, "", 2);
        let light = rule(&report, "video_to_light");
        assert_eq!(
            (&light["measured"], &light["verdict"]),
            (&500.0.into(), &"not-checked".into())
        );
    }
}

#[test]
fn a_sample_rate_does_not_override_a_column_of_times() {
    let capture = |heading: &str| {
        rows(&format!("{heading},VLCD,VIDEO,BL_ON"), |_, ms| {
            format!("{ms},{}", levels(ms))
        })
    };
    assert_good(&judge(capture("Elapsed"), "--sample-rate 200", 0));
    assert_good(&judge(capture("Elapsed (ms)"), "--sample-rate 100", 0));
    let error = judge(capture("Elapsed"), "--sample-rate 100", 2)["error"]["message"].to_string();
    assert!(
        error.contains("`Elapsed` looks like a column of times"),
        "{error}"
    );
}

#[test]
fn a_sign_is_part_of_a_name() {
    let capture = SALEAE.replace("vlcd,Video", "A+,A-");
    assert_good(&judge(&capture, "--map VLCD=a+,VIDEO=A-", 0));
    assert!(
        judge(&capture, "--map VLCD=A", 2)
            .to_string()
            .contains("could be any of A+, A-")
    );
    assert!(
        judge(capture.replace("A+", "B"), "--map VLCD=A+", 2)
            .to_string()
            .contains("no channel `A+`")
    );
}

#[test]
fn a_refusal_names_its_own_cause() {
    for (capture, words, cause) in [
        (
            "time,A,B\n(ms),(V),(mA)\n0,0,1.5\n".into(),
            "--map VLCD=B",
            "`B` is in mA, and is no voltage",
        ),
        (
            "time,VLCD\n(ms),(bar)\n0,1.5\n".into(),
            "",
            "`VLCD` is in bar",
        ),
        (
            "time,VLCD\n0.0,0.1,0.2\n".into(),
            "",
            "3 fields under 2 headings; give each column a heading",
        ),
        (
            "time,VLCD\n30/01/2026 14:06,1\n".into(),
            "",
            "no ISO 8601 date",
        ),
        (
            lecroy(0).replace("Segments,1", "Segments,4"),
            "",
            "4 segments",
        ),
        (
            instek(0, true).replace("5.0E-03", "?"),
            "",
            "`samplingperiod`: `?` is not a number",
        ),
        (
            "time,D7-D0\n0,1.5\n".into(),
            "--map VLCD=D0",
            "line 2: `1.5` is not the bits of a logic pod",
        ),
        (
            "# tracer: nop\n t-1 [000] ..... 100100: gpio_value: 7 set 1\n".into(),
            "",
            "line 2: the times are ticks",
        ),
    ] {
        let error = judge(capture, words, 2)["error"]["message"].to_string();
        assert!(
            error.contains(cause) && !error.contains("decimal"),
            "{error} lacks {cause}"
        );
    }
}
