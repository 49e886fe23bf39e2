# shellcheck shell=bash
# What the test scripts share: installing what is missing, and where to keep it.
root=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/../..")
cache=${XDG_CACHE_HOME:-$HOME/.cache}/panelctl
mkdir -p "$cache"

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# `set -e` has no effect in `timed … || …`, so the status is handed on too.
timed() {
    local began=$SECONDS status
    "$@"
    status=$?
    echo "$((SECONDS - began)) s: ${*:1:8}"
    return $status
}

install_packages() {
    local missing=() package
    for package; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    as_root apt-get update -q
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "${missing[@]}"
}

# Puts a Python environment with the tests' requirements on the path.
use_python() {
    local venv
    venv=$cache/python-$(sha256sum <"$root/tests/requirements.txt" | cut -c1-12)
    if [[ ! -f $venv/complete ]]; then
        install_packages python3-venv python3-dev build-essential swig
        python3 -m venv --clear "$venv"
        "$venv/bin/pip" install -q -r "$root/tests/requirements.txt"
        touch "$venv/complete"
    fi
    export PATH=$venv/bin:$PATH
}

# prepare_board [PACKAGE...]: everything that running panelctl on the virtual board takes. The guest uses the host's
# programs.
prepare_board() {
    install_packages build-essential
    # Installing takes one core, and so does the end of the release build, so they run side by side.
    timed cargo build --release --locked --manifest-path "$root/Cargo.toml" &
    local release=$!
    timed install_packages libdrm-tests i2c-tools strace udev systemd kmod procps sigrok-cli acl "$@"
    use_python
    timed "$root/tests/virtual-board/build"
    wait $release
    PATH=$PATH:/usr/sbin:/sbin
}
