"""What we know about the tools that write tables. A new producer is one entry in PRODUCERS."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Producer:
    name: str
    known_by: tuple[str, ...]  # its header has all of these names
    test_column: str | None = None  # says which term of the model a row tests
    main_tests: tuple[str, ...] = ()  # the terms there that are not covariates


PRODUCERS = (
    Producer(
        "PLINK",
        known_by=("TEST",),
        test_column="TEST",
        main_tests=("ADD", "DOM", "REC", "HET", "TREND", "ALLELIC", "GENO"),
    ),
)
UNKNOWN = Producer("", known_by=())


def producer_of(names: Sequence[str]) -> Producer:
    present = set(names)
    return next((known for known in PRODUCERS if present.issuperset(known.known_by)), UNKNOWN)


def main_test(tests: Sequence[str]) -> tuple[str, str] | None:
    """The column and the term that keep the covariates out, if these are a producer's terms."""
    for producer in PRODUCERS:
        for test in producer.main_tests:
            if test in tests:
                return str(producer.test_column), test
    return None


# Columns of a matrix that hold numbers and are no samples, as `compact` spells them.
NOT_SAMPLES = frozenset((
    "chr", "chrom", "chromosome", "start", "end", "stop", "strand", "pos", "position", "cm",
    "length", "genelength", "effectivelength", "width", "gc", "gccontent",  # featureCounts, RSEM
    "id", "geneid", "entrez", "entrezid", "entrezgene", "entrezgeneid",
    "basemean", "log2foldchange", "lfcse", "stat", "pvalue", "padj",  # DESeq2
    "logfc", "logcpm", "aveexpr", "fdr", "adjpval",  # edgeR, limma
))  # fmt: skip

# Rows of a count matrix that are no features: HTSeq's, with __ in front or without, and STAR's.
SUMMARY_ROWS = frozenset((
    "no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique",
    "N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous",
))  # fmt: skip
