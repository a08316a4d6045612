"""A portfolio's forecast from draws of its members' returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nightvar.arrays import Floats, Ints
from nightvar.jit import kernel
from nightvar.models.empirical import Empirical, tail_share
from nightvar.models.interfaces import Residuals
from nightvar.models.windows import Notes, Prediction, Side, Windows, loss_sign, median_level

_BATCHES = 16
_VAR, _ES, _VAR_ERROR, _ES_ERROR, _FIGURES = range(5)


@dataclass
class _Simulated(Prediction):
    figures: dict[tuple[float, Side], Floats]
    """Origins x (the figures above, and then each member's part of the VaR, and of the ES)."""
    totals: Residuals
    random: bool

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        return self.figures[level, side][:, _VAR], self.figures[level, side][:, _ES]

    def columns_at(self, level: float, side: Side) -> dict[str, Floats]:
        figures = self.figures[level, side].T
        var_parts, es_parts = np.split(figures[_FIGURES:], 2)
        errors = {"var_error": figures[_VAR_ERROR], "es_error": figures[_ES_ERROR]} if self.random else {}
        return errors | {"var_contribution": var_parts, "es_contribution": es_parts}

    def pit(self, realized: Floats) -> Floats:
        return Empirical(self.totals).cdf(realized, np.arange(realized.size))


def simulated_prediction(
    windows: Windows,
    returns_at: Callable[[int], Floats],
    parameters: dict[str, Floats],
    notes: Notes,
    *,
    random: bool = True,
) -> Prediction:
    """`returns_at(origin)` is draws x members, over the horizon. It is not asked at a failed origin.

    Without `random` the draws are a whole population, such as the window's days, and have no sampling error.
    """
    members, origins = windows.members, windows.known.size
    assert members
    by_side: dict[Side, list[float]] = {}
    for level, side in windows.outlook.cases:
        by_side.setdefault(side, []).extend([level, median_level(level)])
    shares = {side: [tail_share(level) for level in levels] for side, levels in by_side.items()}
    found = {
        side: np.full((origins, len(each), _FIGURES + 2 * len(members.names)), np.nan)
        for side, each in shares.items()
    }
    totals, moments = [np.full(1, np.nan)] * origins, np.full((2, origins), np.nan)
    for origin in np.flatnonzero(~notes.failed()).tolist():
        gains = np.asfortranarray(
            members.gains(returns_at(origin), members.weights[windows.known[origin] - 1])
        )
        total = totals[origin] = members.total(gains)
        if np.isnan(total).any():
            continue
        moments[:, origin] = total.mean(), total.std()
        for side, tails in shares.items():
            beyond = np.array([total.size * each.numerator // each.denominator for each in tails])
            depth, losses = min(_depth(int(beyond.max())), total.size - 1), loss_sign(side) * total
            worst = np.argpartition(-losses, depth)[: depth + 1]
            worst = worst[np.argsort(-losses[worst])]
            _read_tail(
                losses,
                gains,
                loss_sign(side),
                worst,
                beyond,
                np.array(tails, np.float64),
                found[side][origin],
            )
    figures = {(level, side): found[side][:, i] for side in by_side for i, level in enumerate(by_side[side])}
    sizes = np.array([each.size for each in totals])
    samples = Residuals(np.concatenate(totals), np.cumsum(sizes) - sizes, np.cumsum(sizes))
    return _Simulated(moments[0], moments[1], parameters, notes, "simulated", {}, figures, samples, random)


def _depth(beyond: int) -> int:
    return beyond + 2 * math.isqrt(beyond) + 2


@kernel
def _read_tail(
    losses: Floats, gains: Floats, sign: float, worst: Ints, beyond: Ints, tails: Floats, out: Floats
) -> None:
    """`worst` lists the largest losses in descending order.

    Members' parts are their mean losses around the VaR and beyond it (Tasche, 2000), and add up to the whole.
    The errors come from the spread between consecutive batches. Quasi-random batches complement each other,
    so that overstates the error.
    """
    draws, members = gains.shape
    for case in range(beyond.size):
        rank, size, row = beyond[case], draws * tails[case], out[case]
        var, counts, excesses = losses[worst[rank]], np.zeros(_BATCHES), np.zeros(_BATCHES)
        for draw in worst[:rank]:
            counts[draw * _BATCHES // draws] += 1
            excesses[draw * _BATCHES // draws] += losses[draw] - var
        reach = min(2 * int(math.sqrt(rank)), rank, worst.size - 1 - rank)
        spacing = (losses[worst[rank - reach]] - losses[worst[rank + reach]]) / (2 * reach)
        row[_VAR], row[_ES] = var, var + excesses.sum() / size
        row[_VAR_ERROR] = spacing * math.sqrt(counts.var() * _BATCHES**2 / (_BATCHES - 1))
        row[_ES_ERROR] = math.sqrt(excesses.var() * _BATCHES**2 / (_BATCHES - 1)) / size
        around = far = 0.0
        for member in range(members):
            near, tail = 0.0, (size - rank) * gains[worst[rank], member]
            for draw in worst[rank - reach : rank + reach + 1]:
                near += gains[draw, member]
            for draw in worst[:rank]:
                tail += gains[draw, member]
            row[_FIGURES + member], row[_FIGURES + members + member] = sign * near, sign * tail
            around, far = around + sign * near, far + sign * tail
        for member in range(members):
            row[_FIGURES + member] *= var / around if around else 0.0
            row[_FIGURES + members + member] *= row[_ES] / far if far else 0.0
