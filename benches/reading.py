"""`verify` beside sigrok-cli, which only reads the same file; and its memory on a file ten times as large."""

import subprocess
from collections.abc import Iterator
from pathlib import Path

from rows import Row, output, race

# How sigrok-cli is told each format.
FORMATS = {"vcd": ["-I", "vcd"], "sr": [], "csv": ["-I", "csv:header=true"]}
NAMES = ("trace.vcd", "busy.vcd", "trace.sr", "trace.csv")


def peak_mb(capture: Path) -> float:
    command = ["/usr/bin/time", "-f", "%M", "panelctl", "verify", "lc420euf", str(capture)]
    return int(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()[-1]) * 1024 / 1e6


def write_captures(folder: Path, cycles: int) -> None:
    """Power cycles on four channels at 1 MHz, in each format. A cycle takes a third of 100 MB as CSV."""
    dimmed = [("1110", 4167), ("1111", 4166)]
    start = [("0000", 1_100_000), ("1000", 50_000), ("1100", 600_000), ("1101", 5_000)]
    stretches = [*start, *dimmed * 240, ("1100", 250_000), ("1000", 160_000)] * cycles + [("0000", 1000)]
    names = ["VLCD", "VIDEO", "BL_ON", "PWM"]
    with (folder / "trace.csv").open("w") as csv, (folder / "trace.vcd").open("w") as vcd:
        csv.write(f"; Samplerate: 1 MHz\n{','.join(names)}\n")
        wires = "".join(f"$var wire 1 {code} {name} $end\n" for code, name in zip("abcd", names, strict=True))
        vcd.write(f"$timescale 1 us $end\n{wires}$enddefinitions $end\n")
        now = 0
        for levels, length in stretches:
            csv.write(f"{','.join(levels)}\n" * length)
            vcd.write(f"#{now} {' '.join(map(str.__add__, levels, 'abcd'))}\n")
            now += length
        vcd.write(f"#{now}\n")
    output("sigrok-cli", "-I", "vcd", "-i", folder / "trace.vcd", "-o", folder / "trace.sr")


def write_busy_vcd(path: Path, seconds: int) -> None:
    """DE toggling at 143 kHz, which makes a VCD large where power cycles leave it small."""
    with path.open("w") as file:
        file.write('$timescale 1 us $end\n$var wire 1 ! DE $end\n$var wire 1 " VLCD $end\n$enddefinitions $end\n')
        file.write('#0 0! 0"\n#1000 1"\n')
        for us in range(20_000, seconds * 10**6, 7):
            file.write(f"#{us} 1!\n#{us + 6} 0!\n")


def write_all(folder: Path, scale: int) -> None:
    write_captures(folder, 3 * scale)
    write_busy_vcd(folder / "busy.vcd", 2 * scale)


def measure(folder: Path) -> Iterator[Row]:
    write_all(folder, 1)
    peaks = {name: peak_mb(folder / name) for name in NAMES}
    for capture in (folder / name for name in NAMES):
        theirs: list[str | Path] = ["sigrok-cli", *FORMATS[capture.suffix[1:]], "-i", capture, "-O", "null"]
        # sigrok-cli takes long over a CSV file, and is so far behind there that one round shows it.
        times = race(["panelctl", "verify", "lc420euf", capture], theirs, 1 if capture.suffix == ".csv" else 3)
        yield Row(f"`verify` {capture.name}, {capture.stat().st_size / 1e6:.3g} MB / sigrok-cli", *times, 0.5)
    write_all(folder, 10)
    larger = {name: peak_mb(folder / name) for name in NAMES}
    worst = max(NAMES, key=lambda name: larger[name] / peaks[name])
    title = f"Peak memory of `verify` on ten times the file, at worst ({worst}) / on one"
    yield Row(title, larger[worst], peaks[worst], 1.2, "MB")
