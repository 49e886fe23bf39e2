"""Boards that are read from their own device trees."""

import re
import shutil
import subprocess
import tomllib
from collections.abc import Callable
from pathlib import Path

import pytest
import survey
from board import ROOT, Board, panelctl
from flat_tree import Tree

# One for each way in which a tree links, powers or lights its panel.
SPREAD = [
    "am335x-evm",
    "am335x-guardian",
    "am437x-gp-evm",
    "at91-nattis-2-natte-2",
    "imx28-apf28dev",
    "imx53-m53menlo",
    "imx6q-gw52xx",
    "imx6q-sabresd",
    "imx6ul-14x14-evk",
    "imx8mm-phg",
    "imx8mp-phyboard-pollux-rdk",
    "r8a7743-iwg20d-q7",
    "stm32mp157c-dhcom-pdk2",
    "sun8i-a83t-tbs-a711",
    "tegra20-ventana",
    "tegra30-asus-tf201",
]
DUAL = """version = 1
model = "OURS"
size = { pixels = [1920, 1080], active_mm = [293, 165] }
link = { kind = "lvds", ports = 2, depths = [8], mapping = "jeida" }
timing = { figures = "whole-panel", clock_mhz = 148.5, h_total = 2200, v_total = 1125 }
"""
EDP = DUAL.replace('kind = "lvds", ports = 2', 'kind = "edp"').replace(', mapping = "jeida"', "")
PLUGIN = "/dts-v1/;\n/plugin/;\n"
# The virtual board as its vendor would ship it: the kernel has the panel, its supply and its backlight.
VENDOR = """
&{/} {
    rail: regulator-lcd {
        compatible = "regulator-fixed"; regulator-name = "lcd"; gpio = <&gpio 0 0>; enable-active-high;
        regulator-min-microvolt = <12000000>; regulator-max-microvolt = <12000000>;
    };
    light: backlight { compatible = "pwm-backlight"; pwms = <&pwm 0 5000000 0>; enable-gpios = <&gpio 2 0>; };
    old-panel {
        compatible = "auo,g101evn010"; power-supply = <&rail>; backlight = <&light>;
        port { old_in: endpoint { remote-endpoint = <&lvds_out>; }; };
    };
};
&lvds_out { remote-endpoint = <&old_in>; };
&lvds { status = "okay"; };
&display { status = "okay"; };
"""


def vendor_source(folder: Path, more: str = "") -> Path:
    source = folder / "vendor.dts"
    source.write_text((ROOT / "tests/virtual-board/board.dts").read_text() + VENDOR + more)
    return source


def vendor_blob(folder: Path, more: str = "") -> Path:
    survey.run("dtc", "-q", "-o", folder / "vendor.dtb", vendor_source(folder, more))
    return folder / "vendor.dtb"


def after_vendors(vendors: str, ours: Path) -> Path:
    """An emulated board takes one overlay, so the vendor's nodes go in front of ours."""
    both = ours.with_name("both.dtbo")
    survey.run("dtc", "-q", "-@", "-o", both, text=PLUGIN + vendors + ours.read_text().partition("\n};\n")[2])
    return both


def refusal(*words: str | Path) -> str:
    done = subprocess.run(["panelctl", *words], capture_output=True, text=True, check=False)
    assert done.returncode == 2, done.stdout + done.stderr
    return done.stderr


def convert(folder: Path, profile: str, base: Path, *flags: str) -> Tree:
    (folder / "mine.toml").write_text(profile)
    panelctl("overlay", folder / "mine.toml", "--board", base, "--out", folder, *flags)
    (source,) = folder.glob("*.dtso")
    merged = survey.apply(base, source)
    panelctl("check", folder / "mine.toml", "--dts", merged)
    return Tree(merged)


@pytest.mark.parametrize("name", SPREAD)
def test_a_kernels_board_takes_our_panel(name: str, tmp_path: Path) -> None:
    assert survey.convert(name, tmp_path)


@pytest.mark.parametrize(
    ("more", "signal", "wire", "says"),
    [
        ("", "VLCD", {"gpio": "VLCD_EN"}, "gives as 12 V"),
        ("&rail { /delete-property/ enable-active-high; };", "VLCD", {"gpio": "VLCD_EN", "active_low": True}, ""),
        (
            "&rail { regulator-min-microvolt = <5000000>; regulator-max-microvolt = <5000000>; };",
            "AGP",
            "external",
            "WRONG",
        ),
        (
            "&{/old-panel} { /delete-property/ power-supply; vdd-supply = <&rail>; };",
            "VLCD",
            {"gpio": "VLCD_EN"},
            "gives as 12 V",
        ),
        ("&rail { startup-delay-us = <300000>; };", "VLCD", {"gpio": "VLCD_EN"}, "has 300 ms of"),
        ("&lvds { lcd-supply = <&rail>; vcc-supply = <&rail>; };", "VLCD", "external", "also supplies"),
        ("/ { touch { vdd-supply = <&rail>; }; };", "VLCD", "external", "Not enforced: the off time"),
        ("/ { led { gpios = <&gpio 0 0>; }; };", "VLCD", "external", "shares its line with /led"),
        ('&rail { compatible = "regulator-gpio"; };', "VLCD", {"regulator": "panelctl-vlcd"}, "USERSPACE_CONSUMER"),
        ("&light { enable-gpios = <&gpio 2 1>; };", "BL_ON", {"gpio": "BL_ON", "active_low": True}, ""),
        ('&gpio { gpio-line-names = "", "KEPT"; };', "BL_ON", {"gpio": "PANELCTL_BL_ON"}, ""),
        ("&light { pwms = <&pwm 0 5000000 1>; };", "PWM", {"pwm": "pwm", "channel": 0, "active_low": True}, ""),
    ],
)
def test_each_wire_is_the_trees(more: str, signal: str, wire: object, says: str, tmp_path: Path) -> None:
    base = vendor_blob(tmp_path, more)
    panelctl("overlay", "lc320wxe", "--board", base, "--out", tmp_path)
    board_file = (tmp_path / "lc320wxe.toml").read_text()
    signals = tomllib.loads(board_file)["signals"]
    assert signals[signal] == wire and says in (tmp_path / "lc320wxe.md").read_text()
    before, after = Tree(base), Tree(survey.apply(base, tmp_path / "lc320wxe.dtso"))
    survey.judge_graph(before, after)
    survey.judge_wires(before, after, signals)
    assert after.by_path["/gpio-sim/bank0"].strings("gpio-line-names")[1] == ("KEPT" if "KEPT" in more else "VBL_EN")
    assert panelctl("overlay", "lc320wxe", "--board", tmp_path / "vendor.dts", "--board-file") == board_file
    assert "overlay already" in refusal("overlay", "lc320wxe", "--board", tmp_path / "lc320wxe.dtb")


def test_a_supply_that_would_destroy_the_panel_is_refused(tmp_path: Path) -> None:
    more = "&rail { regulator-min-microvolt = <15000000>; regulator-max-microvolt = <18000000>; };"
    assert "15 to 18 V" in refusal("overlay", "lc320wxe", "--board", vendor_blob(tmp_path, more))


def test_an_output_is_asked_for_and_gets_two_ports(tmp_path: Path) -> None:
    base = survey.blob("imx8mp-evk")
    bridge = "/soc@0/bus@32c00000/blk-ctrl@32ec0000/bridge@5c"
    assert f"{bridge} has no panel" in refusal("overlay", "lc320wxe", "--board", base)
    after = convert(tmp_path, DUAL, base, "--output", bridge)
    survey.judge_graph(Tree(base), after)
    for port, pixels in [(1, "odd"), (2, "even")]:
        (end,) = after.targets(after.by_path[f"{bridge}/ports/port@{port}/endpoint"], "remote-endpoint")
        assert end and f"dual-lvds-{pixels}-pixels" in after.by_path[end.removesuffix("/endpoint")].properties
    assert after.by_path[bridge.removesuffix("/bridge@5c")].cells("assigned-clock-rates")[5] == 7 * 148_500_000
    assert after.by_path["/soc@0/bus@32c00000/display-controller@32e90000"].is_enabled()
    swapped = ["--board", base, "--output", bridge, "--first-port", "even"]
    assert "swap the two ports" in refusal("overlay", tmp_path / "mine.toml", *map(str, swapped))


def test_an_sn65dsi84_swaps_its_ports(tmp_path: Path) -> None:
    after = convert(tmp_path, DUAL, survey.blob("stm32mp157a-icore-stm32mp1-ctouch2-of10"), "--first-port", "even")
    first = after.by_path["/panel-panelctl/ports/port@0"]
    assert "dual-lvds-even-pixels" in first.properties
    assert "/port@2/" in str(after.targets(after.by_path[f"{first.path}/endpoint"], "remote-endpoint"))


@pytest.mark.parametrize(("name", "is_ours"), [("rk3288-veyron-jerry", True), ("sc7180-trogdor-lazor-r3", False)])
def test_an_edp_output(name: str, is_ours: bool, tmp_path: Path) -> None:
    convert(tmp_path, EDP, survey.blob(name))
    signals = tomllib.loads((tmp_path / "ours.toml").read_text())["signals"]
    assert (signals["VLCD"] != "external") == is_ours and "pwm" in signals["PWM"]


def test_a_named_edp_panel_keeps_the_timing_of_its_tree(tmp_path: Path) -> None:
    base = survey.blob("rk3288-veyron-jerry")
    after = convert(tmp_path, panelctl("import", base, "-o", "-"), base)
    assert after.by_path["/panel-panelctl"].strings("compatible") == ["innolux,n116bge"]
    assert after.by_path["/panel-panelctl/panel-timing"].cells("clock-frequency") == [74_250_000]


def test_the_backlight_keeps_the_trees_frequency(tmp_path: Path) -> None:
    convert(tmp_path, DUAL.replace("ports = 2, ", ""), vendor_blob(tmp_path))
    assert tomllib.loads((tmp_path / "ours.toml").read_text())["backlight"] == {"pwm_hz": 200}


@pytest.mark.parametrize(("limits", "is_given"), [("min_ms = 1", True), ("min_ms = 1, max_ms = 200", False)])
def test_an_unknown_enable_never_lets_video_start_before_vlcd(limits: str, is_given: bool, tmp_path: Path) -> None:
    profile = DUAL.replace("ports = 2, ", "") + f"sequence.vlcd_to_video = {{ {limits} }}\n"
    convert(tmp_path, profile, vendor_blob(tmp_path, "&{/old-panel} { enable-gpios = <&gpio 7 0>; };"))
    assert ("TX_EN" in tomllib.loads((tmp_path / "ours.toml").read_text())["signals"]) == is_given


def test_setup_reads_the_running_tree_and_leaves_one_step(tmp_path: Path) -> None:
    base, root = vendor_blob(tmp_path, '/ { compatible = "vendor,board"; };'), tmp_path / "root"
    for node in Tree(base).nodes:
        folder = root / f"proc/device-tree{node.path}"
        folder.mkdir(parents=True)
        for name, value in node.properties.items():
            (folder / name).write_bytes(value)
    said = panelctl("setup", "lc320wxe", "--root", root)
    assert "have the boot loader apply /etc/panelctl/overlays/lc320wxe.dtbo" in said and "fbdev_emulation=0" in said
    assert (root / "etc/panelctl/panel.toml").read_text() == panelctl(
        "overlay", "lc320wxe", "--board", base, "--board-file"
    )
    survey.run("fdtoverlay", "-i", base, "-o", tmp_path / "merged.dtb", root / "etc/panelctl/overlays/lc320wxe.dtbo")
    survey.judge_graph(Tree(base), Tree(tmp_path / "merged.dtb"))
    panelctl("setup", "--undo", "--root", root)
    assert not (root / "etc").exists()


# panelctl cannot drive an open drain, so that regulator stays the kernel's and is switched through it.
@pytest.mark.parametrize("more", ["", "&rail { gpio-open-drain; };"], ids=["line", "regulator"])
def test_the_result_lights_on_the_virtual_board(board: Callable[..., Board], more: str, tmp_path: Path) -> None:
    panelctl("overlay", "lc320wxe", "--board", vendor_blob(tmp_path, more), "--out", tmp_path)
    assert ("regulator =" in (tmp_path / "lc320wxe.toml").read_text()) == bool(more)
    script = "panelctl doctor; panelctl bringup --dwell 20ms --out $OUT/b"
    run = board(
        (tmp_path / "lc320wxe.toml").read_text(),
        script,
        flags=("-d", after_vendors(VENDOR + more, tmp_path / "lc320wxe.dtso")),
    )
    run.assert_clean()
    assert run.order("VLCD_EN", "BL_ON").startswith("+VLCD_EN +BL_ON -BL_ON")


EVK_VENDOR = """
&{/} {
    rail: regulator-lcd { compatible = "regulator-fixed"; regulator-name = "lcd"; gpio = <&pca6416 9 0>; enable-active-high; };
    light: backlight { compatible = "pwm-backlight"; pwms = <&pwm4 0 5000000 0>; enable-gpios = <&pca6416 10 0>; };
    old-panel {
        compatible = "auo,g101evn010"; power-supply = <&rail>; backlight = <&light>;
        port { old_in: endpoint { remote-endpoint = <&ldb_lvds_ch0>; }; };
    };
};
&ldb_lvds_ch0 { remote-endpoint = <&old_in>; };
&lvds_bridge { status = "okay"; };
&lcdif2 { status = "okay"; };
"""


@pytest.mark.arm
def test_two_ports_light_on_the_emulated_imx8mp(arm_packages: dict[str, str], tmp_path: Path) -> None:
    built = Path(survey.run(ROOT / "tests/arm-boards/build").strip())
    (evk,) = built.glob("kernel/usr/lib/*/freescale/imx8mp-evk.dtb")
    (tmp_path / "vendor.dtso").write_text(PLUGIN + EVK_VENDOR)
    files = tmp_path / "files"
    files.mkdir()
    convert(files, DUAL, survey.apply(evk, tmp_path / "vendor.dtso"))
    survey.run("dpkg-deb", "--extract", arm_packages["arm64"], tmp_path / "package")
    shutil.copy(tmp_path / "package/usr/bin/panelctl", files)
    (tmp_path / "job").write_text(
        """set -e; export PANELCTL_CONFIG=/ours.toml; /panelctl doctor; /panelctl bringup --dwell 20ms --out /tmp/b
        grep _root_clk /sys/kernel/debug/clk/clk_summary"""
    )
    flags: list[str | Path] = [
        "-o",
        tmp_path / "out",
        "-f",
        files,
        "-d",
        after_vendors(EVK_VENDOR, files / "ours.dtso"),
    ]
    flags += ["-a", "drm_kms_helper.fbdev_emulation=0"]
    said = survey.run(ROOT / "tests/arm-boards/run", *flags, "imx8mp-evk", tmp_path / "job")
    # Each of two ports sends seven bits for every second pixel.
    assert re.search(r"media_ldb_root_clk .* 519750000 ", said) and re.search(r"disp2_pix_root_clk .* 148500000 ", said)
    levels = re.findall(r"expander_pins: .*levels=(\w+)", (tmp_path / "out/kernel.trace").read_text())
    assert levels[-4:] == ["0x200", "0x600", "0x200", "0x0"], "VLCD, then BL_ON, and back"
