"""A real browser, and plain requests to a server on this machine."""

import base64
import json
import shutil
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPMessage

import numpy as np
import pytest

from support.series import ecb_returns

HOSTILE = "<script>alert(1)</script>"


@contextmanager
def chromium():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@contextmanager
def watched_page(browser, origin, **options):
    """Fails on a console error, a dialog, or a request for anything outside `origin`."""
    with closing(browser.new_context(**options)) as context:
        page, complaints = context.new_page(), []
        page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(origin) or complaints.append(request.url))
        yield page
        assert complaints == []


def drawn(page, title):
    """Waits for the charts of that view, and gives a plot's traces by their names."""
    page.locator("#charts[data-ready] #charts-title", has_text=title).wait_for()
    return lambda plot: {
        trace.get("name"): trace for trace in page.evaluate("id => document.getElementById(id).data", plot)
    }


@dataclass
class Answer:
    status: int
    headers: HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def json(self):
        return json.loads(self.body, parse_constant=pytest.fail)


def fetch(port, path, method="GET", login=None, **headers):
    if login:
        headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
    with closing(HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read())


def two_nights(workplace):
    """Two runs of one study. In the second, the series HOSTILE slumps twelve times, last on its last day.

    ENDED stopped half a year earlier, on a crash, and PEGGED does not move for a time.
    """
    returns = ecb_returns(["USD", "GBP", "JPY", "CHF"], "2018-01-01", "2020-12-31")
    returns.columns = ["USD", HOSTILE, "ENDED", "PEGGED"]
    returns.iloc[-111::10, 1] = -0.02 * 1.35 ** np.arange(12)
    returns.iloc[-1, [0, 3]] = 0.001
    returns.loc["2020-06-30", "ENDED"] = -0.2
    returns.loc["2020-07-01":, "ENDED"] = np.nan
    returns.iloc[100:370, 3] = 0.0
    study = ("run", "fx.csv", "--kind", "returns", "--window", 250, "--jobs", 1, "--simulations", 199)
    for days in (returns[:-111], returns):
        days.to_csv(workplace.folder / "fx.csv")
        status = workplace.json(*study, "-m", "garch+t", "-m", "historical", "--level", 0.99, "--level", 0.95)
    return status
