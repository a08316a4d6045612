"""What a fit says about the days that follow it."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats, Ints
from nightvar._base.checks import as_list, bool_as_int, whole_number
from nightvar._base.errors import InputError
from nightvar._base.levels import tail_share
from nightvar._base.sides import loss_sign
from nightvar.models._base.fit import Fit
from nightvar.models._base.intervals import Estimate
from nightvar.models._base.windows import ForecastRequest, Windows
from nightvar.models._estimation.filtering import Fits
from nightvar.models._prediction.location_scale import LocationScale
from nightvar.models._prediction.paths import at_horizon, linear_moments, simulate_sums
from nightvar.models._spec.model import Model
from nightvar.rolling import _defaults as defaults
from nightvar.rolling._design import MOST_PATHS

_LONGEST_HORIZON = 2520
_PATHS_IN_TAIL = 100


class NextDay(Estimate):
    """A forecast as `nightvar.forecast` makes it, with the parameters taken as known."""

    def __init__(self, model: Model, windows: Windows, levels: list[float], seed: int) -> None:
        super().__init__(np.zeros(1), np.full((1, 1), np.nan))
        self.model = model
        self.side = windows.request.cases[0][1]
        self.paths = min(max(math.ceil(_PATHS_IN_TAIL / tail_share(max(levels))), defaults.PATHS), MOST_PATHS)
        request = ForecastRequest(tuple((level, self.side) for level in levels), paths=self.paths, seed=seed)
        with np.errstate(all="ignore"):
            self.prediction = model.predict(replace(windows, request=request))

    def check_level(self, level: float) -> None:
        if (statuses := self.prediction.statuses_at(level, self.side)).failed()[0]:
            raise InputError(
                f"{self.model.name} has no VaR at level {level}: {statuses.pairs[statuses.codes[0]][1]}."
            )

    def risk(self, points: Floats, level: float) -> tuple[Floats, Floats]:
        return self.prediction.risk(level, self.side)

    def median_shortfall(self, points: Floats, level: float) -> Floats:
        return self.prediction.median_shortfall(level, self.side)

    def losses(self, random: np.random.Generator, size: tuple[int, int]) -> Floats:
        if (outcomes := self.prediction.outcomes(0)) is None:
            raise InputError(f"{self.model.name} gives no whole distribution to simulate from.")
        return np.asarray(loss_sign(self.side) * random.choice(outcomes, size))


def term_structure(
    fit: Fit, day: LocationScale, fits: Fits | None, horizons: int | Iterable[int], seed: int
) -> pd.DataFrame:
    days = _checked_horizons(horizons)
    seed = whole_number("seed", bool_as_int(seed))
    today = float(day.volatility[0])
    square_root = today * np.sqrt(days)
    columns = {"volatility": square_root}
    if fits:
        # A generator, so that nothing is simulated where there is a closed form.
        of_sums = (_volatility_of_sum(fit, day, fits, int(h), seed) if h > 1 else today for h in days)
        columns = _closed_form(fit, fits, days) or {"volatility": np.fromiter(of_sums, np.float64)}
    table = pd.DataFrame(columns, pd.Index(days, name="horizon"))
    table.insert(1, "square_root", square_root)
    return table


def _closed_form(fit: Fit, fits: Fits, days: Ints) -> dict[str, Floats]:
    """Empty unless a day's expected variance is omega plus the persistence times the day before's."""
    fitted = {str(name): value for name, value in fit.params.items()}
    recursion = fits.likelihood.volatility._intercept_and_decay(fitted)
    if recursion is None or not fits.likelihood.mean._capabilities.constant_mean:
        return {}
    omega, beta = recursion
    alpha = fit.persistence - beta
    decay = fit.persistence ** np.arange(days.max())
    past = fits.past_variances(0)
    starts = {"volatility": fits.moments[1][0] ** 2, "calm": past.min(), "turbulent": past.max()}
    added = omega * (np.cumsum(decay) - decay)
    columns = {name: np.sqrt(np.cumsum(start * decay + added)[days - 1]) for name, start in starts.items()}
    return columns | {
        "persistence": alpha * decay[days - 1],
        "mean_persistence": alpha * np.cumsum(decay)[days - 1] / days,
    }


def _volatility_of_sum(fit: Fit, day: LocationScale, fits: Fits, horizon: int, seed: int) -> float:
    fits = at_horizon(fits, horizon, paths=defaults.PATHS, seed=seed)
    with np.errstate(all="ignore"):
        if fits.likelihood.volatility._capabilities.constant_variance:
            return float(linear_moments(fits)[1][0])
        return float(simulate_sums(fits, fits.windows, day.path_distributions(), fit.model).std())


def _checked_horizons(horizons: int | Iterable[int]) -> Ints:
    # An empty list is refused as the value that it is.
    asked = as_list(horizons) or [horizons]
    return np.array([whole_number("horizons", bool_as_int(h), 1, _LONGEST_HORIZON) for h in asked], np.int64)
