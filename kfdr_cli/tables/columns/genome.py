"""The columns that say where a variant is, and which gene a row belongs to."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from kfdr_cli.counting import Counting
from kfdr_cli.errors import DataError, UsageError, flag, quoted
from kfdr_cli.options.kinds import BareNumber
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.columns.columns import describe_names, find_column, split_list
from kfdr_cli.tables.columns.names import compact
from kfdr_cli.tables.columns.values import is_missing, number_in
from kfdr_cli.warning_codes import Code, warn

Sample = Callable[[int], list[str]]  # a column's cells in the first rows

# Names as `compact` spells them. A genome's build may follow, as in pos_hg38.
_BUILD = r"(?:(?:hg|b|grch|build|mm)?\d\d)?"
_CHROMOSOME = r"(?:hm|var|variant|snp)?(?:chr|chrom|chromosome)(?:name|id)?|seqnames?|contig"
# The first that fits wins. GENPOS is in base pairs in REGENIE, and in morgans in BOLT-LMM.
_POSITIONS = (
    r"(?:hm|var|variant|snp|chr|phys|physical|bp)?(?:bp|pos|position)(?:bp)?|ps|varfrom|"
    r"basepairs?(?:location|position)?",
    r"genpos|mapinfo",
)
_TASSEL = ("locus", "site")  # elsewhere a locus is seldom a chromosome
_TRAIT = (
    r"(?:trait|pheno|phenotype|phe|moleculartrait|outcome|exposure|endpoint|disease|study|cohort|"
    r"analysis|model|method|tissue|celltype|ancestry|pop|population|sex|stratum|env|environment|"
    r"protein|analyte|metabolite)s?(?:id|name|code|label)?"
)
_CPG = r"cpgs?(?:id|name|site)?|ilmnid|mapinfo"
_VARIANT = r"(?:hm)?(?:variant|var|snps?|rs|marker)(?:ids?|name)?|id"
_GENE = r"(?:gene|phenotype|phe|moleculartrait|feature|probe)(?:id|name|symbol)?|egene|ensg"
_GROUP = r"(?:cluster|group|ident|celltype|contrast|comparison)s?(?:id|name)?"

# 1:12345:A:G, 1:123_A/G, chr1_591531_G_A_b38, 1-55516888-G-GA. Before a colon any name will do.
_NUMBER = r"\d+(?:(?:\.\d+)?[eE]\+\d+)?"  # R pastes 1e+06 into an id too
_USUAL = r"(?:(?i:chr)[0-9A-Za-z]+|\d{1,2}[A-D]?|[XYZW]|XY|PAR[12]|MT?)"
ID_PATTERN = rf"^(?P<chromosome>{_USUAL}[_-]|[^:\s]+:)(?P<position>{_NUMBER})(?:$|[^\d.,])"


# Before two alleles, any name will do too: NC_000001.1_10000_A_G, and pyseer's contig_12_345_A_T.
CONTIG_PATTERN = r"^(?P<chromosome>\S+[_-])(?P<position>\d+)[_-][ACGTN]+[_-][ACGTN*,]+(?:_b\d+)?$"
# Before the colon of some ids stands the variant's own name, as in rs367896724:10177:A:AC.
VARIANT_NAME = r"(^|[^a-z])rs\d|^(ss|[en]s?sv|kgp|exm|affx|ax)[-_]?\d"
_SAME_CHROMOSOME = {"M": "MT"} | dict.fromkeys(("XY", "PAR", "PAR1", "PAR2", "XPAR1", "XPAR2"), "X")
SHORTEST_USUAL_DISTANCE = 10_000  # base pairs; other tools take the number of --loci as kilobases


def without_decimals(chromosome: str) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", chromosome)


@lru_cache(maxsize=1024)
def chromosome_name(text: str, old_rules: bool = False) -> str:
    """Gives one name to all spellings of a chromosome, such as chr1, 01 and 1.0, or M and MT.

    23 and X stay apart, since cattle have both. `old_rules` are those of scans before format 4.
    """
    name = text[3:] if text[:3].lower() == "chr" and text[3:] else text
    if not old_rules:
        name = without_decimals(name.upper())
        name = _SAME_CHROMOSOME.get(name.replace("_", ""), name)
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
    is_usual = re.match(f"{_USUAL}[:_-]", cell) and re.match(ID_PATTERN, cell)
    return bool(is_usual or re.match(CONTIG_PATTERN, cell))


def _usual_position(names: Sequence[str], sample: Sample) -> tuple[int, ...]:
    """Finds a chromosome and a position by their names, or else a variant's id with both."""
    for chromosome in _named(names, _CHROMOSOME)[:1]:
        for pattern in _POSITIONS:
            for column in _named(names, pattern):
                # A map in morgans starts with zeros, so one fraction rules it out.
                in_morgans = any(0 < (number_in(cell) or 0) < 1 for cell in sample(column))
                if _mostly(sample(column), _is_whole) and not in_morgans:
                    return chromosome, column
    pair = [i for name in _TASSEL for i in _named(names, name)[:1]]
    if len(pair) == 2 and _mostly(sample(pair[1]), _is_whole):
        return tuple(pair)
    return tuple(i for i in _named(names, _VARIANT) if _mostly(sample(i), _is_id))[:1]


def _is_swapped(names: Sequence[str], sample: Sample, first: int, second: int) -> bool:
    """Whether the first column looks like positions, and the second like chromosomes."""
    if first in _named(names, "|".join(_POSITIONS)) and second in _named(names, _CHROMOSOME):
        return True
    left, right = sample(first), sample(second)
    largest = [max((number_in(cell) or 0 for cell in cells), default=0) for cells in (left, right)]
    return largest[0] > 1000 and largest[1] < 100 and len(set(left)) > len(set(right))


def _refuse_grouped_digits(names: Sequence[str], sample: Sample, place: str) -> None:
    for column in _named(names, _POSITIONS[0]):
        for cell in sample(column):
            if re.fullmatch(r"\d{1,3}([.,'\s]\d{3}){2,}", cell):
                raise DataError(
                    f"{place}: column {quoted(names[column])} has positions such as "
                    f"{quoted(cell)}; save them without marks between the thousands"
                )


def _warn_on_distance(names: Sequence[str], sample: Sample, distance: int) -> None:
    is_bare = isinstance(distance, BareNumber)
    firsts = (cell for i in range(min(len(names), 10)) for cell in sample(i)[:1])
    of_cpgs = _named(names, _CPG) or any(re.match(r"cg\d{6}", cell) for cell in firsts)
    if distance < SHORTEST_USUAL_DISTANCE and (is_bare or not of_cpgs):
        warn(
            Code.SHORT_DISTANCE,
            f"The distance of the loci is only {distance:,} base pairs. Where LD reaches further, "
            "one signal counts as many loci."
            + (f" For kilobases, write {distance}kb." if is_bare else ""),
        )


def _warn_on_zero_based(names: Sequence[str], sample: Sample, chromosome: int, start: int) -> None:
    """BED gives a variant a start that counts from 0, and an end that is its usual position."""
    is_start = start in _named(names, r"(?:chrom|chr|bed)?(?:start|begin|beg)(?:pos)?|pos0")
    for end in _named(names, r"(?:chrom|chr|bed)?(?:end|stop)(?:pos)?")[:1] if is_start else ():
        pairs = zip(map(number_in, sample(start)), map(number_in, sample(end)), strict=True)
        one_apart = [last == first + 1 for first, last in pairs if first is not None]
        if 2 * sum(one_apart) > len(one_apart):
            right = flag("--position", (names[chromosome] or str(chromosome + 1), names[end]))
            warn(
                Code.ZERO_BASED,
                f"Column {quoted(names[start])} seems to count from 0, as in BED, so the spans lie "
                f"one base too early. Pass {right}.",
            )


def position_columns(
    names: Sequence[str], sample: Sample, options: TableOptions, place: str
) -> tuple[int, ...]:
    """Finds the chromosome and the position, or an id with both, for --loci."""
    _warn_on_distance(names, sample, options.loci or 0)
    for region in () if options.scanned_before(5) else options.one_locus:
        if 20 * region.end < (options.loci or 0):  # so it lies within one locus as it is
            raise UsageError(
                f"the region {quoted(str(region))} ends only {region.end:,} base pairs into its "
                "chromosome; give both ends their unit, as in chr8:7Mb-13Mb"
            )
    if options.position is not None:
        wanted = split_list(options.position, names)
        found = tuple(find_column(names, one, "--position", place) for one in wanted)
        if len(found) > 2 or len(set(found)) < len(found):
            raise UsageError(f"{flag('--position')} takes two columns, as in CHR,BP; or one of ids")
        if len(found) == 2 and not options.scanned_before(4) and _is_swapped(names, sample, *found):
            right = tuple(names[i] or str(i + 1) for i in reversed(found))
            raise DataError(
                f"{place}: the columns are the wrong way round; the chromosome comes first, as in "
                f"{flag('--position', right)}"
            )
        if len(found) == 2:
            _warn_on_zero_based(names, sample, *found)
        return found
    if usual := _usual_position(names, sample):
        return usual
    ids = [i for i in range(min(len(names), 200)) if _mostly(sample(i), _is_id)]
    if len(ids) != 1:
        _refuse_grouped_digits(names, sample, place)
        raise DataError(
            f"{place}: {flag('--loci')} needs each variant's chromosome and position; "
            f"{describe_names(names)}. Name the two with {flag('--position', 'CHR,BP')}, or a "
            f"column of ids such as 1:12345:A:G with {flag('--position', 'ID')}"
        )
    return (ids[0],)


def trait_columns(names: Sequence[str], sample: Sample) -> list[int]:
    """Finds the columns that may name a row's study. One with gaps only annotates variants."""
    return [i for i in _named(names, _TRAIT) if not any(map(is_missing, sample(i)))]


def ids_and_groups(names: Sequence[str]) -> tuple[int, ...]:
    """Finds the columns of a table of markers: the genes, and the groups they were tested in."""
    ids = _named(names, f"{_GENE}|names?|symbol|id")[:1]
    groups = _named(names, _GROUP)[:1]
    return (*ids, *groups) if ids and groups else ()


def id_column(names: Sequence[str], position: Sequence[int]) -> int | None:
    """The column that names each variant: by its rs number if there is one, or else in any way."""
    named = sorted(_named(names, _VARIANT), key=lambda i: "rs" not in compact(names[i]))
    return next(iter(named or (position if len(position) == 1 else ())), None)


def countable_in(names: Sequence[str], sample: Sample) -> Counting | None:
    """What the users of such a table report, if that is not its rows."""
    position = _usual_position(names, sample)
    variants = [i for i in _named(names, _VARIANT) if compact(names[i]) != "id"]
    genes_first = sorted(_named(names, _GENE), key=lambda i: "gene" not in compact(names[i]))
    for gene in genes_first if variants else ():
        cells = sample(gene)
        if not any(map(is_missing, cells)):  # or it only annotates some of the variants
            has_one_row_each = len(set(cells)) == len(cells)
            return None if has_one_row_each else Counting(unit=names[gene])
    return Counting(loci=500_000) if position else None
