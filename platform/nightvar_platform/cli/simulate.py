"""The command for Monte Carlo studies."""

from typing import Annotated, Any

import typer

from nightvar._engine import InputError
from nightvar_platform.cli.options import Broker, Db, Detach, Jobs, Json, LogJson, Out, given, study_option


def simulate(
    generator: Annotated[str, typer.Argument(help="A study.toml, or the model that generates the data.")],
    parameters: Annotated[
        list[str] | None,
        study_option("The generator's, as fit names them.", "--parameters", "-p", metavar="A=1,B=2"),
    ] = None,
    models: Annotated[
        list[str] | None, study_option("To compare. Repeatable. Default: the generator.", "--model", "-m")
    ] = None,
    replications: Annotated[int | None, study_option("Series in each scenario. Default: 200.")] = None,
    window: Annotated[int | None, study_option("Returns in each fit. Default: 1000.")] = None,
    test_days: Annotated[int | None, study_option("Forecasts on each series. Default: 500.")] = None,
    refit_every: Annotated[int | None, study_option("Days between fits. Default: fit once.")] = None,
    outliers: Annotated[
        list[str] | None,
        study_option("A scenario: 1%x5 moves 1% of days by 5 volatilities. Repeatable.", metavar="1%x5"),
    ] = None,
    members: Annotated[int | None, study_option("Of a generated portfolio. Default: 2.")] = None,
    levels: Annotated[list[float] | None, study_option("Repeatable.", "--level")] = None,
    sides: Annotated[list[str] | None, study_option("long or short. Repeatable.", "--side")] = None,
    seed: Annotated[int | None, study_option("All results depend on it alone. Default: 0.")] = None,
    name: Annotated[str | None, study_option("The study's name.", metavar="STUDY")] = None,
    jobs: Jobs = None,
    db: Db = None,
    broker: Broker = None,
    detach: Detach = False,
    out: Out = None,
    as_json: Json = False,
    log_json: LogJson = False,
) -> None:
    """Compare models on series from a known one: bias, RMSE, regimes found, and VaR hit rates.

    Example: nightvar simulate zero+garch -p omega=0.05,alpha=0.1,beta=0.85 --outliers 1%x5
    -m zero+garch -m "zero+garch(robust=true)"
    """
    from nightvar_platform.cli.conduct import start_run
    from nightvar_platform.study.loading import load_simulated_study
    from nightvar_platform.study.positions import named_numbers

    own: dict[str, Any] = {
        "parameters": named_numbers(parameters, "--parameters") if parameters else None,
        "replications": replications,
        "test_days": test_days,
        "outliers": [_scenario(each) for each in outliers or ()],
        "members": members,
    }
    flags: dict[str, Any] = {"models": models, "window": window, "refit_every": refit_every, "levels": levels}
    flags |= {
        "sides": sides,
        "seed": seed,
        "name": name,
        "jobs": jobs,
        "db": db,
        "broker": broker,
        "out": out and str(out),
    }
    start_run(
        load_simulated_study(generator, given(own), given(flags)),
        detach=detach,
        as_json=as_json,
        log_json=log_json,
    )


def _scenario(text: str) -> dict[str, float]:
    from nightvar_platform.study.positions import named_numbers

    share, _, size = text.lower().partition("x")
    try:
        return named_numbers([f"share={share},size={size}"], "--outliers")
    except InputError:
        raise InputError(
            f"--outliers takes a share of days and a size, such as 1%x5, not '{text}'."
        ) from None
