from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.stats.least_squares import lagged
from nightvar._numerics.stats.ranks import mid_ranks
from nightvar.models._base.empirical import Empirical
from nightvar.models._base.fit import Fit
from nightvar.models._base.kinds import WholeModel
from nightvar.models._base.prediction import Prediction
from nightvar.models._base.residuals import Residuals
from nightvar.models._base.windows import Windows
from nightvar.models._estimation.filtering import NO_VARIATION
from nightvar.models._estimation.samples import standardise
from nightvar.models._multivariate.draws import Draws
from nightvar.models._multivariate.outcomes import FitOutcome, by_origin, failed_fit
from nightvar.models._multivariate.vines.pair_copulas import NO_PAIR_FIT, PairOptions, outcome_of, summarise
from nightvar.models._prediction.location_scale import LocationScale
from nightvar.models._spec.grammar import format_part
from nightvar.models._spec.registry import register

if TYPE_CHECKING:
    from pyvinecopulib import Vinecop

_MOST_LAGS = 5
_GRID = (np.arange(4000) + 0.5) / 4000


@register
@dataclass(frozen=True)
class Lagvine(PairOptions, WholeModel):
    """A C-vine over a return and its last p lags, all with the window's empirical distribution.

        P(r[t] <= x | the past) = C(F(x) | F(r[t-1]), ..., F(r[t-p]))

    r is the return, F the window's empirical distribution function, and C the vine's distribution of today's
    rank given those of the lags. No day's loss can exceed the largest in the window.

    Parameters
    ----------
    p
        The number of lags, from 1 to 5.
    families, select
        As in `vine`.
    method
        ifm or tau, as in `vine`.

    References
    ----------
    Mendes (2015). Aas, Czado, Frigessi and Bakken (2009), for the C-vine.

    Examples
    --------
    A t copula with few degrees of freedom says that large moves tend to follow large moves.

    >>> nightvar.fit(returns, "lagvine(1)").params.filter(like="nu").round(1).to_dict()
    {'nu[t,t-1: t]': 4.2}
    """

    name = "lagvine"
    _unnamed_options = ("p",)

    p: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.p <= _MOST_LAGS:
            raise InputError(f"lagvine's p must be from 1 to {_MOST_LAGS}, not {self.p}.")
        if self.method not in ("ifm", "tau"):
            raise InputError(f"lagvine's method is ifm or tau, not {self.method}.")

    def least_window(self, level: float) -> int:
        return max(100, round(1 / (1 - level)))

    @property
    def _names(self) -> list[str]:
        return ["t", *(f"t-{lag}" for lag in range(1, self.p + 1))]

    def predict(self, windows: Windows) -> Prediction:
        horizon, outcomes = windows.request.horizon, {}
        sums = np.full((windows.known.size, _GRID.size if horizon == 1 else windows.request.paths), np.nan)
        for fit, scale in enumerate(standardise(windows, centred=True).scales):
            window = windows.returns[windows.starts[fit] : windows.stops[fit]]
            if isinstance(vine := self._choose(window, scale), str):
                outcomes[fit] = FitOutcome("failed", vine)
                continue
            outcomes[fit] = outcome_of(vine, self._table(window), self._names)
            ordered = np.sort(window)
            for origin in np.flatnonzero(windows.fit_of_origin == fit).tolist():
                recent = _ranks(ordered, windows.returns[: windows.known[origin]][::-1][: self.p])
                if horizon == 1:
                    sums[origin] = _sums(vine, ordered, recent, _GRID[:, None])
                else:
                    draws = Draws.at(windows, format_part(self), origin).uniforms(horizon)
                    sums[origin] = _sums(vine, ordered, recent, draws)
        parameters, statuses = by_origin(outcomes, windows)
        return LocationScale(
            mean=sums.mean(axis=1),
            volatility=sums.std(axis=1),
            parameters=parameters,
            statuses=statuses,
            law="simulated",
            columns={},
            residual_distribution=Empirical(Residuals.of_rows(sums)),
            sample_of_origin=np.arange(len(sums)),
            location=0,
            scale=1,
        )

    def fit(self, windows: Windows) -> Fit:
        returns = windows.returns
        if isinstance(vine := self._choose(returns, standardise(windows, centred=True).scales[0]), str):
            return failed_fit(returns.size, vine)
        summary = summarise(vine, self._table(returns), self._names, with_errors=self.method == "ifm")
        # The likelihood is the copula's alone, so it cannot be compared with other models'.
        return replace(summary, _is_density=False)

    def _table(self, window: Floats) -> Floats:
        ranks = _ranks(np.sort(window), window)[:, None]
        return np.asfortranarray(np.hstack([ranks[self.p :], lagged(ranks, self.p, self.p)]))

    def _choose(self, window: Floats, scale: float) -> "Vinecop | str":
        import pyvinecopulib as pv

        if np.isnan(scale):
            return NO_VARIATION
        if 2 * np.unique(window, return_counts=True)[1].max() > window.size:
            return "most returns in the window are equal"
        # The roots are the lags, latest first, so that today's return is drawn last and given them all.
        structure = pv.CVineStructure([1, *range(self.p + 1, 1, -1)])
        try:
            return pv.Vinecop.from_data(self._table(window), self.controls(), structure=structure)
        except RuntimeError:
            return NO_PAIR_FIT


def _ranks(ordered: Floats, values: Floats) -> Floats:
    """Mid-ranks over the window's length plus one."""
    return mid_ranks(ordered, values) / (ordered.size + 1)


def _sums(vine: "Vinecop", ordered: Floats, recent: Floats, uniforms: Floats) -> Floats:
    """Each path's summed returns. `uniforms` is paths x days, and `recent` the last ranks, latest first."""
    state = recent[None]
    total = np.zeros(len(uniforms))
    positions = np.arange(1, ordered.size + 1) / (ordered.size + 1)
    for today in uniforms.T:
        # The lags' transforms do not depend on today's column, so any value can stand in it.
        given = vine.rosenblatt(np.asfortranarray(np.column_stack([state[:, 0], state])))
        given = np.array(np.broadcast_to(given, (today.size, vine.dim)), order="F")
        given[:, 0] = today
        state = vine.inverse_rosenblatt(given)[:, :-1]
        total += np.interp(state[:, 0], positions, ordered)
    return total
