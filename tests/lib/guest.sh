# shellcheck shell=bash
# Read by every script that runs on the virtual board.
set -euo pipefail
trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2' ERR

# Puts a line in the kernel's trace.
mark() { echo "mark $*" >/sys/kernel/tracing/trace_marker; }

# pull LINE up|down: drives one of the panel's outputs.
pull() {
    echo "pull-$2" >"/sys/bus/gpio/devices/gpiochip0/sim_gpio$1/pull"
}

# exits CODE COMMAND...: the command must end with that code.
exits() {
    local code=0
    "${@:2}" || code=$?
    [[ $code == "$1" ]] || { echo "exit $code, not $1: ${*:2}" >&2 && return 1; }
}

# soon COMMAND...: waits until the command succeeds.
soon() {
    local end=$((SECONDS + 40))
    until "$@" 2>/dev/null; do
        ((SECONDS < end)) || { echo "never: $*" >&2 && panelctl status >&2 && return 1; }
        sleep 0.05
    done
}

says() { [[ $(panelctl --json status) == *"$1"* ]]; }
await() { soon says "\"state\":\"$1\""; }
pids() { panelctl --json status | sed 's/.*"pids":\[\([0-9]*\),\([0-9]*\)\].*/\1 \2/'; }
# The process has closed its files: no thread of it is more than a zombie.
gone() { ! grep -qs '^State:\s[^Z]' /proc/"$1"/task/*/status; }
