"""Stationarity and moments of GARCH(1,1) and GJR in any number of regimes (Haas et al., 2004).

The vector of the regimes' variances follows h' = omega + A h, where A = diag(beta) + a(z) e_s' is random.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from nightvar.arrays import Floats
from nightvar.models.interfaces import Expectation

_LAGS = (1, 2, 5)


def stationary_probabilities(transitions: Floats) -> Floats:
    size = len(transitions)
    return np.asarray(np.linalg.solve(np.eye(size) - transitions.T + 1, np.ones(size)))


def regime_diagnostics(
    transitions: Floats,
    regimes: Sequence[Mapping[str, float]],
    expect: Sequence[Expectation],
    form: str = "haas",
) -> dict[str, float]:
    shares, found = stationary_probabilities(transitions), dict[str, float]()
    for k, share in enumerate(shares if len(shares) > 1 else []):
        found |= {f"share_{k + 1}": share, f"duration_{k + 1}": 1 / (1 - transitions[k, k])}
    if not regimes:
        return found
    if len(shares) == 1 or form in ("gray", "path"):
        # Negative means strictly stationary. Gray's form borrows the rule of the path-dependent one.
        growths = (mean(partial(_log_growth, own)) for mean, own in zip(expect, regimes, strict=True))
        found["lyapunov"] = float(shares @ list(growths))
    return found if form in ("gray", "path") else found | _moments(transitions, shares, regimes, expect)


def _log_growth(regime: Mapping[str, float], z: Floats) -> Floats:
    return np.log(np.maximum((regime["alpha"] + regime["gamma"] * (z < 0)) * z * z + regime["beta"], 1e-300))


def _half_moment(power: int, sign: int, z: Floats) -> Floats:
    return z**power * (sign * z > 0)


def _moments(
    transitions: Floats, shares: Floats, regimes: Sequence[Mapping[str, float]], expect: Sequence[Expectation]
) -> dict[str, float]:
    size = len(shares)
    omega, alpha, gamma, beta = (
        np.array([each[name] for each in regimes]) for name in ("omega", "alpha", "gamma", "beta")
    )
    weights, units, decay = np.array([alpha, alpha + gamma]), np.eye(size), np.diag(beta)
    # Regimes x (rises, falls).
    second, fourth = (
        np.array([[mean(partial(_half_moment, power, sign)) for sign in (1, -1)] for mean in expect])
        for power in (2, 4)
    )
    second /= second.sum(axis=1, keepdims=True)
    steps = [decay + np.outer(second[i] @ weights, units[i]) for i in range(size)]

    def across_regimes(blocks: Sequence[Floats]) -> Floats:
        return np.block([[transitions[i, j] * blocks[i] for i in range(size)] for j in range(size)])

    def radius(matrix: Floats) -> float:
        return float(np.abs(np.linalg.eigvals(matrix)).max())

    found = {"spectral_radius": radius(first := across_regimes(steps)), "variance": math.inf}
    if found["spectral_radius"] >= 1:
        return found
    means = np.linalg.solve(np.eye(size**2) - first, np.outer(shares, omega).ravel()).reshape(size, size)
    found["variance"] = variance = float(np.trace(means))

    shock_spreads = [
        (weights.T * fourth[i]) @ weights - np.outer(*[second[i] @ weights] * 2) for i in range(size)
    ]
    squared = across_regimes(
        [
            np.kron(steps[i], steps[i]) + np.outer(shock_spreads[i], np.outer(units[i], units[i]))
            for i in range(size)
        ]
    )
    found |= {"fourth_moment_radius": radius(squared), "excess_kurtosis": math.inf}
    if found["fourth_moment_radius"] >= 1:
        return found
    carried = transitions.T @ np.array([steps[i] @ means[i] for i in range(size)])
    constant = [
        shares[j] * np.outer(omega, omega) + np.outer(omega, carried[j]) + np.outer(carried[j], omega)
        for j in range(size)
    ]
    products = np.linalg.solve(np.eye(size**3) - squared, np.ravel(constant)).reshape(size, size, size)
    mean_fourth = float(fourth.sum(axis=1) @ np.einsum("iii->i", products))
    found["excess_kurtosis"] = mean_fourth / variance**2 - 3

    # E[y^2 1{regime}] and E[y^2 h 1{regime}], some days after that y.
    mass = transitions.T @ np.diag(means)
    after = [
        means[i, i] * omega + (decay + np.outer(fourth[i] @ weights, units[i])) @ products[i, :, i]
        for i in range(size)
    ]
    lagged = transitions.T @ np.array(after)
    for lag in range(1, max(_LAGS) + 1):
        if lag in _LAGS:
            found[f"acf_of_squares_{lag}"] = float(np.trace(lagged) - variance**2) / (
                mean_fourth - variance**2
            )
        mass = transitions.T @ mass
        lagged = np.outer(mass, omega) + transitions.T @ np.array([steps[i] @ lagged[i] for i in range(size)])
    return found
