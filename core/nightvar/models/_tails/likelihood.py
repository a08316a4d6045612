"""One likelihood for block maxima, the r largest of each block, and excesses over a threshold.

Each value adds -ln(scale) - (1 + xi) w, where w = ln(1 + xi y) / xi and y is the standardised value. The
smallest value of a block also adds -exp(-w), for the days below it (Smith, 1986).
"""

import math
from typing import NamedTuple

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import InputError
from nightvar._base.jit import kernel
from nightvar._numerics.optimize.line_search import LineSearch, first_fraction, is_sufficient, shrinkage
from nightvar._numerics.optimize.newton_step import Constraints, new_scratch, newton_step

LOCATION, LOCATION_SLOPE, LOCATION_CURVE, SCALE, SCALE_SLOPE, XI, XI_SLOPE = range(7)
"""The coefficients: polynomials in the block's number over the number of blocks."""
COEFFICIENTS = 7
PARAMETER_OF = np.array([0, 0, 0, 1, 1, 2, 2])
DEGREE_OF = np.array([0, 1, 2, 0, 1, 0, 1])

LEAST_XI, MOST_XI = -0.99, 3.0
"""Below -1 the likelihood has no maximum."""

_SERIES_BELOW = 0.01
_MOST_PASSES = 150
_CONVERGED = 1e-8
_LINE_SEARCH = LineSearch(sufficient_share=1e-4, least_kept=0.4, most_kept=0.4, regrowth=4.0)


def check_shape(part: str, xi: float | None) -> None:
    if xi is not None and not LEAST_XI < xi < 1:
        raise InputError(f"{part}'s xi must be above {LEAST_XI} and below 1, where the ES is finite.")


class LikelihoodForm(NamedTuple):
    """Which variant of the likelihood is maximised."""

    free: Ints
    """The coefficients to estimate. The others keep their starting values."""
    log_scale: bool = True
    in_blocks: bool = True
    """False for excesses, which form one row."""


class TailOptima(NamedTuple):
    """A row for each table. `loglik` is NaN where the maximiser did not converge."""

    coefficients: Floats
    loglik: Floats
    information: Floats
    """Of the free coefficients, in the lower triangle."""


@kernel
def _log_ratio(u: float) -> tuple[float, float, float]:
    """ln(1 + u) / u and its first two derivatives."""
    if abs(u) < _SERIES_BELOW:
        value = first = second = 0.0
        for power in range(9, -1, -1):
            second = second * u + 2 * first
            first = first * u + value
            value = value * u + (1 - 2 * (power % 2)) / (power + 1)
        return value, first, second
    inverse, inverse_u = 1 / (1 + u), 1 / u
    value = math.log(1 + u) * inverse_u
    first = (inverse - value) * inverse_u
    return value, first, -(inverse * inverse + 2 * first) * inverse_u


@kernel
def block_loglik(
    row: Floats, mu: float, sigma: float, xi: float, in_blocks: bool, derivatives: Floats
) -> float:
    """The log-likelihood of one `row`, which descends and may end in NaN.

    It fills `derivatives`: rows 0 to 2 with the Hessian in mu, ln sigma and xi, and row 3 with the gradient.
    In the locals, m, s and x are the derivatives in those three, and f_y and w_y are derivatives in y.
    """
    count = 0
    while count < row.size and row[count] == row[count]:
        count += 1
    if not sigma > 0:
        return -math.inf
    inverse_sigma = 1 / sigma
    total = m = s = x = mm = ms = ss = mx = sx = xx = 0.0
    for k in range(count):
        y = (row[k] - mu) * inverse_sigma
        if not xi * y > -1:
            return -math.inf
        ratio, first, second = _log_ratio(xi * y)
        w, w_y, w_x = y * ratio, 1 / (1 + xi * y), y * y * first
        tau = math.exp(-w) if in_blocks and k == count - 1 else 0.0
        f_w = tau - 1 - xi
        f_y, f_yy = f_w * w_y, -(tau + f_w * xi) * w_y * w_y
        f_yx = -(tau * w_x + f_w * y * w_y + 1) * w_y
        total -= (1 + xi) * w + tau
        m, s, x = m - f_y, s - 1 - y * f_y, x + f_w * w_x - w
        mm, ms, ss = mm + f_yy, ms + y * f_yy + f_y, ss + y * (y * f_yy + f_y)
        mx, sx = mx - f_yx, sx - y * f_yx
        xx += f_w * y * y * y * second - (tau * w_x + 2) * w_x
    derivatives[0, 0], derivatives[1, 1], derivatives[2, 2] = mm * inverse_sigma * inverse_sigma, ss, xx
    derivatives[0, 1] = derivatives[1, 0] = ms * inverse_sigma
    derivatives[0, 2] = derivatives[2, 0] = mx * inverse_sigma
    derivatives[1, 2] = derivatives[2, 1] = sx
    derivatives[3, 0], derivatives[3, 1], derivatives[3, 2] = m * inverse_sigma, s, x
    return total - count * math.log(sigma)


@kernel
def _loglik(
    table: Floats,
    weights: Floats,
    coefficients: Floats,
    form: LikelihoodForm,
    derivatives: Floats,
    gradient: Floats,
    information: Floats,
) -> float:
    blocks, free = table.shape[0], form.free
    total = 0.0
    for i in range(free.size):
        gradient[i] = 0.0
        for j in range(free.size):
            information[i, j] = 0.0
    sigma = math.exp(coefficients[SCALE])
    for block in range(blocks):
        if weights[block] == 0:
            continue
        t = (block + 1) / blocks
        if not form.log_scale:
            sigma = coefficients[SCALE] + coefficients[SCALE_SLOPE] * t
        elif coefficients[SCALE_SLOPE] != 0:
            sigma = math.exp(coefficients[SCALE] + coefficients[SCALE_SLOPE] * t)
        mu = coefficients[LOCATION] + t * (coefficients[LOCATION_SLOPE] + t * coefficients[LOCATION_CURVE])
        xi = coefficients[XI] + coefficients[XI_SLOPE] * t
        total += weights[block] * block_loglik(table[block], mu, sigma, xi, form.in_blocks, derivatives)
        if not math.isfinite(total):
            return -math.inf
        if not form.log_scale:
            derivatives[1, 1] = (derivatives[1, 1] - derivatives[3, 1]) / sigma**2
            derivatives[0, 1] = derivatives[1, 0] = derivatives[0, 1] / sigma
            derivatives[1, 2] = derivatives[2, 1] = derivatives[1, 2] / sigma
            derivatives[3, 1] /= sigma
        powers = (1.0, t, t * t)
        for i in range(free.size):
            weight = weights[block] * powers[DEGREE_OF[free[i]]]
            parameter = PARAMETER_OF[free[i]]
            gradient[i] += weight * derivatives[3, parameter]
            for j in range(i + 1):
                information[i, j] -= (
                    weight * powers[DEGREE_OF[free[j]]] * derivatives[parameter, PARAMETER_OF[free[j]]]
                )
    return total


@kernel
def _shape_bounds(free: Ints) -> Constraints:
    """Keep xi within its bounds at both ends of the window, and so in every block."""
    normals, floors = np.zeros((4, free.size)), np.full(4, -1.0)
    for i in range(free.size):
        if free[i] == XI or free[i] == XI_SLOPE:
            first = 2 * (free[i] == XI_SLOPE)
            normals[first, i], normals[first + 1, i] = 1.0, -1.0
            floors[first], floors[first + 1] = LEAST_XI, -MOST_XI
            if first:
                normals[2, i - 1], normals[3, i - 1] = 1.0, -1.0
    return Constraints(normals, floors)


@kernel
def maximise(
    tables: Floats, which: Ints, weights: Floats, starts: Floats, form: LikelihoodForm
) -> TailOptima:
    """Newton's method from `starts[i]` on `tables[which[i]]`, whose blocks have `weights[i]`.

    Each result depends on its own table and start alone.
    """
    free, size, count = form.free, form.free.size, which.size
    optima = TailOptima(starts.copy(), np.full(count, np.nan), np.zeros((count, size, size)))
    region = _shape_bounds(free)
    scratch = new_scratch(size, 4)
    derivatives = np.zeros((4, 3))
    point, step, gradient = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(count):
        table = tables[which[i]]
        coefficients, information = optima.coefficients[i], optima.information[i]
        current, slope, fraction = -math.inf, 0.0, 0.0
        for _ in range(_MOST_PASSES):
            loglik = _loglik(table, weights[i], coefficients, form, derivatives, gradient, information)
            if loglik > current and is_sufficient(_LINE_SEARCH, current, loglik, fraction * slope):
                for k in range(size):
                    point[k] = coefficients[free[k]]
                concave = newton_step(point, gradient, information, region, scratch, step)
                current, slope, fraction = loglik, 0.0, first_fraction(_LINE_SEARCH, fraction)
                for k in range(size):
                    slope += gradient[k] * step[k]
                if concave and slope < _CONVERGED:
                    optima.loglik[i], fraction = loglik + slope / 2, 1.0
            elif fraction * slope > _CONVERGED**2:
                fraction *= shrinkage(_LINE_SEARCH, current, loglik, fraction * slope)
            else:
                break
            for k in range(size):
                coefficients[free[k]] = point[k] + fraction * step[k]
            if optima.loglik[i] == optima.loglik[i]:
                break
    return optima


@kernel
def block_logliks(rows: Floats, mu: Floats, sigma: Floats, xi: Floats) -> Floats:
    """The log-likelihood of each block, under that block's parameters."""
    logliks, derivatives = np.empty(mu.size), np.zeros((4, 3))
    for i in range(mu.size):
        logliks[i] = block_loglik(rows[i], mu[i], sigma[i], xi[i], True, derivatives)
    return logliks


def covariances(information: Floats) -> Floats:
    """NaN where the information is not positive definite."""
    symmetric = information + np.tril(information, -1).transpose(0, 2, 1)
    # Scaled, since a location's unit may be any power of ten.
    size = np.sqrt(np.abs(np.einsum("nii->ni", symmetric)))
    units = size[:, :, None] * size[:, None, :]
    scaled, identity = symmetric / units, np.eye(symmetric.shape[1])
    usable = np.isfinite(scaled).all(axis=(1, 2))
    usable &= np.linalg.eigvalsh(np.where(usable[:, None, None], scaled, identity))[:, 0] > 1e-12
    inverse = np.linalg.inv(np.where(usable[:, None, None], scaled, identity))
    return np.asarray(np.where(usable[:, None, None], inverse / units, np.nan))


def distinct(tables: Floats) -> tuple[Ints, Ints]:
    """The tables that differ from the one before, and each table's position among those."""
    flat = tables.reshape(len(tables), -1).view(np.int64)
    new = np.append(True, (flat[1:] != flat[:-1]).any(axis=1))
    return np.flatnonzero(new), np.cumsum(new) - 1
