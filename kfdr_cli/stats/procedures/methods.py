"""All that is said of each method, and the works that are cited. Its formula is in `levels`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from kfdr_cli.counting import Counting
from kfdr_cli.errors import DataError, KfdrError, UsageError, flag, quoted

if TYPE_CHECKING:
    from kfdr_cli.stats.resampling.draws import Draws


class Citation(NamedTuple):
    in_text: str
    in_full: str


PAPER = Citation(
    "Sarkar and Guo, 2009",
    "Sarkar, S. K. and Guo, W. (2009). On a generalized false discovery rate. Annals of "
    "Statistics 37, 1545-1565. arXiv:0906.3091.",
)
BH_1995 = Citation(
    "Benjamini and Hochberg, 1995",
    "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, "
    "289-300. doi:10.1111/j.2517-6161.1995.tb02031.x.",
)
BY_2001 = Citation(
    "Benjamini and Yekutieli, 2001",
    "Benjamini, Y. and Yekutieli, D. (2001). The control of the false discovery rate in multiple "
    "testing under dependency. Annals of Statistics 29, 1165-1188. doi:10.1214/aos/1013699998.",
)
LR_2005 = Citation(
    "Lehmann and Romano, 2005",
    "Lehmann, E. L. and Romano, J. P. (2005). Generalizations of the familywise error rate. "
    "Annals of Statistics 33, 1138-1154. doi:10.1214/009053605000000084.",
)
GR_2007 = Citation(
    "Guo and Romano, 2007",
    "Guo, W. and Romano, J. P. (2007). A generalized Sidak-Holm procedure and control of "
    "generalized error rates under independence. Statistical Applications in Genetics and "
    "Molecular Biology 6, article 3. doi:10.2202/1544-6115.1247.",
)
WY_1993 = Citation(
    "Westfall and Young, 1993",
    "Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing. Wiley, New York.",
)
SIMES_1986 = Citation(
    "Simes, 1986",
    "Simes, R. J. (1986). An improved Bonferroni procedure for multiple tests of significance. "
    "Biometrika 73, 751-754. doi:10.1093/biomet/73.3.751.",
)
DR_1999 = Citation(
    "Devlin and Roeder, 1999",
    "Devlin, B. and Roeder, K. (1999). Genomic control for association studies. Biometrics 55, "
    "997-1004. doi:10.1111/j.0006-341X.1999.00997.x.",
)


BNR_2020 = Citation(
    "Blanchard, Neuvial and Roquain, 2020",
    "Blanchard, G., Neuvial, P. and Roquain, E. (2020). Post hoc confidence bounds on false "
    "positives using reference families. Annals of Statistics 48, 1281-1303. "
    "doi:10.1214/19-AOS1847.",
)
AHFWG_2023 = Citation(
    "Andreella et al., 2023",
    "Andreella, A., Hemerik, J., Finos, L., Weeda, W. and Goeman, J. (2023). Permutation-based "
    "true discovery proportions for functional magnetic resonance imaging cluster analysis. "
    "Statistics in Medicine 42, 2311-2340. doi:10.1002/sim.9725.",
)


class Assumption(NamedTuple):
    name: str  # as the summary's key `assumption` has it, which must stay as it is
    condition: str  # in the guarantee's sentence; {tests} is what is counted
    shorter: str = ""  # for the terminal, where the condition is long


INDEPENDENCE = Assumption("independence", "if the {tests} are independent")
SOME_POSITIVE = Assumption(
    "independence or some positive dependence", "if the {tests} are independent"
)
PRDS = Assumption(
    "positive dependence (PRDS)",
    "if the {tests} are independent or have positive regression dependence (PRDS)",
    "if the {tests} are independent or have positive regression dependence",
)
KNOWN_N0 = Assumption(
    "independence, n0 known", "if the {tests} are independent and n0 of them have no effect"
)
NOTHING = Assumption("nothing", "however the {tests} depend on each other")
LIKE_THE_DRAWS = Assumption(
    "the null tests are correlated as the draws are; shown by simulation",
    "if the {tests} with no effect are correlated as the draws are",
)
LIKE_REAL_GENES = Assumption(
    "independence, or correlation as in real expression data; shown by simulation",
    "if the {tests} are correlated as in real expression data",
)
EXCHANGEABLE = Assumption(
    "the null tests are exchangeable between the groups",
    "if the features with no effect are exchangeable between the groups, and each is tested on its "
    "own values alone",
    "if the {tests} with no effect are exchangeable between the groups",
)


@dataclass(frozen=True)
class Method:
    name: str
    error_rate: Literal["k-FDR", "k-FWER"]
    assumption: Assumption
    step: Literal["up", "down", "single"]
    title: str  # in a methods section, after "adjusted with"
    citation: Citation
    look: tuple[str, str, str]  # in figures: one of their COLOURS, Matplotlib's dashes and marker
    aliases: tuple[str, ...] = ()  # ours, and those of R's p.adjust and statsmodels
    adaptive: bool = False  # uses j = #{p <= lam}, and rejects no p above lam
    needs_draws: bool = False  # whole families of null p-values, correlated as the data are
    may_use_draws: bool = False  # and works without
    own_lam: float | None = None  # it uses j too, and this is the most that its default lam is
    at_k_1: Assumption | None = None  # if it is then a method that is known to need less

    @property
    def uses_j(self) -> bool:
        return self.adaptive or self.own_lam is not None

    @property
    def takes_draws(self) -> bool:
        return self.needs_draws or self.may_use_draws

    @property
    def counts_nulls(self) -> bool:
        """Whether it estimates the number of true nulls, or is told it."""
        return self.uses_j or self.assumption is KNOWN_N0


# No two share a marker, nor both a colour and a dash; those that `compare` shows differ in colour.
METHODS = {method.name: method for method in (
    Method("sarkar-guo", "k-FDR", INDEPENDENCE, "up",
           "k-FDR Procedure 1", PAPER, ("blue", "-", "o"), ("proc1",), at_k_1=PRDS),
    Method("sarkar-guo-adaptive", "k-FDR", INDEPENDENCE, "up",
           "k-FDR Procedure 2", PAPER, ("orange", "-", "s"), ("proc2",), adaptive=True),
    Method("sarkar-guo-plugin", "k-FDR", INDEPENDENCE, "up",
           "the adaptive k-FDR procedure (4.7)", PAPER, ("sky", ":", "x"), adaptive=True),
    Method("oracle", "k-FDR", KNOWN_N0, "up",
           "the oracle k-FDR procedure (5.4)", PAPER, ("black", "--", "*")),
    Method("sarkar-kfdr", "k-FDR", INDEPENDENCE, "up",
           "Sarkar's k-FDR procedure, as given in (5.3)", PAPER, ("green", "-.", "^")),
    Method("sarkar-kfwer", "k-FWER", INDEPENDENCE, "up",
           "Sarkar's k-FWER procedure, as given in (5.2)", PAPER, ("red", "--", "v")),
    Method("hochberg", "k-FWER", SOME_POSITIVE, "up",
           "the generalized Hochberg procedure, as given in (5.1)",
           PAPER, ("pink", "-.", "D"), ("simes-hochberg",)),
    Method("bh", "k-FDR", PRDS, "up",
           "the Benjamini-Hochberg procedure", BH_1995, ("grey", "--", "<"), ("fdr", "fdr_bh")),
    Method("by", "k-FDR", NOTHING, "up",
           "the Benjamini-Yekutieli procedure", BY_2001, ("sky", "-", ">"), ("fdr_by",)),
    Method("holm", "k-FWER", NOTHING, "down",
           "the generalized Holm procedure", LR_2005, ("green", ":", "P")),
    Method("bonferroni", "k-FWER", NOTHING, "single",
           "the generalized Bonferroni procedure", LR_2005, ("orange", ":", "+")),
    Method("guo-romano", "k-FWER", INDEPENDENCE, "down",
           "the generalized Sidak-Holm procedure", GR_2007, ("black", ":", "X"), ("holm-sidak",)),
    Method("sarkar-guo-resampled", "k-FDR", LIKE_THE_DRAWS, "up",
           "a form, for correlated tests, of k-FDR Procedure 1",
           PAPER, ("black", "-", "p"), ("resampled",), needs_draws=True),
    Method("westfall-young", "k-FWER", EXCHANGEABLE, "single",
           "a single-step permutation procedure", WY_1993, ("red", ":", "h"), needs_draws=True),
    Method("sarkar-guo-robust", "k-FDR", LIKE_REAL_GENES, "up",
           "a form, for correlated tests, of the adaptive k-FDR procedure (4.7)",
           PAPER, ("red", "-", "d"), ("robust",), may_use_draws=True, own_lam=0.05),
)}  # fmt: skip
USUAL_LAM = 0.5
SARKAR_GUO, ROBUST = METHODS["sarkar-guo"], METHODS["sarkar-guo-robust"]
RESAMPLED, WESTFALL_YOUNG = METHODS["sarkar-guo-resampled"], METHODS["westfall-young"]
WITHOUT_DRAWS = tuple(name for name, method in METHODS.items() if not method.takes_draws)
ALL = tuple(METHODS[name] for name in WITHOUT_DRAWS if name != "oracle")  # for -m all


def named(names: str) -> tuple[Method, ...]:
    return tuple(METHODS[name] for name in names.split())


# The rows and columns of the paper's Table 1.
PAPER_METHODS = named("sarkar-guo sarkar-guo-adaptive sarkar-kfdr sarkar-kfwer hochberg")
COMPARED_METHODS = PAPER_METHODS + named("bh by")
CALIBRATED_METHODS = named("sarkar-guo sarkar-guo-adaptive bh by")
PAPER_KS = (1, 3, 5, 8, 10, 15, 20, 30)


def method_names() -> dict[str, Method]:
    return {name: one for one in METHODS.values() for name in (one.name, *one.aliases)}


def find_method(name: str) -> Method:
    method = method_names().get(str(name).lower())
    if method is None:
        from difflib import get_close_matches

        nearest = get_close_matches(str(name).lower(), method_names(), 1)
        advice = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(METHODS)}"
        raise UsageError(f"unknown method {quoted(str(name))}; {advice}")
    return method


def check_needs_no_draws(methods: Iterable[Method]) -> None:
    for method in methods:
        if method.needs_draws:
            raise UsageError(
                f"{method.name} needs draws, which show how your tests are correlated. Run adjust "
                f"or compare with {flag('--matrix', 'FILE')} (the data behind the p-values) or "
                f"with {flag('--permuted', 'PATH')} (your own results on shuffled labels), or "
                "start from the matrix with kfdr permute"
            )


def check_usable(methods: Sequence[Method], draws: str | None, counting: Counting) -> None:
    """Refuses a method that does not go with this source of draws, or with what is counted."""
    for method in methods:
        if counting.grouped and method.needs_draws:
            raise UsageError(
                f"{method.name} needs draws, which do not go with loci and units; use the default "
                "method"
            )
        if counting.against_all_rows and method.counts_nulls:
            raise UsageError(
                f"{method.name} works with the number of true nulls, which is not defined with "
                f"{flag('--loci')}, nor for {flag('--unit')} with {flag('--n-tests')}; use the "
                f"default method, or {flag('--method', 'bh')}"
            )
    if draws is None:
        check_needs_no_draws(methods)
    elif draws == "--matrix" and WESTFALL_YOUNG in methods:
        raise UsageError(
            f"westfall-young needs real permutations, which {flag('--matrix')} does not give; use "
            f"{flag('--permuted')}, permute, or {flag('--method', 'resampled')}"
        )


@dataclass(frozen=True)
class Procedure:
    """A method with all its settings."""

    method: Method
    k: int = 1
    alpha: float = 0.05
    given_lam: float | None = None
    n0: int | None = None
    draws: "Draws | None" = None

    def __post_init__(self) -> None:
        if self.method.name != "oracle":
            if self.n0 is not None:
                raise UsageError(f"{flag('--n0')} belongs to the method oracle alone")
        elif self.n0 is None:
            raise UsageError(f"the method oracle needs {flag('--n0')}, the number of true nulls")
        elif self.n0 < self.k:
            raise UsageError(f"oracle needs k <= n0, but k = {self.k} and n0 = {self.n0}")

    @property
    def lam(self) -> float:
        """The lam in use.

        A method's own is at most alpha, as correlation can take the FDR to it.
        """
        own = self.method.own_lam and min(self.method.own_lam, self.alpha)
        return self.given_lam or own or USUAL_LAM

    def draws_depth(self) -> int:
        """How many of each draw's smallest p-values it needs; 0 if it takes no draws."""
        return self.k if self.method.takes_draws else 0

    @property
    def uses_draws(self) -> bool:
        return self.method.takes_draws and self.draws is not None

    @property
    def unproven(self) -> bool:
        return self.method.name == "sarkar-guo-plugin" and self.k > 1

    def check_size(self, n: int, error: type[KfdrError] = DataError) -> None:
        """Refuse settings that make no sense for a family of n tests."""
        check_k(self.k, n, error)
        if self.n0 is not None and self.n0 > n > 0:
            raise error(f"n0 = {self.n0} exceeds the number of tests, {n}; lower {flag('--n0')}")


def check_k(k: int, n: int, error: type[KfdrError] = DataError) -> None:
    """Refuses a k above n. That is a UsageError where n is a setting too."""
    if k > n > 0:
        raise error(f"k = {k} exceeds the number of tests, {n}; lower {flag('--k')}")
