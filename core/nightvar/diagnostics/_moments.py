"""The shape of one series' distribution, in the whole sample and in its parts."""

import math
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._base.checks import chosen, count
from nightvar._base.errors import InputError
from nightvar._numerics.stats.hypothesis_tests import (
    HypothesisResult,
    Row,
    attempt,
    chi_square,
    varies,
    z_test,
)
from nightvar._numerics.stats.robust import biweight_location, median_and_mad
from nightvar.data._inputs.series import History, histories
from nightvar.data._returns.levels import warn_of_levels
from nightvar.diagnostics._outcomes import labelled, table_of
from nightvar.diagnostics._samples import Returns, scaled, stacked

_MOMENTS = ["n", "mean", "sd", "skewness", "excess_kurtosis", "min", "median", "max", "mad"]
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_PARTS = 5
_OUTLYING = 5.0
_MOST_FOR_SHAPIRO = 5000


def summary(returns: Returns, *, periods_a_year: float | None = None) -> pd.DataFrame:
    """Describe each series by its span, moments and extremes.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.
    periods_a_year
        By default from the dates: 252 for trading days and undated values, 365 with weekends, 52, 12, 4, 1.

    Returns
    -------
    DataFrame
        ``series first last n mean sd skewness excess_kurtosis min median max mad``, the share of `zeros`,
        `periods_a_year`, `annual_mean` and `annual_volatility`. Skewness and kurtosis are corrected for bias,
        as in pandas, and the MAD is scaled to estimate a normal standard deviation.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.summary(panel)[["series", "n", "annual_volatility", "excess_kurtosis"]].round(2)
      series     n  annual_volatility  excess_kurtosis
    0    USD  1022               0.11             5.49
    1    GBP  1022               0.09             5.01
    2    JPY  1022               0.14             4.45
    """
    warn_of_levels(returns)
    rows = []
    for series in histories(returns):
        row = _moments(series.returns)
        periods = _periods(series, periods_a_year)
        if series.returns.size:
            row |= {"first": series.dates[0], "last": series.dates[-1], "zeros": np.mean(series.returns == 0)}
        annual = {"annual_mean": row["mean"] * periods, "annual_volatility": row["sd"] * math.sqrt(periods)}
        rows.append({"series": series.name, "periods_a_year": periods} | row | annual)
    further = ["zeros", "periods_a_year", "annual_mean", "annual_volatility"]
    return pd.DataFrame(rows, columns=["series", "first", "last", *_MOMENTS, *further])


def robust_summary(returns: Returns) -> pd.DataFrame:
    """Estimate location and scale in ways that outliers cannot move far.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.

    Returns
    -------
    DataFrame
        ``series median mad``, the biweight estimates `s_location`, `s_scale` and `mm_location`, and the
        number of `outliers`, over five MADs from the median. Both scales estimate a normal standard
        deviation.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.robust_summary(panel)[["series", "mad", "s_scale", "outliers"]].round(4)
      series     mad  s_scale  outliers
    0    USD  0.0051   0.0053         6
    1    GBP  0.0039   0.0041        14
    2    JPY  0.0064   0.0066         9
    """
    warn_of_levels(returns)
    rows = []
    for series in histories(returns):
        row: Row = {"series": series.name}
        if (values := series.returns).size:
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


def l_moments(returns: Returns) -> pd.DataFrame:
    """Estimate the first four L-moments (Hosking, 1990), which exist wherever the mean does.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.

    Returns
    -------
    DataFrame
        ``series n``, the unbiased `l1` to `l4`, and the ratios `l_skewness` (l3 / l2) and `l_kurtosis`
        (l4 / l2), which are 0 and 0.123 for normal data. They need four values.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.l_moments(panel)[["series", "l_skewness", "l_kurtosis"]].round(3)
      series  l_skewness  l_kurtosis
    0    USD      -0.009       0.229
    1    GBP       0.021       0.261
    2    JPY      -0.075       0.238
    """
    warn_of_levels(returns)
    from scipy import stats

    orders = ["l1", "l2", "l3", "l4"]
    rows = []
    for series in histories(returns):
        row: Row = {"series": series.name, "n": series.returns.size}
        if series.returns.size >= len(orders):
            # Subtracting the least value makes the higher L-moments of a constant exactly zero.
            least = series.returns.min()
            l1, l2, l3, l4 = np.asarray(stats.lmoment(series.returns - least, standardize=False))
            row |= dict(zip(orders, (least + l1, l2, l3, l4), strict=True))
            row |= {"l_skewness": l3 / l2, "l_kurtosis": l4 / l2} if varies(series.returns) else {}
        rows.append(row)
    return pd.DataFrame(rows, columns=["series", "n", *orders, "l_skewness", "l_kurtosis"])


def rolling_volatility(returns: Returns, *, window: int = 63, decay: float = 0.94) -> pd.DataFrame:
    """Follow the volatility through time, by moving averages that end on each day and include it.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.
    window
        The number of returns in the moving averages. Earlier days have none.
    decay
        Of the exponential weights, between 0 and 1.

    Returns
    -------
    DataFrame
        ``series date``, and in the units of one return: the standard deviation `sd`, the root mean square
        `rms`, the `mean_absolute` return, and `ewma`, the root of the exponentially weighted mean square.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.rolling_volatility(returns).set_index("date")[["sd", "ewma"]].tail(2).round(4)
                    sd    ewma
    date
    2009-12-30  0.0057  0.0062
    2009-12-31  0.0058  0.0061
    """
    warn_of_levels(returns)
    window = count("window", window, 2)
    if not (isinstance(decay, numbers.Real) and 0 < decay < 1):
        raise InputError(f"`decay` must lie between 0 and 1, such as 0.94, not {decay!r}.")
    parts: list[Row] = []
    for series in histories(returns):
        unit = pd.Series(scaled(series.returns))
        size = np.abs(series.returns).max(initial=0.0)
        averages = {
            "sd": unit.rolling(window).std(),
            "rms": (unit**2).rolling(window).mean() ** 0.5,
            "mean_absolute": unit.abs().rolling(window).mean(),
            "ewma": (unit**2).ewm(alpha=1 - decay, min_periods=window).mean() ** 0.5,
        }
        parts.append(
            {"series": series.name, "date": series.dates} | {key: size * averages[key] for key in averages}
        )
    return stacked(parts, ["series", "date", "sd", "rms", "mean_absolute", "ewma"])


def breakdown(returns: Returns, *, by: str = "fifth", periods_a_year: float | None = None) -> pd.DataFrame:
    """Describe the parts of each series, to see whether its moments are stable.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.
    by
        Each ``"fifth"`` of the sample, each ``"year"`` or each ``"weekday"``.
    periods_a_year
        As in `summary`.

    Returns
    -------
    DataFrame
        `series`, `part`, the columns of `summary` from `first` to `mad`, and `annual_volatility`.
        `variability` is the whole sample's standard deviation over the part's. `acf` and `acf_squares` are at
        lag 1, and empty for weekdays.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.breakdown(returns, by="year")[["part", "n", "annual_volatility"]].round(3)
       part    n  annual_volatility
    0  2006  255              0.078
    1  2007  255              0.063
    2  2008  256              0.142
    3  2009  256              0.129
    """
    warn_of_levels(returns)
    (by,) = chosen("by", [by], ("fifth", "year", "weekday"))
    rows = []
    for series in histories(returns):
        overall_sd = _moments(series.returns)["sd"]
        root = math.sqrt(_periods(series, periods_a_year))
        for part, days in _parts(series, by):
            values, dates = series.returns[days], series.dates[days]
            row = {"series": series.name, "part": part, "first": dates[0], "last": dates[-1]} | _moments(
                values
            )
            row |= {
                "annual_volatility": row["sd"] * root,
                "variability": overall_sd / (row["sd"] or math.nan),
            }
            if by != "weekday":
                row |= {"acf": _lag_one(scaled(values)), "acf_squares": _lag_one(scaled(values) ** 2)}
            rows.append(row)
    further = ["annual_volatility", "variability", "acf", "acf_squares"]
    return pd.DataFrame(rows, columns=["series", "part", "first", "last", *_MOMENTS, *further])


def normality_tests(returns: Returns) -> pd.DataFrame:
    """Test whether each series is normal, and in what it is not.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.

    Returns
    -------
    DataFrame
        The tests ``mean`` (of zero), ``skewness``, ``kurtosis``, ``jarque_bera``, ``shapiro_wilk`` and
        ``lilliefors``. Shapiro-Wilk takes the latest 5,000 values, beyond which its p-value is not known.
        Lilliefors' is Kolmogorov's test with fitted parameters, and its table runs from 0.001 to 0.99.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.normality_tests(returns)[["test", "p_value", "rejected"]].round(3)
               test  p_value  rejected
    0          mean    0.359     False
    1      skewness    0.155     False
    2      kurtosis    0.000      True
    3   jarque_bera    0.000      True
    4  shapiro_wilk    0.000      True
    5    lilliefors    0.001      True
    """
    warn_of_levels(returns)
    return table_of(
        labelled(series.name, "returns", shape_tests(series.returns)) for series in histories(returns)
    )


def shape_tests(values: Floats) -> list[Row]:
    from scipy import stats
    from statsmodels.stats.diagnostic import lilliefors

    unit = scaled(values)
    root = math.sqrt(max(values.size, 1))
    normal = "the distribution is normal"
    size = np.abs(values).max(initial=0.0)
    return [
        attempt("mean", "the mean is zero", unit, lambda x: z_test(size * x.mean(), size * stats.sem(x))),
        attempt(
            "skewness",
            "the distribution is symmetric",
            unit,
            lambda x: z_test(float(stats.skew(x)), 6**0.5 / root),
        ),
        attempt(
            "kurtosis",
            "the kurtosis is a normal's",
            unit,
            lambda x: z_test(float(stats.kurtosis(x)), 24**0.5 / root),
        ),
        attempt("jarque_bera", normal, unit, jarque_bera),
        attempt(
            "shapiro_wilk", normal, unit[-_MOST_FOR_SHAPIRO:], lambda x: HypothesisResult(*stats.shapiro(x))
        ),
        attempt("lilliefors", normal, unit, lambda x: HypothesisResult(*lilliefors(x))),
    ]


def jarque_bera(values: Floats) -> HypothesisResult:
    from scipy import stats

    return chi_square(float(stats.jarque_bera(values).statistic), 2)


def kolmogorov(uniforms: Floats) -> HypothesisResult:
    from scipy import stats

    result = stats.kstest(uniforms, "uniform")
    return HypothesisResult(float(result.statistic), float(result.pvalue))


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
        return min(
            (52.0, 26.0, 12.0, 4.0, 2.0, 1.0), key=lambda periods: abs(math.log(periods * step / 365.25))
        )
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
