"""Cointegration from one regression's residuals: Engle and Granger (1987), and Enders and Siklos (2001).

`levels` is days x series, and `lags` counts lagged changes of the residual.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from nightvar._base.arrays import Bools, Floats
from nightvar._base.errors import InputError
from nightvar._numerics.stats.least_squares import Regression, lagged, regress

Kind = Literal["tar", "mtar"]

_TIE = 1e-9


class Relation(NamedTuple):
    vector: Floats
    """Its first element is 1."""
    constant: float
    gaps: Floats
    """`levels @ vector + constant`."""


def engle_granger(levels: Floats) -> Relation:
    """Regress the first series on a constant and the others."""
    coefficients = regress(
        levels[:, :1], np.column_stack([np.ones(len(levels)), levels[:, 1:]])
    ).coefficients[:, 0]
    vector = np.append(1.0, -coefficients[1:])
    # Not a matrix product, whose rounding varies by row: a day of stale prices must leave the gap as it was.
    return Relation(vector, -coefficients[0], (levels * vector).sum(axis=1) - coefficients[0])


def dickey_fuller(gaps: Floats, lags: int) -> float:
    """The t ratio of the lagged gap, without deterministic terms."""
    changes = np.diff(gaps)[:, None]
    regression = regress(changes[lags:], np.column_stack([gaps[lags:-1], lagged(changes, lags, lags)]))
    return float(regression.coefficients[0, 0] / regression.errors()[0, 0])


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The gap's speeds of adjustment, at or above the threshold and below it."""

    threshold: float
    above: Bools
    """For the last changes of the gap, as many as could be used."""
    regression: Regression

    @property
    def speeds(self) -> Floats:
        return self.regression.coefficients[:2, 0]

    @property
    def reverts(self) -> bool:
        return bool((self.speeds < 0).all() and np.prod(1 + self.speeds) < 1)

    @property
    def t_max(self) -> float:
        return float((self.speeds / self.regression.errors()[:2, 0]).max())

    @property
    def phi(self) -> float:
        """The F statistic of no adjustment on either side."""
        return self._f(np.eye(2))

    @property
    def asymmetry(self) -> float:
        """The F statistic of equal speeds."""
        return self._f(np.array([[1.0, -1.0]]))

    @property
    def asymmetry_p(self) -> float:
        """It presumes cointegration and a known threshold. After a search it is too small."""
        return float(special.fdtrc(1, self.above.size - len(self.regression.inverse), self.asymmetry))

    def _f(self, contrasts: Floats) -> float:
        values = contrasts @ self.speeds
        spread = contrasts @ self.regression.inverse[:2, :2] @ contrasts.T * self.regression.covariance[0, 0]
        return float(values @ np.linalg.solve(spread, values) / len(values))


def adjustment(gaps: Floats, kind: Kind, lags: int, threshold: float | None, trim: float) -> Adjustment:
    """The regime follows the last gap (`tar`) or its last change (`mtar`).

    `threshold` is in standard deviations of that. None seeks the best, leaving `trim` on each side.
    """
    changes = np.diff(gaps)[:, None]
    first = max(lags, int(kind == "mtar"))
    targets = changes[first:]
    before = gaps[first:-1]
    others = lagged(changes, lags, first)
    signal = before if kind == "tar" else changes[first - 1 : -1, 0]
    cut = _search(targets, before, others, signal, trim) if threshold is None else threshold * signal.std()
    above = signal >= cut
    if min(above.sum(), (~above).sum()) < 5:
        raise InputError("fewer than five days lie on one side of the threshold")
    regressors = np.column_stack([before * above, before * ~above, others])
    return Adjustment(float(cut), above, regress(targets, regressors))


def _search(targets: Floats, before: Floats, others: Floats, signal: Floats, trim: float) -> float:
    """The threshold with the least sum of squares.

    A split adds one regressor to the linear model, so running sums give every split's gain at once.
    """
    linear = regress(targets, np.column_stack([before, others]))
    order = np.argsort(signal, kind="stable")
    ordered, added = signal[order], before[order]
    cross = np.cumsum(added[:, None] * linear.regressors[order], axis=0)[:-1]
    left = np.cumsum(added**2)[:-1] - (cross @ linear.inverse * cross).sum(axis=1)
    below = np.arange(1, signal.size)
    both_sides_filled = np.minimum(below, signal.size - below) >= max(trim * signal.size, 5)
    untied = np.diff(ordered) > _TIE * signal.std()
    identified = left > _TIE * (added @ added)
    allowed = both_sides_filled & untied & identified
    if not allowed.any():
        raise InputError("the gap takes too few values to search for a threshold")
    gains = np.cumsum(added * linear.residuals[order, 0])[:-1][allowed] ** 2 / left[allowed]
    best = np.flatnonzero(allowed)[np.argmax(gains)]
    # Midway between two days, so that rounding cannot move either across.
    return float(ordered[best : best + 2].mean())


def null_statistics(
    shape: tuple[int, int], kind: Kind, lags: int, threshold: float | None, trim: float, draws: int = 999
) -> Floats:
    """Draws x (Dickey-Fuller, Phi, t-max), for independent random walks that go through the same steps."""
    random = np.random.default_rng(0)
    statistics = []
    for _ in range(draws):
        gaps = engle_granger(random.standard_normal(shape).cumsum(axis=0)).gaps
        try:
            fitted = adjustment(gaps, kind, lags, threshold, trim)
        except InputError:
            # The data passed this check, so the null distribution is that of the walks which pass it.
            continue
        statistics.append([dickey_fuller(gaps, lags), fitted.phi, fitted.t_max])
    return np.array(statistics).reshape(-1, 3)


def threshold_tests(
    levels: Floats, kind: Kind, lags: int, threshold: float | None, trim: float
) -> dict[str, float]:
    """Three tests of no cointegration, with simulated p-values, and the test of equal speeds."""
    gaps = engle_granger(levels).gaps
    fitted = adjustment(gaps, kind, lags, threshold, trim)
    tests = dict[str, float]()
    null = null_statistics((len(levels), levels.shape[1]), kind, lags, threshold, trim)
    statistics = {"engle_granger": dickey_fuller(gaps, lags), "phi": fitted.phi, "t_max": fitted.t_max}
    for (name, value), simulated in zip(statistics.items(), null.T, strict=True):
        beyond = simulated >= value if name == "phi" else simulated <= value
        tests |= {f"{name}_stat": value, f"{name}_p": (1 + int(beyond.sum())) / (1 + beyond.size)}
    return tests | {"asymmetry_stat": fitted.asymmetry, "asymmetry_p": fitted.asymmetry_p}
