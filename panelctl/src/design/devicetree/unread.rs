//! Picks out the properties that no reader has understood, and that the user should hear of.

/// Properties that say nothing of the panel: they name the node, or tie it to this board's pins and supply.
const BESIDE_THE_POINT: [&str; 15] = [
    "#address-cells",
    "#size-cells",
    "compatible",
    "status",
    "name",
    "label",
    "reg",
    "phandle",
    "linux,phandle",
    "native-mode",
    "remote-endpoint",
    "power-supply",
    "enable-gpios",
    "enable-gpio",
    "u-boot,dm-pre-reloc",
];

/// Of these properties, which no reader has understood, the ones that may matter.
pub fn not_understood<'a>(unread: impl Iterator<Item = &'a str>) -> Vec<String> {
    let matters = |name: &&str| !BESIDE_THE_POINT.contains(name) && !name.starts_with("pinctrl");
    let mut names: Vec<String> = unread.filter(matters).map(String::from).collect();
    names.sort();
    names.dedup();
    names
}
