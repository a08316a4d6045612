"""Tests of VaR and ES together whose p-values are simulated under a predictive law.

These are the tests of Acerbi and Szekely (2014, 2017) and of Nolde and Ziegel (2017). All are functions of
a few sums over the hits. With g = ES - VaR and y = loss - VaR, `_sums_over_hits` lists them.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from nightvar.arrays import Floats, Ints
from nightvar.backtests.columns import Cells
from nightvar.backtests.histories import Positions, simulated
from nightvar.backtests.laws import excess_table, table_position
from nightvar.backtests.pvalues import chi_square, monte_carlo
from nightvar.backtests.sample import NotComputable, Sample, Verdict
from nightvar.jit import kernel

#: The heavy-tailed stated null, which also stands in for a law that is not stored.
_STATED_DF = 3.0
_SUMS = 9


@kernel
def _sums_over_hits(
    days: Positions, slices: NDArray[np.int16], counts: Ints, daily: Floats, table: Floats, out: Floats
) -> None:
    """For each history: the hits, and the sums of VaR/ES, y/ES, y, g, y^2, g y, w and w^2.

    w is (loss - ES) / volatility. `daily` holds g, VaR/ES, 1/ES, 1/volatility and the place in `table`.
    """
    for row in range(counts.size):
        s1, s2, s3, s4, s5, s6, s7, s8 = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for hit in range(counts[row]):
            # Unsigned indices spare numba the test for counting from the end.
            day, cut = np.uint32(days[row, hit]), np.uint16(slices[row, hit])
            gap, column = daily[day, 0], np.uint32(daily[day, 4])
            left, right = table[cut, column], table[cut, column + np.uint32(1)]
            beyond = gap * (left + (daily[day, 4] - column) * (right - left))
            residual = (beyond - gap) * daily[day, 3]
            s1 += daily[day, 1]
            s2 += beyond * daily[day, 2]
            s3 += beyond
            s4 += gap
            s5 += beyond * beyond
            s6 += gap * beyond
            s7 += residual
            s8 += residual * residual
        for index, value in enumerate((float(counts[row]), s1, s2, s3, s4, s5, s6, s7, s8)):
            out[index, row] = value


class _Forecasts:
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

    def observed_sums(self) -> Floats:
        gap, ratio, weight, precision, _ = self.daily[self.sample.hit].T
        y = self.beyond[self.sample.hit]
        w = (y - gap) * precision
        terms = np.array([np.ones(y.size), ratio, y * weight, y, gap, y * y, gap * y, w, w * w])
        return np.asarray(terms.sum(axis=1, keepdims=True))

    def simulated_sums(self, law: str, shape: Floats) -> Floats | None:
        position = table_position(law, shape)
        if position is None:
            return None
        self.daily[:, 4] = position
        null = simulated(self.sample)
        out = np.empty((_SUMS, null.counts.size))
        table = excess_table(law, self.sample.tail, self.sample.track.side)
        _sums_over_hits(null.hits.days, null.hits.slices, null.counts, self.daily, table, out)
        return out

    def acerbi_szekely(self, sums: Floats) -> dict[str, Floats]:
        hits, ratios, relative, absolute = sums[:4]
        expected = self.sample.n * self.sample.tail
        return {
            "z1": 1 - (ratios + relative) / hits,
            "z2": 1 - (ratios + relative) / expected,
            "minbias": self.mean_relative_gap - relative / expected,
            "minbias_abs": self.mean_gap - absolute / expected,
        }

    def simple_wald(self, sums: Floats) -> Floats:
        """The Wald statistic of V1 = tail - hit and V2 = y / tail - g, with uncentred second moments."""
        n, tail = self.sample.n, self.sample.tail
        hits, _, _, y, gap, y_squared, gap_y = sums[:7]
        v1, v2 = n * tail - hits, y / tail - n * self.mean_gap
        v11 = n * tail**2 + hits * (1 - 2 * tail)
        v22 = np.sum(self.gap**2) - 2 * gap_y / tail + y_squared / tail**2
        v12 = tail * v2 - (y / tail - gap)
        # What V2 adds to V1: nothing where the two are collinear, as with a constant forecast and no hits.
        rest = v22 - v12**2 / v11
        return np.asarray(v1**2 / v11 + np.where(rest > 1e-10 * v22, (v2 - v1 * v12 / v11) ** 2 / rest, 0.0))


def simulate_shortfall(sample: Sample, verdict: Verdict) -> None:
    """Add the Acerbi-Szekely and Nolde-Ziegel tests."""
    forecasts, track = _Forecasts(sample), sample.track
    stated = np.array([_STATED_DF])
    normal, heavy = (forecasts.simulated_sums(law, stated) for law in ("normal", "t"))
    assert normal is not None and heavy is not None
    shape = np.array([np.nan]) if track.shape is None else sample.take(track.shape)
    own = normal if track.law == "normal" else forecasts.simulated_sums(track.law or "", shape)
    verdict.cells["es_null"] = f"assumed t({_STATED_DF:g})" if own is None else track.law
    own = heavy if own is None else own

    sums = forecasts.observed_sums()
    nulls = {"p": own, "p_normal": normal, "p_t": heavy}
    draws = {suffix: forecasts.acerbi_szekely(null) for suffix, null in nulls.items()}
    for name, (stat,) in forecasts.acerbi_szekely(sums).items():
        if name == "z1" and sample.hits == 0:
            verdict.explain(name, "no hits")
            continue
        verdict.cells[f"{name}_stat"] = stat * forecasts.unit if name == "minbias_abs" else stat
        for suffix, null in draws.items():
            verdict.cells[f"{name}_{suffix}"] = monte_carlo(-null[name], -stat)
    _calibration(forecasts, sums, own, verdict)


def _calibration(forecasts: _Forecasts, sums: Floats, null: Floats, verdict: Verdict) -> None:
    sample = forecasts.sample
    first, second = sample.tail - sample.hit, forecasts.beyond / sample.tail - forecasts.gap
    stat = forecasts.simple_wald(sums)[0]
    verdict.cells.update(
        chi_square("nz", stat, 2),
        nz_p_exact=monte_carlo(forecasts.simple_wald(null), stat),
        nz_p_onesided=_hommel(first, second),
    )
    with verdict.attempt("nz_general"):
        scaled = second / (sample.need_volatility() / forecasts.unit)
        verdict.cells["nz_general_p_onesided"] = _hommel(
            first, np.abs(sample.var) / forecasts.unit * first, second, scaled
        )
        sample.need_hits(1)
        if sums[8, 0] == 0:
            raise NotComputable("every hit equals ES")
        stat = sums[7, 0] ** 2 / sums[8, 0]
        verdict.cells.update(
            chi_square("nz_general", stat, 1), nz_general_p_exact=monte_carlo(null[7] ** 2 / null[8], stat)
        )


def _hommel(*components: Floats) -> float:
    """Hommel's (1983) combination of one-sided tests that each component's mean is not positive."""
    scores = [values.sum() / (math.sqrt(np.sum(values * values)) or 1.0) for values in components]
    ranks = np.arange(1, len(scores) + 1)
    return min(
        1.0, float(ranks.size * np.sum(1 / ranks) * np.min(np.sort(ndtr(np.negative(scores))) / ranks))
    )
