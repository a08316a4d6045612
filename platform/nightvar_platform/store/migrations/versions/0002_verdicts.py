"""Columns for the verdict in words, the tests behind it, and the period. They stay empty for earlier runs."""

import sqlalchemy as sql
from alembic import op

revision = "0002"
down_revision = "0001"

_NEW_COLUMNS = {
    "verdicts": {
        "verdict": sql.Text,
        "period": sql.Text,
        "phases": sql.Integer,
        "reaction_stat": sql.Double,
        "reaction_p": sql.Double,
        "headroom_stat": sql.Double,
        "headroom_p": sql.Double,
        "unanswered_p": sql.Double,
        "unobserved_p": sql.Double,
        "unusable_es_p": sql.Double,
        "reaction_q": sql.Double,
        "recommendation": sql.Text,
    },
    "last_days": {"period": sql.Text, "implausible": sql.Integer},
}


def upgrade() -> None:
    for table, columns in _NEW_COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sql.Column(name, kind))
