# shellcheck shell=bash
# Read, after guest.sh, by every script that runs on an ARM board.
export PANELCTL_CONFIG=/etc/panelctl/panel.toml
STANDIN=/sys/module/standin/parameters
CONNECTOR=$(sed -n 's/^connector = "\(.*\)"/\1/p' $PANELCTL_CONFIG)

find_card() {
    CARD=$(basename /sys/class/drm/card?-"$CONNECTOR" -"$CONNECTOR")
    DRIVER=$(cut -d' ' -f1 "/sys/kernel/debug/dri/${CARD#card}/name")
}
# Under an exported driver, there is no card until the script has loaded it.
[[ -f /panel.ko ]] || find_card

use_32_bits() { PATH=/opt/armhf:$PATH; }

# edit_board_file SED_SCRIPT: goes on with an edited copy.
edit_board_file() {
    sed "$1" /etc/panelctl/panel.toml >/run/edited.toml
    PANELCTL_CONFIG=/run/edited.toml
}
give_video_to_programs() { edit_board_file '/^connector/a owner = "program"'; }

# What the driver has made of the last commit.
kms_state() { cat "/sys/kernel/debug/dri/${CARD#card}/state"; }
shows() { kms_state | grep "allocated by = $1" >/dev/null; }

# show_behind_gate modetest|modetest32: runs it until its picture is lit, and keeps the driver's state of that moment.
show_behind_gate() {
    {
        soon shows "$1"
        await on
        says '"gated":true'
        kms_state >"$OUT/kms-state"
    } | panelctl run -- "$1" -M "$DRIVER" -s "$CONNECTOR:#0"
}

# The EVK's expander. See standin.c for what can be set.
standin() { echo "$2" >"$STANDIN/$1"; }
expander_pins() { echo $(($(<$STANDIN/pins))); }
