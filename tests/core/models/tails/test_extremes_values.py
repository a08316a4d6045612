"""Extreme-value fits and formulas against published values and worked examples."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import nightvar
from nightvar._numerics.stats.uniformity import sherman_moments
from nightvar.models._base.residuals import Residuals
from nightvar.models._tails.clusters import extremal_index_above
from nightvar.models._tails.likelihood import block_logliks
from nightvar.models._tails.upper_tails import MaximumTail, ParetoTail


def arrays(*values):
    return (np.array([float(each)]) for each in values)


def table(reference_data, name):
    return pd.read_csv(reference_data / "data" / f"{name}.csv")


def assert_as_ismev(fit, theirs):
    assert fit.loglik == pytest.approx(-theirs["negloglik"], abs=1e-6)
    estimated = fit.std_errors.dropna()
    np.testing.assert_allclose(fit.params[estimated.index], list(theirs["params"].values()), rtol=2e-5)
    # ismev differentiates numerically.
    np.testing.assert_allclose(estimated, list(theirs["std_errors"].values()), rtol=1e-3)


@pytest.fixture(scope="module")
def ismev(reference_data):
    return json.loads((reference_data / "reference/ismev.json").read_text())


def test_port_pirie(reference_data, ismev):
    fit = nightvar.fit(table(reference_data, "port_pirie").iloc[:, 1], "gev(block=1)", side="short")
    assert_as_ismev(fit, ismev["portpirie"]["tight"])
    levels = fit.return_levels([10, 100])
    law = stats.genextreme(-fit.params.xi, fit.params.location, fit.params.scale)
    np.testing.assert_allclose(levels.loss, law.isf([0.1, 0.01]))
    waits = fit.waiting_times(levels.loss, within=5)
    np.testing.assert_allclose(waits[["periods", "chance"]], [[10, 1 - 0.9**5], [100, 1 - 0.99**5]])


@pytest.mark.parametrize("trend", ["none", "linear"])
@pytest.mark.parametrize("r", [1, 3, 5])
def test_venice(reference_data, ismev, r, trend):
    levels = table(reference_data, "venice_sea_levels").iloc[:, 1:]
    fit = nightvar.fit(levels, f"rlargest(r={r},trend={trend})", side="short")
    assert_as_ismev(fit, ismev["venice"][f"r{r}" + "_trend" * (trend == "linear")]["tight"])


def test_venice_with_ten_levels_and_a_year_of_six(reference_data):
    fit = nightvar.fit(table(reference_data, "venice_sea_levels").iloc[:, 1:], "rlargest(r=10)", side="short")
    assert fit.loglik == pytest.approx(-1139.090, abs=5e-4)
    np.testing.assert_allclose(fit.params, [120.548, 12.784, -0.113], atol=4e-3)
    np.testing.assert_allclose(fit.std_errors, [1.362, 0.549, 0.020], atol=5e-4)


def test_rainfall_and_danish_fires(reference_data, ismev):
    rain = nightvar.fit(table(reference_data, "rainfall").iloc[:, -1], "gpd(threshold=30)", side="short")
    assert_as_ismev(rain, ismev["rain"]["tight"])
    fires = nightvar.fit(
        table(reference_data, "danish_fire_losses").iloc[:, -1], "gpd(threshold=10)", side="short"
    )
    np.testing.assert_allclose(
        [*fires.params, fires.loglik], [10, 6.975468, 0.496986, 109, -374.89299], atol=1e-5
    )


def test_extremal_indices_of_evd(reference_data):
    series = {
        "rain": table(reference_data, "rainfall").iloc[:, -1],
        "sp500_losses": -pd.read_csv(reference_data / "reference/data/sp500.csv").iloc[:, -1],
    }
    for case in json.loads((reference_data / "reference/evd.json").read_text())["extremal_index"]:
        values, threshold = (
            series[case["series"]].to_numpy(float, copy=True),
            np.array([float(case["threshold"])]),
        )
        wanted = [
            ("intervals", 1, case["intervals"]),
            *(("runs", each["r"], each["theta"]) for each in case["runs"]),
        ]
        for estimator, span, theirs in wanted:
            assert extremal_index_above(
                Residuals.of_rows(values[None]), 1.0, threshold, estimator, span
            ) == pytest.approx(theirs)


def test_block_estimators_of_the_extremal_index():
    blocks = np.zeros((65, 44))
    blocks[:45, 0], blocks[:45, 1], blocks[:26, 2] = 1, 1, 1
    found = [
        extremal_index_above(Residuals.of_rows(blocks.reshape(1, -1)), 1.0, np.array([0.5]), each, 44)[0]
        for each in ("ratio", "log", "log_as_printed")
    ]
    logs = np.log(1 - 45 / 65) / np.log(1 - 116 / blocks.size)
    np.testing.assert_allclose(found, [0.387931, logs / 44, logs / 65], atol=1e-6)


@pytest.mark.parametrize(
    ("estimator", "bias"), [("log", 0.05), ("intervals", 0.05), ("runs", 0.1), ("ratio", 0.1)]
)
@pytest.mark.parametrize("theta", [1.0, 0.5])
def test_the_extremal_index_of_a_max_autoregression(estimator, bias, theta):
    frechet, values = theta / np.random.default_rng(1).exponential(size=50_000), [1.0]
    for shock in frechet:
        values.append(max((1 - theta) * values[-1], shock))
    fit = nightvar.fit(np.log(values), f"gev(extremal_index={estimator})", side="short")
    assert fit.params.extremal_index == pytest.approx(theta, abs=bias)


@pytest.mark.parametrize(
    ("parameters", "days", "printed", "tolerance"),
    [
        ((4.481, 1.778, 0.148), 44, (3.12, 6.02, 11.54), 0.01),
        ((1.925, 0.987, 0.239), 22, (1.81, 3.72, 8.08), 0.01),
        ((3.106, 1.276, 0.303), 88, (1.56, 3.27, 7.68), 0.01),
        ((4.481, 1.778, 0.148), 44 * 0.405, (4.64, 7.96, 14.27), 0.02),
        ((2.6103, 1.0861, -0.0256), 22, (2.4788, 4.2180, 6.5590), 0.001),
        ((2.8533, 1.0852, -0.0263), 22 * 0.6993, (3.1096, 4.8304, 7.1434), 0.001),
    ],
)
def test_the_var_tables_of_rubem_and_mendes(parameters, days, printed, tolerance):
    law = MaximumTail(*arrays(*parameters, days))
    np.testing.assert_allclose(law.quantile(np.array([0.05, 0.01, 0.001])), printed, atol=tolerance)


def test_worked_values():
    law = MaximumTail(*arrays(4.481, 1.778, 0.148, 44))
    np.testing.assert_allclose(
        np.ravel([law.shortfall(0.001), law.quantile(0.0005), law.shortfall(0.01)]),
        [14.853907, 13.601180, 8.384120],
        atol=1e-6,
    )
    law = ParetoTail(*arrays(2, 0.6, 0.2, 0.1, 0))
    np.testing.assert_allclose(
        np.ravel([law.quantile(0.01), law.quantile(0.005), law.shortfall(0.01)]),
        [3.754680, 4.461693, 4.943349],
        atol=1e-6,
    )
    blocks = np.array([[5, 3.5], [4, 3.8], [9, 6]])
    for rows, xi, loglik in (
        (blocks, 0.148, -9.459700),
        (blocks, 0, -9.564045),
        (blocks[:, :1].copy(), 0.148, -6.399315),
    ):
        assert block_logliks(
            rows, *(np.full(3, float(each)) for each in (4.481, 1.778, xi))
        ).sum() == pytest.approx(loglik, abs=1e-6)
    np.testing.assert_allclose(sherman_moments(50), [0.364243, 0.033964], atol=1e-6)


@given(xi=st.floats(-0.9, 0.8) | st.just(0.0), tail=st.floats(1e-4, 0.1), tied=st.sampled_from([0, 0.04]))
def test_es_is_the_mean_of_the_quantiles_beyond(xi, tail, tied):
    for law in (MaximumTail(*arrays(2, 0.7, xi, 15)), ParetoTail(*arrays(2, 0.7, xi, 0.1 - tied, tied))):
        mean = integrate.quad(
            lambda s, law=law: law.quantile(tail * np.exp(-s))[0] * np.exp(-s),
            0,
            200,
            limit=300,
            points=[0.5],
        )[0]
        assert law.shortfall(tail) == pytest.approx(mean, rel=1e-6)
        assert law.survival(law.quantile(tail)) == pytest.approx(min(tail, law.share[0]), rel=1e-6)
