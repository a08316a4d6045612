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

from nightvar._engine import History, Members, Results, Statuses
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
    arrays: dict[str, NDArray[Any]] = {"var": results.var, "es": results.es, "notes": results.statuses.codes}
    arrays |= {f"daily.{name}": values for name, values in results.daily.items()}
    arrays |= {f"parameter.{name}": values for name, values in results.parameters.items()}
    arrays |= {} if results.ms is None else {"ms": results.ms}
    return _pack({"law": results.law, "notes": results.statuses.pairs}, arrays)


def unpack_results(record: bytes) -> Results:
    header, arrays = _unpack(record)
    daily, parameters = _group(arrays, "daily."), _group(arrays, "parameter.")
    statuses = Statuses(arrays["notes"], [(status, reason) for status, reason in header["notes"]])
    return Results(arrays["var"], arrays["es"], statuses, daily, parameters, header["law"], arrays.get("ms"))


def pack_history(history: History) -> bytes:
    arrays = {
        "dates": history.dates.astype("datetime64[D]"),
        "returns": history.returns,
        "scored": history.scored,
    }
    arrays |= {f"measure.{name}": values for name, values in history.measures.items()}
    if not (members := history.members):
        return _pack({}, arrays)
    changes = np.append(True, np.diff(members.weights, axis=0).any(axis=1))
    arrays |= {"members": members.returns, "changes": changes, "weights": members.weights[changes]}
    arrays |= {
        f"member.{j}.{name}": values for j, own in enumerate(members.measures) for name, values in own.items()
    }
    return _pack({"members": members.names, "exact": members.exact}, arrays)


def unpack_history(name: str, record: bytes) -> History:
    header, arrays = _unpack(record)
    members = None
    if names := tuple(header.get("members", ())):
        weights = arrays["weights"][np.cumsum(arrays["changes"]) - 1]
        # Writable copies, as the kernels were compiled for.
        own = [_group(arrays, f"member.{j}.") for j in range(len(names))]
        measures = tuple({key: values.copy() for key, values in each.items()} for each in own)
        members = Members(names, arrays["members"], weights, header["exact"], measures)
    dates, returns = arrays["dates"].astype("datetime64[us]"), arrays["returns"].copy()
    return History(name, dates, returns, arrays["scored"], _group(arrays, "measure."), members)
