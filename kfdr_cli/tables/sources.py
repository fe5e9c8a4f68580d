"""Where a table's bytes come from: files and pipes, compressed or not, in any Unicode form."""

import bz2
import codecs
import io
import os
import posixpath
import re
import stat
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from lzma import FORMAT_XZ, LZMADecompressor
from pathlib import PurePath
from typing import IO, Any
from urllib.parse import unquote

from kfdr_cli.errors import DataError, UsageError, listed
from kfdr_cli.store.outputs import BGZF_END, BGZF_HEADER, zstd
from kfdr_cli.store.scratch import scratch_file, write_at

CHUNK = 1 << 18  # bytes read or decompressed at once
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


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(CHUNK), b"")


class _Joined(io.RawIOBase):
    """Pieces of bytes, read as one stream."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        self._pieces = filter(None, pieces)
        self._ready = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._ready = self._ready or memoryview(next(self._pieces, b""))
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
                self._keep(_pieces(sys.stdin.buffer))
            elif path.startswith(("/dev/fd/", "/dev/stdin")) or not stat.S_ISREG(
                os.stat(path).st_mode
            ):
                with open(path, "rb") as pipe:
                    self._keep(_pieces(pipe))
        self._first_stamp = self._stamp()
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

    def _keep(self, content: Iterable[bytes]) -> None:
        self._copy = scratch_file(self)
        size = 0
        for chunk in content:
            write_at(self._copy.fileno(), size, chunk)
            size += len(chunk)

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

    def _stamp(self) -> tuple[int, int]:
        with self._errors():
            status = os.stat(self._copy.fileno() if self._copy else self.path)
        return status.st_size, status.st_mtime_ns

    def check_unchanged(self) -> None:
        if self._stamp() != self._first_stamp:
            raise self.changed()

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
                self._stream = stack.enter_context(decompressed(self._raw, source.stored_as))
            encoding = _recognise(ENCODINGS, self._stream.peek(8))
        if encoding:
            text = codecs.iterdecode(_pieces(self._stream), encoding)
            self._stream = io.BufferedReader(_Joined(map(str.encode, text)))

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
                return source.converted(_pieces(member), source.label)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # each codec has errors of its own
        raise source.damaged("zip", error) from None


def _streams(raw: IO[bytes], decompressor: Callable[[], Any], padding_unit: int) -> Iterator[bytes]:
    """Decompresses streams one after another, with nothing but zeros between and after them.

    Python's own readers for these formats stop in silence at anything that they do not
    recognise, be it valid padding or a damaged stream, and the rows after it are lost.
    """
    data = raw.read(CHUNK)
    while data:
        stream = decompressor()
        while not stream.eof:
            if stream.needs_input and not (data := data or raw.read(CHUNK)):
                raise EOFError("it ends inside a stream")
            yield stream.decompress(data, CHUNK)
            data = b""
        rest, zeros = stream.unused_data, 0
        while not rest.lstrip(b"\0") and (more := raw.read(CHUNK)):
            rest, zeros = more, zeros + len(rest)
        data = rest.lstrip(b"\0")
        if (zeros + len(rest) - len(data)) % padding_unit:
            raise ValueError("stray bytes after a stream")


def decompressed(raw: IO[bytes], name: str) -> Any:
    if name == "xz":
        return io.BufferedReader(_Joined(_streams(raw, partial(LZMADecompressor, FORMAT_XZ), 4)))
    if name == "bz2":
        return io.BufferedReader(_Joined(_streams(raw, bz2.BZ2Decompressor, 1)))
    if name == "zst":
        return io.BufferedReader(_Joined(_streams(raw, zstd().ZstdDecompressor, 1)))
    from xopen import xopen

    opener: Any = xopen
    return opener(raw, "rb", threads=0, format=name)


HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"

LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}  # they say which files are current


def _files_under(folder: str) -> Iterator[str]:
    """Lists the files below, less Spark's _SUCCESS and .crc. A folder's keys may start with _."""
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        raise DataError(f"cannot read {folder}: {error.strerror}") from None
    for name in LOGS.keys() & names:
        raise DataError(
            f"{folder} is a {LOGS[name]} table, whose folder keeps superseded files too; export "
            "its rows as plain Parquet, as with Spark's df.write.parquet(PATH), and give that"
        )
    for name in names:
        path = os.path.join(folder, name)
        if not name.startswith((".", "_")) or (name[0] == "_" and "=" in name):
            yield from _files_under(path) if os.path.isdir(path) else [path]


def files_in(paths: Sequence[str]) -> list[str]:
    """The files that these paths stand for: themselves, or those in a folder and below it."""
    return [
        file for path in paths for file in (_files_under(path) if os.path.isdir(path) else [path])
    ]


def _keys(path: str) -> dict[str, str]:
    pairs = (part.partition("=") for part in PurePath(path).parts[:-1])
    return {unquote(key): unquote(value) for key, equals, value in pairs if key and equals}


def _set_partitions(sources: list[Source], inside_folders: set[str]) -> None:
    """Gives each source the keys that lie inside a given folder, or tell the files apart."""
    keys = [_keys(source.path) for source in sources]
    for name in dict.fromkeys(name for found in keys for name in found):
        values = [None if found.get(name) == HIVE_NULL else found.get(name) for found in keys]
        if name in inside_folders or len(set(values)) > 1:
            whole = all(
                re.fullmatch(r"0|-?[1-9]\d{0,8}", value) for value in values if value is not None
            )
            for source, value in zip(sources, values, strict=True):
                source.partition[name] = int(value) if whole and value else value


def _refuse_repeats(paths: Sequence[str]) -> None:
    seen: dict[object, str] = {}
    for path in paths:
        found = os.stat(path) if os.path.isfile(path) else None
        identity = (
            (found.st_dev, found.st_ino) if found and found.st_ino else os.path.realpath(path)
        )
        if identity in seen:
            raise UsageError(
                f"one file is given twice, as {seen[identity]} and as {path}, which would count "
                "its tests twice; leave one out"
            )
        seen[identity] = path


def open_sources(paths: Sequence[str]) -> list[Source]:
    """Opens these paths. A folder stands for the Parquet files in it and below it."""
    folders = {path: list(_files_under(path)) for path in paths if os.path.isdir(path)}
    files = [file for path in paths for file in folders.get(path, [path])]
    _refuse_repeats(files)
    sources = {file: Source(file) for file in files}
    for folder, inside in folders.items():
        if not inside or any(sources[file].stored_as != "parquet" for file in inside):
            raise DataError(
                f"{folder} is a folder, but not one of Parquet files alone; name the files, "
                f"as in {os.path.join(folder, '*.tsv')}"
            )
    inside_folders = {
        key
        for folder, inside in folders.items()
        for file in inside
        for key in _keys(os.path.relpath(file, folder))
    }
    _set_partitions([one for one in sources.values() if one.stored_as == "parquet"], inside_folders)
    return list(sources.values())
