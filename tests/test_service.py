"""The service on a real kernel: everyday commands, many clients, other programs, and the console."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from board import board_file, panelctl

# The one mode of vkms's own list that LC320WXE takes, since `modetest` picks from that list.
SHARED_MODE = ("[video]", '[video]\nmodeline = "72 1366 1380 1436 1500 768 769 772 800 +hsync +vsync"')
MODETEST = r"""
index() { modetest -M vkms -c | awk -v clock="$1" '$2 == "1366x768" && $12 == clock { print $1 }'; }
good=$(index 72000) bad=$(index 85500)
export MODETEST="modetest -M vkms -s Virtual-1"
"""
CONSOLE = ("-a", "drm_kms_helper.fbdev_emulation=1")


def test_everyday_commands(board):
    script = """panelctl on; panelctl pattern moving-bar; panelctl brightness 99.4; panelctl brightness 0 --fade 0.5
        panelctl brightness +30%; panelctl show docs/images/testcard.png; panelctl blank; panelctl on
        panelctl option refresh pal; panelctl option mapping jeida; panelctl check lc420euf --live; panelctl doctor
        panelctl cycle; panelctl bringup --dwell 20ms --out $OUT/b; panelctl stop
        panelctl --json on >$OUT/again; panelctl off; panelctl stop"""
    run = board("lc420euf", script)
    run.assert_clean()
    assert "adjusted to 99 %" in run.output and "at 100.00 Hz" in run.output
    assert (len(run.edges("VLCD_EN", 1)), len(run.edges("VIDEO", 1))) == (4, 6)
    assert json.loads((run.out / "again").read_text())["brightness"]["actual"] == 30


@pytest.mark.deadline
def test_lm250wq1_takes_a_whole_cycle_for_a_change(board):
    run = board("lm250wq1", "panelctl on; panelctl option mapping mstar; panelctl stop")
    run.assert_clean()
    assert run.order("VLCD_EN", "LVDS_SEL") == "+VLCD_EN -VLCD_EN +VLCD_EN +LVDS_SEL -LVDS_SEL -VLCD_EN"


def test_twenty_clients_in_conflict(board):
    script = """panelctl on
        commands=(on on off cycle blank 'brightness 99.5' 'brightness 0.2 --fade 0.3' 'option depth 8' 'option depth 10'
            'option refresh 100' 'option refresh 120' 'pattern bars' 'dim set 1 2 3 4 5 6 7 8 9 10' 'dim off' on)
        for client in {1..20}; do (
            RANDOM=$client
            for _ in {1..5}; do
                sleep $((RANDOM % 5)).$((RANDOM % 10))
                panelctl ${commands[RANDOM % ${#commands[@]}]} >/dev/null && echo "result 0" || echo "result $?"
            done
        ) & done; wait; panelctl stop"""
    run = board("lc420euf", script)
    run.assert_clean()
    assert run.output.count("result 0") + run.output.count("result 4") == 100
    assert run.output.count("result 4") == run.output.count("superseded by") > 0


def test_run_hands_over_with_no_gap(board):
    script = """panelctl run -- sh -c "sleep 2 | $MODETEST:$good"; says '"display_lent":false'; panelctl pattern bars
        exits 7 panelctl run -- sh -c 'exit 7'; mark returned
        sleep 60 | panelctl run -- $MODETEST:$good & soon says '"display_lent":true'; sleep 1
        exits 4 panelctl pattern red; panelctl off; panelctl stop"""
    run = board(board_file("lc320wxe", SHARED_MODE), MODETEST + script)
    run.assert_clean()
    assert "setting mode 1366x768" in run.output and "failed to set mode" not in run.output
    assert run.order("VIDEO", "BL_ON") == "+VIDEO +BL_ON -BL_ON -VIDEO"


def test_a_kill_while_the_display_is_lent(board):
    script = """for victim in main twin client; do
        exec 6> >(exec panelctl run -- $MODETEST:$good); client=$!; soon says '"display_lent":true'; sleep 1
        read -r main twin < <(pids); kill -KILL ${!victim}
        [[ $victim != client ]] || { sleep 1; exec 6>&-; soon says '"display_lent":false'; panelctl stop; }
        soon gone $main; soon gone $twin; soon gone $client
    done"""
    run = board(board_file("lc320wxe", SHARED_MODE), MODETEST + script)
    run.assert_clean()
    assert len(run.edges("BL_ON", 0)) == 3


def test_a_guests_bad_mode_is_refused(board):
    script = """sleep 1 | panelctl run -- $MODETEST:$bad || true; panelctl stop
        mark ungated; { await no-video; panelctl status >&2; } | exits 1 panelctl run --no-gate -- $MODETEST:$bad
        await on; not says '"faults":0'; panelctl stop"""
    run = board(board_file("lc320wxe", SHARED_MODE), MODETEST + script)
    assert "mode is refused" in run.output and "85.5 MHz" in run.output and "would do: Modeline" in run.output
    assert run.broken(before="ungated") == [] and run.order("BL_ON").split()[:2] == ["+BL_ON", "-BL_ON"]
    # With no gate it cannot be held back, so it is counted.
    assert "dark until the program's video is in spec" in run.output
    assert "rule broken   video that is out of spec reached the panel" in run.output


def test_a_program_that_was_started_elsewhere_owns_video(board):
    script = """exits 3 panelctl on; exits 2 panelctl pattern red
        { await on; panelctl blank >&2; } | $MODETEST:$good
        refused='"fault":{"cause":"video-out-of-spec"'; soon says $refused | $MODETEST:$bad
        { soon not says $refused; panelctl on >&2; panelctl blank >&2; } | $MODETEST:$good
        modetest -M vkms -w "$(modetest -M vkms -c | awk '$4 == "Virtual-1" { print $1 }'):DPMS:3"
        await no-video; panelctl status; panelctl stop"""
    run = board(board_file("lc320wxe", SHARED_MODE, ("[video]", '[video]\nowner = "program"')), MODETEST + script)
    assert "another program owns video" in run.output and "video-stopped" in run.output
    assert "no gate holds" in run.output and "video ended" not in run.output
    run.assert_clean()
    assert run.order("VLCD_EN", "BL_ON") == "+VLCD_EN +BL_ON -BL_ON +BL_ON -BL_ON -VLCD_EN"


def test_the_consoles_video_is_stopped_and_kept_away(board):
    script = """panelctl doctor; panelctl bringup --dwell 20ms --out $OUT/b; mark left; sleep 1
        panelctl doctor; exits 3 panelctl check lc320wxe --live; panelctl status; panelctl init lc320wxe -o - >/dev/null
        panelctl on; read -r main twin < <(pids); kill -KILL $main; soon gone $twin; sleep 1
        grep -q Y /sys/module/drm_kms_helper/parameters/fbdev_emulation"""
    run = board("lc320wxe", script, flags=CONSOLE)
    assert "switched off in order: video" in run.output and "the kernel's console" in run.output
    assert run.events("video_off")[0][0] < run.edges("VLCD_EN", 1)[0]
    assert len(run.events("video_on")) == 2 and run.broken() == ["video ran while VLCD was off"]


def test_commands_that_race_to_start_the_service_share_one(own_folders):
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda _: json.loads(panelctl("--sim", "lc420euf", "--json", "on")), range(8)))
    assert {(it["state"], *it["pids"]) for it in results} == {("on", *results[0]["pids"])}
    held = subprocess.run(
        ["ls", "-l", f"/proc/{results[0]['pids'][0]}/fd/"], capture_output=True, text=True, check=True
    )
    sockets = [word.strip("socket:[]") for word in held.stdout.split() if word.startswith("socket:")]
    with open("/proc/net/unix") as table:
        assert sockets and set(sockets) <= {line.split()[6] for line in table}, "no network port"
