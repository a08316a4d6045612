"""Information criteria: a penalty minus twice the log-likelihood."""

import math
from typing import Literal

Criterion = Literal["aic", "aicc", "bic", "hqic"]


def penalty(criterion: Criterion, estimated: int, days: float) -> float:
    match criterion:
        case "aic":
            return 2.0 * estimated
        case "aicc":
            return 2 * estimated * days / (days - estimated - 1) if days > estimated + 1 else math.inf
        case "bic":
            return estimated * math.log(days)
        case "hqic":
            return 2 * estimated * math.log(math.log(days))
