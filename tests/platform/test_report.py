"""The report in a real browser, with no network."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from support.series import ecb_prices

HOSTILE = "<img src=x onerror=alert(1)></script>"


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_context(offline=True).new_page()
        complaints = []
        page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        yield page
        assert complaints == []


def test_the_chart_shows_the_chosen_forecasts(page, here):
    ecb_prices(["USD", "GBP"], "2015-01-01", "2020-12-31").set_axis(["USD", HOSTILE], axis=1).to_csv(
        here.folder / "fx.csv"
    )
    status = here.json("run", "fx.csv", "-m", "garch+t", "-m", "historical", "--window", 500)
    page.goto(f"file://{status['report']}")
    assert page.locator("#league tbody td:first-child").all_inner_texts() == [
        row["model"] for row in status["league"]
    ]

    page.select_option("#series", label=HOSTILE)
    page.select_option("#model", "historical")
    forecasts = here.results()["forecasts"].query(
        "series == @HOSTILE and model == 'historical' and level == 0.99"
    )
    returns, var, hits = page.evaluate("document.getElementById('chart').data")
    assert returns["y"] == pytest.approx(list(forecasts.realized), rel=1e-6)
    assert var["y"] == pytest.approx(list(-forecasts["var"]), rel=1e-6)
    assert hits["x"] == [day.timestamp() * 1000 for day in forecasts.date[forecasts.hit]]
    assert page.locator("#chart .scatterlayer .point").count() == forecasts.hit.sum() > 0
    assert page.locator("#verdicts tr.shown").count() == 3
