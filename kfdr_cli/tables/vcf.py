"""VCF, read as delimited text whose keys count as columns. The results go into INFO."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from kfdr_cli.arrays import Bytes, Ints
from kfdr_cli.errors import DataError, UsageError, listed, quoted
from kfdr_cli.options.settings import Annotation, TableOptions
from kfdr_cli.store.outputs import crc32
from kfdr_cli.tables import arrow
from kfdr_cli.tables.batch import Batch, Cells, make_batch
from kfdr_cli.tables.columns.choice import choose_columns
from kfdr_cli.tables.columns.names import is_raw_p, scale_of
from kfdr_cli.tables.columns.values import INVALID, MISSING, ValueReader, cell_text
from kfdr_cli.tables.labels import Labels, RowFault, read_labels, read_values
from kfdr_cli.tables.limits import LONGEST_ROW, SAMPLE, TOO_LONG
from kfdr_cli.tables.loops import in_use as loops
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import Table, Texts, Writing
from kfdr_cli.tables.text import delimited
from kfdr_cli.tables.text.block_parser import Block, LineFault, Lines
from kfdr_cli.tables.text.delimited import Rows, TextTable
from kfdr_cli.tables.text.header import FirstLines
from kfdr_cli.tables.text.layout import Layout, lines_from
from kfdr_cli.tables.text.plan import Plan, TextForm
from kfdr_cli.tables.text.quoting import TAB, Data, line_end

_DEFINITION = re.compile(rb"^##([^=\s]+)=<([^\r\n]*)>", re.MULTILINE)
_FIELD = re.compile(r'([^=,\s]+)=("(?:[^"\\]|\\.)*"|[^,]*)')
# The fields on which the meaning of a record depends. A description may be worded in any way.
BINDING = {
    "INFO": ("Number", "Type"),
    "FORMAT": ("Number", "Type"),
    "contig": ("length", "md5", "assembly"),
}


class Definition(NamedTuple):
    kind: str
    id: str
    fields: dict[str, str]
    line: bytes


def definitions(top: bytes) -> Iterator[Definition]:
    for found in _DEFINITION.finditer(top):
        fields = dict(_FIELD.findall(found[2].decode("latin-1")))
        if "ID" in fields:
            yield Definition(found[1].decode("latin-1"), fields["ID"], fields, found[0])


def lacking_in_first(tops: Iterable[tuple[str, bytes]]) -> list[bytes]:
    """Gives the lines that the first file's header needs, to head the records of all."""
    settled: dict[tuple[str, str, str], tuple[str, str]] = {}
    known = set()
    lacking = []
    for i, (label, top) in enumerate(tops):
        for kind, name, fields, line in definitions(top):
            for field in filter(fields.__contains__, BINDING.get(kind, ())):
                value, origin = settled.setdefault((kind, name, field), (fields[field], label))
                if value != fields[field] and origin != label:
                    raise DataError(
                        f"{label} defines {kind} {quoted(name)} with {field}={fields[field]}, but "
                        f"{origin} with {field}={value}; check that they belong together, and give "
                        "them one header with bcftools reheader"
                    )
            if i and (kind, name) not in known:
                lacking.append(line)
            known.add((kind, name))
    return lacking


INFO, FORMAT = 7, 8  # positions among a record's fields; the studies follow


class Key(NamedTuple):
    field: int
    name: str
    is_flag: bool = False  # it has no value, and reads as 1 or 0

    def value_in(self, record: list[str]) -> str:
        if self.is_flag:
            return str(int(self.name in record[INFO].split(";")))
        if self.field == INFO:
            pairs = (entry.partition("=") for entry in record[INFO].split(";"))
            return next((value for name, _, value in pairs if name == self.name), "")
        return dict(
            zip(record[FORMAT].split(":"), record[self.field].split(":"), strict=False)
        ).get(self.name, "")


def _keys(top: bytes, layout: Layout) -> dict[str, Key]:
    """Gives the keys by their names as columns, with any that the first records use undeclared."""
    declared = {(one.kind, one.id): one for one in definitions(top)}
    info = {
        name: one.fields.get("Type") == "Flag"
        for (kind, name), one in declared.items()
        if kind == "INFO"
    }
    for entry in ";".join(layout.column(INFO)).split(";"):
        name, equals, _ = entry.partition("=")
        if name not in ("", "."):
            info.setdefault(name, not equals)
    keys = {f"INFO/{name}": Key(INFO, name, is_flag) for name, is_flag in info.items()}
    if studies := range(FORMAT + 1, layout.width):
        names = [name for kind, name in declared if kind == "FORMAT"]
        names += [name for cell in layout.column(FORMAT) for name in cell.split(":")]
        for study in studies:
            label = layout.names[study] if len(studies) > 1 else "FORMAT"
            keys |= {f"{label}/{name}": Key(study, name) for name in dict.fromkeys(names)}
    return keys


def _column(wanted: str | None, keys: dict[str, Key], layout: Layout, place: str) -> str:
    """The key of the p-values, which may be left to be found, or named in part."""
    if wanted in keys:
        return wanted
    if wanted is None:
        found = [name for name, key in keys.items() if key.name == "LP"]
        found = [name for name in found if keys[name].field != INFO] or found
        found = found or [
            name for name, key in keys.items() if is_raw_p(key.name) and not key.is_flag
        ]
    else:
        where, _, own = wanted.rpartition("/")
        found = [
            name
            for name, key in keys.items()
            if key.name == own
            and where in ("", layout.names[key.field], "INFO" if key.field == INFO else "FORMAT")
        ]
    if len(found) == 1:
        return found[0]
    problem = "several keys may hold the p-values" if found else f"no key {wanted or 'LP'}"
    raise DataError(
        f"{place}: {problem}; pick one of {listed(found or list(keys), 30) or 'its keys'} with "
        "--column"
    )


def plan_vcf(text: TextForm) -> tuple[Plan, list[Key]]:
    """The plan's columns are the record's fields, and then these keys."""
    if text.options.columns is not None:
        raise UsageError(
            "a VCF file takes one key at a time; use --column, with a --prefix for each"
        )
    top = FirstLines(text.source, TableOptions()).data
    label = text.source.label
    line = next(
        one
        for one in lines_from(top + b"\n\n", 0, 1)
        if not one.text.lstrip(b"\xef\xbb\xbf").startswith(b"##")
    )
    place = f"{label}, line {line.number}"
    if not line.text.startswith(b"#CHROM\t") or line.text.count(TAB) < INFO or b'"' in line.text:
        raise DataError(
            f"{place}: VCF needs its #CHROM line here, with eight or more names between tabs"
        )
    layout = replace(
        Layout.read(top, line, TAB, True, SAMPLE),
        width=line.text.count(TAB) + 1,
        unnamed=0,
        trailing=False,
    )
    keys = _keys(top[: line.start], layout)
    listed_keys = list(keys.values())
    records = [row for row in layout.rows if len(row) == layout.width]

    def cells(column: int) -> list[str]:
        if column < layout.width:
            return layout.column(column)
        return [listed_keys[column - layout.width].value_in(record) for record in records]

    column = _column(text.options.column, keys, layout, place)
    scale = "neglog10" if keys[column].name == "LP" else scale_of(keys[column].name)
    options = replace(text.options, column=column, scale=text.options.scale or scale)
    columns = choose_columns([*layout.names, *keys], cells, options, place)
    values = ValueReader.of(options, columns.scale)
    return Plan(replace(layout, rows=layout.rows[:1]), columns, values, []), listed_keys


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
            batch = make_batch(columns, self.values, values[:, None], kinds[:, None], records)
        except RowFault as fault:
            raise LineFault(int(rows[fault.row]), str(fault)) from None
        for row in np.flatnonzero((kinds == INVALID) & batch.selected):
            text = cell_text(data[starts[row] : stops[row]])
            several = (
                "holds several values; give each allele its own record with bcftools norm -m -any"
            )
            if "," in text or not columns.lenient:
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
        data = rows.text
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
        return loops.splice(data, places - np.cumsum(dot), entries, starts, stops)


def open_table(source: Source, options: TableOptions) -> Table:
    """Opens a VCF file; as plain text, if --column picks a fixed column such as QUAL."""
    column = options.column or ""
    if column.isdigit() or column.upper() in ("QUAL", "ID", "INFO"):
        return delimited.open_table(source, options)
    return VcfTable(TextForm(source, options).without_footer())


open_whole = delimited.open_whole
