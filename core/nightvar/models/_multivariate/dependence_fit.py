"""What `Fit.dependence` offers beyond its parameters: its days, and a copula's functions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from nightvar._base.arrays import Floats
from nightvar._base.checks import whole_number
from nightvar._base.errors import InputError
from nightvar.models._base.fit import Fit
from nightvar.models._multivariate.copulas.distributions import CopulaDistribution, PairMeasures
from nightvar.models._multivariate.draws import inside

Points = pd.DataFrame | ArrayLike


@dataclass(frozen=True, eq=False, repr=False)
class DependenceFit(Fit):
    _days: Callable[[], Mapping[str, Floats]] | None = None
    _dates: NDArray[Any] | None = None

    def in_sample(self, level: float | None = None) -> pd.DataFrame:
        """A row for each day that was fitted: whatever moves, and for a copula the members' uniforms."""
        if level is not None:
            raise InputError(f"{self.model} has no VaR of its own. Ask the whole model's fit.")
        if self._days is None:
            raise self._failure()
        with np.errstate(all="ignore"):
            return pd.DataFrame(self._days(), self._dates).rename_axis("date")

    def _failure(self) -> InputError:
        return InputError(f"The fit of {self.model} failed: {self.reason}.")


def dated(dependence: Fit | None, dates: NDArray[Any]) -> Fit | None:
    """The same fit, with `dates` as the index of its `in_sample()`."""
    return replace(dependence, _dates=dates) if isinstance(dependence, DependenceFit) else dependence


@dataclass(frozen=True, eq=False, repr=False)
class CopulaFunctions(DependenceFit):
    """A fitted copula or vine. A time-varying one is that of the day after the sample.

    Points lie in the unit cube. They are a DataFrame with the members' columns, or one or more rows in the
    order of `members`.
    """

    members: tuple[str, ...] = ()
    _distribution: CopulaDistribution | None = None

    def cdf(self, u: Points) -> Floats:
        """The distribution function at each point."""
        return np.clip(self._apply(self._usable_distribution().cdf, u), 0.0, 1.0)

    def pdf(self, u: Points) -> Floats:
        """The density at each point."""
        return self._apply(self._usable_distribution().pdf, u)

    def rosenblatt(self, u: Points) -> pd.DataFrame:
        """Each member's distribution function, given the members in the columns to its left."""
        return self._in_order(self._usable_distribution().rosenblatt, u)

    def inverse_rosenblatt(self, probabilities: Points) -> pd.DataFrame:
        """Each member's quantile, given the members in the columns to its left."""
        return self._in_order(self._usable_distribution().inverse_rosenblatt, probabilities)

    def sample(self, draws: int, *, seed: int = 0) -> pd.DataFrame:
        """Independent draws, with a column of uniforms for each member."""
        copula = self._usable_distribution()
        draws = whole_number("draws", draws, 1)
        # True and False are valid seeds, as they are for NumPy.
        seed = whole_number("seed", int(seed) if isinstance(seed, bool) else seed)
        with np.errstate(all="ignore"):
            drawn = copula.sample(inside(np.random.default_rng(seed).random((draws, copula.width))))
        return pd.DataFrame(inside(drawn), columns=list(self.members))

    def pairs(self) -> pd.DataFrame:
        """Each pair's `kendall`, `spearman` and tail dependence, named as in `diagnostics.dependence`."""
        copula = self._usable_distribution()
        pairs = combinations(enumerate(self.members), 2)
        with np.errstate(all="ignore"):
            rows = [(first, second, *copula.measures(i, j)) for (i, first), (j, second) in pairs]
        return pd.DataFrame(rows, columns=["first", "second", *PairMeasures._fields])

    def _usable_distribution(self) -> CopulaDistribution:
        if self._distribution is None:
            raise self._failure()
        return self._distribution

    def _in_order(self, function: Callable[[Floats], Floats], points: Points) -> pd.DataFrame:
        """Apply a transform, and put the columns in the order in which it takes the members."""
        index = points.index if isinstance(points, pd.DataFrame) else None
        table = pd.DataFrame(np.clip(self._apply(function, points), 0.0, 1.0), index, list(self.members))
        return table.iloc[:, self._usable_distribution().order]

    def _apply(self, function: Callable[[Floats], Floats], points: Points) -> Floats:
        """Check the user's points, and call `function` on them."""
        members = list(self.members)
        if isinstance(points, pd.Series) and points.index.inferred_type == "string":
            points = points.to_frame().T
        if isinstance(points, pd.DataFrame):
            points = points.rename(columns=str)
            if missing := [name for name in members if name not in points]:
                raise InputError(f"The points have no column for {', '.join(missing)}.")
            points = points[members]
        try:
            u = np.atleast_2d(np.asarray(points, np.float64))
        except (TypeError, ValueError) as error:
            raise InputError(f"The points must be numbers: {error}.") from None
        if u.ndim != 2 or u.shape[1] != len(members) or not len(u):
            raise InputError(f"Give rows of {len(members)} values, one for each member, not shape {u.shape}.")
        if (outside := np.argwhere(~((u >= 0) & (u <= 1)))).size:
            row, column = outside[0]
            raise InputError(
                f"A copula takes probabilities from 0 to 1, and point {row + 1} has {u[row, column]:g} "
                f"for {members[column]}."
            )
        with np.errstate(all="ignore"):
            return function(inside(u))
