"""Studies whose models read further columns."""

import numpy as np
import pandas as pd
import pytest

import nightvar
from nightvar_platform.study.inputs import read_inputs
from nightvar_platform.study.loading import load_study
from nightvar_platform.study.planning import plan_study
from nightvar_platform.study.settings import study_from
from support.every_model import measures_of
from support.series import ecb_prices, ecb_returns

DAYS = (["USD", "GBP"], "2019-01-01", "2020-06-30")
PRICES = ecb_prices(*DAYS)
RV = pd.DataFrame({name: measures_of(returns).rv for name, returns in ecb_returns(*DAYS).items()})


def test_from_intraday_prices_to_forecasts(here):
    stamps = PRICES.index.to_numpy()[:, None] + pd.to_timedelta(600 + 5 * np.arange(12), "min").to_numpy()
    moves = 1e-3 * np.random.default_rng(0).standard_normal((stamps.size, 2))
    intraday = pd.DataFrame(np.exp(moves.cumsum(axis=0)), pd.Index(stamps.ravel(), name="time"), ["A", "B"])
    intraday.to_parquet(here.folder / "minutes.parquet")
    here("realized", "minutes.parquet", "-o", "daily.csv")
    printed = here("run", "daily.csv", "-m", "har(bipower=bv)", "--jobs", 1)
    assert "2 series of prices" in printed.err
    daily = nightvar.realized_measures(intraday)
    expected = nightvar.forecast(nightvar.read_returns(daily), "har(bipower=bv)", window=250, measures=daily)
    np.testing.assert_allclose(
        here.results(tables=["forecasts"])["forecasts"]["var"], expected["var"], rtol=1e-7
    )


def planned(*source, **flags):
    study = load_study(list(map(str, source)), flags)
    return {history.name: history for history in plan_study(study, read_inputs(study)).histories}


LONG = pd.concat({"close": PRICES.stack(), "rv": RV.stack()}, axis=1).rename_axis(["date", "ticker"])


@pytest.mark.parametrize(
    ("table", "model"),
    [
        (PRICES.join(RV.add_suffix("_rv")), "har"),
        (PRICES.join(RV.add_prefix("var ")), "har(measure=var {series})"),
        (LONG, "har"),
    ],
)
def test_each_series_finds_its_own_measure(table, model, tmp_path):
    table.to_csv(tmp_path / "all.csv")
    PRICES.to_csv(tmp_path / "prices.csv")
    for source, flags in (("all.csv", {}), ("prices.csv", {"measures": str(tmp_path / "all.csv")})):
        found = planned(tmp_path / source, models=model, **flags)
        assert list(found) == ["USD", "GBP"]
        for name, history in found.items():
            np.testing.assert_allclose(*history.measures.values(), RV[name], rtol=1e-14)


def test_a_measure_is_a_series_only_on_request(tmp_path):
    PRICES.to_csv(path := tmp_path / "prices.csv")
    assert list(planned(path, models="garch(regressors=GBP)")) == ["USD"]
    assert list(planned(path, models="garch(regressors=GBP)", series=["GBP"])) == ["GBP"]


def test_the_file_lies_beside_the_study_and_has_its_own_form(tmp_path):
    PRICES.to_csv(tmp_path / "prices.csv", sep=";", decimal=",")
    RV.add_suffix("_rv").to_csv(tmp_path / "rv.csv")
    keys = 'version = 1\nsource = "prices.csv"\nmeasures = "rv.csv"\nmodels = "har"\ndecimal = ","'
    (tmp_path / "study.toml").write_text(keys)
    np.testing.assert_allclose(planned(tmp_path / "study.toml")["GBP"].measures["rv"], RV.GBP, rtol=1e-14)


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        ({"rv5": RV.USD}, {}, "has no column 'rv', which a model reads. Did you mean 'rv5'?"),
        ({"USD_rv": RV.USD}, {}, "lack for the series 'GBP'"),
        ({"rv": RV.USD.astype(object).mask(RV.index == "2019-03-01", "oops")}, {}, "'oops' is not a number"),
        ({}, {"measures": "nowhere.csv"}, "no file nowhere.csv"),
        ({}, {"measures": "sqlite:///rv.db"}, "`measures` takes a file"),
    ],
)
def test_bad_measures(columns, flags, message, tmp_path):
    PRICES.assign(**columns).to_csv(tmp_path / "prices.csv")
    with pytest.raises(nightvar.InputError, match=message):
        planned(tmp_path / "prices.csv", models="har", **flags)


def test_no_password_is_stored():
    study = study_from({"name": "x", "source": "x", "measures": "postgresql://u:hush@127.0.0.1/x"})
    assert "hush" not in str(study.stored())
