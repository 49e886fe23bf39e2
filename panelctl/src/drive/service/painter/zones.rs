//! The zones that a picture of our own needs, and its compensation for them.

use crate::drive::service::dimming::Dimming;
use panel_drv::dimming::Analyser;
use panel_drv::{Depth, Frame, Picture, Plan, Result, Setting};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Counting clipped pixels takes a pass of its own, so on moving pictures it is done only this often.
pub const COUNT_PERIOD: Duration = Duration::from_millis(250);

/// A picture, and whether its pixels are in memory already.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Frame(&'a Frame),
    Drawn(&'a dyn Picture),
}

impl<'a> Source<'a> {
    pub fn picture(self) -> &'a dyn Picture {
        match self {
            Self::Frame(frame) => frame,
            Self::Drawn(picture) => picture,
        }
    }
}

pub struct Zones {
    pub dimming: Arc<Dimming>,
    /// When the clipped pixels of this picture, or this stream, were last counted.
    pub counted: Option<Instant>,
    analyser: Analyser,
    size: [u32; 2],
    light: Vec<f32>,
    /// A scan-out buffer is never read, so a picture is analysed in memory of our own.
    scratch: Option<Frame>,
}

impl Zones {
    pub fn new(dimming: Arc<Dimming>, plan: &Plan, setting: &Setting) -> Option<Self> {
        Some(Self {
            dimming,
            counted: None,
            analyser: Analyser::new(plan.profile(), plan.zones()?.map(setting)),
            size: plan.profile().size.pixels,
            light: Vec::new(),
            scratch: None,
        })
    }

    /// Tells the zones of the picture if they follow it, and gives what is to be shown.
    pub fn follow<'a>(
        &'a mut self,
        source: Source<'a>,
        depth: Depth,
        follows_closely: bool,
    ) -> Result<&'a dyn Picture> {
        let Some(compensate) = self.dimming.compensates() else {
            return Ok(source.picture());
        };
        let streaming = follows_closely && self.counted.is_some();
        if let (Source::Frame(frame), false) = (source, compensate) {
            self.analyse(frame, streaming)?;
            return Ok(frame);
        }
        let scratch = self
            .scratch
            .take()
            .filter(|scratch| scratch.depth() == depth);
        let mut scratch = scratch.unwrap_or_else(|| Frame::new(self.size, depth));
        source.picture().draw(&mut scratch.canvas());
        self.analyse(&scratch, streaming)?;
        if compensate {
            self.analyser.compensate(&mut scratch, &self.light)?;
        }
        Ok(self.scratch.insert(scratch))
    }

    /// For a picture that we do not draw, and so cannot follow.
    pub fn light_fully(&self, plan: &Plan) {
        if let Some(port) = plan.zones() {
            self.dimming.need(&mut vec![1.0; port.zones], false);
            self.dimming.counted(0.0, 0.0);
        }
    }

    fn analyse(&mut self, frame: &Frame, streaming: bool) -> Result<()> {
        self.analyser.analyse(frame)?.clone_into(&mut self.light);
        if self.counted.is_none_or(|at| at.elapsed() > COUNT_PERIOD) {
            self.counted = Some(Instant::now());
            let clipped = self.analyser.clipped(frame, &self.light)?;
            self.dimming
                .counted(self.analyser.saved(&self.light), clipped);
        }
        self.dimming.need(&mut self.light, streaming);
        Ok(())
    }
}
