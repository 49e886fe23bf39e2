//! A panel, its wiring and its settings, checked against each other.

use super::file::{BoardFile, CareSettings, KernelDriver, ServiceSettings, VideoOwner};
use super::setting::Setting;
use super::steps::{self, Step};
use super::wire::Wire;
use super::{limits, wiring};
use crate::dimming::ZonePlan;
use crate::document::{Checked, Document, at, ensure, flaw, within};
use crate::i2c::RegisterMap;
use crate::profile::Gap;
use crate::rules::Rules;
use crate::words::same;
use crate::{Duty, Error, Level, Pattern, Profile, Result, Signal, text};
use std::{collections::BTreeMap, path::Path};

/// A panel, its wiring and its settings, all checked against each other. No device has been opened yet.
///
/// ```
/// use panel_drv::{Plan, Profile};
/// let plan = Plan::fully_wired(Profile::find("lc420euf")?)?;
/// assert_eq!(plan.setting().mode.clock_khz, 297_000);
/// # Ok::<(), panel_drv::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Plan {
    pub(super) profile: Profile,
    pub(crate) rules: Rules,
    wires: BTreeMap<Signal, Wire>,
    setting: Setting,
    registers: RegisterMap,
    zones: Option<ZonePlan>,
    pattern: Pattern,
    pub(crate) steps: Vec<Step>,
    pub(crate) file: BoardFile,
    pub(super) document: Document,
}

impl Plan {
    /// Reads a board file. A path in it is taken from the board file's folder.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the file cannot be read, and otherwise as [`Plan::parse`]
    /// does.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(&text::read(path.as_ref())?, path.as_ref())
    }

    /// Reads the text of a board file that lies, or would lie, at `path`.
    ///
    /// # Errors
    ///
    /// Fails if the board file or its profile is malformed, or asks for a wiring, a mode or a wait that the panel does
    /// not allow. The message begins with the file and the line.
    pub fn parse(text: &str, path: impl AsRef<Path>) -> Result<Self> {
        let document = Document::new(path.as_ref().display(), text);
        let root = document.root()?;
        if root.has("model") && !root.has("panel") {
            let message = "this is a panel's profile, and a board file is wanted here; `panelctl init` writes one for it, and --sim needs none";
            return Err(document.locate(flaw("model", message)));
        }
        let folder = path.as_ref().parent().unwrap_or(Path::new(""));
        // The profile comes first, since it may name signals of its own.
        let in_place = |error| document.locate(at("panel")(error));
        let named = match root.text("panel") {
            Some(name) => Some(Profile::find_from(folder, name).map_err(in_place)?),
            None => None,
        };
        let mut file: BoardFile = document.parse()?;
        file.video.picture = file.video.picture.map(|picture| folder.join(picture));
        let profile = match named {
            Some(profile) => profile,
            None => Profile::find_from(folder, &file.panel)?,
        };
        Self::check(profile, file, document.clone()).map_err(|flaw| document.locate(flaw))
    }

    /// A plan in which we drive or read every signal of the panel: for the simulator, or for pins of your own.
    ///
    /// # Errors
    ///
    /// Fails if an edited profile is no longer valid, or has an order or a deadline that no board could keep.
    pub fn fully_wired(profile: Profile) -> Result<Self> {
        let mut file = BoardFile::fully_wired(&profile);
        let document = Document::new(&profile.model, "");
        if let Ok(plan) = Self::check(profile.clone(), file.clone(), document.clone()) {
            return Ok(plan);
        }
        // With an unknown rise, a deadline after VLCD may leave no time for the least wait. Try again with the rise
        // known to be the datasheet's longest.
        file.power.vlcd_rise_ms = profile.limits_of(Gap::VlcdRise).max;
        Self::check(profile, file, document.clone()).map_err(|flaw| document.locate(flaw))
    }

    /// The plan of a board file, or else [`Plan::fully_wired`] for a model or a profile's path.
    ///
    /// # Errors
    ///
    /// Fails as [`Plan::load`] does for a board file, and as [`Profile::find`] does for anything else.
    pub fn find(name: &str) -> Result<Self> {
        let is_board = || {
            text::read(Path::new(name)).is_ok_and(|text| Document::new(name, text).has_key("panel"))
        };
        if Profile::built_in_model(name).is_none() && is_board() {
            return Self::load(name);
        }
        Self::fully_wired(Profile::find(name)?)
    }

    pub(super) fn check(
        mut profile: Profile,
        file: BoardFile,
        document: Document,
    ) -> Checked<Self> {
        profile.revalidate()?;
        limits::apply_overrides(&mut profile, &file)?;
        let registers = match &file.i2c {
            Some(i2c) => RegisterMap::new(&profile, &i2c.parts)?,
            None => RegisterMap::default(),
        };
        let wires = wiring::resolve(&profile, &file, &registers)?;
        let board = limits::board(&profile, &file, &wires)?;
        // A board file has no order of its own, so a flaw in one is laid at the line that names the profile.
        let rules = Rules::compile(&profile, board).map_err(|flaw| match flaw.table() {
            "order" if !document.text.is_empty() => at("panel")(flaw.into()),
            _ => flaw,
        })?;
        let setting = Setting::from_file(&profile, &file, &wires)?;
        let zones = match &file.spi {
            Some(spi) => Some(ZonePlan::new(&profile, spi)?),
            None => None,
        };
        let steps = steps::resolve(&rules, &file, &registers, &wires)?;
        let pattern = match &file.video.pattern {
            Some(name) => name.parse().map_err(at("video.pattern"))?,
            None => Pattern::TestCard,
        };
        pattern
            .scene(&setting.layout(&profile), 0)
            .map_err(at("video.pattern"))?;
        let plan = Self {
            rules,
            profile,
            wires,
            setting,
            registers,
            zones,
            pattern,
            steps,
            file,
            document,
        };
        plan.check_settings()?;
        Ok(plan)
    }

    fn check_settings(&self) -> Checked {
        let file = &self.file;
        let turns = [0, 90, 180, 270].contains(&file.video.rotation);
        ensure(
            turns,
            "video.rotation",
            "the choice is 0, 90, 180 or 270 degrees, clockwise",
        )?;
        if file.video.picture.is_some() {
            ensure(
                file.video.pattern.is_none(),
                "video.picture",
                "give picture or pattern, not both",
            )?;
            ensure(
                file.video.owner == VideoOwner::Panelctl,
                "video.picture",
                "only the owner of video can show it",
            )?;
        }
        if file.video.console {
            ensure(
                file.video.pattern.is_none() && file.video.picture.is_none(),
                "video.console",
                "give only one of console, picture and pattern",
            )?;
            ensure(
                file.video.owner == VideoOwner::Panelctl,
                "video.console",
                "only the owner of video can show it",
            )?;
        }
        within(file.gpio.debounce_ms, 0.0, 1000.0, "gpio.debounce_ms")?;
        within(file.service.retries, 0.0, 100.0, "service.retries")?;
        if let Some(sensor) = &file.temperature {
            if let Some(limit) = sensor.limit_celsius {
                let most = self.profile.max_surface_celsius;
                within(limit, 10.0, most, "temperature.limit_celsius")?;
            }
            let has_limit = sensor
                .limit_celsius
                .or(self.profile.surface_limit())
                .is_some();
            ensure(
                has_limit,
                "temperature",
                "the profile has no max_surface_celsius, so give limit_celsius",
            )?;
        }
        ensure(
            self.profile.care.is_some() || file.care == CareSettings::default(),
            "care",
            format!(
                "the profile of {} has no [care] figures",
                self.profile.model
            ),
        )?;
        ensure(
            file.video.owner == VideoOwner::Panelctl || !file.care.still_relief,
            "care.still_relief",
            "only the owner of video can move it",
        )
    }

    /// Returns the panel's profile, with any waits that the board file has changed.
    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// A line for each rule that the board file has waived, with the datasheet's figure.
    pub fn waivers(&self) -> Vec<String> {
        self.profile.waivers()
    }

    /// The mode and options that the board file asks for.
    pub fn setting(&self) -> &Setting {
        &self.setting
    }

    /// Each signal that the board file lists, and where it is.
    pub fn wires(&self) -> impl Iterator<Item = (Signal, &Wire)> {
        self.wires.iter().map(|(signal, wire)| (*signal, wire))
    }

    /// Where a signal is, if the board file lists it.
    pub fn wire(&self, signal: Signal) -> Option<&Wire> {
        self.wires.get(&signal)
    }

    /// Whether the wiring comes from a board file, and not from [`Plan::fully_wired`].
    pub fn has_board_file(&self) -> bool {
        !self.document.text.is_empty()
    }

    /// Whether we drive or read this signal.
    pub fn controls(&self, signal: Signal) -> bool {
        match signal {
            Signal::Video => self.video_owner() != VideoOwner::Hardware,
            Signal::Sclk | Signal::Sin => self.zones.is_some(),
            _ => self.wires.get(&signal).is_some_and(Wire::is_ours),
        }
    }

    /// The signal whose edges make light and dark on this wiring.
    pub(crate) fn light_switch(&self) -> Option<Signal> {
        wiring::light_switch(&self.wires)
    }

    /// Whether this wiring lets local dimming be on.
    pub(crate) fn may_dim_locally(&self) -> bool {
        let enable = self.wire(Signal::LdimEn);
        self.zones.is_some()
            || !matches!(enable, None | Some(Wire::Open | Wire::Strapped(Level::Low)))
    }

    /// Returns who starts and stops video: this library, another program, or hardware outside Linux.
    pub fn video_owner(&self) -> VideoOwner {
        self.file.video.owner
    }

    /// Returns the I2C parts and registers that the board file and the profile declare.
    pub fn registers(&self) -> &RegisterMap {
        &self.registers
    }

    /// Whether the board file gives the panel an I2C bus.
    pub fn has_i2c(&self) -> bool {
        self.file.i2c.is_some()
    }

    /// The local dimming port, where the panel has one and it is wired.
    pub fn zones(&self) -> Option<&ZonePlan> {
        self.zones.as_ref()
    }

    /// The DRM device and connector that the board file names.
    pub fn display(&self) -> (Option<&str>, Option<&str>) {
        (
            self.file.video.device.as_deref(),
            self.file.video.connector.as_deref(),
        )
    }

    /// What the service shows until it is told otherwise.
    pub fn pattern(&self) -> Pattern {
        self.pattern
    }

    /// The image that the service shows at first in place of the pattern.
    pub fn picture(&self) -> Option<&Path> {
        self.file.video.picture.as_deref()
    }

    /// Whether the service shows the kernel's console at first, in place of the pattern.
    pub fn shows_console(&self) -> bool {
        self.file.video.console
    }

    /// How far images are turned clockwise, in degrees: 0, 90, 180 or 270.
    pub fn rotation(&self) -> u16 {
        self.file.video.rotation
    }

    /// Returns the brightness to start at when none is stored. It is full unless the board file gives another.
    pub fn brightness(&self) -> Duty {
        self.file.backlight.brightness.unwrap_or(Duty::FULL)
    }

    /// Whether the percentages that users type are lightness rather than duty.
    pub fn perceptual(&self) -> bool {
        self.file.backlight.perceptual
    }

    /// Returns the board file's `[service]` table, which sets how `panelctl` runs the panel.
    pub fn service(&self) -> &ServiceSettings {
        &self.file.service
    }

    /// Returns the board file's `[care]` table, which protects a public display from long use and still pictures.
    pub fn care(&self) -> CareSettings {
        self.file.care
    }

    /// The `[kernel]` table, if a driver in the kernel runs this panel.
    pub fn kernel_driver(&self) -> Option<&KernelDriver> {
        self.file.kernel.as_ref()
    }

    /// The error, placed at the line of the board file that holds `key`.
    pub(crate) fn blame(&self, key: impl Into<String>, error: Error) -> Error {
        self.document.locate(at(key)(error))
    }

    /// Returns `setting` with one option, or `refresh`, set to `value`.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the panel has no such option or value, if a pin that must
    /// move is strapped or driven by something else, or if another program chooses the refresh.
    pub fn change(&self, setting: &Setting, name: &str, value: &str) -> Result<Setting> {
        let mut changed = setting.clone();
        changed.set(&self.profile, &self.wires, name.trim(), value.trim())?;
        if same(name, "refresh") && changed.family == self.setting.family {
            changed.mode = self.setting.mode;
        }
        let before = setting.pins(&self.profile);
        for (pin, high) in changed.pins(&self.profile) {
            let moves = !before.contains(&(pin, high));
            if moves && !self.controls(pin) {
                return Err(Error::invalid(format!(
                    "{name} cannot change here, since something else drives {pin}"
                )));
            }
        }
        if changed.mode != setting.mode && self.video_owner() == VideoOwner::Program {
            return Err(Error::invalid(
                "another program owns video, so the refresh is its choice",
            ));
        }
        Ok(changed)
    }
}
