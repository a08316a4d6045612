"""Our fits against published benchmarks, rugarch and arch."""

import json

import numpy as np
import pandas as pd
import pytest

import nightvar
from support.peer import shortfalls_against_arch
from support.series import ecb_returns


def test_dem_gbp_benchmark_of_fiorentini_calzolari_and_panattoni(reference_data):
    fit = nightvar.fit(pd.read_csv(reference_data / "data/dem_gbp.csv").return_pct, "garch+normal")
    assert fit.status == "ok"
    assert list(fit.params.index) == ["mu", "omega", "alpha", "beta"]
    assert fit.loglik == pytest.approx(-1106.60788, abs=1e-5)
    np.testing.assert_allclose(fit.params, [-0.00619041, 0.0107613, 0.153134, 0.805974], rtol=2e-5)
    np.testing.assert_allclose(fit.std_errors, [0.00846212, 0.00285271, 0.0265228, 0.0335527], rtol=2e-5)
    np.testing.assert_allclose(
        fit.robust_std_errors, [0.00918935, 0.00649319, 0.0535317, 0.0724614], rtol=2e-5
    )


def test_egarch_benchmark(reference_data):
    fit = nightvar.fit(pd.read_csv(reference_data / "data/dem_gbp.csv").return_pct, "egarch(init=first)")
    # The benchmark's start-up rule is not known. With this one, SciPy agrees with it to 3e-4.
    np.testing.assert_allclose(
        fit.params, [-0.01167873, -0.12633934, 0.33305593, -0.03845788, 0.91265374], atol=3e-4
    )
    np.testing.assert_allclose(fit.params, [-0.011609, -0.126624, 0.332793, -0.038457, 0.912493], atol=3e-6)
    assert fit.loglik == pytest.approx(-1102.258, abs=1e-3)


def test_aparch_benchmark_of_laurent(reference_data):
    fit = nightvar.fit(pd.read_csv(reference_data / "data/nikkei_returns.csv").return_pct, "aparch")
    assert fit.loglik == pytest.approx(-6549.4575, abs=1e-4)
    np.testing.assert_allclose(fit.params, [0.04016, 0.04028, 0.15189, 0.46892, 0.84713, 1.33403], atol=4e-5)
    np.testing.assert_allclose(
        fit.std_errors, [0.01408, 0.00558, 0.01188, 0.04969, 0.01096, 0.13814], rtol=0.01
    )


RUGARCH = {
    "sGARCH_norm": "garch(init=first)",
    "sGARCH_std": "garch(init=first)+t",
    "sGARCH_sstd": "garch(init=first)+skewt",
    "sGARCH_ged": "garch(init=first)+ged",
    "AR1_sGARCH_norm": "ar+garch(init=first)",
    "AR1_sGARCH_std": "ar+garch(init=first)+t",
    "iGARCH_norm": "igarch(init=first)",
    "iGARCH_std": "igarch(init=first)+t",
    "gjrGARCH_norm": "gjr(init=first)",
    "gjrGARCH_std": "gjr(init=first)+t",
    "eGARCH_norm": "egarch(init=first)",
    "eGARCH_std": "egarch(init=first)+t",
    "apARCH_norm": "aparch(init=first)",
    "apARCH_std": "aparch(init=first)+t",
    "fiGARCH_norm": "figarch(init=first)",
    "fiGARCH_std": "figarch(init=first)+t",
    "ARFIMA_sGARCH_norm": "arfima+garch(init=first)",
    "sGARCH_inmean_sigma_norm": "garch(init=first,in_mean=volatility)",
    "sGARCH_inmean_variance_norm": "garch(init=first,in_mean=variance)",
}
WE_ARE_HIGHER = {
    # rugarch caps the persistence at 0.999,
    *(("dmbp", name) for name in ("sGARCH_std", "sGARCH_sstd", "AR1_sGARCH_std", "gjrGARCH_std")),
    # keeps d from being negative,
    ("sp500", "ARFIMA_sGARCH_norm"),
    # and here stops short or on a local optimum.
    ("sp500", "eGARCH_std"),
    ("dmbp", "fiGARCH_norm"),
}


@pytest.mark.parametrize("data", ["dmbp", "sp500"])
@pytest.mark.parametrize("theirs", RUGARCH)
def test_rugarch_fits(reference_data, data, theirs):
    reference = json.loads((reference_data / "reference/rugarch.json").read_text())["fits"][data][theirs]
    returns = pd.read_csv(reference_data / f"reference/data/{data}.csv").ret
    fit = nightvar.fit(returns, RUGARCH[theirs])
    if (data, theirs) in WE_ARE_HIGHER:
        assert fit.loglik > reference["loglik"] + 1e-3
        return
    assert fit.loglik == pytest.approx(reference["loglik"], abs=1e-3)
    if reference["persistence"] is not None:
        assert fit.persistence == pytest.approx(reference["persistence"], abs=1e-4)
    padded = pd.concat([returns, pd.Series([0.0])], ignore_index=True)
    (forecast,) = nightvar.forecast(padded, RUGARCH[theirs], window=len(returns), levels=0.99).itertuples()
    expected = reference["forecast"]
    assert (forecast.var, forecast.es) == pytest.approx(
        (-expected["var_01"], -expected["es_01_derived"]), rel=1e-3
    )


def test_rugarch_daily_rolling_fit(reference_data):
    reference = pd.read_csv(reference_data / "reference/data/roll_sgarch_std.csv", parse_dates=["date"])
    returns = pd.read_csv(reference_data / "reference/data/sp500.csv", index_col="date", parse_dates=True).ret
    ours = nightvar.forecast(returns[-1250:], "garch(init=first)+t", levels=0.99)
    assert list(ours.date) == list(reference.date)
    # Left out: windows on rugarch's persistence cap, and the two where it stops short of the maximum.
    comparable = (reference.alpha1 + reference.beta1 < 0.9989) & ~reference.index.isin([168, 169])
    assert comparable.sum() > 140
    np.testing.assert_allclose(ours.volatility[comparable], reference.sigma[comparable], rtol=5e-4)
    np.testing.assert_allclose(ours["var"][comparable], -reference.var_01[comparable], rtol=1e-3)
    assert ours.hit.sum() == 7


@pytest.mark.filterwarnings("ignore::RuntimeWarning:arch")
@pytest.mark.parametrize(
    "model",
    ["garch+normal", *(pytest.param(each, marks=pytest.mark.exhaustive) for each in ("garch+t", "gjr+t"))],
)
def test_likelihood_on_single_stocks_is_as_high_as_archs(reference_data, model):
    prices = pd.read_csv(reference_data / "data/us_stocks_20.csv", index_col=0)
    shortfalls = shortfalls_against_arch(100 * np.log(prices).diff()[1:], model, 15, seed=1)
    assert np.mean(shortfalls <= 0.01) >= 0.99
    assert abs(np.median(shortfalls)) < 1e-3


@pytest.mark.parametrize("model", ["garch+normal", "gjr+t"])
def test_likelihood_on_currencies_is_as_high_as_archs(model):
    shortfalls = shortfalls_against_arch(100 * ecb_returns(["USD", "JPY", "GBP"]), model, 6, seed=2)
    assert shortfalls.max() <= 0.01
    assert abs(np.median(shortfalls)) < 1e-3
