//! The schedule as a DRM panel's four calls see it.

use panel_drv::schedule::{Step, Wait};
use panel_drv::{Level, Signal};

/// One direction's steps, cut at video's edge and around the light.
pub struct Phases {
    pub before_video: Vec<Step>,
    pub video_waits: Vec<Wait>,
    pub after_video: Vec<Step>,
    pub with_light: Vec<Step>,
}

impl Phases {
    pub fn of(steps: &[Step]) -> Self {
        let (with_light, others): (Vec<Step>, Vec<Step>) =
            steps.iter().cloned().partition(|step| step.goes_with_light);
        let is_video = |step: &Step| step.signal == Signal::Video;
        let mut halves = others.split(is_video).map(<[Step]>::to_vec);
        let video = others.iter().filter(|step| is_video(step));
        Self {
            before_video: halves.next().unwrap_or_default(),
            after_video: halves.next().unwrap_or_default(),
            video_waits: video.flat_map(|step| step.waits.clone()).collect(),
            with_light,
        }
    }
}

/// The waits of a power-up that count from the power-down before it.
pub fn off_times(up: &[Step]) -> impl Iterator<Item = &Wait> {
    let waits = up.iter().flat_map(|step| &step.waits);
    waits.filter(|wait| wait.level == Level::Low)
}

pub fn longest_off_ms(up: &[Step]) -> f64 {
    off_times(up).map(Wait::ms).fold(0.0, f64::max)
}
