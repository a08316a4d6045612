"""The wheel, away from the checkout."""

import json
import sys
import sysconfig
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]


def test_the_demo_runs_from_the_wheel_and_a_second_one_reuses_every_chunk(here):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(here.folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        assert [name for name in archive.namelist() if name.endswith(".csv")] == [
            "nightvar_platform/demo/ecb_eur_rates.csv"
        ]
        archive.extractall(here.folder / "installed")
    # Without `site`, the editable install's path to the checkout is never added.
    search_path = {"PYTHONPATH": f"{here.folder / 'installed'}:{sysconfig.get_path('purelib')}"}
    demo = ("-S", "-m", "nightvar_platform", "demo")

    first = here(*demo, program=sys.executable, environment=search_path)
    assert "17 series x 6 models" in first.err
    assert Path(first.out.rpartition("Report: ")[2].strip()).stat().st_size > 1_000_000
    second = json.loads(here(*demo, "--json", program=sys.executable, environment=search_path).out)
    assert second["chunks_reused"] == second["chunks"] == 17 * 6 * 25
    assert second["forecasts"] == 17 * 6 * 3 * (7141 - 1000)
