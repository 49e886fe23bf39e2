//! A panel's node of the kernel's binding, with what vendors have added to it.

use super::route::{self, Route};
use super::tree::{Node, ROOT};
use super::unread::not_understood;
use super::{backlight, link, power, rockchip, timing};
use crate::design::known::Known;
use panel_drv::profile::LinkKind;
use panel_drv::{Error, Profile, Result};

/// The panel to which this timing belongs.
pub fn with_timing(timing: Node<'_>) -> Result<Known> {
    let panel = owner(timing);
    let mut known = timing::read(timing)?;
    if let Some(name) = name_in_linux(panel) {
        let linux = Box::new(Profile::find(name)?);
        if linux.size.pixels == [known.h.active, known.v.active] {
            known.linux = Some(linux);
        } else {
            known.notes.push(format!(
                "Linux's {} has another count of pixels, so its figures are not used",
                linux.model
            ));
        }
    }
    describe(&mut known, timing, panel);
    Ok(known)
}

/// A panel whose timing is in the kernel's driver.
pub fn by_name(panel: Node<'_>) -> Result<Known> {
    let name =
        name_in_linux(panel).ok_or_else(|| Error::invalid("Linux does not know this panel"))?;
    let linux = Box::new(Profile::find(name)?);
    let mut known = Known::timing_of(&linux)?;
    // The profile's comments credit the kernel, and hold whatever it says that no key can. They become notes.
    let text = Profile::source(name)?;
    let comments = text.lines().filter_map(|line| line.strip_prefix("# The "));
    known
        .notes
        .extend(comments.map(|comment| format!("the {}", comment.trim_end_matches('.'))));
    known.linux = Some(linux);
    describe(&mut known, panel, panel);
    Ok(known)
}

fn name_in_linux(panel: Node<'_>) -> Option<&String> {
    panel
        .compatibles()
        .iter()
        .find(|name| Profile::known_to_linux().any(|known| known == *name))
}

/// The node that holds the timing, or its list of timings. The root is the board's node, and never a panel's.
pub fn owner(timing: Node<'_>) -> Node<'_> {
    let mut below_root = timing.lineage().take_while(|node| node.id != ROOT);
    let is_owner = |node: &Node<'_>| {
        node.has("compatible") || (*node != timing && !node.name().contains("timings"))
    };
    below_root.find(is_owner).unwrap_or(timing)
}

fn describe(known: &mut Known, timing: Node<'_>, panel: Node<'_>) {
    name(known, panel);
    let side = |name: &str| {
        panel
            .number(name)
            .or(panel.number(&format!("panel-{name}")))
            .or(timing.number(name))
    };
    let size = side("width-mm").zip(side("height-mm"));
    known.size_mm = size.map(<[u32; 2]>::from).filter(|mm| !mm.contains(&0));
    let path = Route::to(timing, panel);
    rockchip::correct_de(known, timing, panel);
    link::describe(known, &path);
    power::describe(known, panel);
    backlight::describe(known, panel);
    fill_from_linux(known);
    // The panel's other timings were never read, so their properties do not count as not understood.
    let own = panel
        .subtree()
        .into_iter()
        .filter(|node| *node == timing || !node.has("hactive"));
    known.not_understood = not_understood(own.flat_map(Node::unread));
}

/// From the first `compatible`, unless that names a controller or a kind of panel.
fn name(known: &mut Known, panel: Node<'_>) {
    const GENERIC: [&str; 11] = [
        "panel", "display", "lcd", "lcdc", "lcdif", "fb", "fimd", "ldb", "lvds", "dsi", "screen",
    ];
    let Some((vendor, model)) = panel
        .compatibles()
        .first()
        .and_then(|name| name.split_once(','))
    else {
        return;
    };
    let is_prefix = vendor.starts_with(|first: char| first.is_ascii_alphabetic())
        && vendor
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || letter == '-');
    let is_generic = route::words(model).any(|word| GENERIC.contains(&word));
    if is_prefix && !is_generic && !route::is_bridge(model) {
        known.vendor = Some(vendor.into());
        known.model = Some(model.trim().to_uppercase()).filter(|model| !model.is_empty());
    }
}

/// What the tree leaves out, the kernel's driver knows by the panel's name.
fn fill_from_linux(known: &mut Known) {
    let Some(linux) = &known.linux else { return };
    known.model = Some(linux.model.clone());
    known.vendor = linux.vendor.clone();
    known.size_mm = known.size_mm.or(linux
        .size
        .millimetres()
        .map(|mm| mm.map(|side| side as u32)));
    let bits = linux.link.bits.first().map(|bits| u32::from(*bits));
    match known.bits.zip(bits) {
        // A parallel output may have more or fewer lines than the panel that is wired to it.
        Some(_) if linux.link.kind == LinkKind::Parallel => known.bits = bits,
        Some((sent, own)) if sent != own => known.notes.push(format!(
            "the tree sends {sent} bits a colour, where Linux has {own} for this panel; the tree's figure is used"
        )),
        _ => known.bits = known.bits.or(bits),
    }
    known.mapping = known.mapping.or(linux.link.mapping);
    known.clock_edge = known.clock_edge.or(linux.link.clock_edge);
    known.de_active = known.de_active.or(linux.link.de_active);
    if let Some(sent) = known.ports.filter(|sent| *sent < linux.link.ports) {
        known.notes.push(format!(
            "the tree's count of ports is {sent}, where Linux's figures for this panel need {}",
            linux.link.ports
        ));
    }
}
