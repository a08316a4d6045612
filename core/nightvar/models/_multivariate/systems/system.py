"""What `vecar` and `vecm` share: a fitted system of equations for the members' returns, and its forecasts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.stats.least_squares import Regression
from nightvar._numerics.stats.matrices import principal_root, unit_diagonal
from nightvar.data._inputs.members import Members
from nightvar.models._base.estimators import WholeModel
from nightvar.models._base.fit import Fit
from nightvar.models._base.prediction import Prediction
from nightvar.models._base.windows import Windows
from nightvar.models._estimation.filtering import NO_VARIATION
from nightvar.models._estimation.samples import standardise
from nightvar.models._multivariate.covariance.robust import Scatter
from nightvar.models._multivariate.covariance.standard_errors import standard_errors
from nightvar.models._multivariate.draws import Draws
from nightvar.models._multivariate.elliptical import EllipticalDistribution, closed_form
from nightvar.models._multivariate.outcomes import FitOutcome, by_origin, failed_fit
from nightvar.models._multivariate.simulated import simulated_prediction
from nightvar.models._spec.grammar import format_part

_MOST_LAGS = 10
EXPLOSIVE = "the fitted system is explosive"
_MOST_MEMBERS = 50
_MOST_STORED = 150


class ThresholdSwitch(NamedTuple):
    threshold: float
    on_change: bool
    """Whether the gap's last change sets the regime, and not the gap."""
    loadings_below: Floats


@dataclass(frozen=True, eq=False)
class System:
    """A day's return is `drift + gaps @ loadings + sum(earlier returns @ lags) + a normal shock`.

    The gaps are `log prices @ relations + offsets`. Log prices and time are 0 on the eve of the window.
    """

    drift: Floats
    """2 x members: a constant, and a slope in time. The offsets are laid out likewise."""
    lags: Floats
    covariance: Floats
    relations: Floats
    offsets: Floats
    loadings: Floats
    switch: ThresholdSwitch | None = None

    def sums(self, past: Floats, shocks: Iterator[Floats]) -> Floats:
        """The sum of the returns that follow `past`. Each day's shocks are paths x members."""
        start = past.sum(axis=0)
        recent = list(past[::-1][: max(len(self.lags), 1)])
        total = np.zeros_like(start)
        for time, shock in enumerate(shocks, len(past) + 1):
            gaps = (start + total) @ self.relations + self.offsets[0] + self.offsets[1] * time
            correction = gaps @ self.loadings
            if self.switch:
                signal = recent[0] @ self.relations if self.switch.on_change else gaps
                correction = np.where(
                    signal >= self.switch.threshold, correction, gaps @ self.switch.loadings_below
                )
            today = self.drift[0] + self.drift[1] * time + correction + shock
            for earlier, matrix in zip(recent, self.lags, strict=False):
                today = today + earlier @ matrix
            recent = [today, *recent[:-1]]
            total = total + today
        return np.asarray(total)

    def mean(self, past: Floats, horizon: int) -> Floats:
        """The expected sum of the next returns. Exact for one day, or without a switch."""
        return self.sums(past, iter(np.zeros((horizon, past.shape[1]))))

    def covariance_over(self, horizon: int) -> Floats:
        """The covariance of that sum. Exact for one day, or without a switch."""
        size = len(self.covariance)
        response = np.eye(size)
        total = self.covariance.copy()
        recent = [response, *np.zeros_like(self.lags[1:])]
        for _ in range(1, horizon):
            today = response @ self.relations @ self.loadings
            for earlier, matrix in zip(recent, self.lags, strict=False):
                today += earlier @ matrix
            recent = [today, *recent[:-1]]
            response = response + today
            total += response.T @ self.covariance @ response
        return total

    def largest_root(self) -> float:
        """The largest root of the stationary part (gaps and returns), so common trends do not count."""
        size, rank = self.relations.shape
        lags = len(self.lags)
        today = np.vstack([self.loadings, *self.lags])
        companion = np.eye(len(today), k=size)
        companion[:rank], companion[:, :rank] = 0.0, 0.0
        companion[:, :rank] = today @ self.relations + np.eye(len(today), rank)
        if lags:
            companion[:, rank : rank + size] = today
        return float(np.abs(np.linalg.eigvals(companion)).max(initial=0.0))

    def shocks(self, horizon: int, draws: Draws) -> Iterator[Floats]:
        """A Brownian bridge: quasi-random points fix the sum, which matters most, and the days share it."""
        root = principal_root(self.covariance).T
        random = draws.random()
        left = math.sqrt(horizon) * special.ndtri(draws.uniforms(len(root)))
        for days in range(horizon, 0, -1):
            today = left / days + math.sqrt(1 - 1 / days) * random.standard_normal(left.shape)
            left = left - today
            yield today @ root


@dataclass(frozen=True, eq=False)
class SystemEstimate:
    system: System
    regression: Regression
    terms: Sequence[str]
    """A name for each regressor, with `{}` for the member whose equation it is in."""
    others: Mapping[str, float] = field(default_factory=dict)
    """Further parameters."""
    chosen: Mapping[str, float] = field(default_factory=dict)
    """An order or a rank, which is stored however many members there are."""
    estimated_apart: int = 0
    """How many parameters were estimated outside the regression."""
    boundary_reason: str = ""
    """The reason for the status `boundary`."""

    def named(self, names: Sequence[str], coefficients: Floats, covariance: Floats) -> dict[str, float]:
        """Estimates or errors by name. `covariance` has variances on its diagonal, correlations off it."""
        named = {
            term.replace("{}", name, 1): value
            for term, row in zip(self.terms, coefficients.tolist(), strict=True)
            for name, value in zip(names, row, strict=True)
        }
        named |= {f"variance[{name}]": covariance[i, i] for i, name in enumerate(names)}
        pairs = ((i, j) for i in range(len(names)) for j in range(i + 1, len(names)))
        return named | {f"rho[{names[i]},{names[j]}]": covariance[i, j] for i, j in pairs}

    def parameters(self, names: Sequence[str]) -> dict[str, float]:
        shown = unit_diagonal(self.system.covariance)
        np.fill_diagonal(shown, np.diag(self.system.covariance))
        return {**self.chosen, **self.others, **self.named(names, self.regression.coefficients, shown)}


def lag_terms(names: Sequence[str], lags: int) -> list[str]:
    return [f"ar{lag}[{{}},{name}]" for lag in range(1, lags + 1) for name in names]


@dataclass(frozen=True)
class SystemModel(WholeModel, ABC):
    joint = True

    p: int = 1

    def __post_init__(self) -> None:
        if not 1 <= self.p <= _MOST_LAGS:
            raise InputError(f"{self.name}'s p must be from 1 to {_MOST_LAGS}, not {self.p}.")

    @abstractmethod
    def estimate(self, returns: Floats, names: Sequence[str]) -> SystemEstimate:
        """Raises InputError, with the reason for the status `failed`."""

    @abstractmethod
    def inference(
        self, returns: Floats, names: Sequence[str], estimate: SystemEstimate
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Standard errors of `estimate.others`, and diagnostics."""

    def least_window(self, level: float) -> int:
        return 30 + 5 * self.p

    def regression(self, members: Members) -> Regression:
        return self.estimate(np.array(members.returns, order="C"), members.names).regression

    def _check_members(self, count: int) -> None:
        if count > _MOST_MEMBERS:
            raise InputError(f"it takes up to {_MOST_MEMBERS}.")

    def _estimates(self, windows: Windows) -> Iterator[SystemEstimate | str]:
        """For each fit, its estimate or why it failed."""
        assert windows.members
        names = windows.members.names
        flat = np.isnan([standardise(member, centred=True).scales for member in windows.of_members()]).T
        for start, stop, constant in zip(windows.starts, windows.stops, flat, strict=True):
            if constant.any():
                yield f"{names[np.argmax(constant)]}: {NO_VARIATION}"
                continue
            try:
                yield self.estimate(np.array(windows.members.returns[start:stop], order="C"), names)
            except InputError as error:
                yield str(error)
            except np.linalg.LinAlgError:
                yield "the equations have no unique solution"

    def predict(self, windows: Windows) -> Prediction:
        members = windows.members
        horizon = windows.request.horizon
        fit_of = windows.fit_of_origin
        assert members
        size = len(members.names)
        systems = {}
        outcomes = {}
        covariances = np.full((windows.stops.size, size, size), np.nan)
        for fit, estimate in enumerate(self._estimates(windows)):
            if isinstance(estimate, str):
                outcomes[fit] = FitOutcome("failed", estimate)
                continue
            few = size**2 * (self.p + 1) <= _MOST_STORED
            stored = estimate.parameters(members.names) if few else estimate.chosen
            reason = estimate.boundary_reason
            outcomes[fit] = FitOutcome("boundary" if reason else "ok", reason, stored)
            systems[fit] = estimate.system
            covariances[fit] = estimate.system.covariance_over(horizon)

        def past(origin: int) -> Floats:
            return np.array(
                members.returns[windows.starts[fit_of[origin]] : windows.known[origin]], order="C"
            )

        means = np.full((fit_of.size, size), np.nan)
        for origin, fit in enumerate(fit_of.tolist()):
            if fit in systems:
                means[origin] = systems[fit].mean(past(origin), horizon)
        shocks = EllipticalDistribution.of(covariances[fit_of])
        by_paths = horizon > 1 and any(system.switch for system in systems.values())
        if not (by_paths or members.exact):
            return closed_form(windows, means, shocks, *by_origin(outcomes, windows))

        def returns_at(origin: int) -> Floats:
            draws = Draws.at(windows, format_part(self), origin)
            system = systems[int(fit_of[origin])]
            if by_paths:
                return system.sums(past(origin), system.shocks(horizon, draws))
            return np.asarray(means[origin] + shocks.draw(origin, draws))

        return simulated_prediction(windows, returns_at, *by_origin(outcomes, windows))

    def fit(self, windows: Windows) -> Fit:
        assert windows.members
        if isinstance(estimate := next(self._estimates(windows)), str):
            return failed_fit(windows.returns.size, estimate)
        names, regression = windows.members.names, estimate.regression
        params = pd.Series(estimate.parameters(names), dtype=float)
        days, size = regression.residuals.shape
        others, diagnostics = self.inference(windows.members.returns, names, estimate)
        plain, robust = _covariance_errors(regression.residuals, np.diag(estimate.system.covariance))
        plain_errors = estimate.named(names, regression.errors(), plain) | others
        robust_errors = estimate.named(names, regression.robust_errors(), robust)
        return Fit(
            params=params,
            std_errors=pd.Series(plain_errors).reindex(params.index),
            robust_std_errors=pd.Series(robust_errors).reindex(params.index),
            loglik=regression.loglik,
            nobs=days,
            status="boundary" if estimate.boundary_reason else "ok",
            reason=estimate.boundary_reason,
            estimated=regression.coefficients.size + size * (size + 1) // 2 + estimate.estimated_apart,
            diagnostics=pd.Series(diagnostics, dtype=float),
        )


def _covariance_errors(residuals: Floats, variances: Floats) -> list[Floats]:
    """Plain and robust: of the variances on the diagonal, and of the correlations off it."""
    z = residuals / np.sqrt((residuals**2).mean(axis=0))
    scatter = Scatter(np.zeros(len(variances)), z.T @ z / len(z))
    both = standard_errors(z, scatter, None, free_nu=False, free_scale=True)
    return [
        np.where(np.eye(len(variances)), variances * errors.variances, errors.correlations) for errors in both
    ]
