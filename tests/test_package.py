"""The Debian package on the virtual board: under a real udevd, and under a real systemd."""

import shutil
import subprocess

import pytest
from board import DOWN, ROOT, UP, board_file


@pytest.fixture(scope="session")
def install(tmp_path_factory):
    """The lines that install the package and the board file in the guest."""
    built = subprocess.run(
        [ROOT / "packaging/build-deb", "--program", shutil.which("panelctl"), tmp_path_factory.mktemp("deb")],
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return f"""export SYSTEMD_IGNORE_CHROOT=1 PATH=/usr/sbin:/usr/bin:/sbin:/bin
        dpkg --force-unsafe-io --no-triggers --path-include='*' -i {built.stdout.strip()}
        cp $PANELCTL_CONFIG /etc/panelctl/panel.toml; unset PANELCTL_CONFIG; cd /
        user() {{ setpriv --reuid 4242 --regid 4242 --groups "$1" "${{@:2}}"; }}
    """


def test_an_unprivileged_user_drives_the_panel_under_udev(board, install):
    overlay = '/dts-v1/; /plugin/; &{/} { other { compatible = "i2c-gpio"; sda-gpios = <&gpio 8 6>; scl-gpios = <&gpio 9 6>; }; };'
    script = """ls /lib/firmware/edid/ld840eqd.bin /usr/share/man/man1/panelctl-bringup.1.gz /usr/share/panelctl/dts/rpi4/lc420euf.dtbo
        bash -n /usr/share/bash-completion/completions/panelctl
        /lib/systemd/systemd-udevd --daemon
        udevadm trigger --action=add -s gpio -s pwm -s spi -s i2c-dev -s drm; udevadm settle; stat -c '%n %G' /dev/gpiochip* /dev/spidev*
        user panelctl test -w /dev/i2c-1; exits 1 user panelctl test -w /dev/i2c-0; udevadm test /sys/bus/i2c/devices/i2c-1 2>&1 | grep 'kmod load'
        udevadm info /dev/spidev0.0 | grep SYSTEMD_WANTS
        member=panelctl,video; user $member panelctl doctor
        # udev is slow to hear of the PWM's export, as it is on a busy machine.
        udevadm control --stop-exec-queue; (soon test -d /sys/class/pwm/pwmchip0/pwm0; sleep 3; udevadm control --start-exec-queue) &
        user $member panelctl on; user $member panelctl dim set 1 2 3 4 5 6 7 8 9 10
        exits 4 setpriv --reuid 4343 --regid 4343 --clear-groups panelctl off
        user $member panelctl run -- sleep 1; user $member panelctl run -- sleep 30 & soon says '"display_lent":true'
        read -r main twin < <(pids); kill -KILL $main; soon gone $twin"""
    run = board("lc420euf", install + script, overlay=overlay)
    run.assert_clean()
    for line in [
        "gpiochip0 panelctl",
        "spidev0.0 panelctl",
        "kmod load i2c-dev",
        "SYSTEMD_WANTS=panelctl@panel.service",
        "join the service's group",
    ]:
        assert line in run.output
    assert run.packets()[0][1][2:12] == list(range(1, 11))


def test_udev_grants_a_regulator_and_keeps_systemd_backlight_off_our_device(board, install):
    overlay = """/dts-v1/; /plugin/; &{/} {
        lcd: lcd { compatible = "regulator-fixed"; regulator-name = "lcd"; gpio = <&gpio 0 0>; enable-active-high; };
        lcd-output { compatible = "regulator-output"; vout-supply = <&lcd>; };
        ours { compatible = "pwm-backlight"; pwms = <&pwm 0 8333333 0>; };
        other_pwm: other-pwm { compatible = "clk-pwm"; #pwm-cells = <3>; clocks = <&pwm_clock>; };
        other { compatible = "pwm-backlight"; pwms = <&other_pwm 0 8333333 0>; }; };"""
    script = """mkdir -p /run/systemd/system; /lib/systemd/systemd-udevd --daemon
        udevadm trigger --action=add -s platform -s backlight; udevadm settle
        user panelctl test -w /sys/devices/platform/lcd-output/state
        for name in ours other; do echo "$name is $(systemctl --root / is-enabled systemd-backlight@backlight:$name)"; done"""
    edits = ('{ gpio = "VLCD_EN" }', '{ regulator = "lcd-output" }'), ('pwm = "pwm-clk"', 'backlight = "ours"')
    run = board(board_file("lc320wxe", *edits), install + script, overlay=overlay)
    assert "ours is masked" in run.output and "other is static" in run.output


def test_systemd_starts_watches_and_stops_the_service(board, install):
    # As on Raspberry Pi OS, later rules give the devices to groups of the distribution's own, and here earlier ones too.
    script = """for group in gpio i2c spi; do groupadd -rf $group; done
        echo 'SUBSYSTEM=="spidev", GROUP="spi", MODE="0660"' >/etc/udev/rules.d/60-early.rules
        printf 'SUBSYSTEM=="%s", GROUP="%s", MODE="0660"\\n' gpio gpio i2c-dev i2c >/etc/udev/rules.d/99-late.rules
        echo 'SUBSYSTEM=="pwm", PROGRAM="/bin/chgrp -R gpio %S%p", PROGRAM="/bin/chmod -R g+w %S%p"' >>/etc/udev/rules.d/99-late.rules
        printf '[Unit]\\nDefaultDependencies=no\\nWants=systemd-udevd.service\\n' >/etc/systemd/system/test.target
        : >/etc/fstab; for unit in sysinit basic; do echo '[Unit]' >/run/$unit.target; done
        mkdir -p /run/units; cp /lib/systemd/system/{panelctl@.service,systemd-udevd.service} /etc/systemd/system/test.target /run/{sysinit,basic}.target /run/units/
        container=test SYSTEMD_UNIT_PATH=/run/units unshare --pid --fork --mount-proc /lib/systemd/systemd --unit=test.target --log-target=console &
        soon pgrep -P $! >/tmp/init; inside() { nsenter -t "$(</tmp/init)" -p -m -r -w "$@"; }
        soon inside systemctl is-active -q systemd-udevd; udevadm trigger --action=add -s gpio -s pwm -s spi -s i2c-dev -s drm
        unit=panelctl@panel; soon inside systemctl is-active -q $unit; user panelctl panelctl on; says '"realtime":true'
        user panelctl panelctl reg read 0x20 1; user i2c test -w /dev/i2c-0; user spi test -w /dev/spidev0.0
        user gpio test -w /dev/gpiochip0 -a -w /sys/class/pwm/pwmchip0/export -a -w /sys/class/pwm/pwmchip0/pwm0/period
        sleep 6; says '"state":"on"'; mark hang; inside systemctl kill --kill-whom=main -s STOP $unit
        soon inside sh -c "systemctl show $unit | grep -x NRestarts=1"; soon inside systemctl is-active -q $unit
        panelctl on; inside systemctl stop $unit; inside systemctl show -p Result -p ExecMainStatus $unit"""
    run = board("lc420euf", install + script)
    run.assert_clean()
    assert (
        "Result=success" in run.output
        and len(run.edges("BL_ON", 0)) == 2
        and run.edges("BL_ON", 0)[0] > run.mark("hang")
    )


def test_a_kiosk_through_boot_sleep_restart_and_reboot(board, install):
    """The distribution's own systemd, logind and D-Bus, with only what needs a real disk or console masked."""
    prelude = f"source {ROOT}/tests/lib/programs.sh; unset XDG_RUNTIME_DIR\n{install}"
    script = """
        : >/etc/fstab; rm -rf /etc/systemd/system/*.wants /lib/systemd/system-generators/*; cd /lib/systemd/system
        find *.wants -type l | grep -vE 'panelctl|dbus|logind|udevd|journald|user-sessions' | xargs rm; cd /
        for unit in user@ systemd-remount-fs; do ln -sf /dev/null /etc/systemd/system/$unit.service; done
        printf '[core]\\nshell=kiosk-shell.so\\nidle-time=0\\nrequire-input=false\\n' >/etc/panelctl/weston.ini
        printf '#!/bin/sh\\nexec weston --drm-device=%s --use-pixman --config=/etc/panelctl/weston.ini --log=/tmp/weston.log\\n' $CARD >/run/script
        install /run/script /etc/panelctl/panel.kiosk
        systemctl --root / enable panelctl-kiosk@panel; systemd-machine-id-setup
        /lib/systemd/systemd-udevd --daemon; udevadm trigger --action=add -s gpio -s pwm -s i2c-dev -s drm -s tty; udevadm settle; udevadm control --exit
        mark boot; container=test unshare --pid --fork --mount-proc /lib/systemd/systemd --unit=multi-user.target --log-target=console &
        init=$!; soon pgrep -P $init >/tmp/init; inside() { nsenter -t "$(</tmp/init)" -p -m -r -w "$@"; }
        trap 'inside journalctl --no-pager | tail -60; cat /tmp/weston.log' ERR
        WITHIN=150 soon shows weston; soon lit; says '"gated":true'; grep 'logind: session control granted' /tmp/weston.log
        user panelctl test -w /sys/module/drm_kms_helper/parameters/fbdev_emulation
        mark crash; old=$(pgrep -x weston); kill -KILL $old; soon not shows weston; soon shows weston; soon lit
        mark sleep; echo freezer >/sys/power/pm_test; echo 1 >/sys/module/suspend/parameters/pm_test_delay
        echo 1 >/sys/kernel/tracing/events/power/suspend_resume/enable; same=$(pgrep -x weston)
        inside systemctl start suspend.target; soon says '"suspended":false'; soon lit; shows weston; [[ $(pgrep -x weston) == "$same" ]]
        mark restart; inside systemctl kill --kill-whom=main -s KILL panelctl@panel; soon not powered; soon lit
        inside sh -c '[ $(systemctl show -P MainPID panelctl@panel) = $(pgrep -xo panelctl -u panelctl) ]'; soon shows weston; soon lit
        mark night; inside panelctl off; soon not pgrep -x weston; inside systemctl restart panelctl@panel; soon says '"kiosk":true'
        panelctl status --check; not powered; inside panelctl on; soon shows weston; soon lit
        mark frozen; inside sh -c 'systemctl freeze panelctl@panel; sleep 6; systemctl thaw panelctl@panel'; soon panelctl status --check
        mark timer; inside panelctl stop; inside systemd-run -q --wait -p Type=oneshot panelctl on; soon shows weston; soon lit
        inside systemctl is-active -q panelctl@panel; inside journalctl -p warning -u panelctl@panel | grep 'died, so the guard'
        echo 1 >/sys/kernel/tracing/events/signal/signal_generate/enable; echo 'sig == 15' >/sys/kernel/tracing/events/signal/signal_generate/filter
        mark reboot; inside systemctl reboot || true; soon not pgrep -x 'weston|panelctl'; pkill -KILL -P $init || true"""
    overlay = (ROOT / "dts/virtual/lc320wxe.dtso").read_text()
    config = (ROOT / "dts/virtual/lc320wxe.toml").read_text()
    run = board(config, prelude + script, overlay=overlay)
    run.assert_clean()
    expected = {"boot": UP, "crash": "", "sleep": f"{DOWN} {UP}", "restart": f"{DOWN} {UP}", "reboot": DOWN}
    expected |= {"night": f"{DOWN} {UP}", "frozen": "", "timer": f"{DOWN} {UP}"}
    assert {mark: run.story(mark) for mark in expected} == expected
    asleep = [time for time, _ in run.events("suspend_resume")]
    assert run.edges("VLCD_EN", 0)[0] < asleep[0] and asleep[-1] < run.edges("VLCD_EN", 1)[1]
    ended = next(time for time, text in run.events("signal_generate") if "comm=weston " in text)
    assert run.edges("VIDEO", 0)[-1] < ended
