"""What the benchmarks share: a row of the table, and timing."""

import math
import statistics
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
Command = Sequence[str | Path]


@dataclass
class Row:
    name: str
    ours: float
    baseline: float
    # The most that the ratio may be. A row that also measures the emulator has none, and is only shown.
    target: float | None
    unit: str = "ms"

    def ratio(self) -> float:
        return self.ours / self.baseline if self.baseline else (math.inf if self.ours else 1.0)

    def is_missed(self) -> bool:
        return self.target is not None and not self.ratio() <= self.target

    def __str__(self) -> str:
        figures = [f"{value:.5g} {self.unit}".strip() for value in (self.ours, self.baseline)]
        verdict = ["", "not judged"]
        if self.target is not None:
            verdict = [f"{self.target:g}", "**missed**" if self.is_missed() else "met"]
        return f"| {' | '.join([self.name, *figures, f'{self.ratio():.4g}', *verdict])} |"


def output(*command: str | Path) -> str:
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False, cwd=ROOT)
    if done.returncode != 0:
        raise RuntimeError(f"{command[0]} ended with {done.returncode}:\n{done.stdout}")
    return done.stdout


def race(first: Command, second: Command, rounds: int) -> tuple[float, float]:
    """The median wall time of each command, in milliseconds. They take turns."""
    times: tuple[list[float], list[float]] = ([], [])
    for _ in range(rounds):
        for command, kept in zip((first, second), times, strict=True):
            began = time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
            kept.append((time.perf_counter() - began) * 1e3)
    return statistics.median(times[0]), statistics.median(times[1])
