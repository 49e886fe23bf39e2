"""Real programs behind the gate, judged from the kernel's trace. Each test is one boot, and each mark a case."""

import itertools
import json
import shlex
import textwrap

import pytest
from board import DOWN, ROOT, UP, Board, board_file

pytestmark = pytest.mark.board
PROGRAMS = "source tests/lib/programs.sh\n"
CYCLE = f"{DOWN} {UP}"
LM250WQ1 = "245.76 2560 2656 2688 2768 1440 1443 1448 1481"


def kms(statements):
    """The command that makes these calls, with the help of lib/kms.py."""
    return f"/usr/bin/python3 -IS {ROOT}/tests/lib/kms.py $CARD {shlex.quote(textwrap.dedent(statements))}"


def on_lvds(folder, script, *edits):
    """Boots LC320WXE on the native LVDS pipeline, whose driver stops video when its buffer is removed."""
    text = (ROOT / "dts/virtual/lc320wxe.toml").read_text()
    for old, new in edits:
        assert old in text, old
        text = text.replace(old, new)
    return Board(folder / "lvds", text, PROGRAMS + script, overlay=(ROOT / "dts/virtual/lc320wxe.dtso").read_text())


def stories(run, *marks):
    return {mark: run.story(mark) for mark in marks}


def test_compositors_and_players(tmp_path):
    script = """panelctl on
        mark weston; weston_with; kill $RUN; wait $RUN; ours
        mark crash; weston_with; pkill -KILL -x weston; exits 137 wait $RUN; ours
        mark mpv; player docs/images/testcard.png; kill $RUN; wait $RUN || true; ours
        mark kmssink; kmssink; kill -INT $RUN; wait $RUN || true; ours
        mark xorg; xorg
        mark xorg-dpms; xset dpms force off; soon not powered; await no-video; xset dpms force on; soon lit
        mark xorg-exit; pkill -x Xorg; wait $RUN; ours
        mark sway; sway_with
        mark sway-dpms; swaymsg -q 'output * dpms off'; soon not powered; swaymsg -q 'output * dpms on'; soon lit
        mark sway-cycle; panelctl cycle; shows sway
        mark sway-off; panelctl off; not pgrep -x sway; exits 4 wait $RUN
        says '"broken_rules":[]'; says '"faults":0'; panelctl stop"""
    run = on_lvds(tmp_path, script)
    run.assert_clean()
    unbroken = ["weston", "crash", "mpv", "kmssink", "xorg", "xorg-exit", "sway"]
    cycles = ["xorg-dpms", "sway-dpms", "sway-cycle"]
    expected = dict.fromkeys(unbroken, "") | dict.fromkeys(cycles, CYCLE) | {"sway-off": DOWN}
    assert stories(run, *expected) == expected


def test_signals_deaths_and_users(tmp_path):
    other_card = kms("assert card.set_mode('25.175 640 656 752 800 480 490 492 525', TEST_ONLY) == 0")
    script = f"""panelctl on; wrapped() {{ launch modetest sh -c "sleep 600 | $MODETEST; true"; }}
        no_program() {{ soon not pgrep -x 'modetest|sleep|panel-gate'; }}
        mark exit; sleep 1 | panelctl run -- $MODETEST >/dev/null; ours
        mark twice; panelctl run -- sh -c "$MODETEST </dev/null; $MODETEST </dev/null" >$OUT/twice 2>&1; ours
        mark elsewhere; (CARD=$(basename /sys/class/drm/card?-Virtual-1 -Virtual-1); panelctl run -- {other_card})
        mark term; wrapped; kill $RUN; exits 143 wait $RUN; no_program; ours
        mark deaf; launch modetest sh -c "trap '' TERM; sleep 600 | $MODETEST"; kill $RUN; exits 137 wait $RUN; ours
        mark kill-run; wrapped; kill -KILL $RUN; no_program; ours
        mark kill-keeper; wrapped; pkill -KILL -x panel-gate; exits 3 wait $RUN; no_program; ours
        mark kill-all; wrapped; kill -KILL $RUN $(pgrep -x 'modetest|sleep|panel-gate'); no_program; ours
        mark keyboard; {{ soon shows modetest; printf '\\003'; soon not shows modetest; }} |
            exits 130 script -qec "exec panelctl run -- $MODETEST" /dev/null >/dev/null; ours
        mark enter; {{ soon shows modetest; echo; }} | script -qec "exec panelctl run -- $MODETEST" /dev/null >/dev/null; ours
        mark background; panelctl run -- bash -c "sleep 600 | $MODETEST >/dev/null & $(declare -f shows); until shows modetest; do :; done"
        says '"gated":true'
        mark off; panelctl off; no_program
        panelctl on; mark kill-main; wrapped; read -r main twin < <(pids); kill -KILL $main; soon gone $twin; no_program
        mark again; panelctl on; mark kill-twin; wrapped; read -r main twin < <(pids); kill -KILL $twin; soon gone $main; no_program
        mark later; add_user; user panelctl on; user panelctl doctor >$OUT/doctor
        mark user; sleep 1 | user panelctl run --gate -- sh -c "$MODETEST; $MODETEST </dev/null" >$OUT/user 2>&1; ours
        mark user-stop; user panelctl run --gate -- sh -c "sleep 600 | $MODETEST" >/dev/null & soon shows modetest
        panelctl stop; no_program
        mark ungated; user panelctl on; sleep 600 | user panelctl run -- $MODETEST >$OUT/ungated 2>&1 & soon shows modetest
        mark ungated-off; says 'no gate holds'; panelctl off; pkill sleep; panelctl on
        mark broken; sleep 1 | exits 1 panelctl run --no-gate -- $MODETEST >/dev/null; panelctl status; panelctl stop"""
    run = on_lvds(tmp_path, script)
    assert run.broken(before="broken") == [] and run.broken() == ["video ended while the panel was lit"]
    unbroken = [
        "exit",
        "twice",
        "elsewhere",
        "term",
        "deaf",
        "kill-run",
        "kill-keeper",
        "kill-all",
        "keyboard",
        "enter",
        "background",
        "user",
    ]
    expected = dict.fromkeys(unbroken, "") | dict.fromkeys(["kill-main", "kill-twin", "user-stop"], DOWN)
    assert stories(run, *expected) == expected and run.story("off").startswith(DOWN)
    said = {name: (run.out / name).read_text() for name in ("twice", "user", "ungated", "doctor")}
    assert all(
        said[name].count("setting mode") == 2 and "failed to set mode" not in said[name] for name in ("twice", "user")
    )
    assert "setuid programs and file capabilities have no effect" in said["user"]
    assert "there is no gate" in said["ungated"] and "`run --gate`" in said["doctor"]
    assert "rule broken   video ended while the panel was lit, 1 time(s)" in run.output


def test_a_program_that_owns_video(tmp_path):
    script = """mark first; launch modetest sh -c "sleep 600 | $MODETEST"
        mark next; kill $RUN; exits 143 wait $RUN; launch modetest sh -c "sleep 12; sleep 600 | $MODETEST"
        mark off; panelctl off; exits 4 wait $RUN
        mark left; sleep 3 | panelctl run -- $MODETEST >/dev/null; soon lit; panelctl off
        mark ungated; panelctl run --no-gate -- sh -c "sleep 600 | $MODETEST" >/dev/null & soon lit; panelctl off
        mark hook; panelctl blank; exec 6> >(exec $MODETEST >/dev/null); soon shows modetest; panelctl on
        panelctl blank; exec 6>&-; await no-video; says '"broken_rules":[]'; panelctl stop"""
    run = on_lvds(tmp_path, script, ("[video]", '[video]\nowner = "program"'))
    run.assert_clean()
    expected = {"first": UP, "next": "", "off": DOWN} | dict.fromkeys(["left", "ungated", "hook"], f"{UP} {DOWN}")
    assert stories(run, *expected) == expected


@pytest.mark.deadline
def test_modes_and_the_deadlines_of_lm250wq1(board):
    slower = LM250WQ1.replace("245.76", "244.5")
    calls = f"""
        assert card.set_mode("{LM250WQ1}") == 0
        mark("refused")
        assert card.set_mode("241.5 2560 2608 2640 2720 1440 1443 1448 1481", TEST_ONLY) == 22
        assert card.set_mode("148.5 1920 2008 2052 2200 1080 1084 1089 1125") == 22
        assert card.set_mode("{slower}", TEST_ONLY) == 0
        assert card.commit(MODESET, {{card.crtc: {{"MODE_ID": 0}}}}) == 22
        mark("dpms"); card.activate(0); wait_for("not powered"); card.activate(1); wait_for("lit")
        mark("mode"); assert card.set_mode("{slower}") == 0; wait_for("lit")
        mark("bare"); assert card.commit(MODESET, {{card.crtc: {{"MODE_ID": card.blob("{LM250WQ1}")}}}}) == 0; wait_for("lit")
        mark("last"); assert card.set_mode("{slower}") == 0; wait_for("lit"); mark("exit")"""
    script = f"""panelctl on; mark start; panelctl run -- {kms(calls)}; ours; panelctl pattern bars; panelctl --json status >$OUT/left
        mark legacy; sleep 1 | panelctl run -- $MODETEST >$OUT/legacy 2>&1 || true
        mark asleep; panelctl run -- {kms("card.activate(0)")}; ours; mark end; panelctl stop"""
    run = board("lm250wq1", PROGRAMS + script)
    run.assert_clean()
    expected = dict.fromkeys(["start", "refused", "exit", "legacy"], "")
    expected |= dict.fromkeys(["dpms", "mode", "bare", "last", "asleep"], CYCLE)
    assert stories(run, *expected) == expected
    assert (
        "241.5 MHz is out of spec" in run.output
        and f'would do: Modeline "2560x1440_59.95" 245.760 {LM250WQ1[7:]}' in run.output
    )
    assert "failed to set mode" in (run.out / "legacy").read_text()
    assert json.loads((run.out / "left").read_text())["mode"]["clock_khz"] == 244_500


def test_dimming_follows_any_programs_picture(board, tmp_path):
    corner = tmp_path / "corner.ppm"
    rows = (b"\xff" * 3 * 8 + bytes(3 * 184)) * 8 + bytes(3 * 192 * 100)
    corner.write_bytes(b"P6 192 108 255\n" + rows)
    modeline = "297 1920 2008 2052 2200 1080 1084 1089 1125"
    calls = f"""
        def settles(*bright):
            levels = ",".join("255" if zone in bright else "1" for zone in range(10))
            wait_for(f\"\"\"says '"levels":[{{levels}}]'\"\"\")
        assert card.set_mode("{modeline}") == 0; settles()
        card.buffer.paint(1919, 1075); settles(9)
        other = Buffer(card, 1920, 1080, "RG16"); other.paint(0, 301)
        card.show(other); settles(1)
        cursor = Buffer(card, 64, 64, "AR24"); cursor.paint(3, 3); card.show(cursor, CURSOR, 1000, 10); settles(1, 5)
        card.show(Buffer(card, 960, 216), OVERLAY, 0, 216); settles(5)
        card.show(Buffer(card, 1920, 1080, "XR48")); settles(*range(10)); wait_for("says 'the format XR48'")
        dark = Buffer(card, 1920, 1080); card.show(dark); settles(5); card.show(card.buffer); card.show(dark); settles(5)
        for flip in range(5):
            mark(f"flip{{flip}}"); card.show(card.buffer); settles(5, 9); time.sleep(0.1); card.show(dark); settles(5)
        os.system("panelctl dim off"); assert card.open_handles() == 6"""
    script = f"""only() {{ soon says "\\"levels\\":[$1]"; }}
        trace_no_spi_edges; panelctl on; panelctl run -- {kms(calls)}; ours; panelctl dim auto
        mark weston; weston_with '[shell]' background-color=0xff000000 '[output]' name=Virtual-1 'mode={modeline} +hsync +vsync'
        only 1,1,1,1,1,1,1,1,1,1; kill $RUN; wait $RUN; ours
        panelctl run --no-gate -- panelctl dim | grep 'full backlight, since the program is not behind the gate'
        mark mpv; player {corner} --drm-mode=1920x1080@119.91; only 255,1,1,1,1,1,1,1,1,1
        mark stop; panelctl stop"""
    config = board_file("lc420euf", ("word_bits = 8", "word_bits = 8\nauto = true"))
    # mpv takes only a mode of the connector's list, and this one is in spec.
    arguments = "vkms.enable_overlay=1 video=Virtual-1:1920x1080MR@120"
    run = board(config, PROGRAMS + script, flags=("-a", arguments))
    run.assert_clean()
    packets, stop = run.packets(), run.mark("stop")
    assert [words for time, words in packets if time < stop][-1] == [0xAA, 1, 255, *[1] * 9, 0x55]
    marks = [run.mark(f"flip{flip}") for flip in range(5)] + [run.mark("weston")]
    for flipped, end in itertools.pairwise(marks):
        corner_zone = [words[11] for time, words in packets if flipped < time < end]
        assert min(corner_zone) < max(corner_zone) == 255


def test_a_transmitter_enable_and_a_driver_that_is_unbound(tmp_path):
    script = """mark ours; panelctl on; panelctl off
        mark ungated; panelctl on; panelctl run --no-gate -- sh -c "sleep 600 | $MODETEST" >/dev/null & soon shows modetest; panelctl off
        panelctl on; mark unbound; basename /sys/bus/platform/drivers/arcpgu/*.display >/sys/bus/platform/drivers/arcpgu/unbind
        soon says '"state":"fault","target":"off"'; panelctl status; exits 3 panelctl on; panelctl stop || true"""
    wiring = ("[signals]", '[signals]\nTX_EN = { gpio = "PCID_EN" }'), ("[video]", "[video]\nlatency_ms = 80")
    run = on_lvds(tmp_path, script, *wiring)
    assert run.broken(before="unbound") == []
    assert run.order("VLCD_EN", "VIDEO", "PCID_EN", "BL_ON", during="ours") == (
        "+VLCD_EN +VIDEO +PCID_EN +BL_ON -BL_ON -PCID_EN -VIDEO -VLCD_EN"
    )
    assert run.edges("BL_ON", 1)[0] - run.edges("PCID_EN", 1)[0] > 580
    assert run.edges("VLCD_EN", 0)[0] - run.edges("PCID_EN", 0)[0] > 180
    assert "has disappeared" in run.output and "cannot make" not in run.output
    assert run.order("VLCD_EN", during="unbound") == "-VLCD_EN"
