"""Margins and a dependence, fitted one after the other."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from nightvar._base.statuses import STATUSES
from nightvar.models._base.fit import Fit
from nightvar.models._base.kinds import Dependence, Tail
from nightvar.models._base.prediction import Prediction
from nightvar.models._base.windows import Windows
from nightvar.models._estimation.filtering import shared_fits
from nightvar.models._estimation.inference import fit_likelihood, fit_with_tail
from nightvar.models._estimation.likelihood import Likelihood
from nightvar.models._multivariate.joint_distributions import Joint
from nightvar.models._multivariate.margins import Margin, Margins
from nightvar.models._multivariate.outcomes import failed_fit
from nightvar.models._spec.grammar import format_part

MarginModel = tuple[Likelihood | None, Tail | None]


@dataclass(frozen=True)
class Composite:
    name: str
    """The canonical name, without a window. It keys the random draws."""
    dependence: Dependence
    default_margin: MarginModel
    member_margins: Mapping[str, MarginModel]
    """The margins of the members that differ from the default."""

    def _margins(self, windows: Windows) -> Margins:
        assert windows.members
        names, members = windows.members.names, []
        for name, member in zip(names, windows.of_members(), strict=True):
            likelihood, tail = model = self.member_margins.get(name, self.default_margin)
            if model not in member.shared:
                fits = shared_fits(likelihood, member) if likelihood else None
                member.shared[model] = Margin(member.unshared(), fits, tail)
            members.append(cast(Margin, member.shared[model]))
        return Margins(names, members)

    def predict(self, windows: Windows) -> Prediction:
        shared = windows.of_members()[0].shared
        if self.name not in shared:
            shared[self.name] = self.dependence.estimate(self._margins(windows))
        return cast(Joint, shared[self.name]).predict(windows, self.name)

    def fit(self, windows: Windows) -> Fit:
        """The likelihood is that of all the returns."""
        assert windows.members
        fits = []
        for name, member in zip(windows.members.names, windows.of_members(), strict=True):
            if margin_fit := _fit_margin(self.member_margins.get(name, self.default_margin), member):
                fits.append(_of_member(margin_fit, name))
        margins = self._margins(windows)
        dependence = None
        if margins.usable():
            second_step = dependence = replace(
                self.dependence.fit(margins), model=format_part(self.dependence)
            )
            if self.dependence.own_distribution:
                # The dependence's density replaces the one that each margin gave its residuals.
                second_step = replace(second_step, loglik=second_step.loglik - _residual_loglik(margins))
            fits.append(second_step)
        else:
            fits.insert(0, failed_fit(0, margins.statuses.pairs[margins.statuses.codes[0]][1]))
        gravest = max(fits, key=lambda step: STATUSES.index(step.status))
        params, plain, robust = (
            pd.concat([getattr(step, name) for step in fits])
            for name in ("params", "std_errors", "robust_std_errors")
        )
        # A later estimate of the same parameter is that of the full likelihood.
        kept = ~params.index.duplicated(keep="last")
        return Fit(
            params=params[kept],
            std_errors=plain[kept],
            robust_std_errors=robust[kept],
            loglik=sum(step.loglik for step in fits),
            nobs=windows.returns.size,
            status=gravest.status,
            reason=gravest.reason,
            estimated=sum(step.estimated for step in fits),
            _is_density=all(step._is_density for step in fits),
            _dependence=dependence,
        )


def _fit_margin(model: MarginModel, windows: Windows) -> Fit | None:
    likelihood, tail = model
    if likelihood is None:
        return None
    return fit_with_tail(likelihood, tail, windows) if tail else fit_likelihood(likelihood, windows)


def _of_member(fit: Fit, name: str) -> Fit:
    return replace(
        fit,
        params=fit.params.add_suffix(f"[{name}]"),
        std_errors=fit.std_errors.add_suffix(f"[{name}]"),
        robust_std_errors=fit.robust_std_errors.add_suffix(f"[{name}]"),
        reason=fit.reason and f"{name}: {fit.reason}",
    )


def _residual_loglik(margins: Margins) -> float:
    """The log-likelihood of the margins' residuals: that of the returns, plus the log volatilities."""
    fitted = (member.fits for member in margins.members if member.fits)
    return float(sum(fits.loglik[0] + 0.5 * np.log(fits.past_variances(0)).sum() for fits in fitted))
