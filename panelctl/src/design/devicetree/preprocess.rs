//! Resolves the includes, macros and conditions in device-tree source. Includes are read here, so that a missing one
//! can be judged; the rest is left to the C preprocessor, as in the kernel's build.

use super::tools::{self, MAX_BYTES, Tools};
use panel_drv::{Error, Result, text};
use std::collections::HashSet;
use std::path::{Path, PathBuf};

const MAX_DEPTH: usize = 32;
/// Stands for an include that was not found, until it is known whether a condition leaves it out.
const MISSING: &str = "/missing-include/";

/// Only comments and strings may be outside ASCII, so any code page will do.
pub fn decode(file: &[u8]) -> String {
    let lossy = || {
        String::from_utf8_lossy(file)
            .trim_start_matches('\u{feff}')
            .replace("\r\n", "\n")
            .replace('\r', "\n")
    };
    text::decode(file).unwrap_or_else(|_| lossy())
}

/// The length of a string, from after its opening quote to after its closing one.
pub fn string_length(text: &str) -> usize {
    let mut escaped = false;
    for (at, letter) in text.char_indices() {
        if letter == '"' && !escaped {
            return at + 1;
        }
        escaped = letter == '\\' && !escaped;
    }
    text.len()
}

pub fn without_comments(mut text: &str) -> String {
    let mut plain = String::new();
    while let Some(at) = text.find(['/', '"']) {
        let (before, rest) = text.split_at(at);
        plain += before;
        let (length, kept) = if let Some(comment) = rest.strip_prefix("/*") {
            (comment.find("*/").map_or(rest.len(), |end| end + 4), false)
        } else if rest.starts_with("//") {
            (rest.find('\n').unwrap_or(rest.len()), false)
        } else {
            (1 + rest.strip_prefix('"').map_or(0, string_length), true)
        };
        plain += if kept { &rest[..length] } else { " " };
        text = &rest[length..];
    }
    (plain + text).replace("\\\n", " ")
}

/// A line's directive and what follows it. `#address-cells` is a property.
fn directive(line: &str) -> Option<(&str, &str)> {
    const WORDS: [&str; 12] = [
        "include", "define", "undef", "if", "ifdef", "ifndef", "elif", "else", "endif", "error",
        "warning", "pragma",
    ];
    let line = line.trim_start().strip_prefix('#')?.trim_start();
    let (word, rest) = line.split_at(
        line.find(|letter: char| !letter.is_ascii_alphanumeric())
            .unwrap_or(line.len()),
    );
    let is_line_marker = word.parse::<u32>().is_ok();
    (is_line_marker || (WORDS.contains(&word) && !rest.starts_with(['-', ','])))
        .then_some((word, rest.trim()))
}

struct Includes<'a> {
    tools: &'a Tools<'a>,
    /// The files that are being read, the innermost last.
    open: Vec<PathBuf>,
    text: String,
    /// All that has been read, comments too.
    bytes: u64,
}

impl Includes<'_> {
    fn add(&mut self, source: &str, folder: &Path) -> Result<()> {
        for line in without_comments(source).lines() {
            if let Some(("include", operand)) = directive(line) {
                self.include(operand, folder)?;
                continue;
            }
            let mut rest = line;
            while let Some((before, after)) = rest
                .split_once("/include/")
                .filter(|(_, it)| it.trim().starts_with('"'))
            {
                let after = after.trim_start();
                let (operand, after) = after.split_at(1 + string_length(&after[1..]));
                self.text += before;
                self.text.push('\n');
                self.include(operand, folder)?;
                rest = after;
            }
            self.text += rest;
            self.text.push('\n');
        }
        Ok(())
    }

    fn include(&mut self, operand: &str, folder: &Path) -> Result<()> {
        let Some(name) = operand
            .strip_prefix(['"', '<'])
            .and_then(|rest| rest.split(['"', '>']).next())
        else {
            return Err(Error::invalid(format!(
                "`#include {operand}` names no file; check the compiled blob"
            )));
        };
        let mut folders = vec![folder.to_path_buf()];
        folders.extend_from_slice(self.tools.includes);
        if name.starts_with("dt-bindings/") {
            // A kernel's or U-Boot's tree keeps its bindings in a folder `include` somewhere above.
            folders.extend(folder.ancestors().map(|above| above.join("include")));
        }
        let found = folders
            .iter()
            .filter_map(|folder| folder.join(name).canonicalize().ok())
            .find(|path| path.is_file());
        let is_of_use = self.tools.cpp.is_some() || !name.ends_with(".h");
        let path = match found {
            Some(path) if is_of_use => path,
            _ => {
                self.text += &format!("{MISSING} \"{name}\"\n");
                return Ok(());
            }
        };
        if self.open.contains(&path) {
            return Ok(());
        }
        let file = text::read_bytes(&path, MAX_BYTES)?;
        self.bytes += file.len() as u64;
        if self.open.len() >= MAX_DEPTH || self.bytes > MAX_BYTES {
            let limit = format!("{MAX_DEPTH} deep and {} MiB", MAX_BYTES >> 20);
            return Err(Error::invalid(format!(
                "its includes are over the limit of {limit}"
            )));
        }
        self.open.push(path.clone());
        self.add(&decode(&file), path.parent().unwrap_or(folder))?;
        self.open.pop();
        Ok(())
    }
}

/// Source with no comments and no directives.
pub struct Plain {
    pub text: String,
    /// The includes that were not found, and that nothing in `text` can depend on unnoticed.
    pub missing: Vec<String>,
}

fn missing_in(line: &str) -> Option<&str> {
    Some(line.trim().strip_prefix(MISSING)?.trim().trim_matches('"'))
}

pub fn not_found(name: &str) -> String {
    format!("`{name}` was not found; give its folder with --include, or check the compiled blob")
}

pub fn run(source: &str, tools: &Tools<'_>) -> Result<Plain> {
    let mut includes = Includes {
        tools,
        open: Vec::new(),
        text: String::new(),
        bytes: 0,
    };
    includes.add(source, &tools.folder.canonicalize().unwrap_or_default())?;
    let mut source = includes.text;
    let directives: Vec<(&str, &str)> = source.lines().filter_map(directive).collect();
    let conditions = || {
        directives
            .iter()
            .filter(|(word, _)| matches!(*word, "if" | "ifdef" | "ifndef" | "elif"))
    };
    // An include guard tests a macro that the next directive defines.
    let guards: HashSet<&str> = directives
        .windows(2)
        .filter_map(|pair| match pair {
            [("ifndef", name), ("define", defined)] if defined.starts_with(name) => Some(*name),
            _ => None,
        })
        .collect();
    let open_question =
        conditions().find(|(_, test)| test.contains(char::is_alphabetic) && !guards.contains(test));
    let open_question = open_question.map(|(word, test)| format!("#{word} {test}"));
    match tools.cpp {
        _ if directives.is_empty() => {}
        Some(cpp) => source = tools::preprocess(cpp, &source)?,
        None => {
            let shapes_tree =
                |(word, rest): &&(&str, &str)| *word == "define" && rest.contains([';', '=', '{']);
            if let Some((word, rest)) = conditions().next().or(directives.iter().find(shapes_tree))
            {
                let advice = "install cpp, or check the compiled blob";
                return Err(Error::invalid(format!(
                    "`#{word} {rest}` needs the C preprocessor; {advice}"
                )));
            }
        }
    }
    let mut plain = Plain {
        text: String::new(),
        missing: Vec::new(),
    };
    let mut has_timing = false;
    for line in source.lines().filter(|line| directive(line).is_none()) {
        let Some(name) = missing_in(line) else {
            has_timing |= ["hactive", "lcd_ht", "basic_setting"]
                .iter()
                .any(|name| line.contains(name));
            plain.text += line;
            plain.text.push('\n');
            continue;
        };
        if let Some(condition) = &open_question {
            return Err(Error::invalid(format!(
                "`{condition}` may depend on an include: {}",
                not_found(name)
            )));
        }
        // A later node overrides an earlier one, so a missing include after the timing could change it.
        if has_timing && !name.ends_with(".h") {
            return Err(Error::invalid(format!(
                "an include may change the timing: {}",
                not_found(name)
            )));
        }
        plain.missing.push(name.into());
    }
    Ok(plain)
}
