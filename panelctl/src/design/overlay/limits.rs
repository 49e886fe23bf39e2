//! What a board's output can send to a panel: its link, its depth and its mode.

use super::board::{Link, Pixels, VideoOutput};
use crate::design::solver::{self, Wish};
use panel_drv::link::Packing;
use panel_drv::profile::LinkKind;
use panel_drv::{Mode, Profile};

/// The most bits a colour, up to `most`, that the panel can be set to take.
pub(super) fn bits_within(profile: &Profile, most: u8) -> Option<u8> {
    let takes = |bits: &u8| match profile.options.get("depth") {
        Some(option) => option.values.contains_key(&bits.to_string()),
        None => profile.link.usable_bits().first() == Some(bits),
    };
    [10, 8, 6]
        .into_iter()
        .filter(|bits| *bits <= most)
        .find(takes)
}

/// What a board's own LVDS sends. Linux 6.12 describes 6 and 8 bits, and no 10.
#[derive(Clone, Copy)]
pub(super) struct DataMapping {
    pub packing: Packing,
    pub bits: u8,
}

impl DataMapping {
    pub fn for_panel(profile: &Profile, video: &VideoOutput) -> Result<Self, String> {
        let most = video.max_bits.unwrap_or(8).min(8);
        let bits = bits_within(profile, most).ok_or_else(|| match most {
            8 => "Linux 6.12 describes no 10-bit LVDS".into(),
            _ => format!("its LVDS carries {most} bits a colour, and the panel takes more"),
        })?;
        let packing = match profile.options.get("mapping") {
            None if bits == 6 => Packing::Jeida,
            None => profile.link.mapping.unwrap_or(Packing::Vesa),
            Some(option) => {
                let mut values = [&option.default].into_iter().chain(option.values.keys());
                values
                    .find_map(|value| value.parse().ok())
                    .ok_or("it sends the VESA or the JEIDA mapping, and the panel takes neither")?
            }
        };
        Ok(Self { packing, bits })
    }

    /// As the device tree has it.
    pub fn name(self) -> String {
        match self.bits {
            6 => "jeida-18".into(),
            _ => format!("{}-24", self.packing),
        }
    }
}

impl VideoOutput {
    /// The mode in which this output can drive the panel, or what stands in the way.
    pub(super) fn mode_for(&self, profile: &Profile, is_simulated: bool) -> Result<Mode, String> {
        self.takes_link(profile)?;
        if self.link == Link::Lvds && !is_simulated {
            self.takes_ports(profile.link.ports)?;
        }
        let [width, height] = profile.size.pixels;
        if let Some([most_width, most_height]) = self
            .max_size
            .filter(|most| width > most[0] || height > most[1])
        {
            return Err(format!(
                "it ends at {most_width}x{most_height}, and the panel has {width}x{height}"
            ));
        }
        let h_align = self.h_align.unwrap_or(1);
        if !width.is_multiple_of(h_align) {
            return Err(format!("it needs a width that is a multiple of {h_align}"));
        }
        let at = |mhz: Option<f64>| {
            let clocks_khz = mhz.map(|mhz| vec![(mhz * 1e3).round() as u32]);
            solver::solve(
                profile,
                &Wish {
                    clocks_khz,
                    align: [Some(h_align), None],
                    ..Wish::default()
                },
            )
        };
        let mode = at(self.clock_mhz).map_err(|error| match self.clock_mhz {
            Some(mhz) => format!("its clock is fixed at {mhz} MHz, and {error}"),
            None => error.to_string(),
        })?;
        let mhz = f64::from(mode.clock_khz) / 1e3;
        let dual_max = self.dual_max_clock_mhz.filter(|_| profile.link.ports == 2);
        let nearest = mhz
            .max(self.min_clock_mhz.unwrap_or(0.0))
            .min(dual_max.or(self.max_clock_mhz).unwrap_or(f64::MAX));
        if nearest == mhz {
            return Ok(mode);
        }
        let obstacle = format!("its clock ends at {nearest} MHz, and the panel's is {mhz} MHz");
        // A converter is made for the typical timing.
        if self.link == Link::Hdmi {
            return Err(obstacle);
        }
        at(Some(nearest)).map_err(|_| obstacle)
    }

    fn takes_ports(&self, ports: u32) -> Result<(), String> {
        let has_one_port = self
            .transmitter
            .as_ref()
            .is_some_and(|it| it.port.is_none());
        Err(match ports {
            3.. => format!("a device tree can link two LVDS ports, and the panel takes {ports}"),
            2 if has_one_port => "two LVDS ports need the transmitter's `port`".into(),
            2 if self.fixed_order && self.first_port == Pixels::Even => {
                "its driver sends the odd pixels on the first port, so swap the two ports in the cable".into()
            }
            _ => return Ok(()),
        })
    }

    fn takes_link(&self, profile: &Profile) -> Result<(), String> {
        let (link, most_ports) = (&profile.link, self.max_ports.unwrap_or(1));
        match (self.link, link.kind) {
            (Link::Hdmi | Link::Virtual, _)
            | (Link::Parallel, LinkKind::Parallel)
            | (Link::Edp, LinkKind::Edp) => Ok(()),
            (Link::Lvds, LinkKind::Lvds) if link.ports <= most_ports => {
                DataMapping::for_panel(profile, self).map(drop)
            }
            (_, LinkKind::Unknown) => {
                Err("the profile does not say which link the panel has; set link.kind".into())
            }
            (Link::Lvds, _) => Err(format!(
                "its output is {most_ports}-port LVDS, and the panel takes {}",
                link.name()
            )),
            (Link::Edp, _) => Err(format!(
                "its output is eDP, and the panel takes {}",
                link.name()
            )),
            (Link::Parallel, _) => Err(format!(
                "its output is parallel RGB, and the panel takes {}",
                link.name()
            )),
        }
    }
}
