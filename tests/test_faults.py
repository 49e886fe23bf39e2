"""Every fault leads to a safe state, a named cause, and a bounded number of retries."""

import pytest
from board import board_file

ONE_RETRY = "[service]\nretries = 1"
WATCH = "panelctl on; panelctl watch >$OUT/watch & soon test -s $OUT/watch;"
GAVE_UP = """soon says '"state":"fault","target":"off"'; panelctl status;"""


def test_each_input(board):
    inputs = {3: "STATUS is high", 7: "STATUS_B is high", 12: "htpdn-lost", 13: "lock-lost"}
    script = WATCH + "".join(
        f"mark {line}; pull {line} up; {GAVE_UP} pull {line} down; panelctl on\n" for line in inputs
    )
    run = board(board_file("ld840eqd", add=ONE_RETRY), script + "panelctl stop; wait")
    run.assert_clean()
    assert len(run.edges("VLCD_EN", 1)) == 2 * len(inputs) + 1
    for line, cause in inputs.items():
        assert cause in (run.out / "watch").read_text()
        first = next(change[1:] for change in run.changes() if change[0] > run.mark(line))
        assert first == ("BL_ON", 0)


def test_a_hot_panel_goes_off_and_comes_back_cool(board):
    script = """echo lm75 0x48 >/sys/bus/i2c/devices/i2c-0/new_device
        heat() { i2cset -f -y 0 0x48 0 "$1" w; }
        heat 40; panelctl on; heat 70; await fault; panelctl status; sleep 2; mark cool; heat 60; await on; panelctl stop"""
    run = board(board_file("lc320wxe", add='[temperature]\nhwmon = "lm75"'), script)
    run.assert_clean()
    assert "over-temperature: the panel is at 70.0" in run.output and run.edges("VLCD_EN", 1)[1] > run.mark("cool")


def test_vblank_that_stops(board):
    # Only the master's own descriptor can stop its CRTC, so the test borrows it.
    script = f"""panelctl on; read -r main _ < <(pids); python3 tests/lib/stop_crtc.py $main; {GAVE_UP} panelctl stop"""
    run = board(board_file("lc420euf", add="[service]\nretries = 0"), script)
    assert "video-stopped" in run.output
    assert run.broken() == ["video ended while the panel was lit"]
    assert run.order("VIDEO", "BL_ON", "VBL_EN", "VLCD_EN").endswith("-VIDEO -BL_ON -VBL_EN -VLCD_EN")


@pytest.mark.parametrize(("driver", "code"), [("platform/drivers/pwm-clk/pwm", 3), ("spi/drivers/spidev/spi0.0", 0)])
def test_a_device_that_disappears(board, driver, code):
    folder, device = driver.rsplit("/", 1)
    script = f"panelctl on; mark unbound; echo {device} >/sys/bus/{folder}/unbind; {GAVE_UP} exits {code} panelctl stop"
    run = board(board_file("lc420euf", add=ONE_RETRY), script)
    assert "device: " in run.output and "has disappeared" in run.output
    assert run.order("VIDEO", "BL_ON", "VLCD_EN") == "+VLCD_EN +VIDEO +BL_ON -BL_ON -VIDEO -VLCD_EN"
    assert run.broken(before="unbound") == []
    if "pwm" in driver:
        # The trace cannot show the end of a PWM whose controller has gone, so that signal alone is not judged.
        lines = run.trace.read_text().splitlines(keepends=True)
        run.trace.write_text("".join(line for line in lines if ": pwm_apply: " not in line))
    assert run.broken() == []


def test_a_gpio_chip_that_disappears(board):
    script = f"""panelctl on; echo gpio-sim >/sys/bus/platform/drivers/gpio-sim/unbind; {GAVE_UP}
        read -r main _ < <(pids); cat /proc/$main/stat >$OUT/stat; sleep 2; cat /proc/$main/stat >>$OUT/stat
        exits 3 panelctl stop"""
    run = board(board_file("lc650eqd", add=ONE_RETRY), script)
    assert "has disappeared" in run.output and run.duties()[-1] == 0 and len(run.edges("VIDEO", 0)) == 1
    before, after = (sum(map(int, line.split()[13:15])) for line in (run.out / "stat").read_text().splitlines())
    assert after - before < 50, "a dead descriptor must not keep the service awake"
