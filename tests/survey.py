#!/usr/bin/env python3
"""Tries `overlay` on each board of Linux 6.12 whose panel `import` reads as LVDS or parallel, and prints the count.

usage: tests/survey.py [BOARD...]    with panelctl on the PATH. A BOARD is the name of a .dts file, with no ending.
It fails if a named board does not pass, or with none named, if fewer pass than the manual says.
"""

import functools
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from flat_tree import Node, Tree

ARCHIVE = Path("/usr/src/linux-source-6.12.tar.xz")
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "panelctl"
PREFIXES = "scripts/dtc/include-prefixes"
GPIOS = r"(.*-)?(?<!nr-)gpios?"
REFERENCES = re.compile(r"remote-endpoint|.*-supply|pinctrl-\d+")
RUST_PANIC = 101
# The count that docs/first-light.md gives.
LEAST_PASSES = 263


class Failure(Exception):
    pass


def run(*command: str | Path, text: str | None = None) -> str:
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    if done.returncode < 0 or done.returncode == RUST_PANIC:
        raise RuntimeError(f"{' '.join(map(str, command))} crashed: {done.stderr}")
    if done.returncode != 0:
        said = (done.stderr.partition("error: ")[2] or done.stdout + done.stderr).split()
        raise Failure(f"{' '.join(map(str, command[:2]))}: {' '.join(said)[-300:]}")
    return done.stdout


@functools.cache
def kernel() -> Path:
    """The device trees of Debian's kernel source."""
    folder = CACHE / f"boards-{ARCHIVE.stat().st_size}"
    if not (folder / "blobs").exists():
        folder.mkdir(parents=True, exist_ok=True)
        trees = [f"arch/{name}/boot/dts" for name in ("arm", "arm64", "riscv")]
        parts = [*trees, "include/dt-bindings", "include/uapi/linux/input-event-codes.h", PREFIXES]
        run("tar", "-xf", ARCHIVE, "-C", folder, "--strip-components=1", "--wildcards", *(f"*/{it}" for it in parts))
        (folder / "blobs").mkdir()
    return folder


@functools.cache
def sources() -> dict[str, Path]:
    return {path.stem: path for path in sorted(kernel().glob("arch/*/boot/dts/**/*.dts"))}


@functools.cache
def may_have_panel(source: Path) -> bool:
    """Looks at the text, which is far quicker than compiling every board."""
    text = source.read_text(errors="replace")
    names = re.findall(r'include/?\s*["<](.*\.dtsi?)[">]', text)
    included = [folder / name for name in names for folder in (source.parent, kernel() / PREFIXES)]
    says_so = re.search(r'panel[\w@-]*\s*\{|hactive|compatible = "[^;]*panel|backlight = ', text)
    return bool(says_so) or any(may_have_panel(path.resolve()) for path in included if path.exists())


def blob(board: str) -> Path:
    """The board's tree, with no symbols."""
    path, source = kernel() / f"blobs/{board}.dtb", sources()[board]
    if not path.exists():
        plain = run(
            "cpp", "-nostdinc", "-undef", "-D__DTS__", "-xassembler-with-cpp", "-I", kernel() / PREFIXES, source
        )
        run("dtc", "-q", "-i", source.parent, "-o", path.with_suffix(".partial"), "-O", "dtb", text=plain)
        path.with_suffix(".partial").rename(path)
    return path


def apply(base: Path, overlay: Path) -> Path:
    run("dtc", "-q", "-@", "-o", overlay.with_suffix(".dtbo"), overlay)
    run("fdtoverlay", "-i", base, "-o", overlay.with_suffix(".dtb"), overlay.with_suffix(".dtbo"))
    return overlay.with_suffix(".dtb")


def require(holds: object, why: str) -> None:
    if not holds:
        raise Failure(why)


def judge_graph(before: Tree, after: Tree) -> None:
    """The output leads to our panel and back, and every other reference leads where it did."""
    (panel,) = [node for node in after.nodes if node.name == "panel-panelctl"]
    ends = [node for node in after.nodes if node.device() is panel and "remote-endpoint" in node.properties]
    outputs = [after.by_phandle[end.cells("remote-endpoint")[0]] for end in ends]
    pointers = [it for it in after.nodes for name in it.properties if name.endswith(",panel")]
    pointers = [it for it in pointers if any(after.targets(it, name) == [panel.path] for name in it.properties)]
    require(outputs or pointers or "aux-bus" in panel.path, "nothing leads to our panel")
    for end, output in zip(ends, outputs, strict=True):
        require(output.is_enabled(), f"{output.path} is disabled")
        rivals = [
            it.path for it in after.nodes if after.targets(it, "remote-endpoint") == [output.path] and it.is_enabled()
        ]
        require(after.targets(output, "remote-endpoint") == rivals == [end.path], f"{output.path} leads to {rivals}")
    for node in before.nodes:
        now = after.by_path[node.path]
        for name in filter(REFERENCES.fullmatch, node.properties):
            require(
                now in outputs or before.targets(node, name) == after.targets(now, name), f"{node.path} lost {name}"
            )


def offset(cells: list[int]) -> int:
    """Allwinner's lines have a bank and a pin."""
    return cells[0] * 32 + cells[1] if len(cells) == 3 else cells[0]


def judge_wires(before: Tree, after: Tree, signals: dict[str, str | dict[str, str]]) -> None:
    """Each line of ours has one name and no other user, and no device that stays has lost its supply."""
    claimed = {
        (chip.path, offset(cells)): user.path for user, chip, cells in after.claims(GPIOS, "#gpio-cells") if cells
    }
    names = [(name, (it.path, line)) for it in after.nodes for line, name in enumerate(it.strings("gpio-line-names"))]
    for signal, wire in signals.items():
        if isinstance(wire, dict) and "gpio" in wire:
            lines = [line for name, line in names if name == wire["gpio"]]
            require(len(lines) == 1, f"{len(lines)} lines have the name of {signal}")
            require(lines[0] not in claimed, f"{claimed.get(lines[0])} claims {signal}")
    freed = {it.path for it in before.nodes if it.is_enabled() and not after.by_path[it.path].is_enabled()}
    channels = {
        (chip.path, cells[0]) for user, chip, cells in before.claims("pwms", "#pwm-cells") if user.path in freed
    }
    for user, chip, cells in after.claims("pwms", "#pwm-cells"):
        require(signals["PWM"] == "external" or (chip.path, cells[0]) not in channels, f"{user.path} claims PWM")
    for node in filter(Node.is_enabled, after.nodes):
        # No driver takes the LCDIF's `lcd-supply`, which is the panel's.
        for name in (name for name in node.properties if name.endswith("-supply") and name != "lcd-supply"):
            require(not freed.intersection(after.targets(node, name)), f"{node.path} lost its {name}")


def convert(board: str, folder: Path) -> bool:
    """Puts the board's own panel back on it. Gives False if it has no LVDS or parallel panel that `import` reads."""
    base, profile = blob(board), folder / "panel.toml"
    try:
        run("panelctl", "import", base, "--model", "OURS", "-o", profile)
    except Failure:
        return False
    if tomllib.loads(profile.read_text())["link"]["kind"] not in ("lvds", "parallel"):
        return False
    run("panelctl", "overlay", profile, "--board", base, "--out", folder)
    merged = apply(base, folder / "ours.dtso")
    run("panelctl", "check", profile, "--dts", merged)
    before, after = Tree(base), Tree(merged)
    judge_graph(before, after)
    judge_wires(before, after, tomllib.loads((folder / "ours.toml").read_text())["signals"])
    return True


def outcome(board: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        try:
            return "passed" if convert(board, Path(folder)) else "no panel"
        except Failure as failure:
            return "several" if "several outputs" in str(failure) else str(failure)


def main() -> None:
    boards = sys.argv[1:] or [name for name, source in sources().items() if may_have_panel(source)]
    if unknown := set(boards) - set(sources()):
        sys.exit(f"Linux 6.12 has no board {', '.join(sorted(unknown))}")
    with ProcessPoolExecutor() as pool:
        outcomes = [it for it in zip(boards, pool.map(outcome, boards), strict=True) if it[1] != "no panel"]
    several = [board for board, said in outcomes if said == "several"]
    print(f"{len(several)} boards have several panels, and are not counted: {' '.join(several)}")
    outcomes = [it for it in outcomes if it[1] != "several"]
    failed = [f"{board}: {said}" for board, said in outcomes if said != "passed"]
    print(*failed, f"{len(outcomes) - len(failed)} of {len(outcomes)} boards pass", sep="\n")
    passed = len(outcomes) - len(failed)
    if passed < (len(boards) if sys.argv[1:] else LEAST_PASSES):
        sys.exit("too few boards pass")


if __name__ == "__main__":
    main()
