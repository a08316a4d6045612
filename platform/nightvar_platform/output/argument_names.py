"""Name an argument as the user would give it: as a flag, or as a key of the study file.

The library's messages mark an argument in Python's spelling, as `kind` or `kind='prices'`. A mark that is
no setting of the running command stays as it is.
"""

import ast
import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from nightvar._engine import InputError
from nightvar_platform.output.toml_text import toml_value

if TYPE_CHECKING:
    from nightvar.data import Finding

_MARK = re.compile(r"`(?P<name>[a-z][a-z0-9_]*)(?:=(?P<value>[^`]+))?`")


@dataclass(frozen=True)
class ArgumentNames:
    flags: Mapping[str, str]
    """The command's flags, by the names of their arguments."""
    keys: Collection[str] = ()
    """The arguments to name as keys of a study file, even if they have a flag."""

    def reword(self, message: str) -> str:
        return _MARK.sub(self._replacement, message)

    def _replacement(self, mark: re.Match[str]) -> str:
        name, written = mark["name"], mark["value"]
        if written is None:
            return mark[0] if name in self.keys else self.flags.get(name, mark[0])
        try:
            value = ast.literal_eval(written)
        except (ValueError, SyntaxError):
            # A placeholder, as in `window=N`.
            value = written
        if name in self.keys:
            return f"no `{name}`" if value is None else f"`{name} = {toml_value(value)}`"
        return _with_value(self.flags[name], value) if name in self.flags else mark[0]


def _with_value(flag: str, value: Any) -> str:
    if value is True:
        return flag
    if value is False or value is None:
        return f"no {flag}"
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    values = value if isinstance(value, list | tuple) else [value]
    return " ".join(f"{flag} {shlex.quote(str(item))}" for item in values)


_names: ContextVar[ArgumentNames | None] = ContextVar("argument_names", default=None)


@contextmanager
def naming_arguments(names: ArgumentNames) -> Iterator[None]:
    """While a command runs: `reworded` uses these names, and so does any InputError that ends it."""
    token = _names.set(names)
    try:
        yield
    except InputError as error:
        raise InputError(names.reword(str(error))) from None
    finally:
        _names.reset(token)


def reworded(message: str) -> str:
    names = _names.get()
    return names.reword(message) if names else message


def reworded_findings(findings: Iterable["Finding"]) -> list["Finding"]:
    return [replace(finding, message=reworded(finding.message)) for finding in findings]
