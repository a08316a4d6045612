"""Against rugarch, GAS and esback on the same forecasts."""

import json
from itertools import product

import pandas as pd
import pytest
from pytest import approx
from scipy.special import chdtri, ndtr

from nightvar import backtest
from nightvar.backtests._es import regression

LEVELS = {"01": 0.99, "025": 0.975, "05": 0.95}
CASES = list(product(["backtest_garch_t", "backtest_normal250"], LEVELS))


@pytest.fixture(scope="module", params=CASES, ids="-".join)
def case(request, reference_data):
    """Our verdict, each package's results, and the forecasts."""
    name, tail = request.param
    folder = reference_data / "reference"
    data = pd.read_csv(folder / "data" / f"{name}.csv")
    forecasts = pd.DataFrame(
        {
            "level": LEVELS[tail],
            "realized": data["ret"],
            "var": -data[f"var_{tail}"],
            "es": -data[f"es_{tail}"],
            "volatility": data["sigma"],
            # The file's own pit is rounded to 1 on the best day.
            "pit": ndtr(data["z"]),
        }
    )
    files = {package: json.loads((folder / f"{package}.json").read_text()) for package in ("GAS", "esback")}
    files["rugarch"] = json.loads((folder / "rugarch.json").read_text())["backtests"]
    results = {package: file[name] | file[name][f"alpha_{tail}"] for package, file in files.items()}
    return backtest(forecasts, es_regression=True, simulations=4999).iloc[0], results, forecasts


def test_rugarch(case):
    ours, theirs = case[0], case[1]["rugarch"]
    coverage, duration = theirs["VaRTest"], theirs["VaRDurTest"]
    assert ours["hits"] == coverage["actual.exceed"]
    for name, key in (("kupiec", "uc"), ("cc", "cc")):
        assert ours[f"{name}_stat"] == approx(coverage[f"{key}.LRstat"], rel=1e-9)
        assert ours[f"{name}_p"] == approx(coverage[f"{key}.LRp"], rel=1e-6)
    assert ours["duration_stat"] == approx(2 * (duration["uLL"] - duration["rLL"]), abs=1e-6)
    assert ours["duration_p"] == approx(duration["LRp"], rel=1e-5)
    assert ours["duration_shape"] == approx(duration["b"], abs=1e-4)
    assert ours["mcneil_frey_raw_p"] == approx(theirs["ESTest"]["p.value"], rel=1e-8)
    assert ours["berkowitz_stat"] == approx(theirs["BerkowitzTest"]["LR"], rel=1e-6)
    assert ours["jarque_bera_stat"] == approx(theirs["BerkowitzTest"]["JB"], rel=1e-6)
    assert ours["berkowitz_tail_stat"] == approx(theirs["BerkowitzTest_tail"]["LR"], abs=1e-5)
    assert 100 * ours["quantile_loss"] == approx(theirs["VaRloss"]["mean"], rel=1e-6)


def test_gas(case):
    ours, theirs = case[0], case[1]["GAS"]
    assert ours["dq_squared_stat"] == approx(theirs["DQ"]["stat"], rel=1e-9)
    assert ours["dq_squared_p"] == approx(theirs["DQ"]["pvalue"], rel=1e-6, abs=1e-15)
    assert ours["hit_ratio"] == approx(theirs["AE"])
    assert [ours["excess_mean"], ours["excess_max"]] == approx(list(theirs["AD"].values()))
    assert ours["quantile_loss"] == approx(theirs["quantile_loss_mean"], rel=1e-9)


def test_esback_calibration(case):
    ours, theirs = case[0], case[1]["esback"]["cc_backtest"]
    for name, kind in (("nz", "simple"), ("nz_general", "general")):
        assert ours[f"{name}_p"] == approx(theirs[f"pvalue_twosided_{kind}"], rel=1e-8)
        assert ours[f"{name}_p_onesided"] == approx(theirs[f"pvalue_onesided_{kind}"], rel=1e-8)


def test_esback_residuals_within_three_errors_of_the_two_bootstraps(case):
    ours, theirs = case[0], case[1]["esback"]["er_backtest"]
    for name, kind in (("mcneil_frey_raw", "simple"), ("mcneil_frey", "standardized")):
        for suffix, sides in (("", "onesided"), ("_twosided", "twosided")):
            p = ours[f"{name}_p_recentred{suffix}"]
            # Estimating the centre adds about as much error again as counting 1,000 draws.
            error = (2 * p * (1 - p) * (1 / 1000 + 1 / 5000)) ** 0.5
            assert p == approx(theirs[f"pvalue_{sides}_{kind}"], abs=3 * error)


def test_esback_regressions_agree_but_for_its_halved_term(case, monkeypatch):
    """The reference was made with esreg 0.6.2, which halves one second derivative. Version 0.6.3 mends it."""
    ours, theirs, forecasts = case[0], case[1]["esback"]["esr_backtest"], case[2]
    correct = regression.loss_hessian

    def halved(q, e, off, density, tail):
        in_quantile, in_both, in_es = correct(q, e, off, density, tail)
        return in_quantile, in_both, (in_es + 1 / e**2) / 2

    monkeypatch.setattr(regression, "loss_hessian", halved)
    with_their_term = backtest(forecasts, es_regression=True, simulations=99).iloc[0]
    assert with_their_term["esr_strict_stat"] != approx(ours["esr_strict_stat"], rel=1e-3)
    for number, name, df in ((1, "strict", 2), (2, "auxiliary", 2), (3, "intercept", 1)):
        seeds = chdtri(df, theirs[f"version{number}_{name}"]["pvalue_twosided_asymptotic"])
        # esback's own statistics differ by up to 2% from seed to seed.
        assert chdtri(df, with_their_term[f"esr_{name}_p"]) == approx(seeds.mean(), rel=0.02)
    assert ours["esr_intercept_p_onesided"] == approx(ours["esr_intercept_p"] / 2)
