from datetime import date

import pytest

from nightvar import InputError
from nightvar._base.redaction import redact, redact_url
from nightvar_platform.study.loading import load_study
from nightvar_platform.study.settings import study_from

STUDY = """
version = 1
source = "data/prices.csv"
models = ["garch+t", { model = "historical(window=250)", label = "Desk model" }]
levels = 0.99
window = 750
start = 2010-01-04
decimal = ","
series = ["USD"]
stress_period = "2008-01-01:2008-12-31"
out = "reports"
"""


def load(tmp_path, text, encoding="utf-8", **flags):
    (tmp_path / "fx.toml").write_text(text, encoding=encoding)
    return load_study([str(tmp_path / "fx.toml")], flags)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_file(tmp_path, encoding):
    study = load(tmp_path, STUDY, encoding)
    assert (study.name, study.source, study.out) == (
        "fx",
        [str(tmp_path / "data/prices.csv")],
        str(tmp_path / "reports"),
    )
    assert [(spec.label, spec.window) for spec in study.design().specs] == [
        ("garch+t", 750),
        ("Desk model", 250),
    ]
    assert (study.start, study.read.decimal, study.read.series) == (date(2010, 1, 4), ",", ("USD",))
    assert study.backtest.stress_period == "2008-01-01:2008-12-31"


def test_flags_override_the_file(tmp_path):
    study = load(tmp_path, STUDY, window=500, decimal=".", out="elsewhere")
    assert (study.window, study.read.decimal, study.out, study.levels) == (500, ".", "elsewhere", [0.99])


def test_the_stored_form_gives_the_same_study(tmp_path):
    study = load(tmp_path, STUDY)
    assert study_from(study.stored()) == study.model_copy(update={"out": None})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("window =", "windw =", "fx.toml: There is no key 'windw'. Did you mean 'window'?"),
        ("version = 1", "", "needs the line `version = 1`"),
        ("version = 1", "version = 2", "reads version 1"),
        ("750", '"750"', "`window`: Input should be a valid integer"),
        ("750", "", "line 6"),
        ("label", "lable", "`models` number 2 lable: Extra inputs"),
        ("garch+t", "garch+tt", "fx.toml: Model 'garch\\+tt'"),
        ('source = "data/prices.csv"', "", "either a `source` of data"),
        ('"reports"', '"re\\u0000ports"', "`out`: holds a NUL"),
        ('","', '";"', "Unknown `decimal` ';'"),
    ],
)
def test_a_faulty_study_file_is_refused_with_the_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, STUDY.replace(old, new))


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://risk:hush@db/prices",
        "postgresql://risk:hu@sh/hush@db/prices",
        "postgresql://risk:hush hush@db/prices",
        "postgresql://db/prices?user=risk&password=hush",
        "postgresql://risk@corp:hush@db/prices",
        "postgresql://db/prices?password=x';hush",
        "postgresql://db/prices?private_key=hush",
        "redis://:hush@cache:6379/0",
        "mssql+pyodbc:///?odbc_connect=UID%3Drisk%3BPWD%3Dhush",
    ],
)
def test_no_password_is_stored(url):
    study = study_from({"name": "x", "source": url, "db": url, "broker": url})
    assert "hush" not in str(study.stored())
    assert "***" in redact_url(url)


def test_redaction_leaves_the_rest_of_a_line():
    line = "Cannot reach redis://:hush@cache:6379/0 for ops@example.org"
    assert redact(line) == "Cannot reach redis://:***@cache:6379/0 for ops@example.org"
