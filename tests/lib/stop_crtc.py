"""usage: stop_crtc.py PID. On the virtual board, stops the CRTC behind its master's back."""

import ctypes
import fcntl
import os
import struct
import sys
from pathlib import Path

PIDFD_GETFD = 438
GET_RESOURCES = 0xC04064A0
SET_CRTC = 0xC06864A2

pid = int(sys.argv[1])
theirs = next(int(fd.name) for fd in Path(f"/proc/{pid}/fd").iterdir() if "/dri/" in str(fd.readlink()))
card = ctypes.CDLL(None).syscall(PIDFD_GETFD, os.pidfd_open(pid), theirs, 0)
crtc = ctypes.c_uint32()
fcntl.ioctl(card, GET_RESOURCES, struct.pack("4Q8I", 0, ctypes.addressof(crtc), 0, 0, 0, 1, *[0] * 6))
fcntl.ioctl(card, SET_CRTC, struct.pack("QII", 0, 0, crtc.value).ljust(104, b"\0"))
