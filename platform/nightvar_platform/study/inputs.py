"""Read or generate a study's series, with the measures that its models need."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from nightvar._engine import (
    DEFAULT_NAME,
    History,
    Holdings,
    InputError,
    ReadOptions,
    Side,
    counted,
    load,
    member_names,
    not_money,
    read_measures,
    study_histories,
)
from nightvar.data import Dataset, Finding
from nightvar_platform.output.files import expand_home
from nightvar_platform.study.positions import read_positions
from nightvar_platform.study.settings import Study

if TYPE_CHECKING:
    from nightvar._engine import Experiment

_MOST_GENERATED = 100_000_000


@dataclass(frozen=True)
class Inputs:
    histories: list[History]
    reading: str
    findings: list[Finding]


def read_inputs(study: Study) -> Inputs:
    if study.simulate:
        experiment = experiment_of(study)
        return Inputs(list(experiment.histories()), experiment.summary(study.simulate.generator), [])
    portfolios = portfolios_of(study)
    design = study.design()
    design.check_portfolios({name: member_names(holdings) for name, holdings in (portfolios or {}).items()})
    dataset, measures = read_source(study, portfolios or {})
    prepared = study_histories(
        dataset.returns,
        design,
        portfolios,
        study.aggregation,
        study.start,
        study.end,
        measures,
        as_earned=study.as_earned,
    )
    summary = dataset.summary + (f"; used{span_of(study)}" if study.start or study.end else "")
    summary += f"; as {counted(len(portfolios), 'portfolio')}" if portfolios else ""
    histories = list(prepared)
    findings = [*dataset.findings, *_ended_early(histories, dataset.returns)]
    findings += amounts_on_log_returns(dataset, histories, design.cases, design.longest_horizon)
    return Inputs(histories, summary, findings)


def amounts_on_log_returns(
    dataset: Dataset, histories: Iterable[History], cases: Sequence[tuple[float, Side]], horizon: int
) -> Iterator[Finding]:
    """Only returns that were taken from prices are known to be logarithms."""
    for history in histories if dataset.kind == "prices" else ():
        if remark := not_money(history, cases, horizon):
            yield Finding(history.name, "amounts", remark)


def span_of(study: Study) -> str:
    return (f" from {study.start}" if study.start else "") + (f" up to {study.end}" if study.end else "")


def _ended_early(histories: list[History], returns: pd.DataFrame) -> Iterator[Finding]:
    """A portfolio ends with its first member to end, even one that it no longer holds."""
    for history in histories:
        if history.members and history.dates.size:
            ends = {name: returns[name].last_valid_index() for name in history.members.names}
            first = min(ends, key=lambda name: pd.Timestamp(str(ends[name])))
            if len(set(ends.values())) > 1:
                day = pd.Timestamp(str(ends[first])).date()
                yield Finding(history.name, "ended", f"It has no return after {day}, where '{first}' ends.")


def read_source(study: Study, portfolios: Mapping[str, Holdings]) -> tuple[Dataset, pd.DataFrame | None]:
    """The returns and the measures. With portfolios, only their members are read, and all must be usable."""
    if not portfolios:
        return _with_measures(study, study.read)
    held = sorted({name for holdings in portfolios.values() for name in member_names(holdings)})
    for name in (name for name in study.read.series if name not in held):
        raise InputError(
            f"A study with portfolios takes only those, and none holds '{name}'. "
            "To include it, make it a portfolio of its own."
        )
    dataset, measures = _with_measures(study, replace(study.read, series=tuple(held)))
    for finding in dataset.findings:
        if finding.kind == "skipped" and finding.series in held and finding.series not in dataset.returns:
            raise InputError(f"A portfolio holds '{finding.series}', which cannot be used: {finding.message}")
    if study.aggregation == "exact" and dataset.kind == "pnl":
        raise InputError("Exact aggregation compounds log returns, and P&L just adds up. Leave it out.")
    if study.aggregation == "exact" and study.read.simple_returns:
        raise InputError("Exact aggregation compounds log returns, and simple ones add up. Leave it out.")
    return dataset, measures


def _with_measures(study: Study, read: ReadOptions) -> tuple[Dataset, pd.DataFrame | None]:
    wanted = study.design().measures()
    source = study.source[0] if len(study.source) == 1 else study.source
    if not wanted:
        return load(source, read), None
    if study.measures is None:
        # Read the measures first. A misspelled one would else be read as a series, with a confusing error.
        measures = read_measures(source, read, wanted)
        return load(source, read, measures=wanted), measures
    return load(source, read), _read_measures_file(study.measures, read, wanted)


def _read_measures_file(path: str, read: ReadOptions, wanted: list[str]) -> pd.DataFrame:
    """The file's format may differ from the source's, so the study's options are only a fallback."""
    if "://" in path:
        raise InputError(
            "`measures` takes a file or a folder. From a database, select them in the source's `query`."
        )
    try:
        return read_measures(path, ReadOptions(missing=read.missing), wanted)
    except InputError:
        form = ReadOptions(
            missing=read.missing, date_format=read.date_format, decimal=read.decimal, encoding=read.encoding
        )
        return read_measures(path, form, wanted)


def portfolios_of(study: Study) -> dict[str, Holdings] | None:
    given: list[Mapping[str, Holdings]] = [
        {DEFAULT_NAME: study.weights} if study.weights is not None else {},
        study.portfolios or {},
        read_positions(expand_home(study.positions)) if study.positions else {},
    ]
    names = [name for named in given for name in named]
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise InputError(f"Two portfolios are named '{name}'.")
    return {name: holdings for named in given for name, holdings in named.items()} or None


def experiment_of(study: Study) -> "Experiment":
    from nightvar._engine import Experiment, Generator, Outliers

    assert study.simulate and study.window
    table = study.simulate
    design = study.design()
    generator = Generator.of(table.generator, table.parameters, table.members)
    outliers = tuple(dict.fromkeys(Outliers(**scenario.model_dump()) for scenario in table.outliers))
    experiment = Experiment(
        generator,
        table.replications,
        study.window,
        table.test_days,
        table.burn_in,
        outliers,
        study.backtest.seed,
    )
    for spec in design.specs:
        if spec.window != study.window or spec.model.measures():
            raise InputError(
                f"In a simulation all models have one window and read no measure, unlike {spec.label}."
            )
    scenarios = 1 + len(outliers)
    count = table.replications * scenarios * (study.window + table.test_days) * generator.members
    if count > _MOST_GENERATED:
        raise InputError(
            f"The simulation has {count:,} returns, and the limit is {_MOST_GENERATED:,}. Split it."
        )
    design.check_portfolios(
        {"the generated portfolio": experiment.member_names} if experiment.member_names else {}
    )
    return experiment
