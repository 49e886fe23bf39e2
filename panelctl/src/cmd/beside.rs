//! The commands on a panel whose sequence is a kernel driver's. Its light goes through the backlight class, and its state
//! is read from sysfs, so those work beside any desktop. Only a picture needs the service, which then holds the display.

use super::{brightness, status};
use crate::args::Global;
use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::protocol::{Request, wanted_duty};
use crate::output::{self, figure};
use panel_drv::board::KernelDriver;
use panel_drv::linux::kernel_panel::{self, Light};
use panel_drv::{Duty, Error, Plan, Result, State, linux};
use serde_json::json;
use std::process::ExitCode;
use std::time::Duration;

const HELD_DARK: &str = "the driver keeps the light off, as after a Status fault; see the kernel's log, and try `panelctl cycle`";
const WATCH_PERIOD: Duration = Duration::from_millis(100);
const FADE_STEP: Duration = Duration::from_millis(20);

pub struct KernelPanel<'a> {
    global: &'a Global,
    instance: Instance,
    plan: Plan,
    driver: KernelDriver,
}

impl<'a> KernelPanel<'a> {
    /// None unless the board file has a `[kernel]` table. One that cannot be read is left to the command itself.
    pub fn of(global: &'a Global) -> Result<Option<Self>> {
        let instance = Instance::of(global)?;
        let Some(plan) = instance.under_kernel_driver() else {
            return Ok(None);
        };
        let driver = plan.kernel_driver().cloned();
        Ok(driver.map(|driver| Self {
            global,
            instance,
            plan,
            driver,
        }))
    }

    fn light(&self) -> Result<Option<Light>> {
        self.driver
            .backlight
            .as_deref()
            .map(Light::find)
            .transpose()
    }

    fn needed_light(&self) -> Result<Light> {
        self.light()?
            .ok_or_else(|| Error::invalid("the board file's [kernel] table names no backlight"))
    }

    /// The duty that was asked for and the one that is given, in percent.
    fn duties(&self, light: &Light) -> Result<[f64; 2]> {
        let actual = if kernel_panel::has_video(&self.plan)? {
            light.actual()?
        } else {
            0.0
        };
        Ok([light.requested()?, actual])
    }

    fn state(&self) -> Result<State> {
        if !kernel_panel::has_video(&self.plan)? {
            return Ok(State::Off);
        }
        match self.light()? {
            Some(light) if light.is_held_dark()? => Ok(State::Fault),
            Some(light) if light.actual()? == 0.0 => Ok(State::Blank),
            _ => Ok(State::On),
        }
    }

    /// `status`. The kernel keeps no wish of an operator's, so a health check asks whether the panel is lit.
    pub fn check(&self, args: &status::Args) -> Result<ExitCode> {
        self.status()?;
        match self.state()? {
            state if args.check && state != State::On => {
                let error = Error::hardware(format!("the panel is {state}, and not lit"));
                Ok(output::failure(&error, false))
            }
            _ => Ok(ExitCode::SUCCESS),
        }
    }

    fn status(&self) -> Result<ExitCode> {
        let state = self.state()?;
        let has_video = state != State::Off;
        let duties = self.light()?.map(|light| self.duties(&light)).transpose()?;
        let (device, connector) = self.plan.display();
        let mode = has_video
            .then(|| linux::live_mode(device, connector).ok())
            .flatten();
        let service = match Client::find(&self.instance)? {
            Some(mut client) => Some(client.status()?),
            None => None,
        };
        let picture = service
            .as_ref()
            .filter(|it| !it.panel.display_lent)
            .and_then(|it| it.picture.clone());
        let model = &self.plan.profile().model;
        let status = json!({
            "panel": model,
            "state": state,
            "kernel": true,
            "mode": mode,
            "brightness": duties.map(|[requested, actual]| json!({ "requested": requested, "actual": actual })),
            "picture": picture,
            "running": service.is_some(),
            "pids": service.as_ref().map_or(Vec::new(), |it| it.pids.clone()),
            "instance": self.instance.name,
            "simulated": false,
            "unenforced": self.driver.not_kept,
        });
        output::either(self.global.json, &status, || {
            let mut rows = vec![
                ["panel".into(), format!("{model}, run by a kernel driver")],
                ["state".into(), format!("{state}, by the kernel's word")],
            ];
            rows.extend((state == State::Fault).then(|| ["fault".into(), HELD_DARK.into()]));
            rows.extend(mode.map(|mode| ["mode".into(), mode.to_string()]));
            rows.extend(duties.map(|duties| ["brightness".into(), in_words(duties)]));
            rows.extend(picture.map(|name| {
                [
                    "picture".into(),
                    format!("{name}; `panelctl stop` gives the display back"),
                ]
            }));
            rows.extend(
                self.driver
                    .not_kept
                    .iter()
                    .map(|rule| ["not enforced".into(), rule.clone()]),
            );
            output::table(rows)
        })
    }

    /// Sysfs sends no news of these changes, so it is looked at again and again.
    pub fn watch(&self) -> Result<ExitCode> {
        let mut shown = None;
        loop {
            let state = self.state()?;
            if shown.replace(state) != Some(state) {
                self.summary()?;
            }
            std::thread::sleep(WATCH_PERIOD);
        }
    }

    pub fn brightness(&self, args: &brightness::Args) -> Result<ExitCode> {
        let (asked, light) = (args.asked()?, self.needed_light()?);
        let is_lightness = args.perceptual || self.plan.perceptual();
        let before = Duty::clamped(light.requested()?);
        if asked.percent.is_some() || asked.change.is_some() {
            let goal = wanted_duty(
                before,
                asked.percent,
                asked.change.unwrap_or(0.0),
                is_lightness,
            );
            let steps = asked.fade.unwrap_or_default().div_duration_f64(FADE_STEP) as u32;
            for step in 1..steps {
                let done = f64::from(step) / f64::from(steps);
                let lightness = before.lightness() + (goal.lightness() - before.lightness()) * done;
                light.request(Duty::from_lightness(lightness).percent())?;
                std::thread::sleep(FADE_STEP);
            }
            light.request(goal.percent())?;
        }
        if self.global.json {
            return self.status();
        }
        output::line(in_words(self.duties(&light)?))?;
        Ok(ExitCode::SUCCESS)
    }

    /// The state in one line, after a command that has changed it.
    fn summary(&self) -> Result<ExitCode> {
        if self.global.json {
            return self.status();
        }
        let model = &self.plan.profile().model;
        output::line(format!(
            "{model} is {}, by the kernel's word",
            self.state()?
        ))?;
        Ok(ExitCode::SUCCESS)
    }

    /// Lights the panel. Where a desktop or the console has video already, that is only the backlight's switch.
    pub fn on(&self) -> Result<ExitCode> {
        if let Some(light) = self.light()? {
            light.switch(true)?;
        }
        if !kernel_panel::has_video(&self.plan)? {
            Client::start(self.global)?.ask(&Request::On { retries: None })?;
        }
        self.lit()
    }

    pub fn cycle(&self) -> Result<ExitCode> {
        if let Some(light) = self.light()? {
            light.switch(true)?;
        }
        Client::start(self.global)?.ask(&Request::Cycle {})?;
        self.lit()
    }

    fn lit(&self) -> Result<ExitCode> {
        match self.state()? {
            State::Fault => Err(Error::hardware(HELD_DARK)),
            _ => self.summary(),
        }
    }

    pub fn blank(&self) -> Result<ExitCode> {
        self.needed_light()?.switch(false)?;
        self.summary()
    }

    /// The service keeps the display, since the console would light the panel again.
    pub fn off(&self) -> Result<ExitCode> {
        if kernel_panel::has_video(&self.plan)? {
            Client::start(self.global)?.ask(&Request::Off {})?;
        }
        self.summary()
    }

    pub fn stop(&self) -> Result<ExitCode> {
        if let Some(mut client) = Client::find(&self.instance)? {
            client.ask(&Request::Stop {})?;
            client.wait_for_end();
        }
        self.summary()
    }

    pub fn refuse_bringup(&self) -> Result<ExitCode> {
        Err(Error::invalid(format!(
            "a kernel driver runs {}, so panelctl sees none of its edges; `panelctl trace` judges the kernel's own trace",
            self.plan.profile().model
        )))
    }
}

fn in_words([requested, actual]: [f64; 2]) -> String {
    let [asked, given] = [requested, actual].map(figure);
    if asked == given {
        format!("{asked} %")
    } else if actual == 0.0 {
        format!("{asked} %, once the panel is lit")
    } else {
        format!("{given} % ({asked} % was asked for, which the driver does not allow now)")
    }
}
