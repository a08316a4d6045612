"""Render a page, as one file that needs no network or for the server to send.

A template is named by its package, as in "report/report.html", and extends "output/base.html".
"""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemBytecodeCache, PackageLoader, PrefixLoader, StrictUndefined
from markupsafe import Markup

from nightvar._engine import cache_root, counted
from nightvar_platform.output import formats
from nightvar_platform.output.files import replacing

STYLESHEET = "nightvar.css"
PLOTTING = ("plotly.js", "plots.js")
"""The scripts that a page with charts loads before its own."""
STATIC_FILES = (STYLESHEET, *PLOTTING, "charts.js", "documents.js", "live.js")

# Later sheets override earlier ones.
_STYLES = ("base.css", "verdicts.css", "documents.css", "served.css")
_PACKAGES = ("output", "report", "exploring", "web")


@cache
def _environment() -> Environment:
    loaders = {name: PackageLoader("nightvar_platform", f"{name}/templates") for name in _PACKAGES}
    environment = Environment(
        loader=PrefixLoader(loaders),
        bytecode_cache=FileSystemBytecodeCache(str(folder)) if (folder := cache_root()) else None,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(formats=formats, counted=counted, known=pd.notna)
    environment.tests["instance_of"] = isinstance
    return environment


@cache
def static_text(name: str) -> str:
    if name == STYLESHEET:
        return "\n".join(map(static_text, _STYLES))
    if name == "plotly.js":
        return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return (files("nightvar_platform.output") / "static" / name).read_text(encoding="utf-8")


@dataclass(frozen=True)
class _InlineAssets:
    styles: Markup
    scripts: list[Markup]

    @property
    def policy(self) -> str:
        """Allow only these very scripts, so that no name in the data can run as one."""
        digests = (hashlib.sha256(script.encode()).digest() for script in self.scripts)
        allowed = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests) or "'none'"
        return (
            f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; "
            "img-src data: blob:; base-uri 'none'; form-action 'none'"
        )


def standalone_page(template: str, content: Mapping[str, Any], scripts: Sequence[str] = ()) -> str:
    """A page that holds its styles and the named `scripts`."""
    assets = _InlineAssets(Markup(static_text(STYLESHEET)), [Markup(static_text(name)) for name in scripts])
    return _environment().get_template(template).render(content, assets=assets)


def served_page(template: str, content: Mapping[str, Any], scripts: Sequence[str] = ()) -> str:
    """A page that loads its styles and the named `scripts` from /static."""
    page = _environment().get_template(template)
    return page.render(content, assets=None, stylesheet=STYLESHEET, scripts=scripts)


def write_page(page: str, path: Path) -> None:
    with replacing(path) as partial:
        # Line ends stay as they are, or the scripts would no longer match their hashes.
        partial.write_text(page, encoding="utf-8", errors="backslashreplace", newline="\n")
