"""A forecast that its own window makes implausible keeps its numbers, and says so."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nightvar
from nightvar._base.statuses import Statuses
from nightvar.models._base.windows import ForecastRequest, Windows
from nightvar.rolling._guards import screen
from support.series import dated, ecb_returns

CASES = ((0.999, "long"), (0.95, "long"), (0.99, "short"))
WINDOW = 40


def plain_status(window, var, es, level, side, horizon):
    sums = np.convolve(window, np.ones(min(horizon, window.size)), "valid")
    daily = np.abs(window).max() * np.sqrt(horizon)
    largest = max(daily, np.abs(sums).max()) * max(1, (0.01 / (1 - level)) ** (1 / 3))
    if es > 20 * daily:
        return "failed"
    if var > 2 * largest or es > 4 * largest:
        return "implausible"
    if var <= 0:
        return "implausible" if ((-sums if side == "long" else sums) > 0).any() else "boundary"
    recent = np.abs(window[window != 0][-21:])
    return "implausible" if np.mean(recent > 10 * var / np.sqrt(horizon)) > 0.5 else "ok"


@given(
    seed=st.integers(0, 10_000),
    horizon=st.sampled_from([1, 5, 60]),
    unit=st.sampled_from([0.01, 1.0, 1e6]),
    drift=st.sampled_from([0, 1, 9]),
)
def test_against_the_rule_in_plain_numpy(seed, horizon, unit, drift):
    random = np.random.default_rng(seed)
    returns = unit * (drift + random.standard_t(4, WINDOW + 19)) * (random.random(WINDOW + 19) > 0.2)
    var = unit * 10 ** random.uniform(-2, 2.5, (3, 20)) * random.choice([1, 1, 1, 1, 0, -1], (3, 20))
    es = var + np.abs(var) * random.uniform(0, 3, var.shape)
    statuses = Statuses.all_ok(var.shape)
    screen(Windows.rolling(returns, WINDOW, request=ForecastRequest(CASES, horizon)), var, es, statuses)
    for (row, day), code in np.ndenumerate(statuses.codes):
        window = returns[day : day + WINDOW]
        assert statuses.pairs[code][0] == plain_status(
            window, var[row, day], es[row, day], *CASES[row], horizon
        )


def test_it_wins_over_every_status_that_has_numbers():
    pairs = [("ok", ""), ("boundary", "a bound"), ("stale", "old"), ("failed", "no fit")]
    statuses = Statuses(np.arange(4, dtype=np.uint8)[None], pairs)
    screen(
        Windows.rolling(np.resize([1.0, -1.0], 13), 10), np.full((1, 4), 3.0), np.full((1, 4), 3.5), statuses
    )
    flagged = ("implausible", "the VaR is over 2 times the window's largest move")
    assert [statuses.pairs[code] for code in statuses.codes[0]] == [flagged] * 3 + [("failed", "no fit")]


def test_the_number_stays_in_the_table_and_in_the_backtest():
    returns = ecb_returns(["USD"], "2018-01-01", "2019-12-31")["USD"]
    returns.iloc[300:420] = 0.0
    forecasts = nightvar.forecast(returns, "riskmetrics", window=250, levels=0.99)
    flagged = forecasts[forecasts.status == "implausible"]
    assert returns.index[419] in set(flagged.origin) and returns.index[440] not in set(flagged.origin)
    assert (flagged["var"] > 0).all() and flagged.hit.notna().all()
    (verdict,) = nightvar.backtest(forecasts).itertuples()
    assert (verdict.n, verdict.hits) == (len(returns) - 250, (-forecasts.realized > forecasts["var"]).sum())


def test_the_francs_jump_makes_no_default_model_implausible():
    returns = ecb_returns(["CHF"], "2010-12-01", "2015-03-31")
    forecasts = nightvar.forecast(returns).query("origin >= '2015-01-15'")
    assert forecasts["var"].max() > 0.1
    assert set(forecasts.status) <= {"ok", "boundary"}


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_a_joint_model_is_judged_at_the_origins_weights(factor):
    returns = pd.DataFrame({name: dated(np.random.default_rng(ord(name)).normal(size=450)) for name in "AB"})
    returns.iloc[290:] = 0.0
    weights = pd.DataFrame([[1.0, 1.0], [factor, factor]], returns.index[[0, 280]], ["A", "B"])
    changed, constant = (
        nightvar.forecast(returns, "zero+ewmacov", weights=held, window=250, levels=0.99).status
        for held in (weights, weights[:1])
    )
    assert changed.equals(constant) and {"ok", "implausible"} <= set(changed)
