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
from nightvar._numerics.stats.ranks import kendall, ranked
from nightvar._numerics.stats.uniformity import Test
from nightvar.models._base.fit import Fit
from nightvar.models._base.intervals import Sampling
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
_MOST_WITH_ERRORS = 50
"""Members. The Hessian grows with the fourth power of their number."""


@dataclass(frozen=True, eq=False, repr=False)
class CopulaFit(CopulaFunctions):
    """`diagnostics` holds Kendall's tau and the tail dependence, and any rotation that the fit chose."""

    family: str = ""
    """The one that was named, or that `auto` chose."""
    _sample: tuple[CopulaEstimator, CopulaEstimate, Floats] | None = None

    def _usable_sample(self) -> tuple[CopulaEstimator, CopulaEstimate, Floats]:
        self._usable_distribution()
        if self._sample is None:
            raise InputError("The empirical copula is the sample itself, so it has no fit to test.")
        return self._sample

    def distances(self, corners: float | Iterable[float] = (1.0, 0.2, 0.1, 0.05)) -> "pd.Series[float]":
        """To the empirical copula, where all the members are below each corner. Smaller is better."""
        _, found, u = self._usable_sample()
        if found.dynamics:
            raise InputError("A time-varying copula has no single distribution function. Use tests().")
        asked = as_list(corners)
        if not all(isinstance(each, int | float) and 0 < each <= 1 for each in asked):
            raise InputError(f"A corner must be above 0 and at most 1, not {corners!r}.")
        with np.errstate(all="ignore"):
            distances = [
                goodness_of_fit.empirical_distance(found.family, found.values, u, each) for each in asked
            ]
        return pd.Series(distances, pd.Index(asked, name="corner"), name="distance")

    def tests(self, *, draws: int = 199, seed: int = 0) -> pd.DataFrame:
        """Tests of the family, with p-values from refits to `draws` samples from the fitted copula.

        They use ranks, so that a poor margin does not count against the copula.
        """
        estimator, found, u = self._usable_sample()
        random = Sampling("bootstrap", 0.95, draws, seed).random()
        method = "cml" if estimator.method in ("ifm", "full") else estimator.method
        estimator, simulated = replace(estimator.only(found.candidate), method=method), []
        with np.errstate(all="ignore"):
            try:
                found = estimator.fit(ranked(u))
            except NoFitError as error:
                raise InputError(f"The copula cannot be tested on ranks: {error}.") from None
            observed = _statistics(found, ranked(u))
            for _ in range(draws):
                sample = ranked(found.generate(len(u), random))
                with suppress(NoFitError):
                    simulated.append(list(_statistics(estimator.fit(sample), sample).values()))
        beyond = (np.reshape(simulated, (-1, len(observed))) >= list(observed.values())).sum(axis=0)
        tests = [
            Test(name, value, (1 + count) / (1 + len(simulated)), "the copula is of this family")
            for (name, value), count in zip(observed.items(), beyond, strict=True)
        ]
        return pd.DataFrame(tests).set_index("test")


def _statistics(found: CopulaEstimate, u: Floats) -> dict[str, float]:
    kolmogorov, anderson = goodness_of_fit.rosenblatt_statistics(found.rosenblatt(u))
    statistics = {"rosenblatt_kolmogorov": kolmogorov, "rosenblatt_anderson_darling": anderson}
    if found.dynamics is None:
        statistics["empirical_distance"] = goodness_of_fit.empirical_distance(found.family, found.values, u)
        statistics["kendall_distance"] = goodness_of_fit.kendall_distance(found.family, found.values, u)
    return statistics


def _days(names: tuple[str, ...], u: Floats, found: CopulaEstimate | None = None) -> dict[str, Floats]:
    paths = zip(found.family.parameters, found.paths(u), strict=True) if found else ()
    return dict(zip(names, u.T, strict=True)) | {p.name: each[:-1] for p, each in paths if np.ndim(each)}


def empirical_fit(margins: Margins) -> CopulaFit:
    u, nothing = margins.uniforms(0), pd.Series(dtype=float)
    return CopulaFit(
        nothing,
        nothing,
        nothing,
        math.nan,
        len(u),
        "ok",
        "",
        0,
        diagnostics=pd.Series({"tau": kendall(u)[0, 1]} if u.shape[1] == 2 else {}, dtype=float),
        family="empirical",
        members=margins.names,
        _distribution=EmpiricalCopula(u),
        _days=partial(_days, margins.names, ranked(u)),
    )


def parametric_fit(estimator: CopulaEstimator, margins: Margins) -> Fit:
    u = estimator.prepared(margins.uniforms(0))
    try:
        found = estimator.fit(u)
        full = FullLikelihood(margins, 0, found) if estimator.method == "full" else None
    except NoFitError as error:
        return failed_fit(len(u), str(error), CopulaFit)
    if full:
        found, u = full.fitted, full.uniforms(full.point)
    reasons, loglik = list(found.model.binding(found.values).values()), found.loglik
    if full:
        params, errors = _full_errors(full, margins.names)
        # The margins' own fits count their likelihoods at the first step's estimates.
        loglik, statuses = loglik + sum(full.gains), with_points(margins, {0: full}).statuses
        reasons += filter(None, [statuses.pairs[statuses.codes[0]][1]])
    else:
        params, errors = pd.Series(found.report(found.values)), _errors(estimator, found, u)
    if not (found.dynamics or full):
        params = params.set_axis(parameter_names(found.family, margins.names))
    plain, robust = (pd.Series(each, params.index).where(lambda error: error > 1e-12) for each in errors)
    static = {} if found.dynamics else measures(found.family, found.values)
    return CopulaFit(
        params,
        plain,
        robust,
        loglik,
        len(u),
        "boundary" if reasons else "ok",
        reasons[0] if reasons else "",
        len(found.values) - (len(found.dynamics.held(u)) if found.dynamics else 0),
        diagnostics=pd.Series(static | choices(estimator, found), dtype=float),
        _is_density=estimator.method not in ("wmle", "wmde"),
        family=found.candidate.name,
        members=margins.names,
        _distribution=ParametricCopula(found.family, on_days(found.paths(u), -1)),
        _days=partial(_days, margins.names, u, found),
        _sample=(estimator, found, u),
    )


def _errors(estimator: CopulaEstimator, found: CopulaEstimate, u: Floats) -> list[Floats]:
    """Plain and robust. A parameter on a bound counts as known."""
    model, known = found.model, list(found.model.binding(found.values))
    if u.shape[1] > _MOST_WITH_ERRORS:
        return [np.full(len(found.values), np.nan)] * 2
    if estimator.method != "ifm" and not found.dynamics:
        spread = _bootstrap(estimator.only(found.candidate), u, len(found.values))
        spread[known] = np.nan
        return [spread] * 2

    def reported(point: Floats) -> Floats:
        return np.array(list(found.report(model.values(point)).values()))

    known += found.dynamics.held(u) if found.dynamics else []
    free = np.delete(np.eye(len(found.values)), known, axis=1)
    return reported_errors(
        *model.scores_and_hessian(found.values, u), free, reported, model.point(found.values)
    )


def _bootstrap(estimator: CopulaEstimator, u: Floats, count: int) -> Floats:
    """The Hessian says nothing of these estimators, and misses the noise in the ranks."""
    random, estimates = np.random.default_rng(0), []
    for _ in range(_RESAMPLES):
        with suppress(NoFitError):
            estimates.append(estimator.fit(ranked(u[random.integers(0, len(u), len(u))])).values)
    return np.std(estimates, axis=0, ddof=1) if len(estimates) > _RESAMPLES / 2 else np.full(count, np.nan)


def _full_errors(full: FullLikelihood, names: tuple[str, ...]) -> tuple["pd.Series[float]", list[Floats]]:
    def reported(point: Floats) -> Floats:
        return np.array(list(full.report(point, names).values()))

    params = pd.Series(full.report(full.point, names) | full.fitted.report(full.fitted.values))
    return params, reported_errors(
        *full.scores_and_hessian(), free_directions(full.region, full.point), reported, full.point
    )
