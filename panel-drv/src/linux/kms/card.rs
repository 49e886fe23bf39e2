//! Holds a connector's card.

use super::connector::Connector;
use super::{commit, console};
use crate::linux::failure;
use crate::{Error, Result};
use drm::control::{Device, connector, crtc};
use std::os::fd::{AsFd, BorrowedFd};
use std::{fs::File, io, path::PathBuf};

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
