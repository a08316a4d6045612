"""The warm-up loads all that a default study calls, so that no task compiles."""

import subprocess
import sys

from support.series import ecb_returns

SCRIPT = """
import gc
import pandas as pd
from numba.core.dispatcher import Dispatcher
import nightvar
from nightvar_platform.execution.warm_up import warm_up_models

def loaded():
    gc.unfreeze()
    kernels = (item for item in gc.get_objects() if isinstance(item, Dispatcher))
    return {(kernel.__name__, str(signature)) for kernel in kernels for signature in kernel.signatures}

warm_up_models(None)
before = loaded()
nightvar.backtest(nightvar.forecast(pd.read_pickle("returns.pickle")))
print(len(before) > 10, sorted(name for name, _ in loaded() - before))
"""


def test_a_default_study_needs_no_further_kernel(tmp_path):
    ecb_returns(["USD"], "2016-01-01", "2020-12-31").to_pickle(tmp_path / "returns.pickle")
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, text=True)
    assert printed.strip() == "True []"
