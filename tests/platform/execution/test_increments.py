"""Only what changed is computed again, and the result equals a run from scratch."""

from contextlib import closing

import pytest

from support.series import ecb_prices
from support.source_copy import change_code, comment_every_file, copy_source, file_of_part
from support.workplace import Workplace, assert_identical

STUDY = ("-m", "garch+t", "-m", "historical")
TWENTY_YEARS = ecb_prices(["USD", "JPY"], "2004-07-01", "2024-07-01")


def run_on(workplace, prices, *more):
    prices.to_csv(workplace.folder / "prices.csv")
    status = workplace.json("run", "prices.csv", *STUDY, *more)
    return status["chunks"] - status["chunks_reused"], status["chunks"]


@pytest.fixture(scope="module")
def nightly(tmp_path_factory):
    with closing(Workplace(tmp_path_factory.mktemp("nightly"))) as workplace:
        computed, chunks = run_on(workplace, TWENTY_YEARS[:-1])
        assert computed == chunks == 4 * 17
        yield workplace


def assert_as_from_scratch(nightly, here, prices):
    run_on(here, prices)
    assert_identical(nightly.results(), here.results())


def test_the_same_file_computes_nothing(nightly):
    assert run_on(nightly, TWENTY_YEARS[:-1])[0] == 0


def test_one_more_day(nightly, here):
    computed, chunks = run_on(nightly, TWENTY_YEARS)
    assert 0 < computed <= 0.10 * chunks
    assert_as_from_scratch(nightly, here, TWENTY_YEARS)


def test_one_more_day_and_the_oldest_dropped(nightly, here):
    prices = ecb_prices(["USD", "JPY"], "2004-07-02", "2024-07-02")
    computed, chunks = run_on(nightly, prices)
    assert 0.10 * chunks < computed <= 0.15 * chunks
    assert_as_from_scratch(nightly, here, prices)


def test_a_corrected_price(nightly, here):
    prices = TWENTY_YEARS[:-1].copy()
    prices.loc["2012-06-15", "JPY"] *= 1.01
    # A window of 1000 days holds that price until May 2016: five yearly chunks of each model.
    assert run_on(nightly, prices)[0] == 2 * 5
    assert_as_from_scratch(nightly, here, prices)


def test_another_model_leaves_the_rest_alone(nightly):
    assert run_on(nightly, TWENTY_YEARS[:-1], "-m", "riskmetrics") == (2 * 17, 6 * 17)


def test_comments_compute_nothing_and_changed_code_only_its_own_model(here, tmp_path_factory):
    study = ("run", here.prices(["USD"], "2016-01-01"), *STUDY, "--jobs", 1)
    assert here.json(*study)["chunks_reused"] == 0
    source = copy_source(tmp_path_factory.mktemp("source"))
    comment_every_file(source)
    status = here.json(*study, environment={"PYTHONPATH": str(source)})
    assert status["chunks_reused"] == status["chunks"] == 4

    change_code(file_of_part(source, "t"), methods_only=True)
    assert here.json(*study, environment={"PYTHONPATH": str(source)})["chunks_reused"] == 2


def test_a_costly_model_is_cut_every_half_year(here):
    study = ("run", "prices.csv", "--window", 500, "-m", "gjr+skewt", "-m", "gjr+t")
    for end in ("2020-12-10", "2020-12-11"):
        here.prices(["USD"], "2017-01-01", end)
        printed = here.json(*study)
    assert (printed["chunks"], printed["chunks_reused"]) == (5 + 3, 4 + 2)
