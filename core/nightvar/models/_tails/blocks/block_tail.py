"""The options of the block models, and their fit to every window."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import InputError
from nightvar._base.sides import Side, loss_sign
from nightvar._base.statuses import Statuses
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.kinds import Tail
from nightvar.models._base.residuals import FittedTail, Residuals
from nightvar.models._tails.blocks.block_analysis import BlockAnalysis
from nightvar.models._tails.blocks.block_estimate import BlockEstimate
from nightvar.models._tails.blocks.maxima import LEAST_BLOCKS, block_tables, ljung_box
from nightvar.models._tails.clusters import Estimator, extremal_index
from nightvar.models._tails.likelihood import check_shape, distinct
from nightvar.models._tails.spliced import OneSide, Spliced
from nightvar.models._tails.tail_fit import TailFit
from nightvar.models._tails.upper_tails import BLOCK_TAIL, MaximumTail

AUTOMATIC_LENGTHS = (22, 44, 66, 88)

_SPANS = {"ratio": 5, "runs": 2, "intervals": 1}
_DEPENDENT = "the block maxima are autocorrelated at every block length"


@dataclass(frozen=True)
class BlockTail(Tail, ABC):
    law = "gev"

    block: int | Literal["auto"] = field(default=22, kw_only=True)
    xi: float | None = field(default=None, kw_only=True)
    extremal_index: Estimator | float | None = field(default=None, kw_only=True)
    span: int | None = field(default=None, kw_only=True)
    grid: Literal["moving", "fixed"] = field(default="moving", kw_only=True)

    def __post_init__(self) -> None:
        check_shape(self.name, self.xi)
        if self.shortest_block < 1:
            raise InputError(f"{self.name}'s block is a number of days, or auto.")
        if isinstance(self.extremal_index, float) and not 0 < self.extremal_index <= 1:
            raise InputError(f"{self.name}'s extremal_index must be above 0 and at most 1.")
        if self.span is not None and (self.span < 1 or not isinstance(self.extremal_index, str)):
            raise InputError(
                f"{self.name}'s span is a number of days, for an estimator of the extremal_index."
            )

    @property
    def _capabilities(self) -> Capabilities:
        return Capabilities(
            fitted_per_side=True, empirical_body=True, extreme_value=True, block_days=self.shortest_block
        )

    @property
    def shortest_block(self) -> int:
        return AUTOMATIC_LENGTHS[0] if self.block == "auto" else self.block

    @property
    def depth(self) -> int:
        """How many of a block's largest values it reads."""
        return 1

    @abstractmethod
    def analyse(self, tables: Floats) -> BlockAnalysis:
        """`tables` is samples x blocks x depth."""

    def settled(self, analysis: BlockAnalysis) -> "BlockTail":
        """A copy with each automatic option fixed at what `analysis` chose, for refits to resamples."""
        return self

    def least_window(self, level: float) -> int:
        return max((LEAST_BLOCKS + (self.grid == "fixed")) * self.shortest_block, 2 * (self.span or 0))

    def _least_level(self) -> float:
        return 1 - BLOCK_TAIL

    def estimate(self, residuals: Residuals) -> FittedTail:
        return Spliced(residuals, self._one_side)

    def _blocked(self, samples: Residuals, which: Ints, length: int) -> list[tuple[Ints, Residuals]]:
        """The days that whole blocks cover, for each group of samples with equally many."""
        stops = samples.stops[which]
        if self.grid == "fixed" and samples.days_on is not None:
            stops = stops - samples.days_on[which] % length
        counts = (stops - samples.starts[which]) // length
        groups = ((count, counts == count) for count in np.unique(counts[counts >= LEAST_BLOCKS]))
        return [
            (which[g], Residuals(samples.values, stops[g] - count * length, stops[g])) for count, g in groups
        ]

    def _lengths(self, samples: Residuals, sign: float, statuses: Statuses) -> Ints:
        """The shortest block whose maxima pass the Ljung-Box test at 1%, or else the longest that fits."""
        lengths = np.full(samples.starts.size, self.shortest_block)
        undecided = np.full(lengths.size, self.block == "auto")
        for length in AUTOMATIC_LENGTHS if self.block == "auto" else ():
            for which, days in self._blocked(samples, np.flatnonzero(undecided), length):
                lengths[which] = length
                undecided[which] = ~(ljung_box(_tables(days, sign, length, 1)[:, :, 0])[1] >= 0.01)
        statuses.mark(undecided, "boundary", _DEPENDENT)
        return lengths

    def _extremal_indices(self, days: Residuals, sign: float, length: int) -> Floats:
        if not isinstance(self.extremal_index, str):
            return np.full(days.starts.size, self.extremal_index or 1.0)
        return extremal_index(
            days, sign, self.extremal_index, self.span or _SPANS.get(self.extremal_index, length)
        )

    def _one_side(self, samples: Residuals, sign: float) -> OneSide:
        count = samples.starts.size
        statuses = Statuses.all_ok(count)
        parameters: dict[str, Floats] = {}
        lengths = self._lengths(samples, sign, statuses)
        location, scale, xi, index = np.full((4, count), np.nan)
        fell_back = np.zeros(count, bool)
        for length in map(int, np.unique(lengths)):
            for which, days in self._blocked(samples, np.flatnonzero(lengths == length), length):
                tables = _tables(days, sign, length, self.depth)
                new, position = distinct(tables)
                analysis = self.analyse(tables[new])
                location[which], scale[which], xi[which] = analysis.next_block()[position].T
                index[which] = self._extremal_indices(days, sign, length)
                fell_back[which] = analysis.fell_back[position]
                for name, values in analysis.parameters().items():
                    parameters.setdefault(name, np.full(count, np.nan))[which] = values[position]
        parameters |= {"block": lengths.astype(np.float64)} if self.block == "auto" else {}
        parameters |= {"extremal_index": index} if self.extremal_index else {}
        statuses.mark(np.isnan(index), "failed", "no loss exceeds the thresholds of the extremal index")
        statuses.mark(fell_back, "boundary", BlockAnalysis.FELL_BACK)
        return OneSide(MaximumTail(location, scale, xi, lengths * index), statuses, parameters)

    def fit(self, sample: Floats, side: Side) -> TailFit:
        samples, sign = Residuals.of_rows(sample[None]), loss_sign(side)
        fitted = self._one_side(samples, sign)
        length = int(fitted.parameters["block"][0]) if self.block == "auto" else self.block
        ((_, days),) = self._blocked(samples, np.zeros(1, np.int64), length)
        analysis = self.analyse(_tables(days, sign, length, self.depth))
        return self._with_errors(fitted, analysis, length, sample.size)

    def fit_table(self, losses: Floats) -> TailFit:
        """From a row of extremes for each block. A row may have blanks, and so hold fewer."""
        if self.block == "auto" or isinstance(self.extremal_index, str):
            raise InputError(
                "block=auto and an estimated extremal_index need the daily series, not its extremes."
            )
        tables = -np.sort(-losses, axis=1)[None, :, : self.depth]
        if len(losses) < LEAST_BLOCKS or not tables.size:
            raise InputError(
                f"{self.name} needs at least {LEAST_BLOCKS} blocks, and the table has {len(losses)} rows."
            )
        if (bad := np.isinf(losses).any(axis=1) | np.isnan(tables[0, :, 0])).any():
            raise InputError(f"Row {np.argmax(bad) + 1} of the table is empty, or holds an infinite value.")
        analysis = self.analyse(tables)
        statuses = Statuses.all_ok(1)
        if analysis.tables.shape[2] < self.depth and "r" not in analysis.chosen:
            raise InputError(f"{self.name} needs {self.depth} values of each block, not {losses.shape[1]}.")
        statuses.mark(analysis.fell_back, "boundary", BlockAnalysis.FELL_BACK)
        location, scale, xi = analysis.next_block().T
        tail = MaximumTail(location, scale, xi, np.array([self.block * (self.extremal_index or 1.0)]))
        return self._with_errors(
            OneSide(tail, statuses, analysis.parameters()), analysis, self.block, len(losses) * self.block
        )

    def _with_errors(self, side: OneSide, analysis: BlockAnalysis, length: int, days: int) -> TailFit:
        assert isinstance(side.distribution, MaximumTail)
        estimate = BlockEstimate(
            self.settled(analysis).analyse, analysis, length, float(side.distribution.days[0]) / length
        )
        _, described = analysis.path()
        side.parameters["loglik"] = described.loglik
        return TailFit.of(side, analysis.errors(), days, round(described.estimated[0]), estimate)


def _tables(days: Residuals, sign: float, length: int, depth: int) -> Floats:
    return block_tables(
        days.values, days.stops, sign, int(days.stops[0] - days.starts[0]) // length, length, depth
    )
