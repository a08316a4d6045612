"""The errors of bad input and of a failed fit, and help with wording them."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_CHOICES_SHOWN = 20


class InputError(ValueError):
    """The data, a model or a setting cannot be used. The message names the cause and the place.

    It names an argument in backticks, as `name` or `name=value`.

    Examples
    --------
    >>> try:
    ...     nightvar.forecast(returns, "historical", window=0)
    ... except nightvar.InputError as error:
    ...     print(error)
    `window` must be a whole number from 1 to 100,000, not 0.
    """

    # Tracebacks show the name that users can import.
    __module__ = "nightvar"


# That name hides the class from doctest.
__test__ = {"InputError": InputError.__doc__}


class NoFitError(Exception):
    """A sample has no estimate, and why. It becomes a status and a reason, and never reaches a user."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """The sentences that follow "unknown ...": the nearest choice, if one is near, and the choices."""
    known = list(choices)
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    hint = f"Did you mean '{by_lower_case[nearest[0]]}'? " if nearest else ""
    more = len(known) - _MOST_CHOICES_SHOWN
    listed = ", ".join(known[:_MOST_CHOICES_SHOWN]) + (f" and {more} more" if more > 0 else "")
    return f"{hint}Choose from: {listed}."
