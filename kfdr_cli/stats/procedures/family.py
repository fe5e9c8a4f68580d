"""One procedure applied to a family of tests, or to many families at once."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import chain

import numpy as np

from kfdr_cli.arrays import Floats, Ints, Ranked
from kfdr_cli.errors import DataError, flag
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.stats.procedures.cuts import Cut
from kfdr_cli.stats.procedures.estimates import expected_false, pi0_star
from kfdr_cli.stats.procedures.groups import order_within
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.methods import METHODS, Procedure
from kfdr_cli.stats.procedures.rounding import (
    FLOOR,
    UNTESTED,
    encode,
    last_rejected_code,
    rejection_limit,
)
from kfdr_cli.stats.procedures.steps import Piece, build_pieces


@dataclass(frozen=True)
class Counts:
    n_tests: int
    n_rejected: int = 0
    p_threshold: float | None = None
    pi0: float | None = None
    bh_rejected: int = 0
    expected_false: float | None = None
    n_at_floor: int = 0  # adjusted values that are written as 1e-300
    j: int = 0  # p-values at or below lambda
    at_k_1: int = 0  # what the same method rejects at k = 1


def family_size(observed: int, n_tests: int | None) -> int:
    if n_tests is not None and n_tests < observed:
        raise DataError(
            f"{flag('--n-tests')} is {n_tests}, but there are {observed} p-values; "
            "give the number of all tests, these included"
        )
    return observed if n_tests is None else n_tests


def counts_of(cut: Cut) -> Counts:
    n = cut.rule.n
    if n == 0:
        return Counts(0)
    pi0 = pi0_star(n, int(cut.rule.j), cut.rule.procedure.lam)
    false = expected_false(n, pi0, cut.threshold, cut.count)
    return Counts(n, cut.count, cut.threshold, pi0, expected_false=false, j=int(cut.rule.j))


class Family:
    """Run `pieces` to its end, then ask for `counts` and `histogram`: one pass gives all.

    If only some of the p-values are `eligible` as discoveries, the others are ranked as if they
    were 1. But j and the histogram go by all of them, as they are.
    """

    def __init__(
        self,
        procedure: Procedure,
        p: Ranked,
        n_tests: int | None = None,
        eligible: Ranked | None = None,
    ) -> None:
        n = family_size(p.size, n_tests)
        procedure.check_size(n)
        self._p = ranked = p if eligible is None else eligible
        self._ranks_all = eligible is None
        self._rule = Rule(procedure, n, p.count_upto(procedure.lam))
        bh = Procedure(METHODS["bh"], 1, procedure.alpha)
        at_floor = replace(procedure, alpha=FLOOR, given_lam=procedure.lam)
        tried = procedure, bh, at_floor, replace(procedure, k=1)
        self._cuts = [Cut(replace(self._rule, procedure=one), ranked.size) for one in tried]
        self.histogram = (
            Histogram(p.size, procedure.lam) if self._ranks_all else Histogram.of(p, procedure.lam)
        )

    def _walk(self) -> Iterator[tuple[int, Floats]]:
        for below, chunk in self._p.chunks(descending=self._rule.steps_up):
            for cut in self._cuts:
                cut.see(below, chunk)
            if self._ranks_all:
                self.histogram.see(below, chunk)
            yield below, chunk

    def pieces(self, hits_only: bool = False) -> Iterator[Piece]:
        """Gives the step function. With `hits_only`, values above alpha may be too small."""
        most = 2 * self._rule.procedure.alpha if hits_only else 1.0
        pieces = build_pieces(self._rule, min(self._rule.ceiling(self._p.size), most), self._walk())
        if self._ranks_all:
            return pieces
        below_one = (Piece(np.minimum(starts, 1.0), codes) for starts, codes in pieces)
        return chain(below_one, [Piece(np.ones(1), encode([1.0]))])

    def counts(self) -> Counts:
        own, bh, at_floor, at_k_1 = self._cuts
        counts = replace(counts_of(own), bh_rejected=bh.count)
        return replace(counts, n_at_floor=at_floor.count, at_k_1=at_k_1.count)


CODE_BITS = UNTESTED.bit_length()


@dataclass(frozen=True)
class FamilyCounts:
    """An entry of each array for each family."""

    observed: Ints  # p-values
    n: Ints  # tests, those that --n-tests adds included
    j: Ints  # p-values at or below lambda
    rejected: Ints
    threshold: Floats  # the largest rejected p-value, if there is one
    bh_rejected: Ints
    at_floor: Ints
    upper_half: Ints  # p-values above 0.5

    @classmethod
    def zeros(cls, size: int) -> "FamilyCounts":
        observed, n, j, rejected, bh_rejected, at_floor, upper_half = np.zeros((7, size), np.int64)
        return cls(observed, n, j, rejected, np.zeros(size), bh_rejected, at_floor, upper_half)

    @classmethod
    def of_one(cls, counts: Counts, histogram: Histogram) -> "FamilyCounts":
        sizes = histogram.size, counts.n_tests, counts.j
        cut = counts.n_rejected, counts.p_threshold or 0.0
        others = counts.bh_rejected, counts.n_at_floor, histogram.above(0.5)
        return cls(*(np.array([value]) for value in (*sizes, *cut, *others)))

    def put(self, families: Ints, part: "FamilyCounts") -> None:
        for field in fields(self):
            getattr(self, field.name)[families] = getattr(part, field.name)

    def take(self, families: Ints) -> "FamilyCounts":
        return FamilyCounts(*(getattr(self, field.name)[families] for field in fields(self)))


def _running(codes: Ints, family: Ints, steps_up: bool) -> Ints:
    """Gives each family's running minimum from the end, or its maximum from the start.

    With the family's number above the code's bits, no family's run reaches into another.
    """
    keyed = codes | family << CODE_BITS
    keyed = np.minimum.accumulate(keyed[::-1])[::-1] if steps_up else np.maximum.accumulate(keyed)
    return keyed & ((1 << CODE_BITS) - 1)


def adjust_families(
    procedure: Procedure, own_p: Floats, ranked_p: Floats, family: Ints, n_tests: int | None
) -> tuple[Ints, Ints, FamilyCounts]:
    """The code of each p-value; the families that occur, ascending; and their counts.

    `family` numbers them from 0. A family with fewer than k tests is left untested.
    `ranked_p` has a 1 for each test that is not eligible, as in `Family`.
    """
    order = order_within(ranked_p, family)
    p, own_p = ranked_p.take(order), own_p.take(order)
    sizes = np.bincount(family)
    present = np.flatnonzero(sizes)
    observed = sizes[present]
    starts = np.cumsum(observed) - observed
    ranks = np.arange(1.0, p.size + 1) - np.repeat(starts, observed)

    def each(per_family: Ints) -> Ints:
        return np.repeat(per_family, observed)

    def total(per_test: np.ndarray) -> Ints:
        return np.add.reduceat(per_test, starts, dtype=np.int64)

    n = observed if n_tests is None else np.full(observed.size, n_tests)
    j = total(own_p <= procedure.lam)
    too_small = n < procedure.k
    # A family that is too small is worked out as if it had k tests, and then thrown away.
    rule = Rule(
        procedure, each(np.maximum(n, procedure.k)), each(j) if procedure.method.uses_j else 0
    )
    levels = rule.level(p, ranks)
    if n_tests is not None and rule.steps_up:  # the tests that it adds have p = 1
        ceiling = Rule(procedure, n, j).level(np.ones(n.size), n)
        np.minimum(levels, np.repeat(np.where(observed < n, ceiling, 1.0), observed), out=levels)
    codes = _running(encode(levels), each(np.arange(present.size)), rule.steps_up)

    plain = Rule(Procedure(METHODS["bh"]), rule.n).level(p, ranks)
    bh_rejected = np.maximum.reduceat(ranks * (plain <= rejection_limit(procedure.alpha)), starts)
    if too_small.any():
        codes[np.repeat(too_small, observed)], bh_rejected[too_small] = UNTESTED, 0
    rejected = total(codes <= last_rejected_code(procedure.alpha))
    threshold = p[starts + np.maximum(rejected, 1) - 1]
    at_floor, upper_half = total(codes == encode(FLOOR)), total(own_p > 0.5)
    counts = FamilyCounts(
        observed, n, j, rejected, threshold, bh_rejected.astype(np.int64), at_floor, upper_half
    )
    in_order = np.empty_like(codes)
    in_order[order] = codes
    return in_order, present, counts
