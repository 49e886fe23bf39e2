"""Runs a command on the virtual board with `pidfd_open` as it was before Linux 6.9, which refuses PIDFD_THREAD.

usage: old_pidfd.py COMMAND...
"""

import ctypes
import errno
import os
import struct
import sys

LOAD, IF_EQUAL, IF_BITS, RETURN = 0x20, 0x15, 0x45, 0x06
NUMBER, SECOND_ARGUMENT = 0, 24
FAIL, ALLOW = 0x50000, 0x7FFF0000
PIDFD_OPEN, PIDFD_THREAD = 434, os.O_EXCL
PR_SET_SECCOMP, MODE_FILTER = 22, 2
# Each instruction, with how many to skip if its test holds and if it does not.
FILTER = [
    (LOAD, 0, 0, NUMBER),
    (IF_EQUAL, 0, 3, PIDFD_OPEN),
    (LOAD, 0, 0, SECOND_ARGUMENT),
    (IF_BITS, 0, 1, PIDFD_THREAD),
    (RETURN, 0, 0, FAIL | errno.EINVAL),
    (RETURN, 0, 0, ALLOW),
]

code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *instruction) for instruction in FILTER))
assert ctypes.CDLL(None).prctl(PR_SET_SECCOMP, MODE_FILTER, struct.pack("HP", len(FILTER), ctypes.addressof(code))) == 0
os.execvp(sys.argv[1], sys.argv[1:])
