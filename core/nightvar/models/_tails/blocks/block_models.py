"""The distributions of a block's largest values: constant, with trends in time, or local (Rubem, 2006)."""

from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Literal

import numpy as np
from scipy import special

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar.models._tails import l_moments
from nightvar.models._tails.likelihood import (
    COEFFICIENTS,
    DEGREE_OF,
    LOCATION,
    LOCATION_CURVE,
    LOCATION_SLOPE,
    PARAMETER_OF,
    SCALE,
    SCALE_SLOPE,
    XI,
    XI_SLOPE,
    LikelihoodForm,
    block_logliks,
    covariances,
    maximise,
)

BANDWIDTHS = range(2, 13)

Trend = Literal["none", "linear", "quadratic"]
ScaleTrend = Literal["none", "linear", "log"]

_LOCATION_TERMS: dict[Trend, list[int]] = {
    "none": [],
    "linear": [LOCATION_SLOPE],
    "quadratic": [LOCATION_SLOPE, LOCATION_CURVE],
}
_SCALE_TRENDS: tuple[ScaleTrend, ...] = ("none", "linear", "log")
_LEAST_WEIGHT = 1e-8


@dataclass(frozen=True, eq=False)
class BlockFits:
    """A row for each table. Where a fit failed, all its numbers are NaN."""

    coefficients: Floats
    covariance: Floats
    log_scale: Bools
    loglik: Floats
    estimated: Floats
    """How many parameters, which for a local fit is no whole number."""

    def at(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Location, scale and shape: tables x times, where the window runs from 0 to 1."""
        terms = self.coefficients[:, :, None] * times ** DEGREE_OF[:, None]
        location, scale, xi = (terms[:, parameter == PARAMETER_OF].sum(axis=1) for parameter in range(3))
        return location, np.where(self.log_scale[:, None], np.exp(scale), scale), xi

    def unless(self, where: Bools, other: "BlockFits") -> "BlockFits":
        """These fits, with those of `other` for the tables that `where` marks."""
        pairs = ((getattr(other, field.name), getattr(self, field.name)) for field in fields(self))
        return BlockFits(*(np.where(where, theirs.T, ours.T).T for theirs, ours in pairs))


def _maximised(
    tables: Floats, which: Ints, weights: Floats, starts: Floats, form: LikelihoodForm
) -> BlockFits:
    optima = maximise(np.ascontiguousarray(tables), which, np.ascontiguousarray(weights), starts, form)
    covariance = np.zeros((which.size, COEFFICIENTS, COEFFICIENTS))
    covariance[:, form.free[:, None], form.free] = covariances(optima.information)
    optima.coefficients[np.isnan(optima.loglik)] = np.nan
    ones = np.ones(which.size)
    return BlockFits(
        optima.coefficients, covariance, ones == form.log_scale, optima.loglik, ones * form.free.size
    )


def _unweighted(tables: Floats, starts: Floats, form: LikelihoodForm) -> BlockFits:
    return _maximised(tables, np.arange(len(tables)), np.ones(tables.shape[:2]), starts, form)


def _constant_terms(xi: float | None) -> list[int]:
    return [LOCATION, SCALE, XI] if xi is None else [LOCATION, SCALE]


def by_l_moments(tables: Floats, xi: float | None) -> BlockFits:
    count = len(tables)
    location, scale, shape = l_moments.of_maxima(tables[:, :, 0], xi)
    coefficients = np.zeros((count, COEFFICIENTS))
    coefficients[:, [LOCATION, SCALE, XI]] = np.column_stack([location, np.log(scale), shape])
    unknown = np.full((count, COEFFICIENTS, COEFFICIENTS), np.nan)
    size = len(_constant_terms(xi))
    return BlockFits(
        coefficients, unknown, np.ones(count, bool), np.full(count, np.nan), np.full(count, size)
    )


def constant(tables: Floats, xi: float | None) -> BlockFits:
    starts = by_l_moments(tables, xi).coefficients
    starts[:, XI] = np.clip(starts[:, XI], -0.5, 0.9) if xi is None else xi
    # The support must hold every value, with room to spare.
    least_scale = np.fmax.reduce(
        -starts[:, XI, None, None] * (tables - starts[:, LOCATION, None, None]), axis=(1, 2)
    )
    starts[:, SCALE] = np.log(np.maximum(np.exp(starts[:, SCALE]), 1.25 * least_scale))
    return _unweighted(tables, starts, LikelihoodForm(np.array(_constant_terms(xi))))


def stable_depth(tables: Floats, xi: float | None) -> Ints:
    """The largest r up to which every fit's 99% interval for the location holds that of the maxima."""
    anchor = constant(tables[:, :, :1], xi).coefficients[:, LOCATION]
    depth, stable = np.ones(len(tables), np.int64), np.arange(len(tables))
    for r in range(2, tables.shape[2] + 1):
        fits = constant(tables[stable, :, :r], xi)
        distance = np.abs(fits.coefficients[:, LOCATION] - anchor[stable])
        stable = stable[distance <= special.ndtri(0.995) * np.sqrt(fits.covariance[:, LOCATION, LOCATION])]
        depth[stable] = r
        if not stable.size:
            break
    return depth


def trend_terms(location: Trend, scale: ScaleTrend, shape: bool) -> list[int]:
    return _LOCATION_TERMS[location] + [SCALE_SLOPE] * (scale != "none") + [XI_SLOPE] * shape


def trending(
    tables: Floats, base: BlockFits, xi: float | None, location: Trend, scale: ScaleTrend, shape: bool
) -> BlockFits:
    free = _constant_terms(xi) + trend_terms(location, scale, shape)
    starts = base.coefficients.copy()
    if scale == "linear":
        starts[:, SCALE] = np.exp(starts[:, SCALE])
    return _unweighted(tables, starts, LikelihoodForm(np.array(sorted(free)), log_scale=scale != "linear"))


def best_trend(tables: Floats, base: BlockFits, xi: float | None) -> BlockFits:
    """The form with the lowest AIC, if it beats the constant one in a likelihood-ratio test at 5%."""
    best = base
    for location, scale in list(product(_LOCATION_TERMS, _SCALE_TRENDS))[1:]:
        fits = trending(tables, base, xi, location, scale, False)
        best = best.unless(fits.loglik - fits.estimated > best.loglik - best.estimated, fits)
    return base.unless(likelihood_ratio(best, base)[1] < 0.05, best)


def likelihood_ratio(full: BlockFits, restricted: BlockFits) -> tuple[Floats, Floats]:
    statistic = np.maximum(2 * (full.loglik - restricted.loglik), 0.0)
    return statistic, special.chdtrc(full.estimated - restricted.estimated, statistic)


def _kernel_weights(blocks: int, centres: Ints, bandwidths: Floats) -> Floats:
    """Tables x centres x blocks.

    Remote blocks get a weight of 0. With any other, the fit's support would still have to hold their values.
    """
    weights = np.exp(-0.5 * ((np.arange(blocks) - centres[:, None]) / bandwidths[:, None, None]) ** 2)
    return np.where(weights < _LEAST_WEIGHT, 0.0, weights)


def _local_form(local_shape: bool) -> LikelihoodForm:
    return LikelihoodForm(np.array([LOCATION, SCALE] + [XI] * local_shape))


def local_ahead(tables: Floats, base: BlockFits, bandwidths: Floats, local_shape: bool) -> BlockFits:
    """The local fit for the next block, from the blocks before it."""
    blocks = tables.shape[1]
    weights = _kernel_weights(blocks, np.array([blocks]), bandwidths)[:, 0]
    fits = _maximised(tables, np.arange(len(tables)), weights, base.coefficients, _local_form(local_shape))
    # The sandwich of a weighted likelihood, where all blocks are equally informative.
    covariance = fits.covariance * ((weights**2).sum(axis=1) / weights.sum(axis=1))[:, None, None]
    if not local_shape:
        covariance[:, XI, XI] = base.covariance[:, XI, XI]
    return replace(fits, covariance=covariance)


def local_paths(
    tables: Floats, base: BlockFits, bandwidths: Floats, local_shape: bool
) -> tuple[tuple[Floats, Floats, Floats], BlockFits]:
    """Each block's parameters, from the blocks on both sides, and `base` with the likelihood of those."""
    count, blocks, depth = tables.shape
    form = _local_form(local_shape)
    tables = np.ascontiguousarray(tables)
    coefficients, smoothing = np.empty((count, blocks, COEFFICIENTS)), np.empty(count)
    for i in range(count):
        weights = _kernel_weights(blocks, np.arange(blocks), bandwidths[i : i + 1])[0]
        optima = maximise(
            tables, np.full(blocks, i), weights, np.tile(base.coefficients[i], (blocks, 1)), form
        )
        coefficients[i] = np.where(np.isnan(optima.loglik)[:, None], np.nan, optima.coefficients)
        smoothing[i] = (1 / weights.sum(axis=1)).sum()
    path = coefficients[:, :, LOCATION], np.exp(coefficients[:, :, SCALE]), coefficients[:, :, XI]
    loglik = block_logliks(tables.reshape(-1, depth), *(parameter.flatten() for parameter in path)).reshape(
        count, -1
    )
    estimated = base.estimated + form.free.size * (smoothing - 1)
    return path, replace(base, loglik=loglik.sum(axis=1), estimated=estimated)


def best_bandwidth(tables: Floats, base: BlockFits, local_shape: bool) -> Floats:
    """The bandwidth with the lowest AIC, or the widest where none could be fitted."""
    widest_first = np.array(BANDWIDTHS[::-1], np.float64)
    fits = [local_paths(tables, base, np.full(len(tables), width), local_shape)[1] for width in widest_first]
    scores = np.nan_to_num([fit.loglik - fit.estimated for fit in fits], nan=-np.inf)
    return np.asarray(widest_first[scores.argmax(axis=0)])
