"""Where the search for a switching GARCH starts: near each kind of maximum that its likelihood has."""

import numpy as np

from nightvar.models._estimation.hamilton_filter import suffixed
from nightvar.models._volatility.switching.markov_chain import MarkovChain

_SLOW, _MEDIUM, _FAST = (0.04, 0.94), (0.1, 0.75), (0.3, 0.3)
# The ratio of the extreme variances, and for the calmest and the wildest regime (alpha, beta) and the chance
# of staying. They stand for long eras, spells of weeks, single wild days, and a mixture without memory.
_STARTS = (
    (3, _MEDIUM, _SLOW, 0.995, 0.995),
    (3, _SLOW, _MEDIUM, 0.995, 0.99),
    (6, _FAST, _MEDIUM, 0.97, 0.95),
    (3, _SLOW, _SLOW, 0.97, 0.93),
    (4, _SLOW, _FAST, 0.97, 0.7),
    (6, _SLOW, _SLOW, 0.95, 0.1),
    (8, _SLOW, _FAST, 0.93, 0.3),
    (4, _SLOW, _MEDIUM, 0.7, 0.3),
    (5, _SLOW, _SLOW, 0.3, 0.7),
    (2, _FAST, _SLOW, 0.8, 0.9),
)


def regime_starts(chain: MarkovChain, *, with_memory: bool) -> list[dict[str, float]]:
    """For returns of variance 1. Without memory, every beta is 0."""
    starts = []
    places = np.linspace(0, 1, len(chain.numbers))
    for ratio, calm, wild, calm_stay, wild_stay in _STARTS:
        start: dict[str, float] = {}
        stays = calm_stay + places * (wild_stay - calm_stay)
        variances = ratio**places / np.average(ratio**places, weights=1 / (1 - stays))
        for k, place, stay, variance in zip(chain.numbers, places, stays, variances, strict=True):
            alpha, beta = np.add(calm, place * np.subtract(wild, calm)) if with_memory else (0.1, 0.0)
            # A calm regime's recursion also gets the wild regimes' returns, so its alpha is scaled down.
            alpha *= min(variance, 1.0)
            omega = variance * (1 - beta) - alpha
            start |= suffixed({"omega": omega, "alpha": alpha, "gamma": 0.0, "beta": beta}, k)
            start |= dict.fromkeys(chain.exits(k), (1 - stay) / (places.size - 1))
        starts.append(start)
    return starts
