"""How the time to read a tree or a faulty profile grows with its size, and what Linux's panels cost at the start."""

from collections.abc import Iterator
from pathlib import Path

from rows import Row, race

PANEL = 'panel { compatible = "auo,g101evn010"; };'


def write_tree(path: Path, count: int) -> Path:
    """Nodes side by side, each with a label and a reference, as in a SoC's tree."""
    nodes = "".join(f"n{at}: node@{at:x} {{ reg = <({at} + 1)>; clocks = <&n{at // 2}>; }};\n" for at in range(count))
    path.write_text(f"/dts-v1/;\n/ {{\n{nodes}{PANEL}\n}};\n")
    return path


def write_profile(path: Path, count: int) -> Path:
    path.write_text("version = 1\n" + "".join(f"key_{at} = 1\n" for at in range(count)))
    return path


def quietly(command: str, code: int) -> list[str]:
    return ["sh", "-c", f"panelctl {command} 2>/dev/null; [ $? = {code} ]"]


def measure(folder: Path) -> Iterator[Row]:
    trees = [quietly(f"import {write_tree(folder / f'{count}.dts', count)}", 0) for count in (50_000, 5000)]
    yield Row("`import` of 50,000 nodes / of 5,000", *race(trees[0], trees[1], 5), 15)
    profiles = [quietly(f"info {write_profile(folder / f'{count}.toml', count)}", 2) for count in (50_000, 5000)]
    yield Row("Refusing 50,000 unknown keys / 5,000", *race(profiles[0], profiles[1], 5), 15)
    yield Row(
        "`info` of Linux's last panel / of a built-in one",
        *race(["panelctl", "info", "ytc700tlag-05-201c"], ["panelctl", "info", "lc320wxe"], 21),
        1.2,
    )
