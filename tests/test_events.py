"""Hangs, logouts, second owners and other writers, on a real kernel. Each test is one boot, and each mark a case."""

import json
import re

import pytest
from board import DOWN, UP, board_file

PWM = "/sys/class/pwm/pwmchip0/pwm0"
BACKLIGHT = """/dts-v1/; /plugin/; &{/} { backlight { compatible = "pwm-backlight"; pwms = <&pwm 0 8333333 0>;
    brightness-levels = <0 1000>; num-interpolated-steps = <1000>; default-brightness-level = <0>; }; };"""


@pytest.mark.deadline
def test_hangs_and_job_control(board):
    script = """panelctl on; read -r main twin < <(pids)
        mark slow; for _ in {1..8}; do timeout 4 sh -c 'while :; do :; done' & done; wait; says '"state":"on"'
        mark stopped; kill -STOP $main; soon gone $twin; gone $main
        mark again; panelctl on; read -r main twin < <(pids)
        mark stuck; strace -qqo /dev/null -p $main -e inject=ppoll:delay_enter=20s & soon gone $twin; kill -KILL $! || true
        mark idle; panelctl off; panelctl pattern red; read -r main _ < <(pids); kill -STOP $main
        exits 4 panelctl status; exits 4 panelctl stop; kill -CONT $main; panelctl on; read -r _ twin < <(pids)
        mark name; pkill -KILL panelctl; soon gone $twin
        mark line; panelctl on; read -r _ twin < <(pids); pkill -KILL -f '^[^ ]*panelctl '; soon gone $twin
        mark ctrl-z; set -m; panelctl serve --on & await on; kill -TSTP %%; sleep 2; says '"state":"on"'; kill -INT %%; wait %%
        mark lock; flock $OUT/lock panelctl on; flock -n $OUT/lock panelctl stop"""
    run = board("lc420euf", script)
    run.assert_clean()
    expected = {"slow": ""} | dict.fromkeys(["stopped", "stuck", "name"], DOWN)
    expected |= dict.fromkeys(["line", "ctrl-z", "lock"], f"{UP} {DOWN}")
    assert {mark: run.story(mark) for mark in expected} == expected
    assert len(re.findall(r"the service \(pid \d+\) does not answer.*it is stopped", run.output)) == 2
    assert "Ctrl-Z is refused" in run.output


def test_a_panel_is_known_by_its_hardware(board):
    script = """cd /run; cp $PANELCTL_CONFIG copy.toml; sed 's/"VLCD_EN"/0/' copy.toml >other.toml; ln -s copy.toml link.toml
        mark copies; panelctl --config link.toml on; sed -i '1s/^/# edited\\n/' link.toml
        panelctl --config link.toml brightness 50; says '"state":"on"'; panelctl on
        exits 4 panelctl --config other.toml on; panelctl --config other.toml stop; says '"state":"off"'
        mark owners; panelctl on; panelctl stop; panelctl --config other.toml on; panelctl stop; panelctl on; panelctl stop
        mark logout; add_user; user panelctl on; rm -r /run/user/4242/panelctl; soon compgen -G '/run/user/4242/*/*.sock'
        rm -r /run/user/4242; user panelctl status | grep '^state *on'; says '"state":"on"'
        chmod a+rw /dev/gpiochip0; exits 4 setpriv --reuid 4343 --regid 4343 --clear-groups /usr/bin/panelctl --config copy.toml stop
        panelctl stop; not powered
        mark held; gpioset --mode=signal 0 0=0 & soon not says '"state":"off"'; panelctl status; exits 4 panelctl stop; kill $!; wait
        mark loader; pull 0 up; pull 2 up; gpioset 0 0=1 2=1
        mark refused; says '"state":"unknown"'; panelctl status; sed 's/pwm-clk/absent/' copy.toml >no-pwm.toml
        sed s/Virtual-1/HDMI-A-1/ copy.toml >no-card.toml
        exits 3 panelctl --config no-pwm.toml on; exits 3 panelctl --config no-card.toml on
        mark safe; panelctl stop; not powered; not lit; says '"state":"off"'
        mark end"""
    run = board("lc320wxe", script)
    assert run.broken(before="held") == []
    assert (run.story("copies"), run.story("logout")) == (f"{UP} {DOWN}",) * 2
    assert run.story("owners") == " ".join([f"{UP} {DOWN}"] * 3)
    for words in ("by the different board file", "join the service's group", "held by `gpioset`", "a boot loader"):
        assert words in run.output
    start, end = run.span("refused")
    released = [text for time, text in run.events("gpio_release") if start < time < end]
    assert not any(text.endswith(("line=0", "line=2")) for text in released)
    light, power = (
        next(time for time, text in run.events("gpio_value") if time > end and text == f"{line} set 0")
        for line in (514, 512)
    )
    assert light < power


def test_other_writers_are_put_right(board):
    script = f"""panelctl on; panelctl brightness 50; right=$(cat {PWM}/{{period,duty_cycle,enable,polarity}})
        is_right() {{ [[ $(cat {PWM}/{{period,duty_cycle,enable,polarity}}) == "$right" ]]; }}
        for write in enable=0 duty_cycle=8291666 period=20000000 polarity=inversed; do
            echo "${{write#*=}}" >{PWM}/"${{write%=*}}"; soon is_right
        done
        panelctl --json status >$OUT/status; panelctl off; echo 1000 >{PWM}/duty_cycle; soon grep -qx 0 {PWM}/duty_cycle
        echo off >/sys/class/drm/card0-Virtual-1/status; panelctl on 2>&1 | grep 'Virtual-1 is disconnected'; panelctl status
        panelctl stop"""
    run = board("lc420euf", script)
    status = json.loads((run.out / "status").read_text())
    assert any("changed the backlight 4 time(s)" in note for note in status["notes"])
    assert [rule["rule"] for rule in status["broken_rules"]] == [
        "another writer set a duty that the backlight does not allow"
    ]
    assert "another writer ran PWM while VBL was off" in run.output and len(run.edges("BL_ON", 1)) == 2


def test_the_backlight_class_is_shared(board):
    script = """level=/sys/class/backlight/backlight/brightness; panelctl on
        brightnessctl -q set 5%; soon says '"requested":5.0,"actual":5.0'; panelctl brightness 100; grep -x 1000 $level
        echo 995 >$level; soon grep -x 990 $level; echo 4 >${level%/*}/bl_power; soon grep -x 0 ${level%/*}/bl_power
        panelctl blank; echo 400 >$level; soon grep -x 0 $level; panelctl on; grep -x 400 $level; panelctl stop"""
    run = board(board_file("lc420euf", ('pwm = "pwm-clk"', 'backlight = "backlight"')), script, overlay=BACKLIGHT)
    assert len(run.edges("VLCD_EN", 1)) == 1


def test_chatter_is_a_fault(board):
    script = """exec 9<> <(:); chatter() { while :; do pull $1 up; read -rt $2 -u 9 || pull $1 down; read -rt $3 -u 9 || :; done; }
        panelctl off; chatter 13 0.02 0.2 & exits 3 panelctl on; kill $!; wait; pull 13 down
        panelctl on; chatter 3 0.09 0.01 & await fault; panelctl status; kill $!; wait; panelctl stop"""
    run = board(board_file("lc650eqd", ("[gpio]", "[gpio]\ndebounce_ms = 300"), add="[service]\nretries = 0"), script)
    run.assert_clean()
    assert "LOCKN keeps going high" in run.output and "STATUS keeps going high" in run.output
