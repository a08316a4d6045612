"""What commands import. The fork server has everything loaded, so each of these starts a new Python."""

import sys

import pytest

NUMERICS = {"numba", "numpy", "pandas", "scipy"}
NEVER_FOR_A_LOCAL_STUDY = {"celery", "openpyxl", "plotly.graph_objs", "psycopg", "redis", "scipy.stats"}


def traced(workplace, *arguments, **options):
    """What the command printed, and the modules that it imported."""
    done = workplace(
        "-X", "importtime", "-m", "nightvar_platform", *arguments, program=sys.executable, **options
    )
    modules = {line.rpartition("|")[2].strip() for line in done.err.splitlines()}
    assert "typer" in modules
    return done.out, modules


@pytest.fixture
def ran(here):
    here("run", here.prices(["USD"], "2019-01-01"), "-m", "historical")
    return here


def test_help_imports_nothing_heavy(here):
    printed, modules = traced(here, "run", "--help")
    assert "--refit-every" in printed
    assert not modules & {*NUMERICS, "sqlalchemy"}


def test_looking_after_runs_needs_only_the_database(ran):
    for *command, status in (["runs", 0], ["status", 0], ["cancel", 1, 2], ["delete", 1, 0]):
        _, modules = traced(ran, *command, status=status)
        assert "sqlalchemy" in modules
        assert not modules & {*NUMERICS, "alembic", "celery", "sqlalchemy.dialects.postgresql"}, command
    assert ran.count("runs") == 0


def test_an_export_loads_neither_the_backtests_nor_the_report(ran):
    printed, modules = traced(ran, "export", "verdicts")
    assert "kupiec_p" in printed
    assert not modules & {"alembic", "jinja2", "nightvar.backtests._var.coverage", *NEVER_FOR_A_LOCAL_STUDY}


def test_a_study_on_a_current_database_needs_no_migration_and_no_cluster(ran):
    printed, modules = traced(ran, "run", "prices.csv")
    assert "Run 2 is done" in printed
    assert not modules & {"alembic", *NEVER_FOR_A_LOCAL_STUDY}
