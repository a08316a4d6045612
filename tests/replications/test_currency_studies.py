"""The example studies that take FRED's files, on the ECB's rates in that form."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from support.fred import write_fred_files
from support.paths import ROOT
from support.series import ecb_prices

EXAMPLES = ROOT / "examples"


@pytest.fixture(scope="module")
def rates():
    """Quoted as FRED quotes them: dollars per euro and per pound, and yen and francs per dollar."""
    per_euro = ecb_prices(["USD", "GBP", "JPY", "CHF"], end="2015-12-31")
    return pd.DataFrame(
        {
            "DEXUSEU": per_euro.USD,
            "DEXUSUK": per_euro.USD / per_euro.GBP,
            "DEXJPUS": per_euro.JPY / per_euro.USD,
            "DEXSZUS": per_euro.CHF / per_euro.USD,
        }
    )


@pytest.fixture
def run_study(here, rates):
    def run(study, *flags, holiday=""):
        folder = here.folder / "downloads"
        folder.mkdir()
        here("run", EXAMPLES / study, write_fred_files(rates, folder, holiday), *flags, "--jobs", 1)
        return here.results(tables=("forecasts", "latest", "parameters"))

    return run


@pytest.mark.parametrize("holiday", ["", "."])
def test_ferreira_has_the_historical_var_of_the_euro(run_study, rates, holiday):
    latest = run_study("ferreira.toml", "-m", "historical", "--horizon", 1, holiday=holiday)["latest"]
    returns = np.log(rates.DEXUSEU).diff()["2009-01-05":"2015-06-30"]
    (var,) = latest.query("side == 'long' and level == 0.95")["var"]
    assert -returns.quantile(0.05, "higher") <= var <= -returns.quantile(0.05, "lower") + 1e-12


def test_palaro_is_short_the_pound_and_the_yen(run_study, rates):
    forecasts = run_study("palaro_currencies.toml", "-m", "garch+t+copula(t)")["forecasts"]
    forecasts = forecasts.query("level == 0.95")
    in_dollars = pd.DataFrame({"pound": rates.DEXUSUK, "yen": 1 / rates.DEXJPUS})[:"2003-12-05"]
    returns = np.log(in_dollars).diff().iloc[1:] @ [-2 / 3, -1 / 3]
    np.testing.assert_allclose(forecasts["realized"], returns.iloc[750:], atol=1e-10)
    assert stats.binomtest(int(forecasts["hit"].sum()), len(forecasts), 0.05).pvalue > 0.01


def test_diniz_scores_the_four_currencies_but_not_their_holidays(run_study, rates):
    flags = ["-m", "ar(1)+msgarch+normal", "--refit-every", 250, "--end", "2011-04-29"]
    forecasts = run_study("diniz_currencies.toml", *flags)["forecasts"].query("level == 0.99")
    assert (forecasts["var"] > 0).all()
    realized = forecasts.pivot(index="date", columns="series", values="realized")[list(rates)]
    # A holiday has no row, and the day after it has the whole move.
    returns = np.log(rates).diff()[realized.index[0] : "2011-04-29"]
    assert realized.index[0] == rates.asfreq("B").index[1 + 3000]
    np.testing.assert_allclose(realized, returns, atol=1e-12)


def test_diniz_has_the_correlations_of_the_three_pairs(run_study, rates):
    parameters = run_study("diniz_pairs.toml", "-m", "zero+dcc", "--end", "2010-07-09")["parameters"]
    fitted = parameters.query("parameter == 'correlation'").groupby("series")["value"].first()
    matrix = np.log(rates[:"2010-07-09"]).diff().corr()
    sample = {
        "EUR-GBP": matrix.DEXUSEU.DEXUSUK,
        "EUR-JPY": matrix.DEXUSEU.DEXJPUS,
        "GBP-CHF": matrix.DEXUSUK.DEXSZUS,
    }
    assert fitted.to_dict() == pytest.approx(sample, abs=0.005)
