"""The series that a study runs on."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from nightvar._base.errors import InputError
from nightvar.data._inputs.portfolios import (
    Aggregation,
    Weights,
    member_names,
    named_portfolios,
    portfolio_histories,
)
from nightvar.data._inputs.series import History, histories
from nightvar.rolling._design import Design


def study_histories(
    returns: "pd.DataFrame | pd.Series[float]",
    design: Design,
    weights: Weights | None,
    aggregation: Aggregation,
    start: str | date | None,
    end: str | date | None,
    measures: pd.DataFrame | None,
) -> Iterator[History]:
    """The portfolios, or without any the columns themselves."""
    portfolios = {} if weights is None else named_portfolios(weights)
    design.check_portfolios({name: member_names(each) for name, each in portfolios.items()})
    if weights is not None:
        wanted = design.measures(joint=False), design.measures(joint=True)
        return portfolio_histories(returns, portfolios, aggregation, start, end, measures, *wanted)
    if aggregation != "linear":
        raise InputError("An aggregation is that of a portfolio. Give its weights.")
    return histories(returns, start, end, measures, design.measures())
