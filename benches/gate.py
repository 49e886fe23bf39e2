"""What the gate costs a program on the virtual board. The library's `gate` bench judges that with no emulator."""

import shlex
import statistics
from collections.abc import Iterator
from pathlib import Path

from on_board import Trace, run, section
from rows import Row

SECONDS = 15
MODE = "297 1920 2008 2052 2200 1080 1084 1089 1125"
FLIPS = """times, _ = card.flip_for({seconds})
open("/run/out/{name}", "w").write(str(len(times)))"""
ZONES = """dark, bright = card.buffer, Buffer(card, 1920, 1080); bright.paint(1919, 1075)
for _ in range(7):
    card.show(dark); wait_for("says '1,1,1,1,1,1,1,1,1,1'"); time.sleep(0.2)
    card.show(bright); mark("flipped"); time.sleep(0.3)"""


def frames_to_levels(trace: Trace) -> list[int]:
    """The vblanks from each flip until a zone is sent full light."""
    found, vblanks = [], None
    for _, event in trace:
        if "mark flipped" in event:
            vblanks = 0
        elif vblanks is not None and event.startswith("drm_vblank_event:"):
            vblanks += 1
        elif vblanks is not None and event.startswith("spi_transfer_stop") and "tx=[ff]" in event:
            found.append(vblanks)
            vblanks = None
    return found


def program(statements: str, flag: str = "--gate") -> str:
    script = f"card.set_mode('{MODE}')\n{statements}"
    return f"panelctl run {flag} -- /usr/bin/python3 -IS tests/lib/kms.py card0 {shlex.quote(script)}\n"


def measure(folder: Path) -> Iterator[Row]:
    script = program(FLIPS.format(seconds=SECONDS, name="bare"), "--no-gate")
    script += program(FLIPS.format(seconds=SECONDS, name="gated"))
    script += f"trace_no_spi_edges; panelctl on; panelctl dim auto; mark section zones\n{program(ZONES)}"
    trace = run(folder, "lc420euf", f"{script}panelctl stop")
    bare, gated = (int((folder / name).read_text()) for name in ("bare", "gated"))
    yield Row(f"Flips in {SECONDS} s behind the gate, emulated / with no gate", gated, bare, None, "")
    frames = frames_to_levels(section(trace, "zones"))
    yield Row(
        "Vblanks from a program's flip to its zone levels, emulated / two", statistics.median(frames), 2, None, ""
    )
