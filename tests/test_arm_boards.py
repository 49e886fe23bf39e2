"""First light and the gate, on the real drivers of an emulated Raspberry Pi 4 and i.MX 8M Plus EVK."""

import re
import subprocess

import pytest
from board import DOWN, UP

CYCLE = f"{UP} {DOWN}"
FIRST_LIGHT = """panelctl doctor; panelctl blank; panelctl off
    mark lit; panelctl on; kms_state >$OUT/kms-state; panelctl stop
    mark bringup; panelctl bringup --dwell 20ms --out /tmp/bringup"""
FIRST_LIGHT_32 = "use_32_bits; panelctl doctor; mark bringup; panelctl bringup --dwell 20ms --out /tmp/bringup32"


def on(board, script):
    return pytest.mark.arm(board, script)


def each(board, **scripts):
    """One test for each script."""
    cases = [pytest.param(name, marks=on(board, script)) for name, script in scripts.items()]
    return pytest.mark.parametrize("arm", cases, indirect=True)


def behind_gate(panelctl_bits, program):
    """The program owns video, so it gets a picture only if the gate has read its call and powered the panel."""
    use = "use_32_bits;" if panelctl_bits == 32 else ""
    return f"{use} give_video_to_programs; mark gated; show_behind_gate {program}; panelctl stop"


def assert_first_light(run, offered):
    run.assert_clean()
    assert run.report()["passed"] >= 9
    assert "0 problem(s)" in run.output and f"the connector offers {offered}" in run.output
    assert "ok       gate: `run` holds" in run.output and re.search("^PASS", run.output, re.MULTILINE)
    assert run.story("bringup").startswith(UP) and run.story("bringup").endswith(DOWN)


def assert_qemu_agrees(run):
    """QEMU saw the pins do what the kernel's trace says, at the same intervals, and nothing else meanwhile."""
    traced = [change for change in run.changes() if change[1] != "VIDEO"]
    witnessed = list(run.board.witnessed_changes())
    errors = []
    for start in range(len(witnessed) - len(traced) + 1):
        pairs = list(zip(traced, witnessed[start:], strict=False))
        if all(ours[1:] == theirs[1:] for ours, theirs in pairs):
            offsets = sorted(theirs[0] - ours[0] for ours, theirs in pairs)
            # The host may stall between a trace event and its write, so the worst quarter at each end is let off.
            errors.append(offsets[-1 - len(offsets) // 4] - offsets[len(offsets) // 4])
    assert len(traced) >= 8 and errors and min(errors) < 20, (errors, traced, witnessed)


def hdmi_sends(run):
    """The bits of each colour, and whether the levels are 16 to 235."""
    state = (run.out / "kms-state").read_text().partition("HDMI-A-1")[2]
    return int(re.search(r"output_bpc=(\d+)", state)[1]), re.search(r"is_limited_range=(\w)", state)[1] == "y"


@pytest.mark.arm
@pytest.mark.parametrize("architecture", ["arm64", "armhf"])
def test_the_package_is_for_its_architecture(arm_packages, architecture):
    def ask(*words):
        return subprocess.check_output(["dpkg-deb", words[0], arm_packages[architecture], *words[1:]], text=True)

    assert ask("--field", "Architecture") == f"{architecture}\n"
    assert ask("--field", "Depends").startswith("libc6 (>= 2.")
    assert all(name in ask("--contents") for name in ("dts/rpi4/lc420euf.dtbo", "firmware/edid/lc420euf.bin"))


@on("rpi4", FIRST_LIGHT)
def test_first_light_on_the_pi(arm):
    assert_first_light(arm, "1920x1080")
    assert_qemu_agrees(arm)
    assert arm.order("VLCD_EN", "TX_EN", "BL_ON", during="lit") == "+VLCD_EN +TX_EN +BL_ON -BL_ON -TX_EN -VLCD_EN"
    assert hdmi_sends(arm) == (10, False) and "will send 8" not in arm.output
    packets = [word for _, packet in arm.packets() for word in packet]
    assert packets and bytes(packets) in bytes(arm.board.witnessed_spi_bytes())


@on("rpi4", FIRST_LIGHT_32)
def test_first_light_on_the_pi_with_32_bits(arm):
    assert_first_light(arm, "1920x1080")
    assert_qemu_agrees(arm)


# A connector keeps its range, so it is first put back to what it is after a boot.
AUTOMATIC_RANGE = """id=$(</sys/class/drm/$CARD-$CONNECTOR/connector_id)
    modetest -M vc4 -w "$id:Broadcast RGB:0"; kms_state | grep broadcast_rgb=Automatic
    """


@each(
    "rpi4",
    both_64=AUTOMATIC_RANGE + behind_gate(64, "modetest"),
    panelctl_32=behind_gate(32, "modetest"),
    program_32=behind_gate(64, "modetest32"),
)
def test_a_program_behind_the_gate_on_the_pi(arm):
    arm.assert_clean()
    assert_qemu_agrees(arm)
    assert arm.story("gated") == CYCLE and "failed to set mode" not in arm.output
    assert hdmi_sends(arm) == (10, False) and "Broadcast RGB" not in arm.output


@on(
    "rpi4",
    AUTOMATIC_RANGE
    + """give_video_to_programs
    { soon shows modetest; panelctl on >&2; kms_state >$OUT/kms-state; panelctl blank >&2; } | modetest -M vc4 -s $CONNECTOR:#0
    panelctl stop""",
)
def test_a_limited_range_that_we_cannot_mend_is_named(arm):
    assert hdmi_sends(arm) == (10, True) and "`Broadcast RGB` of HDMI-A-1 is not `Full`" in arm.output


# The driver asks for the core clock when it binds. This is the Pi's last script, since it leaves that slow.
@on(
    "rpi4",
    """panelctl off; standin core_mhz 500
    for action in unbind bind; do echo gpu >/sys/bus/platform/drivers/vc4-drm/$action; done
    source /arm.sh; : >/sys/kernel/tracing/trace; panelctl on; kms_state >$OUT/kms-state; panelctl stop""",
)
def test_a_pi_without_hdmi_2_is_said_to_send_8_bits(arm):
    arm.assert_clean()
    assert hdmi_sends(arm) == (8, False) and "will send 8" in arm.output and "hdmi_enable_4kp60=1" in arm.output


@each("imx8mp-evk", bits_64=FIRST_LIGHT, bits_32=FIRST_LIGHT_32)
def test_first_light_on_the_evk(arm):
    assert_first_light(arm, "1366x768")


@each("imx8mp-evk", both_64=behind_gate(64, "modetest"), both_32=behind_gate(32, "modetest32"))
def test_a_program_behind_the_gate_on_the_evk(arm):
    arm.assert_clean()
    assert arm.story("gated") == CYCLE and "failed to set mode" not in arm.output


@on(
    "imx8mp-evk",
    r"""modprobe i2c-dev; edit_board_file '$a [i2c]\nbus = "30a40000.i2c"'
    exits 3 panelctl reg read 0x21 0; exits 3 panelctl reg read 0x22 0; panelctl stop""",
)
def test_i2c_errors_are_put_in_words(arm):
    assert "0x21, after 3 tries: no acknowledge" in arm.output
    assert "0x22, after 3 tries: arbitration was lost" in arm.output


@on(
    "imx8mp-evk",
    """panelctl on; before=$(pids); standin stuck 1; exits 3 panelctl off; [[ $(pids) == "$before" ]]
    standin stuck 0; soon panelctl off; (($(expander_pins) == 0)); panelctl stop""",
)
def test_an_expanders_stuck_bus_is_a_fault_and_no_hang(arm):
    assert "the bus is stuck" in arm.output and "is off, and its service has ended" in arm.output


@on("imx8mp-evk", "panelctl blank; panelctl off; mark missed; standin refuse 1; panelctl on || true; panelctl stop")
def test_no_step_follows_a_write_that_the_expander_missed(arm):
    arm.assert_clean()
    assert arm.story("missed") == CYCLE


@on(
    "imx8mp-evk",
    """panelctl on; standin refuse -1; exits 3 panelctl off
    standin refuse 0; panelctl off; (($(expander_pins) == 0)); panelctl stop""",
)
def test_off_fails_until_the_expander_answers(arm):
    assert arm.order("VLCD_EN", "BL_ON") == "+VLCD_EN +BL_ON -BL_ON -VLCD_EN"


@on(
    "imx8mp-evk",
    """panelctl on; mark reset; standin reset 1; WITHIN=20 soon not says '"faults":0'
    await on; (($(expander_pins) != 0)); panelctl stop""",
)
def test_an_expander_that_resets_is_noticed_and_the_panel_lit_again(arm):
    assert arm.story("reset") == f"-VLCD_EN -BL_ON -VIDEO {CYCLE}"
