//! What the bindings and drivers of Linux 6.12 say of each transmitter's output. One that is not here still serves, on
//! the ports that its present panel has.

use crate::design::devicetree::Node;
use crate::design::overlay::board::Enable;
use panel_drv::profile::LinkKind::{self, Edp, Lvds, Parallel};

#[derive(Clone, Copy)]
pub struct Facts {
    pub link: LinkKind,
    /// Its output port, and that of a dual link's other half. It is empty for a node with a single `port`.
    pub ports: &'static [u32],
    /// Whether its driver can send the even pixels on the first port.
    pub can_swap: bool,
    pub min_mhz: Option<f64>,
    /// The fastest pixel clock over one port, and over two.
    pub max_mhz: Option<[f64; 2]>,
}

const fn sends(link: LinkKind, ports: &'static [u32]) -> Facts {
    Facts {
        link,
        ports,
        can_swap: false,
        min_mhz: None,
        max_mhz: None,
    }
}

const fn ldb(ports: &'static [u32], max_mhz: f64) -> Facts {
    Facts {
        max_mhz: Some([max_mhz, 2.0 * max_mhz]),
        ..sends(Lvds, ports)
    }
}

const fn sn65dsi8x(ports: &'static [u32]) -> Facts {
    Facts {
        can_swap: true,
        min_mhz: Some(25.0),
        max_mhz: Some([154.0; 2]),
        ..sends(Lvds, ports)
    }
}

const TABLE: [(&[&str], Facts); 12] = [
    (&["fsl,imx8mp-ldb"], ldb(&[1, 2], 80.0)),
    (&["fsl,imx93-ldb", "fsl,imx6sx-ldb"], ldb(&[1], 80.0)),
    (&["ti,sn65dsi83"], sn65dsi8x(&[2])),
    (&["ti,sn65dsi84"], sn65dsi8x(&[2, 3])),
    (
        &["lontium,lt9211"],
        Facts {
            can_swap: true,
            ..sends(Lvds, &[2, 3])
        },
    ),
    (&["toshiba,tc358775"], sends(Lvds, &[2, 3])),
    (
        &[
            "lvds-encoder",
            "toshiba,tc358764",
            "rockchip,rk3288-lvds",
            "rockchip,px30-lvds",
            "st,stm32mp25-lvds",
        ],
        sends(Lvds, &[1]),
    ),
    (
        &["lvds-decoder", "fsl,imx-parallel-display"],
        sends(Parallel, &[1]),
    ),
    (
        &[
            "allwinner,sun4i-a10-tcon",
            "allwinner,sun5i-a13-tcon",
            "allwinner,sun8i-a23-tcon",
            "allwinner,sun8i-a33-tcon",
            "allwinner,sun8i-v3s-tcon",
        ],
        sends(Parallel, &[1]),
    ),
    (&["atmel,hlcdc-display-controller"], sends(Parallel, &[0])),
    (
        &[
            "fsl,imx23-lcdif",
            "fsl,imx28-lcdif",
            "fsl,imx6sx-lcdif",
            "fsl,ls1021a-dcu",
            "fsl,vf610-dcu",
            "ti,am33xx-tilcdc",
            "ti,da850-tilcdc",
            "st,stm32-ltdc",
            "brcm,bcm2835-dpi",
        ],
        sends(Parallel, &[]),
    ),
    (
        &[
            "ti,sn65dsi86",
            "parade,ps8640",
            "analogix,anx6345",
            "rockchip,rk3288-dp",
            "rockchip,rk3399-edp",
        ],
        sends(Edp, &[1]),
    ),
];

/// The bridge of an i.MX53 or i.MX6, if this is one of its two channels. Its `fsl,dual-channel` joins them.
pub fn ldb_of(channel: Node<'_>) -> Option<Node<'_>> {
    let is_ldb = |node: &Node<'_>| {
        node.is_compatible("fsl,imx6q-ldb") || node.is_compatible("fsl,imx53-ldb")
    };
    channel
        .parent()
        .filter(is_ldb)
        .filter(|_| channel.name().starts_with("lvds-channel"))
}

pub fn facts(node: Node<'_>) -> Option<Facts> {
    if let Some(bridge) = ldb_of(node) {
        // The output comes after the inputs, of which the i.MX6 has four.
        let port: &[u32] = if bridge.is_compatible("fsl,imx6q-ldb") {
            &[4]
        } else {
            &[2]
        };
        return Some(ldb(port, 85.0));
    }
    let listed = TABLE
        .iter()
        .find(|(names, _)| names.iter().any(|name| node.is_compatible(name)));
    let is_renesas_lvds = |name: &String| name.starts_with("renesas,") && name.ends_with("-lvds");
    let renesas = node
        .compatibles()
        .iter()
        .any(is_renesas_lvds)
        .then_some(sends(Lvds, &[1]));
    listed.map(|(_, facts)| *facts).or(renesas)
}

/// The transmitters whose drivers start the link after the panel's `prepare`, and stop it before its `unprepare`.
pub fn enable_of(compatible: &str) -> Enable {
    Enable::Functions(match compatible {
        "lvds-encoder" => return Enable::Line,
        "fsl,imx8mp-ldb" | "fsl,imx93-ldb" | "fsl,imx6sx-ldb" => {
            ["fsl_ldb_atomic_enable", "fsl_ldb_atomic_disable"]
        }
        // This driver calls the panel's itself, straight after each write to the enable.
        "fsl,imx6q-ldb" | "fsl,imx53-ldb" => ["drm_panel_enable", "drm_panel_unprepare"],
        "ti,sn65dsi83" | "ti,sn65dsi84" => {
            ["sn65dsi83_atomic_pre_enable", "sn65dsi83_atomic_disable"]
        }
        "lontium,lt9211" => ["lt9211_atomic_enable", "lt9211_atomic_disable"],
        "brcm,bcm2835-dpi" => ["vc4_dpi_encoder_enable", "vc4_dpi_encoder_disable"],
        _ => return Enable::None,
    })
}

pub fn enable(transmitter: Node<'_>) -> Enable {
    let names = ldb_of(transmitter).unwrap_or(transmitter).compatibles();
    let mut enables = names.iter().map(|name| enable_of(name));
    enables.find(|it| *it != Enable::None).unwrap_or_default()
}
