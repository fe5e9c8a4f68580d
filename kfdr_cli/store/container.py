"""The wrapper of both shard formats: a version, arrays, a JSON description and a checksum.

docs/appendix.md gives the layout. The description comes last so that the arrays can be streamed.
"""

import json
import os
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import IO, Any

from numpy.typing import NDArray

from kfdr_cli.errors import DataError, UsageError
from kfdr_cli.store.outputs import Output, crc32, split_suffix
from kfdr_cli.store.scratch import read_at

HEAD = struct.Struct("<8sQ")  # magic, format version
TAIL = struct.Struct("<QI")  # length of the description, CRC-32 of all bytes before the CRC


@dataclass(frozen=True)
class Format:
    name: str
    magic: bytes
    version: int
    command: str  # that writes it


SCAN = Format("scan", b"KFDRSCAN", 5, "kfdr shard scan")
FAMILY = Format("family", b"KFDRFMLY", 5, "kfdr shard merge")


def check_destination(output: Output, form: Format) -> None:
    if output.isatty() or split_suffix(output.path)[1]:
        raise UsageError(
            f"a {form.name} file is binary and not compressed; pass -o with a plain name"
        )


def write_container(
    output: Output,
    form: Format,
    arrays: Iterable[NDArray[Any]],
    describe: Callable[[], dict[str, Any]],
) -> None:
    """Writes a shard file. `describe` is called once the arrays are written."""
    checksum = 0

    def put(data: Any) -> None:
        nonlocal checksum
        checksum = crc32(data, checksum)
        output.write(data)

    put(HEAD.pack(form.magic, form.version))
    for array in arrays:
        put(array.astype(array.dtype.newbyteorder("<"), order="C", copy=False))
    description = json.dumps(describe()).encode()
    put(description + struct.pack("<Q", len(description)))
    output.write(struct.pack("<I", checksum))


class Container:
    """Checked whole when opened. No file stays open, so a merge may have thousands."""

    def __init__(self, opener: Callable[[], IO[bytes]], label: str, form: Format) -> None:
        self._opener, self.label, self._form = opener, label, form
        with opener() as file:
            self._stamp = _stamp(file)
            size = self._stamp[0]
            self._check_head(file.read(HEAD.size), size)
            file.seek(0)
            checksum = 0
            for start in range(0, size - 4, 1 << 20):
                checksum = crc32(file.read(min(1 << 20, size - 4 - start)), checksum)
            file.seek(size - TAIL.size)
            length, expected = TAIL.unpack(file.read(TAIL.size))
            self.payload = size - HEAD.size - length - TAIL.size  # the arrays' bytes
            if checksum != expected or self.payload < 0:
                raise self.damaged()
            file.seek(HEAD.size + self.payload)
            try:
                self.description: dict[str, Any] = json.loads(file.read(length))
            except ValueError:
                raise self.damaged() from None

    def _check_head(self, head: bytes, size: int) -> None:
        form = self._form
        if not form.magic.startswith(head[:8]):
            other = next((other for other in (SCAN, FAMILY) if head.startswith(other.magic)), None)
            what = f"is a {other.name} file, not" if other else "is not"
            raise DataError(
                f"{self.label} {what} a {form.name} file; `{form.command}` writes those"
            )
        if size < HEAD.size + TAIL.size:
            raise self.damaged()
        if (version := HEAD.unpack(head)[1]) > form.version:
            raise DataError(
                f"{self.label} has {form.name} format version {version}, newer than the "
                f"{form.version} that this kfdr reads; upgrade kfdr"
            )

    def damaged(self) -> DataError:
        return DataError(f"{self.label} is cut short or corrupt; run `{self._form.command}` again")

    def read(self, offset: int, count: int, dtype: str) -> NDArray[Any]:
        """Reads an array. `offset` counts bytes from the first array."""
        with self._opener() as file:
            if _stamp(file) != self._stamp:
                raise DataError(f"{self.label} changed while it was read; run again")
            return read_at(file.fileno(), HEAD.size + offset, count, dtype)


def _stamp(file: IO[bytes]) -> tuple[int, int]:
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns
