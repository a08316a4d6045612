import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of vendor data and R results, which may not be shipped with the project."""
    folder = Path(os.environ.get("NIGHTVAR_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "reference").is_dir():
        pytest.skip("needs licensed reference data: set NIGHTVAR_REFERENCE_DATA to its folder")
    return folder
