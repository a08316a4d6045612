"""One file gives the same data, and so the same keys, on every processor."""

import ast
import hashlib
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

import nightvar
from support.series import ECB_FILE, ecb_prices

PRINT_DIGESTS = """
import hashlib, sys
import numpy as np, pandas as pd
import nightvar
from nightvar.rolling._chunks import chunk_key, recipe, spans
from nightvar.rolling._design import make_design
from nightvar.rolling._forecast import study_histories

def show(label, table):
    print(label, hashlib.sha256(table.fillna(0).to_numpy().tobytes()).hexdigest())

prices = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)[["USD", "GBP", "JPY"]]
holed = prices.mask(np.arange(prices.size).reshape(prices.shape) % 7 == 0)
for options in ({}, {"simple_returns": True}, {"fill": "kalman"}, {"fill": "smoother"}):
    show(options, nightvar.read_returns(holed, **options))

minutes = pd.date_range("2024-01-01", periods=len(prices), freq="3min")
ticks = pd.DataFrame({"close": prices.USD.to_numpy(), "volume": prices.JPY.to_numpy()}, minutes)
for price in ("last", "linear", "vwap"):
    show(price, nightvar.realized_measures(ticks, interval="10min", grids=2, price=price, overnight=True))

design = make_design("historical")
(spec,) = design.specs
returns = nightvar.read_returns(holed)
for weights, aggregation in ((None, "linear"), ({"USD": 1.5, "GBP": -0.7, "JPY": 0.2}, "exact")):
    for history in study_histories(returns, design, weights, aggregation, None, None, None):
        print([chunk_key(history, span, spec, design, recipe(spec, design)) for span in spans(history, spec)])
"""


def digests(environment):
    command = [sys.executable, "-c", PRINT_DIGESTS, str(ECB_FILE)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_an_older_processor_gets_the_same_data_and_keys():
    optional = [feature for feature in __cpu_dispatch__ if __cpu_features__[feature]]
    if not optional:
        pytest.skip("NumPy uses no optional instructions on this processor")
    older = {
        "NPY_DISABLE_CPU_FEATURES": " ".join(optional),
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-AVX512F",
        "NUMBA_CPU_NAME": "generic",
    }
    ours = digests({})
    assert len(ours) == 11
    assert digests(older) == ours


def test_the_ecb_returns_have_these_bits_everywhere():
    returns = nightvar.read_returns(ECB_FILE, series=["USD", "GBP", "JPY"])[:"2023-12-31"]
    digest = hashlib.sha256(returns.to_numpy().astype("<f8").tobytes()).hexdigest()
    assert digest == "c78a0a6f2e6432b5fd84ad427228f4503b8e0b485904f502a6d030bd0cc13661"

    # The pinned numbers are right: each of the two logarithms is within one ulp.
    logs = [Decimal(price).ln() for price in ecb_prices(["JPY"], end="2023-12-31")["JPY"]]
    errors = [Decimal(ours) - truth for ours, truth in zip(returns["JPY"], np.diff(logs), strict=True)]
    assert max(map(abs, errors)) < 2 * np.spacing(float(max(logs)))


def test_only_simulated_draws_use_functions_that_depend_on_the_processor():
    unportable = {"log", "log1p", "log2", "log10", "exp", "expm1", "power", "pow", "cbrt", "interp"}
    unportable |= {"dot", "matmul", "einsum", "linalg", "gamma"}
    uses = [
        (file.name, node.attr)
        for file in Path(nightvar.data.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Attribute)
        and node.attr in unportable
        and ast.unparse(node.value) != "portable"
    ]
    assert sorted(uses) == [("members.py", "expm1"), ("members.py", "log1p")]
