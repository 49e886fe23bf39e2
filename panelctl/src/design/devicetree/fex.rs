//! Reads the display sections of Allwinner's .fex files. Their keys are the properties of its `lcd0` nodes.

use super::tree::{ROOT, Tree};
use super::value::{Cell, Value};
use panel_drv::Result;

/// The name in a heading such as `[lcd0_para]` or `[lcd0]`.
fn display_section(line: &str) -> Option<&str> {
    let (name, _) = line.trim().strip_prefix('[')?.split_once(']')?;
    let number = name.strip_prefix("lcd")?.trim_end_matches("_para");
    number.parse::<u8>().is_ok().then_some(name)
}

/// A whole file has `[dram_para]`, even where it has no display.
pub fn recognises(text: &str) -> bool {
    text.lines()
        .any(|line| display_section(line).is_some() || line.trim() == "[dram_para]")
}

fn value(text: &str) -> Value {
    // Unlike a tree's, a number with a leading zero is decimal.
    let number = match text.strip_prefix("0x") {
        Some(hex) => u32::from_str_radix(hex, 16),
        None => text.parse(),
    };
    match number {
        Ok(number) => Value {
            cells: vec![Cell::Number(number)],
            ..Value::default()
        },
        Err(_) => Value {
            strings: vec![text.trim_matches('"').into()],
            ..Value::default()
        },
    }
}

pub fn read(text: &str) -> Result<Tree> {
    let mut tree = Tree::new();
    let mut section = None;
    for line in text.lines() {
        let line = line.split([';', '#']).next().unwrap_or_default().trim();
        if line.starts_with('[') {
            section = display_section(line)
                .map(|name| tree.open(ROOT, name))
                .transpose()?;
        } else if let (Some(section), Some((key, text))) = (section, line.split_once('='))
            && !text.is_empty()
        {
            tree.set(section, key.trim(), value(text.trim()));
        }
    }
    Ok(tree)
}
