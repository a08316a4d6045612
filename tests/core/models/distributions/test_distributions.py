"""Each law against arch or SciPy, its own density, and data drawn from it."""

import json
import math

import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import integrate, stats

import nightvar
from nightvar.models._spec.model import parse_model


class Hansen:
    def __init__(self, nu, asymmetry):
        self.shape = np.array([nu, asymmetry])

    def ppf(self, probability):
        return SkewStudent().ppf(probability, self.shape)

    def cdf(self, z):
        return SkewStudent().cdf(z, self.shape)

    def logpdf(self, z):
        z = np.atleast_1d(z)
        return SkewStudent().loglikelihood(self.shape, z, np.ones_like(z), individual=True)


def standardised(family, shape):
    mean, deviation = family.mean(shape), family.std(shape)
    return family(shape, loc=-mean / deviation, scale=1 / deviation)


PEERS = {
    "t": lambda nu: standardised(stats.t, nu),
    "skewt": Hansen,
    "ged": lambda nu: standardised(stats.gennorm, nu),
    "skewnormal": lambda slant: standardised(stats.skewnorm, slant),
}
CASES = [
    ("t", {"nu": 5.0}),
    ("skewt", {"nu": 5.0, "asymmetry": -0.3}),
    ("skewt", {"nu": 9.0, "asymmetry": 0.5}),
    ("ged", {"nu": 1.3}),
    ("ged", {"nu": 3.0}),
    ("skewnormal", {"slant": -3.0}),
    ("skewnormal", {"slant": 2.0}),
]


@pytest.mark.parametrize(("name", "shape"), CASES, ids=str)
def test_quantile_cdf_and_partial_mean(name, shape):
    law, peer = parse_model(name).likelihood.distribution, PEERS[name](**shape)
    fitted = {key: np.array([value]) for key, value in shape.items()}
    for probability in (0.001, 0.025, 0.3, 0.6, 0.99):
        z = law.quantile(probability, fitted)
        assert z[0] == pytest.approx(peer.ppf(probability), rel=1e-7)
        assert law.cdf(z, fitted)[0] == pytest.approx(probability, rel=1e-7)
        expected = integrate.quad(lambda x: x * math.exp(np.ravel(peer.logpdf(x))[0]), -np.inf, z[0])[0]
        assert law.partial_mean(z, fitted)[0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("name", "shape"), CASES, ids=str)
def test_the_likelihood_is_the_peers_and_recovers_the_shape(name, shape):
    returns = 0.2 + 3 * PEERS[name](**shape).ppf(np.random.default_rng(4).random(8000))
    fit = nightvar.fit(returns, name)
    assert (np.abs(fit.params - [0.2, 9, *shape.values()]) < 3 * fit.std_errors).all()
    mu, variance, *estimated = fit.params
    densities = PEERS[name](*estimated).logpdf((returns - mu) / math.sqrt(variance)) - math.log(variance) / 2
    assert fit.loglik == pytest.approx(densities.sum(), abs=1e-6)


def test_a_fixed_shape_is_reported_and_not_estimated():
    returns = np.random.default_rng(1).standard_t(5, 500)
    fit = nightvar.fit(returns, "skewt(nu=4)")
    assert (fit.params["nu"], fit.estimated, math.isnan(fit.std_errors["nu"])) == (4, 3, True)
    assert nightvar.fit(returns, "ged(nu=2)").loglik == pytest.approx(nightvar.fit(returns, "normal").loglik)


def test_rugarchs_quantiles(reference_data):
    for case in json.loads((reference_data / "reference/rugarch.json").read_text())["distributions"]:
        law = parse_model(
            {"std": "t", "ged": "ged", "sstd": "skewt"}[case["distribution"]]
        ).likelihood.distribution
        # Fernandez and Steel's skew is Hansen's asymmetry in other coordinates.
        square = case.get("skew", 1.0) ** 2
        fitted = {
            "nu": np.array([case["shape"]], float),
            "asymmetry": np.array([(square - 1) / (square + 1)]),
        }
        np.testing.assert_allclose(
            [law.quantile(p, fitted)[0] for p in case["p"]], case["quantile"], atol=1e-8
        )
        np.testing.assert_allclose(law.cdf(np.array(case["x"], float), fitted), case["cdf"], atol=1e-8)
