"""One model's results on one series, set beside the dates and outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from nightvar.arrays import Floats, Ints
from nightvar.backtests import Track, separate_periods
from nightvar.models.windows import Side
from nightvar.rolling.history import History
from nightvar.rolling.results import Results

if TYPE_CHECKING:
    from nightvar.rolling.design import Design, Entry

Rows = Literal["backtest", "latest", "both"]


@dataclass(frozen=True, eq=False)
class Forecasts:
    """It holds names and no model, so that stored results open whatever parts are installed."""

    history: History
    model: str
    window: int
    horizon: int
    cases: Sequence[tuple[float, Side]]
    results: Results
    median_shortfall: bool = False

    @classmethod
    def of(cls, history: History, entry: "Entry", design: "Design", results: Results) -> "Forecasts":
        return cls(
            history, entry.label, entry.window, design.horizon, design.cases, results, design.median_shortfall
        )

    def _origins(self, rows: Rows) -> Ints:
        """Positions in the results. The last origin's forecast is for tomorrow."""
        scored = np.flatnonzero(self.history.scored_periods(self.window, self.horizon) & (rows != "latest"))
        return scored if rows == "backtest" else np.append(scored, self.results.var.shape[1] - 1)

    def _daily(self, name: str, origins: Ints) -> Floats:
        """A row for each case, empty where that case has no forecast."""
        values = self.results.daily[name][..., origins] if name in self.results.daily else np.nan
        return np.where(np.isnan(self.results.var[:, origins]), np.nan, values)

    def tracks(self) -> list[Track]:
        origins, history, results = self._origins("backtest"), self.history, self.results
        if self.horizon > 1:
            origins = origins[separate_periods(origins, origins + self.horizon)]
        daily = {name: self._daily(name, origins) for name in ("mean", "volatility", "pit")}
        shapes = {name: self._daily(name, origins) for name in ("shape", "skew") if name in results.daily}
        return [
            Track(
                series=history.name,
                model=self.model,
                window=self.window,
                level=level,
                horizon=self.horizon,
                side=side,
                dates=history.dates[origins + self.window - 1 + self.horizon],
                realized=history.outcomes(origins + self.window - 1, self.horizon),
                var=results.var[row, origins],
                es=results.es[row, origins],
                mean=daily["mean"][row],
                volatility=daily["volatility"][row],
                pit=daily["pit"][row],
                law=results.law,
                shape=shapes["shape"][row] if "shape" in shapes else None,
                skew=shapes["skew"][row] if "skew" in shapes else None,
            )
            for row, (level, side) in enumerate(self.cases)
        ]

    def frame(self, rows: Rows, regimes: int = 0) -> pd.DataFrame:
        """`regimes` is the most that any model of the study has, so that all its tables are alike."""
        origins, history, results = self._origins(rows), self.history, self.results
        case = np.repeat(np.arange(len(self.cases)), origins.size)
        origin = np.tile(origins + self.window - 1, len(self.cases))
        target = np.where(origin + self.horizon < history.returns.size, origin + self.horizon, -1)
        realized = history.outcomes(origin, self.horizon)
        var, codes = results.var[:, origins].ravel(), results.notes.codes[:, origins].ravel().astype(np.int64)
        levels, sides = zip(*self.cases, strict=True)
        loss = np.where(np.array(sides) == "long", -1.0, 1.0)[case] * realized
        statuses, reasons = zip(*results.notes.pairs, strict=True)
        dates = pd.array(history.dates)
        columns = {
            **self._names(case.size),
            "level": np.array(levels)[case],
            "horizon": self.horizon,
            "side": _text(sides, case),
            "origin": history.dates[origin],
            "date": dates.take(target, allow_fill=True),
            "realized": realized,
            "var": var,
            "es": results.es[:, origins].ravel(),
            "hit": pd.arrays.BooleanArray(loss > var, np.isnan(loss) | np.isnan(var)),
            "status": _text(statuses, codes),
            "reason": _text([reason or None for reason in reasons], codes),
            **{name: self._daily(name, origins).ravel() for name in ("mean", "volatility", "pit")},
            "law": _text([results.law, None], np.isnan(var).astype(np.int64)),
            **{name: self._daily(name, origins).ravel() for name in ("shape", "skew")},
        }
        if self.median_shortfall:
            columns["ms"] = var if results.ms is None else results.ms[:, origins].ravel()
        further = [f"regime_{k}" for k in range(1, regimes + 1)] + ["var_error", "es_error"] * bool(
            history.members
        )
        return pd.DataFrame(
            columns | {name: self._daily(name, origins).ravel() for name in further}, copy=False
        )

    def contributions(self, rows: Rows) -> dict[str, Floats]:
        """Each member's part of the VaR and of the ES, for the rows of `frame`. None, for most models."""
        origins, daily, members = self._origins(rows), self.results.daily, self.history.members
        if not members or "var_contribution" not in daily:
            return {}
        absent = np.isnan(self.results.var[:, origins])
        return {
            f"{measure}[{name}]": np.where(
                absent, np.nan, daily[f"{measure}_contribution"][:, j, origins]
            ).ravel()
            for measure in ("var", "es")
            for j, name in enumerate(members.names)
        }

    def contribution_rows(self) -> pd.DataFrame:
        """The same with a row for each member, tomorrow's included."""
        parts, members = self.contributions("both"), self.history.members
        names = members.names if members and parts else ()
        cases = self.frame("both")[
            ["series", "model", "window", "level", "horizon", "side", "origin", "date"]
        ]
        found = cases.take(np.repeat(np.arange(len(cases)), len(names))).reset_index(drop=True)
        found["member"] = _text(names, np.tile(np.arange(len(names)), len(cases)))
        days = np.tile(self._origins("both") + self.window - 1, len(self.cases))
        found["weight"] = members.weights[days].ravel() if members and parts else np.empty(0)
        for measure in ("var", "es"):
            found[measure] = np.array([parts[f"{measure}[{name}]"] for name in names], np.float64).T.ravel()
        return found

    def latest(self) -> list[dict[str, Any]]:
        """Tomorrow's forecasts as plain rows."""
        results, last = self.results, self._origins("latest")
        names = {
            "series": self.history.name,
            "model": self.model,
            "window": self.window,
            "horizon": self.horizon,
        }
        numbers = {"var": results.var[:, last], "es": results.es[:, last]}
        numbers["ms"] = np.full_like(numbers["var"], np.nan) if results.ms is None else results.ms[:, last]
        numbers |= {name: self._daily(name, last) for name in ("mean", "volatility")}
        rows = []
        for row, (level, side) in enumerate(self.cases):
            status, reason = results.notes.pairs[results.notes.codes[row, -1]]
            case = {"level": level, "side": side, "origin": pd.Timestamp(self.history.dates[-1]).date()}
            values = {name: float(each[row, 0]) for name, each in numbers.items()}
            rows.append(names | case | values | {"status": status, "reason": reason or None})
        return rows

    def parameters(self) -> pd.DataFrame:
        """A row for each origin and parameter, since models differ in their parameters."""
        names, origins = list(self.results.parameters), self.history.dates[self.window - 1 :]
        columns = {
            **self._names(len(names) * origins.size),
            "origin": np.tile(origins, len(names)),
            "parameter": _text(names, np.repeat(np.arange(len(names)), origins.size)),
            "value": np.concatenate([np.empty(0), *self.results.parameters.values()]),
        }
        return pd.DataFrame(columns, copy=False)

    def _names(self, rows: int) -> dict[str, Any]:
        first = np.zeros(rows, np.int64)
        return {
            "series": _text([self.history.name], first),
            "model": _text([self.model], first),
            "window": self.window,
        }


def _text(choices: Sequence[str | None], codes: Ints) -> Any:
    return pd.array(list(choices), dtype="str").take(codes)
