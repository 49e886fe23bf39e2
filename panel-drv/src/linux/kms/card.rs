//! Finds a connector without opening anything, and holds its card.

use super::{commit, console};
use crate::linux::failure;
use crate::linux::sysfs::Node;
use crate::words::list;
use crate::{Error, Result};
use drm::control::{Device, connector, crtc};
use std::os::fd::{AsFd, BorrowedFd};
use std::{fs::File, io, path::PathBuf};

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

/// An open card. Closing it does not bring the console's video back, where we may prevent that.
#[derive(Debug)]
pub(in crate::linux) struct Card {
    // The fields are dropped in this order: the console is held off, the file is closed, the console is let go.
    pub(super) console: console::Hold,
    file: File,
    _release: console::Release,
    pub path: PathBuf,
}

impl AsFd for Card {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

impl drm::Device for Card {}
impl Device for Card {}

impl Card {
    pub fn open(connector: &Connector) -> Result<Self> {
        let file = File::options()
            .read(true)
            .write(true)
            .open(&connector.card)
            .map_err(|error| failure(connector.card.display(), error))?;
        let (console, _release) = console::guard(connector);
        Ok(Self {
            console,
            file,
            _release,
            path: connector.card.clone(),
        })
    }

    /// Opens the card only to look, or gives `None` where even that would end with the console starting video.
    pub fn peek(connector: &Connector) -> Result<Option<Self>> {
        if console::would_start(connector) {
            return Ok(None);
        }
        let card = Self::open(connector)?;
        card.probe(&connector.name)?;
        // This fails only if another program is the master, which is as good.
        let _ = commit::set_master(card.as_fd(), false);
        Ok(Some(card))
    }

    pub fn failure(&self, error: io::Error) -> Error {
        failure(self.path.display(), error)
    }

    pub fn connector(&self, name: &str) -> Result<connector::Info> {
        let handles = self
            .resource_handles()
            .map_err(|error| self.failure(error))?;
        let mut infos = handles
            .connectors()
            .iter()
            .filter_map(|handle| self.get_connector(*handle, false).ok());
        let found = infos
            .find(|info| format!("{}-{}", info.interface().as_str(), info.interface_id()) == name);
        found.ok_or_else(|| {
            Error::hardware(format!("{} has no connector {name}", self.path.display()))
        })
    }

    /// Has the kernel look at the connector and list its modes, which nothing may have done since boot. It does so
    /// only for a master, and starts no video.
    pub fn probe(&self, name: &str) -> Result<()> {
        self.get_connector(self.connector(name)?.handle(), true)
            .map(drop)
            .map_err(|error| self.failure(error))
    }

    /// The CRTC that feeds a connector now.
    pub fn crtc_of(&self, connector: &connector::Info) -> Option<crtc::Handle> {
        self.get_encoder(connector.current_encoder()?).ok()?.crtc()
    }
}
