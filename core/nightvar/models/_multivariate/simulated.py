"""A portfolio's forecast from draws of its members' returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._base.levels import median_level, tail_share
from nightvar._base.sides import Side, loss_sign
from nightvar._base.statuses import Statuses
from nightvar.data._inputs.members import Members
from nightvar.models._base.empirical import Empirical
from nightvar.models._base.prediction import Prediction
from nightvar.models._base.residuals import Residuals
from nightvar.models._base.windows import Windows

_BATCHES = 16
_SUMS = 128
_VAR, _ES, _VAR_ERROR, _ES_ERROR, _FIGURES = range(5)


class ScaledShocks(NamedTuple):
    """`locations + scales * shocks`, left unevaluated, since many origins reuse the same shocks."""

    shocks: Floats
    locations: Floats
    scales: Floats


@dataclass
class _Simulated(Prediction):
    figures: dict[tuple[float, Side], Floats]
    """A row for each origin: VaR, ES, their errors, each member's part of the VaR, and its part of the ES."""
    totals: Residuals
    random: bool

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        return self.figures[level, side][:, _VAR], self.figures[level, side][:, _ES]

    def columns_at(self, level: float, side: Side) -> dict[str, Floats]:
        figures = self.figures[level, side].T
        var_parts, es_parts = np.split(figures[_FIGURES:], 2)
        errors = {"var_error": figures[_VAR_ERROR], "es_error": figures[_ES_ERROR]} if self.random else {}
        return errors | {"var_contribution": var_parts, "es_contribution": es_parts}

    def outcomes(self, origin: int) -> Floats:
        return self.totals.sample(origin)

    def pit(self, realized: Floats) -> Floats:
        return Empirical(self.totals).cdf(realized, np.arange(realized.size))


def simulated_prediction(
    windows: Windows,
    returns_at: Callable[[int], Floats | ScaledShocks],
    parameters: dict[str, Floats],
    statuses: Statuses,
    *,
    random: bool = True,
) -> Prediction:
    """`returns_at(origin)` is draws x members, over the horizon. It is not asked at a failed origin.

    Without `random` the draws are a whole population, such as the window's days, and have no sampling error.
    """
    members, origins = windows.members, windows.known.size
    assert members
    by_side: dict[Side, list[float]] = {}
    for level, side in windows.request.cases:
        by_side.setdefault(side, []).extend([level, median_level(level)])
    shares = {side: tuple(tail_share(level) for level in levels) for side, levels in by_side.items()}
    width = _FIGURES + 2 * len(members.names)
    tables = {side: np.full((origins, len(shares[side]), width), np.nan) for side in shares}
    ranks = {side: cache(partial(_ranks, shares[side])) for side in shares}
    # The totals are kept for the probability transform. Failed origins point at the NaN in front.
    totals = np.full(1, np.nan)
    used = 1
    moments = np.full((2, origins), np.nan)
    starts, stops = np.zeros(origins, np.int64), np.ones(origins, np.int64)
    for origin in np.flatnonzero(~statuses.failed()).tolist():
        gains = _gains(members, returns_at(origin), members.weights[windows.known[origin] - 1])
        if used + (size := len(gains.shocks)) > totals.size:
            earlier = totals[:used]
            totals = np.empty(used + (size + origins) * (origins - origin))
            totals[:used] = earlier
        starts[origin] = used
        stops[origin] = used + size
        total = totals[used : used + size]
        used += size
        columns = np.ascontiguousarray(gains.shocks.T)
        if members.exact:
            total[:] = members.total(gains.shocks)
        else:
            _add_up(columns, gains.locations, gains.scales, total)
        mean, deviation = _moments(total)
        if not math.isfinite(mean) and np.isnan(total).any():
            continue
        moments[0, origin], moments[1, origin] = mean, deviation
        for side in shares:
            beyond, tails, depth, score = ranks[side](size)
            sign = loss_sign(side)
            cut = sign * mean + score * deviation
            draws, keys = _candidates(total, sign, cut, deviation, depth + 1)
            worst, out = draws[keys.argsort()[: depth + 1]], tables[side][origin]
            _read_tail(total, columns, gains.locations, gains.scales, sign, worst, beyond, tails, out)
    figures = {(level, side): tables[side][:, i] for side in by_side for i, level in enumerate(by_side[side])}
    return _Simulated(
        mean=moments[0],
        volatility=moments[1],
        parameters=parameters,
        statuses=statuses,
        law="simulated",
        columns={},
        figures=figures,
        totals=Residuals(totals, starts, stops),
        random=random,
    )


def _gains(members: Members, returns: Floats | ScaledShocks, weights: Floats) -> ScaledShocks:
    if isinstance(returns, ScaledShocks):
        if not members.exact:
            return ScaledShocks(returns.shocks, weights * returns.locations, weights * returns.scales)
        returns = returns.locations + returns.scales * returns.shocks
    return ScaledShocks(members.gains(returns, weights), np.zeros(weights.size), np.ones(weights.size))


def _ranks(shares: tuple[Fraction, ...], draws: int) -> tuple[Ints, Floats, int, float]:
    """Where the tail lies among so many draws.

    Returns the number of draws beyond each VaR, the shares as floats, the last rank that is read, and a
    normal score that the loss at that rank is likely to exceed.
    """
    beyond = [draws * share.numerator // share.denominator for share in shares]
    depth = min(max(beyond) + 2 * math.isqrt(max(beyond)) + 2, draws - 1)
    return np.array(beyond), np.array(shares, np.float64), depth, -special.ndtri((depth + 1) / draws) - 0.2


@kernel
def _add_up(columns: Floats, locations: Floats, scales: Floats, total: Floats) -> None:
    total[:] = locations.sum()
    for member in range(scales.size):
        column, scale = columns[member], scales[member]
        for draw in range(total.size):
            total[draw] += scale * column[draw]


@kernel
def _moments(values: Floats) -> tuple[float, float]:
    """The mean and standard deviation. Many running sums let the loop use vector registers."""
    sums = np.zeros(_SUMS)
    squares = np.zeros(_SUMS)
    shift = values[0]
    for first in range(0, values.size, _SUMS):
        block = values[first : first + _SUMS]
        for i in range(block.size):
            sums[i] += block[i] - shift
            squares[i] += (block[i] - shift) ** 2
    offset = sums.sum() / values.size
    return shift + offset, np.sqrt(np.maximum(squares.sum() / values.size - offset**2, 0.0))


@kernel
def _candidates(total: Floats, sign: float, cut: float, deviation: float, least: int) -> tuple[Ints, Floats]:
    """The draws whose losses reach `cut`, which is lowered until there are `least`, and their sort keys."""
    draws = np.empty(total.size + 1, np.int64)
    for lowered in (cut, cut - deviation / 4, cut - deviation, -np.inf):
        count = np.uint64(0)
        for draw in range(total.size):
            draws[count] = draw
            count += np.uint64(sign * total[draw] >= lowered)
        if count >= least:
            break
    return draws[:count], -sign * total[draws[:count]]


@kernel
def _read_tail(
    total: Floats,
    columns: Floats,
    locations: Floats,
    scales: Floats,
    sign: float,
    worst: Ints,
    beyond: Ints,
    tails: Floats,
    out: Floats,
) -> None:
    """Fill a row of `out` for each level. `worst` lists the draws by descending loss.

    Members' parts are their mean losses around the VaR and beyond it (Tasche, 2000), and add up to the whole.
    The errors come from the spread between consecutive batches. Quasi-random batches complement each other,
    so that overstates the error.
    """
    members, draws = columns.shape
    losses, batches = sign * total[worst], worst * _BATCHES // draws
    for case in range(beyond.size):
        rank = beyond[case]
        size = draws * tails[case]
        row = out[case]
        var = losses[rank]
        counts = np.zeros(_BATCHES)
        excesses = np.zeros(_BATCHES)
        for place in range(rank):
            counts[batches[place]] += 1
            excesses[batches[place]] += losses[place] - var
        reach = min(2 * int(math.sqrt(rank)), rank, worst.size - 1 - rank)
        spacing = (losses[rank - reach] - losses[rank + reach]) / (2 * reach)
        row[_VAR] = var
        row[_ES] = var + excesses.sum() / size
        row[_VAR_ERROR] = spacing * math.sqrt(counts.var() * _BATCHES**2 / (_BATCHES - 1))
        row[_ES_ERROR] = math.sqrt(excesses.var() * _BATCHES**2 / (_BATCHES - 1)) / size
        var_total = es_total = 0.0
        for member in range(members):
            var_part = 0.0
            es_part = (size - rank) * columns[member, worst[rank]]
            for draw in worst[rank - reach : rank + reach + 1]:
                var_part += columns[member, draw]
            for draw in worst[:rank]:
                es_part += columns[member, draw]
            var_part = (2 * reach + 1) * locations[member] + scales[member] * var_part
            es_part = size * locations[member] + scales[member] * es_part
            row[_FIGURES + member] = sign * var_part
            row[_FIGURES + members + member] = sign * es_part
            var_total, es_total = var_total + sign * var_part, es_total + sign * es_part
        for member in range(members):
            row[_FIGURES + member] *= var / var_total if var_total else 0.0
            row[_FIGURES + members + member] *= row[_ES] / es_total if es_total else 0.0
