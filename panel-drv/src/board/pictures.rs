//! What is left for us to do on a panel whose sequence is a kernel driver's.

use super::file::{BoardFile, KernelDriver, Override, WireSpec};
use super::plan::Plan;
use super::wire::Wire;
use crate::Result;
use crate::profile::Backlight;

impl Plan {
    /// The `[kernel]` table of a plan from [`Plan::for_pictures_only`].
    pub(crate) fn driver_beside(&self) -> Option<&KernelDriver> {
        let has_wires = self.wires().any(|(_, wire)| wire.is_ours());
        self.kernel_driver().filter(|_| !has_wires)
    }

    /// The plan for showing pictures on a panel that a kernel driver runs. It has no wires and no waits, since the
    /// driver does all of that inside each mode-set.
    ///
    /// # Errors
    /// Fails if the profile is not valid without its sequence.
    #[doc(hidden)]
    pub fn for_pictures_only(&self) -> Result<Self> {
        let mut profile = self.profile.clone();
        profile.sequence.clear();
        profile.order.clear();
        profile.pins.clear();
        profile.levels.clear();
        profile.hazards.clear();
        profile.dimming = None;
        profile.care = None;
        profile.power_cycle_on_change = false;
        profile.backlight = Backlight {
            pwm_per_frame: 1,
            ..Backlight::default()
        };
        profile.assumed_waits.clear();
        profile.assume_waits();
        let no_wait = || Override {
            min_ms: Some(0.0),
            max_ms: None,
        };
        let waits = profile.assumed_waits.keys();
        let signals = profile.listed_signals().into_iter();
        let file = BoardFile {
            sequence: waits.map(|gap| (*gap, no_wait())).collect(),
            signals: signals
                .map(|signal| (signal, WireSpec::Fixed(Wire::External)))
                .collect(),
            panel: self.file.panel.clone(),
            video: self.file.video.clone(),
            options: self.file.options.clone(),
            service: self.file.service.clone(),
            kernel: self.file.kernel.clone(),
            ..BoardFile::default()
        };
        Self::check(profile, file, self.document.clone()).map_err(|flaw| self.document.locate(flaw))
    }
}
