"""The returns that a source, or a study file, holds between two dates."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from nightvar._engine import (
    DAY,
    Holdings,
    InputError,
    common_period,
    dates_of,
    period_of,
    portfolio_histories,
    within,
)
from nightvar.data import Dataset
from nightvar_platform.output.argument_names import reworded, reworded_findings
from nightvar_platform.output.formats import not_daily
from nightvar_platform.study.inputs import portfolios_of, read_source, span_of
from nightvar_platform.study.loading import load_study
from nightvar_platform.study.settings import Study


@dataclass(frozen=True)
class Reading:
    study: Study
    dataset: Dataset
    returns: pd.DataFrame
    measures: pd.DataFrame | None
    portfolios: dict[str, Holdings]

    @property
    def in_percent(self) -> bool:
        """Only returns that were taken from prices are known to be fractions."""
        return self.dataset.kind == "prices"

    @property
    def period_note(self) -> str | None:
        """Figures and charts are labelled for daily data, so any other needs saying."""
        series = (values.dropna().index.to_numpy() for _, values in self.returns.items())
        period = common_period(period_of(dates) for dates in series if dates.size > 1)
        if period == DAY:
            return None
        unit = "row" if period == "period" else period
        return f"{not_daily(period)} Below, as in the next day's VaR, a day means one {unit}."

    def held_returns(self) -> pd.DataFrame:
        """Of the portfolios, or without any of the series."""
        if not self.portfolios:
            return self.returns
        histories = portfolio_histories(self.returns, self.portfolios, self.study.aggregation)
        return pd.DataFrame(
            {history.name: pd.Series(history.returns, history.dates) for history in histories}
        )

    def content(self) -> dict[str, Any]:
        findings = [asdict(finding) for finding in self.dataset.findings]
        return {"reading": self.dataset.summary, "kind": self.dataset.kind, "findings": findings}


def read(
    source: list[str],
    flags: Mapping[str, Any],
    out: Path | None,
    *,
    held: bool = False,
    levels: list[float] | None = None,
) -> Reading:
    """With `held`, a study's portfolios are read too, and of the series only their members.

    `levels` serve where neither the study nor a flag states any.
    """
    study = load_study(source, flags)
    if levels and "levels" not in study.model_fields_set:
        study = study.model_copy(update={"levels": levels})
    if study.simulate:
        raise InputError(f"{source[0]} is a simulation, and reads no data.")
    if out and out.resolve() in [Path(name).resolve() for name in (*source, *study.source)]:
        raise InputError(f"{out} is the source. Name another file.")
    portfolios = (portfolios_of(study) if held else None) or {}
    dataset, measures = read_source(study, portfolios)
    dataset = replace(
        dataset, summary=reworded(dataset.summary), findings=reworded_findings(dataset.findings)
    )
    returns = dataset.returns.loc[within(dates_of(dataset.returns.index, "returns"), study.start, study.end)]
    if not returns.notna().any(axis=None):
        raise InputError(f"No series has a return{span_of(study)}.")
    return Reading(study, dataset, returns, measures, portfolios)
