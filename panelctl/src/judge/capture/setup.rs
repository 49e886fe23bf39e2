//! What the checker may trust in a capture, and the notes that tell the reader so.

use super::Layout;
use super::channels::Role;
use super::input::{InputKind, UsedChannel};
use super::lessons::Lessons;
use panel_drv::check::Setup;
use panel_drv::{Plan, Rail, Signal};

/// `period` is the sample period in nanoseconds, or 0 where the times are exact.
pub fn of(
    plan: &Plan,
    layout: &Layout,
    inputs: &[Option<UsedChannel>],
    lessons: &Lessons,
    period: f64,
) -> (Setup, Vec<String>) {
    let mut setup = if plan.has_board_file() {
        Setup::of(plan)
    } else {
        Setup::new([])
    };
    setup.pins_are_enables = plan.has_board_file();
    setup.signals = layout.implied.iter().copied().collect();
    for input in inputs.iter().flatten() {
        let Role::Signal(signal) = input.role.slot() else {
            continue;
        };
        setup.signals.insert(signal);
        match input.kind {
            InputKind::Supply(..) if signal.is_extra() => setup.analogue_pins.extend([signal]),
            InputKind::Supply(..) => setup.analogue.extend(input.role.supply()),
            InputKind::Analogue(Some(_)) => setup.analogue_pins.extend([signal]),
            _ => {}
        }
        let shows_frames = input.role == Role::Vsync
            || (input.role == Role::Signal(Signal::Video) && lessons.frame.is_some());
        // A packet is judged against Vsync only in an instrument's capture. The kernel stamps it when its driver ran,
        // not when it was on the wire.
        setup.vsync |= shows_frames && !layout.ordered;
    }
    if setup.analogue.contains(&Rail::Vlcd) {
        setup.vlcd_rise_ms = [0.0; 2];
    }
    if setup.analogue.contains(&Rail::Vbl) {
        setup.vbl_rise_ms = 0.0;
    }
    setup.video_doubt_ms = lessons.frame.unwrap_or(0.0) / 1e6;
    setup.resolution_ms = period / 1e6;
    setup.tick_ms = period.max(layout.tick) / 1e6;

    let mut notes = Vec::new();
    let unused = layout
        .channels
        .iter()
        .zip(inputs)
        .filter(|(_, input)| input.is_none());
    let unused: Vec<&str> = unused
        .map(|(names, _)| names[0].as_str())
        .filter(|name| !name.is_empty())
        .take(20)
        .collect();
    if !unused.is_empty() {
        notes.push(format!(
            "channels not used, which --map can name: {}",
            unused.join(", ")
        ));
    }
    if period > 0.0 {
        let what = if layout.rounded || lessons.resolution > 0.0 {
            "with its rounded times, "
        } else {
            ""
        };
        notes.push(format!(
            "{what}the sample period is {} us",
            (period * 1e3).round() / 1e6
        ));
    }
    let is_only_an_edge = |signal: &Signal| match signal {
        Signal::Vlcd => !setup.analogue.contains(&Rail::Vlcd),
        _ => signal.is_extra() && !setup.analogue_pins.contains(signal),
    };
    if !plan.has_board_file() && setup.signals.iter().any(is_only_an_edge) {
        let advice = "give a board file in place of the model to allow for rise times";
        notes.push(format!("a supply is taken to be up at its edge; {advice}"));
    }
    if setup.signals.contains(&Signal::Video) {
        place_video(&mut setup, plan, layout, &mut notes);
    }
    (setup, notes)
}

/// Works out whether the capture's video is the host's, which a converter delays, or the panel's own.
fn place_video(setup: &mut Setup, plan: &Plan, layout: &Layout, notes: &mut Vec<String>) {
    let recorded_by_host = layout.ordered || layout.at_panel;
    let has_enable = setup.signals.contains(&Signal::TxEn);
    if recorded_by_host && plan.controls(Signal::TxEn) && !has_enable {
        setup.signals.remove(&Signal::Video);
        return notes.push(
            "TX_EN is not in the capture, so the host's video does not show the panel's".into(),
        );
    }
    if has_enable {
        notes.push("the panel is taken to have video while both VIDEO and TX_EN are on".into());
    } else if !recorded_by_host {
        setup.video_latency_ms = 0.0;
    }
    if setup.video_latency_ms > 0.0 {
        notes.push(format!(
            "each rule allows for video reaching the panel up to {} ms late",
            setup.video_latency_ms
        ));
    }
    if plan.profile().signals().contains(&Signal::Lockn) && !setup.signals.contains(&Signal::Lockn)
    {
        notes.push(
            "LOCKN is not in the capture, so video is taken to be valid from its start".into(),
        );
    }
}
