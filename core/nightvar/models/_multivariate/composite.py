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
    """The canonical one, without a window. It keys the random draws."""
    dependence: Dependence
    usual: MarginModel
    own: Mapping[str, MarginModel]
    """For the members that differ."""

    def _margins(self, windows: Windows) -> Margins:
        assert windows.members
        names, members = windows.members.names, []
        for name, own in zip(names, windows.of_members(), strict=True):
            likelihood, tail = model = self.own.get(name, self.usual)
            if model not in own.shared:
                own.shared[model] = Margin(
                    own.unshared(), shared_fits(likelihood, own) if likelihood else None, tail
                )
            members.append(cast(Margin, own.shared[model]))
        return Margins(names, members)

    def predict(self, windows: Windows) -> Prediction:
        shared = windows.of_members()[0].shared
        if self.name not in shared:
            shared[self.name] = self.dependence.estimate(self._margins(windows))
        return cast(Joint, shared[self.name]).predict(windows, self.name)

    def fit(self, windows: Windows) -> Fit:
        """The likelihood is that of all the returns."""
        assert windows.members
        members = zip(windows.members.names, windows.of_members(), strict=True)
        first = {name: _fit_margin(self.own.get(name, self.usual), own) for name, own in members}
        margins, fits = (
            self._margins(windows),
            [_of_member(each, name) for name, each in first.items() if each],
        )
        dependence = None
        if margins.usable():
            second = dependence = replace(self.dependence.fit(margins), model=format_part(self.dependence))
            if self.dependence.own_law:
                # Its density is that of the residuals, which the margins count already, under their own laws.
                second = replace(second, loglik=second.loglik - _residual_loglik(margins))
            fits.append(second)
        else:
            fits.insert(0, failed_fit(0, margins.statuses.pairs[margins.statuses.codes[0]][1]))
        gravest = max(fits, key=lambda each: STATUSES.index(each.status))
        params, plain, robust = (
            pd.concat([getattr(each, name) for each in fits])
            for name in ("params", "std_errors", "robust_std_errors")
        )
        # A later estimate of the same parameter is that of the full likelihood.
        kept = ~params.index.duplicated(keep="last")
        loglik, estimated = sum(each.loglik for each in fits), sum(each.estimated for each in fits)
        return Fit(
            params[kept],
            plain[kept],
            robust[kept],
            loglik,
            windows.returns.size,
            gravest.status,
            gravest.reason,
            estimated,
            _is_density=all(each._is_density for each in fits),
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
    """A margin's likelihood, plus the logs of its volatilities."""
    fitted = (member.fits for member in margins.members if member.fits)
    return float(sum(each.loglik[0] + 0.5 * np.log(each.past_variances(0)).sum() for each in fitted))
