"""Deflate and CRC-32: ISA-L's where it is built for this processor, else zlib's."""

import zlib
from typing import Any

codec: Any
try:
    from isal import isal_zlib as codec
except ImportError:
    codec = zlib


def crc32(data: Any, start: int = 0) -> int:
    return int(codec.crc32(data, start))
