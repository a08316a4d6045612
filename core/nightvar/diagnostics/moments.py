"""The shape of one series' distribution, in the whole sample and in its parts."""

import math
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from nightvar.arrays import Floats
from nightvar.diagnostics.outcomes import Outcome, Row, attempt, chi_square, labelled, table_of, z_test
from nightvar.diagnostics.samples import Returns, chosen, scaled, varies
from nightvar.errors import InputError
from nightvar.models.robust import biweight_location, median_and_mad
from nightvar.rolling.history import History, histories

_MOMENTS = ["n", "mean", "sd", "skewness", "excess_kurtosis", "min", "median", "max", "mad"]
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_PARTS = 5
_OUTLYING = 5.0
_MOST_FOR_SHAPIRO = 5000


def summary(returns: Returns, *, periods_a_year: float | None = None) -> pd.DataFrame:
    """A row for each series: its span, moments, extremes, median, scaled MAD and share of zeros.

    Skewness and excess kurtosis are corrected for bias, as in pandas. Unless it is given, `periods_a_year`
    follows from the dates: 252 for trading days and undated values, 365 with weekends, 52, 12, 4 or 1.
    """
    rows = []
    for each in histories(returns):
        row, periods = _moments(each.returns), _periods(each, periods_a_year)
        if each.returns.size:
            row |= {"first": each.dates[0], "last": each.dates[-1], "zeros": np.mean(each.returns == 0)}
        annual = {"annual_mean": row["mean"] * periods, "annual_volatility": row["sd"] * math.sqrt(periods)}
        rows.append({"series": each.name, "periods_a_year": periods} | row | annual)
    further = ["zeros", "periods_a_year", "annual_mean", "annual_volatility"]
    return pd.DataFrame(rows, columns=["series", "first", "last", *_MOMENTS, *further])


def robust_summary(returns: Returns) -> pd.DataFrame:
    """Location and scale that outliers cannot move far: the median and MAD, and biweight S and MM estimates.

    Both scales estimate a normal standard deviation. `outliers` lie over five MADs from the median.
    """
    rows = []
    for each in histories(returns):
        row: Row = {"series": each.name}
        if (values := each.returns).size:
            row["median"], row["mad"] = median, mad = median_and_mad(values)
            # Where most values are equal there is no scale to measure the others by.
            if mad > 0 and varies(values):
                location, scale = biweight_location((values - median) / mad, efficient=False)
                efficient = biweight_location((values - median) / mad, efficient=True)[0]
                row |= {"s_location": median + mad * location, "s_scale": mad * scale}
                row["mm_location"] = median + mad * efficient
                row["outliers"] = (np.abs(values - median) > _OUTLYING * mad).sum()
        rows.append(row)
    columns = ["series", "median", "mad", "s_location", "s_scale", "mm_location", "outliers"]
    return pd.DataFrame(rows, columns=columns).astype({"outliers": "Int64"})


def breakdown(returns: Returns, by: str = "fifth", *, periods_a_year: float | None = None) -> pd.DataFrame:
    """The moments in each "fifth" of the sample, each "year" or on each "weekday".

    `variability` is the whole sample's standard deviation over the part's. `acf` and `acf_squares` are
    at lag 1, and are left out for weekdays, which are not consecutive.
    """
    (by,), rows = chosen("by", [by], ("fifth", "year", "weekday")), []
    for each in histories(returns):
        whole, root = _moments(each.returns)["sd"], math.sqrt(_periods(each, periods_a_year))
        for part, days in _parts(each, by):
            values, dates = each.returns[days], each.dates[days]
            row = {"series": each.name, "part": part, "first": dates[0], "last": dates[-1]} | _moments(values)
            row |= {"annual_volatility": row["sd"] * root, "variability": whole / (row["sd"] or math.nan)}
            if by != "weekday":
                row |= {"acf": _lag_one(scaled(values)), "acf_squares": _lag_one(scaled(values) ** 2)}
            rows.append(row)
    further = ["annual_volatility", "variability", "acf", "acf_squares"]
    return pd.DataFrame(rows, columns=["series", "part", "first", "last", *_MOMENTS, *further])


def normality_tests(returns: Returns) -> pd.DataFrame:
    """Tests of a zero mean, of skewness and of kurtosis, Jarque-Bera, Shapiro-Wilk and Lilliefors.

    Shapiro-Wilk takes the latest 5,000 values, beyond which its p-value is not known. Lilliefors' is
    Kolmogorov's test with fitted parameters, and its table gives p-values from 0.001 to 0.99.
    """
    return table_of(labelled(each.name, "returns", shape_tests(each.returns)) for each in histories(returns))


def shape_tests(values: Floats) -> list[Row]:
    from scipy import stats
    from statsmodels.stats.diagnostic import lilliefors

    unit, root, normal = scaled(values), math.sqrt(max(values.size, 1)), "the law is normal"
    size = np.abs(values).max(initial=0.0)
    return [
        attempt("mean", "the mean is zero", unit, lambda x: z_test(size * x.mean(), size * stats.sem(x))),
        attempt(
            "skewness", "the law is symmetric", unit, lambda x: z_test(float(stats.skew(x)), 6**0.5 / root)
        ),
        attempt(
            "kurtosis",
            "the kurtosis is a normal's",
            unit,
            lambda x: z_test(float(stats.kurtosis(x)), 24**0.5 / root),
        ),
        attempt("jarque_bera", normal, unit, jarque_bera),
        attempt("shapiro_wilk", normal, unit[-_MOST_FOR_SHAPIRO:], lambda x: Outcome(*stats.shapiro(x))),
        attempt("lilliefors", normal, unit, lambda x: Outcome(*lilliefors(x))),
    ]


def jarque_bera(values: Floats) -> Outcome:
    from scipy import stats

    return chi_square(float(stats.jarque_bera(values).statistic), 2)


def _moments(values: Floats) -> Row:
    row: Row = dict.fromkeys(_MOMENTS, math.nan) | {"n": (n := values.size)}
    if not n:
        return row
    row |= {"mean": values.mean(), "min": values.min(), "max": values.max()}
    row["median"], row["mad"] = median_and_mad(values)
    if not varies(values):
        return row | {"sd": 0.0 if n > 1 else math.nan}
    centred = values - row["mean"]
    z = scaled(centred)
    square = z * z
    second, third, fourth = square.mean(), square @ z / n, square @ square / n
    row["sd"] = np.abs(centred).max() * math.sqrt(second * n / (n - 1))
    if n > 3:
        row["skewness"] = third / second**1.5 * math.sqrt(n * (n - 1)) / (n - 2)
        row["excess_kurtosis"] = ((n + 1) * (fourth / second**2 - 3) + 6) * (n - 1) / ((n - 2) * (n - 3))
    return row


def _lag_one(values: Floats) -> float:
    if not varies(values):
        return math.nan
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def _periods(history: History, given: float | None) -> float:
    if given is not None:
        if isinstance(given, bool) or not (isinstance(given, numbers.Real) and 0 < given < math.inf):
            raise InputError(f"`periods_a_year` must be a positive number, not {given!r}.")
        return float(given)
    if history.dates.dtype.kind != "M" or history.dates.size < 2:
        return 252.0
    days = history.day_numbers()
    if (step := np.median(np.diff(days))) >= 5:
        return min((52.0, 26.0, 12.0, 4.0, 2.0, 1.0), key=lambda each: abs(math.log(each * step / 365.25)))
    # A market that trades from Sunday to Thursday has five days too.
    weekdays = (np.bincount(days % 7) > days.size / 14).sum()
    return (365.0 if weekdays == 7 else 252.0) * days.size / (np.count_nonzero(np.diff(days)) + 1)


def _parts(history: History, by: str) -> Iterator[tuple[str, Any]]:
    size = history.returns.size
    if by == "fifth":
        keys, names = np.arange(size) * _PARTS // max(size, 1) + 1, None
    elif history.dates.dtype.kind != "M":
        raise InputError(f"A breakdown by {by} needs returns that are indexed by dates.")
    elif by == "year":
        keys, names = history.periods(12) + 1970, None
    else:
        # The first day of 1970 was a Thursday.
        keys, names = (history.day_numbers() + 3) % 7, _WEEKDAYS
    return ((names[key] if names else str(key), keys == key) for key in np.unique(keys))
