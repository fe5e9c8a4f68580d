"""A table of delimited text, read in two passes: one for its p-values, one to annotate it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from kfdr_cli.arrays import Bytes, Ints
from kfdr_cli.errors import DataError, counted
from kfdr_cli.runtime import Runtime
from kfdr_cli.store.compression import crc32, write_chunks
from kfdr_cli.store.spool import Spool
from kfdr_cli.tables.batches.batch import Batch, make_batch
from kfdr_cli.tables.files.sources import Source, TextStream
from kfdr_cli.tables.options import SAMPLE, Annotation, TableOptions
from kfdr_cli.tables.table import (
    Digest,
    Keep,
    NewCells,
    Table,
    Texts,
    WantedColumn,
    WholeTable,
    Writing,
)
from kfdr_cli.tables.text import splice
from kfdr_cli.tables.text.block_parser import Block, LineFault, TextCells, read_block, read_blocks
from kfdr_cli.tables.text.footer_advice import footer_advice, rows_in
from kfdr_cli.tables.text.form import TextForm
from kfdr_cli.tables.text.header import find_layout
from kfdr_cli.tables.text.layout import Layout
from kfdr_cli.tables.text.plan import Plan, make_plan, wanted_column
from kfdr_cli.tables.text.quoting import Data, count_lines, quote_cell
from kfdr_cli.warning_codes import Code, warn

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


class TextTable(Table):
    def __init__(self, text: TextForm, plan: Plan, advice: str = "") -> None:
        """`advice` goes with any error in a row."""
        self._text, self._plan, self._advice = text, plan, advice
        self.source, self.sheet = text.source, text.sheet
        self.layout, self.columns, self.values = plan.layout, plan.columns, plan.values
        self.has_rows, self.dialect = (
            bool(self.layout.rows),
            (self.layout.sep, self.layout.trailing),
        )
        self.format = {b"\t": "TSV", b",": "CSV", b";": "CSV"}.get(self.layout.sep, "text")
        self._top_checksum = 0
        self._kept: list[Kept] = []
        self._spool = Spool()

    def first_cells(self) -> dict[int, list[str]]:
        with self.source.text() as stream:
            top = stream.read(self.layout.body + (1 << 20))
        line, sep, headed = self.layout.line, self.layout.sep, self.layout.header is not None
        sample = Layout.read(top, line, sep, headed, SAMPLE)
        return {i: sample.column(i) for i in range(min(sample.width, self.layout.width))}

    def names_beside(self, other: Table) -> Sequence[str]:
        """Only rows show that R has left out the name of its row names."""
        headed = isinstance(other, TextTable) and other.layout.header
        if self.layout.header and headed and not (self.has_rows and other.has_rows):
            return tuple(self.layout.header.cells)
        return self.columns.names

    def _batch(self, cells: TextCells) -> Batch:
        lenient = self._plan.lenient
        batch = make_batch(self.columns, self.values, cells.values, cells.kinds, cells, lenient)
        batch.tally.hashed = cells.hashed
        return batch

    def _read_block(self, data: Data, final: bool) -> Block[Batch]:
        return read_block(self._plan, self._batch, data, final)

    def _blocks(
        self, stream: TextStream, runtime: Runtime, line: int
    ) -> Iterator[tuple[Block[Batch], memoryview, int]]:
        # Memory goes with a block's rows, so narrow tables get smaller blocks. Keys take many
        # more calls, between which the threads wait for each other, so --by gets larger ones.
        size = runtime.block_size * (2 if self.columns.by else 1)
        size = min(size, BYTES_PER_COLUMN * max(self.layout.width, 1))
        try:
            yield from read_blocks(stream, self._plan, self._read_block, size, line, runtime)
        except LineFault as fault:
            raise self._describe_fault(fault.offset, fault) from None

    def _describe_fault(self, line: int, fault: LineFault) -> DataError:
        footer = footer_advice(self.source, self._plan, line, self._text.options.skip_footer)
        return DataError(f"{self.source.label}, line {line}{fault}{footer}{self._advice}")

    def scan(self, runtime: Runtime, keep: Keep | None, digest: Digest | None) -> Iterator[Batch]:
        first_test = self.first_test
        with self.source.text() as stream:
            top = stream.read(self.layout.body)
            self._top_checksum = crc32(top)
            if digest:
                digest(top)
            for block, content, _ in self._blocks(
                stream, runtime, 1 + count_lines(top, 0, len(top))
            ):
                if digest:
                    digest(content)
                if keep:
                    self._spool, annotation = keep
                    offset = self._spool.append(block.content.p)
                    self._spool.append(block.stops)
                    if annotation.significant:
                        self._spool.append(block.starts)
                    rows = block.stops.size
                    self._kept.append(
                        Kept(block.size, block.checksum, first_test, rows, offset, block.headers)
                    )
                    first_test += block.content.p.size
                yield block.content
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

    def _annotate(self, writing: Writing, top: bool) -> Iterator[Any]:
        """With `top`, the header and all above it are given too."""
        _, annotation, results, runtime = writing
        each = len(self.columns.tested)  # tests in a row

        def annotate_block(item: tuple[Kept, Bytes]) -> Bytes:
            kept, buffer = item
            size, rows, spool = kept.size, kept.rows, self._spool
            if crc32(buffer[:size]) != kept.checksum:
                raise self.source.changed()
            keys = results.keys(spool.read(kept.offset, each * rows, np.float64), kept.first_test)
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

    def write(self, tables: Sequence[Self], writing: Writing) -> None:
        def chunks() -> Iterator[Any]:
            last = ord("\n")
            for table in tables:
                if last not in b"\r\n":  # the file before had no final line end
                    last = ord("\n")
                    yield b"\n"
                for chunk in table._annotate(writing, top=table is self):
                    if len(chunk):
                        last = int(chunk[-1])
                        yield chunk

        write_chunks(writing.output, chunks(), writing.runtime)


def table_of(text: TextForm, layout: Layout, advice: str = "") -> TextTable:
    plan, label = make_plan(text.source, layout, text.options), text.source.label
    text.check_computed(plan.columns.needed)
    if text.options.header is None and layout.line.text in (b"0", b",0", b"\t0"):
        warn(
            Code.MAYBE_HEADER,
            f"The 0 on the first line of {label} counted as a p-value. "
            "If it is a column name, as pandas writes one, pass --header.",
        )
    if rows := rows_in(text.footer.splitlines(), plan):
        warn(
            Code.FOOTER_ROWS,
            f"--skip-footer left {counted(rows, 'whole row')} of {label} untested; lower it.",
        )
    return TextTable(text, plan, advice)


def open_table(source: Source, options: TableOptions) -> Table:
    text = TextForm(source, options).without_footer()
    return table_of(text, find_layout(text.source, options, wanted_column(options)))


def open_whole(source: Source, options: TableOptions, wanted: WantedColumn) -> WholeTable:
    from kfdr_cli.tables.text.whole import first_with_table  # only now, to start faster

    return first_with_table([TextForm(source, options)], wanted, source.label)
