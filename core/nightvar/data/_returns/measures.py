"""Read the further columns that models name, such as a realized variance."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import pandas as pd

from nightvar._base.errors import InputError, suggest
from nightvar._base.phrases import counted, quoted
from nightvar.data._measure_names import may_hold
from nightvar.data._options import ReadOptions
from nightvar.data._parsing.layout import Long, find_layout
from nightvar.data._parsing.sheet import NoTableError, Sheet
from nightvar.data._returns.panel import Panel, merge, panel_from_sheet
from nightvar.data._sources.sheets import Source, parts_of, read_part


def read_measures(source: Source, options: ReadOptions, measures: Collection[str]) -> pd.DataFrame:
    """The columns that may hold `measures`, by date. Those of a long table are named TICKER_column."""
    parts = parts_of(source, options)
    sheets: list[Sheet] = []
    for part in parts:
        try:
            sheets += read_part(part, options)
        except NoTableError:
            if len(parts) == 1:
                raise
    label = sheets[0].origin.label if len(parts) == 1 else f"The source of {counted(len(parts), 'file')}"
    offered = [name for sheet in sheets for name in sheet.names if name]
    panels = [panel for sheet in sheets for panel in _panels(sheet, options, measures)]
    for finding in (finding for panel in panels for finding in panel.findings if finding.kind == "skipped"):
        raise InputError(f"The measure {quoted(finding.series)} cannot be read. {finding.message}")
    for measure in measures:
        if not any(may_hold(name, measure) for panel in panels for name in panel.names):
            raise InputError(
                f"{label} has no column {quoted(measure)}, which a model reads. {suggest(measure, offered)} "
                "Name the column in the model, or its file with `measures`."
            )
    joined = merge(panels, label)
    return pd.DataFrame(
        joined.values.T, pd.DatetimeIndex(joined.dates.astype("datetime64[us]")), joined.names
    )


def _panels(sheet: Sheet, options: ReadOptions, measures: Collection[str]) -> Iterator[Panel]:
    if sheet.tickers:
        names = [
            f"{ticker}_{name}".strip("_") for ticker, name in zip(sheet.tickers, sheet.names, strict=True)
        ]
        sheet = replace(sheet, names=names, tickers=None)
    wanted = [name for name in sheet.names if any(may_hold(name, measure) for measure in measures)]
    if not wanted:
        return
    long = replace(options, layout=options.layout if options.layout == "long" else None, series=())
    if options.layout != "wide" and isinstance(
        find_layout(sheet, replace(long, value_column=wanted[0]), False), Long
    ):
        for column in wanted:
            panel = panel_from_sheet(sheet, replace(long, value_column=column, series=options.series), False)
            yield replace(panel, names=[f"{ticker}_{column}" for ticker in panel.names])
    else:
        wide = replace(options, layout="wide", series=tuple(wanted), series_column=None, value_column=None)
        yield panel_from_sheet(sheet, wide, False)
