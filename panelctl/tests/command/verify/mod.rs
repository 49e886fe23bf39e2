//! `verify`, on captures that are written here by hand.

mod formats;
mod further;
mod instruments;
mod reports;
mod verdicts;
mod voltages;

use crate::common::*;

/// One good cycle of LC320WXE: each signal's rise and fall, in milliseconds.
const CYCLE: [(&str, f64, f64); 3] = [
    ("VLCD", 100.0, 3900.0),
    ("VIDEO", 150.0, 3750.0),
    ("BL_ON", 700.0, 3500.0),
];

fn high(signal: usize, ms: f64) -> u8 {
    (CYCLE[signal].1..CYCLE[signal].2).contains(&ms).into()
}

/// Four seconds of samples under these headings.
fn sampled(headings: &str, step_ms: f64, row: impl Fn(f64) -> String) -> String {
    let rows = (0..(4000.0 / step_ms) as u32)
        .map(|index| f64::from(index) * step_ms)
        .map(|ms| format!("{:.6},{}\n", ms / 1e3, row(ms)));
    [format!("{headings}\n")].into_iter().chain(rows).collect()
}

fn levels(ms: f64) -> String {
    format!("{},{},{}", high(0, ms), high(1, ms), high(2, ms))
}

fn judge(capture: impl AsRef<[u8]>, words: &str, code: i32) -> serde_json::Value {
    let shell = Shell::new("");
    shell.write("capture", capture);
    shell.json(&format!("verify lc320wxe capture {words}"), code)
}

#[track_caller]
fn assert_good(report: &serde_json::Value) {
    let figures = [
        "vlcd_to_video",
        "video_to_light",
        "dark_to_video_off",
        "video_off_to_vlcd_off",
    ]
    .map(|id| rule(report, id)["measured"].as_f64().unwrap_or(f64::NAN));
    assert!(
        figures
            .iter()
            .zip([50.0, 550.0, 250.0, 150.0])
            .all(|(got, wanted)| (got - wanted).abs() < 1e-6),
        "{figures:?}"
    );
}

const SALEAE: &str = "Time [s],vlcd,Video,Bl_On\n0.000,0,0,0\n0.100,1,0,0\n0.150,1,1,0\n0.700,1,1,1\n3.500,1,1,0\n3.750,1,0,0\n3.900,0,0,0\n";
