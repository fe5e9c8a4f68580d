"""The columns that say where a variant is, and which gene a row belongs to."""

import re
import shlex
from collections.abc import Callable, Sequence

from kfdr_cli.errors import DataError, UsageError, flag
from kfdr_cli.tables.columns.columns import describe_names, find_column, split_list
from kfdr_cli.tables.columns.names import compact
from kfdr_cli.tables.columns.values import is_missing, number_in

Sample = Callable[[int], list[str]]  # a column's cells in the first rows

# Names as `compact` spells them. A genome's build may follow, as in pos_hg38.
_BUILD = r"(?:(?:hg|b|grch|build|mm)?\d\d)?"
_CHROMOSOME = r"(?:hm|var|variant|snp)?(?:chr|chrom|chromosome)(?:name|id)?|seqnames?|contig"
# The first that fits wins. GENPOS is in base pairs in REGENIE, and in morgans in BOLT-LMM.
_POSITIONS = (
    r"(?:hm|var|variant|snp|chr|phys|physical|bp)?(?:bp|pos|position)(?:bp)?|ps|varfrom|"
    r"basepairs?(?:location|position)?",
    r"genpos",
)
_VARIANT = r"(?:hm)?(?:variant|var|snps?|rs|marker)(?:ids?|name)?|id"
_GENE = r"(?:gene|phenotype|phe|moleculartrait|feature|probe)(?:id|name|symbol)?|egene|ensg"

# 1:12345:A:G, 1:123_A/G, chr1_591531_G_A_b38, 1-55516888-G-GA. Before a colon any name will do.
_NUMBER = r"\d+(?:(?:\.\d+)?[eE]\+\d+)?"  # R pastes 1e+06 into an id too
_USUAL = r"(?:(?i:chr)[0-9A-Za-z]+|\d{1,2}[A-D]?|[XYZW]|XY|MT?)"
ID_PATTERN = rf"^(?P<chromosome>{_USUAL}[_-]|[^:\s]+:)(?P<position>{_NUMBER})(?:$|[^\d.,])"


def chromosome_name(text: str) -> str:
    """chr1, Chr1, 1 and 01 are one chromosome."""
    name = text[3:] if text[:3].lower() == "chr" and text[3:] else text
    return (name.lstrip("0") or "0") if name.isdigit() else name


def _named(names: Sequence[str], pattern: str) -> list[int]:
    fits = re.compile(f"(?:{pattern}){_BUILD}").fullmatch
    return [i for i, name in enumerate(names[:200]) if fits(compact(name))]


def _mostly(cells: list[str], is_right: Callable[[str], object]) -> bool:
    filled = [cell for cell in cells[:50] if not is_missing(cell)]
    right = sum(map(bool, map(is_right, filled)))
    return not cells or 2 * right >= len(filled) > 0


def _is_whole(cell: str) -> bool:
    number = number_in(cell)
    return number is not None and number.is_integer()


def _is_id(cell: str) -> bool:
    return bool(re.match(f"{_USUAL}[:_-]", cell) and re.match(ID_PATTERN, cell))


def _usual_position(names: Sequence[str], sample: Sample) -> tuple[int, ...]:
    """By the names: a chromosome and a position, or else a variant's id with both."""
    for chromosome in _named(names, _CHROMOSOME)[:1]:
        for pattern in _POSITIONS:
            for column in _named(names, pattern):
                # A map in morgans starts with zeros, so one fraction rules it out.
                in_morgans = any(0 < (number_in(cell) or 0) < 1 for cell in sample(column))
                if _mostly(sample(column), _is_whole) and not in_morgans:
                    return chromosome, column
    return tuple(i for i in _named(names, _VARIANT) if _mostly(sample(i), _is_id))[:1]


def position_columns(
    names: Sequence[str], sample: Sample, given: str | None, place: str
) -> tuple[int, ...]:
    if given is not None:
        found = tuple(
            find_column(names, one, "--position", place) for one in split_list(given, names)
        )
        if len(found) > 2 or len(set(found)) < len(found):
            raise UsageError(f"{flag('--position')} takes two columns, as in CHR,BP; or one of ids")
        return found
    if usual := _usual_position(names, sample):
        return usual
    ids = [i for i in range(min(len(names), 200)) if _mostly(sample(i), _is_id)]
    if len(ids) != 1:
        raise DataError(
            f"{place}: {flag('--loci')} needs each variant's chromosome and position; "
            f"{describe_names(names)}. Name the two with {flag('--position', 'CHR,BP')}, or a "
            f"column of ids such as 1:12345:A:G with {flag('--position', 'ID')}"
        )
    return (ids[0],)


def id_column(names: Sequence[str], position: Sequence[int]) -> int | None:
    """The column that names each variant: by its rs number if there is one, or else in any way."""
    named = sorted(_named(names, _VARIANT), key=lambda i: "rs" not in compact(names[i]))
    return next(iter(named or (position if len(position) == 1 else ())), None)


def flag_that_counts(names: Sequence[str], sample: Sample) -> str | None:
    """The one that would count what the users of such a table report, and not its rows."""
    position = _usual_position(names, sample)
    variants = [i for i in _named(names, _VARIANT) if compact(names[i]) != "id"]
    for gene in _named(names, _GENE) if variants else ():
        cells = sample(gene)
        if not any(map(is_missing, cells)):  # or it only annotates some of the variants
            has_one_row_each = len(set(cells)) == len(cells)
            return None if has_one_row_each else f"--unit {shlex.quote(names[gene])}"
    return "--loci 500kb" if position else None
