"""What is called off is off, and nothing that only lighting needs keeps a panel on."""

import itertools
import json
import shlex
import subprocess

from board import ROOT, board_file

EXPANDER = '[i2c]\nbus = "i2c-0"\nparts.io = { type = "pca9554", address = 0x20 }\n'
SWITCHES_ON_EXPANDER = (
    ('{ gpio = "VLCD_EN" }', '{ register = "io.output.p0" }'),
    ('{ gpio = "BL_ON" }', '{ register = "io.output.p1" }'),
)
# As after a watchdog's reset: the SoC's lines are inputs again, and the expander has kept its outputs.
LEAVE_ON = """leave_on() { i2cset -y 0 0x20 1 $1; i2cset -y 0 0x20 3 $((0xff ^ $1)); }
    outputs() { echo $(($(i2cget -y ${1:-0} 0x20 1) & 7)); }
    """
FOUR_RAILS = f"""version = 1
panel = "{ROOT}/panel-drv/examples/panels/four-rails.toml"
video.device = "vkms"
{EXPANDER}
[signals]
VLCD = {{ gpio = "VLCD_EN" }}
BL_ON = {{ gpio = "BL_ON" }}
PWM = {{ pwm = "pwm-clk" }}
RESET = {{ gpio = "AGP" }}
AVDD = {{ register = "io.output.p0" }}
VGL = {{ register = "io.output.p1" }}
VGH = {{ register = "io.output.p2" }}
"""


def latch_writes(run, mark):
    """Each new value of the expander's first three outputs, from a mark to the next one."""
    start, end = run.span(mark)
    writes = [text for time, text in run.events("smbus_write") if start < time < end and " c=1 " in text]
    values = [int(text.rpartition("[")[2].rstrip("]"), 16) & 7 for text in writes]
    return [value for value, _ in itertools.groupby(values)]


def test_further_supplies_that_were_left_on_are_seen_and_switched_off(board):
    script = """leave_on 7; panelctl status; mark stop; panelctl stop; mark stopped; says '"state":"off"'
        install -D $PANELCTL_CONFIG /etc/panelctl/panel.toml
        for event in sleep shutdown; do leave_on 7; panelctl system $event; (($(outputs) == 0)); done"""
    run = board(FOUR_RAILS, LEAVE_ON + script)
    assert "may have power" in run.output and "AVDD is on" in run.output and "VGH is on" in run.output
    assert latch_writes(run, "stop") == [0b011, 0b001, 0]


# Each of these keeps a panel from lighting.
OBSTACLES = {
    "logo": r"s/^\[video\]/&\npicture = 'gone.png'/",
    "pattern": r"s/^\[video\]/&\npattern = 'no-such'/",
    "display": "s/Virtual-1/HDMI-A-9/",
    "pwm": "s/pwm-clk/gone/",
    "input": r"s/BL_STATUS/GONE/",
    "spi": r"s/spi0.0/spi9.9/",
    "sensor": r"$a [temperature]\nhwmon = 'gone'",
    "group": r"$a [service]\ngroup = 'gone'",
}


def test_nothing_that_only_lighting_needs_blocks_a_power_down(board):
    script = LEAVE_ON + "good=$PANELCTL_CONFIG PANELCTL_CONFIG=/run/edited.toml\n"
    for name, edit in OBSTACLES.items():
        script += f"""sed {shlex.quote(edit)} $good >$PANELCTL_CONFIG
            not panelctl on; leave_on 3; mark {name}; panelctl off; mark {name} done\n"""
    script += """sed s/Virtual-1/HDMI-A-9/ $good >/run/misnamed.toml; PANELCTL_CONFIG=$good; leave_on 3
        { soon grep -qx enabled /sys/class/drm/*-Virtual-1/enabled; mark video
          exits 3 panelctl --config /run/misnamed.toml off; exits 4 panelctl off; } | modetest -M vkms -s Virtual-1:#0
        mark folder; PANELCTL_RUNTIME_DIR=/proc/none panelctl off"""
    config = board_file("lc420euf", *SWITCHES_ON_EXPANDER, ('[i2c]\nbus = "SMBus stub driver"', EXPANDER))
    run = board(config, script)
    for name in [*OBSTACLES, "folder"]:
        assert latch_writes(run, name) == [0b01, 0], name
    # Another program's video is no such thing: the supply may not go from under it.
    assert latch_writes(run, "video") == []


def stored_name(identity):
    """The 32-bit FNV-1a by which a hardware's state file is named."""
    value = 0x811C9DC5
    for byte in identity.encode():
        value = (value ^ byte) * 0x01000193 & 0xFFFFFFFF
    return f"hardware-{value:08x}.json"


def test_two_buses_of_one_name_are_two_panels_and_keep_the_state_they_shared(board, tmp_path):
    # A module loads only once, so the second is a copy under another name.
    kernel = subprocess.check_output([ROOT / "tests/virtual-board/build"], text=True).strip()
    with open(f"{kernel}/i2c-stub.ko", "rb") as module:
        (tmp_path / "second.ko").write_bytes(module.read().replace(b"i2c_stub\0", b"i2c_stuc\0"))
    (tmp_path / "right.toml").write_text(
        f"""version = 1\npanel = "lc320wxe"\nvideo.owner = "hardware"\n{EXPANDER.replace("i2c-0", "i2c-1")}
        [signals]\nVLCD = {{ register = "io.output.p0" }}\nBL_ON = {{ register = "io.output.p1" }}
        PWM = "external"\nLVDS_SEL = "low"\nAGP = "low"\n"""
    )
    state = {"version": 1, "closed": True, "deep_dimming_owed_s": 2000, "day": "2026-01-01", "lit_s": 0}
    script = f"""busybox insmod {tmp_path}/second.ko chip_addr=0x20; soon test -e /dev/i2c-1
        export PANELCTL_STATE_DIR=$OUT; echo '{json.dumps(state)}' >$OUT/{stored_name("SMBus stub driver 0x20 1 0")}
        right() {{ panelctl --config {tmp_path}/right.toml "$@"; }}
        panelctl on; right --json status | grep '"running":false'
        right blank; (($(outputs 1) == 1)); right stop; (($(outputs 1) == 0 && $(outputs 0) == 3)); panelctl stop"""
    run = board(board_file("lc320wxe", *SWITCHES_ON_EXPANDER, add=EXPANDER), LEAVE_ON + script)
    debts = [json.loads(file.read_text())["deep_dimming_owed_s"] for file in run.out.glob("hardware-*.json")]
    assert len(debts) == 3 and min(debts) > 1800


def test_a_stuck_bus_is_a_fault_with_a_retry(board, tmp_path):
    subprocess.run(["cc", "-shared", "-fPIC", "-o", tmp_path / "stall.so", ROOT / "tests/lib/stall.c"], check=True)
    script = f"""LD_PRELOAD={tmp_path}/stall.so panelctl on; before=$(pids)
        mark stuck; touch /run/stuck-bus; sleep 5; rm /run/stuck-bus; soon lit
        [[ $(pids) == "$before" ]]; says '"cause":"i2c"'; panelctl status; panelctl stop"""
    on_expander = ('{ gpio = "LVDS_SEL" }', '{ register = "io.output.p0" }')
    run = board(board_file("lc420euf", on_expander, ('[i2c]\nbus = "SMBus stub driver"', EXPANDER)), script)
    run.assert_clean()
    assert "the bus is stuck" in run.output and run.story("stuck").startswith("-BL_ON -VIDEO -VLCD_EN +VLCD_EN")


def test_doctor_judges_the_temperature_and_the_gates_reach(board):
    script = """echo lm75 0x48 >/sys/bus/i2c/devices/i2c-0/new_device
        sensor=$(dirname "$(grep -l lm75 /sys/class/hwmon/*/name)")/temp1_input
        at() { i2cset -f -y 0 0x48 0 $(($1 & 0xff)) w; soon grep -qx -- "${1}000" $sensor; }
        at -20; panelctl doctor; at 25; panelctl doctor; at 90; exits 3 panelctl doctor
        at 25; strace -f -o /dev/null -e inject=pidfd_getfd:error=EPERM panelctl doctor"""
    run = board(board_file("lc320wxe", add='[temperature]\nhwmon = "lm75"'), script)
    assert "warning  temperature: -20.0 °C is too cold" in run.output and "ok       temperature: 25.0" in run.output
    assert "problem  temperature: 90.0 °C is over the limit" in run.output
    assert run.output.count("ok       gate") == 3 and "gate: it cannot read a program's memory" in run.output
