//! The kiosk, the health check, past faults and the log, on the simulator.

use crate::common::*;
use nix::sys::signal::{SIGKILL, SIGTERM};
use serde_json::{Value, json};
use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Stdio};

/// `run --kiosk` on a script that counts its starts, and has the number of the present one in `$n`.
struct Kiosk<'a> {
    shell: &'a Shell,
    process: Child,
}

impl<'a> Kiosk<'a> {
    fn start(shell: &'a Shell, script: &str) -> Self {
        shell.write("starts", "");
        shell.write(
            "player",
            format!("echo >>starts; n=$(wc -l <starts)\n{script}\n"),
        );
        let log = File::create(shell.path("kiosk.log")).unwrap();
        let mut command = shell.command("run --kiosk -- sh player");
        let process = command.stderr(log).spawn().unwrap();
        Self { shell, process }
    }

    fn starts(&self) -> usize {
        self.shell.read("starts").len()
    }

    fn runs_for_time(&self, number: usize) -> Value {
        self.shell
            .until(|status| self.starts() == number && status["has_guest"] == true)
    }

    fn says(&self, words: &str) {
        self.shell
            .until(|_| self.shell.read("kiosk.log").contains(words));
    }
}

impl Drop for Kiosk<'_> {
    fn drop(&mut self) {
        signal(self.process.id().into(), SIGTERM);
        self.process.wait().unwrap();
        self.shell.run("stop");
    }
}

fn with_board_file(model: &str, edit: impl Fn(String) -> String) -> Shell {
    let mut shell = Shell::new("");
    let board = shell.expect(
        &format!("overlay {model} --board virtual --board-file"),
        0,
        &[],
    );
    shell.write("panel.toml", edit(board));
    shell.prefix = "--sim panel.toml --sim-speed 10".into();
    shell
}

#[test]
fn the_program_returns_after_any_exit_with_a_growing_pause() {
    let shell = Shell::serving("lc320wxe");
    let kiosk = Kiosk::start(&shell, "[ $n -le 4 ] && exit $n\nexec sleep 600");
    let status = kiosk.runs_for_time(5);
    for told in [
        "code 1; it starts again in 250ms",
        "code 4; it starts again in 2s",
    ] {
        kiosk.says(told);
    }
    let faults = status["recent_faults"].as_array().unwrap();
    assert_eq!(
        (faults.len(), &faults[0]["message"]),
        (1, &json!("sh ended with code 4"))
    );
    shell.expect(
        "status --check",
        0,
        &["program: sh ended with code 4, after 3 more"],
    );
    shell.expect(
        "status --check --drawn-within 5s",
        3,
        &["has not been seen to draw"],
    );
}

#[test]
fn off_and_blank_outlast_the_deaths_of_the_program_and_the_service() {
    let shell = Shell::new("--sim lc320wxe --sim-speed 10");
    let kiosk = Kiosk::start(&shell, "echo $$ >pid; exec sleep 600");
    kiosk.runs_for_time(1);
    shell.expect("blank", 0, &[]);
    shell.until(|_| shell.path("pid").exists() && shell.read("pid").ends_with('\n'));
    signal(shell.read("pid").trim().parse().unwrap(), SIGKILL);
    assert_eq!(kiosk.runs_for_time(2)["state"], "blank");

    let pid = shell.json("off", 0)["pids"][0].clone();
    kiosk.says("switched off by `off` from pid");
    shell.until(|_| shell.read("run/sim-lc320wxe.wish").contains("off"));
    signal(pid.as_u64().unwrap(), SIGKILL);
    let next = shell.until(|status| status["kiosk"] == true && status["pids"][0] != pid);
    assert_eq!([&next["state"], &next["wanted"]], ["off", "off"]);
    assert_eq!((kiosk.starts(), shell.run("status --check").code), (2, 0));
    shell.expect("on", 0, &[]);
    kiosk.runs_for_time(3);

    shell.expect("stop", 0, &[]);
    kiosk.says("the service was stopped");
    shell.expect("status --check", 0, &["no service is running"]);
    shell.expect("on", 0, &[]);
    kiosk.runs_for_time(4);
}

#[test]
fn a_lasting_fault_is_not_overruled_and_is_remembered() {
    let mut shell = with_board_file("lc420euf", |board| board + "[service]\nretries = 1\n");
    shell.serve();
    let kiosk = Kiosk::start(&shell, "exec sleep 600");
    kiosk.runs_for_time(1);
    shell.expect("inject status", 0, &[]);
    kiosk.says("waits: backlight-status");
    shell.until(|status| status["target"] == "off" && status["has_guest"] == false);
    std::thread::sleep(std::time::Duration::from_secs(1));
    let status = shell.json("status --check", 3);
    assert_eq!(
        [&status["faults"], &status["wanted"]],
        [&json!(2), &json!("on")]
    );
    shell.expect(
        "status",
        0,
        &["switched off by a fault that outlasted the retries"],
    );
    drop(kiosk);

    shell.expect("status", 0, &["past fault", "STATUS is high"]);
    shell.serve();
    assert_eq!(
        shell.json("status", 0)["recent_faults"],
        status["recent_faults"]
    );
    let faults = status["recent_faults"].as_array().unwrap().iter();
    assert_eq!(
        faults
            .filter(|it| it["cause"] == "backlight-status")
            .count(),
        2
    );
}

#[test]
fn the_kiosk_waits_out_the_daily_limit() {
    let mut shell = with_board_file("ld840eqd", |board| board + "[care]\ndaily_limit = true\n");
    shell.serve();
    let file = format!(
        "state/{}.json",
        shell.json("status", 0)["instance"].as_str().unwrap()
    );
    shell.end_service();
    shell.write(
        &file,
        shell
            .read(&file)
            .replace("\"lit_s\": 0", "\"lit_s\": 64800"),
    );
    shell.serve();
    let kiosk = Kiosk::start(&shell, "exec sleep 600");
    kiosk.says("waits: the panel has had its hours");
    let status = shell.json("status --check", 0);
    assert_eq!(
        json!([status["state"], status["wanted"], status["resting"]]),
        json!(["off", "on", true])
    );
    assert_eq!(kiosk.starts(), 0);
}

#[test]
fn the_check_fails_for_a_service_that_died_or_never_came() {
    let mut shell = Shell::new("--sim lc320wxe --sim-speed 10");
    shell.expect("status --check", 3, &["nobody has stopped"]);
    let pid = shell.json("on", 0)["pids"][0].as_u64().unwrap();
    shell.until(|_| shell.path("run/sim-lc320wxe.wish").exists());
    shell.expect("status --check", 0, &[]);
    signal(pid, SIGKILL);
    shell.until(|status| status["notes"].to_string().contains("guard powered down"));
    shell.expect("status --check", 3, &["should be on, and has no service"]);
    shell.serve();
    shell.expect(
        "status --check",
        3,
        &["should be on, and is off", "service: the panel's process"],
    );
}

#[test]
fn our_own_log_has_times_and_a_bounded_size() {
    let shell = Shell::new("--sim lc320wxe --sim-speed 10");
    std::fs::create_dir(shell.path("run")).unwrap();
    shell.write("run/sim-lc320wxe.log", vec![b'x'; 300_000]);
    shell.expect("on", 0, &[]);
    shell.expect("stop", 0, &[]);
    let log = shell.read("run/sim-lc320wxe.log");
    let (time, rest) = log.split_once(' ').unwrap();
    assert!(
        chrono::DateTime::parse_from_rfc3339(time).is_ok() && rest.contains("serving"),
        "{log}"
    );
    assert_eq!(shell.read("run/sim-lc320wxe.log.old").len(), 300_000);
}

#[test]
fn the_journal_gets_each_lines_priority() {
    let shell = Shell::new("--sim lc420euf --sim-speed 10 --sim-fault status");
    let journal = File::create(shell.path("journal")).unwrap();
    let about = journal.metadata().unwrap();
    let mut serve = shell.command("serve --on");
    serve.env("JOURNAL_STREAM", format!("{}:{}", about.dev(), about.ino()));
    let mut service = serve.stderr(journal).spawn().unwrap();
    shell.until(|_| {
        shell
            .read("journal")
            .contains("<4>warning: no retries are left")
    });
    shell.expect("stop", 0, &[]);
    service.wait().unwrap();
    let journal = shell.read("journal");
    assert!(
        journal.contains("<6>serving") && journal.contains("<4>warning: backlight-status"),
        "{journal}"
    );
}

#[test]
fn a_log_that_takes_nothing_holds_nothing_up() {
    use std::io::Write;
    let shell = Shell::new("--sim lc320wxe --sim-speed 10 -v");
    let (mut full, _unread) = std::os::unix::net::UnixStream::pair().unwrap();
    full.set_nonblocking(true).unwrap();
    while full.write(&[0; 4096]).is_ok() {}
    full.set_nonblocking(false).unwrap();
    let blocked = || Stdio::from(std::os::fd::OwnedFd::from(full.try_clone().unwrap()));
    let mut service = shell
        .command("serve --on")
        .stderr(blocked())
        .spawn()
        .unwrap();
    shell.until(|status| status["state"] == "on");
    let mut run = shell
        .command("run -- sleep 600")
        .stderr(blocked())
        .spawn()
        .unwrap();
    shell.until(|status| status["has_guest"] == true);
    shell.expect("stop", 0, &["is off"]);
    assert_eq!(
        [run.wait().unwrap().code(), service.wait().unwrap().code()],
        [Some(4), Some(0)]
    );
}

#[test]
fn the_console_is_a_picture_like_any_other() {
    let mut shell = with_board_file("lc320wxe", |board| {
        board.replace("[video]", "[video]\nconsole = true")
    });
    shell.serve();
    assert_eq!(shell.json("on", 0)["picture"], "console");
    assert_eq!(shell.json("pattern red", 0)["picture"], "red");
    shell.expect("console", 0, &["showing the console"]);
    for (line, cause) in [
        ("pattern = \"red\"", "only one of"),
        ("owner = \"program\"", "only the owner"),
    ] {
        let wrong = with_board_file("lc320wxe", |it| {
            it.replace("[video]", &format!("[video]\nconsole = true\n{line}"))
        });
        wrong.expect("on", 2, &["video.console", cause]);
    }
}

#[test]
fn the_end_of_a_program_with_no_gate_is_no_wish_of_the_operators() {
    let shell = Shell::serving("lc320wxe");
    let script =
        "trap 'until [ -e go ]; do sleep 0.05; done; exit' TERM; touch up; sleep 600 & wait";
    shell.write("player", script);
    let mut run = shell.command("run --no-gate -- sh player").spawn().unwrap();
    shell.until(|_| shell.path("up").exists());
    signal(run.id().into(), SIGTERM);
    assert_eq!(
        shell.until(|status| status["target"] == "blank")["wanted"],
        "on"
    );
    shell.expect("blank", 0, &[]);
    shell.write("go", "");
    run.wait().unwrap();
    assert_eq!(shell.json("status", 0)["target"], "blank");
}

#[test]
fn the_check_fails_once_the_kiosk_itself_has_gone() {
    let shell = Shell::serving("lc320wxe");
    let kiosk = Kiosk::start(&shell, "exec sleep 600");
    kiosk.runs_for_time(1);
    signal(kiosk.process.id().into(), SIGTERM);
    shell.until(|status| {
        status["kiosk"] == false && status["has_guest"] == false && status["state"] == "on"
    });
    shell.expect("status --check", 3, &["its kiosk has ended"]);
    shell.expect("pattern white", 0, &[]);
    shell.expect("status --check", 0, &[]);
}
