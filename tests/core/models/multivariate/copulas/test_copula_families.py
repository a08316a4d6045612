"""Each family against itself, pyvinecopulib, SciPy and published values."""

import numpy as np
import pytest
import pyvinecopulib as pv
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from nightvar._numerics.stats import interpolated as tables
from nightvar._numerics.stats.ranks import count_below, empirical_draws, kendall
from nightvar.models._multivariate.copulas.catalogue import NAMES, candidate, family_of
from nightvar.models._multivariate.copulas.families.family import gauss_legendre
from nightvar.models._multivariate.draws import Draws

ONE_SIDED = {"clayton": [2.0], "gumbel": [1.8], "joe": [2.2], "joe_clayton": [0.5, 0.3], "sjc": [0.5, 0.2]}
PAIRS = [
    *((name, rotation, None, values) for name, values in ONE_SIDED.items() for rotation in (0, 90, 180, 270)),
    ("gaussian", 0, None, [0.6]),
    ("gaussian", 0, None, [-0.85]),
    ("t", 0, None, [0.5, 3.3]),
    ("t", 0, None, [-0.3, 25.0]),
    ("frank", 0, None, [5.0]),
    ("frank", 0, None, [-8.0]),
    ("plackett", 0, None, [7.0]),
    ("plackett", 0, None, [0.2]),
    ("t", 0, "clayton", [0.4, 0.3, 5.0, 2.0]),
    ("gaussian", 90, "gumbel", [0.7, -0.4, 2.0]),
]
MANY = [
    ("gaussian", 0, [0.5, -0.2, 0.3]),
    ("t", 0, [0.5, -0.2, 0.3, 4.5]),
    ("clayton", 0, [1.5]),
    ("gumbel", 0, [1.7]),
    ("gumbel", 180, [1.7]),
    ("frank", 0, [4.0]),
    ("joe", 0, [2.0]),
]
POINTS = np.random.default_rng(0).uniform(0.02, 0.98, (40, 2))
every_pair = pytest.mark.parametrize(("name", "rotation", "mix", "values"), PAIRS, ids=str)


def cube(size, count):
    """A product rule in normal scores, which puts nodes into the corners."""
    nodes, weights = gauss_legendre(count)
    scores = 11 * nodes - 5.5
    points = np.meshgrid(*[special.ndtr(scores)] * size)
    weights = np.prod(np.meshgrid(*[11 * weights * stats.norm.pdf(scores)] * size), axis=0)
    return np.column_stack([axis.ravel() for axis in points]), weights.ravel()


@every_pair
def test_the_density_integrates_to_one_and_gives_the_measures(name, rotation, mix, values):
    family, (u, weights) = candidate(name, 2, rotation, mix).family, cube(2, 120)
    mass = weights * np.exp(family.likelihood(u)(values))
    assert mass.sum() == pytest.approx(1, abs=1e-4)
    assert family.rho(values) == pytest.approx(12 * mass @ u.prod(axis=1) - 3, abs=5e-4)
    assert family.tau(values) == pytest.approx(4 * mass @ family.cdf(values, u) - 1, abs=5e-4)


@every_pair
def test_the_density_and_the_transform_are_derivatives_of_the_distribution(name, rotation, mix, values):
    family, (du, dv) = candidate(name, 2, rotation, mix).family, 1e-5 * np.eye(2)
    conditional = (family.cdf(values, POINTS + du) - family.cdf(values, POINTS - du)) / 2e-5
    np.testing.assert_allclose(family.rosenblatt(values, POINTS), np.c_[POINTS[:, 0], conditional], atol=2e-5)
    density = (family.rosenblatt(values, POINTS + dv) - family.rosenblatt(values, POINTS - dv))[:, 1] / 2e-5
    np.testing.assert_allclose(np.exp(family.likelihood(POINTS)(values)), density, rtol=1e-4, atol=1e-8)


@every_pair
def test_draws_follow_the_distribution(name, rotation, mix, values):
    family = candidate(name, 2, rotation, mix).family
    draws, corners = family.typical(values, 2**16), np.array([[0.01, 0.01], [0.005, 0.999], [0.999, 0.005]])
    for points, tolerance in ((POINTS, 1.5e-3), (corners, 3e-4)):
        np.testing.assert_allclose(
            count_below(draws, points) / 2**16, family.cdf(values, points), atol=tolerance
        )


@every_pair
def test_tail_dependence_is_the_limit_along_the_diagonal(name, rotation, mix, values):
    family, small = candidate(name, 2, rotation, mix).family, 1e-7
    low, high = family.cdf(values, np.array([[small, small], [1 - small, 1 - small]]))
    assert family.tails(values) == pytest.approx((low / small, (high - 1 + 2 * small) / small), abs=0.01)
    opposite = 1 - family.cdf(values, np.array([[small, 1 - small], [1 - small, small]])) / small
    # A strongly negative Gaussian copula nears its limit too slowly to see.
    expected = (0, 0) if (name, values) == ("gaussian", [-0.85]) else opposite
    assert family.opposite_tails(values) == pytest.approx(expected, abs=0.01)


@every_pair
def test_the_inverse_transform_leads_back(name, rotation, mix, values):
    family, independent = candidate(name, 2, rotation, mix).family, np.vstack([POINTS, [1e-10, 1 - 1e-10]])
    u = family.inverse_rosenblatt(values, independent)
    assert ((u > 0) & (u < 1)).all()
    np.testing.assert_allclose(family.rosenblatt(values, u[:-1]), POINTS, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "rotation", "values"),
    [
        (name, turn, values)
        for name, turn, mix, values in PAIRS
        if not mix and name not in ("sjc", "plackett")
    ],
    ids=str,
)
def test_against_pyvinecopulib(name, rotation, values):
    family, theirs = candidate(name, 2, rotation).family, values
    if name == "joe_clayton":
        theirs = [1 / np.log2(2 - values[1]), -1 / np.log2(values[0])]
    kind = getattr(pv.BicopFamily, {"t": "student", "joe_clayton": "bb7"}.get(name, name))
    peer, u = (
        pv.Bicop(kind, rotation, np.array(theirs)[:, None]),
        np.vstack([POINTS, [[1e-4, 2e-4], [0.999, 0.99]]]),
    )
    np.testing.assert_allclose(np.exp(family.likelihood(u)(values)), peer.pdf(u), rtol=1e-5)
    np.testing.assert_allclose(family.rosenblatt(values, u)[:, 1], peer.hfunc1(u), atol=1e-6)
    # It interpolates the t distribution function between whole degrees of freedom.
    if name != "t" or values[1].is_integer():
        np.testing.assert_allclose(family.cdf(values, u), peer.cdf(u), atol=1e-7)
    assert family.tau(values) == pytest.approx(peer.tau, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "values", "point", "expected"),
    [
        ("joe_clayton", [0.6887, 0.5858], (0.1, 0.2), (0.0877707, 0.692093, 2.204127)),
        ("sjc", [0.6887, 0.5858], (0.1, 0.2), (0.0877827, 0.696873, 2.166620)),
        ("plackett", [2.9125], (0.1, 0.2), (0.0388475, 0.356595, 1.506506)),
        ("t", [0.335, 8.4567], (0.1, 0.2), (0.0421560, 0.339880, 1.399650)),
        ("clayton", [2.0], (0.6, 0.3), (0.278543, 0.100051, 0.862512)),
        ("gumbel", [2.0], (0.6, 0.3), (0.270399, 0.176021, 0.953121)),
        ("frank", [5.0], (0.6, 0.3), (0.271891, 0.151637, 0.847987)),
        ("joe_clayton", [2 ** (-1 / 1.5), 2 - 2**0.5], (0.6, 0.3), (0.276154, 0.133611, 0.977171)),
    ],
)
def test_reference_values(name, values, point, expected):
    family, u = family_of(name), np.array([point])
    computed = (
        family.cdf(values, u)[0],
        family.rosenblatt(values, u)[0, 1],
        np.exp(family.likelihood(u)(values))[0],
    )
    assert computed == pytest.approx(expected, abs=1e-6)


def test_palaros_measures_of_dependence():
    tails = {(0.3428, 14.5705): 0.014194, (0.335, 8.4567): 0.056652, (0.336, 8.9535): 0.050457}
    for values, expected in (tails | {(0.0, 4.0): 0.075587, (0.6, 4.0): 0.314373}).items():
        assert family_of("t").tails(values) == pytest.approx((expected, expected), abs=1e-6)
    assert [family_of("plackett").rho([theta]) for theta in (2.6998, 24.6302)] == pytest.approx(
        [0.320545, 0.801985], abs=1e-6
    )
    assert family_of("gaussian").invert("tau", np.full((2, 2), 0.2198), POINTS) == pytest.approx(
        [0.338442], abs=1e-6
    )
    assert family_of("frank").tau([5.0]) == pytest.approx(0.456701, abs=1e-6)
    assert family_of("joe").tau([2.0]) == pytest.approx(0.355066, abs=1e-6)
    assert family_of("clayton").rosenblatt([1.0], np.array([[0.3, 0.230769]]))[0, 1] == pytest.approx(
        0.25, abs=1e-6
    )
    corner = family_of("joe_clayton").cdf([0.6887, 0.5858], np.full((1, 2), 1e-6))
    assert corner[0] / 1e-6 == pytest.approx(0.6887, abs=1e-4)


@settings(max_examples=60, deadline=None)
@given(
    name=st.sampled_from(NAMES),
    shares=st.lists(st.sampled_from([0, 1]) | st.floats(0, 1), min_size=2, max_size=2),
)
def test_every_allowed_parameter_gives_a_copula(name, shares):
    family = family_of(name)
    lower, upper = family.box
    values = family.values(lower + shares[: lower.size] * (upper - lower))
    line = np.array([1e-10, 1e-5, 0.01, 0.3, 0.5, 0.8, 0.999, 1 - 1e-10])
    u = np.column_stack([np.repeat(line, line.size), np.tile(line, line.size)])
    with np.errstate(all="ignore"):
        cdf, draws = family.cdf(values, u), family.typical(values)
        assert np.isfinite(family.likelihood(u)(values)).all()
    assert (cdf <= u.min(axis=1) + 1e-7).all()
    assert (cdf >= u.sum(axis=1) - 1 - 1e-7).all()
    assert np.diff(np.diff(cdf.reshape(line.size, -1)), axis=0).min() > -1e-7
    assert max(stats.kstest(column, "uniform").statistic for column in draws.T) < 0.012
    assert kendall(draws)[0, 1] == pytest.approx(family.tau(values), abs=0.012)


@pytest.mark.parametrize(("name", "rotation", "values"), MANY, ids=str)
def test_three_members(name, rotation, values):
    family, (u, weights) = candidate(name, 3, rotation).family, cube(3, 64)
    mass, draws = weights * np.exp(family.likelihood(u)(values)), family.typical(values, 2**15)
    assert mass.sum() == pytest.approx(1, abs=2e-3)
    assert mass @ u.prod(axis=1) == pytest.approx(draws.prod(axis=1).mean(), abs=1e-3)
    points = np.random.default_rng(1).uniform(0.1, 0.95, (20, 3))
    np.testing.assert_allclose(count_below(draws, points) / 2**15, family.cdf(values, points), atol=4e-3)
    # The transform is triangular, so the product of its own slopes is the density.
    slopes = [
        (family.rosenblatt(values, points + step) - family.rosenblatt(values, points - step))[:, k] / 2e-5
        for k, step in enumerate(1e-5 * np.eye(3))
    ]
    np.testing.assert_allclose(np.prod(slopes, axis=0), np.exp(family.likelihood(points)(values)), rtol=1e-4)


@pytest.mark.parametrize("tau", [0.02, 0.4, 0.9])
@pytest.mark.parametrize("name", ["clayton", "gumbel", "frank", "joe"])
def test_fifty_archimedean_members(name, tau):
    family = family_of(name, 50)
    values = family.guess(tau)
    with np.errstate(all="ignore"):
        u = family.sample(values, np.random.default_rng(2).random((1500, 50)))
        independent = family.rosenblatt(values, u)
        assert family.maximise(u, family.start(u))[0] == pytest.approx(values, rel=0.06)
    assert stats.kstest(independent.ravel(), "uniform").pvalue > 0.001
    assert stats.kstest(u[:, -1], "uniform").pvalue > 0.001


def test_the_t_density_against_scipy():
    family, values = family_of("t", 3), [0.5, -0.2, 0.3, 4.5]
    u = np.random.default_rng(3).random((50, 3))
    x = stats.t.ppf(u, 4.5)
    expected = stats.multivariate_t(shape=family.matrix(values), df=4.5).logpdf(x) - stats.t.logpdf(
        x, 4.5
    ).sum(axis=1)
    np.testing.assert_allclose(family.likelihood(u)(values), expected, atol=1e-6)


@pytest.mark.parametrize("nu", [2.01, 2.7, 4.0, 11.3, 100.0])
def test_the_tables_against_scipy(nu):
    u = special.ndtr(np.linspace(-6.36, 6.36, 4000))
    scores, x = tables.normal_scores(u), special.stdtrit(nu, u)
    np.testing.assert_allclose(scores, special.ndtri(u), atol=1e-8)
    np.testing.assert_allclose(tables.normal_cdf(scores), u, rtol=1e-5)
    np.testing.assert_allclose(tables.t_quantiles(nu, scores), x, rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(tables.t_cdf(nu, x), u, rtol=1e-5)
    np.testing.assert_allclose(tables.t_scales(nu, scores), np.sqrt(nu / stats.chi2.ppf(u, nu)), rtol=1e-6)


def test_kendalls_tau_with_ties_against_scipy():
    random = np.random.default_rng(4)
    x = np.round(random.standard_normal((300, 3)) + random.standard_normal((300, 1)) * [1, 1, -1], 1)
    expected = [[stats.kendalltau(a, b).statistic for a in x.T] for b in x.T]
    np.testing.assert_allclose(kendall(x), expected, atol=1e-12)


def test_empirical_draws_have_uniform_margins_despite_ties_and_keep_the_dependence():
    u = family_of("clayton").typical([2.0], 512)
    u[:100, 0] = 0.5
    draws = empirical_draws(u, Draws(2**15, 1).uniforms(3))
    assert max(stats.kstest(column, "uniform").statistic for column in draws.T) < 0.003
    assert stats.spearmanr(draws).statistic == pytest.approx(stats.spearmanr(u).statistic, abs=0.01)
