"""The time to light on the real drivers of the emulated ARM boards, by the kernel's own clock."""

import statistics
from collections.abc import Iterator
from pathlib import Path

import arm_boards
from on_board import events, spans
from rows import Row

# The datasheet's 520 ms, and the latency that each board file allows its transmitter.
FLOORS_MS = {"rpi4": 520 + 500, "imx8mp-evk": 520 + 10}
CYCLES = "for _ in {1..9}; do panelctl on; panelctl off; done"


def measure(folder: Path) -> Iterator[Row]:
    packages = arm_boards.build_packages(folder)
    for name, floor in FLOORS_MS.items():
        (folder / name).mkdir()
        board = arm_boards.BOARDS[name](folder / name, packages, {"cycles": CYCLES})
        code, output, trace = board.result("cycles")
        if code != 0:
            raise RuntimeError(output)
        rises = {signal: f"gpio_value: {line} set 1" for line, signal in board.names().items()}
        times = spans(events(trace), rises["VLCD_EN"], rises["BL_ON"])
        title = f"{name} enable to light (slowest {max(times) / floor:.3f}) / the floor"
        yield Row(title, statistics.median(times), floor, None)
