"""What goes with `nightvar.read_returns`: how a source was read, and the findings on its quality."""

from typing import TYPE_CHECKING

from nightvar._base.lazy import lazy_names

if TYPE_CHECKING:
    from nightvar.data._finding import Finding
    from nightvar.data._reading import read_dataset
    from nightvar.data._returns.dataset import Dataset

__all__ = ["Dataset", "Finding", "read_dataset"]

# Loaded on first use, so that the command line can build its flags without importing pandas.
__getattr__ = lazy_names(__name__)


def __dir__() -> list[str]:
    return __all__
