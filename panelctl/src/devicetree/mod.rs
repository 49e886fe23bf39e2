//! Finds the display timings in a device tree, as source or as a blob.

mod blob;
mod source;

use panel_drv::{Axis, Error, Mode, Result};
use std::collections::BTreeMap;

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

/// By each node's path, its wanted properties: their cells, or the text that is no number.
#[derive(Default)]
struct Nodes(BTreeMap<String, Properties>);

type Properties = BTreeMap<String, Result<Vec<u32>, String>>;

impl Nodes {
    fn set(&mut self, path: &[String], name: &str, cells: impl FnOnce() -> Result<Vec<u32>, String>) {
        if WANTED.contains(&name) || UNFIT.contains(&name) {
            self.0.entry(joined(path)).or_default().insert(name.into(), cells());
        }
    }
}

fn joined(path: &[String]) -> String {
    path.join("/").replace("//", "/")
}

fn enter(path: &mut Vec<String>, name: &str) -> Result<()> {
    path.push(name.chars().take(128).collect());
    if path.len() > MAX_DEPTH {
        Err(Error::invalid(format!("the nodes are nested more than {MAX_DEPTH} deep")))
    } else {
        Ok(())
    }
}

/// The one timing in the tree, or the one whose path holds `node`.
pub fn timing(file: &[u8], node: Option<&str>) -> Result<(String, Mode)> {
    let nodes =
        if file.starts_with(&blob::MAGIC) { blob::read(file)? } else { source::read(&panel_drv::text::decode(file)?)? };
    let is_timing = |(path, properties): &(&String, &Properties)| {
        (properties.contains_key("hactive") || path.ends_with("panel-timing"))
            && node.is_none_or(|node| path.contains(node))
    };
    match nodes.0.iter().filter(is_timing).collect::<Vec<_>>()[..] {
        [(path, properties)] => Ok((path.clone(), mode(properties).map_err(|error| error.about(path))?)),
        [] => Err(Error::invalid(
            "the tree has no timing: no such node has `hactive`. A panel that the kernel knows by name keeps its timing in the driver",
        )),
        ref several => {
            let paths: Vec<&str> = several.iter().take(20).map(|(path, _)| path.as_str()).collect();
            Err(Error::invalid(format!("the tree has several timings ({}); choose one with --node", paths.join(", "))))
        }
    }
}

fn mode(properties: &Properties) -> Result<Mode> {
    if let Some(flag) = UNFIT.iter().find(|flag| properties.contains_key(**flag)) {
        return Err(Error::out_of_spec(format!("it has `{flag}`, and these panels take only plain progressive video")));
    }
    let figure = |name: String| match properties.get(&name).map(|cells| cells.as_deref()) {
        Some(Ok([value] | [_, value, _])) => Ok(*value),
        Some(Ok(cells)) => {
            Err(Error::invalid(format!("`{name}` has {} cells, and should have one or three", cells.len())))
        }
        Some(Err(text)) => Err(Error::invalid(format!(
            "`{name}` holds `{text}`, which is no plain number; compile the tree and check the blob"
        ))),
        None => Err(Error::invalid(format!("`{name}` is missing"))),
    };
    let axis = |letter: char| {
        let mut edges = [0_u32; 4];
        for (index, part) in ["active", "front-porch", "sync-len", "back-porch"].into_iter().enumerate() {
            edges[index] = edges[index.saturating_sub(1)].saturating_add(figure(format!("{letter}{part}"))?);
        }
        Axis::from_edges(edges, figure(format!("{letter}sync-active")) != Ok(0))
    };
    Ok(Mode { clock_khz: figure("clock-frequency".into())? / 1000, h: axis('h')?, v: axis('v')? })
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

    fn blob() -> Vec<u8> {
        let (mut body, mut names) = (vec![1, 0, 1, u32::from_be_bytes(*b"t\0\0\0")], Vec::new());
        for (name, value) in WANTED.into_iter().zip([72_400_000, 1366, 42, 56, 64, 0, 768, 2, 3, 17, 1]) {
            body.extend([3, 4, names.len() as u32, value]);
            names.extend(name.bytes().chain([0]));
        }
        body.extend([2, 2, 9]);
        let end = 40 + 4 * body.len() as u32;
        let header = [0xD00D_FEED, end + names.len() as u32, 40, end, 0, 17, 16, 0, names.len() as u32, end - 40];
        header.into_iter().chain(body).flat_map(u32::to_be_bytes).chain(names).collect()
    }

    #[test]
    fn source_and_blob_give_the_same_mode() {
        let expected: Mode = "72.4 1366 1408 1464 1528 768 770 773 790 -hsync".parse().unwrap();
        assert_eq!(timing(SOURCE.as_bytes(), None), Ok(("/panel@0/panel-timing".into(), expected)));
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
            (format!("{SOURCE}/delete-node/ &t0;").into_bytes(), "no timing"),
            (format!("{SOURCE}/ {{ /delete-node/ panel@0; }};").into_bytes(), "no timing"),
            (format!("{SOURCE}&t0 {{ /delete-property/ vactive; }};").into_bytes(), "`vactive` is missing"),
            (format!("{SOURCE}&t0 {{ interlaced; }};").into_bytes(), "progressive"),
            (SOURCE.replace("<1366>", "<WIDTH>").into_bytes(), "`WIDTH`"),
            (SOURCE.replace("vsync-len = <3>;", "").into_bytes(), "`vsync-len` is missing"),
            (SOURCE.replace("}; }; };", "").into_bytes(), "truncated"),
            (blob()[..90].to_vec(), "truncated"),
            ("a {".repeat(100).into_bytes(), "nested"),
        ] {
            assert!(timing(&file, None).unwrap_err().to_string().contains(cause), "{cause}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 3000, rng_seed: prop::test_runner::RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_damage_gives_a_sound_mode_or_an_error(source: bool, edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..6)) {
            let mut file = if source { SOURCE.as_bytes().to_vec() } else { blob() };
            edits.into_iter().for_each(|(at, byte)| *at.get_mut(&mut file) = if source { byte & 127 } else { byte });
            if let Ok((_, mode)) = timing(&file, None) {
                prop_assert!(mode.h.active > 0 && mode.h.total() < 65_536 && mode.refresh_hz().is_finite());
            }
        }
    }
}
