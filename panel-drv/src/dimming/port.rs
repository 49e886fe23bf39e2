//! Sends packets, but only to a driver that has power.

use super::ZonePlan;
use crate::hal::SpiPort;
use crate::trace::{Change, Packet, Recorder};
use crate::{Error, Result, lock};
use std::sync::{Arc, Mutex, TryLockError};

/// A handle on a panel's dimming port. Clones share the port, and may be used from any thread.
///
/// Packets go out only while the panel is lit. The latest one is kept, and sent again before each lighting.
#[derive(Clone)]
pub struct ZonePort {
    plan: Arc<ZonePlan>,
    port: Arc<Mutex<Port>>,
}

struct Port {
    spi: Box<dyn SpiPort>,
    recorder: Recorder,
    open: bool,
    words: Vec<u16>,
    failure: Option<Error>,
}

impl ZonePort {
    pub(crate) fn new(spi: Box<dyn SpiPort>, plan: &ZonePlan, recorder: Recorder) -> Self {
        let port = Port { spi, recorder, open: false, words: Vec::new(), failure: None };
        Self { plan: Arc::new(plan.clone()), port: Arc::new(Mutex::new(port)) }
    }

    /// The port's settings.
    pub fn plan(&self) -> &ZonePlan {
        &self.plan
    }

    /// Sets the levels, in wire order. Says whether they went out now, rather than being kept for later.
    pub fn send(&self, levels: &[u16]) -> Result<bool> {
        self.put(self.plan.packet(Some(levels))?)
    }

    /// Ends local dimming, so that the whole backlight follows PWM. Answers like [`ZonePort::send`].
    pub fn disable(&self) -> Result<bool> {
        self.put(self.plan.packet(None)?)
    }

    fn put(&self, words: Vec<u16>) -> Result<bool> {
        let mut port = lock(&self.port);
        port.words = words;
        if !port.open {
            return Ok(false);
        }
        self.transmit(&mut port).map(|()| true).inspect_err(|error| port.failure = Some(error.clone()))
    }

    fn transmit(&self, port: &mut Port) -> Result<()> {
        port.spi.send(&port.words)?;
        port.recorder.record(Change::Packet(Packet {
            bits: self.plan.word.into(),
            words: port.words.clone(),
            timing: None,
        }));
        Ok(())
    }

    pub(crate) fn open(&self) -> Result<()> {
        let mut port = lock(&self.port);
        if !port.words.is_empty() {
            self.transmit(&mut port)?;
        }
        port.open = true;
        Ok(())
    }

    /// Returns when no packet is on the wire.
    pub(crate) fn close(&self) {
        lock(&self.port).open = false;
    }

    /// Reports a failure on another thread, once. It never waits for a packet.
    pub(crate) fn check(&self) -> Result<()> {
        match self.port.try_lock() {
            Ok(mut port) => port.failure.take().map_or_else(|| port.spi.check(), Err),
            Err(TryLockError::WouldBlock) => Ok(()),
            Err(TryLockError::Poisoned(_)) => Err(Error::hardware("a thread panicked while sending")),
        }
    }
}
