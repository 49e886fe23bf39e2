//! The intervals of the power sequence. The same T number means different things in different datasheets, so
//! each is named for its two events.

use super::Limits;
use crate::words::words;
use serde::{Deserialize, Serialize};

words! {
    /// An interval of the power sequence.
    pub enum Gap {
        /// From the end of VLCD's discharge to its next enable.
        OffTime = "off_time",
        /// VLCD's rise, a property of the board.
        VlcdRise = "vlcd_rise",
        /// VBL's rise, a property of the board.
        VblRise = "vbl_rise",
        /// From VLCD up to an option pin's edge.
        VlcdToOptions = "vlcd_to_options",
        /// From VLCD up to HTPDN low; a time-out.
        VlcdToHtpdn = "vlcd_to_htpdn",
        /// From VLCD up to the start of video.
        VlcdToVideo = "vlcd_to_video",
        /// From the start of video to LOCKN low; a time-out.
        VideoToLock = "video_to_lock",
        /// From valid video to light.
        VideoToLight = "video_to_light",
        /// From the last of VLCD, option pins and video, to light.
        SettledToLight = "settled_to_light",
        /// From VBL up to light.
        VblToLight = "vbl_to_light",
        /// From the start of PWM to light.
        PwmToLight = "pwm_to_light",
        /// From dark to the end of VBL.
        DarkToVblOff = "dark_to_vbl_off",
        /// From dark to the end of video.
        DarkToVideoOff = "dark_to_video_off",
        /// From the end of video to the end of VLCD.
        VideoOffToVlcdOff = "video_off_to_vlcd_off",
    }
}

impl Gap {
    /// The interval in words, for a table.
    pub fn label(self) -> &'static str {
        match self {
            Self::OffTime => "VLCD off to on again",
            Self::VlcdRise => "VLCD rise",
            Self::VblRise => "VBL rise",
            Self::VlcdToOptions => "VLCD up to option pins",
            Self::VlcdToHtpdn => "VLCD up to HTPDN",
            Self::VlcdToVideo => "VLCD up to video",
            Self::VideoToLock => "video to LOCKN",
            Self::VideoToLight => "video to light",
            Self::SettledToLight => "last of VLCD, options, video to light",
            Self::VblToLight => "VBL up to light",
            Self::PwmToLight => "PWM to light",
            Self::DarkToVblOff => "dark to VBL off",
            Self::DarkToVideoOff => "dark to video off",
            Self::VideoOffToVlcdOff => "video off to VLCD off",
        }
    }
}

/// The limits that a datasheet puts on the time between two edges.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Interval {
    /// The interval's symbol in the datasheet, such as `T3`.
    #[serde(default)]
    pub symbol: String,
    /// The shortest that it may be.
    pub min_ms: Option<f64>,
    /// The longest that it may be.
    pub max_ms: Option<f64>,
    /// Our interpretation, where the figure needs one.
    pub reading: Option<String>,
}

impl Interval {
    /// Returns `min_ms` and `max_ms` as limits, in milliseconds.
    pub fn limits(&self) -> Limits {
        Limits::new(self.min_ms, self.max_ms)
    }
}
