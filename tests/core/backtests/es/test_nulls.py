"""The ES simulation under skewed, generalised-error and plug-in distributions, against SciPy's and arch's."""

import shutil
import subprocess
import sys
from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from arch.univariate import SkewStudent
from pytest import approx
from scipy import integrate, stats

import nightvar
from core.backtests.cases import student_forecasts, verdict
from core.backtests.es.test_es_tests import plain_acerbi_szekely
from nightvar._base import plug_ins
from nightvar.backtests import validate
from nightvar.backtests._base.nulls import excesses_of, slice_of
from nightvar.models import register
from nightvar.models._spec import registry
from support.paths import ROOT
from support.series import ecb_returns

QUANTILES = {
    "skewt": lambda u, nu, skew: SkewStudent().ppf(u, [nu, skew]),
    "ged": lambda u, nu, skew: stats.gennorm.ppf(u, nu),
    "skewnormal": lambda u, nu, skew: stats.skewnorm.ppf(u, skew),
}


def lower_tail(law, tail, nu, skew):
    """The quantile of the return, and its mean below that, by quadrature."""
    logs = np.linspace(0, 30 if law == "skewt" else 16, 1501)
    quantiles = QUANTILES[law](tail * np.exp(-logs), nu, skew)
    return quantiles[0], integrate.simpson(quantiles * np.exp(-logs), x=logs)


@pytest.mark.parametrize("tail", [0.01, 0.05])
@pytest.mark.parametrize(
    ("law", "nu", "skew"),
    [
        *[("skewt", nu, skew) for nu, skew in [(3.3, -0.3), (7.7, 0.45), (150, -0.99), (5, 0.96)]],
        *[("ged", nu, np.nan) for nu in (1, 1.37, 6, 20)],
        *[("skewnormal", np.nan, skew) for skew in (-10, -0.7, 1.3, 10)],
    ],
)
def test_tabulated_excesses(law, nu, skew, tail):
    depth = np.exp(-0.02 * (np.array([5, 40, 150, 300]) + 0.5))
    quantile, mean = lower_tail(law, tail, nu, skew)
    table, (position,) = excesses_of(law, tail, np.array([nu], float), np.array([-skew], float))
    ours = [np.interp(position, np.arange(table.shape[1]), table[cut]) for cut in slice_of(depth)]
    expected = (QUANTILES[law](tail * depth, nu, skew) - quantile) / (mean - quantile)
    # Where the mode lies within the tail, the nearest tabulated skew is a coarser stand-in.
    assert ours == approx(expected, rel=0.02 if law == "skewt" and skew > 0.9 else 4e-3)


@pytest.mark.parametrize("tail", [0.4, 0.05, 0.001, 0.0001])
@pytest.mark.parametrize(("law", "skew"), [("skewt", 0.99), ("ged", 0.0), ("skewnormal", 10.0)])
def test_the_ends_of_each_range_give_rising_excesses(law, skew, tail):
    table, _ = excesses_of(law, tail, np.array([2.0, 20.0]), np.array([-skew, skew]))
    assert np.isfinite(table).all() and (table > 0).all()
    assert (np.diff(table[:500], axis=0) > 0).all()


@pytest.mark.parametrize(
    ("law", "regimes"),
    [
        ("skewt", [(4.0, -0.5), (9.0, 0.3)]),
        ("ged", [(1.1, np.nan), (4.0, np.nan)]),
        ("skewnormal", [(np.nan, -3.0), (np.nan, 1.0)]),
    ],
)
def test_p_values_against_draws_from_the_whole_law(law, regimes, tmp_path):
    rng, regime = np.random.default_rng(3), np.arange(200) % 2
    var, es = -np.array([lower_tail(law, 0.05, *each) for each in regimes])[regime].T
    draws = np.empty((8001, 200))
    for number, (nu, skew) in enumerate(regimes):
        pool = QUANTILES[law]((np.arange(20_000) + 0.5) / 20_000, nu, skew)
        draws[:, number::2] = rng.choice(pool, (8001, 100))
    shape, skew = np.array(regimes)[regime].T
    forecasts = student_forecasts(
        200, 0.95, realized=1.1 * draws[0], var=var, es=es, law=law, shape=shape, skew=skew
    )
    row, null = verdict(forecasts, simulations=19_999), plain_acerbi_szekely(draws[1:], var, es, 0.05)
    assert row["es_null"] == law
    for name, stat in plain_acerbi_szekely(forecasts.realized, var, es, 0.05).items():
        assert row[f"{name}_p"] == approx(np.mean(null[name] <= stat), abs=0.02)

    mirror = replace(forecasts, side="short", realized=-forecasts.realized, skew=-skew)
    assert verdict(mirror, simulations=19_999)["minbias_p"] == row["minbias_p"]

    names = ("realized", "var", "es", "law", "shape", "skew")
    columns = {"date": forecasts.dates} | {name: getattr(forecasts, name) for name in names}
    pd.DataFrame(columns).to_csv(tmp_path / "desk.csv", index=False)
    (found,) = validate(tmp_path / "desk.csv", level=0.95).verdicts.itertuples()
    assert (found.es_null, found.minbias_p) == (law, verdict(forecasts)["minbias_p"])


@pytest.mark.parametrize(
    "changes",
    [
        {"law": "skewt"},
        {"law": "skewt", "skew": np.full(500, 1.5)},
        {"law": "ged", "shape": np.full(500, 0.5)},
        {"law": "skewnormal", "skew": np.full(500, np.nan)},
    ],
)
def test_a_law_without_usable_parameters_is_assumed(changes):
    assert verdict(student_forecasts(**changes))["es_null"] == "assumed t(3)"


@pytest.fixture
def two_piece(monkeypatch):
    """The plug-in is Hansen's skewed t with the asymmetry 1 - 2 left, which gives it an oracle."""
    registry.registered_parts()
    monkeypatch.setattr(registry, "_parts", dict(registry._parts))
    monkeypatch.setattr(plug_ins, "DISTRIBUTIONS", {})
    register(import_module("support.two_piece").TwoPiece)


@pytest.mark.parametrize("side", ["long", "short"])
@pytest.mark.parametrize(("days", "tolerance"), [(3, 5e-4), (400, 0.02)])
def test_a_plug_ins_excesses_against_arch(two_piece, side, days, tolerance):
    """A few distinct days are tabulated exactly, and many by interpolation."""
    random, sign = np.random.default_rng(1), 1 if side == "long" else -1
    df, left = random.uniform(3.5, 12, days), random.uniform(0.3, 0.6, days)
    table, positions = excesses_of("two_piece", 0.025, df, -sign * left, side)
    depth = np.exp(-0.02 * (np.array([5, 40, 150, 300]) + 0.5))
    for day in range(min(days, 8)):
        asymmetry = sign * (1 - 2 * left[day])
        quantile, mean = lower_tail("skewt", 0.025, df[day], asymmetry)
        expected = (QUANTILES["skewt"](0.025 * depth, df[day], asymmetry) - quantile) / (mean - quantile)
        ours = [np.interp(positions[day], np.arange(table.shape[1]), table[cut]) for cut in slice_of(depth)]
        assert ours == approx(expected, rel=tolerance)


def plug_in_and_built_in(plug_in, built_in):
    returns = ecb_returns(["JPY"], "2005-01-01", "2009-12-31")["JPY"]
    settings = {"levels": 0.975, "sides": ["long", "short"], "refit_every": 300}
    return [nightvar.forecast(returns, f"zero+ewma+{name}", **settings) for name in (plug_in, built_in)]


@pytest.mark.parametrize(
    ("plug_in", "built_in"), [("two_piece", "skewt"), ("two_piece(df=3)", "skewt(nu=3)")]
)
def test_a_plug_in_gets_the_p_values_of_the_same_built_in_distribution(two_piece, plug_in, built_in):
    forecasts, oracle = plug_in_and_built_in(plug_in, built_in)
    np.testing.assert_allclose(forecasts[["var", "es"]], oracle[["var", "es"]], rtol=1e-3)
    np.testing.assert_allclose(1 - 2 * forecasts["skew"], oracle["skew"], atol=1e-3)
    ours, theirs = nightvar.backtest(forecasts), nightvar.backtest(oracle)
    assert list(ours.es_null) == [plug_in] * 2
    for column in ("z1_p", "z2_p", "minbias_p"):
        np.testing.assert_allclose(ours[column], theirs[column], atol=0.003)


@pytest.mark.parametrize(
    "changes",
    [
        {"law": "two_piece"},
        {"law": "two_piece", "skew": np.full(500, 0.95)},
        {"law": "two_piece(order=2)", "skew": np.full(500, 0.5)},
        {"law": "not_installed", "skew": np.full(500, 0.5)},
    ],
)
def test_a_plug_in_that_cannot_be_rebuilt_is_assumed(two_piece, changes):
    assert verdict(student_forecasts(**changes))["es_null"] == "assumed t(3)"


def test_a_fresh_process_finds_an_installed_plug_in_beside_a_broken_one(two_piece, tmp_path):
    forecasts, _ = plug_in_and_built_in("two_piece(df=3)", "normal")
    forecasts.to_pickle(tmp_path / "forecasts.pickle")
    shutil.copy(ROOT / "tests/support/two_piece.py", tmp_path)
    metadata = tmp_path / "two_piece-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: two-piece\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[nightvar.models]\nbroken = missing\nworking = two_piece\n")
    script = (
        "import nightvar, pandas\n"
        "nightvar.backtest(pandas.read_pickle('forecasts.pickle')).to_pickle('verdicts.pickle')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    verdicts = pd.read_pickle(tmp_path / "verdicts.pickle")
    assert set(verdicts.es_null) == {"two_piece(df=3)"}
    pd.testing.assert_frame_equal(verdicts, nightvar.backtest(pd.read_pickle(tmp_path / "forecasts.pickle")))
