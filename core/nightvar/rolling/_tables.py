"""One model's results on one series, set beside the dates and outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from nightvar._base.arrays import Bools, Codes, Floats, Ints
from nightvar._base.sides import Side, loss_sign
from nightvar.backtests._base.series import ForecastSeries, Past
from nightvar.data._inputs.series import History
from nightvar.rolling._results import Results

if TYPE_CHECKING:
    from nightvar.rolling._design import Design, ModelSpec

Rows = Literal["backtest", "latest", "both"]

_TEXT: Any = pd.StringDtype("pyarrow", na_value=np.nan)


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
    all_phases: bool = True
    """Whether the backtests get every period, or only those that lead up to the last without overlap."""

    @classmethod
    def of(cls, history: History, spec: "ModelSpec", design: "Design", results: Results) -> "Forecasts":
        return cls(
            history, spec.label, spec.window, spec.horizon, design.cases, results, design.median_shortfall
        )

    def _origins(self, rows: Rows) -> Ints:
        """Positions in the results. The last origin's forecast is for tomorrow."""
        scored = np.flatnonzero(self.history.scored_periods(self.window, self.horizon) & (rows != "latest"))
        return scored if rows == "backtest" else np.append(scored, self.results.var.shape[1] - 1)

    def _daily(self, name: str, origins: Ints) -> Floats:
        """A row for each case, empty where that case has no forecast."""
        values = np.full((len(self.cases), origins.size), np.nan)
        if name in self.results.daily:
            values[:] = self.results.daily[name].take(origins, axis=-1)
            if self._absent.any():
                values[self._absent[:, origins]] = np.nan
        return values

    @cached_property
    def _absent(self) -> Bools:
        return np.isnan(self.results.var)

    def forecast_series(self) -> list[ForecastSeries]:
        origins, history, results = self._origins("backtest"), self.history, self.results
        past = Past.of(history)
        daily = {name: self._daily(name, origins) for name in ("mean", "volatility", "pit")}
        shapes = {name: self._daily(name, origins) for name in ("shape", "skew") if name in results.daily}
        cases = [
            ForecastSeries(
                series=history.name,
                model=self.model,
                window=self.window,
                level=level,
                horizon=self.horizon,
                side=side,
                dates=history.dates[history.period_ends(origins + self.window - 1, self.horizon)],
                origins=history.dates[origins + self.window - 1] if self.horizon > 1 else None,
                past=past,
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
        return cases if self.all_phases else [case.separated() for case in cases]

    def frame(self, rows: Rows, regimes: int = 0) -> pd.DataFrame:
        """`regimes` is the most that any model of the study has, so that all its tables are alike."""
        origins, history, results = self._origins(rows), self.history, self.results
        levels, sides = zip(*self.cases, strict=True)
        origin = origins + self.window - 1
        ends = history.period_ends(origin, self.horizon)
        dates = pd.array(history.dates).take(np.where(ends < history.returns.size, ends, -1), allow_fill=True)
        realized = history.outcomes(origin, self.horizon)
        loss = np.outer([loss_sign(side) for side in sides], realized).ravel()
        var = results.var.take(origins, axis=1).ravel()
        es = results.es.take(origins, axis=1).ravel()
        codes = results.statuses.codes.take(origins, axis=1).ravel()
        statuses, reasons = zip(*results.statuses.pairs, strict=True)
        day = np.tile(np.arange(origins.size), len(levels))
        columns = {
            **self._names(day.size),
            "level": np.repeat(levels, origins.size),
            "horizon": np.full(day.size, self.horizon),
            "side": _text(
                ["long", "short"], np.repeat([int(side == "short") for side in sides], origins.size)
            ),
            "origin": history.dates[origin].take(day),
            "date": dates[day],
            "realized": realized.take(day),
            "var": var,
            "es": es,
            "hit": pd.arrays.BooleanArray(loss > var, np.isnan(loss) | np.isnan(var)),
            "status": _text(statuses, codes),
            "reason": _text([reason or None for reason in reasons], codes),
            **{name: self._daily(name, origins).ravel() for name in ("mean", "volatility", "pit")},
            "law": _text([results.law, None], np.isnan(var).view(np.uint8)),
            **{name: self._daily(name, origins).ravel() for name in ("shape", "skew")},
        }
        if self.median_shortfall:
            columns["ms"] = var if results.ms is None else results.ms[:, origins].ravel()
        further = [f"regime_{k}" for k in range(1, regimes + 1)]
        if history.members:
            further += ["var_error", "es_error"]
        columns |= {name: self._daily(name, origins).ravel() for name in further}
        return pd.DataFrame(columns, copy=False)

    def contributions(self, rows: Rows) -> dict[str, Floats]:
        """Each member's part of the VaR and of the ES, for the rows of `frame`. Empty for most models."""
        origins, daily, members = self._origins(rows), self.results.daily, self.history.members
        if not members or "var_contribution" not in daily:
            return {}
        absent = self._absent[:, origins]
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
        table = cases.take(np.repeat(np.arange(len(cases)), len(names))).reset_index(drop=True)
        table["member"] = _text(names, np.tile(np.arange(len(names)), len(cases)))
        days = np.tile(self._origins("both") + self.window - 1, len(self.cases))
        table["weight"] = members.weights[days].ravel() if members and parts else np.empty(0)
        for measure in ("var", "es"):
            table[measure] = np.array([parts[f"{measure}[{name}]"] for name in names], np.float64).T.ravel()
        return table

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
        no_ms = numbers["var"] if self.median_shortfall else np.full_like(numbers["var"], np.nan)
        numbers["ms"] = no_ms if results.ms is None else results.ms[:, last]
        numbers |= {name: self._daily(name, last) for name in ("mean", "volatility")}
        rows = []
        for row, (level, side) in enumerate(self.cases):
            status, reason = results.statuses.pairs[results.statuses.codes[row, -1]]
            case = {"level": level, "side": side, "origin": pd.Timestamp(self.history.dates[-1]).date()}
            values = {name: float(column[row, 0]) for name, column in numbers.items()}
            rows.append(names | case | values | {"status": status, "reason": reason or None})
        return rows

    def parameters(self) -> pd.DataFrame:
        """A row for each origin and parameter, since models differ in their parameters."""
        names, origins = list(self.results.parameters), self.history.dates[self.window - 1 :]
        columns = {
            **self._names(len(names) * origins.size),
            "horizon": np.full(len(names) * origins.size, self.horizon),
            "origin": np.tile(origins, len(names)),
            "parameter": _text(names, np.repeat(np.arange(len(names)), origins.size)),
            "value": np.concatenate([np.empty(0), *self.results.parameters.values()]),
        }
        return pd.DataFrame(columns, copy=False)

    def _names(self, rows: int) -> dict[str, Any]:
        return {
            "series": _repeated(self.history.name, rows),
            "model": _repeated(self.model, rows),
            "window": np.full(rows, self.window),
        }


def _text(choices: Sequence[str | None], codes: Ints | Codes) -> Any:
    # Most columns hold one value, and repeating it is several times faster than taking it.
    if codes.size and codes.min() == codes.max():
        return _repeated(choices[codes[0]], codes.size)
    return _TEXT.__from_arrow__(pa.array(choices, pa.large_string()).take(codes))


def _repeated(text: str | None, rows: int) -> Any:
    if not text:
        return _TEXT.__from_arrow__(pa.repeat(pa.scalar(text, pa.large_string()), rows))
    data = text.encode()
    offsets = np.arange(0, len(data) * rows + 1, len(data), dtype=np.int64)
    return _TEXT.__from_arrow__(
        pa.LargeStringArray.from_buffers(rows, pa.py_buffer(offsets), pa.py_buffer(data * rows))
    )
