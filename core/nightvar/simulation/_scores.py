"""What a Monte Carlo study found, over its replications."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from nightvar.rolling._tables import Forecasts
from nightvar.simulation._experiment import OUTLIER, REGIME, scenario_of

NUMBERS = ("truth", "mean", "bias", "rmse", "sd", "q05", "median", "q95")
COLUMNS = ("scenario", "model", "quantity", "name", "n", *NUMBERS)

_NO_PARAMETER = re.compile(r"(loglik|filtered_\d)(\[.*)?")
_MEMBER = re.compile(r"\[X\d+\]$")
_PAIR = re.compile(r"(.+)\[X0*(\d+),X0*(\d+)\]")

Key = tuple[str, str, str, str]


def summarise(replications: Iterable[Forecasts], truth: Mapping[str, float]) -> pd.DataFrame:
    """A row for each scenario, model and quantity. `n` leaves out the replications whose fit failed."""
    truth = _with_persistence(truth)
    values = defaultdict[Key, list[float]](list)
    targets = dict[Key, float]()
    for forecasts in replications:
        place = scenario_of(forecasts.history.name), forecasts.model
        # A univariate model of a portfolio describes the sum, so the generator's truth does not apply to it.
        comparable = not forecasts.history.members or bool(forecasts.contributions("latest"))
        for name, value in _estimates(forecasts).items():
            values[key := (*place, "parameter", name)].append(value)
            targets[key] = _true_value(name, truth) if comparable else math.nan
        for name, value in _classified(forecasts).items():
            values[*place, "classified", name].append(value)
        for tested in forecasts.forecast_series():
            made = ~np.isnan(tested.var)
            case = f"{tested.side} {tested.level}"
            expected = round(1 - tested.level, 9)
            rate = (tested.loss[made] > tested.var[made]).mean() if made.any() else math.nan
            values[key := (*place, "hit rate", case)].append(rate)
            targets[key] = expected
            values[*place, "absolute error", case].append(abs(rate - expected))
            values[*place, "first var", case].append(tested.var[0])
    rows = [(*key, *_describe(sample, targets.get(key, math.nan))) for key, sample in values.items()]
    return pd.DataFrame(rows, columns=list(COLUMNS))


def _true_value(name: str, truth: Mapping[str, float]) -> float:
    """The generator knows `rho[X1,X3]` as `rho[1,3]`, or as the `rho` of all pairs."""
    if pair := _PAIR.fullmatch(name):
        return truth.get(pair.expand(r"\1[\2,\3]"), truth.get(pair[1], math.nan))
    return truth.get(_MEMBER.sub("[]", name), math.nan)


def _describe(values: list[float], true: float) -> tuple[float, ...]:
    sample = np.array([value for value in values if not math.isnan(value)])
    if not sample.size:
        return (0, true, *[math.nan] * (len(NUMBERS) - 1))
    spread = sample.std(ddof=1) if sample.size > 1 else math.nan
    errors = sample.mean() - true, math.sqrt(np.mean((sample - true) ** 2))
    return (sample.size, true, sample.mean(), *errors, spread, *np.quantile(sample, [0.05, 0.5, 0.95]))


def _with_persistence(parameters: Mapping[str, float]) -> dict[str, float]:
    """The parameters, with the persistence of each regime of a GARCH, a GJR or a DCC added."""
    extended = dict(parameters)
    for k in (name.removeprefix("beta_") for name in parameters if re.fullmatch(r"beta_\d", name)):
        shocks = parameters[f"alpha_{k}"] + parameters.get(f"gamma_{k}", 0.0) / 2
        extended[f"persistence_{k}"] = shocks + parameters[f"beta_{k}"]
    return extended


def _estimates(forecasts: Forecasts) -> dict[str, float]:
    """The parameters of a replication's first fit."""
    parameters = forecasts.results.parameters.items()
    return _with_persistence(
        {name: by_origin[0] for name, by_origin in parameters if not _NO_PARAMETER.fullmatch(name)}
    )


def _classified(forecasts: Forecasts) -> dict[str, float]:
    """The share of each true regime's test days on which it is the likeliest, once the day is known."""
    truth, parameters = forecasts.history.measures, forecasts.results.parameters
    filtered = np.array(
        [by_origin[1:] for name, by_origin in parameters.items() if re.fullmatch(r"filtered_\d", name)]
    )
    if REGIME not in truth or not filtered.size:
        return {}
    regimes = truth[REGIME][forecasts.window :]
    outliers = truth[OUTLIER][forecasts.window :] > 0
    right = filtered.argmax(axis=0) + 1 == regimes
    known = ~np.isnan(filtered[0])
    subsets = {"": known} | ({" on outliers": known & outliers} if outliers.any() else {})
    shares = {}
    for k in range(1, len(filtered) + 1):
        for suffix, subset in subsets.items():
            days = subset & (regimes == k)
            shares[f"regime {k}{suffix}"] = right[days].mean() if days.any() else math.nan
    return shares
