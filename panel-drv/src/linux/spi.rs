//! The dimming port, on `spidev`. Few controllers honour a delay between words, so each word is a transfer.

use super::failure;
use super::sysfs::{Module, Node, after_udev, claim};
use crate::dimming::ZonePlan;
use crate::hal::SpiPort;
use crate::{Depth, Error, Result};
use spidev::{SpiModeFlags, Spidev, SpidevOptions, SpidevTransfer};
use std::path::{Path, PathBuf};
use std::{fs, io};

pub(super) const SPIDEV: Module = Module {
    name: "spidev",
    folder: "/sys/bus/spi/drivers/spidev",
};

pub(super) struct Port {
    spi: Spidev,
    path: PathBuf,
    plan: ZonePlan,
}

pub(super) fn devices() -> Vec<Node> {
    Node::all("/sys/bus/spi/devices", "spi")
}

/// The device that `spi0.0`, `/dev/spidev0.0` or a device-tree node's name means, and the path of its spidev node.
pub(super) fn find(wanted: &str) -> Result<(Node, PathBuf)> {
    let resolved = fs::canonicalize(wanted).unwrap_or_else(|_| wanted.into());
    let name = resolved
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .replace("spidev", "spi");
    let by_node = |device: &Node| {
        device
            .link("of_node")
            .is_some_and(|node| node.split('@').next() == Some(&name))
    };
    let device = match devices().into_iter().find(by_node) {
        Some(device) => device,
        None => Node::find(devices(), "SPI device", &name)?,
    };
    let path = PathBuf::from("/dev").join(device.name.replace("spi", "spidev"));
    match device.link("driver") {
        Some(driver) if driver != "spidev" => Err(Error::busy(format!(
            "the kernel driver `{driver}` holds {}; unbind it",
            device.name
        ))),
        _ => Ok((device, path)),
    }
}

pub(super) fn no_driver(device: &Node) -> Error {
    Error::hardware(format!(
        "{} has no driver; {}",
        device.name,
        SPIDEV.advice()
    ))
}

/// The kernel binds spidev only when told to. The udev rules do that; without them, root can.
fn bind(device: &Node) -> Result<()> {
    SPIDEV.load();
    if !SPIDEV.is_loaded() {
        return Err(no_driver(device));
    }
    let bound = fs::write(device.path.join("driver_override"), "spidev")
        .and_then(|()| fs::write(Path::new(SPIDEV.folder).join("bind"), &device.name));
    match bound {
        // Loading the module, or udev, may have bound it meanwhile.
        Err(error) if device.link("driver").is_none() => {
            Err(failure(format!("binding spidev to {}", device.name), error))
        }
        _ => Ok(()),
    }
}

impl Port {
    pub fn open(wanted: &str, plan: &ZonePlan) -> Result<Self> {
        let (device, path) = find(wanted)?;
        if device.link("driver").is_none() {
            bind(&device)?;
        }
        let mut spi =
            after_udev(|| Spidev::open(&path).map_err(|error| failure(path.display(), error)))?;
        claim(spi.inner(), &path)?;
        let options = SpidevOptions::new()
            .mode(SpiModeFlags::SPI_MODE_0)
            .max_speed_hz(plan.clock_hz)
            .build();
        spi.configure(&options)
            .map_err(|error| failure(path.display(), error))?;
        set_word(&mut spi, &path, plan.word)?;
        Ok(Self {
            spi,
            path,
            plan: plan.clone(),
        })
    }
}

fn set_word(spi: &mut Spidev, path: &Path, word: Depth) -> Result<()> {
    spi.configure(SpidevOptions::new().bits_per_word(word.into())).map_err(|error| match error.kind() {
        io::ErrorKind::InvalidInput => Error::invalid(format!(
            "the controller of {} cannot send {word}-bit words; set `word_bits = 8`, or move the two lines to spi-gpio",
            path.display()
        )),
        _ => failure(path.display(), error),
    })
}

/// Asks the controller whether it takes this word size. Nothing is sent.
pub(super) fn takes_words(path: &Path, word: Depth) -> Result<()> {
    let mut spi = Spidev::open(path).map_err(|error| failure(path.display(), error))?;
    claim(spi.inner(), path)?;
    // Every controller takes 8 bits, and even asking makes some drive their clock to its idle level.
    if word == Depth::Eight {
        Ok(())
    } else {
        set_word(&mut spi, path, word)
    }
}

impl SpiPort for Port {
    fn send(&mut self, words: &[u16]) -> Result<()> {
        // The kernel takes a word of more than 8 bits as two bytes in the processor's order.
        let narrow: Vec<u8> = words.iter().map(|word| *word as u8).collect();
        let buffers = match self.plan.word {
            Depth::Eight => narrow.chunks(1),
            Depth::Ten => bytemuck::cast_slice(words).chunks(2),
        };
        let transfer = |word| {
            let mut transfer = SpidevTransfer::write(word);
            transfer.speed_hz = self.plan.clock_hz;
            transfer.bits_per_word = self.plan.word.into();
            transfer.delay_usecs = self.plan.word_delay_us;
            transfer
        };
        self.spi
            .transfer_multiple(&mut buffers.map(transfer).collect::<Vec<_>>())
            .map_err(|error| failure(self.path.display(), error))
    }

    fn check(&mut self) -> Result<()> {
        if !self.path.exists() {
            return Err(failure(self.path.display(), nix::errno::Errno::ENODEV));
        }
        Ok(())
    }
}
