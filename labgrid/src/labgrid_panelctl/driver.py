"""The driver: labgrid's power protocol, and the rest of panelctl, locally or over a command driver."""

import json
import shlex
import socket
import subprocess
from collections.abc import Sequence
from typing import Any, ClassVar

import attr
from labgrid.driver import Driver, ExecutionError
from labgrid.factory import target_factory
from labgrid.protocol import CommandProtocol, PowerProtocol, ResetProtocol
from labgrid.step import step

from .resource import PanelctlPanel

Result = dict[str, Any]


class PanelctlError(ExecutionError):
    """panelctl failed. `code` is its exit code: 1 out of spec, 2 refused, 3 hardware fault, 4 busy."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code

    def __str__(self) -> str:
        return f"{self.msg} (exit code {self.code})"


def _last_object(lines: Sequence[str]) -> Result | None:
    """A serial console mixes the log in with the result, which is one line of JSON."""
    for line in reversed(lines):
        try:
            value = json.loads(line)
        except ValueError:
            continue
        if isinstance(value, dict):
            return value
    return None


@target_factory.reg_driver
@attr.s(eq=False, auto_attribs=True)
class PanelctlDriver(Driver, PowerProtocol, ResetProtocol):
    """Drives a PanelctlPanel. With a command driver on the target, panelctl runs there; otherwise it runs here.

    Args:
        program: the command to run
        timeout: the seconds that a command may take, beyond the time of a fade or of each cycle
    """

    bindings: ClassVar[dict[str, Any]] = {"panel": PanelctlPanel, "command": {CommandProtocol, None}}

    program: str = "panelctl"
    timeout: float = 60.0

    def on_activate(self) -> None:
        here = (None, "localhost", socket.gethostname(), socket.getfqdn())
        if self.command is None and self.panel.host not in here:
            raise PanelctlError(f"the panel is on {self.panel.host}; add a command driver that reaches it", 2)

    def _execute(self, words: Sequence[str], timeout: float) -> tuple[list[str], list[str], int]:
        if self.command is None:
            done = subprocess.run(
                words, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=timeout, check=False
            )
            return done.stdout.split("\n"), done.stderr.split("\n"), done.returncode
        # Quoting protects a word from the shell, but not from the terminal in front of it.
        if not all(word.isprintable() for word in words):
            raise PanelctlError("an argument holds a control character, which a console would act on", 2)
        out, errors, code = self.command.run(shlex.join(words), timeout=timeout)
        return out, errors, code

    def _call(self, *words: str, longer: float = 0.0) -> Result:
        """Runs a command. A report is returned whatever its verdict; any other failure is raised."""
        out, errors, code = self._execute(
            [self.program, "--json", *self.panel.arguments(), *words], self.timeout + longer
        )
        result = _last_object(out)
        if result is not None and (code == 0 or "verdict" in result):
            return result
        message = result["error"]["message"] if result and "error" in result else "\n".join([*out, *errors]).strip()
        raise PanelctlError(message, code)

    @Driver.check_active
    @step()
    def on(self) -> None:
        """Returns when the panel is lit."""
        self._call("on")

    @Driver.check_active
    @step()
    def off(self) -> None:
        """Returns when the panel has no power."""
        self._call("off")

    @Driver.check_active
    @step()
    def cycle(self) -> None:
        """Powers down, waits the panel's own off time, and lights it again."""
        self._call("cycle")

    def reset(self) -> None:
        """The same as `cycle`."""
        self.cycle()

    @Driver.check_active
    @step()
    def blank(self) -> None:
        """Goes dark, and keeps power and video."""
        self._call("blank")

    @Driver.check_active
    @step()
    def stop(self) -> None:
        """Powers down and ends the panel's service."""
        self._call("stop")

    def get(self) -> bool:
        """Whether the panel has power."""
        return self.status()["state"] not in ("off", "fault")

    @Driver.check_active
    @step()
    def status(self) -> Result:
        """The result of `panelctl status`."""
        return self._call("status")

    @Driver.check_active
    @step(args=["percent"])
    def brightness(self, percent: float | str | None = None, fade: float = 0.0) -> Result:
        """Sets a percentage, or a change such as "+10%", over `fade` seconds. Gives `requested`, `actual` and `note`."""
        if isinstance(percent, int | float) and percent < 0:
            raise PanelctlError(f'{percent} % is outside 0 to 100 %; write a change as "{-percent}%-"', 2)
        words = [] if percent is None else [f"--fade={fade}s", "--", str(percent)]
        brightness: Result = self._call("brightness", *words, longer=fade)["brightness"]
        return brightness

    @Driver.check_active
    @step(args=["name"])
    def pattern(self, name: str) -> None:
        """Returns when the pattern is on the screen."""
        self._call("pattern", "--", name)

    @Driver.check_active
    @step(args=["name", "value"])
    def option(self, name: str, value: str | int) -> None:
        """Returns when the panel has gone through whatever sequence the change needs."""
        self._call("option", "--", name, str(value))

    @Driver.check_active
    @step(args=["how"])
    def dim(self, how: str | Sequence[int]) -> Result:
        """Takes "auto", "off", or the zones' levels in wire order. Gives the status."""
        if isinstance(how, str) and how not in ("auto", "off"):
            raise PanelctlError(f'dim takes "auto", "off" or a list of levels, not {how!r}', 2)
        return self._call("dim", *([how] if isinstance(how, str) else ["set", "--", *map(str, how)]))

    @Driver.check_active
    @step(args=["out", "cycles"])
    def bringup(self, out: str, cycles: int = 1, lot: str | None = None) -> Result:
        """Runs the main job and gives its report. `out` is a folder on the machine that runs panelctl."""
        words = [f"--out={out}", f"--cycles={cycles}", *([f"--lot={lot}"] if lot else [])]
        return self._call("bringup", *words, longer=10.0 * cycles)

    @Driver.check_active
    @step(args=["capture"])
    def verify(self, capture: str, channels: dict[str, str] | None = None, strict: bool = False) -> Result:
        """Judges a capture on the machine that runs panelctl. `channels` says which channel each signal is on."""
        words = [f"--map={signal}={channel}" for signal, channel in (channels or {}).items()]
        panel = self.panel.sim or self.panel.config or self.status()["panel"]
        return self._call("verify", *words, *(["--strict"] if strict else []), "--", panel, capture)

    @Driver.check_active
    @step(args=["path"])
    def read(self, path: str) -> str:
        """The text of a file that a report left, such as report.html or junit.xml."""
        out, errors, code = self._execute(["cat", "--", path], self.timeout)
        if code != 0:
            raise PanelctlError("\n".join([*out, *errors]).strip(), 2)
        return "\n".join(out)
