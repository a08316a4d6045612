"""Turn a plan into a stored run: its input, its chunks, and tasks for those not stored already."""

import hashlib
from collections import Counter
from dataclasses import asdict, dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from nightvar._engine import (
    Design,
    History,
    ModelSpec,
    Span,
    chunk_key,
    common_period,
    families,
    family_spans,
    period_of,
    recipe,
)
from nightvar_platform.execution.costs import backtesting_seconds, computing_seconds
from nightvar_platform.execution.policy import policy
from nightvar_platform.execution.versions import library_versions, numerical_version_of
from nightvar_platform.store import saving
from nightvar_platform.store.database import Connection, Database, lock_store
from nightvar_platform.store.records import pack_history
from nightvar_platform.store.results import stored_keys
from nightvar_platform.store.runs import Executor, Run, add_run, find_run, set_totals
from nightvar_platform.store.task_queue import add_task
from nightvar_platform.study.planning import StudyPlan

_TASKS_WORTH_SHARING = 10


def submit(database: Database, plan: StudyPlan, executor: Executor) -> Run:
    """Store the run in one transaction, so that a client that dies leaves a whole run or none."""
    design = plan.design
    layout = {
        "models": [vars(spec) | {"model": spec.model.name} for spec in design.specs],
        "cases": design.cases,
        "regimes": design.regimes(),
        "period": common_period(period_of(history.dates) for history in plan.histories),
    }
    description = {
        "name": plan.study.name,
        "state": "running",
        "executor": executor,
        "study": plan.study.stored(),
        "layout": layout,
        "reading": plan.reading,
        "seed": str(plan.study.backtest.seed),
        "numerical_version": numerical_version_of(design),
        "versions": library_versions(),
        "series": len(plan.histories),
        "forecasts": plan.forecasts,
    }
    with database.write() as connection:
        lock_store(connection, shared=True)
        run_id = add_run(connection, description)
        writer = _TaskWriter(connection, run_id, design)
        for family in families(plan.histories):
            writer.add_family(family)
        writer.finish()
        saving.save_findings(connection, run_id, [asdict(finding) for finding in plan.findings])
        return find_run(connection, run_id)


def input_key(record: bytes) -> str:
    return hashlib.sha256(record).hexdigest()[:32]


class _PlannedChunk(NamedTuple):
    span: Span
    history: History
    spec: ModelSpec
    row: dict[str, Any]


@dataclass
class _TaskDraft:
    """The chunks or series gathered for the next task, with their estimated cost."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def add(self, rows: list[dict[str, Any]], name: str, seconds: float) -> None:
        self.rows += rows
        if self.names[-1:] != [name]:
            self.names.append(name)
        self.seconds += seconds

    def series_range(self) -> str:
        return self.names[0] if len(self.names) == 1 else f"{self.names[0]} to {self.names[-1]}"


class _TaskWriter:
    """A batch is a few series: the tasks that compute their chunks, and one that then backtests them."""

    def __init__(self, connection: Connection, run_id: int, design: Design) -> None:
        self.connection, self.run_id, self.design = connection, run_id, design
        self.recipes = [recipe(spec, design) for spec in design.specs]
        self.numbers = {(spec.label, spec.horizon): number for number, spec in enumerate(design.specs)}
        self.batch = 0
        self.batch_seconds = 0.0
        self.to_compute, self.to_backtest = _TaskDraft(), _TaskDraft()
        self.counts: Counter[str] = Counter(chunks=0, chunks_reused=0)
        self.data_hash = hashlib.sha256()
        self.positions: dict[str, int] = {}

    def add_family(self, family: list[History]) -> None:
        for history in family:
            record = pack_history(history)
            position = self.positions.setdefault(history.name, len(self.positions))
            key = input_key(record)
            self.data_hash.update(f"{history.name}\0{key}".encode())
            saving.save_input(self.connection, key, record)
            row = {"run_id": self.run_id, "position": position, "name": history.name, "input_key": key}
            self.to_backtest.add([row], history.name, backtesting_seconds(history, self.design))
        self._add_chunks(family)
        if max(self.batch_seconds, self.to_backtest.seconds) >= policy().task_seconds:
            self._close_batch()

    def finish(self) -> None:
        self._close_batch()
        add_task(self.connection, self.run_id, "finish", self.batch, "the ranking of the models", 1)
        set_totals(self.connection, self.run_id, data_hash=self.data_hash.hexdigest(), **self.counts)

    def _row(self, history: History, span: Span, spec: ModelSpec) -> dict[str, Any]:
        number = self.numbers[spec.label, spec.horizon]
        return {
            "run_id": self.run_id,
            "position": self.positions[history.name],
            "model": number,
            "first": span.first,
            "stop": span.stop,
            "key": chunk_key(history, span, spec, self.design, self.recipes[number]),
        }

    def _add_chunks(self, family: list[History]) -> None:
        planned = [
            _PlannedChunk(span, history, spec, self._row(history, span, spec))
            for span, users in family_spans(family, self.design)
            for history, specs in users
            for spec in specs
        ]
        stored = stored_keys(self.connection, [chunk.row["key"] for chunk in planned])
        reused = [chunk.row for chunk in planned if chunk.row["key"] in stored]
        saving.assign_chunks(self.connection, reused, task_id=None)
        self.counts.update(chunks=len(planned), chunks_reused=len(reused))
        # A span's models and portfolios stay in one task, where those with a fit in common can share it.
        missing_chunks = (chunk for chunk in planned if chunk.row["key"] not in stored)
        for span, group in groupby(missing_chunks, lambda chunk: chunk.span):
            for history, of_history in groupby(group, lambda chunk: chunk.history):
                _, _, missing, rows = zip(*of_history, strict=True)
                seconds = computing_seconds(history, span, missing, self.design)
                self.batch_seconds += seconds
                self.to_compute.add(list(rows), history.name, seconds)
                if self.to_compute.seconds >= _TASKS_WORTH_SHARING * policy().task_seconds:
                    self._close_computation()
            if self.to_compute.seconds >= policy().task_seconds:
                self._close_computation()

    def _close_computation(self) -> None:
        draft, self.to_compute = self.to_compute, _TaskDraft()
        if draft.rows:
            label = f"{len(draft.rows)} chunks of {draft.series_range()}"
            task_id = add_task(self.connection, self.run_id, "compute", self.batch, label, len(draft.rows))
            saving.assign_chunks(self.connection, draft.rows, task_id)

    def _close_batch(self) -> None:
        self._close_computation()
        draft, self.to_backtest = self.to_backtest, _TaskDraft()
        if draft.rows:
            label = f"the verdicts on {draft.series_range()}"
            task_id = add_task(self.connection, self.run_id, "reduce", self.batch, label, len(draft.rows))
            saving.assign_series(self.connection, draft.rows, task_id)
            self.batch += 1
            self.batch_seconds = 0.0
