"""Decide which series a study can backtest, before anything is stored."""

from dataclasses import dataclass

from nightvar._engine import Design, History, InputError, ModelSpec, defaults, too_short
from nightvar.data import Finding
from nightvar_platform.study.inputs import Inputs
from nightvar_platform.study.settings import Study

SHORT_WINDOW = 250
MOST_FORECASTS = 20_000_000_000

_FEW_PERIODS = 250


@dataclass(frozen=True)
class StudyPlan:
    study: Study
    design: Design
    histories: list[History]
    reading: str
    findings: list[Finding]
    forecasts: int


def plan_study(study: Study, inputs: Inputs) -> StudyPlan:
    """Settle the window, leave out what is too short, and refuse what is too large."""
    histories, reading = inputs.histories, inputs.reading
    longest = max(history.returns.size for history in histories)
    if study.window is None:
        uses_default = any(spec.model.window is None for spec in study.design().specs)
        shorten = uses_default and longest < defaults.WINDOW + min(study.horizon)
        study = study.model_copy(update={"window": SHORT_WINDOW if shorten else defaults.WINDOW})
        if shorten:
            reading += (
                f". No series is long enough for a window of {defaults.WINDOW}, so it is {SHORT_WINDOW}"
            )
    design, findings, usable, days = study.design(), list(inputs.findings), [], 0
    shortest = min(design.specs, key=lambda spec: spec.least_returns)
    for history in histories:
        counts = [int(history.scored_periods(spec.window, spec.horizon).sum()) for spec in design.specs]
        if not any(counts):
            findings.append(Finding(history.name, "skipped", f"It {too_short(history, shortest)}."))
            continue
        usable.append(history)
        days += sum(counts)
        periods = []
        for spec, count in zip(design.specs, counts, strict=True):
            if count:
                periods.append(-(-count // spec.horizon))
            else:
                reason = f"For {spec.label}: it {too_short(history, spec)}."
                findings.append(Finding(history.name, "skipped", reason))
        if min(periods) < _FEW_PERIODS and not study.simulate:
            advice = "the tests say little. A shorter --window leaves more."
            findings.append(Finding(history.name, "few", f"On only {min(periods)} forecasts, {advice}"))
    if not usable:
        raise _nothing_to_backtest(study, histories, shortest)
    if (forecasts := days * len(design.cases)) > MOST_FORECASTS:
        raise InputError(
            f"The study has {forecasts:,} forecasts, and the limit is {MOST_FORECASTS:,}. Split it."
        )
    return StudyPlan(study, design, usable, reading, findings, forecasts)


def _nothing_to_backtest(study: Study, histories: list[History], shortest: ModelSpec) -> InputError:
    for history in histories:
        if history.returns.size >= shortest.least_returns:
            return InputError(f"{history.noun} '{history.name}' {too_short(history, shortest)}.")
    longest = max(history.returns.size for history in histories)
    within = " between --start and --end" if study.start or study.end else ""
    ahead = f" with a horizon of {shortest.horizon}" if shortest.horizon > 1 else ""
    return InputError(
        f"No series is long enough: the longest has {longest} returns{within}, and the window is "
        f"{shortest.window}{ahead}. Give more history, or a shorter --window."
    )
