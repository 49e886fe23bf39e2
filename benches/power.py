"""Powering up and down on the virtual board, beside a bare program that makes the same calls and waits in the same boot."""

import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from on_board import BL_ON, VLCD, Trace, run, section, spans
from rows import Row

CYCLES = 9
TARGET = 1.02
BARE = "/usr/bin/python3 -S tests/lib/bare.py"


@dataclass
class Panel:
    modeline: str
    # The least waits in milliseconds, typed from the datasheets. The first allows for VLCD's slowest rise.
    enable_to_video: int
    video_to_light: int
    enable_to_light: int
    dark_to_video_off: int
    video_off_to_off: int
    has_dpms_rows: bool = False


UHD = "1188 3840 4016 4104 4400 2160 2168 2178 2250"
PANELS = {
    "lc320wxe": Panel("72.4 1366 1408 1464 1528 768 770 773 790", 20, 500, 520, 200, 100),
    "lm250wq1": Panel("245.76 2560 2656 2688 2768 1440 1443 1448 1481", 10, 500, 510, 200, 0, has_dpms_rows=True),
    "lc420euf": Panel("297 1920 2008 2052 2200 1080 1084 1089 1125", 20, 500, 520, 200, 100, has_dpms_rows=True),
    "lc650eqd": Panel(UHD, 20, 400, 520, 200, 0),
    "ld840eqd": Panel(UHD, 20, 400, 520, 200, 0),
}


def script(panel: Panel) -> str:
    waits = f"{panel.enable_to_video} {panel.video_to_light} {panel.enable_to_light}"
    waits += f" {panel.dark_to_video_off} {panel.video_off_to_off}"
    dpms = f"mark section dpms; panelctl run --gate -- {BARE} dpms {CYCLES} '{panel.modeline}'"
    return f"""{BARE} cycle {CYCLES} '{panel.modeline}' {waits}
        mark section start; panelctl blank; panelctl off
        mark section ours; for _ in {{1..{CYCLES}}}; do panelctl on; panelctl off; done
        {dpms if panel.has_dpms_rows else ""}
        mark section end; panelctl stop
    """


def median(trace: Trace, start: str, end: str) -> float:
    return statistics.median(spans(trace, start, end))


def rows(name: str, panel: Panel, trace: Trace) -> Iterator[Row]:
    ours, bare = (section(trace, who) for who in ("ours", "bare"))
    floor = panel.enable_to_light
    for what, edges, least in (
        ("enable to light", (f"{VLCD} 1", f"{BL_ON} 1"), floor),
        ("dark to off", (f"{BL_ON} 0", f"{VLCD} 0"), panel.dark_to_video_off + panel.video_off_to_off),
    ):
        title = f"{name} {what} (floor {least} ms) / a bare program"
        yield Row(title, median(ours, *edges), median(bare, *edges), TARGET)
    if not panel.has_dpms_rows:
        return
    gated = section(trace, "dpms")
    whole, without_us = (median(it, "mark call", f"{BL_ON} 1") for it in (gated, bare))
    yield Row(f"{name} DPMS on to light (floor {floor} ms) / a bare program", whole, without_us, TARGET)
    yield Row("Our part of its time over the floor / all of that time", whole - without_us, whole - floor, None)


def measure(folder: Path) -> Iterator[Row]:
    for model, panel in PANELS.items():
        yield from rows(model.upper(), panel, run(folder, model, script(panel)))
