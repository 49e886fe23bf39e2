"""The main job on a real kernel, judged from the kernel's trace."""

import json
import os
import subprocess

import pytest
from board import MODELS, ROOT, board_file, marked, panelctl
from PIL import Image

# Typed from the datasheets: the least times from the enable to light, and from dark to power off.
FLOORS = dict(zip(MODELS, [(520, 300), (510, 200), (520, 300), (520, 200), (520, 200)], strict=True))
QUICK = "panelctl bringup --dwell 20ms --out $OUT/b"


@pytest.mark.parametrize("model", marked(MODELS))
def test_bringup(board, model):
    run = board(model, "panelctl bringup --dwell 50ms --out $OUT/b")
    run.assert_clean()
    assert run.order("VLCD_EN", "VIDEO", "BL_ON") == "+VLCD_EN +VIDEO +BL_ON -BL_ON -VIDEO -VLCD_EN"
    assert run.edges("BL_ON", 1)[0] - run.edges("VLCD_EN", 1)[0] >= FLOORS[model][0]
    assert run.edges("VLCD_EN", 0)[0] - run.edges("BL_ON", 0)[0] >= FLOORS[model][1]
    assert run.edges("VLCD_EN", 1)[0] - run.events("gpio_direction")[0][0] >= 1000, "no record, so the whole off time"
    assert len(set(run.duties())) > 4 and run.events("smbus") == []
    size = json.loads(panelctl("--json", "info", model))["size"]["pixels"]
    assert list(Image.open(run.out / "b/01-testcard.png").size) == size
    assert ("no XRGB2101010" in run.output) == (model not in MODELS[:2])
    panelctl("verify", run.config, run.out / "b/trace.vcd")


def test_old_interfaces_and_pal(board):
    edits = [("[video]", '[video]\napi = "legacy"\nrefresh = "pal"'), ("[gpio]", '[gpio]\nabi = "v1"')]
    script = f"{QUICK}; panelctl on; pull 3 up; await fault; panelctl stop"
    run = board(board_file("lc420euf", *edits, add='[options]\nmapping = "jeida"\ndepth = 8'), script)
    run.assert_clean()
    assert run.order("LVDS_SEL", "BIT_SEL", "VIDEO").startswith("+LVDS_SEL +VIDEO -VIDEO -LVDS_SEL")
    assert "measured 100.00 Hz" in run.output and "period=10000000 " in run.trace.read_text()


@pytest.mark.parametrize("model", ["lc320wxe", "lc420euf"])
def test_lines_that_the_board_inverts(board, model):
    edits = [(wire, f"{wire}, active_low = true") for wire in ('pwm = "pwm-clk"', 'gpio = "BL_ON"')]
    run = board(board_file(model, *edits), f"pull 2 up; {QUICK}")
    assert run.broken() == [] and run.report()["passed"] >= 9 and run.duties()[-1] == 100
    assert run.order("VLCD_EN", "BL_ON").startswith("+BL_ON +VLCD_EN -BL_ON +BL_ON -VLCD_EN")
    panelctl("verify", run.config, run.out / "b/trace.vcd")


def test_the_kernels_backlight_class(board):
    overlay = """/dts-v1/; /plugin/; &{/} { light { compatible = "pwm-backlight"; pwms = <&pwm 0 8333333 0>;
        brightness-levels = <0 1000>; num-interpolated-steps = <1000>; default-brightness-level = <0>; }; };"""
    config = board_file("lc420euf", ('pwm = "pwm-clk"', 'backlight = "light"'))
    script = f"exits 4 panelctl --config tests/boards/lc420euf.toml doctor; {QUICK}"
    run = board(config, script, overlay=overlay)
    assert "also claims" in run.output and max(run.duties()) == 100
    run.assert_clean()
    # The kernel would round level 10 down to a third of a nanosecond under 1 %, so the least duty is level 11's.
    assert min(duty for duty in run.duties() if duty) == pytest.approx(1.1, abs=0.001)


def test_ctrl_c_powers_down_in_order(board):
    script = """for moment in 'VIDEO high' 'BL_ON high'; do
        set -m; panelctl -v bringup --out $OUT/b 2>/tmp/log & set +m
        soon grep -q "$moment" /tmp/log; kill -INT -- -$!; exits 130 wait $!; grep interrupted /tmp/log; rm /tmp/log
    done"""
    run = board("lc420euf", script)
    run.assert_clean()
    assert len(run.edges("VLCD_EN", 0)) == 2 and run.output.count("interrupted") == 2


def test_a_link_that_never_comes_is_named(board):
    run = board("lc650eqd", f"pull 12 up; exits 3 {QUICK}; pull 12 down; pull 13 up; exits 3 {QUICK}")
    run.assert_clean()
    assert "HTPDN did not fall" in run.output and "LOCKN did not fall" in run.output
    assert run.order("VLCD_EN", "VIDEO", "BL_ON") == "+VLCD_EN -VLCD_EN +VLCD_EN +VIDEO -VIDEO -VLCD_EN"


def test_bad_input_moves_no_pin(board):
    cases = [
        ('s/"BL_ON" }/"NOPE" }/', 3, "signals.BL_ON: there is no GPIO line `NOPE`"),
        ('s/gpio = "AGP"/gpio = 0/', 2, "used twice"),
        ('s/gpio = "AGP"/gpio = "SCLK"/', 4, "is busy"),
        ("s/pwm-clk/none/", 3, "no PWM chip"),
        ("s/Virtual-1/HDMI-A-9/", 3, "Virtual-1 on vkms"),
        (r's/^\[video\]/&\nmodeline = "85.5 1366 1436 1579 1792 768 771 774 798"/', 2, "85.5 MHz (must be 63 to 80)"),
    ]
    script = "".join(
        f"sed '{edit}' $PANELCTL_CONFIG >/tmp/b.toml; exits {code} {QUICK} --config /tmp/b.toml\n"
        for edit, code, _ in cases
    )
    script += f"""exec 7<>/dev/dri/card0; sleep 60 & exec 7>&-; exits 4 {QUICK}; exits 4 panelctl doctor; kill $!
        exits 4 setpriv --reuid 65534 --regid 65534 --clear-groups panelctl --config tests/boards/lc320wxe.toml on"""
    run = board("lc320wxe", script)
    run.assert_untouched()
    for cause in [*(case[2] for case in cases), "/tmp/b.toml:14:", "is DRM master", "permission denied"]:
        assert cause in run.output


def test_the_librarys_examples(board):
    """The one that needs hardware runs on the board, and the rest here."""
    subprocess.run(["cargo", "build", "--locked", "--examples"], cwd=ROOT, check=True)
    examples = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "debug/examples"
    run = board("lc420euf", f"{examples}/light $PANELCTL_CONFIG")
    run.assert_clean()
    assert round(max(run.duties())) == 60
    for name, says in {"judge": "pass", "zones": "90 % of", "registers": "is 1", "modeline": "ok"}.items():
        assert says in subprocess.run([examples / name], capture_output=True, text=True, check=True).stdout


def test_a_link_to_a_gpio_chip_is_not_a_second_chip(board):
    # As on Raspberry Pi OS.
    script = """ln -s gpiochip0 /dev/gpiochip4; panelctl on; panelctl stop
        sed s/panel-gpio/gpiochip4/ $PANELCTL_CONFIG >$OUT/by-link.toml; panelctl --config $OUT/by-link.toml off"""
    board("lc320wxe", script).assert_clean()
