"""JSON with named arrays: the one stored form of models, measurements and partial results. Never a pickle."""

import hashlib
import json
import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Json = dict[str, Any]
Arrays = dict[str, NDArray[Any]]

FORMAT_VERSION = 1
_MAGIC = b"EVKB"
_PREFIX = struct.Struct("<4sHI")


def plain(value: Any) -> Any:
    """`value` as strict JSON: NumPy types become Python's, and a number that is not finite becomes None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


@dataclass(frozen=True, eq=False)
class Bundle:
    """Equal contents give equal bytes, so the digest of a bundle identifies it."""

    meta: Json = field(default_factory=dict)
    arrays: Arrays = field(default_factory=dict)

    def to_bytes(self) -> bytes:
        arrays = {name: np.asarray(self.arrays[name]) for name in sorted(self.arrays)}
        for name, array in arrays.items():
            if array.dtype.hasobject:
                raise TypeError(f"array {name!r} holds Python objects, which cannot be stored")
        layout = [[name, array.dtype.str, array.shape] for name, array in arrays.items()]
        header = json.dumps({"meta": plain(self.meta), "arrays": layout}, sort_keys=True).encode()
        return b"".join(
            [_PREFIX.pack(_MAGIC, FORMAT_VERSION, len(header)), header, *(a.tobytes() for a in arrays.values())]
        )

    @classmethod
    def from_bytes(cls, data: bytes | memoryview) -> "Bundle":
        magic, version, header_size = _PREFIX.unpack_from(data)
        if magic != _MAGIC:
            raise ValueError("these bytes are not an Evokebase bundle")
        if version > FORMAT_VERSION:
            raise ValueError(f"bundle format {version} needs a later release of Evokebase")
        offset = _PREFIX.size + header_size
        header = json.loads(bytes(data[_PREFIX.size : offset]))
        arrays: Arrays = {}
        for name, dtype, shape in header["arrays"]:
            arrays[name] = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape).copy()
            offset += arrays[name].nbytes
        return cls(header["meta"], arrays)

    def digest(self) -> str:
        return hashlib.sha256(self.to_bytes()).hexdigest()
