"""What any release has stored opens, whole, in this one."""

import io
import zipfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sql
from alembic import command
from alembic.config import Config

from nightvar_platform.output.exports import tables_of
from nightvar_platform.output.writers import write_csv
from nightvar_platform.store import migrate
from nightvar_platform.store.runs import find_run
from support.workplace import Workplace

STORES = sorted(Path(__file__).with_name("stores").glob("*.zip"))
MIGRATIONS = Path(migrate.__file__).with_name("migrations")


def copy_to_postgres(file, revision, database):
    """The same rows, in the tables that the release of that format built there."""
    source, tables, theirs = sql.create_engine(f"sqlite:///{file}"), sql.MetaData(), sql.MetaData()
    with source.connect() as old, database.write() as new:
        config = Config(attributes={"connection": new})
        config.set_main_option("script_location", str(MIGRATIONS))
        command.upgrade(config, revision)
        tables.reflect(old)
        theirs.reflect(new)
        for table in tables.sorted_tables:
            rows = [dict(row) for row in old.execute(table.select()).mappings()]
            if rows and table.name != migrate.VERSION_TABLE:
                new.execute(theirs.tables[table.name].insert(), rows)
        for name in ("runs", "tasks"):
            new.execute(
                sql.text(f"SELECT setval(pg_get_serial_sequence('{name}', 'id'), max(id)) FROM {name}")
            )
    source.dispose()


@pytest.fixture(params=["sqlite", "postgresql"])
def stored(request, archive, tmp_path):
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(tmp_path)
    file = tmp_path / "nightvar.db"
    url = str(file) if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()
    with closing(Workplace(tmp_path, NIGHTVAR_DB=url)) as workplace:
        if request.param == "postgresql":
            copy_to_postgres(file, archive.stem, workplace.database)
        yield workplace


def test_the_latest_format_has_a_store():
    assert STORES[-1].stem == max(MIGRATIONS.glob("versions/[0-9]*.py")).name.split("_")[0]


@pytest.mark.parametrize("archive", STORES, ids=lambda path: path.stem)
def test_an_old_store_gives_the_same_tables_and_takes_new_runs(stored, archive):
    assert [(run["run"], run["state"]) for run in stored.json("runs")["runs"]] == [
        (n, "done") for n in (3, 2, 1)
    ]
    files = sorted(stored.folder.glob("[0-9]/*.csv"))
    assert len(files) == 26
    for file in files:
        with stored.database.read() as connection:
            run = find_run(connection, int(file.parent.name))
        write_csv(tables_of(stored.database, run, file.stem), now := io.BytesIO())
        then = pd.read_csv(file)
        # Later releases may add columns.
        ours = pd.read_csv(io.BytesIO(now.getvalue()))[then.columns]
        pd.testing.assert_frame_equal(ours, then, rtol=1e-12, atol=0, obj=str(file))

    for run, model in ((1, "Desk"), (2, "garch+dcc"), (3, "zero+garch+normal")):
        report = stored.folder / stored("report", run).out.removeprefix("Report: ").strip()
        assert model in report.read_text()
        assert ("first release" in report.read_text()) == (archive.stem == "0001")
    if stored.database.is_sqlite:
        verified = stored.json("verify", 2)
        assert verified["checked"] > 0 and verified["mismatches"] == []
        assert (verified["other_draws"] > 0) == (archive.stem == "0001")
    stored("export", "workbook", "--run", 1, "-o", "old.xlsx")

    new = stored.json("run", stored.prices(["USD"]), "--name", "series", "-m", "historical", "--jobs", 1)
    assert "Since run 1" in (stored.folder / new["report"]).read_text()
    stored("delete", 1)
