"""Every conditional model as a loop over days, in the returns' own units, with exact long-memory weights."""

import math

import numpy as np
from scipy import stats


def fractional_weights(d, count):
    """Of (1 - L)^d, from lag 0."""
    lags = np.arange(1, count + 1)
    return np.cumprod(np.append(1.0, (lags - 1 - d) / lags))


def lags(params, stem):
    return [value for name, value in params.items() if name.rstrip("0123456789") == stem]


def mean_sides(params, days, period=5):
    """AR(L) and MA(L) as coefficient arrays."""

    def side(stem, sign, spacing):
        coefficients = np.zeros(1 + spacing * len(lags(params, stem)))
        coefficients[0], coefficients[spacing::spacing] = 1, sign * np.array(lags(params, stem))
        return coefficients

    ar = np.convolve(side("ar", -1, 1), side("sar", -1, period))
    if "mean_d" in params:
        ar = np.convolve(ar, fractional_weights(params["mean_d"], days))
    return ar, np.convolve(side("ma", 1, 1), side("sma", 1, period))


def _past(values, weights):
    """sum of weights[k] x the value k days back, from k = 1."""
    count = min(len(values), len(weights) - 1)
    return weights[1 : count + 1] @ np.array(values[len(values) - count :])[::-1]


def next_variance(kind, p, residuals, variances, before, mean_absolute, regression=0.0):
    """`before` stands for the squared residuals and variances before the first day."""
    e, h = residuals[-1], variances[-1]
    z = e / math.sqrt(h)
    if kind == "garch":
        squares, earlier = (
            np.square(residuals[:-11:-1]).tolist() + [before] * 10,
            variances[:-11:-1] + [before] * 10,
        )
        return (
            p["omega"]
            + regression
            + sum(map(math.prod, zip(lags(p, "alpha"), squares, strict=False)))
            + sum(map(math.prod, zip(lags(p, "beta"), earlier, strict=False)))
        )
    if kind == "ewma":
        return p["decay"] * h + (1 - p["decay"]) * e * e
    if kind == "egarch":
        news = p["alpha"] * (abs(z) - mean_absolute) + p["gamma"] * z
        return math.exp(p["omega"] + regression + news + p["beta"] * math.log(h))
    if kind == "aparch":
        delta = p.get("delta", 1.0)
        shock = (abs(e) - p["gamma"] * e) ** delta
        return (p["omega"] + regression + p["alpha"] * shock + p["beta"] * h ** (delta / 2)) ** (2 / delta)
    if kind == "figarch":
        weights = -fractional_weights(p["d"], 1000)
        squares = np.append(np.full(1001, before), np.square(residuals[-1001:]))
        today, yesterday = _past(squares, weights), _past(squares[:-1], weights)
        return p["omega"] + today + p["phi"] * (e * e - yesterday) + p["beta"] * (h - e * e)
    assert kind == "fiegarch"
    shocks = np.array(residuals) / np.sqrt(variances)
    news = p["alpha"] * (np.abs(shocks) - mean_absolute) + p["gamma"] * shocks
    integrated = fractional_weights(-p["d"], news.size - 1) @ news[::-1]
    return math.exp(p["omega"] + p["beta"] * (math.log(h) - p["omega"]) + integrated)


def run(kind, params, first_variance, *, returns=None, shocks=None, before=None, regression=None):
    """Filter `returns`, or generate them from `shocks`. Gives the returns, means and variances."""
    days = len(shocks if returns is None else returns)
    params = dict(params)
    (ar, ma), nu = mean_sides(params, days), params.get("nu")
    mean_absolute = (stats.norm() if nu is None else stats.t(nu, scale=math.sqrt(1 - 2 / nu))).expect(abs)
    values, means, deviations, residuals, variances = [], [], np.zeros(days), [], [first_variance]
    for day in range(days):
        level = params["mu"] + params.get("premium", 0.0) * math.sqrt(variances[-1])
        means.append(level - _past(deviations[:day], ar) + _past(residuals, ma))
        values.append(means[-1] + math.sqrt(variances[-1]) * shocks[day] if returns is None else returns[day])
        deviations[day] = values[-1] - level
        residuals.append(values[-1] - means[-1])
        added = 0.0 if regression is None else regression[day]
        variances.append(
            next_variance(kind, params, residuals, variances, before or first_variance, mean_absolute, added)
        )
    return np.array(values), np.array(means), np.array(variances[:-1])
