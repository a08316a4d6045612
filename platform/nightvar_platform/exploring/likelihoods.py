"""Which likelihoods can be compared: those of the same observations."""

import math

from nightvar._engine import Fit, FittedDays, extremes_of


def likelihood_of(fit: Fit, days: FittedDays) -> str | None:
    """The observations in words. None for a likelihood of residuals or of ranks, and for an M-estimator."""
    model = days.model
    if fit.status == "failed" or math.isnan(fit.aic) or (model.tail and model.likelihood):
        return None
    returns = f"{fit.nobs:,} returns"
    if model.capabilities.fitted_per_level:
        return f"the {100 * days.level:g}% quantile of {returns}, {days.side}"
    if model.joint:
        return f"the members' {returns}" if _is_of_all_members(days) else None
    if extremes := extremes_of(fit):
        return f"{extremes}, {days.side}"
    if days.fits and (unscored := days.fits.likelihood.volatility._unscored_days):
        return f"{fit.nobs - unscored:,} returns"
    return returns if days.has_distribution else None


def _is_of_all_members(days: FittedDays) -> bool:
    model = days.model
    margins = [model, *dict(model.margins).values()]
    all_days_scored = all(
        margin.likelihood and not margin.tail and not margin.likelihood.volatility._unscored_days
        for margin in margins
    )
    return all_days_scored and not model.capabilities.pseudo_likelihood
