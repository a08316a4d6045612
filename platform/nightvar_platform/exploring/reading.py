"""The returns that a source, or a study file, holds between two dates."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from nightvar.data import Dataset
from nightvar.errors import InputError
from nightvar.rolling.design import LONGEST_WINDOW
from nightvar.rolling.history import dates_of, within
from nightvar_platform.inputs import read_source
from nightvar_platform.study import Labelled, Study, load_study


@dataclass(frozen=True)
class Reading:
    study: Study
    dataset: Dataset
    returns: pd.DataFrame
    measures: pd.DataFrame | None

    @property
    def in_percent(self) -> bool:
        """Only returns that were taken from prices are known to be fractions."""
        return self.dataset.kind == "prices"

    def content(self) -> dict[str, Any]:
        findings = [asdict(each) for each in self.dataset.findings]
        return {"reading": self.dataset.summary, "kind": self.dataset.kind, "findings": findings}


def read(
    source: list[str],
    flags: Mapping[str, Any],
    out: Path | None,
    model: str | None = None,
    level: float = 0.99,
) -> Reading:
    """With a `model`, the measures that it needs are read too, and of a portfolio only the members."""
    study = load_study(source, flags)
    if study.simulate:
        raise InputError(f"{source[0]} is a simulation, and reads no data.")
    if out and out.resolve() in [Path(each).resolve() for each in (*source, *study.source)]:
        raise InputError(f"{out} is the source. Name another file.")
    options = study.read
    if model:
        if study.weights:
            for name in (name for name in options.series if name not in study.weights):
                raise InputError(f"--series names '{name}', which the portfolio does not hold.")
            options = replace(options, series=tuple(study.weights))
        # One fit has no rolling design. With this window none is refused.
        one = {"models": [Labelled(model=model)], "levels": [level], "window": LONGEST_WINDOW, "horizon": [1]}
        study = study.model_copy(update=one | {"square_root": False, "expanding": False})
    dataset, measures = read_source(study, options)
    returns = dataset.returns.loc[within(dates_of(dataset.returns.index, "returns"), study.start, study.end)]
    if not returns.notna().any(axis=None):
        span = (f" from {study.start}" if study.start else "") + (f" up to {study.end}" if study.end else "")
        raise InputError(f"No series has a return{span}.")
    return Reading(study, dataset, returns, measures)
