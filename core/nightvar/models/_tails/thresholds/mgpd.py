"""The modified generalised Pareto distribution, G(x) = 1 - (1 + xi x^g / psi)^(-1/xi), with psi = scale^g."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from nightvar._base.arrays import Floats
from nightvar._base.errors import NoFitError
from nightvar.models._tails.upper_tails import REGULAR_XI, modified_tail_mean

LEAST_SAMPLE = 20

_LEAST_DISTINCT = 10
_LEAST_G, _MOST_G = 0.05, 20.0
_LEAST_XI = -0.95  # From -1 down, the likelihood has no maximum.
_LOG_THETA_BOUNDS = (-30.0, 600.0)  # Of log(1 + theta).
_GRADIENT_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Mgpd:
    g: float
    xi: float
    scale: float

    def quantile(self, tail: float) -> float:
        """The value that is exceeded with probability `tail`."""
        return self.scale * float(special.boxcox(1 / tail, self.xi) ** (1 / self.g))

    def tail_mean(self, tail: float) -> float:
        """The mean beyond that value."""
        return self.scale * float(modified_tail_mean(tail, self.xi, self.g))


@dataclass(frozen=True, eq=False)
class MgpdFit:
    distribution: Mgpd
    loglik: float
    covariance: Floats
    """Of the scale, xi and g, from the observed information. NaN where that does not hold."""
    lr_stat: float
    """The likelihood ratio against g = 1, the GPD."""
    boundary: str
    """The constraint on which the fit ended, if any."""

    def columns(self) -> dict[str, float]:
        errors = np.sqrt(np.diag(self.covariance)).tolist()
        return {
            "g": self.distribution.g,
            "g_std_error": errors[2],
            "xi": self.distribution.xi,
            "xi_std_error": errors[1],
            "scale": self.distribution.scale,
            "scale_std_error": errors[0],
            "lr_stat": self.lr_stat,
            "lr_p": float(special.chdtrc(1, self.lr_stat)),
        }


def fit_mgpd(sample: Floats, noun: str) -> MgpdFit:
    """By maximum likelihood. The values are positive, and `noun` is what a `NoFitError` calls them."""
    if sample.size < LEAST_SAMPLE:
        raise NoFitError(f"A fit needs {LEAST_SAMPLE} {noun}, and there are fewer.")
    logs = np.sort(np.log(sample) - math.log(sample.max()))
    if np.count_nonzero(np.diff(logs) > 1e-9) + 1 < _LEAST_DISTINCT:
        raise NoFitError(f"The {noun} have fewer than {_LEAST_DISTINCT} distinct sizes: too few for a fit.")
    spread = -float(np.median(logs))
    gpd = _maximise(logs, [(1.0, -1.0), (1.0, spread)], (1.0, 1.0))
    best = _maximise(logs, [(1.0, gpd[1]), (0.7, -1.0), (3.0, 3 * spread)], (_LEAST_G, _MOST_G))
    mean_loglik, gradient, xi, psi = _profile(best, logs)
    g = math.exp(best[0])
    bounds = {
        f"g is at its limit of {g:g}.": not _LEAST_G * 1.000001 < g < _MOST_G / 1.000001,
        f"xi is at its limit of {_LEAST_XI}.": xi <= _LEAST_XI,
    }
    boundary = next((reason for reason, reached in bounds.items() if reached), "")
    if not boundary and not np.abs(gradient).max() < _GRADIENT_TOLERANCE:
        raise NoFitError(f"The fit to the {noun} did not converge.")
    distribution = Mgpd(g, xi, float(sample.max()) * psi ** (1 / g))
    loglik = sample.size * (mean_loglik - math.log(sample.max()))
    if boundary or xi <= REGULAR_XI:
        return MgpdFit(distribution, loglik, np.full((3, 3), np.nan), math.nan, boundary)
    gpd_mean_loglik, _, gpd_xi, _ = _profile(gpd, logs)
    ratio = max(2 * sample.size * (mean_loglik - gpd_mean_loglik), 0.0) if gpd_xi > _LEAST_XI else math.nan
    return MgpdFit(distribution, loglik, _covariance(np.log(sample), distribution), ratio, boundary)


def _profile(point: Floats, logs: Floats) -> tuple[float, Floats, float, float]:
    """The mean log likelihood, its gradient, xi and psi, for a sample whose largest value is 1.

    `point` is log g and log(1 + theta), with theta = xi / psi. Given those the best xi has a closed form
    (Grimshaw, 1993), and every point keeps the sample inside the support.
    """
    g = math.exp(point[0])
    theta = math.expm1(point[1] if abs(point[1]) > 1e-8 else 1e-8)
    scaled_powers = theta * np.exp(g * logs)
    free_xi = float(np.log1p(scaled_powers).mean())
    mean_log = float(logs.mean())
    xi = max(free_xi, _LEAST_XI)
    mean_loglik = math.log(g * theta / xi) + (g - 1) * mean_log - (1 + 1 / xi) * free_xi
    weights = (1 + 1 / xi) * scaled_powers / (1 + scaled_powers)
    gradient = [1 + g * (mean_log - weights @ logs / logs.size), (1 - weights.mean()) * (1 + 1 / theta)]
    return mean_loglik, np.array(gradient), xi, xi / theta


def _maximise(logs: Floats, starts: list[tuple[float, float]], g_bounds: tuple[float, float]) -> Floats:
    def negated(point: Floats) -> tuple[float, Floats]:
        mean_loglik, gradient, _, _ = _profile(point, logs)
        return -mean_loglik, -gradient

    bounds = [(math.log(g_bounds[0]), math.log(g_bounds[1])), _LOG_THETA_BOUNDS]
    results = [
        optimize.minimize(
            negated,
            np.array([math.log(g), min(log_theta, _LOG_THETA_BOUNDS[1])]),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-15, "gtol": 1e-8},
        )
        for g, log_theta in starts
    ]
    return np.asarray(min(results, key=lambda result: result.fun).x)


def _covariance(logs: Floats, distribution: Mgpd) -> Floats:
    """Of the scale, xi and g, from the observed information.

    The density depends on g and log psi through w = g log x - log psi. `w_w`, `w_xi` and `xi_xi` are each
    value's negative second derivatives.
    """
    xi, unit = distribution.xi, math.log(distribution.scale)
    logs = logs - unit
    power = np.exp(distribution.g * logs)
    share = power / (1 + xi * power)
    w_w = (1 + xi) * share / (1 + xi * power)
    w_xi = share - (1 + xi) * share**2
    if abs(xi) < 1e-4:
        xi_xi = 2 / 3 * power**3 - power**2
    else:
        xi_xi = 2 * np.log1p(xi * power) / xi**3 - 2 * share / xi**2 - (1 + 1 / xi) * share**2
    information = np.array(
        [
            [logs.size / distribution.g**2 + w_w @ logs**2, w_xi @ logs, -w_w @ logs],
            [w_xi @ logs, xi_xi.sum(), -w_xi.sum()],
            [-w_w @ logs, -w_xi.sum(), w_w.sum()],
        ]
    )
    if np.linalg.eigvalsh(information)[0] <= 0:
        return np.full((3, 3), np.nan)
    # In units of the fitted scale log psi is 0, so the log of the scale moves as log psi over g.
    jacobian = np.array([[0, 0, distribution.scale / distribution.g], [0, 1, 0], [1, 0, 0]])
    return np.asarray(jacobian @ np.linalg.solve(information, jacobian.T))
