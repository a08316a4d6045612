import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from nightvar._base.arrays import Bools, Floats
from nightvar._base.errors import InputError
from nightvar._numerics.stats.matrices import is_singular, unit_diagonal
from nightvar.models._base.fit import Fit
from nightvar.models._base.kinds import Dependence
from nightvar.models._distributions.student import LEAST_NU, MOST_NU
from nightvar.models._estimation.likelihood import ConstantVariance
from nightvar.models._estimation.samples import ROUNDED
from nightvar.models._mean.const import Const
from nightvar.models._multivariate.covariance import robust, skew_t
from nightvar.models._multivariate.covariance.multivariate_t import (
    fit_nu,
    fit_radius,
    fit_student,
    log_density,
)
from nightvar.models._multivariate.covariance.robust import Scatter
from nightvar.models._multivariate.covariance.skew_t import MultivariateSkewT
from nightvar.models._multivariate.covariance.standard_errors import standard_errors
from nightvar.models._multivariate.elliptical import EllipticalDistribution
from nightvar.models._multivariate.joint_distributions import EllipticalJoint, Joint, SkewTJoint
from nightvar.models._multivariate.margins import Margins
from nightvar.models._multivariate.outcomes import FitOutcome, by_origin, failed_fit
from nightvar.models._spec.registry import register

_FEW_MEMBERS = 10
_MOST_SEARCHED = 50
_DEPENDENT = "the members are linearly dependent, or outnumber the window's days"
_FLAT = "the covariance collapses, since too many days lie in a hyperplane, as stale prices do"


class _FreeMoments(NamedTuple):
    """For each member, which moments its margin leaves for the joint distribution to estimate."""

    variance: Bools
    location: Bools

    @classmethod
    def of(cls, margins: Margins) -> "_FreeMoments":
        fitted = [member.fits.likelihood for member in margins.members if member.fits]
        variance = np.array([isinstance(likelihood.volatility, ConstantVariance) for likelihood in fitted])
        return cls(variance, variance & [type(likelihood.mean) is Const for likelihood in fitted])


class _EllipticalFit(NamedTuple):
    scatter: Scatter
    nu: float | None


@register
@dataclass(frozen=True)
class Covariance(Dependence):
    """Multivariate normal, t or skew t, classical or robust; after a volatility, constant correlation.

        z = m + g * (V - 1) + sqrt(V) * N

    z is the vector of standardised residuals, m its mean, and N a normal vector with mean 0 and a constant
    covariance. V is 1 for dist=normal, and otherwise inverse gamma with shape nu / 2 and mean 1. The skews g
    are 0 unless dist=ghskewt. After a volatility, m is 0 and each member of z has variance 1.

    Parameters
    ----------
    dist
        normal, t, or ghskewt for the generalised hyperbolic skew t.
    nu
        The degrees of freedom of t or ghskewt. By default they are estimated.
    estimator
        ml is maximum likelihood. mcd (minimum covariance determinant) and stahel_donoho leave out the
        outlying days. kendall uses medians, median absolute deviations and Kendall's tau.

    References
    ----------
    Bollerslev (1990), for constant correlation. Rousseeuw and Van Driessen (1999), for mcd.

    Examples
    --------
    >>> fit = nightvar.fit(panel[["JPY", "USD"]], "garch+covariance(dist=t)")
    >>> fit.dependence.params.round(1).to_dict()
    {'rho[JPY,USD]': 0.5, 'nu': 8.6}
    """

    name = "covariance"
    source = "Bollerslev (1990)"
    own_distribution = True

    dist: Literal["normal", "t", "ghskewt"] = "normal"
    nu: float | None = None
    estimator: Literal["ml", "mcd", "stahel_donoho", "kendall"] = "ml"

    def __post_init__(self) -> None:
        least, most = self._nu_range
        if self.nu is not None and self.dist == "normal":
            raise InputError("covariance's nu needs dist=t or dist=ghskewt.")
        if self.nu is not None and not least <= self.nu <= most:
            raise InputError(f"covariance's nu must be from {least} to {most:g}, not {self.nu:g}.")
        if self.dist == "ghskewt" and self.estimator != "ml":
            raise InputError(f"{self.estimator} presumes symmetry, so it cannot fit dist=ghskewt.")

    @property
    def _nu_range(self) -> tuple[float, float]:
        return skew_t.NU_RANGE if self.dist == "ghskewt" else (LEAST_NU, MOST_NU)

    def least_window(self, level: float) -> int:
        return 10 if self == Covariance() else 30

    def _check_members(self, count: int) -> None:
        if self.estimator in ("mcd", "stahel_donoho") and count > _MOST_SEARCHED:
            raise InputError(f"{self.estimator} takes up to {_MOST_SEARCHED}. Use estimator=kendall.")
        if self.dist == "ghskewt" and count > _MOST_SEARCHED:
            raise InputError(f"dist=ghskewt takes up to {_MOST_SEARCHED}. Use dist=t.")

    def estimate(self, margins: Margins) -> Joint:
        windows = margins.windows
        size = len(margins.names)
        free = _FreeMoments.of(margins)
        fits = windows.stops.size
        offsets = np.full((fits, size), np.nan)
        matrices = np.full((fits, size, size), np.nan)
        nu = np.full(fits, np.nan)
        outcomes = {}
        skewed = {}
        for fit in margins.usable():
            distribution, outcomes[fit] = self._estimate(
                margins, fit, free, correlations=size <= _FEW_MEMBERS
            )
            if isinstance(distribution, MultivariateSkewT):
                skewed[fit] = distribution
            elif distribution:
                offsets[fit], matrices[fit] = distribution.scatter
                nu[fit] = distribution.nu or np.nan
        if self.dist == "ghskewt":
            return SkewTJoint(margins, *by_origin(outcomes, windows), skewed)
        origins = windows.fit_of_origin
        by_day = EllipticalDistribution.of(matrices[origins], nu[origins] if self.dist == "t" else None)
        return EllipticalJoint(margins, *by_origin(outcomes, windows), by_day, offsets[origins])

    def fit(self, margins: Margins) -> Fit:
        residuals = margins.residuals(0)
        free = _FreeMoments.of(margins)
        days, size = residuals.shape
        distribution, outcome = self._estimate(margins, 0, free, correlations=True)
        if distribution is None:
            return failed_fit(days, outcome.reason)
        params = pd.Series(outcome.parameters, dtype=float)
        plain = sandwich = params * np.nan
        loglik = math.nan
        free_nu = self.dist != "normal" and self.nu is None
        if isinstance(distribution, MultivariateSkewT):
            loglik = distribution.loglik(residuals)
        elif not is_singular(distribution.scatter.covariance):
            densities = log_density(distribution.scatter.distances(residuals), size, distribution.nu)
            loglik = float(densities.sum() - days / 2 * np.linalg.slogdet(distribution.scatter.covariance)[1])
            if self.estimator == "ml":
                errors = standard_errors(
                    residuals,
                    *distribution,
                    free_nu=free_nu and outcome.status == "ok",
                    free_scale=bool(free.variance.all()),
                )
                plain, sandwich = (
                    pd.Series(self._named(margins, 0, free, *error, origin=0.0)).reindex(params.index)
                    for error in errors
                )
        estimated = size * (size - 1) // 2 + free_nu + size * isinstance(distribution, MultivariateSkewT)
        return Fit(
            params=params,
            std_errors=plain,
            robust_std_errors=sandwich,
            loglik=loglik,
            nobs=days,
            status=outcome.status,
            reason=outcome.reason,
            estimated=estimated,
            _is_density=self.estimator == "ml",
        )

    def _estimate(
        self, margins: Margins, fit: int, free: _FreeMoments, *, correlations: bool
    ) -> tuple[_EllipticalFit | MultivariateSkewT | None, FitOutcome]:
        points = margins.residuals(fit)[: margins.days(fit)]
        moments = Scatter(np.zeros(points.shape[1]), points.T @ points / len(points))
        singular = is_singular(moments.covariance)
        distribution = _EllipticalFit(moments, None)
        if self != Covariance():
            if singular:
                return None, FitOutcome("failed", _DEPENDENT)
            if self.estimator in ("mcd", "stahel_donoho") and len(points) < 5 * points.shape[1]:
                return None, FitOutcome("failed", f"{self.estimator} needs five days for each member")
            if self.dist == "ghskewt":
                return self._skewed(margins, fit, free, points + ROUNDED - ROUNDED, correlations)
            if (searched := self._search(points + ROUNDED - ROUNDED, moments, free)) is None:
                return None, FitOutcome("failed", _FLAT)
            distribution = searched
        # Where a volatility model has set the variance, the residuals keep a variance of 1.
        deviations = np.sqrt(np.diag(distribution.scatter.covariance))
        correlation = unit_diagonal(distribution.scatter.covariance)
        deviations[~free.variance] = 1.0
        scatter = Scatter(distribution.scatter.location, correlation * np.outer(deviations, deviations))
        nu = distribution.nu
        if nu and self.nu is None and not free.variance.all():
            nu = fit_nu(scatter.distances(points), len(deviations))
        shown = correlation if correlations else None
        named = self._named(margins, fit, free, scatter.location, deviations**2, shown, nu)
        return _EllipticalFit(scatter, nu), self._outcome(nu, named, _DEPENDENT if singular else "")

    def _skewed(
        self, margins: Margins, fit: int, free: _FreeMoments, points: Floats, correlations: bool
    ) -> tuple[MultivariateSkewT | None, FitOutcome]:
        if (fitted := skew_t.fit_skew_t(points, self.nu, free.location, free.variance)) is None:
            return None, FitOutcome("failed", "the fit of the skew t did not converge")
        distribution, on_bound = fitted
        location, covariance = distribution.scatter
        shown = unit_diagonal(covariance) if correlations else None
        named = self._named(margins, fit, free, location, covariance.diagonal(), shown, distribution.nu)
        asymmetries = zip(margins.names, distribution.skews / np.sqrt(covariance.diagonal()), strict=True)
        named |= {f"asymmetry[{name}]": asymmetry for name, asymmetry in asymmetries}
        return distribution, self._outcome(
            distribution.nu, named, "the asymmetry is at its bound" if on_bound else ""
        )

    def _outcome(self, nu: float | None, named: dict[str, float], reason: str) -> FitOutcome:
        if not reason and self.nu is None and nu in self._nu_range:
            reason = f"nu is at its {'lower' if nu == self._nu_range[0] else 'upper'} bound"
        return FitOutcome("boundary" if reason else "ok", reason, named)

    def _search(self, points: Floats, moments: Scatter, free: _FreeMoments) -> _EllipticalFit | None:
        if self.estimator == "ml":
            student = fit_student(points, moments, self.nu, free.location.astype(np.float64))
        else:
            if self.estimator == "kendall":
                shape = robust.kendall(points)
            else:
                shape = robust.reweighted(points, self.estimator)
            if shape is None:
                return None
            shape = Scatter(shape.location * free.location, shape.covariance)
            if self.dist == "normal":
                return _EllipticalFit(shape, None)
            # A robust matrix is scaled for normal data, so only its shape carries over.
            student = fit_radius(points, shape, self.nu)
        return _EllipticalFit(*student) if student else None

    def _named(
        self,
        margins: Margins,
        fit: int,
        free: _FreeMoments,
        locations: Floats,
        variances: Floats,
        correlations: Floats | None,
        nu: float | None,
        origin: float = 1.0,
    ) -> dict[str, float]:
        """The parameters by name, in the returns' units. Means and variances replace the margins'.

        Standard errors are named the same way, with `origin=0` so that the margin's mean is not added.
        """
        names = margins.names
        day = margins.first_origin(fit)
        named: dict[str, float] = {}
        for j in np.flatnonzero(free.variance) if self != Covariance() else ():
            centre = origin * margins.locations[day, j]
            scale = margins.scales[day, j]
            if free.location[j]:
                named[f"mu[{names[j]}]"] = centre + scale * locations[j]
            named[f"variance[{names[j]}]"] = scale**2 * variances[j]
        if correlations is not None:
            pairs = zip(*np.triu_indices(len(names), 1), strict=True)
            named |= {f"rho[{names[i]},{names[j]}]": correlations[i, j] for i, j in pairs}
        return named if nu is None else named | {"nu": nu}
