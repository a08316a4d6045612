"""Tables that have a row for each field: date, ticker, field, value."""

from dataclasses import replace

import numpy as np

from nightvar._base.arrays import Ints
from nightvar._base.phrases import quoted
from nightvar.data._options import ReadOptions
from nightvar.data._parsing.sheet import Sheet
from nightvar.data._parsing.words import FIELD_ROLES, MOST_FIELDS, PRICE_ROLES, role


def keep_price_rows(sheet: Sheet, options: ReadOptions) -> tuple[Sheet, ReadOptions]:
    """Keep the rows of the best close, or of the field that `value_column` names.

    That option is then removed from those returned.
    """
    if options.layout == "wide" or len(sheet.names) > MOST_FIELDS:
        return sheet, options
    for column in np.flatnonzero(sheet.text_columns()).tolist():
        if role(sheet.names[column]) in ("date", "ticker") or sheet.names[column] == options.series_column:
            continue
        fields, codes = sheet.labels(column)
        roles = [role(name) for name in fields]
        prices = [meaning for meaning in PRICE_ROLES if meaning in roles]
        if (
            len(fields) < 2
            or not prices
            or sum(meaning in FIELD_ROLES for meaning in roles) <= len(roles) / 2
        ):
            continue
        chosen = roles.index(prices[0])
        if options.value_column in fields:
            chosen, options = fields.index(options.value_column), replace(options, value_column=None)
        return _only(sheet, np.flatnonzero(codes == chosen), f"field {quoted(fields[chosen])}"), options
    return sheet, options


def _only(sheet: Sheet, rows: Ints, detail: str) -> Sheet:
    return replace(
        sheet,
        dates=sheet.dates[rows],
        lines=sheet.lines[rows],
        values=sheet.values[:, rows],
        text=lambda column: sheet.text(column).take(rows),
        times=lambda: sheet.times()[rows],
        details=[*sheet.details, detail],
    )
