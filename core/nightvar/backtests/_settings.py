"""What a user can change about the verdicts. Light to import: the command line reads it at start-up."""

from dataclasses import dataclass, field
from datetime import date
from numbers import Real

from nightvar._base.checks import whole_number
from nightvar._base.errors import InputError

#: A Monte Carlo test needs 3 / significance draws to reject.
LEAST_SIGNIFICANCE = 1e-6

_FEWEST_SIMULATIONS = 99
_MOST_SIMULATIONS = 99_999


@dataclass(frozen=True, kw_only=True)
class BacktestSettings:
    """The settings of `run_backtests`. Together with the forecasts they determine every verdict."""

    seed: int = field(default=0, metadata={"help": "Seed of the random draws."})
    significance: float = field(
        default=0.05, metadata={"help": "A model fails if its overall p-value is at most this."}
    )
    simulations: int = field(
        default=999, metadata={"help": "Draws behind each Monte Carlo or bootstrap p-value."}
    )
    stress_period: str | None = field(
        default=None, metadata={"help": "START:END of the stressed VaR. Default: the worst 250 days."}
    )
    es_regression: bool = field(
        default=False, metadata={"help": "Also run the Bayer-Dimitriadis ES regressions, which are slow."}
    )

    def __post_init__(self) -> None:
        whole_number("seed", self.seed)
        if not isinstance(self.significance, Real) or not LEAST_SIGNIFICANCE <= self.significance < 0.5:
            raise InputError(
                f"`significance` must be at least {LEAST_SIGNIFICANCE:f} and below 0.5, such as 0.05, "
                f"not {self.significance!r}."
            )
        whole_number("simulations", self.simulations, _FEWEST_SIMULATIONS, _MOST_SIMULATIONS)
        if not isinstance(self.es_regression, bool):
            raise InputError(f"`es_regression` must be true or false, not {self.es_regression!r}.")
        self.stress_bounds()

    def stress_bounds(self) -> tuple[date, date] | tuple[int, int] | None:
        """The first and last day of the stress period: dates, or day numbers for undated data."""
        if self.stress_period is None:
            return None
        bounds: tuple[date, date] | tuple[int, int]
        try:
            start, end = (part.strip() for part in str(self.stress_period).split(":"))
            # Eight digits are a date, as in 20080901.
            if start.isdigit() and end.isdigit() and len(end) < 8:
                bounds = int(start), int(end)
            else:
                bounds = date.fromisoformat(start), date.fromisoformat(end)
        except ValueError:
            raise InputError(
                f"`stress_period` is START:END, such as 2008-01-01:2008-12-31, not {self.stress_period!r}."
            ) from None
        if sorted(bounds) != list(bounds):
            raise InputError(f"`stress_period` {self.stress_period!r} ends before it starts.")
        return bounds
