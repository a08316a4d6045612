import pytest

from nightvar_platform.output.argument_names import ArgumentNames

FLAGS = {"kind": "--kind", "levels": "--level", "expanding": "--expanding", "columns": "--column"}


@pytest.mark.parametrize(
    ("mark", "flag", "key"),
    [
        ("`kind`", "--kind", "`kind`"),
        ("`kind='prices'`", "--kind prices", '`kind = "prices"`'),
        ("`kind='a b'`", "--kind 'a b'", '`kind = "a b"`'),
        ("`levels=[0.9, 0.99]`", "--level 0.9 --level 0.99", "`levels = [0.9, 0.99]`"),
        ("`expanding=True`", "--expanding", "`expanding = true`"),
        ("`expanding=False`", "no --expanding", "`expanding = false`"),
        ("`kind=None`", "no --kind", "no `kind`"),
        ("`columns={'pnl': 'Net'}`", "--column pnl=Net", '`columns = { "pnl" = "Net" }`'),
        ("`kind=WORD`", "--kind WORD", '`kind = "WORD"`'),
    ],
)
def test_a_mark_becomes_a_flag_or_a_key(mark, flag, key):
    assert ArgumentNames(FLAGS).reword(f"Give {mark}.") == f"Give {flag}."
    assert ArgumentNames(FLAGS, keys=FLAGS).reword(f"Give {mark}.") == f"Give {key}."


def test_what_is_no_setting_of_the_command_stays():
    message = "See `nightvar runs`, `lags=5`, `kind = 1` and the column `reasons`."
    assert ArgumentNames(FLAGS).reword(message) == message


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "prices.csv", "--jobs", 1, "--start", "soon"], "--start: must be a date"),
        (["simulate", "garch", "--test-days", 0], "--test-days: Input should be"),
        (["fit", "prices.csv", "-m", "har", "--measures", "sqlite:///x"], "the source's --query."),
    ],
)
def test_an_error_names_the_flag(here, arguments, message):
    here.prices()
    assert message in here(*arguments, status=2).err


def test_with_a_study_file_an_error_names_the_key_unless_a_flag_overrides_it(here):
    study = f'version = 1\nsource = "{here.prices()}"\nmodels = "har"\nmeasures = "sqlite:///x"'
    (here.folder / "study.toml").write_text(study)
    assert "`measures` takes a file" in here("run", "study.toml", status=2).err
    printed = here("run", "study.toml", "--measures", "sqlite:///y", status=2).err
    assert "--measures takes a file" in printed
    assert "the source's `query`." in printed
