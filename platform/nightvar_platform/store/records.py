"""The stored form of chunks and inputs.

A record is "NVR", a version byte, the length of a JSON header as a little-endian uint32, the header, and
then the arrays that the header lists as [name, dtype, shape], back to back. Nothing in it is executed.
"""

import json
import math
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nightvar._engine import History, Packed, Results, Statuses
from nightvar_platform.errors import ServiceError

_MAGIC, _VERSION = b"NVR", 1
_PREFIX = struct.Struct("<3sBI")
_DTYPES = ("<f8", "<M8[D]", "|u1", "|b1")
# The statuses' name in the stored format.
_STATUSES = "notes"


def _encode(packed: Packed) -> bytes:
    header, arrays = packed
    little = {name: array.astype(array.dtype.newbyteorder("<"), copy=False) for name, array in arrays.items()}
    listing = [[name, array.dtype.str, array.shape] for name, array in little.items()]
    text = json.dumps(header | {"arrays": listing}, separators=(",", ":")).encode()
    prefix = _PREFIX.pack(_MAGIC, _VERSION, len(text))
    return b"".join([prefix, text, *(array.tobytes() for array in little.values())])


def _decode(record: bytes) -> Packed:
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
    return Packed(header, arrays)


def pack_results(results: Results) -> bytes:
    statuses = results.statuses
    arrays: dict[str, NDArray[Any]] = {"var": results.var, "es": results.es, _STATUSES: statuses.codes}
    arrays |= {f"daily.{name}": values for name, values in results.daily.items()}
    arrays |= {f"parameter.{name}": values for name, values in results.parameters.items()}
    if results.ms is not None:
        arrays["ms"] = results.ms
    return _encode(Packed({"law": results.law, _STATUSES: statuses.pairs}, arrays))


def unpack_results(record: bytes) -> Results:
    packed = _decode(record)
    header, arrays = packed
    daily, parameters = packed.group("daily."), packed.group("parameter.")
    statuses = Statuses(arrays[_STATUSES], [(status, reason) for status, reason in header[_STATUSES]])
    return Results(arrays["var"], arrays["es"], statuses, daily, parameters, header["law"], arrays.get("ms"))


def pack_history(history: History) -> bytes:
    return _encode(history.pack())


def unpack_history(name: str, record: bytes) -> History:
    return History.unpack(_decode(record), name)
