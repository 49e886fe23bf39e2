"""A KMS client for the virtual board, for the calls that no real program makes on demand.

usage: kms.py CARD STATEMENTS, which are Python, with the open card as `card`.
"""

import ctypes
import fcntl
import mmap
import os
import struct
import sys
import time

EVENT, TEST_ONLY, NONBLOCK, MODESET = 0x1, 0x100, 0x200, 0x400
OVERLAY, PRIMARY, CURSOR = range(3)
PIXEL_BYTES = {"XR24": 4, "AR24": 4, "RG16": 2, "XR48": 8}


def array(kind, values):
    return (kind * len(values))(*values)


def mark(text):
    with open("/sys/kernel/tracing/trace_marker", "w") as marker:
        marker.write(f"mark {text}")


def modeinfo(modeline):
    mhz, *edges = modeline.split()[:9]
    h, v = map(int, edges[:4]), map(int, edges[4:])
    return struct.pack("I10H3I32s", round(float(mhz) * 1e3), *h, 0, *v, 0, 0, 5, 0, b"test")


class Buffer:
    def __init__(self, card, width, height, fourcc="XR24"):
        self.size, self.bytes = (width, height), PIXEL_BYTES[fourcc]
        *_, self.handle, self.pitch, length = card.call(0xB2, "6IQ", height, width, self.bytes * 8)
        code = int.from_bytes(fourcc.encode(), "little")
        self.id = card.call(0xB8, "17I4Q", 0, width, height, code, 0, self.handle, 0, 0, 0, self.pitch)[0]
        self.memory = mmap.mmap(card.file, length, offset=card.call(0xB3, "IIQ", self.handle)[2])

    def paint(self, x, y, rows=4, byte=0xFF):
        """A highlight that is one pixel wide."""
        for row in range(y, y + rows):
            start = row * self.pitch + x * self.bytes
            self.memory[start : start + self.bytes] = bytes([byte]) * self.bytes


class Card:
    def __init__(self, name):
        self.file = os.open(f"/dev/dri/{name}", os.O_RDWR)
        self.call(0x0D, "QQ", 3, 1)
        crtcs, connectors, planes = (array(ctypes.c_uint32, [0] * 16) for _ in range(3))
        self.call(0xA0, "4Q8I", 0, ctypes.addressof(crtcs), ctypes.addressof(connectors), 0, 0, 16, 16)
        count = self.call(0xB5, "QI4x", ctypes.addressof(planes), 16)[1]
        self.crtc, self.connector = crtcs[0], connectors[0]
        self.properties = {it: self.properties_of(it) for it in (self.crtc, self.connector, *planes[:count])}
        self.planes = {self.properties[plane]["type"][1]: plane for plane in planes[:count]}

    def call(self, number, layout, *fields):
        zeros = struct.unpack(layout, bytes(struct.calcsize(layout)))
        data = bytearray(struct.pack(layout, *fields, *zeros[len(fields) :]))
        fcntl.ioctl(self.file, 0xC0006400 | len(data) << 16 | number, data)
        return struct.unpack(layout, data)

    def properties_of(self, thing):
        ids, values = array(ctypes.c_uint32, [0] * 64), array(ctypes.c_uint64, [0] * 64)
        count = self.call(0xB9, "QQ3I4x", ctypes.addressof(ids), ctypes.addressof(values), 64, thing)[2]
        names = [self.call(0xAA, "QQII32sII", 0, 0, it)[4].rstrip(b"\0").decode() for it in ids[:count]]
        return dict(zip(names, zip(ids, values, strict=True), strict=False))

    def commit(self, flags, changes):
        """Gives the error number, or 0."""
        rows = [(it, self.properties[it][name][0], value) for it in changes for name, value in changes[it].items()]
        things, properties, values = zip(*rows, strict=True)
        lists = [array(ctypes.c_uint32, it) for it in (things, [1] * len(rows), properties)]
        lists.append(array(ctypes.c_uint64, values))
        try:
            self.call(0xBC, "II6Q", flags, len(rows), *map(ctypes.addressof, lists))
        except OSError as error:
            return error.errno
        if flags & EVENT:
            self.sequence = struct.unpack("IIQIIII", os.read(self.file, 32))[5]
        return 0

    def place(self, buffer, kind=PRIMARY, x=0, y=0):
        width, height = buffer.size
        source = {"SRC_X": 0, "SRC_Y": 0, "SRC_W": width << 16, "SRC_H": height << 16}
        target = {"CRTC_ID": self.crtc, "CRTC_X": x, "CRTC_Y": y, "CRTC_W": width, "CRTC_H": height}
        return {self.planes[kind]: {"FB_ID": buffer.id, **source, **target}}

    def show(self, buffer, *where):
        assert self.commit(EVENT | NONBLOCK, self.place(buffer, *where)) == 0

    def blob(self, modeline):
        mode = ctypes.create_string_buffer(modeinfo(modeline), 68)
        return self.call(0xBD, "QII", ctypes.addressof(mode), 68)[2]

    def set_mode(self, modeline, flags=EVENT | NONBLOCK):
        self.buffer = Buffer(self, *map(int, modeline.split()[1:6:4]))
        route = {self.crtc: {"MODE_ID": self.blob(modeline), "ACTIVE": 1}, self.connector: {"CRTC_ID": self.crtc}}
        return self.commit(MODESET | flags, route | self.place(self.buffer))

    def activate(self, active):
        assert self.commit(MODESET | EVENT | NONBLOCK, {self.crtc: {"ACTIVE": active}}) == 0

    def open_handles(self):
        """How many handles the file has: each one that can be closed is counted, and closed."""
        closed = 0
        for handle in range(1, 64):
            try:
                self.call(0x09, "II", handle)
                closed += 1
            except OSError:
                pass
        return closed

    def flip_for(self, seconds):
        """Flips at every frame. Gives each call's time in milliseconds, and the number of frames missed."""
        buffers = [self.buffer, Buffer(self, *self.buffer.size)]
        times, sequences, end = [], [], time.monotonic() + seconds
        while time.monotonic() < end:
            began = time.monotonic()
            self.call(0xB0, "4IQ", self.crtc, buffers[len(times) % 2].id, EVENT)
            times.append((time.monotonic() - began) * 1e3)
            sequences.append(struct.unpack("IIQIIII", os.read(self.file, 32))[5])
        return times, sequences[-1] - sequences[0] + 1 - len(sequences)


def wait_for(condition):
    """Returns when a command of guest.sh succeeds."""
    guest = os.path.join(os.path.dirname(__file__), "guest.sh")
    assert os.spawnlp(os.P_WAIT, "bash", "bash", "-c", f"source {guest}; soon {condition}") == 0, condition


def in_thread(work, files="shared"):
    """Ends the program with a second thread's work. The thread's files are "shared" with the first thread, its "own",
    or "left" to it by a first thread that has ended."""
    import threading

    libc = ctypes.CDLL(None)
    clone_files, exit_thread = 0x400, 60

    def second():
        try:
            assert files != "own" or libc.unshare(clone_files) == 0
            while files == "left" and os.listdir(f"/proc/{os.getpid()}/fd"):
                time.sleep(0.01)
            work()
            os._exit(0)
        except Exception:
            sys.excepthook(*sys.exc_info())
            os._exit(1)

    threading.Thread(target=second).start()
    if files == "left":
        libc.syscall(exit_thread, 0)


if __name__ == "__main__":
    card = Card(sys.argv[1])
    exec(sys.argv[2])
