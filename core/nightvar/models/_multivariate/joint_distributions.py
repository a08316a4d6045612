"""What a dependence part returns: the joint distribution of the members' next residuals, at each origin."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.statuses import Statuses
from nightvar.models._base.prediction import Prediction
from nightvar.models._base.windows import Windows
from nightvar.models._multivariate.covariance.skew_t import MultivariateSkewT
from nightvar.models._multivariate.draws import Draws
from nightvar.models._multivariate.elliptical import EllipticalDistribution, closed_form
from nightvar.models._multivariate.margins import Margins
from nightvar.models._multivariate.simulated import ScaledShocks, simulated_prediction

Walk = Callable[[int, Draws], Iterator[Floats]]
"""At an origin, the residuals over the horizon: blocks of days x paths x members."""


@dataclass(eq=False)
class Joint(ABC):
    """The members' joint distribution. It has no weights, so portfolios with the same members share it."""

    margins: Margins
    parameters: dict[str, Floats]
    """The dependence's parameters, with a value for each origin. The statuses are also by origin."""
    statuses: Statuses
    regimes: Floats | None = field(default=None, kw_only=True)
    """Origins x regimes: the next day's probabilities."""
    walk: Walk | None = field(default=None, kw_only=True)
    """For a dependence that moves along a path. Without it, the first day's holds for the whole horizon."""

    @abstractmethod
    def shocks(self, origin: int, draws: Draws) -> Floats:
        """Equally likely residuals: draws x members."""

    def first_alike(self) -> Ints:
        """For each origin, the first origin with the same distribution, whose shocks it reuses."""
        return np.arange(self.margins.windows.known.size)

    def is_random(self) -> bool:
        return True

    def described(self) -> tuple[dict[str, Floats], Statuses]:
        """The parameters and statuses of the margins and the dependence together."""
        return self.margins.parameters() | self.parameters, self.margins.statuses.overlaid(self.statuses)

    def predict(self, windows: Windows, model: str) -> Prediction:
        """The forecast of the portfolio whose returns and weights `windows` holds."""
        prediction = self._predict(windows, model)
        if self.regimes is not None:
            prediction.columns |= {
                f"regime_{k}": probabilities for k, probabilities in enumerate(self.regimes.T, 1)
            }
        return prediction

    def _predict(self, windows: Windows, model: str) -> Prediction:
        first_alike = self.first_alike()

        @lru_cache(maxsize=1)
        def shocks(origin: int) -> Floats:
            return np.asfortranarray(self.shocks(origin, Draws.at(windows, model, origin)))

        def returns_at(origin: int) -> Floats | ScaledShocks:
            margins = self.margins
            horizon = windows.request.horizon
            alike = int(first_alike[origin])
            if horizon == 1:
                return ScaledShocks(shocks(alike), margins.locations[origin], margins.scales[origin])
            draws = Draws.at(windows, model, origin)
            if self.walk:
                blocks = self.walk(origin, draws)
                return np.vstack([margins.sums(origin, np.moveaxis(block, 2, 0)) for block in blocks])
            rows = draws.rows(len(shocks(alike)), horizon)
            return margins.sums(origin, (column[rows] for column in shocks(alike).T))

        random = self.is_random() or windows.request.horizon > 1
        return simulated_prediction(windows, returns_at, *self.described(), random=random)


@dataclass(eq=False)
class CopulaJoint(Joint):
    draw: Callable[[int, Draws], Floats]
    """Draws x members from the copula at an origin."""

    def shocks(self, origin: int, draws: Draws) -> Floats:
        return self.margins.quantiles(origin, self.draw(origin, draws))

    def first_alike(self) -> Ints:
        return super().first_alike() if self.walk else self.margins.first_alike()


@dataclass(eq=False)
class EllipticalJoint(Joint):
    distribution: EllipticalDistribution
    offsets: Floats | None = None
    """Origins x members: the residuals' location, if it is not zero."""

    def shocks(self, origin: int, draws: Draws) -> Floats:
        return self.distribution.draw(origin, draws) + (0.0 if self.offsets is None else self.offsets[origin])

    def _predict(self, windows: Windows, model: str) -> Prediction:
        assert windows.members
        if windows.members.exact or windows.request.horizon > 1:
            return super()._predict(windows, model)
        distribution = self.distribution
        scales = self.margins.scales[:, None]
        scaled = EllipticalDistribution(
            distribution.covariances * scales[..., None] * scales[..., None, :],
            distribution.probabilities,
            distribution.nu,
        )
        means = self.margins.locations + (0.0 if self.offsets is None else self.margins.scales * self.offsets)
        return closed_form(windows, means, scaled, *self.described())


@dataclass(eq=False)
class SkewTJoint(Joint):
    distributions: Mapping[int, MultivariateSkewT]
    """By fit."""

    def shocks(self, origin: int, draws: Draws) -> Floats:
        return self.distributions[int(self.margins.windows.fit_of_origin[origin])].draw(draws)

    def first_alike(self) -> Ints:
        return self.margins.first_alike()


@dataclass(eq=False)
class FilteredJoint(Joint):
    """The window's own residuals, given each origin's covariance."""

    covariances: Floats
    """Origins x members x members."""
    whitened: Callable[[int], Floats]
    """For a fit: the window's residuals, each solved by the Cholesky factor of its own day's covariance."""

    def shocks(self, origin: int, draws: Draws) -> Floats:
        fit = int(self.margins.windows.fit_of_origin[origin])
        return np.asarray(self.whitened(fit) @ np.linalg.cholesky(self.covariances[origin]).T)

    def is_random(self) -> bool:
        return False
