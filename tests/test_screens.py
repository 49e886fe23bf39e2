"""The kernel's console, hand-overs between programs, and a panel that is found lit. Each test is one boot."""

import json
import shutil
import subprocess

import pytest
from board import DOWN, ROOT, UP
from test_gate import PROGRAMS, kms, on_lvds, stories

pytestmark = pytest.mark.board
MODE = "72.4 1366 1408 1464 1528 768 770 773 790"
# Gives the LVDS card a console, as a stock distribution has. It starts video at once.
CONSOLE = """parameter=/sys/module/drm_kms_helper/parameters/fbdev_emulation; echo Y >$parameter
    driver=/sys/bus/platform/drivers/arcpgu; device=$(basename $driver/*.display)
    echo $device >$driver/unbind; echo $device >$driver/bind; CARD=$(basename /sys/class/drm/card?-LVDS-1 -LVDS-1)
    """
# The pixels of the buffer that is on the screen, read through KMS and so apart from /dev/fb0.
ON_SCREEN = """
    _, _, _, pitch, _, _, handle = card.call(0xAD, "7I", card.properties[card.planes[PRIMARY]]["FB_ID"][1])
    exported = card.call(0x2D, "IIi", handle, os.O_RDWR)[2]
    pixels = mmap.mmap(exported, pitch * 768)[:]
    """


def test_the_console_and_a_frame_buffer_program(tmp_path):
    has_text = kms(ON_SCREEN + "assert sum(map(bool, pixels[: pitch * 100])) > 1000")
    is_painted = kms(ON_SCREEN + "assert pixels[pitch * 700 :][:64] == b'Z' * 64")
    script = f"""{CONSOLE} panelctl on; shows .fbcon
        mark getty; setsid agetty -J tty1 linux & getty=$!; soon grep -q login: /dev/vcs1; soon {has_text}; kill $getty
        mark terminals; chvt 2; chvt 1; term() {{ TERM=linux setterm "$@" </dev/tty1 >/dev/tty1; }}; export -f term
        term --powersave powerdown --blank force; term --blank poke
        mark fb0; paint() {{ head -c 2000000 /dev/zero | tr '\\0' Z >/dev/fb0; }}; paint; {is_painted}
        mark pattern; panelctl pattern bars; not shows .fbcon; panelctl console; shows .fbcon; panelctl pattern bars
        mark under-run; panelctl run -- bash -c 'term --blank force; sleep 0.5; term --blank poke'; ours
        launch .fbcon python3 -IS -c 'import fcntl, time; fb = open("/dev/fb0"); fcntl.ioctl(fb, 0x4600, bytes(160)); fcntl.ioctl(fb, 0x4611, 4); time.sleep(600)'
        soon says '"gated":true'; kill $RUN; exits 143 wait $RUN; ours
        mark weston; weston_with
        mark off; panelctl off; exits 4 wait $RUN; says '"broken_rules":[]'; panelctl stop; grep -q Y $parameter
        mark user; add_user; user panelctl blank; user panelctl off
        python3 -IS -c 'import fcntl; tty = open("/dev/tty0", "w"); [fcntl.ioctl(tty, 0x4B3A, mode) for mode in (1, 0)]'
        soon says 'video ran while VLCD was off'; soon grep -q disabled /sys/class/drm/$CARD-LVDS-1/enabled"""
    run = on_lvds(tmp_path, script, ("[video]", "[video]\nconsole = true"))
    expected = dict.fromkeys(["getty", "terminals", "fb0", "pattern", "under-run", "weston"], "") | {"off": DOWN}
    assert stories(run, *expected) == expected
    assert run.broken(before="user") == [] and run.broken() == ["video started while VLCD was off"]
    assert run.story("user").startswith("+VLCD_EN +VIDEO -VIDEO -VLCD_EN +VIDEO -VIDEO")


def test_hand_overs(tmp_path):
    splash = f"""
        def quit(card): card.buffer.memory.close(); os.close(card.file)
        def shown(card): return card.properties_of(card.planes[PRIMARY])["FB_ID"][1]
        card.set_mode("{MODE}"); fcntl.ioctl(card.file, 0x641F)
        second = Card(sys.argv[1]); card.call(0xAF, "I", card.buffer.id); quit(card); time.sleep(0.5)
        assert shown(second) == card.buffer.id and second.set_mode("{MODE}") == 0
        quit(second); third = Card(sys.argv[1]); assert third.set_mode("{MODE}") == 0
        fcntl.ioctl(third.file, 0x641F); fcntl.ioctl(third.file, 0x641E); assert third.set_mode("{MODE}") == 0
        if os.getuid() == 0:
            last = Card(sys.argv[1]); quit(third); fcntl.ioctl(last.file, 0x641E); assert last.set_mode("{MODE}") == 0"""
    lease = f"""
        import copy
        card.set_mode("{MODE}")
        ids = array(ctypes.c_uint32, [card.crtc, card.connector, card.planes[PRIMARY]])
        lessee = copy.copy(card); lessee.file = card.call(0xC6, "Q4I", ctypes.addressof(ids), 3)[4]
        lessee.call(0x0D, "QQ", 3, 1); assert lessee.set_mode("{MODE}") == 0
        card.call(0xAF, "I", Buffer(card, 64, 64).id); time.sleep(0.3)
        assert card.properties_of(card.planes[PRIMARY])["FB_ID"][1] == lessee.buffer.id
        lessee.buffer.memory.close(); os.close(lessee.file); time.sleep(0.5); assert card.set_mode("{MODE}") == 0"""
    legacy = f"""
        card.set_mode("{MODE}"); card.call(0x0D, "QQ", 3, 0); card.call(0x0D, "QQ", 2, 1)
        buffers = [card.buffer, Buffer(card, 1366, 768, "RG16")]
        for frame in range(6):
            card.call(0xB7, "12I", card.planes[PRIMARY], card.crtc, buffers[frame % 2].id, 0, 0, 0, 1366, 768, 0, 0, 768 << 16, 1366 << 16)
        assert card.call(0xB5, "QI4x")[1] == 1 and "ACTIVE" not in card.properties_of(card.crtc)
        wait_for("panelctl status --check --drawn-within 1min"); time.sleep(2.5)
        wait_for("not panelctl status --check --drawn-within 1s")"""
    timer = """
        import signal
        libc = ctypes.CDLL(None); signal.signal(signal.SIGALRM, lambda *_: None); signal.setitimer(0, 0.002, 0.002)
        opened = [libc.close(libc.open(b"/etc/hostname", os.O_RDWR)) for _ in range(1500)]
        signal.setitimer(0, 0); assert set(opened) == {0}"""
    script = f"""touch /etc/hostname; panelctl on
        mark splash; panelctl run -- {kms(splash)}; ours
        mark lease; panelctl run -- {kms(lease)}; ours
        mark legacy; panelctl run -- {kms(legacy)} >$OUT/legacy; ours
        mark timer; panelctl run -- {kms(timer)}; ours
        mark container; launch modetest unshare -pf --mount-proc sh -c "sleep 600 | $MODETEST"
        soon says '"gated":true'; kill $RUN; wait $RUN || true; ours
        mark daemon; mkfifo /run/ask; (read -r _ </run/ask; sleep 600 | $MODETEST >/dev/null) &
        launch modetest sh -c 'echo >/run/ask; sleep 600'; soon says '"gate_ready":false'; says '"gated":false'
        panelctl blank; pkill -x sleep; wait $RUN || true; soon says '"has_guest":false'; says '"broken_rules":[]'; panelctl stop
        add_user; user panelctl on; cp tests/lib/kms.py /run/4242/
        mark user; user panelctl run --gate -- python3 -IS /run/4242/{kms(splash).split("tests/lib/", 1)[1]}; ours
        mark end; says '"broken_rules":[]'; panelctl stop"""
    run = on_lvds(tmp_path, script)
    run.assert_clean()
    expected = dict.fromkeys(["splash", "lease", "legacy", "timer", "container", "user"], "")
    assert stories(run, *expected) == expected
    assert "last drawn" in (run.out / "legacy").read_text()


def test_calls_from_any_thread(tmp_path):
    too_fast = MODE.replace("72.4", "148.5")

    def drawing(files):
        return kms(f"""
            def move(): card.file, old = os.dup2(card.file, card.file + 20), card.file; os.close(old)
            def work():
                move(); assert card.set_mode("{MODE}") == 0; shown = card.buffer
                assert card.set_mode("{too_fast}") == 22
                move(); time.sleep(0.5)
                assert card.properties_of(card.planes[PRIMARY])["FB_ID"][1] == shown.id
            in_thread(work, "{files}")""")

    def refused(files):
        return kms(f"""
            def work(): assert card.set_mode("{MODE}") == card.set_mode("{too_fast}") == 22
            in_thread(work, "{files}")""")

    script = f"""panelctl on; old() {{ /usr/bin/python3 -IS tests/lib/old_pidfd.py "$@"; }}
        mark left; panelctl run -- {drawing("left")}; ours
        mark own; panelctl run -- {drawing("own")}; ours
        mark old-shared; old panelctl run -- {drawing("shared")}; ours
        mark old-left; old panelctl run -- {refused("left")} 2>$OUT/left; ours
        mark old-own; old panelctl run -- {refused("own")} 2>$OUT/own; ours
        mark end; says '"broken_rules":[]'; panelctl stop"""
    run = on_lvds(tmp_path, script)
    run.assert_clean()
    expected = dict.fromkeys(["left", "own", "old-shared", "old-left", "old-own"], "")
    assert stories(run, *expected) == expected
    assert all("needs Linux 6.9" in (run.out / name).read_text() for name in ("left", "own"))


def test_a_driver_that_restarts_video_for_a_new_format(tmp_path):
    kernel = subprocess.run([ROOT / "tests/virtual-board/build"], stdout=subprocess.PIPE, text=True, check=True).stdout
    shutil.copy(ROOT / "tests/lib/restarts.c", tmp_path)
    (tmp_path / "Kbuild").write_text("obj-m := restarts.o\n")
    subprocess.run(["make", "-s", "-C", f"{kernel.strip()}/headers", f"M={tmp_path}", "modules"], check=True)
    calls = f"""
        def set_plane(buffer):
            card.call(0xB7, "12I", card.planes[PRIMARY], card.crtc, buffer.id, 0, 0, 0, 1366, 768, 0, 0, 768 << 16, 1366 << 16)
        def set_crtc(buffer):
            connectors = array(ctypes.c_uint32, [card.connector])
            card.call(0xA2, "Q7I68s", ctypes.addressof(connectors), 1, card.crtc, buffer.id, 0, 0, 0, 1, modeinfo("{MODE}"))
        shallow = Buffer(card, 1366, 768, "RG16")
        card.set_mode("{MODE}"); card.call(0x0D, "QQ", 3, 0); card.call(0x0D, "QQ", 2, 1)
        mark("same"); set_plane(Buffer(card, 1366, 768)); set_crtc(card.buffer); set_plane(card.buffer)
        mark("plane"); set_plane(shallow); wait_for("lit")
        mark("crtc"); set_crtc(card.buffer); wait_for("lit")
        mark("atomic"); card.call(0x0D, "QQ", 3, 1); assert card.commit(MODESET, card.place(shallow)) == 0; wait_for("lit")
        mark("exit")"""
    script = f"""{CONSOLE} busybox insmod {tmp_path}/restarts.ko; panelctl on; panelctl run -- {kms(calls)}; ours
        mark console; panelctl console; soon shows .fbcon; soon lit
        mark end; says '"faults":0'; panelctl stop"""
    run = on_lvds(tmp_path, script)
    run.assert_clean()
    expected = {"same": "", "console": "-BL_ON -VIDEO +VIDEO +BL_ON"}
    expected |= dict.fromkeys(["plane", "crtc", "atomic"], f"{DOWN} {UP}")
    assert stories(run, *expected) == expected
    # Our picture's return may or may not come before VLCD has gone off.
    assert run.order("VIDEO", "BL_ON", during="exit") == expected["console"]


def test_a_lit_panel_is_kept_and_a_programs_colours_are_not(board):
    spoil = f"""
        card.set_mode("{MODE}")
        table = array(ctypes.c_uint16, [level for n in range(256) for level in (n * 257, n * 128, 0, 0)])
        blob = card.call(0xBD, "QII", ctypes.addressof(table), 2048)[2]
        assert card.commit(0, {{card.planes[PRIMARY]: {{"rotation": 4}}, card.crtc: {{"GAMMA_LUT": blob}}}}) == 0"""
    is_true = kms(
        "assert (card.properties[card.planes[PRIMARY]]['rotation'][1], card.properties[card.crtc]['GAMMA_LUT'][1]) == (1, 0)"
    )
    # vkms goes on scanning after its last client, as a driver does that keeps a boot loader's picture.
    script = f"""pwm=/sys/class/pwm/pwmchip0; echo 0 >$pwm/export; printf '[service]\\nkeep_lit = true\\n' >>$PANELCTL_CONFIG
        loader() {{ pull 0 up; gpioset 0 0=1; {kms(f'card.set_mode("{MODE}")')}
            echo $1 >$pwm/pwm0/period; echo $(($1 / 2)) >$pwm/pwm0/duty_cycle; echo 1 >$pwm/pwm0/enable; pull 2 up; gpioset 0 2=1; }}
        let_go() {{ pull 0 down 2>/dev/null || true; pull 2 down 2>/dev/null || true; }}
        loader 8333333; mark kept; panelctl --json brightness 50 >$OUT/kept; sleep 1; says '"state":"on"'; shows panelctl
        mark colours; panelctl run -- {kms(spoil)}; ours; panelctl pattern bars; {is_true}
        panelctl run --no-gate -- {kms(spoil)}; ours; panelctl pattern bars; {is_true}
        mark stop; panelctl stop; let_go
        mark again; loader 9000000; mark doubt; panelctl on; mark end; panelctl stop; cat /run/panelctl/*.log"""
    run = board("lc320wxe", PROGRAMS + script)
    assert json.loads((run.out / "kept").read_text())["state"] == "on"
    # The trace has no level for a line between the loader's release and our claim, so the claim reads as a rise.
    claim = "+BL_ON +VLCD_EN"
    assert stories(run, "kept", "colours", "doubt") == {"kept": claim, "colours": "", "doubt": f"{claim} {DOWN} {UP}"}
    assert (
        run.story("stop").startswith(DOWN) and "cannot be kept lit, and goes down in order: PWM runs at" in run.output
    )
