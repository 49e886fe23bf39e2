"""What a distribution's kernel does differently, played on the virtual board by covering parts of sysfs."""

from board import board_file

# The chip takes the Pi 4's label.
OVERLAY = """/dts-v1/; /plugin/; &gpio { gpio-sim,label = "pinctrl-bcm2711"; };"""
EXPANDER = '[i2c.parts.io]\ntype = "pca9554"\naddress = 0x20\n'

SCRIPT = f"""
say() {{ echo "== $1"; panelctl "${{@:2}}" || echo "exit $?"; }}
cover() {{ mount -t tmpfs none "$1"; }}
parameter() {{ mkdir -p /sys/module/$1/parameters; echo "$3" >/sys/module/$1/parameters/$2; }}
cat $PANELCTL_CONFIG - >/tmp/parts.toml <<'END'
{EXPANDER}
END
# This kernel has both drivers built in, so its modprobe only takes the cover off.
rm -f /sbin/modprobe; printf '#!/bin/sh\\necho "modprobe $1" >>/tmp/loaded; [ -e /tmp/installed ] || exit 1
    case $1 in i2c-dev) umount /sys/class/i2c-dev;; spidev) umount /sys/bus/spi/drivers/spidev;; esac' >/sbin/modprobe
chmod +x /sbin/modprobe

cover /sys/class/i2c-dev; cover /sys/bus/spi/drivers/spidev
say no-spidev doctor; say no-spidev-start on; umount /sys/bus/spi/drivers/spidev
say unused-bus doctor; say unused-bus-start on; say unused-bus-asked reg read 0x20 1
umount /sys/class/i2c-dev; say late-bus reg read 0x20 1; panelctl stop
cover /sys/class/i2c-dev; say needed-bus --config /tmp/parts.toml on
echo spi0.0 >/sys/bus/spi/drivers/spidev/unbind; cover /sys/bus/spi/drivers/spidev; touch /tmp/installed
say loaded --config /tmp/parts.toml reg read io output; panelctl --config /tmp/parts.toml stop; tail -2 /tmp/loaded

mkdir -p /boot/firmware /etc/initramfs-tools; echo dtoverlay=vc4-kms-v3d >/boot/firmware/config.txt; echo rootwait >/boot/firmware/cmdline.txt
rm -f /usr/sbin/update-initramfs; printf '#!/bin/sh\\necho "initramfs made with $*"' >/usr/sbin/update-initramfs; chmod +x /usr/sbin/update-initramfs
echo "== not-root"; exits 4 setpriv --reuid 65534 --regid 65534 --clear-groups panelctl setup lc420euf --board rpi4
say recognised setup lc420euf --dry-run; say setup setup lc420euf --board rpi4; say again setup lc420euf --board rpi4; say undo setup --undo

cover /sys/module; say old-kernel doctor
controller=/tmp/devices/spi; mkdir -p $controller/spi_master/spi0/spi0.0 /tmp/drivers/{{spi-bcm2835,dw_spi_mmio}}
ln -s /tmp/drivers/spi-bcm2835 $controller/driver; cover /sys/bus/spi/devices; ln -s $controller/spi_master/spi0/spi0.0 /sys/bus/spi/devices/
parameter pinctrl_bcm2835 persist_gpio_outputs Y; parameter spi_bcm2835 polling_limit_us 72
parameter drm edid_firmware HDMI-A-1:edid/other.bin,Virtual-1:edid/missing.bin; say stock doctor
parameter pinctrl_bcm2835 persist_gpio_outputs N; parameter spi_bcm2835 polling_limit_us 200; say set-up doctor

ln -sfn /tmp/drivers/dw_spi_mmio $controller/driver; echo pca9554 0x20 >/sys/bus/i2c/devices/i2c-0/new_device
sed 's/^AGP = .*/AGP = {{ gpio = 1, chip = "0-0020" }}/; s/^\\[spi\\]/&\\nword_delay_us = 12/' $PANELCTL_CONFIG >/tmp/others.toml
say others --config /tmp/others.toml doctor
"""


def test_modules_setup_released_lines_and_the_word_gap(board):
    run = board(board_file("lc420euf", ("panel-gpio", "pinctrl-bcm2711")), SCRIPT, overlay=OVERLAY)
    run.assert_clean()
    said = dict(part.split("\n", 1) for part in run.output.split("== ")[1:])
    for name in ("no-spidev", "no-spidev-start"):
        assert "modprobe spidev" in said[name] and "exit 3" in said[name]
    assert "modprobe i2c-dev" in said["unused-bus"] and "0 problem(s)" in said["unused-bus"]
    for name in ("unused-bus-asked", "needed-bus"):
        assert "modprobe i2c-dev" in said[name] and "exit 3" in said[name]
    for name in ("unused-bus-start", "late-bus", "loaded"):
        assert "exit" not in said[name]
    assert said["loaded"].endswith("modprobe i2c-dev\nmodprobe spidev\n")

    assert "on the virtual board" in said["recognised"] and "have the boot loader apply" in said["recognised"]
    assert ["initramfs made with -u -k all" in said[name] for name in ("setup", "again", "undo")] == [True, False, True]

    assert "does not say whether VLCD" in said["old-kernel"]
    for advice in ("dtparam=strict_gpiod", "spi_bcm2835.polling_limit_us=73"):
        assert advice in said["stock"] and advice not in said["set-up"]
    assert "told to load edid/missing.bin" in said["stock"]
    assert "fall to their pull resistors" in said["set-up"] and "polls through each word" in said["set-up"]
    for warning in ("nothing switches off AGP, since an expander", "waits for an interrupt", "a delay of 12 us"):
        assert warning in said["others"]
