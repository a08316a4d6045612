"""Fit the candidates to one window, and choose between them."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.errors import NoFitError
from nightvar._numerics.stats.interpolated import normal_scores
from nightvar._numerics.stats.ranks import count_below, kendall, mean_correlation, ranked, spearman
from nightvar.models._estimation.samples import ROUNDED
from nightvar.models._multivariate.copulas.catalogue import Candidate
from nightvar.models._multivariate.copulas.dynamics import CopulaDynamics, on_days
from nightvar.models._multivariate.copulas.families.combined import MixtureFamily
from nightvar.models._multivariate.copulas.families.family import CopulaFamily, Parametrised, Values
from nightvar.models._multivariate.copulas.goodness_of_fit import empirical_distance, kendall_distance
from nightvar.models._multivariate.covariance.robust import outlier_free

Method = Literal["ifm", "cml", "tau", "rho", "distance", "wmle", "wmde", "full"]
SelectionCriterion = Literal["aic", "bic", "distance", "kendall"]

_DISTANCE_WEIGHT = 100.0
"""Scales the sum of squares like a log-likelihood, for which the optimiser's tolerances are set."""


@dataclass(frozen=True, eq=False)
class CopulaEstimate:
    candidate: Candidate
    values: list[float]
    """The family's parameters, or those of its dynamics."""
    loglik: float
    dynamics: CopulaDynamics | None = None

    @property
    def family(self) -> CopulaFamily:
        return self.candidate.family

    @property
    def model(self) -> Parametrised:
        return self.dynamics or self.family

    def report(self, values: Values) -> dict[str, float]:
        if self.dynamics:
            return self.dynamics.report(values)
        return {p.name: value for p, value in zip(self.family.parameters, values, strict=True)}

    def paths(self, u: Floats) -> list[Any]:
        """The family's parameters on each day of `u` and the day after. A constant one is a number."""
        return self.dynamics.paths(self.family, u)(self.report(self.values)) if self.dynamics else self.values

    def rosenblatt(self, u: Floats) -> Floats:
        return self.family.rosenblatt(on_days(self.paths(u), slice(-1)), u)

    def walk(self, past: Floats, independent: Floats) -> Floats:
        """The days that follow `past` under the dynamics, from uniforms of days x paths x 2."""
        assert self.dynamics

        def draw(day: int, values: Values) -> Floats:
            return self.family.inverse_rosenblatt(values, independent[day])

        return self.dynamics.walk(self.family, self.report(self.values), past, independent.shape[:2], draw)

    def generate(self, days: int, random: np.random.Generator) -> Floats:
        if self.dynamics:
            return self.dynamics.generate(self.family, self.report(self.values), days, random)
        return self.family.sample(self.values, random.random((days, self.family.width)))


Starts = dict[Candidate, list[float]]


@dataclass(frozen=True)
class CopulaEstimator:
    candidates: tuple[Candidate, ...]
    method: Method = "ifm"
    select: SelectionCriterion = "aic"
    corner: float = 1.0
    dynamics: type[CopulaDynamics] | None = None

    def prepared(self, u: Floats, days: int | None = None) -> Floats:
        """What the method sees of the margins' uniforms, of which the first `days` are the window."""
        if self.method not in ("ifm", "full"):
            return ranked(u, days)
        # With several maxima, rounding errors can steer the search. A grid makes them the same in any unit.
        return special.ndtr(special.ndtri(u) + ROUNDED - ROUNDED) if self.dynamics else u

    def only(self, candidate: Candidate) -> "CopulaEstimator":
        """The same estimator with one candidate, which is tried whatever the sign of the dependence."""
        return replace(self, candidates=(replace(candidate, sign=0),))

    def fit(self, u: Floats, starts: Starts | None = None) -> CopulaEstimate:
        """Fit `prepared` uniforms. `starts` carries each candidate's estimate from one window to the next."""
        if not (np.ptp(u, axis=0) > 0).all():
            raise NoFitError("a member's residuals do not vary")
        dependence, estimate = self._estimator(u, {} if starts is None else starts)
        wrong_sign = 1 if dependence < 0 else -1
        fits, failure = [], None
        for candidate in self.candidates:
            if candidate.sign != wrong_sign:
                try:
                    fits.append(CopulaEstimate(candidate, *estimate(candidate)))
                except NoFitError as error:
                    failure = error
        if not fits:
            raise NoFitError(str(failure))
        best = fits[0] if len(fits) == 1 else min(fits, key=lambda fit: self._score(fit, u))
        if self.dynamics is None:
            return best
        dynamics = self.dynamics.around(best.family, best.values, u)
        return CopulaEstimate(best.candidate, *dynamics.estimate(u), dynamics)

    def _score(self, fit: CopulaEstimate, u: Floats) -> float:
        if self.select == "distance":
            return empirical_distance(fit.family, fit.values, u, self.corner)
        if self.select == "kendall":
            return kendall_distance(fit.family, fit.values, u)
        return len(fit.values) * (2 if self.select == "aic" else math.log(len(u))) - 2 * fit.loglik

    def _estimator(
        self, u: Floats, starts: Starts
    ) -> tuple[float, Callable[[Candidate], tuple[list[float], float]]]:
        """A number with the sign of the dependence, and a function that fits one candidate.

        The function returns the candidate's values and their log-likelihood.
        """
        method = self.method
        kept = without_outliers(u) if method in ("wmle", "wmde") else u

        def scored(family: CopulaFamily, values: list[float], days: Floats) -> tuple[list[float], float]:
            return values, float(family.likelihood(days)(values).sum())

        if method == "tau" or method == "rho":
            measure = method
            sample = kendall(u) if method == "tau" else spearman(u)
            return sample[0, 1], lambda form: scored(form.family, form.family.invert(measure, sample, u), u)
        if method in ("distance", "wmde"):
            empirical = count_below(u, kept) / len(u)
            return mean_correlation(kept), lambda form: scored(
                form.family, _nearest(form.family, kept, empirical), kept
            )
        signed = any(form.sign for form in self.candidates)
        return mean_correlation(kept) if signed else 0.0, lambda form: _likeliest(form, kept, starts)


def without_outliers(u: Floats) -> Floats:
    kept = u[outlier_free(normal_scores(u), "stahel_donoho")]
    if len(kept) < len(u) / 2 or not (np.ptp(kept, axis=0) > 0).all():
        raise NoFitError("too few days are left without the outliers")
    return np.asarray(kept)


def _nearest(family: CopulaFamily, points: Floats, empirical: Floats) -> list[float]:
    def closeness(values: Values) -> float:
        return -_DISTANCE_WEIGHT * float(((family.cdf(values, points) - empirical) ** 2).sum())

    return family.maximise_objective(closeness, family.start(points))[0]


def _likeliest(candidate: Candidate, u: Floats, starts: Starts) -> tuple[list[float], float]:
    family, warm_fit = candidate.family, None
    if candidate in starts:
        with suppress(NoFitError):
            warm_fit = family.maximise(u, starts.pop(candidate))
    values, loglik = warm_fit or family.maximise(u, family.start(u))
    # A mixture's likelihood has several maxima. A warm start would stay at one that is no longer the highest.
    if not isinstance(family, MixtureFamily):
        starts[candidate] = values
    return values, loglik
