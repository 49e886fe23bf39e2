//! An output is where the hardware says it is, and "off" is true.

use crate::common::*;
use panel_drv::Signal::{BlOn, TxEn, Video, Vlcd};
use panel_drv::gate::Call;
use panel_drv::sim::Failure;
use panel_drv::{Cause, ErrorKind, Plan, Profile, Signal, State, Target};

const EXPANDER: &str = "[i2c]\nbus = \"b\"\nparts.io = { type = \"pca9554\", address = 0x20 }";

#[test]
fn a_missed_write_is_made_again_and_a_lost_one_is_followed_by_nothing() {
    let mut rig = Rig::of("lc320wxe");
    rig.sim.fail(Failure::WritesMissed, true);
    rig.panel.on().unwrap();
    rig.panel.off().unwrap();
    rig.sim.fail(Failure::WritesLost, true);
    assert_says(rig.panel.on().unwrap_err(), &["VLCD", "still reads off"]);
    assert_eq!(
        [Vlcd, Video, BlOn].map(|signal| rig.edges(signal, true).len()),
        [1; 3]
    );
    rig.assert_clean();
}

#[test]
fn off_fails_until_the_outputs_follow() {
    let mut rig = Rig::of("lc320wxe");
    rig.panel.on().unwrap();
    rig.sim.fail(Failure::WritesLost, true);
    assert_eq!(rig.panel.off().unwrap_err().kind(), ErrorKind::Hardware);
    rig.sim.fail(Failure::WritesLost, false);
    rig.panel.off().unwrap();
    assert!(!rig.sim.is_high(BlOn) && !rig.sim.is_high(Vlcd));
}

#[test]
fn a_reset_under_a_lit_panel_is_noticed_and_the_off_time_counts_from_it() {
    let on_expander = plan(
        "lc320wxe",
        "VLCD = { register = \"io.output.p0\" }",
        EXPANDER,
    );
    for (plan, cause) in [
        (Plan::find("lc320wxe").unwrap(), Cause::Device),
        (on_expander, Cause::I2c),
    ] {
        let mut rig = Rig::new(plan);
        rig.panel.set_retries(1);
        rig.panel.on().unwrap();
        rig.sim.fail(Failure::OutputsReset, true);
        rig.run(ms(510));
        assert_eq!(rig.panel.status().fault.unwrap().cause, cause);
        rig.run(ms(4000));
        let status = rig.panel.status();
        assert_eq!(
            (status.state, status.broken_rules.is_empty()),
            (State::On, false)
        );
        assert!(rig.last(Video, false) - rig.last(Vlcd, false) < 510.0);
        assert!(rig.last(Vlcd, true) - rig.last(Vlcd, false) >= 1000.0);
    }
}

#[test]
fn a_reset_is_named_though_the_panel_complains_first() {
    for model in ["lc420euf", "lc650eqd"] {
        let mut rig = Rig::of(model);
        rig.panel.on().unwrap();
        rig.sim.fail(Failure::OutputsReset, true);
        rig.run(ms(510));
        let fault = rig.panel.status().last_fault.unwrap();
        assert_says(fault.message, &["VLCD went off", "reset"]);
    }
}

#[test]
fn a_sleeping_panel_that_awaits_a_program_is_not_off_with_an_output_stuck() {
    let mut rig = Rig::of("lc320wxe");
    rig.panel.on().unwrap();
    rig.panel.gate_display().unwrap();
    rig.panel.set_retries(3);
    rig.sim.fail(Failure::WritesLost, true);
    rig.panel.submit(Call::End, None).unwrap();
    rig.panel.suspend(true);
    rig.run(ms(2000));
    rig.panel.request(Target::Blank);
    rig.run(ms(2000));
    assert!(rig.sim.is_high(Vlcd));
    assert_eq!(rig.panel.state(), State::Fault);
}

#[test]
fn the_other_rails_wait_for_one_that_will_not_switch_off() {
    let text = include_str!("../../examples/panels/four-rails.toml");
    let mut rig = Rig::new(Plan::fully_wired(Profile::parse(text, "own.toml").unwrap()).unwrap());
    let [vgh, vgl]: [Signal; 2] = ["VGH", "VGL"].map(|name| name.parse().unwrap());
    rig.panel.on().unwrap();
    rig.panel.request(Target::Off);
    rig.run(ms(50));
    rig.sim.fail(Failure::WritesLost, true);
    assert_says(
        rig.panel.settle().unwrap_err(),
        &["keeps its other supplies", "VGH"],
    );
    rig.run(ms(2500));
    assert_eq!(rig.panel.state(), State::PoweringDown);
    rig.sim.fail(Failure::WritesLost, false);
    rig.run(ms(1100));
    assert!(rig.last(vgh, false) < rig.last(vgl, false) && !rig.sim.is_high(Vlcd));
    rig.assert_clean();
}

#[test]
fn a_slow_mode_set_comes_before_vlcd_where_tx_en_is_wired() {
    let mut rig = Rig::new(plan("lm250wq1", "TX_EN = { gpio = \"TX\" }", ""));
    rig.sim.fail(Failure::SlowVideo, true);
    rig.panel.on().unwrap();
    assert!(rig.last(Video, true) < rig.last(Vlcd, true));
    assert_near(rig.last(TxEn, true) - rig.last(Vlcd, true), 10.0);
    assert_near(rig.last(BlOn, true) - rig.last(Vlcd, true), 510.0);
    rig.panel.set_option("mapping", "mstar").unwrap();
    rig.panel.settle().unwrap();
    rig.panel.off().unwrap();
    assert!(!rig.sim.is_high(Video));
    rig.assert_clean();
}

#[test]
fn off_stops_video_that_no_program_holds() {
    let mut rig = Rig::new(plan("lc320wxe", "", "[video]\nowner = \"program\""));
    for _ in 0..2 {
        rig.panel.on().unwrap();
        rig.panel.off().unwrap();
        assert_near(rig.last(Video, false) - rig.last(BlOn, false), 200.0);
        assert_near(rig.last(Vlcd, false) - rig.last(Video, false), 100.0);
    }
}

#[test]
fn cold_is_warned_of_whether_the_panel_is_off_or_lit() {
    let mut rig = Rig::new(plan("lc320wxe", "", "[temperature]\nhwmon = \"lm75\""));
    rig.run(ms(1));
    assert_eq!(rig.panel.status().warnings, [""; 0]);
    rig.sim.fail(Failure::Cold, true);
    rig.run(ms(1));
    assert_says(
        rig.panel.status().warnings.join(""),
        &["-20.0 °C", "from 0 °C"],
    );
    rig.panel.on().unwrap();
    assert_says(rig.panel.status().warnings.join(""), &["too cold"]);
}
