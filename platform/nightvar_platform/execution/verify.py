"""Recompute a sample of a run's chunks from its stored input, and compare."""

import random
from dataclasses import dataclass, field

import numpy as np

from nightvar._engine import Results, Span, compute
from nightvar_platform.errors import ServiceError
from nightvar_platform.execution.scheduler import input_key
from nightvar_platform.execution.versions import numerical_version_of
from nightvar_platform.store.database import Database
from nightvar_platform.store.records import pack_results, unpack_history, unpack_results
from nightvar_platform.store.results import chunk_record, stored_chunks, stored_input
from nightvar_platform.store.runs import Run
from nightvar_platform.study.settings import study_from

TOLERANCE = 1e-6
"""As a share of an array's largest value. Other processors and libraries may round differently."""


@dataclass
class Verification:
    same_code: bool
    checked: int = 0
    identical: int = 0
    other_draws: int = 0
    """Chunks of the first release, which keyed its random draws otherwise. Only their fits can be checked."""
    mismatches: list[str] = field(default_factory=list)


def verify_run(database: Database, run: Run, sample: int, seed: int | None) -> Verification:
    design = study_from(run.study).design()
    outcome = Verification(numerical_version_of(design) == run.numerical_version)
    with database.read() as connection:
        rows = stored_chunks(connection, run.id)
        for row in random.Random(seed).sample(rows, min(sample, len(rows))):
            series = stored_input(connection, run.id, row.position)
            record = chunk_record(connection, row.key)
            spec = design.specs[row.model]
            outcome.checked += 1
            if input_key(series.record) != series.key:
                outcome.mismatches.append(
                    f"{spec.label} on {series.name}: the stored input does not match its hash"
                )
                continue
            history = unpack_history(series.name, series.record)
            (fresh,) = compute(history, Span(row.first, row.stop), [spec], design)
            if pack_results(fresh) == record:
                outcome.identical += 1
                continue
            difference = _difference(record, fresh, outcome.same_code)
            if difference and run.has_first_rules and design.request(spec).paths:
                difference = _difference(record, fresh, outcome.same_code, fits_only=True)
                outcome.other_draws += difference is None
            if difference:
                first = history.dates[row.first].astype("datetime64[D]")
                outcome.mismatches.append(f"{spec.label} on {series.name} from {first}: {difference}")
    return outcome


def _difference(record: bytes, fresh: Results, same_code: bool, *, fits_only: bool = False) -> str | None:
    try:
        stored = unpack_results(record)
    except ServiceError:
        return "the stored chunk is damaged"
    differing = stored.statuses.severity() != fresh.statuses.severity()
    if not same_code:
        # The first release has no such status. The numbers are compared all the same.
        differing &= ~fresh.statuses.having("implausible")
    if differing.any():
        return "the statuses differ"
    fresh_arrays, stored_arrays = (
        results.parameters | ({} if fits_only else {"var": results.var, "es": results.es} | results.daily)
        for results in (fresh, stored)
    )
    for name, values in stored_arrays.items():
        allowed = TOLERANCE * np.max(np.abs(values), where=np.isfinite(values), initial=0.0)
        if name not in fresh_arrays or not np.allclose(
            fresh_arrays[name], values, rtol=0, atol=allowed, equal_nan=True
        ):
            return f"{name} differs"
    return None
