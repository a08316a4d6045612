"""A compute task: work out the chunks that are not stored yet, and store them."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby

from nightvar._engine import Design, History, MemberFits, Span, compute, families
from nightvar_platform.store.database import Database
from nightvar_platform.store.listing import StoredRow
from nightvar_platform.store.records import pack_results
from nightvar_platform.store.results import load_history, missing_chunks
from nightvar_platform.store.saving import save_chunks
from nightvar_platform.store.task_queue import Claim

_SAVE_EVERY_SECONDS = 1.0


def compute_chunks(database: Database, claim: Claim, design: Design, stopping: Callable[[], bool]) -> bool:
    """Returns False if it was stopped early. Whatever was finished is stored either way."""
    unsaved: dict[str, bytes] = {}
    saved_at = time.monotonic()
    try:
        missing = database.with_retry(partial(missing_chunks, task_id=claim.task_id))
        for group in _sharing_fits(database, claim.run_id, missing):
            shared: MemberFits = {}
            for history, span, rows in group:
                if stopping():
                    return False
                specs = [design.specs[row.model] for row in rows]
                for row, results in zip(rows, compute(history, span, specs, design, shared), strict=True):
                    unsaved[row.key] = pack_results(results)
                if time.monotonic() - saved_at > _SAVE_EVERY_SECONDS:
                    _save(database, unsaved)
                    saved_at = time.monotonic()
        return True
    finally:
        _save(database, unsaved)


def _sharing_fits(
    database: Database, run_id: int, missing: list[StoredRow]
) -> Iterator[list[tuple[History, Span, list[StoredRow]]]]:
    """Group the chunks that can share fits: those of one span, of one series or one set of members."""
    rows_of: dict[str, list[StoredRow]] = {}

    def loaded() -> Iterator[History]:
        for position, rows in groupby(missing, key=lambda row: row.position):
            history = database.with_retry(partial(load_history, run_id=run_id, position=position))
            rows_of[history.name] = list(rows)
            yield history

    for family in families(loaded()):
        by_span: dict[Span, list[tuple[History, Span, list[StoredRow]]]] = {}
        for history in family:
            for span, rows in groupby(rows_of[history.name], key=lambda row: Span(row.first, row.stop)):
                by_span.setdefault(span, []).append((history, span, list(rows)))
        yield from by_span.values()


def _save(database: Database, unsaved: dict[str, bytes]) -> None:
    # Emptied first, so that a failed save is not tried a second time on the way out.
    records = dict(unsaved)
    unsaved.clear()
    if records:
        database.with_retry(partial(save_chunks, records=records), write=True)
