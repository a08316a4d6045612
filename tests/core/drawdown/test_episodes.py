from itertools import accumulate, groupby

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nightvar import InputError, drawdown_risk, drawdowns

TICKS = st.lists(st.integers(-3, 3), min_size=1, max_size=60)


def plain_runs(ticks):
    runs = [list(run) for falling, run in groupby(ticks, lambda tick: tick < 0) if falling]
    return [(-sum(run), len(run)) for run in runs]


def under_water(ticks):
    wealth = np.array([0, *accumulate(ticks)])
    return (np.maximum.accumulate(wealth) - wealth)[1:]


def test_the_two_definitions_on_a_worked_example():
    table = drawdowns(pd.Series([1, -2, -1, 0.5, -3, 0, -1, 2]))
    assert table.drop(columns=["series", "side"]).to_numpy().tolist() == [
        ["run", 1, 2, 2, 2, 2, 3, 1, False],
        ["run", 4, 4, 4, 1, 1, 3, 2, False],
        ["run", 6, 6, 6, 1, 1, 1, 3, False],
        ["peak_to_trough", 1, 6, 7, 7, 6, 6.5, 1, True],
    ]


@given(TICKS, st.sampled_from([1, 0.1, 1e-7, 3e9]))
def test_against_exact_arithmetic_whatever_the_unit(ticks, unit):
    returns = pd.Series(ticks) * unit
    runs = drawdowns(returns, definitions="run")
    assert runs.loss.tolist() == pytest.approx([loss * unit for loss, _ in plain_runs(ticks)], rel=1e-12)
    assert runs.duration.tolist() == [days for _, days in plain_runs(ticks)]
    assert runs.open.sum() == (ticks[-1] < 0)

    water = under_water(ticks)
    spells = [list(days) for wet, days in groupby(range(len(ticks)), lambda t: water[t] > 0) if wet]
    falls = drawdowns(returns, definitions="peak_to_trough")
    depths = [water[days].max() for days in spells]
    assert falls.loss.tolist() == pytest.approx([depth * unit for depth in depths], rel=1e-12)
    assert falls.trough.tolist() == [days[water[days].argmax()] for days in spells]
    assert falls.end.tolist() == [min(days[-1] + 1, len(ticks) - 1) for days in spells]
    assert falls["rank"].tolist() == pd.Series(depths).rank(method="first", ascending=False).tolist()
    assert falls.open.sum() == (water[-1] > 0)


@given(TICKS)
def test_drawups_mirror_drawdowns(ticks):
    short, long = drawdowns(pd.Series(ticks), sides="short"), drawdowns(-pd.Series(ticks))
    pd.testing.assert_frame_equal(short.drop(columns="side"), long.drop(columns="side"))


def test_each_series_has_its_own_calendar():
    days = pd.bdate_range("2020-01-06", periods=5)
    frame = pd.DataFrame({"a": [-1, np.nan, -2, 1, -4], "peg": 0.0, "blank": np.nan}, days)[::-1]
    table = drawdowns(frame, definitions="run")
    assert table[["series", "start", "end", "duration", "loss", "open"]].to_numpy().tolist() == [
        ["a", days[0], days[2], 2, 3, False],
        ["a", days[4], days[4], 1, 4, True],
    ]
    cut = drawdowns(frame, definitions="run", start="2020-01-07", end="2020-01-08")
    assert cut[["loss", "open"]].to_numpy().tolist() == [[2, True]]
    assert drawdowns(frame["peg"]).dtypes.equals(table.dtypes)


@pytest.mark.parametrize("definition", ["run", "peak_to_trough"])
@pytest.mark.parametrize(("period", "code"), [("month", "M"), ("quarter", "Q"), ("year", "Y"), (7, None)])
def test_period_maxima_against_plain_code(definition, period, code):
    # The calendar periods at both ends are incomplete, and 7 does not divide the count.
    days = pd.bdate_range("2000-12-18", "2013-01-10")
    returns = pd.Series(np.random.default_rng(1).integers(-9, 11, days.size), days)
    whole = returns["2001":"2012"] if code else returns.iloc[days.size % 7 :]
    groups = whole.groupby(whole.index.to_period(code) if code else np.arange(whole.size) // 7)
    maxima = [
        max(plain_runs(ticks), default=[0])[0] if definition == "run" else under_water(ticks).max()
        for _, ticks in groups
    ]
    levels = [0.9, 0.75, 0.6]
    table = drawdown_risk(returns, levels=levels, period=period, definitions=definition)
    rows = table.query("measure == 'mdar' and method == 'empirical'")
    assert set(rows.n) == {len(maxima)}
    assert rows.value.tolist() == list(np.quantile(maxima, levels, method="inverted_cdf"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"definitions": "peak-to-trough"}, "Did you mean 'peak_to_trough'"),
        ({"definitions": []}, "no definition"),
        ({"sides": "up"}, "no side 'up'"),
        ({"levels": 95}, "Did you mean 0.95"),
        ({"period": "week"}, "not 'week'"),
        ({"period": 0}, "not 0"),
        ({"period": 2.5}, "not 2.5"),
        ({"period": True}, "not True"),
        ({"start": "2021-01-01"}, "No series has a return from 2021-01-01"),
        ({"returns": pd.Series([1.0, -1.0])}, "period=21"),
        ({"returns": pd.Series([1.0, -np.inf])}, "infinite return at row 1"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(InputError, match=message):
        drawdown_risk(**{"returns": pd.Series(-1.0, pd.bdate_range("2020-01-01", periods=9))} | settings)
