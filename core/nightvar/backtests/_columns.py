"""The columns of the verdict table. Light to import: the store makes its SQL table from them."""

from nightvar.backtests._catalogue import BACKTESTS


def _test_columns() -> dict[str, type]:
    """The catalogue's columns. A count of usable days precedes the first test that needs more than VaR."""
    columns: dict[str, type] = {}
    for test in BACKTESTS:
        if test.needs != "var":
            columns[f"{test.needs}_days"] = int
        columns |= test.columns
    return columns


def _of(kind: type, names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), kind)


#: The columns that tell one verdict row from another.
KEYS = ["series", "model", "window", "level", "horizon", "side"]

#: The p-value behind each column that is adjusted for the false discovery rate.
ADJUSTED = {"overall_q": "overall_p"} | {
    f"{test.name}_q": f"{test.name}_{test.adjusted}" for test in BACKTESTS if test.adjusted
}

#: The columns that `run_backtests` leaves empty and `adjust_across_series` fills.
RUN_WIDE_COLUMNS: tuple[str, ...] = (*ADJUSTED, "passed_fdr")

#: Every column in order, with the type of its values. Any value may be missing.
VERDICT_COLUMNS: dict[str, type] = {
    "series": str,
    "model": str,
    "window": int,
    "level": float,
    "horizon": int,
    "side": str,
    "n": int,
    "hits": int,
    "expected": float,
    "missing": int,
    "zone": str,
    "verdict": str,
    "period": str,
    "phases": int,
    **_test_columns(),
    # The verdict
    "overall_p": float,
    "passed": bool,
    **dict.fromkeys(ADJUSTED, float),
    "passed_fdr": bool,
    # Comparison of models
    "shared_days": int,
    **_of(float, "mean_var quantile_loss"),
    "rank": int,
    "dm_against": str,
    **_of(float, "dm_stat dm_p mcs_p"),
    "in_mcs": bool,
    "fz_loss": float,
    "fz_rank": int,
    "fz_dm_against": str,
    **_of(float, "fz_dm_stat fz_dm_p fz_mcs_p"),
    **_of(float, "vol_mse vol_qlike vol_hmse vol_hmae vol_medae"),
    "recommended": bool,
    "recommendation": str,
    # Regulation
    **_of(int, "zone_days zone_exceptions actual_exceptions hypothetical_exceptions"),
    **_of(float, "zone_probability basel_multiplier frtb_multiplier"),
    "desk_limit": int,
    "desk_passed": bool,
    **_of(float, "pla_spearman pla_ks"),
    "pla_zone": str,
    **_of(float, "capital mean_capital stressed_var stressed_es stressed_capital"),
    **_of(str, "stress_start stress_end reasons"),
}
