"""The wheel, away from the checkout."""

import json
import sys
import sysconfig
import zipfile

from hatchling.builders.wheel import WheelBuilder

from support.paths import ROOT


def test_the_demo_runs_from_the_wheel(here):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(here.folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        assert [name for name in archive.namelist() if name.endswith(".csv")] == [
            "nightvar_platform/demo/ecb_eur_rates.csv"
        ]
        archive.extractall(here.folder / "installed")
    # Without `site`, the editable install's path to the checkout is never added.
    search_path = {"PYTHONPATH": f"{here.folder / 'installed'}:{sysconfig.get_path('purelib')}"}
    demo = ("-S", "-m", "nightvar_platform", "demo")

    ran = here(*demo, "--json", program=sys.executable, environment=search_path)
    assert "17 series x 6 models" in ran.err
    status = json.loads(ran.out)
    assert (status["chunks"], status["forecasts"]) == (17 * 6 * 25, 17 * 6 * 3 * (7141 - 1000))
    assert (here.folder / status["report"]).stat().st_size > 1_000_000
