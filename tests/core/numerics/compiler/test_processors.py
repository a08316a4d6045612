"""The generated kernels are vector code, and give the same numbers on older processors."""

import json
import os
import platform
import re
import subprocess
import sys

import numpy as np
import pytest

PROBE = """
import json, numpy as np
from nightvar._numerics.compiler import kernels
from nightvar.models._estimation.likelihood import search_space
from nightvar.models._spec.model import parse_model

outputs = []
for model in ("garch", "egarch+t"):
    likelihood = parse_model(model).likelihood
    point = search_space(likelihood).fresh_starts[0]
    data = np.random.default_rng(0).standard_t(5, (500, 8))
    inputs, found = np.tile(np.append(point, 500)[:, None], 8), np.zeros((40, 8))
    kernels.run_program(likelihood.kernel("likelihood"), data, inputs, found, found)
    outputs.append(found.tolist())
code = [each._library.get_asm_str() for each in kernels._compiled.values()]
print(json.dumps({"outputs": outputs, "code": code}))
"""


def compiled_for(processor, folder):
    chosen = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""} if processor else {}
    environment = os.environ | chosen | {"NUMBA_CACHE_DIR": str(folder)}
    return json.loads(
        subprocess.run([sys.executable, "-c", PROBE], env=environment, check=True, capture_output=True).stdout
    )


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 instructions")
def test_every_processor_gets_vector_instructions_and_the_same_numbers(tmp_path):
    found = {each: compiled_for(each, tmp_path) for each in ("", "haswell", "x86-64")}
    for processor, registers in (("", "[xyz]mm"), ("haswell", "ymm"), ("x86-64", "xmm")):
        np.testing.assert_allclose(found[processor]["outputs"], found[""]["outputs"], rtol=1e-10, atol=1e-9)
        for code in found[processor]["code"]:
            packed, scalar = (
                len(re.findall(rf"(?:mul|add|sub|div)\d*{kind}d\s.*{registers}", code)) for kind in "ps"
            )
            assert packed > 50 and scalar < packed / 20, processor
    assert not any("zmm" in code for code in found["haswell"]["code"])
    assert not any("ymm" in code for code in found["x86-64"]["code"])
