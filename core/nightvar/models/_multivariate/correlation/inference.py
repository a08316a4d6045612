"""One fit on a whole sample, with standard errors."""

import ctypes
import math
from dataclasses import replace

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.vectors import LANES
from nightvar.models._base.fit import Fit
from nightvar.models._estimation.inference import curvature
from nightvar.models._multivariate.correlation.estimation import RecursionFits
from nightvar.models._multivariate.correlation.likelihood import Objective
from nightvar.models._multivariate.dependence_fit import DependenceFit
from nightvar.models._multivariate.sandwich import free_directions, reported_errors, slopes

_PROGRAM = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)
_STEP = 1e-7
_MARGIN_STEP = 1e-3
# Each parameter of each margin costs two passes over all the members.
_MOST_CORRECTED = 50


def with_errors(found: RecursionFits) -> Fit:
    objective, members = found.objective, len(found.margins.names)
    (status, reason), days = found.statuses.pairs[found.statuses.codes[0]], found.margins.windows.returns.size
    params = pd.Series({name: each[0] for name, each in found.parameters.items()}, dtype=float)
    estimated = len(objective.names) + objective.dynamics.targeted * members * (members - 1) // 2
    plain, robust = params * math.nan, params * math.nan
    if status == "failed":
        return Fit(params, plain, robust, math.nan, days, status, reason, estimated)
    if objective.names:
        plain, robust = (pd.Series(each, params.index) for each in _errors(found))
    return DependenceFit(
        params,
        # The Hessian alone gives the errors only of a true likelihood.
        plain if objective.criterion.is_density and not objective.composite else robust.copy(),
        robust,
        found.loglik(),
        days,
        status,
        reason,
        estimated,
        objective.dynamics.persistence(found.values(found.points[0])),
        _is_density=objective.criterion.kind != "loss",
        _days=found.daily,
    )


def _errors(found: RecursionFits) -> list[Floats]:
    objective, point, target = found.objective, found.points[0], found.targets[0]

    def reported(at: Floats) -> Floats:
        return np.array(list(found.report(0, at, target).values()))

    scores, hessian = derivatives(objective, found.margins.residuals(0) / found.scales[0], target, point)
    # A robust target jumps with the residuals, and a covariance recursion has no first step to speak of.
    if objective.dynamics.normalised and not objective.dynamics.robust and len(target) <= _MOST_CORRECTED:
        scores = scores + sum(_through_margin(found, member) for member in range(len(target)))
    return reported_errors(scores, hessian, free_directions(objective.space.region, point), reported, point)


def _through_margin(found: RecursionFits, member: int) -> Floats | float:
    """What each day adds to the scores by moving one margin's estimates (Engle and Sheppard, 2001)."""
    objective, fits = found.objective, found.margins.members[member].fits
    if not (fits and fits.likelihood.names and fits.likelihood.volatility.roughness == "smooth"):
        return 0.0
    _, scores, covariance = curvature(fits)
    if not np.isfinite(covariance).all():
        return 0.0
    window, point = found.margins.residuals(0), found.points[0]

    def gradient(move: Floats) -> Floats:
        window[:, member] = replace(fits, points=fits.points + move).residuals(served=True).values
        data = _laid_out(objective, window, objective.dynamics.target(window))
        return _totals(objective, data, point)[1 : 1 + point.size]

    # Steps along the axes of the margin's confidence ellipse keep to its binding constraints.
    variances, axes = np.linalg.eigh(covariance)
    axes = axes * np.sqrt(np.maximum(variances, 0.0))
    moved = slopes(lambda along: gradient(axes @ along), np.zeros(len(axes)), _MARGIN_STEP)
    return np.asarray(scores @ axes @ moved.T)


def derivatives(objective: Objective, window: Floats, target: Floats, point: Floats) -> tuple[Floats, Floats]:
    """Each day's scores, by central differences, and the exact Hessian.

    The pairs of a composite are summed day by day, since they are not independent of each other.
    """
    size, data = point.size, _laid_out(objective, window, target)
    moved = point + _STEP * np.vstack([np.eye(size), -np.eye(size)])
    program, batches = objective.kernel(daily=True), np.split(moved, range(LANES, len(moved), LANES))
    daily = np.hstack([_evaluate(program, data, each, len(data)) for each in batches])
    above, below = np.hsplit(daily.reshape(-1, len(window), len(moved)).sum(axis=0), 2)
    hessian = np.zeros((size, size))
    hessian[np.triu_indices(size)] = _totals(objective, data, point)[1 + size :]
    return (above - below) / (2 * _STEP), hessian + np.triu(hessian, 1).T


def _laid_out(objective: Objective, window: Floats, target: Floats) -> Floats:
    """A row for each day of each block, with the same values in every lane."""
    rows = np.empty((objective.rows, objective.blocks(len(target)) * len(window)))
    objective.lay_out(window, target, list(rows))
    return np.ascontiguousarray(np.repeat(rows.T, LANES, axis=1))


def _totals(objective: Objective, data: Floats, point: Floats) -> Floats:
    """The objective, its gradient, and the upper triangle of its Hessian."""
    return _evaluate(objective.kernel(), data, point[None], (point.size + 1) * (point.size + 2) // 2)[:, 0]


def _evaluate(program: int, data: Floats, points: Floats, results: int) -> Floats:
    size = points.shape[1]
    inputs, found = np.full((size + 1, LANES), float(len(data))), np.zeros((results, LANES))
    inputs[:size] = np.resize(points, (LANES, size)).T
    _PROGRAM(program)(data.ctypes.data, inputs.ctypes.data, found.ctypes.data, found.ctypes.data)
    return found[:, : len(points)]
