"""Every option of an analysis, declared once. Those that say where results go are in `cli/`."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from kfdr_cli.counting import Counting
from kfdr_cli.options import kinds
from kfdr_cli.options.kinds import (
    Choice,
    ColumnName,
    ColumnNames,
    Count,
    Kind,
    Number,
    Several,
    Switch,
    option,
)
from kfdr_cli.stats.procedures import methods as known
from kfdr_cli.stats.procedures.methods import Method, Procedure

if TYPE_CHECKING:
    from kfdr_cli.stats.resampling.draws import Draws

# The headings of --help, in their order.
SECTIONS = (
    COMMON := "Common options",
    LOCI := "Loci and genes",
    EFFECT := "The size of the effect",
    CORRELATION := "Correlated tests",
    FAMILY := "Which tests make a family",
    DESIGN := "The design",
    VALUES := "The values",
    TEST := "The test",
    READING := "Reading the table",
    FILE := "How the file is written",
    OTHER := "Other options",
)

LOG_SCALES = ("neglog10", "log10", "ln", "negln", "phred")
STATISTIC_SCALES = ("z", "chisq")
FEWEST_DRAWS = 20
MOST_REPEATS = 10_000_000  # draws, permutations or replicates
PATH = kinds.File("FILE")
SEED = Count(least=0, most=10**40)
SEED_HELP = "Seed for the random draws; the same seed gives the same result."
KS_HELP = "The values of k, with commas. Each is one more than the false leads you can afford."
LAM_HELP = "Estimate the share of tests with no effect from the p-values above this."
PREFIX_HELP = "What stands before the samples' names in the matrix, if several sets of columns fit."
NOT_WITH_GROUPS = {
    "--by --columns": "loci and units are counted in one family and one column; run one at a time",
    "--matrix --permuted": "loci and units are counted without draws",
}
ONE_WHOLE_FAMILY = {
    "--by --each-column --n-tests": "draws are for one whole family; run each family on its own, "
    "with all its tests, or use the method bh"
}


# fmt: off
@dataclass(frozen=True)
class TableOptions:
    """How a table is read, and which of its rows are tested together."""

    column: str | None = option(
        COMMON, ColumnName("NAME|NUMBER"),
        "The column of p-values, by name or by number from 1. It is found if not given.",
        flags="-c --column", not_with={"--columns": "give one of them"}, stored=True)
    loci: int | None = option(
        LOCI, kinds.Distance("DISTANCE"),
        "Count loci, not variants. Variants within this distance, such as 500kb, are one locus.",
        not_with={"--unit": "give one of them"} | NOT_WITH_GROUPS, stored=True)
    unit: str | None = option(
        LOCI, ColumnNames("COL,..."),
        "Count genes or other units, not rows. Rows with the same value in COL are one unit.",
        not_with=NOT_WITH_GROUPS, stored=True)
    position: str | None = option(
        LOCI, ColumnNames("CHR,BP|ID"),
        "The columns of chromosome and position, or one of ids such as 1:12345:A:G. They are "
        "found if not given.", needs="--loci", stored=True)
    one_locus: tuple[kinds.Region, ...] = option(
        LOCI, kinds.RegionName("REGION"),
        "Count this region as one locus: MHC, or a region such as chr8:7Mb-13Mb. May be repeated.",
        (), repeats=True, needs="--loci", stored=True)
    where: tuple[kinds.Condition, ...] = option(
        FAMILY, kinds.Where("COL=VALUE"),
        "Test only the rows that pass, as in TEST=ADD, 'padj!=NA' or 'baseMean>=10'. May be "
        "repeated.", (), repeats=True, stored=True)
    n_tests: int | None = option(
        FAMILY, Count(), "How many tests were made, if the table holds only some of them.")
    by: str | None = option(
        FAMILY, ColumnNames("COL,..."),
        "Adjust the rows of each value of COL on their own; --n-tests is then for each.")
    columns: str | None = option(
        FAMILY, ColumnNames("A,B|PATTERN"),
        "Test several columns of p-values together, such as 'p_*'.",
        not_with={"--matrix": "it cannot show how the columns are correlated; test one at a time"})
    each_column: bool = option(
        FAMILY, Switch(), "Adjust each of --columns on its own.", False, needs="--columns")
    min_effect: float | None = option(
        EFFECT, Number(within="[0, inf)"),
        "Find only rows whose effect is at least X, up or down. For a log2 fold change, 1 is "
        "twofold.",
        not_with={"--loci --unit": "an effect size belongs to one row; count rows, or leave it out",
                  "--columns": "each column has its own effect sizes; test one at a time"})
    effect: str | None = option(
        EFFECT, ColumnName("COL"),
        "The column of effect sizes, such as logFC or OR. It is found if not given.")
    scale: str | None = option(
        READING, Choice("p", *LOG_SCALES, *STATISTIC_SCALES),
        "What the column holds, such as -log10 p. It is read from the name if not given.",
        stored=True)
    min_p: float | None = option(
        READING, Number(within="(0, 1)"),
        "Raise smaller p-values, such as zeros, to this value.", stored=True)
    genomic_control: float | None = option(
        READING, Number(within="[1, inf)"),
        "Correct inflated p-values: divide each chi-square by X, such as the intercept of LD score "
        "regression.", stored=True)
    invalid: str = option(
        READING, Choice("error", "missing"),
        "Stop at a faulty value (error), or leave its row untested (missing).", "error",
        stored=True)
    header: bool | None = option(
        READING, Switch(), "Whether the table has a header. It is detected if not given.",
        flags="--header/--no-header", stored=True)
    sep: str | None = option(  # " " stands for runs of spaces and tabs
        FILE, kinds.Separator("SEP"),
        "The separator: tab, comma, semicolon, space or a character. It is detected if not given.",
        stored=True)
    decimal: str | None = option(
        FILE, Choice(".", ","), "The decimal mark. It is detected if not given.", stored=True)
    skip: int = option(
        FILE, Count(least=0), "Look for the table only below the first N lines.", 0, stored=True)
    skip_footer: int = option(
        FILE, Count(least=0), "Pass the last N lines through unread.", 0, stored=True)
    sheet: str | None = option(
        FILE, Kind("NAME"), "The sheet of a workbook to read, by name or number.", stored=True)
    # A shard is read by the rules that held when it was scanned: those of this format version.
    scan_version: int | None = None

    @property
    def counting(self) -> Counting:
        return Counting(self.unit, self.loci, weighted=bool(self.unit and self.n_tests))

    @property
    def several_families(self) -> bool:
        return self.by is not None or self.each_column

    def scanned_before(self, version: int) -> bool:
        return self.scan_version is not None and self.scan_version < version


@dataclass(frozen=True)
class Annotation:
    """What to add to a table, and which rows to keep."""

    significant: bool = option(COMMON, Switch(), "Write only the rows that are discoveries.", False)
    prefix: str = option(
        OTHER, kinds.Prefix(), "Start the names of the new columns with this.", "kfdr")

    @property
    def names(self) -> list[str]:
        return [f"{self.prefix}_padj", f"{self.prefix}_reject"]


@dataclass(frozen=True)
class DrawSource:
    """Where the draws for some p-values come from, if from anywhere: files, or arrays in Python."""

    matrix: Any = option(
        CORRELATION, PATH,
        "Allow for the correlation in this matrix: the data behind the p-values, a row per gene.",
        not_with=ONE_WHOLE_FAMILY)
    permuted: Any = option(
        CORRELATION, kinds.File("PATH"),
        "Allow for correlation from your own results on shuffled labels. Give a folder or a "
        "quoted pattern, or repeat the flag.", repeats=True,
        not_with={"--matrix": "give one of them"} | ONE_WHOLE_FAMILY)
    id_column: str | None = option(
        CORRELATION, Kind("COL"),
        "The table's column with the ids of the rows of --matrix. It is found if not given.",
        flags="--id", needs="--matrix")
    draws: int = option(
        CORRELATION, Count(least=FEWEST_DRAWS, most=MOST_REPEATS),
        "How many sets of null p-values to draw from --matrix.", 2000, needs="--matrix")
    groups: str | None = option(
        CORRELATION, PATH, "Use only the samples of --matrix that this sample sheet lists.",
        needs="--matrix")
    sample_prefix: str | None = option(CORRELATION, Kind(), PREFIX_HELP, needs="--groups")
    seed: int = option(CORRELATION, SEED, SEED_HELP, 0, needs="--matrix")

    @property
    def flag(self) -> str | None:
        """The flag that gave the draws, if one did."""
        if self.permuted is not None:
            return "--permuted"
        return None if self.matrix is None else "--matrix"


@dataclass(frozen=True)
class SheetOptions:
    """A sample sheet, and how to read it."""

    groups: Any = option(
        COMMON, PATH, "The sample sheet, with each sample's name and group.", required=True)
    group_column: str | None = option(
        DESIGN, Kind("COL"), "The sheet's column of groups, if several could be it.")
    block: str | None = option(
        DESIGN, Kind("COL"),
        "Shuffle only within the pairs or batches in this column of the sheet.")
    sample_prefix: str | None = option(DESIGN, Kind(), PREFIX_HELP)


@dataclass(frozen=True)
class Pipeline:
    """How a matrix becomes p-values."""

    contrast: tuple[str, ...] | None = option(
        DESIGN, kinds.Contrast(Kind(), "A,B"), "The two groups to compare, as A minus B.")
    counts: bool = option(
        VALUES, Switch(), "The values are raw counts: normalise them, and take the logarithm.",
        False, not_with={"--log2 --pseudocount --zero-is-missing": "it takes the logarithm itself, "
                         "and a count of 0 is a measurement"})
    log2: bool = option(VALUES, Switch(), "Take the logarithm of the values first.", False)
    pseudocount: float | None = option(
        VALUES, Number(within="(0, inf)"), "Add this to each value before --log2.", needs="--log2")
    zero_is_missing: bool = option(
        VALUES, Switch(), "Take a 0 to mean not measured, as in MaxQuant.", False)
    max_value: float | None = option(
        VALUES, Number(within="(-inf, inf]"),
        "Drop features with a value above this in the two groups.")
    permutations: int | None = option(  # None is all of them
        TEST, Count("N|all", most=MOST_REPEATS, all_is_none=True),
        "How many times to shuffle the labels. If there are no more ways than that, all are used.",
        1000)
    statistic: str = option(
        TEST, Choice("welch", "pooled"),
        "Give each group its own variance in t (welch), or both the same (pooled).", "welch")
    null: str = option(
        TEST, Choice("pooled", "per-feature"),
        "Compare each t with the shuffled t of all features (pooled), or only with its own.",
        "pooled")
    seed: int = option(TEST, SEED, SEED_HELP, 0)


@dataclass(frozen=True)
class Planned:
    """A family of tests that is described, and not read."""

    n: int | None = option(COMMON, Count(), "The number of tests.", flags="-n --n")
    j: int | None = option(
        OTHER, Count(least=0), "For the adaptive methods: how many p-values are at most lambda.")
    top: int | None = option(OTHER, Count(), "List only the first N ranks.")
    n1: tuple[int, ...] = option(
        COMMON, Several(Count(least=0)), "How many tests have a real effect, with commas.", ())
    pi0: float = option(
        OTHER, Number(within="[0, 1]"), "The chance that a test has no effect.", required=True)
    effect: float = option(OTHER, Number(), "The mean z of a test with a real effect.", 2.0)
    rho: tuple[float, ...] = option(
        OTHER, Several(Number(within="[-1, 1]")),
        "The correlation of every pair of tests, with commas.", (0.0,), shown="0")
    replicates: int = option(
        OTHER, Count(least=2, most=MOST_REPEATS), "How many studies to simulate.", 1000)
    seed: int = option(OTHER, SEED, SEED_HELP, 0)
    figure: str | None = option(OTHER, Choice(), "Use the settings of this figure of the paper.")


@dataclass(frozen=True)
class PaperData:
    """Where the paper's matrix comes from, and what else is made of it beside Table 1."""

    data: str | None = option(
        OTHER, PATH, "The matrix, nejm_brca_release.txt. If not given, $KFDR_HEDENFALK_DATA or the "
        "cache has it.")
    download: bool = option(
        OTHER, Switch(), "Fetch the matrix (0.5 MB) into the cache first.", False,
        not_with={"--data": "give one of them"})
    pvalues: str | None = option(
        OTHER, PATH, "Write each gene's clone id, title, t and p-value to this file.")
    calibrate: bool = option(OTHER, Switch(), "Run kfdr calibrate on these data instead.", False)


@dataclass(frozen=True)
class CutOffs:
    """Fixed cut-offs on the p-values, each of which is judged at several values of k."""

    thresholds: tuple[float, ...] = option(
        COMMON, Several(Number(within="[1e-300, 1]")), "The cut-offs on the p-values, with commas.",
        flags="-t --threshold", required=True)
    ks: tuple[int, ...] = option(
        COMMON, Several(Count()), KS_HELP, (1,), shown="1", flags="-k --k")
    lam: float = option(OTHER, Number(within="[0, 1)"), LAM_HELP, 0.5, flags="--lambda")


@dataclass(frozen=True)
class Levels:
    """What one method and a grid of methods both take."""

    alpha: float = option(
        COMMON, Number(within="(0, 1)"), "The error rate to allow.", 0.05,
        flags="-a --alpha")
    lam: float | None = option(
        OTHER, Number(within="(0, 1)"), LAM_HELP,
        shown="0.5; for robust, alpha or 0.05 if that is less", flags="--lambda")
    n0: int | None = option(
        OTHER, Count(), "The number of tests with no effect, for the method oracle.")


@dataclass(frozen=True)
class MethodOptions(Levels):
    k: int = option(
        COMMON, Count(),
        "One more than the number of false leads you can afford. Choose it before you look.", 1,
        flags="-k --k")
    method: Method | None = option(
        COMMON, kinds.MethodName("METHOD"),
        "The method, such as robust or bh; kfdr --help lists all.",
        shown="sarkar-guo; resampled if there are draws", flags="-m --method")

    def procedure(self, draws: str | None = None, counting: Counting = Counting()) -> Procedure:
        """Gives the method with its settings. `draws` is the flag that gives draws, if one does."""
        method = self.method or (known.RESAMPLED if draws else known.SARKAR_GUO)
        known.check_usable([method], draws, counting)
        return Procedure(method, self.k, self.alpha, self.lam, self.n0)


@dataclass(frozen=True)
class Grid(Levels):
    """Several methods at several values of k. With no `ks`, those of Table 1 that fit."""

    ks: tuple[int, ...] = option(
        COMMON, Several(Count()), KS_HELP, (),
        shown=",".join(map(str, known.PAPER_KS)), flags="-k --k")
    methods: tuple[Method, ...] = option(
        COMMON, Several(kinds.MethodName("METHOD")),
        "The methods, with commas, or all; kfdr --help lists them.", (),
        shown="the paper's five, bh, by and robust", flags="-m --method")
    usual_lam: float = known.USUAL_LAM  # if none is given, for the methods with none of their own

    def to_compare(self, draws: str | None, counting: Counting) -> "Grid":
        """The default methods, and `all`, become those that go with the other options."""
        methods = self.methods
        if methods in ((), known.ALL):
            added = [known.RESAMPLED] if draws else []
            if draws == "--permuted" and methods == known.ALL:
                added.append(known.WESTFALL_YOUNG)
            every = *(methods or known.COMPARED_METHODS), *added, known.ROBUST
            methods = tuple(m for m in every if not (counting.against_all_rows and m.counts_nulls))
        known.check_usable(methods, draws, counting)
        grid = replace(self, methods=methods)
        grid.procedures(0)  # what is wrong whatever the data is refused before it is read
        return grid

    @property
    def common_lam(self) -> float:
        return self.usual_lam if self.lam is None else self.lam

    def draws_depth(self) -> int:
        """How many of each draw's smallest p-values these methods need; 0 if they take no draws."""
        needed = any(method.takes_draws for method in self.methods)
        return max(self.ks or known.PAPER_KS) if needed else 0

    def procedures(self, n: int, draws: "Draws | None" = None) -> list[Procedure]:
        """Every combination, checked against a family of n tests."""
        has_oracle = known.METHODS["oracle"] in self.methods
        ks = self.ks or [k for k in known.PAPER_KS if k == 1 or k <= min(n, self.n0 or n)]
        found = []
        for method in self.methods:
            n0 = None if has_oracle and method.name != "oracle" else self.n0
            lam = self.lam if method.own_lam else self.common_lam
            found += [Procedure(method, k, self.alpha, lam, n0, draws) for k in ks]
        for procedure in found:
            procedure.check_size(n)
        return found
