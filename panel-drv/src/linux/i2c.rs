//! An I2C adapter. Each address is first claimed with `I2C_SLAVE`, since only that call checks for a kernel driver.
//! Plain transfers then go through `linux-embedded-hal`, or as SMBus commands on an adapter that has only those.

use super::failure;
use super::sysfs::Node;
use crate::hal::{Embedded, I2cBus};
use crate::i2c::Address;
use crate::{Error, Plan, Result};
use i2cdev::core::I2CDevice;
use i2cdev::linux::{LinuxI2CDevice, LinuxI2CError};
use linux_embedded_hal::I2cdev;
use nix::errno::Errno;
use std::collections::{BTreeMap, btree_map::Entry};
use std::{fs::File, io, os::fd::AsRawFd, path::PathBuf};

const I2C_FUNC_I2C: nix::libc::c_ulong = 1;
nix::ioctl_read_bad!(functionality, 0x0705, nix::libc::c_ulong);

pub(super) struct Bus {
    name: String,
    path: PathBuf,
    claimed: BTreeMap<Address, LinuxI2CDevice>,
    plain: Option<Embedded<I2cdev>>,
}

pub(super) fn adapters() -> Vec<Node> {
    Node::all("/sys/class/i2c-dev", "i2c-")
}

impl Bus {
    /// Opens the adapter and claims the declared parts. Nothing is sent.
    pub fn open(wanted: &str, plan: &Plan) -> Result<Self> {
        let adapter = Node::find(adapters(), "I2C bus", wanted)?;
        let path = PathBuf::from("/dev").join(&adapter.name);
        let failed = |error: io::Error| failure(path.display(), error);
        let file = File::options().read(true).write(true).open(&path).map_err(failed)?;
        let mut functions = 0;
        // SAFETY: `I2C_FUNCS` writes one `unsigned long` through the pointer, which is to one. `i2cdev` lacks the call.
        unsafe { functionality(file.as_raw_fd(), &mut functions) }.map_err(|errno| failed(errno.into()))?;
        let plain = (functions & I2C_FUNC_I2C != 0).then(|| I2cdev::new(&path).map(Embedded)).transpose();
        let plain = plain.map_err(|error| failed(error.into()))?;
        let mut bus = Self { name: adapter.name, path, claimed: BTreeMap::new(), plain };
        plan.registers().parts().try_for_each(|(_, address)| bus.claim(address).map(drop))?;
        Ok(bus)
    }

    fn driver_at(&self, address: u8) -> Option<String> {
        let name = format!("{}-{address:04x}", self.name.trim_start_matches("i2c-"));
        Node { path: PathBuf::from("/sys/bus/i2c/devices").join(&name), name }.link("driver")
    }

    /// The kernel drivers that are bound at the module's own addresses.
    pub fn intruders(&self, plan: &Plan) -> Vec<String> {
        let mut reserved = [&Address::RESERVED[..], &plan.profile().i2c_addresses].concat();
        reserved.sort_unstable();
        reserved.dedup();
        let bound = reserved.into_iter().filter_map(|address| Some((address, self.driver_at(address)?)));
        bound.map(|(address, driver)| format!(
            "the kernel driver `{driver}` is bound at {address:#04X} on {}, an address of the LCD module; take it out of the device tree",
            self.name
        )).collect()
    }

    fn claim(&mut self, address: Address) -> Result<&mut LinuxI2CDevice> {
        if let (false, Some(driver)) = (self.claimed.contains_key(&address), self.driver_at(address.get())) {
            return Err(Error::busy(format!(
                "the kernel driver `{driver}` holds {address} on {}; unbind it",
                self.name
            )));
        }
        Ok(match self.claimed.entry(address) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(
                LinuxI2CDevice::new(&self.path, address.get().into())
                    .map_err(|error| failure(self.path.display(), error))?,
            ),
        })
    }
}

fn smbus_failure(error: LinuxI2CError) -> Error {
    let error = io::Error::from(error);
    match error.raw_os_error().map(Errno::from_raw) {
        Some(Errno::ENXIO | Errno::EREMOTEIO | Errno::ENODEV) => Error::hardware("no acknowledge (NACK)"),
        _ => Error::hardware(error.to_string()),
    }
}

fn smbus_read(device: &mut LinuxI2CDevice, index: &[u8], length: usize) -> Result<Vec<u8>, LinuxI2CError> {
    match (index, length) {
        ([index], 1) => device.smbus_read_byte_data(*index).map(|byte| vec![byte]),
        ([index], 2) => device.smbus_read_word_data(*index).map(|word| word.to_le_bytes().into()),
        ([index], _) => device.smbus_read_i2c_block_data(*index, length as u8),
        // SMBus has no 16-bit index. Its low byte goes as data, and the part then counts on from there.
        _ => smbus_write(device, index).and_then(|()| (0..length).map(|_| device.smbus_read_byte()).collect()),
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
        self.claim(address)?;
        if let Some(plain) = &mut self.plain {
            return plain.read(address, index, data);
        }
        let bytes = smbus_read(self.claim(address)?, index, data.len()).map_err(smbus_failure)?;
        if bytes.len() != data.len() {
            return Err(Error::hardware(format!("asked for {} bytes and got {}", data.len(), bytes.len())));
        }
        data.copy_from_slice(&bytes);
        Ok(())
    }

    fn write(&mut self, address: Address, index: &[u8], data: &[u8]) -> Result<()> {
        self.claim(address)?;
        match &mut self.plain {
            Some(plain) => plain.write(address, index, data),
            None => smbus_write(self.claim(address)?, &[index, data].concat()).map_err(smbus_failure),
        }
    }
}
