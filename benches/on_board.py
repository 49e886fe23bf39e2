"""Running a script on the virtual board and reading the kernel's trace of it; and the times to a picture and to dark."""

import itertools
import re
import statistics
from collections.abc import Iterator
from pathlib import Path

from rows import Row, output

# Each event of a kernel's trace, with its time in milliseconds.
Trace = list[tuple[float, str]]

VLCD, BL_ON = "gpio_value: 512 set", "gpio_value: 514 set"
ROUNDS, PICTURES_PER_ROUND = 3, 8
# QEMU translates a program anew at each address that it is loaded at, so with random ones it would mostly time itself.
# Only one program can have the card, so we and modetest take turns by rounds. Each time ends at the picture's commit.
PICTURES = f"""echo 0 >/proc/sys/kernel/randomize_va_space
    echo 'p:picture/committed drm_atomic_helper_commit' >>/sys/kernel/tracing/kprobe_events
    echo 1 >/sys/kernel/tracing/events/picture/enable
    names=$(printf 'bars mosaic %.0s' {{1..{PICTURES_PER_ROUND // 2}}})
    for _ in {{1..{ROUNDS}}}; do
        panelctl on
        for name in $names; do mark ask; panelctl pattern $name; done
        coproc socat - UNIX-CONNECT:"$(echo /run/panelctl/*.sock)"; talker=$!
        for name in $names; do
            mark send; echo '{{"version":1,"command":"pattern","name":"'$name'"}}' >&"${{COPROC[1]}}"
            read -r -u "${{COPROC[0]}}" reply; [[ $reply == *'"ok":true'* ]]
        done
        panelctl stop; wait $talker
        for _ in $names; do mark start; modetest -M vkms -s Virtual-1:1920x1080 </dev/null; done
    done"""
# The pause starts no process: translating one would stall the emulator's other processor too.
FAULTS = """exec 9<> <(:); pause() { read -r -t 0.1 -u 9 || true; }
    for _ in {1..9}; do panelctl on; pause; mark fault; pull 3 up; pause; await fault; pull 3 down; done; panelctl stop"""


def events(trace: Path) -> Trace:
    return [(float(time) * 1e3, event) for time, event in re.findall(r" (\d+\.\d+): (.*)", trace.read_text())]


def run(folder: Path, model: str, script: str) -> Trace:
    """The events of a script on the virtual board."""
    prelude = f"source tests/lib/guest.sh; export PANELCTL_CONFIG=tests/boards/{model}.toml; "
    output("tests/virtual-board/run", "-t", "600", "-o", folder, "bash", "-c", prelude + script)
    return events(folder / "kernel.trace")


def section(trace: Trace, name: str) -> Trace:
    """The events from `mark section NAME` to the next such mark."""
    start = next(index for index, (_, event) in enumerate(trace) if event.endswith(f"mark section {name}"))
    return list(itertools.takewhile(lambda it: "mark section" not in it[1], trace[start + 1 :]))


def spans(trace: Trace, start: str, end: str) -> list[float]:
    """From each `start` to the next `end`. One that has none is an error, since a median would not show the loss."""
    found, began = [], None
    for time, event in trace:
        if start in event:
            if began is not None:
                break
            began = time
        elif end in event and began is not None:
            found.append(time - began)
            began = None
    if began is not None:
        raise ValueError(f"no `{end}` follows the `{start}` at {began:.0f} ms")
    return found


def measure(folder: Path) -> Iterator[Row]:
    trace = run(folder, "lc420euf", f"{FAULTS}\n{PICTURES}")
    command, request, modetest, fault = (
        statistics.median(spans(trace, *ends))
        for ends in (
            ("mark ask", "committed:"),
            ("mark send", "committed:"),
            ("mark start", "committed:"),
            ("mark fault", f"{BL_ON} 0"),
        )
    )
    yield Row("`panelctl pattern` to its picture / `modetest` to its own", command, modetest, 0.5)
    yield Row("The same request on an open socket / the same", request, modetest, 0.5)
    yield Row("A fault's edge to dark, with 2 ms of debounce, emulated / a frame", fault, 1e3 / 120, None)
