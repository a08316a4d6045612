"""The ES regression backtests of Bayer and Dimitriadis (2022).

A quantile and an ES equation are fitted together by the FZ0 loss. The covariance is their sandwich, which
allows the quantile equation to be wrong. As in the paper this works on returns, where the tail is the lower.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from nightvar._base.arrays import Floats
from nightvar.backtests._base.cells import Cells, NotComputable
from nightvar.backtests._base.pvalues import chi_square, two_sided_normal
from nightvar.backtests._base.sample import Sample

_FEWEST_TAIL_DAYS = 5
_KERNEL_GRID = 256


def strict(sample: Sample) -> Cells:
    """The ES forecast in both equations: is the ES intercept 0 and its slope 1?"""
    returns, _, es = _scaled(sample)
    return _wald("esr_strict", *_fit(returns, _design(es), _design(es), sample.tail))


def auxiliary(sample: Sample) -> Cells:
    """The same, with the VaR forecast in the quantile equation."""
    returns, var, es = _scaled(sample)
    return _wald("esr_auxiliary", *_fit(returns, _design(var), _design(es), sample.tail))


def intercept(sample: Sample) -> Cells:
    """Is the ES of the return minus the ES forecast 0? A negative statistic means too little risk."""
    returns, _, es = _scaled(sample)
    constant = np.ones((sample.n, 1))
    estimate, covariance = _fit(returns - es, _design(es) if _varies(es) else constant, constant, sample.tail)
    stat = estimate[0] / math.sqrt(covariance[0, 0])
    return {**two_sided_normal("esr_intercept", stat), "esr_intercept_p_onesided": ndtr(stat)}


def _scaled(sample: Sample) -> tuple[Floats, Floats, Floats]:
    sample.need_days(math.ceil(_FEWEST_TAIL_DAYS / sample.tail))
    unit = -sample.es.mean()
    return sample.loss / unit, sample.var / unit, sample.es / unit


def _varies(values: Floats) -> bool:
    return bool(np.ptp(values) > 1e-6 * np.abs(values).max())


def _design(forecast: Floats) -> Floats:
    if not _varies(forecast):
        raise NotComputable("the forecast is constant")
    return np.column_stack([np.ones(forecast.size), forecast])


def _wald(name: str, estimate: Floats, covariance: Floats) -> Cells:
    distance = estimate - [0.0, 1.0]
    return chi_square(name, float(distance @ np.linalg.solve(covariance, distance)), 2)


def _fit(y: Floats, xq: Floats, xe: Floats, tail: float) -> tuple[Floats, Floats]:
    """The coefficients of the ES equation, and their covariance."""
    # The loss needs a negative ES on every day, which shifting the data below zero secures.
    top = y.max()
    y = y - top
    try:
        quantile, coefficients = joint_regression(y, xq, xe, tail)
        covariance = _sandwich(y, xq, xe, quantile, xe @ coefficients, tail)
        usable = np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance).min() > 0
    except np.linalg.LinAlgError:
        usable = False
    if not usable:
        raise NotComputable("the regression is degenerate")
    coefficients[0] += top
    return coefficients, covariance


def quantile_regression(y: Floats, x: Floats, tail: float, weights: Floats) -> Floats:
    """The fitted values of a weighted quantile regression on a constant and at most one regressor.

    The best line passes through two points. Turn it about one of them to the best slope, then about the
    point that it meets there, until no turn helps (Wesolowsky, 1981).
    """
    pivot = _weighted_quantile(y, weights, tail * weights.sum())
    fitted, best = np.full(y.size, y[pivot]), math.inf
    while x.shape[1] == 2:
        run = x[:, 1] - x[pivot, 1]
        others = np.flatnonzero(run)
        slopes, pull = (y[others] - y[pivot]) / run[others], weights[others] * np.abs(run[others])
        met = _weighted_quantile(slopes, pull, np.sum(pull * np.where(run[others] > 0, tail, 1 - tail)))
        line = y[pivot] + slopes[met] * run
        loss = np.sum(weights * (y - line) * (tail - (y < line)))
        if not loss < best * (1 - 1e-13):
            break
        fitted, best, pivot = line, loss, int(others[met])
    return fitted


def _weighted_quantile(values: Floats, weights: Floats, mass: float) -> int:
    order = np.argsort(values)
    return int(order[min(int(np.searchsorted(np.cumsum(weights[order]), mass)), order.size - 1)])


def _least_squares(y: Floats, x: Floats, weights: Floats) -> Floats:
    return np.asarray(
        np.linalg.solve(np.einsum("ti,t,tj->ij", x, weights, x), np.einsum("ti,t->i", x, weights * y))
    )


def joint_regression(y: Floats, xq: Floats, xe: Floats, tail: float) -> tuple[Floats, Floats]:
    """The fitted quantiles and the ES coefficients that minimise FZ0, by fitting each given the other."""
    es = np.full(y.size, -1.0)
    for _ in range(100):
        quantile = quantile_regression(y, xq, tail, -1 / es)
        target = quantile - np.maximum(quantile - y, 0.0) / tail
        coefficients = _least_squares(target, xe, es**-2)
        before, es = es, xe @ coefficients
        if not np.all(es < 0):
            raise NotComputable("the regression is degenerate")
        if np.abs(es / before - 1).max() < 1e-10:
            return quantile, coefficients
    raise NotComputable("the regression does not converge")


def _density_at_quantile(y: Floats, x: Floats, tail: float) -> Floats:
    """Hendricks and Koenker's (1992) difference quotient, with Hall and Sheather's (1988) bandwidth."""
    z = ndtri(tail)
    normal_density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    width = (ndtri(0.975) ** 2 * 1.5 * normal_density**2 / (2 * z * z + 1) / y.size) ** (1 / 3)
    upper, lower = (quantile_regression(y, x, tail + step, np.ones(y.size)) for step in (width, -width))
    return np.where(upper - lower > 1e-9, 2 * width / (upper - lower), 0.0)


def _location_and_scale(y: Floats, x: Floats) -> tuple[Floats, Floats]:
    """A mean and a standard deviation, both linear in x, by Gaussian scoring."""
    scale = np.full(y.size, y.std())
    for _ in range(200):
        mean = x @ _least_squares(y, x, scale**-2)
        step = x @ _least_squares(((y - mean) ** 2 / scale - scale) / 2, x, scale**-2)
        # No day's scale may fall by more than half in a step, so all stay positive.
        scale = scale + step / max(1.0, 2 * np.max(-step / scale))
        if np.abs(step / scale).max() < 1e-8:
            break
    return mean, scale


def _truncated_variance(residuals: Floats, cuts: Floats) -> Floats:
    """The variance below each cut of a Gaussian kernel estimate of the residuals' distribution."""
    spread = min(residuals.std(), np.ptp(np.quantile(residuals, [0.25, 0.75])) / 1.34) or residuals.std()
    width = 0.9 * spread * residuals.size**-0.2
    grid = np.linspace(max(cuts.min(), residuals.min()), max(cuts.max(), residuals.min()), _KERNEL_GRID)
    z = (grid[:, None] - residuals[residuals < grid[-1] + 8 * width]) / width
    below, density = ndtr(z), np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    mass = below.sum(axis=1)
    first = (z * below + density).sum(axis=1) / mass
    second = ((z * z + 1) * below + z * density).sum(axis=1) / mass
    return np.asarray(np.interp(cuts, grid, width**2 * (second - first**2)))


def loss_hessian(
    q: Floats, e: Floats, off: Floats, density: Floats, tail: float
) -> tuple[Floats, Floats, Floats]:
    """The second derivatives of a day's expected FZ0 loss: in the quantile, in both, and in the ES.

    `off` is 0 where the quantile equation is right. Its term in the last comes from G2(z) = -1 / z, whose
    second derivative is -2 / z^3.
    """
    return -density / (tail * e), off / e**2, 1 / e**2 - 2 * q * off / e**3


def _sandwich(y: Floats, xq: Floats, xe: Floats, q: Floats, e: Floats, tail: float) -> Floats:
    mean, scale = _location_and_scale(y, xq)
    residuals, cuts = (y - mean) / scale, (q - mean) / scale
    variance = scale**2 * _truncated_variance(residuals, cuts)
    # By how much, relative to the tail, the chance of falling below the fitted quantile is off.
    off = np.searchsorted(np.sort(residuals), cuts + 1e-12, side="right") / y.size / tail - 1
    odds, gap = (1 - tail) / tail, q - e

    def blocks(qq: Floats, qe: Floats, ee: Floats) -> Floats:
        corner = np.einsum("ti,t,tj->ij", xq, qe, xe)
        return np.block(
            [[np.einsum("ti,t,tj->ij", xq, qq, xq), corner], [corner.T, np.einsum("ti,t,tj->ij", xe, ee, xe)]]
        )

    bread = blocks(*loss_hessian(q, e, off, _density_at_quantile(y, xq, tail), tail))
    meat = blocks(
        (odds + (1 - 2 * tail) * off / tail) / e**2,
        -(odds * (gap + q * off) - off * gap) / e**3,
        (variance / tail + odds * gap**2 - 2 * gap * q * off) / e**4,
    )
    inverse = np.linalg.inv(bread)
    return np.asarray((inverse @ meat @ inverse)[xq.shape[1] :, xq.shape[1] :])
