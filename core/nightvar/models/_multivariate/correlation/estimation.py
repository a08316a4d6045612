"""Fit a recursion to the residuals of every window, and run it forward to each origin."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import InputError, NoFitError
from nightvar._base.statuses import Statuses
from nightvar._numerics.optimize.newton_step import ON_BOUND
from nightvar.models._estimation.newton_maximiser import Precision, Problem
from nightvar.models._estimation.samples import Samples
from nightvar.models._estimation.search import maximise, restart_block_size
from nightvar.models._multivariate.correlation.filters import (
    LEAST_PIVOT,
    MatrixForecasts,
    Recursion,
    factorise,
    run,
    simulate,
)
from nightvar.models._multivariate.correlation.likelihood import Objective
from nightvar.models._multivariate.correlation.robust_targets import robust_scale
from nightvar.models._multivariate.draws import Draws
from nightvar.models._multivariate.margins import Margins

_BATCH_VALUES = 8_000_000
_MOST_DAILY = 50
# The optimiser sees its data on a grid of 1e-8, which is too coarse for a smaller scale.
_LEAST_SCALE = 1e-3
_SINGULAR = "the members are perfectly correlated in the window"


class _FilterOutput(NamedTuple):
    loglik: float
    states: Floats
    whitened: Floats


@dataclass(frozen=True, eq=False)
class RecursionFits:
    """One row for each fit. A stale fit has the last good fit's point, with its own target."""

    objective: Objective
    margins: Margins
    points: Floats
    targets: Floats
    scales: Floats
    """What each member's residuals are divided by, before the recursion sees them."""
    statuses: Statuses

    @cached_property
    def usable(self) -> list[int]:
        return np.flatnonzero(~self.statuses.failed()).tolist()

    def values(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.objective.names, point.tolist(), strict=True))

    def report(self, fit: int, point: Floats, target: Floats) -> dict[str, float]:
        p = self.values(point)
        criterion = self.objective.criterion
        units = self.margins.scales[self.margins.first_origin(fit)]
        reported = self.objective.dynamics.report(p, target, units, self.margins.names)
        return reported | ({"nu": criterion.nu(p)} if criterion.student else {})

    @cached_property
    def parameters(self) -> dict[str, Floats]:
        # A chunk without any usable fit has the same names as the others.
        names = self.report(0, self.objective.space.fresh_starts[0], np.eye(len(self.margins.names)))
        table = np.full((len(self.points), len(names)), np.nan)
        for fit in self.usable:
            table[fit] = list(self.report(fit, self.points[fit], self.targets[fit]).values())
        return dict(zip(names, table.T, strict=True))

    def _empty_forecasts(self, origins: int) -> MatrixForecasts:
        dynamics = self.objective.dynamics
        size = len(self.margins.names)
        components = dynamics.regimes ** (1 + dynamics.collapsed)
        shapes = ((components, size, size), (components,), (dynamics.regimes,))
        covariances, probabilities, filtered = (np.full((origins, *shape), np.nan) for shape in shapes)
        return MatrixForecasts(covariances, probabilities, filtered, np.zeros(origins, np.bool_))

    def _recursion(self, fit: int) -> Recursion:
        return self.objective.dynamics.recursion(self.values(self.points[fit]), self.targets[fit])

    def _run(
        self,
        fit: int,
        forecasts: MatrixForecasts,
        whitened: int = 0,
        scored: bool = False,
        days: int | None = None,
    ) -> _FilterOutput:
        """Filter the fit's first `days`, by default all. `whitened` is how many of them to whiten."""
        p = self.values(self.points[fit])
        size = len(self.margins.names)
        residuals = self.margins.residuals(fit)[:days] / self.scales[fit]
        white = np.empty((whitened, size))
        density = self.objective.criterion.density(p, size)
        return _FilterOutput(*run(self._recursion(fit), density, residuals, forecasts, white, scored), white)

    def forecasts(self) -> MatrixForecasts:
        """Each origin's forecast, on the scale of the margins' residuals."""
        windows = self.margins.windows
        forecasts = self._empty_forecasts(windows.known.size)
        for fit in self.usable:
            served = slice(self.margins.first_origin(fit), windows.served_to[fit] - windows.stops[0] + 1)
            self._run(fit, MatrixForecasts._make(table[served] for table in forecasts))
        scales = self.scales[windows.fit_of_origin, None]
        forecasts.covariances[:] *= scales[..., None] * scales[..., None, :]
        return forecasts

    def whitened(self, fit: int) -> Floats:
        return self._run(fit, self._empty_forecasts(0), whitened=self.margins.days(fit)).whitened

    def walk(self, origin: int, draws: Draws, pool: Floats) -> Iterator[Floats]:
        """A `Walk` from uncorrelated shocks of unit variance."""
        windows = self.margins.windows
        forecasts = self._empty_forecasts(1)
        random = draws.random()
        fit = int(windows.fit_of_origin[origin])
        states = self._run(fit, forecasts, days=windows.known[origin] - windows.starts[fit]).states
        for shocks in draws.blocks(pool, windows.request.horizon):
            shocks, uniforms = np.ascontiguousarray(shocks), random.random(shocks.shape[:2])
            residuals, _ = simulate(
                self._recursion(fit), states, forecasts.probabilities[0], shocks, uniforms
            )
            yield residuals * self.scales[fit]

    def daily(self) -> dict[str, Floats]:
        """What each day of a single fit was predicted to have, from the days before it."""
        names, dynamics = self.margins.names, self.objective.dynamics
        if len(names) > _MOST_DAILY:
            raise InputError(f"The daily correlations are given for up to {_MOST_DAILY} members.")
        forecasts = self._empty_forecasts(self.margins.days(0) + 1)
        self._run(0, forecasts)
        matrices = np.einsum("tc,tcij->ijt", forecasts.probabilities[:-1], forecasts.covariances[:-1])
        columns = {
            f"rho[{a},{b}]": matrices[i, j] / np.sqrt(matrices[i, i] * matrices[j, j])
            for (i, a), (j, b) in combinations(enumerate(names), 2)
        }
        for i, name in () if dynamics.normalised else enumerate(names):
            columns[f"variance[{name}]"] = matrices[i, i] * self.margins.scales[0, i] ** 2
        if dynamics.regimes > 1:
            columns |= {f"regime_{k}": column for k, column in enumerate(forecasts.regimes[:-1].T, 1)}
            columns |= {f"filtered_{k}": column for k, column in enumerate(forecasts.filtered[1:].T, 1)}
        return columns

    def loglik(self) -> float:
        """The log-likelihood of all the members' residuals together, for a single fit."""
        total = self._run(0, self._empty_forecasts(0), scored=True).loglik
        return float(total - self.margins.windows.returns.size * np.log(self.scales[0]).sum())


def estimate(objective: Objective, margins: Margins, precision: Precision) -> RecursionFits:
    windows = margins.windows
    size = len(margins.names)
    count = windows.stops.size
    lengths = (windows.stops - windows.starts) * objective.blocks(size)
    targets = np.full((count, size, size), np.nan)
    scales = np.full((count, size), np.nan)
    points, logliks = np.zeros((count, len(objective.names))), np.zeros(count)
    statuses = Statuses.all_ok(count)
    usable = set(margins.usable())
    statuses.mark(~np.isin(np.arange(count), list(usable)), "failed", "a margin failed")

    restart_block = restart_block_size(windows.stops)
    # The size of a batch follows from the first window alone, so that no later day decides where it ends.
    batch = max(_BATCH_VALUES // (objective.rows * int(lengths[0])), 1)
    batch -= batch % restart_block if batch > restart_block else 0
    for first in range(0, count, batch):
        fits = slice(first, first + batch)
        samples = _empty_samples(lengths[fits] * bool(objective.names), objective.rows)
        for place, fit in enumerate(range(count)[fits]):
            if fit not in usable:
                continue
            try:
                window, scales[fit], targets[fit] = _prepare(objective, margins, fit, precision.rounder)
            except NoFitError as error:
                statuses.mark(np.arange(count) == fit, "failed", str(error))
                continue
            if objective.names:
                rows = [samples.returns[samples.starts[place] :], *samples.signals[place]]
                objective.lay_out(window, targets[fit], rows)
                samples.scales[place] = 1.0
        if objective.names:
            none_fixed = np.zeros(len(objective.names), np.bool_)
            space = objective.space
            problem = Problem(
                likelihood=objective.kernel(),
                region=space.region,
                samples=samples,
                precision=precision,
                fixed=none_fixed,
                fixed_at_a_kink=none_fixed,
                rough=objective.dynamics.robust,
            )
            points[fits], logliks[fits] = maximise(problem, space.fresh_starts, restart_block)
    points = _settle(objective, points, logliks, statuses)
    return RecursionFits(objective, margins, points=points, targets=targets, scales=scales, statuses=statuses)


def _empty_samples(lengths: Ints, rows: int) -> Samples:
    count = lengths.size
    longest = int(lengths.max())
    starts = np.arange(count) * longest
    unusable = np.full(count, np.nan)
    signals = np.zeros((count, rows - 1, longest))
    return Samples(
        returns=np.zeros(count * longest),
        starts=starts,
        stops=starts + lengths,
        centres=np.zeros(count),
        scales=unusable,
        longest=longest,
        signals=signals,
    )


def _prepare(
    objective: Objective, margins: Margins, fit: int, rounder: float
) -> tuple[Floats, Floats, Floats]:
    """The window's residuals, the scales that they were divided by, and their target."""
    dynamics = objective.dynamics
    window = margins.residuals(fit)[: margins.days(fit)]
    window += rounder
    window -= rounder
    moments = window.T @ window
    scales = np.ones(window.shape[1])
    if not np.isfinite(moments).all():
        raise NoFitError("a residual in the window is not finite")
    if (objective.names or not dynamics.semidefinite) and not factorise(moments, LEAST_PIVOT):
        raise NoFitError(_SINGULAR)
    if objective.criterion.kind == "loss":
        # Outliers inflate a variance that is not robust, and so shrink all other residuals below the unit
        # diagonal, which the likelihood would take for a higher correlation.
        for j, member in enumerate(margins.members):
            if not (member.fits and getattr(member.fits.likelihood.volatility, "robust", False)):
                scales[j] = robust_scale(window[:, j])
        if not scales.min() > _LEAST_SCALE:
            raise NoFitError("the robust variance is next to zero")
        window /= scales
    target = dynamics.target(window)
    if dynamics.robust and not factorise(target.copy(), LEAST_PIVOT):
        raise NoFitError(f"{_SINGULAR}, but for outliers")
    return window, scales, target


def _settle(objective: Objective, points: Floats, logliks: Floats, statuses: Statuses) -> Floats:
    """Mark each fit's status, and give it the point that it is to use."""
    converged = np.isfinite(logliks)
    normals, floors = objective.space.region
    last_good = np.maximum.accumulate(np.where(converged, np.arange(logliks.size), -1))
    statuses.mark(last_good < 0, "failed", "the dependence did not converge")
    statuses.mark(
        ~converged, "stale", "the dependence did not converge, so the last good parameters were used"
    )
    points = objective.dynamics.canonical(objective.names, points)
    for normal, floor, reason in zip(normals, floors, objective.space.when_binding, strict=True):
        binding = (points * normal).sum(axis=1) - floor <= ON_BOUND
        statuses.mark(binding, "boundary", reason)
        if (involved := np.flatnonzero(normal)).size == 1:
            points[binding, involved[0]] = floor / normal[involved[0]]
    return np.where(statuses.failed()[:, None], np.nan, points[last_good])
