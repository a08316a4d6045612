"""The cost of a daily refit on one core, as a ratio to a warm-started loop over arch in the same run.

python benchmarks/refits.py [PRICES.csv] [--series NAME ...]
"""

import time

from peers import arch_cost, our_cost, panel_from_arguments, print_heading, print_ratio
from support.peer import PEERS

WINDOW, SWITCHING_WINDOW = 1000, 3000
TARGETS = {
    "garch+normal": 600,
    "garch+t": 500,
    "gjr+t": None,
    "gjr+skewt": 250,
    "egarch+t": 100,
    "figarch+normal": 20,
}


def pandas_cost(series):
    started = time.process_time()
    for level in (0.99, 0.975, 0.95):
        series.rolling(WINDOW).quantile(1 - level)
    return (time.process_time() - started) / (len(series) - WINDOW)


def main():
    panel = panel_from_arguments(__doc__)
    print_heading(panel, "arch")
    for model, target in TARGETS.items():
        costs = [(our_cost(each, model, WINDOW), arch_cost(each, PEERS[model], WINDOW)) for each in panel]
        print_ratio(model, costs, target)
    recent = [each[-SWITCHING_WINDOW - 750 :] for each in panel]
    costs = [
        (
            our_cost(each, "msgarch+normal", SWITCHING_WINDOW),
            arch_cost(each, PEERS["garch+normal"], SWITCHING_WINDOW),
        )
        for each in recent
    ]
    print_ratio("msgarch, window 3000", costs, 1)
    print_heading(panel, "pandas")
    repeated = [
        [(our_cost(each, "historical", WINDOW), pandas_cost(each)) for _ in range(9)] for each in panel
    ]
    print_ratio("historical", [tuple(map(min, zip(*each, strict=True))) for each in repeated], 1)


if __name__ == "__main__":
    main()
