from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import InputError, suggest
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.fit import Fit
from nightvar.models._base.kinds import Dependence, Distribution, Volatility
from nightvar.models._multivariate.copulas import catalogue
from nightvar.models._multivariate.copulas.catalogue import Candidate, Name
from nightvar.models._multivariate.copulas.dynamics import CopulaDynamics
from nightvar.models._multivariate.copulas.estimation import CopulaEstimator, Method, SelectionCriterion
from nightvar.models._multivariate.copulas.families.family import CopulaFamily
from nightvar.models._multivariate.copulas.families.multivariate_elliptical import MultivariateElliptical
from nightvar.models._multivariate.copulas.inference import empirical_fit, parametric_fit
from nightvar.models._multivariate.copulas.recursions import Cells, LongMemory, Patton
from nightvar.models._multivariate.copulas.rolling import empirical_joint, parametric_joint
from nightvar.models._multivariate.draws import inside
from nightvar.models._multivariate.joint_distributions import Joint
from nightvar.models._multivariate.margins import Margins
from nightvar.models._spec.registry import register

_DYNAMICS: dict[str, type[CopulaDynamics]] = {"patton": Patton, "cells": Cells, "long_memory": LongMemory}
_PAIR_METHODS = ("distance", "wmle", "wmde", "full")


@register
@dataclass(frozen=True)
class Copula(Dependence):
    """A copula over any margins: elliptical, Archimedean, Plackett, mixed, empirical or time-varying.

        P(z_1 <= x_1, ..., z_d <= x_d) = C(F_1(x_1), ..., F_d(x_d))

    z_i is member i's standardised residual, F_i its distribution function under the margin, and C the copula.
    Forecasts come from quasi-random draws of C.

    Parameters
    ----------
    family
        gaussian, t, clayton, gumbel, frank, joe, joe_clayton, sjc (symmetrised Joe-Clayton), plackett or
        empirical. auto chooses a parametric family in each window.
    rotation
        Degrees by which a family with only positive dependence is turned. 180 gives the survival copula.
        auto takes the better of 90 and 270 where two members' dependence is negative.
    mix
        A second family to mix with the first, for two members.
    method
        ifm maximises the likelihood of the F_i(z_i), cml that of their ranks, and full that of the margins
        and the copula at once. tau and rho invert a rank correlation. distance minimises the distance to the
        empirical copula. wmle and wmde are cml and distance without the outlying days.
    select
        How auto chooses: by aic, bic, the distance to the empirical copula, or Kendall's function (kendall).
    corner
        select=distance looks only where all the F_i(z_i) are below this.
    dynamics
        How a pair's parameters move: by Patton's recursion (patton), with the cell of the unit square that
        held yesterday's pair (cells), or by a fractional filter (long_memory).

    References
    ----------
    Palaro (2004), for the families and estimators. Patton (2006), for sjc and the recursion.

    Examples
    --------
    >>> copula = nightvar.fit(panel[["GBP", "USD"]], "garch+t+copula(t)").dependence
    >>> copula.params.round(1).to_dict()
    {'rho': 0.3, 'copula_nu': 10.9}
    >>> copula.cdf([0.05, 0.05]).round(3)  # the probability that both are in their lowest 5%
    array([0.009])
    """

    name = "copula"
    source = "Palaro (2004)"
    _unnamed_options = ("family",)

    family: Name | Literal["empirical", "auto"] = "gaussian"
    rotation: Literal["auto", "0", "90", "180", "270"] = "auto"
    mix: Name | None = None
    method: Method = "ifm"
    select: SelectionCriterion = "aic"
    corner: float = 1.0
    dynamics: Literal["none", "patton", "cells", "long_memory"] = "none"

    @property
    def _capabilities(self) -> Capabilities:
        return Capabilities(testable_copula=True, pseudo_likelihood=self.method not in ("ifm", "full"))

    def __post_init__(self) -> None:
        family, method, mix = self.family, self.method, self.mix
        if family != "auto":
            self._refuse("select", "which chooses between the families of copula(auto)")
        if self.select != "distance":
            self._refuse("corner", "which belongs to select=distance")
        if not 0 < self.corner <= 1:
            raise InputError(f"copula's corner must be above 0 and at most 1, not {self.corner:g}.")
        if family == "auto" or family == "empirical":
            unused = ["rotation", "mix", "dynamics"] + (["method"] if family == "empirical" else [])
            for option in unused:
                self._refuse(option, "which needs a named parametric family")
        elif not catalogue.can_rotate(family, mix):
            self._refuse("rotation", "since it is symmetric and takes both signs of dependence")
        if mix == family:
            raise InputError(f"copula({family}) needs another family than its own to mix with.")
        if mix:
            self._refuse("dynamics", "when it is a mixture")
        if method not in ("ifm", "cml"):
            self._refuse("dynamics", f"with method={method}: time-varying copulas are fitted by ifm or cml")
        undetermined = mix or family in ("auto", "joe_clayton", "sjc") or (family, method) == ("t", "rho")
        if method in ("tau", "rho") and undetermined:
            raise InputError(f"{method} does not determine this copula's parameters. Use method=cml.")

    def _refuse(self, option: str, why: str) -> None:
        """Raise InputError if the option differs from its default."""
        if getattr(self, option) != getattr(Copula, option):
            raise InputError(f"copula({self.family}) cannot take the option '{option}', {why}.")

    def least_window(self, level: float) -> int:
        return 30 if self.dynamics == "none" else 250

    def _check_members(self, count: int) -> None:
        only_pairs = {
            "a mixture of copulas": self.mix,
            "a quarter turn": self.rotation in ("90", "270"),
            "a time-varying copula": self.dynamics != "none",
            f"method={self.method}": self.method in _PAIR_METHODS,
        }
        for what, used in only_pairs.items():
            if used and count > 2:
                raise InputError(f"{what} takes only 2.")
        most = None if self.family in ("auto", "empirical") else catalogue.most_members(self._named())
        if most and count > most:
            raise InputError(
                f"the {self.family} copula takes at most {most}. gaussian, t and empirical take any number."
            )

    def check_margin(self, volatility: Volatility | None, distribution: Distribution | None) -> None:
        if self.method != "full":
            return
        if distribution is None:
            raise InputError("method=full needs margins with a likelihood, such as garch+t, and no tail.")
        if volatility and (
            volatility._objective_for(distribution) != distribution or volatility._roughness != "smooth"
        ):
            raise InputError(f"method=full needs a smooth likelihood, which this {volatility.name} lacks.")

    def _named(self) -> Name:
        if self.family == "auto" or self.family == "empirical":
            raise InputError(f"copula({self.family}) cannot generate data. Name a parametric family.")
        return self.family

    def _candidate(self, size: int) -> Candidate:
        return catalogue.candidate(
            self._named(), size, 0 if self.rotation == "auto" else int(self.rotation), self.mix
        )

    def _estimator(self, size: int) -> CopulaEstimator:
        if self.family == "auto":
            candidates = catalogue.every_family(size)
        elif self.rotation == "auto":
            candidates = catalogue.by_sign(self._named(), size, self.mix)
        else:
            candidates = [self._candidate(size)]
        return CopulaEstimator(
            candidates=tuple(candidates),
            method=self.method,
            select=self.select,
            corner=self.corner,
            dynamics=_DYNAMICS.get(self.dynamics),
        )

    def estimate(self, margins: Margins) -> Joint:
        if self.family == "empirical":
            return empirical_joint(margins)
        return parametric_joint(self._estimator(len(margins.names)), margins)

    def fit(self, margins: Margins) -> Fit:
        if self.family == "empirical":
            return empirical_fit(margins)
        return parametric_fit(self._estimator(len(margins.names)), margins)

    def generate(
        self, parameters: Mapping[str, float], members: int, days: int, random: np.random.Generator
    ) -> tuple[Floats, Ints | None]:
        """The parameters are named as in a fit. For many members, `rho` gives every pair one correlation."""
        self._check_members(members)
        family, dynamics, given = (
            self._candidate(members).family,
            _DYNAMICS.get(self.dynamics),
            dict(parameters),
        )
        if isinstance(family, MultivariateElliptical) and "rho" in given:
            common = given.pop("rho")
            given = {p.name: common for p in family.parameters if p.name != "copula_nu"} | given
        names = dynamics.names(family) if dynamics else [p.name for p in family.parameters]
        _check_given(family, given, names)
        if dynamics:
            return inside(dynamics.generate(family, given, days, random)), None
        values = [float(given[name]) for name in names]
        if isinstance(family, MultivariateElliptical) and np.linalg.eigvalsh(family.matrix(values))[0] <= 0:
            raise InputError("The copula's correlations do not form a positive definite matrix.")
        return inside(family.sample(values, inside(random.random((days, family.width))))), None


def _check_given(family: CopulaFamily, given: Mapping[str, float], names: list[str]) -> None:
    for name, value in given.items():
        if name not in names:
            raise InputError(f"The model has no parameter '{name}'. {suggest(name, names)}")
        if not np.isfinite(value):
            raise InputError(f"The parameter {name} must be a finite number, not {value}.")
    if missing := [name for name in names if name not in given]:
        raise InputError(f"The copula needs a value for {', '.join(missing[:8])}.")
    for p in family.parameters:
        for name in (p.name, f"{p.name}_initial"):
            if not p.lower <= given.get(name, p.lower) <= p.upper:
                raise InputError(
                    f"The parameter {name} must be from {p.lower:g} to {p.upper:g}, not {given[name]:g}."
                )
