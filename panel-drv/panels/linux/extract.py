#!/usr/bin/env python3
"""Prints panels.tsv: the figures of the panels that Linux's panel-simple and panel-edp know by `compatible`.

    panel-drv/panels/linux/extract.py LINUX_SOURCE_FOLDER >panel-drv/panels/linux/panels.tsv

It takes names and numbers alone. A field that it does not know stops it, so that a newer kernel loses nothing unseen.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

DRIVERS = "drivers/gpu/drm/panel"
# The drivers do not know which panels have two LVDS ports. This binding lists them.
DUAL_PORTS = "Documentation/devicetree/bindings/display/panel/panel-simple-lvds-dual-ports.yaml"
COLUMNS = "compatible driver link ports bus_format bpc size_mm de_active clock_edge delays_ms timings"
LINKS = {"LVDS": "lvds", "DPI": "parallel", "DSI": "dsi"}
PANEL_FIELDS = {"modes", "num_modes", "timings", "num_timings", "bpc", "size", "delay"}
PANEL_FIELDS |= {"bus_format", "bus_flags", "connector_type"}
MODE_EDGES = ["display", "sync_start", "sync_end", "total"]
TIMING_PARTS = ["active", "front_porch", "sync_len", "back_porch"]

# A C initialiser: an expression, or braces around named or unnamed members.
Value = str | dict[str, "Value"]


def parse_braces(tokens: Iterator[str]) -> dict[str, Value]:
    """The members after an opening brace. Unnamed ones are numbered, and `.a.b = 1` is `.a = { .b = 1 }`."""
    members: dict[str, Value] = {}
    text, inner = "", None
    for token in tokens:
        if token == "{":
            inner = parse_braces(tokens)
        elif token not in ",}":
            text += token
        else:
            name, _, expression = (part.strip() for part in text.rpartition("="))
            if inner is not None or expression:
                *outer, last = name.lstrip(".").split(".")
                holder = table(members.setdefault(outer[0], {})) if outer else members
                holder[last or str(len(members))] = expression if inner is None else inner
            text, inner = "", None
            if token == "}":
                return members
    raise ValueError("a brace is never closed")


def initialisers(source: str) -> dict[str, dict[str, Value]]:
    """Every constant structure or array of a C file, by its name."""
    source = re.sub(r"/\*.*?\*/|//[^\n]*", " ", source, flags=re.S)
    found = re.findall(r"^static const struct \w+ (\w+)(?:\[\])?\s*=\s*\{(.*?^\});", source, re.S | re.M)
    return {name: parse_braces(iter(re.findall(r'"[^"]*"|[{},]|[^{},"]+', body))) for name, body in found}


def table(value: Value) -> dict[str, Value]:
    assert isinstance(value, dict), value
    return value


def number(value: Value) -> int:
    """Works out sums and products, which is all the arithmetic that the drivers use."""
    assert isinstance(value, str) and re.fullmatch(r"[\d\s+\-*/()]+", value), value
    return int(eval(value.replace("/", "//").replace("\n", " ")))


def choice(flags: str, meanings: dict[str, str]) -> str:
    """The meaning of the first of these flags that is present."""
    return next((meaning for flag, meaning in meanings.items() if flag in flags), "-")


def span(value: Value) -> str:
    """`typ`, or `min/typ/max`. A porch that shrinks as the sync grows is given from its most to its least."""
    figures = [number(figure) for figure in table(value).values()]
    least, typical, most = min(figures), figures[1], max(figures)
    return str(typical) if least == most else f"{least}/{typical}/{most}"


def fixed_mode(mode: dict[str, Value]) -> str:
    known = {"clock", "flags", "type", *(axis + edge for axis in "hv" for edge in MODE_EDGES)}
    flags = str(mode.get("flags", ""))
    assert set(mode) <= known and not re.search("INTERLACE|DBL", flags), mode
    words = [str(number(mode["clock"]) * 1000)]
    for axis in "hv":
        edges = [number(mode[axis + edge]) for edge in MODE_EDGES]
        words += [str(end - start) for start, end in zip([0, *edges], edges, strict=False)]
        words.append(choice(flags, {f"_P{axis.upper()}SYNC": "high", f"_N{axis.upper()}SYNC": "low"}))
    return " ".join(words)


def ranged_timing(timing: dict[str, Value]) -> str:
    assert set(timing) <= {"pixelclock", "flags", *(axis + part for axis in "hv" for part in TIMING_PARTS)}, timing
    flags = str(timing.get("flags", ""))
    assert not re.search("INTERLACED|DOUBLE", flags), timing
    words = [span(timing["pixelclock"])]
    for axis in "hv":
        words.append(str(number(table(timing[axis + "active"])["1"])))
        words += [span(timing[axis + part]) for part in TIMING_PARTS[1:]]
        words.append(choice(flags, {f"{axis.upper()}SYNC_HIGH": "high", f"{axis.upper()}SYNC_LOW": "low"}))
    return " ".join(words)


def row(compatible: str, driver: str, ports: int, panel: dict[str, Value], known: dict[str, dict[str, Value]]) -> str:
    assert set(panel) <= PANEL_FIELDS, panel
    target = known[str(panel.get("timings") or panel["modes"]).lstrip("&")]
    timings = [table(timing) for timing in target.values()] if "0" in target else [target]
    describe = ranged_timing if "timings" in panel else fixed_mode
    bus_format = str(panel.get("bus_format", "-")).removeprefix("MEDIA_BUS_FMT_")
    if driver == "panel-edp":
        link = "edp"
    elif "connector_type" in panel:
        link = LINKS[str(panel["connector_type"]).removeprefix("DRM_MODE_CONNECTOR_")]
    else:
        link = choice(bus_format, {"1X7X": "lvds", "X": "parallel"})
    # The kernel acts on `bus_flags`. A timing's own flags speak where those are silent.
    flag_sets = [str(panel.get("bus_flags", "")), str(timings[0].get("flags", ""))]
    levels = [choice(flags, {"_DE_HIGH": "high", "_DE_LOW": "low"}) for flags in flag_sets]
    # The panel samples at the edge at which the controller does not drive.
    sampling = {"PIXDATA_SAMPLE_POSEDGE": "rising", "PIXDATA_DRIVE_NEGEDGE": "rising", "PIXDATA_NEGEDGE": "rising"}
    sampling |= {"PIXDATA_SAMPLE_NEGEDGE": "falling", "PIXDATA_DRIVE_POSEDGE": "falling", "PIXDATA_POSEDGE": "falling"}
    edges = [choice(flags, sampling) for flags in flag_sets]
    size = [number(side) for side in table(panel.get("size", {})).values()]
    delays = {name: number(ms) for name, ms in table(panel.get("delay", {})).items()}
    cells = [
        *(compatible, driver, link, str(ports), bus_format, str(panel.get("bpc", "-"))),
        " ".join(str(number(table(panel["size"])[side])) for side in ("width", "height"))
        if size and all(size)
        else "-",
        *(next((it for it in stated if it != "-"), "-") for stated in (levels, edges)),
        " ".join(f"{name}={ms}" for name, ms in delays.items() if ms) or "-",
        ", ".join(describe(timing) for timing in timings),
    ]
    return "\t".join(cells)


def rows(linux: Path) -> Iterator[str]:
    dual = re.findall(r"^ +- (\w+,[\w.-]+)$", (linux / DUAL_PORTS).read_text(), re.M)
    for driver in ("panel-simple", "panel-edp"):
        known = initialisers((linux / DRIVERS / f"{driver}.c").read_text())
        for match in map(table, known["platform_of_match"].values()):
            # The generic names and the list's end have no figures.
            if (panel := known.get(str(match.get("data")).lstrip("&"))) is not None:
                compatible = str(match["compatible"]).strip('"')
                yield row(compatible, driver, 2 if compatible in dual else 1, panel, known)
        for match in map(table, known.get("dsi_of_match", {}).values()):
            if match:
                yield "\t".join([str(match["compatible"]).strip('"'), driver, "dsi"])


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    linux = Path(sys.argv[1])
    version = ".".join(re.findall(r"^(?:VERSION|PATCHLEVEL|SUBLEVEL) = (\d+)", (linux / "Makefile").read_text(), re.M))
    print(f"# Figures from Linux {version}, {DRIVERS}/panel-simple.c and panel-edp.c, by the kernel's contributors.")
    print("# Written by extract.py. `-` is a figure that the kernel does not give, and a range is min/typ/max.")
    print(
        "# A timing is the clock in Hz, then across and down: the picture, front porch, sync, back porch and sync level."
    )
    print("# " + "\t".join(COLUMNS.split()))
    print("\n".join(sorted(rows(linux))))


if __name__ == "__main__":
    main()
