"""Runs a script on the virtual board, and reads the kernel's trace of it."""

import json
import math
import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
MODELS = ["lc320wxe", "lm250wq1", "lc420euf", "lc650eqd", "ld840eqd"]
UP, DOWN = "+VLCD_EN +VIDEO +BL_ON", "-BL_ON -VIDEO -VLCD_EN"
RECORD = re.compile(r" (\d+\.\d+): (\w+): (.*)")
# For each job that the virtual board has run, its test and what `run` said of a retry.
JOBS: list[tuple[str, list[str]]] = []


def marked(models):
    """Models as a test's parameters. LM250WQ1 has deadlines of 50 ms."""
    return [pytest.param(model, marks=[pytest.mark.deadline] if model == "lm250wq1" else []) for model in models]


def panelctl(*arguments, code=0, **options):
    done = subprocess.run(["panelctl", *map(str, arguments)], capture_output=True, text=True, check=False, **options)
    assert code is None or done.returncode == code, done.stdout + done.stderr
    return done.stdout


def board_file(model, *edits, add=""):
    """The text of tests/boards/MODEL.toml, with each (old, new) replaced and more added."""
    text = (ROOT / f"tests/boards/{model}.toml").read_text()
    for old, new in edits:
        assert old in text, old
        text = text.replace(old, new)
    return f"{text}\n{add}\n"


def compile_overlay(source, folder):
    done = subprocess.run(
        ["dtc", "-@", "-o", folder / "overlay.dtbo"], input=source, capture_output=True, text=True, check=True
    )
    assert done.stderr == ""
    return folder / "overlay.dtbo"


class Board:
    def __init__(self, folder, config, script, overlay=None, flags=()):
        """`config` is a model, or the text of a board file."""
        folder.mkdir(parents=True)
        self.out, self.config = folder / "out", folder / "panel.toml"
        self.config.write_text(board_file(config) if config in MODELS else config)
        (folder / "script").write_text(
            f"source {ROOT}/tests/lib/guest.sh; export PANELCTL_CONFIG={self.config}\n{script}\n"
        )
        flags = [*flags, "-d", compile_overlay(overlay, folder)] if overlay else flags
        command = [ROOT / "tests/virtual-board/run", "-t", "900", "-o", self.out, *flags, "bash", folder / "script"]
        done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=ROOT)
        lines = done.stderr.splitlines(keepends=True)
        self.retry = [line.rstrip() for line in lines if line.startswith("retry:")]
        JOBS.append((os.environ.get("PYTEST_CURRENT_TEST", ""), self.retry))
        errors = "".join(line for line in lines if not line.startswith("retry:"))
        self.read(done.returncode, done.stdout + errors, self.out / "kernel.trace")

    def read(self, code, output, trace):
        """Takes in what a script left, which must have succeeded."""
        self.output, self.trace = output, trace
        print(output)
        assert code == 0, output[-2000:]
        records = [(float(time) * 1e3, name, text) for time, name, text in RECORD.findall(self.trace.read_text())]
        self.records = records
        self.marks = {}
        for time, text in self.events("tracing_mark_write"):
            self.marks.setdefault(text, time)
        self.lines = {text.split()[1]: text.split()[2] for _, _, text in records if text.startswith("gpio_name:")}

    def events(self, name):
        return [(time, text) for time, event, text in self.records if event.startswith(name)]

    def mark(self, name):
        return self.marks[f"mark {name}"]

    def changes(self):
        """Each (time, name, level) at which an output or video changed."""
        levels = {}
        for time, event, text in self.records:
            words = text.split()
            if event == "gpio_value" and words[1] == "set":
                name, level = self.lines.get(words[0], words[0]), int(words[2])
            elif event == "gpio_release":
                name, level = self.lines.get(str(512 + int(words[-1].removeprefix("line=")))), 0
            elif event in ("video_on", "video_off"):
                name, level = "VIDEO", int(event == "video_on")
            else:
                continue
            if levels.get(name, 0) != level:
                levels[name] = level
                yield time, name, level

    def edges(self, name, level):
        return [time for time, *change in self.changes() if change == [name, level]]

    def order(self, *names, during=None):
        start, end = self.span(during) if during else (0, math.inf)
        changes = [(name, level) for time, name, level in self.changes() if start <= time < end]
        return " ".join(f"{'-+'[level]}{name}" for name, level in changes if name in names)

    def span(self, mark):
        """From a mark to the next one."""
        start = self.mark(mark)
        later = [time for time, text in self.events("tracing_mark_write") if time > start and text.startswith("mark ")]
        return start, min(later, default=math.inf)

    def story(self, mark):
        """What power, video and light did from a mark to the next one."""
        return self.order("VLCD_EN", "VIDEO", "BL_ON", during=mark)

    def packets(self):
        """The start and the bytes of each dimming packet of 8-bit words."""
        words = [
            (time, int(re.search(r"tx=\[(\w+)\]", text)[1], 16)) for time, text in self.events("spi_transfer_stop")
        ]
        return [(words[at][0], [word for _, word in words[at : at + 13]]) for at in range(0, len(words), 13)]

    def duties(self):
        fields = [dict(word.split("=") for word in text.split()[1:]) for _, text in self.events("pwm_apply")]
        return [100 * int(it["duty_cycle"]) / int(it["period"]) for it in fields]

    def report(self):
        return json.loads(panelctl("--json", "verify", self.config, self.trace, code=None))

    def broken(self, before=None):
        end = self.mark(before) if before else math.inf
        report = self.report()
        assert report["passed"] > 0, "a trace in which no rule held shows nothing"
        violations = [it for rule in report["rules"] for it in rule["violations"]]
        return [it["message"] for it in violations if it["at_ns"] / 1e6 < end]

    def assert_clean(self):
        """The checker finds nothing in the kernel's trace, and everything ends off."""
        assert self.broken() == []
        assert self.report()["passed"] >= 3
        last = {name: level for _, name, level in self.changes()}
        assert [name for name, level in last.items() if level and name != "SIN"] == []
        assert self.duties()[-1:] in ([], [0])

    def assert_untouched(self):
        moved = ("gpio_direction", "pwm_apply", "video_on", "spi_transfer", "i2c_", "smbus_")
        late = [record for record in self.records if record[1].startswith(moved) and " in (" not in record[2]]
        assert late == [] and list(self.changes()) == []


class ArmRun(Board):
    """What one script did on an ARM board that has been booted."""

    def __init__(self, board, script):
        code, output, trace = board.result(script)
        self.board, self.config, self.out = board, board.config, trace.parent
        self.read(code, output, trace)
