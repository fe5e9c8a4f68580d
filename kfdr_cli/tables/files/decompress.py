"""Undoing gzip, bzip2, xz and zstd, to the last byte of the file."""

import bz2
import io
import lzma
from collections.abc import Callable
from typing import IO, Any

from kfdr_cli.store.compression import zstd

CHUNK = 1 << 18


class _Streams(io.RawIOBase):
    """Compressed streams one after another, with nothing but zeros between and after them.

    Python's own readers for these formats stop in silence at anything that they do not
    recognise, be it valid padding or a damaged stream, and the rows after it are lost.
    """

    def __init__(
        self, raw: IO[bytes], new_decompressor: Callable[[], Any], padding_unit: int
    ) -> None:
        self._raw, self._new, self._padding_unit = raw, new_decompressor, padding_unit
        self._decompressor = new_decompressor()

    def readable(self) -> bool:
        return True

    def _next_stream(self) -> bytes:
        """Starts the next stream, and gives its first bytes; none at the end of the file."""
        data = self._decompressor.unused_data or self._raw.read(CHUNK)
        padding = 0
        while data and not data.lstrip(b"\0"):
            data, padding = self._raw.read(CHUNK), padding + len(data)
        start = data.lstrip(b"\0")
        if (padding + len(data) - len(start)) % self._padding_unit:
            raise ValueError("stray bytes after a stream")
        self._decompressor = self._new() if start else None
        return start

    def readinto(self, buffer: Any) -> int:
        while self._decompressor and len(buffer):
            data = b""
            if self._decompressor.eof:
                if not (data := self._next_stream()):
                    break
            elif self._decompressor.needs_input and not (data := self._raw.read(CHUNK)):
                raise EOFError("it ends inside a stream")
            if plain := self._decompressor.decompress(data, len(buffer)):
                buffer[: len(plain)] = plain
                return len(plain)
        return 0


def decompressed(raw: IO[bytes], name: str) -> Any:
    if name == "xz":
        return io.BufferedReader(_Streams(raw, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ), 4))
    if name == "bz2":
        return io.BufferedReader(_Streams(raw, bz2.BZ2Decompressor, 1))
    if name == "zst":
        return io.BufferedReader(_Streams(raw, zstd().ZstdDecompressor, 1))
    from xopen import xopen

    opener: Any = xopen
    return opener(raw, "rb", threads=0, format=name)
