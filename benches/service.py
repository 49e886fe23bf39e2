"""The service on the simulator, in real time: `status`, idling, and dimming."""

import contextlib
import json
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

from rows import Row, output, race

PANEL = ("panelctl", "--sim", "lc420euf")
IDLE_S = 20
DIMMING_S = 30
PACKET_S = 13 * (8 / 250e3 + 10e-6)
FRAME_MB = 1920 * 1080 * 4 / 1e6


def busy_ms(pids: list[int]) -> float:
    threads = [path for pid in pids for path in Path(f"/proc/{pid}/task").glob("*/schedstat")]
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e6


def memory_mb(pids: list[int]) -> float:
    """Each page counts once, however many of the processes share it."""
    sizes = [re.findall(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.M) for pid in pids]
    return sum(int(size[0]) for size in sizes) * 1024 / 1e6


def bare_misses(seconds: int) -> int:
    """Sleeps from frame to frame at the sender's priority, and counts the frames in which it woke too late to send."""
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(40))
    began, missed = time.monotonic(), 0
    for frame in range(1, seconds * 120):
        due = began + frame / 120
        time.sleep(max(0, due - time.monotonic()))
        missed += time.monotonic() + PACKET_S > due + 1 / 120
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    return missed


def measure(_: Path) -> Iterator[Row]:
    pids = json.loads(output(*PANEL, "--json", "on"))["pids"]
    try:
        yield Row("`status` / `--version`", *race([*PANEL, "status"], ["panelctl", "--version"], 500), 1.5)
        before = busy_ms(pids)
        time.sleep(IDLE_S)
        yield Row("Processor time of a lit, idle service / one core", busy_ms(pids) - before, IDLE_S * 1e3, 0.001)
        yield Row("Its memory, beside two frame buffers / 8 MB", memory_mb(pids) - 2 * FRAME_MB, 8, 1, "MB")
        output(*PANEL, "pattern", "moving-bar")
        output(*PANEL, "dim", "auto", "--compensate")
        missed = bare_misses(DIMMING_S)
        dimming = json.loads(output(*PANEL, "--json", "status"))["dimming"]
        # A pause of the host may strike either loop alone, so a few late packets say nothing of us.
        name = f"Late packets in `dim auto`, beyond the {missed} of a bare loop meanwhile / all packets"
        yield Row(name, max(0, dimming["late_packets"] - missed), dimming["packets"], 0.001, "")
    finally:
        output(*PANEL, "stop")
