//! Another program's calls, suspend, chatter and the transmitter's enable, in virtual time.

use crate::common::*;
use panel_drv::Signal::{BlOn, TxEn, Video, Vlcd};
use panel_drv::gate::{Call, Verdict};
use panel_drv::sim::Failure;
use panel_drv::{Cause, ErrorKind, Mode, Plan, State, Target};

fn gated(model: &str) -> Rig {
    let mut rig = Rig::of(model);
    rig.panel.on().unwrap();
    rig.panel.gate_display().unwrap();
    rig
}

fn slower(mode: Mode) -> Mode {
    Mode {
        clock_khz: mode.clock_khz - mode.clock_khz / 200,
        ..mode
    }
}

#[test]
fn dpms_powers_down_in_order_and_up_at_the_floor() {
    for model in MODELS {
        let mut rig = gated(model);
        let (mode, [up, down]) = (rig.panel.setting().mode, rig.panel.plan().floors());
        assert_eq!(rig.call(Call::End), Verdict::Pass);
        rig.run(ms(5000));
        assert_eq!(
            (rig.panel.state(), rig.call(Call::Flip)),
            (State::NoVideo, Verdict::Pass)
        );
        assert_near(
            rig.last(Vlcd, false) - rig.last(BlOn, false),
            down.as_secs_f64() * 1e3,
        );
        let asked = rig.panel.now().as_nanos() as f64 / 1e6;
        assert_eq!(rig.call(Call::Start(mode)), Verdict::Pass);
        rig.panel.settle().unwrap();
        assert_near(rig.last(BlOn, true) - asked, up.as_secs_f64() * 1e3);
        rig.assert_clean();
    }
}

#[test]
fn a_new_mode_takes_a_whole_cycle_and_outlasts_the_program() {
    for model in MODELS {
        let mut rig = gated(model);
        let mode = slower(rig.panel.setting().mode);
        assert_eq!(rig.call(Call::Start(mode)), Verdict::Pass);
        rig.panel.settle().unwrap();
        rig.program_ends();
        rig.run(ms(3000));
        assert_eq!(
            [Vlcd, Video, BlOn].map(|signal| rig.edges(signal, true).len()),
            [2; 3]
        );
        let status = rig.panel.status();
        assert_eq!(
            (status.state, status.setting.mode, status.display_lent),
            (State::On, mode, false)
        );
        rig.panel.set_option("refresh", "ntsc").unwrap();
        rig.panel.settle().unwrap();
        assert_eq!(rig.panel.status().setting.mode, rig.panel.setting().mode);
        rig.assert_clean();
    }
}

#[test]
fn a_mode_out_of_spec_moves_nothing() {
    let mut rig = gated("lc320wxe");
    let (bad, before) = (
        "85.5 1366 1436 1579 1792 768 771 774 798".parse().unwrap(),
        rig.events().len(),
    );
    for call in [Call::Test(bad), Call::Start(bad)] {
        assert!(
            matches!(rig.call(call), Verdict::Refuse(error) if error.kind() == ErrorKind::OutOfSpec)
        );
    }
    rig.run(ms(1000));
    assert_eq!(rig.events().len(), before);
}

#[test]
fn a_start_that_the_driver_refuses_is_the_programs_failure() {
    let mut rig = gated("lm250wq1");
    let mode = rig.panel.setting().mode;
    rig.call(Call::End);
    rig.sim.fail(Failure::VideoRefused, true);
    assert!(matches!(rig.call(Call::Start(mode)), Verdict::Refuse(_)));
    rig.run(ms(3000));
    assert_eq!(
        (rig.sim.is_high(Vlcd), rig.panel.status().faults),
        (false, 0)
    );
    rig.assert_clean();
}

#[test]
fn flips_wait_out_a_fault_and_a_sleep_and_off_ends_the_program() {
    let mut rig = Rig::of("lc420euf");
    rig.panel.set_retries(1);
    rig.panel.on().unwrap();
    rig.panel.gate_display().unwrap();
    rig.sim.fail(Failure::Status, true);
    rig.run(ms(10));
    rig.sim.fail(Failure::Status, false);
    assert_eq!(
        (rig.call(Call::Flip), rig.edges(Video, true).len()),
        (Verdict::Pass, 2)
    );
    rig.panel.settle().unwrap();
    rig.panel.suspend(true);
    rig.panel.submit(Call::Flip, None).unwrap();
    rig.run(ms(60_000));
    assert_eq!(
        (
            rig.panel.state(),
            rig.panel.verdict(),
            rig.panel.guest_must_leave()
        ),
        (State::Off, Verdict::Hold, false)
    );
    rig.panel.suspend(false);
    rig.panel.settle().unwrap();
    assert_eq!(
        (rig.panel.state(), rig.panel.verdict()),
        (State::On, Verdict::Pass)
    );
    rig.panel.off().unwrap();
    let mode = rig.panel.setting().mode;
    assert!(
        rig.panel.guest_must_leave() && matches!(rig.call(Call::Start(mode)), Verdict::Refuse(_))
    );
    rig.assert_clean();
}

#[test]
fn with_no_gate_each_broken_rule_is_counted_and_blank_prevents_it() {
    let mut rig = Rig::of("lc320wxe");
    rig.panel.on().unwrap();
    rig.panel.lend_display().unwrap();
    let mode = rig.panel.setting().mode;
    for (blank, wait, rules) in [(true, 201, 0), (false, 0, 1), (true, 100, 2)] {
        if blank {
            rig.panel.request(Target::Blank);
            rig.run(ms(wait));
            assert_eq!(rig.panel.outcome().is_some(), wait > 200);
        }
        rig.sim.guest_shows(None);
        rig.run(ms(50));
        assert_eq!(rig.panel.status().broken_rules.len(), rules);
        rig.sim.guest_shows(Some(mode));
        rig.panel.on().unwrap();
    }
    rig.program_ends();
}

#[test]
fn chatter_under_the_debounce_time_is_a_fault_and_rare_glitches_are_not() {
    for (failure, bad, good, cause) in [
        (Failure::NoLock, 20, 250, Some(Cause::LockLost)),
        (Failure::Status, 90, 10, Some(Cause::BacklightStatus)),
        (Failure::Status, 90, 5000, None),
    ] {
        let mut rig = Rig::new(plan("lc650eqd", "", "[gpio]\ndebounce_ms = 100"));
        rig.panel.request(Target::On);
        for _ in 0..40 {
            for (failing, time) in [(true, bad), (false, good)] {
                rig.sim.fail(failure, failing);
                rig.run(ms(time));
            }
        }
        assert_eq!(rig.panel.status().fault.map(|fault| fault.cause), cause);
        assert!(rig.panel.outcome().is_some());
    }
}

#[test]
fn a_transmitters_enable_keeps_any_video_from_an_unpowered_panel() {
    for model in MODELS {
        let video = "[video]\nowner = \"program\"\nlatency_ms = 20";
        let mut rig = Rig::new(plan(model, "TX_EN = { gpio = \"TX\" }", video));
        rig.panel.on().unwrap();
        rig.panel.off().unwrap();
        assert!(rig.sim.is_high(Video) && rig.last(TxEn, true) > rig.last(Vlcd, true));
        assert!(
            rig.last(Vlcd, false) - rig.last(TxEn, false) >= 20.0
                && rig.panel.status().broken_rules.is_empty()
        );
        rig.assert_clean();
    }
}

#[test]
fn a_latency_that_a_deadline_cannot_hold_is_refused_and_silence_is_named() {
    let error =
        Plan::parse(&board("lm250wq1", "", "[video]\nlatency_ms = 40"), "b.toml").unwrap_err();
    assert_says(error, &["video.latency_ms", "impossible", "TX_EN"]);
    assert_says(
        plan("lc420euf", "", "").assumed().join(" "),
        &["vbl_rise_ms", "discharge_ms", "latency_ms"],
    );
    let stated = "[video]\nlatency_ms = 0\n[power]\nvbl_rise_ms = 20\ndischarge_ms = 0";
    assert_eq!(plan("lc420euf", "", stated).assumed(), [""; 0]);
}

#[test]
fn local_dimming_takes_pwm_to_the_frame_rate() {
    for model in ["lc420euf", "lc650eqd"] {
        let mut rig = Rig::new(plan(
            model,
            "",
            &format!(
                "[backlight]\npwm_per_frame = 2\n{}",
                if model == "lc420euf" {
                    "[spi]\ndevice = \"s\""
                } else {
                    ""
                }
            ),
        ));
        for (on, hz) in [(false, 240.0), (true, 120.0), (false, 240.0)] {
            match rig.panel.zones() {
                Some(zones) => zones.announce(on),
                None => rig
                    .panel
                    .set_option("local-dimming", if on { "on" } else { "off" })
                    .unwrap(),
            }
            rig.panel.on().unwrap();
            assert_near(rig.panel.brightness().pwm_hz.unwrap(), hz);
            assert_eq!(
                rig.panel
                    .status()
                    .notes
                    .iter()
                    .any(|note| note.contains("pwm_per_frame")),
                on
            );
        }
        rig.assert_clean();
    }
}
