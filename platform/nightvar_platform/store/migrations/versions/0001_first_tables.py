"""The first tables. A migration never changes once it is released, so this spells them all out."""

import sqlalchemy as sql
from alembic import op

revision = "0001"
down_revision = None

_TASK_ID = sql.BigInteger().with_variant(sql.Integer, "sqlite")

# In order. A name without a type is a double.
_VERDICTS = """
    series:text model:text window:int level horizon:int side:text n:int hits:int expected missing:int
    zone:text kupiec_stat kupiec_p kupiec_p_exact independence_stat independence_p independence_p_exact
    cc_stat cc_p cc_p_exact dq_stat dq_p dq_p_exact dq_lagged_stat dq_lagged_p dq_squared_stat dq_squared_p
    binomial_stat binomial_p binomial_p_exact binomial_p_upper tuff_stat tuff_p tuff_p_exact wait_stat
    wait_p wait_p_exact tbfi_stat tbfi_p tbfi_p_exact tbf_stat tbf_p tbf_p_exact duration_stat duration_p
    duration_p_exact duration_shape first_hit:int waits_rejected:int hit_ratio excess_mean excess_max
    e_var_stat e_var_p pit_days:int berkowitz_stat berkowitz_p berkowitz_tail_stat berkowitz_tail_p
    berkowitz_tail_p_exact uniformity_stat uniformity_p jarque_bera_stat jarque_bera_p es_days:int
    es_null:text mcneil_frey_stat mcneil_frey_p mcneil_frey_p_boot mcneil_frey_p_boot_twosided
    mcneil_frey_p_recentred mcneil_frey_p_recentred_twosided mcneil_frey_raw_stat mcneil_frey_raw_p
    mcneil_frey_raw_p_boot mcneil_frey_raw_p_boot_twosided mcneil_frey_raw_p_recentred
    mcneil_frey_raw_p_recentred_twosided z1_stat z1_p z1_p_normal z1_p_t z2_stat z2_p z2_p_normal z2_p_t
    minbias_stat minbias_p minbias_p_normal minbias_p_t minbias_abs_stat minbias_abs_p minbias_abs_p_normal
    minbias_abs_p_t de_uc_stat de_uc_p de_uc_p_exact de_cc_stat de_cc_p de_cc_p_exact nz_stat nz_p
    nz_p_exact nz_p_onesided nz_general_stat nz_general_p nz_general_p_exact nz_general_p_onesided
    esr_strict_stat esr_strict_p esr_auxiliary_stat esr_auxiliary_p esr_intercept_stat esr_intercept_p
    esr_intercept_p_onesided e_es_stat e_es_p overall_p passed:bool overall_q kupiec_q cc_q dq_q minbias_q
    passed_fdr:bool shared_days:int mean_var quantile_loss rank:int dm_against:text dm_stat dm_p mcs_p
    in_mcs:bool fz_loss fz_rank:int fz_dm_against:text fz_dm_stat fz_dm_p fz_mcs_p vol_mse vol_qlike
    vol_hmse vol_hmae vol_medae recommended:bool zone_days:int zone_exceptions:int actual_exceptions:int
    hypothetical_exceptions:int zone_probability basel_multiplier frtb_multiplier desk_limit:int
    desk_passed:bool pla_spearman pla_ks pla_zone:text capital mean_capital stressed_var stressed_es
    stressed_capital stress_start:text stress_end:text reasons:text
"""
_TYPES = {"": sql.Double, "text": sql.Text, "int": sql.Integer, "bool": sql.Boolean}


def _run_id(*, primary_key: bool = True) -> sql.Column[int]:
    owner = sql.ForeignKey("runs.id", ondelete="CASCADE")
    return sql.Column("run_id", sql.Integer, owner, primary_key=primary_key, nullable=False)


def upgrade() -> None:
    op.create_table(
        "runs",
        sql.Column("id", sql.Integer, primary_key=True),
        sql.Column("name", sql.Text, nullable=False, index=True),
        sql.Column("state", sql.Text, nullable=False),
        sql.Column("executor", sql.Text, nullable=False),
        sql.Column("study", sql.JSON, nullable=False),
        sql.Column("layout", sql.JSON, nullable=False),
        sql.Column("reading", sql.Text, nullable=False),
        sql.Column("data_hash", sql.Text, nullable=False),
        sql.Column("seed", sql.Text, nullable=False),
        sql.Column("numerical_version", sql.Text, nullable=False),
        sql.Column("versions", sql.JSON, nullable=False),
        sql.Column("series", sql.Integer, nullable=False),
        sql.Column("chunks", sql.Integer, nullable=False),
        sql.Column("chunks_reused", sql.Integer, nullable=False),
        sql.Column("forecasts", sql.BigInteger, nullable=False),
        sql.Column("created_at", sql.Double, nullable=False),
        sql.Column("finished_at", sql.Double),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "inputs",
        sql.Column("key", sql.Text, primary_key=True),
        sql.Column("record", sql.LargeBinary, nullable=False),
    )
    op.create_table(
        "chunks",
        sql.Column("key", sql.Text, primary_key=True),
        sql.Column("record", sql.LargeBinary, nullable=False),
    )
    op.create_table(
        "run_series",
        _run_id(),
        sql.Column("position", sql.Integer, primary_key=True),
        sql.Column("name", sql.Text, nullable=False),
        sql.Column("input_key", sql.Text, nullable=False, index=True),
        sql.Column("task_id", _TASK_ID, nullable=False, index=True),
    )
    op.create_table(
        "run_chunks",
        _run_id(),
        sql.Column("position", sql.Integer, primary_key=True),
        sql.Column("model", sql.Integer, primary_key=True),
        sql.Column("first", sql.Integer, primary_key=True),
        sql.Column("stop", sql.Integer, nullable=False),
        sql.Column("key", sql.Text, nullable=False, index=True),
        sql.Column("task_id", _TASK_ID, index=True),
    )
    op.create_table(
        "tasks",
        sql.Column("id", _TASK_ID, primary_key=True),
        _run_id(primary_key=False),
        sql.Column("stage", sql.Text, nullable=False),
        sql.Column("batch", sql.Integer, nullable=False),
        sql.Column("label", sql.Text, nullable=False),
        sql.Column("size", sql.Integer, nullable=False),
        sql.Column("state", sql.Text, nullable=False),
        sql.Column("attempts", sql.Integer, nullable=False),
        sql.Column("owner", sql.Text),
        sql.Column("due_at", sql.Double, nullable=False),
        sql.Column("changed_at", sql.Double, nullable=False),
        sql.Column("reason", sql.Text),
        sql.Index("ix_tasks_state", "run_id", "state", "stage", "batch"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "services",
        sql.Column("name", sql.Text, primary_key=True),
        sql.Column("kind", sql.Text, nullable=False),
        sql.Column("slots", sql.Integer, nullable=False),
        sql.Column("numerical_version", sql.Text, nullable=False),
        sql.Column("run_id", sql.Integer),
        sql.Column("seen_at", sql.Double, nullable=False),
    )
    op.create_table(
        "findings",
        _run_id(),
        sql.Column("number", sql.Integer, primary_key=True),
        sql.Column("series", sql.Text, nullable=False),
        sql.Column("kind", sql.Text, nullable=False),
        sql.Column("message", sql.Text, nullable=False),
    )
    op.create_table(
        "latest",
        _run_id(),
        sql.Column("position", sql.Integer, primary_key=True),
        sql.Column("number", sql.Integer, primary_key=True),
        sql.Column("series", sql.Text, nullable=False),
        sql.Column("model", sql.Text, nullable=False),
        sql.Column("window", sql.Integer, nullable=False),
        sql.Column("level", sql.Double, nullable=False),
        sql.Column("horizon", sql.Integer, nullable=False),
        sql.Column("side", sql.Text, nullable=False),
        sql.Column("origin", sql.Date, nullable=False),
        sql.Column("var", sql.Double),
        sql.Column("es", sql.Double),
        sql.Column("ms", sql.Double),
        sql.Column("status", sql.Text, nullable=False),
        sql.Column("reason", sql.Text),
        sql.Column("mean", sql.Double),
        sql.Column("volatility", sql.Double),
    )
    op.create_table(
        "last_days",
        _run_id(),
        sql.Column("position", sql.Integer, primary_key=True),
        sql.Column("number", sql.Integer, primary_key=True),
        sql.Column("series", sql.Text, nullable=False),
        sql.Column("model", sql.Text, nullable=False),
        sql.Column("level", sql.Double, nullable=False),
        sql.Column("horizon", sql.Integer, nullable=False),
        sql.Column("side", sql.Text, nullable=False),
        sql.Column("date", sql.Date),
        sql.Column("loss", sql.Double),
        sql.Column("var", sql.Double),
        sql.Column("stale", sql.Integer, nullable=False),
        sql.Column("failed", sql.Integer, nullable=False),
        sql.Column("reason", sql.Text),
    )
    op.create_table(
        "simulations",
        _run_id(),
        sql.Column("number", sql.Integer, primary_key=True),
        *(sql.Column(name, sql.Text, nullable=False) for name in ("scenario", "model", "quantity", "name")),
        sql.Column("n", sql.Integer, nullable=False),
        *(
            sql.Column(name, sql.Double)
            for name in ("truth", "mean", "bias", "rmse", "sd", "q05", "median", "q95")
        ),
    )
    op.create_table(
        "verdicts",
        _run_id(),
        sql.Column("position", sql.Integer, primary_key=True),
        sql.Column("number", sql.Integer, primary_key=True),
        *(
            sql.Column(name, _TYPES[kind])
            for name, _, kind in (each.partition(":") for each in _VERDICTS.split())
        ),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Floating-point numbers barely compress, and trying costs more than computing them.
        op.execute("ALTER TABLE chunks ALTER COLUMN record SET STORAGE EXTERNAL")
