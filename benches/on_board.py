"""What must be measured on a real kernel, by its own clock."""

import json
import re
import statistics
from collections.abc import Iterator
from pathlib import Path

from rows import Row, output

FLOORS_MS = {
    "lc320wxe": (520, 300),
    "lm250wq1": (510, 200),
    "lc420euf": (520, 300),
    "lc650eqd": (520, 200),
    "ld840eqd": (520, 200),
}
VLCD, BL_ON = "gpio_value: 512 set", "gpio_value: 514 set"
PICTURES = """panelctl on
    for _ in {1..9}; do for name in bars mosaic; do mark ask; panelctl pattern $name; mark shown; done; done
    for _ in {1..9}; do mark run; /bin/true; mark ended; done
    coproc socat - UNIX-CONNECT:"$(echo /run/panelctl/*.sock)"
    for _ in {1..9}; do for name in bars mosaic; do
        mark send; echo '{"version":1,"command":"pattern","name":"'$name'"}' >&"${COPROC[1]}"
        read -r -u "${COPROC[0]}" reply; mark answered; [[ $reply == *'"ok":true'* ]]
    done; done
    panelctl stop
    for _ in {1..9}; do mark start; modetest -M vkms -s Virtual-1:1920x1080 </dev/null; done"""
# The pause starts no process: translating one would stall the emulator's other processor too.
FAULTS = """exec 9<> <(:); pause() { read -r -t 0.1 -u 9 || true; }
    for _ in {1..15}; do panelctl on; pause; mark fault; pull 3 up; pause; await fault; pull 3 down; done; panelctl stop"""
DIMMING = (
    "trace_no_spi_edges; panelctl on; panelctl dim auto; sleep 60; panelctl --json status >$OUT/status; panelctl stop"
)


def events(trace: Path) -> list[tuple[float, str]]:
    """A kernel's trace, as times in milliseconds and events."""
    return [(float(time) * 1e3, event) for time, event in re.findall(r" (\d+\.\d+): (.*)", trace.read_text())]


def run(folder: Path, model: str, script: str) -> list[tuple[float, str]]:
    """The events of a script on the virtual board."""
    prelude = f"source tests/lib/guest.sh; export PANELCTL_CONFIG=tests/boards/{model}.toml; "
    output("tests/virtual-board/run", "-t", "600", "-o", folder, "bash", "-c", prelude + script)
    return events(folder / "kernel.trace")


def spans(trace: list[tuple[float, str]], start: str, end: str) -> list[float]:
    """From each `start` to the next `end`."""
    found, began = [], None
    for time, event in trace:
        if start in event:
            began = time
        elif end in event and began is not None:
            found.append(time - began)
            began = None
    return found


def pictures(folder: Path, randomised: bool) -> Iterator[Row]:
    """QEMU translates a program anew at each address that it is loaded at, so this is measured both ways."""
    trace = run(folder, "lc420euf", f"echo {2 * randomised} >/proc/sys/kernel/randomize_va_space; {PICTURES}")
    command, empty, request, modetest = (
        statistics.median(spans(trace, *ends))
        for ends in (
            ("mark ask", "mark shown"),
            ("mark run", "mark ended"),
            ("mark send", "mark answered"),
            ("mark start", "video_on"),
        )
    )
    name = f"Command to picture at {'random' if randomised else 'fixed'} addresses (/bin/true takes {empty:.0f} ms)"
    yield Row(f"{name} / `modetest` to video", command, modetest, 0.5)
    yield Row("Socket request to picture / the same", request, modetest, 0.5)


def measure(folder: Path) -> Iterator[Row]:
    for model, floors in FLOORS_MS.items():
        trace = run(folder, model, "panelctl bringup --cycles 5 --dwell 20ms --out /tmp/out")
        trace = trace[next(index for index, (_, event) in enumerate(trace) if f"{VLCD} 1" in event) :]
        times = spans(trace, f"{VLCD} 1", f"{BL_ON} 1"), spans(trace, f"{BL_ON} 0", f"{VLCD} 0")
        for name, each, floor in zip(("enable to light", "dark to off"), times, floors, strict=True):
            yield Row(
                f"{model.upper()} {name} (slowest {max(each) / floor:.3f}) / the floor",
                statistics.median(each),
                floor,
                1.02,
            )
    for randomised in (True, False):
        yield from pictures(folder, randomised)
    delays = spans(run(folder, "lc420euf", FAULTS), "mark fault", f"{BL_ON} 0")
    yield Row(f"Fault edge to dark (slowest {max(delays):.1f} ms) / a frame", statistics.median(delays), 1e3 / 120, 1)
    run(folder, "lc420euf", DIMMING)
    dimming = json.loads((folder / "status").read_text())["dimming"]
    yield Row(
        "Late packets in 60 s on the board's bit-banged SPI / all", dimming["late_packets"], dimming["packets"], 0, ""
    )
