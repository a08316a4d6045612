"""Stationarity and moments of GARCH, and of GARCH(1,1) and GJR in several regimes (Haas et al., 2004).

The vector of the regimes' variances follows h' = omega + A h, where A = diag(beta) + a(z) e_s' is random.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import linalg

from nightvar._base.arrays import Floats
from nightvar.models._base.kinds import Expectation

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
    shares = stationary_probabilities(transitions)
    moments: dict[str, float] = {}
    for k, share in enumerate(shares if len(shares) > 1 else []):
        moments |= {f"share_{k + 1}": share, f"duration_{k + 1}": 1 / (1 - transitions[k, k])}
    if not regimes:
        return moments
    if len(shares) == 1 or form in ("gray", "path"):
        # Negative means strictly stationary. Gray's form borrows the rule of the path-dependent one.
        growths = (mean(partial(_log_growth, regime)) for mean, regime in zip(expect, regimes, strict=True))
        moments["lyapunov"] = float(shares @ list(growths))
    return moments if form in ("gray", "path") else moments | _moments(transitions, shares, regimes, expect)


def _log_growth(regime: Mapping[str, float], z: Floats) -> Floats:
    return np.log(np.maximum((regime["alpha"] + regime["gamma"] * (z < 0)) * z * z + regime["beta"], 1e-300))


def _half_moment(power: int, sign: int, z: Floats) -> Floats:
    return z**power * (sign * z > 0)


def _coefficients(regimes: Sequence[Mapping[str, float]]) -> tuple[Floats, Floats, Floats]:
    """omega, the weights of a squared rise and of a squared fall, and diag(beta)."""
    omega, alpha, gamma, beta = (
        np.array([regime[name] for regime in regimes]) for name in ("omega", "alpha", "gamma", "beta")
    )
    return omega, np.array([alpha, alpha + gamma]), np.diag(beta)


def _half_moments(power: int, expect: Sequence[Expectation]) -> Floats:
    """Regimes x (rises, falls)."""
    return np.array([[mean(partial(_half_moment, power, sign)) for sign in (1, -1)] for mean in expect])


def _mean_steps(weights: Floats, decay: Floats, expect: Sequence[Expectation]) -> tuple[Floats, list[Floats]]:
    """The mean of a(z), and of A, in each regime."""
    second = _half_moments(2, expect)
    shocks = second / second.sum(axis=1, keepdims=True) @ weights
    return shocks, [
        decay + np.outer(shock, unit) for shock, unit in zip(shocks, np.eye(len(decay)), strict=True)
    ]


def expected_variances(
    transitions: Floats,
    regimes: Sequence[Mapping[str, float]],
    expect: Sequence[Expectation],
    probabilities: Floats,
    variances: Floats,
    days: int,
) -> Floats:
    """Return the variances of the next days' returns, given the regimes' on the first of them."""
    omega, weights, decay = _coefficients(regimes)
    _, steps = _mean_steps(weights, decay, expect)
    # Row j is E[h 1{regime j}].
    means = np.outer(probabilities, variances)
    expected = np.empty(days)
    for day in range(days):
        expected[day] = np.trace(means)
        probabilities = transitions.T @ probabilities
        carried = np.array([step @ row for step, row in zip(steps, means, strict=True)])
        means = np.outer(probabilities, omega) + transitions.T @ carried
    return expected


def moments_of_squares(
    alphas: Sequence[float], betas: Sequence[float], expect: Expectation
) -> dict[str, float]:
    """Return the kurtosis and the autocorrelations of squares of a GARCH(p,q).

    Its squared residuals are an ARMA process (Bai, Russell and Tiao, 2003).
    """
    size = max(len(alphas), len(betas))
    news, memory = (np.pad(np.array(lags, float), (0, size - len(lags))) for lags in (alphas, betas))
    step = np.eye(size, k=1)
    step[:, 0] = news + memory
    # The covariance of the recursion's state, for each unit of variance in the surprise e^2 - h.
    spread = linalg.solve_discrete_lyapunov(step, np.outer(news, news))
    kurtosis = expect(lambda z: z**4)
    if (left := 1 - (kurtosis - 1) * spread[0, 0]) <= 0:
        return {"excess_kurtosis": math.inf}
    lagged = step @ spread[:, 0] + news
    return {"excess_kurtosis": kurtosis / left - 3} | {
        f"acf_of_squares_{lag}": (np.linalg.matrix_power(step, lag - 1) @ lagged)[0] / (1 + spread[0, 0])
        for lag in _LAGS
    }


def _moments(
    transitions: Floats, shares: Floats, regimes: Sequence[Mapping[str, float]], expect: Sequence[Expectation]
) -> dict[str, float]:
    size, units = len(shares), np.eye(len(shares))
    omega, weights, decay = _coefficients(regimes)
    shocks, steps = _mean_steps(weights, decay, expect)
    fourth = _half_moments(4, expect)

    def across_regimes(blocks: Sequence[Floats]) -> Floats:
        return np.block([[transitions[i, j] * blocks[i] for i in range(size)] for j in range(size)])

    def radius(matrix: Floats) -> float:
        return float(np.abs(np.linalg.eigvals(matrix)).max())

    moments = {"spectral_radius": radius(first := across_regimes(steps)), "variance": math.inf}
    if moments["spectral_radius"] >= 1:
        return moments
    means = np.linalg.solve(np.eye(size**2) - first, np.outer(shares, omega).ravel()).reshape(size, size)
    moments["variance"] = variance = float(np.trace(means))

    shock_spreads = [(weights.T * fourth[i]) @ weights - np.outer(shocks[i], shocks[i]) for i in range(size)]
    squared = across_regimes(
        [
            np.kron(steps[i], steps[i]) + np.outer(shock_spreads[i], np.outer(units[i], units[i]))
            for i in range(size)
        ]
    )
    moments |= {"fourth_moment_radius": radius(squared), "excess_kurtosis": math.inf}
    if moments["fourth_moment_radius"] >= 1:
        return moments
    carried = transitions.T @ np.array([steps[i] @ means[i] for i in range(size)])
    constant = [
        shares[j] * np.outer(omega, omega) + np.outer(omega, carried[j]) + np.outer(carried[j], omega)
        for j in range(size)
    ]
    products = np.linalg.solve(np.eye(size**3) - squared, np.ravel(constant)).reshape(size, size, size)
    mean_fourth = float(fourth.sum(axis=1) @ np.einsum("iii->i", products))
    moments["excess_kurtosis"] = mean_fourth / variance**2 - 3

    # E[y^2 1{regime}] and E[y^2 h 1{regime}], some days after that y.
    mass = transitions.T @ np.diag(means)
    after = [
        means[i, i] * omega + (decay + np.outer(fourth[i] @ weights, units[i])) @ products[i, :, i]
        for i in range(size)
    ]
    lagged = transitions.T @ np.array(after)
    for lag in range(1, max(_LAGS) + 1):
        if lag in _LAGS:
            moments[f"acf_of_squares_{lag}"] = float(np.trace(lagged) - variance**2) / (
                mean_fourth - variance**2
            )
        mass = transitions.T @ mass
        lagged = np.outer(mass, omega) + transitions.T @ np.array([steps[i] @ lagged[i] for i in range(size)])
    return moments
