"""The timings of fault recovery. Every service of a deployment should be given the same ones."""

import os
from dataclasses import dataclass, fields
from functools import cache

from nightvar._engine import InputError


@dataclass(frozen=True)
class Policy:
    """Each field can be set by an environment variable: NIGHTVAR_LEASE_SECONDS, and so on."""

    lease_seconds: float = 30.0
    max_attempts: int = 5
    task_seconds: float = 2.0
    time_limit_seconds: float = 3600.0
    outage_seconds: float = 600.0

    @property
    def heartbeat_seconds(self) -> float:
        return self.lease_seconds / 6

    def back_off(self, attempts: int) -> float:
        return float(self.lease_seconds / 60 * 2 ** min(attempts - 1, 8))


@cache
def policy() -> Policy:
    given = {}
    for setting in fields(Policy):
        name = f"NIGHTVAR_{setting.name.upper()}"
        if text := os.environ.get(name):
            kind = int if setting.type is int else float
            try:
                given[setting.name] = kind(text)
            except ValueError:
                given[setting.name] = 0
            if not 0 < given[setting.name] < 1e9:
                raise InputError(f"{name} must be a positive {'whole ' * (kind is int)}number, not '{text}'.")
    return Policy(**given)  # type: ignore[arg-type]
