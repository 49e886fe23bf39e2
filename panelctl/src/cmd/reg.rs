//! `reg read`, `reg write` and `reg dump`.

use crate::args::Global;
use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::offers::find_register;
use crate::drive::protocol::{Request, describe_register};
use crate::output;
use panel_drv::i2c::Field;
use panel_drv::{Error, Plan, Result};
use serde_json::Value;
use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Read a register or field: `0x20 1`, `expander output`, or `expander.output.p3`
    Read {
        /// The part, by name or 7-bit address, and the register, by name or number
        #[arg(required = true, num_args = 1..=3, value_name = "ADDR REG")]
        register: Vec<String>,
    },
    /// Write a register or field, with a number or a named value
    Write {
        /// The register as for `read`, then the value
        #[arg(required = true, num_args = 2..=4, value_name = "ADDR REG VALUE")]
        words: Vec<String>,
    },
    /// Read every declared register, of one part or of all
    Dump {
        /// The part, by name or 7-bit address
        part: Option<String>,
        /// Read the indexes 0 to COUNT-1 instead, declared or not
        #[arg(long, requires = "part", value_parser = clap::value_parser!(u16).range(1..=256))]
        count: Option<u16>,
    },
}

fn text(register: &Value) -> String {
    let digits = register["width"].as_u64().unwrap_or(8).div_ceil(4) as usize;
    let meaning = register["meaning"]
        .as_str()
        .map_or(String::new(), |name| format!(" ({name})"));
    format!(
        "0x{:0digits$X}{meaning}",
        register["value"].as_u64().unwrap_or(0)
    )
}

pub fn run(global: &Global, command: &Command) -> Result<ExitCode> {
    // The name is resolved here first, so that a refused address starts nothing.
    let plan = Instance::of(global)?.plan()?;
    let (words, value) = match command {
        Command::Dump { part, count } => return dump(global, &plan, part.as_deref(), *count),
        Command::Read { register } => (&register[..], None),
        Command::Write { words } => words
            .split_last()
            .map_or((&words[..], None), |(value, words)| (words, Some(value))),
    };
    let register = words.join(".");
    let field = find_register(&plan, &register)?;
    let request = match value {
        Some(_) if field.read_only => {
            return Err(Error::invalid(format!("{} is read-only", field.name)));
        }
        Some(value) => Request::RegWrite {
            register,
            value: field.parse_value(value)?.into(),
        },
        None => Request::RegRead { register },
    };
    let result: Value = Client::start(global)?.call(&request)?;
    output::either(global.json, &result, || text(&result))
}

fn dump(global: &Global, plan: &Plan, part: Option<&str>, count: Option<u16>) -> Result<ExitCode> {
    let address = part
        .map(|part| find_register(plan, &format!("{part}.0")))
        .transpose()?
        .map(|field| field.address);
    let wanted = |field: &&Field| address.is_none_or(|address| field.address == address);
    let declared: Vec<Field> = plan
        .registers()
        .fields()
        .iter()
        .filter(wanted)
        .cloned()
        .collect();
    let fields = match (address, count) {
        (Some(address), Some(count)) => (0..count)
            .map(|index| find_register(plan, &format!("{address}.{index}")))
            .collect::<Result<_>>()?,
        _ if declared.is_empty() => {
            return Err(Error::invalid(
                "the board file declares no such registers; `reg dump ADDR --count N` reads them by number",
            ));
        }
        _ => declared,
    };
    let mut client = Client::start(global)?;
    let mut values = Vec::new();
    let mut rows = Vec::new();
    let mut whole = 0;
    // Each register is followed by its fields, and is read once.
    for field in fields {
        if field.is_register() {
            let read: Value = client.call(&Request::RegRead {
                register: format!("{}.{}", field.address, field.index),
            })?;
            whole = read["value"].as_u64().unwrap_or(0) as u32;
        }
        let value = describe_register(&field, (whole & field.mask()) >> field.shift);
        rows.push([
            field.address.to_string(),
            format!("{:#04X}", field.index),
            field.name,
            text(&value),
        ]);
        values.push(value);
    }
    output::either(global.json, &values, || {
        output::headed(["ADDR", "REG", "NAME", "VALUE"], rows)
    })
}
