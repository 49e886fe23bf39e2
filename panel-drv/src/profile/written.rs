//! A profile as it is written, and the way from there to a checked [`Profile`], which gathers every flaw on the way.

use super::written_timing::WrittenTiming;
use super::{
    Backlight, Care, Connector, Dimming, ExtraPin, Gap, Hazard, Interval, Link, LinkKind, Optics,
    Order, OtherLimit, PinLevels, PinOption, Profile, Size, Supply, Timing, assumed, validate,
};
use crate::document::{Document, Flaw, at, ensure, flaw};
use crate::i2c::PartSpec;
use crate::signal::Declared;
use crate::{Error, Rail, Result, Signal};
use serde::Deserialize;
use std::collections::BTreeMap;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct WrittenProfile {
    /// Present only when a program reads a profile through serde. A [`Document`] has checked its own.
    version: Option<i64>,
    model: String,
    description: String,
    figures_from: Option<String>,
    maker: Option<String>,
    vendor: Option<String>,
    max_surface_celsius: Option<f64>,
    min_ambient_celsius: Option<f64>,
    lot_year_a: Option<u16>,
    power_cycle_on_change: bool,
    i2c_addresses: Vec<u8>,
    size: Option<Size>,
    link: Option<Link>,
    timing: Option<WrittenTiming>,
    sequence: BTreeMap<Gap, Interval>,
    pins: BTreeMap<Declared, ExtraPin>,
    order: Vec<Order>,
    backlight: Backlight,
    options: BTreeMap<String, PinOption>,
    dimming: Option<Dimming>,
    care: Option<Care>,
    supplies: BTreeMap<Rail, Supply>,
    optics: Optics,
    connectors: Vec<Connector>,
    levels: Vec<PinLevels>,
    hazards: Vec<Hazard>,
    other_limits: Vec<OtherLimit>,
    parts: BTreeMap<String, PartSpec>,
}

pub(super) fn read(document: &Document) -> Result<Profile> {
    let root = document.root()?;
    if root.has("panel") && !root.has("model") {
        let message =
            "this is a board file, and a profile is wanted here; give the panel that it names";
        return Err(document.locate(flaw("panel", message)));
    }
    let kind = root.text_in("link", "kind").unwrap_or_default();
    LinkKind::refuse_dsi(kind).map_err(|error| document.locate(at("link.kind")(error)))?;
    let mut pin_order = Vec::new();
    for name in root.keys_of("pins") {
        let in_place = |error| document.locate(at(format!("pins.{name}"))(error));
        pin_order.push(Signal::declare(&name).map_err(in_place)?);
    }

    let mut partial = document.parse_what_fits::<WrittenProfile>(root);
    let (mut profile, flaws) = partial
        .value
        .take()
        .unwrap_or_default()
        .resolve(partial.refused_tables());
    partial
        .errors
        .extend(flaws.into_iter().map(|flaw| document.locate(flaw)));
    partial.all_errors()?;
    profile.pin_order = pin_order;
    if let Some(doubt) = profile.doubt_about_ports() {
        log::warn!("{}: {doubt}", document.origin);
    }
    Ok(profile)
}

impl WrittenProfile {
    /// The profile is of use only if there is no flaw. The `refused` tables have been complained of already, so no
    /// rule that rests on them is applied.
    fn resolve(mut self, refused: Vec<String>) -> (Profile, Vec<Flaw>) {
        let mut flaws = validate::Flaws::after(refused);
        for (key, is_given, advice) in [
            (
                "size",
                self.size.is_some(),
                "add [size], with pixels = [WIDTH, HEIGHT]",
            ),
            (
                "link",
                self.link.is_some(),
                "add [link], with kind = \"lvds\", \"parallel\", \"edp\" or \"v-by-one\"",
            ),
            (
                "timing",
                self.timing.is_some(),
                "add [timing], with clock_mhz, and the porches or the totals",
            ),
        ] {
            flaws.check(&[key], || ensure(is_given, key, advice));
        }
        let timing = self.timing.take();
        let mut profile = self.all_but_timing();
        flaws.check(&["size"], || validate::size(&profile));
        flaws.check(&["link"], || validate::link(&profile));
        if let Some(timing) = timing {
            flaws.check(&["timing", "size", "link"], || {
                profile.timing = timing.resolve(profile.size.pixels, profile.link.ports)?;
                Ok(())
            });
        }
        profile.assume_waits();
        validate::the_rest(&profile, &mut flaws);
        (profile, flaws.into_list())
    }

    fn all_but_timing(mut self) -> Profile {
        for option in self.options.values_mut() {
            option.default.make_ascii_lowercase();
            let values = std::mem::take(&mut option.values).into_iter();
            option.values = values
                .map(|(name, bits)| (name.to_lowercase(), bits))
                .collect();
        }
        if self.backlight.pwm_per_frame == Backlight::UNSTATED {
            self.backlight.pwm_per_frame = assumed::PWM_PER_FRAME;
            self.backlight.frequency_is_assumed = self.backlight.pwm_hz.is_none();
            self.backlight.follows_frames = false;
        }
        Profile {
            model: self.model,
            description: self.description,
            figures_from: self.figures_from,
            maker: self.maker,
            vendor: self.vendor,
            max_surface_celsius: self.max_surface_celsius.unwrap_or(f64::INFINITY),
            min_ambient_celsius: self.min_ambient_celsius,
            lot_year_a: self.lot_year_a,
            power_cycle_on_change: self.power_cycle_on_change,
            i2c_addresses: self.i2c_addresses,
            size: self.size.unwrap_or(Size {
                pixels: [0; 2],
                active_mm: [0.0; 2],
            }),
            link: self.link.unwrap_or(Link::of(LinkKind::Unknown)),
            timing: Timing::NONE,
            as_printed: self
                .sequence
                .iter()
                .map(|(gap, interval)| (*gap, interval.limits()))
                .collect(),
            sequence: self.sequence,
            pins: self
                .pins
                .into_iter()
                .map(|(Declared(signal), pin)| (signal, pin))
                .collect(),
            order: self.order,
            backlight: self.backlight,
            options: self
                .options
                .into_iter()
                .map(|(name, option)| (name.to_lowercase().replace('_', "-"), option))
                .collect(),
            dimming: self.dimming,
            care: self.care,
            supplies: self.supplies,
            optics: self.optics,
            connectors: self.connectors,
            levels: self.levels,
            hazards: self.hazards,
            other_limits: self.other_limits,
            parts: self.parts,
            assumed_waits: BTreeMap::new(),
            pin_order: Vec::new(),
        }
    }
}

impl TryFrom<WrittenProfile> for Profile {
    type Error = Error;

    fn try_from(written: WrittenProfile) -> Result<Self> {
        let is_ours = written.version.is_none_or(|version| version == 1);
        ensure(is_ours, "version", "this release reads format 1")?;
        let (profile, flaws) = written.resolve(Vec::new());
        match flaws.into_iter().next() {
            Some(flaw) => Err(flaw.into()),
            None => Ok(profile),
        }
    }
}
