"""Turn a study into a stored run: its input, its chunks, and tasks for those not stored already."""

import hashlib
from collections import Counter
from dataclasses import asdict, dataclass, field
from itertools import groupby
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from nightvar.data import Dataset, Finding
from nightvar.errors import InputError
from nightvar.rolling import defaults
from nightvar.rolling.chunks import Span, chunk_key, recipe, shared_spans, too_short
from nightvar.rolling.design import Design, Entry
from nightvar.rolling.history import History, histories
from nightvar_platform.policy import policy
from nightvar_platform.store import schema
from nightvar_platform.store.database import Database, insert_new, lock_store, now
from nightvar_platform.store.ledger import add_task
from nightvar_platform.store.records import pack_history
from nightvar_platform.store.results import stored_keys
from nightvar_platform.store.runs import Executor, Run, find_run
from nightvar_platform.study import Study
from nightvar_platform.versions import library_versions, numerical_version_of

SHORT_WINDOW = 250
_FEW_PERIODS = 250
MOST_FORECASTS = 20_000_000_000

# Rough costs. They only size the tasks, and change no result.
_SECONDS_PER_OBSERVATION = 4e-9
_SECONDS_PER_PARAMETER_AND_OBSERVATION = 7e-9
_SECONDS_PER_SIMULATED_DAY = 4e-9
_SECONDS_PER_CHUNK = 5e-4
_SECONDS_PER_JUDGED_FORECAST = 2e-6


@dataclass(frozen=True)
class Plan:
    study: Study
    design: Design
    histories: list[History]
    reading: str
    findings: list[Finding]
    forecasts: int


def plan_study(study: Study, dataset: Dataset, measures: pd.DataFrame | None = None) -> Plan:
    """Settle the window, leave out what is too short, and refuse what is too large."""
    found = list(histories(dataset.returns, study.start, study.end, measures, study.design().measures()))
    longest, reading = max(history.returns.size for history in found), dataset.summary
    if study.window is None:
        uses_default = any(entry.model.window is None for entry in study.design().entries)
        shorten = uses_default and longest < defaults.WINDOW + study.horizon
        study = study.model_copy(update={"window": SHORT_WINDOW if shorten else defaults.WINDOW})
        if shorten:
            reading += (
                f". No series is long enough for a window of {defaults.WINDOW}, so it is {SHORT_WINDOW}"
            )
    design, findings, usable, days = study.design(), list(dataset.findings), [], 0
    for history in found:
        reasons = {entry.label: too_short(history, entry, design) for entry in design.entries}
        left_out = [label for label, reason in reasons.items() if reason]
        if len(left_out) == len(reasons):
            shortest = min(design.entries, key=lambda entry: entry.window)
            findings.append(Finding(history.name, "skipped", f"It {reasons[shortest.label]}."))
            continue
        findings += [
            Finding(history.name, "skipped", f"For {label}: it {reasons[label]}.") for label in left_out
        ]
        usable.append(history)
        counts = [int(history.scored_periods(entry.window, design.horizon).sum()) for entry in design.entries]
        days += sum(counts)
        if (fewest := -(-min(filter(None, counts)) // design.horizon)) < _FEW_PERIODS:
            advice = "the tests say little. A shorter --window leaves more."
            findings.append(Finding(history.name, "few", f"On only {fewest} forecasts, {advice}"))
    if not usable:
        within = " between --start and --end" if study.start or study.end else ""
        ahead = f" with a horizon of {design.horizon}" if design.horizon > 1 else ""
        raise InputError(
            f"No series is long enough: the longest has {longest} returns{within}, and the window is "
            f"{min(entry.window for entry in design.entries)}{ahead}. "
            "Give more history, or a shorter --window."
        )
    if (forecasts := days * len(design.cases)) > MOST_FORECASTS:
        raise InputError(
            f"The study has {forecasts:,} forecasts, and the limit is {MOST_FORECASTS:,}. Split it."
        )
    return Plan(study, design, usable, reading, findings, forecasts)


def submit(database: Database, plan: Plan, executor: Executor) -> Run:
    """One transaction, so that a client that dies leaves a whole run or none."""
    design = plan.design
    layout = {
        "models": [{"label": e.label, "model": e.model.name, "window": e.window} for e in design.entries],
        "cases": design.cases,
        "horizon": design.horizon,
    }
    about = {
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
        new = schema.runs.insert().values(
            **about, data_hash="", chunks=0, chunks_reused=0, created_at=now(connection)
        )
        run_id = connection.execute(new.returning(schema.runs.c.id)).scalar_one()
        writer = _TaskWriter(connection, run_id, design)
        for position, history in enumerate(plan.histories):
            writer.add_series(position, history)
        totals = writer.finish()
        connection.execute(schema.runs.update().where(schema.runs.c.id == run_id).values(**totals))
        findings = [{"run_id": run_id, "number": i, **asdict(each)} for i, each in enumerate(plan.findings)]
        insert_new(connection, schema.findings, findings)
        return find_run(connection, run_id)


def input_key(record: bytes) -> str:
    return hashlib.sha256(record).hexdigest()[:32]


@dataclass
class _Bundle:
    rows: list[dict[str, Any]] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def add(self, rows: list[dict[str, Any]], name: str, seconds: float) -> None:
        self.rows += rows
        self.names += [name] * (self.names[-1:] != [name])
        self.seconds += seconds

    def about(self) -> str:
        return self.names[0] if len(self.names) == 1 else f"{self.names[0]} to {self.names[-1]}"


class _TaskWriter:
    """A batch is a few series: the tasks that compute their chunks, and one that then judges them."""

    def __init__(self, connection: Connection, run_id: int, design: Design) -> None:
        self.connection, self.run_id, self.design = connection, run_id, design
        self.recipes = {entry.label: recipe(entry, design) for entry in design.entries}
        self.numbers = {entry.label: number for number, entry in enumerate(design.entries)}
        self.batch, self.batch_seconds = 0, 0.0
        self.to_compute, self.to_judge = _Bundle(), _Bundle()
        self.counts: Counter[str] = Counter(chunks=0, chunks_reused=0)
        self.data_hash = hashlib.sha256()

    def add_series(self, position: int, history: History) -> None:
        record = pack_history(history)
        key = input_key(record)
        self.data_hash.update(f"{history.name}\0{key}".encode())
        insert_new(self.connection, schema.inputs, [{"key": key, "record": record}])
        self._add_chunks(position, history)
        judged = history.returns.size * len(self.design.entries) * len(self.design.cases)
        row = {"run_id": self.run_id, "position": position, "name": history.name, "input_key": key}
        self.to_judge.add([row], history.name, judged * _SECONDS_PER_JUDGED_FORECAST)
        if max(self.batch_seconds, self.to_judge.seconds) >= policy().task_seconds:
            self._close_batch()

    def finish(self) -> dict[str, Any]:
        self._close_batch()
        add_task(self.connection, self.run_id, "finish", self.batch, "the ranking of the models", 1)
        return {**self.counts, "data_hash": self.data_hash.hexdigest()}

    def _add_chunks(self, position: int, history: History) -> None:
        planned = []
        for span, entries in shared_spans(history, self.design):
            for entry in entries:
                row = {
                    "run_id": self.run_id,
                    "position": position,
                    "model": self.numbers[entry.label],
                    "task_id": None,
                }
                key = chunk_key(history, span, entry, self.design, self.recipes[entry.label])
                planned.append((span, entry, row | {"first": span.first, "stop": span.stop, "key": key}))
        stored = stored_keys(self.connection, [str(row["key"]) for _, _, row in planned])
        reused = [row for _, _, row in planned if row["key"] in stored]
        insert_new(self.connection, schema.run_chunks, reused)
        self.counts.update(chunks=len(planned), chunks_reused=len(reused))
        # A span's models stay in one task, where those with a fit in common can share it.
        for span, group in groupby(
            (each for each in planned if each[2]["key"] not in stored), lambda each: each[0]
        ):
            _, missing, rows = zip(*group, strict=True)
            seconds = self._seconds(span, missing)
            self.batch_seconds += seconds
            self.to_compute.add(list(rows), history.name, seconds)
            if self.to_compute.seconds >= policy().task_seconds:
                self._close_computation()

    def _seconds(self, span: Span, entries: tuple[Entry, ...]) -> float:
        fits = -(-(span.stop - span.first) // self.design.refit_every)
        simulated = (
            (span.stop - span.first) * self.design.outlook(entries[0].model).paths * self.design.horizon
        )
        seconds = (_SECONDS_PER_CHUNK + simulated * _SECONDS_PER_SIMULATED_DAY) * len(entries)
        for likelihood, window in {(entry.model.likelihood, entry.window) for entry in entries}:
            parameters = len(likelihood.names) if likelihood else 0
            each = _SECONDS_PER_OBSERVATION + parameters * _SECONDS_PER_PARAMETER_AND_OBSERVATION
            seconds += fits * (span.stop if self.design.expanding else window) * each
        return seconds

    def _close_computation(self) -> None:
        bundle, self.to_compute = self.to_compute, _Bundle()
        if bundle.rows:
            label = f"{len(bundle.rows)} chunks of {bundle.about()}"
            task_id = add_task(self.connection, self.run_id, "compute", self.batch, label, len(bundle.rows))
            insert_new(
                self.connection, schema.run_chunks, [row | {"task_id": task_id} for row in bundle.rows]
            )

    def _close_batch(self) -> None:
        self._close_computation()
        bundle, self.to_judge = self.to_judge, _Bundle()
        if bundle.rows:
            label = f"the verdicts on {bundle.about()}"
            task_id = add_task(self.connection, self.run_id, "reduce", self.batch, label, len(bundle.rows))
            insert_new(
                self.connection, schema.run_series, [row | {"task_id": task_id} for row in bundle.rows]
            )
            self.batch, self.batch_seconds = self.batch + 1, 0.0
