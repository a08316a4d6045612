"""Location, scale and straight lines that outliers cannot move far, by Tukey's biweight.

The S-estimate (Rousseeuw and Yohai, 1984) withstands half the data. The M step from it (Yohai, 1987) is 95%
efficient on normal data.
"""

import math

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel

MAD_TO_DEVIATION = 1.482602218505602

_S_TUNING, _M_TUNING = 1.547645, 4.685061
_SCREENING_STEPS, _MOST_STEPS, _CONVERGED = 3, 1000, 1e-9
_ANCHORS = 8


def median_and_mad(values: Floats) -> tuple[float, float]:
    median = float(np.median(values))
    return median, MAD_TO_DEVIATION * float(np.median(np.abs(values - median)))


def biweight_location(values: Floats, *, efficient: bool) -> tuple[float, float]:
    """The S-estimate, or the M-estimate from it, and the S-estimate's scale."""
    starts = np.column_stack([np.quantile(values, [0.5, 0.25, 0.75]), np.zeros(3)])
    location, _, scale = _biweight(values, np.zeros(values.size), starts, efficient)
    return location, scale


def biweight_intercept(values: Floats) -> float:
    """Of the MM regression on 1, 2, 3 and so on, from the lines through pairs of evenly spread points."""
    steps = np.arange(1.0, values.size + 1)
    anchors = np.unique(np.linspace(0, values.size - 1, _ANCHORS).astype(np.int64))
    first, second = (anchors[indices] for indices in np.triu_indices(anchors.size, 1))
    slopes = (values[second] - values[first]) / (second - first)
    return _biweight(values, steps, np.column_stack([values[first] - slopes * steps[first], slopes]), True)[0]


def _biweight(y: Floats, x: Floats, starts: Floats, efficient: bool) -> tuple[float, float, float]:
    y = np.ascontiguousarray(y)
    scales = MAD_TO_DEVIATION * np.median(np.abs(y - starts[:, :1] - starts[:, 1:] * x), axis=1)
    if not scales.min() > 0:
        # Most points lie exactly on one start.
        intercept, slope = starts[np.argmin(scales)]
        return intercept, slope, float(scales.min())
    screened = [
        _reweigh(y, x, start[0], start[1], scale, _S_TUNING, True, _SCREENING_STEPS)
        for start, scale in zip(starts, scales, strict=True)
    ]
    s_estimate = _reweigh(y, x, *min(screened, key=lambda line: line[2]), _S_TUNING, True, _MOST_STEPS)
    return _reweigh(y, x, *s_estimate, _M_TUNING, False, _MOST_STEPS) if efficient else s_estimate


@kernel
def _reweigh(
    y: Floats,
    x: Floats,
    intercept: float,
    slope: float,
    scale: float,
    tuning: float,
    rescale: bool,
    steps: int,
) -> tuple[float, float, float]:
    """Iteratively reweighted least squares. With `rescale`, the mean loss is brought to one half."""
    for _ in range(steps):
        over = 1 / (tuning * scale)
        w = wx = wxx = wr = wxr = kept = 0.0
        for t in range(y.size):
            residual = y[t] - intercept - slope * x[t]
            inside = max(1 - (residual * over) ** 2, 0.0)
            weight = inside * inside
            w += weight
            wx += weight * x[t]
            wxx += weight * x[t] * x[t]
            wr += weight * residual
            wxr += weight * x[t] * residual
            kept += weight * inside
        turn = (w * wxr - wx * wr) / (w * wxx - wx * wx) if wxx > 0 else 0.0
        shift = (wr - turn * wx) / w
        stretch = math.sqrt(2 * (1 - kept / y.size)) if rescale else 1.0
        intercept, slope, scale = intercept + shift, slope + turn, scale * stretch
        if not abs(shift) / scale + abs(stretch - 1) > _CONVERGED:
            break
    return intercept, slope, scale
