from contextlib import closing

import numpy as np
import pytest
import sqlalchemy as sql
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import nightvar
from nightvar.data._inputs.series import histories
from nightvar.models._estimation import filtering
from nightvar.rolling._results import Results
from nightvar_platform.errors import ServiceError
from nightvar_platform.execution.scheduler import submit
from nightvar_platform.execution.tasks import perform
from nightvar_platform.store import schema, task_queue
from nightvar_platform.store.migrate import VERSION_TABLE, migrate, open_database
from nightvar_platform.store.records import pack_results, unpack_results
from nightvar_platform.study.inputs import Inputs
from nightvar_platform.study.planning import plan_study
from nightvar_platform.study.settings import study_from
from support.series import ecb_returns


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    url = (
        str(tmp_path / "new.db")
        if request.param == "sqlite"
        else request.getfixturevalue("postgres").new_database()
    )
    with closing(open_database(url, create=True)) as opened:
        yield opened


def test_the_migrations_build_the_schema(database):
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == []


def test_a_database_from_a_newer_version_is_refused(database):
    with database.write() as connection:
        connection.execute(sql.text(f"UPDATE {VERSION_TABLE} SET version_num = '9999'"))
    with pytest.raises(nightvar.InputError, match="from a newer nightvar"):
        migrate(database)


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    (tmp_path / "prices.csv").write_text("date,x\n" * 200)
    with pytest.raises(ServiceError, match="not a database"):
        open_database(str(tmp_path / "prices.csv"), create=True)
    assert (tmp_path / "prices.csv").read_text() == "date,x\n" * 200


def test_the_tasks_make_a_fit_once_for_the_models_that_share_it(database, monkeypatch):
    fitted, fit = [], filtering.fit_windows
    monkeypatch.setattr(filtering, "fit_windows", lambda *given: fitted.append(1) or fit(*given))
    study = study_from({"name": "x", "source": "x", "models": ["garch", "garch+historical", "garch+gpd"]})
    inputs = Inputs(list(histories(ecb_returns(["USD"], "2018-01-01"))), "", [])
    run = submit(database, plan_study(study, inputs), "local")
    with database.write() as connection:
        ready = task_queue.ready_tasks(connection, run.id, "compute", run.chunks)
        claims = [task_queue.claim_task(connection, task.id, "pending") for task in ready]
    for claim in claims:
        perform(database, claim)
    assert 3 * len(fitted) == run.chunks > 0


def test_a_lapsed_claim_changes_nothing(database):
    study = study_from({"name": "x", "source": "x", "models": "historical"})
    run = submit(
        database,
        plan_study(study, Inputs(list(histories(ecb_returns(["USD"], "2018-01-01"))), "", [])),
        "local",
    )
    with database.write() as connection:
        (task,) = task_queue.ready_tasks(connection, run.id, "compute", 9)
        assert task_queue.ready_tasks(connection, run.id, "reduce", 9) == []
        first = task_queue.claim_task(connection, task.id, "pending")
        assert task_queue.claim_task(connection, task.id, "pending") is None
        task_queue.expire_leases(connection, run.id)
        assert task_queue.renew(connection, first)

        connection.execute(schema.tasks.update().values(due_at=0.0))
        task_queue.expire_leases(connection, run.id)
        assert task_queue.ready_tasks(connection, run.id, "compute", 9) == [], "it must back off first"
        second = task_queue.claim_task(connection, task.id, "pending")
        assert not task_queue.renew(connection, first)
        assert not task_queue.complete(connection, first)
        assert task_queue.complete(connection, second)
        assert len(task_queue.ready_tasks(connection, run.id, "reduce", 9)) == 1


def test_the_record_format():
    """Spelled out byte by byte, since stored records must stay readable."""
    header = (
        b'{"law":"t","notes":[["ok",""],["stale","why"]],"arrays":[["var","<f8",[1,2]],["es","<f8",[1,2]],'
        b'["notes","|u1",[1,2]],["daily.pit","<f8",[2]],["parameter.nu","<f8",[2]]]}'
    )
    numbers = np.arange(8, dtype="<f8").tobytes()
    record = (
        b"NVR\x01" + len(header).to_bytes(4, "little") + header + numbers[:32] + b"\x00\x01" + numbers[32:]
    )
    results = unpack_results(record)
    assert (results.var.tolist(), results.es.tolist(), results.law) == ([[0, 1]], [[2, 3]], "t")
    assert (results.daily["pit"].tolist(), results.parameters["nu"].tolist()) == ([4, 5], [6, 7])
    assert results.statuses.pairs[results.statuses.codes[0, 1]] == ("stale", "why")
    assert pack_results(results) == record


@pytest.mark.parametrize(
    "damage", [lambda record: record[:-9], lambda record: b"NVR\x02" + record[4:], lambda _: b""]
)
def test_a_damaged_record_is_named(damage):
    with pytest.raises(ServiceError, match="damaged"):
        unpack_results(damage(pack_results(Results.absent(2, 5, "none"))))
