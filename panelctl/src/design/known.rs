//! What a device tree, an EDID or a timing says of a panel. `import` writes it as a profile, and `check` judges it.

use panel_drv::link::Packing;
use panel_drv::profile::{ClockEdge, Family, Gap, LinkKind, Porches, Range};
use panel_drv::text::Pasted;
use panel_drv::{Axis, Level, Mode, Profile, Result};

/// One direction of a timing.
#[derive(Debug, Clone, Copy)]
pub struct Direction {
    pub active: u32,
    /// The front porch, the sync and the back porch.
    pub porches: [Range<u32>; 3],
    /// Where the source gives the total a range, and not the porches.
    pub total: Option<Range<u32>>,
    pub sync_active: Option<Level>,
}

/// How long a board's driver waits. That is the choice of whoever wrote its tree, and no limit of the panel's.
#[derive(Debug, Clone)]
pub struct Wait {
    pub gap: Gap,
    pub ms: u32,
    /// The properties that give it.
    pub name: String,
}

/// A reset line, which is released between power and video.
#[derive(Debug, Clone, Copy)]
pub struct Reset {
    pub after_power_ms: u32,
    pub before_video_ms: u32,
}

/// How a board drives the backlight.
#[derive(Debug, Clone, Default)]
pub struct Light {
    pub pwm_hz: Option<f64>,
    /// Whether the light is on while PWM is low.
    pub is_inverted: bool,
    /// The duties other than 0 that it offers, in percent and in rising order.
    pub duties: Vec<f64>,
}

/// What a source says of a panel.
#[derive(Debug, Clone)]
pub struct Known {
    /// The typical timing.
    pub mode: Mode,
    pub clock_khz: Range<u32>,
    pub h: Direction,
    pub v: Direction,
    pub refresh_hz: Option<Range<f64>>,
    pub model: Option<String>,
    pub maker: Option<String>,
    pub vendor: Option<String>,
    pub size_mm: Option<[u32; 2]>,
    pub link: Option<LinkKind>,
    /// A link that no profile can describe, such as MIPI DSI.
    pub foreign_link: Option<&'static str>,
    pub ports: Option<u32>,
    /// The regions into which a V-by-One link divides the picture among its lanes.
    pub divisions: Option<u32>,
    pub bits: Option<u32>,
    pub mapping: Option<Packing>,
    pub clock_edge: Option<ClockEdge>,
    pub de_active: Option<Level>,
    /// The profile of the panel that the source names, if Linux knows it.
    pub linux: Option<Box<Profile>>,
    pub waits: Vec<Wait>,
    pub reset: Option<Reset>,
    pub light: Light,
    /// What shows that a driver must send the panel commands.
    pub commands: Option<String>,
    /// What the user should know of how the source was read.
    pub notes: Vec<String>,
    /// What the source states that no profile can hold. `import` remarks on it, and `check` lists it as not judged.
    pub beyond_a_profile: Vec<String>,
    /// The names in the panel's description that nothing here reads.
    pub not_understood: Vec<String>,
}

pub const DSI: &str = "MIPI DSI";

fn exactly(figure: u32) -> Range<u32> {
    Range {
        min: figure,
        typ: figure,
        max: figure,
    }
}

pub fn level(is_high: bool) -> Level {
    if is_high { Level::High } else { Level::Low }
}

impl From<Mode> for Known {
    fn from(mode: Mode) -> Self {
        let direction = |axis: Axis| Direction {
            active: axis.active,
            porches: [axis.front, axis.sync, axis.back].map(exactly),
            total: None,
            sync_active: Some(level(axis.sync_positive)),
        };
        Self {
            mode,
            clock_khz: exactly(mode.clock_khz),
            h: direction(mode.h),
            v: direction(mode.v),
            refresh_hz: None,
            model: None,
            maker: None,
            vendor: None,
            size_mm: None,
            link: None,
            foreign_link: None,
            ports: None,
            divisions: None,
            bits: None,
            mapping: None,
            clock_edge: None,
            de_active: None,
            linux: None,
            waits: Vec::new(),
            reset: None,
            light: Light::default(),
            commands: None,
            notes: Vec::new(),
            beyond_a_profile: Vec::new(),
            not_understood: Vec::new(),
        }
    }
}

impl From<Pasted> for Known {
    fn from(pasted: Pasted) -> Self {
        Self {
            link: pasted.link,
            bits: pasted.bits,
            clock_edge: pasted.clock_edge,
            de_active: pasted.de_active,
            size_mm: pasted.size_mm,
            not_understood: pasted.not_understood,
            ..Self::from(pasted.mode)
        }
    }
}

impl Known {
    /// The timing of a panel that Linux knows, with its ranges.
    pub fn timing_of(profile: &Profile) -> Result<Self> {
        let timing = &profile.timing;
        let mut known = Self::from(Mode::typical(profile, Family::Ntsc)?);
        if timing.assumed_tolerance_percent.is_none() {
            let ports = f64::from(profile.link.ports);
            known.clock_khz = timing
                .clock_mhz
                .map(|mhz| ((mhz * ports * 1e6).round() / 1e3) as u32);
        }
        for (direction, porches, sync_active) in [
            (&mut known.h, timing.h_porches, timing.h_sync_active),
            (&mut known.v, timing.v_porches, timing.v_sync_active),
        ] {
            if let Some(Porches {
                front, sync, back, ..
            }) = porches
            {
                direction.porches = [front, sync, back];
            }
            direction.sync_active = sync_active;
        }
        Ok(known)
    }

    pub fn add_wait(&mut self, gap: Gap, ms: u32, name: &str) {
        match self.waits.iter_mut().find(|wait| wait.gap == gap) {
            Some(wait) => {
                wait.ms = wait.ms.saturating_add(ms);
                wait.name += &format!(" + {name}");
            }
            None => self.waits.push(Wait {
                gap,
                ms,
                name: name.into(),
            }),
        }
    }

    pub fn wait(&self, gap: Gap) -> Option<&Wait> {
        self.waits.iter().find(|wait| wait.gap == gap)
    }

    /// That the panel needs commands, as a sentence.
    pub fn commands_warning(&self) -> Option<String> {
        self.commands.as_ref().map(|sign| {
            format!("this panel needs commands from a driver ({sign}), and panelctl sends none, so it may stay blank")
        })
    }
}
