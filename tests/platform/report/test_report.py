"""The report in a real browser with no network, and the workbook."""

import hashlib
import re
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from nightvar_platform.execution.status import read_status
from nightvar_platform.report import page as report_page
from nightvar_platform.report import report_of_run
from support.series import ecb_prices
from support.web import HOSTILE, chromium, drawn, two_nights, watched_page
from support.workplace import Workplace

# Charts keep 11 bits of each number.
ROUNDING = 2.0**-11.9


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    with closing(Workplace(tmp_path_factory.mktemp("report"))) as workplace:
        workplace.status = two_nights(workplace)
        workplace.tables = workplace.results(tables=("forecasts", "verdicts", "parameters", "zones"))
        yield workplace


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    with watched_page(browser, "file://", offline=True) as opened:
        yield opened


def card(page, key):
    return page.locator(f"[data-card={key}]").inner_text()


def cells(page, rows):
    return page.locator(rows).evaluate_all(
        "rows => rows.map(r => [...r.cells].map(c => c.textContent.trim()))"
    )


def test_the_first_screen(page, night):
    page.goto(f"file://{night.status['report']}")
    best, verdicts = night.status["league"][0]["model"], night.tables["verdicts"]
    own = verdicts[verdicts.model == best]
    assert best in card(page, "model")
    failed = (own.verdict == "fail").sum()
    assert failed > 4 and f"fails in {failed} and" in card(page, "model")
    assert card(page, "model").split()[:3] == ["Recommended", "model", "None"]
    reds = re.search(r"^Red: (.*)", card(page, "lights"), re.M)[1].split(", ")
    assert {name.split(" (")[0] for name in reds} == set(own.series[own.zone == "red"]) >= {HOSTILE}

    last = night.tables["forecasts"].query("model == @best and level == 0.99").groupby("series").last()
    assert last.hit["ENDED"]
    hits, _, ended = card(page, "last-day").partition("No data for this day:")
    assert "2020-12-31" in hits and "1 series hit" in hits and "ENDED" not in hits
    assert f"{HOSTILE}: lost {-last.realized[HOSTILE]:.3f}, VaR {last['var'][HOSTILE]:#.3g} at 99%" in hits
    assert ended.strip() == "ENDED (ends 2020-06-30)"

    changes = card(page, "changes")
    assert "Since run 1" in changes and "now end on 2020-12-31" in changes
    assert re.search(rf"{re.escape(HOSTILE)}: \w+ to red, {re.escape(best)} at 99% long", changes)
    box = page.locator(".cards").bounding_box()
    assert box["y"] + box["height"] < page.viewport_size["height"]


def test_the_map_and_the_failed_fits(page, night):
    page.goto(f"file://{night.status['report']}")
    models = [row["model"] for row in night.status["league"]]
    assert [row[0] for row in cells(page, "#league tbody tr")] == models
    shown = {row[0]: row[1:] for row in cells(page, "#map tbody tr")}
    for (series, model), rows in night.tables["verdicts"].groupby(["series", "model"]):
        worst = max(rows.zone, key=["green", "amber", "red"].index)
        words = set(rows.verdict)
        marks = ["\N{MULTIPLICATION SIGN}"] if "fail" in words else ["?"] if "inconclusive" in words else []
        marks += ["★"] * bool(rows.recommended.any())
        assert shown[series][models.index(model)].split() == [worst, *marks]

    forecasts = night.results(tables=["forecasts"])["forecasts"].query("level == 0.99")
    counts = pd.crosstab([forecasts.series, forecasts.model], forecasts.status)
    counts = counts.reindex(columns=["failed", "stale"], fill_value=0)
    expected = [[*names, *map(str, row)] for names, row in counts.iterrows() if row.any()]
    assert sorted(row[:4] for row in cells(page, "#failed-fits tbody tr")) == expected != []


def test_a_click_leads_from_the_league_table_to_the_forecasts(page, night):
    page.goto(f"file://{night.status['report']}")
    page.locator("#league").get_by_role("link", name="garch+t").click()
    traces = drawn(page, f"{HOSTILE}: garch+t at 99% long")
    assert 0 <= page.locator("#chart").bounding_box()["y"] < page.viewport_size["height"]
    chosen = "series == @HOSTILE and model == 'garch+t' and level == 0.99"
    forecasts, zones = (night.tables[name].query(chosen) for name in ("forecasts", "zones"))
    returns, var, es, hits = traces("chart").values()
    assert returns["y"] == pytest.approx(list(forecasts.realized), rel=ROUNDING)
    assert var["y"] == pytest.approx(list(-forecasts["var"]), rel=ROUNDING)
    assert es["y"] == pytest.approx(list(-forecasts.es), rel=ROUNDING)
    assert hits["x"] == [day.timestamp() * 1000 for day in forecasts.date[forecasts.hit]]
    assert page.locator("#chart .scatterlayer .point").count() == forecasts.hit.sum() > 0
    light = traces("light")[None]
    assert (light["y"], light["text"]) == (list(zones.exceptions), list(zones.zone))
    assert page.locator("#light .annotation").all_text_contents() == ["amber 5+", "red 10+"]
    assert traces("pit")["Days"]["y"] == list(np.histogram(forecasts.pit, 20, (0, 1))[0])
    nu = night.tables["parameters"].query("series == @HOSTILE and model == 'garch+t' and parameter == 'nu'")
    path = page.locator("#paths figure", has_text="nu").locator(".plot").evaluate("plot => plot.data[0].y")
    assert [path[0], path[-1]] == pytest.approx(list(nu.value.iloc[[0, -1]]), rel=ROUNDING)

    page.select_option("#series", "USD")
    drawn(page, "USD: garch+t at 99% long")
    page.select_option("#case", "95% long")
    drawn(page, "USD: garch+t at 95% long")
    (verdict,) = (
        night.tables["verdicts"].query("series == 'USD' and model == 'garch+t' and level == 0.95").index
    )
    tests = {row[0]: row[1:] for row in cells(page, "#tests tbody tr:not([hidden])")}
    assert tests["Kupiec"][1] == f"{night.tables['verdicts'].kupiec_p_exact[verdict]:.3f}"
    assert len(tests) > 20 and all("?" in question for question, *_ in tests.values())


def test_a_phone_needs_no_sideways_scrolling(page, night):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"file://{night.status['report']}")
    drawn(page, "at")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_large_run_charts_the_worst_and_says_so(night, monkeypatch):
    with night.database.read() as connection:
        report = report_of_run(night.database, read_status(connection, 2))

    def charts(room):
        monkeypatch.setattr(report_page, "_CHART_BYTES", room)
        text = report_page.render_report(report)
        return text, re.findall(r'<script type="application/json" data-series="(.*?)">(.*?)</script>', text)

    text, everything = charts(10**7)
    assert len(everything) == 4 and "this file charts" not in text
    text, some = charts(len(everything[0][1]) + len(everything[1][1]))
    assert some == everything[:2] and "this file charts 2 of the 4 series" in text
    assert some[0][0].startswith("%3Cscript")
    _, ((_, trimmed),) = charts(len(everything[0][1]) - 1)
    assert len(trimmed) < len(everything[0][1])


def test_a_portfolio_shows_its_members_and_a_switching_model_its_regimes(page, here):
    member = "<b>GBP</b>"
    ecb_prices(["USD", "GBP"], "2018-01-01", "2020-12-31").set_axis(["USD", member], axis=1).to_csv(
        here.folder / "fx.csv"
    )
    study = ("--weights", f"USD=0.6,{member}=0.4", "--window", 500, "--refit-every", 300, "--level", 0.99)
    status = here.json("run", "fx.csv", *study, "-m", "garch+covariance", "-m", "msgarch", "--jobs", 1)
    tables = here.results(tables=("forecasts", "contributions"))
    page.goto(f"file://{status['report']}#series=portfolio&model=garch%2Bcovariance")
    drawn(page, "garch+covariance")
    latest = tables["contributions"].query("date.isna()").sort_values("var", ascending=False)
    assert [row[:3] for row in cells(page, "#members tbody tr")] == [
        [row.member, f"{row.weight:.3f}", f"{row.var:#.3g}"] for row in latest.itertuples()
    ]
    assert member in page.locator("#parts .legendtext").all_text_contents()
    assert page.locator("#regimes").is_hidden()

    page.select_option("#model", "msgarch+normal")
    regimes = drawn(page, "msgarch")("regimes")
    expected = tables["forecasts"].query("model == 'msgarch+normal'").regime_2
    assert regimes["Regime 2"]["y"][:-1] == pytest.approx(list(expected), abs=1e-3)
    assert page.locator("#members").is_hidden()


def test_a_simulation_leads_with_bias_and_hit_rates(page, here):
    generator = ("zero+garch", "-p", "omega=0.05,alpha=0.1,beta=0.85", "--outliers", "1%x5")
    status = here.json("simulate", *generator, "-m", "zero+garch", "--replications", 4, "--jobs", 1)
    page.goto(f"file://{status['report']}")
    headings = page.locator("section:not(.card) > h2").all_inner_texts()
    assert headings[:3] == ["Bias and RMSE of the estimates", "Hit rates", "League table"]
    assert page.locator("[data-card=lights], [data-card=last-day]").count() == 0
    omega = [row for row in status["summary"] if row["name"] == "omega"]
    assert [[row[1], *row[5:7]] for row in cells(page, "[data-quantity=parameter] tbody tr")[:2]] == [
        [row["scenario"], f"{row['bias']:+#.3g}", f"{row['rmse']:#.3g}"] for row in omega
    ]
    assert page.locator("[data-quantity='hit rate'] svg").count() == 6


def test_a_validation_tells_windows_and_kinds_of_pnl_apart(page, here):
    days = pd.DataFrame({"date": pd.bdate_range("2020-01-01", periods=260), "desk": HOSTILE, "model": "hs"})
    days["hypothetical"] = days["actual"] = np.random.default_rng(1).uniform(-1000, 1000, 260)
    days.loc[259, "actual"] = -2500
    both = [days.assign(window=250, var_99=2000), days.assign(window=500, var_99=500)]
    pd.concat(both).to_csv(here.folder / "desks.csv", index=False)
    page.goto(f"file://{here.json('validate', 'desks.csv')['report']}")
    assert f"Red: {HOSTILE}" in card(page, "lights")
    assert f"{HOSTILE}: lost 2,500, VaR 500 at 99% long" in card(page, "last-day")
    assert hashlib.sha256((here.folder / "desks.csv").read_bytes()).hexdigest() in page.inner_text(
        "#provenance"
    )
    page.locator("#league").get_by_role("link", name="hs, window 250").click()
    traces = drawn(page, "hs, window 250")("chart")
    assert traces["Hits (0)"]["y"] == [] and traces["Hits of actual P&amp;L (1)"]["y"] == [-2500]


def test_an_unchanged_file_and_new_settings_are_told(here):
    study = ("run", here.prices(["USD"], "2019-01-01"), "--window", 250, "--jobs", 1, "-m", "historical")
    assert "This study has no earlier run" in Path(here.json(*study)["report"]).read_text()
    assert "The data are the same" in Path(here.json(*study)["report"]).read_text()
    text = Path(here.json(*study, "-m", "normal", "--seed", 7)["report"]).read_text()
    assert "Since run 2" in text and "New models: normal. Settings changed: seed from 0 to 7." in text


def test_the_workbook(night):
    night("export", "workbook", "-o", "all.xlsx")
    book = openpyxl.load_workbook(night.folder / "all.xlsx")
    assert book.sheetnames[:5] == ["Summary", "League", "Verdicts", "Last day", "Tomorrow"]
    assert any(f"Red: {HOSTILE}" in text for _, text in book["Summary"].values)
    sheets = pd.read_excel(night.folder / "all.xlsx", None, engine="openpyxl")
    verdicts = night.tables["verdicts"]
    assert list(sheets["Verdicts"].overall_p) == pytest.approx(list(verdicts.overall_p), rel=1e-14)
    assert set(sheets["Last day"].query("hit == 1").series) == {HOSTILE, "ENDED"}
    sheet = book["Verdicts"]
    column = {heading.value: rest for heading, *rest in sheet.columns}
    assert sheet["A1"].font.bold and sheet.freeze_panes == "B2" and sheet.auto_filter.ref.endswith("17")
    assert column["overall_p"][0].number_format == "0.000"
    fills = {(cell.value, cell.fill.fgColor.rgb) for cell in column["zone"]}
    assert len(fills) == len(dict(fills).values()) == len({fill for _, fill in fills}) > 1
    assert "ends in .xlsx" in night("export", "workbook", "-o", "all.csv", status=2).err
    assert "give -o" in night("export", "workbook", status=2).err
