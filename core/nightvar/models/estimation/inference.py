"""One fit on a whole sample, with standard errors."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nightvar.arrays import Floats
from nightvar.jit import kernel
from nightvar.models.compiler.kernels import call, lane_table
from nightvar.models.compiler.vectors import LANES
from nightvar.models.estimation.filtering import Fits, fit_windows
from nightvar.models.estimation.likelihood import Likelihood, search_space
from nightvar.models.estimation.newton import ON_BOUND
from nightvar.models.estimation.samples import Samples, load_lane
from nightvar.models.windows import Status, Windows

_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Fit:
    """A model fitted by maximum likelihood, in the units of the returns.

    On a boundary the errors treat the binding constraints as known, and a parameter that they fix has none.
    """

    params: "pd.Series[float]"
    std_errors: "pd.Series[float]"
    """From the Hessian."""
    robust_std_errors: "pd.Series[float]"
    """The sandwich of Bollerslev and Wooldridge (1992), which holds if the distribution is wrong."""
    loglik: float
    nobs: int
    status: Status
    reason: str
    model: str = ""

    def __repr__(self) -> str:
        table = pd.DataFrame(
            {"estimate": self.params, "std error": self.std_errors, "robust": self.robust_std_errors}
        )
        status = f"{self.status}: {self.reason}" if self.reason else self.status
        heading = f"{self.model} on {self.nobs} returns, log-likelihood {self.loglik:.4f} ({status})"
        return f"{heading}\n{table.to_string(float_format='{:.6g}'.format)}" if len(table) else heading


def fit_likelihood(likelihood: Likelihood, returns: Floats) -> Fit:
    fits = fit_windows(likelihood, Windows.rolling(returns, returns.size), _TOLERANCE)
    status, reason = fits.notes.pairs[fits.notes.codes[0]]
    params = pd.Series(_reported(fits, fits.points[0]), index=list(_report(fits, fits.points)), dtype=float)
    if status == "failed":
        return Fit(params, params * math.nan, params * math.nan, math.nan, returns.size, status, reason)

    size = fits.points.shape[1]
    totals = leading_likelihoods(likelihood, fits.samples, fits.points[0])
    scores = np.diff(totals[:, 1 : 1 + size], axis=0, prepend=0.0)
    hessian = np.zeros((size, size))
    hessian[np.triu_indices(size)] = totals[-1, 1 + size :]
    covariance = _covariance(fits, hessian + np.triu(hessian, 1).T)
    plain, robust = (
        pd.Series(_errors(fits, each), index=params.index)
        for each in (covariance, covariance @ scores.T @ scores @ covariance)
    )
    loglik = float(totals[-1, 0] - returns.size * np.log(fits.samples.scales[0]))
    return Fit(params, plain, robust, loglik, returns.size, status, reason)


def _report(fits: Fits, points: Floats) -> dict[str, Floats]:
    return fits.likelihood.report(points, fits.samples.centres, fits.samples.scales)


def _reported(fits: Fits, point: Floats) -> Floats:
    return np.array([values[0] for values in _report(fits, point[None]).values()])


def _covariance(fits: Fits, hessian: Floats) -> Floats:
    """The inverse information, within the face of the region on which the optimum lies."""
    normals, floors = search_space(fits.likelihood).region
    binding = normals[normals @ fits.points[0] - floors <= ON_BOUND]
    face = np.eye(len(hessian))
    if len(binding):
        face = np.linalg.svd(binding)[2][np.linalg.matrix_rank(binding) :].T
    information = -face.T @ hessian @ face
    if len(information) and np.linalg.eigvalsh(information)[0] <= 0:
        return np.full_like(hessian, np.nan)
    return np.asarray(face @ np.linalg.inv(information) @ face.T)


def _errors(fits: Fits, covariance: Floats) -> Floats:
    """The delta method, from the optimiser's coordinates to the reported parameters."""
    point, step = fits.points[0], 1e-7
    slopes = [
        (_reported(fits, point + move) - _reported(fits, point - move)) for move in step * np.eye(point.size)
    ]
    jacobian = np.array(slopes).reshape(point.size, _reported(fits, point).size).T / (2 * step)
    variances = np.einsum("ij,jk,ik->i", jacobian, covariance, jacobian)
    free = variances > 1e-20 * (jacobian**2).sum(axis=1)
    return np.sqrt(np.where(free, variances, np.nan))


def leading_likelihoods(likelihood: Likelihood, samples: Samples, point: Floats) -> Floats:
    """Row `t` holds the first sample's log-likelihood up to day `t`, then its gradient and Hessian."""
    return _leading(likelihood.scores_kernel(), samples, point)


@kernel
def _leading(program: int, samples: Samples, point: Floats) -> Floats:
    size = point.size
    data, inputs = lane_table(samples.longest), lane_table(size + 2)
    outputs = lane_table(1 + size + size * (size + 1) // 2)
    totals = np.empty((samples.longest, outputs.shape[0]))
    for lane in range(LANES):
        inputs[size, lane] = load_lane(samples, 0, samples.stops[0], data, lane)
        for i in range(size):
            inputs[i, lane] = point[i]
    for first in range(0, samples.longest, LANES):
        count = min(LANES, samples.longest - first)
        for lane in range(count):
            inputs[size + 1, lane] = first + lane + 1
        call(program, data, inputs, outputs, outputs)
        for lane in range(count):
            for row in range(outputs.shape[0]):
                totals[first + lane, row] = outputs[row, lane]
    return totals
