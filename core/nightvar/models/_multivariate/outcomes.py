"""Collect the statuses and parameters of parts that make their fits one at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.statuses import Status, Statuses
from nightvar.models._base.fit import Fit
from nightvar.models._base.windows import Windows


@dataclass(frozen=True)
class FitOutcome:
    status: Status
    reason: str
    parameters: Mapping[str, float] = field(default_factory=dict)


def by_origin(outcomes: Mapping[int, FitOutcome], windows: Windows) -> tuple[dict[str, Floats], Statuses]:
    """Spread each fit's outcome over the origins that it serves. A parameter that a fit lacks is NaN."""
    fits = np.arange(windows.stops.size)
    parameters = dict[str, Floats]()
    statuses = Statuses.all_ok(fits.size)
    for fit, outcome in outcomes.items():
        if outcome.status != "ok":
            statuses.mark(fits == fit, outcome.status, outcome.reason)
        for name, value in outcome.parameters.items():
            if name not in parameters:
                parameters[name] = np.full(fits.size, np.nan)
            parameters[name][fit] = value
    origins = windows.fit_of_origin
    return {name: values[origins] for name, values in parameters.items()}, statuses.take(origins)


def failed_fit(days: int, reason: str, kind: type[Fit] = Fit) -> Fit:
    return kind.failed(reason=reason, nobs=days)
