"""Between the parameters as `fit` reports them and the optimiser's coordinates."""

from collections.abc import Mapping

import numpy as np
from scipy import optimize

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar.models._estimation.likelihood import Likelihood, search_space

# The bounds of the parameters hold for returns of a size near 1, which one of these scales gives.
_SCALES = (1.0, 1e-2, 1e-4, 1e2, 1e4)


def reported(likelihood: Likelihood, point: Floats, scale: float) -> dict[str, float]:
    """The parameters by name, for returns of this scale."""
    values = dict(zip(likelihood.names, point[:, None], strict=True))
    return {
        name: float(column[0])
        for name, column in likelihood.report(values, np.zeros(1), np.array([scale])).items()
    }


def coordinates(likelihood: Likelihood, given: Mapping[str, float]) -> tuple[Floats, float]:
    """The point that gives these parameters, and the scale of the returns at which it does."""
    space = search_space(likelihood)
    wanted = np.array(list(given.values()), np.float64)
    known = ", ".join(reported(likelihood, space.fresh_starts[0], 1.0))
    if wanted.size < len(likelihood.names) or not np.isfinite(wanted).all():
        raise InputError(
            f"The generator needs a number for {len(likelihood.names)} of its parameters: {known}."
        )
    if not likelihood.names:
        return np.zeros(0), 1.0

    def misfit(point: Floats, scale: float) -> Floats:
        reached = reported(likelihood, point, scale)
        return np.asarray(
            (np.array([reached[name] for name in given]) - wanted) / np.where(wanted == 0, 1, np.abs(wanted))
        )

    reasons = []
    for scale in _SCALES:
        with np.errstate(all="ignore"):
            solved = optimize.least_squares(
                misfit, space.fresh_starts[0], args=(scale,), x_scale="jac", gtol=1e-15, xtol=1e-14
            )
        slopes = np.asarray(solved.jac)
        scaled_slopes = slopes / (np.abs(slopes).max(axis=1, keepdims=True) + 1e-300)
        slack = space.region.normals @ solved.x - space.region.floors
        if np.abs(solved.fun).max() > 1e-7:
            reasons.append("contradict each other, or are impossible")
        elif np.linalg.matrix_rank(scaled_slopes, 1e-6) < solved.x.size:
            reasons.append(f"leave some open. It has {known}")
        elif slack.min(initial=0.0) < -1e-9:
            reasons.append(f"lie beyond the point where {space.when_binding[slack.argmin()]}")
        else:
            return solved.x, scale
    raise InputError(f"The generator's parameters {reasons[0]}.")
