"""The service on the simulator, in real time: `status`, idling, and a minute of dimming."""

import json
import re
import time
from collections.abc import Iterator
from pathlib import Path

from rows import Row, output, race

PANEL = ("panelctl", "--sim", "lc420euf")
IDLE_S = 20
FRAME_MB = 1920 * 1080 * 4 / 1e6


def busy_ms(pids: list[int]) -> float:
    threads = [path for pid in pids for path in Path(f"/proc/{pid}/task").glob("*/schedstat")]
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e6


def memory_mb(pids: list[int], kind: str) -> float:
    """Each page counts once, however many of the processes share it."""
    sizes = [re.findall(rf"^{kind}: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.M) for pid in pids]
    return sum(int(size[0]) for size in sizes) * 1024 / 1e6


def measure(_: Path) -> Iterator[Row]:
    pids = json.loads(output(*PANEL, "--json", "on"))["pids"]
    try:
        yield Row("`status` / `--version`", *race([*PANEL, "status"], ["panelctl", "--version"], 500), 1.5)
        before = busy_ms(pids)
        time.sleep(IDLE_S)
        yield Row("Processor time of a lit, idle service / one core", busy_ms(pids) - before, IDLE_S * 1e3, 0.001)
        for what, kind in (("Its memory", "Pss"), ("The same without the program's own file", "Pss_Anon")):
            yield Row(f"{what}, beside two frame buffers / 8 MB", memory_mb(pids, kind) - 2 * FRAME_MB, 8, 1, "MB")
        output(*PANEL, "pattern", "moving-bar")
        output(*PANEL, "dim", "auto", "--compensate")
        time.sleep(60)
        dimming = json.loads(output(*PANEL, "--json", "status"))["dimming"]
        yield Row("Late packets in 60 s of `dim auto` / all", dimming["late_packets"], dimming["packets"], 0, "")
    finally:
        output(*PANEL, "stop")
