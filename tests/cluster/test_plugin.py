"""A model part from another package: built, installed by pip, and run by a Celery worker."""

import subprocess
import sys

import numpy as np
from hatchling.builders.wheel import WheelBuilder

from support.paths import ROOT
from support.servers import wait_until

PACKAGE = ROOT / "examples/nagarch"


def test_a_part_from_another_package_runs_on_a_worker(cluster):
    (wheel,) = WheelBuilder(str(PACKAGE)).build(directory=str(cluster.folder), versions=["standard"])
    site = cluster.folder / "site"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--target", site, wheel]
    subprocess.run(pip, check=True, capture_output=True)
    installed = {"environment": {"PYTHONPATH": str(site)}}

    models = ("-m", "nagarch(theta=0)+t", "-m", "garch(init=first)+t", "-m", "nagarch+t")
    study = ("run", cluster.prices(["GBP"]), *models, "--level", 0.99, "--detach")
    assert "there is no part 'nagarch'" in cluster(*study, status=2).err
    (without,) = cluster.serve("worker")
    cluster(*study, **installed)
    wait_until(lambda: "there is no part 'nagarch'" in without.log.read_text(), "the worker to decline")
    assert cluster.count("chunks") == 0

    cluster.kill(without)
    worker, _ = cluster.serve("worker", "reducer", **installed)
    assert cluster.wait_for_end() == "done"
    assert "done in" in worker.log.read_text()

    # This process has no plug-in, and still reads the run.
    var = cluster.results()["forecasts"].pivot(index="origin", columns="model", values="var")
    np.testing.assert_allclose(var["nagarch(theta=0)+t"], var["garch(init=first)+t"], rtol=1e-4)
    assert not np.allclose(var["nagarch+t"], var["garch(init=first)+t"], rtol=0.01)
