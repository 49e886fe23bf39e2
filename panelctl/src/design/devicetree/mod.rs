//! Finds the display timings in a device tree, as source or as a blob.

mod blob;
mod describe;
mod link;
mod preprocess;
mod source;
mod tools;

pub use preprocess::MAX_BYTES;

use crate::design::import::Known;
use link::Link;
use panel_drv::{Axis, Error, Mode, Result};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use tools::{Tools, installed};

const MAX_DEPTH: usize = 64;

/// The properties that make a timing.
const WANTED: [&str; 11] = [
    "clock-frequency",
    "hactive",
    "hfront-porch",
    "hsync-len",
    "hback-porch",
    "hsync-active",
    "vactive",
    "vfront-porch",
    "vsync-len",
    "vback-porch",
    "vsync-active",
];

/// The flags that make a timing one that no panel here takes.
const UNFIT: [&str; 3] = ["interlaced", "doublescan", "doubleclk"];

/// The properties that say which timing is in use, and how it is sent.
const CELLS: [&str; 4] = ["de-active", "native-mode", "phandle", "linux,phandle"];
const STATUS: &str = "status";
/// Stands for a statement in the source that is no property, such as a macro that was never defined.
const UNREAD: &str = "";

#[derive(Debug, Clone, PartialEq)]
enum Value {
    Cells(Vec<u32>),
    /// A string; or source that is no plain number, such as a reference.
    Text(String),
}

type Properties = BTreeMap<String, Value>;

/// By each node's path, its wanted properties.
#[derive(Default)]
struct Nodes(BTreeMap<String, Properties>);

fn holds_text(name: &str) -> bool {
    name == STATUS || name == describe::COMPATIBLE || link::MAPPINGS.contains(&name)
}

impl Nodes {
    fn set(&mut self, path: &[String], name: &str, value: impl FnOnce() -> Value) {
        let lists = [&WANTED[..], &UNFIT, &CELLS, &link::WIDTHS, &[UNREAD]];
        if holds_text(name)
            || describe::is_wanted(name)
            || lists.iter().any(|list| list.contains(&name))
        {
            self.0
                .entry(joined(path))
                .or_default()
                .insert(name.into(), value());
        }
    }

    fn get(&self, path: &str, name: &str) -> Option<&Value> {
        self.0.get(path)?.get(name)
    }

    /// Whether the kernel would pass over this timing: its node is disabled, or `native-mode` names another.
    fn is_passed_over(&self, path: &str) -> bool {
        let mut above = std::iter::successors(Some(path), |path| parent(path));
        if above.any(|path| matches!(self.get(path, STATUS), Some(Value::Text(status)) if !status.starts_with("ok"))) {
            return true;
        }
        match parent(path).and_then(|parent| self.get(parent, "native-mode")) {
            Some(Value::Text(native)) => native != path,
            Some(phandle) => ["phandle", "linux,phandle"]
                .iter()
                .all(|name| self.get(path, name) != Some(phandle)),
            None => false,
        }
    }
}

fn parent(path: &str) -> Option<&str> {
    path.rsplit_once('/').map(|(parent, _)| parent)
}

fn joined(path: &[String]) -> String {
    path.join("/").replace("//", "/")
}

fn enter(path: &mut Vec<String>, name: &str) -> Result<()> {
    path.push(name.chars().take(128).collect());
    if path.len() > MAX_DEPTH {
        Err(Error::invalid(format!(
            "the nodes are nested more than {MAX_DEPTH} deep"
        )))
    } else {
        Ok(())
    }
}

#[derive(Debug, PartialEq)]
pub struct Timing {
    pub node: String,
    pub mode: Mode,
    pub link: Link,
    pub is_dsi: bool,
    /// All that the tree says of the panel.
    pub known: Known,
}

/// Whether this is a blob, or source with a timing or a tree in it.
pub fn recognises(file: &[u8]) -> bool {
    let text =
        panel_drv::text::decode(file).unwrap_or_else(|_| String::from_utf8_lossy(file).into());
    file.starts_with(&blob::MAGIC)
        || ["hactive", "/dts-v1/", "#include", "compatible"]
            .iter()
            .any(|word| text.contains(word))
}

/// The timing in the contents of the file at `path`, with the help of whichever tools are installed.
pub fn timing_in(
    file: &[u8],
    path: &Path,
    node: Option<&str>,
    includes: &[PathBuf],
) -> Result<Timing> {
    let [cpp, dtc] = ["cpp", "dtc"].map(installed);
    let folder = path
        .parent()
        .filter(|folder| !["", "/dev"].map(Path::new).contains(folder));
    let tools = Tools {
        cpp: cpp.as_deref(),
        dtc: dtc.as_deref(),
        folder: folder.unwrap_or(Path::new(".")),
        includes,
    };
    timing(file, node, &tools).map_err(|error| error.about(path.display()))
}

/// The nodes, and the includes that they lack.
fn read(file: &[u8], tools: &Tools<'_>) -> Result<(Nodes, Vec<String>)> {
    if file.starts_with(&blob::MAGIC) {
        return Ok((blob::read(file)?, Vec::new()));
    }
    let plain = preprocess::run(file, tools)?;
    // An overlay's blob would keep apart the fragments that amend one node.
    let is_whole = plain.text.contains("/dts-v1/") && !plain.text.contains("/plugin/");
    let compiled = match tools.dtc {
        Some(dtc) if is_whole => tools::compile(dtc, &plain.text),
        _ => None,
    };
    let nodes = match compiled {
        Some(blob) => blob::read(&blob)?,
        None => source::read(&plain.text, tools.dtc)?,
    };
    Ok((nodes, plain.missing))
}

/// The timing that the kernel would use, or the one whose path holds `node`.
fn timing(file: &[u8], node: Option<&str>, tools: &Tools<'_>) -> Result<Timing> {
    let (nodes, missing) = read(file, tools)?;
    let is_timing = |(path, properties): &(&String, &Properties)| {
        (properties.contains_key("hactive") || path.ends_with("panel-timing"))
            && node.is_none_or(|node| path.contains(node))
    };
    let mut found: Vec<_> = nodes.0.iter().filter(is_timing).collect();
    if found.iter().any(|(path, _)| !nodes.is_passed_over(path)) {
        found.retain(|(path, _)| !nodes.is_passed_over(path));
    }
    let unread = missing.iter().find(|name| !name.ends_with(".h"));
    let (path, properties) = match (&found[..], unread) {
        ([only], _) => *only,
        ([], Some(name)) => {
            return Err(Error::invalid(format!(
                "the tree has no timing, but {}",
                preprocess::not_found(name)
            )));
        }
        ([], None) => {
            return Err(Error::invalid(
                "the tree has no timing: no such node has `hactive`. A panel that the kernel knows by name keeps its timing in the driver",
            ));
        }
        (several, _) => {
            let paths: Vec<&str> = several
                .iter()
                .take(20)
                .map(|(path, _)| path.as_str())
                .collect();
            let paths = paths.join(", ");
            return Err(Error::invalid(format!(
                "the tree has several timings ({paths}); choose one with --node"
            )));
        }
    };
    if node.is_none()
        && let Some(Value::Text(native)) =
            parent(path).and_then(|parent| nodes.get(parent, "native-mode"))
        && native != path
    {
        return Err(Error::invalid(format!(
            "`native-mode` names `{native}`, which is no timing here; choose one with --node"
        )));
    }
    if let Some(name) = unread {
        log::warn!("`{name}` was not found, so what it may add to the timing is not judged");
    }
    let about = |error: Error| error.about(path);
    let mode = mode(properties).map_err(about)?;
    let de_inverted = !is_active_high(properties, "de-active").map_err(about)?;
    let link = Link::around(
        path,
        &nodes,
        de_inverted,
        describe::sampling_edge(path, &nodes),
    );
    let place = describe::Place::of(path, &nodes);
    Ok(Timing {
        node: path.clone(),
        mode,
        is_dsi: place.is_dsi(),
        known: place.describe(mode, &link),
        link,
    })
}

/// A property's one cell, or the typical one of its three.
fn figure(properties: &Properties, name: &str) -> Result<u32> {
    match properties.get(name) {
        Some(Value::Cells(cells)) => match cells[..] {
            [value] | [_, value, _] => Ok(value),
            _ => Err(Error::invalid(format!(
                "`{name}` has {} cells, and should have one or three",
                cells.len()
            ))),
        },
        Some(Value::Text(text)) => Err(Error::invalid(format!(
            "`{name}` holds `{text}`, which is no plain number; compile the tree and check the blob"
        ))),
        None => Err(Error::invalid(format!("`{name}` is missing"))),
    }
}

fn is_active_high(properties: &Properties, name: &str) -> Result<bool> {
    Ok(!properties.contains_key(name) || figure(properties, name)? != 0)
}

fn mode(properties: &Properties) -> Result<Mode> {
    if let Some(flag) = UNFIT.iter().find(|flag| properties.contains_key(**flag)) {
        return Err(Error::out_of_spec(format!(
            "it has `{flag}`, and these panels take only plain progressive video"
        )));
    }
    if let Some(Value::Text(statement)) = properties.get(UNREAD) {
        return Err(Error::invalid(format!(
            "`{statement}` is no property; compile the tree and check the blob"
        )));
    }
    let figure = |name: String| figure(properties, &name);
    let axis = |letter: char| {
        let active = figure(format!("{letter}active"))?;
        let start = active.saturating_add(figure(format!("{letter}front-porch"))?);
        let end = start.saturating_add(figure(format!("{letter}sync-len"))?);
        let total = end.saturating_add(figure(format!("{letter}back-porch"))?);
        let edges = [active, start, end, total];
        Axis::from_edges(edges, figure(format!("{letter}sync-active")) != Ok(0))
    };
    Ok(Mode {
        clock_khz: figure("clock-frequency".into())? / 1000,
        h: axis('h')?,
        v: axis('v')?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    const SOURCE: &str =
        "/dts-v1/;\n#include \"x.h\"\n/ { model = \"a { b; // c\"; /* hactive = <1>; */ p: panel@0 { t0: panel-timing {
        clock-frequency = <63000000 0x450BC80 80000000>; // typical
        hactive = <1366>; hfront-porch = <42>; hsync-len = <56>; hback-porch = <64>; hsync-active = <0>;
        vactive = <768>; vfront-porch = <2>; vsync-len = <3>; vback-porch = <17>; }; }; };\n";

    /// With neither the preprocessor nor `dtc`.
    fn timing(file: &[u8], node: Option<&str>) -> Result<(String, Mode)> {
        let tools = Tools {
            cpp: None,
            dtc: None,
            folder: std::path::Path::new("/"),
            includes: &[],
        };
        super::timing(file, node, &tools).map(|timing| (timing.node, timing.mode))
    }

    fn blob() -> Vec<u8> {
        let mut body = vec![1, 0, 1, u32::from_be_bytes(*b"t\0\0\0")];
        let mut names = Vec::new();
        for (name, value) in WANTED
            .into_iter()
            .zip([72_400_000, 1366, 42, 56, 64, 0, 768, 2, 3, 17, 1])
        {
            body.extend([3, 4, names.len() as u32, value]);
            names.extend(name.bytes().chain([0]));
        }
        body.extend([2, 2, 9]);
        let end = 40 + 4 * body.len() as u32;
        let header = [
            0xD00D_FEED,
            end + names.len() as u32,
            40,
            end,
            0,
            17,
            16,
            0,
            names.len() as u32,
            end - 40,
        ];
        header
            .into_iter()
            .chain(body)
            .flat_map(u32::to_be_bytes)
            .chain(names)
            .collect()
    }

    #[test]
    fn source_and_blob_give_the_same_mode() {
        let expected: Mode = "72.4 1366 1408 1464 1528 768 770 773 790 -hsync"
            .parse()
            .unwrap();
        assert_eq!(
            timing(SOURCE.as_bytes(), None),
            Ok(("/panel@0/panel-timing".into(), expected))
        );
        assert_eq!(timing(&blob(), None), Ok(("/t".into(), expected)));
        let amended = format!("{SOURCE}&t0 {{ vback-porch = <18>; }};");
        assert_eq!(timing(amended.as_bytes(), None).unwrap().1.v.back, 18);
    }

    #[test]
    fn what_is_wrong_is_named() {
        let twice = format!("{SOURCE}&lvds {{ other {{ hactive = <1>; }}; }};");
        assert!(timing(twice.as_bytes(), Some("panel@0")).is_ok());
        for (file, cause) in [
            (twice.into_bytes(), "several timings"),
            (b"/ { };".to_vec(), "no timing"),
            (
                format!("{SOURCE}/delete-node/ &t0;").into_bytes(),
                "no timing",
            ),
            (
                format!("{SOURCE}/ {{ /delete-node/ panel@0; }};").into_bytes(),
                "no timing",
            ),
            (
                format!("{SOURCE}&t0 {{ /delete-property/ vactive; }};").into_bytes(),
                "`vactive` is missing",
            ),
            (
                format!("{SOURCE}&t0 {{ interlaced; }};").into_bytes(),
                "progressive",
            ),
            (
                format!("#if 1\n{SOURCE}#endif\n").into_bytes(),
                "`#if 1` needs the C preprocessor",
            ),
            (
                format!("#define FAST clock-frequency = <1>;\n{SOURCE}").into_bytes(),
                "needs the C preprocessor",
            ),
            (
                format!("{SOURCE}&t0 {{ FAST; }};").into_bytes(),
                "`FAST` is no property",
            ),
            (
                format!("{SOURCE}#include \"no-such.dtsi\"").into_bytes(),
                "may change the timing",
            ),
            (SOURCE.replace("<1366>", "<WIDTH>").into_bytes(), "`WIDTH`"),
            (
                SOURCE.replace("vsync-len = <3>;", "").into_bytes(),
                "`vsync-len` is missing",
            ),
            (SOURCE.replace("}; }; };", "").into_bytes(), "truncated"),
            (blob()[..90].to_vec(), "truncated"),
            ("a {".repeat(100).into_bytes(), "nested"),
        ] {
            assert!(
                timing(&file, None).unwrap_err().to_string().contains(cause),
                "{cause}"
            );
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 3000, rng_seed: prop::test_runner::RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_damage_gives_a_sound_mode_or_an_error(source: bool, edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..6)) {
            let mut file = if source { SOURCE.as_bytes().to_vec() } else { blob() };
            for (at, byte) in edits {
                *at.get_mut(&mut file) = if source { byte & 127 } else { byte };
            }
            if let Ok((_, mode)) = timing(&file, None) {
                prop_assert!(mode.h.active > 0 && mode.h.total() < 65_536 && mode.refresh_hz().is_finite());
            }
        }
    }
}
