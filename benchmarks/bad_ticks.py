"""What one bad tick does to the 99% VaR five days later, and how each model forecasts on clean data.

python benchmarks/bad_ticks.py [PRICES.csv] [--series NAME ...]
"""

from peers import panel_from_arguments

import numpy as np

import nightvar

MODELS = [
    "garch+normal",
    "garch+historical",
    "garch(robust=true)",
    "garch(robust=true)+gpd",
    "garch(robust=true)+normal",
    "garch(robust=true,bip=boudt)",
    "garch(robust=true,bip=midpoint)",
    "garch(robust=true,bip=midpoint)+normal",
]
WINDOW, TICKS, SIZE, DAYS_LATER = 1000, 25, 20, 5


def change(series, day, model):
    clean = series.iloc[day + DAYS_LATER - WINDOW - 1 : day + DAYS_LATER]
    dirty = clean.copy()
    dirty.iloc[-DAYS_LATER] = -SIZE * clean.std()
    before, after = (
        nightvar.forecast(each, model, levels=0.99, ahead=True)["var"].iloc[-1] for each in (clean, dirty)
    )
    return abs(after / before - 1)


def main():
    panel = panel_from_arguments(__doc__)
    print("| Model | Median change | Largest | Over 10% | Hits at 0.99, clean data | Quantile loss |")
    print("|---|---|---|---|---|---|")
    for model in MODELS:
        days = [
            (each, day)
            for each in panel
            for day in np.linspace(WINDOW + 1, len(each) - DAYS_LATER, TICKS, dtype=int)
        ]
        changes = np.array([change(series, day, model) for series, day in days])
        found = [
            nightvar.backtest(nightvar.forecast(each, model, levels=0.99, sides=["long", "short"]))
            for each in panel
        ]
        hits, loss = (np.mean([each[name] for each in found]) for name in ("hit_ratio", "quantile_loss"))
        ticks = f"{np.median(changes):.1%} | {changes.max():.0%} | {np.mean(changes > 0.1):.0%}"
        print(f"| `{model}` | {ticks} | {hits / 100:.2%} | {loss:.5f} |")


if __name__ == "__main__":
    main()
