"""A chunk is one model on one series over up to a year of origins. Here they are cut, named and computed."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.code_hash import Code, code_hash
from nightvar._base.statuses import Statuses
from nightvar.data._inputs.protocol import Scope
from nightvar.data._inputs.series import History
from nightvar.models._base.windows import Windows
from nightvar.rolling._design import Design, ModelSpec
from nightvar.rolling._guards import screen
from nightvar.rolling._results import Results
from nightvar.rolling._stretches import RUINED, stretches

# With this many parameters, the open year takes too long to compute every night, so chunks are half years.
_COSTLY_PARAMETERS = 7


@dataclass(frozen=True, order=True)
class Span:
    """The origins `first` to `stop - 1`, as positions in a series. `first` is a refit day."""

    first: int
    stop: int


def too_short(history: History, spec: ModelSpec) -> str | None:
    """Why the model cannot be backtested on the series, if it cannot."""
    return history.why_unscored(spec.window, spec.horizon)


def spans(history: History, spec: ModelSpec) -> list[Span]:
    """Cut at each year's first refit day, so that a span does not move when days come or go elsewhere."""
    # Only the likelihood counts, so that models with a fit in common have the same spans.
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


def _scope(span: Span, spec: ModelSpec, design: Design) -> Scope:
    return Scope(
        start=0 if spec.expanding else span.first + 1 - spec.window,
        first=span.first,
        stop=span.stop,
        horizon=spec.horizon,
        measures=spec.model.measures(),
        joint=spec.model.joint,
        simulated=design.request(spec).paths > 0,
    )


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
    return [compute, History, Span, ModelSpec, Design]


def chunk_key(history: History, span: Span, spec: ModelSpec, design: Design, recipe: bytes) -> str:
    """A hash of the recipe and of all that the span reads: its windows and its outcomes."""
    digest = hashlib.sha256(recipe)
    for part in history.key_parts(_scope(span, spec, design)):
        if isinstance(part, str):
            content = part.encode()
        else:
            content = part.astype(part.dtype.newbyteorder("<"), copy=False).tobytes()
        # With its length, so that no value can pass from one part to the next unnoticed.
        digest.update(b"%d:" % len(content))
        digest.update(content)
    return digest.hexdigest()[:32]


MemberFits = dict[tuple[int, ...], dict[object, object]]
"""For each way of rolling, the work on one span that portfolios with the same members have in common."""


def compute(
    history: History, span: Span, specs: Iterable[ModelSpec], design: Design, shared: MemberFits | None = None
) -> Iterator[Results]:
    """The chunk of each model."""
    specs = list(specs)
    chunks: dict[int, Results] = {}
    for position, spec in enumerate(specs):
        if position not in chunks:
            alike = {place: other for place, other in enumerate(specs) if other.rolling == spec.rolling}
            results = _compute_alike(history, span, list(alike.values()), design, shared)
            chunks.update(zip(alike, results, strict=True))
        yield chunks.pop(position)


def _compute_alike(
    history: History, span: Span, specs: list[ModelSpec], design: Design, shared: MemberFits | None
) -> list[Results]:
    """For models that see the same windows. One stretch is held at a time, since every day may be one."""
    spec = specs[0]
    realized = history.outcomes(np.arange(span.first, span.stop), spec.horizon)
    pieces: list[list[Results]] = []
    for first, stop, windows in stretches(history, _scope(span, spec, design), spec, design.request(spec)):
        if windows is None:
            pieces.append([Results.absent(len(design.cases), stop - first, RUINED)] * len(specs))
            continue
        if history.members and not spec.model.joint and history.members.is_flat(first):
            pieces.append([Results.riskless(len(design.cases), stop - first)] * len(specs))
            continue
        if spec.model.joint and shared is not None:
            windows = replace(windows, shared=shared.setdefault(spec.rolling, {}))
        outcomes = realized[first - span.first : stop - span.first]
        # A degenerate window gives NaN or infinity, which `screen` turns into a status.
        with np.errstate(all="ignore"):
            pieces.append([_predict(model, windows, outcomes, design) for model in specs])
    return [Results.join(of_model) for of_model in zip(*pieces, strict=True)]


def _predict(spec: ModelSpec, windows: Windows, realized: Floats, design: Design) -> Results:
    prediction, cases = spec.model.predict(windows), design.cases
    # The widest tail first: what is sorted for it serves the narrower ones.
    risks = {case: prediction.risk(*case) for case in sorted(cases)}
    var = np.array([risks[case][0] for case in cases])
    es = np.array([risks[case][1] for case in cases])
    statuses = Statuses.merge([prediction.statuses_at(*case) for case in cases], np.vstack)
    screen(windows, var, es, statuses)

    growth = math.sqrt(spec.horizon) if design.square_root else 1.0
    kept = np.where(statuses.failed(), np.nan, growth)
    daily = {"mean": growth * prediction.mean, "volatility": growth * prediction.volatility}
    daily |= {"pit": prediction.pit(realized / growth), **prediction.columns}
    by_case = [prediction.columns_at(*case) for case in cases]
    for name in by_case[0]:
        scale = growth if name.startswith(("var_", "es_")) else 1
        daily[name] = scale * np.array([columns[name] for columns in by_case])
    ms = kept * [prediction.median_shortfall(*case) for case in cases] if design.median_shortfall else None
    return Results(kept * var, kept * es, statuses, daily, prediction.parameters, prediction.law, ms)
