"""The reader as Python users call it: each of its options is a keyword."""

import inspect
import logging
import warnings
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import pandas as pd

from nightvar.data._options import DecimalMark, Fill, Kind, Layout, NonPositive, ReadOptions
from nightvar.data._returns.dataset import Dataset, load, skips
from nightvar.data._sources.sheets import Source

_log = logging.getLogger("nightvar.data")

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def read_returns(
    source: Source,
    *,
    kind: Kind | None = None,
    series: str | Sequence[str] = (),
    max_gap: int | None = None,
    fill: Fill | None = None,
    differences: bool = False,
    simple_returns: bool = False,
    non_positive: NonPositive = "skip",
    layout: Layout | None = None,
    date_column: str | None = None,
    series_column: str | None = None,
    value_column: str | None = None,
    header_line: int | None = None,
    date_format: str | None = None,
    decimal: DecimalMark | None = None,
    missing: str | Sequence[str] = (),
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    query: str | None = None,
) -> pd.DataFrame:
    """Read prices, returns or P&L as they were exported. What is left at None is inferred from the data.

    The line that says how the source was read goes to the logger ``nightvar.data`` at INFO, and skipped
    series raise one warning. `nightvar.data.read_dataset` gives that line, and the findings on data quality.

    Parameters
    ----------
    source
        A CSV, Excel or Parquet file, a folder or list of them, a SQLAlchemy URL, a Series or a DataFrame.
    kind
        What the numbers are: ``"prices"``, ``"returns"`` or ``"pnl"``.
    series
        The series to keep, in this order. By default all.
    max_gap
        The most calendar days that a return may span: by default 45, or more for slower data.
    fill
        Fill missing prices by ``"carry"``, ``"kalman"`` or ``"smoother"``, on each series' own calendar.
        Models are fitted to the filled days, and outcomes still run from one real price to another.
    differences, simple_returns
        Take price differences, or P / P' - 1 for the previous price P', in place of log returns.
    non_positive
        On a price of zero or less, ``"skip"`` the series or ``"omit"`` the value.
    layout
        ``"wide"`` (a column a series), ``"long"`` (a row a value) or ``"ohlc"`` (one asset).
    date_column, series_column, value_column
        By name or number: the dates, the tickers of a long table, and the values of a long or OHLC table.
    header_line
        The line that holds the column names, or 0 if there is none.
    date_format
        ``"ymd"``, ``"dmy"``, ``"mdy"``, ``"ym"``, ``"excel"``, ``"excel1904"``, ``"unix"``, or a pattern
        such as ``"%d.%m.%Y"``.
    decimal, separator, encoding
        The decimal mark, what separates cells, and the text encoding.
    missing
        Further marks for no value. With them, no sentinel such as -999 is guessed.
    sheet
        The worksheet, by name or number.
    query
        The SELECT statement, where the source is a database URL.

    Returns
    -------
    DataFrame
        Dates by series, NaN where a series has no return. Prices become log returns, as fractions. Returns
        and P&L keep their units.

    Raises
    ------
    InputError
        If the source can be read in two ways, contradicts itself, or has no usable series.

    Examples
    --------
    >>> from pathlib import Path
    >>> rows = ["Date;Gold", "30.01.2020;1.578,25", "31.01.2020;1.584,20", "03.02.2020;1.574,75"]
    >>> _ = Path("gold.csv").write_text("\\n".join(rows))
    >>> nightvar.read_returns("gold.csv", kind="prices").round(4)
                  Gold
    date
    2020-01-31  0.0038
    2020-02-03 -0.0060
    """
    dataset = read_dataset(**locals())
    _log.info("%s", dataset.summary)
    if skipped := skips(dataset.findings):
        warnings.warn(f"Skipped {skipped}", stacklevel=2)
    return dataset.returns


def _arguments_of(
    model: Callable[_Arguments, object],
) -> Callable[[Callable[..., _Result]], Callable[_Arguments, _Result]]:
    """Show `model`'s arguments to help() and to type checkers, so that they are written once."""

    def decorate(function: Callable[..., _Result]) -> Callable[_Arguments, _Result]:
        result = inspect.signature(function).return_annotation
        vars(function)["__signature__"] = inspect.signature(model).replace(return_annotation=result)
        return function

    return decorate


@_arguments_of(read_returns)
def read_dataset(source: Source, **options: Any) -> Dataset:
    """Read as `nightvar.read_returns` does, with the same arguments, and tell how it went.

    Returns
    -------
    Dataset
        The `returns`, their `kind`, a `summary` of how they were read, and the `findings` on their quality.
        Nothing is logged, and a skipped series is a finding and no warning.

    Raises
    ------
    InputError
        If the source can be read in two ways, contradicts itself, or has no usable series.

    Examples
    --------
    >>> prices = 100 * np.exp(panel.cumsum())
    >>> dataset = nightvar.data.read_dataset(prices, series=["GBP", "USD"])
    >>> print(dataset.summary)
    the pandas object: 2 series of prices as log returns, 1,021 dates from 2006-01-03 to 2009-12-31
    """
    inspect.signature(read_returns).bind(source, **options)
    return load(source, ReadOptions(**options))
