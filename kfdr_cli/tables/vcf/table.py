"""A VCF file, whose p-values lie inside its fields, and whose results go into INFO."""

import re
from collections.abc import Sequence
from typing import Self

import numpy as np

from kfdr_cli.arrays import Bytes, Ints
from kfdr_cli.errors import DataError, UsageError, quoted
from kfdr_cli.options.settings import Annotation, TableOptions
from kfdr_cli.store.compression import crc32
from kfdr_cli.tables.batches import arrow
from kfdr_cli.tables.batches.batch import Batch, Cells, make_batch
from kfdr_cli.tables.batches.bulk_values import read_values
from kfdr_cli.tables.batches.labels import Labels, RowFault, read_labels
from kfdr_cli.tables.columns.values import INVALID, MISSING, cell_text
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.limits import LONGEST_ROW, TOO_LONG
from kfdr_cli.tables.table import Table, Texts, Writing
from kfdr_cli.tables.text import splice
from kfdr_cli.tables.text import table as plain
from kfdr_cli.tables.text.block_parser import Block, LineFault
from kfdr_cli.tables.text.cell_finder import Lines
from kfdr_cli.tables.text.form import TextForm
from kfdr_cli.tables.text.quoting import TAB, Data, line_end
from kfdr_cli.tables.text.table import Rows, TextTable
from kfdr_cli.tables.vcf.keys import FORMAT, INFO, Key, lacking_in_first, plan_vcf

# Of the new keys of INFO, in their order.
DECLARATIONS = (
    'Number=1,Type=Float,Description="P-value adjusted by kfdr"',
    'Number=0,Type=Flag,Description="Rejected by kfdr"',
    'Number=1,Type=Integer,Description="Number of the locus or unit that the record supports"',
)


class Records(Cells):
    """The records of one block. VCF has no quoting, and no comments below its header."""

    def __init__(
        self, data: Data, width: int, keys: Sequence[Key] = (), shown: Sequence[Key] = ()
    ) -> None:
        """`shown` are the keys that a whole row has: those of the family's first file."""
        self._data, self._width, self._keys, self._shown = data, width, keys, shown
        self.lines = lines = Lines(data, TAB, width, quoting=False)
        self.rows = np.flatnonzero(lines.stops > lines.starts)
        faulty = ~lines.regular[self.rows] | (lines.bytes[lines.starts[self.rows]] == ord("#"))
        if (lines.stops - lines.starts > LONGEST_ROW).any():
            raise LineFault(int(np.argmax(lines.stops - lines.starts)), f": {TOO_LONG}")
        if faulty.any():
            raise LineFault(
                int(self.rows[faulty.argmax()]),
                f": not a VCF record of {width} fields; check that the file is whole, and join "
                "VCF files with bcftools concat",
            )

    def field(self, number: int) -> tuple[Ints, Ints]:
        return self.lines.cells(number, self.rows)

    def bounds(self, column: int) -> tuple[Ints, Ints]:
        """Where each record's field or value starts and stops; at one place if it has none."""
        if column < self._width:
            return self.field(column)
        key = self._keys[column - self._width]
        return self._in_info(key.name) if key.field == INFO else self._in_study(key)

    def labels(self, column: int, rows: Ints | None = None) -> Labels:
        wanted = slice(None) if rows is None else rows
        if column >= self._width and (key := self._keys[column - self._width]).is_flag:
            infos = arrow.cut(self.lines.bytes, *self.field(INFO))
            is_set = arrow.search(infos, f"(?-i)(^|;){re.escape(key.name)}(;|$)")
            return Labels.of(is_set[wanted].astype(np.int32), "01")
        starts, stops = self.bounds(column)
        return read_labels(self.lines.bytes, starts[wanted], stops[wanted])

    def row(self, row: int) -> list[str]:
        line = self._data[self.lines.starts[self.rows[row]] : self.lines.stops[self.rows[row]]]
        record = list(map(cell_text, line.split(TAB)))
        return record + [key.value_in(record) for key in self._shown]

    def _in_info(self, name: str) -> tuple[Ints, Ints]:
        first, last = self.field(INFO)
        pattern = rb"[\t;]%b=([^;\t\r\n]*)" % re.escape(name.encode(errors="replace"))
        spans = np.array(
            [found.span(1) for found in re.finditer(pattern, self._data)], np.int64
        ).reshape(-1, 2)
        row = last.searchsorted(spans[:, 0]).clip(max=last.size - 1)
        inside = (first[row] < spans[:, 0]) & (spans[:, 0] <= last[row])
        starts, stops = last.copy(), last.copy()
        starts[row[inside]], stops[row[inside]] = spans[inside].T
        return starts, stops

    def _in_study(self, key: Key) -> tuple[Ints, Ints]:
        formats = read_labels(self.lines.bytes, *self.field(FORMAT))
        names = [text.split(":") for text in formats.strings()]
        index = np.array(
            [own.index(key.name) if key.name in own else -1 for own in names], np.int64
        )[formats.which]
        first, last = self.field(key.field)
        colons = np.append(np.flatnonzero(self.lines.bytes == ord(":")), len(self._data))
        closing = colons.searchsorted(first) + index  # the colon after the value, if it has one
        starts = np.where(index > 0, colons.take(closing - 1, mode="clip") + 1, first)
        stops = np.minimum(colons.take(closing, mode="clip"), last)
        absent = (index < 0) | (starts > last)  # a study may leave out its last values
        return np.where(absent, last, starts), np.where(absent, last, stops)


class VcfTable(TextTable):
    def __init__(self, text: TextForm) -> None:
        plan, self._keys = plan_vcf(text)
        super().__init__(text, plan)
        self.format = "VCF"
        self._shown = self._keys
        self._borrowed: list[bytes] = []  # definitions from the family's other files

    def names_beside(self, other: Table) -> Sequence[str]:
        return self.layout.names

    def _top(self) -> tuple[str, bytes]:
        with self.source.text() as stream:
            return self.source.label, stream.read(self.layout.line.start)

    def check_together(self, tables: Sequence[Self]) -> None:
        super().check_together(tables)
        tables[0]._borrowed = lacking_in_first(table._top() for table in tables)
        for table in tables:
            table._shown = tables[0]._keys

    def new_names(self, annotation: Annotation) -> list[str]:
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.]*", annotation.prefix):
            raise UsageError("a key of VCF takes only letters, digits, _ and .; change --prefix")
        return [f"INFO/{name.upper()}" for name in super().new_names(annotation)]

    def _describe_fault(self, line: int, fault: LineFault) -> DataError:
        return DataError(f"{self.source.label}, line {line}{fault}")

    def _read_block(self, data: Data, final: bool) -> Block[Batch]:
        columns = self.columns
        records = Records(data, self.layout.width, self._keys, self._shown)
        lines, rows = records.lines, records.rows
        starts, stops = records.bounds(columns.p)
        values, kinds = read_values(self.values, lines.bytes, starts, stops)
        for row in np.flatnonzero(kinds == INVALID):
            if re.fullmatch(rb"\.(,\.)+", data[starts[row] : stops[row]]):  # for each allele
                kinds[row] = MISSING
        try:
            batch = make_batch(
                columns, self.values, values[:, None], kinds[:, None], records, self._plan.lenient
            )
        except RowFault as fault:
            raise LineFault(int(rows[fault.row]), str(fault)) from None
        for row in np.flatnonzero((kinds == INVALID) & batch.selected):
            text = cell_text(data[starts[row] : stops[row]])
            several = (
                "holds several values; give each allele its own record with bcftools norm -m -any"
            )
            if "," in text or not self._plan.lenient:
                problem = several if "," in text else self.values.problem(text)
                raise LineFault(int(rows[row]), f", {columns.name}: {quoted(text)} {problem}")

        starts, stops = lines.starts[rows].astype(np.int32), lines.stops[rows].astype(np.int32)
        return Block(batch, len(data), lines.starts.size, crc32(data), starts, stops, [])

    def _new_keys(self, annotation: Annotation) -> list[str]:
        return [name.removeprefix("INFO/") for name in self.new_names(annotation)]

    def _annotate_top(self, top: bytes, annotation: Annotation) -> bytes:
        start = self.layout.line.start
        end = top[slice(*line_end(top, 0))].decode()
        pairs = zip(self._new_keys(annotation), DECLARATIONS, strict=False)
        declarations = "".join(f"##INFO=<ID={key},{meaning}>{end}" for key, meaning in pairs)
        borrowed = b"".join(line + end.encode() for line in self._borrowed)
        return top[:start] + borrowed + declarations.encode() + top[start:]

    def _entries(self, texts: Texts, annotation: Annotation) -> Bytes:
        """The new cells of a TSV, respelled as entries of INFO, with a line for each record."""
        padj, reject, *unit = (b";" + key.encode() for key in self._new_keys(annotation))
        cells = arrow.cut(*texts)
        nothing = arrow.from_bytes([b""])[0]
        lines = arrow.parts(arrow.join(cells, nothing, b"\n"))[1].tobytes()
        steps = [(b"\tNA\tNA", b""), (b"\tFALSE", b""), (b"\tTRUE", reject), (TAB, padj + b"=")]
        if unit:
            number = unit[0] + b"="
            supports = [(b"\tNA\tNA\t", number), (b"\tTRUE\t", reject + number)]
            steps = [(b"\tNA\n", b"\n"), *supports, *steps]
        for old, new in steps:
            lines = lines.replace(old, new)
        return np.frombuffer(lines, np.uint8)

    def _annotate_rows(self, rows: Rows, keys: Ints, writing: Writing) -> Bytes:
        data = rows.buffer[: rows.size]
        if not keys.size:
            return data
        entries = self._entries(writing.results.text(keys, TAB, b"."), writing.annotation)
        stops = np.flatnonzero(entries == ord("\n"))
        starts = np.append(0, stops[:-1] + 1)

        # An INFO with nothing in it loses its dot, and needs no semicolon.
        first, places = Records(data.tobytes(), self.layout.width).field(INFO)
        tested = stops > starts
        dot = tested & (places - first == 1) & (data.take(first, mode="clip") == ord("."))
        starts += dot | (tested & (places == first))
        data = np.delete(data, first[dot])
        return splice.insert(
            data, data.size, places - np.cumsum(dot), Texts(entries, starts, stops)
        )


def open_table(source: Source, options: TableOptions) -> Table:
    """Opens a VCF file; as plain text, if --column picks a fixed column such as QUAL."""
    column = options.column or ""
    if column.isdigit() or column.upper() in ("QUAL", "ID", "INFO"):
        return plain.open_table(source, options)
    return VcfTable(TextForm(source, options).without_footer())


open_whole = plain.open_whole
