"""The stored form of chunks and inputs.

A record is "NVR", a version byte, the length of a JSON header as a little-endian uint32, the header, and
then the arrays that the header lists as [name, dtype, shape], back to back. Nothing in it is executed.
"""

import json
import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nightvar.models.windows import Notes
from nightvar.rolling.history import History
from nightvar.rolling.results import Results
from nightvar_platform.errors import ServiceError

_MAGIC, _VERSION = b"NVR", 1
_PREFIX = struct.Struct("<3sBI")
_DTYPES = ("<f8", "<M8[D]", "|u1", "|b1")


def _pack(header: dict[str, Any], arrays: Mapping[str, NDArray[Any]]) -> bytes:
    little = {name: array.astype(array.dtype.newbyteorder("<"), copy=False) for name, array in arrays.items()}
    listing = [[name, array.dtype.str, array.shape] for name, array in little.items()]
    text = json.dumps(header | {"arrays": listing}, separators=(",", ":")).encode()
    return b"".join(
        [_PREFIX.pack(_MAGIC, _VERSION, len(text)), text, *(a.tobytes() for a in little.values())]
    )


def _unpack(record: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    try:
        magic, version, length = _PREFIX.unpack_from(record)
        if (magic, version) != (_MAGIC, _VERSION):
            raise ValueError(f"it begins with {record[:4]!r}")
        offset = _PREFIX.size + length
        header, arrays = json.loads(record[_PREFIX.size : offset]), {}
        for name, dtype, shape in header["arrays"]:
            array = np.frombuffer(record, _DTYPES[_DTYPES.index(dtype)], math.prod(shape), offset)
            arrays[name] = array.reshape(shape)
            offset += array.nbytes
    except (struct.error, ValueError, KeyError) as error:
        raise ServiceError(f"A stored record is damaged, or from a newer nightvar: {error}.") from None
    return header, arrays


def _group(arrays: Mapping[str, NDArray[Any]], prefix: str) -> dict[str, NDArray[Any]]:
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}


def pack_results(results: Results) -> bytes:
    arrays: dict[str, NDArray[Any]] = {"var": results.var, "es": results.es, "notes": results.notes.codes}
    arrays |= {f"daily.{name}": values for name, values in results.daily.items()}
    arrays |= {f"parameter.{name}": values for name, values in results.parameters.items()}
    arrays |= {} if results.ms is None else {"ms": results.ms}
    return _pack({"law": results.law, "notes": results.notes.pairs}, arrays)


def unpack_results(record: bytes) -> Results:
    header, arrays = _unpack(record)
    daily, parameters = _group(arrays, "daily."), _group(arrays, "parameter.")
    notes = Notes(arrays["notes"], [(status, reason) for status, reason in header["notes"]])
    return Results(arrays["var"], arrays["es"], notes, daily, parameters, header["law"], arrays.get("ms"))


def pack_history(history: History) -> bytes:
    days = history.dates.astype("datetime64[D]")
    measures = {f"measure.{name}": values for name, values in history.measures.items()}
    return _pack({}, {"dates": days, "returns": history.returns, "scored": history.scored, **measures})


def unpack_history(name: str, record: bytes) -> History:
    _, arrays = _unpack(record)
    return History(
        name,
        arrays["dates"].astype("datetime64[us]"),
        arrays["returns"].copy(),
        arrays["scored"],
        _group(arrays, "measure."),
    )
