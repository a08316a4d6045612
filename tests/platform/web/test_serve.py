"""`nightvar serve`: in a browser, through its API, and by the queries that it makes."""

import asyncio
import io
import re
import signal
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import pandas as pd
import pytest
import sqlalchemy as sql
from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets

from nightvar import InputError
from nightvar.backtests import league_table
from nightvar.backtests._columns import VERDICT_COLUMNS
from nightvar_platform.cli.stack import free_port, is_listening
from nightvar_platform.errors import ServiceError
from nightvar_platform.store import schema
from nightvar_platform.store.database import ReadOnlyDatabase, database_url
from nightvar_platform.store.migrate import open_database
from nightvar_platform.web.access import Access
from nightvar_platform.web.server import ROUTES, application
from support.paths import ROOT
from support.servers import wait_until
from support.web import HOSTILE, chromium, drawn, fetch, two_nights, watched_page
from support.workplace import Workplace

API = "/api/v1/runs"


def serving(workplace, *options, **how):
    port = free_port()
    process = workplace.start("serve", "--port", port, *options, **how)
    wait_until(lambda: process.poll() is not None or is_listening(port), "serve")
    assert process.poll() is None, process.log.read_text()
    return process, port


def copy_of(workplace, url):
    with (
        closing(open_database(url, create=True)) as copy,
        copy.write() as to,
        workplace.database.read() as source,
    ):
        for table in schema.metadata.sorted_tables:
            if rows := source.execute(sql.select(table)).mappings().all():
                to.execute(table.insert(), rows)
    return url


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    with closing(Workplace(tmp_path_factory.mktemp("serve"))) as workplace:
        workplace.status = two_nights(workplace)
        workplace.tables = workplace.results(tables=("forecasts", "latest", "verdicts"))
        _, workplace.port = serving(workplace)
        yield workplace


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def store(request, night):
    """The database's URL, and the port that serves it."""
    if request.param == "sqlite":
        return night.database.name, night.port
    url = copy_of(night, request.getfixturevalue("postgres").new_database())
    return url, serving(night, environment={"NIGHTVAR_DB": url})[1]


def rows(port, path):
    answer = fetch(port, API + path)
    assert (answer.status, answer.headers["Content-Type"]) == (200, "application/json"), answer.text
    return pd.DataFrame(answer.json["rows"])


def test_in_a_browser(night, tmp_path):
    url = copy_of(night, str(tmp_path / "copy.db"))
    with closing(open_database(url)) as database, chromium() as browser:

        def set_state(state):
            with database.write() as connection:
                connection.execute(schema.runs.update().where(schema.runs.c.id == 2).values(state=state))

        set_state("running")
        port = serving(night, "--db", url)[1]
        assert fetch(port, f"{API}/2/league").status == 409
        with watched_page(browser, origin := f"http://127.0.0.1:{port}/") as page:
            page.goto(origin)
            assert "4/4 series judged" in page.inner_text("#runs")
            page.get_by_role("link", name="2: fx").click()
            assert "No process is working on this run" in page.inner_text("main")
            set_state("done")
            page.locator("#league").get_by_role("link", name="garch+t").click()
            traces = drawn(page, f"{HOSTILE}: garch+t at 99% long")("chart")
            forecasts = night.tables["forecasts"].query("series == @HOSTILE and level == 0.99")
            garch, historical = (-each["var"] for _, each in forecasts.groupby("model"))
            assert traces["99% VaR"]["y"] == pytest.approx(list(garch), rel=3e-4)
            page.select_option("#model", "historical")
            traces = drawn(page, f"{HOSTILE}: historical at 99% long")("chart")
            assert traces["99% VaR"]["y"] == pytest.approx(list(historical), rel=3e-4)

            page.get_by_role("link", name="Verdicts").click()
            page.fill("[name=search]", HOSTILE.upper())
            page.get_by_role("button", name="Show").click()
            page.get_by_role("link", name="Hits", exact=True).click()
            page.locator("[aria-sort=ascending]").wait_for()
            assert page.locator("#verdicts td:first-child").all_inner_texts() == [HOSTILE] * 4
            hits = sorted(night.tables["verdicts"].query("series == @HOSTILE").hits)
            assert page.locator("#verdicts td:nth-child(9)").all_inner_texts() == list(map(str, hits))

            page.get_by_role("link", name="Compare").click()
            assert HOSTILE in page.inner_text("#changes")
            page.get_by_role("link", name="Downloads").click()
            with page.expect_download() as download:
                page.get_by_role("link", name="html").click()
            assert download.value.suggested_filename == "fx-2-report.html"
            assert download.value.path().read_bytes() == Path(night.status["report"]).read_bytes()


def test_the_api_gives_what_the_command_line_gives(night, store):
    port, verdicts = store[1], night.tables["verdicts"]
    assert fetch(port, API).json == {"total": 2, "rows": night.json("runs")["runs"]}
    assert fetch(port, f"{API}/2").json.keys() == night.json("status").keys()
    league = league_table(verdicts)
    pd.testing.assert_frame_equal(rows(port, "/2/league").astype(league.dtypes), league, rtol=1e-12)
    served = rows(port, "/2/verdicts")
    assert list(served.columns) == list(VERDICT_COLUMNS)
    pd.testing.assert_frame_equal(served.astype(verdicts.dtypes), verdicts, check_exact=True)

    page = fetch(port, f"{API}/2/verdicts?sort=-hits&limit=3&offset=2&model=historical").json
    expected = sorted(verdicts.query("model == 'historical'").hits, reverse=True)
    assert (page["total"], [row["hits"] for row in page["rows"]]) == (8, expected[2:5])
    assert list(rows(port, "/2/verdicts?sort=zone").zone) == sorted(
        verdicts.zone, key=["green", "amber", "red"].index
    )
    assert len(rows(port, "/2/verdicts?zone=red")) == (verdicts.zone == "red").sum()
    assert set(rows(port, "/2/verdicts?search=egg").series) == {"PEGGED"}
    assert rows(port, "/2/verdicts?search=%25").empty

    served = rows(port, f"/2/forecasts?series={quote(HOSTILE)}&model=garch%2Bt")
    for table, chosen in (("forecasts", served.date.notna()), ("latest", served.date.isna())):
        expected = night.tables[table].query("series == @HOSTILE and model == 'garch+t'")
        assert list(served["var"][chosen]) == list(expected["var"])
        assert list(served.origin[chosen]) == list(expected.origin.dt.strftime("%Y-%m-%d"))
    file = fetch(port, f"{API}/2/files/forecasts.parquet?series=USD").body
    assert list(pd.read_parquet(io.BytesIO(file)).es) == list(
        night.tables["forecasts"].query("series == 'USD'").es
    )


def test_two_runs_compared(night, store):
    keys = ["series", "model", "level", "horizon", "side"]
    before = night.results(1, ["verdicts"])["verdicts"]
    both = before.merge(night.tables["verdicts"], on=keys, suffixes=("_before", "_after"))
    changed = both[(both.zone_before != both.zone_after) | (both.passed_before != both.passed_after)]
    columns = [*keys, "zone_before", "zone_after", "passed_before", "passed_after"]
    served = rows(store[1], "/2/changes")
    assert sorted(served[columns].values.tolist()) == sorted(changed[columns].values.tolist()) != []
    assert served.zone_after[0] == "red"
    assert fetch(store[1], f"{API}/1/changes").json == {"since": None, "total": 0, "rows": []}
    assert sorted(rows(store[1], "/1/changes?since=2").zone_before) == sorted(served.zone_after)


def test_every_page_opens_and_nothing_can_be_written(night, store):
    url, port = store
    for page in ("", "/verdicts", "/compare", f"/series?series={quote(HOSTILE)}"):
        answer = fetch(port, f"/runs/2{page}")
        assert answer.status == 200 and "&lt;script&gt;alert" in answer.text and HOSTILE not in answer.text
        assert answer.text == fetch(night.port, f"/runs/2{page}").text
    assert fetch(port, f"{API}/2/files/workbook.xlsx").body[:2] == b"PK"
    assert {fetch(port, f"{API}/2", method).status for method in ("POST", "PUT", "DELETE")} == {405}
    with (
        closing(ReadOnlyDatabase(database_url(url))) as database,
        pytest.raises(ServiceError, match=r"read-?only"),
    ):
        database.with_retry(lambda connection: connection.execute(schema.runs.delete()))


@pytest.mark.parametrize(
    ("path", "status", "message"),
    [
        ("/9", 404, "There is no run 9"),
        ("/9999999999/league", 404, "There is no run"),
        ("/2/nothing", 404, "nothing at this address"),
        ("/2/verdicts?sort=hit", 400, "'hits'"),
        ("/2/verdicts?zone=blue", 400, "no zone 'blue'"),
        ("/2/verdicts?limit=1001", 400, "from 1 to 1,000"),
        ("/2/verdicts?offset=-1", 400, "whole number"),
        ("/2/verdicts?level=0.99", 400, "Unknown argument 'level'"),
        ("/2/verdicts?zone=red&zone=amber", 400, "once"),
        ("/2/verdicts?search=%ff", 400, "malformed"),
        ("/2/forecasts?series=USD", 400, "needs the argument 'model'"),
        ("/2/forecasts?series=EUR&model=historical", 404, "no series 'EUR'"),
        ("/2/forecasts?series=USD&model=garch", 404, "no model 'garch'"),
        ("/2/files/forecasts.csv", 400, "needs the argument 'series'"),
        ("/2/files/verdicts.pdf", 404, "no file"),
        ("/2/files/report.html?series=USD", 400, "whole run"),
    ],
)
def test_bad_requests_say_why(night, path, status, message):
    answer = fetch(night.port, API + path)
    assert answer.status == status and message in answer.json["error"]


def test_the_host_and_the_login_are_checked(night):
    for host, status in {
        "localhost:1": 200,
        "[::1]": 200,
        "risk.test": 403,
        "localhost.risk.test": 403,
    }.items():
        assert {fetch(night.port, path, Host=host).status for path in ("/", API)} == {status}, host
    login = "risk:pass:wörd"
    process, port = serving(night, "--allow-host", "risk.test", environment={"NIGHTVAR_SERVE_LOGIN": login})
    for path in ("/", API, "/static/charts.js", f"{API}/2/files/league.csv"):
        assert [fetch(port, path, login=each).status for each in (None, "risk:pass", login)] == [
            401,
            401,
            200,
        ]
    assert fetch(port, "/").headers["WWW-Authenticate"].startswith("Basic")
    assert [fetch(port, "/", login=login, Host=each).status for each in ("RISK.test:80", "other.test")] == [
        200,
        403,
    ]
    assert fetch(port, "/healthcheck", Host="other.test").text == "OK"
    assert "Cannot listen" in night("serve", "--port", port, status=2).err
    process.send_signal(signal.SIGTERM)
    assert "wörd" not in night.finish(process).err and not is_listening(port)


@pytest.mark.parametrize(
    "asked", [{"address": "0.0.0.0"}, {"address": ""}, {"address": "::"}, {"hosts": ["risk.test"]}]
)
def test_any_other_address_needs_a_login(asked):
    with pytest.raises(InputError, match="needs a login"):
        Access(**asked)
    with pytest.raises(InputError, match="USER:PASSWORD, with neither empty"):
        Access(**asked, login="risk:")
    assert not Access(**asked, login="risk:secret").admits("")


def test_the_command_asks_for_the_login_before_it_starts(night):
    assert "needs a login" in night("serve", "--port", night.port, "--allow-host", "risk.test", status=2).err


def test_the_manual_lists_every_route():
    manual = (ROOT / "docs/reports.md").read_text()
    for route, (_, arguments) in ROUTES.items():
        path = route.replace("([0-9]{1,10})", "RUN").replace(r"([a-z]+)\.([a-z]+)", "FILE")
        (line,) = re.findall(rf"^\| `{path}` .*", manual, re.M)
        assert all(f"`{name}`" in line for name in arguments), path


def test_a_page_of_a_run_of_1000_series_reads_only_what_it_shows(night, tmp_path):
    with (
        closing(open_database(copy_of(night, str(tmp_path / "wide.db")))) as wide,
        wide.write() as connection,
    ):
        # 249 more copies of each series, in both runs.
        for table in (schema.run_series, schema.run_chunks, schema.verdicts, schema.last_days):
            renamed = {"position": "position + 4 * k", "series": "series || k", "name": "name || k"}
            columns = ", ".join(renamed.get(each.name, f'"{each.name}"') for each in table.c)
            names = ", ".join(f'"{each.name}"' for each in table.c)
            copies = "WITH RECURSIVE copies(k) AS (SELECT 1 UNION SELECT k + 1 FROM copies WHERE k < 249)"
            connection.exec_driver_sql(
                f"{copies} INSERT INTO {table.name} ({names}) SELECT {columns} FROM {table.name}, copies"
            )
    database, read = ReadOnlyDatabase(wide.url), []

    @sql.event.listens_for(database._engine, "before_cursor_execute")
    def record(connection, cursor, statement, parameters, *_):
        read.append((statement, len(cursor.connection.execute(statement, parameters).fetchall())))

    async def visit(paths):
        (listener,) = bind_sockets(0, "127.0.0.1")
        server, costs = HTTPServer(application(database, Access())), []
        server.add_socket(listener)
        for path in paths:
            read.clear()
            answer = await asyncio.to_thread(fetch, listener.getsockname()[1], path)
            assert answer.status == 200
            chunks = sum(count for statement, count in read if "chunks.record" in statement)
            costs.append((sum(count for _, count in read) - chunks, chunks, answer.text))
        server.stop()
        return costs

    # What each page shows, and a few rows for the run and the counts.
    most_rows = {
        "/": 2,
        "/runs/2": 25 * (1 + 2) + 2 * 25 + 100,
        "/runs/2/verdicts?page=3&sort=hits": 50 + 2,
        "/runs/2/compare": 50 + 20 + 3 * (2 * 2 + 1),
        f"{API}/2/verdicts?limit=10": 10 + 2,
        f"{API}/2/league": 2 * (1 + 2) + 2,
        "/runs/2/series?series=USD200&model=historical": 4 + 3,
    }
    with closing(database):
        costs = asyncio.run(visit(most_rows))
    assert "25 of 1,000" in costs[1][2] and "101 to 150 of 4,000 verdicts" in costs[2][2]
    for (path, most), (found, _, _) in zip(most_rows.items(), costs, strict=True):
        assert 0 < found <= most, path
    own_chunks = night.count("run_chunks WHERE run_id = 2 AND position = 0 AND model = 1")
    assert [chunks for _, chunks, _ in costs] == [0] * 6 + [own_chunks] and own_chunks
