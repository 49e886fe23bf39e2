//! Finds a connector without opening anything.

use crate::linux::sysfs::Node;
use crate::words::list;
use crate::{Error, Result};
use std::path::PathBuf;

/// A connector as sysfs shows it.
#[derive(Debug, Clone)]
pub(in crate::linux) struct Connector {
    /// Such as `HDMI-A-1`.
    pub name: String,
    pub node: Node,
    pub device: Node,
    pub card: PathBuf,
}

impl Connector {
    pub fn all() -> Vec<Self> {
        let describe = |node: Node| {
            let (card, name) = node
                .name
                .split_once('-')
                .filter(|(_, name)| !name.starts_with("Writeback"))?;
            let device = Node {
                path: node.path.with_file_name(card),
                name: card.into(),
            };
            Some(Self {
                name: name.into(),
                card: PathBuf::from("/dev/dri").join(card),
                device,
                node,
            })
        };
        Node::all("/sys/class/drm", "card")
            .into_iter()
            .filter_map(describe)
            .collect()
    }

    pub fn find(device: Option<&str>, name: Option<&str>) -> Result<Self> {
        let all = Self::all();
        let fits = |it: &&Self| {
            device.is_none_or(|device| it.device.answers_to(device))
                && name.is_none_or(|name| it.name.eq_ignore_ascii_case(name))
        };
        let describe = |it: &Self| format!("{} on {}", it.name, it.device.describe());
        match all.iter().filter(fits).collect::<Vec<_>>()[..] {
            [connector] => Ok(connector.clone()),
            [] => Err(Error::hardware(format!(
                "there is no connector{}{}; check the overlay, or choose from: {}",
                name.map_or(String::new(), |name| format!(" `{name}`")),
                device.map_or(String::new(), |device| format!(" on `{device}`")),
                list(all.iter().map(describe))
            ))),
            ref several => Err(Error::invalid(format!(
                "give `device` and `connector`, to choose from: {}",
                list(several.iter().copied().map(describe))
            ))),
        }
    }

    pub fn is_enabled(&self) -> bool {
        self.node
            .read("enabled")
            .is_some_and(|enabled| enabled == "enabled")
            && self.node.read("dpms").is_none_or(|dpms| dpms == "On")
    }
}
