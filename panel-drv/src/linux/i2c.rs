//! An I2C adapter. Each address is first claimed with `I2C_SLAVE`, since only that call checks for a kernel driver.
//! Plain transfers then go through `linux-embedded-hal`, or as SMBus commands on an adapter that has only those.

use super::failure;
use super::sysfs::{Module, Node};
use crate::hal::I2cBus;
use crate::i2c::Address;
use crate::{Error, Plan, Result};
use embedded_hal::i2c::I2c;
use i2cdev::core::I2CDevice;
use i2cdev::linux::{LinuxI2CDevice, LinuxI2CError};
use linux_embedded_hal::{I2CError, I2cdev};
use nix::errno::Errno;
use std::collections::{BTreeMap, btree_map::Entry};
use std::{fs::File, io, os::fd::AsRawFd, path::PathBuf};

const I2C_FUNC_I2C: nix::libc::c_ulong = 1;
nix::ioctl_read_bad!(functionality, 0x0705, nix::libc::c_ulong);

pub(super) const I2C_DEV: Module = Module {
    name: "i2c-dev",
    folder: "/sys/class/i2c-dev",
};

/// The board file's bus. One that the plan itself does not use is opened at the first access.
pub(super) struct Bus {
    wanted: String,
    adapter: Option<Adapter>,
}

struct Adapter {
    name: String,
    path: PathBuf,
    claimed: BTreeMap<Address, LinuxI2CDevice>,
    plain: Option<I2cdev>,
}

pub(super) fn adapters() -> Vec<Node> {
    Node::all(I2C_DEV.folder, "i2c-")
}

pub(super) fn find(wanted: &str) -> Result<Node> {
    if !I2C_DEV.is_loaded() {
        let advice = I2C_DEV.advice();
        return Err(Error::hardware(format!(
            "there is no I2C bus `{wanted}`, nor any other; {advice}. If it is loaded already, check the overlay"
        )));
    }
    Node::find(adapters(), "I2C bus", wanted)
}

/// Whether the panel cannot be sequenced without its bus.
pub(super) fn is_needed(plan: &Plan) -> bool {
    plan.registers().parts().next().is_some() || !plan.steps.is_empty()
}

fn driver_at(adapter: &str, address: u8) -> Option<String> {
    let name = format!("{}-{address:04x}", adapter.trim_start_matches("i2c-"));
    Node {
        path: PathBuf::from("/sys/bus/i2c/devices").join(&name),
        name,
    }
    .link("driver")
}

impl Bus {
    /// Opens the adapter and claims the declared parts, if there are any. Nothing is sent.
    pub fn open(wanted: &str, plan: &Plan) -> Result<Self> {
        if !is_needed(plan) {
            return Ok(Self::closed(wanted));
        }
        I2C_DEV.load();
        Self::open_now(wanted, plan)
    }

    pub fn closed(wanted: &str) -> Self {
        Self {
            wanted: wanted.into(),
            adapter: None,
        }
    }

    /// As [`Bus::open`], but whether or not the plan needs it, and with no module loaded for it.
    pub fn open_now(wanted: &str, plan: &Plan) -> Result<Self> {
        let mut bus = Self::closed(wanted);
        let adapter = bus.adapter()?;
        for (_, address) in plan.registers().parts() {
            adapter.claim(address)?;
        }
        Ok(bus)
    }

    fn adapter(&mut self) -> Result<&mut Adapter> {
        let adapter = match self.adapter.take() {
            Some(adapter) => adapter,
            None => Adapter::open(&self.wanted)?,
        };
        Ok(self.adapter.insert(adapter))
    }

    /// The kernel drivers that are bound at the module's own addresses.
    pub fn intruders(&self, plan: &Plan) -> Vec<String> {
        let Ok(Node { name, .. }) = find(&self.wanted) else {
            return Vec::new();
        };
        let mut reserved = [&Address::RESERVED[..], &plan.profile().i2c_addresses].concat();
        reserved.sort_unstable();
        reserved.dedup();
        let mut intruders = Vec::new();
        for address in reserved {
            if let Some(driver) = driver_at(&name, address) {
                intruders.push(format!("the kernel driver `{driver}` is bound at {address:#04X} on {name}, an address of the LCD module; take it out of the device tree"));
            }
        }
        intruders
    }
}

impl Adapter {
    fn open(wanted: &str) -> Result<Self> {
        let node = find(wanted)?;
        let path = PathBuf::from("/dev").join(&node.name);
        let failed = |error: io::Error| failure(path.display(), error);
        let file = File::options()
            .read(true)
            .write(true)
            .open(&path)
            .map_err(failed)?;
        let mut functions = 0;
        // SAFETY: `I2C_FUNCS` writes one `unsigned long` through the pointer, which is to one. `i2cdev` lacks the call.
        unsafe { functionality(file.as_raw_fd(), &mut functions) }
            .map_err(|errno| failed(errno.into()))?;
        let mut plain = None;
        if functions & I2C_FUNC_I2C != 0 {
            plain = Some(I2cdev::new(&path).map_err(|error| failed(error.into()))?);
        }
        Ok(Self {
            name: node.name,
            path,
            claimed: BTreeMap::new(),
            plain,
        })
    }

    fn claim(&mut self, address: Address) -> Result<&mut LinuxI2CDevice> {
        let unclaimed = match self.claimed.entry(address) {
            Entry::Occupied(claimed) => return Ok(claimed.into_mut()),
            Entry::Vacant(unclaimed) => unclaimed,
        };
        if let Some(driver) = driver_at(&self.name, address.get()) {
            return Err(Error::busy(format!(
                "the kernel driver `{driver}` holds {address} on {}; unbind it",
                self.name
            )));
        }
        let device = LinuxI2CDevice::new(&self.path, address.get().into())
            .map_err(|error| failure(self.path.display(), error))?;
        Ok(unclaimed.insert(device))
    }
}

/// The numbers mean what the kernel's Documentation/i2c/fault-codes.rst says.
fn transfer_failure(error: &LinuxI2CError) -> Error {
    let errno = Errno::from_raw(match error {
        LinuxI2CError::Errno(number) => *number,
        LinuxI2CError::Io(error) => error.raw_os_error().unwrap_or(Errno::EIO as i32),
    });
    Error::hardware(match errno {
        Errno::ENXIO | Errno::EREMOTEIO | Errno::ENODEV => "no acknowledge (NACK)",
        Errno::ETIMEDOUT => {
            "the transfer timed out; check the part's supply, the pull-ups, and that nothing holds a line low"
        }
        Errno::EAGAIN => "arbitration was lost, to another master or to a line that is held low",
        Errno::EBUSY => "the bus stayed busy; check that nothing holds a line low",
        Errno::EOPNOTSUPP => "the adapter cannot make this kind of transfer",
        other => other.desc(),
    })
}

fn smbus_failure(error: LinuxI2CError) -> Error {
    transfer_failure(&error)
}

fn plain_failure(error: I2CError) -> Error {
    transfer_failure(error.inner())
}

fn smbus_read(
    device: &mut LinuxI2CDevice,
    index: &[u8],
    length: usize,
) -> Result<Vec<u8>, LinuxI2CError> {
    match (index, length) {
        ([index], 1) => device.smbus_read_byte_data(*index).map(|byte| vec![byte]),
        ([index], 2) => device
            .smbus_read_word_data(*index)
            .map(|word| word.to_le_bytes().into()),
        ([index], _) => device.smbus_read_i2c_block_data(*index, length as u8),
        // SMBus has no 16-bit index. Its low byte goes as data, and the part then counts on from there.
        _ => smbus_write(device, index)
            .and_then(|()| (0..length).map(|_| device.smbus_read_byte()).collect()),
    }
}

fn smbus_write(device: &mut LinuxI2CDevice, bytes: &[u8]) -> Result<(), LinuxI2CError> {
    match *bytes {
        [] => Ok(()),
        [first, byte] => device.smbus_write_byte_data(first, byte),
        [first, low, high] => device.smbus_write_word_data(first, u16::from_le_bytes([low, high])),
        [first, ref rest @ ..] => device.smbus_write_i2c_block_data(first, rest),
    }
}

impl I2cBus for Bus {
    fn read(&mut self, address: Address, index: &[u8], data: &mut [u8]) -> Result<()> {
        let adapter = self.adapter()?;
        adapter.claim(address)?;
        if let Some(plain) = &mut adapter.plain {
            return plain
                .write_read(address.get(), index, data)
                .map_err(plain_failure);
        }
        let bytes =
            smbus_read(adapter.claim(address)?, index, data.len()).map_err(smbus_failure)?;
        if bytes.len() != data.len() {
            return Err(Error::hardware(format!(
                "asked for {} bytes and got {}",
                data.len(),
                bytes.len()
            )));
        }
        data.copy_from_slice(&bytes);
        Ok(())
    }

    fn write(&mut self, address: Address, index: &[u8], data: &[u8]) -> Result<()> {
        let adapter = self.adapter()?;
        adapter.claim(address)?;
        match &mut adapter.plain {
            Some(plain) => plain
                .write(address.get(), &[index, data].concat())
                .map_err(plain_failure),
            None => {
                smbus_write(adapter.claim(address)?, &[index, data].concat()).map_err(smbus_failure)
            }
        }
    }
}
