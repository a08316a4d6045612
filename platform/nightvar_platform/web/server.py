"""The routes, and the one handler that guards them all."""

import asyncio
import json
import re
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any
from urllib.parse import quote

from tornado.httpserver import HTTPServer
from tornado.iostream import StreamClosedError
from tornado.netutil import bind_sockets
from tornado.web import Application, RequestHandler

from nightvar._engine import InputError
from nightvar_platform.errors import ServiceError
from nightvar_platform.logs import log
from nightvar_platform.output.pages import STATIC_FILES, static_text
from nightvar_platform.store.database import Database
from nightvar_platform.web import api, pages
from nightvar_platform.web.access import Access
from nightvar_platform.web.downloads import Download, download
from nightvar_platform.web.request_context import NotEndedError, NotFoundError, RequestContext

View = Callable[..., Any]

_RUN = r"/runs/([0-9]{1,10})"
_FILTERS = ("series", "model", "zone", "search", "sort")
#: Each route's view, and the arguments that it takes.
ROUTES: dict[str, tuple[View, Sequence[str]]] = {
    "/": (pages.runs, ("name", "page")),
    _RUN: (pages.overview, ()),
    f"{_RUN}/verdicts": (pages.verdicts, ("model", "zone", "search", "sort", "page")),
    f"{_RUN}/series": (pages.series, ("series", "model", "case")),
    f"{_RUN}/compare": (pages.compare, ("since", "page")),
    f"{_RUN}/downloads": (pages.files, ()),
    "/api/v1/runs": (api.runs, ("name", *api.PAGING)),
    f"/api/v1{_RUN}": (api.run, ()),
    f"/api/v1{_RUN}/league": (api.league, ()),
    f"/api/v1{_RUN}/verdicts": (api.verdicts, (*_FILTERS, *api.PAGING)),
    f"/api/v1{_RUN}/forecasts": (api.forecasts, ("series", "model")),
    f"/api/v1{_RUN}/changes": (api.changes, ("since", *api.PAGING)),
    rf"/api/v1{_RUN}/files/([a-z]+)\.([a-z]+)": (download, ("series", "model")),
}

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "nightvar",
}
_READERS = 4
_BLOCK_BYTES = 1 << 20
_LARGEST_BODY = 4096


class _Guarded(RequestHandler):
    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        access: Access = self.settings["access"]
        if not access.knows_host(self.request.headers.get("Host", "")):
            self.refuse(403, "This server does not answer to that host name. See --allow-host.")
        elif not access.admits(self.request.headers.get("Authorization", "")):
            self.set_header("WWW-Authenticate", 'Basic realm="nightvar", charset="UTF-8"')
            self.refuse(401, "This server needs a login.")
        elif self.request.method != "GET":
            self.set_header("Allow", "GET")
            self.refuse(405, "This server is read-only.")

    def get(self, *parts: str) -> Any:
        self.refuse(404, "There is nothing at this address.")

    def refuse(self, status: int, message: str) -> None:
        self.set_status(status)
        is_api = self.request.path.startswith("/api/")
        self.finish(
            {"error": message} if is_api else pages.render("error.html", status=status, message=message)
        )

    def write_error(self, status_code: int, **details: Any) -> None:
        failed = status_code >= 500
        self.refuse(
            status_code, "This request failed. The log says why." if failed else "This request is malformed."
        )


class _Page(_Guarded):
    def initialize(self, view: View, takes: Sequence[str], threads: Executor) -> None:
        self.view, self.takes, self.threads = view, takes, threads

    def _answer(self, parts: Sequence[str]) -> Any:
        arguments = {}
        for name, values in self.request.query_arguments.items():
            if name not in self.takes:
                raise InputError(f"Unknown argument '{name}'. This takes: {', '.join(self.takes) or 'none'}.")
            if len(values) > 1 or b"\0" in values[0]:
                raise InputError(f"Give '{name}' once, as text.")
            arguments[name] = self.decode_argument(values[0], name)
        database: Database = self.settings["database"]
        with database.read() as connection:
            answer = self.view(RequestContext(database, connection, arguments), *parts)
        return json.dumps(answer, allow_nan=False) if isinstance(answer, dict) else answer

    async def get(self, *parts: str) -> None:
        try:
            answer = await asyncio.get_running_loop().run_in_executor(self.threads, self._answer, parts)
        except InputError as error:
            return self.refuse({NotFoundError: 404, NotEndedError: 409}.get(type(error), 400), str(error))
        except ServiceError as error:
            log.warning("%s", error)
            return self.refuse(503, "The database or the disk cannot be used just now. The log says why.")
        if isinstance(answer, Download):
            return await self._send(answer)
        if self.request.path.startswith("/api/"):
            self.set_header("Content-Type", "application/json")
        return self.write(answer)

    async def _send(self, attachment: Download) -> None:
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f"attachment; filename*=UTF-8''{quote(attachment.name)}")
        with attachment.file, suppress(StreamClosedError):
            while block := attachment.file.read(_BLOCK_BYTES):
                self.write(block)
                await self.flush()


@cache
def _static(name: str) -> bytes:
    return static_text(name).encode()


class _Static(_Guarded):
    def get(self, *parts: str) -> None:
        self.set_header(
            "Content-Type", f"text/{'css' if parts[0].endswith('css') else 'javascript'}; charset=UTF-8"
        )
        # Kept by the browser, but checked against its ETag, so that an upgrade shows at once.
        self.set_header("Cache-Control", "no-cache")
        self.write(_static(parts[0]))


class _Health(RequestHandler):
    """For probes, which know neither a host name nor the login. It tells nothing."""

    def get(self) -> None:
        self.write("OK")


def _log_request(handler: RequestHandler) -> None:
    if (status := handler.get_status()) >= 400:
        log.info(
            "%d for %s %r from %s",
            status,
            handler.request.method,
            handler.request.path,
            handler.request.remote_ip,
        )


def application(database: Database, access: Access) -> Application:
    # Files are made one at a time, so that they hold up no page and their memory does not add up.
    readers, writer = ThreadPoolExecutor(_READERS), ThreadPoolExecutor(1)
    routes: list[Any] = [
        (path, _Page, {"view": view, "takes": takes, "threads": writer if view is download else readers})
        for path, (view, takes) in ROUTES.items()
    ]
    routes += [
        (f"/static/({'|'.join(map(re.escape, STATIC_FILES))})", _Static),
        ("/healthcheck", _Health),
        (".*", _Guarded),
    ]
    return Application(routes, database=database, access=access, log_function=_log_request)


async def serve_until_stopped(database: Database, access: Access, port: int) -> None:
    try:
        sockets = bind_sockets(port, access.address)
    except OSError as error:
        raise InputError(f"Cannot listen on {access.address}, port {port}: {error.strerror}.") from None
    server = HTTPServer(application(database, access), max_body_size=_LARGEST_BODY)
    stop = asyncio.Event()
    server.add_sockets(sockets)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    host = f"[{access.address}]" if ":" in access.address else access.address
    log.info("The runs in %s are at http://%s:%d. Ctrl-C stops.", database.name, host, port)
    await stop.wait()
    server.stop()
