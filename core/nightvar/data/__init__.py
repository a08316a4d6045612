"""What goes with `nightvar.read_returns`: how a source was read, and the findings on its quality."""

from typing import TYPE_CHECKING

from nightvar._lazy import lazy_names

if TYPE_CHECKING:
    from nightvar.data._dataset import Dataset
    from nightvar.data._finding import Finding
    from nightvar.data._reading import read_dataset

__all__ = ["Dataset", "Finding", "read_dataset"]

# Loaded on first use, so that the command line can build its flags without importing pandas.
__getattr__ = lazy_names(__name__, {"Dataset": "_dataset", "Finding": "_finding", "read_dataset": "_reading"})


def __dir__() -> list[str]:
    return __all__
