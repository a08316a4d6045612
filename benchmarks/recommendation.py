"""Which rule picks the model that goes on to forecast best?

    python benchmarks/recommendation.py FILE ...

For each series with at least 2,200 returns, each rule chooses among the default models on the first two
thirds of the backtest. The choice is scored on the last third. Prints a Markdown table with a row for each
file. A cell holds three means over the series and the default levels, all in percent: the regret in quantile
loss, the regret in FZ0 loss, and the share of verdicts that do not fail. A regret is what the model that
turned out best would have saved: 1 - best / own for the quantile loss, and 1 - exp(best - own) for FZ0.
"""

import peers  # noqa: F401

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import nightvar

FEWEST_RETURNS = 2200
SCORES = ["regret", "fz_regret", "passed"]


def summary_by_model(forecasts):
    verdicts = nightvar.backtest(forecasts)
    lowest = verdicts.groupby("level")[["quantile_loss", "fz_loss"]].transform("min")
    three_tests = 3 * verdicts[["kupiec_p_exact", "dq_p_exact", "minbias_p"]].min(axis=1)
    red = verdicts["zone"] == "red"
    figures = {
        "regret": 1 - lowest["quantile_loss"] / verdicts["quantile_loss"],
        # An ES of 0 has an infinite loss.
        "fz_regret": (1 - np.exp(lowest["fz_loss"] - verdicts["fz_loss"])).fillna(1),
        "passed": verdicts["passed"],
        "unsound": (three_tests <= 0.05) | red,
        "red": red,
        "rank": verdicts["rank"],
        "joint_rank": (verdicts["rank"] + verdicts["fz_rank"].fillna(verdicts["rank"])) / 2,
        "other": ~verdicts["recommended"],
    }
    return pd.DataFrame(figures).astype(float).groupby(verdicts["model"]).mean()


#: The columns of `summary_by_model` by which each rule sorts the models.
RULES = {
    "`recommended`": ["other"],
    "Most passes": ["unsound", "red", "rank"],
    "Accuracy alone": ["joint_rank", "regret"],
    "Lowest past loss": ["regret"],
}


def scores_of(returns):
    forecasts = nightvar.forecast(returns)
    early = forecasts["date"].rank(pct=True) <= 2 / 3
    past, later = summary_by_model(forecasts[early]), summary_by_model(forecasts[~early])
    return pd.concat({rule: later.loc[past.sort_values(by).index[0], SCORES] for rule, by in RULES.items()})


def print_row(label, count, figures, form=".1f"):
    cells = [" / ".join(format(100 * figure, form) for figure in figures[rule]) for rule in RULES]
    print(f"| {label} | {count} | " + " | ".join(cells) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", type=Path, nargs="+")
    print("| Panel | Series | " + " | ".join(RULES) + " |")
    print("|---" * (2 + len(RULES)) + "|")
    panels = []
    for file in parser.parse_args().files:
        returns = nightvar.read_returns(file)
        names = returns.columns[returns.count() >= FEWEST_RETURNS]
        panels.append(pd.DataFrame([scores_of(returns[name]) for name in names]))
        print_row(file.name, len(names), panels[-1].mean())
    every = pd.concat(panels)
    print_row("All", len(every), every.mean())
    differences = every.sub(every["`recommended`"], level=1)
    print_row("Standard error of the difference", "", differences.sem(), ".2f")


if __name__ == "__main__":
    main()
