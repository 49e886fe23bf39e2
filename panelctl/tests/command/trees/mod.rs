//! Vendors' device trees, through `import` and `check --dts`. The layouts are the vendors', and the boards are made up.

mod judging;
mod links;
mod power;
mod vendors;

use crate::common::*;
use std::process::Command;

/// LC320WXE's typical timing.
const FIGURES: &str =
    "clock-frequency = <72400000>; hactive = <1366>; hfront-porch = <42>; hsync-len = <56>;
    hback-porch = <64>; vactive = <768>; vfront-porch = <2>; vsync-len = <3>; vback-porch = <17>;";

/// A list of one timing, with these properties in it too.
fn timings(more: &str) -> String {
    format!("display-timings {{ timing0 {{ {FIGURES} {more} }}; }};")
}

/// A vendor's panel, with these properties and nodes.
fn panel(properties: &str, nodes: &str) -> String {
    format!(
        "panel {{ compatible = \"simple-panel\"; {properties} {} {nodes} }};",
        timings("")
    )
}

fn whole(nodes: &str) -> String {
    format!("/dts-v1/;\n/ {{ {nodes} }};\n")
}

/// Imports this text. The profile must have each of `lines`; and the text of one that starts with `#` in a comment.
#[track_caller]
fn imports(shell: &Shell, source: &str, lines: &[&str]) -> String {
    shell.write("tree", source);
    let profile = shell.expect("import tree", 0, &[]);
    for wanted in lines {
        let is_there = |line: &str| match wanted.strip_prefix('#') {
            Some(text) => line.starts_with('#') && line.contains(text),
            None => line == *wanted,
        };
        assert!(
            profile.lines().any(is_there),
            "`{wanted}` is not in:\n{profile}\nfrom:\n{source}"
        );
    }
    profile
}

/// The same, and its blob must give the same profile.
#[track_caller]
fn imports_with_its_blob(shell: &Shell, source: &str, lines: &[&str]) {
    let profile = imports(shell, source, lines);
    let blob = Command::new("dtc")
        .args(["-q", "-@", "-I", "dts", "-O", "dtb"])
        .arg(shell.path("tree"))
        .output()
        .unwrap();
    assert!(
        blob.status.success(),
        "{}",
        String::from_utf8_lossy(&blob.stderr)
    );
    shell.write("tree", blob.stdout);
    assert_eq!(shell.expect("import tree", 0, &[]), profile);
}
