//! Reads what a device tree says of a panel, from source, a blob or one of Allwinner's .fex files.
//!
//! Each form becomes one [`Tree`]. `choose` finds the panel in it, and the reader of that panel's binding gives the
//! [`Known`] that both `import` and `check` work from.

mod allwinner;
mod amlogic;
mod backlight;
mod blob;
mod board;
mod choose;
mod expression;
mod fex;
mod format;
mod fragments;
mod link;
mod panel;
mod power;
mod preprocess;
mod rockchip;
mod route;
mod source;
mod timing;
mod tools;
mod tree;
mod unread;
mod value;

pub use board::{Present, output_kind, panels, whole};
pub use route::{device, graph, is_graph};
pub use tools::MAX_BYTES;
pub use tree::{Node, Tree};
pub use value::{Cell, Value};

use crate::design::known::Known;
use choose::Form;
use panel_drv::Result;
use std::path::{Path, PathBuf};
use tools::{Tools, installed};

/// Whether this has the syntax of a tree, outside its comments. Words alone do not show that.
pub fn recognises(file: &[u8]) -> bool {
    if file.starts_with(&blob::MAGIC) {
        return true;
    }
    let text = preprocess::decode(file);
    let code = preprocess::without_comments(&text);
    let is_property = |statement: &str| {
        statement.rsplit_once('=').is_some_and(|(name, value)| {
            let value = value.trim();
            let is_list = value.starts_with('<') && value.ends_with('>');
            is_list || (name.trim_end().ends_with("compatible") && value.starts_with('"'))
        })
    };
    let includes_a_tree = |line: &str| {
        line.contains("include")
            && [".dtsi\"", ".dtsi>", ".dts\""]
                .iter()
                .any(|end| line.contains(end))
    };
    // What follows the last semicolon is no statement.
    code.rsplit(';').skip(1).any(is_property)
        || code.contains("/dts-v1/")
        || code.lines().any(includes_a_tree)
        || fex::recognises(&text)
}

/// The panel in the contents of the file at `path`, and the path of the node that was read. `node` chooses among several.
pub fn panel_in(
    file: &[u8],
    path: &Path,
    node: Option<&str>,
    includes: &[PathBuf],
) -> Result<(String, Known)> {
    with_tools(path, includes, |tools| panel(file, node, tools))
        .map_err(|error| error.about(path.display()))
}

fn with_tools<T>(path: &Path, includes: &[PathBuf], work: impl FnOnce(&Tools<'_>) -> T) -> T {
    let cpp = installed("cpp");
    let folder = path
        .parent()
        .filter(|folder| !["", "/dev"].map(Path::new).contains(folder));
    let tools = Tools {
        cpp: cpp.as_deref(),
        folder: folder.unwrap_or(Path::new(".")),
        includes,
    };
    work(&tools)
}

/// The tree, and the includes that it lacks.
fn read(file: &[u8], tools: &Tools<'_>) -> Result<(Tree, Vec<String>)> {
    if file.starts_with(&blob::MAGIC) {
        return Ok((blob::read(file)?, Vec::new()));
    }
    let text = preprocess::decode(file);
    if fex::recognises(&preprocess::without_comments(&text)) {
        return Ok((fex::read(&text)?, Vec::new()));
    }
    let plain = preprocess::run(&text, tools)?;
    Ok((source::read(&plain.text)?, plain.missing))
}

fn panel(file: &[u8], wanted: Option<&str>, tools: &Tools<'_>) -> Result<(String, Known)> {
    let (mut tree, missing) = read(file, tools)?;
    fragments::apply(&mut tree)?;
    let unread = missing.iter().find(|name| !name.ends_with(".h"));
    tree.is_partial |= unread.is_some();
    let (found, others) = choose::one(&tree, wanted, unread)?;
    let known = match found.form {
        Form::Timing => panel::with_timing(found.node),
        Form::Name => panel::by_name(found.node),
        Form::Amlogic => amlogic::read(found.node),
        Form::Allwinner => allwinner::read(found.node),
    };
    let path = found.node.path();
    let mut known = known.map_err(|error| error.about(&path))?;
    known.notes.extend(others);
    if !found.is_in_use() {
        known.notes.push(format!(
            "{path} is not in use as the tree stands, so its figures may be left from another board"
        ));
    }
    if let Some(name) = unread {
        known.notes.push(format!(
            "`{name}` was not found, so what it may add is not read"
        ));
    }
    Ok((path, known))
}

#[cfg(test)]
mod tests {
    use super::*;
    use panel_drv::Mode;
    use proptest::prelude::*;

    const SOURCE: &str =
        "/dts-v1/;\n#include \"x.h\"\n/ { model = \"a { b; // c\"; /* hactive = <1>; */ p: panel@0 { t0: panel-timing {
        clock-frequency = <63000000 0x450BC80 80000000>; // typical
        hactive = <1366>; hfront-porch = <42>; hsync-len = <56>; hback-porch = <64>; hsync-active = <0>;
        vactive = <768>; vfront-porch = <2>; vsync-len = <3>; vback-porch = <17>; }; }; };\n";

    /// Without the preprocessor.
    fn timing(file: &[u8], node: Option<&str>) -> Result<(String, Mode)> {
        let tools = Tools {
            cpp: None,
            folder: std::path::Path::new("/"),
            includes: &[],
        };
        panel(file, node, &tools).map(|(path, known)| (path, known.mode))
    }

    fn blob() -> Vec<u8> {
        let mut body = vec![1, 0, 1, u32::from_be_bytes(*b"t\0\0\0")];
        let mut names = Vec::new();
        let properties = "clock-frequency hactive hfront-porch hsync-len hback-porch hsync-active \
            vactive vfront-porch vsync-len vback-porch vsync-active";
        for (name, value) in properties
            .split(' ')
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
