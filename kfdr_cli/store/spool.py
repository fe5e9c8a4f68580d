"""Scratch space that starts in memory and moves to a nameless file under TMPDIR."""

import os
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from kfdr_cli.errors import DataError


@contextmanager
def scratch_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        folder = os.environ.get("TMPDIR") or tempfile.tempdir or "the temporary folder"
        raise DataError(
            f"cannot write a temporary file in {folder}: {error.strerror}; "
            "set TMPDIR to a folder with enough room"
        ) from None


def scratch_file(owner: object) -> IO[bytes]:
    """A file with no name, so nothing is left behind however the process ends."""
    with scratch_errors():
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - closed with its owner
    weakref.finalize(owner, file.close)
    return file


def write_all(file: IO[bytes], data: Any) -> None:
    """Writes all of the data. An unbuffered file may take only part of one write."""
    view = memoryview(data)
    view = view.cast("B") if view.nbytes else memoryview(b"")
    while view:
        view = view[file.write(view) :]


def read_at(descriptor: int, offset: int, count: int, dtype: DTypeLike) -> NDArray[Any]:
    values = np.empty(count, dtype)
    view = values.view(np.uint8).data
    while view:
        got = os.preadv(descriptor, [view], offset)
        if not got:
            raise EOFError
        view = view[got:]
        offset = offset + got
    return values


class Spooled(NamedTuple):
    """An array in a spool."""

    spool: "Spool"
    offset: int
    size: int
    dtype: Any

    def read(self) -> NDArray[Any]:
        return self.spool.read(self.offset, self.size, self.dtype)


class Spool:
    """Arrays are appended from one thread, and read back by position from any."""

    def __init__(self, in_memory: int = 1 << 23) -> None:
        self._in_memory = in_memory
        self._memory = bytearray()
        self._file: IO[bytes] | None = None
        self.size = 0

    def append(self, values: NDArray[Any]) -> int:
        """Returns the offset at which the values are kept."""
        offset = self.size
        values = np.ascontiguousarray(values)
        self.size += values.nbytes
        if self.size <= self._in_memory:
            self._memory += values.tobytes()
            return offset
        with scratch_errors():
            if self._file is None:
                self._file = scratch_file(self)
                write_all(self._file, self._memory)
                self._memory = bytearray()
            write_all(self._file, values)
        return offset

    def keep(self, values: NDArray[Any]) -> Spooled:
        return Spooled(self, self.append(values), values.size, values.dtype)

    def overwrite(self, offset: int, values: NDArray[Any]) -> None:
        """Replaces values, from any thread, once nothing more is appended."""
        view = np.ascontiguousarray(values).view(np.uint8).data
        if self._file is None:
            self._memory[offset : offset + len(view)] = view
        with scratch_errors():
            while self._file and view:
                written = os.pwrite(self._file.fileno(), view, offset)
                view = view[written:]
                offset = offset + written

    def read(self, offset: int, count: int, dtype: DTypeLike) -> NDArray[Any]:
        if self._file is None:
            return np.frombuffer(self._memory, dtype, count, offset).copy()
        return read_at(self._file.fileno(), offset, count, dtype)
