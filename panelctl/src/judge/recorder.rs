//! Records the kernel's trace of one panel's lines, PWM and video, in a buffer of its own, and leaves tracefs as it was.

use panel_drv::linux::kernel_panel;
use panel_drv::{Error, Plan, Result, Signal, Wire};
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const MOUNTS: [&str; 2] = ["/sys/kernel/tracing", "/sys/kernel/debug/tracing"];
/// The name of our buffer, and of our group of probes.
const OURS: &str = "panelctl";
/// Every driver that uses the atomic helpers enters the first just after its CRTC has started, and returns from the
/// second just before it stops.
const AROUND_CRTC: [&str; 2] = [
    "drm_atomic_bridge_chain_pre_enable",
    "drm_atomic_bridge_chain_post_disable",
];

/// A signal's line, by the number that the trace gives it.
struct Traced {
    signal: Signal,
    number: u32,
    name: String,
    active_low: bool,
}

pub struct Recording {
    tracefs: &'static Path,
    buffer: PathBuf,
    lines: Vec<Traced>,
    /// Holds the lock that keeps a second recording off the same buffer.
    _lock: fs::File,
}

fn failure(path: &Path, error: &io::Error) -> Error {
    let path = path.display();
    match error.kind() {
        io::ErrorKind::PermissionDenied => Error::busy(format!(
            "{path}: permission denied; the kernel's trace needs root"
        )),
        _ => Error::hardware(format!("{path}: {error}")),
    }
}

/// Opening one of tracefs's files with truncation would clear what others have put in it.
fn append(path: &Path, line: &str) -> Result<()> {
    let file = fs::File::options().append(true).open(path);
    file.and_then(|mut file| file.write_all(format!("{line}\n").as_bytes()))
        .map_err(|error| failure(path, &error))
}

fn tracefs() -> Result<&'static Path> {
    for mount in MOUNTS.map(Path::new) {
        match fs::metadata(mount.join("instances")) {
            Ok(_) => return Ok(mount),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(failure(mount, &error)),
        }
    }
    Err(Error::hardware(
        "there is no tracefs; the kernel needs CONFIG_FTRACE, and then `mount -t tracefs tracefs /sys/kernel/tracing`",
    ))
}

/// The trace's number for a chip's first line. Only debugfs and the old sysfs interface tell it.
fn first_number(chip: &str) -> Result<u32> {
    let listing = fs::read_to_string("/sys/kernel/debug/gpio").unwrap_or_default();
    let heading = format!("{chip}: GPIOs ");
    let in_debugfs = listing
        .lines()
        .find_map(|line| line.strip_prefix(&heading)?.split('-').next()?.parse().ok());
    let in_sysfs = || {
        let device = Path::new("/sys/bus/gpio/devices")
            .join(chip)
            .canonicalize()
            .ok()?;
        let beside = [device.join("gpio"), device.parent()?.join("gpio")];
        let old: Vec<_> = beside
            .iter()
            .filter_map(|it| fs::read_dir(it).ok())
            .flatten()
            .flatten()
            .collect();
        let bases = old
            .iter()
            .filter_map(|it| fs::read_to_string(it.path().join("base")).ok());
        match &bases.collect::<Vec<_>>()[..] {
            [base] => base.trim().parse().ok(),
            _ => None,
        }
    };
    in_debugfs.or_else(in_sysfs).ok_or_else(|| {
        Error::hardware(format!(
            "the kernel does not say which numbers {chip} has in its trace; `mount -t debugfs debugfs /sys/kernel/debug`"
        ))
    })
}

fn traced_lines(plan: &Plan) -> Result<Vec<Traced>> {
    let mut lines = Vec::new();
    for (signal, chip, offset) in kernel_panel::gpio_lines(plan)? {
        if let Some(Wire::Gpio {
            line, active_low, ..
        }) = plan.wire(signal)
        {
            let is_named = line.parse::<u32>().is_err() && !line.contains(' ');
            lines.push(Traced {
                number: first_number(&chip)? + offset,
                name: if is_named {
                    line.clone()
                } else {
                    signal.to_string()
                },
                active_low: *active_low,
                signal,
            });
        }
    }
    Ok(lines)
}

impl Recording {
    pub fn start(plan: &Plan) -> Result<Self> {
        let tracefs = tracefs()?;
        let lock =
            fs::File::open(tracefs.join("instances")).map_err(|error| failure(tracefs, &error))?;
        if lock.try_lock().is_err() {
            return Err(Error::busy("another `panelctl trace` is recording"));
        }
        let recording = Self {
            lines: traced_lines(plan)?,
            buffer: tracefs.join("instances").join(OURS),
            tracefs,
            _lock: lock,
        };
        // A recording that was killed has left these behind.
        recording.remove();
        fs::create_dir(&recording.buffer).map_err(|error| failure(&recording.buffer, &error))?;
        recording.set("trace_clock", "mono")?;
        recording.probe_video(plan)?;
        if !recording.lines.is_empty() {
            let numbers = recording
                .lines
                .iter()
                .map(|line| format!("gpio == {}", line.number));
            recording.set(
                "events/gpio/gpio_value/filter",
                &crate::output::joined(numbers, " || "),
            )?;
            recording.set("events/gpio/gpio_value/enable", "1")?;
        }
        if let Some((chip, channel)) = kernel_panel::pwm_channel(plan)? {
            let filter = format!(
                "chipid == {} && hwpwm == {channel}",
                chip.trim_start_matches("pwmchip")
            );
            // Older kernels have no such fields. With one PWM in use, their trace serves all the same.
            if let Err(error) = recording.set("events/pwm/pwm_apply/filter", &filter) {
                log::warn!("every PWM is recorded, since the kernel cannot pick one: {error}");
            }
            recording.set("events/pwm/pwm_apply/enable", "1")?;
        }
        for line in &recording.lines {
            recording.set(
                "trace_marker",
                &format!("gpio_name: {} {}", line.number, line.name),
            )?;
        }
        Ok(recording)
    }

    fn set(&self, file: &str, value: &str) -> Result<()> {
        append(&self.buffer.join(file), value)
    }

    /// Video's edges are those of the transmitter's own enable if it has one, and otherwise the CRTC's.
    fn probe_video(&self, plan: &Plan) -> Result<()> {
        let own = plan
            .kernel_driver()
            .and_then(|kernel| kernel.video_functions.as_ref());
        let probes = match own {
            Some([on, off]) => [
                ("p", "video_on", on.as_str()),
                ("p", "video_off", off.as_str()),
            ],
            None => [
                ("p", "video_on", AROUND_CRTC[0]),
                ("r", "video_off", AROUND_CRTC[1]),
            ],
        };
        let events = self.tracefs.join("kprobe_events");
        if !events.exists() {
            return Err(Error::hardware(
                "video cannot be traced, since the kernel lacks CONFIG_KPROBE_EVENTS",
            ));
        }
        for (kind, event, function) in probes {
            let is_name = function
                .chars()
                .all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
            if !is_name || append(&events, &format!("{kind}:{OURS}/{event} {function}")).is_err() {
                return Err(Error::hardware(format!(
                    "the kernel cannot probe `{function}`; is the display's driver loaded, and kernel.video_functions right?"
                )));
            }
        }
        self.set(&format!("events/{OURS}/enable"), "1")
    }

    /// Records nothing more.
    pub fn pause(&self) -> Result<()> {
        self.set("tracing_on", "0")
    }

    /// The trace so far, and a `--map` for each line that has moved in it.
    pub fn finish(self) -> Result<(String, Vec<String>)> {
        self.pause()?;
        let path = self.buffer.join("trace");
        let text = fs::read_to_string(&path).map_err(|error| failure(&path, &error))?;
        let moved = self
            .lines
            .iter()
            .filter(|line| text.contains(&format!("gpio_value: {} ", line.number)));
        let map = |line: &Traced| {
            format!(
                "{}={}gpio{}",
                line.signal,
                if line.active_low { "!" } else { "" },
                line.number
            )
        };
        let mappings = moved.map(map).collect();
        Ok((text, mappings))
    }

    /// Each of these fails only where there is nothing to remove.
    fn remove(&self) {
        let _ = fs::remove_dir(&self.buffer);
        for event in ["video_on", "video_off"] {
            let _ = append(
                &self.tracefs.join("kprobe_events"),
                &format!("-:{OURS}/{event}"),
            );
        }
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        self.remove();
    }
}
