"""A real browser, and plain requests to a server on this machine."""

import base64
import json
import shutil
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection

import pytest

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
    headers: dict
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
        return Answer(response.status, dict(response.headers), response.read())
