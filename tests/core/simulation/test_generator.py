"""Generated series against plain loops, and by fitting them again."""

import numpy as np
import pandas as pd
import pytest

import nightvar
from nightvar.simulation._experiment import OUTLIER, Experiment, Outliers
from nightvar.simulation._generator import Generator

GARCH = {"omega": 0.05, "alpha": 0.1, "beta": 0.85}
REGIMES = {
    "omega_1": 0.1,
    "alpha_1": 0.05,
    "beta_1": 0.6,
    "omega_2": 1,
    "alpha_2": 0.2,
    "beta_2": 0.7,
    "p_11": 0.95,
    "p_22": 0.9,
}


def path_of(model, parameters, days=6000):
    return Generator.of(model, parameters).path(days, 500, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("ar+garch", {"mu": 0.1, "ar1": 0.3} | GARCH),
        (
            "gjr+skewt",
            {"mu": 0, "omega": 4e-6, "alpha": 0.03, "gamma": 0.1, "beta": 0.88, "nu": 6, "asymmetry": -0.2},
        ),
        ("egarch", {"mu": 0, "omega": -0.4, "alpha": 0.2, "gamma": -0.1, "beta": 0.95}),
        ("t", {"mu": 500, "variance": 1e6, "nu": 5}),
    ],
)
def test_a_fit_recovers_what_was_generated(model, truth):
    fit = nightvar.fit(path_of(model, truth).returns[:, 0], model)
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 3.3 * fit.std_errors[name], name


def test_generate_takes_a_fits_parameters_and_follows_its_seed():
    fit = nightvar.fit(nightvar.generate("zero+garch", GARCH, 6000, seed=1), "zero+garch")
    assert ((fit.params - pd.Series(GARCH)).abs() < 3.3 * fit.std_errors).all()
    first, again, other = (nightvar.generate("zero+garch", fit.params, 50, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    given = {"variance": 1, "correlation": 0.8, "alpha": 0.02, "beta": 0.9}
    assert nightvar.generate("zero+dcc", given, 2000).corr().loc["X1", "X2"] == pytest.approx(0.8, abs=0.04)
    with pytest.raises(nightvar.InputError, match="`days` must be a whole number"):
        nightvar.generate("zero+garch", GARCH, 0)
    with pytest.raises(nightvar.InputError, match="map names to numbers"):
        nightvar.generate("zero+garch", [0.05, 0.1, 0.85], 100)


@pytest.mark.parametrize("form", ["haas", "path"])
def test_switching_follows_its_own_equations(form):
    path = path_of(f"zero+msgarch(form={form})", REGIMES, 20_000)
    y, h, regime = path.returns[:, 0], path.volatilities[:, 0] ** 2, path.regimes - 1
    omega, alpha, beta = (
        np.array([REGIMES[f"{name}_{k}"] for k in (1, 2)]) for name in ("omega", "alpha", "beta")
    )
    both = np.ones(2)
    for t in range(1, 400):
        both = omega + alpha * y[t - 1] ** 2 + beta * (both if form == "haas" else h[t - 1])
        assert t < 100 or both[regime[t]] == pytest.approx(h[t])
    stays = [(regime[1:] == k)[regime[:-1] == k].mean() for k in (0, 1)]
    np.testing.assert_allclose([*stays, (y**2 / h).mean()], [0.95, 0.9, 1], atol=0.02)


def test_outliers_are_added_to_the_clean_path_and_do_not_feed_it():
    def histories(replications, outliers):
        experiment = Experiment(
            Generator.of("zero+garch", GARCH), replications, 1000, 200, 500, outliers, seed=7
        )
        return {history.name: history for history in experiment.histories()}

    by_name = histories(3, (Outliers(0.05, 3), Outliers(0.01, 5)))
    clean, dirty = by_name["clean #2"].returns, by_name["1% x 5 #2"]
    hit, h = dirty.measures[OUTLIER] > 0, [1.0]
    for y in clean[:-1]:
        h.append(0.05 + 0.1 * y * y + 0.85 * h[-1])
    assert (hit[:1000].sum(), hit[1000:].sum()) == (10, 2)
    np.testing.assert_allclose(
        (dirty.returns - clean)[200:], (5 * hit * np.sign(clean) * np.sqrt(h))[200:], rtol=1e-9
    )
    np.testing.assert_array_equal(histories(2, (Outliers(0.01, 5),))["1% x 5 #2"].returns, dirty.returns)


@pytest.mark.parametrize(
    ("model", "parameters", "message"),
    [
        ("garch", GARCH, "needs a number for 4 of its parameters: mu, omega, alpha, beta"),
        ("zero+garch", GARCH | {"alpah": 1}, "no parameter 'alpah'. Did you mean 'alpha'"),
        ("zero+garch", GARCH | {"beta": 0.95}, "beyond the point where the persistence is 1"),
        ("zero+msgarch", REGIMES | {"p_12": 0.5}, "contradict each other"),
        ("zero+msgarch", {**dict(list(REGIMES.items())[:-1]), "p_12": 0.05}, "leave some open"),
        ("zero+msgarch", REGIMES | {"omega_1": 9}, "from the calmest to the wildest"),
        ("garch+historical", GARCH, "cannot generate data"),
        ("har", {}, "cannot generate data"),
        (
            "zero+t+dcc",
            {"variance": 1, "nu": 4, "alpha": 0.02, "beta": 0.95, "correlation": 0.5},
            "t would not shape the generated data",
        ),
    ],
)
def test_refusals(model, parameters, message):
    with pytest.raises(nightvar.InputError, match=message):
        Generator.of(model, parameters)


@pytest.mark.parametrize(
    ("model", "margin", "dependence"),
    [
        ("zero+garch+dcc", {"omega[]": 0.05, "alpha[]": 0.1, "beta[]": 0.85}, {"alpha": 0.03, "beta": 0.93}),
        ("zero+t+copula(clayton)", {"variance[]": 2, "nu[]": 5}, {"theta": 1.5}),
    ],
)
def test_a_fit_recovers_a_generated_portfolio(model, margin, dependence):
    given = margin | dependence | ({"correlation": 0.5} if "dcc" in model else {})
    fit = nightvar.fit(pd.DataFrame(path_of(model, given).returns, columns=["A", "B"]), model)
    for name, value in (margin | dependence).items():
        name = name.replace("[]", "[B]")
        assert abs(fit.params[name] - value) < 3.3 * fit.std_errors[name], name


def test_counts_may_be_numpy_integers_or_booleans():
    plain = nightvar.generate("zero+garch", GARCH, 20, burn_in=0, seed=1)
    assert nightvar.generate("zero+garch", GARCH, np.int32(20), burn_in=False, seed=True).equals(plain)


@pytest.mark.parametrize(("name", "value"), [("days", 20.0), ("burn_in", -1), ("seed", "1"), ("members", 0)])
def test_a_bad_count_is_named(name, value):
    with pytest.raises(nightvar.InputError, match=f"^`{name}` must be a whole number"):
        nightvar.generate("zero+garch", GARCH, **{"days": 20, name: value})
