"""The standard stable distribution in Nolan's S0 form, for a stability above 1.

The tail is Zolotarev's integral over an angle (Nolan, 1997), and the partial mean that of Stoyanov,
Samorodnitsky, Rachev and Ortobelli (2006). Both hold in the S1 form, whose mean is zero, and to the right of
that mean: the left is the right of the opposite asymmetry. They are summed by the trapezoid rule in the
logit of the angle, where the integrand is equally smooth however far out the point lies.
"""

import math

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel

# The logits that the nodes span, and their step in the log of the integrand's exponent.
_FIRST, _LAST, _STEP = 28.0, -16.0, 0.45
# Nearer to the mean than this, the tail is taken as straight.
_NEAR = 1e-4
_VANISHED = 60.0
_MOST_STEPS, _CONVERGED = 100, 1e-8


@kernel
def mean_of(stability: float, asymmetry: float) -> float:
    return asymmetry * math.tan(math.pi * (1 - stability / 2))


@kernel
def _span(stability: float, asymmetry: float) -> float:
    """The range of the angle: pi times the probability to the right of the mean."""
    return math.pi / 2 - math.atan(mean_of(stability, asymmetry)) / stability


@kernel
def _blank_nodes(stability: float) -> Floats:
    """For each side of the mean, room for nodes that are worked out when first needed."""
    return np.zeros((2, int((_FIRST - _LAST) / _STEP * stability / (stability - 1)), 3))


@kernel
def _right_tail(stability: float, asymmetry: float, x: float, nodes: Floats) -> tuple[float, float, float]:
    """The probability beyond `x >= 0` from the mean, the partial mean there, and the density."""
    power, span, point = stability / (stability - 1), _span(stability, asymmetry), max(x, _NEAR)
    gap, step = max(math.pi - stability * span, 0.0), _STEP / power
    reach = (point / (1 + mean_of(stability, asymmetry) ** 2) ** (0.5 / stability)) ** power
    mass = moment = density = 0.0
    for i in range(nodes.shape[0]):
        if nodes[i, 0] == 0.0:
            # Angles are measured from the nearer end, so that no sine loses its digits.
            odds = math.exp(_FIRST - step * i)
            rest = span / (1 + odds)
            cosine, sine = math.sin(rest), math.sin(min(stability * rest * odds, gap + stability * rest))
            ratio = cosine / sine
            nodes[i, 0] = step * rest * odds / (1 + odds) / math.pi
            nodes[i, 1] = ratio**power * math.sin(gap + (stability - 1) * rest) / cosine
            nodes[i, 2] = stability * ratio * ratio + math.sin(gap - (2 - stability) * rest) / sine
        exponent = reach * nodes[i, 1]
        if exponent > _VANISHED:
            break
        term = nodes[i, 0] * (1 - exponent if exponent < 1e-8 else math.exp(-exponent))
        mass += term
        moment += term * nodes[i, 2]
        density += term * exponent
    if x < _NEAR:
        mass += (span / math.pi - mass) * (1 - x / _NEAR)
    return mass, power * point * moment, power * density / point


@kernel
def _distance(
    stability: float, asymmetry: float, tail: float, x: float, nodes: Floats
) -> tuple[float, float]:
    """The point right of the mean with this tail, and its partial mean: Newton's method in logs, from `x`."""
    low, high, moment = 0.0, math.inf, math.nan
    for _ in range(_MOST_STEPS):
        mass, moment, density = _right_tail(stability, asymmetry, x, nodes)
        step = math.log(mass / tail) * mass / (density * x)
        if abs(step) * x < _CONVERGED * (1 + x):
            return max(x * (1 + step), 0.0), moment + x * (tail - mass)
        low, high = (x, high) if mass > tail else (low, x)
        x *= math.exp(min(max(step, -2.0), 2.0))
        if not low < x < high:
            x = (low + high) / 2
    return math.nan, math.nan


@kernel
def upper_tails(stability: Floats, asymmetry: Floats, tails: Floats) -> Floats:
    """Return the upper quantiles of `tails` and the means beyond them: 2 x distributions x tails."""
    table = np.full((2, stability.size, tails.size), np.nan)
    for row in range(stability.size):
        alpha, beta, x = stability[row], asymmetry[row], 4.0
        if not (alpha > 1 and math.isfinite(beta)):
            continue
        nodes, mean = _blank_nodes(alpha), mean_of(alpha, beta)
        for i in range(tails.size):
            left = tails[i] > _span(alpha, beta) / math.pi
            sign, tail = (-1.0, 1 - tails[i]) if left else (1.0, tails[i])
            x, moment = _distance(alpha, sign * beta, tail, max(x, 0.1), nodes[int(left)])
            table[0, row, i], table[1, row, i] = mean + sign * x, mean + moment / tails[i]
    return table


@kernel
def cdf_and_density(stability: Floats, asymmetry: Floats, z: Floats) -> Floats:
    """Return 2 x points, where each point has its own stability and asymmetry."""
    table = np.full((2, z.size), np.nan)
    for i in range(z.size):
        alpha, beta = stability[i], asymmetry[i]
        x = z[i] - mean_of(alpha, beta)
        if alpha > 1 and not math.isnan(x):
            mass, _, density = _right_tail(alpha, -beta if x < 0 else beta, abs(x), _blank_nodes(alpha)[0])
            table[0, i], table[1, i] = mass if x < 0 else 1 - mass, density
    return table
