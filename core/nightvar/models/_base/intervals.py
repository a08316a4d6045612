"""Standard errors and intervals for what is computed from a fit."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.checks import bool_as_int, whole_number
from nightvar._base.errors import InputError, suggest
from nightvar._base.levels import median_level, tail_share
from nightvar._base.sides import Side, loss_sign
from nightvar.models._base.empirical import Empirical
from nightvar.models._base.residuals import Residuals

Method = Literal["delta", "bootstrap", "simulation"]

_LEAST_DRAWS, _MOST_DRAWS = 20, 100_000
_CELLS_AT_ONCE = 2_000_000
_STEP = 1e-4
_MEASURES = ("var", "es", "ms")


def check_confidence(confidence: object) -> None:
    if not (isinstance(confidence, numbers.Real) and 0 < float(confidence) < 1):
        raise InputError(f"`confidence` must be between 0 and 1, not {confidence!r}.")


@dataclass(frozen=True)
class IntervalOptions:
    """How an interval is made."""

    method: Method
    confidence: float
    draws: int
    seed: int

    def __post_init__(self) -> None:
        if self.method not in get_args(Method):
            raise InputError(
                f"There is no method '{self.method}'. {suggest(str(self.method), get_args(Method))}"
            )
        check_confidence(self.confidence)
        whole_number("draws", self.draws, _LEAST_DRAWS, _MOST_DRAWS)
        whole_number("seed", bool_as_int(self.seed))

    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def spread(self, replicates: Floats) -> list[Floats]:
        """The standard error and the percentile interval of each column. Failed refits are left out."""
        missing = np.isnan(replicates)
        # A column that is NaN in every refit, as for a level beyond the sample, must not discard them all.
        usable = replicates[~(missing & ~missing.all(axis=0)).any(axis=1)]
        if 2 * len(usable) < len(replicates):
            return list(np.full((3, replicates.shape[1]), np.nan))
        ends = [(1 - self.confidence) / 2, (1 + self.confidence) / 2]
        return [usable.std(axis=0, ddof=1), *np.quantile(usable, ends, axis=0, method="inverted_cdf")]


class Estimate(ABC):
    """A fitted distribution of one side's loss.

    `point` holds the estimated parameters. `covariance` is NaN where the estimator has no formula for it.
    """

    def __init__(self, point: Floats, covariance: Floats) -> None:
        self.point, self.covariance = point, covariance

    @abstractmethod
    def risk(self, points: Floats, level: float) -> tuple[Floats, Floats]:
        """VaR and ES under each row of parameters."""

    @abstractmethod
    def losses(self, random: np.random.Generator, size: tuple[int, int]) -> Floats: ...

    def median_shortfall(self, points: Floats, level: float) -> Floats:
        return self.risk(points, median_level(level))[0]

    def check_level(self, level: float) -> None:
        return

    def resampled(self, random: np.random.Generator, draws: int) -> Floats:
        """The parameters of `draws` refits to resampled data, a row for each."""
        raise InputError("This model has no bootstrap. Use method='simulation'.")

    def daily_risk(self, level: float, days: int) -> tuple[Floats, Floats] | None:
        """The VaR and ES of the fitted days, for each or for all at once. None if the filter gives them."""
        return None

    def describe_extremes(self) -> str | None:
        """In words, the observations that the likelihood is of. None if those are all the returns."""
        return None

    def quantile_points(self) -> list[dict[str, Any]]:
        """The columns of `diagnostics.tail_quantiles`, for each order. Empty without extremes."""
        return []


class OfSample(Estimate):
    """The empirical distribution, which has no parameters."""

    def __init__(self, returns: Floats, side: Side) -> None:
        super().__init__(np.zeros(1), np.full((1, 1), np.nan))
        self.sample = loss_sign(side) * returns

    def risk(self, points: Floats, level: float) -> tuple[Floats, Floats]:
        return _empirical_risk(np.tile(self.sample, (len(points), 1)), level)

    def losses(self, random: np.random.Generator, size: tuple[int, int]) -> Floats:
        return random.choice(self.sample, size)

    def check_level(self, level: float) -> None:
        if self.sample.size * tail_share(level) < 1:
            raise InputError(f"Level {level} lies beyond a sample of {self.sample.size:,} returns.")


class Shifted(Estimate):
    """A residual's distribution in the units of the returns. The mean and volatility count as known."""

    def __init__(self, residual: Estimate, drift: float, scale: float) -> None:
        super().__init__(residual.point, residual.covariance)
        self.residual, self.drift, self.scale = residual, drift, scale

    def risk(self, points: Floats, level: float) -> tuple[Floats, Floats]:
        var, es = self.residual.risk(points, level)
        return self.drift + self.scale * var, self.drift + self.scale * es

    def losses(self, random: np.random.Generator, size: tuple[int, int]) -> Floats:
        return self.drift + self.scale * self.residual.losses(random, size)

    def check_level(self, level: float) -> None:
        self.residual.check_level(level)

    def resampled(self, random: np.random.Generator, draws: int) -> Floats:
        return self.residual.resampled(random, draws)


def _empirical_risk(losses: Floats, level: float) -> tuple[Floats, Floats]:
    """NaN for a level beyond the sample."""
    if losses.shape[1] * tail_share(level) < 1:
        return np.full(len(losses), np.nan), np.full(len(losses), np.nan)
    return Empirical(Residuals.of_rows(losses)).risk(level, "short")


def with_intervals(
    estimate: Estimate, function: Callable[[Floats], Floats], options: IntervalOptions
) -> list[Floats]:
    """The values, their standard errors, and the intervals' ends. `function` maps rows of points to rows."""
    point, covariance = estimate.point, estimate.covariance
    values = function(point[None])[0]
    if options.method == "simulation":
        raise InputError("Only `risk` can be simulated. Use method='delta' or method='bootstrap'.")
    if options.method == "bootstrap":
        return [values, *options.spread(function(estimate.resampled(options.random(), options.draws)))]
    errors = np.full_like(values, np.nan)
    free = np.diag(covariance) > 0
    if np.isfinite(covariance).all() and free.any():
        moves = _STEP * np.diag(np.sqrt(np.abs(np.diag(covariance))))
        jacobian = (function(point + moves[free]) - function(point - moves[free])) / (
            2 * np.diag(moves)[free, None]
        )
        errors = np.sqrt(np.einsum("ik,ij,jk->k", jacobian, covariance[np.ix_(free, free)], jacobian))
    margin = special.ndtri((1 + options.confidence) / 2) * errors
    return [values, errors, values - margin, values + margin]


def interval_columns(name: str, columns: Sequence[Floats]) -> dict[str, Floats]:
    return dict(zip((name, f"{name}_std_error", f"{name}_lower", f"{name}_upper"), columns, strict=True))


def risk_table(
    estimate: Estimate, levels: Sequence[float], days: int, options: IntervalOptions
) -> pd.DataFrame:
    for level in levels:
        estimate.check_level(level)

    def figures(points: Floats) -> Floats:
        by_level = (
            (*estimate.risk(points, level), estimate.median_shortfall(points, level)) for level in levels
        )
        return np.column_stack([measure for measures in by_level for measure in measures])

    with np.errstate(all="ignore"):
        if options.method == "simulation":
            columns = _simulated_risk(estimate, levels, days, options)
        else:
            columns = with_intervals(estimate, figures, options)
    table: dict[str, Floats] = {}
    for place, name in enumerate(_MEASURES):
        table |= interval_columns(name, [column[place :: len(_MEASURES)] for column in columns])
    return pd.DataFrame(table, pd.Index(levels, name="level"))


def _simulated_risk(
    estimate: Estimate, levels: Sequence[float], days: int, options: IntervalOptions
) -> list[Floats]:
    if days * tail_share(levels[0]) < 1:
        raise InputError(
            f"Samples of {days} returns have no empirical VaR at level {levels[0]}. Use another method."
        )
    random = options.random()
    at_once = max(_CELLS_AT_ONCE // days, 1)
    batches = []
    for first in range(0, options.draws, at_once):
        losses = estimate.losses(random, (min(at_once, options.draws - first), days))
        by_level = (
            (*_empirical_risk(losses, level), _empirical_risk(losses, median_level(level))[0])
            for level in levels
        )
        batches.append(np.column_stack([measure for measures in by_level for measure in measures]))
    replicates = np.vstack(batches)
    return [replicates.mean(axis=0), *options.spread(replicates)]
