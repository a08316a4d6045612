"""One fit on a whole sample, with standard errors."""

import ctypes
import math
from dataclasses import replace

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.vectors import LANES
from nightvar.models._base.fit import Fit
from nightvar.models._estimation.inference import evaluate_optimum
from nightvar.models._multivariate.correlation.estimation import RecursionFits
from nightvar.models._multivariate.correlation.likelihood import Objective
from nightvar.models._multivariate.dependence_fit import DependenceFit
from nightvar.models._multivariate.sandwich import free_directions, reported_errors, slopes, symmetric

_PROGRAM = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)
_STEP = 1e-7
_MARGIN_STEP = 1e-3
# Each parameter of each margin costs two passes over all the members.
_MOST_CORRECTED = 50


def with_errors(fits: RecursionFits) -> Fit:
    objective = fits.objective
    members = len(fits.margins.names)
    status, reason = fits.statuses.pairs[fits.statuses.codes[0]]
    days = fits.margins.windows.returns.size
    params = pd.Series({name: values[0] for name, values in fits.parameters.items()}, dtype=float)
    estimated = len(objective.names) + objective.dynamics.targeted * members * (members - 1) // 2
    plain, robust = params * math.nan, params * math.nan
    if status == "failed":
        return Fit(
            params,
            plain,
            robust,
            loglik=math.nan,
            nobs=days,
            status=status,
            reason=reason,
            estimated=estimated,
        )
    if objective.names:
        plain, robust = (pd.Series(values, params.index) for values in _errors(fits))
    # The Hessian alone gives the errors only of a true likelihood.
    true_likelihood = objective.criterion.is_density and not objective.composite
    return DependenceFit(
        params=params,
        std_errors=plain if true_likelihood else robust.copy(),
        robust_std_errors=robust,
        loglik=fits.loglik(),
        nobs=days,
        status=status,
        reason=reason,
        estimated=estimated,
        persistence=objective.dynamics.persistence(fits.values(fits.points[0])),
        _is_density=objective.criterion.kind != "loss",
        _days=fits.daily,
    )


def _errors(fits: RecursionFits) -> list[Floats]:
    objective = fits.objective
    point = fits.points[0]
    target = fits.targets[0]

    def reported(at: Floats) -> Floats:
        return np.array(list(fits.report(0, at, target).values()))

    scores, hessian = derivatives(objective, fits.margins.residuals(0) / fits.scales[0], target, point)
    # The margins' errors count only for a plain correlation model. A robust target has no derivative in the
    # residuals, and the margins of a covariance recursion are only means.
    if objective.dynamics.normalised and not objective.dynamics.robust and len(target) <= _MOST_CORRECTED:
        scores = scores + sum(_through_margin(fits, member) for member in range(len(target)))
    return reported_errors(scores, hessian, free_directions(objective.space.region, point), reported, point)


def _through_margin(fits: RecursionFits, member: int) -> Floats | float:
    """What each day adds to the scores by moving one margin's estimates (Engle and Sheppard, 2001)."""
    objective = fits.objective
    margin = fits.margins.members[member].fits
    if not (margin and margin.likelihood.names and margin.likelihood.volatility._roughness == "smooth"):
        return 0.0
    _, scores, covariance = evaluate_optimum(margin)
    if not np.isfinite(covariance).all():
        return 0.0
    window = fits.margins.residuals(0)
    point = fits.points[0]

    def gradient(move: Floats) -> Floats:
        window[:, member] = replace(margin, points=margin.points + move).residuals(served=True).values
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
    size = point.size
    data = _laid_out(objective, window, target)
    moved = point + _STEP * np.vstack([np.eye(size), -np.eye(size)])
    program = objective.kernel(daily=True)
    batches = np.split(moved, range(LANES, len(moved), LANES))
    daily = np.hstack([_evaluate(program, data, batch, len(data)) for batch in batches])
    above, below = np.hsplit(daily.reshape(-1, len(window), len(moved)).sum(axis=0), 2)
    hessian = symmetric(_totals(objective, data, point)[1 + size :], size)
    return (above - below) / (2 * _STEP), hessian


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
    inputs = np.full((size + 1, LANES), float(len(data)))
    outputs = np.zeros((results, LANES))
    inputs[:size] = np.resize(points, (LANES, size)).T
    _PROGRAM(program)(data.ctypes.data, inputs.ctypes.data, outputs.ctypes.data, outputs.ctypes.data)
    return outputs[:, : len(points)]
