//! Reads and writes declared registers, with read-modify-write, read-back and bounded retries.

use super::{Field, RegisterMap};
use crate::hal::I2cBus;
use crate::trace::{Change, Recorder};
use crate::{Error, ErrorKind, Plan, Result, Signal, lock};
use std::sync::{Arc, Mutex};

const TRIES: usize = 3;

/// A handle on a panel's I2C bus. Clones share the bus, and may be used from any thread.
///
/// [`Panel::registers`](crate::Panel::registers) gives one, where the board file has an `[i2c]` table.
///
/// ```
/// # use panel_drv::{Result, i2c::Registers};
/// fn raise_p3(registers: &Registers) -> Result<u32> {
///     let pin = registers.map().find("io.output.p3")?;
///     registers.write(&pin, 1)?;
///     registers.read(&pin)
/// }
/// ```
#[derive(Clone)]
pub struct Registers(Arc<Shared>);

struct Shared {
    bus: Mutex<Box<dyn I2cBus>>,
    map: RegisterMap,
    /// The bits that the sequencer drives.
    owned: Vec<(Signal, Field)>,
    recorder: Recorder,
}

impl std::fmt::Debug for Registers {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Registers")
            .field("map", &self.0.map)
            .finish_non_exhaustive()
    }
}

impl Registers {
    pub(crate) fn new(bus: Box<dyn I2cBus>, plan: &Plan, recorder: Recorder) -> Self {
        let owned = plan
            .wires()
            .flat_map(|(signal, wire)| wire.fields().into_iter().map(move |field| (signal, field)));
        Self(Arc::new(Shared {
            bus: Mutex::new(bus),
            map: plan.registers().clone(),
            owned: owned.collect(),
            recorder,
        }))
    }

    /// Returns the declared registers, in which a [`Field`] is found by its name.
    pub fn map(&self) -> &RegisterMap {
        &self.0.map
    }

    /// Reads a register or a field, whose value is shifted down to bit 0.
    ///
    /// # Errors
    ///
    /// Fails with [`Hardware`](ErrorKind::Hardware) if the part does not answer in three tries, and with
    /// [`Invalid`](ErrorKind::Invalid) if the address is the module's own.
    pub fn read(&self, field: &Field) -> Result<u32> {
        self.with_bus(field, |bus| {
            Ok((self.read_register(bus, field)? & field.mask()) >> field.shift)
        })
    }

    /// Writes a register or a field, and reads it back unless its declaration says not to.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](ErrorKind::Invalid) if the field is read-only, the value does not fit, or the write could
    /// move one of the panel's signals, which only the power sequence may do. Fails with
    /// [`Hardware`](ErrorKind::Hardware) if, in three tries, the part does not answer or reads back another value.
    pub fn write(&self, field: &Field, value: u32) -> Result<()> {
        if field.read_only {
            return Err(Error::invalid(format!("{} is read-only", field.name)));
        }
        field.parse_value(&value.to_string())?;
        let owned = &self.0.owned;
        if !self.0.map.declares(field)
            && let Some((signal, _)) = owned.iter().find(|(_, bits)| bits.address == field.address)
        {
            // Many parts ignore the high bits of an index, so an unknown one may be the signal's register.
            return Err(Error::invalid(format!(
                "this part carries {signal}, so only its declared registers can be written"
            )));
        }
        self.with_bus(field, |bus| {
            for (signal, bits) in owned.iter().filter(|(_, bits)| bits.overlaps(field)) {
                let changed = self.read_register(bus, field)? ^ (value << field.shift);
                if changed & bits.mask() & field.mask() != 0 {
                    return Err(Error::invalid(format!(
                        "that would move {signal} outside the power sequence; use `option`, `brightness`, `on` or `off`"
                    )));
                }
            }
            self.modify(bus, field, value)
        })
    }

    /// Writes for the sequencer.
    pub(crate) fn drive(&self, field: &Field, value: u32) -> Result<()> {
        self.with_bus(field, |bus| self.modify(bus, field, value))
    }

    fn with_bus<T>(
        &self,
        field: &Field,
        mut job: impl FnMut(&mut dyn I2cBus) -> Result<T>,
    ) -> Result<T> {
        self.0.map.permits(field)?;
        let mut bus = lock(&self.0.bus);
        let mut result = job(bus.as_mut());
        for _ in 1..TRIES {
            if result
                .as_ref()
                .is_err_and(|error| error.kind() == ErrorKind::Hardware)
            {
                result = job(bus.as_mut());
            }
        }
        result.map_err(|error| match error.kind() {
            ErrorKind::Hardware => error.about(format!(
                "I2C {} at {}, after {TRIES} tries",
                field.name, field.address
            )),
            _ => error,
        })
    }

    fn read_register(&self, bus: &mut dyn I2cBus, field: &Field) -> Result<u32> {
        let mut data = vec![0; field.bytes.into()];
        self.0.recorder.record(Change::I2c(field.address.get()));
        bus.read(field.address, &field.index_bytes(), &mut data)?;
        Ok(field.decode(&data))
    }

    fn modify(&self, bus: &mut dyn I2cBus, field: &Field, value: u32) -> Result<()> {
        let others = if field.is_register() {
            0
        } else {
            self.read_register(bus, field)? & !field.mask()
        };
        self.0.recorder.record(Change::I2c(field.address.get()));
        bus.write(
            field.address,
            &field.index_bytes(),
            &field.encode(others | value << field.shift),
        )?;
        if field.read_back {
            self.read_back(bus, field, value)?;
        }
        Ok(())
    }

    /// Read-only bits, such as a status, are not compared.
    fn read_back(&self, bus: &mut dyn I2cBus, field: &Field, value: u32) -> Result<()> {
        let mut compared = field.mask();
        for other in self.0.map.fields() {
            if other.read_only && other.overlaps(field) {
                compared &= !other.mask();
            }
        }
        let found = self.read_register(bus, field)?;
        if found & compared == (value << field.shift) & compared {
            return Ok(());
        }
        let found = (found & field.mask()) >> field.shift;
        Err(Error::hardware(format!(
            "wrote {value:#X} and read back {found:#X}"
        )))
    }
}
