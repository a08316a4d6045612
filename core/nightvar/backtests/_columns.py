"""The columns of the verdict table. Light to import: the store makes its SQL table from them."""

Cell = str | int | float | bool | None
Cells = dict[str, Cell]


def _tests(names: str, *extras: str) -> dict[str, type]:
    return {f"{name}_{suffix}": float for name in names.split() for suffix in ("stat", "p", *extras)}


def _of(kind: type, names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), kind)


#: The columns that tell one verdict row from another.
KEYS = ["series", "model", "window", "level", "horizon", "side"]

#: The p-value behind each column that is adjusted for the false discovery rate.
ADJUSTED = {
    "overall_q": "overall_p",
    "kupiec_q": "kupiec_p_exact",
    "cc_q": "cc_p_exact",
    "dq_q": "dq_p_exact",
    "minbias_q": "minbias_p",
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
    # VaR
    **_tests("kupiec independence cc dq", "p_exact"),
    **_tests("dq_lagged dq_squared"),
    **_tests("binomial", "p_exact", "p_upper"),
    **_tests("tuff wait tbfi tbf duration", "p_exact"),
    "duration_shape": float,
    **_of(int, "first_hit waits_rejected"),
    **_of(float, "hit_ratio excess_mean excess_max"),
    **_tests("e_var"),
    # The whole predictive law
    "pit_days": int,
    **_tests("berkowitz"),
    **_tests("berkowitz_tail", "p_exact"),
    **_tests("uniformity jarque_bera"),
    # ES
    "es_days": int,
    "es_null": str,
    **_tests(
        "mcneil_frey mcneil_frey_raw", "p_boot", "p_boot_twosided", "p_recentred", "p_recentred_twosided"
    ),
    **_tests("z1 z2 minbias minbias_abs", "p_normal", "p_t"),
    **_tests("de_uc de_cc", "p_exact"),
    **_tests("nz nz_general", "p_exact", "p_onesided"),
    **_tests("esr_strict esr_auxiliary"),
    **_tests("esr_intercept", "p_onesided"),
    **_tests("e_es"),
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
    **_tests("dm"),
    "mcs_p": float,
    "in_mcs": bool,
    "fz_loss": float,
    "fz_rank": int,
    "fz_dm_against": str,
    **_tests("fz_dm"),
    "fz_mcs_p": float,
    **_of(float, "vol_mse vol_qlike vol_hmse vol_hmae vol_medae"),
    "recommended": bool,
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
