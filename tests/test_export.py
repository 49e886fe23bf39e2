"""Exported drivers and trees: built, put through the kernel's own checks, booted, and judged from the kernel's trace."""

import itertools
import json
import random
import re
import subprocess

import pytest
from board import ROOT, compile_overlay, panelctl

FOUR_RAILS = ROOT / "panel-drv/examples/panels/four-rails.toml"
# The kernel wipes what it frees, so a driver that uses freed memory crashes every time, and not once in a while.
WIPED = "init_on_free=1"
# Without vkms, which would take the console first.
CONSOLE = ["-a", f"{WIPED} drm_kms_helper.fbdev_emulation=1 initcall_blacklist=vkms_init"]


def tool(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def build(folder):
    assert tool(ROOT / "tests/virtual-board/module", folder, "W=1") == ""


class Exported:
    def __init__(self, folder, panel, *arguments, board="virtual", code=0):
        self.folder = folder
        self.result = json.loads(
            panelctl("--json", "export", panel, "--board", board, "--out", folder, *arguments, code=code)
        )
        (overlay,) = folder.glob("*.dtso")
        self.overlay = overlay.read_text()
        # The tests' boards keep their file in another folder.
        self.config = re.sub(
            r'panel = "(.*\.toml)"', rf'panel = "{folder}/\1"', overlay.with_suffix(".toml").read_text()
        )

    def broken(self):
        return {rule["id"] for rule in self.result["not_kept"] if rule["sequence"]}

    def module(self):
        build(self.folder)
        (module,) = self.folder.glob("*.ko")
        return module


def failed(report):
    return {rule["id"] for rule in report["rules"] if rule["verdict"] == "fail"}


def random_profile(seed):
    """Further supplies and pins in any order against video, any kind of backlight, and names that are awkward in C."""
    dice = random.Random(seed)
    model = dice.choice(["7", "a */ @p@ b", "X" * 50, "int", 'Größe 10.1\\"']) + str(seed)
    light = dice.choice(
        [
            'kind = "external", pwm_hz = 25000',
            'kind = "led-driver", min_duty_percent = 3, gap_above_percent = 97, pwm_hz = 200, driver_boards = 2',
            'kind = "eefl", start_at_full.min_ms = 300',
        ]
    )
    lines = [
        f'version = 1\nmodel = "{model}"\nsize.pixels = [800, 480]\nlink.kind = "{dice.choice(["lvds", "parallel"])}"',
        f"timing = {{ clock_mhz = 30, h_total = 1000, v_total = 500 }}\nbacklight = {{ {light} }}",
        f'sequence.video_to_light = {{ symbol = "t{dice.choice(["1", "-on", ""])}", min_ms = {dice.random() * 300:.3f} }}',
    ]
    pins = dice.sample(["AVDD", "RESET", "POWER", "A_VERY_LONG_NAME", "VGH"], dice.randint(1, 4))
    lines += [f'pins.{pin}.kind = "{dice.choice(["supply", "logic"])}"' for pin in pins]
    chain = ["VLCD", *dice.sample([*pins, "VIDEO"], len(pins) + 1)]
    for first, then in itertools.pairwise(chain):
        if [first, then] != ["VLCD", "VIDEO"]:
            lines.append(
                f'[[order]]\nsymbol = "T1"\nfrom = "{first} on"\nto = "{then} on"\nmin_ms = {dice.randint(0, 40)}'
            )
    return "\n".join(lines) + "\n"


@pytest.fixture(scope="module")
def kernel_source():
    return tool(ROOT / "tests/virtual-board/build").strip() + "/source"


def test_a_spread_of_drivers_passes_the_kernels_checks(tmp_path, kernel_source):
    panels = ["lc420euf", FOUR_RAILS, ROOT / "tests/boards/dual-link.profile.toml"]
    panels += ["auo,g101evn010", "auo,g133han01", "edt,etm0700g0dh6", "innolux,g070y2-l01", "tianma,tm070jdhg30"]
    for seed in range(6):
        panels.append(tmp_path / f"random{seed}.toml")
        panels[-1].write_text(random_profile(seed))
    for number, panel in enumerate(panels):
        assert Exported(tmp_path / str(number), panel, "--form", "driver").broken() == set()
    # This board has no PWM.
    Exported(tmp_path / "pi", "edt,etm0430g0dh6", "--form", "driver", board="rpi4-dpi")
    folders = sorted(path.parent.name for path in tmp_path.glob("*/Kbuild"))
    (tmp_path / "Kbuild").write_text("".join(f"obj-m += {folder}/\n" for folder in folders))
    build(tmp_path)
    assert len(list(tmp_path.glob("*/*.ko"))) == len(panels) + 1

    sources = [path for path in tmp_path.glob("*/panel-*.c") if not path.name.endswith(".mod.c")]
    assert (
        tool(f"{kernel_source}/scripts/checkpatch.pl", "--no-tree", "--strict", "--no-summary", "-q", "-f", *sources)
        == ""
    )
    bindings = tmp_path / "bindings/display/panel"
    bindings.mkdir(parents=True)
    for binding in tmp_path.glob("*/*.yaml"):
        binding.rename(bindings / binding.name)
    assert tool("dt-doc-validate", "-u", tmp_path / "bindings", *bindings.iterdir()) == ""

    # Each overlay's own node, on the board's tree, is held to its binding.
    tool("dt-mk-schema", "-j", "-o", tmp_path / "schema.json", tmp_path / "bindings")
    tool("dtc", "-@", "-q", "-o", tmp_path / "board.dtb", ROOT / "tests/virtual-board/board.dts")
    for number in range(len(panels)):
        folder = tmp_path / str(number)
        overlay = compile_overlay(next(folder.glob("*.dtso")).read_text(), folder)
        tool("fdtoverlay", "-i", tmp_path / "board.dtb", "-o", folder / "board.dtb", overlay)
    findings = tool("dt-validate", "-s", tmp_path / "schema.json", *tmp_path.glob("*/board.dtb"))
    assert re.findall(r"board.dtb: /?panel\b.*", findings) == []


def test_the_entry_builds_in_panel_simple(tmp_path, kernel_source):
    Exported(tmp_path, "lc320wxe", "--form", "entry", code=1)
    descriptor, match = re.split(r"/\* This goes into.*\n", (tmp_path / "panel-simple-entry.c").read_text())
    table = "static const struct of_device_id platform_of_match[] = {\n"
    with open(f"{kernel_source}/drivers/gpu/drm/panel/panel-simple.c") as original:
        patched = original.read().replace(table, descriptor + table + match)
    assert '.compatible = "lg,lc320wxe"' in patched and ".enable = 510," in patched
    (tmp_path / "patched.c").write_text(patched)
    (tmp_path / "Kbuild").write_text("obj-m += patched.o\n")
    build(tmp_path)


LIFE = r"""
mark loaded; insmod $MODULE; soon lit
source $TESTS/lib/programs.sh
BACKLIGHT=$(echo /sys/class/backlight/*)
mark levels; for level in 1 150 999 0 1 400; do echo $level >$BACKLIGHT/brightness; done
soon grep -qx 400 $BACKLIGHT/actual_brightness; echo 1 >$BACKLIGHT/brightness; echo 1000 >$BACKLIGHT/brightness

mark splash; sleep 600 | $MODETEST >/dev/null &
soon shows modetest; pkill modetest; pkill -x sleep
printf '%s\n' '[core]' shell=kiosk-shell.so idle-time=0 require-input=false >$HOME/weston.ini
weston -Bdrm-backend.so --drm-device=$CARD --tty=2 --use-pixman --config=$HOME/weston.ini &>$OUT/weston.log &
WITHIN=150 soon shows weston; soon lit
mark desktop; panelctl brightness 60; panelctl --json status >$OUT/status.json; panelctl check $PANELCTL_CONFIG --live
mark vt; chvt 1; soon not shows weston; chvt 2; soon shows weston
mark killed; pkill -KILL -x weston; soon not shows weston; soon lit

mark dpms; /usr/bin/python3 -IS $TESTS/lib/kms.py $CARD 'for active in (0, 1, 0, 1): card.activate(active)'
mark unloaded; rmmod $MODULE; not powered
mark reloaded; insmod $MODULE; soon lit
mark again; $MORE

# The host's files do not survive a suspend, so the rest runs from memory, and its trace goes to the serial port.
echo 0 >/sys/kernel/tracing/tracing_on; cat /sys/kernel/tracing/trace >$OUT/kernel.trace; echo 0 >/run/job/status
echo 1 >/sys/kernel/tracing/tracing_on; echo 1 >/proc/sys/kernel/tracepoint_printk; dmesg -n 8
echo devices >/sys/power/pm_test; echo 1 >/sys/module/suspend/parameters/pm_test_delay
cp "$(command -v busybox)" /run; mount -t tmpfs log /var/log; sync; cd /run
exec /run/busybox sh -c 'echo "tracing_mark_write: mark suspend" >/dev/kmsg; echo freeze >/sys/power/state
    echo "tracing_mark_write: mark poweroff" >/dev/kmsg; exec /run/busybox poweroff -nf' </dev/null &>/dev/null
"""
BESIDE = """beside() {
    modetest -M arcpgu -s LVDS-1:#1 </dev/null >/dev/null; soon lit
    mark pattern; panelctl pattern testcard; shows panelctl; lit; panelctl status >$OUT/status
    panelctl show $TESTS/../docs/images/testcard.png; panelctl blank; not lit; panelctl on; lit
    panelctl off; not powered; panelctl stop; soon lit
    panelctl doctor >$OUT/doctor; install -D $PANELCTL_CONFIG /etc/panelctl/panel.toml
    panelctl udev /sys/class/drm/$CARD >$OUT/udev
    mark trace; panelctl --json trace --twice --save $OUT/own.trace >$OUT/trace.json; soon lit
    not test -e /sys/kernel/tracing/instances/panelctl
}"""


def live_through(board, exported, more=":", functions=""):
    """Boots with the driver and a console, runs LIFE, and gives the whole trace up to the power-off."""
    script = f"""echo 0 >/proc/sys/kernel/tracepoint_printk
        TESTS={ROOT}/tests MODULE={exported.module()} MORE={more}\n{functions}\n{LIFE}"""
    flags = ["-a", f"{CONSOLE[1]} tp_printk printk.time=1"]
    run = board(exported.config, script, overlay=exported.overlay, flags=flags)
    console = (run.out / "console.log").read_text(errors="replace")
    assert not re.search("WARNING|BUG|Oops|cannot switch", console), console
    printed = re.findall(r"\[ *(\d+\.\d+)\] (\w+: .*\S)", console)
    printed = printed[[text for _, text in printed].index("tracing_mark_write: mark suspend") :]
    # The console has a clock of its own, so its events are put a minute after the trace's last.
    offset = run.records[-1][0] / 1e3 + 60 - float(printed[0][0])
    with run.trace.open("a") as trace:
        trace.writelines(f"init-1 [000] ..... {offset + float(time):.6f}: {text}\n" for time, text in printed)
    run.read(0, run.output, run.trace)

    run.assert_clean()
    up, down = "+VLCD_EN +PCID_EN +BL_ON", "-BL_ON -PCID_EN -VLCD_EN"
    stories = {"loaded": up, "suspend": f"{down} {up}", "dpms": f"{down} {up} {down} {up}", "reloaded": up}
    for mark, story in (stories | {"unloaded": down, "poweroff": down}).items():
        assert run.order("VLCD_EN", "PCID_EN", "BL_ON", during=mark) == story, mark
    status = json.loads((run.out / "status.json").read_text())
    assert (status["state"], status["brightness"]["requested"], status["running"]) == ("on", 60, False)
    return run


def verdicts(report):
    return {rule["id"]: rule["verdict"] for rule in report["rules"]}


def test_lc320wxe_under_its_driver(board, tmp_path):
    exported = Exported(tmp_path / "export", "lc320wxe")
    assert exported.result["form"] == "driver"
    run = live_through(board, exported, "beside", BESIDE)
    assert run.edges("VLCD_EN", 1)[0] - run.mark("loaded") > 1000
    assert min(duty for duty in run.duties() if duty) == pytest.approx(20.1, abs=0.01)
    periods = {round(1e9 / int(re.search(r"period=(\d+)", text)[1])) for _, text in run.events("pwm_apply")}
    assert periods == {120, 100}
    assert "PANELCTL_UNITS=\n" in (run.out / "udev").read_text()
    assert "is not ours" not in (run.out / "doctor").read_text()
    assert "testcard" in (run.out / "status").read_text()
    rules = ["off_time", "vlcd_to_video", "video_to_light", "dark_to_video_off", "video_off_to_vlcd_off"]
    saved = json.loads(panelctl("--json", "verify", run.config, run.out / "own.trace"))
    for report in (run.report(), json.loads((run.out / "trace.json").read_text()), saved):
        assert [verdicts(report)[rule] for rule in rules] == ["pass"] * len(rules)
    assert verdicts(run.report())["start_at_full"] == "pass"


def test_four_rails_under_their_driver(board, tmp_path):
    run = live_through(board, Exported(tmp_path / "export", FOUR_RAILS))
    ordered = [
        verdict for rule, verdict in verdicts(run.report()).items() if re.search("_(on|off)_to_.*_(on|off)$", rule)
    ]
    assert ordered.count("pass") == 7


def test_a_fault_of_the_led_driver_ends_the_light(board, tmp_path):
    exported = Exported(tmp_path / "export", "lc420euf")
    script = f"""insmod {exported.module()}; soon lit
        for level in 1 9 991 999 1000; do echo $level >/sys/class/backlight/panel/brightness; done
        mark fault; pull 3 up; soon not lit; panelctl brightness 50; says '"state":"fault"'; pull 3 down
        mark cycle; echo 4 >/sys/class/graphics/fb0/blank; echo 0 >/sys/class/graphics/fb0/blank; soon lit
        mark end; rmmod panel-lg-lc420euf"""
    run = board(exported.config, script, overlay=exported.overlay, flags=CONSOLE)
    run.assert_clean()
    assert run.order("VLCD_EN", "BL_ON", during="fault") == "-BL_ON"
    assert verdicts(run.report())["pwm_duty"] == "pass"


@pytest.mark.parametrize("panel", ["lc320wxe", FOUR_RAILS], ids=["lc320wxe", "four-rails"])
def test_under_a_tree_the_rules_that_break_are_those_listed(board, tmp_path, panel):
    exported = Exported(tmp_path / "export", panel, "--form", "tree", code=1)
    script = """panelctl brightness 1; panelctl --json trace --twice >$OUT/trace.json || [[ $? == 1 ]]"""
    run = board(exported.config, script, overlay=exported.overlay)
    assert failed(run.report()) == exported.broken() != set()
    assert failed(json.loads((run.out / "trace.json").read_text())) == exported.broken()


# Another panel on a carrier board, as its vendor's tree has it.
VENDOR = """
&pixel_clock { clock-frequency = <72400000>; };
&display { status = "okay"; };
&lvds { status = "okay"; powerdown-gpios = <&gpio 10 1>; };
&lvds_out { remote-endpoint = <&old_in>; };
/ {
    old_supply: old-supply { compatible = "regulator-fixed"; regulator-name = "lcd"; gpio = <&gpio 0 0>; enable-active-high; };
    old_light: old-light { compatible = "pwm-backlight"; pwms = <&pwm 0 8333333 0>; enable-gpios = <&gpio 2 0>; };
    old-panel {
        compatible = "vendor,old", "panel-lvds"; power-supply = <&old_supply>; backlight = <&old_light>;
        width-mm = <698>; height-mm = <392>; data-mapping = "vesa-24";
        panel-timing { clock-frequency = <72400000>; hactive = <1366>; hfront-porch = <42>; hsync-len = <56>;
            hback-porch = <64>; vactive = <768>; vfront-porch = <2>; vsync-len = <3>; vback-porch = <17>; };
        port { old_in: endpoint { remote-endpoint = <&lvds_out>; }; };
    };
};
"""


def test_a_vendors_driver_is_judged_from_its_tree_and_then_replaced(board, tmp_path):
    base = (ROOT / "tests/virtual-board/board.dts").read_text() + VENDOR
    tool("dtc", "-q", "-o", tmp_path / "vendor.dtb", input=base)
    script = "exits 1 panelctl --json trace lc320wxe >$OUT/trace.json"
    run = board("lc320wxe", f"unset PANELCTL_CONFIG; {script}", flags=["-b", tmp_path / "vendor.dtb"])
    assert {"video_to_light", "dark_to_video_off"} <= failed(json.loads((run.out / "trace.json").read_text()))

    # The tree has no line for the option pins, so a board file says that they are tied low.
    own = tmp_path / "own.toml"
    own.write_text(
        panelctl("overlay", "lc320wxe", "--board", tmp_path / "vendor.dtb", "--board-file").replace(
            '= "external"', '= "low"'
        )
    )
    exported = Exported(tmp_path / "export", "lc320wxe", "--config", own, board=tmp_path / "vendor.dtb")
    # No program has looked at the connector when the driver first goes, and the display must not keep its panel.
    # The second time it goes at once, while the display may still be probing.
    module = exported.module()
    script = f"""insmod {module}; soon test -e /dev/dri/card1; rmmod {module}; not test -e /dev/dri/card1
        insmod {module}; rmmod {module}; not test -e /dev/dri/card1
        insmod {module}; soon test -e /dev/dri/card1; panelctl trace --twice"""
    tool("dtc", "-@", "-q", "-o", tmp_path / "panel.dtbo", input=exported.overlay)
    flags = ["-a", WIPED, "-b", tmp_path / "vendor.dtb", "-d", tmp_path / "panel.dtbo"]
    run = board(exported.config, script, flags=flags)
    run.assert_clean()


@pytest.mark.arm(
    "exported-driver",
    """cd /sys/kernel/tracing; echo 0 | tee events/board/video_{on,off}/enable >/dev/null
    printf '%s\\n' 'p:ldb/video_on fsl_ldb_atomic_enable' 'p:ldb/video_off fsl_ldb_atomic_disable' >>kprobe_events
    echo 1 >events/ldb/enable; modprobe fixed; insmod /panel.ko; soon test -e /dev/fb0; find_card; await on
    mark dpms; for level in 4 0 4 0; do echo $level >/sys/class/graphics/fb0/blank; done
    mark levels; for level in 1 0 1000; do echo $level >/sys/class/backlight/panel/brightness; done
    mark killed; sleep 600 | modetest -M $DRIVER -s $CONNECTOR:#0 >/dev/null &
    soon shows modetest; pkill -KILL modetest; pkill -x sleep; soon not shows modetest; await on
    mark trace; panelctl --json trace --twice >$OUT/trace.json; await on
    mark unloaded; rmmod panel_panelctl_dual_link""",
)
def test_a_dual_link_panel_under_its_driver_on_the_imx8mp(arm):
    arm.assert_clean()
    rules = ["off_time", "vlcd_to_video", "video_to_light", "dark_to_video_off", "video_off_to_vlcd_off"]
    for report in (arm.report(), json.loads((arm.out / "trace.json").read_text())):
        assert [verdicts(report)[rule] for rule in rules] == ["pass"] * len(rules)
    assert arm.order("VLCD_EN", "LVDS_SEL", "VIDEO", "BL_ON", during="unloaded") == "-BL_ON -VIDEO -LVDS_SEL -VLCD_EN"
