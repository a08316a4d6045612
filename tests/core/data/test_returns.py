"""From values to returns: their kind, their faults and the filling of gaps."""

import inspect

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.structural import UnobservedComponents

import nightvar
from nightvar import InputError
from nightvar._numerics import portable
from nightvar.data import read_dataset
from nightvar.data._options import ReadOptions
from nightvar.data._returns import kalman
from nightvar.data._returns.dataset import load
from nightvar.data._unscored import estimated_days, unscored_days


def findings(source, **options):
    return {each.kind: each.message for each in load(source, ReadOptions(**options)).findings}


@pytest.fixture
def noise(walk):
    return np.log(walk()).diff().dropna()


@pytest.mark.parametrize(
    ("scale", "name", "kind"),
    [(1, "A", "returns"), (100, "Rendite %", "returns"), (100, "Daily P&L", "pnl"), (1e6, "A", "pnl")],
)
def test_returns_and_pnl_keep_their_units(noise, scale, name, kind):
    dataset = load((noise * scale).rename(name))
    assert dataset.kind == kind
    assert dataset.returns[name].tolist() == (noise * scale).tolist()


@pytest.mark.parametrize(
    "make",
    [
        lambda noise: noise * 100,
        lambda noise: noise + 1,
        lambda noise: noise.abs(),
        lambda noise: noise.cumsum() - noise.cumsum().mean(),
        lambda noise: (noise.cumsum() * 1e6 + 1e7).rename("PnL"),
        lambda noise: pd.concat([noise, np.exp(noise.cumsum()).rename("B")], axis=1),
    ],
)
def test_an_unclear_kind_is_asked_for(noise, make):
    with pytest.raises(InputError, match="`kind="):
        load(make(noise))


def test_a_series_of_another_kind(noise, walk):
    table = pd.DataFrame(dict.fromkeys("ABCDE", noise) | {"Index": walk()})
    dataset = load(table)
    assert list(dataset.returns) == list("ABCDE")
    assert "looks like prices" in findings(table)["skipped"]
    assert "looks like prices" in findings(table, kind="returns")["kind"]


def test_a_clean_series_has_no_findings(walk):
    assert load(pd.concat([walk(5000, seed, str(seed)) for seed in range(20)], axis=1)).findings == []


def test_each_series_has_its_own_calendar(walk):
    full, holed = walk(name="full"), walk(seed=1, name="holed").drop(pd.Timestamp("2015-03-04"))
    table = pd.concat([full, holed], axis=1, sort=True)
    returns = load(table).returns["holed"]
    assert np.isnan(returns["2015-03-04"])
    assert returns["2015-03-05"] == pytest.approx(np.log(holed["2015-03-05"] / holed["2015-03-03"]))
    assert "1 date from 2015-03-04" in findings(table)["missing"]


def test_no_return_is_taken_across_a_long_gap(walk):
    prices = walk().drop(pd.bdate_range("2015-03-03", "2015-04-16"))  # 46 days from price to price
    assert pd.Timestamp("2015-04-17") not in load(prices).returns.index
    assert "2015-03-02 to 2015-04-17" in findings(prices)["gap"]
    assert len(load(prices, ReadOptions(max_gap=46)).returns) == len(prices) - 1


def test_a_shorter_gap_is_reported_and_keeps_its_return(walk):
    prices = walk().drop(pd.bdate_range("2015-03-03", "2015-03-20"))
    assert "2015-03-02 to 2015-03-23" in findings(prices)["gap"]
    assert len(load(prices).returns) == len(prices) - 1


def test_slow_data_has_no_gaps(walk):
    quarterly = walk(3000).resample("QE").last()
    assert len(load(quarterly).returns) == len(quarterly) - 1
    assert "gap" not in findings(quarterly)


@pytest.mark.parametrize(
    ("rows", "change", "kind", "detail"),
    [
        (slice(100, 101), lambda x: x * 100, "spike", "2015-05-21"),
        (slice(100, 102), lambda x: x / 2, "spike", "2015-05-21"),
        (slice(100, None), lambda x: x / 4, "split", "4 for 1"),
        (slice(100, None), lambda x: x * 10, "split", "1 for 10"),
        (slice(100, None), lambda x: x * 0.58, "jump", "2015-05-21"),
        (slice(100, 110), lambda x: x.iloc[0], "stale", "9, from 2015-05-22 to 2015-06-03"),
        (slice(100, None), lambda x: x.iloc[0], "peg", "499"),
        (slice(200, None), lambda x: np.nan, "short", "199 returns"),
    ],
)
def test_a_fault_is_reported_and_left_in(walk, rows, change, kind, detail):
    prices = walk()
    prices.iloc[rows] = change(prices.iloc[rows])
    found = findings(prices)
    assert set(found) - {"ended"} == {kind}
    assert detail in found[kind]
    np.testing.assert_array_equal(load(prices).returns["A"], np.diff(portable.log(prices.dropna())))


def test_a_price_below_zero_and_the_ways_on(walk):
    oil = walk(name="oil")
    oil["2015-04-20"] = -37.63
    table = pd.concat([oil, walk(seed=1)], axis=1)
    assert list(load(table).returns) == ["A"]
    with pytest.raises(
        InputError, match=r"'oil'.*-37.63 on 2015-04-20.*`differences`.*`non_positive='omit'`"
    ):
        load(oil)
    omitted = load(table, ReadOptions(non_positive="omit")).returns["oil"].dropna()
    np.testing.assert_allclose(omitted, np.log(oil[oil > 0]).diff().dropna())
    differences = load(table, ReadOptions(differences=True))
    assert differences.kind == "pnl"
    np.testing.assert_allclose(differences.returns, table.diff().dropna())


def test_a_sentinel_is_one_only_where_it_cannot_be_a_value(walk, noise):
    cases = [(walk(), -999, 1, True), (walk(), 99999, 1, True), (noise, -99.99, 1, True)]
    cases += [(walk() * 100, 9999, 1, False), (noise * 1e5, -999, 1, False), (noise * 1e5, -999, 8, True)]
    for series, mark, count, is_sentinel in cases:
        marked = series.copy()
        marked.iloc[10 : 10 + 20 * count : 20] = mark
        dataset = load(marked)
        assert (marked.index[10] not in dataset.returns.index) == is_sentinel
        assert ("read as no value" in dataset.summary) == is_sentinel
    assert -999 in load(marked, ReadOptions(missing=("NA",))).returns.to_numpy()


HOLIDAYS = pd.to_datetime(["2015-06-04", "2015-12-24", "2015-12-25"])


def test_carrying_forward(walk):
    prices = walk().drop(HOLIDAYS)
    returns = load(prices, ReadOptions(fill="carry")).returns
    np.testing.assert_allclose(returns["A"], np.log(prices.asfreq("B").ffill()).diff().dropna())
    assert list(unscored_days(returns)["A"]) == list(HOLIDAYS)
    assert unscored_days(load(prices).returns) == {}


@pytest.mark.parametrize("fill", ["kalman", "smoother"])
def test_kalman_filling_marks_its_days_as_estimates(walk, fill):
    returns = load(walk().drop(HOLIDAYS), ReadOptions(fill=fill)).returns
    assert list(unscored_days(returns)["A"]) == list(estimated_days(returns)["A"]) == list(HOLIDAYS)
    assert returns["A"].sum() == pytest.approx(np.log(walk().iloc[-1] / walk().iloc[0]))


@pytest.mark.parametrize("fill", ["carry", "kalman"])
def test_filling_uses_the_past_only(walk, fill):
    prices = walk().drop(HOLIDAYS)
    changed = pd.concat([prices[:"2015-12-25"], walk(seed=9)["2015-12-26":] * 3])
    one, other = (load(each, ReadOptions(fill=fill)).returns[:"2015-12-25"] for each in (prices, changed))
    pd.testing.assert_frame_equal(one, other, check_exact=True)


@pytest.mark.parametrize("fill", ["carry", "kalman", "smoother"])
def test_a_long_gap_is_not_filled(walk, fill):
    prices = walk().drop(pd.bdate_range("2015-03-03", "2015-06-30"))
    assert load(prices, ReadOptions(fill=fill)).returns["2015-03-03":"2015-07-01"].empty


@pytest.mark.parametrize(("seed", "smooth"), [(1, False), (1, True), (2, True)])
def test_kalman_estimates_are_those_of_the_likeliest_statsmodels_model(seed, smooth):
    random = np.random.default_rng(seed)
    levels = np.cumsum(np.cumsum(random.normal(0, 0.1, 200)) + random.normal(size=200)) + random.normal(
        size=200
    )
    gap = [196, 197, 198] if smooth else [198, 199]
    levels[[60, 61, *gap]] = np.nan
    model = UnobservedComponents(levels, "local linear trend", use_exact_diffuse=True)

    def deviance(result):
        errors, variances = result.forecasts_error[0, 2:], result.forecasts_error_cov[0, 0, 2:]
        seen = ~np.isnan(errors)
        return (
            seen.sum() * np.log(np.sum(errors[seen] ** 2 / variances[seen])) + np.log(variances[seen]).sum()
        )

    filters = [model.smooth([n, 1, s]) for n in kalman.NOISE_RATIOS for s in kalman.SLOPE_RATIOS]
    expected = min(filters, key=deviance).smoothed_state[0, gap]
    np.testing.assert_allclose(kalman.kalman_fill(levels, smooth)[gap], expected, rtol=0, atol=1e-6)


def test_the_smoother_draws_a_line_where_it_has_too_few_prices():
    levels = np.array([1, np.nan, np.nan, 7, 6, np.nan, 8])
    np.testing.assert_allclose(kalman.kalman_fill(levels, smooth=True), [1, 3, 5, 7, 6, 7, 8])


def test_unscored_days_travel_with_the_returns(walk, tmp_path):
    table = pd.concat([walk().drop(HOLIDAYS), walk(seed=1, name="B")], axis=1, sort=True)
    returns = load(table, ReadOptions(fill="carry")).returns
    assert [isinstance(value, str) for value in returns.attrs.values()] == [True, True]
    assert unscored_days(returns["B"]) == {}
    assert list(unscored_days(returns["A"].loc["2015-07":])["A"]) == list(HOLIDAYS[1:])
    returns.to_parquet(tmp_path / "a.parquet")
    for again in (load(returns), load(returns["A"]), load(tmp_path / "a.parquet")):
        assert list(unscored_days(again.returns)["A"]) == list(HOLIDAYS)


def test_simple_returns(rates):
    dataset = read_dataset(rates, simple_returns=True)
    np.testing.assert_allclose(dataset.returns, rates.pct_change()[1:], rtol=0, atol=1e-14)
    assert dataset.kind == "returns" and "prices as simple returns" in dataset.summary
    with pytest.raises(InputError, match="`simple_returns` works on prices"):
        read_dataset(dataset.returns, simple_returns=True)
    with pytest.raises(InputError, match="either `differences` or `simple_returns`"):
        read_dataset(rates, simple_returns=True, differences=True)
    with pytest.raises(InputError, match="`simple_returns` has no use with intraday"):
        nightvar.realized_measures(rates, simple_returns=True)


def test_each_option_is_a_keyword_and_no_other_word_is(rates):
    for function in (nightvar.read_returns, read_dataset):
        keywords = list(inspect.signature(function).parameters.values())[1:]
        assert {each.name: each.default for each in keywords} == vars(ReadOptions())
        with pytest.raises(TypeError, match="seires"):
            function(rates, seires="USD")
