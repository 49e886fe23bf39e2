//! The socket's JSON Lines protocol. docs/protocol.md describes it for other languages.

use crate::drive::history::Incident;
use chrono::{DateTime, Utc};
use panel_drv::gate::{Address, Call, Commit, Console};
use panel_drv::i2c::Field;
use panel_drv::sim::Failure;
use panel_drv::{Depth, Duty, Error, Target};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub const VERSION: u64 = 1;
pub const MAX_REQUEST_BYTES: usize = 64 * 1024;
pub const MAX_CLIENTS: usize = 128;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Request {
    Status {},
    Watch {},
    /// Answered by way of the thread that runs the panel.
    Ping {},
    On {
        retries: Option<u32>,
    },
    Off {},
    Blank {},
    Cycle {},
    Stop {},
    Sleep {},
    Wake {},
    /// Like `Off`, but the service of the next start of userspace does not inherit it.
    Shutdown {},
    /// This connection is a kiosk's. `ended` says how its program has just failed.
    Attend {
        ended: Option<String>,
    },
    Brightness {
        percent: Option<Duty>,
        change: Option<f64>,
        fade_ms: Option<f64>,
        perceptual: Option<bool>,
    },
    Option {
        name: String,
        value: String,
    },
    Pattern {
        name: String,
    },
    Console {},
    /// Followed by the bytes of one frame of the panel's size.
    Frame {
        format: PixelFormat,
        name: Option<String>,
    },
    Lend {},
    /// Like `Lend`, for a program whose calls will come as `GateCall`.
    Gate {
        /// Where programs own video, the panel is lit for this one unless this is set.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        keep_target: bool,
    },
    /// With the program's card attached to the line, or with none to let go of it.
    GateCard {},
    GateCall {
        call: Call,
        commit: Option<Commit>,
    },
    /// The program behind the gate has put a picture on the screen.
    Drew {
        ms_ago: u32,
    },
    Ungate {},
    /// Puts a lit panel dark while a program with no gate ends. Unlike `Blank`, it is no wish of the operator's.
    Darken {},
    /// Ends that, unless the operator has asked for `Blank` or `Off` since.
    Relight {},
    Reclaim {},
    RegRead {
        register: String,
    },
    RegWrite {
        register: String,
        value: Value,
    },
    DimSet {
        levels: Vec<u16>,
    },
    DimAuto {
        compensate: Option<bool>,
    },
    DimOff {},
    TraceStart {},
    TraceTake {},
    Inject {
        failure: Failure,
        failing: Option<bool>,
    },
    /// Answered by a reply, and then the bytes of one frame.
    Snapshot {},
}

/// Raw pixels, by ffmpeg's names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum PixelFormat {
    /// Three bytes a pixel
    Rgb24,
    /// Four bytes a pixel, blue first; the quickest at 8 bits
    Bgr0,
    /// Ten bits a colour in four bytes
    X2rgb10le,
}

impl PixelFormat {
    pub fn of(depth: Depth) -> Self {
        if depth == Depth::Ten {
            Self::X2rgb10le
        } else {
            Self::Bgr0
        }
    }

    pub fn depth(self) -> Depth {
        if self == Self::X2rgb10le {
            Depth::Ten
        } else {
            Depth::Eight
        }
    }

    pub fn frame_bytes(self, [width, height]: [u32; 2]) -> usize {
        width as usize * height as usize * if self == Self::Rgb24 { 3 } else { 4 }
    }
}

/// A line from the service: a reply, or an event.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Message {
    pub version: u64,
    #[serde(skip_serializing_if = "Value::is_null")]
    pub id: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ok: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event: Option<String>,
    #[serde(skip_serializing_if = "Value::is_null")]
    pub result: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Error>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warning: Option<String>,
}

impl Message {
    pub fn reply(id: Value, result: Result<Value, Error>) -> Self {
        let ok = Some(result.is_ok());
        Self {
            version: VERSION,
            id,
            ok,
            error: result.as_ref().err().cloned(),
            result: result.unwrap_or_default(),
            ..Self::default()
        }
    }

    pub fn event(name: &str, result: Value) -> Self {
        Self {
            version: VERSION,
            event: Some(name.into()),
            result,
            ..Self::default()
        }
    }
}

/// The service's answer to `status`, and to most requests that change something.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ServiceStatus {
    #[serde(flatten)]
    pub panel: panel_drv::Status,
    pub running: bool,
    pub instance: String,
    pub simulated: bool,
    pub pids: Vec<u32>,
    pub socket: Option<String>,
    pub realtime: bool,
    pub picture: Option<String>,
    pub picture_depth: Option<Depth>,
    pub dimming: Option<DimmingStatus>,
    pub hours_today: Option<f64>,
    pub unenforced: Vec<String>,
    // A service of an earlier release may still be running, and it sends none of these.
    #[serde(default)]
    pub assumed: Vec<String>,
    #[serde(default)]
    pub waivers: Vec<String>,
    #[serde(default)]
    pub board_file: Option<std::path::PathBuf>,
    /// Of the board file as the service read it.
    #[serde(default)]
    pub fingerprint: Option<String>,
    /// How far `show` turns images, in degrees clockwise.
    #[serde(default)]
    pub rotation: u16,
    /// Whether a client has borrowed the display.
    #[serde(default)]
    pub has_guest: bool,
    /// What the operator last asked for. The daily limit and a lasting fault change the target, and not this.
    #[serde(default)]
    pub wanted: Option<Target>,
    /// Who or what gave the panel its target.
    #[serde(default)]
    pub target_set_by: Option<String>,
    /// Whether the daily limit keeps the panel off until midnight.
    #[serde(default)]
    pub resting: bool,
    /// Whether a client keeps a program running.
    #[serde(default)]
    pub kiosk: bool,
    /// Whether a kiosk has ended, and no picture has been shown in its place.
    #[serde(default)]
    pub kiosk_gone: bool,
    /// When a program behind the gate last drew.
    #[serde(default)]
    pub last_drawn: Option<DateTime<Utc>>,
    /// Oldest first, with those of earlier services.
    #[serde(default)]
    pub recent_faults: Vec<Incident>,
}

impl ServiceStatus {
    /// Whether the service makes the edges of a program's video. An earlier release said so by `gated` alone.
    pub fn is_gate_ready(&self) -> bool {
        self.panel.gate_ready || self.panel.gated
    }

    pub fn rules_broken(&self) -> u64 {
        self.panel.broken_rules.iter().map(|rule| rule.count).sum()
    }
}

/// The answer to `gate`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Gated {
    pub address: Address,
    #[serde(default)]
    pub console: Option<Console>,
    pub status: ServiceStatus,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DimmingMode {
    #[default]
    Off,
    Manual,
    Auto,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct DimmingStatus {
    pub mode: DimmingMode,
    pub levels: Vec<u16>,
    pub compensate: bool,
    pub light_saved_percent: Option<f64>,
    pub clipped_percent: Option<f64>,
    pub packets: u64,
    pub late_packets: u64,
    /// Why `auto` gives the full backlight, while it cannot see the picture.
    #[serde(default)]
    pub unreadable: Option<String>,
}

/// The answer to `reg-read` and `reg-write`.
pub fn describe_register(field: &Field, value: u32) -> Value {
    let meaning = field.values.iter().find(|(_, named)| **named == value);
    serde_json::json!({
        "name": field.name,
        "address": field.address.get(),
        "index": field.index,
        "width": field.width,
        "value": value,
        "meaning": meaning.map(|(name, _)| name),
    })
}

/// The duty that a [`Request::Brightness`] comes to. `percent` and `change` are in lightness if `perceptual`, and
/// otherwise in duty.
pub fn wanted_duty(now: Duty, percent: Option<Duty>, change: f64, perceptual: bool) -> Duty {
    let percent = percent.map(Duty::percent);
    if perceptual {
        Duty::from_lightness(percent.unwrap_or(now.lightness()) + change)
    } else {
        Duty::clamped(percent.unwrap_or(now.percent()) + change)
    }
}
