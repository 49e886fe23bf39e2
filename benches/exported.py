"""The time to light under an exported driver, on the virtual board."""

import statistics
from collections.abc import Iterator
from pathlib import Path

from on_board import BL_ON, VLCD, events, spans
from rows import Row, output

FLOOR_MS = 520
# One program makes every cycle, since starting another would stall the emulator inside a wait.
CYCLES = """source tests/lib/guest.sh; insmod "$1"/*.ko; soon test -e /dev/dri/card1
    /usr/bin/python3 -IS tests/lib/kms.py card1 '
card.set_mode("72.4 1366 1408 1464 1528 768 770 773 790")
for active in [0, 1] * 6: card.activate(active)'"""


def measure(folder: Path) -> Iterator[Row]:
    out = folder / "exported"
    output("panelctl", "export", "lc320wxe", "--board", "virtual", "--form", "driver", "--out", out)
    output("tests/virtual-board/module", out)
    output("dtc", "-@", "-o", out / "panel.dtbo", out / "lc320wxe.dtso")
    output("tests/virtual-board/run", "-o", out, "-d", out / "panel.dtbo", "bash", "-c", CYCLES, "-", out)
    times = spans(events(out / "kernel.trace"), f"{VLCD} 1", f"{BL_ON} 1")
    yield Row(
        "LC320WXE under its exported driver, enable to light / the floor", statistics.median(times), FLOOR_MS, 1.02
    )
