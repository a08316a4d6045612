"""The library's private names that the platform may use. It imports no other private module.

Each is loaded on first use, so `nightvar --help` imports neither numba nor pandas.
"""

from typing import TYPE_CHECKING

from nightvar._base.lazy import lazy_names

if TYPE_CHECKING:
    from nightvar._base.arrays import Floats, Ints
    from nightvar._base.caches import cache_root
    from nightvar._base.code_hash import package_hash
    from nightvar._base.errors import InputError, suggest
    from nightvar._base.phrases import counted, first_few, listed
    from nightvar._base.redaction import redact, redact_url, without_password
    from nightvar._base.sides import Side, loss_sign
    from nightvar._base.statuses import Statuses
    from nightvar._fitting.fit import history_for
    from nightvar._fitting.in_sample import FittedDays, extremes_of
    from nightvar._numerics.stats.hypothesis_tests import LEAST, SIGNIFICANCE, obstacle
    from nightvar._numerics.stats.ranks import ranked
    from nightvar.backtests._base.periods import DAY, common_period, period_of
    from nightvar.backtests._base.series import ForecastSeries
    from nightvar.backtests._catalogue import BACKTESTS
    from nightvar.backtests._columns import RUN_WIDE_COLUMNS, VERDICT_COLUMNS
    from nightvar.backtests._comparison.league import finish_league, league_table, reaching_zone
    from nightvar.backtests._decision import adjust_across_series
    from nightvar.backtests._regulatory.daily import exceptions_of, zones_of
    from nightvar.backtests._regulatory.rules import traffic_light
    from nightvar.backtests._regulatory.zones import YEAR, zone_limits
    from nightvar.backtests._settings import BacktestSettings
    from nightvar.backtests._tables import forecast_series_of, verdict_table
    from nightvar.backtests._verdicts import run_backtests
    from nightvar.data._inputs.exogenous import Exogenous
    from nightvar.data._inputs.members import Members
    from nightvar.data._inputs.portfolios import (
        DEFAULT_NAME,
        Holdings,
        families,
        member_names,
        portfolio_histories,
    )
    from nightvar.data._inputs.protocol import Packed
    from nightvar.data._inputs.series import History, dates_of, within
    from nightvar.data._options import NOT_FOR_INTRADAY, ReadOptions
    from nightvar.data._parsing.words import namesakes
    from nightvar.data._realized.measures import IntradaySampling, daily_table
    from nightvar.data._returns.dataset import load
    from nightvar.data._returns.measures import read_measures
    from nightvar.data._sources.encoding import to_utf8
    from nightvar.diagnostics._fitted import normal_scores
    from nightvar.diagnostics._samples import together
    from nightvar.models._base.fit import Fit
    from nightvar.models._spec.grammar import format_value, options_of
    from nightvar.models._spec.model import Model, parse_model
    from nightvar.models._spec.registry import registered_parts
    from nightvar.rolling import _defaults as defaults
    from nightvar.rolling._chunks import MemberFits, Span, chunk_key, compute, family_spans, recipe, too_short
    from nightvar.rolling._design import LONGEST_WINDOW, MOST_PATHS, Design, ModelSpec, make_design
    from nightvar.rolling._forecast import study_histories
    from nightvar.rolling._results import Results
    from nightvar.rolling._tables import Forecasts
    from nightvar.simulation._experiment import Experiment, Outliers
    from nightvar.simulation._generator import Generator
    from nightvar.simulation._scores import summarise
else:
    __getattr__ = lazy_names(__name__)
