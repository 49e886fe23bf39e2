//! The sequence, its reversals and its faults, in virtual time.

use crate::common::*;
use panel_drv::Signal::{BlOn, Vbl, Video, Vlcd};
use panel_drv::sim::Failure;
use panel_drv::{Cause, Duty, ErrorKind, Memory, Mode, Signal, State, Target, Time};
use std::time::Duration;

fn percent(value: f64) -> Duty {
    Duty::from_percent(value).unwrap()
}

fn lit(model: &str) -> Rig {
    let mut rig = Rig::of(model);
    rig.panel.on().unwrap();
    rig
}

#[test]
fn every_panel_lights_and_goes_off_at_the_floor() {
    for (model, (up, down)) in MODELS.into_iter().zip([
        (520., 300.),
        (510., 200.),
        (520., 300.),
        (520., 200.),
        (520., 200.),
    ]) {
        let mut rig = lit(model);
        rig.panel.off().unwrap();
        assert_near(rig.last(Vlcd, true), 1000.0);
        assert_near(rig.last(BlOn, true) - rig.last(Vlcd, true), up);
        assert_near(rig.last(Vlcd, false) - rig.last(BlOn, false), down);
        rig.assert_clean();
    }
}

#[test]
fn a_record_of_the_last_power_off_shortens_the_wait() {
    let mut rig = Rig::of("lc420euf");
    rig.run(ms(10));
    rig.panel.recall(Memory {
        off_since: Some(Time::ZERO + ms(5000)),
        deep_dimming_owed: None,
    });
    assert!(
        rig.panel.memory().off_since < Some(Time::ZERO + ms(1)),
        "a record from the future is not believed"
    );
    rig.panel.recall(Memory {
        off_since: Some(Time::ZERO + ms(5)),
        deep_dimming_owed: None,
    });
    rig.panel.on().unwrap();
    assert_near(rig.last(Vlcd, true), 1005.0);
}

#[test]
fn reversals_take_the_shortest_way() {
    let mut rig = lit("lc320wxe");
    rig.panel.request(Target::Off);
    rig.run(ms(150));
    rig.panel.on().unwrap();
    assert_near(rig.last(BlOn, true) - rig.last(BlOn, false), 150.0);
    rig.panel.request(Target::Off);
    rig.run(ms(250));
    rig.panel.on().unwrap();
    assert_eq!(
        (rig.edges(Vlcd, true).len(), rig.edges(Video, true).len()),
        (1, 2)
    );
    rig.assert_clean();

    let mut rig = Rig::of("lc420euf");
    rig.panel.request(Target::On);
    rig.run(ms(1100));
    rig.panel.off().unwrap();
    assert_near(rig.last(Vlcd, false), 1200.0);
    rig.assert_clean();
}

#[test]
fn a_change_takes_the_sequence_that_the_panel_needs() {
    for (model, name, value, cycles) in [
        ("lc420euf", "refresh", "100", 1),
        ("lc650eqd", "depth", "8", 1),
        ("lm250wq1", "mapping", "mstar", 2),
    ] {
        let mut rig = lit(model);
        rig.panel.set_option(name, value).unwrap();
        rig.panel.settle().unwrap();
        assert_eq!(
            (
                rig.edges(Vlcd, true).len(),
                rig.edges(Video, true).len(),
                rig.edges(BlOn, true).len()
            ),
            (cycles, 2, 2)
        );
        let hz = rig.panel.setting().mode.refresh_hz()
            * f64::from(rig.panel.plan().profile().backlight.pwm_per_frame);
        assert_near(rig.panel.brightness().pwm_hz.unwrap(), hz);
        rig.assert_clean();
    }
}

#[test]
fn a_failure_on_the_way_up_is_named_and_ends_off() {
    for (model, failure, cause, words) in [
        (
            "lc650eqd",
            Failure::NoHtpdn,
            Cause::NoHtpdn,
            "HTPDN did not fall within 500ms",
        ),
        (
            "lc650eqd",
            Failure::NoLock,
            Cause::NoLock,
            "LOCKN did not fall within 250ms",
        ),
        (
            "lc420euf",
            Failure::Status,
            Cause::BacklightStatus,
            "STATUS is high",
        ),
        (
            "lc320wxe",
            Failure::WrongClock,
            Cause::VideoOutOfSpec,
            "72.4 MHz, but vblank shows that 1366x768 at 68.97 Hz, 83.26 MHz",
        ),
        (
            "lc320wxe",
            Failure::NoVblank,
            Cause::VideoStopped,
            "no vblank",
        ),
        (
            "lm250wq1",
            Failure::VideoRefused,
            Cause::Device,
            "video-refused",
        ),
        ("lc420euf", Failure::PwmFails, Cause::Device, "PWM"),
        ("lc420euf", Failure::EnableStuck, Cause::Device, "BL_ON"),
        (
            "lc420euf",
            Failure::Overheat,
            Cause::OverTemperature,
            "90.0 °C",
        ),
    ] {
        let mut rig = Rig::of(model);
        rig.sim.fail(failure, true);
        assert_says(rig.panel.on().unwrap_err(), &[words]);
        assert_eq!(
            (rig.panel.state(), rig.panel.status().fault.unwrap().cause),
            (State::Fault, cause)
        );
        assert!(
            !rig.sim.is_high(Vlcd)
                && (failure == Failure::Status || rig.edges(BlOn, true).is_empty())
        );
        rig.assert_clean();
    }
}

#[test]
fn a_missed_deadline_is_never_lit_over() {
    let mut rig = Rig::of("lm250wq1");
    rig.sim.fail(Failure::SlowVideo, true);
    assert_eq!(rig.panel.on().unwrap_err().kind(), ErrorKind::OutOfSpec);
    assert!(rig.edges(BlOn, true).is_empty() && rig.broken()[0].starts_with("vlcd_to_video"));
}

#[test]
fn a_fault_while_lit_goes_dark_and_is_retried_a_bounded_number_of_times() {
    for (failure, cause, within) in [
        (Failure::Status, Cause::BacklightStatus, 8.3),
        (Failure::StatusB, Cause::BacklightStatus, 8.3),
        (Failure::NoLock, Cause::LockLost, 8.3),
        (Failure::NoHtpdn, Cause::HtpdnLost, 8.3),
        (Failure::NoVblank, Cause::VideoStopped, 520.0),
    ] {
        let mut rig = Rig::of("ld840eqd");
        rig.panel.set_retries(2);
        rig.panel.on().unwrap();
        let at = rig.panel.now().as_nanos() as f64 / 1e6;
        rig.sim.fail(failure, true);
        rig.run(ms(700));
        assert_eq!(rig.panel.status().fault.unwrap().cause, cause);
        assert!(rig.edges(BlOn, false)[0] - at < within, "{failure}");
        rig.run(ms(60_000));
        assert_eq!(
            (
                rig.edges(Vlcd, true).len(),
                rig.panel.state(),
                rig.panel.target()
            ),
            (3, State::Fault, Target::Off)
        );
        rig.assert_clean();
    }
}

#[test]
fn a_glitch_is_no_fault_and_a_passing_fault_is_recovered_from() {
    let mut rig = Rig::of("lc420euf");
    rig.panel.set_retries(1);
    rig.panel.on().unwrap();
    for (length, faults) in [(1, 0), (5, 1)] {
        rig.sim.fail(Failure::Status, true);
        rig.run(ms(length));
        rig.sim.fail(Failure::Status, false);
        rig.run(ms(3000));
        assert_eq!(
            (
                rig.panel.state(),
                rig.panel.status().faults,
                rig.panel.status().fault
            ),
            (State::On, faults, None)
        );
    }
}

#[test]
fn a_hot_panel_stays_off_until_it_cools() {
    let mut rig = Rig::of("lc320wxe");
    rig.panel.set_retries(1);
    rig.panel.on().unwrap();
    rig.sim.fail(Failure::Overheat, true);
    rig.run(ms(60_000));
    assert_eq!(
        (rig.panel.state(), rig.edges(Vlcd, true).len()),
        (State::Fault, 1)
    );
    rig.sim.fail(Failure::Overheat, false);
    rig.run(ms(2000));
    assert_eq!(rig.panel.state(), State::On);
}

#[test]
fn a_stuck_enable_or_a_lost_display_does_not_stop_the_power_down() {
    for failure in [Failure::EnableStuck, Failure::DisplayGone] {
        let mut rig = lit("lc420euf");
        rig.sim.fail(failure, true);
        rig.run(ms(200));
        // The fault is looked at below, whether or not this meets it again.
        let _ = rig.panel.off();
        assert_eq!(rig.panel.status().last_fault.unwrap().cause, Cause::Device);
        assert!(
            [Vlcd, Vbl, Video, Signal::Pwm]
                .iter()
                .all(|signal| !rig.sim.is_high(*signal))
        );
    }
}

#[test]
fn leftovers_go_off_in_order_and_get_the_off_time() {
    for model in MODELS {
        let mut rig = lit(model);
        rig.restart();
        rig.panel.recall(Memory {
            off_since: Some(Time::ZERO),
            deep_dimming_owed: None,
        });
        rig.panel.on().unwrap();
        assert_eq!(rig.edges(Vlcd, true).len(), 2);
        assert_says(
            rig.panel.status().notes.join(""),
            &["found on", "VLCD", "PWM", "video"],
        );
        rig.assert_clean();
    }
}

#[test]
fn leftovers_beside_an_external_vlcd_go_off_in_order() {
    let mut rig = Rig::new(plan("lc420euf", "VLCD = \"external\"", ""));
    rig.panel.on().unwrap();
    rig.restart();
    rig.panel.off().unwrap();
    assert_near(rig.last(Video, false) - rig.last(BlOn, false), 200.0);
}

#[test]
fn a_guest_takes_and_returns_the_display_with_no_gap() {
    let mut rig = lit("lm250wq1");
    rig.panel.lend_display().unwrap();
    rig.sim.guest_shows(Some(rig.panel.setting().mode));
    rig.run(ms(1000));
    assert_eq!(
        rig.panel.set_option("mapping", "mstar").unwrap_err().kind(),
        ErrorKind::Busy
    );
    assert_eq!(rig.panel.off().unwrap_err().kind(), ErrorKind::Busy);
    assert!(
        rig.panel.guest_must_leave() && rig.sim.is_high(Vlcd) && rig.edges(Video, false).is_empty()
    );
    rig.sim.guest_leaves();
    rig.panel.reclaim_display();
    rig.panel.off().unwrap();
    rig.assert_clean();
}

#[test]
fn another_programs_bad_video_means_dark_until_it_is_good_again() {
    for model in ["lc320wxe", "lm250wq1", "lc650eqd"] {
        let mut rig = Rig::new(plan(model, "", "[video]\nowner = \"program\""));
        let good = rig.panel.setting().mode;
        rig.panel.on().unwrap();
        for (bad, cause) in [
            (None, Cause::VideoStopped),
            (
                Some(Mode {
                    clock_khz: good.clock_khz * 2,
                    ..good
                }),
                Cause::VideoOutOfSpec,
            ),
        ] {
            rig.sim.guest_shows(bad);
            rig.run(ms(11));
            assert!(!rig.sim.is_high(BlOn));
            rig.run(ms(30));
            assert_eq!(rig.sim.is_high(Vlcd), model != "lm250wq1");
            rig.run(ms(5000));
            assert_eq!(
                (rig.panel.state(), rig.panel.status().fault.unwrap().cause),
                (State::NoVideo, cause),
                "{model}"
            );
            rig.sim.guest_shows(Some(good));
            rig.run(ms(2000));
            assert_eq!(
                (rig.panel.state(), rig.panel.status().faults),
                (State::On, 0),
                "{model}"
            );
            assert!(rig.last(BlOn, true) - rig.last(Video, true) >= 400.0);
        }
        assert_eq!(rig.panel.off().unwrap_err().kind(), ErrorKind::Busy);
        assert!(rig.sim.is_high(Vlcd) && !rig.sim.is_high(BlOn));
        rig.sim.guest_leaves();
        rig.run(ms(500));
        assert_eq!(rig.panel.state(), State::Off);
        assert!(rig.last(Vlcd, false) > rig.last(Video, false));
    }
}

#[test]
fn other_wirings_keep_their_rules() {
    for (model, signals, tables) in [
        ("lm250wq1", "BL_ON = \"high\"", ""),
        (
            "lm250wq1",
            "VBL = { gpio = \"LED\" }",
            "[power]\nvbl_rise_ms = 5",
        ),
        ("lc420euf", "BL_ON = \"external\"\nPWM = \"open\"", ""),
        (
            "lc420euf",
            "",
            "[options]\nreverse = \"on\"\n[power]\ndischarge_ms = 300\nvbl_rise_ms = 80",
        ),
        (
            "lc650eqd",
            "HTPDN = \"external\"\nLOCKN = \"external\"",
            "[video]\nowner = \"hardware\"",
        ),
    ] {
        let mut rig = Rig::new(plan(model, signals, tables));
        for _ in 0..2 {
            rig.panel.on().unwrap();
            rig.panel.off().unwrap();
        }
        rig.assert_clean();
    }
}

#[test]
fn forbidden_duties_are_adjusted_and_a_fade_steps_over_them() {
    let mut rig = lit("lc420euf");
    for (asked, given) in [
        (99.2, 99.0),
        (99.8, 100.0),
        (0.3, 1.0),
        (0.0, 0.0),
        (99.0, 99.0),
    ] {
        rig.panel.set_brightness(percent(asked));
        let brightness = rig.panel.brightness();
        assert_eq!(
            (brightness.actual, brightness.note.is_some()),
            (percent(given), asked != given)
        );
    }
    for to in [100.0, 0.0, 100.0] {
        rig.panel.fade(percent(to), ms(5000));
        rig.run(ms(5010));
        assert_eq!(rig.duties().last(), Some(&to));
    }
    assert!(rig.duties().len() > 500);
    rig.assert_clean();
}

#[test]
fn lamps_start_at_full_and_warm_up_before_deep_dimming() {
    let mut rig = Rig::of("lc320wxe");
    rig.panel.set_brightness(percent(5.0));
    rig.panel.on().unwrap();
    for (wait, duty, note) in [
        (1999, 100.0, "first 2s"),
        (2, 20.0, "warm up"),
        (178_000, 5.0, "allowed for another"),
        (600_000, 20.0, "resting"),
    ] {
        rig.run(ms(wait));
        assert_eq!(rig.panel.brightness().actual, percent(duty));
        assert_says(rig.panel.brightness().note.unwrap(), &[note]);
    }
    assert!(rig.panel.memory().deep_dimming_owed.unwrap() > Duration::from_secs(2990));
    rig.assert_clean();
}

#[test]
fn a_week_of_deep_dimming_keeps_the_budget_and_uses_it() {
    let mut rig = lit("lc320wxe");
    for hour in 0..7 * 24 {
        rig.panel
            .set_brightness(percent([0.0, 5.0, 19.9, 60.0, 10.0][hour % 5]));
        if hour % 11 == 0 {
            rig.panel.request_cycle();
        }
        rig.run(Duration::from_secs(3600));
    }
    let rows = rig.rows();
    let spells = rows.iter().find(|row| row.id == "deep_length").unwrap();
    assert!(
        spells.count > 120 && spells.max.unwrap() > 598.0,
        "{spells:?}"
    );
    rig.assert_clean();
}
