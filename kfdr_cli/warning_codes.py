"""Every warning's code, with what it does to a result; and the one way in which warnings go up.

A reader calls `warn`, however deep it lies. A command or a Python function runs its job inside
`gathering`, and hands what `gathered` gives to `assess`, which alone acts on it.
docs/reference.md explains each code.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, Flag, auto
from typing import NamedTuple


class Effect(Flag):
    NONE = 0
    VOIDS = auto()  # the guarantee, and the estimates with it
    VOIDS_PERMUTATIONS = auto()  # likewise for our own p-values; another tool may allow for it
    SPOILS_ESTIMATES = auto()  # pi0 and the expected false are withheld; the guarantee holds
    ESTIMATES_BY_DRAWS = auto()  # the expected false go by the draws' own distribution
    SAID_FIRST = auto()  # above the summary, as are all that void the guarantee


class Code(Enum):
    """Warnings are said in this order."""

    INVALID_VALUES = "invalid-values", Effect.SAID_FIRST
    LOOKS_FILTERED = "looks-filtered", Effect.VOIDS
    ZERO_P_VALUES = "zero-p-values", Effect.VOIDS
    NOISY_COUNTS = "noisy-counts", Effect.VOIDS
    SHORT_DISTANCE = "short-distance", Effect.SAID_FIRST
    LARGE_UNIT = "large-unit", Effect.VOIDS
    BUNCHED_LOCI = "bunched-loci", Effect.VOIDS
    INFLATED = "inflated", Effect.VOIDS
    ADJUSTED_COLUMN = "adjusted-column", Effect.VOIDS
    NOT_UNIFORM = "not-uniform", Effect.SPOILS_ESTIMATES | Effect.SAID_FIRST
    MANY_FAMILIES = "many-families", Effect.SAID_FIRST
    MHC = "mhc"
    ABSENT_REGION = "absent-region"
    FEWER_THAN_K = "fewer-than-k"
    SMALL_FAMILY = "small-family"
    NO_TESTS = "no-tests", Effect.VOIDS
    MIXED_TESTS = "mixed-tests", Effect.SAID_FIRST
    MIXED_TRAITS = "mixed-traits", Effect.SAID_FIRST
    SPLIT_CHROMOSOME = "split-chromosome"
    ZERO_BASED = "zero-based"
    SEVERAL_NAMES = "several-names"
    TIED_LEADS = "tied-leads"
    UNUSED_FILTER = "unused-filter", Effect.SAID_FIRST
    UNPLACED_ROWS = "unplaced-rows"
    BOUNDED_VALUES = "bounded-values"
    QUALITY_COLUMN = "quality-column"
    HASH_ROWS = "hash-rows"
    OTHER_COLUMNS = "other-columns"
    OTHER_SHEETS = "other-sheets"
    MAYBE_HEADER = "maybe-header"
    FOOTER_ROWS = "footer-rows"
    UNLISTED_COLUMNS = "unlisted-columns"
    ODD_SAMPLES = "odd-samples"
    TOTAL_ROW = "total-row"
    NOT_FEATURES = "not-features", Effect.SAID_FIRST
    UNLOGGED = "unlogged"
    RAW_COUNTS = "raw-counts", Effect.VOIDS_PERMUTATIONS
    ZEROS_AS_VALUES = "zeros-as-values"
    UNTESTED_FEATURES = "untested-features"
    FEW_SPLITS = "few-splits"
    SPARSE_FEATURES = "sparse-features", Effect.VOIDS_PERMUTATIONS
    UNMATCHED_FEATURES = "unmatched-features"
    UNEQUAL_SPREAD = "unequal-spread", Effect.VOIDS_PERMUTATIONS
    UNGROUPED_SAMPLES = "ungrouped-samples"
    UNUSED_DESIGN = "unused-design", Effect.VOIDS_PERMUTATIONS
    FEW_DRAWS = "few-draws"
    FEW_SAMPLES = "few-samples"
    DRAWS_NOT_UNIFORM = "draws-not-uniform", Effect.ESTIMATES_BY_DRAWS | Effect.SAID_FIRST
    UNUSED_DRAWS = "unused-draws"
    STORED_P_VALUES = "stored-p-values"
    OTHER_DATA = "other-data"
    UNPROVEN = "unproven"
    MIXED_SCANS = "mixed-scans"
    REPEATED_FLAG = "repeated-flag"
    MISLEADING_NAME = "misleading-name"

    def __init__(self, text: str, effect: Effect = Effect.NONE) -> None:
        self.text, self.effect = text, effect


class Notice(NamedTuple):
    """A warning: a stable code, and a message for people."""

    code: Code
    message: str
    voids: bool = False  # the guarantee, in this case, though its code does not always

    @property
    def is_said_first(self) -> bool:
        first = Effect.VOIDS | Effect.VOIDS_PERMUTATIONS | Effect.SAID_FIRST
        return self.voids or bool(self.code.effect & first)

    @classmethod
    def from_json(cls, code: str, message: str) -> "Notice":
        return cls({one.text: one for one in Code}[code], message)


_found: ContextVar[list[Notice]] = ContextVar("warnings")


@contextmanager
def gathering() -> Iterator[None]:
    """Gathers the warnings of a block. Inside another, it keeps them to itself."""
    token = _found.set([])
    try:
        yield
    finally:
        _found.reset(token)


def warn(code: Code, message: str) -> None:
    """Records a warning. Call it from the thread that runs the job, not from its workers."""
    _found.get().append(Notice(code, message))


def warn_of(notices: Iterable[Notice]) -> None:
    """Adds the warnings of a result to those that the user will be told of."""
    _found.get().extend(notices)


def in_order(notices: Iterable[Notice]) -> list[Notice]:
    return sorted(set(notices), key=lambda one: (list(Code).index(one.code), one.message))


def gathered() -> list[Notice]:
    return in_order(_found.get())
