//! The service, its socket and its state, on the simulator.

use crate::common::*;
use nix::sys::signal::{SIGKILL, SIGSTOP, SIGTERM};
use serde_json::json;
use std::os::unix::fs::PermissionsExt;

const STATE: &str = "state/sim-lc320wxe.json";

#[test]
fn everyday_commands() {
    let shell = Shell::serving("lc420euf");
    for (command, state) in [
        ("on", "on"),
        ("blank", "blank"),
        ("cycle", "on"),
        ("option refresh 100", "on"),
        ("off", "off"),
        ("on", "on"),
    ] {
        assert_eq!(shell.json(command, 0)["state"], state);
    }
    for (words, duty) in [
        ("40", 40.0),
        ("+10%", 50.0),
        ("20%-", 30.0),
        ("-5%", 25.0),
        ("12,5 --fade 1s", 12.5),
        ("--fade 20", 20.0),
        ("50 --perceptual", 18.419),
        ("+100", 100.0),
    ] {
        assert_eq!(
            shell.json(&format!("brightness {words}"), 0)["brightness"]["actual"],
            duty,
            "{words}"
        );
    }
    shell.expect("brightness 99.3", 0, &["adjusted to 99 %"]);
    shell.expect("status", 0, &["100.00 Hz", "not enforced", "testcard"]);
    // A program that ends at once races with its own start.
    for _ in 0..20 {
        shell.expect("run -- sh -c exit~7", 7, &[]);
    }
    shell.expect(
        "run -- grep SigBlk /proc/self/status",
        0,
        &["0000000000000000"],
    );
    for (words, cause) in [
        ("brightness 101", "outside"),
        ("brightness --fade 2s", "to fade to"),
        ("brightness 5 --fade soon", "no time"),
        ("pattern grey 2000", "1023"),
        ("option depth 12", "10, 8"),
        ("run -- no-such", "no such program"),
        ("reg read 0x20 1", "no I2C bus"),
    ] {
        shell.expect(words, 2, &[cause]);
    }
    assert_eq!(shell.json("status", 0)["state"], "on");
}

#[test]
fn a_refused_request_starts_no_service() {
    let shell = Shell::new("");
    shell.expect("--sim lc320wxe dim auto", 2, &["has no local dimming"]);
    shell.expect("--sim lc650eqd dim set 1", 2, &["sets its own zones"]);
    shell.expect("--sim lc420euf dim set 1 2 3", 2, &["10 zones"]);
    shell.expect("--sim lc650eqd reg write 0xA0 0 0", 2, &["0x50", "8-bit"]);
    shell.expect("--sim lc320wxe show none.png", 2, &["none.png"]);
    assert!(!shell.path("run").exists() && shell.json("--sim lc320wxe off", 0)["running"] == false);
}

#[test]
fn images_keep_their_levels_and_fit_the_screen() {
    let shell = Shell::serving("lc420euf");
    shell.expect("on", 0, &[]);
    let seen = |x, y| {
        shell.expect("snapshot seen.png", 0, &[]);
        image::open(shell.path("seen.png"))
            .unwrap()
            .into_rgb16()
            .get_pixel(x, y)
            .0
            .map(|level| level >> 6)
    };
    image::ImageBuffer::from_pixel(1920, 1080, image::Rgb([513_u16 << 6, 1 << 6, 65_535]))
        .save(shell.path("deep.png"))
        .unwrap();
    shell.expect("show deep.png", 0, &["showing deep.png"]);
    assert_eq!(seen(5, 5), [513, 1, 1023]);
    image::RgbImage::from_pixel(30, 60, image::Rgb([255; 3]))
        .save(shell.path("tall.jpg"))
        .unwrap();
    shell.expect("show tall.jpg", 0, &[]);
    assert_eq!([seen(680, 540), seen(700, 540)], [[0; 3], [1023; 3]]);
    let jpeg = std::fs::read(shell.path("tall.jpg")).unwrap();
    let [frame, scan] =
        [0xC0, 0xDA].map(|marker| jpeg.windows(2).position(|it| it == [0xFF, marker]).unwrap());
    for edits in [
        [(frame + 11, 0x11), (frame + 14, 0x22)],
        [(frame + 11, 0x22), (scan + 4, 1)],
    ] {
        let mut rare = jpeg.clone();
        for (at, byte) in edits {
            rare[at] = byte;
        }
        shell.write("rare.jpg", rare);
        shell.expect("show rare.jpg", 2, &["rare layout"]);
    }
    shell.write(
        "cut.png",
        &std::fs::read(shell.path("deep.png")).unwrap()[..200],
    );
    shell.expect("show cut.png", 2, &["no readable PNG or JPEG"]);
    image::GrayImage::new(9000, 9000)
        .save(shell.path("huge.png"))
        .unwrap();
    shell.expect("show huge.png", 2, &["9000x9000", "limit"]);
}

#[test]
fn dimming_by_hand_by_walking_and_by_picture() {
    let shell = Shell::serving("lc420euf");
    shell.expect(
        "dim set 1,2,3,4,5,6,7,8,9,10",
        0,
        &["once the panel is lit"],
    );
    shell.expect("on", 0, &[]);
    let places: String = (0..10)
        .map(|zone| format!("{} {}\n", 1 + zone / 5, 5 - zone % 5))
        .collect();
    assert!(
        shell
            .feed("dim walk", places.as_bytes())
            .out
            .contains("map = [[5, 4, 3, 2, 1], [10, 9, 8, 7, 6]]")
    );
    shell.expect(
        "dim walk --dwell 0",
        0,
        &["zone 10 of 10", "map = [[1, 6], [2, 7]"],
    );
    assert_eq!(shell.json("status", 0)["dimming"]["levels"][9], 10);
    let mut frame = vec![0; 1920 * 1080 * 3];
    frame[0] = 255;
    assert!(
        shell
            .feed("dim auto --compensate --raw", &frame)
            .out
            .contains("89.94 % of the light saved")
    );
    shell.until(|status| status["dimming"]["levels"] == json!([255, 1, 1, 1, 1, 1, 1, 1, 1, 1]));
    assert!(
        shell
            .feed("show --raw", &frame[1..])
            .errors
            .contains("1920x1080")
    );
    assert_eq!(shell.json("dim off", 0)["dimming"]["mode"], "off");
}

#[test]
fn another_program_gets_the_full_backlight_and_a_chosen_picture_outlasts_it() {
    let shell = Shell::serving("lc420euf");
    shell.expect("pattern grey:1", 0, &[]);
    shell.expect("run -- true", 0, &[]);
    assert_eq!(
        shell.until(|status| status["display_lent"] == false)["picture"],
        "grey:1"
    );
    let mut lender = shell.connect();
    lender.ask(r#"{"command": "lend"}"#);
    shell.expect("dim auto", 0, &[]);
    let later = shell.until(|status| status["dimming"]["packets"].as_u64() > Some(100));
    assert_eq!(later["dimming"]["levels"], json!(vec![255; 10]));
    drop(lender);
    shell.until(|status| status["dimming"]["levels"] == json!(vec![1; 10]));
}

#[test]
fn the_protocol_and_its_limits() {
    let shell = Shell::serving("lc320wxe");
    let path = shell.json("status", 0)["socket"]
        .as_str()
        .unwrap()
        .to_string();
    assert_eq!(
        std::fs::metadata(&path).unwrap().permissions().mode() & 0o117,
        0
    );
    let mut socket = shell.connect();
    let reply = socket.ask(r#"{"version": 1, "id": "a", "command": "on"}"#);
    assert_eq!(
        [&reply["id"], &reply["ok"], &reply["result"]["state"]],
        [&json!("a"), &json!(true), &json!("on")]
    );
    for (line, cause) in [
        ("nonsense", "bad request"),
        (r#"{"command": "explode"}"#, "unknown variant"),
        (r#"{"command": "off", "now": true}"#, "unknown field"),
        (r#"{"version": 2, "command": "off"}"#, "version 1"),
        (
            r#"{"command": "brightness", "percent": 5, "fade_ms": -1}"#,
            "fade_ms",
        ),
        (&"[".repeat(70_000), "limit of 65536"),
    ] {
        let error = &socket.ask(line)["error"];
        assert!(
            error["kind"] == "invalid" && error["message"].as_str().unwrap().contains(cause),
            "{error}"
        );
    }
    let mut crowd: Vec<_> = (0..140).map(|_| Socket::to(&path)).collect();
    let refused = crowd
        .iter_mut()
        .map(|it| it.ask(r#"{"command": "status"}"#))
        .filter(|reply| reply["error"]["kind"] == "busy")
        .count();
    assert!((12..=14).contains(&refused), "{refused}");
    drop(crowd);
    shell.until(|status| status["state"] == "on");
}

#[test]
fn rude_clients_delay_nothing() {
    let shell = Shell::serving("lc320wxe");
    let [mut deaf, mut halfway, _silent, mut judge] = [(); 4].map(|()| shell.connect());
    deaf.send(r#"{"command": "watch"}"#);
    deaf.0.get_ref().set_nonblocking(true).unwrap();
    for _ in 0..2000 {
        deaf.send(r#"{"command": "status"}"#);
    }
    halfway.send("{\"command\": \"frame\", \"format\": \"rgb24\"}\nonly a few bytes");
    for command in ["trace-start", "on", "off"] {
        assert_eq!(
            judge.ask(&json!({ "command": command }).to_string())["ok"],
            true
        );
    }
    assert!(
        judge.ask(r#"{"command": "trace-take"}"#)["result"]
            .as_array()
            .unwrap()
            .len()
            > 10
    );
}

#[test]
fn the_latest_request_wins_and_the_loser_is_told() {
    let mut shell = Shell::new("--sim lc320wxe --sim-speed 0.01");
    shell.serve();
    let mut first = shell.connect();
    first.send(r#"{"command": "on"}"#);
    shell.until(|status| status["target"] == "on");
    shell.expect("off", 0, &["is off"]);
    let error = &first.receive()["error"];
    assert!(
        error["kind"] == "busy"
            && error["message"]
                .as_str()
                .unwrap()
                .starts_with("superseded by `off` from pid")
    );
}

#[test]
fn a_loan_ends_when_the_lender_goes_or_stops_the_service() {
    let mut shell = Shell::new("--sim lc420euf --sim-speed 5");
    shell.serve();
    shell.expect("on", 0, &[]);
    let lend = || {
        let mut lender = shell.connect();
        assert_eq!(
            lender.ask(r#"{"command": "lend"}"#)["result"]["display_lent"],
            true
        );
        lender
    };
    lend().send(r#"{"command": "brightness", "percent": 1, "fade_ms": 3600000}"#);
    shell.until(|status| status["display_lent"] == false && status["brightness"]["fading"] == true);
    assert_eq!(
        lend().ask(r#"{"command": "stop"}"#)["result"]["state"],
        "off"
    );
}

#[test]
fn a_fault_is_named_in_status_and_watch() {
    let shell = Shell::serving("lc420euf");
    shell.expect("on", 0, &[]);
    let mut watcher = shell.connect();
    watcher.ask(r#"{"command": "watch"}"#);
    shell.expect("inject status", 0, &[]);
    while watcher.receive()["result"]["fault"]["cause"] != "backlight-status" {}
    assert_eq!(shell.until(|status| status["target"] == "off")["faults"], 4);
    shell.expect("on", 3, &["STATUS is high"]);
    shell.expect("inject status --clear", 0, &[]);
    shell.expect("on", 0, &["is on"]);
}

#[test]
fn off_and_stop_fail_while_an_output_is_stuck() {
    let shell = Shell::serving("lc420euf");
    shell.expect("on", 0, &[]);
    shell.expect("inject enable-stuck", 0, &[]);
    for command in ["off", "off", "stop"] {
        shell.expect(command, 3, &["BL_ON"]);
    }
    assert_eq!(shell.json("status", 0)["running"], false);
}

#[test]
fn stop_answers_while_a_rail_holds_up_the_power_down() {
    let shell = Shell::serving(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../panel-drv/examples/panels/four-rails.toml"
    ));
    shell.expect("on", 0, &[]);
    shell.expect("inject writes-lost", 0, &[]);
    shell.expect("stop", 3, &["until VGH will"]);
    assert_eq!(shell.json("status", 0)["running"], true);
    shell.expect("inject writes-lost --clear", 0, &[]);
    shell.until(|status| status["running"] == false);
}

#[test]
fn sleep_fails_while_an_output_is_stuck_but_not_for_an_old_fault() {
    let shell = Shell::serving("lc420euf");
    shell.expect("on", 0, &[]);
    shell.expect("inject enable-stuck", 0, &[]);
    for _ in 0..2 {
        shell.expect("system sleep", 3, &["BL_ON"]);
    }
    shell.expect("inject enable-stuck --clear", 0, &[]);
    shell.expect("system sleep", 0, &["is off"]);
    shell.expect("system wake", 0, &[]);
    shell.until(|status| status["state"] == "on");

    shell.expect("inject status", 0, &[]);
    shell.until(|status| status["target"] == "off");
    shell.expect("system sleep", 0, &["is off"]);
}

#[test]
fn a_crowd_of_watchers_keeps_nobody_from_switching_off() {
    for command in ["off", "system sleep", "system shutdown", "stop"] {
        let shell = Shell::serving("lc320wxe");
        let status = shell.json("on", 0);
        let mut crowd = Vec::new();
        while crowd.len() < 128 {
            let mut watcher = Socket::to(status["socket"].as_str().unwrap());
            // The place of the last command may not be free yet.
            if watcher.ask(r#"{"command": "watch"}"#)["ok"] == true {
                crowd.push(watcher);
            }
        }
        shell.expect("on", 4, &["limit of 128 clients"]);
        shell.expect(command, 0, &["is off"]);
    }
}

#[test]
fn what_the_twin_did_is_in_the_log_and_the_next_status() {
    for (how, told) in [
        (SIGKILL, "died, so the guard powered down"),
        (SIGSTOP, "hung, so the guard killed it and powered down"),
    ] {
        let mut shell = Shell::new("--sim lc320wxe --sim-speed 10");
        signal(shell.json("on", 0)["pids"][0].as_u64().unwrap(), how);
        let is_told = |status: &serde_json::Value| status["notes"].to_string().contains(told);
        assert_eq!(shell.until(is_told)["running"], false);
        shell.expect("status", 0, &["is off", told]);

        // The next service waits for the twin's end, and passes the news on once.
        shell.serve();
        assert!(shell.read("run/sim-lc320wxe.log").contains(told));
        assert!(is_told(&shell.json("status", 0)));
        shell.end_service();
        assert!(!is_told(&shell.json("status", 0)));
    }
}

#[test]
fn either_process_may_die() {
    for (victim, how, code) in [
        (0, SIGTERM, Some(0)),
        (0, SIGKILL, None),
        (1, SIGKILL, Some(3)),
    ] {
        let mut shell = Shell::serving("lc320wxe");
        signal(shell.json("on", 0)["pids"][victim].as_u64().unwrap(), how);
        shell.until(|status| status["running"] == false);
        assert_eq!(shell.end_service(), code);
        shell.serve();
        shell.expect("on", 0, &[]);
    }
}

#[test]
fn state_is_restored_written_seldom_and_set_aside_when_damaged() {
    let mut shell = Shell::new("--sim lc320wxe");
    shell.serve();
    let at_start = shell.read(STATE);
    let mut socket = shell.connect();
    for percent in 0..=37 {
        socket.ask(&json!({ "command": "brightness", "percent": percent }).to_string());
    }
    assert_eq!(shell.read(STATE), at_start);
    shell.prefix += " --sim-speed 200";
    shell.serve();
    shell.expect("on", 0, &[]);
    shell.until(|status| status["brightness"]["actual"] == 37.0);

    for (number, damage) in [(1, "{\"version\": 1, \"clo"), (2, "{\"version\": 7}")] {
        shell.end_service();
        shell.write(STATE, damage);
        shell.serve();
        shell.expect("status", 0, &["was set aside", "safest"]);
        assert_eq!(shell.read(&format!("{STATE}.damaged-{number}")), damage);
    }
    shell.expect("on", 0, &[]);
    shell.expect("brightness 5", 0, &[]);
    shell.until(|status| {
        status["brightness"]["note"]
            .as_str()
            .is_some_and(|note| note.contains("resting"))
    });
}

/// A state file of format 1, which every later release must still open.
#[test]
fn the_first_state_format_opens() {
    let mut shell = Shell::new("--sim lc320wxe");
    std::fs::create_dir(shell.path("state")).unwrap();
    let off = r#"{"boot_id": "x", "monotonic_ns": 5}"#;
    shell.write(STATE, format!(r#"{{"version": 1, "closed": true, "brightness_percent": 42.5, "last_power_off": {off}, "deep_dimming_owed_s": 60, "day": "2026-01-02", "lit_s": 7}}"#));
    shell.serve();
    let status = shell.json("status", 0);
    assert!(status["brightness"]["requested"] == 42.5 && status["notes"] == json!([]));
}

#[test]
fn a_still_picture_is_relieved_and_the_hours_are_kept() {
    let mut shell = Shell::new("");
    shell.write(
        "panel.toml",
        shell.expect("overlay ld840eqd --board virtual --board-file", 0, &[])
            + "[care]\nstill_relief = true\n",
    );
    shell.prefix = "--sim panel.toml --sim-speed 20".into();
    shell.serve();
    shell.expect("on", 0, &[]);
    shell.until(|status| status["picture"] == "moving-bar");
    shell.until(|status| status["picture"] == "testcard");
    let hours = shell.json("off", 0)["hours_today"].as_f64().unwrap();
    shell.serve();
    let kept = shell.json("status", 0)["hours_today"].as_f64().unwrap();
    assert!(
        hours * 3600.0 > 309.999 && (0.0..1.0).contains(&((kept - hours) * 3600.0)),
        "{hours} h, then {kept} h"
    );
}

#[test]
fn the_board_files_picture_is_shown_turned_from_first_light() {
    let mut shell = Shell::new("");
    let board = shell.expect("overlay lc320wxe --board virtual --board-file", 0, &[]);
    let with = |lines: &str| board.replace("[video]", &format!("[video]\n{lines}"));
    shell.write("panel.toml", with("picture = \"logo.png\"\nrotation = 45"));
    shell.expect(
        "--sim panel.toml on",
        2,
        &["video.rotation", "90, 180 or 270"],
    );
    shell.write("panel.toml", with("picture = \"logo.png\"\nrotation = 90"));
    shell.expect("--sim panel.toml serve", 2, &["video.picture", "logo.png"]);
    // Upright on a panel that stands on its side, with a red top.
    let top = |y| image::Rgb([if y < 100 { 255_u8 } else { 0 }, 0, 0]);
    image::RgbImage::from_fn(768, 1366, |_, y| top(y))
        .save(shell.path("logo.png"))
        .unwrap();
    shell.prefix = "--sim panel.toml --sim-speed 10".into();
    shell.serve();
    for command in ["run -- true", "show logo.png"] {
        shell.expect(command, 0, &[]);
        shell.expect("snapshot seen.png", 0, &[]);
        let seen = image::open(shell.path("seen.png")).unwrap().into_rgb8();
        assert_eq!(
            [seen.get_pixel(1300, 5).0[0], seen.get_pixel(1200, 5).0[0]],
            [255, 0]
        );
    }
}

#[test]
fn with_no_state_folder_the_lamps_debt_is_assumed_kept_and_warned_of() {
    let mut shell = Shell::new("--sim lc320wxe --sim-speed 200");
    shell.write("state", "a file, so no folder can be made here");
    shell.serve();
    shell.expect(
        "on",
        0,
        &["nothing will be remembered past a reboot", "longest rest"],
    );
    shell.expect("brightness 5", 0, &[]);
    shell.until(|status| {
        status["brightness"]["note"]
            .as_str()
            .is_some_and(|note| note.contains("resting"))
    });
    shell.serve();
    assert_eq!(shell.json("status", 0)["brightness"]["requested"], 5.0);
    let kept: serde_json::Value =
        serde_json::from_str(&shell.read("run/sim-lc320wxe.state")).unwrap();
    assert!(
        (1..3000).contains(&kept["deep_dimming_owed_s"].as_u64().unwrap()),
        "{kept}"
    );
}

#[test]
fn a_clock_that_starts_in_the_past_wipes_no_hours() {
    let mut shell = Shell::new("--sim ld840eqd");
    std::fs::create_dir(shell.path("state")).unwrap();
    let record = json!({ "version": 1, "closed": true, "deep_dimming_owed_s": 0, "day": "2999-01-01", "lit_s": 36_000 });
    shell.write("state/sim-ld840eqd.json", record.to_string());
    for _ in 0..2 {
        shell.serve();
        assert_eq!(shell.json("off", 0)["hours_today"], 10.0);
    }
}

#[test]
fn sleep_powers_down_and_wake_returns_to_the_same_state() {
    let shell = Shell::serving("lc420euf");
    for state in ["on", "blank", "off"] {
        shell.expect(state, 0, &[]);
        shell.expect("system sleep", 0, &[]);
        let status = shell.json("status", 0);
        assert_eq!(
            [&status["state"], &status["target"], &status["suspended"]],
            [&json!("off"), &json!(state), &json!(true)]
        );
        shell.expect("system wake", 0, &[]);
        shell.until(|status| status["state"] == state && status["suspended"] == false);
    }
}
