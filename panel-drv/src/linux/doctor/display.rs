//! The checks of the DRM card, its connector, and the panel's node in the device tree.

use super::Findings;
use super::devices::writable;
use crate::board::VideoOwner;
use crate::linux::kms::{Card, Connector, has_console, mode_of};
use crate::linux::sysfs::{Node, holders, module_parameter};
use crate::{Error, Mode, Plan, Result, Signal, Wire};
use drm::control::{Device, connector};

/// The mode that a connector's CRTC runs now. With no names there must be only one connector. No video starts.
///
/// # Errors
///
/// Fails if there is no such connector or no video runs on it, or if its card may not be opened.
pub fn live_mode(device: Option<&str>, connector: Option<&str>) -> Result<Mode> {
    let connector = Connector::find(device, connector)?;
    let off = || Error::hardware(format!("no video runs on {}", connector.name));
    if !connector.is_enabled() {
        return Err(off());
    }
    let card = Card::peek(&connector)?.ok_or_else(off)?;
    running_mode(&card, &card.connector(&connector.name)?)?.ok_or_else(off)
}

fn running_mode(card: &Card, connector: &connector::Info) -> Result<Option<Mode>> {
    let Some(crtc) = card.crtc_of(connector) else {
        return Ok(None);
    };
    let crtc = card.get_crtc(crtc).map_err(|error| card.failure(error))?;
    Ok(crtc.mode().map(mode_of))
}

pub(super) fn check(plan: &Plan, service_runs: bool, findings: &mut Findings) {
    let (device, name) = plan.display();
    let connector =
        match Connector::find(device, name).and_then(|it| writable(&it.card).map(|()| it)) {
            Ok(connector) => connector,
            Err(error) => return findings.add("display", Err(error)),
        };
    findings.add(
        "display",
        Ok(format!(
            "{} on {}",
            connector.name,
            connector.device.describe()
        )),
    );
    if plan.video_owner() == VideoOwner::Panelctl && !service_runs {
        findings.add("DRM master", master(&connector));
    }
    if has_console(&connector) && plan.kernel_driver().is_none() {
        let fix =
            "wire TX_EN, or if you need no console, boot with drm_kms_helper.fbdev_emulation=0";
        findings.warn(
            "console",
            format!(
                "it starts video at boot and after the last program, even while VLCD is off; {fix}"
            ),
        );
    } else {
        findings.add("console", Ok("none on this card".into()));
    }
    if let Err(error) = modes(plan, &connector, findings) {
        findings.add("modes", Err(error));
    }
    // Only now, since reading the modes has probed the connector.
    if connector.node.read("status").as_deref() == Some("disconnected") {
        findings.warn(
            "display",
            format!(
                "nothing is plugged in; check the converter, or boot with video={}:e",
                connector.name
            ),
        );
    }
    for panel in Node::all("/sys/bus/platform/drivers/panel-lvds", "")
        .iter()
        .filter(|node| node.path.join("of_node").exists())
    {
        panel_node(plan, panel, findings);
    }
}

fn master(connector: &Connector) -> Result<String> {
    let minor = connector.device.name.trim_start_matches("card");
    let others = match std::fs::read_to_string(format!("/sys/kernel/debug/dri/{minor}/clients")) {
        Ok(table) => {
            // The columns are command, pid, device, master, authenticated, uid and magic.
            let rows = table
                .lines()
                .skip(1)
                .map(|row| row.split_whitespace().collect::<Vec<_>>());
            rows.filter(|row| row.get(3) == Some(&"y"))
                .map(|row| format!("{} (pid {})", row[0], row[1]))
                .collect()
        }
        Err(_) => holders(&connector.card),
    };
    if others.is_empty() {
        return Ok("free".into());
    }
    Err(Error::busy(format!(
        "{} holds the card; stop it, or set `owner = \"program\"` under [video]",
        others.join(", ")
    )))
}

/// The EDID that the kernel's command line names for this connector, or else for all.
fn edid_firmware(connector: &Connector) -> Option<String> {
    let entries = module_parameter("drm", "edid_firmware")?;
    let own = entries
        .split(',')
        .find_map(|entry| entry.strip_prefix(&connector.name)?.strip_prefix(':'));
    let for_all = || {
        entries
            .split(',')
            .rfind(|entry| !entry.is_empty() && !entry.contains(':'))
    };
    own.or_else(for_all).map(String::from)
}

fn modes(plan: &Plan, connector: &Connector, findings: &mut Findings) -> Result<()> {
    let Some(card) = Card::peek(connector)? else {
        findings.warn(
            "modes",
            "not read, since closing the card would make the console start video; run as root",
        );
        return Ok(());
    };
    let info = card.connector(&connector.name)?;
    let offered: Vec<Mode> = info.modes().iter().copied().map(mode_of).collect();
    let (model, wanted) = (&plan.profile().model, plan.setting().mode);
    let fix = match edid_firmware(connector) {
        Some(file) => format!(
            "the kernel was told to load {file}, so check that it is this panel's, and that it is in /lib/firmware and \
             in the initramfs"
        ),
        None => format!(
            "`panelctl edid {model}` or `panelctl overlay {model}` makes it offer the right one"
        ),
    };
    match offered.first().map(|first| first.check(plan.profile())) {
        None => findings.warn(
            "modes",
            format!("the connector lists none yet, so only our own mode will work; {fix}"),
        ),
        Some(Err(error)) => findings.warn(
            "modes",
            format!("other programs will choose the first mode, and {error}; {fix}"),
        ),
        Some(Ok(_)) if offered.contains(&wanted) => {
            findings.add("modes", Ok(format!("the connector offers {wanted}")));
        }
        Some(Ok(_)) => {
            let fix = format!("put `modeline = '{}'` under [video]", offered[0].modeline());
            findings.warn(
                "modes",
                format!(
                    "the connector's mode differs from ours, so `run` would restart video; {fix}"
                ),
            );
        }
    }
    if connector.is_enabled()
        && let Some(running) = running_mode(&card, &info)?
        && let Err(error) = running.check(plan.profile())
    {
        findings.warn(
            "live mode",
            format!("{error}; keep the panel unpowered until whatever set it has stopped"),
        );
    }
    Ok(())
}

/// `panel-lvds` switches whatever its node names, with no delays at all.
fn panel_node(plan: &Plan, panel: &Node, findings: &mut Findings) {
    let ours = |signal| {
        plan.wire(signal)
            .is_some_and(|wire| *wire != Wire::External)
    };
    let claims = [
        ("power-supply", Signal::Vlcd),
        ("enable-gpios", Signal::Vlcd),
        ("backlight", Signal::Pwm),
    ];
    for (property, signal) in claims {
        if !panel.path.join("of_node").join(property).exists() || !ours(signal) {
            continue;
        }
        let message = format!(
            "the kernel's panel node also switches {signal}, with no delays; remove `{property}` from it"
        );
        findings.add("device tree", Err(Error::busy(message)));
    }
    let Some(mapping) = panel.read("of_node/data-mapping") else {
        return;
    };
    let setting = plan.setting();
    let packing = crate::link::Format::of(plan.profile(), setting).packing;
    let expected = match setting.options.get("mapping") {
        Some(undocumented) if undocumented != "vesa" && undocumented != "jeida" => {
            undocumented.clone()
        }
        _ => format!("{packing}-{}", setting.bits(plan.profile()) * 3),
    };
    let mapping = mapping.trim_end_matches('\0');
    let differs = format!(
        "the device tree sends {mapping}, and the board file sets the pins for {expected}; change `mapping` or `depth` under [options]"
    );
    findings.add(
        "mapping",
        if mapping == expected {
            Ok(expected)
        } else {
            Err(Error::out_of_spec(differs))
        },
    );
}
