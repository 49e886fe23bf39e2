//! Sends packets, but only to a driver that has power.

use super::ZonePlan;
use crate::hal::SpiPort;
use crate::trace::{Change, Packet, Recorder};
use crate::{Error, Result, lock};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, TryLockError};

/// A handle on a panel's dimming port. Clones share the port, and may be used from any thread.
///
/// Packets go out only while the panel is lit. The latest one is kept, and sent again before each lighting.
///
/// A packet must lie within one Vsync cycle, or the LED driver may lose it. To be sure of that, call
/// [`send_in_frame`](Self::send_in_frame) after each vertical blank.
#[derive(Clone)]
pub struct ZonePort {
    plan: Arc<ZonePlan>,
    port: Arc<Mutex<PortState>>,
    on: Arc<AtomicBool>,
}

struct PortState {
    spi: Box<dyn SpiPort>,
    recorder: Recorder,
    open: bool,
    words: Vec<u16>,
    failure: Option<Error>,
}

impl std::fmt::Debug for ZonePort {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ZonePort")
            .field("plan", &self.plan)
            .field("is_on", &self.is_on())
            .finish_non_exhaustive()
    }
}

impl ZonePort {
    pub(crate) fn new(spi: Box<dyn SpiPort>, plan: &ZonePlan, recorder: Recorder) -> Self {
        let port = PortState {
            spi,
            recorder,
            open: false,
            words: Vec::new(),
            failure: None,
        };
        Self {
            plan: Arc::new(plan.clone()),
            port: Arc::new(Mutex::new(port)),
            on: Arc::default(),
        }
    }

    /// Returns the settings with which this port sends its packets.
    pub fn plan(&self) -> &ZonePlan {
        &self.plan
    }

    /// Sets the levels, in wire order. Says whether they went out now, rather than being kept for later.
    ///
    /// # Errors
    ///
    /// Fails if [`ZonePlan::packet`] refuses the levels, or if the transfer fails. The panel then takes a failed
    /// transfer for a fault.
    pub fn send(&self, levels: &[u16]) -> Result<bool> {
        let words = self.plan.packet(Some(levels))?;
        self.announce(true);
        self.put(words)
    }

    /// Ends local dimming, so that the whole backlight follows PWM. Answers like [`ZonePort::send`].
    ///
    /// # Errors
    ///
    /// Fails if the transfer does.
    pub fn disable(&self) -> Result<bool> {
        self.announce(false);
        self.put(self.plan.packet(None)?)
    }

    /// Sends the levels, or with `None` the end of local dimming, if the panel is lit, and says whether it was.
    /// Nothing is kept, so no packet goes out at a moment that the caller did not choose.
    ///
    /// # Errors
    ///
    /// Fails as [`ZonePort::send`] does.
    pub fn send_in_frame(&self, levels: Option<&[u16]>) -> Result<bool> {
        let words = self.plan.packet(levels)?;
        let mut port = lock(&self.port);
        port.words.clear();
        self.transmit_if_open(&mut port, words)
    }

    /// Says whether local dimming is on, as [`send`](Self::send) and [`disable`](Self::disable) do. While it is,
    /// PWM runs at the frame rate, from the next time that the panel is run.
    pub fn announce(&self, on: bool) {
        self.on.store(on, SeqCst);
    }

    pub(crate) fn is_on(&self) -> bool {
        self.on.load(SeqCst)
    }

    fn put(&self, words: Vec<u16>) -> Result<bool> {
        let mut port = lock(&self.port);
        port.words.clone_from(&words);
        self.transmit_if_open(&mut port, words)
    }

    fn transmit_if_open(&self, port: &mut PortState, words: Vec<u16>) -> Result<bool> {
        if !port.open {
            return Ok(false);
        }
        if let Err(error) = self.transmit(port, words) {
            port.failure = Some(error.clone());
            return Err(error);
        }
        Ok(true)
    }

    fn transmit(&self, port: &mut PortState, words: Vec<u16>) -> Result<()> {
        port.spi.send(&words)?;
        port.recorder.record(Change::Packet(Packet {
            bits: self.plan.word.into(),
            words,
            timing: None,
        }));
        Ok(())
    }

    pub(crate) fn open(&self) -> Result<()> {
        let mut port = lock(&self.port);
        let words = port.words.clone();
        if !words.is_empty() {
            self.transmit(&mut port, words)?;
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
            Ok(mut port) => match port.failure.take() {
                Some(error) => Err(error),
                None => port.spi.check(),
            },
            Err(TryLockError::WouldBlock) => Ok(()),
            Err(TryLockError::Poisoned(_)) => {
                Err(Error::hardware("a thread panicked while sending"))
            }
        }
    }
}
