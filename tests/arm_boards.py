"""Sets up an emulated ARM board as its user would, runs many scripts in one boot, and reads what each did."""

import re
import shutil
import subprocess
import sys
import tomllib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# Each script gets a folder, a trace and an exit status of its own, and leaves the board as it found it.
JOB = """
for script in /scripts/*; do
    export OUT=/out/${script##*/} WITHIN=120
    mkdir $OUT
    : >/sys/kernel/tracing/trace
    began=$SECONDS
    timeout -k 5 400 bash -c "source /guest.sh; source /arm.sh; source $script" >$OUT/output 2>&1
    echo $? >$OUT/status
    cat /sys/kernel/tracing/trace >$OUT/kernel.trace
    echo 0 | tee /sys/module/standin/parameters/{refuse,stuck} >/dev/null
    panelctl stop >/dev/null
    echo "$((SECONDS - began)) s: script ${script##*/}"
done
"""


def shell(*command: str | Path) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, cwd=ROOT).stdout


def build_packages(folder: Path) -> dict[str, str]:
    """The Debian package of each architecture."""
    programs = dict(line.split(" ", 1) for line in shell("tests/arm", "--programs").splitlines())
    return {
        architecture: shell("packaging/build-deb", "--arch", architecture, "--program", program, folder).strip()
        for architecture, program in programs.items()
    }


def record(seconds: float, event: str) -> str:
    """A line of a kernel's trace."""
    return f"pins-0 [000] ..... {seconds:.6f}: {event}"


class ArmBoard(ABC):
    NAME: str

    def __init__(self, folder: Path, packages: dict[str, str], scripts: dict[str, str]) -> None:
        """`scripts` gives each one a name. They run in their order."""
        self.out, card = folder / "out", folder / "card"
        self.config = card / "etc/panelctl/panel.toml"
        self.numbers = {name: f"{number:02}" for number, name in enumerate(scripts)}
        self.install(packages, card)
        overlay, arguments = self.set_up(card, folder)
        (card / "scripts").mkdir()
        for name, script in scripts.items():
            (card / "scripts" / self.numbers[name]).write_text(script)
        for helper in ("guest.sh", "arm.sh"):
            shutil.copy(ROOT / "tests/lib" / helper, card)
        (folder / "job").write_text(JOB)
        flags: list[str | Path] = ["-t", "1500", "-o", self.out, "-f", card, "-d", overlay, "-a", arguments]
        command: list[str | Path] = [ROOT / "tests/arm-boards/run", *flags, self.NAME, folder / "job"]
        self.boot = subprocess.run(command, capture_output=True, text=True, check=False)
        print(self.boot.stdout, file=sys.stderr)

    @staticmethod
    def install(packages: dict[str, str], card: Path) -> None:
        """Unpacks the 64-bit package, and puts the 32-bit program beside it."""
        shell("dpkg-deb", "--extract", packages["arm64"], card)
        shutil.copytree(card / "lib", card / "usr/lib", symlinks=True, dirs_exist_ok=True)
        shutil.rmtree(card / "lib")
        (card / "lib").symlink_to("usr/lib")
        shell("dpkg-deb", "--extract", packages["armhf"], card.with_name("armhf"))
        (card / "opt/armhf").mkdir(parents=True)
        shutil.copy(card.with_name("armhf") / "usr/bin/panelctl", card / "opt/armhf")

    def outputs(self) -> dict[str, str]:
        """The name of each output's line in the board file, by the name that the tests give the signal."""
        signals = tomllib.loads(self.config.read_text())["signals"]
        lines = {name: wire["gpio"] for name, wire in signals.items() if "gpio" in wire and name != "STATUS"}
        return {"VLCD_EN" if name == "VLCD" else name: line for name, line in lines.items()}

    @abstractmethod
    def set_up(self, card: Path, folder: Path) -> tuple[Path, str]:
        """Follows docs/first-light.md. Gives the overlay and the kernel's arguments to boot with."""

    @abstractmethod
    def names(self) -> dict[int, str]:
        """Each output's name, by its number in the trace."""

    @abstractmethod
    def pin_records(self, lines: list[str]) -> Iterator[str]:
        """The lines of a kernel's trace that the board is judged by."""

    def result(self, script: str) -> tuple[int, str, Path]:
        """A script's exit code, its output, and its trace with the lines named. Its other files lie beside that."""
        if self.boot.returncode != 0:
            raise RuntimeError(self.boot.stdout + self.boot.stderr)
        out = self.out / self.numbers[script]
        names = [record(0, f"tracing_mark_write: gpio_name: {line} {name}") for line, name in self.names().items()]
        lines = self.pin_records((out / "kernel.trace").read_text().splitlines())
        (out / "pins.trace").write_text("\n".join(["# tracer: nop", *names, *lines, ""]))
        return int((out / "status").read_text()), (out / "output").read_text(), out / "pins.trace"


class Pi(ArmBoard):
    """LC420EUF on a Raspberry Pi 4."""

    NAME = "rpi4"
    FIRST_GPIO = 512
    # The registers' offsets in the page that QEMU's log gives.
    GPFSEL2, GPSET0, GPCLR0, SPI_FIFO = 0x08, 0x1C, 0x28, 0x4004

    def set_up(self, card: Path, folder: Path) -> tuple[Path, str]:
        boot = card / "boot/firmware"
        boot.mkdir(parents=True)
        (boot / "config.txt").write_text("dtoverlay=vc4-kms-v3d\n")
        (boot / "cmdline.txt").write_text("rw\n")
        shell("panelctl", "setup", "lc420euf", "--root", card, "--board", "rpi4", "--yes")
        # No firmware runs, so what it would make of config.txt is done here.
        config = (boot / "config.txt").read_text().splitlines()
        arguments = (boot / "cmdline.txt").read_text().split()
        arguments.append(f"standin.core_mhz={550 if 'hdmi_enable_4kp60=1' in config else 500}")
        arguments.append(f"pinctrl_bcm2835.persist_gpio_outputs={'n' if 'dtparam=strict_gpiod' in config else 'y'}")
        assert "dtoverlay=lc420euf" in config
        return boot / "overlays/lc420euf.dtbo", " ".join(arguments)

    def names(self) -> dict[int, str]:
        return {self.FIRST_GPIO + int(line.removeprefix("GPIO")): name for name, line in self.outputs().items()}

    def pin_records(self, lines: list[str]) -> Iterator[str]:
        """Leaves out the GPIOs that are not the panel's outputs, such as SPI's chip selects."""
        ours = self.names()
        for line in lines:
            gpio = re.search(r": gpio_\w+: (\d+)", line)
            if not gpio or int(gpio[1]) in ours:
                yield line

    def register_writes(self) -> Iterator[tuple[float, int, int]]:
        """Each (seconds, offset, value) that QEMU saw written to the GPIO and SPI controllers, in the whole boot."""
        log = (self.out / "qemu.log").read_text()
        for time, address, value in re.findall(r"@([\d.]+):.* addr 0x(\w+) value 0x(\w+)", log):
            yield float(time), int(address, 16) & 0xFFFF, int(value, 16)

    def witnessed_changes(self) -> Iterator[tuple[float, str, int]]:
        """Each (milliseconds, name, level) of a pin, by QEMU's record. A pin that is no output is pulled low."""
        latch = 0
        functions: dict[int, int] = {}
        levels: dict[str, int] = {}
        pins = {line - self.FIRST_GPIO: name for line, name in self.names().items()}
        for time, offset, value in self.register_writes():
            if offset <= self.GPFSEL2:
                functions.update({offset // 4 * 10 + place: value >> 3 * place & 7 for place in range(10)})
            elif offset == self.GPSET0:
                latch |= value
            elif offset == self.GPCLR0:
                latch &= ~value
            for pin, name in pins.items():
                level = latch >> pin & 1 if functions.get(pin) == 1 else 0
                if levels.get(name, 0) != level:
                    levels[name] = level
                    yield time * 1e3, name, level

    def witnessed_spi_bytes(self) -> list[int]:
        return [value for _, offset, value in self.register_writes() if offset == self.SPI_FIFO]


class Evk(ArmBoard):
    """LC320WXE on an i.MX 8M Plus EVK."""

    NAME = "imx8mp-evk"

    def set_up(self, card: Path, folder: Path) -> tuple[Path, str]:
        shell("panelctl", "overlay", "lc320wxe", "--board", "imx8mp-evk", "--out", folder)
        shell("dtc", "-@", "-o", folder / "lc320wxe.dtbo", folder / "lc320wxe.dtso")
        shutil.copy(folder / "lc320wxe.toml", self.config)
        return folder / "lc320wxe.dtbo", "drm_kms_helper.fbdev_emulation=0"

    def names(self) -> dict[int, str]:
        """By the expander's bit. EXP_P1_2 is bit 2 of its second port."""
        return {8 + int(line.removeprefix("EXP_P1_")): name for name, line in self.outputs().items()}

    def pin_records(self, lines: list[str]) -> Iterator[str]:
        """The GPIO driver traces a write whether or not it arrived, so the expander's real levels take its place."""
        before = None
        for line in lines:
            if moved := re.search(r" (\d+\.\d+): expander_pins: .*levels=(\w+)", line):
                levels = int(moved[2], 16)
                for bit in self.names():
                    if before is None or (levels ^ before) >> bit & 1:
                        yield record(float(moved[1]), f"gpio_value: {bit} set {levels >> bit & 1}")
                before = levels
            elif ": gpio_" not in line:
                yield line


class EvkWithDriver(Evk):
    """A dual-link panel on the EVK, under its exported driver and the kernel's console."""

    def set_up(self, card: Path, folder: Path) -> tuple[Path, str]:
        out = folder / "export"
        shell("panelctl", "export", "tests/boards/dual-link.profile.toml", "--board", self.NAME, "--out", out)
        shell("tests/arm-boards/module", out, "W=1", "KCFLAGS=-Werror")
        shell("dtc", "-@", "-o", out / "panel.dtbo", out / "dual-link.dtso")
        shutil.copy(out / "dual-link.toml", self.config)
        shutil.copy(out / "dual-link.profile.toml", self.config.parent)
        shutil.copy(out / "panel-panelctl-dual-link.ko", card / "panel.ko")
        return out / "panel.dtbo", ""


BOARDS: dict[str, type[ArmBoard]] = {Pi.NAME: Pi, Evk.NAME: Evk, "exported-driver": EvkWithDriver}
