//! The video interface.

use crate::packing::Packing;
use crate::words::{same, words};
use crate::{Depth, Level};
use serde::{Deserialize, Serialize};

words! {
    /// A kind of video interface.
    pub enum LinkKind {
        /// LVDS, in one or more ports.
        Lvds = "lvds",
        /// V-by-One HS, in lanes.
        VByOne = "v-by-one",
        /// Parallel RGB, which Linux calls DPI.
        Parallel = "parallel",
        /// Embedded DisplayPort, whose link training the kernel's driver owns.
        Edp = "edp",
        /// The figures came from a source that does not say.
        Unknown = "unknown",
    }
}

words! {
    /// The edge of the pixel clock at which a parallel panel samples its data.
    pub enum ClockEdge {
        /// The panel samples as the clock goes from low to high.
        Rising = "rising",
        /// The panel samples as the clock goes from high to low.
        Falling = "falling",
    }
}

/// The interface over which a panel takes video.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "WrittenLink")]
#[non_exhaustive]
pub struct Link {
    /// The kind of interface, such as LVDS.
    pub kind: LinkKind,
    /// Ports or lanes; each carries one pixel a clock.
    pub ports: u32,
    /// The depths of the frames that it takes. A 6-bit link takes 8-bit frames, and drops their two low bits.
    pub depths: Vec<Depth>,
    /// The bits a colour on the wires, the usual first. It is empty if the profile does not say.
    #[serde(skip_serializing_if = "same_as_depths")]
    pub bits: Vec<u8>,
    /// The LVDS mapping of a panel that has no pin to select it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mapping: Option<Packing>,
    /// The edge of the pixel clock at which a parallel panel samples.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clock_edge: Option<ClockEdge>,
    /// The level of DE during the picture.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub de_active: Option<Level>,
}

fn same_as_depths(bits: &[u8]) -> bool {
    !bits.contains(&6)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenLink {
    kind: WrittenKind,
    #[serde(alias = "lanes")]
    ports: Option<u32>,
    depths: Option<Vec<crate::document::Word>>,
    bits: Option<Vec<crate::document::Word>>,
    mapping: Option<Packing>,
    clock_edge: Option<ClockEdge>,
    de_active: Option<Level>,
}

/// A [`LinkKind`] under any of its usual names.
#[derive(Deserialize)]
#[serde(try_from = "String")]
struct WrittenKind(LinkKind);

impl TryFrom<String> for WrittenKind {
    type Error = crate::Error;

    fn try_from(word: String) -> crate::Result<Self> {
        word.parse().map(Self).or_else(|error| {
            LinkKind::refuse_dsi(&word)?;
            let other_names = [
                ("dpi", LinkKind::Parallel),
                ("rgb", LinkKind::Parallel),
                ("vx1", LinkKind::VByOne),
            ];
            let found = other_names.iter().find(|(name, _)| same(name, &word));
            found.map(|(_, kind)| Self(*kind)).ok_or(error)
        })
    }
}

impl LinkKind {
    /// Explains to a user who has named MIPI DSI why that cannot be driven.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if `name` is a name of MIPI DSI.
    #[doc(hidden)]
    pub fn refuse_dsi(name: &str) -> crate::Result<()> {
        let name = name.to_lowercase();
        if name.contains("dsi") || name.contains("mipi") {
            return Err(crate::Error::invalid(
                "a MIPI DSI panel needs commands that only a kernel driver can send, so panelctl cannot drive it",
            ));
        }
        Ok(())
    }
}

impl TryFrom<WrittenLink> for Link {
    type Error = String;

    fn try_from(written: WrittenLink) -> Result<Self, String> {
        let kind = written.kind.0;
        let mut link = Self {
            mapping: written.mapping,
            clock_edge: written.clock_edge,
            de_active: written.de_active,
            ..Self::of(kind)
        };
        link.ports = match (kind, written.ports) {
            (LinkKind::VByOne, None) => return Err("give the count of lanes as `ports`".into()),
            // DisplayPort's lanes share a stream of bytes, and the kernel chooses how many to use.
            (LinkKind::Edp, _) | (_, None) => 1,
            (_, Some(ports)) => ports,
        };
        let Some(words) = written.bits.filter(|it| !it.is_empty()).or(written.depths) else {
            return Ok(link);
        };
        link.depths.clear();
        for word in words {
            let (bits, depth) = match word.0.parse::<Depth>() {
                Ok(depth) => (depth.bits() as u8, depth),
                Err(_) if word.0 == "6" => (6, Depth::Eight),
                Err(_) => return Err(format!("a depth is 6, 8 or 10 bits, not `{}`", word.0)),
            };
            link.bits.push(bits);
            if !link.depths.contains(&depth) {
                link.depths.push(depth);
            }
        }
        Ok(link)
    }
}

impl Link {
    /// One port, of which nothing else is known.
    pub(super) fn of(kind: LinkKind) -> Self {
        Self {
            kind,
            ports: 1,
            depths: vec![Depth::Eight],
            bits: Vec::new(),
            mapping: None,
            clock_edge: None,
            de_active: None,
        }
    }

    /// The bits a colour that may be sent: those of the profile, or else the 8 that we assume.
    pub fn usable_bits(&self) -> &[u8] {
        if self.bits.is_empty() {
            &[8]
        } else {
            &self.bits
        }
    }

    /// The interface in words, such as `4-port LVDS`.
    pub fn name(&self) -> String {
        match self.kind {
            LinkKind::Lvds => format!("{}-port LVDS", self.ports),
            LinkKind::VByOne => format!("{}-lane V-by-One", self.ports),
            LinkKind::Parallel => "parallel RGB".into(),
            LinkKind::Edp => "eDP".into(),
            LinkKind::Unknown => "an unknown link".into(),
        }
    }
}
