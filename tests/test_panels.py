"""Panels other than the five: those that Linux knows by name, and one with four rails."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
from board import ROOT, Board, panelctl

FOUR_RAILS = ROOT / "panel-drv/examples/panels/four-rails.toml"
WAITS = ["vlcd_to_video", "video_to_light", "dark_to_video_off", "off_time"]
LINKS = {"lvds": "lvds", "dpi": "parallel", "edp": "edp"}
MAPPINGS = {"RGB666_1X7X3_SPWG": "jeida-18", "RGB888_1X7X4_SPWG": "vesa-24", "RGB888_1X7X4_JEIDA": "jeida-24"}
Boot = Callable[..., Board]


class Panel:
    """A row of linux-panels.tsv."""

    def __init__(self, line: str) -> None:
        self.name, link, bus, width, height, *rest = line.split("\t")
        self.link, self.mapping, self.size_mm = LINKS[link], MAPPINGS.get(bus), [int(width), int(height)]
        self.typical = [int(cells.split()[len(cells.split()) // 2]) for cells in rest[:11]]
        self.waits = {name: int(ms) for name, ms in zip(WAITS, rest[11:], strict=True) if ms != "-"}


ROWS = re.findall(r"^[^#].*", (ROOT / "tests/linux-panels.tsv").read_text(), re.M)
PANELS = {panel.name: panel for panel in map(Panel, ROWS)}


def as_json(*arguments: str | Path) -> Any:
    return json.loads(panelctl("--json", *arguments))


@pytest.mark.parametrize("name", PANELS)
def test_from_a_node_to_a_passing_bringup(name: str, tmp_path: Path, own_folders: Path) -> None:
    panel, source, profile = PANELS[name], tmp_path / "board.dts", tmp_path / "panel.toml"
    source.write_text(f'/dts-v1/; / {{ panel {{ compatible = "{name}"; }}; }};')
    panelctl("import", source, "-o", profile)
    mode = as_json("mode", profile)
    axes = [mode[axis][part] for axis in "hv" for part in ("active", "front", "sync", "back")]
    assert [mode["clock_khz"] * 1000, *axes, *(mode[axis]["sync_positive"] for axis in "hv")] == panel.typical
    info = as_json("info", profile)
    assert {gap: it["min_ms"] for gap, it in info["sequence"].items()} == panel.waits
    assert (info["link"]["kind"], info["size"]["active_mm"]) == (panel.link, panel.size_mm)
    assert info["optics"]["gamma"] is None
    panelctl("check", profile, "--dts", source)
    if panel.mapping:
        assert f'data-mapping = "{panel.mapping}"' in panelctl("overlay", profile, "--board", "virtual")
    panelctl("edid", profile, "-o", tmp_path / "edid.bin")
    report = as_json("--sim", profile, "--sim-speed", "100", "bringup", "--dwell", "1ms", "--out", tmp_path / "b")
    verdicts = {rule["id"]: rule["verdict"] for rule in report["rules"]}
    assert report["verdict"] == "pass" and any("waits that [sequence] lacks" in line for line in report["assumed"])
    assert verdicts["video_to_light"] == ("pass" if "video_to_light" in panel.waits else "not-checked")


def pipeline(index: int, compatible: str, clock_khz: int) -> str:
    """A display controller and an encoder of its own, for a node that only names its panel."""
    address = 0xF0001000 + index * 0x1000
    return f"""
        clock{index}: clock{index} {{ compatible = "fixed-clock"; #clock-cells = <0>; clock-frequency = <{clock_khz}000>; }};
        display@{address:x} {{
            compatible = "snps,arcpgu"; reg = <{address:#x} 0x400>; clocks = <&clock{index}>; clock-names = "pxlclk";
            port {{ a{index}: endpoint {{ remote-endpoint = <&b{index}>; }}; }};
        }};
        encoder{index} {{
            compatible = "lvds-encoder";
            ports {{
                #address-cells = <1>; #size-cells = <0>;
                port@0 {{ reg = <0>; b{index}: endpoint {{ remote-endpoint = <&a{index}>; }}; }};
                port@1 {{ reg = <1>; c{index}: endpoint {{ remote-endpoint = <&d{index}>; }}; }};
            }};
        }};
        panel{index} {{ compatible = "{compatible}"; port {{ d{index}: endpoint {{ remote-endpoint = <&c{index}>; }}; }}; }};"""


@pytest.mark.parametrize("start", [0, 7])
def test_the_kernels_own_drivers_offer_the_modes_of_the_table(board: Boot, start: int) -> None:
    # The board's controller ends at 1920x1080, and it boots with a tree of 12 pipelines, but not of 24.
    rows = [row for row in as_json("list", "linux") if row["size"]["pixels"][1] <= 1080]
    spread = [row["description"].split(", ")[0] for row in rows[start::14]]
    infos = [as_json("info", name) for name in spread]
    assert {info["link"]["kind"] for info in infos} >= {"lvds", "parallel", "edp"}
    modelines = [info["modelines"][0].split()[2:] for info in infos]
    clocks_khz = [round(float(modeline[0]) * 1000) for modeline in modelines]
    nodes = "".join(pipeline(index, name, clocks_khz[index]) for index, name in enumerate(spread))
    # modetest opens the first card of a driver, so each is taken away once it has been read.
    script = """for card in $(ls -v /dev/dri | grep card); do
            device=$(basename $(readlink -f /sys/class/drm/$card/device))
            [[ $device != *.display ]] || { echo "== $device"; modetest -M arcpgu -c; rm /dev/dri/$card; }
        done"""
    overlay = f"/dts-v1/; /plugin/; &{{/}} {{ #address-cells = <1>; #size-cells = <1>; {nodes} }};"
    offers = board("lc320wxe", script, overlay=overlay).output.split("== ")[1:]
    for name, info, modeline, khz, offer in zip(spread, infos, modelines, clocks_khz, sorted(offers), strict=True):
        levels = {axis: info["timing"].get(f"{axis}_sync_active") for axis in "hv"}
        flags = ", ".join(f"{'p' if level == 'high' else 'n'}{axis}sync" for axis, level in levels.items() if level)
        assert f"{' '.join(modeline[1:9])} {khz} flags: {flags};" in offer, name
        width_mm, height_mm = info["size"]["active_mm"]
        assert re.search(rf"\s{width_mm:.0f}x{height_mm:.0f}\s", offer), name


def on_virtual_board(board: Boot, panel: str | Path, script: str) -> Board:
    files = as_json("overlay", panel, "--board", "virtual")
    return board(files["board_file"], script, overlay=files["overlay"])


@pytest.mark.parametrize("name", ["auo,b116xw03", "rocktech,rk043fn48h"])
def test_a_named_panel_comes_up_through_its_overlay(board: Boot, name: str) -> None:
    panel = PANELS[name]
    script = """modetest -M arcpgu -c; ls -l /sys/bus/platform/devices/panel/driver
        panelctl doctor; panelctl bringup --dwell 10ms --out $OUT/b"""
    run = on_virtual_board(board, name, script)
    assert (
        run.broken() == [] and run.order("VLCD_EN", "VIDEO", "BL_ON") == "+VLCD_EN +VIDEO +BL_ON -BL_ON -VIDEO -VLCD_EN"
    )
    hz, *figures, _, _ = panel.typical
    edges = [sum(axis[:end]) for axis in (figures[:4], figures[4:]) for end in range(1, 5)]
    assert f"{' '.join(map(str, edges))} {hz // 1000} flags: nhsync, nvsync" in run.output
    assert ("drivers/panel-lvds" if panel.mapping else "drivers/panel-simple") in run.output


def test_four_rails_go_down_in_order_after_a_kill(board: Boot) -> None:
    script = """mark killed; panelctl on; read -r main twin < <(pids); kill -KILL $main; soon gone $twin
        mark again; panelctl on; panelctl stop"""
    run = on_virtual_board(board, FOUR_RAILS, script)
    run.assert_clean()
    lines = dict(re.findall(r'^(\w+) = \{ gpio = "(\w+)"', run.config.read_text(), re.M)) | {"VIDEO": "VIDEO"}
    up = [lines[name] for name in ("VLCD", "RESET", "AVDD", "VGL", "VGH", "VIDEO", "BL_ON")]
    cycle = " ".join([f"+{line}" for line in up] + [f"-{line}" for line in reversed(up)])
    assert [run.order(*up, during=mark) for mark in ("killed", "again")] == [cycle, cycle]
    ordered = [rule for rule in run.report()["rules"] if re.fullmatch("T([2-69]|10)", rule["symbol"])]
    assert [(rule["verdict"], rule["count"]) for rule in ordered] == [("pass", 2)] * 7
