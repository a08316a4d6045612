"""Folders in the form of downloads from FRED."""

import pandas as pd

FRED_NAMES = {"EURUSD": "DEXUSEU", "GBPUSD": "DEXUSUK", "USDJPY": "DEXJPUS", "USDCHF": "DEXSZUS"}


def write_fred_files(prices, folder, holiday=""):
    """A file for each column, with a row for every weekday. A day without a price holds `holiday`."""
    for name in prices:
        quoted = prices[name].dropna()
        weekdays = pd.bdate_range(quoted.index[0], quoted.index[-1], name="observation_date")
        quoted.reindex(weekdays).to_csv(folder / f"{name}.csv", na_rep=holiday)
    return folder
