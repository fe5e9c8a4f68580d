"""One procedure applied to one family of tests: its step function and its counts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from kfdr_cli.arrays import Floats
from kfdr_cli.errors import DataError, flag
from kfdr_cli.stats.checks.histogram import Histogram
from kfdr_cli.stats.procedures.cuts import Cut
from kfdr_cli.stats.procedures.estimates import expected_false, pi0_star
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.methods import METHODS, Procedure
from kfdr_cli.stats.procedures.ranked import Ranked
from kfdr_cli.stats.procedures.rounding import FLOOR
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


def family_size(observed: int, n_tests: int | None) -> int:
    if n_tests is not None and n_tests < observed:
        raise DataError(
            f"{flag('--n-tests')} is {n_tests}, but there are {observed} p-values; "
            "give the number of all tests, these included"
        )
    return observed if n_tests is None else n_tests


def counts_of(cut: Cut, bh_rejected: int = 0) -> Counts:
    n = cut.rule.n
    if n == 0:
        return Counts(0)
    pi0 = pi0_star(n, int(cut.rule.j), cut.rule.procedure.lam)
    false = expected_false(n, pi0, cut.threshold, cut.count)
    return Counts(n, cut.count, cut.threshold, pi0, bh_rejected, false, j=int(cut.rule.j))


class Family:
    """Run `pieces` to its end, then ask for `counts` and `histogram`: one pass gives all."""

    def __init__(self, procedure: Procedure, p: Ranked, n_tests: int | None = None) -> None:
        n = family_size(p.size, n_tests)
        procedure.check_size(n)
        self._p = p
        self._rule = Rule(procedure, n, p.count_upto(procedure.lam))
        self._cut = Cut(self._rule, p.size)
        self._bh = Cut(Rule(Procedure(METHODS["bh"], 1, procedure.alpha), n), p.size)
        at_floor = replace(procedure, alpha=FLOOR, given_lam=procedure.lam)
        self._floor = Cut(replace(self._rule, procedure=at_floor), p.size)
        self.histogram = Histogram(p.size, procedure.lam)

    def _walk(self) -> Iterator[tuple[int, Floats]]:
        for below, chunk in self._p.chunks(descending=self._rule.steps_up):
            for watcher in (self._cut, self._bh, self._floor, self.histogram):
                watcher.see(below, chunk)
            yield below, chunk

    def pieces(self, hits_only: bool = False) -> Iterator[Piece]:
        """Gives the step function. With `hits_only`, values above alpha may be too small."""
        most = 2 * self._rule.procedure.alpha if hits_only else 1.0
        return build_pieces(self._rule, min(self._rule.ceiling(self._p.size), most), self._walk())

    def counts(self) -> Counts:
        return replace(counts_of(self._cut, self._bh.count), n_at_floor=self._floor.count)
