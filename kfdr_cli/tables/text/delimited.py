"""A table of delimited text, read in two passes: one for its p-values, one to annotate it.

With --significant, the first pass sets aside the rows that may be hits, and the second reads those.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from kfdr_cli.arrays import Bytes, Ints
from kfdr_cli.errors import DataError, UsageError, counted
from kfdr_cli.options.settings import Annotation, TableOptions
from kfdr_cli.runtime import Runtime
from kfdr_cli.store.outputs import Output, crc32, split_suffix, write_chunks
from kfdr_cli.store.scratch import Spool, Spooled
from kfdr_cli.tables.batch import Batch, make_batch, refuse_invalid
from kfdr_cli.tables.limits import SAMPLE
from kfdr_cli.tables.loops import in_use as loops
from kfdr_cli.tables.sources import Source, TextStream
from kfdr_cli.tables.table import ScanRequest, Table, Texts, WantedColumn, WholeTable, Writing
from kfdr_cli.tables.text.block_parser import Block, LineFault, TextCells, read_block, read_blocks
from kfdr_cli.tables.text.header import find_layout
from kfdr_cli.tables.text.layout import Layout
from kfdr_cli.tables.text.plan import (
    Plan,
    TextForm,
    footer_advice,
    make_plan,
    rows_in,
    wanted_column,
)
from kfdr_cli.tables.text.quoting import Data, count_lines, quote_cell
from kfdr_cli.warning_codes import Code, warn


class Rows(NamedTuple):
    """Some text, and the rows in it."""

    text: Bytes
    starts: Ints
    stops: Ints
    headers: Ints  # where each repeated header stops

    def _with_other_lines(self, kept: Ints) -> tuple[Ints, Ints]:
        """Gives the stretches that hold these rows, and all that is no row, such as a comment."""
        text, stops = self.text, self.stops
        afters = np.minimum(stops + 1, text.size)
        is_cr = text.take(stops, mode="clip") == ord("\r")
        is_lf = text.take(afters, mode="clip") == ord("\n")
        afters += is_cr & is_lf & (afters < text.size)
        # Stretch i is what lies between rows i - 1 and i, and row i too if that is kept.
        firsts, lasts = np.append(0, afters), np.append(self.starts, text.size)
        lasts[kept] = afters[kept]
        return firsts[lasts > firsts], lasts[lasts > firsts]

    def only(self, kept: Ints, has_other_lines: bool = True) -> "Rows":
        """Leaves out the other rows."""
        starts, stops = self.starts[kept], self.stops[kept]
        if has_other_lines:
            firsts, lasts = self._with_other_lines(kept)
        else:  # each row, with its line end, reaches to the next
            is_last = kept == self.starts.size - 1
            following = self.starts.take(kept + 1, mode="clip")
            firsts, lasts = starts, np.where(is_last, self.text.size, following)
        text = loops.splice(self.text[:0], np.zeros_like(firsts), self.text, firsts, lasts)
        moved_by = (lasts - np.cumsum(lasts - firsts)).astype(np.int32)
        if not has_other_lines:
            return Rows(text, starts - moved_by, stops - moved_by, self.headers)
        places = starts, stops, self.headers
        return Rows(text, *(at - moved_by[firsts.searchsorted(at, "right") - 1] for at in places))


class SetAside(NamedTuple):
    """The rows of a block that may be hits."""

    starts: Spooled
    numbers: Spooled  # among the block's rows
    text: Spooled


@dataclass(frozen=True)
class BlockNotes:
    """What the second pass needs to know of a block, so that nothing is parsed twice."""

    size: int
    checksum: int
    first_test: int
    headers: Ints
    p: Spooled
    stops: Spooled  # of its rows
    set_aside: SetAside | None  # with --significant; `p` and `stops` are then of these rows


class TextTable(Table):
    def __init__(self, text: TextForm, plan: Plan, advice: str = "") -> None:
        """`advice` goes with any error in a row."""
        self._text, self._plan, self._advice = text, plan, advice
        self.source, self.sheet = text.source, text.sheet
        self.layout, self.columns, self.values = plan.layout, plan.columns, plan.values
        self.has_rows = bool(self.layout.rows)
        self.sep = self.layout.sep.decode()
        self.dialect = (self.layout.sep, self.layout.trailing)
        self.format = {b"\t": "TSV", b",": "CSV", b";": "CSV"}.get(self.layout.sep, "text")
        self._top_checksum = 0
        self._kept: list[BlockNotes] = []

    def first_cells(self) -> dict[int, list[str]]:
        with self.source.text() as stream:
            top = stream.read(self.layout.body + (1 << 20))
        sample = self.layout.read_again(top, SAMPLE)
        return {i: sample.column(i) for i in range(min(sample.width, self.layout.width))}

    def names_beside(self, other: Table) -> Sequence[str]:
        """Gives the names to compare. Only rows show that R has left out that of its row names."""
        headed = isinstance(other, TextTable) and other.layout.header
        if self.layout.header and headed and not (self.has_rows and other.has_rows):
            return tuple(self.layout.header.cells)
        return self.columns.names

    def check_output(self, output: Output) -> None:
        super().check_output(output)
        if self.source.format == "vcf" and self.format != "VCF":  # as with --column QUAL
            cause = (
                f"with --column {self.columns.name} the results are added as columns, not to INFO"
            )
            if split_suffix(output.path)[0].endswith((".vcf", ".bcf")):
                raise UsageError(f"{output.path} would not be valid VCF: {cause}; name it .tsv")
            if output.path == "-":
                warn(Code.MISLEADING_NAME, f"The output is TSV and no longer VCF: {cause}.")

    def _batch(self, cells: TextCells) -> Batch:
        batch = make_batch(self.columns, self.values, cells.values, cells.kinds, cells)
        refuse_invalid(self.columns, self.values, cells.kinds, batch)
        batch.tally.hashed = cells.hashed
        return batch

    def _read_block(self, data: Data, final: bool) -> Block[Batch]:
        return read_block(self._plan, self._batch, data, final)

    def _for_second_pass(
        self, data: Data, block: Block[Batch], hits_upto: float | None
    ) -> tuple[Ints, list[Any]]:
        """Where its headers stop, and the arrays to keep."""
        headers = np.array(block.headers, np.int32)
        p = block.content.ranked_p
        if hits_upto is None:
            return headers, [p, block.stops]
        by_row = p.reshape(block.stops.size, len(self.columns.tested))
        kept = np.flatnonzero(p <= hits_upto)
        if by_row.shape[1] > 1:
            kept = np.flatnonzero((by_row <= hits_upto).any(axis=1))
        rows = Rows(np.frombuffer(data, np.uint8, block.size), block.starts, block.stops, headers)
        rows = rows.only(kept, has_other_lines=block.lines > block.stops.size)
        kept_p = by_row.take(kept, axis=0).ravel()
        return rows.headers, [kept_p, rows.stops, rows.starts, kept, rows.text]

    def _blocks(
        self, stream: TextStream, runtime: Runtime, line: int, request: ScanRequest
    ) -> Iterator[tuple[Block[Any], memoryview, int]]:
        """The content of each is its batch, and what the second pass needs."""

        def read(data: Data, final: bool) -> Block[Any]:
            block: Block[Any] = self._read_block(data, final)
            needed = request.spool and self._for_second_pass(data, block, request.hits_upto)
            return replace(block, content=(block.content, needed))

        # Memory goes with a block's rows, so narrow tables get smaller blocks.
        size = min(runtime.block_size, loops.BYTES_PER_COLUMN * min(max(self.layout.width, 1), 9))
        try:
            yield from read_blocks(stream, read, size, line, runtime)
        except LineFault as fault:
            raise self._describe_fault(fault.offset, fault) from None

    def _describe_fault(self, line: int, fault: LineFault) -> DataError:
        footer = footer_advice(self.source, self._plan, line, self._text.options.skip_footer)
        return DataError(f"{self.source.label}, line {line}{fault}{footer}{self._advice}")

    def scan(self, runtime: Runtime, request: ScanRequest) -> Iterator[Batch]:
        spool, digest, self._hits_upto = request.spool, request.digest, request.hits_upto
        first_test = self.first_test
        self._kept = []
        with self.source.text() as stream:
            top = stream.read(self.layout.body)
            self._top_checksum = crc32(top)
            if digest:
                digest(top)
            first_line = 1 + count_lines(top, 0, len(top))
            for block, content, _ in self._blocks(stream, runtime, first_line, request):
                batch, needed = block.content
                if digest:
                    digest(content)
                if spool:
                    headers, arrays = needed
                    p, stops, *more = map(spool.append, arrays)
                    aside = SetAside(*more) if more else None
                    self._kept.append(
                        BlockNotes(block.size, block.checksum, first_test, headers, p, stops, aside)
                    )
                    first_test += batch.p.size
                yield batch
        if digest:
            digest(self._text.footer)

    def rows_set_aside(self, numbers: Ints) -> dict[int, list[str]]:
        lines: dict[int, bytes] = {}
        for kept in self._kept:
            if kept.set_aside:
                own = kept.first_test + kept.set_aside.numbers.read()
                near = numbers[(numbers >= own.min(initial=0)) & (numbers <= own.max(initial=-1))]
                wanted = np.flatnonzero(np.isin(own, near)).tolist()
                if wanted:
                    text = kept.set_aside.text.read()
                    starts = kept.set_aside.starts.read()
                    stops = kept.stops.read()
                    lines |= {int(own[i]): text[starts[i] : stops[i]].tobytes() for i in wanted}
        if not lines:
            return {}
        cells = self._read_block(b"\n".join(lines.values()), True).content.cells
        return {number: cells.row(i) for i, number in enumerate(lines)}

    def _header_addition(self, annotation: Annotation) -> bytes:
        """What to append to the header, so that the new names stand above the rows' new cells."""
        layout = self.layout
        size = layout.unnamed + len(layout.header.cells) if layout.header else layout.width
        sep = layout.sep.decode()
        names = sep.join(quote_cell(name, sep) for name in self.new_names(annotation))
        return layout.sep * (1 + layout.width - size) + names.encode(errors="surrogateescape")

    def _annotate_top(self, top: bytes, annotation: Annotation) -> bytes:
        """The header, and all above it."""
        if header := self.layout.header:
            return top[: header.stop] + self._header_addition(annotation) + top[header.stop :]
        return top

    def _annotate_rows(self, rows: Rows, keys: Ints, writing: Writing) -> Bytes:
        texts = writing.results.text(keys, self.layout.sep, self.values.mark.encode())
        stops = np.repeat(rows.stops, len(self.columns.tested))
        annotated = loops.splice(rows.text, stops, *texts)
        if count := rows.headers.size:
            addition = self._header_addition(writing.annotation)
            added = np.append(0, np.cumsum(texts.stops - texts.starts))
            places = rows.headers + added[np.searchsorted(stops, rows.headers)]
            ends = np.arange(count + 1) * len(addition)
            names = Texts(np.frombuffer(addition * count, np.uint8), ends[:-1], ends[1:])
            annotated = loops.splice(annotated, places, *names)
        return annotated

    def _all_rows(self, stream: TextStream, writing: Writing) -> Iterator[Bytes]:
        def read_again() -> Iterator[tuple[BlockNotes, Bytes]]:
            for kept in self._kept:
                buffer = np.empty(kept.size, np.uint8)
                if stream.readinto(buffer.data) < kept.size:
                    raise self.source.changed()
                writing.runtime.progress.advance(stream.advanced())
                yield kept, buffer
            if stream.read(1):
                raise self.source.changed()

        def annotate(item: tuple[BlockNotes, Bytes]) -> Bytes:
            kept, buffer = item
            if crc32(buffer) != kept.checksum:
                raise self.source.changed()
            p = kept.p.read()
            stops = kept.stops.read()
            rows = Rows(buffer, stops[:0], stops, kept.headers)
            return self._annotate_rows(rows, writing.results.keys(p, kept.first_test), writing)

        return writing.runtime.map(annotate, read_again())

    def _hits(self, writing: Writing) -> Iterator[Bytes]:
        _, _, results, runtime = writing
        each = len(self.columns.tested)  # tests in a row
        if results.largest_rejected > (self._hits_upto or 0):  # as k can make it in a small family
            before = [kept.checksum for kept in self._kept]
            deque(self.scan(runtime, ScanRequest(Spool(), results.largest_rejected)), maxlen=0)
            if before != [kept.checksum for kept in self._kept]:
                raise self.source.changed()

        def annotate(kept: BlockNotes) -> Bytes:
            assert kept.set_aside
            p = kept.p.read()
            stops = kept.stops.read()
            starts, numbers, text = (array.read() for array in kept.set_aside)
            tests = kept.first_test + numbers[:, None] * each + np.arange(each)
            keys = results.keys_of_some(p, tests.ravel()).reshape(tests.shape)
            hits = np.flatnonzero(results.rejected(keys).any(axis=1))
            rows = Rows(text, starts, stops, kept.headers).only(hits)
            return self._annotate_rows(rows, keys[hits].ravel(), writing)

        # On a few rows of each block, threads would mostly wait for each other.
        aside = sum(kept.set_aside.text.size for kept in self._kept if kept.set_aside)
        few = 4 * aside < sum(kept.size for kept in self._kept)
        return map(annotate, self._kept) if few else runtime.map(annotate, self._kept)

    def _annotate(self, writing: Writing, top: bool) -> Iterator[Any]:
        """Gives the annotated bytes; with `top`, the header and all above it too."""
        with self.source.text() as stream:
            above = stream.read(self.layout.body)
            if crc32(above) != self._top_checksum:
                raise self.source.changed()
            if top:
                yield self._annotate_top(above, writing.annotation)
            if not writing.annotation.significant:
                yield from self._all_rows(stream, writing)
        if writing.annotation.significant:
            yield from self._hits(writing)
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
    plan = make_plan(text.source, layout, text.options)
    label = text.source.label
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
