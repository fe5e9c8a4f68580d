"""Outputs: checked before the work, compressed as their names ask, and whole or not at all."""

import errno
import io
import os
import re
import stat
import struct
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from kfdr_cli.errors import DataError, UsageError
from kfdr_cli.runtime import Runtime
from kfdr_cli.warning_codes import Code, warn

STANDARD = {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}
NUMBERED = re.compile(r"/(?:dev|proc/self)/fd/(\d+)")
PLINK_GENOTYPES = b"\x6c\x1b\x01"  # the first bytes of its .bed, which shares the suffix of BED


def _take_over_access(descriptor: int, old: os.stat_result) -> None:
    """Opens a file that replaces another to the same people, or else to fewer."""
    mode = stat.S_IMODE(old.st_mode) & 0o777
    try:
        os.fchown(descriptor, -1, old.st_gid)
    except (OSError, AttributeError):  # the user is not in that group
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(OSError, AttributeError):  # some file systems have no modes
        os.fchmod(descriptor, mode)
    with suppress(OSError, AttributeError):  # only root may
        os.fchown(descriptor, old.st_uid, -1)


class Output(io.RawIOBase):
    """A regular file is written under a hidden name beside its target; a stream, directly."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.label = "standard output" if path == "-" else path
        self._descriptor: int | None = None
        self._hidden: str | None = None
        self._target = os.path.realpath(path)
        self._written = 0
        numbered = NUMBERED.fullmatch(path)
        self._inherited = int(numbered[1]) if numbered else STANDARD.get(path)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            remedy = {
                errno.ENOENT: "; create its folder first",
                errno.ENOSPC: "; free some space or write elsewhere",
                errno.EISDIR: "; name a file",
            }.get(error.errno or 0, "; write elsewhere")
            raise DataError(f"cannot write {self.label}: {error.strerror}{remedy}") from None

    def status(self) -> os.stat_result | None:
        """Gives the status of what is at the path now, if anything is."""
        with self._errors(), suppress(FileNotFoundError):
            return os.stat(self.path if self._inherited is None else self._inherited)
        return None

    def identity(self) -> object:
        """Gives a value that is equal for two outputs that would overwrite each other."""
        found = self.status()
        if found is None:
            return self._target
        return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else self._inherited

    def _spare_genotypes(self) -> None:
        with suppress(OSError), open(self.path, "rb") as old:
            if old.read(len(PLINK_GENOTYPES)) == PLINK_GENOTYPES:
                raise UsageError(
                    f"{self.label} holds PLINK genotypes, which would be lost; write to another "
                    "file, such as loci.bed"
                )

    def prepare(self) -> None:
        found = self.status()
        with self._errors():
            if self._inherited is not None:
                sys.stdout.flush()
                self._descriptor = os.dup(self._inherited)
            elif self.path.endswith(os.sep) or (found and stat.S_ISDIR(found.st_mode)):
                raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
            elif found and not os.access(self.path, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            elif found is None or stat.S_ISREG(found.st_mode):
                self._spare_genotypes()
                folder = os.path.dirname(self._target)
                self._hidden = os.path.join(folder, f".kfdr-{os.urandom(8).hex()}.tmp")
                flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
                self._descriptor = os.open(self._hidden, flags, 0o600 if found else 0o666)
                if found:
                    _take_over_access(self._descriptor, found)

    def _opened(self) -> int:
        # Opening a named pipe waits for its reader, so that is put off until there is data.
        if self._descriptor is None:
            self._descriptor = os.open(self.path, os.O_WRONLY)
        return self._descriptor

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._descriptor is not None and os.isatty(self._descriptor)

    def may_reach_terminal(self) -> bool:
        """Whether it goes to a terminal, or into a pipe to a program such as head."""
        found = self.status()
        return self.isatty() or (found is not None and stat.S_ISFIFO(found.st_mode))

    def tell(self) -> int:
        return self._written

    def write(self, data: Any) -> int:
        view = memoryview(data)
        size = view.nbytes
        view = view.cast("B") if size else memoryview(b"")
        with self._errors():
            while view:
                view = view[os.write(self._opened(), view) :]
        self._written += size
        return size

    def finish(self) -> None:
        with self._errors():  # a network file system may report a full disk only now
            descriptor = self._opened()
            self._descriptor = -1
            os.close(descriptor)

    def publish(self) -> None:
        if self._hidden:
            with self._errors():
                os.replace(self._hidden, self._target)
            self._hidden = None

    def discard(self) -> None:
        with suppress(OSError):
            if self._hidden:
                os.unlink(self._hidden)
        with suppress(OSError):
            if self._descriptor is None:  # release a reader that waits at a named pipe
                self._descriptor = os.open(self.path, os.O_WRONLY | os.O_NONBLOCK)
            descriptor = self._descriptor
            self._descriptor = -1
            os.close(descriptor)


def _refuse_clashes(outputs: Sequence[Output], inputs: Sequence[str]) -> None:
    read = set()
    for path in inputs:
        with suppress(OSError):
            found = os.stat(0 if path == "-" else path)
            read.add((found.st_dev, found.st_ino))
    written = set()
    for output in outputs:
        identity = output.identity()
        if identity in read:
            raise UsageError(f"{output.label} is also an input; write to another file")
        if identity is not None and identity in written:
            raise UsageError(f"two outputs go to {output.label}; give each its own file")
        written.add(identity)


@contextmanager
def open_outputs(
    paths: Sequence[str | None], inputs: Sequence[str] = ()
) -> Iterator[dict[str | None, Output]]:
    """The outputs by path, skipping None. No file appears until all of them are complete."""
    if "" in paths:
        raise UsageError("an output path is empty; name a file")
    outputs = [Output(path) for path in paths if path is not None]
    _refuse_clashes(outputs, inputs)
    try:
        for output in outputs:
            output.prepare()
        yield {output.path: output for output in outputs}
        for output in outputs:
            output.finish()
        for output in outputs:
            output.publish()
    finally:
        for output in outputs:
            output.discard()


# Deflate and CRC-32 are ISA-L's where it is built for this processor, else zlib's.
codec: Any
try:
    from isal import isal_zlib as codec
except ImportError:
    codec = zlib

crc32: Callable[..., int] = codec.crc32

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


def delimited_format(path: str) -> str:
    return "CSV" if split_suffix(path)[0].endswith(".csv") else "TSV"


def is_bed(path: str) -> bool:
    return split_suffix(path)[0].endswith(".bed")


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


# What a file of each suffix may hold.
PROMISED = {
    ".csv": "CSV", ".tsv": "TSV", ".tab": "TSV", ".json": "JSON", ".vcf": "VCF",
    ".html": "HTML", ".htm": "HTML", ".parquet": "Parquet", ".pq": "Parquet",
} | dict.fromkeys(
    (".zip", ".tar", ".tgz", ".7z", ".xls", ".xlsx", ".ods", ".pdf", ".png", ".svg", ".docx",
     ".xml", ".yaml", ".yml", ".rds", ".rdata", ".h5", ".feather", ".arrow", ".bcf"),
    "something that kfdr does not write",
)  # fmt: skip


def warn_on_name(path: str, content: str) -> None:
    suffix = os.path.splitext(split_suffix(path)[0])[1]
    if PROMISED.get(suffix, content) != content:
        fitting = next((end for end, held in PROMISED.items() if held == content), ".txt")
        warn(
            Code.MISLEADING_NAME,
            f"{path} holds {content}, which its name does not say; end the name in {fitting}.",
        )


def check_text_name(path: str) -> None:
    if split_suffix(path)[0].endswith((".parquet", ".pq", ".xlsx")):
        raise UsageError(f"the output is text; name it .tsv or .csv, not {path}")
