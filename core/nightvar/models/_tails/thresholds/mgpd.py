"""The modified generalised Pareto law, G(x) = 1 - (1 + xi x^g / psi)^(-1/xi), with psi = scale^g."""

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
_REACH = (-30.0, 600.0)
_FLAT = 1e-5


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
    law: Mgpd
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
            "g": self.law.g,
            "g_std_error": errors[2],
            "xi": self.law.xi,
            "xi_std_error": errors[1],
            "scale": self.law.scale,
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
    gpd = _climb(logs, [(1.0, -1.0), (1.0, spread)], (1.0, 1.0))
    best = _climb(logs, [(1.0, gpd[1]), (0.7, -1.0), (3.0, 3 * spread)], (_LEAST_G, _MOST_G))
    height, slope, xi, psi = _profile(best, logs)
    g = math.exp(best[0])
    bounds = {
        f"g is at its limit of {g:g}.": not _LEAST_G * 1.000001 < g < _MOST_G / 1.000001,
        f"xi is at its limit of {_LEAST_XI}.": xi <= _LEAST_XI,
    }
    boundary = next((reason for reason, reached in bounds.items() if reached), "")
    if not boundary and not np.abs(slope).max() < _FLAT:
        raise NoFitError(f"The fit to the {noun} did not converge.")
    law = Mgpd(g, xi, float(sample.max()) * psi ** (1 / g))
    loglik = sample.size * (height - math.log(sample.max()))
    if boundary or xi <= REGULAR_XI:
        return MgpdFit(law, loglik, np.full((3, 3), np.nan), math.nan, boundary)
    gpd_height, _, gpd_xi, _ = _profile(gpd, logs)
    ratio = max(2 * sample.size * (height - gpd_height), 0.0) if gpd_xi > _LEAST_XI else math.nan
    return MgpdFit(law, loglik, _covariance(np.log(sample), law), ratio, boundary)


def _profile(point: Floats, logs: Floats) -> tuple[float, Floats, float, float]:
    """The mean log likelihood, its gradient, xi and psi, for a sample whose largest value is 1.

    `point` is log g and log(1 + theta), with theta = xi / psi. Given those the best xi has a closed form
    (Grimshaw, 1993), and every point keeps the sample inside the support.
    """
    g, theta = math.exp(point[0]), math.expm1(point[1] if abs(point[1]) > 1e-8 else 1e-8)
    news = theta * np.exp(g * logs)
    free_xi, mean_log = float(np.log1p(news).mean()), float(logs.mean())
    xi = max(free_xi, _LEAST_XI)
    height = math.log(g * theta / xi) + (g - 1) * mean_log - (1 + 1 / xi) * free_xi
    weights = (1 + 1 / xi) * news / (1 + news)
    slope = [1 + g * (mean_log - weights @ logs / logs.size), (1 - weights.mean()) * (1 + 1 / theta)]
    return height, np.array(slope), xi, xi / theta


def _climb(logs: Floats, starts: list[tuple[float, float]], g_bounds: tuple[float, float]) -> Floats:
    def depth(point: Floats) -> tuple[float, Floats]:
        height, slope, _, _ = _profile(point, logs)
        return -height, -slope

    bounds = [(math.log(g_bounds[0]), math.log(g_bounds[1])), _REACH]
    ends = [
        optimize.minimize(
            depth,
            np.array([math.log(g), min(reach, _REACH[1])]),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-15, "gtol": 1e-8},
        )
        for g, reach in starts
    ]
    return np.asarray(min(ends, key=lambda end: end.fun).x)


def _covariance(logs: Floats, law: Mgpd) -> Floats:
    """The density depends on g and log psi through w = g log x - log psi."""
    xi, unit = law.xi, math.log(law.scale)
    logs = logs - unit
    power = np.exp(law.g * logs)
    share = power / (1 + xi * power)
    w_w = (1 + xi) * share / (1 + xi * power)
    w_xi = share - (1 + xi) * share**2
    if abs(xi) < 1e-4:
        xi_xi = 2 / 3 * power**3 - power**2
    else:
        xi_xi = 2 * np.log1p(xi * power) / xi**3 - 2 * share / xi**2 - (1 + 1 / xi) * share**2
    information = np.array(
        [
            [logs.size / law.g**2 + w_w @ logs**2, w_xi @ logs, -w_w @ logs],
            [w_xi @ logs, xi_xi.sum(), -w_xi.sum()],
            [-w_w @ logs, -w_xi.sum(), w_w.sum()],
        ]
    )
    if np.linalg.eigvalsh(information)[0] <= 0:
        return np.full((3, 3), np.nan)
    # In units of the fitted scale log psi is 0, so the log of the scale moves as log psi over g.
    slopes = np.array([[0, 0, law.scale / law.g], [0, 1, 0], [1, 0, 0]])
    return np.asarray(slopes @ np.linalg.solve(information, slopes.T))
