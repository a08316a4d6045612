"""Pair copulas through pyvinecopulib, which is imported late since that takes most of a second."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError, suggest
from nightvar.models._base.fit import Fit
from nightvar.models._estimation.samples import ROUNDED
from nightvar.models._multivariate.draws import inside
from nightvar.models._multivariate.outcomes import FitOutcome

if TYPE_CHECKING:
    from pyvinecopulib import Bicop, FitControlsVinecop, Vinecop

_PARAMETERS = {
    "gaussian": ("rho",),
    "t": ("rho", "nu"),
    "clayton": ("theta",),
    "gumbel": ("theta",),
    "frank": ("theta",),
    "joe": ("theta",),
    "bb1": ("theta", "delta"),
    "bb6": ("theta", "delta"),
    "bb7": ("theta", "delta"),
    "bb8": ("theta", "delta"),
}
_MOST_STORED = 5

NO_PAIR_FIT = "a pair copula could not be fitted"


@dataclass(frozen=True, kw_only=True)
class PairOptions:
    """How each pair's copula is chosen. Independence and the rotations are always candidates."""

    families: str = "gaussian+t+clayton+gumbel"
    select: Literal["aic", "bic"] = "aic"
    method: Literal["ifm", "tau", "wmle", "wmde"] = "ifm"

    def __post_init__(self) -> None:
        written = self.families.lower().split("+")
        for family in written:
            if family not in (*_PARAMETERS, "all"):
                raise InputError(f"there is no family '{family}'. {suggest(family, [*_PARAMETERS, 'all'])}")
        chosen = [family for family in _PARAMETERS if family in written or "all" in written]
        if self.method == "tau" and any(family.startswith("bb") for family in chosen):
            raise InputError("method=tau cannot fit the bb families, which have two parameters.")
        object.__setattr__(self, "families", "all" if len(chosen) == len(_PARAMETERS) else "+".join(chosen))

    def controls(self, **others: Any) -> "FitControlsVinecop":
        import pyvinecopulib as pv

        names = ["indep", *(_PARAMETERS if self.families == "all" else self.families.split("+"))]
        families = [getattr(pv.BicopFamily, "student" if name == "t" else name) for name in names]
        return pv.FitControlsVinecop(
            family_set=families,
            parametric_method="itau" if self.method == "tau" else "mle",
            selection_criterion=self.select,
            num_threads=1,
            **others,
        )


def on_grid(uniforms: Floats) -> Floats:
    """Round the uniforms, so that the optimiser sees the same bits whatever the unit of the returns."""
    return np.asfortranarray(inside(uniforms + ROUNDED - ROUNDED))


def _edges(vine: "Vinecop", names: Sequence[str]) -> Iterator[tuple[str, str, "Bicop"]]:
    """Tree by tree: each pair with what it is conditioned on, its family, and its copula."""
    for tree in vine.get_trees():
        for edge in tree:
            pair = ",".join(names[k - 1] for k in edge["conditioned"])
            given = ",".join(names[k - 1] for k in sorted(edge["conditioning"]))
            family = edge["pair_copula"].family.name.replace("student", "t")
            yield f"{pair}|{given}" if given else pair, family, edge["pair_copula"]


def outcome_of(vine: "Vinecop", uniforms: Floats, names: Sequence[str]) -> FitOutcome:
    edges = list(_edges(vine, names))
    stored = {"copula_loglik": vine.loglik(uniforms)}
    if len(names) <= _MOST_STORED:
        stored |= {f"tau[{pair}]": copula.tau for pair, _, copula in edges}
    if any(_on_bound(copula).any() for _, _, copula in edges):
        return FitOutcome("boundary", "a pair copula's parameter is at its bound", stored)
    return FitOutcome("ok", "", stored)


def _on_bound(copula: "Bicop") -> Any:
    bounds = np.array([copula.parameters_lower_bounds, copula.parameters_upper_bounds])
    return np.isclose(copula.parameters, bounds, rtol=1e-5, atol=1e-5).any(axis=0).ravel()


def summarise(vine: "Vinecop", uniforms: Floats, names: Sequence[str], *, with_errors: bool) -> Fit:
    """The vine as a `Fit`. Each pair's standard errors take the earlier trees as known."""
    rows: dict[str, tuple[float, float, float]] = {}
    count = round(vine.npars)
    first = 0
    days = len(uniforms)
    if with_errors and count:
        information = -days * vine.hessian(uniforms)
        scores = vine.scores(uniforms)
    for pair, family, copula in _edges(vine, names):
        label = f"{pair}: {family}{copula.rotation or ''}"
        rows[f"tau[{label}]"] = copula.tau, np.nan, np.nan
        values = copula.parameters.ravel()
        plain, robust = np.full((2, values.size), np.nan)
        if with_errors and (free := np.flatnonzero(~_on_bound(copula))).size:
            inverse = np.linalg.pinv(information[np.ix_(first + free, first + free)])
            plain[free] = np.sqrt(np.diag(inverse))
            robust[free] = np.linalg.norm(scores[:, first + free] @ inverse, axis=0)
        first += values.size
        for k, name in enumerate(_PARAMETERS.get(family, ())):
            rows[f"{name}[{label}]"] = values[k], plain[k], robust[k]
    params, errors, sandwich = (
        pd.Series({key: row[k] for key, row in rows.items()}, dtype=float) for k in range(3)
    )
    outcome = outcome_of(vine, uniforms, names)
    return Fit(
        params=params,
        std_errors=errors,
        robust_std_errors=sandwich,
        loglik=vine.loglik(uniforms),
        nobs=days,
        status=outcome.status,
        reason=outcome.reason,
        estimated=count,
    )
