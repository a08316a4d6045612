"""What a view is given: one request's arguments, and the database to read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nightvar._engine import InputError, suggest
from nightvar_platform.store import browsing
from nightvar_platform.store.database import Connection, Database
from nightvar_platform.store.listing import Listing
from nightvar_platform.store.runs import ENDED, Run, find_run, previous_run

LARGEST = 2**31 - 1


class NotFoundError(InputError):
    pass


class NotEndedError(InputError):
    pass


@dataclass(frozen=True)
class RequestContext:
    database: Database
    connection: Connection
    arguments: Mapping[str, str]

    def text(self, name: str, *, required: bool = False) -> str:
        if not (value := self.arguments.get(name, "")) and required:
            raise InputError(f"This address needs the argument '{name}'.")
        return value

    def number(self, name: str, default: int, least: int = 0, most: int = LARGEST) -> int:
        if not (text := self.text(name)):
            return default
        if not (text.isascii() and text.isdigit() and len(text) <= 10 and least <= int(text) <= most):
            raise InputError(f"'{name}' must be a whole number from {least} to {most:,}, not '{text}'.")
        return int(text)

    def run(self, run_id: str | int) -> Run:
        try:
            return find_run(self.connection, int(run_id))
        except InputError:
            raise NotFoundError(f"There is no run {run_id}.") from None

    def ended_run(self, run_id: str | int) -> Run:
        if (run := self.run(run_id)).state not in ENDED:
            raise NotEndedError(f"Run {run.id} is {run.state}, so its results are not whole.")
        return run

    def earlier_run(self, run: Run) -> Run | None:
        """The one named by `since`, or else the study's previous."""
        if since := self.number("since", 0, least=1):
            return self.ended_run(since)
        return previous_run(self.connection, run)

    def position(self, run: Run) -> int:
        name = self.text("series", required=True)
        if (position := browsing.position_of(self.connection, run.id, name)) is None:
            raise NotFoundError(f"Run {run.id} has no series '{name}'.")
        return position

    def model(self, run: Run, *, required: bool = False) -> str:
        labels = list(run.models)
        if (name := self.text("model", required=required)) and name not in labels:
            raise NotFoundError(f"Run {run.id} has no model '{name}'. {suggest(name, labels)}")
        return name

    def verdicts(self, run: Run, columns: list[str], default_sort: str = "") -> Listing:
        equal: dict[str, Any] = {"model": self.model(run), "zone": self.text("zone")}
        if self.text("series"):
            equal["position"] = self.position(run)
        return browsing.chosen_verdicts(
            self.connection, run.id, columns, equal, self.text("search"), self.text("sort") or default_sort
        )
