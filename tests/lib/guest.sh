# shellcheck shell=bash
# Read by every script that runs on the virtual board.
set -euo pipefail
trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2' ERR

# Puts a line in the kernel's trace.
mark() { echo "mark $*" >/sys/kernel/tracing/trace_marker; }

# A packet in every frame would fill the trace with the edges of SCLK and SIN. Its bytes are still traced.
trace_no_spi_edges() { echo 'gpio < 526' >/sys/kernel/tracing/events/gpio/filter; }

# pull LINE up|down: drives one of the panel's outputs.
pull() {
    echo "pull-$2" >"/sys/bus/gpio/devices/gpiochip0/sim_gpio$1/pull"
}

# exits CODE COMMAND...: the command must end with that code.
exits() {
    local code=0
    "${@:2}" || code=$?
    if [[ $code != "$1" ]]; then
        echo "exit $code, not $1: ${*:2}" >&2
        return 1
    fi
}

# soon COMMAND...: waits until the command succeeds.
soon() {
    local end=$((SECONDS + ${WITHIN:-40}))
    until "$@" 2>/dev/null; do
        if ((SECONDS >= end)); then
            echo "never: $*" >&2
            panelctl status >&2 || true
            return 1
        fi
        sleep 0.05
    done
}

# A question that cannot be answered ends with this code, so that `not` does not take it for a no.
UNKNOWN=125

# not COMMAND...: the command must run, and fail. Codes above UNKNOWN are a missing command or a signal.
not() {
    local code=0
    "$@" || code=$?
    ((code > 0 && code < UNKNOWN))
}

is_high() {
    local level
    read -r level <"/sys/bus/gpio/devices/gpiochip0/sim_gpio$1/value" || return $UNKNOWN
    ((level == 1))
}
powered() { is_high 0; }
lit() { is_high 2; }

# Gives the devices to user 4242, as a distribution's groups would, for `user` to run commands as.
add_user() {
    [[ -d /sys/class/pwm/pwmchip0/pwm0 ]] || echo 0 >/sys/class/pwm/pwmchip0/export
    chown 4242 /dev/gpiochip* /dev/dri/* /dev/i2c-* /sys/class/pwm/pwmchip0/pwm0/{period,duty_cycle,enable,polarity}
    install -d -o 4242 -m 700 /run/user/4242 /run/4242
    install "$(command -v panelctl)" /usr/bin/panelctl
    install -m 644 "$PANELCTL_CONFIG" /run/4242/panel.toml
}
user() {
    (cd / && HOME=/run/4242 XDG_RUNTIME_DIR=/run/user/4242 PANELCTL_CONFIG=/run/4242/panel.toml PATH=/usr/bin \
        exec setpriv --reuid 4242 --regid 4242 --clear-groups "$@")
}

says() {
    local status
    status=$(panelctl --json status) || return $UNKNOWN
    [[ $status == *"$1"* ]]
}
await() { soon says "\"state\":\"$1\""; }

# Prints the ids of the service and its twin, and fails if no service runs.
pids() { [[ $(panelctl --json status) =~ \"pids\":\[([0-9]+),([0-9]+)\] ]] && echo "${BASH_REMATCH[@]:1}"; }

# gone PID: the process has closed its files, since no thread of it is more than a zombie.
gone() {
    [[ ${1:-} =~ ^[0-9]+$ ]] || return $UNKNOWN
    ! grep -qs '^State:\s[^Z]' /proc/"$1"/task/*/status
}
