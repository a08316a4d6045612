"""Our rolling fits beside those of arch."""

import numpy as np
from arch import arch_model

from nightvar.models._base.windows import Windows
from nightvar.models._spec.model import parse_model

PEERS = {
    "garch+normal": {"dist": "normal"},
    "garch+t": {"dist": "t"},
    "gjr+t": {"dist": "t", "o": 1},
    "gjr+skewt": {"dist": "skewt", "o": 1},
    "egarch+normal": {"vol": "EGARCH", "o": 1},
    "egarch+t": {"vol": "EGARCH", "dist": "t", "o": 1},
    "figarch+normal": {"vol": "FIGARCH"},
}


def shortfalls_against_arch(percent_returns, model, windows_per_series, seed):
    """arch's log-likelihood less that of our rolling fit, on windows drawn from anywhere in a year."""
    random = np.random.default_rng(seed)
    shortfalls = []
    for _, series in percent_returns.items():
        for _ in range(windows_per_series):
            first, days = random.integers(0, len(series) - 1250), random.integers(0, 250)
            known = series.to_numpy()[first : first + 1000 + days]
            ours = parse_model(model).predict(Windows.rolling(known, 1000)).parameters
            window = known[-1000:]
            peer = arch_model(window, **PEERS[model], rescale=False)
            backcast = np.mean((window - ours["mu"][-1]) ** 2)
            theirs = peer.fit(disp="off", backcast=backcast, show_warning=False)
            shortfalls.append(theirs.loglikelihood - ours["loglik"][-1])
    return np.array(shortfalls)
