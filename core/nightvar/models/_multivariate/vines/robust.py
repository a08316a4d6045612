"""A vine whose pair copulas are each fitted without that pair's outliers (Mendes and Accioly, 2013)."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.ranks import count_below, ranked
from nightvar.models._multivariate.copulas.estimation import without_outliers
from nightvar.models._multivariate.vines.pair_copulas import on_grid

if TYPE_CHECKING:
    from pyvinecopulib import Bicop, FitControlsVinecop, Vinecop


def refit_robustly(
    vine: "Vinecop", uniforms: Floats, controls: "FitControlsVinecop", *, by_distance: bool
) -> "Vinecop":
    """The structure stays, and each pair's family is chosen anew."""
    import pyvinecopulib as pv

    conditional = {(k, frozenset[int]()): column for k, column in enumerate(uniforms.T, 1)}
    trees: list[list[Bicop]] = []
    for tree in vine.get_trees():
        trees.append([])
        for edge in tree:
            first, second = edge["conditioned"]
            given = frozenset(edge["conditioning"])
            pair = on_grid(ranked(np.column_stack([conditional[first, given], conditional[second, given]])))
            kept = np.asfortranarray(without_outliers(pair))
            copula = pv.Bicop.from_data(kept, controls)
            if by_distance and copula.npars:
                copula = _nearest(copula, kept, count_below(pair, kept) / len(pair))
            trees[-1].append(copula)
            conditional[first, given | {second}] = copula.hfunc2(pair)
            conditional[second, given | {first}] = copula.hfunc1(pair)
    return pv.Vinecop.from_structure(vine.structure, pair_copulas=trees)


def _nearest(start: "Bicop", points: Floats, empirical: Floats) -> "Bicop":
    import pyvinecopulib as pv

    def copula(values: Floats) -> "Bicop":
        return pv.Bicop(start.family, start.rotation, np.asfortranarray(values[:, None]))

    def gaps(values: Floats) -> Floats:
        return np.asarray(copula(values).cdf(points) - empirical)

    bounds = optimize.Bounds(start.parameters_lower_bounds.ravel(), start.parameters_upper_bounds.ravel())
    return copula(optimize.least_squares(gaps, start.parameters.ravel(), bounds=bounds).x)
