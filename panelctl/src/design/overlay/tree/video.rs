//! Puts our panel on an output: its link, its endpoints and its clock.

use super::outputs::{Output, remotes};
use super::patch::{PANEL_POINTERS, Patch, check_name};
use super::transmitters::{self, Facts};
use crate::design::devicetree::{Node, device, graph, output_kind};
use crate::design::overlay::board::{Link, Pixels, Socket, VideoOutput};
use crate::design::overlay::limits::DataMapping;
use crate::design::overlay::source::{PANEL_ENDS, PANEL_LABEL, linux_compatible};
use panel_drv::profile::LinkKind;
use panel_drv::{Error, Profile, Result};

const OUR_PANEL: &str = "panel-panelctl";
/// IMX8MP_VIDEO_PLL1 in the kernel's imx8mp-clock.h.
const IMX8MP_VIDEO_PLL: u32 = 20;

fn refusal(output: &Output<'_>, why: &str) -> Error {
    Error::invalid(format!("{} {why}", output.transmitter.path()))
}

/// The present panel's link comes first, since a parallel output may feed an LVDS encoder that has no node.
fn link(output: &Output<'_>, profile: &Profile, cautions: &mut Vec<String>) -> Result<Link> {
    let known = output.panel.as_ref().and_then(|panel| panel.known.as_ref());
    let by_name = output_kind(output.transmitter);
    let kind = known
        .and_then(|known| known.link)
        .filter(|kind| *kind != LinkKind::Unknown);
    let kind = kind.or(transmitters::facts(output.transmitter).map(|facts| facts.link));
    if output.panel.as_ref().is_some_and(|panel| panel.is_dsi)
        || (kind.is_none() && by_name.is_err())
    {
        return Err(refusal(
            output,
            "sends MIPI DSI, whose panels need a kernel driver",
        ));
    }
    let kind = kind.or(by_name.unwrap_or_default()).unwrap_or_else(|| {
        cautions.push(format!(
            "The tree does not say which link {} sends. Make sure that it is {}.",
            output.transmitter.path(),
            profile.link.name()
        ));
        profile.link.kind
    });
    match kind {
        LinkKind::Lvds => Ok(Link::Lvds),
        LinkKind::Parallel => Ok(Link::Parallel),
        LinkKind::Edp => Ok(Link::Edp),
        LinkKind::Unknown => Err(Error::invalid(
            "the profile does not say which link the panel has; set link.kind",
        )),
        _ => Err(refusal(output, "is no LVDS, parallel or eDP output")),
    }
}

fn is_port(node: Node<'_>) -> bool {
    node.name().split('@').next() == Some("port")
}

/// The path of a port's first endpoint, which the overlay makes if there is none.
fn endpoint_of(port: Node<'_>, patch: &mut Patch<'_>) -> String {
    match port
        .children()
        .find(|end| end.number("reg").unwrap_or(0) == 0)
    {
        Some(end) => end.path(),
        None if port.has("#address-cells") => {
            let path = format!("{}/endpoint@0", port.path());
            patch.set(&path, "reg", "<0>");
            path
        }
        None => format!("{}/endpoint", port.path()),
    }
}

/// The same for a transmitter's port of this number, or for its only one.
fn endpoint_at(transmitter: Node<'_>, number: Option<u32>, patch: &mut Patch<'_>) -> String {
    let ports: Vec<Node<'_>> = graph(transmitter)
        .into_iter()
        .filter(|node| is_port(*node))
        .collect();
    if let Some(port) = ports
        .iter()
        .find(|port| port.number("reg").unwrap_or(0) == number.unwrap_or(0))
    {
        return endpoint_of(*port, patch);
    }
    let Some(number) = number else {
        return format!("{}/port/endpoint", transmitter.path());
    };
    let beside = ports.first().and_then(|port| port.parent());
    let parent = beside.map_or(format!("{}/ports", transmitter.path()), Node::path);
    patch.set(&parent, "#address-cells", "<1>");
    patch.set(&parent, "#size-cells", "<0>");
    patch.set(
        &format!("{parent}/port@{number:x}"),
        "reg",
        format!("<{number}>"),
    );
    format!("{parent}/port@{number:x}/endpoint")
}

/// The paths of the endpoints that will lead to our panel. There are none where a property or the AUX bus links it.
fn endpoints(output: &Output<'_>, count: usize, patch: &mut Patch<'_>) -> Result<Vec<String>> {
    let transmitter = output.transmitter;
    let facts = transmitters::facts(transmitter);
    if output.ends.len() >= count {
        let path = |end: &Node<'_>| {
            if is_port(*end) {
                endpoint_of(*end, patch)
            } else {
                end.path()
            }
        };
        return Ok(output.ends[..count].iter().map(path).collect());
    }
    let is_pointed_to = PANEL_POINTERS.iter().any(|name| transmitter.has(name));
    if is_pointed_to || aux_bus(output).is_some() {
        return Ok(Vec::new());
    }
    if let Some(Facts { ports, .. }) = facts {
        return Ok((0..count)
            .map(|index| endpoint_at(transmitter, ports.get(index).copied(), patch))
            .collect());
    }
    let is_free =
        |port: &Node<'_>| is_port(*port) && port.children().all(|end| !end.has("remote-endpoint"));
    match graph(transmitter)
        .into_iter()
        .filter(is_free)
        .collect::<Vec<_>>()[..]
    {
        [port] => Ok(vec![endpoint_of(port, patch)]),
        [] if output.panel.is_some() => Err(refusal(
            output,
            "has no port for a panel's node, so it has no DRM driver that panelctl knows",
        )),
        [] => Err(refusal(
            output,
            "has no free port, and is no output that panelctl knows",
        )),
        _ => Err(refusal(
            output,
            "has several free ports; give the path of one with --output",
        )),
    }
}

fn aux_bus<'a>(output: &Output<'a>) -> Option<Node<'a>> {
    output
        .panel_node()?
        .parent()
        .filter(|bus| bus.name() == "aux-bus")
}

/// Whether the panel must be a generic `edp-panel`. That driver powers the panel by itself, to read its EDID.
pub fn kernel_keeps_power(output: &Output<'_>, profile: &Profile) -> bool {
    aux_bus(output).is_some() && linux_compatible(profile).is_none()
}

/// Enables a transmitter that was off, and what feeds it, as far as there is only one way.
fn enable_pipeline<'a>(
    transmitter: Node<'a>,
    mut downstream: Vec<Node<'a>>,
    patch: &mut Patch<'a>,
) {
    let mut next = Some(transmitter);
    while let Some(node) = next.filter(|node| !node.is_enabled()) {
        patch.enable(node);
        downstream.push(node);
        let mut sources: Vec<Node<'_>> = remotes(node).into_iter().map(device).collect();
        sources.retain(|source| !downstream.contains(source));
        sources.dedup();
        next = sources.first().copied().filter(|_| sources.len() == 1);
    }
}

/// The i.MX8MP's LDB and pixel clocks both divide the video PLL. Its rate is set wherever a list names that clock.
fn set_video_pll(transmitter: Node<'_>, patch: &mut Patch<'_>, cautions: &mut Vec<String>) {
    let mut is_set = false;
    for node in transmitter.tree.nodes() {
        let Some(clocks) = node.get("assigned-clocks") else {
            continue;
        };
        let is_pll = |(provider, id): &(Node<'_>, Vec<Option<u32>>)| {
            provider.is_compatible("fsl,imx8mp-ccm") && id[..] == [Some(IMX8MP_VIDEO_PLL)]
        };
        let Some(place) = super::lines::specifiers(node, clocks, "#clock-cells")
            .iter()
            .position(is_pll)
        else {
            continue;
        };
        let old = node.numbers("assigned-clock-rates").unwrap_or_default();
        let mut rates: Vec<String> = old.iter().map(|hz| format!("<{hz}>")).collect();
        rates.resize(rates.len().max(place + 1), "<0>".into());
        rates[place] = "<{serial_hz}>".into();
        patch.set(&node.path(), "assigned-clock-rates", rates.join(", "));
        is_set = true;
    }
    cautions.push(if is_set {
        "The overlay sets the video PLL to seven times the pixel clock. MIPI DSI shares that PLL, so a display on it may lose its clock.".into()
    } else {
        "The tree gives the video PLL no rate, so the pixel clock may not be the panel's.".into()
    });
}

/// What the output can send.
fn limits(output: &Output<'_>, link: Link) -> VideoOutput {
    let facts = transmitters::facts(output.transmitter);
    let is_first_channel = output.transmitter.number("reg") == Some(0);
    let joins_channels = transmitters::ldb_of(output.transmitter).is_some() && is_first_channel;
    let is_dual = joins_channels
        || output.ends.len() == 2
        || facts.is_some_and(|facts| facts.ports.len() == 2);
    let first_remote = output
        .ends
        .first()
        .and_then(|end| end.follow("remote-endpoint")?.parent());
    let is_even_first = output.ends.len() == 2
        && first_remote.is_some_and(|port| port.has("dual-lvds-even-pixels"));
    let lines = output
        .ends
        .iter()
        .find_map(|end| end.number("bus-width").or(end.number("data-lines")));
    let connector = match link {
        Link::Lvds => "LVDS-1",
        Link::Edp => "eDP-1",
        _ => "DPI-1",
    };
    VideoOutput {
        connector: Some(connector.into()),
        max_ports: Some(if is_dual { 2 } else { 1 }),
        min_clock_mhz: facts.and_then(|facts| facts.min_mhz),
        max_clock_mhz: facts.and_then(|facts| Some(facts.max_mhz?[0])),
        dual_max_clock_mhz: facts.and_then(|facts| Some(facts.max_mhz?[1])),
        max_bits: lines
            .filter(|_| link == Link::Parallel)
            .and_then(|lines| u8::try_from(lines / 3).ok()),
        first_port: if is_even_first {
            Pixels::Even
        } else {
            Pixels::Odd
        },
        fixed_order: facts.is_some_and(|facts| facts.ports.len() == 2 && !facts.can_swap)
            || joins_channels,
        enable: transmitters::enable(output.transmitter),
        link,
        ..VideoOutput::default()
    }
}

/// Says where the new panel asks more of the board than the present one shows it to have.
fn compare(
    output: &Output<'_>,
    video: &VideoOutput,
    profile: &Profile,
    cautions: &mut Vec<String>,
) {
    let known = output.panel.as_ref().and_then(|panel| panel.known.as_ref());
    if profile.link.ports == 2
        && video.link == Link::Lvds
        && known.and_then(|known| known.ports) != Some(2)
    {
        cautions.push("The tree does not show that the second LVDS port reaches a connector. Look in the schematic.".into());
    }
    if let Some((most, own)) = video
        .max_bits
        .zip(profile.link.bits.first())
        .filter(|(most, own)| most < own)
    {
        cautions.push(format!(
            "The board has lines for only {most} of the panel's {own} bits a colour."
        ));
    }
    let Some(known) = known else { return };
    let sent = DataMapping::for_panel(profile, video)
        .ok()
        .filter(|_| video.link == Link::Lvds);
    let bits = sent
        .map(|sent| sent.bits)
        .or(profile.link.usable_bits().first().copied());
    if let Some((old, new)) = known.bits.zip(bits)
        && old < u32::from(new)
        && video.link != Link::Edp
    {
        cautions.push(format!(
            "The present panel gets {old} bits a colour, and the new one takes {new}. The board may have no wires for the others."
        ));
    }
    let is_wired_encoder = output.transmitter.is_compatible("lvds-encoder")
        || output_kind(output.transmitter) != Ok(Some(LinkKind::Lvds));
    if let Some((old, sent)) = known.mapping.zip(sent)
        && old != sent.packing
        && is_wired_encoder
    {
        cautions.push(format!(
            "The present panel gets the {old} mapping, which the wiring of the board's encoder may fix. The new one is set to {}.",
            sent.packing
        ));
    }
}

/// An i.MX53's or i.MX6's bridge takes the format and the count of ports from its own nodes.
fn set_ldb(
    output: &Output<'_>,
    video: &VideoOutput,
    profile: &Profile,
    patch: &mut Patch<'_>,
) -> Result<()> {
    let Some(bridge) = transmitters::ldb_of(output.transmitter) else {
        return Ok(());
    };
    let is_other_channel =
        |node: Node<'_>| node != output.transmitter && node.has("status") && node.is_enabled();
    match (profile.link.ports, bridge.has("fsl,dual-channel")) {
        (1, true) => {
            return Err(refusal(
                output,
                "is joined to the other channel by `fsl,dual-channel`, which an overlay cannot remove",
            ));
        }
        (2, false) if bridge.children().any(is_other_channel) => {
            return Err(refusal(
                output,
                "cannot have two ports while the bridge's other channel is in use",
            ));
        }
        (2, false) => patch.set(&bridge.path(), "fsl,dual-channel", ""),
        _ => {}
    }
    if let Ok(sent) = DataMapping::for_panel(profile, video) {
        let channel = output.transmitter.path();
        let mapping = if sent.name() == "jeida-24" {
            "\"jeida\""
        } else {
            "\"spwg\""
        };
        patch.set(&channel, "fsl,data-mapping", mapping);
        patch.set(&channel, "fsl,data-width", format!("<{}>", sent.bits * 3));
    }
    Ok(())
}

/// Takes the present panel off the output, and gives the place for ours.
fn replace_panel<'a>(output: &Output<'a>, profile: &Profile, patch: &mut Patch<'a>) -> Socket {
    let mut socket = Socket {
        parent: aux_bus(output).map_or("/".into(), Node::path),
        name: OUR_PANEL.into(),
        ..Socket::default()
    };
    if let Some(timings) = output.transmitter.child("display-timings") {
        patch.disable(timings);
    }
    let Some(old) = output.panel_node() else {
        return socket;
    };
    if kernel_keeps_power(output, profile) {
        // The node keeps its supply and its lines. An overlay cannot remove `backlight`, but phandle 0 names nothing.
        socket.name = old.name().into();
        socket.is_generic_edp = true;
        socket
            .properties
            .extend(old.has("backlight").then(|| "backlight = <0>".into()));
        patch.enable(old);
        return socket;
    }
    patch.disable(old);
    if old.has("no-hpd") || old.has("hpd-gpios") {
        socket.properties.push("no-hpd".into());
    }
    // With `panel`, a touch screen follows its panel's power.
    for node in old.tree.nodes() {
        for name in PANEL_POINTERS
            .iter()
            .chain(&["panel"])
            .filter(|name| node.follow(name) == Some(old))
        {
            patch.set(&node.path(), name, format!("<&{PANEL_LABEL}>"));
        }
    }
    socket
}

pub fn connect<'a>(
    output: &Output<'a>,
    profile: &Profile,
    patch: &mut Patch<'a>,
    cautions: &mut Vec<String>,
) -> Result<VideoOutput> {
    let transmitter = output.transmitter;
    let mut video = limits(output, link(output, profile, cautions)?);
    let is_dual = video.link == Link::Lvds && profile.link.ports == 2 && video.max_ports == Some(2);
    let count = if is_dual && transmitters::ldb_of(transmitter).is_none() {
        2
    } else {
        1
    };
    let mut socket = replace_panel(output, profile, patch);
    check_name(&format!("{}/{}", socket.parent, socket.name))?;
    let mut downstream = Vec::from_iter(output.panel_node());
    if !socket.is_generic_edp {
        for (path, panel_end) in endpoints(output, count, patch)?.iter().zip(PANEL_ENDS) {
            let far = transmitter
                .tree
                .find(path)
                .and_then(|end| end.follow("remote-endpoint"))
                .map(device);
            if let Some(other) =
                far.filter(|far| far.is_enabled() && Some(*far) != output.panel_node())
            {
                return Err(Error::invalid(format!(
                    "{path} already leads to {}",
                    other.path()
                )));
            }
            downstream.extend(far);
            patch.set(path, "remote-endpoint", format!("<&{panel_end}>"));
            socket
                .remotes
                .push(patch.refer_as(path, &format!("panelctl_out{}", socket.remotes.len())));
        }
    }
    enable_pipeline(transmitter, downstream.clone(), patch);
    for end in output.ends.iter().take(count) {
        enable_pipeline(device(*end), downstream.clone(), patch);
    }
    set_ldb(output, &video, profile, patch)?;
    if transmitter.is_compatible("fsl,imx8mp-ldb") {
        set_video_pll(transmitter, patch, cautions);
    }
    if video.link == Link::Parallel {
        socket.properties.extend(
            profile
                .link
                .bits
                .first()
                .map(|bits| format!("bpc = <{bits}>")),
        );
    }
    compare(output, &video, profile, cautions);
    video.socket = Some(socket);
    Ok(video)
}
