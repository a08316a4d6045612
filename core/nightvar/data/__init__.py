"""What goes with `nightvar.read_returns`: how a source was read, and the findings on its quality."""

from typing import TYPE_CHECKING

from nightvar.lazy import lazy_names

if TYPE_CHECKING:
    from nightvar.data.dataset import Dataset
    from nightvar.data.finding import Finding
    from nightvar.data.reading import read_dataset

__all__ = ["Dataset", "Finding", "read_dataset"]

# Loaded on first use, so that the command line can build its flags without importing pandas.
__getattr__ = lazy_names(__name__, {"Dataset": "dataset", "Finding": "finding", "read_dataset": "reading"})


def __dir__() -> list[str]:
    return __all__
