"""Outputs as boards have them: kernel backlights with curves, regulators, and chips that do not keep their state."""

import pytest
from board import DOWN, ROOT, UP, board_file

TABLES = {
    "curve": "brightness-levels = <0 4 8 16 32 64 128 255>; default-brightness-level = <0>;",
    "floor": "brightness-levels = <20 220>; num-interpolated-steps = <200>; default-brightness-level = <0>;",
    "lightness": "",
    "falling": "brightness-levels = <255 128 0>; default-brightness-level = <0>;",
}
BACKLIGHTS = "".join(
    f"""{name}_pwm: {name}-pwm {{ compatible = "clk-pwm"; #pwm-cells = <3>; clocks = <&pwm_clock>; }};
    {name} {{ compatible = "pwm-backlight"; pwms = <&{name}_pwm 0 8333333 0>; {table} }};"""
    for name, table in TABLES.items()
)


def test_each_level_of_a_kernel_backlight_has_the_duty_that_we_say(board):
    script = """for name in curve floor lightness; do
            sed "s/^PWM = .*/PWM = { backlight = '$name' }/" $PANELCTL_CONFIG >/run/$name.toml
            ask() { panelctl --config /run/$name.toml "$@"; }
            ask on; mark $name
            for percent in 1 7 40 99; do
                ask brightness $percent; echo "said $name $(ask --json status | grep -o '"actual":[0-9.]*' | cut -d: -f2)"
            done
            mark $name done; ask stop
        done
        sed "s/^PWM = .*/PWM = { backlight = 'falling' }/" $PANELCTL_CONFIG >/run/falling.toml
        exits 2 panelctl --config /run/falling.toml on"""
    run = board("lc420euf", script, overlay=f"/dts-v1/; /plugin/; &{{/}} {{ {BACKLIGHTS} }};")
    assert "falling `brightness-levels`" in run.output
    for name in ("curve", "floor", "lightness"):
        start, end = run.span(name)
        times = [time for time, _ in run.events("pwm_apply")]
        duties = [duty for time, duty in zip(times, run.duties(), strict=True) if start < time < end]
        said = [float(line.split()[2]) for line in run.output.splitlines() if line.startswith(f"said {name} ")]
        assert all(any(abs(duty - ours) < 0.002 for duty in duties) for ours in said), (name, said, duties)
        assert len(said) == 4 and all(duty == 100 or 1 <= duty <= 99 for duty in duties), (name, duties)


REGULATORS = """/dts-v1/; /plugin/; &{/} {
    lcd: lcd { compatible = "regulator-fixed"; regulator-name = "lcd"; gpio = <&gpio 0 0>; enable-active-high; };
    lcd-output { compatible = "regulator-output"; vout-supply = <&lcd>; };
    fixed: fixed { compatible = "regulator-fixed"; regulator-name = "fixed"; };
    fixed-output { compatible = "regulator-output"; vout-supply = <&fixed>; };
};"""


def test_a_kernel_regulator_is_switched_in_order_and_taken_over(board):
    script = """panelctl doctor; mark lit; panelctl on; panelctl stop
        mark left; echo enabled >/sys/devices/platform/lcd-output/state; says '"state":"unknown"'; panelctl off
        mark fixed; sed s/lcd-output/fixed-output/ $PANELCTL_CONFIG >/run/fixed.toml
        exits 2 panelctl --config /run/fixed.toml on"""
    config = board_file("lc420euf", ('{ gpio = "VLCD_EN" }', '{ regulator = "lcd-output" }'))
    run = board(config, script, overlay=REGULATORS)
    assert "regulator lcd-output" in run.output and "has no switch" in run.output
    assert [run.story(mark) for mark in ("lit", "left", "fixed")] == [f"{UP} {DOWN}", "+VLCD_EN -VLCD_EN", ""]
    assert run.broken(before="left") == []


def test_an_expander_that_resets_and_a_watched_bit_that_falls_are_faults(board):
    parts = """[i2c]
        bus = "i2c-0"
        parts.io = { type = "pca9554", address = 0x20 }
        parts.bridge = { address = 0x2c, registers.state = { index = 0, fields.locked.bit = 0 } }
        steps = [{ when = "while-lit", wait = "bridge.state.locked", value = 1 }]"""
    script = """i2cset -y 0 0x20 3 0xff; i2cset -y 0 0x2c 0 1; panelctl on
        mark reset; i2cset -y 0 0x20 3 0xff; soon says 'chip been reset'; await on; (($(i2cget -y 0 0x20 3) == 0xfe))
        mark unlocked; i2cset -y 0 0x2c 0 0; soon says 'bridge.state.locked is 0x0'; panelctl stop"""
    run = board(board_file("lc320wxe", ('{ gpio = "VLCD_EN" }', '{ register = "io.output.p0" }'), add=parts), script)
    assert run.story("reset") == "-BL_ON -VIDEO +VIDEO +BL_ON"
    assert run.story("unlocked").startswith("-BL_ON -VIDEO")


def test_off_waits_for_a_program_that_owns_video_and_names_it(board):
    script = """source tests/lib/programs.sh; panelctl blank
        exec 6> >(exec $MODETEST >/dev/null); soon shows modetest; panelctl on
        exits 4 panelctl off; powered; not lit; exec 6>&-; soon not powered; panelctl stop"""
    edits = ("[video]", '[video]\nowner = "program"')
    config = (ROOT / "dts/virtual/lc320wxe.toml").read_text().replace(*edits)
    run = board(config, script, overlay=(ROOT / "dts/virtual/lc320wxe.dtso").read_text())
    assert "modetest (pid" in run.output
    run.assert_clean()
    assert run.order("VLCD_EN", "VIDEO", "BL_ON") == f"{UP} {DOWN}"


@pytest.mark.deadline
def test_with_tx_en_the_mode_is_set_before_a_deadline_starts(board):
    config = board_file("lm250wq1", ("[signals]", '[signals]\nTX_EN = { gpio = "PCID_EN" }'))
    run = board(config, "panelctl on; panelctl stop")
    run.assert_clean()
    assert run.order("VLCD_EN", "VIDEO", "PCID_EN", "BL_ON").startswith(
        "+VIDEO +VLCD_EN +PCID_EN +BL_ON -BL_ON -PCID_EN"
    )
