//! Runs the real command in a folder of its own.

use serde_json::Value;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub struct Shell {
    folder: tempfile::TempDir,
    /// What every command starts with.
    pub prefix: String,
    service: Option<Child>,
    /// A time zone in which it is noon, since the day's hours start again at midnight.
    zone: String,
}

pub struct Ran {
    pub code: i32,
    pub out: String,
    pub errors: String,
}

impl Shell {
    pub fn new(prefix: &str) -> Self {
        let zone = format!(
            "NOON{}",
            chrono::Timelike::hour(&chrono::Utc::now()).cast_signed() - 12
        );
        Self {
            folder: tempfile::tempdir().unwrap(),
            prefix: prefix.into(),
            service: None,
            zone,
        }
    }

    /// With the service of a simulated panel running, ten times as fast as real time.
    pub fn serving(panel: &str) -> Self {
        let mut shell = Self::new(&format!("--sim {panel} --sim-speed 10"));
        shell.serve();
        shell
    }

    pub fn serve(&mut self) {
        self.end_service();
        self.service = Some(self.command("serve").stderr(Stdio::null()).spawn().unwrap());
        self.until(|status| status["running"] == true);
    }

    /// Stops the service if it runs, and gives its exit code.
    pub fn end_service(&mut self) -> Option<i32> {
        let mut service = self.service.take()?;
        self.run("stop");
        service.wait().unwrap().code()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The words are split at spaces; a `~` stands for a space within one.
    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_panelctl"));
        command.args(
            format!("{} {words}", self.prefix)
                .split_whitespace()
                .map(|word| word.replace('~', " ")),
        );
        command
            .env("PANELCTL_RUNTIME_DIR", self.path("run"))
            .env("PANELCTL_STATE_DIR", self.path("state"));
        command
            .env("PANELCTL_CONFIG", "panel.toml")
            .env("TZ", &self.zone);
        command.current_dir(self.folder.path()).stdin(Stdio::null());
        command
    }

    pub fn feed(&self, words: &str, input: &[u8]) -> Ran {
        let mut child = self
            .command(words)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        // A command that refuses its arguments reads nothing.
        let _ = child.stdin.take().unwrap().write_all(input);
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Ran {
            code: output.status.code().unwrap_or(-1),
            out: text(&output.stdout),
            errors: text(&output.stderr),
        }
    }

    pub fn run(&self, words: &str) -> Ran {
        self.feed(words, &[])
    }

    /// The command must end with this code, and say each of these.
    #[track_caller]
    pub fn expect(&self, words: &str, code: i32, says: &[&str]) -> String {
        let ran = self.run(words);
        let all = format!("{}{}", ran.out, ran.errors);
        assert!(
            ran.code == code && says.iter().all(|part| all.contains(part)),
            "`{words}` gave {}, and should say {says:?}:\n{all}",
            ran.code
        );
        ran.out
    }

    #[track_caller]
    pub fn json(&self, words: &str, code: i32) -> Value {
        serde_json::from_str(&self.expect(&format!("--json {words}"), code, &[])).unwrap()
    }

    #[track_caller]
    pub fn until(&self, reached: impl Fn(&Value) -> bool) -> Value {
        let began = Instant::now();
        loop {
            let status = serde_json::from_str(&self.run("--json status").out).unwrap_or_default();
            if reached(&status) {
                return status;
            }
            assert!(
                began.elapsed() < Duration::from_secs(120),
                "stuck at {status}"
            );
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    pub fn connect(&self) -> Socket {
        Socket::to(self.json("status", 0)["socket"].as_str().unwrap())
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        self.end_service();
    }
}

pub struct Socket(pub BufReader<UnixStream>);

impl Socket {
    pub fn to(path: &str) -> Self {
        let stream = UnixStream::connect(path).unwrap();
        stream
            .set_read_timeout(Some(Duration::from_secs(120)))
            .unwrap();
        Self(BufReader::new(stream))
    }

    pub fn send(&mut self, line: &str) {
        // A service that has hung up shows it in the next answer.
        let _ = self.0.get_mut().write_all(format!("{line}\n").as_bytes());
    }

    pub fn receive(&mut self) -> Value {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        serde_json::from_str(&line).unwrap()
    }

    pub fn ask(&mut self, line: &str) -> Value {
        self.send(line);
        self.receive()
    }
}

pub fn rule<'a>(report: &'a Value, id: &str) -> &'a Value {
    report["rules"]
        .as_array()
        .unwrap()
        .iter()
        .find(|rule| rule["id"] == id)
        .unwrap_or_else(|| panic!("no rule {id}"))
}

pub fn rules_with(report: &Value, verdict: &str) -> Vec<String> {
    let matching = report["rules"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|rule| rule["verdict"] == verdict);
    matching
        .map(|rule| rule["id"].as_str().unwrap().into())
        .collect()
}

pub fn signal(pid: u64, signal: nix::sys::signal::Signal) {
    nix::sys::signal::kill(nix::unistd::Pid::from_raw(pid as i32), signal).unwrap();
}

/// The same text as Windows programs and spreadsheets save it.
pub fn resaved(csv: &str) -> Vec<Vec<u8>> {
    let european = csv.replace(',', ";").replace('.', ",");
    let utf16 = format!("\u{feff}{}", csv.replace(',', "\t").replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let quoted: String = european
        .lines()
        .map(|line| format!("\"{}\"\n", line.replace(';', "\",\"")))
        .collect();
    let texts = [
        format!("\u{feff}{csv}"),
        csv.replace('\n', "\r\n"),
        csv.replace('\n', "\r"),
        csv.to_uppercase(),
        csv.replace(',', ", "),
        format!("Bench 3, 2026\n\n{}", csv.replace('\n', "\n,,\n\n")),
        format!("sep=;\n{european}"),
        quoted,
    ];
    texts
        .into_iter()
        .map(String::into_bytes)
        .chain([utf16])
        .collect()
}
