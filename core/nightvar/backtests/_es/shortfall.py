"""Tests of VaR and ES together whose p-values are simulated under a predictive distribution.

These are the tests of Acerbi and Szekely (2014, 2017) and of Nolde and Ziegel (2017). All are functions of
a few sums over the hits, written with g = ES - VaR, y = loss - VaR and w = (loss - ES) / volatility.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.stats.inner_product import inner
from nightvar.backtests._base.cells import Cells, NotComputable
from nightvar.backtests._base.nulls import (
    STATED_DF,
    ExcessTable,
    assumed_excesses,
    excesses_of,
    stated_excesses,
)
from nightvar.backtests._base.pvalues import chi_square, monte_carlo
from nightvar.backtests._base.sample import Sample


class _Sums(NamedTuple):
    """Sums over the hits, one value for each history."""

    hits: Floats
    var_over_es: Floats
    g: Floats
    y_squared: Floats
    g_y: Floats
    w: Floats
    w_squared: Floats
    y_over_es: Floats
    y: Floats

    def severity(self) -> dict[str, Floats]:
        """For each Acerbi-Szekely statistic, the only part that is random. It lowers the statistic."""
        total = self.var_over_es + self.y_over_es
        return {"z1": total / self.hits, "z2": total, "minbias": self.y_over_es, "minbias_abs": self.y}


@kernel
def _simulate_sums(
    days: Ints,
    slices: NDArray[np.int16],
    spans: Ints,
    daily: Floats,
    predictive: Floats,
    stated: Floats,
    out: Floats,
) -> None:
    """The `_Sums` under the table `predictive`, then their last two under each column of `stated`.

    `daily` holds g, VaR/ES, 1/ES, 1/volatility and the day's place between the columns of `predictive`.
    """
    for row in range(spans.shape[0]):
        begin, end, origin = spans[row, 0], spans[row, 1], spans[row, 2]
        s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = s9 = s10 = s11 = s12 = 0.0
        for hit in range(begin, end):
            # Unsigned indices spare numba the test for counting from the end.
            day, cut = np.uint32(days[np.uint64(hit)] - origin), np.uint16(slices[np.uint64(hit)])
            g, weight, column = daily[day, 0], daily[day, 2], np.uint32(daily[day, 4])
            left, right = predictive[cut, column], predictive[cut, column + np.uint32(1)]
            y = g * (left + (daily[day, 4] - column) * (right - left))
            w, light, heavy = (y - g) * daily[day, 3], g * stated[cut, 0], g * stated[cut, 1]
            s1, s2, s3, s4 = s1 + daily[day, 1], s2 + g, s3 + y * y, s4 + g * y
            s5, s6, s7, s8 = s5 + w, s6 + w * w, s7 + y * weight, s8 + y
            s9, s10, s11, s12 = s9 + light * weight, s10 + light, s11 + heavy * weight, s12 + heavy
        sums = (float(end - begin), s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11, s12)
        for index in range(len(sums)):
            out[index, row] = sums[index]


class _Statistics:
    """One sample's forecasts, and the statistics that follow from sums over any hits of them."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        # In units of the mean ES, so that no tolerance depends on the units of the data.
        self.unit = sample.es.mean()
        self.gap = (sample.es - sample.var) / self.unit
        precision = np.zeros(sample.n) if sample.volatility is None else self.unit / sample.volatility
        columns = [self.gap, sample.var / sample.es, self.unit / sample.es, precision, np.zeros(sample.n)]
        self.daily = np.column_stack(columns)
        self.mean_gap, self.mean_relative_gap = self.gap.mean(), 1 - columns[1].mean()
        self.beyond = np.maximum(sample.loss - sample.var, 0.0) / self.unit

    def observed(self) -> _Sums:
        days = self.sample.history.record.days
        g, ratio, weight, precision, _ = self.daily[days].T
        y = self.beyond[days]
        w = (y - g) * precision
        terms = np.array([np.ones(y.size), ratio, g, y * y, g * y, w, w * w, y * weight, y])
        return _Sums(*terms.sum(axis=1))

    def simulated(self, law: ExcessTable) -> dict[str, _Sums]:
        """Under the given distribution, the normal and the stated t, by the suffix of their p-values."""
        null, tail = self.sample.null, self.sample.tail
        self.daily[:, 4] = law.position
        table, out = law.table, np.empty((13, null.size))
        _simulate_sums(
            null.record.days, null.record.slices, null.spans, self.daily, table, stated_excesses(tail), out
        )
        predictive = _Sums(*out[:9])
        return {
            "p": predictive,
            "p_normal": predictive._replace(y_over_es=out[9], y=out[10]),
            "p_t": predictive._replace(y_over_es=out[11], y=out[12]),
        }

    def acerbi_szekely(self, sums: _Sums) -> dict[str, Floats]:
        expected = self.sample.n * self.sample.tail
        severity = sums.severity()
        return {
            "z1": 1 - severity["z1"],
            "z2": 1 - severity["z2"] / expected,
            "minbias": self.mean_relative_gap - severity["minbias"] / expected,
            "minbias_abs": self.unit * (self.mean_gap - severity["minbias_abs"] / expected),
        }

    def simple_wald(self, sums: _Sums) -> Floats:
        """The Wald statistic of V1 = tail - hit and V2 = y / tail - g, with uncentred second moments."""
        n, tail = self.sample.n, self.sample.tail
        v1, v2 = n * tail - sums.hits, sums.y / tail - n * self.mean_gap
        v11 = n * tail**2 + sums.hits * (1 - 2 * tail)
        v22 = inner(self.gap, self.gap) - 2 * sums.g_y / tail + sums.y_squared / tail**2
        v12 = tail * v2 - (sums.y / tail - sums.g)
        # What V2 adds to V1: nothing where the two are collinear, as with a constant forecast and no hits.
        rest = v22 - v12**2 / v11
        return np.asarray(v1**2 / v11 + np.where(rest > 1e-10 * v22, (v2 - v1 * v12 / v11) ** 2 / rest, 0.0))


def _predictive_tail(sample: Sample) -> ExcessTable | None:
    forecasts, unknown = sample.forecasts, np.array([np.nan])
    shape = unknown if forecasts.shape is None else sample.take(forecasts.shape)
    skew = unknown if forecasts.skew is None else sample.take(forecasts.skew)
    return excesses_of(forecasts.law or "", sample.tail, shape, forecasts.loss_of(skew), forecasts.side)


def simulate_shortfall(sample: Sample) -> Cells:
    """The Acerbi-Szekely and Nolde-Ziegel tests."""
    statistics, tail = _Statistics(sample), _predictive_tail(sample)
    cells: Cells = {"es_null": sample.forecasts.law if tail else f"assumed t({STATED_DF:g})"}

    sums = statistics.observed()
    nulls = statistics.simulated(tail or assumed_excesses(sample.tail))
    severity = sums.severity()
    draws = {suffix: null.severity() for suffix, null in nulls.items()}
    for name, stat in statistics.acerbi_szekely(sums).items():
        if name == "z1" and sample.hits == 0:
            cells[name] = NotComputable("no hits")
            continue
        cells[f"{name}_stat"] = float(stat)
        for suffix, null in draws.items():
            cells[f"{name}_{suffix}"] = monte_carlo(null[name], float(severity[name]))
    return cells | _calibration(statistics, sums, nulls["p"])


def _calibration(statistics: _Statistics, sums: _Sums, null: _Sums) -> Cells:
    sample = statistics.sample
    first = sample.tail - sample.hit.astype(np.float64)
    second = statistics.beyond / sample.tail - statistics.gap
    simple = [_one_sided(first), _one_sided(second)]
    stat = float(statistics.simple_wald(sums))
    cells = chi_square("nz", stat, 2)
    cells["nz_p_exact"] = monte_carlo(statistics.simple_wald(null), stat)
    cells["nz_p_onesided"] = _hommel(simple)
    try:
        scaled = second * statistics.unit / sample.need_volatility()
        weighted = first * np.abs(sample.var) / statistics.unit
        cells["nz_general_p_onesided"] = _hommel([*simple, _one_sided(weighted), _one_sided(scaled)])
        sample.need_hits(1)
        if sums.w_squared == 0:
            raise NotComputable("every hit equals ES")
    except NotComputable as reason:
        return cells | {"nz_general": reason}
    stat = float(sums.w**2 / sums.w_squared)
    cells["nz_general_p_exact"] = monte_carlo(null.w**2 / null.w_squared, stat)
    return cells | chi_square("nz_general", stat, 1)


def _one_sided(values: Floats) -> float:
    """The p-value of the null that the mean is not positive."""
    return float(ndtr(-values.sum() / (math.sqrt(inner(values, values)) or 1.0)))


def _hommel(pvalues: list[float]) -> float:
    """Hommel's (1983) combination, which holds however the tests depend on each other."""
    factor = len(pvalues) * sum(1 / rank for rank in range(1, len(pvalues) + 1))
    return min(1.0, factor * min(pvalue / rank for rank, pvalue in enumerate(sorted(pvalues), 1)))
