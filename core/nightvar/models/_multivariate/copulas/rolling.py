"""A copula for every origin, with the parameters that are stored for it."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import NoFitError
from nightvar._base.statuses import Statuses
from nightvar._numerics.stats.ranks import empirical_draws, kendall
from nightvar.models._multivariate.copulas.dynamics import on_days
from nightvar.models._multivariate.copulas.estimation import CopulaEstimate, CopulaEstimator, Starts
from nightvar.models._multivariate.copulas.families.family import CopulaFamily, Values
from nightvar.models._multivariate.copulas.families.multivariate_elliptical import MultivariateElliptical
from nightvar.models._multivariate.copulas.full_likelihood import FullLikelihood, with_points
from nightvar.models._multivariate.draws import Draws, inside
from nightvar.models._multivariate.joint_distributions import CopulaJoint
from nightvar.models._multivariate.margins import Margins

_MOST_LISTED = 10
"""With more members than this, only the mean correlation is stored for each origin."""


def parameter_names(family: CopulaFamily, members: Sequence[str]) -> list[str]:
    if not isinstance(family, MultivariateElliptical):
        return [p.name for p in family.parameters]
    return [f"rho[{a},{b}]" for a, b in combinations(members, 2)] + ["copula_nu"] * family.student


def measures(family: CopulaFamily, values: Values) -> dict[str, float]:
    """Summaries of the dependence: the mean correlation, or a pair's tau and tail dependence."""
    if isinstance(family, MultivariateElliptical):
        return {"mean_rho": float(np.mean(values[: family.pairs[0].size]))}
    lower, upper = family.tails(values)
    return {"tau": family.tau(values), "lower_tail": lower, "upper_tail": upper}


def choices(estimator: CopulaEstimator, estimate: CopulaEstimate) -> dict[str, float]:
    """The family and the rotation that the fit chose, where it had a choice."""
    names = dict.fromkeys(candidate.name for candidate in estimator.candidates)
    chosen = estimate.candidate
    family = {f"family_{name}": float(name == chosen.name) for name in names if len(names) > 1}
    return family | ({"rotation": chosen.rotation} if len(estimator.candidates) > 1 else {})


def _stored(family: CopulaFamily, values: Values, members: Sequence[str]) -> dict[str, float]:
    if isinstance(family, MultivariateElliptical) and family.size > _MOST_LISTED:
        return measures(family, values) | ({"copula_nu": values[-1]} if family.student else {})
    return dict(zip(parameter_names(family, members), values, strict=True)) | measures(family, values)


def parametric_joint(estimator: CopulaEstimator, margins: Margins) -> CopulaJoint:
    windows, origins = margins.windows, margins.windows.known.size
    statuses = Statuses.all_ok(origins)
    columns = dict[str, Floats]()
    copulas: dict[int, tuple[CopulaFamily, Values]] = {}
    pasts: dict[int, tuple[CopulaEstimate, Floats]] = {}
    refitted: dict[int, FullLikelihood] = {}
    starts: Starts = {}
    last_good: CopulaEstimate | None = None

    def store(named: dict[str, float], where: slice | int) -> None:
        for name, value in named.items():
            if name not in columns:
                columns[name] = np.full(origins, np.nan)
            columns[name][where] = value

    for fit in margins.usable():
        days = margins.days(fit)
        served = windows.fit_of_origin == fit
        served_origins = np.flatnonzero(served).tolist()
        served_span = slice(served_origins[0], served_origins[-1] + 1)
        u = estimator.prepared(margins.uniforms(fit), days)
        try:
            latest = estimator.fit(u[:days], starts)
            if estimator.method == "full":
                full = FullLikelihood(margins, fit, latest)
                latest, refitted[fit] = full.fitted, full
            last_good = latest
            store({"copula_loglik": last_good.loglik}, served_span)
        except NoFitError as error:
            if last_good is None:
                statuses.mark(served, "failed", str(error))
                continue
            statuses.mark(served, "stale", f"{error}, so the last good copula was used")
        for reason in last_good.model.binding(last_good.values).values():
            statuses.mark(served, "boundary", reason)
        if last_good.dynamics:
            parameters = last_good.report(last_good.values)
        else:
            parameters = _stored(last_good.family, last_good.values, margins.names)
        store(parameters | choices(estimator, last_good), served_span)
        paths = last_good.paths(u)
        for day, origin in enumerate(served_origins, days):
            copulas[origin] = last_good.family, on_days(paths, day) if last_good.dynamics else paths
            if last_good.dynamics:
                store(_stored(*copulas[origin], margins.names), origin)
                pasts[origin] = last_good, u[:day]

    def draw(origin: int, draws: Draws) -> Floats:
        family, values = copulas[origin]
        return family.sample(values, draws.uniforms(family.width))

    def walk(origin: int, draws: Draws) -> Iterator[Floats]:
        moving, past = pasts[origin]
        for independent in draws.blocks(inside(draws.uniforms(2)), windows.request.horizon):
            drawn = moving.walk(past, independent)
            yield margins.quantiles(origin, drawn.reshape(-1, 2)).reshape(drawn.shape)

    margins = with_points(margins, refitted) if refitted else margins
    return CopulaJoint(margins, columns, statuses, draw, walk=walk if estimator.dynamics else None)


def empirical_joint(margins: Margins) -> CopulaJoint:
    windows = margins.windows
    size = len(margins.names)
    taus = np.full(windows.stops.size, np.nan)

    def window(fit: int) -> Floats:
        return margins.uniforms(fit)[: margins.days(fit)]

    def draw(origin: int, draws: Draws) -> Floats:
        return empirical_draws(window(int(windows.fit_of_origin[origin])), draws.uniforms(1 + size))

    for fit in margins.usable() if size == 2 else ():
        taus[fit] = kendall(window(fit))[0, 1]
    columns = {"tau": taus[windows.fit_of_origin]} if size == 2 else {}
    return CopulaJoint(margins, columns, Statuses.all_ok(windows.known.size), draw)
