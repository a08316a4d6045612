"""The tests of VaR against published values and plain implementations."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

from core.backtests.cases import forecasts_with_hits, student_forecasts, verdict


def plain_independence(hit):
    table = np.zeros((2, 2))
    np.add.at(table, (hit[:-1].astype(int), hit[1:].astype(int)), 1)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    return 2 * np.sum(table[table > 0] * np.log(table[table > 0] / expected[table > 0]))


def plain_kupiec(hits, n, tail):
    return 2 * (stats.binom.logpmf(hits, n, hits / n) - stats.binom.logpmf(hits, n, tail))


def plain_waits(hit, tail):
    waits = np.diff(np.flatnonzero(hit), prepend=-1)
    with np.errstate(divide="ignore"):
        return 2 * (stats.geom.logpmf(waits, 1 / waits) - stats.geom.logpmf(waits, tail))


def plain_dq(hit, tail, *regressors):
    centred = hit - tail
    lags = [centred[4 - lag : -lag] for lag in range(1, 5)]
    x = np.column_stack([np.ones(hit.size - 4), *lags, *regressors])
    coefficients, _, rank, _ = np.linalg.lstsq(x, centred[4:], rcond=1e-10)
    return np.sum((x @ coefficients) ** 2) / (tail * (1 - tail)), rank


@pytest.mark.parametrize(
    ("n", "level", "hits", "ratio"),
    [
        (103, 0.99, 0, 2.0703691858),
        (103, 0.99, 1, 0.0008912208),
        (103, 0.99, 2, 0.7236101352),
        (103, 0.95, 4, 0.291844117),
        (103, 0.95, 8, 1.430944806),
        (99, 0.99, 16, 61.4504513826),
        (99, 0.95, 27, 53.13715874),
    ],
)
def test_kupiec_as_in_ferreira_2015(n, level, hits, ratio):
    assert verdict(forecasts_with_hits(n, range(hits), level))["kupiec_stat"] == approx(ratio, abs=1e-7)


@pytest.mark.parametrize(("hits", "n", "p"), [(0, 250, 0.02498), (5, 250, 0.16185), (20, 1000, 0.00515)])
def test_kupiec_p_values(hits, n, p):
    assert verdict(forecasts_with_hits(n, range(hits)))["kupiec_p"] == approx(p, abs=5e-6)


@pytest.mark.parametrize(("level", "fewest", "most"), [(0.95, 123, 168), (0.99, 20, 40), (0.999, 1, 6)])
def test_kupiec_acceptance_region(level, fewest, most):
    counts = [fewest - 1, fewest, most, most + 1]
    accepted = [verdict(forecasts_with_hits(2891, range(hits), level))["kupiec_p"] > 0.05 for hits in counts]
    assert accepted == [False, True, True, False]


@pytest.mark.parametrize(("hits", "ratio"), [(0, 0), (1, 0.019802), (2, 0.080005), (6, 0.750489)])
def test_independence_of_isolated_hits(hits, ratio):
    row = verdict(forecasts_with_hits(103, range(5, 5 + 5 * hits, 5)))
    assert row["independence_stat"] == approx(ratio, abs=1e-6)


@pytest.mark.parametrize(
    ("n", "level", "hits", "pairs", "published"),
    [
        (2613, 0.95, 163, 16, {"kupiec": 0.0051, "independence": 0.0691, "cc": 0.0038}),
        (2613, 0.95, 130, 10, {"kupiec": 0.9534, "independence": 0.1730, "cc": 0.3945}),
        (2613, 0.99, 34, 0, {"kupiec": 0.1392, "independence": 0.3436, "cc": 0.2140}),
        (2613, 0.99, 28, 2, {"kupiec": 0.7163, "independence": 0.0359, "cc": 0.1037}),
        (2613, 0.99, 22, 2, {"kupiec": 0.4039, "independence": 0.0128, "cc": 0.0318}),
        (2752, 0.995, 14, 1, {"cc": 0.1689}),
        (2752, 0.995, 15, 2, {"cc": 0.0083}),
        (2752, 0.99, 32, 3, {"cc": 0.0149}),
    ],
)
def test_published_christoffersen_p_values(n, level, hits, pairs, published):
    starts = 10 * np.arange(1, hits - pairs + 1)
    row = verdict(forecasts_with_hits(n, [*starts, *(starts[:pairs] + 1)], level))
    assert {name: row[f"{name}_p"] for name in published} == approx(published, abs=1e-4)


@pytest.mark.parametrize(
    ("day", "level", "ratio"), [(22, 0.99, 1.4965), (30, 0.99, 1.0246), (2, 0.95, 3.3215), (16, 0.95, 0.0489)]
)
def test_first_failure(day, level, ratio):
    row = verdict(forecasts_with_hits(103, [day - 1, 90], level))
    assert (row["first_hit"], row["tuff_stat"]) == (day, approx(ratio, abs=5e-5))


@pytest.mark.parametrize(("level", "shortest", "longest"), [(0.95, 2, 86), (0.99, 7, 438), (0.999, 58, 4401)])
def test_acceptance_region_of_a_wait(level, shortest, longest):
    waits = [shortest - 1, shortest, longest, longest + 1]
    rejected = [verdict(forecasts_with_hits(wait, [wait - 1], level))["waits_rejected"] for wait in waits]
    assert rejected == [1, 0, 0, 1]


def test_exact_p_values_against_every_sequence_of_ten_days():
    n, tail = 10, 0.2
    sequences = np.array(list(product([False, True], repeat=n)))
    hits = sequences.sum(axis=1)
    probability = tail**hits * (1 - tail) ** (n - hits)
    independence = np.array([plain_independence(hit) for hit in sequences])
    kupiec = plain_kupiec(hits, n, tail)
    first = np.array([plain_waits(hit, tail)[0] if hit.any() else np.nan for hit in sequences])
    laws = {
        "binomial": np.abs(hits - n * tail),
        "kupiec": kupiec,
        "independence": independence,
        "cc": kupiec + independence,
        "tuff": first,
    }
    for index in [*range(1, 1024, 37), 513, 1023]:
        row = verdict(forecasts_with_hits(n, np.flatnonzero(sequences[index]), 1 - tail))
        for name, law in laws.items():
            p = probability[law >= law[index] - 1e-9].sum() / probability[~np.isnan(law)].sum()
            assert row[f"{name}_p_exact"] == approx(p, rel=1e-9), (name, index)
        assert row["binomial_p_upper"] == approx(stats.binom.sf(hits[index] - 1, n, tail))


@given(st.sets(st.integers(0, 39), min_size=1))
def test_statistics_of_any_hits_against_plain_formulas(days):
    forecasts = student_forecasts(40, 0.95)
    hit = np.isin(np.arange(40), list(days))
    realized = np.where(hit, -1.5, 0.3) * forecasts.var + np.sin(np.arange(40)) / 100
    row = verdict(student_forecasts(40, 0.95, realized=realized), simulations=99)
    waits = plain_waits(hit, 0.05)
    assert row["independence_stat"] == approx(plain_independence(hit), abs=1e-9)
    assert row["binomial_stat"] == approx((len(days) - 2) / np.sqrt(40 * 0.05 * 0.95))
    assert row["wait_stat"] == approx(waits.max())
    assert row["wait_p"] == approx(1 - stats.chi2.cdf(waits.max(), 1) ** len(days))
    assert row["tbfi_p"] == approx(stats.chi2.sf(waits.sum(), len(days)))
    assert row["tbf_p"] == approx(
        stats.chi2.sf(waits.sum() + plain_kupiec(len(days), 40, 0.05), len(days) + 1)
    )
    variants = {
        "dq": [forecasts.var[4:]],
        "dq_lagged": [forecasts.var[3:-1]],
        "dq_squared": [forecasts.var[4:], realized[3:-1] ** 2],
    }
    for name, regressors in variants.items():
        stat, rank = plain_dq(hit, 0.05, *regressors)
        assert (row[f"{name}_stat"], row[f"{name}_p"]) == approx((stat, stats.chi2.sf(stat, rank)))


def test_dq_with_a_constant_var_loses_a_degree_of_freedom():
    row = verdict(forecasts_with_hits(200, [20, 22, 90, 150]))
    assert row["dq_p"] == approx(stats.chi2.sf(row["dq_stat"], 5))


@given(st.sets(st.integers(0, 119), min_size=3, max_size=30))
def test_duration_against_scipy(days):
    position = np.array(sorted(days)) + 1
    censored = np.array([position[0]] * int(position[0] > 1) + [120 - position[-1]] * int(position[-1] < 120))
    gaps = np.diff(position)

    def loglik(shape):
        scale = ((np.sum(gaps**shape) + np.sum(censored**shape)) / gaps.size) ** (1 / shape)
        return (
            stats.weibull_min.logpdf(gaps, shape, scale=scale).sum()
            + stats.weibull_min.logsf(censored, shape, scale=scale).sum()
        )

    best = optimize.minimize_scalar(lambda shape: -loglik(shape), bounds=(0.05, 10), options={"xatol": 1e-7})
    row = verdict(forecasts_with_hits(120, days, 0.95), simulations=99)
    assert row["duration_stat"] == approx(2 * (-best.fun - loglik(1.0)), abs=2e-5)
    assert row["duration_shape"] == approx(best.x, rel=1e-3)


def test_monte_carlo_p_values_against_a_plain_simulation():
    forecasts = student_forecasts(200, 0.95, seed=3, scale=0.9)
    row = verdict(forecasts, simulations=9999)
    draws = np.random.default_rng(1).random((2000, 200)) < 0.05
    dq = np.array([plain_dq(hit, 0.05, forecasts.var[4:])[0] for hit in draws])
    haas = np.array([plain_waits(hit, 0.05).sum() for hit in draws])
    assert row["dq_p_exact"] == approx(np.mean(dq >= row["dq_stat"]), abs=0.035)
    assert row["tbfi_p_exact"] == approx(np.mean(haas >= row["tbfi_stat"]), abs=0.035)
