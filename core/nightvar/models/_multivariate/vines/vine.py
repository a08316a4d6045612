from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise, permutations
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError, NoFitError
from nightvar._numerics.stats.ranks import count_below
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.fit import Fit
from nightvar.models._base.kinds import Dependence
from nightvar.models._multivariate.copulas.catalogue import family_of
from nightvar.models._multivariate.copulas.distributions import (
    CopulaDistribution,
    EmpiricalCopula,
    PairMeasures,
)
from nightvar.models._multivariate.copulas.families.family import TYPICAL_DRAWS
from nightvar.models._multivariate.covariance.robust import classical
from nightvar.models._multivariate.dependence_fit import CopulaFunctions
from nightvar.models._multivariate.draws import Draws
from nightvar.models._multivariate.joint_distributions import CopulaJoint, Joint
from nightvar.models._multivariate.margins import Margins
from nightvar.models._multivariate.outcomes import FitOutcome, by_origin, failed_fit
from nightvar.models._multivariate.vines.pair_copulas import (
    NO_PAIR_FIT,
    PairOptions,
    on_grid,
    outcome_of,
    summarise,
)
from nightvar.models._multivariate.vines.robust import refit_robustly
from nightvar.models._spec.registry import register

if TYPE_CHECKING:
    from pyvinecopulib import Vinecop

_MOST_PAIRS = 500
_MOST_COMPARED = 4
_MOST_PATHS_TRIED = 7


@register
@dataclass(frozen=True)
class Vine(PairOptions, Dependence):
    """A regular, C- or D-vine of pair copulas, with structure and families chosen in each window.

        c(u) = the product over the edges (i, j | D) of c_ij|D(F(u_i | u_D), F(u_j | u_D))

    c is the copula's density, and u the members' residuals after their distribution functions. An edge joins
    members i and j, given the members D, by a pair copula. F is a conditional distribution function, which
    follows from the earlier trees.

    Parameters
    ----------
    structure
        regular takes each tree with the largest sum of absolute Kendall's taus. c makes each tree a star, and
        d a path.
    order
        How c and d order the members: by tau, by tail dependence (tail), or by fitting every order of up to
        4 members (likelihood).
    truncation
        The number of trees, by default all. Later pairs are independent.
    families
        The candidates for each pair, joined by +: gaussian, t, clayton, gumbel, frank, joe, bb1, bb6, bb7 and
        bb8, or all. Independence and the rotations are always candidates.
    select
        aic or bic, to choose between them.
    method
        ifm maximises each pair's likelihood, and tau inverts its Kendall's tau. wmle and wmde refit each pair
        without its outliers, by likelihood or by least distance.

    References
    ----------
    Aas, Czado, Frigessi and Bakken (2009). Mendes and Accioly (2013), for wmle and wmde.

    Examples
    --------
    >>> vine = nightvar.fit(panel, "garch+t+vine(c,families=gaussian)").dependence
    >>> vine.params.filter(like="rho").round(2).to_dict()
    {'rho[JPY,USD: gaussian]': 0.45, 'rho[GBP,USD: gaussian]': 0.29, 'rho[JPY,GBP|USD: gaussian]': -0.08}
    """

    name = "vine"
    source = "Aas, Czado, Frigessi and Bakken (2009)"
    _unnamed_options = ("structure",)

    structure: Literal["regular", "c", "d"] = "regular"
    order: Literal["tau", "tail", "likelihood"] = "tau"
    truncation: int | None = None

    @property
    def _capabilities(self) -> Capabilities:
        return Capabilities(pseudo_likelihood=self.method != "ifm")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.truncation is not None and self.truncation < 1:
            raise InputError(f"vine's truncation counts trees, and must be 1 or more, not {self.truncation}.")
        if self.order != "tau" and self.structure == "regular":
            raise InputError(f"vine's order={self.order} needs the structure c or d.")

    def least_window(self, level: float) -> int:
        return 50

    def _check_members(self, count: int) -> None:
        if self.order == "likelihood" and count > _MOST_COMPARED:
            raise InputError(f"order=likelihood fits every order, and takes up to {_MOST_COMPARED}.")
        if (pairs := sum(count - tree for tree in range(1, self._trees(count) + 1))) > _MOST_PAIRS:
            raise InputError(
                f"that makes {pairs} pair copulas, and the limit is {_MOST_PAIRS}. Set truncation."
            )

    def _trees(self, members: int) -> int:
        return min(self.truncation or members, members - 1)

    def estimate(self, margins: Margins) -> Joint:
        windows, copulas, outcomes = margins.windows, {}, {}
        for fit in margins.usable():
            uniforms = on_grid(margins.uniforms(fit)[: margins.days(fit)])
            vine = self._choose(uniforms)
            if isinstance(vine, str):
                outcomes[fit] = FitOutcome("failed", vine)
            else:
                copulas[fit] = _VineCopula(vine.to_json())
                outcomes[fit] = outcome_of(vine, uniforms, margins.names)

        def draw(origin: int, draws: Draws) -> Floats:
            return copulas[int(windows.fit_of_origin[origin])].sample(draws.uniforms(len(margins.names)))

        return CopulaJoint(margins, *by_origin(outcomes, windows), draw)

    def fit(self, margins: Margins) -> Fit:
        uniforms = on_grid(margins.uniforms(0))
        if isinstance(vine := self._choose(uniforms), str):
            return failed_fit(len(uniforms), vine, CopulaFunctions)
        summary = summarise(vine, uniforms, margins.names, with_errors=self.method == "ifm")
        days = dict(zip(margins.names, uniforms.T, strict=True)).copy
        return CopulaFunctions(
            **vars(summary), members=margins.names, _days=days, _distribution=_VineCopula(vine.to_json())
        )

    def _choose(self, uniforms: Floats) -> "Vinecop | str":
        """The fitted vine, or why there is none."""
        if classical(special.ndtri(uniforms)) is None:
            return "some members are perfectly dependent, or they outnumber the window's days"
        try:
            vine = self._plain(uniforms)
            if self.method in ("wmle", "wmde"):
                return refit_robustly(vine, uniforms, self.controls(), by_distance=self.method == "wmde")
        except NoFitError as error:
            return str(error)
        except RuntimeError:
            return NO_PAIR_FIT
        return vine

    def _plain(self, uniforms: Floats) -> "Vinecop":
        import pyvinecopulib as pv

        trees = self._trees(uniforms.shape[1])
        controls = self.controls(trunc_lvl=trees)
        if self.structure == "regular":
            return pv.Vinecop.from_data(uniforms, controls)
        kind = pv.CVineStructure if self.structure == "c" else pv.DVineStructure
        structures = (kind([k + 1 for k in order[::-1]], trees) for order in self._orders(uniforms))
        vines = (pv.Vinecop.from_data(uniforms, controls, structure=structure) for structure in structures)
        return min(vines, key=lambda vine: vine.aic() if self.select == "aic" else vine.bic())

    def _orders(self, uniforms: Floats) -> list[tuple[int, ...]]:
        """The candidates: a C-vine's roots from the first tree on, or a D-vine's path."""
        size = uniforms.shape[1]
        if self.order == "likelihood":
            # A C-vine's last two are interchangeable, and a path is the same backwards.
            twin = -2 if self.structure == "c" else 0
            return [order for order in permutations(range(size)) if order[twin] < order[-1]]
        strengths = np.zeros((size, size))
        for i, j in combinations(range(size), 2):
            strengths[i, j] = strengths[j, i] = self._strength(uniforms[:, [i, j]])
        return [_roots(strengths) if self.structure == "c" else _path(strengths)]

    def _strength(self, pair: Floats) -> float:
        import pyvinecopulib as pv

        if self.order == "tau":
            return float(abs(pv.utils.wdm(pair[:, 0], pair[:, 1], "tau")))
        controls = pv.FitControlsBicop(family_set=[pv.BicopFamily.student], parametric_method="itau")
        rho, nu = pv.Bicop.from_data(np.asfortranarray(pair), controls).parameters.ravel()
        return family_of("t").tails([abs(rho), nu])[0]


@dataclass(frozen=True, eq=False)
class _VineCopula(CopulaDistribution):
    json: str
    """Kept as text, since pyvinecopulib reports any of its objects that is alive at exit as a leak."""

    @property
    def vine(self) -> "Vinecop":
        import pyvinecopulib as pv

        return pv.Vinecop.from_json(self.json)

    @cached_property
    def order(self) -> list[int]:
        return [k - 1 for k in self.vine.order[::-1]]

    @cached_property
    def _typical(self) -> EmpiricalCopula:
        return EmpiricalCopula(self.sample(Draws(TYPICAL_DRAWS, 0).uniforms(self.width)))

    def cdf(self, u: Floats) -> Floats:
        return count_below(self._typical.u, u) / TYPICAL_DRAWS

    def pdf(self, u: Floats) -> Floats:
        return np.asarray(self.vine.pdf(np.asfortranarray(u)))

    def rosenblatt(self, u: Floats) -> Floats:
        return np.asarray(self.vine.rosenblatt(np.asfortranarray(u)))

    def inverse_rosenblatt(self, independent: Floats) -> Floats:
        return np.asarray(self.vine.inverse_rosenblatt(np.asfortranarray(independent)))

    def sample(self, uniforms: Floats) -> Floats:
        # The member that is drawn first gets the most even column.
        return self.inverse_rosenblatt(uniforms[:, np.argsort(self.order)])

    def measures(self, first: int, second: int) -> PairMeasures:
        return self._typical.measures(first, second)


def _roots(strengths: Floats) -> tuple[int, ...]:
    """A C-vine's roots. Each is the member most strongly tied to those that are left."""
    left = list(range(len(strengths)))
    order = []
    while left:
        order.append(left.pop(int(np.argmax(strengths[np.ix_(left, left)].sum(axis=1)))))
    return tuple(order)


def _path(strengths: Floats) -> tuple[int, ...]:
    """A D-vine's path, with the strongest ties between neighbours. With many members the search is greedy."""
    members = range(len(strengths))

    def greedy(first: int) -> tuple[int, ...]:
        path = [first]
        while left := [k for k in members if k not in path]:
            path.append(left[int(np.argmax(strengths[path[-1], left]))])
        return tuple(path)

    paths = permutations(members) if len(members) <= _MOST_PATHS_TRIED else map(greedy, members)
    return max(paths, key=lambda path: round(sum(strengths[pair] for pair in pairwise(path)), 12))
