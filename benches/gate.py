"""What the gate costs a program on the virtual board. The library's `gate` bench has it with no emulator."""

import json
import shlex
import statistics
from collections.abc import Iterator
from pathlib import Path

from on_board import BL_ON, FLOORS_MS, run, spans
from rows import Row

FRAME_MS = 1e3 / 120
MODES = {
    "lc420euf": "297 1920 2008 2052 2200 1080 1084 1089 1125",
    "lm250wq1": "245.76 2560 2656 2688 2768 1440 1443 1448 1481",
}
FLIPS = """times, missed = card.flip_for(60)
open("/run/out/{name}", "w").write(str([sorted(times)[len(times) // 2], missed]))"""
DPMS = """for _ in range(5):
    card.activate(0); time.sleep(2); mark("dpms"); card.activate(1); time.sleep(1)"""
ZONES = """dark, bright = card.buffer, Buffer(card, 1920, 1080); bright.paint(1919, 1075)
for _ in range(15):
    card.show(dark); wait_for("says '1,1,1,1,1,1,1,1,1,1'"); time.sleep(0.2)
    card.show(bright); mark("flipped"); time.sleep(0.3)"""


def frames_to_levels(trace: list[tuple[float, str]]) -> list[int]:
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


def program(model: str, statements: str, flag: str = "") -> str:
    script = f"card.set_mode('{MODES[model]}')\n{statements}"
    return f"panelctl run {flag} -- /usr/bin/python3 -IS tests/lib/kms.py card0 {shlex.quote(script)}\n"


def measure(folder: Path) -> Iterator[Row]:
    cases = {"bare": "--no-gate", "gated": "--gate"}
    script = "".join(program("lc420euf", FLIPS.format(name=name), flag) for name, flag in cases.items())
    script += "trace_no_spi_edges; panelctl dim auto\n" + program("lc420euf", FLIPS.format(name="dimmed"))
    run(folder, "lc420euf", f"{script}panelctl stop")
    bare, gated, dimmed = (json.loads((folder / name).read_text()) for name in (*cases, "dimmed"))
    yield Row(
        f"What the gate adds to a flip of {bare[0]:.2f} ms, emulated / a frame", gated[0] - bare[0], FRAME_MS, 0.02
    )
    yield Row("Frames missed in 60 s behind the gate / with none", gated[1], bare[1], 1, "")
    yield Row("The same with `dim auto` / with no gate", dimmed[1], bare[1], 1, "")
    script = "trace_no_spi_edges; panelctl on; panelctl dim auto\n" + program("lc420euf", ZONES)
    frames = frames_to_levels(run(folder, "lc420euf", f"{script}panelctl stop"))
    name = f"Vblanks from a program's flip to its zone levels (most {max(frames)} in {len(frames)}) / two"
    yield Row(name, statistics.median(frames), 2, 1, "")
    for model in MODES:
        delays = spans(run(folder, model, program(model, DPMS) + "panelctl stop"), "mark dpms", f"{BL_ON} 1")
        floor = FLOORS_MS[model][0]
        name = f"{model.upper()} DPMS on to light (slowest {max(delays) / floor:.3f}) / the floor"
        yield Row(name, statistics.median(delays), floor, 1.02)
