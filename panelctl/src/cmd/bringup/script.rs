//! What `bringup` does to the panel.

use super::evidence::Evidence;
use crate::cmd::{dim, simulator};
use crate::drive::client::Client;
use crate::drive::protocol::{Request, ServiceStatus};
use crate::images;
use indicatif::{ProgressBar, ProgressStyle};
use panel_drv::{Depth, Duty, Error, Pattern, Plan, Result, Setting, State};
use std::sync::{Arc, OnceLock};
use std::{path::PathBuf, time::Duration};

const PATTERNS: [Pattern; 9] = [
    Pattern::TestCard,
    Pattern::Bars,
    Pattern::Ramps,
    Pattern::Bits,
    Pattern::Mosaic,
    Pattern::Macbeth,
    Pattern::Ports,
    Pattern::MovingBar,
    Pattern::Solid([true; 3]),
];

/// Whether a file's name is of the form that the pictures of a run get, such as `01-testcard.png`.
pub fn could_be_a_picture(name: &str) -> bool {
    matches!(name.as_bytes(), [b'0'..=b'9', b'0'..=b'9', b'-', ..]) && name.ends_with(".png")
}

pub struct Script {
    pub plan: Plan,
    pub cycles: u32,
    pub dwell: Duration,
    pub speed: f64,
    pub folder: PathBuf,
    pub evidence: Evidence,
    pub interrupted: Arc<OnceLock<i32>>,
}

pub struct Outcome {
    pub evidence: Evidence,
    pub notes: Vec<String>,
    pub error: Option<Error>,
    /// The patterns that were shown and have no PNG yet.
    pub unsaved: Vec<ShownPattern>,
}

pub struct ShownPattern {
    pub file_name: String,
    pub pattern: Pattern,
    pub setting: Setting,
    pub depth: Depth,
}

struct Run {
    script: Script,
    client: Client,
    unsaved: Vec<ShownPattern>,
}

impl Script {
    pub fn run(self, mut client: Client) -> Result<Outcome> {
        let before = client.status()?;
        if before.panel.display_lent && before.picture.is_some() {
            return Err(crate::drive::offers::display_lent());
        }
        // The first start claims the trace, so that a second `bringup` is refused before it can disturb this one.
        for request in [
            Request::TraceStart {},
            Request::Off {},
            Request::TraceStart {},
        ] {
            client.ask(&request)?;
        }
        let mut run = Run {
            script: self,
            client,
            unsaved: Vec::new(),
        };
        let mut error = run.cycles(&before).err();
        let after = run.client.ask(&Request::Off {});
        run.collect()?;
        error = error.or(after.as_ref().err().cloned());
        if run.script.interrupted.get().is_some() {
            error = Some(Error::busy("interrupted, and powered down in order"));
        }
        if run.script.plan.controls(panel_drv::Signal::Pwm)
            && let Err(error) = run.brightness(before.panel.brightness.requested, Duration::ZERO)
        {
            log::warn!("the brightness was not restored: {error}");
        }
        if let Err(error) = dim::restore(&mut run.client, &before) {
            log::warn!("local dimming was not restored: {error}");
        }
        let after = after.unwrap_or(before);
        let mut notes = after.panel.notes;
        for rule in after.unenforced {
            notes.push(format!("not enforced: {rule}"));
        }
        Ok(Outcome {
            evidence: run.script.evidence,
            notes,
            error,
            unsaved: run.unsaved,
        })
    }
}

impl Run {
    fn collect(&mut self) -> Result<()> {
        let events: Vec<panel_drv::trace::Event> = self.client.call(&Request::TraceTake {})?;
        for event in &events {
            self.script.evidence.feed(event)?;
        }
        Ok(())
    }

    fn go_on(&self) -> Result<()> {
        match self.script.interrupted.get() {
            Some(_) => Err(Error::busy("interrupted")),
            None => Ok(()),
        }
    }

    fn cycles(&mut self, before: &ServiceStatus) -> Result<()> {
        let cycles = self.script.cycles;
        let style = ProgressStyle::with_template("cycle {pos}/{len} {wide_bar} {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(cycles.into()).with_style(style);
        for cycle in 1..=cycles {
            if cycle == 1 {
                self.first_cycle(before)?;
            } else {
                self.light()?;
                self.pause(self.script.dwell)?;
            }
            self.client.ask(&Request::Off {})?;
            self.collect()?;
            if cycles > 1 && !bar.is_hidden() {
                bar.set_position(cycle.into());
            } else if cycles > 1 && (cycle == cycles || cycle % cycles.div_ceil(20) == 0) {
                log::info!("cycle {cycle}/{cycles}");
            }
        }
        bar.finish_and_clear();
        Ok(())
    }

    fn light(&mut self) -> Result<ServiceStatus> {
        self.go_on()?;
        self.client.ask(&Request::On { retries: Some(0) })
    }

    fn first_cycle(&mut self, before: &ServiceStatus) -> Result<()> {
        let (draws, dims) = (
            before.picture.is_some(),
            self.script.plan.controls(panel_drv::Signal::Pwm),
        );
        if draws {
            self.client.ask(&Request::Pattern {
                name: PATTERNS[0].to_string(),
            })?;
        }
        if dims {
            self.brightness(Duty::FULL, Duration::ZERO)?;
        }
        log::info!("powering up {}", before.panel.panel);
        let lit = self.light()?.panel;
        log::info!(
            "lit: {}{}",
            lit.setting.mode,
            lit.measured_hz
                .map_or(String::new(), |hz| format!("; measured {hz:.2} Hz"))
        );
        if draws {
            for pattern in PATTERNS {
                self.show(pattern)?;
            }
        }
        if dims {
            self.sweep()?;
        }
        if before.dimming.is_some() {
            self.zones(before)?;
        }
        self.pause(self.script.dwell)?;
        log::info!("powering down");
        Ok(())
    }

    /// Waits, and fails as soon as the panel is no longer lit.
    fn pause(&mut self, time: Duration) -> Result<ServiceStatus> {
        let slices = time
            .div_duration_f64(Duration::from_millis(100))
            .ceil()
            .max(1.0);
        let mut left = slices;
        loop {
            std::thread::sleep(time.div_f64(slices * self.script.speed));
            let now = self.client.status()?;
            left -= 1.0;
            match (&now.panel.fault, now.panel.state) {
                (Some(fault), _) => return Err(fault.clone().into()),
                (None, State::On) if left <= 0.0 => return Ok(now),
                (None, State::On) => self.go_on()?,
                (None, state) => {
                    return Err(Error::busy(format!(
                        "another client has changed the panel to {state}"
                    )));
                }
            }
        }
    }

    fn show(&mut self, pattern: Pattern) -> Result<()> {
        log::info!("pattern {pattern}");
        self.client.ask(&Request::Pattern {
            name: pattern.to_string(),
        })?;
        let now = self.pause(self.script.dwell)?;
        let name = self.file_name(&pattern.to_string());
        match now.picture_depth {
            Some(depth) if !now.simulated => self.unsaved.push(ShownPattern {
                file_name: name,
                pattern,
                setting: now.panel.setting,
                depth,
            }),
            _ => self.snapshot(&name)?,
        }
        Ok(())
    }

    /// The name of the next picture, which the report will show.
    fn file_name(&mut self, subject: &str) -> String {
        let pictures = &mut self.script.evidence.pictures;
        let name = format!("{:02}-{subject}.png", pictures.len() + 1);
        pictures.push(self.script.folder.join(&name));
        name
    }

    fn snapshot(&mut self, name: &str) -> Result<()> {
        images::save(
            &simulator::view(&mut self.client)?,
            &self.script.folder.join(name),
        )
    }

    fn brightness(&mut self, to: Duty, fade: Duration) -> Result<ServiceStatus> {
        self.client.ask(&Request::Brightness {
            percent: Some(to),
            change: None,
            fade_ms: Some(fade.as_secs_f64() * 1e3),
            perceptual: Some(false),
        })
    }

    fn sweep(&mut self) -> Result<()> {
        let rules = self.script.plan.profile().backlight.clone();
        let least = Duty::clamped(
            rules
                .deep_dimming
                .map(|deep| deep.below_percent)
                .or(rules.min_duty_percent)
                .unwrap_or(1.0),
        );
        log::info!("brightness 100 % to {least} and back");
        if let Some(start) = &rules.start_at_full {
            // The lamps stay at full for their first moments. A dimmer with few steps may stay there for good, so
            // the wait has an end of its own.
            let step = Duration::from_millis(50);
            let most_steps = 2 * (start.min_ms.unwrap_or(0.0) as u128 / step.as_millis() + 10);
            self.brightness(
                Duty::clamped(rules.gap_above_percent.unwrap_or(100.0).min(95.0)),
                Duration::ZERO,
            )?;
            for _ in 0..most_steps {
                if self.pause(step)?.panel.brightness.actual < Duty::FULL {
                    break;
                }
            }
        }
        for to in [least, Duty::FULL] {
            self.brightness(to, (self.script.dwell * 2).min(Duration::from_secs(5)))?;
            self.pause(self.script.dwell / 4)?;
        }
        Ok(())
    }

    fn set_zones(&mut self, levels: Vec<u16>) -> Result<()> {
        self.client.ask(&Request::DimSet { levels })?;
        self.pause(self.script.dwell / 4).map(drop)
    }

    fn zones(&mut self, before: &ServiceStatus) -> Result<()> {
        let Some(zones) = self.script.plan.zones() else {
            return Ok(());
        };
        let count = zones.zones;
        let full = zones.word.full();
        log::info!("local dimming: {count} zones, one at a time, then as a ramp");
        for zone in 0..count {
            let mut levels = vec![0; count];
            levels[zone] = full;
            self.set_zones(levels)?;
        }
        let ramp = (1..=count).map(|zone| (zone * usize::from(full) / count) as u16);
        self.set_zones(ramp.collect())?;
        if before.simulated {
            let name = self.file_name("zones");
            self.snapshot(&name)?;
        }
        self.client.ask(&Request::DimOff {}).map(drop)
    }
}
