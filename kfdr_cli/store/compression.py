"""Compressing an output as its suffix asks. Equal content gives equal bytes."""

import struct
import sys
import zlib
from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import Any

from kfdr_cli.runtime import Runtime
from kfdr_cli.store.outputs import Output

# Deflate and CRC-32 are ISA-L's where it is built for this processor, else zlib's.
codec: Any
try:
    from isal import isal_zlib as codec
except ImportError:
    codec = zlib


def crc32(data: Any, start: int = 0) -> int:
    return int(codec.crc32(data, start))


FORMATS = {".gz": "gz", ".bgz": "gz", ".bz2": "bz2", ".xz": "xz", ".zst": "zst"}

# gzip is written as BGZF (SAM specification, section 4.1): every gzip reader opens it, tabix
# can index it, and its small independent members compress on all threads at once.
BGZF_HEADER = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
BGZF_END = BGZF_HEADER + b"\x1b\0\x03\0" + bytes(8)
BGZF_MEMBER = 65280


def split_suffix(path: str) -> tuple[str, str | None]:
    """A path in lower case without its compression suffix, and the format that names."""
    path = path.lower()
    for suffix, name in FORMATS.items():
        if path.endswith(suffix):
            return path.removesuffix(suffix), name
    return path, None


def _evenly(chunks: Iterable[Any], size: int) -> Iterator[bytes]:
    """The same bytes in pieces of one size, so that how they arrived leaves no trace."""
    held: list[memoryview] = []
    room = size
    for chunk in chunks:
        view = memoryview(chunk)
        while len(view) >= room:
            yield b"".join([*held, view[:room]])
            held = []
            view = view[room:]
            room = size
        held.append(view)
        room -= len(view)
    if room < size:
        yield b"".join(held)


def _bgzf(data: bytes) -> bytes:
    parts = []
    for start in range(0, len(data), BGZF_MEMBER):
        plain = memoryview(data)[start : start + BGZF_MEMBER]
        packed = codec.compress(plain, 1, -15)
        parts += [BGZF_HEADER, struct.pack("<H", len(packed) + 25), packed]
        parts.append(struct.pack("<II", crc32(plain), len(plain)))
    return b"".join(parts)


def write_chunks(output: Output, chunks: Iterable[Any], runtime: Runtime) -> None:
    _, name = split_suffix(output.path)
    if name is None:
        for chunk in chunks:
            output.write(chunk)
    elif name == "gz":
        for packed in runtime.map(_bgzf, _evenly(chunks, 32 * BGZF_MEMBER)):
            output.write(packed)
        output.write(BGZF_END)
    else:
        with _compressor(output, name) as stream:
            for chunk in _evenly(chunks, 1 << 20):
                stream.write(chunk)


def zstd() -> Any:
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def _compressor(output: Output, name: str) -> Any:
    if name == "zst":  # xopen's has no checksum
        return zstd().open(output, "wb", options={zstd().CompressionParameter.checksum_flag: 1})
    from xopen import xopen

    opener: Any = xopen
    return opener(output, "wb", threads=0, format=name)
