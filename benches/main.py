"""Runs the benchmarks. Start it through benches/run."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import exported
import gate
import importing
import on_arm
import on_board
import power
import reading
import service
from rows import Row, output


def library(_: Path) -> Iterator[Row]:
    for bench in ("pixels", "lateness", "gate"):
        for line in output("cargo", "bench", "-q", "--locked", "-p", "panel-drv", "--bench", bench).splitlines():
            name, ours, baseline, target = line.split("\t")
            yield Row(name, float(ours), float(baseline), float(target))


GROUPS = {
    "library": library,
    "service": service.measure,
    "verify": reading.measure,
    "import": importing.measure,
    "power": power.measure,
    "board": on_board.measure,
    "exported": exported.measure,
    "gate": gate.measure,
    "arm": on_arm.measure,
}
# The ARM boards take longer than all the rest, and have no row that is judged.
USUAL = [group for group in GROUPS if group != "arm"]

if unknown := set(sys.argv[1:]) - GROUPS.keys():
    sys.exit(f"there is no group {', '.join(unknown)}; there are {', '.join(GROUPS)}")
print("| What / baseline | Ours | Baseline | Ratio | At most | Verdict |\n|---|---|---|---|---|---|")
missed = 0
with tempfile.TemporaryDirectory() as folder:
    os.environ.update(PANELCTL_RUNTIME_DIR=folder, PANELCTL_STATE_DIR=folder)
    for group in sys.argv[1:] or USUAL:
        for row in GROUPS[group](Path(folder)):
            print(row, flush=True)
            missed += row.is_missed()
if missed:
    sys.exit(f"{missed} target(s) missed")
