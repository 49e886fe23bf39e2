//! Registers as a board file or profile declares them, and their look-up by name or number.

use super::{Address, Field, parse_number};
use crate::document::{Checked, Document, Word, at, ensure, flaw};
use crate::words::{list, same};
use crate::{Error, Level, Rail, Result};
use serde::Deserialize;
use std::collections::BTreeMap;

const KNOWN_PARTS: [(&str, &str); 1] = [("pca9554", include_str!("../../parts/pca9554.toml"))];

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct PartSpec {
    pub address: Option<Word>,
    r#type: Option<String>,
    index_bits: Option<u8>,
    little_endian: Option<bool>,
    supply: Option<Rail>,
    registers: BTreeMap<String, RegisterSpec>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct RegisterSpec {
    index: u16,
    width: Option<u8>,
    #[serde(default)]
    read_only: bool,
    read_back: Option<bool>,
    #[serde(default)]
    reset: u32,
    /// Gives each bit a field, `p0` and up.
    #[serde(default)]
    pins: bool,
    output_enable: Option<OutputEnable>,
    #[serde(default)]
    values: BTreeMap<String, u32>,
    #[serde(default)]
    fields: BTreeMap<String, FieldSpec>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct OutputEnable {
    register: String,
    level: Level,
}

impl OutputEnable {
    /// The index of the register, and the value that makes every pin an output.
    fn resolve(&self, all: &BTreeMap<String, RegisterSpec>, key: &str) -> Checked<(u16, u32)> {
        let Some(register) = all.get(&self.register.to_lowercase()) else {
            let message = format!(
                "output_enable names `{}`, which is not declared",
                self.register
            );
            return Err(flaw(key, message));
        };
        let value = match self.level {
            Level::High => u32::MAX,
            Level::Low => 0,
        };
        Ok((register.index, value))
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct FieldSpec {
    bit: u8,
    width: Option<u8>,
    #[serde(default)]
    read_only: bool,
    #[serde(default)]
    values: BTreeMap<String, u32>,
}

/// Every declared register and field of one bus.
#[derive(Debug, Clone, Default)]
pub struct RegisterMap {
    /// Each part, as the template of its registers.
    parts: BTreeMap<String, Field>,
    fields: Vec<Field>,
    /// Addresses of a user's own panel, beyond those that [`Address`] refuses.
    reserved: Vec<u8>,
}

impl RegisterMap {
    pub(crate) fn new(
        profile: &crate::Profile,
        parts: &BTreeMap<String, PartSpec>,
    ) -> Checked<Self> {
        let mut map = Self {
            reserved: profile.i2c_addresses.clone(),
            ..Self::default()
        };
        let from_profile = profile
            .parts
            .iter()
            .filter(|(name, part)| part.address.is_some() && !parts.contains_key(*name));
        for (name, part) in parts.iter().chain(from_profile) {
            let key = format!("i2c.parts.{name}");
            let base = match &part.r#type {
                Some(kind) => known_part(profile, kind).map_err(at(&key))?,
                None => PartSpec::default(),
            };
            map.add_part(name, part, base, &key)?;
        }
        Ok(map)
    }

    fn add_part(&mut self, name: &str, part: &PartSpec, mut base: PartSpec, key: &str) -> Checked {
        let address_key = format!("{key}.address");
        let address = part
            .address
            .as_ref()
            .ok_or_else(|| flaw(key, "give the part's `address`"))?;
        // A TOML number is unambiguous, whichever way it was written.
        let address = match address.0.parse() {
            Ok(number) => Address::new(number),
            Err(_) => address.0.parse(),
        };
        let address = address
            .and_then(|address| self.allowed(address))
            .map_err(at(&address_key))?;
        let shared = self.parts.values().any(|other| other.address == address);
        ensure(!shared, &address_key, format!("two parts are at {address}"))?;
        let index_bits = part.index_bits.or(base.index_bits).unwrap_or(8);
        ensure(
            matches!(index_bits, 8 | 16),
            &format!("{key}.index_bits"),
            "an index has 8 or 16 bits",
        )?;
        let template = Field {
            name: name.into(),
            wide_index: index_bits == 16,
            little_endian: part.little_endian.or(base.little_endian).unwrap_or(false),
            supply: part.supply.or(base.supply).unwrap_or(Rail::Always),
            ..Field::undeclared(address, 0)
        };
        base.registers.extend(part.registers.clone());
        for register in base.registers.keys() {
            self.add_register(
                &template,
                register,
                &base.registers,
                &format!("{key}.registers.{register}"),
            )?;
        }
        self.parts.insert(name.into(), template);
        Ok(())
    }

    fn add_register(
        &mut self,
        part: &Field,
        name: &str,
        all: &BTreeMap<String, RegisterSpec>,
        key: &str,
    ) -> Checked {
        let spec = &all[name];
        let width = spec.width.unwrap_or(8);
        ensure(
            matches!(width, 8 | 16 | 24 | 32),
            key,
            "a register is 8, 16, 24 or 32 bits wide",
        )?;
        ensure(
            part.wide_index || spec.index <= 0xFF,
            key,
            "an index above 0xFF needs `index_bits = 16`",
        )?;
        let twice = all
            .values()
            .filter(|other| other.index == spec.index)
            .count()
            > 1;
        ensure(
            !twice,
            key,
            format!("two registers have the index {:#04X}", spec.index),
        )?;
        let output_enable = match &spec.output_enable {
            Some(enable) => Some(enable.resolve(all, key)?),
            None => None,
        };
        let register = Field {
            name: format!("{}.{name}", part.name),
            index: spec.index,
            width,
            bytes: width / 8,
            read_only: spec.read_only,
            read_back: spec.read_back.unwrap_or(true),
            reset: spec.reset,
            values: spec.values.clone(),
            output_enable,
            ..part.clone()
        };
        let pin = |bit| {
            (
                format!("p{bit}"),
                FieldSpec {
                    bit,
                    width: None,
                    read_only: false,
                    values: BTreeMap::new(),
                },
            )
        };
        let mut fields = vec![register.clone()];
        let pins = if spec.pins { width } else { 0 };
        for (name, field) in (0..pins).map(pin).chain(spec.fields.clone()) {
            let bits = field.width.unwrap_or(1);
            let fits = bits > 0 && u16::from(field.bit) + u16::from(bits) <= width.into();
            ensure(
                fits,
                &format!("{key}.fields.{name}"),
                format!("the field does not fit in {width} bits"),
            )?;
            fields.push(Field {
                name: format!("{}.{name}", register.name),
                shift: field.bit,
                width: bits,
                read_only: spec.read_only || field.read_only,
                values: field.values,
                ..register.clone()
            });
        }
        for field in &fields {
            let fit = field.values.values().all(|value| *value <= field.max());
            ensure(
                fit,
                key,
                format!(
                    "a named value of {} is above {:#X}",
                    field.name,
                    field.max()
                ),
            )?;
        }
        self.fields.extend(fields);
        Ok(())
    }

    fn allowed(&self, address: Address) -> Result<Address> {
        if self.reserved.contains(&address.get()) {
            return Err(Address::reserved(address.get().into(), address.get()));
        }
        Ok(address)
    }

    /// Each part's name and address.
    pub fn parts(&self) -> impl Iterator<Item = (&str, Address)> {
        self.parts
            .iter()
            .map(|(name, part)| (name.as_str(), part.address))
    }

    /// Every declared register, each followed by its fields.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// The address that a part's name or a number means.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if `part` is neither a declared part nor a usable address. The
    /// module's own addresses are never usable.
    pub fn address(&self, part: &str) -> Result<Address> {
        if let Some((_, address)) = self.parts().find(|(name, _)| same(name, part)) {
            return Ok(address);
        }
        if parse_number(part).is_none() && u8::from_str_radix(part, 16).is_err() {
            return Err(Error::invalid(format!(
                "`{part}` is no address, and the parts are: {}",
                list(self.parts.keys())
            )));
        }
        self.allowed(part.parse()?)
    }

    /// Finds `PART.REGISTER` or `PART.REGISTER.FIELD`. The part and the register may be numbers, and need not then
    /// be declared.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the part or the register is unknown, if the address is the
    /// module's own, or if the register's number is too large for the part.
    pub fn find(&self, path: &str) -> Result<Field> {
        let (part, rest) = path.split_once('.').unwrap_or((path, ""));
        let address = self.address(part)?;
        let declared = || self.fields.iter().filter(|field| field.address == address);
        let local = |field: &Field| {
            field
                .name
                .split_once('.')
                .map_or(String::new(), |(_, name)| name.into())
        };
        if let Some(field) = declared().find(|field| same(&local(field), rest)) {
            return Ok(field.clone());
        }
        let Some(index) = parse_number(rest) else {
            let names = list(declared().map(local));
            return Err(Error::invalid(format!(
                "`{rest}` is no number, and the registers of {part} are: {names}"
            )));
        };
        if let Some(register) = declared().find(|field| u32::from(field.index) == index) {
            return Ok(register.clone());
        }
        let wide_index = self
            .parts
            .values()
            .any(|part| part.address == address && part.wide_index);
        match u16::try_from(index) {
            Ok(index) if wide_index || index <= 0xFF => Ok(Field {
                wide_index,
                ..Field::undeclared(address, index)
            }),
            _ => Err(Error::invalid(format!(
                "{rest} is too large; a 16-bit index needs a part with `index_bits = 16`"
            ))),
        }
    }

    pub(crate) fn declares(&self, field: &Field) -> bool {
        self.fields.iter().any(|known| known.overlaps(field))
    }

    pub(crate) fn permits(&self, field: &Field) -> Result<()> {
        self.allowed(field.address).map(drop)
    }
}

fn known_part(profile: &crate::Profile, kind: &str) -> Result<PartSpec> {
    if let Some(part) = profile.parts.get(&kind.to_lowercase()) {
        return Ok(part.clone());
    }
    let names = KNOWN_PARTS
        .iter()
        .map(|(name, _)| *name)
        .chain(profile.parts.keys().map(String::as_str));
    let known = KNOWN_PARTS.iter().find(|(name, _)| same(name, kind));
    let (name, text) =
        known.ok_or_else(|| Error::invalid(format!("`{kind}` is not one of {}", list(names))))?;
    Document::new(name, *text).parse()
}
