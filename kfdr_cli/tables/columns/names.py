"""What a column's name says: whether it holds raw p-values, and on which scale."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

# Found in every name that `names_p` accepts, and quick to rule a line out with.
P_HINT = r"(?<![a-z])p|p(?![a-z0-9])|pval|log\d*p"

_P = r"p(?:v|vals?|values?)?"
_QUALIFIER = (
    r"raw|nom|nominal|emp|perm|meta|het|unadj|(?:neg|minus|m|n|\d+)?(?:log10|log2|log|ln|lg)"
)
_P_WORD = re.compile(rf"(?:{_QUALIFIER})?{_P}|pval[a-z0-9]*|p(?:raw|nom|unadj|perm|meta)")
# Pr(>F), Prob > F, and what R makes of them: Pr..F.
_TAIL_AREA = re.compile(r"\b(?:pr|prob)(?:\s*\(?\s*>|\.\.)", re.IGNORECASE)
_NOT_P_ITSELF = re.compile(rf"^1\s*-\s*p|\b{_P}\s*[<\u2264]", re.IGNORECASE)  # 1-p, p<0.05
_ADJUSTED = re.compile(
    r"(?:p|pval|pvalue)?(?:adj(?!acent|uvant)[a-z]*|a[dj]ust[a-z]*|k?fdr[a-z]*|fwer?|bonf[a-z]*|holm|sidak|bh|"
    rf"corr?|corr?ected)(?:{_P})?|q(?:vals?|values?)|benjamini|hochberg"
)
_OF_A_TEST = re.compile(
    rf"{_QUALIFIER}|v|vals?|values?|[a-z]?test|vs|sided|tailed|for|of|trend|interaction|exact|wald|lrt|"
    r"anova|fisher|wilcox(on)?|logrank|chi(2|sq)?|un(adj|corr)[a-z]*|combined|overall|two|one|max|min"
)
_MEASURED = ("score", "level", "ratio", "intensity", "expression", "content", "concentration")

_ABOUT_P = frozenset(
    ("threshold", "thresh", "cutoff", "rank", "se", "sig", "signif", "significant", "flag")
)
_RESULT = re.compile(
    r"(avg|abs)?(log\d*)?(l?fc|fold|foldchange)|(t|z|f|wald)?stat(istic)?|[tz](score|value)|z|wald|lrt?|"
    r"chi(2|sq)|beta|or|odds|hr|effect|slope|coef|coefficient|estimate|n?es|diff|difference|"
    r"sig|signif|significant|reject|rejected"
)
# Whole names of effect sizes, the best for a volcano plot first.
_EFFECTS = (
    r"(avg)?(log2?(fc|foldchanges?|ratio)|lfc)",
    r"beta|slope|effect(size)?|estimate|coef|(mean)?diff(erence)?|nes",
    r"or|oddsratio|hr|hazardratio|fc|foldchange",
)
_AVERAGES = ("mean", "ave", "avg", "average", "median")
_SPREADS = ("sd", "std", "stdev", "sem", "cv", "variance")
_ABOUT_A_RESULT = frozenset(("se", "std", "stderr", "error", "allele", "freq", "frequency"))
_NEGATED = re.compile(r"\b(un|non|not) ?(adj|corr)", re.IGNORECASE)
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_LOGARITHM = re.compile(
    r"(?P<minus>(?:^|[\s_.(|:])[-\u2212][\s(]*(?:1\s*\*\s*)?|(?:neg(?:ative)?|minus)[\W_]*"
    r"|(?<![a-z])[mn]|(?<![a-z]))(?:log|(?P<natural>ln)|(?P<common>lg))"
    r"(?![a-oq-z])[\s_.]*(?P<base>\d+)?"
)


def compact(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))


def _words(name: str) -> list[str]:
    spaced = re.sub(r"[\W_]+", " ", _CAMEL.sub(" ", name))
    return _NEGATED.sub(r"un\2", spaced).lower().replace("log rank", "logrank").split()


def is_plain(name: str) -> bool:
    return re.fullmatch(_P, compact(name)) is not None


def is_adjusted(name: str) -> bool:
    words = _words(name)
    return (
        words in (["q"], ["q", "value"], ["q", "val"])
        or any(map(_ADJUSTED.fullmatch, words))
        or bool(re.search(r"(?<![A-Za-z])(B[-&.][HY]\b|H[&.]B\b|BY$)", name))
    )


@lru_cache(maxsize=4096)
def names_p(name: str) -> bool:
    """Whether the name speaks of p-values at all, raw or adjusted."""
    if len(name) > 200:
        return False
    words = _words(name)
    found = is_plain(name) or any(map(_P_WORD.fullmatch, words)) or _TAIL_AREA.search(name)
    return bool(found) and not _ABOUT_P.intersection(words)


def _is_other_p(name: str) -> bool:
    """Whether a lone p is something else: phosphorus, as in p-AKT, or a genus, as in P. vivax.

    Programs join a test's name to it, as in p_wald, p.lm or p(group).
    """
    words = _words(name)
    if [word for word in words if _P_WORD.fullmatch(word)] != ["p"] or words[-1] == "p":
        return False
    if any(map(_OF_A_TEST.fullmatch, words)) or _TAIL_AREA.search(name):
        return False
    joined = re.search(r"(?<![A-Za-z])[pP](_|\s*[(>]|\.\w+$)", name)
    return not joined or (len(words) > 2 and words[-1] in _MEASURED)


def is_raw_p(name: str) -> bool:
    return names_p(name) and not (
        is_adjusted(name) or _NOT_P_ITSELF.search(name) or _is_other_p(name)
    )


def names_a_way_of_testing(name: str) -> bool:
    """Whether the name marks one form of a test's p-value, or one of the test's inputs."""
    ways = {"nom", "nominal", "perm", "emp", "wald", "lrt", "smr", "exposure", "outcome"}
    return not ways.isdisjoint(_words(name))


def is_adjusted_within_test(name: str) -> bool:
    """QTL mappers "adjust" a gene's best p-value by permutation. Across genes, that one is raw."""
    words = set(_words(name))
    return names_p(name) and "adj" in words and not words.isdisjoint(("beta", "emp", "perm"))


def is_quality_check(name: str) -> bool:
    """The p-value of a test for Hardy-Weinberg equilibrium or for heterogeneity."""
    return any(
        re.fullmatch(rf"(hwe?|het|heterogeneity|heidi)({_P})?", word) for word in _words(name)
    )


def statistic_scale(name: str) -> str | None:
    """The --scale that the name suggests. It is never used unless it is asked for."""
    if re.fullmatch(r"z(score|stat|statistic|value)?", compact(name)):
        return "z"
    return "chisq" if re.fullmatch(r"chi(2|sq|square|squared)(stat)?", compact(name)) else None


def is_result(name: str) -> bool:
    """Whether the column tells how a test came out: a p-value, a statistic or an effect."""
    words = _words(name)
    if not _ABOUT_A_RESULT.isdisjoint(words) or is_quality_check(name):
        return False
    named = compact(name) in ("t", "f", "b", "w") or any(map(_RESULT.fullmatch, words))
    return named or names_p(name) or is_adjusted(name) or statistic_scale(name) is not None


def effect_among(names: Sequence[str]) -> int | None:
    """The column of effect sizes. None if there are several alike, as of several contrasts."""
    for pattern in _EFFECTS:
        if found := [i for i, name in enumerate(names) if re.fullmatch(pattern, compact(name))]:
            return found[0] if len(found) == 1 else None
    return None


def is_ratio(name: str) -> bool:
    """Whether this effect size is 1, not 0, where there is no effect."""
    words = _words(name)
    is_logarithm = any(
        re.match(r"(avg|abs)?(log(?!istic)|ln|lg\d*$|lfc|l2)", word) for word in words
    )
    named = re.search(r"\b(or|odds|hr|rr|fc|fold|ratio|risk)\b|^exp ", " ".join(words))
    return bool(named or re.fullmatch(_EFFECTS[-1], compact(name))) and not is_logarithm


def scale_of(name: str) -> str | None:
    """Gives the scale that a name shows, or None for a logarithm that it leaves unclear."""
    name = _CAMEL.sub(" ", name).lower()
    found = _LOGARITHM.search(name)
    if found is None or re.match(r"[\W_]*(rank|fc|fold|or\b)", name[found.end() :]):
        return "p"
    before, after = name[: found.start()], name[found.end() :]
    if names_p(before) and re.search("[a-z]", after) and not names_p(after):
        return None  # in "p-value (log10 intensity)" the logarithm is of something else
    common = found["base"] == "10" or found["common"]
    if factor := re.search(r"(?:^|[-\u2212(]|^x\.)\s*(\d+)\s*[*.x]?\s*$", before):
        base_10 = not found["natural"] and (common or not found["base"])
        return "phred" if factor[1] == "10" and base_10 else None
    if found["natural"]:
        return "negln" if found["minus"] else "ln"
    # PLINK 2 and REGENIE write -log10 as LOG10_P and LOG10P, with no sign in the name.
    return "neglog10" if common or (found["minus"] and not found["base"]) else None


def is_scaled_bh(name: str) -> bool:
    """Whether the name allows for a q-value or BY, which are BH times a factor."""
    return any(re.fullmatch(r"q(vals?|values?)?|by|storey", word) for word in _words(name))


def statistics_among(names: Sequence[str]) -> list[int]:
    """The columns of a matrix that are named as a test's result, or as a summary of samples.

    Samples may be called SD_1 or beta_2 too, but then several share the word.
    """

    def telling_word(name: str) -> str:
        for word in _words(name) if len(compact(name)) > 1 else ():
            if word.rstrip("0123456789") in (*_AVERAGES, *_SPREADS):
                return word.rstrip("0123456789")
            if is_result(word) and is_result(name):
                return word
        return ""

    words = list(map(telling_word, names))
    sharing = Counter(words)
    return [
        i
        for i, word in enumerate(words)
        if word
        and sharing[word] < (len(names) / 2 if word in _AVERAGES else min(3, len(names) / 2))
    ]
