"""The overlays and EDIDs, against the kernel's own trees and tools."""

import os
import re
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
from board import MODELS, ROOT, board_file, compile_overlay, panelctl

TREES = {
    "rpi4": "broadcom/bcm2711-rpi-4-b",
    "rpi5": "broadcom/bcm2712-rpi-5-b",
    "imx8mp-evk": "freescale/imx8mp-evk",
    "rpi4-dpi": "broadcom/bcm2711-rpi-4-b",
    "cm4-sn65dsi84": "broadcom/bcm2711-rpi-cm4-io",
}
# No built-in panel has a parallel link.
PARALLEL = """version = 1
model = "EXAMPLE"
size = { pixels = [800, 480], active_mm = [154, 86] }
link = { kind = "parallel", depths = [6], clock_edge = "rising", de_active = "low" }
timing = { clock_mhz = 30, h_total = 1000, v_total = 500 }
"""
OVERLAYS = sorted(str(path.relative_to(ROOT / "dts")) for path in ROOT.glob("dts/*/*.dtso"))
# Linux 6.12 has no RP1, so the Pi 5's overlays meet its real tree with only these stand-ins for that chip.
RP1 = "/ { rp1 { rp1_gpio: pins {}; rp1_pwm0: light {}; rp1_spi0: serial-bus {}; rp1_i2c1: control-bus {}; }; };"


def tool(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=True, **options)


@pytest.fixture(scope="session")
def kernel():
    """The device trees and bindings of Debian's kernel source, with the bindings made into one schema."""
    archive = Path("/usr/src/linux-source-6.12.tar.xz")
    folder = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / f"panelctl/trees-{archive.stat().st_size}"
    if not (folder / "schema.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        parts = [
            "arch/arm*/boot/dts/broadcom",
            "arch/arm64/boot/dts/freescale",
            "include/dt-bindings",
            "include/uapi/linux/input-event-codes.h",
            "Documentation/devicetree/bindings",
            "scripts/dtc/include-prefixes",
        ]
        tool(
            "tar", "-xf", archive, "-C", folder, "--strip-components=1", "--wildcards", *(f"*/{part}" for part in parts)
        )
        tool("dt-mk-schema", "-j", "-o", folder / "partial.json", folder / "Documentation/devicetree/bindings")
        (folder / "partial.json").rename(folder / "schema.json")
    return folder


def base_tree(kernel, name, folder):
    if name == "virtual":
        source = (ROOT / "tests/virtual-board/board.dts").read_text()
    else:
        path = kernel / f"arch/arm64/boot/dts/{TREES[name]}.dts"
        includes = ["-I", kernel / "scripts/dtc/include-prefixes", "-I", kernel / "arch/arm/boot/dts/broadcom"]
        source = tool("cpp", "-nostdinc", "-undef", "-x", "assembler-with-cpp", *includes, path).stdout
    tool("dtc", "-@", "-q", "-o", folder / "base.dtb", input=source + (RP1 if name == "rpi5" else ""))
    return folder / "base.dtb"


def findings(kernel, trees):
    done = tool("dt-validate", "-m", "-s", kernel / "schema.json", *trees)
    lines = (done.stdout + done.stderr).splitlines()
    return [
        {
            re.sub(r"\[\d+(, \d+)*\]", "[]", line.split(": ", 1)[1])
            for line in lines
            if line.startswith(f"{tree.name}: ") or line.startswith(f"{tree}: ")
        }
        for tree in trees
    ]


def test_dts_is_current(tmp_path):
    panelctl("assets", tmp_path)
    assert len(OVERLAYS) == 17
    assert subprocess.run(["diff", "-r", ROOT / "dts", tmp_path / "dts"], check=False).returncode == 0, (
        "see docs/architecture.md"
    )


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_the_diagram_draws_each_wire_of_the_table(overlay):
    drawn = [text.text for text in ET.parse((ROOT / "dts" / overlay).with_suffix(".svg")).findall("{*}text")]
    page = (ROOT / "dts" / overlay).with_suffix(".md").read_text()
    rows = re.findall(r"^\| ([A-Z_0-9]+) \| (.+?) \| (.+?) \| (.+?) \|", page, re.M)
    assert len(rows) >= 4
    for signal, header, line, panel in rows:
        start, end = drawn.index(f"{line}, pin {header}"), drawn.index(signal)
        label = " ".join(drawn[start + 1 : end])
        pins = re.search(r" (pins? \d.*?)(;|$)", panel)
        assert start < end <= start + 5 and label.startswith(pins[1] if pins else "its "), (signal, label)


@pytest.mark.parametrize("name", ["virtual", *TREES])
def test_overlays_apply_and_validate(kernel, name, tmp_path):
    trees = [base_tree(kernel, name, tmp_path)]
    if name == "rpi4-dpi":
        (tmp_path / "own.toml").write_text(PARALLEL)
        panelctl("overlay", tmp_path / "own.toml", "--board", name, "--out", tmp_path)
        panelctl("check", tmp_path / "own.toml", "--dts", tmp_path / "example.dtso")
    for source in [*ROOT.glob(f"dts/{name}/*.dtso"), *tmp_path.glob("*.dtso")]:
        trees.append(tmp_path / f"{source.stem}.dtb")
        tool("fdtoverlay", "-i", trees[0], "-o", trees[-1], compile_overlay(source.read_text(), tmp_path))
        if "panel-lvds" in source.read_text():
            panelctl("check", source.stem, "--dts", source)
            panelctl("check", source.stem, "--dts", trees[-1])
    if name == "rpi4":
        assert tool("fdtget", tmp_path / "lc420euf.dtb", "/soc/spi@7e204000", "cs-gpios").stdout.split()[1] == "8"
    before, *after = findings(kernel, trees)
    added = {finding for found in after for finding in found - before}
    ours = {finding for finding in added if re.search(r"'(lg,l[cmd]\d{3}\w+|panelctl,(dimming|example))'", finding)}
    if name == "cm4-sn65dsi84":
        # The driver finds its bridge through `port`, which Linux 6.12's binding leaves out.
        added.remove("dsi@7e700000 (brcm,bcm2711-dsi1): Unevaluated properties are not allowed ('port' was unexpected)")
    assert added == ours
    assert ours or name == "rpi5", "the validator must at least notice our unlisted compatible strings"


@pytest.mark.parametrize(("model", "clock"), [("lc320wxe", 72400), ("lc420euf", 297000)])
def test_bringup_through_panel_lvds(board, model, clock):
    script = """modetest -M arcpgu -c; panelctl doctor; panelctl bringup --dwell 20ms --out $OUT/b
        sed 's/mapping = "vesa"/mapping = "jeida"/' $PANELCTL_CONFIG >/tmp/b.toml; exits 1 panelctl --config /tmp/b.toml doctor
        sed 's/^device = "arcpgu"/&\\nmodeline = "74.25 1366 1408 1464 1547 768 770 773 800"/' $PANELCTL_CONFIG >/tmp/b.toml"""
    script += "; exits 3 panelctl --config /tmp/b.toml on" if model == "lc320wxe" else ""
    files = ROOT / "dts/virtual" / model
    run = board(files.with_suffix(".toml").read_text(), script, overlay=files.with_suffix(".dtso").read_text())
    run.assert_clean()
    assert f" {clock} flags" in run.output and "no vblank" in run.output and "sends vesa-24" in run.output
    assert ("cannot make" in run.output) == (model == "lc320wxe") and run.events("drm_vblank") == []


def test_doctor_sees_a_kernel_that_also_switches_the_supply(board):
    overlay = (
        (ROOT / "dts/virtual/lc320wxe.dtso").read_text().replace("width-mm", "enable-gpios = <&gpio 0 0>; width-mm")
    )
    run = board((ROOT / "dts/virtual/lc320wxe.toml").read_text(), "exits 4 panelctl doctor", overlay=overlay)
    assert "remove `enable-gpios`" in run.output and "VLCD_EN is busy" in run.output


def test_init_then_doctor_move_nothing_and_give_a_working_file(board):
    script = """export PANELCTL_CONFIG=$OUT/panel.toml; panelctl init lc420euf; exits 2 panelctl init lc420euf
        panelctl init ld840eqd -o /tmp/b.toml; exits 2 panelctl --config /tmp/b.toml doctor; panelctl doctor"""
    run = board("lc420euf", script)
    run.assert_untouched()
    assert "fill in STATUS_B" in run.output
    board((run.out / "panel.toml").read_text(), "panelctl bringup --dwell 20ms --out $OUT/b").assert_clean()


def decode(edid):
    return subprocess.run(["edid-decode", "--check", edid], capture_output=True, text=True, check=False).stdout


@pytest.mark.parametrize("model", MODELS)
def test_edids_conform(model, tmp_path):
    panelctl("edid", model, "-o", tmp_path / "edid.bin")
    decoded = decode(tmp_path / "edid.bin")
    # No base block holds a 4K panel's timing, and Linux reads a depth only from versions that demand one there.
    failures = re.findall(r"^  (?:.*: )?(.+)$", decoded.partition("Failures:")[2], re.M)
    assert failures == (["Missing preferred timing."] if model.endswith("eqd") else [])
    assert "EDID conformity" in decoded and "640x480" not in decoded
    assert ("Maximum TMDS Character Rate: 375 MHz" in decoded and "SCDC Present" in decoded) == (model == "lc420euf")
    assert ("RGB quantization: Selectable" in decoded) == ("Data Block (HDMI)" in decoded)
    (tmp_path / "edid.txt").write_text(decoded)
    panelctl("check", model, "--edid", tmp_path / "edid.txt")
    panelctl("edid", model, "--link-bits", "8", "-o", tmp_path / "8.bin")
    assert "EDID conformity: PASS" in decode(tmp_path / "8.bin")


def test_a_real_kernel_lists_just_the_edids_modes_and_reads_their_depth(board):
    # bochs reads its EDID as it binds. The kernel's own root, where it looks for firmware, is above the guest's.
    script = f"""mkdir /tmp/edid; echo -n /guest/tmp >/sys/module/firmware_class/parameters/path
    cd /sys/bus/pci/drivers/bochs-drm; card=$(echo 0000*)
    for model in {" ".join(MODELS)}; do
        panelctl edid $model -o /tmp/edid/$model.bin >/dev/null
        echo -n edid/$model.bin >/sys/module/drm/parameters/edid_firmware; echo $card >unbind; echo $card >bind
        echo "== $model"; modetest -M bochs-drm -c | grep '^ *#'; cat /sys/kernel/debug/dri/$card/Virtual-*/output_bpc
    done"""
    run = board(board_file("lc320wxe"), script, flags=("-q", "bochs-display,vgamem=128M"))
    for model, part in zip(MODELS, run.output.split("== ")[1:], strict=True):
        *modes, depth = [line.split() for line in part.splitlines()[1:]]
        assert depth == ["Maximum:", "8" if model in ("lc320wxe", "lm250wq1") else "10"]
        for mode in modes:
            panelctl("check", model, "--modeline", f"{int(mode[11]) / 1000} {' '.join(mode[3:11])}")
        # To a CTA timing the kernel adds its twin at 1000/1001 of the rate.
        listed = sorted(mode[2] for mode in modes if mode[2] != "119.88")
        assert listed == {"lc320wxe": ["49.98", "59.98"], "lm250wq1": ["59.95"]}.get(model, ["100.00", "120.00"])
