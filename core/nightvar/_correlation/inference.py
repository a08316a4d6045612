"""One fit on a whole sample, with standard errors that take the margins and the target as known."""

import ctypes
import math

import numpy as np
import pandas as pd

from nightvar._arrays import Floats
from nightvar._correlation.estimation import Estimates
from nightvar._correlation.likelihood import Objective
from nightvar.models._compiler.vectors import LANES
from nightvar.models._fit import Fit
from nightvar.models._joint.dependence_fit import DependenceFit
from nightvar.models._joint.sandwich import free_directions, reported_errors

_PROGRAM = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)
_STEP = 1e-7


def with_errors(found: Estimates) -> Fit:
    objective, members = found.objective, len(found.margins.names)
    (status, reason), days = found.notes.pairs[found.notes.codes[0]], found.margins.windows.returns.size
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


def _errors(found: Estimates) -> list[Floats]:
    objective, point, target = found.objective, found.points[0], found.targets[0]

    def reported(at: Floats) -> Floats:
        return np.array(list(found.report(0, at, target).values()))

    curvature = derivatives(objective, found.margins.residuals(0) / found.scales[0], target, point)
    return reported_errors(*curvature, free_directions(objective.space.region, point), reported, point)


def derivatives(objective: Objective, window: Floats, target: Floats, point: Floats) -> tuple[Floats, Floats]:
    """Each day's scores, by central differences, and the exact Hessian.

    The pairs of a composite are summed day by day, since they are not independent of each other.
    """
    size, blocks = point.size, objective.blocks(len(target))
    rows = np.empty((objective.rows, length := blocks * len(window)))
    objective.lay_out(window, target, list(rows))
    data, hessian = np.repeat(rows.T.ravel(), LANES), np.zeros((size, size))

    def evaluate(program: int, points: Floats, results: int) -> Floats:
        inputs, found = np.full((size + 1, LANES), float(length)), np.zeros((results, LANES))
        inputs[:size] = np.resize(points, (LANES, size)).T
        _PROGRAM(program)(data.ctypes.data, inputs.ctypes.data, found.ctypes.data, found.ctypes.data)
        return found[:, : len(points)]

    moved = point + _STEP * np.vstack([np.eye(size), -np.eye(size)])
    program, batches = objective.kernel(daily=True), np.split(moved, range(LANES, len(moved), LANES))
    daily = np.hstack([evaluate(program, each, length) for each in batches])
    above, below = np.hsplit(daily.reshape(blocks, len(window), -1).sum(axis=0), 2)
    hessian[np.triu_indices(size)] = evaluate(objective.kernel(), point[None], (size + 1) * (size + 2) // 2)[
        1 + size :, 0
    ]
    return (above - below) / (2 * _STEP), hessian + np.triu(hessian, 1).T
