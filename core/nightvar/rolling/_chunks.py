"""A chunk is one model on one series over up to a year of origins. Here they are cut, named and computed."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.code_hash import Code, code_hash
from nightvar._base.statuses import Statuses
from nightvar.data._inputs.members import Members
from nightvar.data._inputs.series import History, format_date
from nightvar.models._base.windows import Windows
from nightvar.rolling._design import Design, ModelSpec
from nightvar.rolling._guards import screen
from nightvar.rolling._results import Results

# From here on, a year is too much to compute again every night.
_COSTLY_PARAMETERS = 7


@dataclass(frozen=True, order=True)
class Span:
    """The origins `first` to `stop - 1`, as positions in a series. `first` is a refit day."""

    first: int
    stop: int


def too_short(history: History, spec: ModelSpec) -> str | None:
    """Why the model cannot be backtested on the series, if it cannot."""
    if history.scored_periods(spec.window, spec.horizon).any():
        return None
    if history.members and history.returns.size >= spec.least_returns:
        return (
            f"has no day to backtest: a forecast needs weights that are dated {spec.horizon} or more days "
            f"before its last return, on {format_date(history.dates[-1])}, and prices that are not filled"
        )
    ahead = f" and a horizon of {spec.horizon} need" if spec.horizon > 1 else " needs"
    return f"has {history.returns.size} returns, and a window of {spec.window}{ahead} more"


def spans(history: History, spec: ModelSpec) -> list[Span]:
    """Cut at each period's first refit day, so that a span does not move when days come or go elsewhere."""
    # By the likelihood alone, so that models with a fit in common have the same spans.
    costly = spec.model.likelihood and len(spec.model.likelihood.names) >= _COSTLY_PARAMETERS
    refits = np.arange(spec.window - 1, history.returns.size, spec.refit_every)
    periods = history.periods(6 if costly else 12)[refits]
    firsts = refits[np.diff(periods, prepend=periods[:1] - 1) != 0].tolist()
    return [
        Span(first, stop) for first, stop in zip(firsts, [*firsts[1:], history.returns.size], strict=True)
    ]


def shared_spans(
    history: History, design: Design, *, merged: bool = False
) -> list[tuple[Span, list[ModelSpec]]]:
    """Every chunk of a series, oldest first, grouped so that models with a fit in common are together.

    With `merged`, a model whose numbers do not depend on the cuts gets one span. That is for the library,
    which stores no chunks, and saves the overhead that outweighs such a model's own cost.
    """
    by_span: dict[Span, list[ModelSpec]] = {}
    for spec in design.specs:
        if too_short(history, spec) is None:
            whole = merged and spec.model.memoryless and not design.request(spec).paths
            for span in [Span(spec.window - 1, history.returns.size)] if whole else spans(history, spec):
                by_span.setdefault(span, []).append(spec)
    return sorted(by_span.items())


def family_spans(
    family: list[History], design: Design, *, merged: bool = False
) -> list[tuple[Span, list[tuple[History, list[ModelSpec]]]]]:
    """The same for portfolios with the same members, whose chunks of one span share the members' fits."""
    by_span: dict[Span, list[tuple[History, list[ModelSpec]]]] = {}
    for history in family:
        for span, specs in shared_spans(history, design, merged=merged):
            by_span.setdefault(span, []).append((history, specs))
    return sorted(by_span.items(), key=lambda item: item[0])


def _reach(span: Span, spec: ModelSpec) -> int:
    return 0 if spec.expanding else span.first + 1 - spec.window


def recipe(spec: ModelSpec, design: Design) -> bytes:
    """All but the data that determines a chunk."""
    settings = (
        design.cases,
        design.request(spec),
        spec.expanding,
        spec.refit_every,
        spec.horizon,
    )
    code = code_hash(*code_roots())
    return f"{spec.model.identity} {spec.window} {settings} {design.median_shortfall} {code}".encode()


def code_roots() -> list[Code]:
    """What computes a chunk around its model: `compute`, and the classes of its arguments."""
    return [compute, History, Members, Span, ModelSpec, Design]


def chunk_key(history: History, span: Span, spec: ModelSpec, design: Design, how: bytes) -> str:
    """A hash of the recipe `how` and of all that the span reads: its windows and its outcomes."""
    reach = _reach(span, spec)
    read = [history.returns[reach : span.stop + spec.horizon]]
    members = history.members
    if members and spec.model.joint:
        read += [own[name][reach : span.stop] for own in members.measures for name in spec.model.measures()]
    else:
        read += [history.measures[name][reach : span.stop] for name in spec.model.measures()]
    if members:
        read += [
            members.returns[reach : span.stop + spec.horizon].ravel(),
            members.weights[span.first : span.stop].ravel(),
        ]
    if design.request(spec).paths:
        # Dates matter only as the keys of random draws.
        read.append(history.day_numbers()[span.first : span.stop].astype(np.float64))
    layout = f"{span.first - reach} {span.stop - span.first} {read[0].size}"
    layout += f" {members.names} {members.exact}" if members else ""
    data = np.concatenate(read).astype("<f8").tobytes()
    return hashlib.sha256(how + layout.encode() + data).hexdigest()[:32]


MemberFits = dict[tuple[int, ...], dict[object, object]]
"""For each way of rolling, the work on one span that portfolios with the same members have in common."""


def compute(
    history: History, span: Span, specs: Iterable[ModelSpec], design: Design, shared: MemberFits | None = None
) -> Iterator[Results]:
    """The chunk of each entry."""
    made: dict[tuple[int, ...], tuple[Windows, Floats]] = {}
    for spec in specs:
        if spec.rolling not in made:
            known = slice(_reach(span, spec), span.stop)
            windows = Windows.rolling(
                history.returns[known],
                span.first + 1 - known.start,
                spec.refit_every,
                spec.expanding,
                request=design.request(spec),
                days=history.day_numbers()[known],
                measures={name: values[known] for name, values in history.measures.items()},
                members=history.members.days(known) if history.members and spec.model.joint else None,
            )
            if spec.model.joint and shared is not None:
                windows = replace(windows, shared=shared.setdefault(spec.rolling, {}))
            made[spec.rolling] = windows, history.outcomes(np.arange(span.first, span.stop), spec.horizon)
        # A degenerate window gives NaN or infinity, which `screen` turns into a status.
        with np.errstate(all="ignore"):
            results = _predict(spec, *made[spec.rolling], design)
        yield results


def _predict(spec: ModelSpec, windows: Windows, realized: Floats, design: Design) -> Results:
    prediction, cases = spec.model.predict(windows), design.cases
    # The widest tail first: what is sorted for it serves the narrower ones.
    risks = {case: prediction.risk(*case) for case in sorted(cases)}
    var, es = (np.array([risks[case][measure] for case in cases]) for measure in (0, 1))
    statuses = Statuses.merge([prediction.statuses_at(*case) for case in cases], np.vstack)
    screen(windows, var, es, statuses)

    growth = math.sqrt(spec.horizon) if design.square_root else 1.0
    kept = np.where(statuses.failed(), np.nan, growth)
    daily = {"mean": growth * prediction.mean, "volatility": growth * prediction.volatility}
    daily |= {"pit": prediction.pit(realized / growth), **prediction.columns}
    by_case = [prediction.columns_at(*case) for case in cases]
    for name in by_case[0]:
        daily[name] = np.array([each[name] for each in by_case]) * (
            growth if name.startswith(("var_", "es_")) else 1
        )
    ms = kept * [prediction.median_shortfall(*case) for case in cases] if design.median_shortfall else None
    return Results(kept * var, kept * es, statuses, daily, prediction.parameters, prediction.law, ms)
