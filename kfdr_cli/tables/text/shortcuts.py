"""Two plain operations on a block's bytes, done without holding up the other threads.

Python holds its global lock while it searches or clears a bytearray. Without these two,
`--significant` on ten million rows takes 9% longer. Each docstring gives what the function equals.
"""

import ctypes
import sys
from ctypes import c_int, c_size_t, c_ssize_t, c_void_p, py_object

import numpy as np

from kfdr_cli.tables.text.quoting import Data

_C_LIBRARY = ctypes.CDLL("msvcrt" if sys.platform == "win32" else None)
_memchr = ctypes.CFUNCTYPE(c_void_p, c_void_p, c_int, c_size_t)(("memchr", _C_LIBRARY))
_bytearray = ctypes.PYFUNCTYPE(py_object, c_void_p, c_ssize_t)(
    ("PyByteArray_FromStringAndSize", ctypes.pythonapi)
)


def holds(data: Data, byte: bytes) -> bool:
    """`byte in data`"""
    view = np.frombuffer(data, np.uint8)
    return _memchr(view.ctypes.data, ord(byte), view.size) is not None


def to_fill(size: int) -> bytearray:
    """`bytearray(size)`, but with any bytes in it, as in `np.empty`."""
    block: bytearray = _bytearray(None, size)
    return block
