"""A table of delimited text, read in two passes: one for its p-values, one to annotate it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kfdr_cli.arrays import Bytes, Ints
from kfdr_cli.errors import DataError
from kfdr_cli.runtime import Runtime
from kfdr_cli.store.compression import crc32
from kfdr_cli.store.spool import Spool
from kfdr_cli.tables.batches.batch import Batch, NewCells, Texts
from kfdr_cli.tables.files.sources import TextStream
from kfdr_cli.tables.formats import quote_cell
from kfdr_cli.tables.options import LONGEST_ROW, Annotation
from kfdr_cli.tables.text import splice
from kfdr_cli.tables.text.block_parser import Block, LineFault, is_unfinished, read_block
from kfdr_cli.tables.text.header_search import SAMPLE
from kfdr_cli.tables.text.last_lines import footer_advice
from kfdr_cli.tables.text.layout import Layout
from kfdr_cli.tables.text.quoting import Data, count_lines
from kfdr_cli.tables.workbooks.table import Sheet

BYTES_PER_COLUMN = 1 << 19
ROOM = 32  # bytes set aside for each test's new cells


@dataclass(frozen=True)
class Kept:
    """What the second pass needs to know of a block, so that nothing is parsed twice."""

    size: int
    checksum: int
    first_test: int
    rows: int
    offset: int  # in the spool: the p-values, the rows' stops, and perhaps their starts
    headers: list[int]


class Rows(NamedTuple):
    """A block in the second pass, with the rows that are to be written."""

    buffer: Bytes
    size: int  # of the text in it; the rest is spare room
    stops: Ints
    headers: Ints  # where each repeated header stops
    keys: Ints


def whole_lines(stream: TextStream, size: int) -> Iterator[tuple[bytearray, bool]]:
    """Blocks that end where a line does, and whether each is the last."""
    rest = bytearray()
    while True:
        block = bytearray(len(rest) + max(size, len(rest)))
        block[: len(rest)] = rest
        filled = len(rest) + stream.readinto(memoryview(block)[len(rest) :])
        if filled < len(block):
            del block[filled:]
            yield block, True
            return
        end = block.rfind(b"\n") + 1
        end = max(end, block.rfind(b"\r", end, -1) + 1)  # a last CR may be half of a CRLF
        if not end and len(block) > LONGEST_ROW + 1:
            yield block, True  # to be refused for its length
            return
        rest = block[end:]
        if end:
            del block[end:]
            yield block, False


class TextTable:
    def __init__(self, sheet: Sheet) -> None:
        self._text, self._plan, self._advice = sheet.text, sheet.plan, sheet.advice
        self.source, self.sheet = sheet.text.source, sheet.text.sheet
        self.layout, self.columns, self.values = (
            sheet.plan.layout,
            sheet.plan.columns,
            sheet.plan.values,
        )
        self.has_rows = bool(self.layout.rows)
        self.format = {b"\t": "TSV", b",": "CSV", b";": "CSV"}.get(self.layout.sep, "text")
        self._top_checksum = 0
        self._kept: list[Kept] = []
        self._spool = Spool()

    def first_cells(self) -> dict[int, list[str]]:
        """Each column's cells in the first few hundred rows."""
        with self.source.text() as stream:
            top = stream.read(self.layout.body + (1 << 20))
        line, sep, headed = self.layout.line, self.layout.sep, self.layout.header is not None
        sample = Layout.read(top, line, sep, headed, SAMPLE)
        return {i: sample.column(i) for i in range(min(sample.width, self.layout.width))}

    def new_names(self, annotation: Annotation) -> list[str]:
        return annotation.names_for(self.columns.listed_names)

    def _read_block(self, data: Data, final: bool) -> Block:
        return read_block(self._plan, data, final)

    def _blocks(
        self, stream: TextStream, runtime: Runtime, line: int
    ) -> Iterator[tuple[Block, Any]]:
        """Each block is parsed as if a row began there, and again if that proves wrong."""

        def attempt(
            item: tuple[bytearray, bool],
        ) -> tuple[bytearray, bool, Block | LineFault | None]:
            data, final = item
            try:
                return data, final, self._read_block(data, final) if data else None
            except LineFault as fault:
                return data, final, fault

        # Memory goes with a block's rows, so narrow tables get smaller blocks. Keys take many
        # more calls, between which the threads wait for each other, so --by gets larger ones.
        size = runtime.block_size * (2 if self.columns.by else 1)
        size = min(size, BYTES_PER_COLUMN * max(self.layout.width, 1))
        unfinished = bytearray()
        try:
            for data, final, block in runtime.map(attempt, whole_lines(stream, size)):
                if unfinished:
                    data = unfinished = unfinished + data
                    waiting = is_unfinished(self._plan, data, final)
                    block = None if waiting else self._read_block(data, final)
                if isinstance(block, LineFault):
                    raise block
                if block:
                    unfinished = data[block.size :]
                    line += block.lines
                    yield block, memoryview(data)[: block.size]
                runtime.progress.advance(stream.advanced())
        except LineFault as fault:
            raise self._describe_fault(line + fault.offset, fault) from None

    def _describe_fault(self, line: int, fault: LineFault) -> DataError:
        footer = footer_advice(self.source, self._plan, line, self._text.options.skip_footer)
        return DataError(f"{self.source.label}, line {line}{fault}{footer}{self._advice}")

    def scan(
        self,
        runtime: Runtime,
        keep: tuple[Spool, Annotation] | None = None,
        digest: Callable[[Any], None] | None = None,
    ) -> Iterator[Batch]:
        """The first pass. `keep` prepares the second; `digest` is shown all the content."""
        first_test = 0
        with self.source.text() as stream:
            top = stream.read(self.layout.body)
            self._top_checksum = crc32(top)
            if digest:
                digest(top)
            for block, content in self._blocks(stream, runtime, 1 + count_lines(top, 0, len(top))):
                if digest:
                    digest(content)
                if keep:
                    self._spool, annotation = keep
                    offset = self._spool.append(block.batch.p)
                    self._spool.append(block.stops)
                    if annotation.significant:
                        self._spool.append(block.starts)
                    rows = block.stops.size
                    self._kept.append(
                        Kept(block.size, block.checksum, first_test, rows, offset, block.headers)
                    )
                    first_test += block.batch.p.size
                yield block.batch
        if digest:
            digest(self._text.footer)

    def _header_addition(self, annotation: Annotation) -> bytes:
        sep = self.layout.sep.decode()
        return self.layout.header_addition(
            [
                quote_cell(name, sep).encode(errors="surrogateescape")
                for name in self.new_names(annotation)
            ]
        )

    def _annotate_top(self, top: bytes, annotation: Annotation) -> bytes:
        """The header, and all above it."""
        if header := self.layout.header:
            return top[: header.stop] + self._header_addition(annotation) + top[header.stop :]
        return top

    def _annotate_rows(self, rows: Rows, annotation: Annotation, results: NewCells) -> Bytes:
        texts = results.text(rows.keys, self.layout.sep, self.values.mark.encode())
        stops = np.repeat(rows.stops, len(self.columns.tested))
        annotated = splice.insert(rows.buffer, rows.size, stops, texts)
        if count := rows.headers.size:
            addition = self._header_addition(annotation)
            added = np.append(0, np.cumsum(texts.stops - texts.starts))
            places = rows.headers + added[np.searchsorted(stops, rows.headers)]
            ends = np.arange(count + 1) * len(addition)
            names = Texts(np.frombuffer(addition * count, np.uint8), ends[:-1], ends[1:])
            annotated = splice.insert(annotated, annotated.size, places, names)
        return annotated

    def annotate(
        self,
        runtime: Runtime,
        annotation: Annotation,
        results: NewCells,
        first_test: int,
        top: bool,
    ) -> Iterator[Any]:
        """The second pass. With `top`, the header and all above it are given too."""
        each = len(self.columns.tested)  # tests in a row

        def annotate_block(item: tuple[Kept, Bytes]) -> Bytes:
            kept, buffer = item
            size, rows, spool = kept.size, kept.rows, self._spool
            if crc32(buffer[:size]) != kept.checksum:
                raise self.source.changed()
            keys = results.keys(
                spool.read(kept.offset, each * rows, np.float64), first_test + kept.first_test
            )
            stops = spool.read(kept.offset + 8 * each * rows, rows, np.int32)
            headers = np.array(kept.headers, np.int32)
            if annotation.significant:
                starts = spool.read(kept.offset + (8 * each + 4) * rows, rows, np.int32)
                rejected = np.logical_or.reduce(results.rejected(keys).reshape(rows, each), axis=1)
                marks = np.append(headers, stops[rejected])
                buffer, marks = splice.drop_rows(buffer[:size], starts, stops, rejected, marks)
                size, keys = buffer.size, keys[np.repeat(rejected, each)]
                headers, stops = marks[: headers.size], marks[headers.size :]
            return self._annotate_rows(
                Rows(buffer, size, stops, headers, keys), annotation, results
            )

        def read_again(stream: TextStream) -> Iterator[tuple[Kept, Bytes]]:
            for kept in self._kept:
                buffer = np.empty(kept.size + kept.rows * each * ROOM, np.uint8)
                if stream.readinto(buffer.data[: kept.size]) < kept.size:
                    raise self.source.changed()
                runtime.progress.advance(stream.advanced())
                yield kept, buffer
            if stream.read(1):
                raise self.source.changed()

        with self.source.text() as stream:
            above = stream.read(self.layout.body)
            if crc32(above) != self._top_checksum:
                raise self.source.changed()
            if top:
                yield self._annotate_top(above, annotation)
            yield from runtime.map(annotate_block, read_again(stream))
        yield self._text.footer
