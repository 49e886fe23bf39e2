//! What each request does. Only those that touch the sequence go to the engine; the rest are served right here.

use super::frames::Uploads;
use super::status::Describer;
use super::stream::Stream;
use crate::drive::offers::{
    can_fail, dimming_option, display_lent, find_register, not_simulated, own_brightness,
    own_picture, zone_plan,
};
use crate::drive::protocol::{
    Gated, Message, PixelFormat, Request, ServiceStatus, describe_register,
};
use crate::drive::service::dimming::Dimming;
use crate::drive::service::engine::{Caller, Job, News, Order, Remote, Snapshot};
use crate::drive::service::painter::{self, Content, Painter};
use crate::drive::service::reply::{Reply, ending};
use crate::drive::threads::spawn;
use nix::poll::PollTimeout;
use panel_drv::board::VideoOwner;
use panel_drv::i2c::Registers;
use panel_drv::sim::Sim;
use panel_drv::{Duty, Error, Frame, Plan, Result, Target};
use serde_json::{Value, json};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// The events that a watcher may fall behind by.
const BACKLOG: usize = 256;
/// How often a client that waits is looked at, so that what it holds is freed if it has gone.
const HANG_UP_PERIOD: Duration = Duration::from_millis(100);
const LONGEST_FADE_MS: f64 = 3_600_000.0;
const MOST_RETRIES: u32 = 100;

/// A handle to each part of the service that a request may need.
#[derive(Clone)]
pub struct Parts {
    pub plan: Arc<Plan>,
    pub describer: Arc<Describer>,
    pub engine: Remote,
    pub painter: Option<Painter>,
    pub dimming: Option<Arc<Dimming>>,
    pub registers: Option<Registers>,
    pub sim: Option<Sim>,
    pub uploads: Uploads,
}

impl Parts {
    fn describe(&self, snapshot: &Snapshot) -> ServiceStatus {
        self.describer.status(
            snapshot,
            self.painter.as_ref(),
            self.dimming.as_deref(),
            self.sim.as_ref(),
        )
    }
}

/// One client's requests.
pub struct Session {
    parts: Parts,
    caller: Caller,
    pub stream: Stream,
    /// The frame whose bytes are sent after the next reply.
    pub payload: Option<Frame>,
    pub watching: bool,
}

impl Session {
    pub fn new(parts: Parts, caller: Caller, stream: Stream) -> Self {
        Self {
            parts,
            caller,
            stream,
            payload: None,
            watching: false,
        }
    }

    pub fn handle(&mut self, request: Request) -> Result<Value> {
        let power = |target| Order::Power {
            target,
            retries: None,
        };
        match request {
            Request::Status {} => Ok(self.status()),
            Request::Watch {} => self.watch(),
            Request::Ping {} => self.order(Order::Turn),
            Request::On { retries } => self.order(Order::Power {
                target: Target::On,
                retries: retries.map(|retries| retries.min(MOST_RETRIES)),
            }),
            Request::Off {} => self.order(power(Target::Off)),
            Request::Blank {} => self.order(power(Target::Blank)),
            Request::Cycle {} => self.order(Order::Cycle),
            Request::Stop {} => self.order(Order::Stop),
            Request::Sleep {} => self.order(Order::Sleep),
            Request::Wake {} => self.order(Order::Wake),
            Request::Shutdown {} => self.order(Order::Shutdown),
            Request::Attend { ended } => self.order(Order::Attend(ended)),
            Request::Brightness {
                percent,
                change,
                fade_ms,
                perceptual,
            } => self.brightness(percent, change, fade_ms.unwrap_or(0.0), perceptual),
            Request::Option { name, value } => self.order(Order::Option { name, value }),
            Request::Pattern { name } => self.show(Content::Pattern(name.parse()?)),
            Request::Console {} => self.show(Content::Console),
            Request::Frame { format, name } => {
                let size = self.parts.plan.profile().size.pixels;
                let frame = self.parts.uploads.receive(&mut self.stream, format, size)?;
                self.show(Content::Frame {
                    frame,
                    name: name.unwrap_or_else(|| "frame".into()),
                })
            }
            Request::Lend {} => self.order(Order::Lend),
            Request::Gate { keep_target } => self.gate(keep_target),
            Request::GateCard {} => {
                let card = self.stream.take_file();
                self.order(Order::HoldCard(card))
            }
            Request::GateCall { call, commit } => Ok(json!(
                self.ask_engine(|reply| Job::Call(call, commit, reply))?
            )),
            Request::Drew { ms_ago } => {
                self.order(Order::Drew(Duration::from_millis(ms_ago.into())))
            }
            Request::Darken {} => self.order(Order::Darken),
            Request::Relight {} => self.order(Order::Relight),
            Request::Ungate {} => self.order(Order::Ungate),
            Request::Reclaim {} => self.order(Order::Reclaim),
            Request::RegRead { register } => self.read_register(&register),
            Request::RegWrite { register, value } => self.write_register(&register, &value),
            Request::DimSet { levels } => self.dim_set(&levels),
            Request::DimAuto { compensate } => self.dim_auto(compensate.unwrap_or(false)),
            Request::DimOff {} => self.dim_off(),
            Request::TraceStart {} => self.order(Order::TraceStart),
            Request::TraceTake {} => Ok(json!(
                self.ask_engine(|reply| Job::TraceTake(self.caller.id, reply))?
            )),
            Request::Inject { failure, failing } => {
                can_fail(&self.parts.plan, failure)?;
                self.sim()?.fail(failure, failing.unwrap_or(true));
                self.order(Order::Turn)
            }
            Request::Snapshot {} => {
                let view = self.payload.insert(self.sim()?.view());
                Ok(json!({ "size": view.size(), "format": PixelFormat::of(view.depth()) }))
            }
        }
    }

    fn status(&self) -> Value {
        json!(self.parts.describe(&self.parts.engine.snapshot()))
    }

    fn order(&self, order: Order) -> Result<Value> {
        Ok(json!(self.status_after(order)?))
    }

    fn status_after(&self, order: Order) -> Result<ServiceStatus> {
        let snapshot = self.ask_engine(|reply| Job::Order(order, self.caller.clone(), reply))?;
        Ok(self.parts.describe(&snapshot))
    }

    fn ask_engine<T>(&self, job: impl FnOnce(Reply<T>) -> Job) -> Result<T> {
        let (reply, answer) = Reply::channel();
        self.parts.engine.submit(job(reply));
        loop {
            match answer.recv_timeout(HANG_UP_PERIOD) {
                Ok(answer) => return answer,
                Err(RecvTimeoutError::Timeout) if !self.stream.hangs_up(PollTimeout::ZERO) => {}
                Err(_) => return Err(ending()),
            }
        }
    }

    fn gate(&self, keep_target: bool) -> Result<Value> {
        let caller = self.caller.clone();
        let (address, console) = self.ask_engine(|reply| Job::Gate {
            caller,
            keep_target,
            reply,
        })?;
        Ok(json!(Gated {
            address,
            console,
            status: self.status_after(Order::Turn)?
        }))
    }

    fn watch(&mut self) -> Result<Value> {
        if self.watching {
            return Ok(self.status());
        }
        self.watching = true;
        let (queue, all_news) = mpsc::sync_channel::<News>(BACKLOG);
        let (parts, writer) = (self.parts.clone(), self.stream.writer.clone());
        spawn("watcher", move || {
            for news in all_news {
                let event = Message::event(news.name, json!(parts.describe(&news.snapshot)));
                if writer.send(&event, &[]).is_err() {
                    break;
                }
            }
            writer.hang_up();
        })?;
        self.parts.engine.submit(Job::Watch(self.caller.id, queue));
        self.order(Order::Turn)
    }

    fn brightness(
        &self,
        percent: Option<Duty>,
        change: Option<f64>,
        fade_ms: f64,
        perceptual: Option<bool>,
    ) -> Result<Value> {
        match (percent, change) {
            (None, None) => return Ok(self.status()),
            (Some(_), Some(_)) => return Err(Error::invalid("give percent or change, not both")),
            _ => {}
        }
        if !(0.0..=LONGEST_FADE_MS).contains(&fade_ms) {
            return Err(Error::invalid(format!("fade_ms is 0 to {LONGEST_FADE_MS}")));
        }
        own_brightness(&self.parts.plan)?;
        self.order(Order::Brightness {
            percent,
            change: change.unwrap_or(0.0),
            fade: Duration::from_secs_f64(fade_ms / 1e3),
            perceptual: perceptual.unwrap_or(self.parts.plan.perceptual()),
        })
    }

    fn show(&self, content: Content) -> Result<Value> {
        own_picture(&self.parts.plan)?;
        let painter = self.parts.painter.as_ref().ok_or_else(ending)?;
        if self.parts.engine.snapshot().status.display_lent {
            return Err(display_lent());
        }
        let replaced = painter.ask(|reply| painter::Job::Show(content, reply))?;
        self.parts.uploads.keep(replaced);
        self.order(Order::NewPicture)
    }

    fn redraw(&self) -> Result<()> {
        match &self.parts.painter {
            Some(painter) => painter.ask(painter::Job::Redraw),
            None => Ok(()),
        }
    }

    fn registers(&self) -> Result<&Registers> {
        self.parts.registers.as_ref().ok_or_else(ending)
    }

    fn read_register(&self, name: &str) -> Result<Value> {
        let field = find_register(&self.parts.plan, name)?;
        Ok(describe_register(&field, self.registers()?.read(&field)?))
    }

    fn write_register(&self, name: &str, value: &Value) -> Result<Value> {
        let field = find_register(&self.parts.plan, name)?;
        let value = match value {
            Value::String(word) => field.parse_value(word)?,
            number => field.parse_value(&number.to_string())?,
        };
        self.registers()?.write(&field, value)?;
        Ok(describe_register(&field, value))
    }

    fn dimming(&self) -> Result<&Dimming> {
        zone_plan(&self.parts.plan)?;
        self.parts.dimming.as_deref().ok_or_else(ending)
    }

    /// With local dimming the LED driver needs PWM at the frame rate, so the engine changes that before the first
    /// packet.
    fn prepare_to_dim(&self) -> Result<()> {
        self.dimming()?.announce();
        self.status_after(Order::Turn)?;
        Ok(())
    }

    fn dim_set(&self, levels: &[u16]) -> Result<Value> {
        zone_plan(&self.parts.plan)?.packet(Some(levels))?;
        self.prepare_to_dim()?;
        self.take_zones(|dimming| dimming.set(levels))
    }

    fn dim_auto(&self, compensate: bool) -> Result<Value> {
        if let Some(name) = dimming_option(&self.parts.plan)? {
            return self.order(Order::Option {
                name: name.into(),
                value: "on".into(),
            });
        }
        if self.parts.plan.video_owner() != VideoOwner::Program {
            own_picture(&self.parts.plan)?;
        }
        self.prepare_to_dim()?;
        self.dimming()?.follow(compensate);
        self.redraw()?;
        Ok(self.status())
    }

    fn dim_off(&self) -> Result<Value> {
        match dimming_option(&self.parts.plan)? {
            Some(name) => self.order(Order::Option {
                name: name.into(),
                value: "off".into(),
            }),
            None => self.take_zones(Dimming::off),
        }
    }

    /// Ends `dim auto`, and with it any compensation in the picture.
    fn take_zones(&self, change: impl FnOnce(&Dimming) -> Result<()>) -> Result<Value> {
        let dimming = self.dimming()?;
        let compensated = dimming.compensates() == Some(true);
        change(dimming)?;
        if compensated {
            self.redraw()?;
        }
        self.order(Order::Turn)
    }

    fn sim(&self) -> Result<&Sim> {
        self.parts.sim.as_ref().ok_or_else(not_simulated)
    }
}
