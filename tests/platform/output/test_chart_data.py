import base64
import zlib

import numpy as np
import pytest

from nightvar_platform.output.chart_data import PackedArrays


def unpacked(kind, dropped_bits, text):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8).reshape(4, -1).astype(np.int64)
    codes = sum(plane << (8 * place) for place, plane in enumerate(planes))
    integers = np.cumsum(np.where(codes % 2, -(codes + 1) // 2, codes // 2)).astype(np.int32)
    return (integers << dropped_bits).view(np.float32) if kind == "real" else integers


@pytest.mark.parametrize(("dropped_bits", "tolerance"), [(0, 2.0**-24), (12, 2.0**-12 + 2.0**-24)])
def test_real_numbers_come_back_to_the_stated_precision(dropped_bits, tolerance):
    values = np.append(np.random.default_rng(0).standard_cauchy(1000), [0, np.nan, np.inf, -1e30, 1e-30])
    arrays = PackedArrays(dropped_bits)
    arrays.real(values)
    np.testing.assert_allclose(unpacked(*arrays.packed()[0]), values, rtol=tolerance)


def test_traces_share_their_dates_and_keep_no_markup():
    dates = np.array(["1969-12-31", "1970-01-03"], "datetime64[us]")
    arrays = PackedArrays()
    first, second = arrays.embed([{"x": dates, "name": "<b>"}, {"x": dates.copy(), "y": np.array([-1, 2])}])
    assert first == {"x": {"array": 0}, "name": "&lt;b&gt;"}
    assert second == {"x": {"array": 0}, "y": {"array": 1}}
    assert [unpacked(*array).tolist() for array in arrays.packed()] == [[-1, 2], [-1, 2]]
