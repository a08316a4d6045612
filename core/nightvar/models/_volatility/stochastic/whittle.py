"""Whittle's estimator for fractional noise plus white noise (Breidt, Crato and de Lima, 1998).

The spectrum is noise x (1 + ratio x |2 sin(w / 2)|^(-2d)). The noise is concentrated out, which leaves a
search over the point (ln ratio, d).
"""

import math

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel

# Near d = 0 the signal is white too, and nothing tells it from the noise. At 0.5 its variance is infinite.
LOWER, UPPER = (math.log(1e-4), 0.2), (math.log(0.5), 0.49)

_STARTS = ((-1.5, 0.3), (-2.5, 0.45), (-5.0, 0.45))
_LONGEST_STEP = 2.0
_MOST_STEPS, _MOST_HALVINGS = 60, 20
_CONVERGED, _ROUNDING = 1e-9, 1e-13


@kernel
def log_gains(days: int) -> Floats:
    """-2 ln|2 sin(w / 2)| at the Fourier frequencies."""
    gains = np.empty((days - 1) // 2)
    for j in range(gains.size):
        gains[j] = -2 * math.log(2 * math.sin(math.pi * (j + 1) / days))
    return gains


@kernel
def estimate(power: Floats, gains: Floats) -> tuple[float, float, float]:
    """d, the variance of the signal's innovation, and that of the noise, by projected Newton steps."""
    shares, tried = np.empty(power.size), np.empty(power.size)
    best, noise, log_ratio, d = math.inf, math.nan, math.nan, math.nan
    for start in _STARTS:
        value, level = _objective(power, gains, start[0], start[1], tried)
        if value < best:
            best, noise, log_ratio, d, shares, tried = value, level, start[0], start[1], tried, shares
    for _ in range(_MOST_STEPS):
        ratio_step, d_step = _direction(power, gains, shares, noise, log_ratio, d)
        if not abs(ratio_step) + abs(d_step) > _CONVERGED:
            break
        length = min(1.0, _LONGEST_STEP / (abs(ratio_step) + abs(d_step)))
        for _ in range(_MOST_HALVINGS):
            new_ratio = min(max(log_ratio + length * ratio_step, LOWER[0]), UPPER[0])
            new_d = min(max(d + length * d_step, LOWER[1]), UPPER[1])
            value, level = _objective(power, gains, new_ratio, new_d, tried)
            if value <= best + _ROUNDING:
                best, noise, log_ratio, d, shares, tried = value, level, new_ratio, new_d, tried, shares
                break
            length /= 2
        else:
            break
    return d, math.exp(log_ratio) * noise, noise


@kernel
def _objective(
    power: Floats, gains: Floats, log_ratio: float, d: float, shares: Floats
) -> tuple[float, float]:
    """The objective and the noise's variance. Fills `shares` with the noise's share of the spectrum."""
    noise, logs, product = 0.0, 0.0, 1.0
    for j in range(power.size):
        spectrum = 1 + math.exp(log_ratio + d * gains[j])
        shares[j] = 1 / spectrum
        noise += power[j] * shares[j]
        product *= spectrum
        if product > 1e200:
            logs, product = logs + math.log(product), 1.0
    noise /= power.size
    return math.log(noise) + (logs + math.log(product)) / power.size, noise


@kernel
def _direction(
    power: Floats, gains: Floats, shares: Floats, noise: float, log_ratio: float, d: float
) -> tuple[float, float]:
    """Return the Newton step in (ln ratio, d), from the gradient g and the Hessian h. Bounds hold it back."""
    g0 = g1 = m0 = m1 = h00 = h01 = h11 = 0.0
    for j in range(power.size):
        signal, misfit, gain = 1 - shares[j], power[j] * shares[j] / noise, gains[j]
        slope = (1 - misfit) * signal
        second_derivative = slope * shares[j] + misfit * signal**2
        g0, g1 = g0 + slope, g1 + slope * gain
        m0, m1 = m0 + misfit * signal, m1 + misfit * signal * gain
        h00, h01, h11 = (
            h00 + second_derivative,
            h01 + second_derivative * gain,
            h11 + second_derivative * gain**2,
        )
    h00, h01, h11 = h00 - m0 * m0 / power.size, h01 - m0 * m1 / power.size, h11 - m1 * m1 / power.size
    ratio_held, d_held = _crosses_bound(log_ratio, -g0, 0), _crosses_bound(d, -g1, 1)
    if not (ratio_held or d_held):
        # A negative eigenvalue of the Hessian is turned positive, so that the step goes downhill.
        lowest = (h00 + h11) / 2 - math.hypot((h00 - h11) / 2, h01)
        first, second = h00 - 2 * min(lowest, 0.0), h11 - 2 * min(lowest, 0.0)
        determinant = first * second - h01**2
        ratio_step, d_step = (h01 * g1 - second * g0) / determinant, (h01 * g0 - first * g1) / determinant
        ratio_held, d_held = _crosses_bound(log_ratio, ratio_step, 0), _crosses_bound(d, d_step, 1)
        if not (ratio_held or d_held):
            return ratio_step, d_step
        if ratio_held and d_held:
            ratio_held = d_held = False
    return 0.0 if ratio_held else -g0 / abs(h00), 0.0 if d_held else -g1 / abs(h11)


@kernel
def _crosses_bound(value: float, move: float, axis: int) -> bool:
    return (value <= LOWER[axis] and move < 0) or (value >= UPPER[axis] and move > 0)
