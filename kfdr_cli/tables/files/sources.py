"""Where a table's bytes come from: files and pipes, compressed or not, in any Unicode form."""

import codecs
import io
import os
import posixpath
import re
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import IO, Any

from kfdr_cli.errors import DataError, listed
from kfdr_cli.store.compression import BGZF_END, BGZF_HEADER
from kfdr_cli.store.spool import scratch_errors, scratch_file, write_all

MAGIC = {
    "gz": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\0",
    "zst": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "parquet": rb"PAR[1E](?![ -~\t\r\n])|PAR[1E][^\0]\0\0",  # the second, if it starts encrypted
    "zip": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
}
TEXT_MAGIC = {"vcf": rb"(\xef\xbb\xbf)?##fileformat=VCF"}  # once it is decompressed
COMPRESSED = {"gz": "gzip", "bz2": "bzip2", "xz": "xz", "zst": "zstd"}
ENCODINGS = {
    "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-16-le": rb"(?:[^\0]\0){3}",
    "utf-16-be": rb"(?:\0[^\0]){3}",
}


def _recognise(patterns: dict[str, bytes], start: bytes) -> str | None:
    return next((name for name, magic in patterns.items() if re.match(magic, start)), None)


class _Transcoded(io.RawIOBase):
    """UTF-16 or UTF-32, read as UTF-8."""

    def __init__(self, stream: IO[bytes], encoding: str) -> None:
        self._stream = stream
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._ready = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            raw = self._stream.read(1 << 20)
            self._ready = memoryview(self._decoder.decode(raw, final=not raw).encode())
            if not raw:
                break
        size = min(len(buffer), len(self._ready))
        buffer[:size], self._ready = self._ready[:size], self._ready[size:]
        return size


class Source:
    """One input, which can be read more than once. A pipe is copied to a scratch file."""

    def __init__(self, path: str, content: Iterable[bytes] | None = None) -> None:
        """With `content`, that stands in for the file, and `path` only names it."""
        self.path = path
        self.label = "standard input" if path == "-" else path
        self.partition: dict[str, Any] = {}  # the columns that Hive keeps in folder names
        self._copy: IO[bytes] | None = None
        with self._errors():
            if content is not None:
                self._keep(content)
            elif path == "-":
                self._keep_stream(sys.stdin.buffer)
            elif path.startswith(("/dev/fd/", "/dev/stdin")) or not stat.S_ISREG(
                os.stat(path).st_mode
            ):
                with open(path, "rb") as pipe:
                    self._keep_stream(pipe)
        with self.raw() as file:
            start = file.read(32)
            self.size = file.seek(0, os.SEEK_END)
            file.seek(max(self.size - len(BGZF_END), 0))
            cut = start[:4] + start[10:16] == BGZF_HEADER[:4] + BGZF_HEADER[10:]
            cut = cut and file.read() != BGZF_END
        self.stored_as = _recognise(MAGIC, start) or "text"
        if cut:
            raise self.damaged("bgzip", "its end marker is missing")

    @property
    def is_text(self) -> bool:
        return self.stored_as in ("text", *COMPRESSED)

    @cached_property
    def format(self) -> str:
        if not self.is_text:
            return self.stored_as
        with self.text() as stream:
            return _recognise(TEXT_MAGIC, stream.read(32)) or "text"

    def converted(self, content: Iterable[bytes], label: str) -> "Source":
        """The same input in another form."""
        source = Source(self.path, content)
        source.label = label
        return source

    def _keep_stream(self, stream: IO[bytes]) -> None:
        self._keep(iter(lambda: stream.read(1 << 20), b""))

    def _keep(self, content: Iterable[bytes]) -> None:
        self._copy = scratch_file(self)
        for chunk in content:
            with scratch_errors():
                write_all(self._copy, chunk)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DataError(f"cannot read {self.label}: {error.strerror or error}") from None

    def damaged(self, kind: str, detail: object) -> DataError:
        return DataError(
            f"{self.label}: the {kind} data is cut short or corrupt ({detail}); "
            "download or write the file again"
        )

    def changed(self) -> DataError:
        return DataError(f"{self.label} changed while it was read; run again once it is complete")

    def raw(self) -> IO[bytes]:
        """The bytes as stored, from the start."""
        with self._errors():
            if self._copy is None:
                return open(self.path, "rb")
            self._copy.seek(0)
            return open(os.dup(self._copy.fileno()), "rb")

    @contextmanager
    def text(self) -> Iterator["TextStream"]:
        with ExitStack() as stack:
            yield TextStream(self, stack)


class TextStream:
    """A source's content, decompressed, with UTF-16 and UTF-32 turned into UTF-8."""

    def __init__(self, source: Source, stack: ExitStack) -> None:
        self._source = source
        self._raw = stack.enter_context(source.raw())
        self._reported = 0
        self._stream: Any = self._raw
        with self._errors():
            if source.stored_as in COMPRESSED:
                from kfdr_cli.tables.files.decompress import decompressed

                self._stream = stack.enter_context(decompressed(self._raw, source.stored_as))
            encoding = _recognise(ENCODINGS, self._stream.peek(8))
        if encoding:
            self._stream = io.BufferedReader(_Transcoded(self._stream, encoding))

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except UnicodeError as error:
            raise self._source.damaged("UTF-16 or UTF-32", error) from None
        except MemoryError:
            raise
        except Exception as error:  # each codec has errors of its own
            raise self._source.damaged(
                COMPRESSED.get(self._source.stored_as, "file's"), error
            ) from None

    def read(self, size: int = -1) -> bytes:
        with self._errors():
            return bytes(self._stream.read(size))

    def readinto(self, buffer: Any) -> int:
        """Fills the buffer unless the content ends first."""
        with self._errors():
            return int(self._stream.readinto(buffer))

    def advanced(self) -> int:
        """Stored bytes consumed since the last call."""
        before = self._reported
        self._reported = self._raw.tell()
        return self._reported - before


def _is_content(name: str) -> bool:
    """Whether it is neither a folder nor one of the hidden files that macOS adds."""
    base = posixpath.basename(name)
    return bool(base) and not base.startswith(".") and not name.startswith("__MACOSX/")


def unzipped(source: Source) -> Source:
    """The one file in a zip archive. Any other source, a workbook too, stays as it is."""
    if source.stored_as != "zip":
        return source
    import zipfile

    try:
        with source.raw() as file, zipfile.ZipFile(file) as archive:
            if any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist()):
                return source  # a workbook
            names = list(filter(_is_content, archive.namelist()))
            if len(names) != 1:
                raise DataError(
                    f"{source.label} is a zip archive of {listed(names, 6) or 'nothing'}, not of "
                    "one table; unpack it, and name the table"
                )
            with archive.open(names[0]) as member:
                return source.converted(iter(lambda: member.read(1 << 20), b""), source.label)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # each codec has errors of its own
        raise source.damaged("zip", error) from None
