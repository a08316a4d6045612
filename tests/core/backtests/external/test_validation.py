"""Another system's file, from its column names to the verdicts."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from core.backtests.cases import student_forecasts, verdict
from nightvar import InputError
from nightvar.backtests import exceptions, league_table, validate, zone_history
from nightvar.backtests._external.column_mapping import level_in

TRACK, TRACK_975 = student_forecasts(300, 0.99, scale=0.8), student_forecasts(300, 0.975, scale=0.8)
PNL, VAR = TRACK.realized, TRACK.var


@pytest.fixture
def file(tmp_path):
    def write(*desks, **columns):
        frames = [pd.DataFrame({"date": TRACK.dates} | desk) for desk in desks or [columns]]
        pd.concat(frames).to_csv(tmp_path / "rates.csv", index=False)
        return tmp_path / "rates.csv"

    return write


@pytest.mark.parametrize(
    ("names", "level"),
    [
        (["var_99", "VaR99", "VaR 99%", "var_0.99", "var_099", "var_01", "VaR (1%)", "var_99_1d"], 0.99),
        (["es_975", "ES 97.5", "es_97_5", "var_025", "var_2.5%", "var_0.025", "CVaR_975"], 0.975),
        (["var_95", "var_05", "var_5pct", "var_1d_95"], 0.95),
        (["var_999", "var_0.001", "var_0.1%"], 0.999),
        (
            ["var", "var_1", "var_5", "var_10", "var_25", "var_005", "var_010", "var_99_10", "var_99_10d"],
            None,
        ),
    ],
)
def test_levels_in_names(names, level):
    assert [level_in(name) for name in names] == [level] * len(names)


@pytest.mark.parametrize(("sign", "word"), [(1, "positive"), (-1, "negative")])
def test_var_of_either_sign(file, sign, word):
    result = validate(file(pnl=PNL, var=sign * VAR, es=sign * TRACK.es, pit=TRACK.pit), level=0.99)
    row, expected = result.verdicts.iloc[0], verdict(TRACK)
    assert row["series"] == "rates"
    for name in ("hits", "cc_p_exact", "z2_stat", "de_uc_stat"):
        assert row[name] == approx(expected[name])
    assert any(f"VaR in 'var' is {word}" in line for line in result.summary)
    assert not any(line.startswith("Check") for line in result.summary)


def test_desks_models_and_levels(file):
    rows = [
        {"Desk": desk, "Model": model, "PnL": PNL, "VaR 99": sign * scale * VAR}
        | {"var_975": scale * TRACK_975.var, "es_975": scale * TRACK_975.es}
        for desk, sign in (("fx", 1), ("credit", -1))
        for model, scale in (("old", 0.5), ("new", 1.25))
    ]
    result = validate(file(*rows))
    verdicts = result.verdicts
    assert len(verdicts) == 8
    assert set(verdicts["model"][verdicts["recommended"]]) == {"new"}
    assert verdicts["z2_stat"].notna().equals(verdicts["level"] == 0.975)
    text = "\n".join(result.summary)
    assert "positive for fx and negative for credit" in text
    assert "'fx', model 'old': outside the FRTB desk limits" in text
    assert "'fx', model 'new': within the FRTB desk limits" in text
    chosen = validate(file(*rows), level=0.975, series="fx").verdicts
    assert chosen[["series", "level"]].to_numpy().tolist() == [["fx", 0.975]] * 2


def test_actual_hypothetical_and_attribution(file):
    actual = np.where(np.arange(300) >= 280, np.nan, PNL)
    path = file(actual=actual, hypothetical=PNL, risk_theoretical=0.95 * PNL, var_99=VAR)
    row = validate(path).verdicts.iloc[0]
    assert row["hypothetical_exceptions"] == np.sum((PNL < -VAR)[50:])
    assert row["zone_exceptions"] == row["actual_exceptions"] == 20 + np.sum((PNL < -VAR)[50:280])
    assert (row["n"], row["zone"], row["pla_zone"], row["pla_spearman"]) == (300, "red", "green", approx(1))
    assert validate(path, columns={"pnl": "actual"}).verdicts["n"].item() == 280


def test_the_result_feeds_the_other_tables(file):
    result = validate(file(pnl=PNL, var_99=-VAR), significance=0.2, decimal=".")
    assert exceptions(result.forecasts)["date"].tolist() == list(pd.DatetimeIndex(TRACK.dates[PNL < -VAR]))
    assert zone_history(result.forecasts)["exceptions"].iloc[-1] == np.sum((PNL < -VAR)[50:])
    assert league_table(result.verdicts)["hit_ratio"].item() == approx(np.sum(PNL < -VAR) / 3)
    with pytest.raises(InputError, match="lack the column"):
        league_table(result.forecasts)


def test_actual_alone_gives_no_attribution(file):
    result = validate(file(actual=PNL, rtpl=PNL, var_99=VAR))
    assert result.verdicts["pla_zone"].isna().all() and result.verdicts["n"].item() == 300
    assert any("No attribution test" in line for line in result.summary)


def test_a_mapping_and_newest_first(file):
    path = file({"date": TRACK.dates[::-1], "Clean": PNL[::-1], "Risk": VAR[::-1], "var_1": 2 * VAR})
    result = validate(path, columns={"pnl": "Clean", "var_99": "Risk"})
    assert result.verdicts["tuff_stat"].item() == verdict(TRACK)["tuff_stat"]
    assert "Not used: 'var_1'." in result.summary


def test_a_level_column(file):
    path = file({"pnl": PNL, "var": VAR, "level": 99}, {"pnl": PNL, "var": TRACK_975.var, "level": 97.5})
    assert list(validate(path).verdicts["level"]) == [0.99, 0.975]
    assert list(validate(path, level=0.975).verdicts["hits"]) == [verdict(TRACK_975)["hits"]]


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"var_99": 1000 * VAR}, "Check the units"),
        ({"var_99": VAR, "desk": ["<b>fx</b>"] + ["fx"] * 299}, "Check '<b>fx</b>': it has only 1 row"),
        ({"var_99": VAR, "pit": 1 - TRACK.pit}, "cdf of the loss"),
        ({"var_99": np.where(np.arange(300) == 5, -VAR, VAR)}, "other sign, the first in line 7"),
        ({"var_99": np.where(np.arange(300) < 3, np.nan, VAR)}, "on 3 of its days"),
    ],
)
def test_warnings(file, columns, warning):
    assert any(warning in line for line in validate(file(pnl=PNL, **columns)).summary)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"pnl": PNL, "var": VAR}, {}, "level=0.99"),
        ({"pnl": PNL, "var": VAR}, {"level": 99}, "confidence"),
        ({"pnl": PNL, "var_10": VAR}, {"level": 0.99}, "var_99=var_10"),
        ({"pnl": PNL, "var_01": VAR}, {"level": 0.95}, "'var_01' is at 0.99"),
        ({"pnl": PNL, "var_01": VAR, "var_99": VAR}, {}, "same level"),
        ({"pnl": PNL, "var_99": VAR, "var_975": VAR, "es": VAR}, {"level": 0.99}, "es_975=es"),
        ({"pnl": PNL, "risk": VAR}, {}, "No VaR column"),
        ({"gain": PNL, "var_99": VAR}, {}, "No P&L column"),
        ({"pnl": PNL, "actual": PNL, "var_99": VAR}, {}, "Map either"),
        ({"gain": PNL, "var_99": VAR}, {"columns": {"gain": "pnl"}}, "Unknown role 'gain'"),
        ({"gain": PNL, "var_99": VAR}, {"columns": {"pnl": "gian"}}, "Did you mean 'gain'"),
        ({"pnl": PNL, "var_99": VAR * np.sign(PNL)}, {}, "mixes signs"),
        ({"pnl": PNL, "var_99": VAR, "desk": ["fx"] * 299 + ["FX"]}, {}, "line 2 and 'FX' in line 301"),
        ({"pnl": PNL, "var_99": VAR}, {"horizon": 0}, "`horizon` must be a whole number"),
        ({"pnl": PNL, "var_99": VAR}, {"columns": "pnl=gain"}, "maps roles to names"),
        ({"pnl": PNL, "var_99": VAR}, {"simulations": 5}, "from 99 to"),
        ({"pnl": PNL, "var_99": "high"}, {}, "'high' in line 2"),
        ({"pnl": PNL, "var_99": VAR, "desk": ["a"] * 299 + [None]}, {}, "empty in line 301"),
        ({"pnl": PNL, "var_99": VAR}, {"series": ["fx"]}, "no series fx"),
        ({"pnl": PNL, "var_99": VAR, "date": TRACK.dates[np.arange(300) // 2]}, {}, "Line 3 repeats"),
    ],
)
def test_refusals(file, columns, options, message):
    with pytest.raises(InputError, match=message):
        validate(file(**columns), **options)


def test_the_reference_files_need_no_mapping(reference_data):
    simulation = validate(reference_data / "data" / "sp500_hs_forecasts.csv").verdicts
    assert simulation[["level", "n", "hits"]].to_numpy().tolist() == [[0.975, 4527, 155]]
    garch = validate(reference_data / "reference" / "data" / "backtest_garch_t.csv").verdicts
    assert garch[["level", "hits"]].to_numpy().tolist() == [[0.99, 26], [0.975, 50], [0.95, 86]]


def test_the_summary_tells_of_holes_attribution_and_a_name_for_ten_days(file):
    dates = pd.bdate_range("2020-01-06", periods=310).delete(slice(5, 15))
    path = file(date=dates, pnl=PNL, rtpl=-PNL, var_10d=VAR)
    summary = " ".join(validate(path, columns={"var_99": "var_10d"}).summary)
    assert "no row for 10 weekdays after 2020-01-10" in summary
    assert "P&L attribution is red (Spearman -1.000" in summary
    assert "Check 'var_10d': it is judged as a one-day VaR" in summary
