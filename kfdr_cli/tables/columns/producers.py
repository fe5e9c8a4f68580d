"""What we know about the tools that write tables. A new producer is one entry in PRODUCERS."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from kfdr_cli.tables.columns.names import compact


class CountTest(NamedTuple):
    """The columns by which a test on read counts shows how much its samples vary."""

    expression: str
    well_expressed: float  # from this value of it on
    fold_change: str  # log2
    standard_error: str  # of that; the table may lack it


@dataclass(frozen=True)
class Producer:
    """Columns go by their names, in any spelling; or, with no header, by their numbers from 1."""

    name: str
    known_by: tuple[str, ...] = ()  # its header has all of these names
    row: bytes = b""  # or it has no header, and this pattern is found in its rows
    suffix: str = ""  # with this in the file's name, the pattern's group may be empty
    p_column: str | None = None  # to use, whatever the names suggest
    scales: dict[str, str] = field(default_factory=dict)  # that the names do not give
    adjusted: tuple[str, ...] = ()  # across the rows, whatever the names suggest
    raw: tuple[str, ...] = ()  # likewise
    superseded: tuple[str, ...] = ()  # cruder forms of the p-value, which no one needs to hear of
    status: tuple[str, str] | None = None  # a column, and its text unless p is a placeholder
    count_test: CountTest | None = None  # if its p-values fail where the samples vary a lot


# BED's six columns, the signal, and -log10 of p and of q. BED9 has whole numbers in their place.
_PEAK = rb"[^\t]+\t\d+\t\d+\t[^\t]*\t[\d.]+\t[-+.]\t[-+.\de]+\t-?\d+(\.\d+|)[-+\de]*\t[-+.\de]+"
_PEAK_SCALES = {"8": "neglog10", "9": "neglog10"}

PRODUCERS = (
    Producer(
        "HOMER motifs",  # P-value is rounded to a power of ten
        known_by=("Motif Name", "P-value", "Log P-value"),
        p_column="Log P-value",
        scales={"Log P-value": "ln"},
        superseded=("P-value",),
    ),
    Producer(
        "HOMER ontology",
        known_by=("TermID", "Term", "Enrichment", "logP"),
        p_column="logP",
        scales={"logP": "ln"},
    ),
    Producer(
        "gprofiler2",
        known_by=("p_value", "term_size", "query_size", "intersection_size"),
        adjusted=("p_value",),
    ),
    Producer(
        "MEME AME and CentriMo",  # adj_p-value allows for the thresholds tried within one motif
        known_by=("motif_ID", "adj_p-value", "E-value"),
        raw=("adj_p-value",),
    ),
    Producer("GCTA-COJO, joint", known_by=("bJ", "bJ_se", "pJ"), raw=("pJ",)),
    Producer("GCTA-COJO, conditional", known_by=("bC", "bC_se", "pC"), raw=("pC",)),
    Producer(
        "Cuffdiff", known_by=("status", "sample_1", "sample_2", "p_value"), status=("status", "OK")
    ),
    Producer(
        "QTLtools, permutation pass",  # three p-values of one test
        known_by=("nom_pval", "adj_emp_pval", "adj_beta_pval"),
        p_column="adj_beta_pval",
        superseded=("nom_pval", "adj_emp_pval"),
    ),
    Producer(
        "METAL with LOGPVALUE ON",
        known_by=("MarkerName", "Direction", "log(P)"),
        p_column="log(P)",
        scales={"log(P)": "log10", "logHetP": "log10"},
        superseded=("logHetP",),
    ),
    Producer(
        "DESeq2",
        known_by=("baseMean", "log2FoldChange"),
        count_test=CountTest("baseMean", 50, "log2FoldChange", "lfcSE"),
    ),
    Producer(
        "edgeR, exact or likelihood-ratio test",
        known_by=("logFC", "logCPM"),
        count_test=CountTest("logCPM", 3, "logFC", "SE"),
    ),
    Producer("edgeR, quasi-likelihood test", known_by=("logFC", "logCPM", "F")),
    # Its p-values are of a threshold, so they do not show the standard error.
    Producer("edgeR, glmTreat", known_by=("logFC", "logCPM", "unshrunk.logFC")),
    Producer("Enrichr", known_by=("Overlap", "Old P-value"), superseded=("Old P-value",)),
    # These two add the p-value without the saddle-point approximation.
    Producer("SAIGE", known_by=("p.value", "p.value.NA"), superseded=("p.value.NA",)),
    Producer("fastGWA", known_by=("P", "P_noSPA"), superseded=("P_noSPA",)),
    Producer(
        "narrowPeak",
        row=_PEAK + rb"\t-?\d+",
        suffix="narrowpeak",
        p_column="8",
        scales=_PEAK_SCALES,
        adjusted=("9",),
    ),
    Producer(
        "broadPeak",
        row=_PEAK,
        suffix="broadpeak",
        p_column="8",
        scales=_PEAK_SCALES,
        adjusted=("9",),
    ),
)
UNKNOWN = Producer("")


def producer_of(names: Sequence[str]) -> Producer:
    """The one that is known by the most of these names."""
    present = set(map(compact, names))
    fitting = [
        one for one in PRODUCERS if one.known_by and present.issuperset(map(compact, one.known_by))
    ]
    return max(fitting, key=lambda one: len(one.known_by), default=UNKNOWN)


def producer_of_rows(rows: Sequence[bytes], path: str) -> Producer:
    for producer in PRODUCERS:
        found = [re.fullmatch(producer.row, row) for row in rows] if producer.row else []
        is_named = producer.suffix in path.lower()
        if found and all(found) and (is_named or any(row and row[1] for row in found)):
            return producer
    return UNKNOWN


def is_among(name: str, names: Sequence[str]) -> bool:
    return compact(name) in map(compact, names)


TEST_COLUMN = "TEST"  # in which PLINK and REGENIE say which term of the model a row tests


def main_test(terms: Sequence[str]) -> str | None:
    """Gives the term that tests the variant itself, if it is among these."""
    main = ("ADD", "DOM", "REC", "HET", "TREND", "ALLELIC", "GENO")
    return next((term for term in main if term in terms), None)


# Columns with a gene's mean count, and the usual limit below which it has no chance.
LOW_COUNTS = {"basemean": 10, "meancount": 10, "logcpm": 0}

# Columns of a matrix that hold numbers and are no samples, as `compact` spells them.
NOT_SAMPLES = frozenset((
    "chr", "chrom", "chromosome", "start", "end", "stop", "strand", "pos", "position", "cm", "tss",
    "length", "genelength", "effectivelength", "width", "gc", "gccontent",  # featureCounts, RSEM
    "description", "id", "geneid", "entrez", "entrezid", "entrezgene", "entrezgeneid",
    "basemean", "log2foldchange", "lfcse", "stat", "pvalue", "padj",  # DESeq2
    "logfc", "logcpm", "aveexpr", "fdr", "adjpval",  # edgeR, limma
))  # fmt: skip

# The lines between which a matrix stands, in a file that holds other things too: GEO's.
TABLE_MARKS = (b"!series_matrix_table_begin", b"!series_matrix_table_end")

# Rows of a count matrix that are no features: HTSeq's, with __ in front or without, and STAR's.
SUMMARY_ROWS = frozenset((
    "no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique",
    "N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous",
))  # fmt: skip

TOTAL_NAMES = frozenset(("total", "totals", "sum", "grandtotal"))  # of a spreadsheet's last row


# What stands among a matrix's features, though it describes the samples.
LABEL_NAME = re.compile(
    r"(label|group|class|condition|treatment|status|case|outcome|diagnosis|phenotype|y)(code|id|\d)?"
)
COVARIATE_NAME = re.compile(
    r"age(years?|yrs?|months|days|at[a-z]+)?|sex|gender|bmi|(body)?weight(kg|g)?|height(cm)?|"
    r"batch|plate|rin|pmi|dose|smok(er|ing)[a-z]*|(run|injection)order"
)
