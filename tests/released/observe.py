"""What a release promised: its flags, the meaning of its files, and the shape of its replies.

usage: observe.py PANELCTL FOLDER, with a release's own program and files. It writes FOLDER/observed.json, and the
state and the card that the release stored. test_released.py then holds every later program to that.
"""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

FRAME = bytes(1920 * 1080 * 3)
WIRING = '\nparts.io = { type = "pca9554", address = 0x20 }\n'
REQUESTS = [
    {"version": 1, "id": 7, "command": "status"},
    {"command": "trace-start"},
    {"command": "on", "retries": 1},
    {"command": "brightness", "percent": 40, "fade_ms": 10, "perceptual": False},
    {"command": "brightness", "change": -5},
    {"command": "brightness", "percent": 1, "change": 1},
    {"command": "option", "name": "refresh", "value": "pal"},
    {"command": "pattern", "name": "bars"},
    {"command": "frame", "format": "rgb24", "name": "black"},
    {"command": "dim-set", "levels": list(range(10))},
    {"command": "dim-auto", "compensate": True},
    {"command": "dim-off"},
    {"command": "reg-write", "register": "io.output.p3", "value": 0},
    {"command": "reg-read", "register": "0x20.1"},
    {"command": "reg-read", "register": "0x50.0"},
    {"command": "lend"},
    {"command": "pattern", "name": "red"},
    {"command": "reclaim"},
    {"command": "inject", "failure": "swapped-ports", "failing": False},
    {"command": "cycle"},
    {"command": "snapshot"},
    {"command": "blank"},
    {"command": "off"},
    {"command": "trace-take"},
    {"command": "watch"},
    {"command": "stop"},
]
# These came after the first release.
GATE_REQUESTS = [
    {"command": "ping"},
    {"command": "on"},
    {"command": "gate"},
    {"command": "gate-call", "call": "flip"},
    {"command": "ungate"},
    {"command": "reclaim"},
    {"command": "off"},
    {"command": "sleep"},
    {"command": "wake"},
    {"command": "stop"},
]
MODELINE = "72.4 1366 1408 1464 1528 768 770 773 790"
# Commands whose JSON is held. They run in this order, in one folder.
COMMANDS = [
    ["list"],
    ["info", "lc420euf"],
    ["mode", "lc320wxe"],
    ["check", "lc320wxe", "--modeline", MODELINE],
    ["edid", "lc320wxe", "-o", "edid.bin"],
    ["check", "lc320wxe", "--edid", "edid.bin"],
    ["import", "edid.bin", "-o", "imported.toml"],
    ["overlay", "lc320wxe", "--board", "rpi4"],
    ["optics", "lc420euf", "--blank"],
    ["--sim", "lc420euf", "--sim-speed", "50", "bringup", "--dwell", "1ms", "--out", "out"],
    ["verify", "lc420euf", "out/trace.vcd"],
    ["--sim", "lm250wq1", "status"],
]
# The files of a Raspberry Pi's card before `setup`.
CARD = {"boot/firmware/config.txt": "dtoverlay=vc4-kms-v3d\n", "boot/firmware/cmdline.txt": "rootwait\n"}


def shape(value):
    """The keys and types of a JSON value."""
    if isinstance(value, dict):
        return {key: shape(inner) for key, inner in value.items() if inner is not None}
    return "number" if type(value) in (int, float) else type(value).__name__


def deep_shape(value):
    """As `shape`, but a list of objects has every key that any of them has."""
    if isinstance(value, dict):
        return {key: deep_shape(inner) for key, inner in value.items() if inner not in (None, [])}
    if isinstance(value, list) and all(isinstance(inner, dict) for inner in value):
        return [{key: kind for inner in value for key, kind in deep_shape(inner).items()}]
    return shape(value)


class Observer:
    def __init__(self, program, files, scratch):
        self.program, self.files, self.scratch = program, files, scratch
        self.environment = {**os.environ, "PANELCTL_RUNTIME_DIR": str(scratch), "PANELCTL_STATE_DIR": str(scratch)}

    def run(self, *words):
        command = [self.program, *map(str, words)]
        return subprocess.check_output(command, text=True, env=self.environment, cwd=self.scratch)

    def json(self, *words):
        return json.loads(self.run("--json", *words))

    def flags(self, commands):
        helps = {command: self.run(*command.split(), "--help") for command in commands}
        return {
            command: dict.fromkeys(re.findall(r"(?<=\s)--?[a-z][a-z-]*(?=[\s,])", text), True)
            for command, text in helps.items()
        }

    def meanings(self):
        """The mode and options of each board file and profile, and the pins that each board description gives."""
        found = {}
        for file in sorted([*self.files.glob("boards/*"), *self.files.glob("profiles/*")]):
            found[f"{file.parent.name}/{file.name}"] = [self.json("mode", file), self.json("--sim", file, "option")]
        for file in sorted(self.files.glob("descriptions/*")):
            panel = self.files / "profiles/parallel.toml" if "dpi" in file.name else "lc320wxe"
            board = self.run("overlay", panel, "--board", file, "--board-file")
            found[f"descriptions/{file.name}"] = dict(re.findall(r"^([A-Z_]+) = (\{.*?\})", board, re.M))
        return found

    def results(self):
        return {" ".join(words): deep_shape(self.json(*words)) for words in COMMANDS}

    def replies(self, requests):
        board = self.scratch / "panel.toml"
        board.write_text((self.files / "boards/virtual-lc420euf.toml").read_text() + WIRING)
        sim = ("--sim", board, "--sim-speed", 20, "--instance", len(requests))
        found = {}
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(self.json(*sim, "blank")["socket"])
            stream = connection.makefile("rb")
            for number, request in enumerate(requests):
                connection.sendall(json.dumps(request).encode() + b"\n" + FRAME * (request["command"] == "frame"))
                while "event" in (reply := json.loads(stream.readline())):
                    pass
                stream.read(1920 * 1080 * 4 * (request["command"] == "snapshot"))
                result = reply.get("result")
                told = {key: result.get(key) for key in ("target", "value")} if isinstance(result, dict) else {}
                found[f"{number} {request['command']}"] = [shape(reply), reply.get("error", {}).get("kind"), told]
        return found

    def store_state(self):
        sim = ("--sim", "lc320wxe", "--sim-speed", 20)
        for command in (["on"], ["brightness", 42.5], ["stop"]):
            self.run(*sim, *command)
        shutil.copy(self.scratch / "sim-lc320wxe.json", self.files / "state.json")

    def store_card(self):
        card = self.files / "card"
        shutil.rmtree(card, ignore_errors=True)
        (card / "boot/firmware/overlays").mkdir(parents=True)
        for name, text in CARD.items():
            (card / name).write_text(text)
        self.run("setup", "lc320wxe", "--board", "rpi4", "--root", card, "--yes")

    def observe(self, commands):
        return {
            "flags": self.flags(commands),
            "files": self.meanings(),
            "results": self.results(),
            "replies": self.replies(REQUESTS),
            "gate": self.replies(GATE_REQUESTS),
        }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        observer = Observer(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), Path(scratch))

        def commands_of(*words):
            return [
                " ".join([*words, it])
                for it in re.findall(r"^  ([a-z]+)  ", observer.run(*words, "--help"), re.M)
                if it != "help"
            ]

        observed = observer.observe([*commands_of(), *commands_of("dim"), *commands_of("reg")])
        observer.store_state()
        observer.store_card()
    rows = [
        f" {json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        + "\n }"
        for part, rows in observed.items()
    ]
    (observer.files / "observed.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
