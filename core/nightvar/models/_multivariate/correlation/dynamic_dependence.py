"""What `dcc`, `msdcc`, `ewmacov` and `bekk` share: their options, their forecasts and generated data."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import InputError
from nightvar.models._base.fit import Fit
from nightvar.models._base.kinds import Dependence, Distribution, Volatility
from nightvar.models._distributions.normal import Normal
from nightvar.models._distributions.student import LEAST_NU, MOST_NU, Student
from nightvar.models._estimation.newton_maximiser import FULL, ROLLING
from nightvar.models._multivariate.correlation.dynamics import FitCriterion, MatrixDynamics
from nightvar.models._multivariate.correlation.estimation import estimate
from nightvar.models._multivariate.correlation.generation import generate
from nightvar.models._multivariate.correlation.inference import with_errors
from nightvar.models._multivariate.correlation.likelihood import Objective
from nightvar.models._multivariate.draws import Draws
from nightvar.models._multivariate.elliptical import EllipticalDistribution
from nightvar.models._multivariate.joint_distributions import EllipticalJoint, FilteredJoint, Joint
from nightvar.models._multivariate.margins import Margins

DistributionName = Literal["normal", "t", "empirical"]

# With more members, a neighbourhood has too few days to estimate its matrix of rank correlations.
_MOST_ROBUST = 50
# Every day of every path factorises a matrix, at a cost that grows with the cube of the members.
_MOST_WALKED = 10
_IDLE_DAYS = 20


@dataclass(frozen=True)
class DynamicDependence(Dependence):
    own_distribution = True

    dist: DistributionName | None = field(default=None, kw_only=True)
    nu: float | None = field(default=None, kw_only=True)
    likelihood: Literal["auto", "full", "composite"] = field(default="auto", kw_only=True)

    def __post_init__(self) -> None:
        if self.dist == self._default_distribution:
            # Writing out the default must not give the model a second name.
            object.__setattr__(self, "dist", None)
        if self.nu is not None and self.dist != "t":
            raise InputError("nu needs dist=t.")
        if self.nu is not None and not LEAST_NU <= self.nu <= MOST_NU:
            raise InputError(f"{self.name}'s nu must be from {LEAST_NU} to {MOST_NU:g}, not {self.nu:g}.")
        if self.likelihood == "composite" and not self._takes_pairs:
            raise InputError(
                f"this form of {self.name} has parameters for each member, so it has no composite likelihood."
            )

    @abstractmethod
    def _dynamics(self, members: int) -> MatrixDynamics: ...

    @property
    def _default_distribution(self) -> DistributionName:
        return "empirical" if self._dynamics(2).robust else "normal"

    @property
    def _is_empirical(self) -> bool:
        return (self.dist or self._default_distribution) == "empirical"

    @property
    def _takes_pairs(self) -> bool:
        """Whether all pairs of members share the parameters, as a composite likelihood needs."""
        return True

    @property
    def _full_members(self) -> tuple[int, int]:
        """Up to how many members the likelihood is the full one: by default, and at most."""
        return 5, 10

    @property
    def _instead(self) -> str:
        """The options to suggest when there are too many members."""
        return "likelihood=composite"

    def _criterion(self) -> FitCriterion:
        if self.dist == "t":
            return FitCriterion("t", Student(self.nu))
        return FitCriterion("loss" if self._dynamics(2).robust else "normal")

    def _objective(self, members: int) -> Objective:
        most = {"auto": self._full_members[0], "full": members, "composite": 2}[self.likelihood]
        composite = self._takes_pairs and members > most
        return Objective(self._dynamics(2 if composite else members), self._criterion(), composite)

    def least_window(self, level: float) -> int:
        # An empirical distribution needs a day in the tail.
        tail = round(1 / (1 - level)) if self._is_empirical else 0
        return max(100 if self._objective(2).names else 30, 125 * self.regime_count, tail)

    def _check_members(self, count: int) -> None:
        if (self.likelihood == "full" or not self._takes_pairs) and count > (most := self._full_members[1]):
            raise InputError(f"it takes up to {most}. Use {self._instead}.")
        if self._dynamics(2).robust and count > _MOST_ROBUST:
            raise InputError(f"robust=true takes up to {_MOST_ROBUST}.")

    def estimate(self, margins: Margins) -> Joint:
        fits = estimate(self._objective(len(margins.names)), margins, ROLLING)
        fit_of_origin = margins.windows.fit_of_origin
        forecasts = fits.forecasts()
        parameters = {name: values[fit_of_origin] for name, values in fits.parameters.items()}
        statuses = fits.statuses.take(fit_of_origin)
        empirical = self._is_empirical
        finite = np.isfinite(forecasts.covariances.sum(axis=(2, 3)) + forecasts.probabilities).all(axis=1)
        statuses.mark(np.asarray(~finite), "failed", "the recursion of the dependence broke down")
        if empirical or not fits.objective.dynamics.semidefinite:
            statuses.mark(
                ~forecasts.definite, "failed", "the members' covariance matrix is not positive definite"
            )
        forecasts.covariances[statuses.failed()] = np.nan
        regimes = forecasts.regimes if self.regime_count else None
        whitened = lru_cache(1)(fits.whitened)
        if self.regime_count:
            parameters |= {f"filtered_{k}": column for k, column in enumerate(forecasts.filtered.T, 1)}
        distribution = EllipticalDistribution(
            forecasts.covariances, forecasts.probabilities, parameters.get("nu")
        )

        def walk_from(origin: int, draws: Draws) -> Iterator[Floats]:
            pool = (
                whitened(int(fit_of_origin[origin]))
                if empirical
                else distribution.spherical(origin, draws)[0]
            )
            return fits.walk(origin, draws, pool)

        walk = walk_from if len(margins.names) <= _MOST_WALKED else None
        if empirical:
            mean = (forecasts.probabilities[..., None, None] * forecasts.covariances).sum(axis=1)
            return FilteredJoint(margins, parameters, statuses, mean, whitened, regimes=regimes, walk=walk)
        return EllipticalJoint(margins, parameters, statuses, distribution, regimes=regimes, walk=walk)

    def fit(self, margins: Margins) -> Fit:
        return with_errors(estimate(self._objective(len(margins.names)), margins, FULL))


@dataclass(frozen=True)
class DynamicCorrelation(DynamicDependence):
    def generate(
        self, parameters: Mapping[str, float], members: int, days: int, random: np.random.Generator
    ) -> tuple[Floats, Ints | None]:
        """Residuals without outliers, so no recursion is bounded. They are normal unless dist=t."""
        if members < 2:
            raise InputError(f"{self.name} generates at least 2 members, not {members}.")
        dynamics = replace(self._dynamics(members), robust=False)
        residuals, regimes = generate(dynamics, self._criterion().student, parameters, days, random)
        return residuals, regimes if self.regime_count else None


@dataclass(frozen=True)
class DynamicCovariance(DynamicDependence):
    def estimate(self, margins: Margins) -> Joint:
        joint = super().estimate(margins)
        last = margins.windows.known - 1
        # The other members keep the portfolio moving, so the checks on its forecast miss an idle member.
        for member in margins.members:
            changes = np.cumsum(np.diff(member.windows.returns, prepend=np.nan) != 0)
            reason = f"a member has not moved for {_IDLE_DAYS} days, so its variance is dying away"
            joint.statuses.mark(changes[last] == changes[last - _IDLE_DAYS + 1], "boundary", reason)
        return joint

    def check_margin(self, volatility: Volatility | None, distribution: Distribution | None) -> None:
        if volatility:
            raise InputError(
                f"{self.name} models the variances itself, so it follows no {volatility.name}. "
                f"Use it alone or after a mean, or use {volatility.name}+dcc."
            )
        if distribution and distribution != Normal():
            raise InputError(
                f"{self.name} gives the joint distribution. "
                f"Leave out {distribution.name}, and use its option dist."
            )
