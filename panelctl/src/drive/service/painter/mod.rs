//! Draws on a thread of its own, so that no picture delays a power step.

mod zones;

use super::dimming::Dimming;
use super::reply::{Reply, ending};
use crate::drive::threads::{lock, spawn};
use panel_drv::hal::Screen;
use panel_drv::pattern::Layout;
use panel_drv::{Depth, Error, Frame, Pattern, Plan, Result, Setting};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};
use zones::{COUNT_PERIOD, Source, Zones};

const LONGEST_DRAWING: Duration = Duration::from_secs(60);

pub enum Content {
    Pattern(Pattern),
    Frame {
        frame: Frame,
        name: String,
    },
    /// The buffer that the kernel's console draws in.
    Console,
}

impl Content {
    /// What the board file asks to be shown at first.
    pub fn first(plan: &Plan) -> Result<Self> {
        if plan.shows_console() {
            return Ok(Self::Console);
        }
        let Some(path) = plan.picture() else {
            return Ok(Self::Pattern(plan.pattern()));
        };
        let frame = crate::images::load(
            path,
            plan.profile().size.pixels,
            plan.setting().depth,
            plan.rotation(),
        );
        Ok(Self::Frame {
            frame: frame.map_err(|error| error.about("video.picture"))?,
            name: path
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into(),
        })
    }

    fn name(&self) -> String {
        match self {
            Self::Pattern(pattern) => pattern.to_string(),
            Self::Frame { name, .. } => name.clone(),
            Self::Console => "console".into(),
        }
    }
}

pub enum Job {
    /// Answered with the frame that is no longer shown, if there was one.
    Show(Content, Reply<Option<Frame>>),
    Redraw(Reply<()>),
    Scene {
        lit: bool,
        lent: bool,
        setting: Setting,
    },
    /// Whether a moving picture is to stand in for a still one.
    Relief(bool),
    Quit,
}

/// The picture of ours that was drawn last.
#[derive(Clone)]
pub struct OwnPicture {
    pub name: String,
    pub depth: Depth,
}

/// A handle by which another thread gives jobs to the one that draws.
#[derive(Clone)]
pub struct Painter {
    jobs: Sender<Job>,
    shown: Arc<Mutex<OwnPicture>>,
}

impl Painter {
    /// Draws the first picture, and starts the thread.
    pub fn start(
        screen: Box<dyn Screen>,
        plan: &Plan,
        content: Content,
        dimming: Option<Arc<Dimming>>,
        threads: &mut Vec<JoinHandle<()>>,
    ) -> Result<Self> {
        let setting = plan.setting().clone();
        let shown = Arc::new(Mutex::new(OwnPicture {
            name: content.name(),
            depth: screen.depth(setting.depth),
        }));
        let mut drawing = Drawing {
            screen,
            plan: plan.clone(),
            content,
            first_layout: setting.layout(plan.profile()),
            lit: false,
            lent: false,
            relief: false,
            began: Instant::now(),
            drawn: Instant::now(),
            zones: dimming.and_then(|dimming| Zones::new(dimming, plan, &setting)),
            shown: shown.clone(),
            setting,
        };
        drawing.draw()?;
        let (jobs, queue) = mpsc::channel();
        threads.push(spawn("painter", move || drawing.run(&queue))?);
        Ok(Self { jobs, shown })
    }

    pub fn tell(&self, job: Job) {
        // If the thread has ended, the job's reply is dropped, which tells the asker so.
        let _ = self.jobs.send(job);
    }

    /// Returns once the result is on the screen.
    pub fn ask<T>(&self, job: impl FnOnce(Reply<T>) -> Job) -> Result<T> {
        let (reply, answer) = Reply::channel();
        self.tell(job(reply));
        match answer.recv_timeout(LONGEST_DRAWING) {
            Ok(answer) => answer,
            Err(RecvTimeoutError::Disconnected) => Err(ending()),
            Err(RecvTimeoutError::Timeout) => Err(Error::busy(
                "the service's thread that draws does not answer; restart the service",
            )),
        }
    }

    pub fn shown(&self) -> OwnPicture {
        lock(&self.shown).clone()
    }
}

/// The thread that draws.
struct Drawing {
    screen: Box<dyn Screen>,
    plan: Plan,
    setting: Setting,
    content: Content,
    /// The layout that a pattern's levels were given in, for when they no longer fit the link's.
    first_layout: Layout,
    lit: bool,
    lent: bool,
    relief: bool,
    began: Instant,
    drawn: Instant,
    zones: Option<Zones>,
    shown: Arc<Mutex<OwnPicture>>,
}

impl Drawing {
    fn moves(&self) -> bool {
        let moving =
            self.relief || matches!(self.content, Content::Pattern(pattern) if pattern.moves());
        moving && self.lit && !self.lent
    }

    fn run(&mut self, jobs: &Receiver<Job>) {
        loop {
            // A flip paces the frames. This wait does so where the driver has no vblank.
            let pause = if self.moves() {
                self.setting
                    .mode
                    .frame_time()
                    .mul_f64(0.9)
                    .saturating_sub(self.drawn.elapsed())
            } else {
                Duration::MAX
            };
            let drawn = match jobs.recv_timeout(pause) {
                Ok(Job::Quit) | Err(RecvTimeoutError::Disconnected) => return,
                Ok(job) => self.take(job),
                Err(RecvTimeoutError::Timeout) => self.draw(),
            };
            if let Err(error) = drawn {
                log::warn!("{error}");
                self.lit = false;
            }
        }
    }

    /// Carries out a job. A client's job gets its failure in its reply, so this fails only for a drawing that no client
    /// waits for.
    fn take(&mut self, job: Job) -> Result<()> {
        match job {
            Job::Show(content, reply) => reply.give(self.show(content)),
            Job::Redraw(reply) => {
                self.count_again();
                reply.give(self.draw());
            }
            Job::Relief(on) if on != self.relief => {
                self.relief = on;
                self.draw()?;
            }
            Job::Scene { lit, lent, setting } => {
                let (changed, returned) = (setting != self.setting, self.lent && !lent);
                if changed && let Some(zones) = self.zones.take() {
                    self.zones = Zones::new(zones.dimming, &self.plan, &setting);
                }
                self.lit = lit;
                self.lent = lent;
                self.setting = setting;
                if changed || returned {
                    self.count_again();
                    self.draw()?;
                }
            }
            Job::Relief(_) | Job::Quit => {}
        }
        Ok(())
    }

    fn count_again(&mut self) {
        if let Some(zones) = &mut self.zones {
            zones.counted = None;
        }
    }

    fn show(&mut self, content: Content) -> Result<Option<Frame>> {
        let layout = self.setting.layout(self.plan.profile());
        if let Content::Pattern(pattern) = &content {
            pattern.scene(&layout, 0)?;
        }
        if content.name() != self.content.name() || self.drawn.elapsed() > COUNT_PERIOD {
            self.count_again();
        }
        self.first_layout = layout;
        self.relief = false;
        let before = std::mem::replace(&mut self.content, content);
        if let Err(error) = self.draw() {
            self.content = before;
            return Err(error);
        }
        Ok(match before {
            Content::Frame { frame, .. } => Some(frame),
            Content::Pattern(_) | Content::Console => None,
        })
    }

    fn draw(&mut self) -> Result<()> {
        let follows_closely = self.drawn.elapsed() < COUNT_PERIOD;
        self.drawn = Instant::now();
        let link = self.setting.depth;
        let relief = Content::Pattern(Pattern::MovingBar);
        let content = if self.relief { &relief } else { &self.content };
        let depth = self.screen.depth(link);
        let shown = OwnPicture {
            name: content.name(),
            depth,
        };
        let scene;
        let source = match content {
            Content::Console => {
                self.screen.show_console()?;
                if let Some(zones) = &self.zones {
                    zones.light_fully(&self.plan);
                }
                *lock(&self.shown) = shown;
                return Ok(());
            }
            Content::Frame { frame, .. } => Source::Frame(frame),
            Content::Pattern(pattern) => {
                let number =
                    (self.began.elapsed().as_secs_f64() * self.setting.mode.refresh_hz()) as u64;
                let layout = self.setting.layout(self.plan.profile());
                scene = pattern
                    .scene(&layout, number)
                    .or_else(|_| pattern.scene(&self.first_layout, number))?;
                Source::Drawn(&scene)
            }
        };
        *lock(&self.shown) = shown;
        let picture = match &mut self.zones {
            Some(zones) => zones.follow(source, depth, follows_closely)?,
            None => source.picture(),
        };
        self.screen.present(picture, link)
    }
}
