"""Bounded innovation propagation (Muler and Yohai, 2008), and the estimators that go with it.

All constants make an estimator consistent on clean normal data (Boudt, Danielsson and Laurent, 2013).
"""

import math
from abc import ABC
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from nightvar._base.arrays import Bools, Floats
from nightvar._numerics.compiler.expressions import Expr, is_negative, log
from nightvar._numerics.stats.robust import MAD_TO_DEVIATION, median_and_mad
from nightvar.models._base.kinds import Distribution, Roughness, Signals, Symbols, Tail, Volatility
from nightvar.models._base.residuals import Residuals
from nightvar.models._base.windows import Windows
from nightvar.models._distributions.normal import Normal
from nightvar.models._tails.historical import Historical

Variant = Literal["hampel", "midpoint", "boudt", "muler_yohai", "carnero"]

TARGET = "robust_variance"
CLEAN_SHARE = 0.95
LAGGING = "several recent moves were over 5 volatilities, so the robust volatility may be far too low"

# The .82 quantile of a squared normal lies midway in probability between 1 and the cut (Diniz, 2022).
_MIDPOINT_SHARE = 0.82
_NEIGHBOURS = 31
# Hampel's (1974) redescending function, in volatilities. A move beyond the first counts less and less.
# One beyond the second is taken for a bad price.
_DOUBTED, _REJECTED = 5.0, 10.0
_RECENT_DAYS, _MOVES_OF_A_TICK = 10, 2


def cut(dimension: int = 1) -> float:
    """A squared distance beyond this is an outlier."""
    return float(special.chdtri(dimension, 1 - CLEAN_SHARE))


def propagation_factor(replacement: float, dimension: int = 1) -> float:
    """What restores the mean of a squared distance, once outliers are given the `replacement`."""
    return 1 / float(
        special.chdtr(dimension + 2, cut(dimension)) + (1 - CLEAN_SHARE) * replacement / dimension
    )


def reweighting_factor(dimension: int = 1) -> float:
    """Return what restores the mean of a squared distance, once outliers are left out."""
    return CLEAN_SHARE / float(special.chdtr(dimension + 2, cut(dimension)))


@cache
def m_factor(dimension: int = 1) -> float:
    """The multiple of the t4 loss whose minimum lies at the true variance."""
    nodes, weights = special.roots_genlaguerre(150, dimension / 2 - 1)
    return float(dimension * weights.sum() / (weights @ ((dimension + 4) * nodes / (1 + nodes))))


class Bounded(Volatility, ABC):
    """What the options `robust` and `bip` mean in any volatility that has them."""

    robust: bool
    bip: Variant

    @property
    def _roughness(self) -> Roughness:
        if not self.robust:
            return "smooth"
        return "jumps" if self.bip in ("midpoint", "carnero") else "corners"

    def _objective_for(self, distribution: Distribution) -> Distribution:
        return StudentLoss() if self.robust and type(distribution) is Normal else distribution

    def _residuals_for_tail(self, residuals: Floats) -> Floats:
        """Zero the residuals that the recursion takes for bad prices, so that they do not shape the tail."""
        if not self.robust or self.bip != "hampel":
            return residuals
        return np.where(np.abs(residuals) > _REJECTED, 0.0, residuals)

    def _default_tail(self) -> Tail | None:
        return Historical() if self.robust else None


def bounded_square(variant: Variant, residual: Expr, variance: Expr, factor: float | None = None) -> Expr:
    """What stands for the squared residual in a recursion."""
    replacements = {"midpoint": float(special.chdtri(1, 1 - _MIDPOINT_SHARE)), "carnero": 1.0}
    replacement = replacements.get(variant, cut())
    factor = factor or (1.0 if variant == "muler_yohai" else propagation_factor(replacement))
    square = residual * residual
    outlier = is_negative(cut() * variance - square)
    bounded = factor * ((1 - outlier) * square + outlier * (replacement * variance))
    if variant != "hampel":
        return bounded
    # Between the two limits the bounded square falls to the variance itself, as on an average day.
    doubted, rejected = (is_negative(limit**2 * variance - square) for limit in (_DOUBTED, _REJECTED))
    span = _REJECTED**2 - _DOUBTED**2
    descent = (doubted - rejected) * (square - _DOUBTED**2 * variance) / span + rejected * variance
    return bounded - (factor * replacement - 1) * descent


def lags_behind(residuals: Residuals, windows: Windows) -> Bools:
    """The origins after more large moves than a bad price and its correction explain.

    A bounded variance grows by a few tens of percent a day at most, so after a break it is too low for weeks.
    """
    fit = windows.fit_of_origin
    latest = residuals.starts[fit] + windows.known - windows.starts[fit] - 1
    recent = latest[:, None] - np.arange(_RECENT_DAYS)
    first = residuals.starts[fit, None]
    large = (np.abs(residuals.values[np.maximum(recent, first)]) > _DOUBTED) & (recent >= first)
    return np.asarray(large.sum(axis=1) > _MOVES_OF_A_TICK)


@dataclass(frozen=True)
class StudentLoss(Normal):
    """The objective of the M-estimator, a multiple of the t4 loss. It does not integrate to 1."""

    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        power = 2.5 * m_factor()
        return (power - 0.5) * log(variance) - power * log(variance + 0.5 * residual * residual)


def reweighted_variances(windows: Windows, centres: Floats, scales: Floats) -> Signals:
    """Each window's variance without the returns that stand out among their neighbours, once standardised."""
    nearby = sliding_window_view(windows.returns, _NEIGHBOURS)
    spreads = MAD_TO_DEVIATION * np.median(np.abs(nearby - np.median(nearby, axis=1, keepdims=True)), axis=1)
    variances = np.full(scales.size, math.nan)
    for fit, (start, stop) in enumerate(zip(windows.starts, windows.stops, strict=True)):
        window = windows.returns[start:stop]
        # At the window's ends the neighbourhood moves inwards, so it never sees a later day.
        local = np.pad(spreads[start : stop - _NEIGHBOURS + 1], _NEIGHBOURS // 2, mode="edge")
        if not local.all():
            local = np.where(local > 0, local, median_and_mad(window)[1])
        deviations = (window - (np.median(window) if centres[fit] else 0.0)) / scales[fit]
        kept = deviations[deviations**2 <= cut() * (local / scales[fit]) ** 2]
        variances[fit] = reweighting_factor() * (kept**2).sum() / kept.size
    days = int((windows.served_to - windows.starts).max())
    values = np.broadcast_to(variances[:, None, None], (scales.size, 1, days))
    # The optimiser's data are rounded to 1e-8, which would leave few digits of a smaller variance.
    return Signals(values, ~(variances > 1e-6), "the robust variance is next to zero", {TARGET: variances})
