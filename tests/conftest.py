import os
import signal
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from support.cluster import Cluster
from support.fred import FRED_NAMES, write_fred_files
from support.paths import ROOT
from support.servers import Postgres
from support.workplace import IMPATIENT, Workplace

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of vendor data and R results, which may not be shipped with the project."""
    folder = Path(os.environ.get("NIGHTVAR_REFERENCE_DATA", ROOT / "shared"))
    if not (folder / "reference").is_dir():
        pytest.skip("needs licensed reference data: set NIGHTVAR_REFERENCE_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def fred_folder(reference_data, tmp_path_factory):
    """The Federal Reserve's noon rates, downloaded as docs/replications.md says."""
    prices = pd.read_csv(reference_data / "data/fed_h10_fx.csv", index_col=0, parse_dates=True)
    return write_fred_files(prices["1989-12-01":].rename(columns=FRED_NAMES), tmp_path_factory.mktemp("fred"))


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture
def here(tmp_path):
    """An empty folder, in which `here("run", ...)` runs the command."""
    with closing(Workplace(tmp_path)) as workplace:
        yield workplace


@pytest.fixture
def cluster(tmp_path, postgres):
    """Redis and an empty PostgreSQL database, with short leases and small tasks. No service runs yet."""
    with closing(Cluster(tmp_path, postgres, **IMPATIENT)) as workplace:
        yield workplace
