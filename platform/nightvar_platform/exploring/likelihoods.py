"""Which likelihoods can be compared: those of the same observations."""

import math

import numpy as np

from nightvar._engine import BlockEstimate, Caviar, Fit, FittedDays, ParetoEstimate


def likelihood_of(fit: Fit, days: FittedDays) -> str | None:
    """The observations in words. None for a likelihood of residuals or of ranks, and for an M-estimator."""
    model, (level, side) = days.model, days.windows.request.cases[0]
    if fit.status == "failed" or math.isnan(fit.aic) or (model.tail and model.likelihood):
        return None
    returns = f"{fit.nobs:,} returns"
    if isinstance(model.whole, Caviar):
        return f"the {100 * level:g}% quantile of {returns}, {side}"
    if model.joint:
        return f"the members' {returns}" if _is_of_all_members(days) else None
    if isinstance(estimate := fit._estimate, BlockEstimate):
        depth, blocks = np.isfinite(estimate.found.tables[0, 0]).sum(), estimate.found.blocks
        largest = "largest loss" if depth == 1 else f"{depth} largest losses"
        return f"the {largest} in each of {blocks:,} blocks of {estimate.length} days, {side}"
    if isinstance(estimate, ParetoEstimate):
        return f"{estimate.excesses.size:,} excesses over {estimate.point[0]:.6g} in {returns}, {side}"
    if days.fits and (unscored := days.fits.likelihood.volatility._unscored_days):
        return f"{fit.nobs - unscored:,} returns"
    return returns if days.has_law else None


def _is_of_all_members(days: FittedDays) -> bool:
    model = days.model
    margins = [model, *dict(model.margins).values()]
    whole = all(
        each.likelihood and not each.tail and not each.likelihood.volatility._unscored_days
        for each in margins
    )
    return whole and getattr(model.dependence, "method", "ifm") in ("ifm", "full", "mle")
