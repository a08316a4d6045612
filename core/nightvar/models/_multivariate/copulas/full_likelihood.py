"""Maximum likelihood over both margins and the copula at once, from the two-step estimate."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.statuses import Statuses
from nightvar._numerics.optimize.newton_step import ON_BOUND, Constraints
from nightvar._numerics.optimize.numerical_newton import differences, maximise
from nightvar.models._estimation.compass_search import evaluate
from nightvar.models._estimation.filtering import Fits
from nightvar.models._estimation.inference import totals_and_scores
from nightvar.models._estimation.likelihood import search_space
from nightvar.models._estimation.samples import EXACT
from nightvar.models._multivariate.copulas.estimation import CopulaEstimate
from nightvar.models._multivariate.margins import Margin, Margins
from nightvar.models._multivariate.sandwich import slopes, symmetric

_STEP = 1e-5
_HESSIAN_AGE = 4
"""The copula's part of the Hessian costs most and moves little, so it serves this many steps."""


def _single_fit(fits: Fits, fit: int) -> Fits:
    """One fit, on its window only."""
    one = slice(fit, fit + 1)
    days = slice(fits.windows.starts[fit], fits.windows.stops[fit])
    returns = fits.windows.returns[days]
    signals = fits.signals
    starts = np.zeros(1, np.int64)
    stops = np.array([returns.size])
    samples = fits.samples._replace(
        returns=returns,
        starts=starts,
        stops=stops,
        centres=fits.samples.centres[one],
        scales=fits.samples.scales[one],
        longest=returns.size,
        signals=fits.samples.signals[one],
    )
    if signals:
        estimates = {name: values[one] for name, values in signals.estimates.items()}
        signals = replace(signals, estimates=estimates)
    return Fits(
        likelihood=fits.likelihood,
        windows=replace(fits.windows, returns=returns, starts=starts, stops=stops, shared={}),
        samples=samples,
        signals=signals,
        points=fits.points[one],
        fixed=fits.fixed[one],
        loglik=fits.loglik[one],
        statuses=Statuses.all_ok(1),
    )


class _MarginLikelihood:
    """A margin as a function of the parameters that its first fit left free."""

    def __init__(self, fits: Fits) -> None:
        self.fits, self.free = fits, ~fits.fixed[0]
        self.start = fits.points[0, self.free]
        normals, floors = search_space(fits.likelihood).region
        self.region = Constraints(normals[:, self.free], floors)
        self.uniforms = lru_cache(maxsize=64)(self._uniforms)

    def whole(self, point: Floats) -> Floats:
        """All the margin's parameters, with the free ones at `point`."""
        whole = self.fits.points.copy()
        whole[0, self.free] = point
        return whole

    def _uniforms(self, *point: float) -> Floats:
        moved = replace(self.fits, points=self.whole(np.array(point)))
        return Margin(self.fits.windows, moved, tail=None).uniforms(0)

    def expansion(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, up to a constant that depends on the unit, with its gradient and Hessian."""
        size = self.free.size
        program = self.fits.likelihood.kernel("likelihood")
        rows = (size + 1) * (size + 2) // 2
        first = np.zeros(1, np.int64)
        totals = evaluate(program, self.fits.samples, EXACT, first, self.whole(point)[None], rows)[0, 0]
        hessian = symmetric(totals[1 + size :], size)
        return totals[0], totals[1 : 1 + size][self.free], hessian[np.ix_(self.free, self.free)]

    def scores(self, point: Floats) -> Floats:
        _, scores = totals_and_scores(self.fits.likelihood, self.fits.samples, self.whole(point)[0])
        return scores[:, self.free]


class FullLikelihood:
    """The joint maximum, which is found on construction.

    A point is the first margin's parameters, the second's, and then the copula's.
    """

    def __init__(self, margins: Margins, fit: int, start: CopulaEstimate) -> None:
        self.members = [
            _MarginLikelihood(_single_fit(member.fits, fit)) for member in margins.members if member.fits
        ]
        self.family, self._steps = start.family, 0
        self._cuts = np.cumsum([member.start.size for member in self.members])
        regions = [*(member.region for member in self.members), self.family.box.region()]
        self.region = Constraints(
            _block_diagonal([region.normals for region in regions]),
            np.concatenate([region.floors for region in regions]),
        )
        first = np.concatenate([*(member.start for member in self.members), self.family.point(start.values)])
        self.point, _ = maximise(self._loglik, self._derivatives, first, self.region)
        *margin_points, copula = np.split(self.point, self._cuts)
        values = self.family.snapped(self.family.values(copula))
        self.fitted = CopulaEstimate(start.candidate, values, self._copula_loglik(self.point))
        optima = list(zip(self.members, margin_points, strict=True))
        self.points = [member.whole(point)[0] for member, point in optima]
        self.gains = [
            member.expansion(point)[0] - member.expansion(member.start)[0] for member, point in optima
        ]
        """What each margin's log-likelihood gained, which is zero or less."""

    def _parts(self, point: Floats) -> list[tuple[_MarginLikelihood, Floats]]:
        return list(zip(self.members, np.split(point, self._cuts)[:-1], strict=True))

    def uniforms(self, point: Floats) -> Floats:
        return np.array([member.uniforms(*coordinates) for member, coordinates in self._parts(point)]).T

    def _daily(self, point: Floats) -> Floats:
        return self.family.likelihood(self.uniforms(point))(self.family.values(point[self._cuts[-1] :]))

    def _copula_loglik(self, point: Floats) -> float:
        return float(self._daily(point).sum())

    def _loglik(self, point: Floats) -> float:
        return self._copula_loglik(point) + sum(
            member.expansion(coordinates)[0] for member, coordinates in self._parts(point)
        )

    def _derivatives(self, point: Floats, loglik: float) -> tuple[Floats, Floats]:
        # A tail dependence has no meaning just beyond its bound.
        centre = np.append(point[: self._cuts[-1]], self.family.box.clip(point[self._cuts[-1] :], _STEP))
        if self._steps % _HESSIAN_AGE == 0:
            gradient, self._hessian = differences(
                self._copula_loglik, centre, self._copula_loglik(centre), _STEP
            )
        else:
            gradient = slopes(self._daily, centre, _STEP).sum(axis=0)
        self._steps += 1
        _, gradients, hessians = zip(
            *(member.expansion(coordinates) for member, coordinates in self._parts(point)), strict=True
        )
        nothing = np.zeros((point.size - self._cuts[-1],) * 2)
        return (
            gradient + self._hessian @ (point - centre) + np.concatenate([*gradients, nothing[0]]),
            self._hessian + _block_diagonal([*hessians, nothing]),
        )

    def scores_and_hessian(self) -> tuple[Floats, Floats]:
        """Each day's scores, and the Hessian."""
        self._steps, cut = 0, self._cuts[-1]
        centre = np.append(self.point[:cut], self.family.box.clip(self.point[cut:], _STEP))
        scores = slopes(self._daily, centre, _STEP)
        scores[:, :cut] += np.hstack(
            [member.scores(coordinates) for member, coordinates in self._parts(self.point)]
        )
        return scores, self._derivatives(self.point, np.nan)[1]

    def report(self, point: Floats, names: tuple[str, ...]) -> dict[str, float]:
        of_margins = {
            f"{key}[{name}]": float(values[0])
            for name, (member, coordinates) in zip(names, self._parts(point), strict=True)
            for key, values in member.fits.report(member.whole(coordinates)).items()
        }
        return of_margins | self.fitted.report(self.family.values(point[self._cuts[-1] :]))


def _block_diagonal(blocks: list[Floats]) -> Floats:
    return np.block([[a if a is b else np.zeros((len(a), b.shape[1])) for b in blocks] for a in blocks])


def with_points(margins: Margins, refitted: Mapping[int, FullLikelihood]) -> Margins:
    """The margins at the joint estimates, with the status `boundary` wherever those now have it."""
    members = []
    for k, member in enumerate(margins.members):
        fits = member.fits
        assert fits
        points = fits.points.copy()
        loglik = fits.loglik.copy()
        statuses = fits.statuses.copy()
        space = search_space(fits.likelihood)
        for fit, full in refitted.items():
            points[fit] = full.points[k]
            loglik[fit] = loglik[fit] + full.gains[k]
            if statuses.pairs[statuses.codes[fit]][1] in space.when_binding:
                statuses.codes[fit] = 0
        binding = points @ space.region.normals.T - space.region.floors <= ON_BOUND
        for where, reason in zip(binding.T, space.when_binding, strict=True):
            statuses.mark(where, "boundary", reason)
        moved = replace(fits, points=points, loglik=loglik, statuses=statuses)
        members.append(Margin(member.windows, moved, tail=None))
    return Margins(margins.names, members)
