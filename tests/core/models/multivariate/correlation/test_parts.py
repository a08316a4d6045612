"""dcc, msdcc, bekk and ewmacov, as users reach them."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats

import nightvar
from nightvar.models._multivariate.correlation import estimation
from nightvar.models._spec.model import parse_model
from support.series import ecb_returns

RATES = 100 * ecb_returns(["GBP", "USD"], "2006-01-01", "2009-01-01")
WEIGHTS = np.array([0.7, -0.3])
DCC = {"alpha": 0.05, "beta": 0.9, "correlation": 0.5}
DINIZ = {
    "alpha_1": 0.04,
    "beta_1": 0.93,
    "alpha_2": 0.2,
    "beta_2": 0.6,
    "p_11": 0.96,
    "p_22": 0.98,
    "correlation": 0.864,
}


def generate(model, parameters, members=2, days=3000, seed=0):
    values, regimes = parse_model(model).dependence.generate(
        parameters, members, days, np.random.default_rng(seed)
    )
    return pd.DataFrame(values, pd.date_range("1990-01-01", periods=days)).rename(
        columns="S{}".format
    ), regimes


def roll(returns, model, window, **settings):
    weights = dict(zip(returns, np.resize(WEIGHTS, returns.shape[1]), strict=True))
    return nightvar.forecast(
        returns, model, weights=weights, window=window, levels=0.99, ahead=True, **settings
    )


def covariances(returns, step, window=None):
    """Each day's, and then the next day's."""
    matrices = [returns[:window].T @ returns[:window] / len(returns[:window])]
    for e in returns:
        matrices.append(step(np.outer(e, e), matrices[-1]))
    return np.array(matrices)


def normal_loglik(returns, matrices):
    return sum(stats.multivariate_normal.logpdf(e, cov=h) for e, h in zip(returns, matrices, strict=False))


def normal_var(matrices):
    return stats.norm.ppf(0.99) * np.sqrt(matrices @ WEIGHTS @ WEIGHTS)


def test_ewmacov_is_riskmetrics_on_the_portfolio():
    ours = roll(RATES, "zero+ewmacov", 500, refit_every=30)
    theirs = nightvar.forecast(
        RATES @ WEIGHTS, "zero+ewma", window=500, levels=0.99, ahead=True, refit_every=30
    )
    np.testing.assert_allclose(ours[["var", "es"]], theirs[["var", "es"]], rtol=1e-9)


def test_the_empirical_distribution_gives_whitened_days_the_next_covariance():
    returns = RATES.to_numpy()[:200]
    matrices = covariances(returns, lambda news, h: 0.06 * news + 0.94 * h)
    roots = np.linalg.cholesky(matrices)
    losses = -np.linalg.solve(roots[:-1], returns[..., None])[..., 0] @ roots[-1].T @ WEIGHTS
    forecasts = roll(RATES[:201], "zero+ewmacov(dist=empirical)", 200)
    assert forecasts["var"][0] == pytest.approx(np.sort(losses)[-3])


def test_separate_decays_minimise_each_elements_squared_errors():
    fit, returns = nightvar.fit(RATES, "zero+ewmacov(decay=separate)"), RATES.to_numpy()
    for name, (i, j) in {"GBP": (0, 0), "USD": (1, 1), "GBP,USD": (0, 1)}.items():

        def errors(decay, i=i, j=j):
            smoothed = covariances(returns, lambda news, h: (1 - decay) * news + decay * h)[:-1, i, j]
            return ((smoothed - returns[:, i] * returns[:, j]) ** 2).sum()

        best = optimize.minimize_scalar(errors, bounds=(0.5, 0.9999), options={"xatol": 1e-7})
        assert fit.params[f"decay[{name}]"] == pytest.approx(best.x, abs=1e-5)


@pytest.mark.parametrize("form", ["full", "diagonal"])
def test_bekks_reported_parameters_give_its_likelihood_and_forecast(form):
    model, returns = f"zero+bekk(form={form})", RATES.to_numpy()[:-1]
    fit = nightvar.fit(RATES[:-1], model)
    if form == "full":
        c, a, b = (
            np.array([[fit.params.get(f"{name}[{i},{j}]", 0) for j in RATES] for i in RATES])
            for name in "cab"
        )
        intercept = c.T @ c
    else:
        a, b = (np.diag([fit.params[f"{name}[{i}]"] ** 0.5 for i in RATES]) for name in ("alpha", "beta"))
        target = returns.T @ returns / len(returns)
        intercept = target - a @ target @ a - b @ target @ b
    matrices = covariances(returns, lambda news, h: intercept + a.T @ news @ a + b.T @ h @ b)
    assert fit.loglik == pytest.approx(normal_loglik(returns, matrices), abs=1e-5)
    assert roll(RATES, model, len(returns))["var"][0] == pytest.approx(normal_var(matrices[-1]), rel=1e-3)
    simpler = "diagonal" if form == "full" else "scalar,likelihood=composite"
    assert fit.loglik > nightvar.fit(RATES[:-1], f"zero+bekk(form={simpler})").loglik


def test_between_refits_the_old_parameters_filter_the_new_days():
    returns = RATES[250:420]
    p = nightvar.fit(returns[:150], "zero+dcc").params
    deviations = np.sqrt(p.filter(like="variance").to_numpy())
    residuals = returns.to_numpy() / deviations
    target = residuals[:150].T @ residuals[:150] / 150
    assert p.alpha > 0.01
    q = covariances(
        residuals, lambda news, q: target + p.alpha * (news - target) + p.beta * (q - target), 150
    )
    units = deviations / np.sqrt(np.diagonal(q, axis1=1, axis2=2))
    expected = normal_var(q * units[:, None] * units[..., None])[150:]
    np.testing.assert_allclose(roll(returns, "zero+dcc", 150, refit_every=50)["var"], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("model", "members", "true"),
    [
        ("dcc(dist=t)", 3, DCC | {"nu": 6}),
        ("dcc", 12, DCC),
        (
            "msdcc(form=pelletier)",
            2,
            {"correlation_1": 0.8, "correlation_2": -0.2, "p_11": 0.95, "p_22": 0.98},
        ),
        ("msdcc(form=restricted)", 6, {"correlation": 0.8, "lambda_2": 0.3, "p_11": 0.98, "p_21": 0.03}),
    ],
)
def test_generated_parameters_are_recovered_within_their_errors(model, members, true):
    fit = nightvar.fit(generate(model, true, members)[0], f"zero+{model}")
    assert fit.status == "ok"
    for name, value in true.items():
        # The target has no error of its own.
        error = 0.02 if name == "correlation" else fit.robust_std_errors[name]
        assert abs(fit.params[name] - value) < 3.5 * error < 0.4 * (abs(value) + 0.3), name


def test_the_errors_of_a_composite_likelihood_match_the_spread_of_its_estimates():
    fits = [nightvar.fit(generate("dcc", DCC, 6, 1000, seed)[0], "zero+dcc") for seed in range(30)]
    spread = np.std([fit.params.alpha for fit in fits])
    assert np.mean([fit.std_errors.alpha for fit in fits]) == pytest.approx(spread, rel=0.3)


def test_regime_probabilities_follow_the_true_regimes():
    true = {"correlation_1": 0.9, "correlation_2": -0.3, "p_11": 0.98, "p_22": 0.98}
    returns, regimes = generate("msdcc(form=pelletier)", true, days=1500)
    forecasts = roll(returns, "zero+msdcc(form=pelletier)", 1000, refit_every=20)[:-1]
    assert ((forecasts.regime_1 > 0.5) == (regimes[1000:] == 1)).mean() > 0.85
    np.testing.assert_allclose(forecasts.regime_1 + forecasts.regime_2, 1)


def test_robust_switching_survives_outliers_where_the_normal_likelihood_does_not():
    errors = {"zero+msdcc": [], "zero+msdcc(robust=true)": []}
    for seed in range(15):
        returns = generate("msdcc", DINIZ, seed=seed)[0]
        returns.iloc[50::100] += 5 * np.sign(returns.iloc[50::100])
        for model, model_errors in errors.items():
            model_errors.append((nightvar.fit(returns, model).params[list(DINIZ)] - pd.Series(DINIZ)).abs())
    plain, robust = (pd.DataFrame(rows).median() for rows in errors.values())
    assert robust.max() < 0.15
    names = ["alpha_2", "beta_2", "correlation"]
    assert (plain[names] > 2 * robust[names]).all()


@pytest.mark.parametrize("model", ["dcc", "msdcc(robust=true)", "bekk", "ewmacov(dist=empirical)"])
def test_perfectly_correlated_members_fail_with_a_reason(model):
    twins = pd.DataFrame({"A": RATES.USD, "B": -2 * RATES.USD})[:260]
    forecasts = roll(twins, model, 250)
    assert set(forecasts.status) == {"failed"}
    assert forecasts.reason.str.contains("perfectly correlated|not positive definite").all()


def test_a_fixed_decay_needs_no_inverse():
    twins = pd.DataFrame({"A": RATES.USD, "B": -2 * RATES.USD})[:260]
    alone = nightvar.forecast(1.3 * twins.A, "zero+ewma", window=250, levels=0.99, ahead=True)
    np.testing.assert_allclose(roll(twins, "zero+ewmacov", 250)["var"], alone["var"])
    assert nightvar.fit(twins, "dcc").status == "failed"


def test_a_member_that_stops_moving_is_noted():
    returns = RATES[:140].copy()
    returns.iloc[110:, 1] = 0.0
    assert roll(returns, "ewmacov", 100).status.tolist() == ["ok"] * 30 + ["boundary"] * 11


def test_a_fit_that_does_not_converge_is_stale_or_failed(monkeypatch):
    maximise = estimation.maximise

    def failing(*arguments):
        points, heights = maximise(*arguments)
        points[[0, 2]], heights[[0, 2]] = 0.0, -np.inf
        return points, heights

    returns = generate("dcc", DCC, days=1003)[0]
    whole = roll(returns, "zero+dcc", 1000)
    monkeypatch.setattr(estimation, "maximise", failing)
    forecasts = roll(returns, "zero+dcc", 1000)
    assert forecasts.status.tolist() == ["failed", "ok", "stale", "ok"]
    np.testing.assert_allclose(forecasts["var"][1:], whole["var"][1:], rtol=5e-3)


def test_a_default_distribution_is_left_out_of_the_name():
    assert parse_model("garch+dcc(dist=normal)").name == "garch+dcc"
    assert parse_model("dcc(robust=true,dist=empirical)").name == "dcc(robust=true)"
    assert parse_model("dcc(robust=true,dist=normal)").name == "dcc(robust=true,dist=normal)"


@pytest.mark.parametrize(
    ("model", "members", "message"),
    [
        ("garch+bekk", 2, "models the variances itself"),
        ("t+ewmacov", 2, "use its option dist"),
        ("dcc(nu=4)", 2, "nu needs dist=t"),
        ("dcc(dist=t,nu=2)", 2, "nu must be from"),
        ("ewmacov(decay=1)", 2, "below 1"),
        ("ewmacov(likelihood=full)", 2, "maximises no likelihood"),
        ("ewmacov(decay=separate,dist=t)", 2, "Give nu"),
        ("ewmacov(decay=separate)", 3, "up to 2. Use decay=fit"),
        ("bekk", 4, "up to 3. Use form=diagonal"),
        ("bekk(likelihood=composite)", 2, "no composite likelihood"),
        ("dcc(likelihood=full)", 11, "Use likelihood=composite"),
        ("dcc(robust=true)", 51, "up to 50"),
        ("msdcc(regimes=1)", 2, "2 or 3 regimes"),
        ("msdcc(form=pelletier,robust=true)", 2, "needs form=independent"),
        ("msdcc(form=pelletier)", 5, "Use form=restricted"),
    ],
)
def test_nonsense_is_refused(model, members, message):
    with pytest.raises(nightvar.InputError, match=message):
        parse_model(model).check_members("book", map(str, range(members)))


@pytest.mark.parametrize(
    ("model", "parameters", "message"),
    [
        ("dcc", {"alpha": 0.1, "beta": 0.8}, "give correlation"),
        ("dcc", DCC | {"alfa": 0.1}, "no parameter 'alfa'"),
        ("dcc", DCC | {"alpha": 0.1}, "must be below 1"),
        ("dcc", DCC | {"alpha": -0.1}, "from 0 to 1"),
        ("dcc", DCC | {"correlation": -0.6}, "between -0.5 and 1"),
        ("dcc", DCC | {"correlation": 1.5}, "between -0.5 and 1"),
        ("dcc(dist=t)", DCC, "give nu"),
        ("msdcc", DINIZ | {"p_12": 0.5}, "must sum to 1"),
    ],
)
def test_impossible_parameters_generate_nothing(model, parameters, message):
    with pytest.raises(nightvar.InputError, match=message):
        generate(model, parameters, members=3)


@pytest.mark.parametrize("mean", ["zero", "const"])
def test_a_least_squares_decay_minimises_the_squared_errors_of_the_variance(mean):
    model, returns = f"{mean}+ewma(decay=least_squares)", RATES.GBP
    squares = (returns - (mean == "const") * returns.mean()).to_numpy() ** 2

    def variances(decay):
        return pd.Series([squares.mean(), *squares]).ewm(alpha=1 - decay, adjust=False).mean().to_numpy()

    best = optimize.minimize_scalar(lambda x: ((variances(x)[:-1] - squares) ** 2).sum(), bounds=(0.5, 0.99))
    fit = nightvar.fit(returns, model)
    assert fit.params["decay"] == pytest.approx(best.x, abs=1e-4)
    assert fit.estimated == 1 + (mean == "const")
    assert fit.term_structure(1).volatility[1] == pytest.approx(np.sqrt(variances(best.x)[-1]), rel=0.01)


def test_a_least_squares_decay_on_its_bound_is_noted():
    fit = nightvar.fit(np.random.default_rng(0).permutation(RATES.GBP), "zero+ewma(decay=least_squares)")
    assert (fit.params["decay"], fit.reason) == (pytest.approx(0.9999), "decay is at its upper bound")


def test_one_decay_gives_the_rule_that_joins_the_positions_own_var():
    member_vars = [
        nightvar.forecast(RATES[name], "riskmetrics", window=700, levels=0.99)["var"] for name in RATES
    ]
    rho, (a, b) = (
        nightvar.fit(RATES, "zero+ewmacov").dependence.in_sample()["rho[GBP,USD]"],
        (member_vars * WEIGHTS[:, None]),
    )
    joined = np.sqrt(a * a + b * b + 2 * rho.to_numpy()[700:] * a * b)
    np.testing.assert_allclose(roll(RATES, "zero+ewmacov", 700)["var"][:-1], joined, rtol=1e-9)


def test_the_robust_errors_of_dcc_are_the_sandwich_of_both_steps():
    returns = 100 * ecb_returns(["GBP", "USD"], "2010-01-01", "2014-01-01")
    fit, y = nightvar.fit(returns, "zero+garch+dcc"), returns.to_numpy()
    assert fit.status == "ok"
    names = [f"{name}[{member}]" for member in returns for name in ("omega", "alpha", "beta")]
    point = fit.params[[*names, "alpha", "beta"]].to_numpy()

    def recursion(level, alpha, beta, shocks):
        start = shocks.mean()
        inputs = level + alpha * np.r_[start, shocks[:-1]]
        return signal.lfilter([1], [1, -beta], inputs, zi=[beta * start])[0]

    def logliks(at):
        """Of each day: the step that each of the parameters belongs to."""
        h = np.array([recursion(*at[3 * j : 3 * j + 3], y[:, j] ** 2) for j in (0, 1)])
        (a, b), rest = y.T / np.sqrt(h), 1 - at[6:].sum()
        aa, bb, ab = (
            recursion(rest * products.mean(), *at[6:], products) for products in (a * a, b * b, a * b)
        )
        rho = ab / np.sqrt(aa * bb)
        second = np.log(1 - rho**2) + (a * a + b * b - 2 * rho * a * b) / (1 - rho**2)
        return -0.5 * np.repeat([*(np.log(h) + y.T**2 / h), second], [3, 3, 2], axis=0)

    steps = np.diag(1e-5 * point)

    def scores(at):
        return np.array([(logliks(at + e) - logliks(at - e))[k] / (2 * e[k]) for k, e in enumerate(steps)])

    def errors(step_rows):
        slopes = np.array([(scores(point + e) - scores(point - e)).sum(1) / (2 * e.sum()) for e in steps]).T
        return np.linalg.norm(
            np.linalg.solve(slopes[step_rows, step_rows], scores(point)[step_rows]), axis=1
        )[-2:]

    ours = fit.robust_std_errors[["alpha", "beta"]]
    np.testing.assert_allclose(ours, errors(slice(None)), rtol=1e-3)
    assert not np.allclose(ours, errors(slice(6, None)), rtol=0.01)
