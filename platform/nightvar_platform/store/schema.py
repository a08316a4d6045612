"""The tables. Any change here needs a migration, which a test checks."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    case,
    func,
)

from nightvar._engine import VERDICT_COLUMNS

metadata = MetaData()

_SQL_TYPES = {str: Text, int: Integer, float: Double, bool: Boolean}
_TASK_ID = BigInteger().with_variant(Integer, "sqlite")


def _run_id(*, primary_key: bool = True) -> Column[int]:
    owner = ForeignKey("runs.id", ondelete="CASCADE")
    return Column("run_id", Integer, owner, primary_key=primary_key, nullable=False)


# Times are seconds since 1970 on the database's clock, the only one that all machines share.
runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, index=True),
    Column("state", Text, nullable=False),
    Column("executor", Text, nullable=False),
    Column("study", JSON, nullable=False),
    Column("layout", JSON, nullable=False),
    Column("reading", Text, nullable=False),
    Column("data_hash", Text, nullable=False),
    Column("seed", Text, nullable=False),
    Column("numerical_version", Text, nullable=False),
    Column("versions", JSON, nullable=False),
    Column("series", Integer, nullable=False),
    Column("chunks", Integer, nullable=False),
    Column("chunks_reused", Integer, nullable=False),
    Column("forecasts", BigInteger, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("finished_at", Double),
    sqlite_autoincrement=True,
)

inputs = Table(
    "inputs",
    metadata,
    Column("key", Text, primary_key=True),
    Column("record", LargeBinary, nullable=False),
)

chunks = Table(
    "chunks",
    metadata,
    Column("key", Text, primary_key=True),
    Column("record", LargeBinary, nullable=False),
)

run_series = Table(
    "run_series",
    metadata,
    _run_id(),
    Column("position", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("input_key", Text, nullable=False, index=True),
    Column("task_id", _TASK_ID, nullable=False, index=True),
)

run_chunks = Table(
    "run_chunks",
    metadata,
    _run_id(),
    Column("position", Integer, primary_key=True),
    Column("model", Integer, primary_key=True),
    Column("first", Integer, primary_key=True),
    Column("stop", Integer, nullable=False),
    Column("key", Text, nullable=False, index=True),
    Column("task_id", _TASK_ID, index=True),
)

tasks = Table(
    "tasks",
    metadata,
    Column("id", _TASK_ID, primary_key=True),
    _run_id(primary_key=False),
    Column("stage", Text, nullable=False),
    Column("batch", Integer, nullable=False),
    Column("label", Text, nullable=False),
    Column("size", Integer, nullable=False),
    Column("state", Text, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("owner", Text),
    Column("due_at", Double, nullable=False),
    Column("changed_at", Double, nullable=False),
    Column("reason", Text),
    Index("ix_tasks_state", "run_id", "state", "stage", "batch"),
    sqlite_autoincrement=True,
)

services = Table(
    "services",
    metadata,
    Column("name", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("slots", Integer, nullable=False),
    Column("numerical_version", Text, nullable=False),
    Column("run_id", Integer),
    Column("seen_at", Double, nullable=False),
)

findings = Table(
    "findings",
    metadata,
    _run_id(),
    Column("number", Integer, primary_key=True),
    Column("series", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("message", Text, nullable=False),
)

latest = Table(
    "latest",
    metadata,
    _run_id(),
    Column("position", Integer, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("series", Text, nullable=False),
    Column("model", Text, nullable=False),
    Column("window", Integer, nullable=False),
    Column("level", Double, nullable=False),
    Column("horizon", Integer, nullable=False),
    Column("side", Text, nullable=False),
    Column("origin", Date, nullable=False),
    Column("var", Double),
    Column("es", Double),
    Column("ms", Double),
    Column("status", Text, nullable=False),
    Column("reason", Text),
    Column("mean", Double),
    Column("volatility", Double),
)

# `stale`, `failed` and `implausible` count the run's forecasts with that status. `reason` is their commonest.
last_days = Table(
    "last_days",
    metadata,
    _run_id(),
    Column("position", Integer, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("series", Text, nullable=False),
    Column("model", Text, nullable=False),
    Column("level", Double, nullable=False),
    Column("horizon", Integer, nullable=False),
    Column("side", Text, nullable=False),
    Column("date", Date),
    Column("loss", Double),
    Column("var", Double),
    Column("stale", Integer, nullable=False),
    Column("failed", Integer, nullable=False),
    Column("reason", Text),
    Column("period", Text),
    Column("implausible", Integer),
)

simulations = Table(
    "simulations",
    metadata,
    _run_id(),
    Column("number", Integer, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("scenario", "model", "quantity", "name")),
    Column("n", Integer, nullable=False),
    *(Column(name, Double) for name in ("truth", "mean", "bias", "rmse", "sd", "q05", "median", "q95")),
)

verdicts = Table(
    "verdicts",
    metadata,
    _run_id(),
    Column("position", Integer, primary_key=True),
    Column("number", Integer, primary_key=True),
    *(Column(name, _SQL_TYPES[kind]) for name, kind in VERDICT_COLUMNS.items()),
)


def verdict_column(name: str) -> ColumnElement[Any]:
    """The column to read. A run of format 1 has no `verdict`, which then follows from `passed`."""
    if name != "verdict":
        return verdicts.c[name]
    passed = verdicts.c.passed
    return func.coalesce(verdicts.c.verdict, case((passed, "pass"), (~passed, "fail"))).label(name)
