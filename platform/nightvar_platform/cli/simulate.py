"""The command for Monte Carlo studies."""

from typing import Annotated, Any

import typer

from nightvar_platform.cli.options import Detach, Json, LogJson, with_settings
from nightvar_platform.study.keys import keys_in

_TABLE_KEYS = keys_in("simulate", without=["generator", "burn_in"])
_STUDY_KEYS = ("models", "window", "refit_every", "levels", "sides", "seed", "name")
_DEFAULT_TEXTS = {"models": "the generator", "refit_every": "fit once", "name": "simulation, or the file's"}


@with_settings([*_TABLE_KEYS, *_STUDY_KEYS, *keys_in("run", without=["fail_on"])], _DEFAULT_TEXTS)
def simulate(
    generator: Annotated[str, typer.Argument(help="A study.toml, or the model that generates the data.")],
    detach: Detach = False,
    as_json: Json = False,
    log_json: LogJson = False,
    **settings: Any,
) -> None:
    """Compare models on series from a known one: bias, RMSE, regimes found, and VaR hit rates.

    Example: nightvar simulate zero+garch -p omega=0.05,alpha=0.1,beta=0.85 --outliers 1%x5
    -m zero+garch -m "zero+garch(robust=true)"
    """
    from nightvar_platform.cli.running import start_run
    from nightvar_platform.study.loading import load_simulated_study

    table = {key: settings.pop(key) for key in _TABLE_KEYS if key in settings}
    start_run(
        load_simulated_study(generator, table, settings), detach=detach, as_json=as_json, log_json=log_json
    )
