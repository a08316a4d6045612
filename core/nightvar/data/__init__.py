"""Read market data as people have it: files, folders, SQL queries and pandas objects."""

from typing import TYPE_CHECKING

from nightvar.data.options import ReadOptions
from nightvar.data.spreadsheet import spreadsheet_safe
from nightvar.lazy import lazy_names

if TYPE_CHECKING:
    from nightvar.data.dataset import Dataset, load, read_returns
    from nightvar.data.finding import Finding
    from nightvar.data.table import Table, read_table

__all__ = [
    "Dataset",
    "Finding",
    "ReadOptions",
    "Table",
    "load",
    "read_returns",
    "read_table",
    "spreadsheet_safe",
]

# Loaded on first use, so that the command line can build its flags without importing pandas.
_MODULES = {
    "Dataset": "dataset",
    "Finding": "finding",
    "Table": "table",
    "load": "dataset",
    "read_returns": "dataset",
    "read_table": "table",
}
__getattr__ = lazy_names(__name__, _MODULES)
