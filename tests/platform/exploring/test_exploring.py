"""`describe`, `fit` and `init`, in the terminal, as JSON and in a real browser with no network."""

import re
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import nightvar
from nightvar import diagnostics
from nightvar_platform.exploring.study_file import _seen_from
from nightvar_platform.study.loading import load_study
from support.series import ecb_prices

HOSTILE = "<script>alert(1)</script>"


@pytest.fixture
def awkward(here):
    prices = ecb_prices(["USD", "GBP"], "2019-01-01", "2020-06-30").set_axis(["USD", HOSTILE], axis=1)
    prices.assign(PEG=1.95583).to_csv(here.folder / "fx.csv")
    return nightvar.read_returns(here.folder / "fx.csv")


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, complaints = (
            browser.new_context(offline=True, viewport={"width": 390, "height": 800}).new_page(),
            [],
        )
        page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: request.url.startswith("file:") or complaints.append(request.url))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        yield page
        assert complaints == []


def drawn(page, title):
    return page.locator(f'.plot[aria-label="{title}"][data-ready]:visible').evaluate("plot => plot.data")


def test_the_description_holds_the_numbers_of_the_library(here, awkward, page):
    content = here.json("describe", "fx.csv", "--start", "2019-03-01", "--output", "page.html")
    returns = awkward.loc["2019-03-01":, ["USD", HOSTILE]]
    for name in ("normality_tests", "serial_tests", "long_memory_tests", "granger_tests"):
        assert [row["statistic"] for row in content[name]] == pytest.approx(
            list(getattr(diagnostics, name)(returns).statistic)
        )
    assert [row["first"] for row in content["summary"]] == ["2019-03-01"] * 3
    assert "No tests of 'PEG'" in content["left_out"][0]

    page.goto(f"file://{here.folder}/page.html")
    page.select_option("#series", label=HOSTILE)
    assert page.locator(".view:visible h2").first.inner_text() == HOSTILE
    (line,) = drawn(page, "Summed returns")
    assert line["y"] == pytest.approx(list(returns[HOSTILE].cumsum()), rel=1e-6)
    assert line["x"] == [day.timestamp() * 1000 for day in returns.index]
    expect(page.locator(".plot:not([data-ready]):visible")).to_have_count(0, timeout=60_000)
    assert page.locator('.plot[aria-label="Ranks"] .ytitle').text_content() == HOSTILE
    assert page.locator(".plot:visible").count() == page.locator(".plot:visible .plot-container").count() > 15
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    policy = page.locator("meta[http-equiv]").get_attribute("content")
    assert re.match(r"default-src 'none'; script-src( 'sha256-\S+'){3};", policy)


def test_the_fit_of_a_portfolio(here, awkward, page):
    model, weights = "garch+t+copula(clayton)", {"USD": 0.6, HOSTILE: 0.4}
    flags = [
        "-m",
        model,
        "--weights",
        f"USD=0.6,{HOSTILE}=0.4",
        "--window",
        300,
        "--side",
        "short",
        "--level",
        0.975,
    ]
    (found,) = here.json("fit", "fx.csv", *flags, "--draws", 20, "--output", "page.html")["fits"]
    fit = nightvar.fit(awkward[-300:], model, weights=weights)
    assert {row["name"]: row["estimate"] for row in found["parameters"]} == pytest.approx(
        fit.params.to_dict()
    )
    tomorrow = nightvar.forecast(
        awkward[-301:], model, window=300, levels=0.975, sides="short", weights=weights, ahead=True
    )
    # The two draw from different streams.
    assert found["risk"][0]["var"] == pytest.approx(tomorrow["var"].iloc[-1], rel=0.03)
    assert len(found["copula_tests"]) == 4

    page.goto(f"file://{here.folder}/page.html")
    assert drawn(page, f"{HOSTILE} and USD, joint losses")[0]["z"] == pytest.approx(
        list(diagnostics.copula_contours(fit, corner=0.2).fitted), rel=1e-6
    )
    page.select_option("#margin", "USD")
    assert drawn(page, "Standardised residuals")[0]["y"] == pytest.approx(
        list(fit.margins["USD"].in_sample().residual), rel=1e-6
    )
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_several_models_side_by_side(here, awkward, page):
    (here.folder / "study.toml").write_text(
        """version = 1
        source = "elsewhere.csv"
        series = ["USD"]
        levels = [0.99, 0.95]
        sides = ["long", "short"]
        window = 50
        models = ["historical", "normal", { model = "garch+t", label = "ours" }, "gpd", "gev"]"""
    )
    fits = here.json("fit", "study.toml", "fx.csv", "--draws", 0, "--output", "page.html", status=3)["fits"]
    assert [(each["label"], each["side"], each["likelihood_of"]) for each in fits[:3]] == [
        ("historical", None, None),
        ("normal", None, "380 returns"),
        ("ours", None, "380 returns"),
    ]
    assert [(each["side"], each["status"]) for each in fits[-2:]] == [("long", "failed"), ("short", "failed")]
    assert "gev needs at least 440 returns" in fits[-1]["risk"][0]["reason"]
    gains, (*_, risk), (*_, tests) = np.sort(awkward.USD), fits[0]["risk"], fits[0]["in_sample_tests"]
    assert (risk["level"], risk["side"], risk["var"], risk["ms"]) == (0.95, "short", gains[360], gains[370])
    assert (tests["hits"], tests["expected"], tests["kupiec_stat"]) == (19, 19, pytest.approx(0, abs=1e-9))
    (alone,) = here.json("fit", "fx.csv", "--series", "USD", "-m", "garch+t")["fits"]
    assert (list(alone), alone["risk"]) == (list(fits[2]), fits[2]["risk"][:1])

    printed = here("fit", "study.toml", "fx.csv", status=3).out
    assert "IN SAMPLE" in printed and f"{alone['aic']:,.2f}" in printed
    assert max(map(len, printed.splitlines())) <= 80
    page.goto(f"file://{here.folder}/page.html")
    days = nightvar.fit(awkward.USD, "garch+t").in_sample(0.99)
    assert drawn(page, "VaR in sample at 99%, long")[3]["y"] == pytest.approx(list(-days["var"]), rel=1e-6)
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_the_terminal_keeps_to_80_columns_and_a_failed_fit_exits_with_3(here, awkward):
    described, fitted = (
        here("describe", "fx.csv", "--series", HOSTILE).out,
        here("fit", "fx.csv", "-m", "garch+gpd", status=3).out,
    )
    assert f"{diagnostics.normality_tests(awkward[HOSTILE]).statistic[4]:.4f}" in described
    assert f"{nightvar.fit(awkward.USD, 'garch+gpd').risk()['var'].item():.2%}" in fitted
    assert "The fit failed: the returns in the window do not vary" in fitted
    assert max(map(len, (described + fitted).splitlines())) <= 80


def test_large_amounts_leave_room_for_the_names(here, awkward):
    (awkward.USD.rename("Rates desk") * 2e10).to_csv(here.folder / "pnl.csv")
    row = here("describe", "pnl.csv", "--kind", "pnl").out.splitlines()[3]
    assert row.startswith("Rates desk") and row.endswith(f" {awkward.USD.max() * 2e4:.0f}m")


def test_with_many_series_it_says_what_it_leaves_out(here):
    returns = np.random.default_rng(0).standard_normal((60, 1200)) / 100
    pd.DataFrame(returns, pd.bdate_range("2020-01-01", periods=60, name="date")).add_prefix("s").to_parquet(
        here.folder / "wide.parquet"
    )
    printed = " ".join(here("describe", "wide.parquet", "--detail", 1).out.split())
    assert "And 1,160 more" in printed
    assert "the first 1 of 1,200 series" in printed


def test_init_writes_a_study_in_which_every_comment_can_be_used(here, awkward):
    here("init", "fx.csv", "--date-format", "ymd", "--end", "2020-05-29", "--output", "sub/study.toml")
    path = here.folder / "sub/study.toml"
    study = load_study([str(path)], {})
    assert (Path(study.source[0]).resolve(), study.window, study.read.date_format) == (
        here.folder / "fx.csv",
        250,
        "ymd",
    )
    assert here.json("run", path, "-m", "historical", "--series", "USD")["forecasts"] > 0
    assert "--force" in here("init", "fx.csv", "--output", path, status=2).err
    path.write_text(re.sub(r"(?m)^( *)# (\w+ = |\{)", r"\1\2", path.read_text()))
    assert tomllib.loads(path.read_text())["weights"] == {"USD": 0.5, HOSTILE: 0.5}
    assert load_study([str(path)], {}).horizon == [10]


def test_init_writes_no_password():
    assert _seen_from(Path(), "postgresql://me:secret@localhost/prices") == "postgresql://me@localhost/prices"
    assert _seen_from(Path(), "postgresql://db/x?password=secret&user=me") == "postgresql://db/x?user=me"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("describe fx.csv --output fx.csv", "such as page.html"),
        ("describe fx.csv --start 2030-01-01", "No series has a return from 2030-01-01"),
        ("fit fx.csv -m garhc", "Did you mean 'garch'"),
        ("fit fx.csv -m garch --window 5000", "needs at least 5000 returns"),
        ("fit fx.csv -m t -m T", "Leave one out"),
        ("init fx.csv --start 2020-06-01", "needs over 100 returns"),
        ("run fx.csv --simple-returns --weights USD=1,PEG=1 --window 250 --aggregation exact", "add up"),
    ],
)
def test_bad_input_gives_one_message(here, awkward, command, message):
    done = here(*shlex.split(command), status=2)
    assert (done.out, done.err.count("\n")) == ("", 1)
    assert message in done.err


def test_the_help_has_examples_and_imports_nothing_heavy(here):
    done = here("-X", "importtime", "-m", "nightvar_platform", "fit", "--help", program=sys.executable)
    assert "nightvar fit prices.csv" in done.out
    assert not {line.rpartition("|")[2].strip() for line in done.err.splitlines()} & {"numpy", "statsmodels"}
