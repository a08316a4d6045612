"""One copula fitted to a whole sample, with standard errors and tests of its fit."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._base.checks import as_list
from nightvar._base.errors import InputError, NoFitError
from nightvar._numerics.stats.ranks import count_below, kendall, ranked
from nightvar._numerics.stats.uniformity import SpecificationTest
from nightvar.models._base.fit import Fit
from nightvar.models._base.intervals import IntervalOptions
from nightvar.models._multivariate.copulas import goodness_of_fit
from nightvar.models._multivariate.copulas.distributions import EmpiricalCopula, ParametricCopula
from nightvar.models._multivariate.copulas.dynamics import on_days
from nightvar.models._multivariate.copulas.estimation import CopulaEstimate, CopulaEstimator
from nightvar.models._multivariate.copulas.full_likelihood import FullLikelihood, with_points
from nightvar.models._multivariate.copulas.rolling import choices, measures, parameter_names
from nightvar.models._multivariate.dependence_fit import CopulaFunctions
from nightvar.models._multivariate.margins import Margins
from nightvar.models._multivariate.outcomes import failed_fit
from nightvar.models._multivariate.sandwich import free_directions, reported_errors

_RESAMPLES = 200
_CDF_DRAWS = 100_000
_MOST_WITH_ERRORS = 50
"""Members. The Hessian grows with the fourth power of their number."""


@dataclass(frozen=True, eq=False, repr=False)
class CopulaFit(CopulaFunctions):
    """`diagnostics` holds Kendall's tau and the tail dependence, and any rotation that the fit chose."""

    family: str = ""
    """The family that was named, or that `auto` chose."""
    _sample: tuple[CopulaEstimator, CopulaEstimate, Floats] | None = None

    def _usable_sample(self) -> tuple[CopulaEstimator, CopulaEstimate, Floats]:
        self._usable_distribution()
        if self._sample is None:
            raise InputError("The empirical copula is the sample itself, so it has no fit to test.")
        return self._sample

    def distances(self, corners: float | Iterable[float] = (1.0, 0.2, 0.1, 0.05)) -> "pd.Series[float]":
        """To the empirical copula, where all the members are below each corner. Smaller is better."""
        _, estimate, u = self._usable_sample()
        if estimate.dynamics:
            raise InputError("A time-varying copula has no single distribution function. Use tests().")
        asked = as_list(corners)
        if not all(isinstance(corner, int | float) and 0 < corner <= 1 for corner in asked):
            raise InputError(f"A corner must be above 0 and at most 1, not {corners!r}.")
        with np.errstate(all="ignore"):
            distances = [
                goodness_of_fit.empirical_distance(estimate.family, estimate.values, u, corner)
                for corner in asked
            ]
        return pd.Series(distances, pd.Index(asked, name="corner"), name="distance")

    def tests(self, *, draws: int = 199, seed: int = 0) -> pd.DataFrame:
        """Tests of the family, with p-values from refits to `draws` samples from the fitted copula.

        They use ranks, so that a poor margin does not count against the copula.
        """
        estimator, estimate, u = self._usable_sample()
        random = IntervalOptions("bootstrap", 0.95, draws, seed).random()
        method = "cml" if estimator.method in ("ifm", "full") else estimator.method
        estimator = replace(estimator.only(estimate.candidate), method=method)
        simulated = []
        with np.errstate(all="ignore"):
            try:
                estimate = estimator.fit(ranked(u))
            except NoFitError as error:
                raise InputError(f"The copula cannot be tested on ranks: {error}.") from None
            observed = _statistics(estimate, ranked(u))
            for _ in range(draws):
                sample = ranked(estimate.generate(len(u), random))
                with suppress(NoFitError):
                    simulated.append(list(_statistics(estimator.fit(sample), sample).values()))
        beyond = (np.reshape(simulated, (-1, len(observed))) >= list(observed.values())).sum(axis=0)
        tests = [
            SpecificationTest(name, value, (1 + count) / (1 + len(simulated)), "the copula is of this family")
            for (name, value), count in zip(observed.items(), beyond, strict=True)
        ]
        return pd.DataFrame(tests).set_index("test")

    def _pair_cdfs(self, pairs: list[list[int]], points: Floats) -> list[tuple[Floats, Floats]]:
        _, copula, u = self._usable_sample()
        with np.errstate(all="ignore"):
            if u.shape[1] == 2 and not copula.dynamics:
                fitted = [copula.family.cdf(copula.values, points)]
            else:
                draws = copula.generate(_CDF_DRAWS, np.random.default_rng(0))
                fitted = [count_below(draws[:, pair], points) / _CDF_DRAWS for pair in pairs]
        ranks = ranked(u)
        empirical = [count_below(ranks[:, pair], points) / len(u) for pair in pairs]
        return list(zip(fitted, empirical, strict=True))


def _statistics(estimate: CopulaEstimate, u: Floats) -> dict[str, float]:
    kolmogorov, anderson = goodness_of_fit.rosenblatt_statistics(estimate.rosenblatt(u))
    statistics = {"rosenblatt_kolmogorov": kolmogorov, "rosenblatt_anderson_darling": anderson}
    if estimate.dynamics is None:
        statistics["empirical_distance"] = goodness_of_fit.empirical_distance(
            estimate.family, estimate.values, u
        )
        statistics["kendall_distance"] = goodness_of_fit.kendall_distance(estimate.family, estimate.values, u)
    return statistics


def _days(names: tuple[str, ...], u: Floats, estimate: CopulaEstimate | None = None) -> dict[str, Floats]:
    paths = zip(estimate.family.parameters, estimate.paths(u), strict=True) if estimate else ()
    return dict(zip(names, u.T, strict=True)) | {p.name: path[:-1] for p, path in paths if np.ndim(path)}


def empirical_fit(margins: Margins) -> CopulaFit:
    u = margins.uniforms(0)
    nothing = pd.Series(dtype=float)
    return CopulaFit(
        params=nothing,
        std_errors=nothing,
        robust_std_errors=nothing,
        loglik=math.nan,
        nobs=len(u),
        status="ok",
        reason="",
        estimated=0,
        diagnostics=pd.Series({"tau": kendall(u)[0, 1]} if u.shape[1] == 2 else {}, dtype=float),
        family="empirical",
        members=margins.names,
        _distribution=EmpiricalCopula(u),
        _days=partial(_days, margins.names, ranked(u)),
    )


def parametric_fit(estimator: CopulaEstimator, margins: Margins) -> Fit:
    u = estimator.prepared(margins.uniforms(0))
    try:
        estimate = estimator.fit(u)
        full = FullLikelihood(margins, 0, estimate) if estimator.method == "full" else None
    except NoFitError as error:
        return failed_fit(len(u), str(error), CopulaFit)
    if full:
        estimate = full.fitted
        u = full.uniforms(full.point)
    reasons = list(estimate.model.binding(estimate.values).values())
    loglik = estimate.loglik
    if full:
        params, errors = _full_errors(full, margins.names)
        # The margins' own fits count their likelihoods at the first step's estimates.
        loglik = loglik + sum(full.gains)
        statuses = with_points(margins, {0: full}).statuses
        reasons += filter(None, [statuses.pairs[statuses.codes[0]][1]])
    else:
        params = pd.Series(estimate.report(estimate.values))
        errors = _errors(estimator, estimate, u)
    if not (estimate.dynamics or full):
        params = params.set_axis(parameter_names(estimate.family, margins.names))
    plain, robust = (pd.Series(column, params.index).where(lambda error: error > 1e-12) for column in errors)
    static = {} if estimate.dynamics else measures(estimate.family, estimate.values)
    held = estimate.dynamics.held(u) if estimate.dynamics else []
    return CopulaFit(
        params=params,
        std_errors=plain,
        robust_std_errors=robust,
        loglik=loglik,
        nobs=len(u),
        status="boundary" if reasons else "ok",
        reason=reasons[0] if reasons else "",
        estimated=len(estimate.values) - len(held),
        diagnostics=pd.Series(static | choices(estimator, estimate), dtype=float),
        _is_density=estimator.method not in ("wmle", "wmde"),
        family=estimate.candidate.name,
        members=margins.names,
        _distribution=ParametricCopula(estimate.family, on_days(estimate.paths(u), -1)),
        _days=partial(_days, margins.names, u, estimate),
        _sample=(estimator, estimate, u),
    )


def _errors(estimator: CopulaEstimator, estimate: CopulaEstimate, u: Floats) -> list[Floats]:
    """Plain and robust standard errors. A parameter on a bound counts as known."""
    model = estimate.model
    known = list(estimate.model.binding(estimate.values))
    if u.shape[1] > _MOST_WITH_ERRORS:
        return [np.full(len(estimate.values), np.nan)] * 2
    if estimator.method != "ifm" and not estimate.dynamics:
        spread = _bootstrap(estimator.only(estimate.candidate), u, len(estimate.values))
        spread[known] = np.nan
        return [spread] * 2

    def reported(point: Floats) -> Floats:
        return np.array(list(estimate.report(model.values(point)).values()))

    known += estimate.dynamics.held(u) if estimate.dynamics else []
    free = np.delete(np.eye(len(estimate.values)), known, axis=1)
    scores, hessian = model.scores_and_hessian(estimate.values, u)
    return reported_errors(scores, hessian, free, reported, model.point(estimate.values))


def _bootstrap(estimator: CopulaEstimator, u: Floats, count: int) -> Floats:
    """Standard errors of a rank-based estimator, for which the Hessian misses the noise in the ranks."""
    random = np.random.default_rng(0)
    estimates = []
    for _ in range(_RESAMPLES):
        with suppress(NoFitError):
            estimates.append(estimator.fit(ranked(u[random.integers(0, len(u), len(u))])).values)
    return np.std(estimates, axis=0, ddof=1) if len(estimates) > _RESAMPLES / 2 else np.full(count, np.nan)


def _full_errors(full: FullLikelihood, names: tuple[str, ...]) -> tuple["pd.Series[float]", list[Floats]]:
    def reported(point: Floats) -> Floats:
        return np.array(list(full.report(point, names).values()))

    params = pd.Series(full.report(full.point, names) | full.fitted.report(full.fitted.values))
    scores, hessian = full.scores_and_hessian()
    directions = free_directions(full.region, full.point)
    return params, reported_errors(scores, hessian, directions, reported, full.point)
