import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control
from statsmodels.stats.multitest import multipletests

from kfdr_cli import adjust, critical_values
from kfdr_cli.arrays import RankedArray
from kfdr_cli.stats.procedures.cuts import Replicates, find_cuts
from kfdr_cli.stats.procedures.methods import METHODS, WITHOUT_DRAWS, Procedure
from tests.reference import slow
from tests.support import reference

every_method = pytest.mark.parametrize("method", WITHOUT_DRAWS)


def n0_for(method, n0):
    return n0 if method == "oracle" else None


def mixed(rng, n, real=0.3):
    return np.where(rng.random(n) < real, rng.random(n) ** 8, rng.random(n))


@every_method
@pytest.mark.parametrize("k", [1, 3, 8])
def test_reference_table(method, k):
    rows = [row for row in reference("adjusted.tsv") if row["k"] == str(k)]
    found = adjust([float(row["p"]) for row in rows], method=method, k=k, n0=n0_for(method, 10))
    assert len(rows) == 16
    assert found.padj.tolist() == [float(row[method]) for row in rows]


@every_method
@pytest.mark.parametrize(("n", "k"), [(1, 1), (4, 4), (5, 1), (6, 2), (7, 3)])
def test_adjusted_value_is_the_alpha_at_which_the_slow_version_starts_to_reject(method, n, k):
    rng = np.random.default_rng([n, k])
    p = rng.choice([0.0, 1.0, *(rng.random(4) ** 3)], n).tolist() if n > 1 else [0.03]
    settings = {"method": method, "k": k, "lam": 0.6, "n0": n0_for(method, max(k, n - 1))}
    padj = adjust(p, **settings).padj
    edges = [value * side for value in set(padj) for side in (1 - 2e-9, 1 + 2e-9)]
    for alpha in [0.05, 0.5, *(edge for edge in edges if 1e-20 < edge < 0.999)]:
        assert slow.rejected(p, alpha=alpha, **settings) == (padj <= alpha).tolist()


@every_method
@pytest.mark.parametrize(("n", "k"), [(1, 1), (9, 9), (500, 8), (3000, 100)])
def test_critical_values(method, n, k):
    settings = {
        "k": k,
        "alpha": 0.05,
        "lam": 0.4,
        "n0": n0_for(method, max(k, n // 2)),
        "j": n // 2,
    }
    found = critical_values(n, method=method, **settings)
    for i in {1, k, (n + k) // 2, n}:
        assert found[i - 1] == pytest.approx(float(slow.critical(method, i, n, **settings)), 1e-10)


@pytest.mark.parametrize("method", [name for name in WITHOUT_DRAWS if not METHODS[name].adaptive])
@pytest.mark.parametrize("rank", [1, 4, 17, 40])
def test_a_p_value_beside_its_critical_value_falls_on_the_right_side(method, rank):
    settings = {"method": method, "k": 4, "n0": n0_for(method, 30)}
    edge = critical_values(40, **settings)[rank - 1]
    for factor, expected in ((1 - 1e-8, True), (1 + 1e-8, False)):
        p = [0.0] * (rank - 1) + [edge * factor] + [1.0] * (40 - rank)
        assert adjust(p, **settings).reject[rank - 1] == expected


@pytest.mark.parametrize("method", ["sarkar-guo-adaptive", "sarkar-guo-plugin"])
@pytest.mark.parametrize("rank", [1, 4, 17])
def test_an_adaptive_critical_value_is_an_edge_too(method, rank):
    edge = critical_values(40, method=method, k=4, j=rank)[rank - 1]
    for factor, expected in ((1 - 1e-8, True), (1 + 1e-8, False)):
        p = [0.0] * (rank - 1) + [edge * factor] + [1.0] * (40 - rank)
        assert adjust(p, method=method, k=4).reject[rank - 1] == expected


@pytest.mark.parametrize("n", [50, 200_000])
@pytest.mark.parametrize("digits", [2, 17])
def test_k_1_agrees_with_scipy_and_statsmodels(n, digits):
    p = mixed(np.random.default_rng(n), n).round(digits)
    expected = {name: false_discovery_control(p) for name in ("sarkar-guo", "sarkar-kfdr", "bh")}
    expected["by"] = false_discovery_control(p, method="by")
    theirs = {"hochberg": "simes-hochberg", "sarkar-kfwer": "simes-hochberg"}
    theirs |= {"holm": "holm", "bonferroni": "bonferroni", "guo-romano": "holm-sidak"}
    with np.errstate(divide="ignore"):
        expected |= {ours: multipletests(p, method=name)[1] for ours, name in theirs.items()}
    for method, values in expected.items():
        found = adjust(p, method=method).padj
        np.testing.assert_allclose(found, np.maximum(values, 1e-300), rtol=1e-9, err_msg=method)


@pytest.mark.parametrize("n", [10**4, 10**7, 10**9])
@pytest.mark.parametrize("k", [2, 8, 30, 65, 66, 1000, 9000])
@pytest.mark.parametrize("mean_over_k", [0.5, 0.97, 1.02])
def test_nine_digits_for_large_n(n, k, mean_over_k):
    p = mean_over_k * k / n
    kfwer_p = p / np.e
    power, choose = slow.mpf(kfwer_p) ** k, slow.binomial
    for method, value, expected in (
        ("sarkar-guo", p, n * slow.mpf(p) * slow.G(k - 1, n - 1, p) / k),
        ("guo-romano", p, slow.G(k, n, p)),
        ("sarkar-kfwer", kfwer_p, power * choose(n, k)),
        ("sarkar-kfdr", kfwer_p, power * choose(n - 1, k - 1) * n / k),
        ("by", p / 50, p / 50 * n / k * (1 + slow.mp.harmonic(n) - slow.mp.harmonic(k))),
    ):
        found = adjust([value], method=method, k=k, n_tests=n).padj[0]
        assert found == pytest.approx(float(min(max(expected, 1e-300), 1)), rel=1e-9, abs=0), method


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
@pytest.mark.parametrize("k", [10**6, 5 * 10**8, 10**9 - 3, 10**9])
def test_nine_digits_for_large_k(k):
    n = 10**9
    p = float((0.01 / slow.binomial(n, k)) ** (slow.mpf(1) / k))
    expected = float(slow.mpf(p) ** k * slow.binomial(n, k))
    assert adjust([p], method="sarkar-kfwer", k=k, n_tests=n).padj[0] == pytest.approx(
        expected, 1e-9
    )


@every_method
def test_n_tests_is_the_same_as_adding_ones(method):
    p = mixed(np.random.default_rng(3), 30, real=0.9)
    settings = {"method": method, "k": 3, "n0": n0_for(method, 4)}
    whole = adjust([*p, *[1.0] * 170], **settings)
    part = adjust(p, n_tests=200, **settings)
    assert part.padj.tolist() == whole.padj[:30].tolist()
    assert part.summary["n_rejected"] == part.reject.sum()
    assert part.summary["pi0"] == whole.summary["pi0"]


@every_method
@pytest.mark.parametrize("digits", [3, 17])
def test_every_way_of_counting_agrees(method, digits):
    """The step function, the bounded search, and the search over many families at once."""
    p = np.sort(mixed(np.random.default_rng(5), 3 * 70_000).round(digits).reshape(3, -1))
    for k, alpha in ((1, 0.05), (20, 0.3)):
        n0 = n0_for(method, 50_000)
        procedure = Procedure(METHODS[method], k, alpha, n0=n0)
        results = [adjust(row, method=method, k=k, alpha=alpha, n0=n0) for row in p]
        counts = [int(result.reject.sum()) for result in results]
        assert Replicates(p).rejections(procedure).tolist() == counts
        assert [find_cuts([procedure], RankedArray(r), r.size)[0].count for r in p] == counts
        assert [result.summary["n_rejected"] for result in results] == counts
        kth = np.maximum(Replicates(p).kth_adjusted(procedure), 1e-300)
        np.testing.assert_allclose(kth, [result.padj[k - 1] for result in results], rtol=1e-9)


values = st.floats(0, 1) | st.sampled_from([0.0, 0.001, 0.01, 0.05, 0.5, 1.0]) | st.floats(0, 0.02)
alphas = st.floats(1e-6, 0.999) | st.sampled_from([0.01, 0.05, 0.1])


@st.composite
def cases(draw):
    p = draw(st.lists(values, min_size=1, max_size=30))
    method, k = draw(st.sampled_from(list(WITHOUT_DRAWS))), draw(st.integers(1, len(p)))
    return np.array(p), {
        "method": method,
        "k": k,
        "n0": n0_for(method, draw(st.integers(k, len(p)))),
    }


@given(cases(), st.randoms())
def test_order_does_not_matter_and_ties_share_a_result(case, random):
    p, settings = case
    order = random.sample(range(p.size), p.size)
    padj = adjust(p, **settings).padj
    assert adjust(p[order], **settings).padj.tolist() == padj[order].tolist()
    assert len(set(zip(p, padj, strict=True))) == len(set(p))
    assert (np.diff(padj[np.argsort(p)]) >= 0).all()


@given(cases(), alphas, alphas)
def test_rejections_grow_with_alpha(case, one, other):
    p, settings = case
    low, high = (adjust(p, alpha=alpha, **settings).reject for alpha in sorted((one, other)))
    assert (low <= high).all()


@given(cases(), alphas)
def test_procedure_1_rejects_all_that_bh_and_hochberg_do(case, alpha):
    p, settings = case
    ours = adjust(p, k=settings["k"], alpha=alpha).reject
    for method in ("bh", "hochberg"):
        assert (adjust(p, method=method, k=settings["k"], alpha=alpha).reject <= ours).all()


@given(cases(), alphas)
def test_the_flag_is_true_exactly_when_the_value_is_at_most_alpha(case, alpha):
    p, settings = case
    for level in (alpha, *(value for value in adjust(p, **settings).padj[:3] if value < 1)):
        result = adjust(p, alpha=level, **settings)
        assert result.reject.tolist() == (result.padj <= level).tolist()
        assert result.summary["n_rejected"] == result.reject.sum()


@pytest.mark.parametrize(
    ("n", "k", "p"),
    [
        (1000, 963, 0.47),
        (100, 65, 1.2e-5),
        (100, 65, 0.7),
        (200, 135, 0.004),
        (10**6, 10**6 - 30, 0.9993),
        (10**6, 10**6 - 60, 0.99995),
    ],
)
def test_nine_digits_when_k_is_near_n(n, k, p):
    found = adjust([p], method="guo-romano", k=k, n_tests=n).padj[0]
    assert found == pytest.approx(float(slow.G(k, n, p)), rel=1e-9, abs=0)


def test_no_critical_value_is_above_a_tiny_lambda():
    found = critical_values(75, method="sarkar-guo-plugin", k=75, lam=5e-324, j=3)
    assert set(found) == {5e-324}
