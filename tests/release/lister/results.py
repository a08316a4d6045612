"""What the library's functions return: documented members and columns. And the words that they take."""

import inspect
from contextlib import suppress
from functools import partial

import pandas as pd

import nightvar
from nightvar import backtests, data, diagnostics
from release.lister.library import arguments
from release.lister.probes import (
    GARCH_PARAMETERS,
    READING_CHOICES,
    write_desk,
    write_minutes,
    write_prices,
)

# The members that the manual describes. A result's other members are private.
_ESTIMATES = "model status reason params std_errors robust_std_errors loglik nobs estimated aic aicc bic hqic"
_FIT = f"{_ESTIMATES} persistence half_life diagnostics tail margins dependence"
_FIT += " risk forecast term_structure in_sample update_check"
_TAIL = f"{_ESTIMATES} risk return_levels waiting_times tests path"
_VINE = f"{_ESTIMATES} members cdf pdf rosenblatt inverse_rosenblatt sample pairs"
_COPULA = f"{_VINE} family in_sample distances tests"

_SIDES = ["long", "short"]
_DEFINITIONS = ["run", "peak_to_trough"]
_METHODS = ["delta", "bootstrap", "simulation"]
_ESTIMATORS = ["classical", "mcd", "stahel_donoho", "kendall", "raw_mcd", "raw_stahel_donoho"]
_DIAGNOSTIC_CHOICES = {
    "by": ["fifth", "year", "weekday"],
    "deterministic": ["none", "restricted_constant", "constant", "restricted_trend", "trend"],
    "estimator": _ESTIMATORS,
    "of": ["returns", "squares", "absolute", "levels"],
    "side": _SIDES,
    "trend": ["none", "constant", "trend"],
}
_INTRADAY_KEYWORDS = {
    "series": ["close"],
    "non_positive": "omit",
    "layout": "wide",
    "date_column": "time",
    "series_column": None,
    "value_column": None,
    "header_line": 1,
    "date_format": "ymd",
    "decimal": ".",
    "missing": ["none"],
    "separator": ",",
    "encoding": "utf-8",
    "sheet": None,
    "query": None,
}


def members_and_columns(here):
    prices = here.folder / write_prices(here)
    returns = nightvar.read_returns(prices).dropna()
    yield from _reading(prices, here.folder / write_minutes(here))
    yield from _forecasts(returns)
    yield from _validation(here.folder / write_desk(here))
    yield from _fits(returns)
    yield from _tails(returns["USD"])
    yield from _copulas(returns)
    yield from _diagnostics(returns)


def _columns(subject, table):
    index = [f"index={name}" for name in table.index.names if name]
    return f"{subject} columns", [*table.columns, *index]


def _members(subject, result, documented):
    present = [name for name in documented.split() if hasattr(result, name)]
    yield subject, present
    for name in present:
        if inspect.ismethod(method := getattr(result, name)):
            yield f"{subject}.{name}()", arguments(method)


def _choices(subject, call, **choices):
    """Yield the values that `call` takes, and the columns that it then gives."""
    for keyword, values in choices.items():
        for value in values:
            with suppress(nightvar.InputError):
                result = call(**{keyword: value})
                yield f"{subject} takes", [f"{keyword}={value}"]
                if isinstance(result, pd.DataFrame):
                    yield _columns(subject, result)


def _reading(prices, minutes):
    dataset = data.read_dataset(prices)
    yield from _members("Dataset", dataset, "returns kind summary findings")
    yield from _members("Finding", dataset.findings[0], "series kind message")
    yield _columns("read_returns()", nightvar.read_returns(prices))
    for read in (nightvar.read_returns, data.read_dataset):
        yield from _choices(f"{read.__name__}()", partial(_up_to_the_file, read), **READING_CHOICES)

    realized = partial(nightvar.realized_measures, minutes)
    yield from _choices("realized_measures()", realized, price=["last", "linear", "vwap"])
    yield from _choices("realized_measures()", realized, interval=["30s", "5min", "tick"])
    for keyword, value in _INTRADAY_KEYWORDS.items():
        with suppress(TypeError, nightvar.InputError):
            _up_to_the_file(nightvar.realized_measures, **{keyword: value})
            yield "realized_measures() takes", [keyword]


def _up_to_the_file(read, **option):
    """Raise InputError unless the reader accepts the option, and complains only of the missing file."""
    try:
        read("absent.csv", **option)
    except nightvar.InputError as error:
        if "absent.csv" not in str(error):
            raise


def _forecasts(returns):
    forecast = partial(nightvar.forecast, returns[:300], window=260, levels=0.95, refit_every=50, paths=1000)
    forecasts = forecast(["garch+t", "historical"])
    yield _columns("forecast()", forecasts)
    yield _columns("forecast(median_shortfall)", forecast("historical", median_shortfall=True, ahead=True))
    yield _columns("forecast(msgarch)", forecast("msgarch"))
    yield from _choices("forecast()", partial(forecast, "historical"), sides=_SIDES)
    portfolio = partial(forecast, "garch+t+copula(t)", weights={"USD": 0.6, "GBP": 0.4})
    yield from _choices("forecast(weights)", portfolio, aggregation=["linear", "exact"])
    yield _columns("forecast(contributions)", portfolio(contributions=True))

    verdicts = nightvar.backtest(forecasts, simulations=99)
    yield _columns("backtest()", verdicts)
    yield _columns("league_table()", backtests.league_table(verdicts))
    for function in (backtests.exceptions, backtests.zone_history, backtests.volatility_tests):
        yield _columns(f"{function.__name__}()", function(forecasts))

    for function in (nightvar.drawdowns, nightvar.drawdown_risk):
        call = partial(function, returns["USD"][:120])
        yield from _choices(f"{function.__name__}()", call, definitions=_DEFINITIONS, sides=_SIDES)
    yield from _choices("drawdown_risk()", call, period=["month", "quarter", "year", 10])
    members = nightvar.generate("zero+garch+copula", GARCH_PARAMETERS | {"rho": 0.5}, 20)
    yield _columns("generate(copula)", members)
    # The one value of an option that no forecast takes.
    regimes = {f"{name}_{regime}": value for name, value in GARCH_PARAMETERS.items() for regime in (1, 2)}
    generate = partial(nightvar.generate, parameters=regimes | {"p_11": 0.9, "p_22": 0.9}, days=20)
    yield from _choices("generate()", generate, model=["zero+msgarch(form=path)"])


def _validation(desk):
    validation = backtests.validate(desk, simulations=99)
    yield from _members("Validation", validation, "verdicts forecasts summary")
    yield _columns("Validation.verdicts", validation.verdicts)
    yield _columns("Validation.forecasts", validation.forecasts)


def _fits(returns):
    fit = nightvar.fit(returns["USD"], "garch+t")
    yield from _members("Fit", fit, _FIT)
    yield from _choices("Fit.risk()", partial(fit.risk, 0.95, draws=50), method=_METHODS)
    yield _columns("Fit.forecast()", fit.forecast(2))
    yield _columns("Fit.term_structure()", fit.term_structure(2))
    yield _columns("Fit.in_sample()", fit.in_sample())
    yield _columns("Fit.in_sample(level)", fit.in_sample(0.99))
    yield _columns("Fit.update_check()", fit.update_check(fit))
    yield _columns("residual_tests()", diagnostics.residual_tests(fit))
    normal = nightvar.fit(returns["USD"], "garch+normal")
    yield _columns("likelihood_ratio()", diagnostics.likelihood_ratio(normal, fit))

    switching = nightvar.fit(returns["USD"], "msgarch")
    yield _columns("Fit.in_sample() of msgarch", switching.in_sample())
    for one in (fit, switching):
        yield f"Fit.params of {one.model}", one.params.index
        yield f"Fit.diagnostics of {one.model}", one.diagnostics.index
    yield from _choices("fit()", partial(nightvar.fit, returns["USD"], "gpd"), side=_SIDES)
    arma = partial(nightvar.fit_arma, returns["USD"])
    yield from _choices("fit_arma()", arma, method=["exact", "ols", "yule_walker"])


def _tails(returns):
    filtered = nightvar.fit(returns, "garch+gpd")
    yield _columns("tail_quantiles()", diagnostics.tail_quantiles(filtered))
    blocks = nightvar.fit(returns, "gev(block=10)")
    for subject, tail in (("Fit.tail", filtered.tail), ("Fit of gev", blocks)):
        yield from _members(subject, tail, _TAIL)
        yield f"{subject}.params", tail.params.index
        for method, first in ((tail.risk, 0.99), (tail.return_levels, 100), (tail.waiting_times, 0.02)):
            call = partial(method, first, draws=50)
            yield from _choices(f"{subject}.{method.__name__}()", call, method=_METHODS)
        yield _columns(f"{subject}.tests()", tail.tests(draws=50))
    yield _columns("Fit of gev.path()", blocks.path(draws=50))


def _copulas(returns):
    fit = nightvar.fit(returns, "garch+t+copula(gaussian)")
    yield "Fit.margins", fit.margins
    yield _columns("copula_contours()", diagnostics.copula_contours(fit))
    copula = fit.dependence
    yield from _members("Fit.dependence of copula", copula, _COPULA)
    yield _columns("Fit.dependence of copula.in_sample()", copula.in_sample())
    yield "Fit.dependence of copula.distances() index", copula.distances().index
    yield _columns("Fit.dependence of copula.tests()", copula.tests(draws=20))
    vine = nightvar.fit(returns, "garch+t+vine(families=gaussian)").dependence
    yield from _members("Fit.dependence of vine", vine, _VINE)
    for name, dependence in (("copula", copula), ("vine", vine)):
        points = dependence.sample(3)
        yield _columns(f"Fit.dependence of {name}.sample()", points)
        yield _columns(f"Fit.dependence of {name}.rosenblatt()", dependence.rosenblatt(points))
        yield _columns(f"Fit.dependence of {name}.pairs()", dependence.pairs())


def _diagnostics(returns):
    """Every function that starts from returns. Those that start from a fit are called above."""
    returns = returns[:250]
    for name in diagnostics.__all__:
        function = getattr(diagnostics, name)
        first, *keywords = inspect.signature(function).parameters
        if first == "returns":
            yield _columns(f"{name}()", function(returns))
            choices = {word: _DIAGNOSTIC_CHOICES[word] for word in keywords if word in _DIAGNOSTIC_CHOICES}
            yield from _choices(f"{name}()", partial(function, returns), **choices)
