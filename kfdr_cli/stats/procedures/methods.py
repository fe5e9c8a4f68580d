"""What each method is called and what it guarantees. Its formula is in `levels`."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Literal

from kfdr_cli.errors import DataError, KfdrError, UsageError, quoted

if TYPE_CHECKING:
    from kfdr_cli.stats.resampling.draws import Draws

INDEPENDENCE = "independence"
SOME_POSITIVE = "independence or some positive dependence"
PRDS = "positive dependence (PRDS)"
KNOWN_N0 = "independence, n0 known"
NOTHING = "nothing"
LIKE_THE_DRAWS = "the null tests are correlated as the draws are; shown by simulation"
EXCHANGEABLE = "the null tests are exchangeable between the groups"


@dataclass(frozen=True)
class Method:
    name: str
    error_rate: Literal["k-FDR", "k-FWER"]
    assumption: str
    step: Literal["up", "down", "single"]
    adaptive: bool = False  # uses j = #{p <= lam}, and rejects no p above lam
    needs_draws: bool = False  # whole families of null p-values, correlated as the data are


METHODS = {
    method.name: method
    for method in (
        Method("sarkar-guo", "k-FDR", INDEPENDENCE, "up"),
        Method("sarkar-guo-adaptive", "k-FDR", INDEPENDENCE, "up", adaptive=True),
        Method("sarkar-guo-plugin", "k-FDR", INDEPENDENCE, "up", adaptive=True),
        Method("oracle", "k-FDR", KNOWN_N0, "up"),
        Method("sarkar-kfdr", "k-FDR", INDEPENDENCE, "up"),
        Method("sarkar-kfwer", "k-FWER", INDEPENDENCE, "up"),
        Method("hochberg", "k-FWER", SOME_POSITIVE, "up"),
        Method("bh", "k-FDR", PRDS, "up"),
        Method("by", "k-FDR", NOTHING, "up"),
        Method("holm", "k-FWER", NOTHING, "down"),
        Method("bonferroni", "k-FWER", NOTHING, "single"),
        Method("guo-romano", "k-FWER", INDEPENDENCE, "down"),
        Method("sarkar-guo-resampled", "k-FDR", LIKE_THE_DRAWS, "up", needs_draws=True),
        Method("westfall-young", "k-FWER", EXCHANGEABLE, "single", needs_draws=True),
    )
}
ALIASES = {
    "proc1": "sarkar-guo",
    "proc2": "sarkar-guo-adaptive",
    "resampled": "sarkar-guo-resampled",
    # As R's p.adjust and statsmodels' multipletests call them:
    "fdr": "bh",
    "fdr_bh": "bh",
    "fdr_by": "by",
    "simes-hochberg": "hochberg",
    "holm-sidak": "guo-romano",
}
RESAMPLED, WESTFALL_YOUNG = METHODS["sarkar-guo-resampled"], METHODS["westfall-young"]
WITHOUT_DRAWS = tuple(name for name, method in METHODS.items() if not method.needs_draws)
ALL = tuple(METHODS[name] for name in WITHOUT_DRAWS if name != "oracle")  # for -m all

# The rows and columns of the paper's Table 1.
PAPER_METHODS = ("sarkar-guo", "sarkar-guo-adaptive", "sarkar-kfdr", "sarkar-kfwer", "hochberg")
COMPARED_METHODS = (*PAPER_METHODS, "bh", "by")
CALIBRATED_METHODS = ("sarkar-guo", "sarkar-guo-adaptive", "bh", "by")
PAPER_KS = (1, 3, 5, 8, 10, 15, 20, 30)


def find_method(name: str) -> Method:
    key = str(name).lower()
    method = METHODS.get(ALIASES.get(key, key))
    if method is None:
        raise UsageError(f"unknown method {quoted(str(name))}; choose from {', '.join(METHODS)}")
    return method


def check_needs_no_draws(methods: Iterable[Method]) -> None:
    for method in methods:
        if method.needs_draws:
            raise UsageError(
                f"{method.name} needs draws, which show how your tests are correlated. Run "
                "adjust, compare or plot with --matrix FILE (the data behind the p-values) or with "
                "--permuted PATH (your own results on shuffled labels), or start from the matrix "
                "with kfdr permute"
            )


def with_draw_methods(methods: tuple[Method, ...], has_permutations: bool) -> tuple[Method, ...]:
    """What the default methods, or ALL, become when there are draws."""
    return (*methods, RESAMPLED, *([WESTFALL_YOUNG] if has_permutations and methods == ALL else []))


def check_has_permutations(methods: Iterable[Method]) -> None:
    """For draws that come from a matrix's correlation."""
    if WESTFALL_YOUNG in methods:
        raise UsageError(
            "westfall-young needs real permutations, which --matrix does not give; "
            "use --permuted PATH or kfdr permute, or -m resampled"
        )


def check_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise UsageError(f"{name} must be a whole number of at least {least}, not {value!r}")


@dataclass(frozen=True)
class Procedure:
    """A method with all its settings."""

    method: Method
    k: int = 1
    alpha: float = 0.05
    lam: float = 0.5
    n0: int | None = None
    draws: "Draws | None" = None

    def __post_init__(self) -> None:
        check_whole("k", self.k, 1)
        for name, value in (("alpha", self.alpha), ("lambda", self.lam)):
            if not 0 < value < 1:
                raise UsageError(f"{name} must lie strictly between 0 and 1, not {value}")
        if self.method.name != "oracle":
            if self.n0 is not None:
                raise UsageError("n0 (--n0) belongs to the method oracle alone")
        elif self.n0 is None:
            raise UsageError("the method oracle needs n0 (--n0), the number of true nulls")
        else:
            check_whole("n0", self.n0, 1)
            if self.n0 < self.k:
                raise UsageError(f"oracle needs k <= n0, but k = {self.k} and n0 = {self.n0}")

    def draws_depth(self) -> int:
        """How many of each draw's smallest p-values it needs; 0 if it needs no draws."""
        return self.k if self.method.needs_draws else 0

    @property
    def unproven(self) -> bool:
        return self.method.name == "sarkar-guo-plugin" and self.k > 1

    def check_size(self, n: int, error: type[KfdrError] = DataError) -> None:
        """Refuse settings that make no sense for a family of n tests."""
        check_k(self.k, n, error)
        if self.n0 is not None and self.n0 > n > 0:
            raise error(f"n0 = {self.n0} exceeds the number of tests, {n}; lower n0 (--n0)")


def check_k(k: int, n: int, error: type[KfdrError] = DataError) -> None:
    """It is a UsageError where n is a setting too."""
    if k > n > 0:
        raise error(f"k = {k} exceeds the number of tests, {n}; lower k (--k)")


@dataclass(frozen=True)
class Grid:
    """Several methods at several values of k. With no `ks`, those of Table 1 that fit."""

    methods: tuple[Method, ...]
    ks: tuple[int, ...] | None = None
    alpha: float = 0.05
    lam: float = 0.5
    n0: int | None = None

    def __post_init__(self) -> None:
        self.procedures(0)

    @property
    def lam_in_use(self) -> float | None:
        return self.lam if any(method.adaptive for method in self.methods) else None

    def draws_depth(self) -> int:
        """How many of each draw's smallest p-values these methods need; 0 if they need no draws."""
        return max(self.ks or PAPER_KS) if any(method.needs_draws for method in self.methods) else 0

    def procedures(self, n: int, draws: "Draws | None" = None) -> list[Procedure]:
        """Every combination, checked against a family of n tests."""
        has_oracle = METHODS["oracle"] in self.methods
        ks = self.ks or [k for k in PAPER_KS if k == 1 or k <= min(n, self.n0 or n)]
        found = []
        for method in self.methods:
            n0 = None if has_oracle and method.name != "oracle" else self.n0
            found += [Procedure(method, k, self.alpha, self.lam, n0, draws) for k in ks]
        for procedure in found:
            procedure.check_size(n)
        return found
