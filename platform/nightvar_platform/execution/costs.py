"""Rough costs of the work. They only size the tasks, and change no result."""

from collections.abc import Sequence

from nightvar._engine import Design, History, ModelSpec, Span

_SECONDS_PER_OBSERVATION = 4e-9
_SECONDS_PER_PARAMETER_AND_OBSERVATION = 7e-9
_SECONDS_PER_SIMULATED_DAY = 4e-9
_SECONDS_PER_MEMBER_AND_DRAW = 2e-8
_SWITCHING_COST = 30
_SECONDS_PER_CHUNK = 5e-4
_SECONDS_PER_NEW_WEIGHTS = 1e-3
_SECONDS_PER_TESTED_FORECAST = 2e-6


def computing_seconds(history: History, span: Span, specs: Sequence[ModelSpec], design: Design) -> float:
    origins = span.stop - span.first
    members = len(history.members.names) if history.members else 1
    seconds = _SECONDS_PER_CHUNK * len(specs)
    if history.members and not history.members.as_earned:
        changes = len(history.members.changes(span.first, span.stop))
        seconds += _SECONDS_PER_NEW_WEIGHTS * changes * sum(not spec.model.joint for spec in specs)
    for spec in specs:
        request = design.request(spec)
        unit_seconds = (
            members * _SECONDS_PER_MEMBER_AND_DRAW if spec.model.joint else _SECONDS_PER_SIMULATED_DAY
        )
        seconds += origins * request.paths * request.horizon * unit_seconds
    sharing = {(spec.model.likelihood, spec.rolling): spec for spec in specs}
    for spec in sharing.values():
        likelihood = spec.model.likelihood
        parameters = len(likelihood.names) if likelihood else 0
        unit_seconds = _SECONDS_PER_OBSERVATION + parameters * _SECONDS_PER_PARAMETER_AND_OBSERVATION
        # A switching model is fitted from many starts, the more so when refits are far apart.
        unit_seconds *= (
            _SWITCHING_COST * min(spec.refit_every, 16) if likelihood and likelihood.regimes else 1
        )
        days = span.stop if spec.expanding else spec.window
        seconds += (
            -(-origins // spec.refit_every) * days * unit_seconds * (members if spec.model.joint else 1)
        )
    return seconds


def backtesting_seconds(history: History, design: Design) -> float:
    return history.returns.size * len(design.specs) * len(design.cases) * _SECONDS_PER_TESTED_FORECAST
