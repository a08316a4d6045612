"""Parts from "another package", which let a test choose when work is slow or fatal."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nightvar.models import register
from nightvar.models._distributions.normal import Normal


@register
@dataclass(frozen=True)
class Slow(Normal):
    """The normal law, after a pause in every chunk."""

    name = "slow"

    seconds: float = 0.1

    def cdf(self, z, fitted):
        # Real returns are small fractions. The made-up ones that compile the kernels are not held up.
        time.sleep(self.seconds if np.nanmax(fitted["variance"]) < 0.1 else 0)
        return super().cdf(z, fitted)


@register
@dataclass(frozen=True)
class Poison(Normal):
    """The normal law, but fatal on a huge return for as long as the file ./poisonous exists."""

    name = "poison"

    raises: bool = False

    def cdf(self, z, fitted):
        if (z > 30).any() and Path("poisonous").exists():
            if self.raises:
                raise ArithmeticError("poisoned")
            os.kill(os.getpid(), signal.SIGKILL)
        return super().cdf(z, fitted)
