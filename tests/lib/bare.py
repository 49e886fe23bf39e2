"""The benchmarks' program on the virtual board. It does a panel's work with no panelctl, or asks for it through DPMS.

usage: bare.py cycle COUNT MODELINE WAIT_MS...    with the five figures of `Waits`
       bare.py dpms COUNT MODELINE
"""

import ctypes
import fcntl
import os
import struct
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

from kms import MODESET, Card, array

ATOMIC_COMMIT, GET_LINE, SET_VALUES = 0xC03864BC, 0xC250B407, 0xC010B40F
VLCD, BL_ON, OUTPUT = 0, 2, 1 << 3
# That of the thread in which panelctl runs a panel.
PRIORITY = 45
MARKER = os.open("/sys/kernel/tracing/trace_marker", os.O_WRONLY)

Switch = Callable[[int], float]


class Waits(NamedTuple):
    enable_to_video: float
    video_to_light: float
    enable_to_light: float
    dark_to_video_off: float
    video_off_to_off: float


def prepared(file: int, request: int, arguments: list[bytes]) -> Switch:
    """Makes one call with the argument for off or for on, and gives the time. So little Python runs between edges."""

    def switch(level: int) -> float:
        fcntl.ioctl(file, request, arguments[level])
        return time.monotonic()

    return switch


def line(offset: int) -> Switch:
    request = bytearray(struct.pack("I252x32sQ264xI24xi", offset, b"bare", OUTPUT, 1, 0))
    fcntl.ioctl(os.open("/dev/gpiochip0", os.O_RDWR), GET_LINE, request)
    (file,) = struct.unpack("i", request[-4:])
    return prepared(file, SET_VALUES, [struct.pack("QQ", level, 1) for level in (0, 1)])


def video(card: Card) -> Switch:
    """Sets the CRTC's ACTIVE, as DPMS does, and returns when the driver has done so."""
    # The card keeps the arrays alive, since the kernel is given only their addresses.
    card.ids = [array(ctypes.c_uint32, [it]) for it in (card.crtc, 1, card.properties[card.crtc]["ACTIVE"][0])]
    card.levels = [array(ctypes.c_uint64, [level]) for level in (0, 1)]
    addresses = [map(ctypes.addressof, [*card.ids, level]) for level in card.levels]
    return prepared(card.file, ATOMIC_COMMIT, [struct.pack("II6Q", MODESET, 1, *it, 0, 0) for it in addresses])


def sleep_until(due: float) -> None:
    time.sleep(max(0, due - time.monotonic()))


def cycle(switch_video: Switch, count: int, waits: Waits) -> None:
    supply, light = line(VLCD), line(BL_ON)
    # Taking a line sets it low, which the trace shows like a falling edge, so the section begins afterwards.
    os.write(MARKER, b"mark section bare")
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(PRIORITY))
    switch_video(0)
    for _ in range(count):
        time.sleep(0.2)
        os.write(MARKER, b"mark call")
        enabled = supply(1)
        sleep_until(enabled + waits.enable_to_video)
        sleep_until(max(switch_video(1) + waits.video_to_light, enabled + waits.enable_to_light))
        sleep_until(light(1) + 0.2)
        sleep_until(light(0) + waits.dark_to_video_off)
        sleep_until(switch_video(0) + waits.video_off_to_off)
        supply(0)


def dpms(switch_video: Switch, count: int) -> None:
    for _ in range(count):
        # Longer than the power-down and the off time together.
        sleep_until(switch_video(0) + 1.5)
        os.write(MARKER, b"mark call")
        sleep_until(switch_video(1) + 1)


def main(job: str, count: str, modeline: str, *waits_ms: str) -> None:
    card = Card("card0")
    assert card.set_mode(modeline) == 0
    if job == "cycle":
        cycle(video(card), int(count), Waits(*(float(ms) / 1e3 for ms in waits_ms)))
    else:
        dpms(video(card), int(count))


main(*sys.argv[1:])
